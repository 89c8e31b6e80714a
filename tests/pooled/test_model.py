"""The explicit model, the vector of coefficients, and the tuned form. Nothing is compiled."""

import numpy as np
import pymc as pm
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

from uncounted import mortality
from uncounted.inference import compat
from uncounted.inference.pooling import normal
from uncounted.mortality.fitting.pooled import POOLED
from uncounted.mortality.models import effects

SPEC = POOLED.models["pooled"]


def once():
    """Made anew, since PyMC 5 writes into it."""
    return {"compile_kwargs": {"mode": "FAST_COMPILE"}}


@pytest.fixture(scope="module")
def design(data):
    return effects.of(SPEC.job(data)).design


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


@pytest.mark.parametrize(
    "options",
    [
        {"pool": ["district", "sex"], "period": "year"},
        {"pool": ["region", "district"]},
        {"pool": "year"},
        {"period": "year"},
        {"pool": "sex", "suppressed": "0-4"},
    ],
)
def test_the_tuned_form_is_the_explicit_one(study, evaluate, options):
    """Given the scales, the standardised effects are linear in what NUTS moves."""
    few = study.query("district in ('D1', 'D2', 'D4', 'D6', 'D8')")
    few = few.assign(deaths=0.9 * few["deaths"]).drop(columns="expected")
    few.loc[few.index[3], ["deaths", "exposure"]] = 0
    if "suppressed" in options:
        few = few.query("district == 'D1' and year == 2000")
        few = few.assign(deaths=few["deaths"].mask(few["deaths"] < 5))
    job = SPEC.job(mortality.read(few, **options))
    terms, tuned = effects.of(job), SPEC.nuts.build(job)
    design, explicit = (
        terms.design,
        remove_value_transforms(mortality.models.explicit.pooled(job.data)),
    )
    logp, start, gaps = explicit.compile_logp(mode="FAST_COMPILE"), tuned.initial_point(), []
    spare = np.setdiff1d(range(design.size), np.concatenate([p.ravel() for p in design.places]))
    for rng in np.random.default_rng(0).spawn(3):
        point = {name: rng.normal(0, 1.5, values.shape) for name, values in start.items()}
        moved = [
            point | {name: point[name] + step.reshape(start[name].shape)}
            for name in start
            if name != "change_z"
            for step in np.eye(start[name].size)
        ]
        outputs = [tuned["coefficients"], tuned["scales"], tuned.logp()]
        x, scales, density = evaluate(tuned, outputs, point)
        slopes = np.array([each[0] for each in evaluate(tuned, outputs[:1], *moved)]) - x
        sd = design.prior_sd(scales[:-2])
        jacobian = np.linalg.slogdet(slopes)[1] - np.log(sd).sum()

        draws = terms.variables(x[None, None], scales[None, None, :-2], scales[None, None, -2:])
        np.testing.assert_allclose(
            np.delete(terms.coefficients(draws)[:, 0] - x, spare), 0, atol=1e-5
        )
        values = {v.name: draws[v.name].values[0, 0].astype(float) for v in explicit.free_RVs}
        for term in (term for term in design.terms if term.contrasts is not None):
            values[term.name] -= values[term.name].mean(axis=-1, keepdims=True)
        unused = stats.norm.logpdf((design.innovations(x) / sd)[spare]).sum()
        gaps.append(density - logp(values) - unused - jacobian)
    assert np.ptp(gaps) < 0.01  # A fit keeps its variables in single precision.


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
    pm.compute_log_likelihood(idata, model=model, progressbar=False, **once())
    within = compat.group(idata, "log_likelihood")["deaths"].sum("cell").mean()
    assert 0 < within - mortality.loo(fit)["elpd"].item() < 100
