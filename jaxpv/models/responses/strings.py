"""The junction voltages of single diodes in series, all at once, as a circuit simulator finds them.

Each turn replaces the cells by their tangents. They are convex, so Newton's steps converge from anywhere.
"""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.linalg import sum_of
from jaxpv.models.composition import cell as one
from jaxpv.models.parts import Cell, Diode
from jaxpv.models.responses.steps import along_an_exponential
from jaxpv.models.roots import settle
from jaxpv.special.arithmetic import rough_log
from jaxpv.special.solver import rough_junction

_NEAR = 1e-3
"""Stop at a step below this fraction of a thermal voltage. Another step then leaves 1e-13 of one."""
_PATIENCE = 10
"""After so many turns each step is Newton's, which is slow but sure."""


def of_single_diodes(
    cells: Sequence[Cell], active: Sequence[Array], resistance: Array, across: Array, measured: Array
) -> list[Array]:
    """The junction voltages of the `active` cells, which share a voltage with a resistance; 0 for the others."""
    diodes = [next(part for part in cell.parts if type(part) is Diode) for cell in cells]
    constants = [
        materialise(
            (
                one.supply(cell),
                one.conductance(cell),
                part.saturation_current,
                jnp.log(part.saturation_current),
                1 / part.nNsVth,
            )
        )
        for cell, part in zip(cells, diodes, strict=True)
    ]
    supply, shunt, saturation, log_saturation, steepness = zip(*constants, strict=True)
    each, least = range(len(cells)), float(jnp.finfo(measured.dtype).tiny) ** 0.4
    lowest = -jnp.abs(across) - 1e3 * sum_of(part.nNsVth for part in diodes)

    def alone(k: int, drawn: Array) -> Array:
        """A voltage at which the diode alone draws more than this."""
        return (rough_log(drawn + saturation[k]) + 0.1 - log_saturation[k]) / steepness[k]

    def rough(k: int, current: Array) -> Array:
        t = rough_junction(shunt[k] / steepness[k], jnp.ones_like(shunt[k]), saturation[k], supply[k] - current)
        return jnp.where(active[k], jnp.clip(jnp.fmax(t / steepness[k], lowest), max=highest[k]), 0)

    # Only a current that flows backwards takes a cell past its open circuit. Beyond what any source sinks, all cells
    # are then forward biased, and the diodes or one of the shunts carry at least half of the rest.
    sunk = -functools.reduce(jnp.minimum, supply, jnp.zeros_like(supply[0]))
    level = sum_of(log_saturation[k] / steepness[k] for k in each)
    through_diodes = jnp.exp((across + level) / sum_of(part.nNsVth for part in diodes))
    backwards = jnp.fmin(across / resistance, 2 * (through_diodes + across * sum_of(shunt)))
    backwards = materialise(sunk + jnp.where(across > 0, backwards, 0))
    highest = materialise(
        [jnp.fmin(jnp.maximum(alone(k, supply[k] + sunk), across), alone(k, supply[k] + backwards)) for k in each]
    )

    def turn(state: tuple[list[Array], Array], turns: Array) -> tuple[list[Array], Array]:
        junctions, moved = state
        forward = materialise([jnp.exp(log_saturation[k] + steepness[k] * junctions[k]) for k in each])
        drawn = [forward[k] - saturation[k] + shunt[k] * junctions[k] for k in each]
        ohms = materialise([jnp.where(active[k], 1 / (forward[k] * steepness[k] + shunt[k] + least), 0) for k in each])
        left, share = materialise((across - sum_of(junctions), 1 / (resistance + sum_of(ohms))))

        def newton(k: int) -> Array:
            # The supplies are subtracted first, so that a cell without a shunt still gets a step.
            others = (((supply[k] - supply[j]) - (drawn[k] - drawn[j])) * ohms[j] for j in each if j != k)
            return sum_of([left, (supply[k] - drawn[k]) * resistance, *others]) * (ohms[k] * share)

        steps, further = materialise([newton(k) for k in each]), []
        for k, step in enumerate(steps):
            # As far as the others set its current, it follows its exponential. Newton's steps down that are short.
            bend = forward[k] * steepness[k] ** 2 * ohms[k] * (1 - ohms[k] * share)
            is_bent = (step * bend > -1.3) & (step * bend < 0.5) & (turns < _PATIENCE)
            goal = junctions[k] + jnp.where(is_bent, along_an_exponential(step, bend), step)
            further.append(jnp.where(moved > _NEAR, jnp.clip(goal, lowest, highest[k]), junctions[k]))
        size = sum_of(jnp.abs(step) * steep for step, steep in zip(steps, steepness, strict=True))
        return further, jnp.where(moved > _NEAR, size, 0)

    first = [rough(k, measured) for k in each], jnp.ones_like(measured)
    junctions, moved = settle(turn, first, lambda state: state[1] > _NEAR)
    return materialise([jnp.where(moved > _NEAR, jnp.nan, junction) for junction in junctions])
