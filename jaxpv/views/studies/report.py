"""What the report on a comparison of optimizers contains."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxpv.views.figures import as_image
from jaxpv.views.page import MOST_ROWS, Picture, Section, Table, render
from jaxpv.views.studies.shown import StudyTables, can_be_tested
from jaxpv.views.terminal import as_headings


def _frame_table(frame: pd.DataFrame, labels: Sequence[str] = ()) -> Table:
    frame = frame.reset_index() if frame.index.name else frame
    text = [k for k, kind in enumerate(frame.dtypes) if kind.kind not in "fi"]
    rows = [
        [str(cell) if k in text else "-" if np.isnan(cell) else f"{cell:.6g}" for k, cell in enumerate(row)]
        for row in frame.head(MOST_ROWS).itertuples(index=False)
    ]
    return Table(as_headings(frame.columns, labels), rows, text, is_sortable=True)


def study_report(study: StudyTables) -> str:
    """The page on a comparison of optimizers."""
    summary = study.summary().sort_values(["problem", "median", "mean"])
    measure = "RMSE" if study.settings["loss"] == "squared" else "mean absolute error"
    text = (
        f"The {measure} over the runs, the best algorithm first. A parameter's error is that of its median, relative."
    )
    sections = [
        Section(
            "Convergence", pictures=[Picture(as_image(study.plot), "Each algorithm's error against its evaluations")]
        ),
        Section(
            "Targets",
            pictures=[Picture(as_image(lambda: study.plot("targets")), "The share of targets that runs reach")],
        ),
        Section("Results", text, [_frame_table(summary)]),
    ]
    if can_be_tested(study):
        pairs = "Two-sided p-values after Friedman's test, with each adjustment for multiple comparisons."
        tests = _frame_table(study.tests(), study.algorithms)
        sections += [
            Section("Ranks", pictures=[Picture(as_image(lambda: study.plot("ranks")), "Each algorithm's mean rank")]),
            Section("Do they differ?", "Each test over the runs, with the mean ranks.", [tests]),
            Section("Pairs", pairs, [_frame_table(study.post_hoc())]),
            Section("Wins", "On how many problems, by the rank-sum test at 5 %.", [_frame_table(study.win_tie_loss())]),
        ]
    runs, count = study.settings["runs"], len(study.problems)
    lead = (
        f"{len(study.algorithms)} algorithms, {runs} runs each, on {count} {'problem' if count == 1 else 'problems'}."
    )
    settings = {"problems": ", ".join(study.problems), **study.settings}
    return render("Optimizers compared", lead, sections, settings)
