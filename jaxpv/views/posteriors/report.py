"""What the report on posteriors contains."""

import functools

import numpy as np

from jaxpv.views.figures import as_image, title_of
from jaxpv.views.fits.report import files_of, lead_of, table_of_rows, warning_sections
from jaxpv.views.page import MOST_ROWS, Picture, Section, Table, render
from jaxpv.views.posteriors.plots import plot_posterior
from jaxpv.views.posteriors.shown import ShownPosteriors
from jaxpv.views.posteriors.table import checks_of, statistics_of
from jaxpv.views.terminal import row_at

_MOST_POSTERIORS = 4


def posterior_report(posterior: ShownPosteriors) -> str:
    """The page on the posteriors of one curve or many."""
    columns, shown = posterior.columns, posterior.fit
    worst = np.lexsort((-np.nan_to_num(columns["r_hat"]), columns["status"] == "ok"))
    sections = warning_sections(columns, shown.unread)
    for curve in worst[~np.isnan(columns["rmse"][worst])][:_MOST_POSTERIORS].tolist():
        row = row_at(columns, curve)
        headings, *cells = statistics_of(posterior, curve, row)
        pictures = [
            Picture(
                as_image(functools.partial(plot_posterior, posterior, kind, curve, None)),
                description,
                description,
                True,
            )
            for kind, description in (
                ("curve", "The points, and the curves that the posterior allows"),
                ("pairs", "How the parameters depend on each other"),
                ("trace", "Each chain's density and path"),
            )
        ]
        title = f"{title_of(columns, curve)}: {row['status']}"
        sections.append(Section(title, checks_of(posterior, row), [Table(headings, cells, (0, 1, 2))], pictures))
    medians = {name: columns[f"{name}_median"] for name in shown.main_quantities() if f"{name}_median" in columns}
    numbers = medians | {name: columns[name].astype(float) for name in ("r_hat", "ess_bulk", "divergences")}
    text = f"Medians, for up to {MOST_ROWS:,} curves, the worst first. Click a heading to sort."
    sections.append(Section("Table", text, [table_of_rows(shown, numbers, columns, worst[:MOST_ROWS])]))
    settings = {name: value for name, value in posterior.settings.items() if name != "unknowns"}
    return render("Posteriors", lead_of(columns), sections, {"files": files_of(columns), **settings})
