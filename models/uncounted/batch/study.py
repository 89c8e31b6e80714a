"""A simulation study: each method scored on data sets like the user's, whose truth is known."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from uncounted.batch.replicates import Contest, Model, Replicate, World, from_posterior, run
from uncounted.batch.scores import scored
from uncounted.batch.spread import Resources, finished
from uncounted.errors import InputError, warn
from uncounted.estimates import DEFAULT_LEVEL, check_level
from uncounted.inference import own
from uncounted.inference.catalog import methods_of
from uncounted.inference.fit import OWN, Fit, catalog_of, check_fitted_to
from uncounted.inference.settings import check_whole, choose_seed
from uncounted.inference.simulation import AS_FITTED, Setting, Simulator
from uncounted.report import study as report

MOST_REPLICATES = 100_000
FACTORS = 0.001, 1000
"""The limits of ``size`` and of ``overlap``."""


def simulation_study(
    fit: Fit,
    replicates: int = 200,
    size: float | Sequence[float] = 1,
    scenario: str | Sequence[str] = AS_FITTED,
    *,
    models: Any = (),
    overlap: float | Sequence[float] = 1,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Score the closed forms and the models on data like yours, where the truth is known.

    Each replicate takes a truth from the fit's posterior, simulates data of your own design, and
    runs every method on them.

    Parameters
    ----------
    fit : Fit
        Of a named model. It gives the truths, and its model is scored.
    replicates : int, default 200
        The data sets in each setting.
    size : float or list, default 1
        How many times your amount of data each has.
    scenario : str or list, default "as-fitted"
        The default favours the model. The others break an assumption, and ``"all"`` runs each.
        docs/simulation.md lists them.
    models : list or mapping, optional
        Further models to score: names of ours, other fits of these data, or functions from data to
        a ``pm.Model``. A mapping names them.
    overlap : float or list, default 1
        For lists: a factor on everyone's odds of being on each list.
    level : float, default 0.95
        Of the intervals.
    seed : int, optional
        By default the fit's. The result does not depend on where the work is done.
    jobs : int, optional
        Processes. By default one a core.
    scheduler : str, optional
        The address of a Dask cluster, to use instead.
    progress : bool, default True
        Show progress on standard error.

    Returns
    -------
    DataFrame
        A row for each ``quantity``, ``method``, ``size`` and ``scenario``. Of the ``replicates``,
        ``answered`` gave an interval. ``bias``, ``rmse``, ``coverage``, ``width`` and
        ``interval_score`` are over those, each with its Monte Carlo error in ``..._se``.
        ``attrs["answer"]`` says it in a sentence.

    Examples
    --------
    >>> from uncounted import recapture
    >>> fit = recapture.fit(recapture.example())
    >>> study = recapture.simulation_study(fit, 20, scenario="unequal-catchability", jobs=1)
    >>> bool(study.set_index("method").loc["independent", "bias"] < 0)
    True
    """
    resources = Resources(jobs=jobs, scheduler=scheduler, progress=progress)
    study = study_of(fit, models, resources, replicates, size, scenario, overlap, level, seed)
    warn(study.attrs["warnings"])
    return study


