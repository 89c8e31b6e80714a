"""One replicate of a simulation study: a truth, data from it, and each method's answer."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import xarray as xr

from uncounted.batch.local import undisturbed
from uncounted.errors import FitError, InputError
from uncounted.estimates import DEFAULT_LEVEL, DRAW, Estimate, in_order, quantiles
from uncounted.inference import own, quick
from uncounted.inference.fit import Fit, catalog_of
from uncounted.inference.simulation import Answers, Setting, Target, Truths
from uncounted.inference.spec import Job
from uncounted.inference.term import Term

STRICT = "strict"

World = Callable[[np.random.Generator], tuple[Any, Truths]]
"""Gives data, and the true value of each target that is to be scored."""


@dataclass(frozen=True)
class Model:
    """One of ours by name, or the user's function from data to a ``pm.Model``."""

    name: str
    model: str | Callable[[Any], Any]
    priors: Mapping[str, float] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    """The others have their defaults."""
    terms: tuple[Term, ...] = ()

    @classmethod
    def like(cls, fit: Fit) -> "Model":
        """An option that these data decided is left for each replicate's data to decide."""
        options = {name: v for name, v in fit.options.items() if name not in fit.decided}
        return cls(fit.name, fit.model, fit.priors, options, fit.terms)


@dataclass
class Replicate:
    """Its arrays are by stratum, with one row for a target that has none."""

    truths: dict[str, np.ndarray] = field(default_factory=dict)
    answers: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    """By target and method: the estimate, and its lower and upper limits."""
    passed: dict[str, bool] = field(default_factory=dict)
    """By Bayesian method: whether its sampling passed its checks, if need be on a retry."""
    failures: list[str] = field(default_factory=list)


def from_posterior(
    problem: str, job: Job, draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[Any, Truths]:
    """A `World`, given all but ``rng``."""
    simulator = catalog_of(problem).methods(job.data).simulator
    data, changed = simulator.simulate(job, draw, setting, rng)
    targets = simulator.targets(job.data)
    return data, {name: changed.get(name, t.draws(draw)) for name, t in targets.items()}


@dataclass(frozen=True)
class Contest:
    """The methods of a study, and what they are scored on."""

    problem: str
    targets: Mapping[str, Target]
    classical: Callable[[Job, float], Answers]
    models: Sequence[Model]
    level: float = DEFAULT_LEVEL


def run(contest: Contest, world: World, seed: Sequence[int]) -> Replicate:
    """Whatever goes wrong costs these answers alone, and is counted with its reason."""
    found, (for_data, for_models) = Replicate(), np.random.SeedSequence(seed).spawn(2)
    targets, models, level = contest.targets, contest.models, contest.level
    with undisturbed(), _counted(found, "The simulated data"):
        data, truths = world(np.random.default_rng(for_data))
        found.truths = {name: np.ravel(truths[name]).astype(float) for name in targets}
        methods = catalog_of(contest.problem).methods(data)
        job = Job(data, {}, {**methods.options, **models[0].options})
        with _counted(found, "A closed form"), np.errstate(all="ignore"):
            for target, method, value in contest.classical(job, level):
                each = [value] if isinstance(value, Estimate) else value
                limits = [(v.estimate, v.lower, v.upper) for v in each]
                found.answers[target, method] = np.array(limits)
        for model in models:
            with _counted(found, model.name):
                rng = np.random.default_rng(for_models)
                draws, passed = _sampled(contest, model, data, rng)
                for (target, method), values in cast(Mapping, draws).items():
                    ordered = in_order(values.to_numpy().reshape(-1, values.shape[-1]))
                    found.answers[target, method] = quantiles(ordered, level).T
                    found.passed[method] = passed
    return found


@contextmanager
def _counted(replicate: Replicate, what: str) -> Iterator[None]:
    try:
        yield
    except (FitError, InputError) as error:
        replicate.failures.append(str(error) if what in str(error) else f"{what}: {error}")
    except Exception as error:
        replicate.failures.append(f"{what} met an unexpected error: {error!r}")


def _sampled(
    contest: Contest, model: Model, data: Any, rng: np.random.Generator
) -> tuple[xr.Dataset, bool]:
    """With a variable for each pair of target and method."""
    problem, methods = contest.problem, catalog_of(contest.problem).methods(data)

    def variables(posterior: xr.Dataset) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
        for name, target in contest.targets.items():
            if target.variable in posterior:
                yield (name, model.name), target.draws(posterior)
            if f"{target.variable}_{STRICT}" in posterior:
                yield (name, f"{model.name}-{STRICT}"), target.draws(posterior, f"_{STRICT}")

    def wanted(posterior: xr.Dataset) -> xr.Dataset:
        return xr.Dataset({k: ((*DRAW, k[0]), v) for k, v in variables(posterior)})

    if isinstance(model.model, str):
        spec = methods.models[model.model]
    else:
        spec = own.of_model(problem, methods.contract, data, model.model(data), model.name, False)
    options = {**methods.options, **model.options}
    job = spec.job(data, model.priors, options, model.name, model.terms)
    posterior, passed = quick.draws(spec, job, wanted, rng)
    return wanted(posterior), passed
