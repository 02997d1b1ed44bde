"""`model="auto"`: the simplest circuit first, then a contest for the curves that it leaves something to explain."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxpv.errors import InputError, check_choice
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.batching import side_by_side
from jaxpv.fitting.batching.batch import PIECE, WIDTHS
from jaxpv.fitting.pipeline import fit_circuit
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.prepare.sharing import read_groups, shared_names
from jaxpv.fitting.selection import reasons
from jaxpv.fitting.selection.contest import Contest, for_candidate
from jaxpv.fitting.selection.groups import choose_for_groups
from jaxpv.fitting.selection.standings import leaves_a_pattern
from jaxpv.fitting.selection.weighting import first_fits
from jaxpv.models.registry import AUTO, CIRCUITS, parameter_units

_FEW_WIDTHS = (PIECE, *WIDTHS[3:])
"""Each width takes some seconds to compile."""


def fit_and_choose(request: Request) -> tuple[list[Outcome], np.ndarray, dict[str, np.ndarray]]:
    """Each curve's fit under its best circuit, its evaluations over all circuits, and the keys that say why."""
    shared, (name, simplest), count = _checked(request), next(iter(CIRCUITS.items())), len(request.curves)
    is_grouped = bool(shared) or request.options.group is not None
    group = read_groups(request.curves, request.options.group)[1] if is_grouped else np.arange(count)
    request = dataclasses.replace(request.changed(shared=None, group=None), ladder=_FEW_WIDTHS)
    firsts, evaluations = first_fits(simplest, request)
    is_open = np.isin(group, np.concatenate([group[first.rows[leaves_a_pattern(first)]] for first in firsts]))

    def held(first: Outcome) -> Contest:
        contest = Contest(first.take(np.flatnonzero(is_open[first.rows])))
        contest.run()
        return contest

    contests = side_by_side(held, [first for first in firsts if is_open[first.rows].any()])
    if is_grouped and contests:
        choose_for_groups(contests, group)
    fits = [first.take(np.flatnonzero(~is_open[first.rows])) for first in firsts]
    fits += [fit for some in side_by_side(lambda one: one.winning_fits(is_grouped), contests) for fit in some]
    fits = [fit for fit in fits if fit.rows.size] or fits[:1]
    if shared and count:
        fits = _jointly(fits, request, shared, group)
    for done in (*contests, *(fits if shared else ())):
        evaluations[done.rows] += done.evaluations

    choice = {
        "weighting": np.full(count, "", object),
        "reason": np.full(count, reasons.NOTHING_LEFT.format(name), object),
        "n_spread": np.zeros(count),
        "resistance_series_spread": np.zeros(count),
    }
    for contest in contests:
        for key, values in contest.explained().items():
            choice[key][contest.rows] = values
    for fit in fits:
        choice["weighting"][fit.rows] = str(fit.request.options.weighting)
        if fit.request.options.weighting != request.options.weighting:
            choice["reason"][fit.rows] += reasons.WEIGHTED
        for key, blank in (("reason", ""), ("n_spread", np.nan), ("resistance_series_spread", np.nan)):
            choice[key][fit.rows[np.isnan(fit.measures.rmse)]] = blank
    return fits, evaluations, choice


def _checked(request: Request) -> set[str]:
    """The names of the shared parameters, once all names are known to be some circuit's."""
    options = request.options
    if options.start_only:
        raise InputError('model="auto" compares finished fits. Name the circuit instead.')
    for given in (options.fixed, options.bounds, options.start, options.search):
        if isinstance(given, Mapping):
            for name in given:
                check_choice("parameter", name, parameter_units(AUTO))
    shared = shared_names(options.shared)
    for name in () if shared == {"all"} else shared:
        check_choice("parameter in shared:", name, parameter_units(*CIRCUITS))
    return shared


def _jointly(alone: Sequence[Outcome], request: Request, shared: set[str], group: np.ndarray) -> list[Outcome]:
    """Each group's joint fit under the circuit that its curves have. If one needed other weights, all get those."""
    weighted = [fit for fit in alone if fit.request.options.weighting != request.options.weighting]
    is_weighted, fits = np.isin(group, [one for fit in weighted for one in group[fit.rows]]), []
    for circuit in dict.fromkeys(fit.circuit for fit in alone):
        has_circuit = np.isin(np.arange(len(group)), np.concatenate([f.rows for f in alone if f.circuit is circuit]))
        # "n" stands for n_1 and n_2 too, since the user cannot know which circuit will win.
        names = [name for name in (*circuit.names(), "all") if {name, re.sub(r"_\d+$", "", name)} & shared]
        for weighting, is_meant in ((request.options.weighting, ~is_weighted), ("relative", is_weighted)):
            if (rows := np.flatnonzero(has_circuit & is_meant)).size:
                own = request.take(rows).changed(weighting=weighting)
                joint = own.changed(shared=names, group=group[rows]) if names else own
                joint = for_candidate(circuit, joint) if circuit.contains else joint.limited_to(circuit)
                fits.append(fit_circuit(circuit, joint).placed(rows, own))
    return fits
