"""The one path from a model and its data to a `Fit`."""

import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from uncounted.errors import FitError, InputError
from uncounted.inference.diagnostics import Diagnostics, convergence
from uncounted.inference.fit import INPUT_GROUP, Fit, library_versions
from uncounted.inference.settings import Effort, choose_seed, generator
from uncounted.inference.spec import Data, Draws, Job, ModelSpec, Nuts, PoorApproximation
from uncounted.inference.term import Term

PRIOR_DRAWS = 1000
MAX_VALUES = 300_000_000
"""In all of a fit's draws. With the copies that sampling makes, they take about 5 GB."""
GIVEN = "given"
"""The sampler of draws that the user made, which cannot be made again with more effort."""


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
    name: str | None = None,
    terms: Sequence[Term] = (),
) -> Fit:
    """Sample, retry once with more effort if the diagnostics fail, and check against the data."""
    job = spec.job(data, priors, options, name, terms)
    sampler = spec.choose_sampler(sampler)
    asked = {"draws": draws, "tune": tune, "chains": chains}
    effort = spec.effort(job, sampler).changed(**asked)
    seed = choose_seed(seed)
    if refusal := spec.refusal(job, sampler):
        raise InputError(refusal)
    most_draws = MAX_VALUES // spec.draw_size(job)
    if effort.total > most_draws:
        raise InputError(
            f"{effort.total:,} draws of {job.name} would not fit in memory: a fit holds at most "
            f"{MAX_VALUES:,} numbers. Pass --draws {most_draws // effort.chains} or fewer, or "
            "analyse parts of the data apart with --by."
        )

    dataset = data.to_dataset()
    first, second, predictive, prior, explicit = generator(seed, dataset, spec.name).spawn(5)
    notes, pareto_k = [], None
    try:
        result, diagnostics = _attempt(spec, job, sampler, effort, first, progress)
        if result.effective is not None and not diagnostics.ok:
            raise PoorApproximation("; ".join(diagnostics.failures), result.pareto_k)
    except PoorApproximation as poor:
        effort = spec.effort(job, "nuts").changed(**asked)
        if spec.refusal(job, "nuts") or effort.total > most_draws:
            raise FitError(
                f"{job.name} has no answer: {sampler} was not good enough, as {poor}, and the data "
                "are too large for NUTS. Merge thin strata, or analyse parts of them with --by."
            ) from None
        notes.append(
            f"{job.name} was sampled by NUTS, since {sampler} was not good enough: {poor}."
        )
        sampler, pareto_k = "nuts", poor.pareto_k
        result, diagnostics = _attempt(spec, job, sampler, effort, first, progress)
    if not diagnostics.ok and sampler != GIVEN and effort.increased().total <= most_draws:
        if progress:
            shortfall = "; ".join(diagnostics.failures)
            print(f"Retrying {job.name} with more effort: {shortfall}.", file=sys.stderr)
        spent = diagnostics.seconds
        result, diagnostics = _attempt(spec, job, sampler, effort.increased(), second, progress)
        diagnostics = replace(diagnostics, retried=True, seconds=spent + diagnostics.seconds)
    if pareto_k is not None:
        diagnostics = replace(diagnostics, pareto_k=pareto_k)

    checks = spec.checks
    posterior = _kept(spec, result.values, spec.posterior.explicit(job, result.values, explicit))
    groups = {
        "posterior": posterior,
        "sample_stats": result.stats,
        "observed_data": checks.observed(job),
        "posterior_predictive": checks.replicate(job, posterior, predictive),
        **checks.kept(job, posterior),
        INPUT_GROUP: dataset,
    }
    notes += result.notes
    if prior_predictive:
        try:
            groups |= _prior_groups(spec, job, prior)
        except FitError as error:
            notes.append(f"{job.name} has no prior predictive check. {error}")
    idata = xr.DataTree.from_dict({name: group for name, group in groups.items() if group})
    return Fit(
        problem=spec.problem,
        model=spec.name,
        name=job.name,
        priors=job.priors,
        options=job.options,
        terms=job.terms,
        decided=tuple(n for n, value in (options or {}).items() if job.options[n] != value),
        seed=seed,
        effort=effort,
        diagnostics=diagnostics,
        notes=(*notes, *checks.review(job, idata)),
        versions=dict(library_versions()),
        idata=idata,
    )


def draw(
    spec: ModelSpec[Data],
    job: Job[Data],
    sampler: str,
    effort: Effort,
    rng: np.random.Generator,
    progress: bool = False,
) -> Draws:
    """One run of one of the model's samplers, unchecked."""
    chosen = spec.samplers[sampler]
    if not isinstance(chosen, Nuts):
        return chosen.draw(job, effort, rng)
    from uncounted.inference.compiler import nuts

    return nuts.sample(spec.build(job), job.name, effort, rng, progress, chosen.unrecorded(job))


def _attempt(
    spec: ModelSpec[Data],
    job: Job[Data],
    sampler: str,
    effort: Effort,
    rng: np.random.Generator,
    progress: bool,
) -> tuple[Draws, Diagnostics]:
    start = time.perf_counter()
    result = draw(spec, job, sampler, effort, rng, progress)
    quantities = spec.posterior.quantities(job, result.values, rng)
    values = result.values.assign(quantities)
    seconds = time.perf_counter() - start

    # Exact draws are independent, so only the precision of what is reported is in question.
    judged = [p for p in spec.posterior.parameters if p in result.values and sampler != "exact"]
    if result.effective is None:
        r_hat, ess_bulk, ess_tail = convergence(result.values[judged].assign(quantities))
    else:  # Resampled draws repeat alike in every quantity.
        r_hat, *sizes = convergence(result.values[judged])
        ess_bulk, ess_tail = (min(size, result.effective) for size in sizes)
    divergences = int(np.sum(result.stats.get("diverging", 0))) if result.stats else 0
    diagnostics = Diagnostics(
        job.name, sampler, r_hat, ess_bulk, ess_tail, divergences, seconds, pareto_k=result.pareto_k
    )
    return replace(result, values=values), diagnostics


def _kept(spec: ModelSpec[Data], values: xr.Dataset, more: xr.Dataset) -> xr.Dataset:
    return values.drop_vars(spec.posterior.transient, errors="ignore").assign(more)


def _prior_groups(
    spec: ModelSpec[Data], job: Job[Data], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    if spec.checks.prior is not None:
        values = spec.checks.prior(job, Effort(draws=PRIOR_DRAWS // 2, chains=2), rng).values
    else:
        from uncounted.inference import stock

        values = stock.sample_prior(spec.build(job), PRIOR_DRAWS, rng)
    values = _kept(spec, values, spec.posterior.quantities(job, values, rng))
    return {"prior": values, "prior_predictive": spec.checks.replicate(job, values, rng)}
