"""Generated modules under PVsyst's law, solved by pvlib."""

import inspect
from typing import Any

import numpy as np
import pandas as pd
import pvlib
from pvlib import singlediode

_NAMES = "cells_in_series I_L_ref I_o_ref R_s R_sh_ref R_sh_0 R_sh_exp gamma_ref mu_gamma alpha_sc EgRef d2mutau NsVbi"


def _module(*values: float) -> dict[str, float]:
    return dict(zip(_NAMES.split(), values, strict=False))


SILICON = _module(60, 9.8, 9e-11, 0.27, 500, 2000, 5.5, 1.02, -3e-4, 0.004, 1.12)
THIN_FILMS = {
    "CdTe": _module(264, 2.56, 1e-9, 5.2, 6000, 12000, 3.0, 1.52, 1e-3, 0.001, 1.5, 1.2, 237.6),
    "CdTe without the term": _module(116, 1.2, 4e-9, 9.5, 1800, 9000, 5.5, 1.5, 1.5e-3, 5e-4, 1.5),
    "CIGS": _module(170, 2.2, 3e-8, 5.5, 900, 3600, 5.5, 1.42, -5e-4, 2e-4, 1.03),
    "amorphous": _module(108, 1.3, 2e-7, 7.0, 1100, 13000, 5.5, 2.1, 3e-3, 0.001, 1.7, 1.4, 97.2),
    "triple junction": _module(11, 5.1, 2e-7, 0.45, 60, 700, 5.5, 4.9, -0.012, 0.0048, 1.7, 1.1, 29.7),
}
CONDITIONS = pd.DataFrame(
    [
        (irradiance, temperature)
        for temperature in (15.0, 25.0, 50.0, 75.0)
        for irradiance in (100.0, 200.0, 400.0, 600.0, 800.0, 1000.0, 1100.0)
    ],
    columns=["irradiance", "temperature"],
)


def pvlib_circuits(module: dict[str, Any], irradiance: Any, temperature: Any) -> tuple[list[Any], dict[str, Any]]:
    """The arguments and the keywords of the `bishop88` functions, under the law whose parameters these are."""
    law = "pvsyst" if "gamma_ref" in module else "cec" if "Adjust" in module else "desoto"
    function = getattr(pvlib.pvsystem, f"calcparams_{law}")
    keywords = {name: value for name, value in module.items() if name in inspect.signature(function).parameters}
    film = {name: module[name] for name in ("d2mutau", "NsVbi") if name in module}
    circuits = np.broadcast_arrays(*function(np.asarray(irradiance, float), np.asarray(temperature, float), **keywords))
    return list(circuits), film | {"method": "brentq" if film else "newton"}


def matrix_of(
    module: dict[str, Any], conditions: pd.DataFrame = CONDITIONS, noise: float = 0.0, seed: int = 0
) -> pd.DataFrame:
    """Its key points, each with relative noise."""
    table = conditions[["irradiance", "temperature"]].copy()
    circuits, options = pvlib_circuits(module, table.irradiance, table.temperature)
    zero = np.zeros(len(table))
    table["i_sc"] = singlediode.bishop88_i_from_v(zero, *circuits, **options)
    table["v_oc"] = singlediode.bishop88_v_from_i(zero, *circuits, **options)
    table["i_mp"], table["v_mp"], _ = singlediode.bishop88_mpp(*circuits, **options)
    table.iloc[:, 2:] *= 1 + noise * np.random.default_rng(seed).standard_normal((len(table), 4))
    return table


def power_errors(module: dict[str, Any], table: pd.DataFrame) -> np.ndarray:
    """The relative errors of its Pmp at a table's conditions."""
    own = matrix_of(module, table)
    return (own.i_mp * own.v_mp / (table.i_mp * table.v_mp) - 1).to_numpy()
