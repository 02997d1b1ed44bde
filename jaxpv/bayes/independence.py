"""Independence Metropolis, for posteriors with curved valleys, cliffs or several arms, where NUTS stalls or diverges.

Each chain learns a proposal of its own by population Monte Carlo (Cappé et al., J. Comput. Graph. Stat. 13 (2004) 907),
under a likelihood that starts flat and is sharpened. The proposal is then frozen, so the chain is exact Metropolis, and
chains agree only if each has found the same posterior. All proposals are evaluated at once, as whole vectors.

NumPyro's ensemble samplers were passed over: AIES took longer, and did not mix on two diodes. They cannot use the
Gauss-Newton curvature, which here lays each part of the mixture along the valley.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime import linalg
from jaxpv._runtime.arrays import take
from jaxpv._runtime.threads import map_in_threads
from jaxpv.bayes.mixture import Mixture
from jaxpv.bayes.target import Design, Draws, Lane, height_at, parameters_at
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.problem.objective import Problem
from jaxpv.optimize.levenberg_marquardt import with_jacobian

_PARTS, _PROPOSALS = 256, 4096
_POWERS = np.concatenate([np.full(4, 0.003), np.geomspace(0.007, 1, 7), np.ones(10)])
"""The power of the likelihood in each round of learning."""
_WIDTHS = (0.2, 0.4, 0.8, 1.6)
"""The widths of a part where the curvature doesn't confine it, as fractions of the spread of all."""
_HEAVIEST = 32
"""So many of the largest weights are made equal, lest one lucky point become the whole proposal."""
_POOLED, _DISCARDED = 4, 1000
_POINTS_AT_ONCE = 8192


