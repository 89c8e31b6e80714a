"""What a problem tells the shared machinery about each of its models."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Generic, Literal, Protocol, TypeVar

import numpy as np
import xarray as xr

from uncounted.errors import InputError
from uncounted.inference.settings import Effort

if TYPE_CHECKING:
    import pymc as pm

    from uncounted.inference.loo import Pointwise


class Input(Protocol):
    """A problem's validated data. The problem's ``from_dataset`` reverses ``to_dataset``."""

    def to_dataset(self) -> xr.Dataset: ...


Data = TypeVar("Data", bound=Input)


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


Sampler = Callable[[Job[Data], Effort, np.random.Generator], Draws]
Step = Callable[[Job[Data], xr.Dataset, np.random.Generator], xr.Dataset]


@dataclass(frozen=True, kw_only=True)
class ModelSpec(Generic[Data]):
    """A named model, and the steps from its draws to results."""

    problem: str
    name: str
    builder: str
    """``module:function`` of the PyMC model. It is a string so that PyMC loads only if needed."""
    priors: Mapping[str, Prior]
    parameters: tuple[str, ...]
    """Top-level parameters, which must converge along with the quantities."""
    quantities: Step[Data]
    """Draws of the model's variables to draws of what is reported."""
    observed: Callable[[Job[Data]], xr.Dataset]
    replicate: Step[Data]
    """Draws to simulated data, named and labelled like ``observed``."""
    review: Callable[[Job[Data], xr.DataTree], Iterable[str]]
    """Warnings about a finished fit, such as a failed predictive check."""
    pointwise: Callable[[Job[Data], xr.Dataset], "Pointwise | None"]
    """Leave-one-out scores from the posterior, or None where they are not defined."""
    log_likelihood: Callable[[Job[Data], xr.Dataset], xr.Dataset] | None = None
    """ArviZ's group, for a model whose observations each have one entry in it."""
    transient: tuple[str, ...] = ()
    """Bulky variables that ``quantities`` needs, and that the fit does not keep."""
    unrecorded: tuple[str, ...] = ()
    """Bulky variables that nothing needs, and that NUTS does not record."""
    refusal: Callable[[Job[Data], str], str | None] = lambda job, sampler: None
    """Why the model cannot take these data with this sampler, if it cannot."""
    samplers: Mapping[str, Sampler[Data]] = field(default_factory=dict)
    """Alternatives to NUTS, by name."""
    default_sampler: str = "nuts"
    prior_sampler: Sampler[Data] | None = None
    """Needed where PyMC's forward sampling would ignore a ``Potential``."""
    effort: Effort = field(default_factory=Effort)
    sampler_effort: Mapping[str, Effort] = field(default_factory=dict)
    """For the samplers whose default effort differs."""

    def job(
        self,
        data: Data,
        priors: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Job[Data]:
        return Job(data, resolve_priors(self.priors, priors or {}), dict(options or {}))

    def choose_sampler(self, sampler: str | None) -> str:
        if sampler is None or sampler == "auto":
            return self.default_sampler
        if sampler != "nuts" and sampler not in self.samplers:
            known = ", ".join(["auto", "nuts", *self.samplers])
            raise InputError(f"{self.name} has no sampler '{sampler}'. Its samplers: {known}.")
        return sampler

    def build(self, job: Job[Data]) -> "pm.Model":
        return resolve_name(self.builder)(job.data, **job.priors, **job.options)


def choose_model(specs: Mapping[str, ModelSpec[Data]], name: str) -> ModelSpec[Data]:
    if name not in specs:
        raise InputError(f"Unknown model '{name}'. The models: {', '.join(specs)}.")
    return specs[name]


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
