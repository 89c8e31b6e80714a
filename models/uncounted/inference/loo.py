"""Ranking models that share a likelihood by leave-one-out prediction."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from uncounted.errors import InputError
from uncounted.estimates import DRAW
from uncounted.inference import compat
from uncounted.inference.fit import INPUT_GROUP, Fit, check_fitted_to
from uncounted.inference.spec import Pointwise

MAX_PARETO_K = 0.7
COLUMNS = ["method", "elpd", "se", "difference", "difference_se", "unreliable"]


def psis(log_likelihood: xr.DataArray, weights: np.ndarray | None = None) -> Pointwise:
    """Score each observation by Pareto-smoothed importance sampling.

    One whose largest importance weights are all equal has no tail to smooth, and needs none.
    """
    values = log_likelihood.transpose(*DRAW, ...).to_numpy()
    values = values.reshape(*values.shape[:2], -1)
    draws = values.shape[0] * values.shape[1]
    elpd = np.log(draws) - logsumexp(-values, axis=(0, 1))
    pareto_k = np.zeros(len(elpd))
    tied = (values == values.min(axis=(0, 1))).sum(axis=(0, 1))
    if (has_tail := tied < min(draws / 5, 3 * draws**0.5) - 1).any():
        rest = xr.DataArray(values[..., has_tail], dims=(*DRAW, "observation"))
        ess = compat.statistics().ess(xr.Dataset({"y": np.exp(rest)}), method="mean")
        relative_ess = min(float(ess["y"].mean()) / draws, 1)
        elpd[has_tail], pareto_k[has_tail] = compat.pointwise_loo(rest, relative_ess)
    return Pointwise(elpd, np.ones_like(elpd) if weights is None else weights, pareto_k)


def rank(score_of: Callable[[Fit], Pointwise | None], fits: Sequence[Fit]) -> pd.DataFrame:
    """One row a model, best first. ``unreliable`` counts observations with a high Pareto k."""
    if not fits or not isinstance(fits[0], Fit):
        raise InputError("LOO needs at least one fit. Pass fits one by one.")
    check_fitted_to(fits[0].idata[INPUT_GROUP].to_dataset(), tuple(fits))
    scores = {}
    for fit in fits:
        if (score := score_of(fit)) is not None:
            scores[fit.name] = score
    ranked = sorted(scores.items(), key=lambda item: -item[1].weights @ item[1].elpd)
    rows = [
        (
            name,
            *_sum_and_se(score.elpd, score.weights),
            *_sum_and_se(score.elpd - ranked[0][1].elpd, score.weights),
            int(score.weights[~(score.pareto_k <= MAX_PARETO_K)].sum()),
        )
        for name, score in ranked
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _sum_and_se(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    total = weights @ values
    return float(total), float(np.sqrt(weights @ (values - total / weights.sum()) ** 2))
