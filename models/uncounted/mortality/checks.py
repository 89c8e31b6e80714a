"""How well a fit predicts the deaths, what its prior allows, and what a user's model records."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from uncounted.estimates import DRAW
from uncounted.inference.contract import Contract, Wanted
from uncounted.inference.diagnostics import MISFIT_P, freeman_tukey
from uncounted.inference.pointwise import Pointwise, as_counts
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Draws, Job
from uncounted.mortality import quantities
from uncounted.mortality.data import Schedule, as_published
from uncounted.mortality.models import curves
from uncounted.mortality.models.likelihood import Likelihood
from uncounted.words import p_value


def likelihood_of(job: Job[Schedule]) -> Likelihood:
    return Likelihood.of(job.data, job.priors, job.options["overdispersed"])


def observed(job: Job[Schedule]) -> xr.Dataset:
    return by_group(job.data, job.data.observations, xr.Dataset())


def replicate(job: Job[Schedule], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    values = likelihood_of(job).simulate(*_rate_and_noise(job, draws), rng)
    values = values[..., job.data.informative]
    if job.data.withheld.any():
        withheld = job.data.withheld[:-1][job.data.informative]
        values = as_published(values, job.data.observations, withheld)
    return by_group(job.data, values, draws)


def log_likelihood(job: Job[Schedule], draws: xr.Dataset) -> xr.Dataset:
    values = likelihood_of(job).log_density(*_rate_and_noise(job, draws))
    return by_group(job.data, values[..., job.data.informative], draws)


def pointwise(job: Job[Schedule]) -> Pointwise:
    """Leave out one age, or age group, at a time."""
    ((name, seen),) = observed(job).items()
    return Pointwise(
        as_counts(seen),
        lambda draws: log_likelihood(job, draws)[name].to_numpy(),
        lambda draws, rng: replicate(job, draws, rng)[name].to_numpy(),
    )


def review(job: Job[Schedule], idata: xr.DataTree) -> Iterator[str]:
    """Warn if replicated deaths seldom lie as far from the curve as the observed ones do.

    The distance is Freeman and Tukey's, with each age weighted by the model's own variance.
    """
    if not job.data.has_counts:
        return
    likelihood = likelihood_of(job)
    rate, noise = _rate_and_noise(job, idata["posterior"].to_dataset())
    expected = (likelihood.exposure * rate)[..., likelihood.exposure > 0]
    inflation = 1 if noise is None else 1 + expected * noise**2
    p, distance = freeman_tukey(idata, "deaths", expected, inflation)
    if p < MISFIT_P:
        worst = job.data.starts[:-1][job.data.informative][distance.argmax()]
        yield (
            f"The deaths scatter about {job.name} more than it allows (posterior predictive "
            f"{p_value(p)}), most at age {worst}, so its intervals for q may be too narrow. Check "
            "the data there."
        )


def prior(job: Job[Schedule], effort: Effort, rng: np.random.Generator) -> Draws:
    """Forward draws, which PyMC cannot make through the sum over change points."""
    curve, likelihood = curves.BY_MODEL[job.model](job.data, job.priors), likelihood_of(job)
    shape = (effort.chains, effort.draws)
    draws = xr.Dataset(
        coords={
            "chain": range(shape[0]),
            "draw": range(shape[1]),
            "k": curve.labels,
            "coefficient": curve.names,
        }
    )
    for name, scale in (("tau", curve.tau_sd), (likelihood.noise, likelihood.noise_sd)):
        if scale is not None:
            draws[name] = DRAW, np.abs(rng.normal(0, scale, shape))
    tau = draws["tau"].to_numpy()[..., None] if "tau" in draws else np.ones((*shape, 1))
    coefficients = rng.normal(curve.mean, np.where(curve.sd_at(0) > 0, curve.sd_at(0), tau))
    by_k = xr.DataArray(coefficients, dims=(*DRAW, "coefficient")).broadcast_like(draws["k"])
    chances = xr.full_like(by_k.isel(coefficient=0), 1 / len(curve.labels))
    return Draws(draws.assign(coefficients_by_k=by_k, change_point_probability=chances))


def _rate_and_noise(job: Job[Schedule], draws: xr.Dataset) -> tuple[np.ndarray, np.ndarray | None]:
    rate = quantities.group_rates(job.data, draws)
    name = likelihood_of(job).noise
    return rate, None if name is None else draws[name].transpose(*DRAW).to_numpy()[..., None]


def by_group(data: Schedule, values: np.ndarray, draws: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Values for the groups that have data, labelled by each group's first age."""
    coords = {dim: draws[dim] for dim in DRAW if dim in draws.dims}
    labelled = xr.DataArray(values, coords | {"group": data.starts[:-1][data.informative]})
    return labelled.to_dataset(name="deaths" if data.has_counts else "logit_q")


CHECKS = Checks(
    observed=observed,
    replicate=replicate,
    review=review,
    kept=lambda job, draws: {"log_likelihood": log_likelihood(job, draws)},
    prior=prior,
)


def _expected(data: Schedule, draws: xr.Dataset) -> np.ndarray:
    if data.has_counts:
        return (data.exposure[:-1] * quantities.group_rates(data, draws))[..., data.informative]
    return data.group_logits(draws["q"].to_numpy()[..., :-1])[..., data.informative]


CONTRACT: Contract[Schedule] = Contract(
    variables=lambda data: {
        "logit_q": Wanted(
            "the logit of the probability of dying at each of data.ages",
            {"closed_age": data.ages.tolist()},
        )
    },
    quantities=lambda job, variables, rng: quantities.from_curves(
        job.data, variables["logit_q"].to_numpy(), variables, rng
    ),
    expected=_expected,
    pointwise=pointwise,
    observations=lambda data: data.observations,
    summarise=lambda data, values: by_group(data, values.to_numpy(), values),
)
