"""How well a fit predicts the answers, what its prior allows, and what a user's model records."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import betainc, betaln, gammaln

from uncounted.estimates import DRAW
from uncounted.inference.contract import Contract, Wanted
from uncounted.inference.pointwise import Pointwise, columns_at, observations
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Draws, Job, thinned
from uncounted.nsum import quantities
from uncounted.nsum.data import PooledSurvey, Survey, midpoints
from uncounted.nsum.models.pooled import MODEL
from uncounted.words import series

REPLICATES = 400


def log_density(
    y: np.ndarray, degree: np.ndarray, rate: np.ndarray, shape: np.ndarray | None, likelihood: str
) -> np.ndarray:
    """Each answer's log probability, written out plainly."""
    if likelihood == "poisson":
        mean = degree * rate
        if shape is None:
            return y * np.log(mean) - mean - gammaln(y + 1)
        ways = gammaln(y + shape) - gammaln(shape) - gammaln(y + 1)
        return ways + y * np.log(mean / (mean + shape)) - shape * np.log1p(mean / shape)
    ways = gammaln(degree + 1) - gammaln(degree - y + 1) - gammaln(y + 1)
    if shape is None:
        return ways + y * np.log(rate) + (degree - y) * np.log1p(-rate)
    rest = shape / rate - shape
    return ways + betaln(shape + y, rest + degree - y) - betaln(shape, rest)


def observed(job: Job[Survey]) -> xr.Dataset:
    """Two summaries a group. A whole replicated survey for each draw would fill the memory."""
    summaries = _summaries(np.nan_to_num(job.data.answers))
    return xr.Dataset(
        {n: ("group", v) for n, v in summaries.items()}, {"group": list(job.data.groups)}
    )


def replicate(
    job: Job[Survey], draws: xr.Dataset, rng: np.random.Generator, stratum: np.ndarray | None = None
) -> xr.Dataset:
    """With each respondent's ``stratum``, the rates are by stratum and group."""
    draws = thinned(draws, REPLICATES)
    shape = *(draws.sizes[dim] for dim in DRAW), -1
    summaries = [_summaries(np.nan_to_num(each)) for each in _surveys(job, draws, rng, stratum)]
    found = {name: np.reshape([each[name] for each in summaries], shape) for name in summaries[0]}
    coords = {dim: draws[dim] for dim in (*DRAW, "group")}
    return xr.Dataset({name: ((*DRAW, "group"), 1.0 * v) for name, v in found.items()}, coords)


def simulated_answers(
    degree: np.ndarray,
    rate: np.ndarray,
    shape: np.ndarray | None,
    likelihood: str,
    rng: np.random.Generator,
) -> np.ndarray:
    """By respondent and group, as ``rate`` is. ``shape`` is by group."""
    if likelihood == "poisson":
        rate = rate if shape is None else rng.gamma(shape, rate / shape)
        return rng.poisson(np.minimum(degree[:, None] * rate, 1e12))
    chance = rate if shape is None else rng.beta(shape, shape * (1 / rate - 1) + 1e-12)
    return rng.binomial(np.round(degree[:, None]).astype(np.int64), chance)


def as_recorded(answers: np.ndarray, data: Survey, bins: Sequence) -> np.ndarray:
    """Each one's least and greatest value, in a last axis. ``bins`` are the `distinct_bins`."""
    limits = np.minimum(answers, data.top_code)[..., None] * np.ones(2)
    for k, (low, high) in bins:
        limits[(low <= answers[:, k]) & (answers[:, k] <= high), k] = low, high
    return limits


