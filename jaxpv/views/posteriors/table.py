"""A posterior as text."""

import numpy as np

from jaxpv.views.numbers import KEY_POINT_UNITS, quantity, scaled, unit_names
from jaxpv.views.posteriors.shown import ShownPosteriors
from jaxpv.views.terminal import WIDTH, Row, aligned, heading, rest_of, rows_of, wrapped

_OTHER_UNITS = {**KEY_POINT_UNITS, "fill_factor": "1"}


def statistics_of(posterior: ShownPosteriors, curve: int, row: Row) -> list[list[str]]:
    """One curve's table, under its headings. `row` is its row of results."""
    is_relative = posterior.settings["weighting"] == "relative"
    noise = "1" if is_relative else "V" if row["objective"] == "voltage" else "A"
    units, names = {**posterior.units, **_OTHER_UNITS, "noise": noise}, unit_names(row["current_unit"])
    summary = posterior.summary
    cells = [["", "mean ± sd", "95 % interval", "R-hat", "ESS bulk", "tail"]]
    for name, one in (summary.loc[curve] if summary.index.nlevels > 1 else summary).iterrows():
        factor, _ = scaled(one["mean"], names[units[name]], 4)
        # Enough digits to tell the ends apart.
        width = (one.upper - one.lower) / max(abs(one.lower), abs(one.upper), 1e-300)
        digits = int(np.clip(2 - np.floor(np.log10(width)), 3, 8)) if 0 < width < np.inf else 3
        interval = " to ".join(quantity(factor * end, "", digits) for end in (one.lower, one.upper))
        checks = [interval, f"{one.r_hat:.3f}", f"{one.ess_bulk:.0f}", f"{one.ess_tail:.0f}"]
        shown = quantity(one["mean"], names[units[name]], 4, one.sd)
        cells.append([name, shown, *(["fixed", "", "", ""] if np.isnan(one.r_hat) else checks)])
    return cells


def checks_of(posterior: ShownPosteriors, row: Row) -> str:
    """The checks that are no part of the table, as a sentence or two."""
    first = f"{row['divergences']} divergences" if row["sampler"] == "nuts" else "Metropolis took over from NUTS"
    return (
        f"{first}. A typical draw fits worse than the optimum by "
        f"{row['chi_square_excess']:.1f} in χ²; about {posterior.settings['unknowns']} is expected."
    )


def describe_posterior(posterior: ShownPosteriors, most: int = 20) -> str:
    """For each of the first curves its checks, and a line a quantity."""
    lines = []
    for curve, row in enumerate(rows_of(posterior.columns, most)):
        lines += [heading(row, lead=f"{row['quality'].capitalize()} fit of "), ""]
        if not np.isnan(row["rmse"]):
            cells = statistics_of(posterior, curve, row)
            # Wide posteriors have long numbers. The checks give way first, since the status sums them up.
            tables = [aligned([line[:end] for line in cells], left=3) for end in (6, 5, 3)]
            table = next((table for table in tables if max(map(len, table)) <= WIDTH), tables[-1])
            lines += [*table, "", *wrapped(checks_of(posterior, row)), ""]
    return "\n".join(lines + rest_of(posterior.fit.size, most)).rstrip()
