"""From draws of a curve to draws of the whole life table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, in_order, quantiles
from uncounted.inference.contract import extract
from uncounted.inference.fit import Fit
from uncounted.mortality import arithmetic, closure
from uncounted.mortality.classical.graduation import abridged_starts
from uncounted.mortality.classical.raw import five_year_starts
from uncounted.mortality.data import Schedule, age_labels
from uncounted.mortality.models.curves import Curves
from uncounted.mortality.quantities import pooled
from uncounted.mortality.schedules import Schedules
from uncounted.strata import Label

_DRAW = ("chain", "draw")


def life_tables(
    data: Schedule, curve: Curves, posterior: xr.Dataset, seed: int | np.random.Generator = 1
) -> xr.Dataset:
    """For each draw of a tuned form: a change point, its coefficients, and the whole life table.

    Parameters
    ----------
    data : Schedule
        From `read`.
    curve : Curves
        The model's design, from ``models.curves``.
    posterior : xarray.Dataset
        With ``change_point_probability`` and ``coefficients_by_k``.
    seed : int or Generator, default 1
        For the change point and the open interval.

    Returns
    -------
    xarray.Dataset
        Every column by age, the ``coefficients``, and the ``change_point`` if there is one.

    Examples
    --------
    >>> from uncounted import mortality
    >>> from uncounted.mortality.models import curves
    >>> data = mortality.example()
    >>> fit = mortality.fit(data, sampler="laplace")
    >>> draws = fit.posterior[["change_point_probability"]]
    >>> draws["coefficients_by_k"] = fit.posterior["coefficients"].expand_dims(k=draws["k"])
    >>> curve = curves.change_point(data, fit.priors)
    >>> tables = mortality.quantities.life_tables(data, curve, draws)
    >>> round(tables["e"].sel(age=0).median().item(), 1)
    81.4
    """
    rng = np.random.default_rng(seed)
    chances = posterior["change_point_probability"].transpose(*_DRAW, "k").to_numpy()
    chosen = (chances.cumsum(axis=-1)[..., :-1] < rng.random((*chances.shape[:2], 1))).sum(axis=-1)
    by_k = posterior["coefficients_by_k"].transpose(*_DRAW, "k", "coefficient").to_numpy()
    coefficients = np.take_along_axis(by_k, chosen[..., None, None], axis=2)[:, :, 0]

    eta = np.empty((*chosen.shape, len(data.ages)))
    for k, design in enumerate(curve.design):
        eta[chosen == k] = coefficients[chosen == k] @ design.T
    draws = from_curves(data, eta, posterior, rng)
    draws["coefficients"] = (*_DRAW, "coefficient"), coefficients
    if len(curve.change_points):
        draws["change_point"] = _DRAW, curve.change_points[chosen]
    return draws.assign_coords(coefficient=curve.names)


def from_curves(
    data: Schedule, logit_q: np.ndarray, posterior: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Every column of the life table, for draws of logit q at the closed ages."""
    q = expit(logit_q.clip(-100, 25))
    table = arithmetic.complete_table(q, data.a, _open_rate(data, q, posterior, rng))
    return xr.Dataset(
        {name: ((*_DRAW, "age"), values) for name, values in table.items()},
        coords={"age": np.append(data.ages, data.open_age), **{d: posterior[d] for d in _DRAW}},
    )


def has_change_point(fit: Fit) -> bool:
    """Whether the fit has the probability of each change point."""
    return not fit.is_own and "change_point" in fit.posterior


def life_table(
    fit: Fit, level: float = DEFAULT_LEVEL, abridged: bool = False, stratum: Label | str = "every"
) -> pd.DataFrame:
    """A fit's life table, one row an age: each column's posterior median, and its interval.

    Parameters
    ----------
    fit : Fit
        From `fit` or `from_draws`.
    level : float, default 0.95
        Of the intervals.
    abridged : bool, default False
        Give the groups 0, 1-4, 5-9 and so on.
    stratum : mapping or None, optional
        For a pooled fit: the values of one stratum or margin, as in ``{"sex": "male"}``, or None
        for the whole. By default all their tables, one below another.

    Returns
    -------
    DataFrame
        ``age``, ``ages``, the columns ``m, q, l, d, L, T, e``, and their ``_lower`` and ``_upper``.
        A pooled fit's also has ``stratum`` and the pooled columns, empty where a margin sums.

    Examples
    --------
    >>> from uncounted import mortality
    >>> fit = mortality.fit(mortality.example(), sampler="laplace")
    >>> mortality.life_table(fit, abridged=True)["ages"].tolist()[:3]
    ['0', '1-4', '5-9']
    """
    if isinstance(fit.data, Schedules):
        strata = fit.data.strata
        rows = range(len(strata.labels)) if stratum == "every" else [strata.position(stratum)]
        numbers = pooled.summaries(fit.job, interpreted(fit), np.array(rows), level, abridged)
        return stacked(fit.data, rows, numbers, abridged)
    if stratum not in ("every", None):
        raise InputError("This fit is of one table, and has no strata.")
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


