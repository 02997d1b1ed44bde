"""Trying ever richer circuits on the curves that the simplest leaves something to explain."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from jaxpv._runtime.arrays import take
from jaxpv.curves.container import points_of
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.assess.quality import is_good
from jaxpv.fitting.batching import side_by_side
from jaxpv.fitting.pipeline import fit_circuit
from jaxpv.fitting.prepare.physical import with_physical_bounds
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.selection import reasons
from jaxpv.fitting.selection.standings import Standing, leaves_a_pattern, standing_of, table_of, winners
from jaxpv.fitting.selection.suggestions import LAST_ROUND, read_signs, suggestion_for
from jaxpv.models import Circuit
from jaxpv.models.registry import CIRCUITS
from jaxpv.verdicts import STATUSES

_LEAST_BREAKDOWN = 1.0
"""In V. On a sweep with less reverse bias, a breakdown would only patch some other misfit."""


def for_candidate(circuit: type[Circuit], request: Request) -> Request:
    """The request for a candidate, whose ideality factors are kept physical even if it would leave them free."""
    own = dataclasses.replace(request.limited_to(circuit), least_reverse_bias=_LEAST_BREAKDOWN)
    has_own_bounds = any(one.is_physical for one in circuit.parameters().values())
    return own if has_own_bounds else with_physical_bounds(circuit, own, everywhere=True)


class Contest:
    """Some curves of one weighting, and the circuits that have been tried on them. Those go by their place in CIRCUITS.

    All are compared at one width, since each circuit takes seconds to compile for each. Only a winner sees all points.

    Attributes:
        rows: Where its curves stand among all. Inside the contest, they count from 0.
        best: Each curve's circuit.
    """

    def __init__(self, first: Outcome) -> None:
        self.rows, self.whole = first.rows, first.placed(np.arange(len(first.rows)))
        self.signs, measured = read_signs(self.whole), first.request.curves.measured
        self.measured = measured._replace(i_sc=np.where(np.isnan(measured.i_sc), first.figures["i_sc"], measured.i_sc))
        request, simplest = first.request.thinned(), first.circuit
        self.is_thinned = points_of(request.curves).counts < points_of(first.request.curves).counts
        outcome = fit_circuit(simplest, request.limited_to(simplest)) if self.is_thinned.any() else first
        self.first = outcome.placed(self.whole.rows, request)
        self.tried = {simplest: self.first}
        self.standings = {simplest: (self.first.rows, standing_of(self.first, self.measured))}
        self.evaluations, self.best = np.zeros(len(first.rows), np.int64), np.zeros(len(first.rows), int)
        self.reasons = np.full(len(first.rows), "", object)

    def table(self) -> Standing:
        """The standings by (circuit, curve)."""
        untried = take(self.standings[self.first.circuit], slice(0))
        return table_of([self.standings.get(circuit, untried) for circuit in CIRCUITS.values()], len(self.rows))

    def run(self) -> None:
        """Each round tries what the signs suggest, on the curves that no physical circuit has explained yet."""
        for number in range(LAST_ROUND + 1):
            table, at_best = self.table(), (self.best, self.first.rows)
            is_settled = ~table.leaves_a_pattern[at_best] & table.is_physical[at_best] & ~table.is_at_bound[at_best]
            names = np.array(list(CIRCUITS), object)[self.best]
            signs = self.signs._replace(best=names, is_described=table.describes[at_best])
            self.enter(
                {
                    name: suggestion_for(name).applies(signs) & ~is_settled & ~signs.is_hopeless
                    for name, circuit in CIRCUITS.items()
                    if suggestion_for(name).round == number and circuit not in self.tried
                }
            )
            self.best = winners(self.table())

    def enter(self, entrants: Mapping[str, np.ndarray]) -> None:
        """Try each named circuit on the curves that are marked for it, beside those that it was tried on before."""

        def fit(name: str) -> Outcome | None:
            circuit, request = CIRCUITS[name], self.first.request
            before = self.tried[circuit].rows if circuit in self.tried else self.first.rows[:0]
            rows = np.union1d(before, np.flatnonzero(entrants[name]))
            if len(rows) == len(before):
                return None
            inner = self.tried.get(circuit.contains) if circuit.contains else None
            # The first fit has no physical bounds, so the others make their own.
            is_at_hand = inner is not None and inner is not self.first and np.isin(rows, inner.rows).all()
            simpler, request = inner.at(rows) if inner and is_at_hand else None, request.take(rows)
            return fit_circuit(circuit, for_candidate(circuit, request), simpler).placed(rows, request)

        names = [name for name, is_entered in entrants.items() if is_entered.any()]
        for name, found in zip(names, side_by_side(fit, names), strict=True):
            if found is not None:
                standing = standing_of(found, take(self.measured, found.rows), suggestion_for(name).rarity)
                self.tried[found.circuit], self.standings[found.circuit] = found, (found.rows, standing)
                self.evaluations[found.rows] += found.evaluations

    def winning_fits(self, is_final: bool) -> list[Outcome]:
        """Each circuit's fits of the whole curves that it has won, at their rows among all.

        Unless the choice `is_final`, a winner that is not good on all points gives way to a good fit of the simplest.
        """
        circuits, was_good = list(CIRCUITS.values()), is_good(self.whole, self.measured) & (not is_final)

        def won(k: int) -> list[Outcome]:
            fit = self.tried[circuits[k]]
            kept, refitted = (
                fit.at(np.flatnonzero((self.best == k) & (self.is_thinned == it))) for it in (False, True)
            )
            return [kept, *(self._on_all_points(refitted) if refitted.rows.size else ())]

        fits = []
        for some in side_by_side(won, np.setdiff1d(self.best, 0).tolist()):
            for fit in some:
                gives_way = was_good[fit.rows] & ~is_good(fit, take(self.measured, fit.rows))
                self.best[fit.rows[gives_way]] = 0
                self.reasons[fit.rows[gives_way]] = reasons.GOOD_ALREADY.format(next(iter(CIRCUITS)))
                fits.append(fit.take(np.flatnonzero(~gives_way)))
        return [fit.placed(self.rows[fit.rows]) for fit in (self.whole.at(np.flatnonzero(self.best == 0)), *fits)]

    def _on_all_points(self, thinned: Outcome, may_go_on: bool = True) -> Iterator[Outcome]:
        """The fits of whole curves, from those of thinned ones. A descent that is still going is continued once."""
        rows, circuit = thinned.rows, thinned.circuit
        request = self.whole.request.take(rows)
        started = for_candidate(circuit, request.changed(start=thinned.model.to_dict()))
        outcome = fit_circuit(circuit, started).placed(rows, request)
        self.evaluations[rows] += outcome.evaluations
        is_going = (outcome.status == STATUSES.index("not_converged")) & may_go_on
        yield outcome.take(np.flatnonzero(~is_going))
        if is_going.any():
            yield from self._on_all_points(outcome.take(np.flatnonzero(is_going)), may_go_on=False)

    def explained(self) -> dict[str, np.ndarray]:
        """The keys that say why."""
        names, table = list(CIRCUITS), self.table()
        keys = reasons.explain(table, names, self.best, ~self.signs.is_lit)
        is_plain = (self.best == 0) & ~leaves_a_pattern(self.whole)
        keys["reason"][is_plain] = reasons.NOTHING_LEFT.format(names[0])
        keys["reason"][self.signs.is_hopeless & (self.best == 0)] = reasons.HOPELESS.format(names[0])
        keys["reason"] = np.where(self.reasons == "", keys["reason"], self.reasons)
        return keys
