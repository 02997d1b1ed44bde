"""A study's tables as LaTeX. pandas' `to_latex` would leave exponents as text, and some characters unescaped."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxpv.views.terminal import as_headings, inert

_SUMMARY = ["problem", "algorithm", "best", "median", "mean", "worst", "sd", "success_rate", "evaluations_to_target"]
_FLOATS = (float, np.floating)
_ESCAPES = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {mark: "{" + mark + "}" for mark in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def study_latex(frame: pd.DataFrame, algorithms: Sequence[str], is_summary: bool) -> str:
    """One `tabular`. The summary has only the columns that fit a page."""
    frame = frame[_SUMMARY] if is_summary else frame.reset_index() if any(frame.index.names) else frame
    headings = as_headings(frame.columns, algorithms)
    alignment = "".join("r" if kind.kind in "fi" else "l" for kind in frame.dtypes)
    columns = [_column(values) for _, values in frame.items()]
    head, *rows = (" & ".join(row) + r" \\" for row in (map(_text, headings), *zip(*columns, strict=True)))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _text(value: object) -> str:
    return inert(value).translate(_ESCAPES)


def _column(values: pd.Series) -> list[str]:
    """If one number needs a power of ten, all get one, so that they can be compared at a glance."""
    sizes = [abs(float(value)) for value in values if isinstance(value, _FLOATS)]
    has_powers = any(0 < size < 0.01 or 1e5 <= size < np.inf for size in sizes)
    return [_number(float(value), has_powers) if isinstance(value, _FLOATS) else _text(value) for value in values]


def _number(number: float, has_power: bool) -> str:
    if not np.isfinite(number):
        return "--" if np.isnan(number) else r"$\infty$" if number > 0 else r"$-\infty$"
    if number in (0, 1) or not has_power:
        return f"${number:.5g}$"
    mantissa, exponent = f"{number:.4e}".split("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$"
