"""From a pooled posterior to life tables, a block of strata at a time.

Every table's draws together would not fit in memory. So a fit keeps life expectancy at the first
age, and the rest is drawn again when it is asked for, from the same random ``stream``.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from uncounted.estimates import DRAW, quantiles
from uncounted.inference.contract import Wanted, extract
from uncounted.inference.fit import Fit
from uncounted.inference.spec import Job
from uncounted.margins import Estimates, changes
from uncounted.mortality import arithmetic, closure
from uncounted.mortality.classical.raw import five_year_starts
from uncounted.mortality.data import Schedules
from uncounted.mortality.models.likelihood import shape_of
from uncounted.mortality.models.pooled import MODEL
from uncounted.mortality.single_ages import summing_back, tables_of

SHARED_ERROR = 0.8
"""The part of the closure's error, as a share of its sd, that is common to all the strata."""

COLUMNS = (*arithmetic.COLUMNS, "rate")
"""``rate`` is m, but in the open interval it is of the people there, and not of the life table."""

SINGLE_AGES = "single_ages"
"""An option of a job, which asks for complete tables from its age groups."""

_BLOCK_VALUES = 400_000


def variables(data: Schedules) -> dict[str, Wanted]:
    """Those of a user's own model from which the tables are made."""
    strata, groups = data.strata.each.labels, data.starts.tolist()
    return {
        "log_m": Wanted("the log of each cell's death rate", {"stratum": strata, "group": groups}),
        "dispersion": Wanted("the cells' own variation", {"interval": ["closed", "open"]}, 0),
    }


def log_rates(job: Job[Schedules], draws: xr.Dataset) -> Callable[[np.ndarray], np.ndarray]:
    """A function from some strata to their log m, by stratum, age group and draw."""
    if "log_m" in draws:
        recorded = draws["log_m"].to_numpy().reshape(-1, *job.data.deaths.shape)
        return lambda strata: np.moveaxis(recorded[:, strata], 0, -1).astype(np.float32, order="C")
    design = draws.attrs.get("design") or MODEL.design(job)  # A forecast brings its own.
    x = design.coefficients(draws)
    return lambda strata: design.cells(x, strata)


