"""The models' log-densities against the formulas written out with SciPy. Nothing is compiled."""

from itertools import combinations, product

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import gammaln

from uncounted import InputError, recapture
from uncounted.recapture import models, quantities


def somewhere(model, rng):
    shapes = model.eval_rv_shapes()
    return {value.name: rng.normal(0, 0.5, shapes[value.name]) for value in model.value_vars}


@pytest.fixture
def at_random_point(evaluate):
    def values(model, point=None):
        point = point or somewhere(model, np.random.default_rng(0))
        variables = [*model.free_RVs, *model.deterministics]
        *results, logp = evaluate(model, [*variables, model.logp(jacobian=False)], point)
        return dict(zip((v.name for v in variables), results, strict=True)), logp

    return values


def test_dirichlet(bushehr, at_random_point):
    model = models.dirichlet(bushehr, sensitivity=0.3, pseudo_count=2)
    log_counts = np.log(bushehr.counts)
    point = {"q_simplex__": (log_counts - log_counts.mean())[:-1], "xi_z": np.array(0.7)}
    values, logp = at_random_point(model, point)
    assert values["q"] == pytest.approx(bushehr.counts / 641)
    assert values["odds"] == pytest.approx(np.exp(0.3 * 0.7) * (660.2194 / 641 - 1), rel=1e-5)
    assert logp == pytest.approx(
        stats.dirichlet.logpdf(values["q"], [2 / 7] * 7)
        + stats.norm.logpdf(0.7)
        + stats.multinomial.logpmf(bushehr.counts, 641, values["q"])
    )


def test_dirichlet_excludes_tables_where_the_formula_fails(bushehr, at_random_point):
    log_q = np.log([1, 42, 26, 0.01, 12, 3, 6])
    point = {"q_simplex__": (log_q - log_q.mean())[:-1], "xi_z": np.array(0.0)}
    assert at_random_point(models.dirichlet(bushehr), point)[1] == -np.inf


def test_loglinear(at_random_point):
    data = recapture.simulate.lists(300, [0.4] * 4, dependence=0.5, seed=0)
    values, logp = at_random_point(models.loglinear(data, main_sd=2.5, mu_scale=1.5, tau_sd=0.8))
    pairs = list(combinations(range(4), 2))
    weights = np.exp(
        [
            values["main"] @ x + values["interaction"] @ [x[i] * x[j] for i, j in pairs]
            for x in list(product([0, 1], repeat=4))[1:]
        ]
    )
    assert values["odds"] == pytest.approx(values["xi"] / weights.sum())
    assert logp == pytest.approx(
        stats.norm.logpdf(values["main"], 0, 2.5).sum()
        + stats.norm.logpdf(values["interaction"], values["mu"], values["tau"]).sum()
        + stats.norm.logpdf(values["mu"], 0, 1.5 / 3)
        + stats.halfnorm.logpdf(values["tau"], scale=0.8)
        + stats.norm.logpdf(values["xi_z"])
        + stats.multinomial.logpmf(data.cells.counts, data.seen, weights / weights.sum())
    )


def test_whitening_has_the_right_jacobian(bushehr, evaluate):
    model = models.loglinear(bushehr)
    point = somewhere(model, np.random.default_rng(1))
    name, effects = "effects_whitened__", model["effects"]
    jacobian = model.logp([effects]) - model.logp([effects], jacobian=False)
    base, log_det = evaluate(model, [effects, jacobian], point)
    moved = [evaluate(model, [effects], point | {name: point[name] + e})[0] for e in np.eye(7)]
    assert log_det == pytest.approx(np.linalg.slogdet(moved - base)[1])


@pytest.mark.parametrize("n_lists", [3, 11])
def test_latent_class(at_random_point, n_lists):
    data = recapture.simulate.lists(200, [0.3] * n_lists, heterogeneity=1, seed=0)
    values, logp = at_random_point(models.latent_class(data, classes=3, concentration=0.7))
    capture, weight = values["capture"], values["weight"]
    every = np.array(list(product([0, 1], repeat=n_lists)))
    chance = np.where(every[:, None], capture, 1 - capture).prod(axis=-1) @ weight
    q = chance[1:] / (1 - chance[0])
    counts = np.zeros(len(q))
    counts[data.histories @ 2 ** np.arange(n_lists)[::-1] - 1] = data.counts
    visible = 1 - (1 - capture).prod(axis=1)
    mass = values["seen_mass"] / visible

    assert values["odds"] == pytest.approx(chance[0] / (1 - chance[0]))
    assert weight == pytest.approx(mass / mass.sum())
    assert logp == pytest.approx(
        (stats.gamma.logpdf(mass, 0.7) - np.log(visible)).sum()
        + stats.multinomial.logpmf(counts, data.seen, q)
    )

    dims = {"capture": ("class", "list"), "weight": ("class",), "odds": ()}
    draw = xr.Dataset({n: (d, values[n]) for n, d in dims.items()}).expand_dims(chain=[0], draw=[0])
    first, second = every[:, 0], every[:, -1]
    dependence = (chance @ (first * second)) / (chance @ first) / (chance @ second) - 1
    ours = quantities.totals(data, draw)["dependence"].sel(pair=data.pairs[n_lists - 2])
    assert ours.item() == pytest.approx(dependence)


def test_the_total_follows_from_a_prior_of_one_over_n():
    seen, odds = 30, 0.8
    missed = np.arange(400)
    log_joint = gammaln(seen + missed + 1) - gammaln(missed + 1) - np.log(seen + missed)
    exact = np.exp(log_joint + missed * np.log(odds / (1 + odds)))
    draws = quantities.draw_missed(seen, np.full(100_000, odds), np.random.default_rng(0))
    empirical = np.bincount(draws.astype(int), minlength=400) / len(draws)
    assert np.abs(np.cumsum(empirical - exact / exact.sum())).max() < 0.006


def test_loglinear_refuses_many_lists_at_once(cli, cli_json, write):
    data = recapture.simulate.lists(100, [0.2] * 11, seed=0)
    with pytest.raises(InputError, match="at most 10 lists"):
        models.loglinear(data)
    result = cli("recapture", write(data.to_frame().to_csv(index=False)), "--model", "loglinear")
    assert result.exit_code == 2
    assert "this table has 11" in result.stderr
