"""What `model="auto"` chooses: on measured cells, and on generated curves whose circuit is known."""

import itertools
import warnings

import numpy as np
import pandas as pd

import jaxpv
from bench import references
from bench.composed_curves import MAKERS, cells_in_series, composed_curves
from bench.generated import Generated, double_curves, opposed_curves
from bench.noise import KINDS, noisy_repeats
from bench.timing import figure, heading

NOISE = dict.fromkeys(["double", "opposed", *MAKERS], 1e-4) | {"double": 1e-5, "triple": 1e-7}
"""As fractions of the photocurrent. Diodes in parallel imitate each other so well that their signature needs less."""


def curves_of(model: str, count: int) -> tuple[Generated, np.ndarray | int]:
    """Curves of a circuit, and their cells in series."""
    if model in MAKERS:
        return composed_curves(model, count, noise=NOISE[model]), cells_in_series(model)
    curves = {"double": double_curves, "opposed": opposed_curves}[model](count, noise=NOISE[model])
    return curves, np.where(np.max(curves.voltage, axis=1) > 5, 60, 1)


def found_and_clear(model: str, curves: Generated, cells: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """Whether each curve gets its own circuit; and whether the simpler and more usual ones all miss it clearly."""

    def fit(model: str) -> jaxpv.Fit:
        return jaxpv.fit(curves.voltage, curves.current, model=model, cells_in_series=cells)

    preferred = itertools.takewhile(lambda other: other != model, ("single", "double", "collection", "leaky"))
    others = [fit(other).rmse for other in preferred]
    return fit("auto").to_frame().model.to_numpy() == model, np.min(others, axis=0) > 1.5 * curves.true_rmse


def is_physical(frame: pd.DataFrame) -> pd.Series:
    """Whether each row's ideality factors are all between 0.8 and 7."""
    factors = frame.filter(regex=r"^n(_\d+)?$")
    return ~((factors < 0.8) | (factors > 7)).any(axis=1)


def is_lit(frame: pd.DataFrame) -> pd.Series:
    """Whether each row has a measured Voc over 0.2 V and a fill factor over 0.3."""
    return (frame.measured_v_oc > 0.2) & (frame.measured_fill_factor > 0.3)


def is_described(frame: pd.DataFrame) -> pd.Series:
    """Whether each row's RMSE is within 0.5 % of Isc, with physical ideality factors."""
    return (frame.rmse <= 0.005 * frame.measured_i_sc) & is_physical(frame)


def measured_cells() -> jaxpv.Curves:
    """The lit curves from instruments and of devices."""
    with warnings.catch_warnings(action="ignore"):
        parts = [jaxpv.read(references.DATA / name) for name in ("instruments", "devices")]
    curves = jaxpv.Curves.concatenate(parts)
    return curves[is_lit(curves.to_frame()).to_numpy()]


def whole_and_cut(curves: jaxpv.Curves) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The good fits of `auto` whose sweeps go on past Voc, and the fits of those up to the first point past it."""
    whole = jaxpv.fit(curves, model="auto").to_frame()
    past = [curve.voltage[curve.voltage > v_oc] for curve, v_oc in zip(curves, whole.measured_v_oc, strict=True)]
    rows = np.flatnonzero((whole.quality == "good") & np.array([len(one) > 1 for one in past]))
    cut = jaxpv.fit(curves[rows], model="auto", voltage_range=(None, [past[row].min() for row in rows]))
    return whole.iloc[rows].reset_index(drop=True), cut.to_frame()


def holds_still(whole: pd.DataFrame, cut: pd.DataFrame) -> pd.Series:
    """Whether the first ideality factor moves by under two of the whole fit's error bars, or under its spread."""
    moved = abs(whole.n.fillna(whole.n_1) - cut.n.fillna(cut.n_1))
    return moved < np.maximum(2 * whole.n_stderr.fillna(whole.n_1_stderr), whole.n_spread)


def main() -> None:
    heading("Generated curves that get their own circuit")
    for model in NOISE:
        curves, cells = curves_of(model, 50)
        is_found, is_clear = found_and_clear(model, curves, cells)
        about = f"of {is_clear.sum()} with a clear signature; {is_found.sum()} of all 50; noise {NOISE[model]:g}"
        figure(model, f"{100 * is_found[is_clear].mean():.0f} %", about)
    for kind in KINDS:
        chosen = jaxpv.fit(*noisy_repeats(kind, 200), model="auto").to_frame().model
        figure(f"single; {kind}", f"{100 * np.mean(chosen == 'single'):.1f} %", "of 200")
    if references.DATA.exists():
        heading("Lit curves from instruments")
        for model in ("single", "auto"):
            frame = jaxpv.fit(jaxpv.read(references.DATA / "instruments"), model=model).to_frame()
            lit = frame[is_lit(frame)]
            words = ", ".join(f"{count} {word}" for word, count in lit.quality.value_counts().items())
            figure(
                model,
                f"{is_described(lit).sum()} of {len(lit)} described",
                f"{words}; {(~is_physical(lit)).sum()} unphysical",
            )
        whole, cut = whole_and_cut(measured_cells())
        about = f"of {len(whole)} good fits; {(whole.model != cut.model).sum()} get another circuit"
        figure("n holds still when a sweep is cut at Voc", f"{100 * holds_still(whole, cut).mean():.0f} %", about)
