"""How a pooled fit is held against each stratum's deaths."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import gammaln, ndtri

from uncounted.estimates import DRAW
from uncounted.inference.contract import Contract
from uncounted.inference.loo import psis
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Draws, Job, Pointwise, thinned
from uncounted.margins import FALSE_ALARM, standard_scores
from uncounted.mortality import pooled_tables
from uncounted.mortality.classical.graduation import deviance_residuals
from uncounted.mortality.data import Schedules, ranges
from uncounted.mortality.models.likelihood import Ranges, shape_of
from uncounted.mortality.models.pooled import MODEL
from uncounted.words import series, whole

BANDS = {"all ages": (0, 200), "under 50": (0, 50), "50 to 74": (50, 75), "75 and over": (75, 200)}
LOO_CELLS, CHECKED_DRAWS, PRIOR_DRAWS = 2500, 1000, 100


def by_stratum(data: Schedules, deaths: xr.DataArray) -> xr.Dataset:
    """Deaths along ``observation``, summed in each stratum."""
    ends = np.append(0, data.exposed.sum(axis=1).cumsum())
    running = deaths.pad(observation=(1, 0), constant_values=0).cumsum("observation")
    sums = running.isel(observation=ends).diff("observation").rename(observation="stratum")
    return sums.assign_coords(stratum=data.strata.each.labels).to_dataset(name="deaths")


def observed(job: Job[Schedules]) -> xr.Dataset:
    return by_stratum(job.data, xr.DataArray(job.data.observations, dims="observation"))


def replicate(job: Job[Schedules], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Each stratum's deaths at all ages, for some of the draws, as one negative binomial count."""
    draws, totals = thinned(draws, 400), []
    hidden = job.data.withheld > 0  # Those cells count as they do in the data.
    for strata, expected, shape in _expected(job, draws):
        expected = expected * ~hidden[strata, :, None]
        mean, extra = expected.sum(axis=1), (expected**2 / shape).sum(axis=1) + 1e-30
        totals.append(rng.poisson(rng.gamma(mean**2 / extra, extra / (mean + 1e-30))))
        if hidden.any():
            totals[-1] = totals[-1] + (job.data.deaths * hidden)[strata].sum(axis=1)[:, None]
    values = np.concatenate(totals).T.reshape(*draws["stream"].shape, -1)
    return xr.Dataset({"deaths": ((*DRAW, "stratum"), values)}, draws["e"].coords)


def disagreement(job: Job[Schedules], posterior: xr.Dataset) -> xr.Dataset:
    """By row of ``strata.members`` and band of ages: the deaths, those that the model expects, and
    their standard score ``z``. That is from draws of the ``residual`` in the log rate, which has a
    chance ``variance``."""
    data = job.data
    bands = np.array([(a <= data.starts) & (data.starts < b) for a, b in BANDS.values()], float)
    deaths, fitted, scores, variances = data.deaths * data.exposed, [], [], []
    for strata, expected, shape in _expected(job, thinned(posterior, CHECKED_DRAWS)):
        mean = expected.mean(axis=-1)
        deaths[strata] = _filled(deaths[strata], data.withheld[strata] * data.exposed[strata], mean)
        weight = 1 / (1 + mean / np.median(shape, axis=-1))
        scores.append((bands * weight[:, None]) @ (deaths[strata, :, None] - expected))
        variances.append(weight * mean @ bands.T)
        fitted.append(mean @ bands.T)
    members, score = data.strata.members, np.concatenate(scores)
    score = (members @ score.reshape(len(score), -1)).reshape(-1, *score.shape[1:])
    weight, excess = members @ np.concatenate(variances) + 1e-9, score.mean(axis=-1)
    # Few deaths are skewed, and their deviance residual is less so.
    centre = deviance_residuals((weight + excess).clip(0), weight) / np.sqrt(weight)
    residual = score / weight[..., None] + (centre - excess / weight)[..., None]
    values = {
        "z": standard_scores(residual, 1 / weight),
        "deaths": members @ deaths @ bands.T,
        "expected": members @ np.concatenate(fitted),
        "variance": 1 / weight,
        "residual": residual,
    }
    dims = "row", "band", "sample"
    return xr.Dataset({n: (dims[: v.ndim], v) for n, v in values.items()}, {"band": list(BANDS)})