def pointwise(job: Job[Survey], pooled: PooledSurvey | None = None) -> Pointwise:
    """Leave out one answer at a time. Survey weights do not enter its log probability."""
    data, stratum = job.data, None if pooled is None else pooled.stratum
    i, k = np.nonzero(np.isfinite(data.answers))

    def log_likelihood(draws: xr.Dataset) -> np.ndarray:
        degree, rate, shape = _parameters(draws)
        degree, rate = degree[..., i], rate[..., k] if stratum is None else rate[..., stratum[i], k]
        shape = None if shape is None else shape[..., k]
        values = log_density(data.answers[i, k], degree, rate, shape, job.options["likelihood"])
        if data.bins is not None:
            binned = data.binned[i, k]
            mean, a = (degree * rate)[..., binned], 1e9 if shape is None else shape[..., binned]
            (low, high), p = data.bins[i, k][binned].T, mean / (mean + a)
            from_low, beyond = (betainc(y.clip(1e-300, 1e9), a, p) for y in (low, high + 1))
            values[..., binned] = np.log(np.maximum(from_low - beyond, 1e-300))
        return values

    def answers(draws: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        found = [each[i, k] for each in _surveys(job, draws, rng, stratum)]
        return np.reshape(found, (*draws["degree"].shape[:2], -1))

    columns = {} if stratum is None else columns_at(pooled, stratum[i])
    labels = {"respondent": i, "group": np.array(data.groups)[k]}
    seen = observations("answers", data.answers[i, k], "answer", columns, **labels)
    return Pointwise(seen if data.bins is None else 1.0 * seen, log_likelihood, answers)


def _surveys(
    job: Job[Survey], draws: xr.Dataset, rng: np.random.Generator, stratum: np.ndarray | None
) -> Iterator[np.ndarray]:
    """Simulated answers for each draw, missing where the real ones are."""
    data, (degree, rate, shape) = job.data, _parameters(draws)
    bins, likelihood = distinct_bins(data), job.options["likelihood"]
    for at in np.ndindex(*rate.shape[:2]):
        own = (
            np.broadcast_to(rate[at], data.answers.shape) if stratum is None else rate[at][stratum]
        )
        found = simulated_answers(
            degree[at], own, None if shape is None else shape[at], likelihood, rng
        )
        yield midpoints(as_recorded(found, data, bins)) + 0 * data.answers


def review(job: Job[Survey], idata: xr.DataTree) -> Iterator[str]:
    posterior = idata["posterior"]
    for name in ("mu", "sigma"):
        for bound in (f"{name}_min", f"{name}_max"):
            if abs(posterior[name].mean() - job.priors[bound]) < 2 * posterior[name].std():
                yield (
                    f"In {job.name}, {name} presses on its prior's bound of {job.priors[bound]:g}. "
                    f"Check the population and group sizes, or move it with --prior {bound}=VALUE."
                )
    yield from review_answers(job, idata)
    yield from review_shares(job, posterior.to_dataset())


def review_answers(job: Job[Survey], idata: xr.DataTree) -> Iterator[str]:
    data = job.data
    lower, upper = idata["posterior_predictive"]["knowing_any"].quantile([0.005, 0.995], DRAW)
    real = idata["observed_data"]["knowing_any"]
    if (misses := int(((real < lower) | (real > upper)).sum())) > max(2, len(data.groups) / 5):
        yield (
            f"{job.name} does not fit the answers: in {misses} of {len(data.groups)} groups, the "
            "number who know anyone is outside its 99% predictive interval. Its interval is too "
            "narrow."
        )


def review_shares(job: Job[Survey], posterior: xr.Dataset) -> Iterator[str]:
    chance = (posterior["share"] > 1).mean(DRAW).to_numpy()
    over = chance.reshape(-1, len(job.data.hidden)).max(axis=0) > 0.005
    if over.any():
        yield (
            f"{job.name} lets {series(np.array(job.data.hidden)[over])} reach the whole "
            "population, where it was cut off."
        )


def prior(job: Job[Survey], effort: Effort, rng: np.random.Generator) -> Draws:
    """Forward draws. A flat prior has none, so a hidden size is log-uniform from 1 to N here."""
    data, priors, size = job.data, job.priors, (effort.chains, effort.draws, 1)
    by_group, n_known = (*size[:2], len(data.groups)), len(data.known)
    mu, sigma = (rng.uniform(priors[f"{n}_min"], priors[f"{n}_max"], size) for n in ("mu", "sigma"))
    shares = data.population ** -rng.random(by_group)
    shares[..., :n_known] = data.shares
    values = {"rate": shares.copy()}
    if "bias_sd" in priors:
        middle = np.log(data.shares).mean()
        slope = rng.lognormal(0, priors.get("slope_sd", 0), size)
        bias = rng.normal(0, np.abs(rng.normal(0, priors["bias_sd"], size)), by_group)
        values["rate"] = np.exp(np.minimum(middle + slope * (np.log(shares) - middle) + bias, 20))
        values["shape"] = rng.lognormal(0, priors["shape_sd"], by_group)
    elif job.model in ("barrier", "combined"):
        values["shape"] = shares * (1 / rng.random(by_group) - 1)
    if job.model not in ("degree", "barrier"):
        for h in np.flatnonzero(data.has_tau):
            values["rate"][..., n_known + h] *= rng.beta(data.tau[h, 0], data.tau[h, 1], size[:2])
    draws = xr.Dataset(
        {name: ((*DRAW, "group"), value) for name, value in values.items()},
        {
            "chain": range(size[0]),
            "draw": range(size[1]),
            "group": list(data.groups),
            "hidden": list(data.hidden),
        },
    )
    return Draws(
        draws.assign(
            mu=(DRAW, mu[..., 0]),
            sigma=(DRAW, sigma[..., 0]),
            share=((*DRAW, "hidden"), shares[..., n_known:]),
            degree=(
                (*DRAW, "respondent"),
                rng.lognormal(mu, sigma, (*size[:2], len(data.answers))),
            ),
        )
    )


def distinct_bins(data: Survey) -> list[tuple[int, np.ndarray]]:
    """Each one's group and limits."""
    if data.bins is None:
        return []
    kinds = (np.unique(data.bins[rows, k], axis=0) for k, rows in enumerate(data.binned.T))
    return [(k, each) for k, found in enumerate(kinds) for each in found]


def _summaries(answers: np.ndarray) -> dict[str, np.ndarray]:
    return {"reports": answers.sum(axis=0), "knowing_any": (answers > 0).sum(axis=0)}


def _parameters(draws: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    shape = draws["shape"].to_numpy() if "shape" in draws else None
    return draws["degree"].to_numpy(), draws["rate"].to_numpy(), shape


def by_group(data: Survey, answers: xr.DataArray) -> xr.Dataset:
    member = np.eye(len(data.groups))[np.nonzero(np.isfinite(data.answers))[1]]
    to_group = xr.DataArray(member, {"group": list(data.groups)}, ("observation", "group"))
    reported = answers.clip(max=data.top_code)
    return xr.Dataset({"reports": reported @ to_group, "knowing_any": (reported > 0) @ to_group})


def _is_unweighted(data: Survey) -> bool:
    """A weighted log likelihood is not the log probability that the other models are scored by."""
    return not (data.weighted or data.clustered)


CONTRACT: Contract[Survey] = Contract(
    variables=lambda data: {
        "share": Wanted("each hidden group's share of the population", {"hidden": data.hidden}, 0)
    },
    quantities=lambda job, variables, rng: quantities.sizes(job.data, variables),
    observations=lambda data: data.answers[np.isfinite(data.answers)],
    summarise=by_group,
    pointwise=pointwise,
    is_comparable=_is_unweighted,
    review=review_shares,
)


def _whole(job: Job) -> Job[Survey]:
    return replace(job, data=job.data.whole)


def _review_pooled(job: Job[PooledSurvey], idata: xr.DataTree) -> Iterator[str]:
    yield from review_answers(_whole(job), idata)
    yield from review_shares(_whole(job), idata["posterior"].to_dataset())


def _pooled_variables(data: PooledSurvey) -> dict[str, Wanted]:
    meaning = "each hidden group's share of each stratum's population"
    return {
        "share": Wanted(meaning, {"stratum": data.strata.each.labels, "hidden": data.hidden}, 0)
    }


CHECKS = Checks(observed=observed, replicate=replicate, review=review, prior=prior)
# A pooled fit is checked as one of the whole survey is.
POOLED_CHECKS: Checks[PooledSurvey] = Checks(
    observed=lambda job: observed(_whole(job)),
    replicate=lambda job, draws, rng: replicate(_whole(job), draws, rng, job.data.stratum),
    review=_review_pooled,
    prior=lambda job, effort, rng: Draws(MODEL.sample_prior(job, rng)),
)
POOLED_CONTRACT: Contract[PooledSurvey] = Contract(
    variables=_pooled_variables,
    quantities=quantities.pooled_sizes,
    observations=lambda data: CONTRACT.observations(data.whole),
    summarise=lambda data, answers: by_group(data.whole, answers),
    pointwise=lambda job: pointwise(_whole(job), job.data),
    is_comparable=lambda data: _is_unweighted(data.whole),
    review=lambda job, found: review_shares(_whole(job), found),
)
