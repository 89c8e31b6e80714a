"""Short fits that give any of a model's variables, for calibration: our samplers, on two chains."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from uncounted.inference import sampling
from uncounted.inference.diagnostics import convergence
from uncounted.inference.spec import PoorApproximation

MAX_R_HAT = 1.05


def model_spec(problem, model):
    catalog = import_module(f"uncounted.{problem}.catalog").CATALOG
    return (catalog.pooled if model == "pooled" else catalog.single).models[model]


def short_fit(spec, job, wanted, effort, rng, sampler=None):
    """Draws of the ``wanted`` variables, each given as a name or as (name, position).

    Chains that disagree are run once more, as `fit` does. They are never dropped, and
    ``attrs["mixed"]`` says how it ended.
    """
    draws = _attempt(spec, job, wanted, effort, rng, spec.choose_sampler(sampler))
    if not draws.attrs["mixed"]:
        draws = _attempt(spec, job, wanted, effort.increased(), rng.spawn(1)[0], "nuts")
    return draws


def select(draws, wanted):
    """One scalar variable for each label of ``wanted``."""
    chosen = {}
    for label, place in wanted.items():
        name, *position = [place] if isinstance(place, str) else place
        values = draws[name].transpose("chain", "draw", ...).to_numpy()
        chosen[label] = ("chain", "draw"), values[:, :, *position]
    return type(draws)(chosen)


def interval(draws):
    return np.quantile(draws, [0.5, 0.025, 0.975])


def _attempt(spec, job, wanted, effort, rng, sampler):
    try:
        draws = sampling.draw(spec, job, sampler, effort, rng).values
    except PoorApproximation:
        return _attempt(spec, job, wanted, replace(effort, draws=400), rng, "nuts")
    if not {place if isinstance(place, str) else place[0] for place in wanted.values()} <= {*draws}:
        draws = draws.assign(spec.posterior.quantities(job, draws, rng))
        draws = draws.assign(spec.posterior.explicit(job, draws, rng))
    draws = select(draws, wanted)
    mixed = sampler == "exact" or not convergence(draws)[0] > MAX_R_HAT
    return draws.assign_attrs(mixed=mixed, sampler=sampler)
