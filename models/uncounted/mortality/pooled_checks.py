"""How a pooled fit is held against each stratum's deaths."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import gammaln, ndtri

from uncounted.estimates import DRAW
from uncounted.inference.contract import Contract
from uncounted.inference.pointwise import Pointwise, columns_at, observations
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Draws, Job, thinned
from uncounted.margins import FALSE_ALARM, standard_scores
from uncounted.mortality import pooled_tables
from uncounted.mortality.classical.graduation import deviance_residuals
from uncounted.mortality.data import Schedules, as_published, ranges
from uncounted.mortality.models.likelihood import NUMPY, Ranges, log_terms, shape_of
from uncounted.mortality.models.pooled import MODEL
from uncounted.words import series, whole

BANDS = {"all ages": (0, 200), "under 50": (0, 50), "50 to 74": (50, 75), "75 and over": (75, 200)}
CHECKED_DRAWS, PRIOR_DRAWS = 1000, 100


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


def disagreeing(z: np.ndarray, is_shown: np.ndarray) -> list[int]:
    """The labels whose scores are beyond chance, from the worst."""
    size = np.abs(z[: len(is_shown)]) * is_shown[:, None]
    worst = size.max(axis=1)
    return [row for row in np.argsort(-worst) if worst[row] > -ndtri(FALSE_ALARM / size.size / 2)]


def review(job: Job[Schedules], idata: xr.DataTree) -> Iterator[str]:
    scores = disagreement(job, idata["posterior"].to_dataset())
    z = scores["z"].to_numpy()
    rows, band = disagreeing(z, job.data.strata.is_shown), np.abs(z).argmax(axis=1)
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


def pointwise(job: Job[Schedules]) -> Pointwise:
    """Leave out one cell at a time."""
    data, (stratum, group) = job.data, np.nonzero(job.data.exposed)
    y, hidden = data.observations, Ranges.of(data.within, np.ones(len(stratum)))

    def law(draws: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's negative binomial mean and shape, by chain and draw."""
        _, means, shapes = zip(*_expected(job, draws), strict=True)
        by_cell = np.concatenate(means)[data.exposed], shapes[0][group]
        mean, shape = (each.T.reshape(*draws["stream"].shape, -1) for each in by_cell)
        return mean, shape.astype(float)

    def log_likelihood(draws: xr.Dataset) -> np.ndarray:
        mean, size = law(draws)
        found = log_terms(NUMPY, y[:, None], -gammaln(y[:, None] + 1), mean, size)[..., 0]
        if hidden is not None:
            at = np.s_[..., hidden.cells]
            found[at] = hidden.log_chance(mean[at], size[at])
        return found

    def deaths(draws: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        mean, size = law(draws)
        found = rng.poisson(rng.gamma(size, mean / size))
        return as_published(found, y, data.withheld[data.exposed])

    seen = observations("deaths", y, "cell", columns_at(data, stratum), group=data.starts[group])
    return Pointwise(seen, log_likelihood, deaths)


def prior(job: Job[Schedules], effort: Effort, rng: np.random.Generator) -> Draws:
    """Only a few forward draws, since each is as large as all the tables."""
    labels = xr.Dataset(coords={"chain": range(2), "draw": range(PRIOR_DRAWS // 2)})
    return Draws(MODEL.design(job).drawn_forwards(labels, rng))


def _expected(
    job: Job[Schedules], draws: xr.Dataset
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Some strata at a time: their expected deaths by age and draw, and the shapes about those."""
    data, log_m = job.data, pooled_tables.log_rates(job, draws)
    shape = shape_of(draws["dispersion"].to_numpy().reshape(-1, 2).T[data.interval])
    block, count = 1 + 400_000 // shape.size, len(data.strata)
    for strata in np.split(np.arange(count), range(block, count, block)):
        yield strata, data.exposure[strata, :, None] * np.exp(log_m(strata).clip(-30, 3)), shape


CHECKS = Checks(observed=observed, replicate=replicate, review=review, prior=prior)
CONTRACT: Contract[Schedules] = Contract(
    variables=pooled_tables.variables,
    quantities=pooled_tables.headlines,
    observations=lambda data: data.observations,
    summarise=by_stratum,
    pointwise=pointwise,
)
