"""Each tuned form against its explicit one, by log density. Nothing is compiled.

A point of the tuned form's sampling space goes through the step that fills a fit's posterior, so
that step is tested too. Its Jacobian is found numerically.
"""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats
from scipy.special import expit, logsumexp

from uncounted import cousins, mortality, nsum, nuptiality, recapture
from uncounted.mortality.models import curves

STEP = 1e-6


class Pair:
    """The two forms of one model, on one data set."""

    def __init__(self, problem, name, data, evaluate, priors=None, **options):
        catalog = import_module(f"{problem.__name__}.catalog").CATALOG.single
        self.spec, self.evaluate = catalog.models[name], evaluate
        self.job = self.spec.job(data, priors, catalog.options | options)
        self.tuned = self.spec.build(self.job)
        explicit = getattr(problem.models.explicit, name.replace("-", "_"))
        explicit = explicit(data, **self.job.priors, **options)
        explicit.rvs_to_initial_values.update(dict.fromkeys(explicit.rvs_to_initial_values))
        self.explicit = remove_value_transforms(explicit)
        self.free = [variable.name for variable in explicit.free_RVs]
        self.logp = self.explicit.compile_logp(mode="FAST_COMPILE")
        shapes = self.tuned.eval_rv_shapes()
        self.shapes = {v.name: shapes[v.name] for v in self.tuned.value_vars}
        self.size = sum(int(np.prod(shape)) for shape in self.shapes.values())

    def at(self, points):
        """The tuned form's variables, as one chain with a draw a point, and its ``logp``."""
        ends = np.cumsum([int(np.prod(shape)) for shape in self.shapes.values()])[:-1]
        points = [
            {
                n: v.reshape(s)
                for (n, s), v in zip(self.shapes.items(), np.split(x, ends), strict=True)
            }
            for x in points
        ]
        model = self.tuned
        variables = [*model.free_RVs, *model.deterministics, *model.potentials]
        results = self.evaluate(model, [*variables, model.logp()], *points)
        draws = xr.Dataset()
        for name, values in zip(
            [*(v.name for v in variables), "logp"], zip(*results, strict=True), strict=True
        ):
            dims = model.named_vars_to_dims.get(name) or [
                f"{name}_{i}" for i in range(values[0].ndim)
            ]
            draws[name] = ("chain", "draw", *dims), np.array(values)[None]
        return draws

    def around(self, x):
        return self.at([x, *(x + STEP * np.eye(len(x)))])

    def completed(self, draws):
        return draws.assign(self.spec.posterior.explicit(self.job, draws, np.random.default_rng(0)))

    def explicit_logp(self, draws):
        return self.logp({name: draws[name].to_numpy()[0, 0] for name in self.free})


def log_jacobian(draws, names, columns=slice(None)):
    flat = np.hstack([draws[name].to_numpy()[0].reshape(draws.sizes["draw"], -1) for name in names])
    return np.linalg.slogdet(((flat[1:] - flat[0]) / STEP)[columns])[1]


def gaps(pair, points=None):
    """log tuned - log explicit - log Jacobian, where the two have the same dimension."""
    points = np.random.default_rng(0).normal(0, 0.3, (3, pair.size)) if points is None else points
    found = []
    for x in points:
        draws = pair.completed(pair.around(x))
        logp = pair.explicit_logp(draws)
        if "q" in pair.free:
            draws = draws.isel(pattern=slice(-1))
        found.append(draws["logp"][0, 0].item() - logp - log_jacobian(draws, pair.free))
    assert np.isfinite(found).all()
    return np.array(found)


def test_dirichlet(evaluate):
    data = recapture.example()
    pair = Pair(recapture, "dirichlet", data, evaluate, {"sensitivity": 0.3, "pseudo_count": 2})
    logs = np.log(data.counts)
    centre = np.append((logs - logs.mean())[:-1], 0)
    points = centre + np.random.default_rng(0).normal(0, 0.1, (3, 7))
    np.testing.assert_allclose(gaps(pair, points), 0, atol=1e-3)
    same_records(pair, points[0], ["odds", "odds_strict"])


