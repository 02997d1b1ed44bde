"""Trying ever richer circuits on the curves that the simplest leaves something to explain."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from jaxpv.curves.container import points_of
from jaxpv.errors import InputError, check_choice
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.batching import side_by_side
from jaxpv.fitting.batching.batch import PIECE, WIDTHS
from jaxpv.fitting.pipeline import fit_circuit
from jaxpv.fitting.prepare.physical import with_physical_bounds
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.selection import reasons
from jaxpv.fitting.selection.standings import Standing, leaves_a_pattern, standing_of, table_of, winners
from jaxpv.fitting.selection.suggestions import LAST_ROUND, read_signs, suggestion_for
from jaxpv.fitting.selection.weighting import first_fits
from jaxpv.models import Circuit
from jaxpv.models.registry import AUTO, CIRCUITS, circuit_name, parameter_units
from jaxpv.verdicts import STATUSES

_FEW_WIDTHS = (PIECE, *WIDTHS[3:])
"""Each width takes some seconds to compile."""
_LEAST_BREAKDOWN = 1.0
"""In V. On a sweep with less reverse bias, a breakdown would only patch some other misfit."""


def fit_and_choose(request: Request) -> tuple[list[Outcome], np.ndarray, dict[str, np.ndarray]]:
    """Each curve's fit under its best circuit, its evaluations over all circuits, and the keys that say why."""
    _check(request)
    (name, simplest), count = next(iter(CIRCUITS.items())), len(request.curves)
    firsts, evaluations = first_fits(simplest, dataclasses.replace(request, ladder=_FEW_WIDTHS))
    choice = {
        "weighting": np.full(count, "", object),
        "reason": np.full(count, reasons.NOTHING_LEFT.format(name), object),
        "n_spread": np.zeros(count),
        "resistance_series_spread": np.zeros(count),
    }

    def decided(first: Outcome) -> list[Outcome]:
        is_open = leaves_a_pattern(first)
        fits = [first.take(np.flatnonzero(~is_open))]
        if is_open.any():
            contest, rows = _Contest(first.take(np.flatnonzero(is_open))), first.rows[is_open]
            contest.run()
            fits += [fit.placed(rows[fit.rows]) for fit in contest.winning_fits()]
            evaluations[rows] += contest.evaluations
            for key, values in contest.explained().items():
                choice[key][rows] = values
        has_failed = first.rows[np.isnan(first.measures.rmse)]
        for key, blank in (("reason", ""), ("n_spread", np.nan), ("resistance_series_spread", np.nan)):
            choice[key][has_failed] = blank
        choice["weighting"][first.rows] = str(first.request.options.weighting)
        if first.request.options.weighting != request.options.weighting:
            choice["reason"][first.rows] += reasons.WEIGHTED
        return fits

    fits = [fit for some in side_by_side(decided, firsts) for fit in some]
    return [fit for fit in fits if fit.rows.size] or fits[:1], evaluations, choice


def _check(request: Request) -> None:
    options = request.options
    if options.shared is not None or options.start_only:
        raise InputError('model="auto" compares finished fits of single curves. Name the circuit instead.')
    for given in (options.fixed, options.bounds, options.start, options.search):
        if isinstance(given, Mapping):
            for name in given:
                check_choice("parameter", name, parameter_units(AUTO))


def _for(circuit: type[Circuit], request: Request) -> Request:
    """The request for a candidate, whose ideality factors are kept physical even if it would leave them free."""
    own = dataclasses.replace(request.limited_to(circuit), least_reverse_bias=_LEAST_BREAKDOWN)
    has_own_bounds = any(one.is_physical for one in circuit.parameters().values())
    return own if has_own_bounds else with_physical_bounds(circuit, own, everywhere=True)


