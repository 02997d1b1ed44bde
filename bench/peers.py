"""How people fit curves without jaxpv."""

import numpy as np
import pvlib
import scipy.optimize


def scipy_single_diode(voltage: np.ndarray, current: np.ndarray) -> float:
    """The RMSE of SciPy's `least_squares` over pvlib's `i_from_v`, given a good start and scaled unknowns."""
    amperes, volts = current.max(), voltage.max()

    def residuals(x: np.ndarray) -> np.ndarray:
        parameters = (
            x[0] * amperes,
            np.exp(x[1] - x[4]) * amperes,
            x[2] * volts / amperes,
            volts / amperes / x[3],
            volts / x[4],
        )
        return (pvlib.pvsystem.i_from_v(voltage, *parameters) - current) / amperes

    bounds = [0, -np.inf, 0, 1e-12, 1], [np.inf, np.inf, np.inf, np.inf, 200]
    with np.errstate(all="ignore"):
        found = scipy.optimize.least_squares(residuals, [1, 0, 0.05, 0.01, 22], bounds=bounds, x_scale="jac")
    return amperes * np.sqrt(2 * found.cost / voltage.size)


def sandia_simple(voltage: np.ndarray, current: np.ndarray) -> tuple[float, ...]:
    """pvlib's `fit_sandia_simple`, or NaN where it gives up."""
    try:
        with np.errstate(all="ignore"):
            return pvlib.ivtools.sde.fit_sandia_simple(voltage, current)
    except RuntimeError:
        return (np.nan,) * 5