def same_records(pair, x, names):
    """The explicit form records the values that the tuned one does."""
    draws = pair.completed(pair.at([x, x]))
    if "single" in names:
        labelled = draws.assign_coords(chain=[0], draw=[0, 1])
        draws = draws.assign(pair.spec.posterior.quantities(pair.job, labelled, None))
    point = {name: draws[name].to_numpy()[0, 0] for name in pair.free}
    values = pair.evaluate(pair.explicit, [pair.explicit[name] for name in names], point)
    for name, value in zip(names, values, strict=True):
        np.testing.assert_allclose(value, draws[name][0, 0], rtol=1e-5)


def test_loglinear(evaluate):
    data = recapture.simulate.lists(300, [0.4] * 4, dependence=0.5, seed=0)
    pair = Pair(recapture, "loglinear", data, evaluate, {"main_sd": 2.5, "tau_sd": 0.8})
    np.testing.assert_allclose(gaps(pair), 0, atol=1e-3)
    same_records(pair, np.full(pair.size, 0.2), ["odds", "odds_strict", "q"])


@pytest.mark.parametrize("n_lists", [3, 11])
def test_latent_class(evaluate, n_lists):
    """The tuned weights are Gamma variables, whose total is one more dimension."""
    data = recapture.simulate.lists(200, [0.3] * n_lists, heterogeneity=1, seed=0)
    pair = Pair(recapture, "latent-class", data, evaluate, {"classes": 3, "concentration": 0.7})
    x = np.random.default_rng(0).normal(0, 0.3, pair.size)
    draws = pair.around(x)
    draws["total"] = (draws["seen_mass"] / (1 - (1 - draws["capture"]).prod("list"))).sum("class")
    draws["shares"] = draws["weight"].isel({"class": slice(-1)}).rename({"class": "free"})
    explicit = pair.explicit_logp(draws) + stats.gamma.logpdf(draws["total"][0, 0], 3 * 0.7)
    jacobian = log_jacobian(draws, ["capture", "shares", "total"])
    assert draws["logp"][0, 0].item() == pytest.approx(explicit + jacobian, abs=1e-3)
    same_records(pair, x, ["odds", "q"])


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize(
    ("name", "form"),
    [
        *((name, form) for name in nsum.simulate.SCENARIOS for form in ("poisson", "binomial")),
        ("group-bias", "poisson"),
        ("recall", "poisson"),
    ],
)
def test_scale_up(evaluate, name, form, awkward):
    """Up to a constant, since the tuned forms' prior on a log share has no bounds."""
    data = nsum.simulate.survey("combined", respondents=8, sizes=[3e4, 5e4, 9e4, 2e5, 8e4], seed=0)
    answers = data.answers.copy()
    answers[3, -1] = 2
    if awkward:  # Weights, missing answers, and a second hidden group that no one reported.
        answers[0], answers[1, 2], answers[2, -1], answers[:, -2] = 0, np.nan, np.nan, 0
        tau = np.array([[np.nan, np.nan], [6.0, 4.0]])
        data = replace(data, sizes=data.sizes[:4], weights=1.0 + np.arange(8), tau=tau)
    pair = Pair(nsum, name, replace(data, answers=answers), evaluate, likelihood=form)
    assert np.ptp(gaps(pair)) < 1e-3


@pytest.mark.parametrize("name", ["coale-mcneil", "smooth"])
@pytest.mark.parametrize("form", ["cohort", "status", "fractional", "fractional status"])
def test_first_marriage(evaluate, name, form):
    data = nuptiality.example("lecture", sample_size=777.7 if "fractional" in form else None)
    if "status" in form:
        data = nuptiality.simulate.survey(2000, status=True, seed=0)
        scale = 0.37 if "fractional" in form else 1
        data = replace(data, people=scale * data.people, married=scale * data.married)
    pair = Pair(nuptiality, name, data, evaluate)
    start = np.hstack([*pair.tuned.initial_point().values()])
    points = start + np.random.default_rng(0).normal(0, 0.2, (3, pair.size))
    np.testing.assert_allclose(gaps(pair, points), 0, atol=1e-3)
    same_records(pair, points[0], ["single"])


