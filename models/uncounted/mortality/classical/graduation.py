"""What the classical methods share: the top ages, and errors for every column of a life table."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import linalg, optimize
from scipy.special import expit, logit, ndtri, xlogy

from uncounted.estimates import tails
from uncounted.mortality import arithmetic, closure
from uncounted.mortality.closure import SLOPE_LIMITS
from uncounted.mortality.data import Schedule

KANNISTO_YEARS = 20


@dataclass(frozen=True, kw_only=True)
class Graduation:
    """A method's life table by age, or None if it failed. Each column of the table has three more
    beside it, ending in ``_se``, ``_lower`` and ``_upper``."""

    table: pd.DataFrame | None
    abridged: pd.DataFrame | None = None
    mre: float = math.nan
    notes: list[str] = field(default_factory=list)
    unfit: str = ""
    """Why the table is unfit to publish, if it is."""


@dataclass(frozen=True)
class TopAges:
    """The Kannisto curve through the last ages with data, and the open interval's rate."""

    rates: np.ndarray
    """The curve at every closed single age."""
    open_rate: float
    open_se: float
    excess: float = 0.0
    """The log of the factor by which l / m is likely to overstate e at the open age."""


@lru_cache(2)  # Each method asks for it.
def top_ages(data: Schedule) -> TopAges:
    """The open interval keeps its observed rate. With none, or no deaths, it takes the curve's,
    and its error allows for `closure`'s doubt and for the gap to `closure`'s own estimate."""
    known = np.flatnonzero(np.isfinite(data.logits))
    recent = data.midpoints[known] > data.midpoints[known[-1]] - KANNISTO_YEARS
    rows = known[-max(recent.sum(), 3) :]
    offset = data.ages - data.open_age

    def residuals(line: np.ndarray) -> np.ndarray:
        m = data.weights[rows] @ expit(line[0] + line[1] * offset)
        if not data.has_counts:
            return np.log(data.rate[rows] / m)
        deaths = (
            data.deaths[rows] if data.deaths[rows].any() else np.full(len(rows), 0.5 / len(rows))
        )
        return deviance_residuals(deaths, data.exposure[rows] * m)

    bounds = [-20, SLOPE_LIMITS[0]], [10, SLOPE_LIMITS[1]]
    fit = optimize.least_squares(residuals, [-1, 0.1], bounds=bounds)
    rates = expit(fit.x[0] + fit.x[1] * offset)
    interval = closure.OpenInterval.of(data)
    if data.rate[-1] > 0:
        se = data.rate[-1] / math.sqrt(data.deaths[-1]) if data.has_counts else 0.0
        excess = closure.close(rates[None], data.ages, interval).excess
        return TopAges(rates, data.rate[-1], se, float(excess))
    # Small steps either way along the line's two errors show how they move the result.
    errors = np.linalg.cholesky(np.linalg.inv(fit.jac.T @ fit.jac + np.diag([0.01, 400]))).T
    errors *= 1 if data.has_counts else fit.fun.std()
    lines = fit.x + 1e-3 * np.vstack([errors, -errors])
    closed = closure.close(expit(lines @ [1 + 0 * offset, offset]), data.ages, interval)
    m = expit(fit.x[0] + fit.x[1] * np.arange(70))
    half = np.array(0.5)
    e = arithmetic.complete_table(arithmetic.probability(m[:-1], half), half, m[-1])["e"][0]
    sds = closed.sd, math.sqrt(2e6 * closed.mean.var()), closed.mean.mean() - math.log(e)
    return TopAges(rates, 1 / e, math.hypot(*sds) / e)


def deviance_residuals(deaths: np.ndarray, expected: np.ndarray) -> np.ndarray:
    excess = deaths - expected
    return np.sign(excess) * np.sqrt(2 * np.maximum(xlogy(deaths, deaths / expected) - excess, 0))


def mean_relative_error(data: Schedule, q: np.ndarray) -> float:
    """The paper's MRE: mean(|y - fitted| / |y|) on the logits. A logit of 0 has none."""
    usable = np.abs(data.logits) > 1e-9
    observed = data.logits[usable]
    return float(np.mean(np.abs((observed - data.group_logits(q)[usable]) / observed)))


def abridged_starts(data: Schedule) -> np.ndarray:
    """0, 1, 5, 10, ... within the table, and the open age."""
    ages = data.ages
    return np.append(ages[(ages % 5 == 0) | (ages == 1) | (ages == ages[0])], data.open_age)


def from_curve(
    data: Schedule,
    logits: np.ndarray,
    root: np.ndarray,
    critical: float,
    top: TopAges,
    level: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The complete and abridged tables of a curve of logit q whose covariance is root @ root.T.

    The band of q and m is ``critical`` standard errors wide on the logit scale.
    """
    table, abridged = with_errors(
        data,
        lambda x: arithmetic.complete_table(expit(x[..., :-1]), data.a, x[..., -1]),
        np.append(logits, top.open_rate),
        linalg.block_diag(root, top.open_se),
        level,
        abridged_starts(data),
    )
    margin = critical * np.linalg.norm(root, axis=1)
    for end, q in (("lower", expit(logits - margin)), ("upper", expit(logits + margin))):
        table.loc[data.ages, f"q_{end}"] = q
        table.loc[data.ages, f"m_{end}"] = arithmetic.rate(q, data.a)
    return table, abridged


def with_errors(
    data: Schedule,
    build: Callable[[np.ndarray], arithmetic.Columns],
    point: np.ndarray,
    root: np.ndarray,
    level: float,
    starts: np.ndarray,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table that ``build`` makes of ``point``, complete and in groups from ``starts``, with
    errors by the delta method. For a raw table these are Chiang's."""
    step = 1e-5
    tables = build(np.vstack([point, point + step * root.T]))
    z = ndtri(tails(level)[1])

    def frame(columns: arithmetic.Columns, ages: np.ndarray) -> pd.DataFrame:
        cells: dict[str, np.ndarray] = {}
        for name, values in columns.items():
            value, se = values[0], np.linalg.norm(values[1:] - values[0], axis=0) / step
            most = {"q": 1, "l": arithmetic.RADIX, "d": arithmetic.RADIX}.get(name, np.inf)
            cells |= {
                name: value,
                f"{name}_se": se,
                f"{name}_lower": np.maximum(value - z * se, 0),
                f"{name}_upper": np.minimum(value + z * se, most),
            }
        return pd.DataFrame(cells, index=pd.Index(ages, name="age"))

    return (
        frame(tables, np.append(data.ages, data.open_age)),
        frame(arithmetic.abridge(tables, starts - data.starts[0]), starts),
    )


def beyond_the_data(data: Schedule, logits: np.ndarray, top: TopAges) -> np.ndarray:
    """Replace a curve by Kannisto's above the last age with data, where it could go anywhere."""
    end = data.starts[np.flatnonzero(np.isfinite(data.logits))[-1] + 1]
    return np.where(data.ages < end, logits, logit(arithmetic.probability(top.rates, data.a)))
