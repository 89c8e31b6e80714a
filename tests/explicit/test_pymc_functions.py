"""PyMC's own functions on each explicit model, given our fit of its example."""

from functools import cache
from importlib import import_module

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

from uncounted.inference import compat

PROBLEMS = ("cousins", "mortality", "nsum", "nuptiality", "recapture")
MODELS = [
    (problem, name)
    for problem in PROBLEMS
    for name in import_module(f"uncounted.{problem}.catalog").CATALOG.single.models
]

pytestmark = [
    pytest.mark.parametrize(("problem", "name"), MODELS),
    pytest.mark.filterwarnings("ignore:The effect of Potentials"),
]


def once():
    """Made anew, since PyMC 5 writes into it."""
    return {"compile_kwargs": {"mode": "FAST_COMPILE"}}


@cache
def built(problem, name):
    package = import_module(f"uncounted.{problem}")
    data = package.example(*[(0.54, 0.05)] * (name in ("transmission", "combined")))
    if name.endswith("controlled"):
        strata = pd.DataFrame({"period": [1990, 2000], "couples": 400, "rate": 0.1})
        couples = package.simulate.register(strata=strata, names=20, seed=0, fathers=True)
        data = package.read(couples, period="period")
    return package, data, getattr(package.models.explicit, name.replace("-", "_"))(data)


def test_it_hides_nothing_and_has_a_graph(problem, name):
    *_, model = built(problem, name)
    observed = model.observed_RVs[-1]
    assert not any("flat" in type(v.owner.op).__name__.lower() for v in model.free_RVs)
    assert [p.name for p in model.potentials] == ["within_model"] * (name == "dirichlet")
    source = pm.model_to_graphviz(model).source
    assert all(variable.name in source for variable in (observed, *model.free_RVs))


def test_the_prior_predicts(problem, name):
    *_, model = built(problem, name)
    result = pm.sample_prior_predictive(20, model=model, random_seed=0, **once())
    last = model.observed_RVs[-1].name
    simulated, observed = (
        compat.group(result, g)[last] for g in ("prior_predictive", "observed_data")
    )
    assert simulated.shape == (1, 20, *observed.shape)
    assert np.isfinite(simulated).all()
    assert simulated.std("draw").max() > 0


@pytest.mark.thorough
def test_our_fit_gives_its_predictions_and_log_likelihood(problem, name, caplog):
    package, data, model = built(problem, name)
    # Short chains serve, since nothing here depends on their convergence.
    fit = package.fit(data, name, draws=20, tune=100, chains=2, progress=False)
    observed = model.observed_RVs[-1]
    assert {variable.name for variable in model.free_RVs} <= set(fit.posterior)

    # Read first, since PyMC 5 adds to this list as it samples.
    names = ", ".join(sorted(variable.name for variable in model.observed_RVs))
    with caplog.at_level("INFO", "pymc"):
        result = pm.sample_posterior_predictive(
            fit.to_arviz(), model, random_seed=0, progressbar=False, **once()
        )
    assert f"Sampling: [{names}]" in caplog.text  # And nothing from its prior.
    simulated = compat.group(result, "posterior_predictive")[observed.name]
    seen = compat.group(result, "observed_data")[observed.name]
    gap = (seen - simulated.mean(("chain", "draw"))) / (1 + simulated.std(("chain", "draw")))
    assert np.sqrt((gap**2).mean()) < 2.5

    # PyMC 5 will not write over the log likelihood that some fits come with.
    theirs = pm.compute_log_likelihood(
        fit.to_arviz(), model=model, extend_inferencedata=False, progressbar=False, **once()
    )[observed.name]
    assert np.isfinite(theirs).all()
    if problem in ("mortality", "nuptiality"):
        xr.testing.assert_allclose(theirs, fit.idata["log_likelihood"].to_dataset()[observed.name])

    quick = {"extend_inferencedata": False, "progressbar": False, **once()}
    priors = pm.stats.compute_log_prior(fit.to_arviz(), model=model, **quick)
    ours = compat.group(fit.to_arviz(), "log_prior")
    for variable in model.free_RVs:
        summed = priors[variable.name].to_numpy().reshape(*ours[variable.name].shape, -1).sum(-1)
        np.testing.assert_allclose(ours[variable.name], summed, rtol=1e-5)
