"""Whether a single diode is too simple for its curve: a score test at the optimum.

A second diode and a photocurrent that fails towards Voc look alike there. Each draws a further current that rises more
gently than the diode's. So the errors are regressed on such a current, beside the five parameters' own effects.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.linalg import as_rows, gram, invert_positive, sum_of
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.noise.screening import needs_noise_model
from jaxpv.fitting.problem.coordinates import decode
from jaxpv.fitting.problem.objective import Problem
from jaxpv.models import SingleDiode
from jaxpv.verdicts import Notice, flagged

_CLEAR = 3.5
"""The score that shows such a current. `python -m bench hints` derives it: under no kind of noise do more than 5 % of
true single diodes exceed it."""
_MATTERS = 0.1
"""The fraction by which it must move n or Rs."""
_GENTLER = (0.5, 0.75)
"""The range of its steepness over the fitted diode's. Within that, it has the ideality 2 of recombination."""
_LEAST_RESISTANCE = 0.05
"""In the curve's own unit, about Voc/Isc. A smaller Rs counts as this much, since a tenth of it is nothing."""


def with_hints(outcome: Outcome, batch: Batch) -> Outcome:
    """A batch's outcome, with a warning on each curve that a richer circuit would clearly give another n or Rs."""
    if outcome.circuit is not SingleDiode:
        return outcome

    def tested(some: Batch, notices: np.ndarray, x: np.ndarray, n: np.ndarray) -> np.ndarray:
        score, shift = score_and_shift(some, x, n)
        return notices | flagged((score > _CLEAR) & (shift > _MATTERS), Notice.CIRCUIT_TOO_SIMPLE)

    # Where the misfit is large or there is no diode, other warnings say more.
    has_warning = outcome.symptoms.notices & (Notice.STRUCTURED_RESIDUALS | Notice.NO_DIODE).value > 0
    is_open = needs_noise_model(outcome.screening) & ~has_warning & ~outcome.is_dark & (outcome.status == 0)
    notices = batch.revise(
        is_open, tested, np.array(outcome.symptoms.notices, np.int64), outcome.x, outcome.figures["n"]
    )
    return dataclasses.replace(outcome, symptoms=outcome.symptoms._replace(notices=notices))


def score_and_shift(batch: Batch, x: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each lane, the further current in its standard errors; and the fraction by which it would move n or Rs."""
    return batch.in_float64().run_thinned(_score_and_shift, None, x, np.clip(n / 2, *_GENTLER))


@needs(weights=False)
@for_each_curve
def _score_and_shift(_: None, problem: Problem, x: Array, steepness: Array) -> tuple[Array, Array]:
    sweep, model = problem.sweep, materialise(decode(SingleDiode, problem.coordinates, x))
    light, saturation, series, shunt, thermal = model.to_dict().values()
    junction = sweep.voltage + sweep.current * series
    exponent = materialise((junction - junction[-1]) * (1 / thermal))
    diode, gentler = materialise((jnp.exp(jnp.log(saturation) + junction / thermal), jnp.exp(steepness * exponent)))
    conductance, ohms = (
        diode / thermal + 1 / shunt,
        jnp.maximum(series, _LEAST_RESISTANCE * problem.coordinates.scale[2]),
    )
    error = light - diode + saturation - junction / shunt - sweep.current
    # What each parameter draws, in their order. Those of Rs and n are for a change by their own size.
    effects = [jnp.ones_like(diode), diode, ohms * sweep.current * conductance, junction, diode * exponent]
    effects = [jnp.where(is_free, one, 0) for is_free, one in zip(problem.coordinates.is_movable, effects, strict=True)]
    # This turns a current at the junction into one at the terminals.
    rows = materialise(
        as_rows([*effects, gentler, error]) * jnp.where(sweep.measured, 1 / (1 + series * conductance), 0)
    )

    def regress(memory: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        """With the drift taken out that neighbours of this correlation show (Prais and Winsten 1954)."""
        earlier = jnp.concatenate([rows[:, :1] * (1 - jnp.sqrt(1 - memory**2)), memory * rows[:, :-1]], axis=1)
        products = gram(jnp.where(sweep.measured, rows - earlier, 0))
        inverse = invert_positive(products + jnp.diag(1e-14 * jnp.diag(products) + 1e-100))
        squares = 1 / inverse[-1, -1]
        coefficients = materialise(-squares * inverse[-1])
        variance = (inverse[-2, -2] - coefficients[-2] ** 2 / squares) * squares / (sweep.points - len(rows))
        left = materialise(sum_of(one * row for one, row in zip(coefficients, rows, strict=True)))
        # A fit takes about one point's worth of correlation out of the errors for each unknown.
        memory = (left[1:] * left[:-1]).sum() / (left**2).sum() + len(rows) / sweep.points
        shift = jnp.maximum(jnp.abs(coefficients[2]), jnp.abs(coefficients[4]))
        return jnp.clip(memory, 0, 0.99), (coefficients[-2] / jnp.sqrt(variance), shift)

    scores, shifts = lax.scan(regress, jnp.zeros_like(light), length=2)[1]
    return scores[-1], shifts[-1]
