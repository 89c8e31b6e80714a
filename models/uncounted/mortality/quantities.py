"""From draws of a curve to draws of the whole life table."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit, logit

from uncounted.inference.fit import Fit
from uncounted.mortality import arithmetic
from uncounted.mortality.curves import Curves
from uncounted.mortality.data import Schedule, age_labels
from uncounted.mortality.graduation import SLOPE_LIMITS, abridged_starts
from uncounted.mortality.priors import OPEN_RATE_CV
from uncounted.report.estimates import DEFAULT_LEVEL, in_order, quantiles

EXTRAPOLATED_FROM_YEARS = 15

_DRAW = ("chain", "draw")


def life_tables(
    data: Schedule, curve: Curves, posterior: xr.Dataset, seed: int | np.random.Generator = 1
) -> xr.Dataset:
    """For each draw: a change point, its coefficients, the open rate, and every column."""
    rng = np.random.default_rng(seed)
    chances = posterior["change_point_probability"].transpose(*_DRAW, "k").to_numpy()
    chosen = (chances.cumsum(axis=-1)[..., :-1] < rng.random((*chances.shape[:2], 1))).sum(axis=-1)
    by_k = posterior["coefficients_by_k"].transpose(*_DRAW, "k", "coefficient").to_numpy()
    coefficients = np.take_along_axis(by_k, chosen[..., None, None], axis=2)[:, :, 0]

    eta = np.empty((*chosen.shape, len(data.ages)))
    for k, design in enumerate(curve.design):
        eta[chosen == k] = coefficients[chosen == k] @ design.T
    q = expit(eta.clip(-100, 25))
    table = arithmetic.complete_table(q, data.a, _open_rate(data, q, posterior, rng))

    draws = xr.Dataset(
        {name: ((*_DRAW, "age"), values) for name, values in table.items()},
        coords={"age": np.append(data.ages, data.open_age), **{d: posterior[d] for d in _DRAW}},
    )
    draws["coefficients"] = (*_DRAW, "coefficient"), coefficients
    if len(curve.change_points):
        draws["change_point"] = _DRAW, curve.change_points[chosen]
    return draws.assign_coords(coefficient=curve.names)


def life_table(fit: Fit, level: float = DEFAULT_LEVEL, abridged: bool = False) -> pd.DataFrame:
    """A fit's life table, one row an age: each column's posterior median, and its interval.

    ``abridged`` gives the groups 0, 1-4, 5-9 and so on.
    """
    starts = fit.posterior["age"].to_numpy()
    draws = {name: fit.posterior[name].to_numpy() for name in arithmetic.COLUMNS}
    if abridged:
        draws = arithmetic.abridge(draws, abridged_starts(fit.data) - starts[0])
        starts = abridged_starts(fit.data)
    cells: dict[str, np.ndarray] = {}
    for name, values in draws.items():
        summaries = quantiles(in_order(values.reshape(-1, len(starts))), level)
        cells |= dict(zip([name, f"{name}_lower", f"{name}_upper"], summaries, strict=True))
    return wide(pd.DataFrame(cells, index=starts))


def wide(table: pd.DataFrame) -> pd.DataFrame:
    """The usual layout: the age, the seven columns, and then their limits."""
    limits = [f"{name}_{end}" for name in arithmetic.COLUMNS for end in ("lower", "upper")]
    starts = table.index.to_numpy()
    labelled = table.assign(age=starts, ages=age_labels(starts)).reset_index(drop=True)
    return labelled[["age", "ages", *arithmetic.COLUMNS, *limits]]


def _open_rate(
    data: Schedule, q: np.ndarray, posterior: xr.Dataset, rng: np.random.Generator
) -> np.ndarray:
    """A gamma prior about the Kannisto extension of each curve, updated by the interval's deaths.

    Those deaths do not inform the curve in turn: their rate also reflects the ages of the people
    in the interval.
    """
    if not data.has_counts and data.rate[-1] > 0:
        return rng.lognormal(np.log(data.rate[-1]), posterior["sigma"].transpose(*_DRAW).to_numpy())
    last = slice(-EXTRAPOLATED_FROM_YEARS, None)
    offset = (data.ages - data.open_age)[last]
    logit_m = logit(np.minimum(arithmetic.rate(q, data.a)[..., last], 0.95))
    centred = offset - offset.mean()
    slope = (logit_m @ centred / (centred @ centred)).clip(*SLOPE_LIMITS)
    expected = arithmetic.kannisto_open_rate(logit_m.mean(axis=-1) - slope * offset.mean(), slope)

    deaths, exposure = np.nan_to_num([data.deaths[-1], data.exposure[-1]])
    discount: float | np.ndarray = 1.0
    if "dispersion" in posterior:  # Overdispersed deaths are worth fewer Poisson ones.
        discount = 1 + deaths * posterior["dispersion"].transpose(*_DRAW).to_numpy() ** 2
    shape = OPEN_RATE_CV**-2
    return rng.gamma(shape + deaths / discount, 1 / (shape / expected + exposure / discount))
