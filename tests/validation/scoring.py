"""How estimates and their 95% intervals compare with a known truth, with Monte Carlo errors."""

import numpy as np
import pandas as pd

from uncounted.estimates import interval_score


def judged(lower, upper, truth):
    """Of some intervals: the share that hold the truth, and their mean width and interval score."""
    lower, upper = np.asarray(lower), np.asarray(upper)
    return {
        "held": np.mean((lower <= truth) & (truth <= upper)),
        "width": np.mean(upper - lower),
        "interval_score": np.mean(interval_score(lower, upper, truth)),
    }


def score(found, truth, unit=1):
    """``found`` holds each method's estimate, lower and upper limit, one row a data set.

    A method is scored where it gives an interval. ``best`` marks the lowest interval score, and any
    within two standard errors of it on the data sets that both answer.
    """
    rows, scores = {}, {}
    for method, values in found.items():
        values = (np.array(values, dtype=float) - truth) / unit
        answered = np.isfinite(values).all(axis=1)
        scores[method] = pd.Series(interval_score(*values.T[1:], 0)).where(answered)
        error, lower, upper = values[answered].T
        each = pd.DataFrame(
            {
                "bias": error,
                "rmse": error**2,
                "coverage": 100.0 * ((lower <= 0) & (upper >= 0)),
                "width": upper - lower,
                "score": scores[method].dropna().to_numpy(),
            }
        )
        mean, se = each.mean(), each.sem()
        mean["rmse"] = np.sqrt(mean["rmse"])
        se["rmse"] /= 2 * mean["rmse"]
        rows[method] = {
            "runs": len(values),
            "answered": answered.sum(),
            **mean,
            **se.add_suffix("_se"),
        }
    table, scores = pd.DataFrame(rows).T, pd.DataFrame(scores)
    gaps = scores.sub(scores[table["score"].idxmin()], axis=0)
    return table.assign(best=gaps.mean() <= 2 * gaps.sem()).rename_axis("method")
