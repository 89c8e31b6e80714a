"""What a problem hands to the command line, and the run from a table to results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

from uncounted.errors import FitError, InputError
from uncounted.inference import sampling
from uncounted.inference.settings import choose_seed
from uncounted.inference.spec import Data, ModelSpec, check_prior_names, choose_model
from uncounted.report.analysis import Analysis, Results, about
from uncounted.report.estimates import DEFAULT_LEVEL, check_level
from uncounted.tables import Table


@dataclass(frozen=True, kw_only=True)
class Problem(Generic[Data]):
    title: str
    specs: Mapping[str, ModelSpec[Data]]
    default_model: str
    read: Callable[[Table], Data]
    analyse: Callable[..., Analysis]
    """Called as ``analyse(data, *fits, level=level, seed=seed)``."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Passed to every model."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that every problem takes."""

    models: Sequence[str] = ()
    by: Sequence[str] = ()
    priors: Mapping[str, str] = field(default_factory=dict)
    seed: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    sampler: str | None = None
    level: float = DEFAULT_LEVEL
    prior_predictive: bool = False


def solve(problem: Problem[Data], table: Table, request: Request, source: str) -> Results:
    """Analyse each stratum. One that fails is reported, and costs the others nothing."""
    specs = _choose_models(problem, request)
    strata = table.split(request.by) if request.by else [table]
    analyses, failures = [], []
    for part in strata:
        stratum = part.stratum or None
        try:
            analysis, lost = _solve_one(problem, problem.read(part), specs, request)
        except InputError as error:
            analysis, lost = None, [str(error)]
        failures += [about(stratum, message) for message in lost]
        if analysis is not None:
            analyses.append((stratum, analysis))
    if not analyses:
        others = f" None of the {len(strata)} strata could be used." if len(strata) > 1 else ""
        raise InputError(failures[0] + others)
    return Results(problem.title, analyses, failures, source)


def _choose_models(problem: Problem[Data], request: Request) -> list[ModelSpec[Data]]:
    """The models asked for, with every option checked before anything is sampled."""
    names = list(dict.fromkeys(request.models)) or [problem.default_model]
    if "none" in names and len(names) > 1:
        raise InputError("--model none cannot be combined with another model.")
    specs = [choose_model(problem.specs, name) for name in names if name not in ("all", "none")]
    if "all" in names:
        specs = list(problem.specs.values())

    check_level(request.level)
    choose_seed(request.seed)
    check_prior_names(request.priors, (name for spec in specs for name in spec.priors))
    for spec in specs:
        spec.choose_sampler(request.sampler)
        spec.effort.changed(draws=request.draws, tune=request.tune, chains=request.chains)
        for name, value in _priors_of(spec, request).items():
            spec.priors[name].check(name, value)
    return specs


def _priors_of(spec: ModelSpec[Data], request: Request) -> dict[str, str]:
    return {name: value for name, value in request.priors.items() if name in spec.priors}


def _solve_one(
    problem: Problem[Data], data: Data, specs: Sequence[ModelSpec[Data]], request: Request
) -> tuple[Analysis, list[str]]:
    allowed, skipped = [], []
    for spec in specs:
        job = spec.job(data, _priors_of(spec, request), problem.options)
        refusal = spec.refusal(job, spec.choose_sampler(request.sampler))
        if refusal is None:
            allowed.append(spec)
        elif spec.name in request.models or not request.models:
            raise InputError(refusal)
        else:
            skipped.append(f"Left out: {refusal}")

    fits, failures = [], []
    for spec in allowed:
        try:
            fit = sampling.run(
                spec,
                data,
                priors=_priors_of(spec, request),
                options=problem.options,
                seed=request.seed,
                draws=request.draws,
                tune=request.tune,
                chains=request.chains,
                sampler=request.sampler,
                prior_predictive=request.prior_predictive,
            )
        except FitError as error:
            failures.append(str(error))
        else:
            fits.append(fit)
    analysis = problem.analyse(data, *fits, level=request.level, seed=request.seed)
    analysis.comparison.warn(skipped)
    return analysis, failures
