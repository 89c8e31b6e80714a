"""The catalog for pooled data, and how a pooled fit is held against each stratum's deaths."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import gammaln, ndtri

from uncounted.inference.catalog import Catalog
from uncounted.inference.contract import Contract
from uncounted.inference.loo import psis
from uncounted.inference.pooling.effects import thinned
from uncounted.inference.settings import Effort
from uncounted.inference.spec import (
    Checks,
    Draws,
    Job,
    ModelSpec,
    Nuts,
    Pointwise,
    Posterior,
    Sampler,
)
from uncounted.mortality.classical.graduation import deviance_residuals
from uncounted.mortality.data import ranges
from uncounted.mortality.models import effects, limits, priors
from uncounted.mortality.models.ranges import Ranges
from uncounted.mortality.models.tuned import pooled_pilot, variables
from uncounted.mortality.quantities import pooled as quantities
from uncounted.mortality.schedules import Schedules
from uncounted.words import series, whole

FALSE_ALARM = 0.01
"""The chance that any stratum is named as disagreeing, if the model is right."""
BANDS = {"all ages": (0, 200), "under 50": (0, 50), "50 to 74": (50, 75), "75 and over": (75, 200)}
LOO_CELLS, CHECKED_DRAWS, PRIOR_DRAWS = 2500, 1000, 100

_DRAW = ("chain", "draw")


def by_stratum(data: Schedules, deaths: xr.DataArray) -> xr.Dataset:
    """Deaths along ``observation``, summed in each stratum."""
    ends = np.append(0, data.exposed.sum(axis=1).cumsum())
    running = deaths.pad(observation=(1, 0), constant_values=0).cumsum("observation")
    sums = running.isel(observation=ends).diff("observation").rename(observation="stratum")
    return sums.assign_coords(stratum=data.strata.names[: len(data.strata)]).to_dataset(
        name="deaths"
    )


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
    return xr.Dataset({"deaths": ((*_DRAW, "stratum"), values)}, draws["e"].coords)


def disagreement(job: Job[Schedules], posterior: xr.Dataset) -> xr.Dataset:
    """By row of ``strata.labels`` and band of ages: the deaths, those that the model expects, and
    their standard score ``z``.

    The model has seen these deaths and moved towards them, so the score is taken against the
    variance that is left. That makes it nearly what a fit to all the other deaths would give.
    """
    data = job.data
    bands = (
        np.array([(low <= data.starts) & (data.starts < high) for low, high in BANDS.values()])
        * 1.0
    )
    deaths, fitted, scores, variances = data.deaths * data.exposed, [], [], []
    for strata, expected, shape in _expected(job, thinned(posterior, CHECKED_DRAWS)):
        mean = expected.mean(axis=-1)
        deaths[strata] = _filled(deaths[strata], data.withheld[strata] * data.exposed[strata], mean)
        worth = 1 / (1 + mean / np.median(shape, axis=-1))
        scores.append((bands * worth[:, None]) @ (deaths[strata, :, None] - expected))
        variances.append(worth * mean @ bands.T)
        fitted.append(mean @ bands.T)
    members, score = data.strata.members[: len(data.strata.labels)], np.concatenate(scores)
    score = (members @ score.reshape(len(score), -1)).reshape(-1, *score.shape[1:])
    variance = members @ np.concatenate(variances) + 1e-9
    # The floor allows for the error in a variance that was measured from draws.
    left = (1 - score.var(axis=-1) / variance).clip(0) + 0.1 * (score.var(axis=-1) / variance).clip(
        max=1
    )
    z = deviance_residuals((variance + score.mean(axis=-1)).clip(0), variance) / np.sqrt(left)
    values = {
        "z": z,
        "deaths": members @ deaths @ bands.T,
        "expected": members @ np.concatenate(fitted),
    }
    return xr.Dataset(
        {name: (("row", "band"), v) for name, v in values.items()}, {"band": list(BANDS)}
    )


def _filled(deaths: np.ndarray, withheld: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """With each withheld count at its expectation, given its range."""
    filled = deaths.astype(float)
    if hidden := Ranges.of(ranges(deaths.ravel(), withheld.ravel()), np.ones(deaths.size)):
        filled.flat[hidden.cells] = hidden.moments(mean.flat[hidden.cells])[0]
    return filled


def review(job: Job[Schedules], idata: xr.DataTree) -> Iterator[str]:
    scores = disagreement(job, idata["posterior"].to_dataset())
    size = np.abs(scores["z"].to_numpy())
    worst, band = size.max(axis=1), size.argmax(axis=1)
    rows = [row for row in np.argsort(-worst) if worst[row] > -ndtri(FALSE_ALARM / size.size / 2)]
    named = [
        f"{job.data.strata.names[row]} ({list(BANDS)[band[row]]}: "
        f"{whole(scores['deaths'][row, band[row]].item())} deaths, "
        f"{whole(scores['expected'][row, band[row]].item())} fitted)"
        for row in rows[:10]
    ]
    if named:
        rest = f", and {len(rows) - 10:,} more" * (len(rows) > 10)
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
    return psis(xr.DataArray(values, dims=(*_DRAW, "cell")))


def prior(job: Job[Schedules], effort: Effort, rng: np.random.Generator) -> Draws:
    """Only a few forward draws, since each is as large as all the tables."""
    model, shape = effects.of(job), (2, PRIOR_DRAWS // 2)
    design, scales = (
        model.design,
        np.abs(rng.normal(0, model.scale_sd, (*shape, len(model.scale_sd)))),
    )
    dispersion = np.abs(rng.normal(0, model.dispersion_sd, (*shape, 2)))
    draws = model.variables(np.zeros((*shape, design.size)), scales, dispersion)
    for term in design.terms:
        values = draws[term.name] + rng.standard_normal(draws[term.name].shape)
        if term.contrasts is not None:
            values -= values.mean(term.dims[-1])
        draws[term.name] = values if term.mean is None else term.mean + term.sd * values
    return Draws(draws)


def _scored_cells(data: Schedules) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(data.exposed.sum())[:LOO_CELLS])


def _expected(
    job: Job[Schedules], draws: xr.Dataset
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Some strata at a time: their expected deaths by age and draw, and the shapes about those."""
    data, log_m = job.data, quantities.log_rates(job, draws)
    shape = effects.shapes(data, draws["dispersion"].to_numpy().reshape(-1, 2).T)
    block, count = 1 + 400_000 // shape.size, len(data.strata)
    for strata in np.split(np.arange(count), range(block, count, block)):
        yield strata, data.exposure[strata, :, None] * np.exp(log_m(strata).clip(-30, 3)), shape


