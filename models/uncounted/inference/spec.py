"""What a problem tells the shared machinery about each of its models."""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Generic, Literal, Protocol, TypeVar

import numpy as np
import xarray as xr

from uncounted.errors import InputError
from uncounted.inference.settings import Effort
from uncounted.inference.term import Term
from uncounted.strata import Strata

if TYPE_CHECKING:
    import pymc as pm


class Input(Protocol):
    """A problem's validated data. Its catalog's ``from_dataset`` reverses ``to_dataset``."""

    def to_dataset(self) -> xr.Dataset: ...


class PooledInput(Input, Hashable, Protocol):
    @property
    def strata(self) -> Strata: ...


Data = TypeVar("Data", bound=Input)
PooledData = TypeVar("PooledData", bound=PooledInput)


@dataclass(frozen=True)
class Prior:
    """One number in a model's priors that users may change by name."""

    default: float
    meaning: str
    domain: Literal["above 0", "0 or more", "any number", "a whole number from 2 to 20"] = "above 0"

    def check(self, name: str, value: Any) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise InputError(f"The prior '{name}' must be a number, not '{value}'.") from None
        allowed = {
            "above 0": number > 0,
            "0 or more": number >= 0,
            "any number": True,
            "a whole number from 2 to 20": number in range(2, 21),
        }
        if not (math.isfinite(number) and allowed[self.domain]):
            raise InputError(f"The prior '{name}' must be {self.domain}, not {value}.")
        return number


@dataclass(frozen=True)
class Job(Generic[Data]):
    """One model's data, with a value for each of its priors and options."""

    data: Data
    priors: Mapping[str, float]
    options: Mapping[str, Any] = field(default_factory=dict)
    model: str = ""
    name: str = ""
    """What messages call the fit. It is the model's name, unless the user chose another."""
    terms: tuple[Term, ...] = ()
    """The user's own, in a pooled model."""


@dataclass(frozen=True)
class Draws:
    """A sampler's output. Both datasets have the dimensions ``chain`` and ``draw``."""

    values: xr.Dataset
    stats: xr.Dataset | None = None
    notes: tuple[str, ...] = ()
    pareto_k: float | None = None
    effective: float | None = None
    """With ``pareto_k``, for draws resampled by importance, which have repeats but no chain."""


class PoorApproximation(Exception):
    """An approximate sampler cannot be trusted on these data, so NUTS must take over."""

    def __init__(self, reason: str, pareto_k: float | None = None) -> None:
        super().__init__(reason)
        self.pareto_k = pareto_k


Draw = Callable[[Job[Data], Effort, np.random.Generator], Draws]
Step = Callable[[Job[Data], xr.Dataset, np.random.Generator], xr.Dataset]


@dataclass(frozen=True)
class Sampler(Generic[Data]):
    """A way to draw from a posterior, and the effort that it takes by default."""

    draw: Draw[Data]
    effort: Effort


@dataclass(frozen=True)
class Nuts:
    """NUTS on the model's tuned form."""

    effort: Effort | Callable[[Job], Effort]
    """The default, which may depend on the data."""
    unrecorded: Callable[[Job], Collection[str]] = lambda job: ()
    """Variables too bulky to record."""


@dataclass(frozen=True, kw_only=True)
class Posterior(Generic[Data]):
    """From a sampler's draws to what a fit keeps."""

    parameters: tuple[str, ...] = ()
    """Top-level parameters, which must converge along with the quantities."""
    quantities: Step[Data]
    """Draws of what is reported."""
    explicit: Step[Data] = lambda job, draws, rng: xr.Dataset()
    """The explicit model's variables that the tuned form lacks."""
    transient: tuple[str, ...] = ()
    """Bulky variables that those two steps need, and that the fit does not keep."""


