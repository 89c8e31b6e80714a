"""Ranking models that share a likelihood by leave-one-out prediction."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from uncounted.errors import InputError
from uncounted.inference import compat
from uncounted.inference.fit import INPUT_GROUP, Fit, check_fitted_to
from uncounted.inference.spec import Pointwise

MAX_PARETO_K = 0.7
COLUMNS = ["method", "elpd", "se", "difference", "difference_se", "unreliable"]


def psis(log_likelihood: xr.DataArray, weights: np.ndarray | None = None) -> Pointwise:
    """Score each observation by Pareto-smoothed importance sampling."""
    draws = log_likelihood.sizes["chain"] * log_likelihood.sizes["draw"]
    ess = compat.arviz().ess(np.exp(log_likelihood).to_dataset(name="y"), method="mean")  # type: ignore[attr-defined]
    elpd, pareto_k = compat.pointwise_loo(log_likelihood, min(float(ess["y"].mean()) / draws, 1))
    return Pointwise(elpd, np.ones_like(elpd) if weights is None else weights, pareto_k)


def rank(score_of: Callable[[Fit], Pointwise | None], fits: Sequence[Fit]) -> pd.DataFrame:
    """One row a model, best first. ``unreliable`` counts observations with a high Pareto k."""
    if not fits:
        raise InputError("LOO needs at least one fit.")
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
