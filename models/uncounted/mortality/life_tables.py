"""A fit's life tables, as summaries in the usual layout or as draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, DRAW, in_order, quantiles
from uncounted.inference.fit import Fit
from uncounted.inference.spec import Job
from uncounted.margins import Estimates
from uncounted.mortality import arithmetic, pooled_tables
from uncounted.mortality.classical.graduation import abridged_starts
from uncounted.mortality.data import Schedules, age_labels
from uncounted.strata import Label, Strata


def life_table(
    fit: Fit,
    level: float = DEFAULT_LEVEL,
    abridged: bool = False,
    stratum: Label | str = "every",
    single_ages: bool = False,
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
    single_ages : bool, default False
        For a pooled fit of age groups: complete tables. One table's fit has them anyway.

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
        job, rows = _with_rows(fit, fit.data.strata.labels if stratum == "every" else [stratum])
        job = replace(job, options={pooled_tables.SINGLE_AGES: single_ages})
        found = pooled_tables.summaries(job, pooled_tables.interpreted(fit), rows, level, abridged)
        return stacked(fit.data.strata, found)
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


def table_draws(fit: Fit, stratum: Label | Sequence[Label] = None) -> xr.Dataset:
    """Every draw of some life tables. A pooled fit does not keep these, and makes them when asked.

    Parameters
    ----------
    fit : Fit
        From `fit` or `from_draws`.
    stratum : mapping or list of mappings, optional
        For a pooled fit: the values of a stratum, or of a margin by any of the pooled columns. By
        default the whole. A list gives the tables a dimension ``stratum``.

    Returns
    -------
    xarray.Dataset
        The columns ``m, q, l, d, L, T, e``, and of a pooled fit ``rate``, by chain, draw and age.
        Draws of different strata belong together, so they may be subtracted or divided.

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
    labels: Any = stratum if isinstance(stratum, list | tuple) else [stratum]
    (job, rows), like = _with_rows(fit, labels), fit.posterior["stream"]
    shape = len(rows), len(fit.data.starts), like.size
    found = {name: np.empty(shape) for name in pooled_tables.COLUMNS}
    for some, table in pooled_tables.tables(job, pooled_tables.interpreted(fit), np.unique(rows)):
        asked, made = np.nonzero(rows[:, None] == some)
        for name, values in table.items():
            found[name][asked] = values[made]
    coords = {"stratum": [job.data.strata.names[row] for row in rows], "age": fit.data.starts}
    draws = xr.Dataset(
        {n: ((*coords, *DRAW), v.reshape(*shape[:2], *like.shape)) for n, v in found.items()},
        coords | {dim: like[dim] for dim in DRAW},
    ).transpose(*DRAW, ...)
    return draws if labels is stratum else draws.squeeze("stratum", drop=True)


def _with_rows(fit: Fit, labels: Sequence[Label | str]) -> tuple[Job[Schedules], np.ndarray]:
    """The fit's job with the margins that these need, and their rows."""
    columns = {tuple(label) for label in labels if isinstance(label, Mapping) and len(label) > 1}
    data = replace(fit.data, strata=fit.data.strata.with_margins(sorted(columns)))
    return replace(fit.job, data=data), np.array([*map(data.strata.position, labels)])


def stacked(strata: Strata, columns: Mapping[str, Estimates]) -> pd.DataFrame:
    """The layout of `wide`, for the tables of some strata, one below another."""
    cells = {
        name + suffix: found.numbers.sel(statistic=statistic).to_numpy().ravel()
        for statistic, suffix in (("estimate", ""), ("lower", "_lower"), ("upper", "_upper"))
        for name, found in columns.items()
    }
    starts, labels = np.array(columns["e"].index), columns["e"].labels
    table = wide(pd.DataFrame(cells, index=np.tile(starts, len(labels))))
    by_row = np.repeat(np.array(labels), len(starts))
    for column in reversed(strata.columns):
        if column not in (*table.columns, "stratum", "method"):
            table.insert(0, column, [(label or {}).get(column) for label in by_row])
    table.insert(0, "stratum", by_row)
    return table


def wide(table: pd.DataFrame) -> pd.DataFrame:
    """The usual layout of a table indexed by first age: the seven columns, then their limits."""
    limits = [f"{name}_{end}" for name in arithmetic.COLUMNS for end in ("lower", "upper")]
    starts, place = np.unique(table.index, return_inverse=True)
    labelled = table.assign(age=starts[place], ages=np.array(age_labels(starts))[place])
    return labelled.reset_index(drop=True)[["age", "ages", *arithmetic.COLUMNS, *limits]]
