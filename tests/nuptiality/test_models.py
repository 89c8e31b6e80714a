"""The likelihoods, uncompiled, against SciPy's distributions."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from uncounted import nuptiality
from uncounted.nuptiality import checks, curves, simulate
from uncounted.nuptiality.catalog import CATALOG


def test_the_standard_schedule_has_mean_zero_and_sd_one():
    z = np.linspace(-5, 20, 20_001)
    mass, middle = np.diff(curves.coale_mcneil(z, 0, 1, 1)), (z[1:] + z[:-1]) / 2
    assert [mass @ middle, mass @ middle**2] == pytest.approx([0, 1], abs=0.005)


@pytest.mark.parametrize("name", CATALOG.single.models)
@pytest.mark.parametrize("status", [False, True])
def test_the_likelihood_equals_the_plain_form(evaluate, lecture, name, status):
    data = simulate.survey(2000, status=True, seed=0) if status else lecture
    job = CATALOG.single.models[name].job(data, options={"overdispersed": None})
    model, rng = CATALOG.single.models[name].build(job), np.random.default_rng(0)
    point = {k: v + rng.normal(0, 0.2, v.shape) for k, v in model.initial_point().items()}
    *values, density = evaluate(model, [*model.free_RVs, model.observedlogp], point)
    drawn = {variable.name: value for variable, value in zip(model.free_RVs, values, strict=True)}

    def single(age):
        if name == "coale-mcneil":
            x = np.exp(-1.896 * ((age - drawn["mu"]) / drawn["sigma"] + 0.805))
            return 1 - drawn["ever_marrying"] * stats.gamma.sf(x, 0.604)
        spline = curves.Spline.of(data)
        staying = stats.logistic.sf(spline.design @ drawn["effects"] - 4)
        return np.interp(age, [*spline.ages, 50], np.log([1, *staying.cumprod()]))

    if name == "smooth":
        log_single, single = single, lambda age: np.exp(log_single(age))
    married, people = np.round([data.married, data.people])
    if status:
        p, total = 1 - single(data.start + 0.5), 1 / (drawn["dispersion"] ** 2 + 1e-9)
        plain = stats.betabinom.logpmf(married, people, total * p, total * (1 - p))
    else:
        plain = stats.binom.logpmf(married, people, 1 - single(data.end) / single(data.start))
    assert density == pytest.approx(plain.sum())

    draws = xr.Dataset({k: (["effect"][: v.ndim], v) for k, v in drawn.items()})
    pointwise = checks.log_likelihood(job, draws.expand_dims(chain=[0], draw=[0]))["married"]
    np.testing.assert_allclose(pointwise[0, 0], plain, rtol=1e-6)


def test_the_model_is_a_plain_pymc_model_that_simulates(lecture):
    import pymc as pm

    married = pm.draw(
        nuptiality.models.coale_mcneil(lecture)["married"], 20, random_seed=0, mode="FAST_COMPILE"
    )
    assert ((married >= 0) & (married <= lecture.people)).all()
    assert married.std(axis=0).min() > 0