def _for_each(function: Callable[[Array], tuple], problem: Problem, x: Array, copies: int = 1) -> tuple:
    size = 2 ** int(np.log2(np.clip(_POINTS_AT_ONCE // (copies * problem.sweep.voltage.size), 1, 64)))
    return lax.map(function, x, batch_size=size)


@for_each_curve
def _scattered(design: Design, problem: Problem, lane: Lane, normal: Array) -> Array:
    return jax.vmap(lambda z: lane.whitening.position(z)[0])(normal)


@needs(speed=True)
@for_each_curve
def _heights(design: Design, problem: Problem, lane: Lane, points: Array) -> tuple[Array, ...]:
    """At each point: the base, which is -inf outside the bounds; the softened gain; the parameters; and the noise."""

    def at(x: Array) -> tuple[Array, ...]:
        is_inside = ((x > lane.whitening.lower) & (x < lane.whitening.upper)).all()
        x = jnp.where(is_inside, x, lane.whitening.centre)
        base, gain, _ = height_at(design, problem, lane, x)
        is_inside &= jnp.isfinite(base + gain)
        heights = jnp.where(is_inside, base, -jnp.inf), jnp.where(is_inside, gain / lane.softening, 0)
        return *heights, *parameters_at(design, problem, lane, x)[:2]

    return _for_each(at, problem, points)


@for_each_curve
def _curvatures(design: Design, problem: Problem, lane: Lane, points: Array, power: Array) -> tuple[Array, Array]:
    """At each point, the gradient of the logarithm of the flattened density, and its Gauss-Newton curvature."""

    def at(x: Array) -> tuple[Array, Array]:
        _, slopes = with_jacobian(functools.partial(height_at, design, problem, lane), x)
        curvature = linalg.gram(slopes.errors) * (power / lane.softening)
        if design.infers_noise:
            curvature = jnp.pad(curvature[:-1, :-1], (0, 1)).at[-1, -1].set(2.0 * problem.sweep.points)
        return slopes.base + slopes.gain * (power / lane.softening), curvature

    return _for_each(at, problem, points, copies=4)


def run_independence(design: Design, batch: Batch, lanes: Lane, draws: int, thinning: int, seed: int) -> Draws:
    """Every `thinning`th state, with a leading lane axis. The time doesn't depend on how hard the posterior is."""
    copies = (np.full(design.chains, lane) for lane in range(len(batch)))
    found = [_one_curve(design, batch.select(one), take(lanes, one), draws, thinning, seed) for one in copies]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *found)


def _one_curve(design: Design, batch: Batch, lanes: Lane, draws: int, thinning: int, seed: int) -> Draws:
    """Each lane is a chain."""
    generators = [np.random.default_rng([seed, batch.rows[0], chain, thinning]) for chain in range(len(batch))]
    size, ends = lanes.whitening.centre.shape[1], (lanes.whitening.lower[0], lanes.whitening.upper[0])

    def proposals(mixtures: list[Mixture]) -> tuple[np.ndarray, ...]:
        drawn = map_in_threads(lambda k: mixtures[k].draw(generators[k], _PROPOSALS), range(len(batch)))
        points, log_density = map(np.stack, zip(*drawn, strict=True))
        return points, log_density, *batch.run(_heights, design, lanes, points, group=1)

    normal = np.stack([rng.standard_normal((_PARTS, size)) for rng in generators])
    places = batch.run(_scattered, design, lanes, normal, group=1)
    spread = 3 * places.std(axis=1)
    learnt = []
    for power, following in zip(_POWERS, [*_POWERS[1:], None], strict=True):
        gradient, curvature = batch.run(_curvatures, design, lanes, places, np.full(len(batch), power), group=1)
        learnt.append(
            [_fitted(ends, *own) for own in zip(generators, places, spread, gradient, curvature, strict=True)]
        )
        if following is not None:
            points, log_density, base, gain, *_ = proposals(learnt[-1])
            places = np.stack(list(map(_resampled, generators, places, points, base + following * gain - log_density)))
            spread = np.maximum(places.std(axis=1), 0.1 * spread)

    # A chain sticks wherever its proposal has a gap, and those of several rounds have their gaps in other places.
    mixtures = [Mixture.of(own) for own in zip(*learnt[-_POOLED:], strict=True)]
    rounds = [proposals(mixtures)[1:] for _ in range(-(-(draws * thinning + _DISCARDED) // _PROPOSALS))]
    log_density, base, gain, values, noise = (np.concatenate(one, axis=1) for one in zip(*rounds, strict=True))
    visits = np.stack(list(map(_metropolis, generators, base + gain - log_density)))
    kept = np.arange(len(batch))[:, None], visits[:, _DISCARDED::thinning][:, :draws]
    no_steps = np.zeros((len(batch), draws), int)
    return Draws(values[kept], noise[kept], no_steps > 0, no_steps, -(base + gain)[kept])


def _fitted(
    ends: tuple[np.ndarray, np.ndarray],
    rng: np.random.Generator,
    places: np.ndarray,
    spread: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
) -> Mixture:
    """A part near each place, moved by a Newton step onto the valley's floor."""
    is_sound = np.isfinite(curvature).all(axis=(1, 2)) & np.isfinite(gradient).all(axis=1)
    identity, widths = np.eye(len(spread)), rng.choice(_WIDTHS, (len(places), 1)) * spread
    precisions = (
        np.where(is_sound[:, None, None], curvature, 0) * (1 + 1e-11 * identity) + identity / widths[:, None] ** 2
    )
    centres = places + np.linalg.solve(precisions, np.where(is_sound[:, None], gradient, 0)[..., None])[..., 0]
    is_inside = ((centres > ends[0]) & (centres < ends[1])).all(axis=1, keepdims=True)
    return Mixture.around(np.where(is_inside, centres, places), precisions, spread)


def _resampled(rng: np.random.Generator, places: np.ndarray, points: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """The next places, by systematic resampling of the points. If hardly any lay within the bounds, they stay."""
    cap = np.sort(log_weights)[-_HEAVIEST]
    if not np.isfinite(cap):
        return places
    weights = np.cumsum(np.exp(np.minimum(log_weights - cap, 0)))
    return points[np.searchsorted(weights, (rng.random() + np.arange(_PARTS)) / _PARTS * weights[-1])]


def _metropolis(rng: np.random.Generator, log_weights: np.ndarray) -> np.ndarray:
    """The proposal at which the chain stands after each."""
    hurdles, weights = (log_weights + rng.exponential(size=len(log_weights))).tolist(), log_weights.tolist()
    visits, here = [], 0
    for k, hurdle in enumerate(hurdles):
        here = k if hurdle > weights[here] else here
        visits.append(here)
    return np.array(visits)