def _effort(job: Job[Schedules], usual: Effort) -> Effort:
    """With many coefficients the posterior is so nearly standard normal that 15 steps reach an
    independent point. More would overshoot to its mirror image, which says less about the tails."""
    is_large = effects.of(job).design.size > 500
    return replace(usual, target_accept=0.75, max_depth=4) if is_large else usual


POOLED: Catalog[Schedules] = Catalog(
    problem="mortality",
    specs=[
        ModelSpec(
            problem="mortality",
            name="pooled",
            priors=priors.POOLED,
            samplers={
                "nuts": Nuts(
                    "uncounted.mortality.models.tuned.pooled_form:pooled_form",
                    Effort(draws=1000, tune=200),
                    lambda job: ("outer_z", *(f"inner_{kind}_z" for kind in range(10))),
                    _effort,
                ),
                "laplace": Sampler(pooled_pilot.laplace, Effort(draws=500, tune=200, chains=2)),
            },
            posterior=Posterior(
                parameters=("scales", "tau"),
                quantities=quantities.headlines,
                explicit=variables.pooled,
                transient=("coefficients", "scales", "change_z"),
            ),
            checks=Checks(
                observed=observed,
                replicate=replicate,
                review=review,
                pointwise=pointwise,
                prior=prior,
            ),
            refusal=limits.too_large,
            draw_size=lambda job: effects.of(job).design.size,
        )
    ],
    classical=("observed",),
    elsewhere=dict.fromkeys(
        ["change-point", "segmented-bayes"],
        "fits one table. Use it with --by, and not --pool or --period",
    ),
    contract=Contract(
        variables=quantities.variables,
        quantities=quantities.headlines,
        observations=lambda data: data.observations,
        summarise=by_stratum,
        pointwise=lambda job, variables, by_cell: (
            None if by_cell is None else psis(by_cell.isel(observation=_scored_cells(job.data)))
        ),
    ),
)
