"""The catalog for pooled strata, and how a pooled fit is held against the marriages seen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from uncounted.inference.catalog import Catalog
from uncounted.inference.contract import Contract
from uncounted.inference.own import DOES_NOT_FIT
from uncounted.inference.pooling.effects import thinned
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Draws, Job, ModelSpec, Nuts, Pointwise, Posterior
from uncounted.nuptiality import likelihood
from uncounted.nuptiality.curves import LEAST_PROBABILITY
from uncounted.nuptiality.data import PooledMarriages
from uncounted.nuptiality.fitting.checks import MISFIT_P, scores
from uncounted.nuptiality.models import layout, priors
from uncounted.nuptiality.quantities import pooled as quantities
from uncounted.words import p_value, series

CHECKED_DRAWS, PRIOR_DRAWS = 1000, 200

_DRAW = ("chain", "draw")


def totals(data: PooledMarriages, married: xr.DataArray) -> xr.Dataset:
    """Marriages along ``observation``, added up for each row of ages and for each stratum."""
    coords = {dim: married[dim] for dim in _DRAW if dim in married.dims}
    found = xr.Dataset(coords=coords)
    labels: Any
    for name, dim, labels, of_cell in zip(
        ("married_in_stratum", "married"),
        ("stratum", "row"),
        (data.strata.names[: len(data.strata)], data.whole.start),
        np.nonzero(data.people),
        strict=True,
    ):
        cells = married.to_numpy().reshape(-1, len(of_cell))
        sums = np.array([np.bincount(of_cell, each, len(labels)) for each in cells])
        found[name] = (*coords, dim), sums.reshape(*married.shape[:-1], -1)
        found = found.assign_coords({dim: labels})
    return found


def observations(data: PooledMarriages) -> np.ndarray:
    return data.married[data.people > 0]


def replicate(job: Job[PooledMarriages], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    draws = thinned(draws, CHECKED_DRAWS)
    return totals(job.data, _labelled(draws, likelihood.simulate(*_law(job, draws), rng)))


def review(job: Job[PooledMarriages], idata: xr.DataTree) -> Iterator[str]:
    """By Freeman and Tukey's distance, over the ages and then over the strata."""
    data, draws = job.data, thinned(idata["posterior"].to_dataset(), CHECKED_DRAWS)
    people, p, dispersion = _law(job, draws)
    expected = totals(data, _labelled(draws, people * p))
    for name, what, labels in (
        ("married", "at ages", data.whole.labels),
        ("married_in_stratum", "in", data.strata.names),
    ):
        ours, theirs = (
            (np.sqrt(idata[group][name].to_numpy()) - np.sqrt(expected[name].to_numpy())) ** 2
            for group in ("observed_data", "posterior_predictive")
        )
        if (chance := float((theirs.sum(axis=-1) >= ours.sum(axis=-1)).mean())) < MISFIT_P:
            worst = (str(labels[i]) for i in sorted(np.argsort(-ours.mean(axis=(0, 1)))[:3]))
            yield (
                f"{job.name} {DOES_NOT_FIT} (posterior predictive {p_value(chance)}), so its "
                f"intervals may be too narrow. It is furthest off {what} {series(worst)}."
                + " Try --overdispersed."
                * (dispersion is None)
            )


def pointwise(job: Job[PooledMarriages], posterior: xr.Dataset) -> Pointwise:
    draws = thinned(posterior, CHECKED_DRAWS)
    values = likelihood.log_density(observations(job.data), *_law(job, draws))
    return scores(_labelled(draws, values))


def prior(job: Job[PooledMarriages], effort: Effort, rng: np.random.Generator) -> Draws:
    from uncounted.inference.samplers import stock
    from uncounted.nuptiality.models.pooled import pooled

    model = pooled(job.data, **{**job.priors, **job.options})
    return Draws(stock.sample_prior(model, PRIOR_DRAWS, rng).drop_vars(["single", "exact_age"]))


def _law(
    job: Job[PooledMarriages], draws: xr.Dataset
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Each cell's people, and by chain and draw its probability and any dispersion."""
    on, seen = layout.terms(job).layout, job.data.people > 0
    p = [(on.averaging @ -np.expm1(-on.lived @ h))[seen].T for h in quantities.hazards(job, draws)]
    chances = np.concatenate(p).reshape(*(draws.sizes[dim] for dim in _DRAW), -1)
    dispersion = draws["dispersion"].to_numpy()[..., None] if "dispersion" in draws else None
    return job.data.people[seen], chances.clip(LEAST_PROBABILITY, 1 - 1e-12), dispersion


def _effort(job: Job[PooledMarriages], usual: Effort) -> Effort:
    """Status data show only sums over ages, which bends the posterior and needs short steps."""
    return Effort(tune=600, target_accept=0.999) if job.data.whole.form == "status" else usual


def _labelled(draws: xr.Dataset, values: np.ndarray) -> xr.DataArray:
    return xr.DataArray(values, {dim: draws[dim] for dim in _DRAW}, (*_DRAW, "observation"))


POOLED: Catalog[PooledMarriages] = Catalog(
    problem="nuptiality",
    specs=[
        ModelSpec(
            problem="nuptiality",
            name="pooled",
            priors=priors.POOLED,
            samplers={
                "nuts": Nuts(
                    "uncounted.nuptiality.models.tuned.pooled_form:pooled_form",
                    Effort(draws=1000, tune=300, target_accept=0.9),
                    lambda job: layout.terms(job).unrecorded,
                    _effort,
                )
            },
            posterior=Posterior(
                parameters=("scales", "dispersion"),
                quantities=quantities.headlines,
                explicit=lambda job, draws, rng: layout.terms(job).variables(draws),
                transient=("coefficients", "scales"),
            ),
            checks=Checks(
                observed=lambda job: totals(
                    job.data, xr.DataArray(observations(job.data), dims="observation")
                ),
                replicate=replicate,
                review=review,
                pointwise=pointwise,
                prior=prior,
            ),
            draw_size=lambda job: layout.terms(job).design.size,
        )
    ],
    options={"overdispersed": None},
    classical=("table", "hajnal", "coale-mcneil-ml"),
    elsewhere=dict.fromkeys(
        ["coale-mcneil", "smooth"],
        "fits one table. Use it alone or with --by, and not with --pool or --period",
    ),
    contract=Contract(
        variables=quantities.variables,
        quantities=quantities.of_own,
        observations=observations,
        summarise=totals,
        pointwise=lambda job, variables, by_cell: None if by_cell is None else scores(by_cell),
    ),
)
