import pytest

import jaxpv
from bench import hints, noise


@pytest.mark.parametrize("fault", hints.FAULTS)
def test_a_circuit_that_is_too_simple_is_named(fault):
    assert hints.share_with_a_hint(*hints.cells(200, **hints.FAULTS[fault], seed=2)) >= 0.8


def test_a_true_single_diode_is_not_nor_a_second_that_moves_little():
    assert hints.share_with_a_hint(*hints.cells(200, seed=2)) <= 0.05
    assert hints.share_with_a_hint(*hints.cells(200, second=0.03, seed=2)) <= 0.05


@pytest.mark.parametrize("kind", noise.KINDS)
def test_nor_is_noise(kind):
    assert hints.share_with_a_hint(*noise.noisy_repeats(kind, 300)) < 0.05


def test_the_printed_result_says_so_in_any_unit():
    voltage, current = hints.cells(1, second=0.4)[:, 0]
    for fit in (jaxpv.fit(voltage, 1e-6 * current), jaxpv.fit(60 * voltage, 9 * current, cells_in_series=60)):
        assert (fit.quality, fit.warnings) == ("good", "circuit_too_simple") and "second diode" in repr(fit)