@dataclass(frozen=True, kw_only=True)
class Checks(Generic[Data]):
    """How a fit is held against its data."""

    observed: Callable[[Job[Data]], xr.Dataset]
    replicate: Step[Data]
    """Draws to simulated data, named and labelled like ``observed``."""
    review: Callable[[Job[Data], xr.DataTree], Iterable[str]]
    """Warnings about a finished fit, such as a failed predictive check."""
    kept: Callable[[Job[Data], xr.Dataset], Mapping[str, xr.Dataset]] = lambda job, posterior: {}
    """Further groups that the fit keeps, by name."""
    known_loo: Callable[[Job[Data]], np.ndarray | None] = lambda job: np.array(np.nan)
    """Scores by observation that replace importance sampling's, where they are not NaN. None if no
    observation can be left out."""
    prior: Draw[Data] | None = None
    """Forward draws, where PyMC cannot make them from the model that NUTS samples."""


@dataclass(frozen=True, kw_only=True)
class ModelSpec(Generic[Data]):
    """A named model: how it is sampled, what is kept, and how it is checked."""

    problem: str
    name: str
    priors: Mapping[str, Prior]
    samplers: Mapping[str, Sampler[Data] | Nuts]
    """By name, with the default first."""
    posterior: Posterior[Data]
    checks: Checks[Data]
    refusal: Callable[[Job[Data], str], str | None] = lambda job, sampler: None
    """Why the model cannot take these data with this sampler, if it cannot."""
    draw_size: Callable[[Job[Data]], int] = lambda job: 1
    """About how many numbers one draw holds."""
    checked_terms: Callable[[Job[Data], Any], tuple[Term, ...]] | None = None
    """For a model that takes the user's terms."""
    settled: Callable[[Job[Data]], Mapping[str, Any]] = lambda job: job.options
    """The options, with a value for any that was left for the data to decide."""

    def job(
        self,
        data: Data,
        priors: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
        name: str | None = None,
        terms: Any = None,
    ) -> Job[Data]:
        resolved = resolve_priors(self.priors, priors or {})
        job = Job(data, resolved, dict(options or {}), self.name, name or self.name)
        job = replace(job, options=self.settled(job))
        if terms is None or (isinstance(terms, list | tuple) and not terms):
            return job
        if self.checked_terms is None:
            raise InputError(
                f"{self.name} takes no terms. They go in the model pooled, which life tables, "
                "lists, scale-up and first marriage have for data read with pool=."
            )
        return replace(job, terms=self.checked_terms(job, terms))

    def effort(self, job: Job[Data], sampler: str) -> Effort:
        effort = self.samplers[sampler].effort
        return effort(job) if callable(effort) else effort

    def build(self, job: Job[Data]) -> "pm.Model":
        """The tuned form, from the problem's ``models/tuned.py``. PyMC loads only now."""
        builder = resolve_name(
            f"uncounted.{self.problem}.models.tuned:{self.name.replace('-', '_')}"
        )
        if self.checked_terms is not None:
            return builder(job)
        return builder(job.data, **job.priors, **job.options)

    def explicit(self, job: Job[Data]) -> "pm.Model":
        """The definition, from the problem's ``models/explicit.py``."""
        name = f"uncounted.{self.problem}.models.explicit:{self.name.replace('-', '_')}"
        terms = {"terms": job.terms} if job.terms else {}
        return resolve_name(name)(job.data, **job.priors, **job.options, **terms)

    def choose_sampler(self, sampler: str | None) -> str:
        if sampler is None or sampler == "auto":
            return next(iter(self.samplers))
        if sampler not in self.samplers:
            known = ", ".join(["auto", *self.samplers])
            raise InputError(f"{self.name} has no sampler '{sampler}'. Its samplers: {known}.")
        return sampler


def resolve_priors(known: Mapping[str, Prior], given: Mapping[str, Any]) -> dict[str, float]:
    """A checked value for every prior: the one given, or else its default."""
    check_prior_names(given, known)
    return {name: p.check(name, given.get(name, p.default)) for name, p in known.items()}


def check_prior_names(names: Iterable[str], known: Iterable[str]) -> None:
    known = list(dict.fromkeys(known))
    for name in names:
        if name not in known:
            choices = ", ".join(known) or "none, as no model is being fitted"
            raise InputError(f"Unknown prior '{name}'. The priors here: {choices}.")


def thinned(draws: xr.Dataset, about: int) -> xr.Dataset:
    step = draws.sizes["chain"] * draws.sizes["draw"] // about
    return draws.isel(draw=slice(None, None, max(step, 1)))
