"""The engine that the four pooled models share, against plain PyMC. Nothing is compiled."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

from uncounted import InputError, Term, mortality, nsum, nuptiality, recapture
from uncounted.areas import Areas, Fact, smooth_patterns
from uncounted.inference.fit import catalog_of
from uncounted.inference.pooling.design import Design, as_draws
from uncounted.inference.pooling.effects import Basis, Effect, Scale
from uncounted.inference.pooling.pilot import Point
from uncounted.mortality import pooled_tables
from uncounted.mortality.models.laplace import Deaths
from uncounted.mortality.models.pooled import MODEL
from uncounted.nsum.models.tuned import Reports
from uncounted.nuptiality.curves import Spline
from uncounted.nuptiality.models.tuned import derivatives
from uncounted.nuptiality.quantities import single_by_stratum
from uncounted.recapture.models.patterns import as_seen
from uncounted.recapture.models.tuned import People
from uncounted.strata import Strata
from uncounted.tables import example_path
from uncounted.tables.reshaping.areas import with_areas


def deaths(study, **options):
    few = study.query("district in ('D1', 'D2', 'D4', 'D6', 'D8')")
    few = few.assign(deaths=0.9 * few["deaths"]).drop(columns="expected")
    few.loc[few.index[3], ["deaths", "exposure"]] = 0
    if "suppressed" in options:
        few = few.query("district == 'D1' and year == 2000")
        few = few.assign(deaths=few["deaths"].mask(few["deaths"] < 5))
    return mortality.read(few, **options)


def lists(region, **options):
    """A list did not work in the hills."""
    table = pd.read_csv(example_path("simulated_lists.csv"))
    return recapture.read(table.query("region in (@region, 'east') and age != '65+'"), **options)


def women(**options):
    table = pd.read_csv(example_path("botswana_1988.csv"))
    table["region"] = np.resize(["north", "south", "west"], len(table))
    return nuptiality.read(
        table, cut={"age": [15, 25, 35]} if "period" in options else None, **options
    )


def census():
    ages = np.tile(np.arange(15, 50, 5), 2)
    single = [950, 600, 300, 200, 150, 120, 100, 800, 400, 200, 120, 100, 90, 80]
    table = pd.DataFrame({"region": np.repeat(["a", "b"], 7), "age": ages, "single": single})
    return nuptiality.read(table.assign(total=1000), pool="region")


def described(column, labels):
    """A chain of neighbours, and two covariates that one place lacks."""
    numbers = np.random.default_rng(0).normal(size=(len(labels), 2))
    areas = pd.DataFrame(numbers, pd.Index(labels, name=column), ["income", "schooling"])
    pairs = pd.DataFrame({"a": labels[1:], "b": labels[:-1]})
    return {"areas": areas[1:].reset_index(), "covariate": [*areas], "neighbours": pairs}


def survey_of_regions():
    data = nsum.simulate.regions(respondents=10, seed=2)
    labels = [[level] for level in data.strata.levels[0]]
    income = Fact(data.strata.columns, labels[1:], [*range(len(labels) - 1)])
    patterns = smooth_patterns(data.strata.columns[0], np.hstack([labels[1:], labels[:-1]]))
    return with_areas(data, Areas({"income": income}, patterns))


CASES = {
    "mortality with areas": lambda study: deaths(
        study, pool=["district", "sex"], **described("district", ["D1", "D2", "D4", "D6", "D8"])
    ),
    "recapture with areas": lambda study: lists(
        "coast",
        pool=["region", "age"],
        **described("age", ["0-14", "15-39", "40-64"]) | {"neighbours": None},
    ),
    "nsum with areas": lambda study: survey_of_regions(),
    "nuptiality with areas": lambda study: women(
        pool="region", areas=pd.DataFrame({"region": ["north", "west"], "x": [1, 4]}), covariate="x"
    ),
    "mortality by period": lambda study: deaths(study, pool=["district", "sex"], period="year"),
    "mortality nested": lambda study: deaths(study, pool=["region", "district"]),
    "mortality by unordered years": lambda study: deaths(study, pool="year"),
    "mortality by period alone": lambda study: deaths(study, period="year"),
    "mortality withheld": lambda study: deaths(study, pool="sex", suppressed="0-4"),
    "recapture idle": lambda study: lists("hills", pool=["region", "age"]),
    "recapture by period": lambda study: lists("coast", pool="region", period="age"),
    "nsum regions": lambda study: nsum.simulate.regions(respondents=10, seed=2),
    "nuptiality cohorts": lambda study: women(pool="region", period="age"),
    "nuptiality census": lambda study: census(),
}

NORMAL_TAILS = {"outlier_sd": 1e-9, "shock_sd": 1e-9}
"""test_tails.py has the heavy ones."""
NO_EFFECTS = ["xi_z", "xi_stratum_z", "recorded"]
"""Explicit variables that the tuned forms draw afterwards, apart from NUTS."""


def model_of(problem):
    return import_module(f"uncounted.{problem}.models.pooled").MODEL


def job_with_terms(problem, data):
    rng, methods = np.random.default_rng(0), catalog_of(problem).pooled
    cells = len(model_of(problem).term_cells(data).values)
    terms = [
        Term("common", rng.normal(size=len(data.strata)), rng.normal(size=cells), sd=0.3),
        Term("varying", per_cell=rng.normal(size=cells), sd=0.2, by=data.strata.columns[0]),
    ]
    priors = NORMAL_TAILS if problem == "mortality" else {}
    return methods.specs[0].job(data, priors, methods.options, terms=terms)


def reported(problem, job, draws):
    """The explicit model's variable from which the quantities follow, as a fit would rebuild it."""
    if problem == "mortality":
        return "log_m", pooled_tables.log_rates(job, draws)(slice(None))[..., 0]
    if problem == "nuptiality":
        return "single", single_by_stratum(job, draws, job.data.ages)[..., 0]
    name = {"recapture": "odds_strict", "nsum": "share"}[problem]
    posterior = catalog_of(problem).pooled.specs[0].posterior
    return name, posterior.quantities(job, draws, np.random.default_rng(0))[name][0, 0]


