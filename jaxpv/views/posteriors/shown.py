"""Posteriors as their views take them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxpv.columns import Columns
from jaxpv.views.fits.shown import Shown

if TYPE_CHECKING:
    import pandas as pd


class ShownPosteriors(NamedTuple):
    """Plain tables of some curves' posteriors.

    Attributes:
        columns: One row a curve.
        summary: One row for each curve and quantity.
        draws: By quantity, as (curve, chain, draw).
        fit: The least-squares fits.
        units: The units of the circuit's figures.
        student_degrees: The degrees of freedom of the errors, or None if they are normal.
    """

    columns: Columns
    summary: "pd.DataFrame"
    draws: Mapping[str, np.ndarray]
    fit: Shown
    units: Mapping[str, str]
    settings: Mapping[str, Any]
    student_degrees: float | None