def study_of(
    fit: Fit,
    models: Any,
    resources: Resources,
    replicates: int,
    size: Any = 1,
    scenario: Any = AS_FITTED,
    overlap: Any = 1,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
) -> pd.DataFrame:
    if not isinstance(fit, Fit):
        raise InputError(f"A study takes its truths from a Fit, not a {type(fit).__name__}.")
    if fit.is_own:
        raise InputError(
            "A study takes its truths from a fit of a named model. Give it one, and your own as "
            "models=[function], where the function takes data and returns the pm.Model."
        )
    simulator, posterior = methods_of(fit).simulator, fit.idata["posterior"].to_dataset()
    settings = settings_of(simulator, replicates, size, scenario, overlap)
    check_level(level)
    seed = fit.seed if seed is None else choose_seed(seed)
    targets = simulator.targets(fit.data)
    contest = Contest(fit.problem, targets, simulator.classical, _models(fit, models), level)

    chains, count = posterior.sizes["chain"], posterior.sizes["draw"]
    order = np.random.default_rng(seed).permutation(chains * count)[:replicates]
    draws = [posterior.isel(chain=[i // count], draw=[i % count]) for i in order]
    worlds = {
        setting: [
            partial(from_posterior, fit.problem, fit.job, draws[i % len(draws)], setting)
            for i in range(replicates)
        ]
        for setting in settings
    }
    study = of_worlds(contest, worlds, seed, resources)
    if not simulator.has_overlap:
        del study["overlap"]
    if not fit.diagnostics.ok:
        study.attrs["warnings"].insert(0, f"The truths are in doubt: {fit.diagnostics.verdict}")
    truth = f"each truth is a draw from the posterior of {fit.name}, which favours that model"
    meanings = {AS_FITTED: truth, **simulator.scenarios}
    study.attrs["scenarios"] = {s.scenario: meanings[s.scenario] for s in settings}
    study.attrs["answer"] = report.answer(study)
    return study


def of_worlds(
    contest: Contest, worlds: Mapping[Setting, Sequence[World]], seed: int, resources: Resources
) -> pd.DataFrame:
    """The study's table, from a `World` for each replicate. Settings share their random numbers."""
    keys = [(setting, i) for setting in worlds for i in range(len(worlds[setting]))]
    work = {
        position: partial(run, contest, worlds[setting][i], [seed, i])
        for position, (setting, i) in enumerate(keys)
    }
    if resources.progress:
        print(f"Simulating {len(work):,} data sets, and scoring each method ...", file=sys.stderr)
    done = dict(finished(work, lambda why: Replicate(failures=[why]), "Replicates", resources))
    found: dict[Setting, list[Replicate]] = {setting: [] for setting in worlds}
    for position, (setting, _) in enumerate(keys):
        found[setting].append(done[position])
    study = scored(found, contest)
    about = {name: {"title": t.title, "unit": t.unit} for name, t in contest.targets.items()}
    study.attrs |= {"level": contest.level, "quantities": about}
    return study


def settings_of(
    simulator: Simulator,
    replicates: int,
    size: Any = 1,
    scenario: Any = AS_FITTED,
    overlap: Any = 1,
) -> list[Setting]:
    """Every combination, once the arguments are checked."""
    check_whole("replicates", replicates, 2)
    known, names = [AS_FITTED, *simulator.scenarios], [str(s).strip() for s in _listed(scenario)]
    for name in (name for name in names if name not in (*known, "all")):
        raise InputError(f"Unknown scenario '{name}'. The scenarios here: {', '.join(known)}.")
    sizes, overlaps = [*_factors("size", size)], [*_factors("overlap", overlap)]
    if overlaps != [1] and not simulator.has_overlap:
        raise InputError("overlap is of lists, and only recapture takes it.")
    combinations = dict.fromkeys(product(known if "all" in names else names, sizes, overlaps))
    if not 0 < replicates * len(combinations) <= MOST_REPLICATES:
        raise InputError(f"A study takes from 2 to {MOST_REPLICATES:,} replicates in all.")
    return [Setting(*values) for values in combinations]


def _listed(values: Any) -> list:
    return [values] if np.ndim(values) == 0 else list(values)


def _factors(name: str, values: Any) -> Iterator[float]:
    for value in _listed(values):
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not FACTORS[0] <= number <= FACTORS[1]:
            raise InputError(
                f"{name} is a multiple of your own, from {FACTORS[0]} to {FACTORS[1]:,}, not "
                f"'{value}'. For four times as much, give 4."
            )
        yield number


def _models(fit: Fit, asked: Any) -> list[Model]:
    """The fit's own comes first. Each is tried on the real data, so that a fault shows at once."""
    catalog, methods = catalog_of(fit.problem), methods_of(fit)
    if not isinstance(asked, Mapping | list | tuple):
        asked = [asked]
    named = asked.items() if isinstance(asked, Mapping) else ((None, model) for model in asked)
    found = [Model.like(fit)]
    for name, model in named:
        if isinstance(model, Fit) and not model.is_own:
            check_fitted_to(fit.data.to_dataset(), (model,))
            found.append(replace(Model.like(model), name=name or model.name))
        elif isinstance(model, str):
            spec = catalog.choose(model, methods)
            if refusal := spec.refusal(spec.job(fit.data, {}, methods.options), "auto"):
                raise InputError(refusal)
            found.append(Model(name or model, model))
        elif callable(model) and not hasattr(model, "free_RVs"):
            name = name or getattr(model, "__name__", OWN).replace("<lambda>", OWN)
            own.of_model(fit.problem, methods.contract, fit.data, model(fit.data), name, False)
            found.append(Model(name, model))
        else:
            raise InputError(
                "Your own model must be built anew for each replicate, so give a function that "
                "takes data and returns the pm.Model."
            )
    names = [*catalog.classical, *(model.name for model in found)]
    for name in (model.name for model in found if names.count(model.name) > 1):
        raise InputError(f"Two methods are named {name}. Name yours, as in models={{'mine': ...}}.")
    return found
