"""A normal approximation to the spline's likelihood, which gives NUTS its coordinates."""

from collections.abc import Mapping

import numpy as np
from scipy import optimize

from uncounted.nuptiality import curves, likelihood
from uncounted.nuptiality.data import Marriages


def near_mode(
    data: Marriages, priors: Mapping[str, float], overdispersed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """``information`` and ``shift``, for effects measured from their prior mean."""
    spline, first = curves.Spline.of(data), np.eye(curves.TERMS)[0]
    sd = np.array(
        [priors["level_sd"], priors["slope_sd"], *[priors["tau_sd"]] * (curves.TERMS - 2)]
    )
    worth = 1 / (1 + overdispersed * data.people * priors["dispersion_median"] ** 2)

    def rows(x: np.ndarray) -> np.ndarray:
        effects = x + priors["level_mean"] * first
        logs = (spline.log_single(effects, ages) for ages in data.spans[:2])
        return curves.row_probabilities(data, *logs)

    def residuals(x: np.ndarray) -> np.ndarray:
        misfit = likelihood.deviance_residuals(worth * data.married, worth * data.people, rows(x))
        return np.append(misfit, x / sd)

    mode = optimize.least_squares(residuals, 0 * sd, ftol=1e-6).x
    p, slopes = rows(mode), optimize.approx_fprime(mode, rows, 1e-6).reshape(-1, len(sd))
    information = slopes.T * (worth * data.people / (p * (1 - p))) @ slopes
    return information, information @ mode + mode / sd**2
