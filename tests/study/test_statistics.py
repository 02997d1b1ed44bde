import numpy as np
import pytest
from scipy import stats

from jaxpv.study import statistics

# Sales of five brands in seven stores: Conover, Practical Nonparametric Statistics (1999), section 5.8.
CONOVER = np.array(
    [
        [5, 4, 7, 10, 12],
        [1, 3, 1, 0, 2],
        [16, 12, 22, 22, 35],
        [5, 4, 3, 5, 4],
        [10, 9, 7, 13, 10],
        [19, 18, 28, 37, 58],
        [10, 7, 6, 8, 7],
    ],
    float,
)


def test_quade_on_conovers_example():
    assert statistics.rank_test(CONOVER, "quade")[:2] == pytest.approx((3.8293, 0.01519), rel=1e-3)


def test_a_small_table_by_hand():
    """Aligned, the table is [[-2, 0, 2], [-1, -3, 4]], whose ranks are [[2, 4, 5], [3, 1, 6]]."""
    table = np.array([[1.0, 3, 5], [9, 7, 14]])
    aligned = statistics.rank_test(table, "aligned_friedman")
    assert aligned.statistic == pytest.approx(2 * (25 + 25 + 121 - 147) / (91 - (121 + 100) / 3))
    assert aligned.mean_ranks.tolist() == [2.5, 2.5, 5.5]
    assert statistics.rank_test(table).statistic == pytest.approx(3)
    assert statistics.iman_davenport(table) == pytest.approx((3, stats.f.sf(3, 2, 2)))


@pytest.mark.parametrize("test", statistics.TESTS)
def test_equal_algorithms_differ_by_chance_alone(test):
    rng = np.random.default_rng(0)
    expected_spread = np.sqrt(2 / (5 - 1)) if test == "quade" else 1  # the published divisor is that much too wide
    found = [statistics.rank_test(rng.standard_normal((30, 5)) + rng.random((30, 1)), test) for _ in range(600)]
    assert 0.025 < np.mean([one.p_value < 0.05 for one in found]) < 0.075
    assert np.std([np.diff(one.mean_ranks[:2]) / one.standard_error for one in found]) == pytest.approx(
        expected_spread, abs=0.1
    )


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("nemenyi", [0.12, 0.03, 0.09]),
        ("holm", [0.06, 0.03, 0.06]),
        ("hochberg", [0.04, 0.03, 0.04]),
        ("holland", [1 - 0.97**2, 1 - 0.99**3, 1 - 0.97**2]),
        ("finner", [1 - 0.97**1.5, 1 - 0.99**3, 1 - 0.97**1.5]),
        ("shaffer", [0.04, 0.03, 0.03]),
    ],
)
def test_adjustments_by_hand(method, expected):
    np.testing.assert_allclose(statistics.adjust(np.array([0.04, 0.01, 0.03]), method), expected)


def test_wilcoxon_is_one_sided_and_copes_with_ties_and_failures():
    better, worse = np.arange(6.0), np.array([1, 3, 5, 7, 9, np.inf])
    assert (statistics.wilcoxon(better, worse), statistics.wilcoxon(worse, better)) == (1 / 64, 1)
    assert statistics.wilcoxon(better, better) == statistics.rank_test(np.ones((5, 3))).p_value == 1