@pytest.mark.parametrize("shares", ["same", "separate"])
@pytest.mark.parametrize("name", ["latent", "trend", "latent-controlled"])
def test_cousins(evaluate, name, shares):
    """The tuned form moves log weights. Their total in each place has a prior of its own, and
    their ratios have the Jacobian prod(p)."""
    strata = pd.DataFrame(
        {"region": [*"aabb"], "period": ["1990", "2000"] * 2, "couples": 60, "rate": 0.2}
    )
    couples = cousins.simulate.register(strata=strata, names=8, seed=0)
    if name.endswith("controlled"):
        local = {"localities": 3, "fst": 0.1, "fathers": True}
        couples = cousins.simulate.register(strata=strata, names=8, seed=0, **local)
    within = "locality" if "locality" in couples else None
    data = cousins.read(couples, region="region", period="period", within=within)
    assert data.local_excess.any() == name.endswith("controlled")
    assert ((data.grooms == 0) | (data.brides == 0)).any()
    pair = Pair(cousins, name, data, evaluate, shares=shares)
    sides = ["name"] if shares == "same" else ["groom", "bride"]
    is_name = np.hstack(
        [np.full(np.prod(s, dtype=int), n[:-2] in sides) for n, s in pair.shapes.items()]
    )
    found = []
    for x in np.random.default_rng(0).normal(0, 0.3, (3, pair.size)):
        draws = pair.completed(pair.at([x, *(x + STEP * np.eye(len(x))[~is_name])]))
        gap = draws["logp"] - log_jacobian(draws, [n for n in pair.free if "_share" not in n])
        for side in sides:
            p = draws[f"{side}_share"].astype(float)
            draws[f"{side}_share"] = p = p / p.sum(f"{side}_entry")
            gap = gap - draws[f"{side}_scale"] - np.log(p).sum(f"{side}_entry")
        found.append(gap[0, 0].item() - pair.explicit_logp(draws))
        point = {n: draws[n].to_numpy()[0, 0] for n in pair.free}
        (chance,) = evaluate(pair.explicit, [pair.explicit["cousin_given_match"]], point)
        np.testing.assert_allclose(chance, draws["cousin_given_match"][0, 0], rtol=1e-5)
    assert np.ptp(found) < 1e-3


@pytest.mark.parametrize(
    ("name", "case"),
    [
        *(
            ("change-point", c)
            for c in ("poisson", "fractional", "overdispersed", "groups", "rates", "old")
        ),
        *(("change-point", c) for c in ("withheld", "withheld overdispersed")),
        *(("segmented-bayes", c) for c in ("poisson", "fractional overdispersed", "old")),
    ],
)
def test_life_tables(evaluate, name, case):
    """The tuned density is the explicit one summed over whole change points."""
    denmark = mortality.example()
    town = mortality.simulate.deaths(denmark, 2000, seed=0)
    table = pd.DataFrame({"age": town.starts, "deaths": town.deaths, "exposure": town.exposure})
    table = {
        "groups": table.groupby(table["age"] // 5 * 5)[["deaths", "exposure"]].sum().reset_index(),
        "rates": pd.DataFrame({"age": denmark.starts, "mx": denmark.rate}),
        "old": table[60:],
    }.get(case, table.assign(deaths=table["deaths"] * (0.9 if "fractional" in case else 1)))
    if "withheld" in case:
        table["deaths"] = table["deaths"].astype(object).mask(table["deaths"] < 4, "<4")
    data = mortality.read(table)
    pair = Pair(mortality, name, data, evaluate, overdispersed="overdispersed" in case)
    curve = curves.BY_MODEL[name](data, pair.job.priors)
    x = np.random.default_rng(0).normal(-0.5, 0.5, pair.size)
    around, terms = pair.around(x), []
    for position, k in enumerate(curve.labels):
        coefficients = around["coefficients_by_k"].isel(k=position)
        logits = coefficients.to_numpy() @ curve.design[position].T
        q = ("chain", "draw", "age"), expit(np.pad(logits, [(0, 0), (0, 0), (0, 1)]))
        draws = around.assign(coefficients=coefficients, q=q)
        if k > 0:
            draws["change_point"] = xr.full_like(around["logp"], k, dtype=int)
        draws = pair.completed(draws)
        moved = [n for n in pair.free if n != "change_point"]
        terms.append(pair.explicit_logp(draws) + log_jacobian(draws, moved))
    # A continuous k spreads its prior over one interval fewer than there are whole ages.
    spread = np.log(20 / 21) if name == "change-point" and case != "old" else 0
    assert around["logp"][0, 0].item() == pytest.approx(logsumexp(terms) + spread, abs=2e-3)