def headlines(job: Job[Schedules], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Life expectancy at the first age, in each stratum and margin, and its change over time."""
    strata, shape = job.data.strata, (draws.sizes["chain"], draws.sizes["draw"])
    stream = xr.DataArray(np.full(shape, rng.integers(2**31)), dims=DRAW)
    e = at_first_age(job, draws.assign(stream=stream))

    def labelled(values: np.ndarray, dim: str, labels: Sequence[str]) -> xr.DataArray:
        return xr.DataArray(values.T.reshape(*shape, -1), {dim: list(labels)}, (*DRAW, dim))

    n, names = len(strata), strata.names
    found = {
        "e": labelled(e[:n], "stratum", names[:n]),
        "e_margin": labelled(e[n : len(names)], "margin", names[n:]),
        "stream": stream,
    }
    if spans := strata.spans:
        found["change"] = labelled(
            changes(strata, e.__getitem__).T, "span", [span.name for span in spans]
        )
    return xr.Dataset(found, {dim: draws[dim] for dim in DRAW})


def at_first_age(job: Job[Schedules], draws: xr.Dataset) -> np.ndarray:
    """Life expectancy, by row of ``members`` and draw."""
    e = np.empty((len(job.data.strata.sums), draws["stream"].size), dtype=np.float32)
    for rows, table in tables(job, draws, np.arange(len(e)), ["e"]):
        e[rows] = table["e"][:, 0]
    return e


def life_expectancy(job: Job[Schedules], fit: Fit) -> np.ndarray:
    """At the first age, by draw and row of ``members``, for strata with any further margins."""
    if job.options.get(SINGLE_AGES):  # Their years lived differ a little from the groups'.
        return at_first_age(job, interpreted(fit)).T
    strata, own = job.data.strata, fit.data.strata
    kept = np.concatenate([fit.posterior["e"], fit.posterior["e_margin"]], axis=-1)
    rows = np.array([own.rows.get(members, len(own.labels)) for members in strata.sums])
    e = kept.reshape(-1, len(own.labels)).take(rows, axis=1, mode="clip")
    if len(new := np.flatnonzero(rows >= len(own.labels))):
        for some, table in tables(job, interpreted(fit), new, ["e"]):
            e[:, some] = table["e"][:, 0].T
    # Tables made again repeat the fit's own only up to their random numbers, so keep its changes.
    for span in own.spans if not own.empty else ():
        first, last = (strata.rows[own.sums[row]] for row in (span.first, span.last))
        if last in new and not span.left_out:
            change = fit.posterior["change"].sel(span=span.name)
            e[:, last] = e[:, first] + change.to_numpy().ravel()
    return e


def summaries(
    job: Job[Schedules], draws: xr.Dataset, rows: np.ndarray, level: float, abridged: bool = False
) -> dict[str, Estimates]:
    """Each column of the life table, for these rows of ``job.data.strata.labels``."""
    starts = ages(job)
    found: dict[int, np.ndarray] = {}
    merged = np.searchsorted(starts, five_year_starts(starts))
    for some, table in tables(job, draws, rows):
        columns = {}
        for name, values in (arithmetic.merge_groups(table, merged) if abridged else table).items():
            ordered = np.sort(values).reshape(-1, values.shape[-1])
            median, lower, upper = quantiles(ordered, level)
            ordered -= ordered.mean(axis=1, keepdims=True)
            sd = np.sqrt(np.einsum("ad,ad->a", ordered, ordered) / (ordered.shape[1] - 1))
            columns[name] = np.stack([median, sd, lower, upper], axis=-1).reshape(len(some), -1, 4)
        if len(starts) > len(job.data.starts) and not abridged:
            factor = summing_back(job.data.whole, table["q"], columns["q"][..., 0])
            columns["q"][:, :-1, 0] = 1 - (1 - columns["q"][:, :-1, 0]) ** factor
            for name in ("m", "d", "rate"):
                columns[name][:, :-1, 0] *= factor
        found.update(zip(some.tolist(), np.stack([*columns.values()], axis=1), strict=True))
    numbers = np.array([found[row] for row in rows.tolist()], dtype=float)
    return by_column(job.data, rows, numbers, five_year_starts(starts) if abridged else starts)


def ages(job: Job[Schedules]) -> np.ndarray:
    """The first age of each row of its tables."""
    starts = job.data.starts
    return np.arange(starts[0], starts[-1] + 1) if job.options.get(SINGLE_AGES) else starts


def by_column(
    data: Schedules, rows: np.ndarray, numbers: np.ndarray, starts: np.ndarray
) -> dict[str, Estimates]:
    """From ``numbers`` by row, column of the table, age and statistic."""
    labels = [data.strata.labels[row] for row in rows]
    columns = zip(COLUMNS, numbers.swapaxes(0, 1), strict=False)
    return {name: Estimates.of(values, labels, starts.tolist()) for name, values in columns}


def tables(
    job: Job[Schedules],
    draws: xr.Dataset,
    rows: np.ndarray,
    columns: Sequence[str] = COLUMNS,
) -> Iterator[tuple[np.ndarray, arithmetic.Columns]]:
    """Some of these rows of ``strata.members`` at a time, with their tables by age and draw.

    Each set of strata has random numbers of its own, so its draws do not depend on what else is
    asked for.
    """
    data, stream = job.data, int(draws["stream"][0, 0])
    is_complete, rng = bool(job.options.get(SINGLE_AGES)), np.random.default_rng([stream, 0, 3])
    build = tables_of(data.whole, is_complete, rng=rng)
    exposure = data.strata.members @ data.exposure
    first, count = closure.first_entering(data.starts), draws["stream"].size
    shared = SHARED_ERROR * np.random.default_rng([stream]).standard_normal(count)
    usual = replace(data.strata, margin_by=(), window=0, further=()).rows
    for some, m in rates(job, draws, rows):
        open_rate = m[:, -1:].copy()
        interval = closure.OpenInterval(
            data.whole.open_age,
            m[:, -1].T.astype(float) if data.whole.exposure[-1] > 0 else np.nan,
            exposure[some, -1],
            exposure[some, first:-1].sum(axis=1),
            int(data.starts[-1] - data.starts[first]),
            counted=False,
        )
        closed = closure.close(np.moveaxis(m[:, :-1], -1, 0), data.whole.midpoints, interval)
        sums = (data.strata.sums[row] for row in some)
        keys = (usual.get(members, zlib.crc32(repr(members).encode())) for members in sums)
        own = [np.random.default_rng([stream, key, 2]).standard_normal(count) for key in keys]
        m[:, -1] = closed.rate((shared + np.sqrt(1 - SHARED_ERROR**2) * np.array(own)).T).T
        table = build(m, columns)
        if "rate" in columns:
            table["rate"] = np.concatenate([table["m"][:, :-1], open_rate], axis=1)
        yield some, table


def rates(
    job: Job[Schedules], draws: xr.Dataset, rows: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The strata's rates, and then the margins', which are theirs weighted by exposure."""
    data, log_m, count = job.data, log_rates(job, draws), draws["stream"].size
    stream = int(draws["stream"][0, 0])
    members, margins = data.strata.members, rows[rows >= len(data.strata)]
    summed, weights = members[margins].tocsc(), data.exposure + 1e-9
    totals = np.zeros((len(margins), len(data.starts), count), dtype=np.float32)
    shape = None
    if "dispersion" in draws:
        dispersion = draws["dispersion"].to_numpy().reshape(count, -1).T[[0, -1]]
        shape = shape_of(dispersion[data.interval]).astype(np.float32)

    block = 1 + _BLOCK_VALUES // len(data.starts) // count
    needed = np.unique(members[rows].indices)
    for strata in np.split(needed, range(block, len(needed), block)):
        m = np.exp(log_m(strata).clip(-30, 3))
        for stratum, own in zip(strata, m, strict=True):
            if shape is not None:
                rng = np.random.default_rng([stream, stratum, 1])
                own *= _own_factor(data, stratum, own, shape, rng)
                np.maximum(own, 1e-12, out=own)
            weighted = weights[stratum, :, None].astype(np.float32) * own
            for margin in summed.indices[summed.indptr[stratum] : summed.indptr[stratum + 1]]:
                totals[margin] += weighted
        if (asked := np.isin(strata, rows)).any():
            yield strata[asked], m[asked]
    totals /= (summed @ weights)[..., None].astype(np.float32)
    for start in range(0, len(margins), block):
        yield margins[start : start + block], totals[start : start + block]


def interpreted(fit: Fit) -> xr.Dataset:
    """A pooled fit's posterior, or as much of a user's own as we know the meaning of."""
    if not fit.is_own:
        return fit.posterior
    return extract(variables, fit.job, fit.posterior).assign(stream=fit.posterior["stream"])


def _own_factor(
    data: Schedules, stratum: int, rates: np.ndarray, shape: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each cell's gamma factor on its rate, given its deaths."""
    exposure = data.exposure[stratum, :, None] * ~data.is_forecast[stratum]
    deaths = (data.deaths[stratum, :, None] * (exposure > 0)).astype(np.float32)
    if data.withheld[stratum].any():  # A range says only that much.
        half = data.withheld[stratum, :, None] / 2
        deaths = (exposure * rates).clip(deaths - half, deaths + half).astype(np.float32)
    factor = rng.standard_gamma(shape + deaths, dtype=np.float32)
    return factor / (shape + exposure.astype(np.float32) * rates)
