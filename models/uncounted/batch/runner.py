"""The run from a table to results. A stratum's outcome comes from an earlier run where it can."""

import json
import shutil
import sys
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, cast

import pandas as pd

from uncounted.batch.spread import Resources, finished
from uncounted.batch.study import settings_of
from uncounted.batch.task import Outcome, Request, Task, run
from uncounted.contrasts import plan
from uncounted.errors import InputError
from uncounted.estimates import check_level
from uncounted.files import stamp, write_bytes, write_text
from uncounted.inference.catalog import Catalog, Methods
from uncounted.inference.settings import Effort, choose_seed
from uncounted.inference.spec import Data, check_prior_names
from uncounted.report.analysis import Analysis
from uncounted.report.results import MAX_DETAILED_STRATA, Digest, Results, about
from uncounted.tables import Table
from uncounted.tables.reshaping.areas import AreaFiles

FOLDER = ".strata"


@dataclass(frozen=True, kw_only=True)
class Problem(Generic[Data]):
    catalog: Catalog
    methods: Methods[Data]
    read: Callable[[Table], Data]
    analyse: Callable[..., Analysis]
    """Called as ``analyse(data, *fits, level=level, seed=seed)``."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Passed to every model."""
    among_strata: Mapping[str, Any] = field(default_factory=dict)
    """Further options of ``analyse``, which name pooled columns and their values."""
    area_files: AreaFiles = field(default_factory=AreaFiles)
    inputs: Sequence[Path] = ()
    """The files that those two came from."""
    titles: Collection[str] | None = None
    """Those of the columns that it may need, or None for all."""
    counted: Callable[[Table], pd.DataFrame] | None = None
    """The rows that a stratum has even if it fails, so that no one drops out of the results."""


def solve(
    problem: Problem[Data],
    table: Table,
    request: Request,
    source: str,
    resources: Resources,
) -> Results:
    """Analyse the table or its strata. One that fails is reported, and costs the rest nothing."""
    if request.models:
        _check_models(problem, request, request.models)
    if request.study:
        if "none" in request.models:
            raise InputError("--simulate takes its truths from a model, so it needs one.")
        settings_of(problem.methods.simulator, **request.study)

    def task(data: Data, **particulars: Any) -> Task:
        default = problem.catalog.default_model(data) or problem.methods.specs[0].name
        return Task(
            data=data,
            problem=problem.catalog.problem,
            models=_check_models(problem, request, request.models or [default]),
            options=problem.options,
            request=request,
            **particulars,
        )

    if not request.by:
        data = problem.read(table)
        (analyse,) = _analysers(problem, [data])
        analysis, lost = task(data=data, analyse=analyse, code="").analysis(resources)
        return Results(problem.methods.title, [(None, analysis)], lost, source)

    strata, inputs, outcomes = table.split(request.by), {}, {}
    detailed = len(strata) <= MAX_DETAILED_STRATA
    for position, part in enumerate(strata):
        try:
            inputs[position] = problem.read(part)
        except InputError as error:
            outcomes[position] = Outcome(None, [str(error)])
    if inputs:
        analysers = _analysers(problem, [*inputs.values()])
        tasks = {
            position: task(data=data, analyse=analyse, detailed=detailed)
            for (position, data), analyse in zip(inputs.items(), analysers, strict=True)
        }
        outcomes |= run_all(tasks, resources)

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
    failed = [(stratum, " ".join(each.failures)) for stratum, each in ordered if not each.digest]
    return Results(
        problem.methods.title,
        analyses,
        failures,
        source,
        detailed=detailed,
        counted=counted,
        failed=failed,
    )


def _analysers(problem: Problem, inputs: list[Any]) -> list[Callable[..., Analysis]]:
    """For each input, with the comparisons checked before anything is sampled."""
    if all(value in (None, []) for value in problem.among_strata.values()):
        return [problem.analyse] * len(inputs)
    options = plan.for_each([data.strata for data in inputs], problem.among_strata)
    return [partial(problem.analyse, **each) for each in options]


def _check_models(problem: Problem[Data], request: Request, asked: Sequence[str]) -> list[str]:
    """The names of the models asked for, with every option checked before anything is sampled."""
    names = list(dict.fromkeys(asked))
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
        Effort().changed(**request.effort)
        for name, value in request.priors_of(spec).items():
            spec.priors[name].check(name, value)
    return [spec.name for spec in specs]


def run_all(tasks: Mapping[int, Task], resources: Resources) -> dict[int, Outcome]:
    store = Store(resources.out.expanduser()) if resources.out else None
    keys = {position: task.key for position, task in tasks.items()} if store else {}
    done = {i: found for i, key in keys.items() if store and (found := store.get(key))}
    if done:
        print(
            f"Reusing {len(done):,} of {len(tasks):,} strata from an earlier run.", file=sys.stderr
        )
    left = {i: partial(run, task) for i, task in tasks.items() if i not in done}
    arriving = finished(left, lambda why: Outcome(None, [why]), "Strata", resources)
    with closing(cast(Generator, arriving)):
        for position, outcome in arriving:
            done[position] = store.put(keys[position], outcome) if store else outcome
    return done


@dataclass(frozen=True)
class Store:
    """A folder for each task's key. Its index is written last, so an entry is whole or absent."""

    out: Path

    def get(self, key: str) -> Outcome | None:
        entry = self.out / FOLDER / key
        with suppress(Exception):  # Whatever is wrong with an entry, running it again cures.
            index = json.loads((entry / "index").read_text(encoding="utf-8"))
            fits = {model: entry / f"{Path(model).name}.fit" for model in index["fits"]}
            # If the run was killed at its very end, a fit is the same file as one in the results.
            if index["fits"] == {model: stamp(path) for model, path in fits.items()}:
                digest = Digest.from_bytes((entry / "digest").read_bytes())
                return Outcome(replace(digest, saved_fits=fits), index["failures"])
        return None

    def put(self, key: str, outcome: Outcome) -> Outcome:
        """Returns the outcome with its fits on disk, not in memory. A failure is not kept."""
        if outcome.digest is None:
            return outcome
        entry, fits = self.out / FOLDER / key, {}
        contents = {"digest": outcome.digest.to_bytes()}
        for model, content in outcome.digest.saved_fits.items():
            assert isinstance(content, bytes)
            contents[f"{model}.fit"], fits[model] = content, entry / f"{model}.fit"
        for folder in (entry.parent, entry):
            folder.mkdir(0o700, exist_ok=True)
        for name, content in contents.items():
            write_bytes(entry / name, content, private=True)
        stamps = {model: stamp(path) for model, path in fits.items()}
        index = json.dumps({"fits": stamps, "failures": outcome.failures})
        write_text(entry / "index", index, private=True)
        return replace(outcome, digest=replace(outcome.digest, saved_fits=fits))

    def clear(self) -> None:
        shutil.rmtree(self.out / FOLDER, ignore_errors=True)