def table_draws(fit: Fit, stratum: Label = None) -> xr.Dataset:
    """Every draw of one life table. A pooled fit does not keep these, and makes them when asked.

    Parameters
    ----------
    fit : Fit
        From `fit` or `from_draws`.
    stratum : mapping, optional
        For a pooled fit: the values of one stratum or margin. By default the whole.

    Returns
    -------
    xarray.Dataset
        The columns ``m, q, l, d, L, T, e``, by chain, draw and age. Draws of different strata
        belong together, so they may be subtracted or divided.

    Examples
    --------
    >>> from uncounted import mortality
    >>> fit = mortality.fit(mortality.pooled_example(), sampler="laplace")
    >>> women, men = (mortality.table_draws(fit, {"sex": sex}) for sex in ("female", "male"))
    >>> bool((women["e"] > men["e"]).sel(age=65).all())
    True
    """
    if not isinstance(fit.data, Schedules):
        if stratum is not None:
            raise InputError("This fit is of one table, and has no strata.")
        return fit.posterior[list(arithmetic.COLUMNS)]
    row, like = fit.data.strata.position(stratum), fit.posterior["stream"]
    ((_, table),) = pooled.tables(fit.job, interpreted(fit), np.array([row]))
    return xr.Dataset(
        {
            n: ((*_DRAW, "age"), v[0].T.reshape(*like.shape, -1).astype(float))
            for n, v in table.items()
        },
        {"age": fit.data.starts, **{dim: like[dim] for dim in _DRAW}},
    )


def interpreted(fit: Fit) -> xr.Dataset:
    """A pooled fit's posterior, or as much of a user's own as we know the meaning of."""
    if not fit.is_own:
        return fit.posterior
    return extract(pooled.variables, fit.job, fit.posterior).assign(stream=fit.posterior["stream"])


def stacked(
    data: Schedules, rows: Sequence[int], numbers: np.ndarray, abridged: bool
) -> pd.DataFrame:
    """The layout of `wide`, for the summaries of these rows of ``data.strata.labels``."""
    starts = five_year_starts(data.starts) if abridged else data.starts
    cells = {
        f"{name}{suffix}": numbers[:, column, :, part].ravel()
        for part, suffix in ((0, ""), (2, "_lower"), (3, "_upper"))
        for column, name in enumerate(arithmetic.COLUMNS)
    }
    table = wide(pd.DataFrame(cells, index=np.tile(starts, len(rows))))
    labels = np.repeat(np.array([data.strata.labels[row] for row in rows]), len(starts))
    for column in (
        c for c in data.strata.columns[::-1] if c not in (*table.columns, "stratum", "method")
    ):
        table.insert(0, column, [(label or {}).get(column) for label in labels])
    table.insert(0, "stratum", labels)
    return table


def wide(table: pd.DataFrame) -> pd.DataFrame:
    """The usual layout: the age, the seven columns, and then their limits.

    Parameters
    ----------
    table : DataFrame
        Indexed by first age, as a classical method's ``table`` is.

    Returns
    -------
    DataFrame
        With the columns of `life_table`.

    Examples
    --------
    >>> from uncounted import mortality
    >>> raw = mortality.classical.observed(mortality.example())
    >>> mortality.quantities.wide(raw.table)["ages"].iloc[-1]
    '99+'
    """
    limits = [f"{name}_{end}" for name in arithmetic.COLUMNS for end in ("lower", "upper")]
    starts, place = np.unique(table.index, return_inverse=True)
    labelled = table.assign(age=starts[place], ages=np.array(age_labels(starts))[place])
    return labelled.reset_index(drop=True)[["age", "ages", *arithmetic.COLUMNS, *limits]]


def _open_rate(
    data: Schedule, q: np.ndarray, posterior: xr.Dataset, rng: np.random.Generator
) -> np.ndarray:
    """The open interval's deaths do not inform the curve in turn: their rate also reflects the ages
    of the people in it."""
    scatter = sum(float(posterior[n].mean()) for n in ("dispersion", "sigma") if n in posterior)
    m = arithmetic.rate(q, data.a).reshape(-1, len(data.ages))
    closed = closure.close(m, data.ages, closure.OpenInterval.of(data, scatter))
    return closed.rate(rng.standard_normal(len(m))).reshape(q.shape[:-1])