def other_jacobians(job, point, values):
    """Of the variables that are no effect, where the two forms have them in other coordinates."""
    total = sum(np.sum(point[name]) for name in point if name.endswith("_log__"))
    if "weights" in values:  # Their sum has the shape M + S when tuned, and S when explicit.
        total += np.log(values["weights"]).sum() + job.data.seen * np.log(values["weights"].sum())
    return total + np.log(values.get("degree", 1)).sum()


def scale_slopes(evaluate, tuned, point, step=1e-6):
    moved = point | {"change_z": point["change_z"] + step}
    (before,), (after,) = evaluate(tuned, [tuned["scales"]], point, moved)
    return (after - before) / step


@pytest.mark.parametrize("case", CASES)
def test_the_list_of_effects_is_the_explicit_model(study, evaluate, case):
    """The two densities differ by a constant. Given the scales, the coefficients are linear in what
    NUTS moves, which gives the Jacobian."""
    problem = case.split()[0]
    job, model = job_with_terms(problem, CASES[case](study)), model_of(problem)
    design, tuned = model.design(job), catalog_of(problem).pooled.specs[0].build(job)
    explicit = remove_value_transforms(model.explicit(job.data, terms=job.terms, **job.priors))
    start, others = tuned.initial_point(), explicit.initial_point()
    outputs = [*tuned.deterministics, *tuned.free_RVs]
    spare = np.setdiff1d(range(design.size), np.concatenate([p.ravel() for p in design.places]))
    pairs = zip(design.effects, design.places, strict=True)
    standardised = np.concatenate([place.ravel() for e, place in pairs if e.mean is None])

    gaps = []
    for rng in np.random.default_rng(0).spawn(3):
        point = {name: rng.normal(0, 1.5, values.shape) for name, values in start.items()}
        if problem == "nsum":  # A stratum's mean is among the effects.
            g = pd.Series(point["gregariousness"]) / 5
            point["gregariousness"] = (g - g.groupby(job.data.stratum).transform("mean")).values
        density, *found = evaluate(tuned, [tuned.logp(), *outputs], point)
        values = {variable.name: value for variable, value in zip(outputs, found, strict=True)}
        x, scales = values["coefficients"], values["scales"]

        moved = [
            point | {name: point[name] + step.reshape(start[name].shape)}
            for name in start
            if name.startswith(("outer", "inner"))
            for step in np.eye(start[name].size)
        ]
        slopes = np.array([each[0] for each in evaluate(tuned, [tuned["coefficients"]], *moved)])
        sd = design.prior_sd(scales)
        jacobian = np.linalg.slogdet(slopes - x)[1] - np.log(sd[standardised]).sum()
        jacobian += other_jacobians(job, point, values)
        jacobian += np.log(np.abs(scale_slopes(evaluate, tuned, point))).sum()
        unused = stats.norm.logpdf(design.innovations(x)[spare], 0, sd[spare]).sum()
        unused += sum(stats.norm.logpdf(point[n]).sum() for n in point if n.startswith("tail"))

        draws = as_draws(x[None, None], scales[None, None])
        variables = design.variables(draws)
        rebuilt = design.coefficients(variables)[:, 0]
        np.testing.assert_allclose(np.delete(rebuilt - x, spare), 0, atol=1e-4)
        values |= {name: each.values[0, 0].astype(float) for name, each in variables.items()}
        for name in (effect.name for effect in design.effects if effect.zero_sum):
            values[name] -= values[name].mean(axis=-1, keepdims=True)
        values["weight"] = values.get("weights")
        values |= {name: others[name] for name in NO_EFFECTS if name in others}
        at = {name: values[name] for name in others}  # A KeyError names a term missing in effects.
        name, ours = reported(problem, job, draws)
        *terms, theirs = evaluate(explicit, [*explicit.logp(sum=False), explicit[name]], at)
        plain = sum(map(np.sum, terms))  # Uncompiled, PyTensor adds at most 32 at once.
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4)
        gaps.append(density - plain - unused - jacobian)
    assert np.ptp(gaps) < 0.01  # A fit keeps its variables in single precision.


