"""The summed-out models against the plain form, one change point at a time. Nothing is compiled."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import eval_legendre, expit, logit, logsumexp, softmax

from uncounted import InputError, mortality
from uncounted.inference.spec import resolve_priors
from uncounted.mortality import models
from uncounted.mortality.models import curves, pilot, priors
from uncounted.mortality.models.likelihood import Likelihood


@pytest.fixture(scope="module")
def town(denmark):
    return mortality.simulate.deaths(denmark, 2000, seed=0)


def plain_change_point(x, k, beta, values):
    level, slope, infant, child, rise, *smooth = beta
    eta = level + slope * (x - 50) / 10 + infant * (x == 0) + child / (1 + x)
    eta += curves.smooth_basis(len(x)) @ smooth - rise * np.clip((k - x) / 6, 0, 1)
    prior = stats.norm.logpdf(beta[:5], [-5, 0.9, 1.5, 4, 1], [2, 0.3, 1, 2, 0.7]).sum()
    return eta, prior + stats.norm.logpdf(smooth, 0, values["tau"]).sum()


def plain_segmented(x, k, beta, values):
    sides = zip((x[x < k], x[x >= k]), (beta[:7], beta[7:]), strict=True)
    eta = [b @ eval_legendre(np.arange(7)[:, None], np.linspace(-1, 1, len(s))) for s, b in sides]
    return np.concatenate(eta), stats.norm.logpdf(beta, [-7, *[0] * 6, -4, *[0] * 6], 3).sum()


def plain_likelihood(data, eta, values):
    if "sigma" in values:
        return stats.norm.logpdf(data.logits, eta, values["sigma"]).sum()
    q = expit(eta)
    mean = data.exposure[:-1] * (data.weights @ (q / (1 - (1 - data.a) * q)))
    if "dispersion" not in values:
        return stats.poisson.logpmf(data.deaths[:-1], mean).sum()
    size = 1 / (values["dispersion"] ** 2 + 1e-8)
    return stats.nbinom.logpmf(data.deaths[:-1], size, size / (size + mean)).sum()


@pytest.mark.parametrize("case", ["poisson", "overdispersed", "groups", "rates", "segmented"])
def test_log_density_equals_the_plain_form(case, town, denmark, in_groups, evaluate):
    rates = mortality.read(pd.DataFrame({"age": range(100), "mx": denmark.rate}), open_age=99)
    data = {"groups": in_groups, "rates": rates}.get(case, town)
    if case == "segmented":
        model, plain, ks = models.segmented_bayes(data), plain_segmented, range(8, 41)
    else:
        model = models.change_point(data, overdispersed=case == "overdispersed")
        plain, ks = plain_change_point, range(10, 31)
    scales = {"tau": 0.5, "dispersion": 0.1, "sigma": 0.3}
    values = {name: 0.6 * scale for name, scale in scales.items() if name in model}
    z = np.random.default_rng(0).normal(size=len(model.coords["direction"]))
    point = {"z": z} | {f"{name}_log__": np.log(value) for name, value in values.items()}

    outputs = [
        model["coefficients_by_k"],
        model["change_point_probability"],
        model.logp(jacobian=False),
    ]
    betas, chances, logp = evaluate(model, outputs, point)
    moved = evaluate(model, outputs[:1], *(point | {"z": z + e} for e in np.eye(len(z))))
    joint = np.linalg.slogdet(np.stack([m[0] - betas for m in moved], axis=1))[1] - np.log(len(ks))
    for i, (k, beta) in enumerate(zip(ks, betas, strict=True)):
        eta, prior = plain(data.ages, k, beta, values)
        joint[i] += prior + plain_likelihood(data, eta, values)
    hyperprior = sum(stats.halfnorm.logpdf(v, scale=scales[name]) for name, v in values.items())
    assert logp == pytest.approx(logsumexp(joint) + hyperprior, abs=1e-5)
    assert chances == pytest.approx(softmax(joint), abs=1e-6)


def test_the_smooth_basis_has_unit_variance_and_no_trend():
    basis = curves.smooth_basis(100)
    assert basis.shape == (100, 20)
    assert (basis**2).sum(axis=1).mean() == pytest.approx(1)
    assert np.vander(np.arange(100), 2).T @ basis == pytest.approx(0, abs=1e-9)


def test_exposure_within_groups_follows_the_population(denmark, in_groups):
    true_shares = denmark.exposure[85:90] / denmark.exposure[85:90].sum()
    assert in_groups.weights[-1, 85:] == pytest.approx(true_shares, abs=0.015)


def test_laplace_evidence_equals_the_gaussian_closed_form():
    """With a normal likelihood and no tau, the marginal likelihood is a multivariate normal's."""
    q = expit(np.random.default_rng(0).normal(-9 + 0.08 * np.arange(70), 0.2))
    data = mortality.read(pd.DataFrame({"age": range(70), "qx": q}))
    settings = resolve_priors(priors.SEGMENTED_BAYES, {})
    curve = curves.segmented_bayes(data, settings)
    fit = pilot.fit(data, curve, Likelihood.of(data, settings, False))
    exact = [
        stats.multivariate_normal.logpdf(
            logit(q), x @ curve.mean, 9 * x @ x.T + fit.noise**2 * np.eye(70)
        )
        for x in curve.design
    ]
    assert fit.log_evidence == pytest.approx(exact, abs=1e-4)
    assert fit.noise == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize(("first", "change", "split"), [(20, (21, 30), (28, 40)), (60, (), ())])
def test_change_points_lie_inside_the_table(frame, first, change, split):
    data = mortality.read(frame[first:])
    for model, ends in ((models.change_point(data), change), (models.segmented_bayes(data), split)):
        assert (model.coords["k"][0], model.coords["k"][-1]) == (ends or (-1, -1))


def test_refusals_come_before_any_compiling(in_groups, denmark):
    with pytest.raises(InputError, match="needs single ages"):
        mortality.fit(in_groups, "segmented-bayes")
    rates = mortality.read(pd.DataFrame({"age": range(100), "mx": denmark.rate}))
    with pytest.raises(InputError, match="needs deaths and exposure"):
        mortality.fit(rates, overdispersed=True)
    with pytest.raises(InputError, match="Unknown prior"):
        models.change_point(denmark, tau=1)
