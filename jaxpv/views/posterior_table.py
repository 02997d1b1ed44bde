"""A posterior as text."""

from typing import Any

import numpy as np

from jaxpv.views.numbers import quantity, scaled, unit_names
from jaxpv.views.terminal import MOST_ROWS, aligned, rest_of, rows_of, title, wrapped

_OTHER_UNITS = {"i_sc": "A", "v_oc": "V", "p_mp": "W", "fill_factor": "1"}


def describe_posterior(posterior: Any) -> str:
    """For each curve its checks, and a line a quantity."""
    summary, lines = posterior.summary(), []
    per_curve = len(summary) // max(len(posterior), 1)
    for k, row in enumerate(rows_of(posterior.columns(), MOST_ROWS // 10)):
        lines += [*wrapped(f"{title(row)}: {row['status']}"), ""]
        if np.isnan(row["rmse"]):
            continue
        is_relative = posterior.settings["weighting"] == "relative"
        noise = "1" if is_relative else "V" if row["objective"] == "voltage" else "A"
        units, names = {**posterior.fit.units, **_OTHER_UNITS, "noise": noise}, unit_names(row["current_unit"])
        cells = [["", "mean ± sd", "95 % interval", "R-hat", "ESS bulk", "tail"]]
        for name, one in summary.iloc[k * per_curve : (k + 1) * per_curve].iterrows():
            name = name[-1] if isinstance(name, tuple) else name
            factor, _ = scaled(one["mean"], names[units[name]], 4)
            interval = f"{factor * one.lower:.4g} to {factor * one.upper:.4g}"
            checks = (
                ["fixed", "", "", ""]
                if np.isnan(one.r_hat)
                else [interval, f"{one.r_hat:.3f}", f"{one.ess_bulk:.0f}", f"{one.ess_tail:.0f}"]
            )
            cells.append([name, quantity(one["mean"], names[units[name]], 4, one.sd), *checks])
        lines += aligned(cells, left=3)
        lines += [
            "",
            *wrapped(
                f"{row['divergences']} divergences. A typical draw fits worse than the optimum by "
                f"{row['chi_square_excess']:.1f} in χ²; about {posterior.settings['unknowns']} is expected."
            ),
            "",
        ]
    return "\n".join(lines + rest_of(len(posterior), MOST_ROWS // 10)).rstrip()
