"""The pooled algebra, and PyMC's own functions on the explicit model. Nothing is compiled."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from uncounted import mortality
from uncounted.inference import compat
from uncounted.inference.pooling import normal
from uncounted.inference.spec import Job
from uncounted.mortality.models.pooled import MODEL


def once():
    """Made anew, since PyMC 5 writes into it."""
    return {"compile_kwargs": {"mode": "FAST_COMPILE"}}


@pytest.fixture(scope="module")
def design(data):
    return MODEL.design(Job(data, {}))


def test_the_blocks_solve_as_one_dense_matrix_does(data, design):
    rng = np.random.default_rng(0)
    weights, shift = rng.random(data.deaths.shape), rng.normal(size=design.size)
    x = design.cells(np.eye(design.size)).reshape(-1, design.size)
    steps, precision = design.innovations(np.eye(design.size)), 1 + rng.random(design.size)
    covariance = np.linalg.inv(x.T * weights.ravel() @ x + steps.T * precision @ steps)
    ours = normal.Normal(
        normal.information(design, weights) + normal.prior_precision(design, precision)
    )
    root = ours.colour(np.eye(design.size))
    assert design.blocks > 1
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-8)
    np.testing.assert_allclose(ours.solve(shift), covariance @ shift, atol=1e-8)
    np.testing.assert_allclose(
        ours.innovation_variances(design), np.diag(steps @ covariance @ steps.T)
    )
    np.testing.assert_allclose(design.gather(weights), weights.ravel() @ x, atol=1e-9)


def test_the_evidence_for_a_scale_is_exact_for_effects_measured_once():
    measured, error, candidates = (
        np.array([0.3, -0.1, 0.6]),
        np.array([0.1, 0.2, 0.4]),
        np.array([0.1, 0.3, 0.9]),
    )
    variance = 1 / (error**-2 + 0.5**-2)
    ours = normal.scale_evidence(measured * variance / error**2, variance, 0.5, candidates)
    exact = stats.norm.logpdf(measured, 0, np.hypot(candidates[:, None], error)).sum(axis=1)
    np.testing.assert_allclose(np.diff(ours), np.diff(exact))


def test_pymcs_own_functions_work_on_the_example(caplog):
    data = mortality.pooled_example()
    model, fit = mortality.models.explicit.pooled(data), mortality.fit(data, sampler="laplace")
    assert "district_z" in pm.model_to_graphviz(model).source
    assert not model.potentials
    prior = pm.sample_prior_predictive(5, model=model, random_seed=0, **once())
    assert compat.group(prior, "prior_predictive")["deaths"].shape == (1, 5, 2400)

    idata = fit.to_arviz().isel(draw=slice(50))
    with caplog.at_level("INFO", "pymc"):
        pm.sample_posterior_predictive(idata, model, random_seed=0, progressbar=False, **once())
    assert "Sampling: [deaths]" in caplog.text
    quick = {"extend_inferencedata": False, "progressbar": False, **once()}
    theirs = pm.compute_log_likelihood(idata, model=model, **quick)["deaths"]
    np.testing.assert_allclose(compat.group(idata, "log_likelihood")["deaths"], theirs, atol=1e-3)
    within = theirs.sum("cell").mean()
    assert 0 < within - mortality.loo(fit)["elpd"].item() < 100
