"""NumPyro's NUTS for a batch of curves, in stretches, so that one compiled program serves any length."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import Array, lax
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState

from jaxpv._runtime.arrays import put, take
from jaxpv.bayes.sets import SetLane
from jaxpv.bayes.target import Design, Draws, Lane, blank_draws
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve
from jaxpv.fitting.problem.objective import Problem

AnyLane = Lane | SetLane

STRETCH = 250
_CURVES_AT_ONCE = 8
_DEEPEST_TREE = 6
"""It bounds the time of a draw. A posterior that the whitening makes round needs a depth of 3 or 4."""
_DEEPEST_TREE_OF_A_SET = 8
_STALLED = 0.7
"""Chains give up if their mean trajectory is this fraction of the longest."""


class Run(NamedTuple):
    """How chains are run."""

    draws: int
    target_acceptance: float
    seed: int
    lockstep: int


def _depth(lane: AnyLane) -> int:
    return _DEEPEST_TREE if isinstance(lane, Lane) else _DEEPEST_TREE_OF_A_SET


def _started_sampler(
    design: Design, problem: Problem, lane: AnyLane, acceptance: Array, key: Array
) -> tuple[NUTS, HMCState]:
    def potential(z: Array) -> Array:
        x, log_jacobian = lane.whitening.position(z)
        return -(lane.log_density(design, problem, x) + log_jacobian)

    sampler = NUTS(
        potential_fn=potential,
        step_size=0.5,
        # A warm-up is too short to learn all the correlations of a set, which the whitening has taken out.
        dense_mass=isinstance(lane, Lane),
        target_accept_prob=acceptance,
        max_tree_depth=_depth(lane),
    )
    scatter, key = jax.random.split(key)
    start = 1.5 * jax.random.normal(scatter, lane.whitening.centre.shape, acceptance.dtype)
    return sampler, sampler.init(key, design.warmup, start, (), {})


@for_each_curve
def begin(design: Design, problem: Problem, lane: AnyLane, acceptance: Array, seed: Array, row: Array) -> HMCState:
    """Each chain's first state, scattered somewhat more widely than the fit's errors."""
    keys = jax.random.split(jax.random.fold_in(jax.random.PRNGKey(seed), row), design.chains)
    return jax.vmap(lambda key: _started_sampler(design, problem, lane, acceptance, key)[1])(keys)


@for_each_curve
def advance(
    design: Design, problem: Problem, lane: AnyLane, acceptance: Array, states: HMCState
) -> tuple[HMCState, Draws]:
    """One stretch of each chain."""

    def chain(state: HMCState) -> tuple[HMCState, Draws]:
        sampler, _ = _started_sampler(design, problem, lane, acceptance, state.rng_key)

        def step(state: HMCState, _: None) -> tuple[HMCState, tuple[Array, ...]]:
            state = sampler.sample(state, (), {})
            return state, (state.z, state.diverging, state.num_steps, state.energy)

        state, (z, *statistics) = lax.scan(step, state, length=STRETCH)
        values, noise = jax.vmap(lambda z: lane.parameters(design, problem, lane.whitening.position(z)[0]))(z)
        return state, Draws(values, noise, *statistics)

    return jax.vmap(chain)(states)


def stretches(warmup: int, draws: int) -> int:
    """How many make up the warm-up and the draws."""
    return -(-(warmup + draws) // STRETCH)


def lockstep(design: Design, batch: Batch) -> int:
    """How many curves advance together. Their chains share the overhead, but all wait for the longest trajectory."""
    if not batch.scaled.devices.is_accelerator:
        return _CURVES_AT_ONCE if len(batch) >= 2 * _CURVES_AT_ONCE and batch.width <= 256 else 1
    return batch.scaled.devices.lanes_for(len(batch), batch.group_size(design.chains))


def run_chains(
    design: Design, batch: Batch, lanes: AnyLane, run: Run, tick: Callable[[], None] = lambda: None
) -> Draws:
    """The draws after the warm-up, by lane; NaN where chains gave up. `tick` is called after each stretch.

    The values and the noise of a set have a further axis for its curves, after that of the draws.
    """
    acceptance, count = np.full(len(batch), run.target_acceptance), stretches(design.warmup, run.draws)
    states = batch.run(begin, design, lanes, acceptance, np.full(len(batch), run.seed), batch.rows, group=run.lockstep)
    members = lanes.places.shape[1:2] if isinstance(lanes, SetLane) else ()
    found = blank_draws(design.circuit, (len(batch), design.chains, count * STRETCH), members)
    going = np.arange(len(batch))
    for stretch in range(count):
        if going.size:
            states, part = batch.run(advance, design, lanes, acceptance[going], states, group=run.lockstep)
            put(found, np.s_[going, :, stretch * STRETCH : (stretch + 1) * STRETCH], part)
            moves = np.flatnonzero(part.steps.mean(axis=(1, 2)) < _STALLED * 2 ** _depth(lanes))
            if len(moves) < len(going):
                found.values[np.delete(going, moves)] = np.nan
                batch, (going, lanes, states) = batch.select(moves), take((going, lanes, states), moves)
        tick()
    return jax.tree.map(lambda leaf: leaf[:, :, design.warmup : design.warmup + run.draws], found)
