"""Draws of a curve, spread as a survey's design says they should be.

The models divide every count by one design effect. But neighbours share their timing more than
their chance of ever marrying, so one number is too small for early marriage and too large for
celibacy. The draws are stretched about their mean to the sandwich covariance, as in Williams and
Savitsky (2021), with the prior's part of the covariance left as it is.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from uncounted.nuptiality.data import Marriages

STRETCH = 0.3, 10
"""The limits of the factor on the variance in any direction."""

_SCALES: dict[str, tuple[Callable, Callable]] = {
    "mu": (np.asarray, np.asarray),
    "sigma": (np.log, np.exp),
    "ever_marrying": (lambda c: logit(c.clip(1e-12, 1 - 1e-12)), expit),
    "effects": (np.asarray, np.asarray),
}


def adjusted(data: Marriages, draws: xr.Dataset, p: np.ndarray) -> xr.Dataset:
    """The curve's parameters. ``p`` is each row's probability, by chain and draw."""
    names, p = [name for name in _SCALES if name in draws], p.reshape(-1, p.shape[-1])
    x = np.hstack([_SCALES[name][0](draws[name].to_numpy()).reshape(len(p), -1) for name in names])
    centre, mean, seen = x.mean(axis=0), p.mean(axis=0), data.married / data.people
    variances, axes = np.linalg.eigh(np.cov(x.T))
    root = axes * np.sqrt(variances.clip(1e-18))
    z = np.linalg.solve(root, (x - centre).T).T

    # How far the posterior mean moves with each row's share married.
    scatter = float(draws["dispersion"].median()) ** 2 if "dispersion" in draws else 0
    gain = z.T @ (p - mean) / len(p) / (mean * (1 - mean) * (1 / data.people + scatter))
    excess = data.covariance - np.diag(seen * (1 - seen) / data.people)
    stretch, along = np.linalg.eigh(np.eye(len(centre)) + gain @ excess @ gain.T)
    x = centre + z @ (along * np.sqrt(stretch.clip(*STRETCH))) @ along.T @ root.T
    return xr.Dataset(
        {
            name: draws[name].copy(data=_SCALES[name][1](part).reshape(draws[name].shape))
            for name, part in zip(names, np.hsplit(x, len(names)), strict=True)
        }
    )
