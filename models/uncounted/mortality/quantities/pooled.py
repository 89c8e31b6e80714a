"""From a pooled posterior to life tables, a block of strata at a time.

Every table's draws together would not fit in memory. So a fit keeps life expectancy at the first
age, and the rest is drawn again when it is asked for, from the same random ``stream``.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr

from uncounted.estimates import quantiles
from uncounted.inference.contract import Wanted
from uncounted.inference.spec import Job
from uncounted.mortality import arithmetic, closure
from uncounted.mortality.classical.raw import five_year_starts
from uncounted.mortality.models import effects
from uncounted.mortality.schedules import Schedules

SHARED_DOUBT = 0.8
"""The part of the closure's error, as a share of its sd, that is common to all the strata."""

_DRAW = ("chain", "draw")
_BLOCK_VALUES = 400_000


def variables(data: Schedules) -> dict[str, Wanted]:
    """Those of a user's own model from which the tables are made."""
    strata, groups = data.strata.names[: len(data.strata)], data.starts.tolist()
    return {
        "log_m": Wanted(
            "the log of each cell's death rate", "stratum", strata, also=("group", groups)
        ),
        "dispersion": Wanted("the cells' own variation", "interval", ["closed", "open"], 0),
    }


def log_rates(job: Job[Schedules], draws: xr.Dataset) -> Callable[[np.ndarray], np.ndarray]:
    """A function from some strata to their log m, by stratum, age group and draw."""
    if "log_m" in draws:
        recorded = draws["log_m"].to_numpy().reshape(-1, *job.data.deaths.shape)
        return lambda strata: np.moveaxis(recorded[:, strata], 0, -1).astype(np.float32, order="C")
    model = effects.of(job)
    x = model.coefficients(draws)
    return lambda strata: model.design.cells(x, strata)