class _Contest:
    """Some curves of one weighting, and the circuits that have been tried on them.

    All are compared at one width, since each circuit takes seconds to compile for each. Only a winner sees all points.
    """

    def __init__(self, first: Outcome) -> None:
        self.whole = first.placed(np.arange(len(first.rows)))
        self.signs, measured = read_signs(self.whole), first.request.curves.measured.i_sc
        self.i_sc = np.where(np.isnan(measured), first.figures["i_sc"], measured)
        request, simplest = first.request.thinned(), first.circuit
        self.points = points_of(request.curves).counts
        self.is_thinned = self.points < points_of(first.request.curves).counts
        outcome = fit_circuit(simplest, request.limited_to(simplest)) if self.is_thinned.any() else first
        self.first = outcome.placed(self.whole.rows, request)
        self.tried = {simplest: self.first}
        self.standings = [(self.first.rows, standing_of(self.first, self.i_sc))]
        self.evaluations = np.zeros(len(first.rows), np.int64)

    @property
    def names(self) -> list[str]:
        return [circuit_name(circuit) for circuit in self.tried]

    def _table(self) -> tuple[Standing, np.ndarray]:
        table = table_of(self.standings, len(self.points))
        return table, winners(table)

    def run(self) -> None:
        """Each round tries what the signs suggest, on the curves that no physical circuit has explained yet."""
        for number in range(LAST_ROUND + 1):
            table, best = self._table()
            at_best = best, self.first.rows
            is_settled = ~table.leaves_a_pattern[at_best] & table.is_physical[at_best] & ~table.is_at_bound[at_best]
            signs = self.signs._replace(best=np.array(self.names, object)[best], is_described=table.describes[at_best])
            entrants = {
                circuit: np.flatnonzero(suggestion_for(name).applies(signs) & ~is_settled & ~signs.is_hopeless)
                for name, circuit in CIRCUITS.items()
                if suggestion_for(name).round == number and circuit not in self.tried
            }
            for fit in side_by_side(lambda item: self._try(*item), [one for one in entrants.items() if one[1].size]):
                circuit = fit.circuit
                self.tried[circuit], rarity = fit, suggestion_for(circuit_name(circuit)).rarity
                self.standings.append((fit.rows, standing_of(fit, self.i_sc[fit.rows], rarity)))
                self.evaluations[fit.rows] += fit.evaluations

    def _try(self, circuit: type[Circuit], rows: np.ndarray) -> Outcome:
        request = self.first.request.take(rows)
        simpler = None
        inner = self.tried.get(circuit.contains) if circuit.contains else None
        # The first fit has no physical bounds, so the others make their own.
        if inner is not None and inner is not self.first and np.isin(rows, inner.rows).all():
            simpler = inner.at(rows)
        return fit_circuit(circuit, _for(circuit, request), simpler).placed(rows, request)

    def winning_fits(self) -> list[Outcome]:
        """Each circuit's fits of the whole curves that it has won."""
        (_, best), fits = self._table(), list(self.tried.values())

        def won(k: int) -> list[Outcome]:
            if k == 0:
                return [self.whole.at(np.flatnonzero(best == 0))]
            kept, refitted = (fits[k].at(np.flatnonzero((best == k) & (self.is_thinned == it))) for it in (False, True))
            return [kept, *(self._on_all_points(refitted) if refitted.rows.size else ())]

        return [fit for some in side_by_side(won, range(len(fits))) for fit in some]

    def _on_all_points(self, thinned: Outcome, may_go_on: bool = True) -> Iterator[Outcome]:
        """The fits of whole curves, from those of thinned ones. A descent that is still going is continued once."""
        rows, circuit = thinned.rows, thinned.circuit
        request = self.whole.request.take(rows)
        outcome = fit_circuit(circuit, _for(circuit, request.changed(start=thinned.model.to_dict()))).placed(
            rows, request
        )
        self.evaluations[rows] += outcome.evaluations
        is_going = (outcome.status == STATUSES.index("not_converged")) & may_go_on
        yield outcome.take(np.flatnonzero(~is_going))
        if is_going.any():
            yield from self._on_all_points(outcome.take(np.flatnonzero(is_going)), may_go_on=False)

    def explained(self) -> dict[str, np.ndarray]:
        """The keys that say why."""
        table, best = self._table()
        keys = reasons.explain(table, self.names, best, ~self.signs.is_lit)
        keys["reason"][self.signs.is_hopeless] = reasons.HOPELESS.format(self.names[0])
        return keys
