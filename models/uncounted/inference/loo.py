"""Ranking models that share a likelihood by leave-one-out prediction."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from uncounted.errors import InputError
from uncounted.estimates import DRAW
from uncounted.inference import compat
from uncounted.inference.fit import INPUT_GROUP, Fit, check_fitted_to

MAX_PARETO_K = 0.7
CERTAIN = -0.1
"""An observation whose log probability never falls below this needs no smoothing."""
COLUMNS = ["method", "elpd", "se", "difference", "difference_se", "unreliable"]


class Scores(NamedTuple):
    """By observation: its log density when it is left out, and how far that can be relied on."""

    elpd: np.ndarray
    pareto_k: np.ndarray


def psis(log_likelihood: xr.DataArray) -> Scores:
    """Score each observation by Pareto-smoothed importance sampling, and those alike only once.

    One whose largest importance weights are all equal has no tail to smooth, and needs none.
    """
    values = log_likelihood.transpose(*DRAW, ...).to_numpy()
    values = values.reshape(*values.shape[:2], -1)
    draws = values.shape[0] * values.shape[1]
    _, first, kind = np.unique([values.sum(axis=(0, 1)), values[0, 0]], True, True, axis=1)
    values = values[..., first]
    elpd, pareto_k = np.log(draws) - logsumexp(-values, axis=(0, 1)), np.zeros(len(first))
    least = values.min(axis=(0, 1))
    has_tail = (values == least).sum(axis=(0, 1)) < min(draws / 5, 3 * draws**0.5) - 1
    has_tail &= (least < CERTAIN) | (values.max(axis=(0, 1)) > 0)
    if has_tail.any():
        rest = xr.DataArray(values[..., has_tail], dims=(*DRAW, "observation"))
        ess = compat.statistics().ess(xr.Dataset({"y": np.exp(rest[..., :200])}), method="mean")
        relative_ess = min(float(ess["y"].mean()) / draws, 1)
        elpd[has_tail], pareto_k[has_tail] = compat.pointwise_loo(rest, relative_ess)
    return Scores(elpd[kind.ravel()], pareto_k[kind.ravel()])


def rank(score_of: Callable[[Fit], Scores | None], fits: Sequence[Fit]) -> pd.DataFrame:
    """One row a model, best first. ``unreliable`` counts observations with a high Pareto k."""
    if not fits or not isinstance(fits[0], Fit):
        raise InputError("LOO needs at least one fit. Pass fits one by one.")
    check_fitted_to(fits[0].idata[INPUT_GROUP].to_dataset(), tuple(fits))
    scores = {}
    for fit in fits:
        if (score := score_of(fit)) is not None:
            scores[fit.name] = score
    ranked = sorted(scores.items(), key=lambda item: -item[1].elpd.sum())
    rows = [
        (
            name,
            *sum_and_se(score.elpd),
            *sum_and_se(score.elpd - ranked[0][1].elpd),
            int((~(score.pareto_k <= MAX_PARETO_K)).sum()),
        )
        for name, score in ranked
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def sum_and_se(values: np.ndarray) -> tuple[float, float]:
    return float(values.sum()), float(np.sqrt(len(values) * values.var()))
