"""The one path from a model and its data to a `Fit`."""

import sys
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from uncounted.errors import FitError, InputError
from uncounted.inference.diagnostics import Diagnostics, convergence
from uncounted.inference.fit import INPUT_GROUP, Fit, library_versions
from uncounted.inference.settings import Effort, choose_seed, generator
from uncounted.inference.spec import Data, Draws, Job, ModelSpec, PoorApproximation

PRIOR_DRAWS = 1000


def run(
    spec: ModelSpec[Data],
    data: Data,
    *,
    priors: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    sampler: str | None = None,
    prior_predictive: bool = False,
    progress: bool = True,
) -> Fit:
    """Sample, retry once with more effort if the diagnostics fail, and check against the data."""
    job = spec.job(data, priors, options)
    sampler = spec.choose_sampler(sampler)
    asked = {"draws": draws, "tune": tune, "chains": chains}
    effort = spec.sampler_effort.get(sampler, spec.effort).changed(**asked)
    seed = choose_seed(seed)
    if refusal := spec.refusal(job, sampler):
        raise InputError(refusal)

    dataset = data.to_dataset()
    first, second, predictive, prior = generator(seed, dataset, spec.name).spawn(4)
    notes, pareto_k = [], None
    try:
        result, diagnostics = _attempt(spec, job, sampler, effort, first, progress)
        if result.effective is not None and not diagnostics.ok:
            raise PoorApproximation("; ".join(diagnostics.failures), result.pareto_k)
    except PoorApproximation as poor:
        notes.append(
            f"{spec.name} was sampled by NUTS, since {sampler} was not good enough: {poor}."
        )
        sampler, effort, pareto_k = "nuts", spec.effort.changed(**asked), poor.pareto_k
        result, diagnostics = _attempt(spec, job, sampler, effort, first, progress)
    if not diagnostics.ok:
        if progress:
            shortfall = "; ".join(diagnostics.failures)
            print(f"Retrying {spec.name} with more effort: {shortfall}.", file=sys.stderr)
        spent = diagnostics.seconds
        result, diagnostics = _attempt(spec, job, sampler, effort.increased(), second, progress)
        diagnostics = replace(diagnostics, retried=True, seconds=spent + diagnostics.seconds)
    if pareto_k is not None:
        diagnostics = replace(diagnostics, pareto_k=pareto_k)

    groups = {
        "posterior": result.values,
        "sample_stats": result.stats,
        "observed_data": spec.observed(job),
        "posterior_predictive": spec.replicate(job, result.values, predictive),
        "log_likelihood": spec.log_likelihood(job, result.values) if spec.log_likelihood else None,
        INPUT_GROUP: dataset,
    }
    notes += result.notes
    if prior_predictive:
        try:
            groups |= _prior_groups(spec, job, prior)
        except FitError as error:
            notes.append(f"{spec.name} has no prior predictive check. {error}")
    idata = xr.DataTree.from_dict({name: group for name, group in groups.items() if group})
    return Fit(
        problem=spec.problem,
        model=spec.name,
        priors=job.priors,
        options=job.options,
        seed=seed,
        effort=effort,
        diagnostics=diagnostics,
        notes=(*notes, *spec.review(job, idata)),
        versions=dict(library_versions()),
        idata=idata,
    )


def _attempt(
    spec: ModelSpec[Data],
    job: Job[Data],
    sampler: str,
    effort: Effort,
    rng: np.random.Generator,
    progress: bool,
) -> tuple[Draws, Diagnostics]:
    start = time.perf_counter()
    if sampler == "nuts":
        from uncounted.inference import nuts

        result = nuts.sample(spec.build(job), spec.name, effort, rng, progress, spec.unrecorded)
    else:
        result = spec.samplers[sampler](job, effort, rng)
    quantities = spec.quantities(job, result.values, rng)
    seconds = time.perf_counter() - start

    # Exact draws are independent, so only the precision of what is reported is in question.
    parameters = [] if sampler == "exact" else [p for p in spec.parameters if p in result.values]
    if result.effective is None:
        r_hat, ess_bulk, ess_tail = convergence(result.values[parameters].assign(quantities))
    else:  # Resampled draws repeat alike in every quantity.
        r_hat, *sizes = convergence(result.values[parameters])
        ess_bulk, ess_tail = (min(size, result.effective) for size in sizes)
    divergences = 0 if result.stats is None else int(result.stats["diverging"].sum())
    return (
        replace(result, values=_kept(spec, result.values, quantities)),
        Diagnostics(
            spec.name,
            sampler,
            r_hat,
            ess_bulk,
            ess_tail,
            divergences,
            seconds,
            pareto_k=result.pareto_k,
        ),
    )


def _kept(spec: ModelSpec[Data], values: xr.Dataset, quantities: xr.Dataset) -> xr.Dataset:
    return values.drop_vars(spec.transient, errors="ignore").assign(quantities)


def _prior_groups(
    spec: ModelSpec[Data], job: Job[Data], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    if spec.prior_sampler is not None:
        values = spec.prior_sampler(job, Effort(draws=PRIOR_DRAWS // 2, chains=2), rng).values
    else:
        from uncounted.inference import nuts

        values = nuts.sample_prior(spec.build(job), PRIOR_DRAWS, rng)
    values = _kept(spec, values, spec.quantities(job, values, rng))
    return {"prior": values, "prior_predictive": spec.replicate(job, values, rng)}
