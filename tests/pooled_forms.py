"""A pooled model's tuned form at a random point, as the variables of its explicit form."""

import numpy as np
import pytensor
import xarray as xr


def evaluate(model, outputs, values):
    """Uncompiled, at values of the free variables."""
    function = pytensor.function(
        model.free_RVs, outputs, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    return function(*(values[rv.name] for rv in model.free_RVs))


def at_random(tuned, effects, likelihood, seed):
    """The tuned form's log likelihood, and every variable of either form."""
    rng, shapes = (
        np.random.default_rng(seed),
        [rv.shape.eval(mode="FAST_COMPILE") for rv in tuned.free_RVs],
    )
    point = {
        rv.name: rng.uniform(0.02, 0.6, s) for rv, s in zip(tuned.free_RVs, shapes, strict=True)
    }
    density, *found = evaluate(tuned, [tuned[likelihood], *tuned.deterministics], point)
    point |= {each.name: value for each, value in zip(tuned.deterministics, found, strict=True)}
    draws = xr.Dataset(
        {
            n: (("chain", "draw", f"{n}_place"), point[n][None, None])
            for n in ("scales", "coefficients")
        },
        {"chain": [0], "draw": [0]},
    )
    own = effects.variables(draws).isel(chain=0, draw=0)
    return density, point | {name: own[name].to_numpy().astype(float) for name in own}, draws
