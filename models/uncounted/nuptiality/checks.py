"""How well a fit predicts each row, what its prior allows, and what a user's model records."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from uncounted.errors import InputError
from uncounted.estimates import DRAW
from uncounted.inference.contract import Contract, Wanted
from uncounted.inference.diagnostics import DOES_NOT_FIT, MISFIT_P
from uncounted.inference.pointwise import Pointwise, as_counts
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Draws, Job
from uncounted.nuptiality import curves, likelihood, quantities
from uncounted.nuptiality.data import Marriages
from uncounted.nuptiality.quantities import log_single
from uncounted.words import p_value, percent, series, whole

FROM_PRIOR = "from_prior"
"""The attribute that marks draws from the prior."""


def observed(job: Job[Marriages]) -> xr.Dataset:
    return xr.Dataset({"married": ("row", job.data.married)}, {"row": job.data.start})


def replicate(job: Job[Marriages], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    return _by_row(job, draws, likelihood.simulate(job.data.people, *law(job, draws), rng))


def log_likelihood(job: Job[Marriages], draws: xr.Dataset) -> xr.Dataset:
    values = likelihood.log_density(job.data.married, job.data.people, *law(job, draws))
    return _by_row(job, draws, values)


def pointwise(job: Job[Marriages]) -> Pointwise:
    """Leave out one row at a time."""
    return Pointwise(
        as_counts(observed(job)["married"]),
        lambda draws: log_likelihood(job, draws)["married"].to_numpy(),
        lambda draws, rng: replicate(job, draws, rng)["married"].to_numpy(),
    )


def review(job: Job[Marriages], idata: xr.DataTree) -> Iterator[str]:
    """Warn if replicated rows seldom lie as far from the curve as the observed ones do."""
    data, posterior = job.data, idata["posterior"].to_dataset()
    replicated = idata["posterior_predictive"]["married"].to_numpy()
    p, dispersion = law(job, posterior)
    inflation = 1 if dispersion is None else 1 + data.people * dispersion**2
    real, simulated = (
        likelihood.deviance_residuals(np.minimum(married, data.people), data.people, p) ** 2
        / inflation
        for married in (data.married, replicated)
    )
    if (chance := (simulated.sum(axis=-1) >= real.sum(axis=-1)).mean()) < MISFIT_P:
        expected = (data.people * p).mean(axis=(0, 1))
        worst = (
            f"{data.labels[row]} ({whole(data.married[row])} married, {whole(expected[row])} "
            "expected)"
            for row in sorted(np.argsort(-real.mean(axis=(0, 1)))[:4])
        )
        advice = [] if job.model == "smooth" else ["--model smooth"]
        if dispersion is None:
            advice.append("--overdispersed")
        remedy = f" Try {' or '.join(advice)}." if advice else ""
        yield (
            f"{job.name} {DOES_NOT_FIT} (posterior predictive {p_value(chance)}), so its "
            f"intervals are too narrow. It is furthest off at ages {series(worst)}.{remedy}"
        )
    earlier = -np.expm1(np.median(log_single(job, posterior, data.ages[:1])))
    if earlier > 0.02:
        yield (
            f"The measures are of people still single at {data.first_age}. By {job.name}, "
            f"{percent(earlier)} had married before; only mu, sigma and ever_marrying count them."
        )


def prior(job: Job[Marriages], effort: Effort, rng: np.random.Generator) -> Draws:
    priors, size = job.priors, (effort.chains, effort.draws)
    draws = xr.Dataset(coords={"chain": range(size[0]), "draw": range(size[1])})
    if job.model == "smooth":
        draws["tau"] = DRAW, np.abs(rng.normal(0, priors["tau_sd"], size))
        sd = np.repeat(draws["tau"].to_numpy()[..., None], curves.TERMS, axis=-1)
        sd[..., :2] = priors["level_sd"], priors["slope_sd"]
        draws["effects"] = (*DRAW, "effect"), rng.normal(0, sd)
    else:
        draws["mu"] = DRAW, rng.normal(priors["mu_mean"], priors["mu_sd"], size)
        draws["sigma"] = DRAW, priors["sigma_median"] * rng.lognormal(0, priors["sigma_sd"], size)
        draws["ever_marrying"] = DRAW, rng.beta(priors["c_alpha"], priors["c_beta"], size)
    if likelihood.is_overdispersed(job.data, job.options["overdispersed"]):
        factor = rng.lognormal(0, priors["dispersion_sd"], size)
        draws["dispersion"] = DRAW, priors["dispersion_median"] * factor
    return Draws(draws.assign_attrs({FROM_PRIOR: 1}))


def law(job: Job[Marriages], draws: xr.Dataset) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's probability, and the dispersion if there is one."""
    p = curves.row_probabilities(job.data, *(log_single(job, draws, a) for a in job.data.spans[:2]))
    return p, draws["dispersion"].to_numpy()[..., None] if "dispersion" in draws else None


def _by_row(job: Job[Marriages], draws: xr.Dataset, values: np.ndarray) -> xr.Dataset:
    coords = {"row": job.data.start, **{dim: draws[dim] for dim in DRAW}}
    return xr.Dataset({"married": ((*DRAW, "row"), values)}, coords)


CHECKS = Checks(
    observed=observed,
    replicate=replicate,
    review=review,
    kept=lambda job, draws: {"log_likelihood": log_likelihood(job, draws)},
    prior=prior,
)


def _own_tables(job: Job[Marriages], variables: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    single = variables["single"].to_numpy()
    if (np.diff(single) > 1e-9).any():
        raise InputError(f"The variable 'single' of {job.name} rises with age, which it cannot.")
    return quantities.from_logs(job.data, np.log(np.maximum(single, 1e-300)), variables)


def _own_by_row(data: Marriages, married: xr.DataArray) -> xr.Dataset:
    return (
        married.rename(observation="row").assign_coords(row=data.start).to_dataset(name="married")
    )


def _expected(data: Marriages, draws: xr.Dataset) -> np.ndarray:
    log_single = make_interp_spline(data.ages, np.log(draws["single"].to_numpy()), k=1, axis=-1)
    ends = (log_single(ages.clip(data.ages[0], data.ages[-1])) for ages in data.spans[:2])
    return data.people * curves.row_probabilities(data, *ends)


CONTRACT: Contract[Marriages] = Contract(
    variables=lambda data: {
        "single": Wanted(
            "the share still single at each of data.ages",
            {"exact_age": data.ages.tolist()},
            0,
            1 + 1e-9,
        )
    },
    quantities=_own_tables,
    expected=_expected,
    observations=lambda data: data.married,
    summarise=_own_by_row,
    pointwise=pointwise,
)