def plain_deaths(study):
    data, noise = deaths(study, pool="sex"), np.array([0.1, 0.3])
    data = replace(data, deaths=data.deaths.round())
    at = np.log((data.deaths + 1) / data.exposure) + 0.2

    def density(cells, y):
        law = pm.NegativeBinomial.dist(data.exposure * pt.exp(cells), noise[data.interval] ** -2)
        return pm.NegativeBinomial.logp(y, *law.owner.inputs[2:])

    score, information = Deaths(data).derivatives(Point(at, 0 * at, noise))
    matrices = information[..., None] * np.eye(at.shape[1])
    return at, density, data.deaths, data.exposure * np.exp(at), (score, matrices)


def plain_lists(study):
    data = lists("hills", pool=["region", "age"]).without_unplaced()
    at = np.random.default_rng(0).normal(0, 0.5, (len(data.strata), 6))

    def chances(cells):
        seen = as_seen(data, pt.exp(cells @ data.cells.loglinear_design().T))
        return seen / seen.sum(axis=1, keepdims=True)

    def density(cells, y):
        return y * pt.log(chances(cells) + ~data.possible)

    mean = data.placed.sum(axis=1)[:, None] * chances(pt.as_tensor(at)).eval(mode="FAST_COMPILE")
    return at, density, data.placed, mean, People(data).derivatives(Point(at, 0 * at, at[:0]))


def plain_answers(study):
    data = nsum.simulate.regions(respondents=10, seed=2)
    reports, known = Reports(data), len(data.whole.known)
    at = np.random.default_rng(0).normal(0, 0.1, (len(data.strata), known + 3))
    at[:, -2:] += [-4, 5]

    def mean(cells):
        log_share = pt.concatenate([np.log(data.shares), cells[:, -2:-1]], axis=1)
        logs = (cells[:, :-2] + log_share + cells[:, -1, None])[data.stratum]
        return pt.exp(logs + reports.gregariousness[:, None])

    def density(cells, y):
        shape = 1 / reports.rough.excess.clip(1e-9)
        return y * pt.log(mean(cells)) - (y + shape) * pt.log1p(mean(cells) / shape)

    expected = mean(pt.as_tensor(at)).eval(mode="FAST_COMPILE")
    return at, density, data.whole.answers, expected, reports.derivatives(Point(at, at, at[:0]))


def plain_marriages(study):
    data = census()
    spline = Spline.of(data.whole)
    at = np.random.default_rng(0).normal(-2.5, 0.3, (len(data.strata), len(spline.ages)))

    def chance(cells):
        married = 1 - pt.exp(-pt.softplus(cells) @ spline.lived(data.whole.spans.to).T)
        return married @ data.whole.spans.weights.T

    def density(cells, y):
        return y * pt.log(chance(cells)) + (data.people - y) * pt.log1p(-chance(cells))

    mean = data.people * chance(pt.as_tensor(at)).eval(mode="FAST_COMPILE")
    return at, density, data.married, mean, derivatives(data, 0, Point(at, at, at[:0]))


