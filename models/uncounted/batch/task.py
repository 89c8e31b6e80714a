"""One stratum's work, as a value that another process can carry out."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from uncounted.batch.local import undisturbed
from uncounted.batch.spread import Resources
from uncounted.batch.study import study_of
from uncounted.errors import FitError, InputError
from uncounted.estimates import DEFAULT_LEVEL
from uncounted.inference import sampling
from uncounted.inference.fit import catalog_of, library_versions
from uncounted.inference.spec import ModelSpec
from uncounted.report.analysis import Analysis
from uncounted.report.results import Digest
from uncounted.report.study import with_study


@cache
def code_digest() -> str:
    package = Path(__file__).parents[1]
    files = sorted([*package.rglob("*.py"), *package.rglob("*.jinja")], key=Path.as_posix)
    return hashlib.sha256(
        "".join(f.read_text(encoding="utf-8") for f in files).encode()
    ).hexdigest()


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that every problem takes, and that a result can depend on."""

    models: Sequence[str] = ()
    by: Sequence[str] = ()
    priors: Mapping[str, str] = field(default_factory=dict)
    seed: int | None = None
    effort: Mapping[str, Any] = field(default_factory=dict)
    """Any of ``draws``, ``tune`` and ``chains``."""
    sampler: str | None = None
    level: float = DEFAULT_LEVEL
    files: bool = False
    """Whether a report will be written."""
    save_fits: bool = True
    study: Mapping[str, Any] = field(default_factory=dict)
    """For a simulation study: its ``replicates``, ``size``, ``scenario`` and ``overlap``."""

    def priors_of(self, spec: ModelSpec) -> dict[str, str]:
        return {name: value for name, value in self.priors.items() if name in spec.priors}


@dataclass(frozen=True)
class Outcome:
    digest: Digest | None
    failures: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Task:
    data: Any
    problem: str
    models: Sequence[str]
    options: Mapping[str, Any]
    analyse: Callable[..., Analysis]
    request: Request
    detailed: bool = True
    code: str = field(default_factory=code_digest)

    @property
    def key(self) -> str:
        """Changes with the data, any setting, this package's code and the libraries' versions."""
        dataset, call = self.data.to_dataset(), partial(self.analyse)
        described = (
            dataset.attrs,
            self.data.notes,
            repr(self.data),
            self.data.strata.areas.facts if hasattr(self.data, "strata") else None,
            self.problem,
            self.models,
            self.options,
            call.keywords,
            self.request,
            self.detailed,
            self.code,
            library_versions(),
        )
        digest = hashlib.sha256(repr(described).encode())
        for name, variable in dataset.variables.items():
            values = variable.to_numpy()
            digest.update(repr((name, values.shape, values.dtype)).encode())
            numeric = values.dtype.kind in "biuf"
            digest.update(values.tobytes() if numeric else repr(values.tolist()).encode())
        return digest.hexdigest()[:32]

    def analysis(self, resources: Resources) -> tuple[Analysis, list[str]]:
        """The findings, and a message for each model that had no answer."""
        request, allowed, skipped = self.request, [], []
        methods = catalog_of(self.problem).methods(self.data)
        if request.study:  # Data that cannot be simulated are refused before they are fitted.
            methods.simulator.targets(self.data)
        for name in self.models:
            spec = methods.models[name]
            job = spec.job(self.data, request.priors_of(spec), self.options)
            refusal = spec.refusal(job, spec.choose_sampler(request.sampler))
            if refusal is None:
                allowed.append(spec)
            elif name in request.models or not request.models:
                raise InputError(refusal)
            else:
                skipped.append(f"Left out: {refusal}")

        fits, failures = [], []
        for spec in allowed:
            try:
                fit = sampling.run(
                    spec,
                    self.data,
                    priors=request.priors_of(spec),
                    options=self.options,
                    seed=request.seed,
                    sampler=request.sampler,
                    prior_predictive=request.files and self.detailed,
                    progress=resources.progress,
                    **request.effort,
                )
            except FitError as error:
                failures.append(str(error))
            else:
                fits.append(fit)
        analysis = self.analyse(self.data, *fits, level=request.level, seed=request.seed)
        analysis.comparison.warn(skipped)
        if request.study and fits:
            lead, *others = analysis.fits
            settings = {"level": request.level, "seed": request.seed, **request.study}
            analysis = with_study(analysis, study_of(lead, others, resources, **settings))
        return analysis, failures


def run(task: Task) -> Outcome:
    """Whatever goes wrong is this stratum's failure, and no other's."""
    if task.code != code_digest():
        return Outcome(None, ["The worker has another version of uncounted than this command."])
    with undisturbed():
        try:
            analysis, failures = task.analysis(Resources(jobs=1, progress=False))
            request, section = task.request, ""
            if task.detailed and request.files:
                from uncounted.report import html

                section = html.section(analysis)
            digest = Digest.of(analysis, section, task.detailed, request.files, request.save_fits)
            return Outcome(digest, failures)
        except InputError as error:
            return Outcome(None, [str(error)])
        except Exception as error:
            return Outcome(None, [f"An unexpected error, worth reporting as a bug: {error!r}"])