def _filled(deaths: np.ndarray, withheld: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """With each withheld count at its expectation, given its range."""
    filled = deaths.astype(float)
    if hidden := Ranges.of(ranges(deaths.ravel(), withheld.ravel()), np.ones(deaths.size)):
        filled.flat[hidden.cells] = hidden.moments(mean.flat[hidden.cells])[0]
    return filled


def review(job: Job[Schedules], idata: xr.DataTree) -> Iterator[str]:
    scores = disagreement(job, idata["posterior"].to_dataset())
    is_shown = job.data.strata.is_shown
    size = np.abs(scores["z"].to_numpy()[: len(is_shown)]) * is_shown[:, None]
    worst, band = size.max(axis=1), size.argmax(axis=1)
    rows = [row for row in np.argsort(-worst) if worst[row] > -ndtri(FALSE_ALARM / size.size / 2)]
    named = [
        f"{job.data.strata.names[row]} ({list(BANDS)[band[row]]}: "
        f"{whole(scores['deaths'][row, band[row]].item())} deaths, "
        f"{whole(scores['expected'][row, band[row]].item())} fitted)"
        for row in rows[:10]
    ]
    if named:
        rest = f", and {len(rows) - 10:,} more" if len(rows) > 10 else ""
        yield (
            f"The deaths disagree with {job.name} in {series(named, 10)}{rest}. Pooling pulls an "
            "unusual place towards the rest, so its interval may miss. Check its data, and quote "
            "observed beside it."
        )


def pointwise(job: Job[Schedules], posterior: xr.Dataset) -> Pointwise:
    """Leave out one cell at a time, over the same sample of cells for every model."""
    data, draws = job.data, thinned(posterior, CHECKED_DRAWS)
    chosen, found = np.zeros(data.exposed.sum(), dtype=bool), []
    chosen[_scored_cells(data)] = True
    scored = np.zeros(data.deaths.shape, dtype=bool)
    scored[data.exposed] = chosen
    for strata, expected, shape in _expected(job, draws):
        rows, ages = np.nonzero(scored[strata])
        y, mean, size = data.deaths[strata][rows, ages, None], expected[rows, ages], shape[ages]
        ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
        found.append(ways + y * np.log(mean / (mean + size)) - size * np.log1p(mean / size))
        within = ranges(y[:, 0], data.withheld[strata][rows, ages])
        if hidden := Ranges.of(within, np.ones(len(y))):
            found[-1][hidden.cells] = hidden.log_chance(
                mean[hidden.cells].T, size[hidden.cells].T
            ).T
    values = np.concatenate(found).T.reshape(*draws["stream"].shape, -1)
    return psis(xr.DataArray(values, dims=(*DRAW, "cell")))


def prior(job: Job[Schedules], effort: Effort, rng: np.random.Generator) -> Draws:
    """Only a few forward draws, since each is as large as all the tables."""
    labels = xr.Dataset(coords={"chain": range(2), "draw": range(PRIOR_DRAWS // 2)})
    return Draws(MODEL.design(job).drawn_forwards(labels, rng))


def _scored_cells(data: Schedules) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(data.exposed.sum())[:LOO_CELLS])


def _expected(
    job: Job[Schedules], draws: xr.Dataset
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Some strata at a time: their expected deaths by age and draw, and the shapes about those."""
    data, log_m = job.data, pooled_tables.log_rates(job, draws)
    shape = shape_of(draws["dispersion"].to_numpy().reshape(-1, 2).T[data.interval])
    block, count = 1 + 400_000 // shape.size, len(data.strata)
    for strata in np.split(np.arange(count), range(block, count, block)):
        yield strata, data.exposure[strata, :, None] * np.exp(log_m(strata).clip(-30, 3)), shape


CHECKS = Checks(
    observed=observed, replicate=replicate, review=review, pointwise=pointwise, prior=prior
)
CONTRACT: Contract[Schedules] = Contract(
    variables=pooled_tables.variables,
    quantities=pooled_tables.headlines,
    observations=lambda data: data.observations,
    summarise=by_stratum,
    pointwise=lambda job, variables, by_cell: (
        None if by_cell is None else psis(by_cell.isel(observation=_scored_cells(job.data)))
    ),
)