@pytest.mark.parametrize("case", [plain_deaths, plain_lists, plain_answers, plain_marriages])
def test_the_score_and_the_information_are_those_of_autodiff(study, case):
    """The expected information is minus the Hessian at data that equal their expectation."""
    at, density, observed, expected, (score, information) = case(study)
    cells, y, along = pt.matrix(), pt.matrix(), np.random.default_rng(1).normal(size=at.shape)
    gradient = pt.grad(density(cells, y).sum(), cells)
    curvature = pt.grad((gradient * along).sum(), cells)
    function = pytensor.function([cells, y], [gradient, curvature], mode="FAST_COMPILE")
    np.testing.assert_allclose(score, function(at, 1.0 * observed)[0], rtol=1e-5, atol=1e-6)
    ours = (information @ along[..., None])[..., 0]
    np.testing.assert_allclose(ours, -function(at, expected)[1], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "case", ["mortality by period", "recapture by period", "nuptiality cohorts"]
)
def test_effects_give_their_columns_for_a_period_with_no_data(study, case):
    problem, data = case.split()[0], CASES[case](study)
    model, strata, rng = model_of(problem), data.strata, np.random.default_rng(0)
    fitted = model.design(model.job(data, {}, []))
    draws = fitted.drawn_forwards(xr.Dataset(coords={"chain": [0], "draw": range(20)}), rng)

    last = strata.codes[strata.codes[:, -1] == len(strata.times) - 1]
    last[:, -1] += 1
    levels = (*strata.levels[:-1], (*strata.levels[-1], "next"))
    times = (*strata.times, strata.times[-1] + 5)
    more = Strata(strata.columns, levels, np.vstack([last, strata.codes]), times)
    carried = Design(fitted.effects, more, fitted.log_sd, fitted.noise)
    cells = carried.cells(carried.coefficients(carried.drawn_forwards(draws, rng)))
    before = fitted.cells(fitted.coefficients(draws))
    np.testing.assert_allclose(cells[len(last) :], before, atol=1e-4)
    assert np.isfinite(cells).all()


def test_a_new_place_and_a_new_period_have_their_priors_variance(data, fit):
    """Against the variances of the explicit model, given each draw's scales."""
    strata, fitted = data.strata, MODEL.design(fit.job)
    region, district, sex, years = strata.levels
    levels = region, (*district, "new"), sex, (*years, "2030")
    codes = np.array([[0, 0, 0, len(years) - 1], [0, 0, 0, len(years)], [0, len(district), 0, 0]])
    more = Strata(strata.columns, levels, codes, (*strata.times, 2030.0))
    named = {effect.name: effect for effect in fitted.effects}

    def levels_of(name):
        design = Design([named[name]], more)
        draws = design.drawn_forwards(fit.posterior, np.random.default_rng(0))
        return design.cells(design.coefficients(draws))[:, -1]

    step = np.diff(levels_of("district_walk_z")[:2], axis=0)[0]
    sd = fit.posterior["district_walk_scale"].values.ravel() * np.sqrt(2030 - strata.times[-1])
    assert stats.kstest(step / sd, "norm").pvalue > 0.01
    own = levels_of("stratum_z") / fit.posterior["stratum_scale"].values.ravel()
    wide = np.hypot(1, 0.2 / fit.posterior["stratum_scale"].values.ravel())
    uniform = 0.93 * stats.norm.cdf(own[2]) + 0.07 * stats.norm.cdf(own[2] / wide)
    assert stats.kstest(uniform, "uniform").pvalue > 0.01

    third_sex = replace(more, levels=(*levels[:2], (*sex, "other"), levels[3]))
    with pytest.raises(InputError, match="sums to zero"):
        Design([named["sex_usual_z"]], third_sex).drawn_forwards(
            fit.posterior, np.random.default_rng(0)
        )


def test_a_fit_from_before_an_effect_existed_keeps_its_rates(data, fit):
    def effects(data, prior):
        scale = Scale("later_scale", prior["later_sd"])
        yield Effect("later_z", Basis(np.ones(len(data.starts))), data.strata.each, scale=scale)
        yield from MODEL.effects(data, prior)

    later = replace(
        MODEL, effects=effects, priors={**MODEL.priors, "later_sd": MODEL.priors["tau_sd"]}
    )
    old, new = (m.design(fit.job) for m in (MODEL, later))
    assert new.size > old.size
    rates = [design.cells(design.coefficients(fit.posterior)) for design in (old, new)]
    np.testing.assert_allclose(*rates, atol=1e-5)


@pytest.mark.parametrize(
    "case", ["mortality by period", "recapture idle", "nsum regions", "nuptiality cohorts"]
)
def test_a_term_cannot_take_a_name_that_the_model_or_its_fit_has(study, case):
    problem, data = case.split()[0], CASES[case](study)
    model, spec = model_of(problem), catalog_of(problem).pooled.specs[0]
    job = spec.job(data, options=catalog_of(problem).pooled.options)
    explicit, rng = model.explicit(data), np.random.default_rng(0)
    quantities = spec.posterior.quantities(job, spec.checks.prior(job, None, rng).values, rng)
    for name in {*explicit.named_vars, *explicit.coords, *quantities.variables}:
        with pytest.raises(InputError, match="in use"):
            model.job(data, {}, [Term(name)])
