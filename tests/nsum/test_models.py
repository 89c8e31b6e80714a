"""The models' fast log-densities against the plain forms. Nothing is compiled."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from uncounted import nsum
from uncounted.nsum import checks, models

CASES = [
    *((name, form) for name in nsum.simulate.SCENARIOS for form in ("poisson", "binomial")),
    ("group_bias", "poisson"),
    ("recall", "poisson"),
]


@pytest.fixture(scope="module")
def data():
    """Weights, missing answers, someone who knows no one, and two hidden groups, one with a tau."""
    base = nsum.simulate.survey("combined", respondents=12, sizes=[3e4, 5e4, 9e4, 2e5, 8e4], seed=0)
    answers = base.answers.copy()
    answers[0], answers[1, 2], answers[2, -1], answers[3, -1] = 0, np.nan, np.nan, 2
    tau = np.array([[np.nan, np.nan], [6.0, 4.0]])
    return replace(
        base, sizes=base.sizes[:4], answers=answers, weights=1.0 + np.arange(12), tau=tau
    )


def test_the_plain_forms_are_scipys():
    y, d, m, a = 3.0, 40.0, 0.05, 1.7
    assert [
        checks.log_density(y, d, m, shape, form)
        for form in ("poisson", "binomial")
        for shape in (None, a)
    ] == pytest.approx(
        [
            stats.poisson.logpmf(y, d * m),
            stats.nbinom.logpmf(y, a, a / (a + d * m)),
            stats.binom.logpmf(y, d, m),
            stats.betabinom.logpmf(y, d, a, a * (1 - m) / m),
        ]
    )


@pytest.mark.parametrize(("name", "form"), CASES)
def test_log_density(data, evaluate, name, form):
    """The whole density, against the model as stated, times the Jacobian found numerically."""
    model = getattr(models, name)(data, likelihood=form)
    rng, shapes = np.random.default_rng(0), model.eval_rv_shapes()
    sizes = {value.name: shapes[value.name] for value in model.value_vars}
    ends = np.cumsum([int(np.prod(shape)) for shape in sizes.values()])
    x = rng.normal(0, 0.3, ends[-1])
    variables = [*model.free_RVs, *model.deterministics]
    points = [
        {
            n: part.reshape(sizes[n])
            for n, part in zip(sizes, np.split(x + step, ends[:-1]), strict=True)
        }
        for step in (0, *(1e-6 * np.eye(len(x))))
    ]
    results = evaluate(model, [*variables, model.logp()], *points)
    names = [variable.name for variable in variables]
    logp, values = results[0][-1], [dict(zip(names, r[:-1], strict=True)) for r in results]

    (point, prior), *moved = (stated_prior(data, v) for v in values)
    jacobian = np.linalg.slogdet([(other - point) / 1e-6 for other, _ in moved])[1]
    assert logp == pytest.approx(
        prior + jacobian + stated_likelihood(data, values[0], form), abs=1e-3
    )


def true_shares(data, v):
    return np.append(data.shares, v["share"]), np.append(np.ones(5), v.get("tau", 1))


def stated_prior(data, v):
    """The natural parameters, and their log prior density, which is flat on log share."""
    log_degree = np.log(v["degree"])
    point = [v["mu"], v["sigma"], log_degree, np.log(v["share"])]
    prior = -np.log(5 * 1.75) + stats.norm.logpdf(log_degree, v["mu"], v["sigma"]).sum()
    point += [v[name] for name in ("tau", "rho", "s", "slope", "log_shape") if name in v]
    if "tau" in v:
        prior += stats.beta.logpdf(v["tau"], 6, 4).sum()
    if "slope" in v:
        prior += stats.lognorm.logpdf(v["slope"], 0.5)
    if "s" in v:
        shares, tau = true_shares(data, v)
        middle = np.log(data.shares).mean()
        bias = np.log(v["rate"] / tau) - middle - v.get("slope", 1) * (np.log(shares) - middle)
        point.append(bias)
        prior += stats.norm.logpdf(bias, 0, v["s"]).sum() + stats.halfnorm.logpdf(v["s"])
        prior += stats.norm.logpdf(v["log_shape"], 0, 2).sum()
    return np.hstack(point), prior


def stated_likelihood(data, v, form):
    shares, tau = true_shares(data, v)
    rate = v["rate"] if "s" in v else shares * tau
    shape = (
        np.exp(v["log_shape"]) if "s" in v else shares * (1 / v["rho"] - 1) if "rho" in v else None
    )
    cells = checks.log_density(data.answers, v["degree"][:, None], rate, shape, form)
    total = np.nansum(cells[:, :4])
    for column in cells[:, 4:].T:
        w = data.weights[np.isfinite(column)]
        total += w @ column[np.isfinite(column)] * w.sum() / (w @ w)
    return total


def test_an_absurd_degree_is_not_a_peak_of_rounding_error(example, evaluate):
    model = nsum.models.barrier(example, likelihood="binomial")
    point = model.initial_point()
    point["excess"][0] = 400
    assert evaluate(model, [model["answers_given"]], point) == [-np.inf]