def headlines(job: Job[Schedules], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Life expectancy at the first age, in each stratum and margin, and its change over time."""
    strata, shape = job.data.strata, (draws.sizes["chain"], draws.sizes["draw"])
    stream = xr.DataArray(np.full(shape, rng.integers(2**31)), dims=_DRAW)
    e = np.empty((strata.members.shape[0], np.prod(shape)), dtype=np.float32)
    for rows, table in tables(job, draws.assign(stream=stream), np.arange(len(e)), ["e"]):
        e[rows] = table["e"][:, 0]

    def labelled(values: np.ndarray, dim: str, labels: Sequence[str]) -> xr.DataArray:
        return xr.DataArray(values.T.reshape(*shape, -1), {dim: list(labels)}, (*_DRAW, dim))

    n, names = len(strata), strata.names
    found = {
        "e": labelled(e[:n], "stratum", names[:n]),
        "e_margin": labelled(e[n : len(names)], "margin", names[n:]),
        "stream": stream,
    }
    if spans := strata.spans:
        changes = np.array([e[span.last] - e[span.first] for span in spans])
        found["change"] = labelled(changes, "span", [span.name for span in spans])
    return xr.Dataset(found, {dim: draws[dim] for dim in _DRAW})


def summaries(
    job: Job[Schedules], draws: xr.Dataset, rows: np.ndarray, level: float, abridged: bool = False
) -> np.ndarray:
    """By row, column of the table, age, and then the median, sd, and the interval's ends."""
    starts = job.data.starts
    found: dict[int, np.ndarray] = {}
    merged = np.searchsorted(starts, five_year_starts(starts))
    for some, table in tables(job, draws, rows):
        columns = []
        for values in (arithmetic.merge_groups(table, merged) if abridged else table).values():
            ordered = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
            ordered.sort()
            median, lower, upper = quantiles(ordered, level)
            ordered -= ordered.mean(axis=1, keepdims=True)
            sd = np.sqrt(np.einsum("ad,ad->a", ordered, ordered) / (ordered.shape[1] - 1))
            columns.append(np.stack([median, sd, lower, upper], axis=-1).reshape(len(some), -1, 4))
        found.update(zip(some.tolist(), np.stack(columns, axis=1), strict=True))
    return np.array([found[row] for row in rows.tolist()], dtype=float)


def tables(
    job: Job[Schedules],
    draws: xr.Dataset,
    rows: np.ndarray,
    columns: Sequence[str] = arithmetic.COLUMNS,
) -> Iterator[tuple[np.ndarray, arithmetic.Columns]]:
    """Some of these rows of ``strata.members`` at a time, with their tables by age and draw.

    Each row has random numbers of its own, so its draws do not depend on what else is asked for.
    """
    data, stream = job.data, int(draws["stream"][0, 0])
    build, exposure = (
        arithmetic.GroupTables(data.starts, data.a),
        data.strata.members @ data.exposure,
    )
    first, count = closure.first_entering(data.starts), draws["stream"].size
    shared = SHARED_DOUBT * np.random.default_rng([stream]).standard_normal(count)
    for some, m in _rates(job, draws, rows, stream):
        interval = closure.OpenInterval(
            data.whole.open_age,
            m[:, -1].T.astype(float) if data.whole.exposure[-1] > 0 else np.nan,
            exposure[some, -1],
            exposure[some, first:-1].sum(axis=1),
            int(data.starts[-1] - data.starts[first]),
            counted=False,
        )
        closed = closure.close(np.moveaxis(m[:, :-1], -1, 0), data.whole.midpoints, interval)
        own = [np.random.default_rng([stream, row, 2]).standard_normal(count) for row in some]
        m[:, -1] = closed.rate((shared + np.sqrt(1 - SHARED_DOUBT**2) * np.array(own)).T).T
        yield some, build(m, columns)


def _rates(
    job: Job[Schedules], draws: xr.Dataset, rows: np.ndarray, stream: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The strata's rates, and then the margins', which are theirs weighted by exposure."""
    data, log_m, count = job.data, log_rates(job, draws), draws["stream"].size
    members, margins = data.strata.members, rows[rows >= len(data.strata)]
    summed, weights = members[margins].tocsc(), data.exposure + 1e-9
    totals = np.zeros((len(margins), len(data.starts), count), dtype=np.float32)
    shape = None
    if "dispersion" in draws:
        dispersion = draws["dispersion"].to_numpy().reshape(count, -1).T[[0, -1]]
        shape = effects.shapes(data, dispersion).astype(np.float32)

    block = 1 + _BLOCK_VALUES // len(data.starts) // count
    needed = np.unique(members[rows].indices)
    for strata in np.split(needed, range(block, len(needed), block)):
        m = np.exp(log_m(strata).clip(-30, 3))
        for stratum, rates in zip(strata, m, strict=True):
            if shape is not None:  # The cell's own factor, given its deaths.
                deaths = (data.deaths[stratum] * (data.exposure[stratum] > 0))[:, None].astype(
                    np.float32
                )
                if data.withheld[stratum].any():  # A range says only that much.
                    half = data.withheld[stratum, :, None] / 2
                    expected = data.exposure[stratum, :, None] * rates
                    deaths = expected.clip(deaths - half, deaths + half).astype(np.float32)
                factor = np.random.default_rng([stream, stratum, 1]).standard_gamma(
                    shape + deaths, dtype=np.float32
                )
                rates *= factor / (
                    shape + data.exposure[stratum, :, None].astype(np.float32) * rates
                )
                np.maximum(rates, 1e-12, out=rates)
            weighted = weights[stratum, :, None].astype(np.float32) * rates
            for margin in summed.indices[summed.indptr[stratum] : summed.indptr[stratum + 1]]:
                totals[margin] += weighted
        if (asked := np.isin(strata, rows)).any():
            yield strata[asked], m[asked]
    totals /= (summed @ weights)[..., None].astype(np.float32)
    for start in range(0, len(margins), block):
        yield margins[start : start + block], totals[start : start + block]
