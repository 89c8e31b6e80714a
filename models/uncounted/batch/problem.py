"""What a problem hands to the command line, and the run from a table to results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic

import pandas as pd

from uncounted.batch.runner import Resources, run_all
from uncounted.batch.task import Outcome, Request, Task
from uncounted.errors import InputError
from uncounted.estimates import check_level
from uncounted.inference.catalog import Catalog, Methods
from uncounted.inference.settings import Effort, choose_seed
from uncounted.inference.spec import Data, ModelSpec, check_prior_names
from uncounted.report.analysis import Analysis
from uncounted.report.results import MAX_DETAILED_STRATA, Results, about
from uncounted.tables import Table


@dataclass(frozen=True, kw_only=True)
class Problem(Generic[Data]):
    catalog: Catalog
    methods: Methods[Data]
    default_model: str
    read: Callable[[Table], Data]
    analyse: Callable[..., Analysis]
    """Called as ``analyse(data, *fits, level=level, seed=seed)``."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Passed to every model."""
    counted: Callable[[Table], pd.DataFrame] | None = None
    """The rows that a stratum has even if it fails, so that no one drops out of the results."""


def solve(
    problem: Problem[Data],
    table: Table,
    request: Request,
    source: str,
    resources: Resources | None = None,
) -> Results:
    """Analyse the table or its strata. One that fails is reported, and costs the rest nothing."""
    task = partial(
        Task,
        problem=problem.catalog.problem,
        models=[spec.name for spec in _choose_models(problem, request)],
        options=problem.options,
        analyse=problem.analyse,
        request=request,
    )
    if not request.by:
        analysis, lost = task(data=problem.read(table), code="").analysis(progress=True)
        return Results(problem.methods.title, [(None, analysis)], lost, source)

    strata, tasks, outcomes = table.split(request.by), {}, {}
    detailed = len(strata) <= MAX_DETAILED_STRATA
    for position, part in enumerate(strata):
        try:
            tasks[position] = task(data=problem.read(part), detailed=detailed)
        except InputError as error:
            outcomes[position] = Outcome(None, [str(error)])
    if tasks:
        outcomes |= run_all(tasks, resources or Resources())

    ordered = [(part.stratum, outcomes[position]) for position, part in enumerate(strata)]
    analyses = [(stratum, outcome.digest) for stratum, outcome in ordered if outcome.digest]
    failures = [about(stratum, text) for stratum, outcome in ordered for text in outcome.failures]
    if not analyses:
        others = f" None of the {len(strata)} strata could be used." if len(strata) > 1 else ""
        raise InputError(failures[0] + others)
    counted = [
        (part.stratum, problem.counted(part))
        for position, part in enumerate(strata)
        if problem.counted and not outcomes[position].digest
    ]
    return Results(
        problem.methods.title, analyses, failures, source, detailed=detailed, counted=counted
    )


def _choose_models(problem: Problem[Data], request: Request) -> list[ModelSpec[Data]]:
    """The models asked for, with every option checked before anything is sampled."""
    names = list(dict.fromkeys(request.models)) or [problem.default_model]
    if "none" in names and len(names) > 1:
        raise InputError("--model none cannot be combined with another model.")
    named = [name for name in names if name not in ("all", "none")]
    specs = [problem.catalog.choose(name, problem.methods) for name in named]
    if "all" in names:
        specs = list(problem.methods.specs)

    check_level(request.level)
    choose_seed(request.seed)
    check_prior_names(request.priors, (name for spec in specs for name in spec.priors))
    for spec in specs:
        spec.choose_sampler(request.sampler)
        Effort().changed(draws=request.draws, tune=request.tune, chains=request.chains)
        for name, value in request.priors_of(spec).items():
            spec.priors[name].check(name, value)
    return specs
