"""The user's own model, and fits with names of their own."""

from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import uncounted
from uncounted import InputError, UncountedWarning, cousins, mortality, nsum, nuptiality, recapture
from uncounted.inference import compat, stock

DRAW = ("chain", "draw")
# The default model, the variable that is required, its dimension, and the headline.
CASES = {
    "recapture": ("dirichlet", "odds", "no dims", "total"),
    "mortality": ("change_point", "logit_q", "closed_age: 99", "e"),
    "nsum": ("group_bias", "share", "hidden: 1", "size"),
    "cousins": ("latent", "pi", "stratum: 1", "cousin_share_known"),
    "nuptiality": ("coale_mcneil", "single", "exact_age: 43", "celibacy"),
}
everywhere = pytest.mark.parametrize("problem", CASES)


def once():
    """Made anew, since PyMC 5 writes into it."""
    return {"compile_kwargs": {"mode": "FAST_COMPILE"}, "progressbar": False}


@cache
def ours(problem):
    package = import_module(f"uncounted.{problem}")
    if problem == "cousins":
        data = cousins.read(cousins.simulate.register(3000, 0.1, names=20, unknown=0.05, seed=0))
    else:
        data = package.example()
    return package, data, package.fit(data, progress=False)


def noise(*shape):
    return np.random.default_rng(0).normal(size=(4, 500, *shape))


@everywhere
@pytest.mark.thorough
def test_draws_of_the_one_variable_make_a_whole_fit(problem, tmp_path):
    """They are our own draws, so the answer must be ours too."""
    package, data, fit = ours(problem)
    _, variable, _, headline = CASES[problem]
    mine = package.from_draws(data, fit.posterior[[variable]], name="mine")
    assert (mine.name, mine.diagnostics.method, mine.diagnostics.ok) == ("mine", "mine", True)

    table = package.compare(data, fit, mine)
    first, second = (
        table[(table["quantity"] == headline) & (table["method"] == name)].iloc[0]
        for name in (fit.name, "mine")
    )
    assert second["estimate"] == pytest.approx(first["estimate"], abs=0.3 * first["se"])
    assert second["se"] == pytest.approx(first["se"], rel=0.15)

    assert "by mine" in package.analyse(data, mine).answer
    package.analyse(data, mine).write(tmp_path)
    assert "Your own model" in (tmp_path / "report.html").read_text()
    loaded = uncounted.load(tmp_path / "mine.nc")
    assert loaded.idata.identical(mine.idata)
    assert package.compare(data, fit, loaded).equals(table)
    with pytest.warns(UncountedWarning, match="mine is left out of LOO"):
        assert package.loo(fit, mine)["method"].tolist() == [fit.name]


@everywhere
@pytest.mark.thorough
def test_pymcs_predictions_and_log_likelihood_are_taken_up(problem):
    package, data, fit = ours(problem)
    model = getattr(package.models.explicit, CASES[problem][0])(data)
    free = fit.posterior[[v.name for v in model.free_RVs]].isel(draw=slice(250))
    free = free.assign(pm.compute_deterministics(free, model=model, **once()))
    idata = compat.native(xr.DataTree.from_dict({"posterior": free}))
    pm.compute_log_likelihood(idata, model=model, **once())
    pm.sample_posterior_predictive(idata, model, extend_inferencedata=True, random_seed=0, **once())

    mine = package.from_draws(data, idata, name="mine")
    assert set(mine.idata["posterior_predictive"]) == set(fit.idata["posterior_predictive"])
    xr.testing.assert_allclose(*(f.idata["observed_data"].to_dataset() for f in (mine, fit)))
    assert any("does not fit" in note for note in mine.notes) == any(
        "posterior predictive" in note for note in fit.notes
    )
    if problem == "cousins":  # With cousin_given_match, the counts are ours as well.
        counts = [each.posterior["cousin_couples"] for each in (mine, fit)]
        assert abs(counts[0].mean() - counts[1].mean()) < 0.2 * counts[1].std()
    ranking = package.loo(fit, mine)
    assert len(ranking) == 2
    assert abs(ranking["difference"].iloc[1]) < 5
    aligned = [compat.group(mine.to_arviz(), g) for g in ("log_likelihood", "posterior_predictive")]
    assert aligned[0].sizes == aligned[1].sizes
    assert len(compat.arviz().compare({"ours": fit.to_arviz(), "mine": mine.to_arviz()})) == 2
    assert all(picture.draw().axes for picture in package.analyse(data, fit, mine).pictures)


@everywhere
def test_a_missing_variable_is_named_with_its_dims(problem):
    package, data, _ = ours(problem)
    _, variable, dims, _ = CASES[problem]
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x"), observed=1.0)
    with pytest.raises(InputError, match=f"'{variable}'.*{dims}"):
        package.fit(data, model)
    with pytest.raises(InputError, match=f"'{variable}'.*{dims}"):
        package.from_draws(data, xr.Dataset({"x": (DRAW, noise())}))
    with pytest.raises(InputError, match=rf"shape \(7,\).*{dims}"):
        package.from_draws(data, xr.Dataset({variable: ((*DRAW, "x"), noise(7))}))


@pytest.mark.thorough
def test_a_model_written_from_nothing(monkeypatch, tmp_path):
    """Gompertz's law, whose variables take names that the life table needs, without our cache."""
    from uncounted.inference.compiler import native

    monkeypatch.setattr(native, "code_for", pytest.fail)
    x = np.arange(60, 95)
    q = 1 / (1 + np.exp(3 - 0.1 * (x - 77)))
    deaths = np.random.default_rng(0).poisson(5000 * q / (1 - q / 2))
    data = mortality.read(pd.DataFrame({"age": x, "deaths": deaths, "exposure": 5000}))
    with pm.Model(coords={"age": data.ages}) as model:
        level, slope = pm.Normal("l", pm.Data("centre", 0.0), 5), pm.Normal("sigma", 0, 1)
        logit_q = pm.Deterministic("logit_q", level + slope * (x - 77), dims="age")
        pm.Poisson("died", 5000 / (pm.math.exp(-logit_q) + 0.5), observed=deaths, dims="age")
    mine = mortality.fit(data, model, name="gompertz", prior_predictive=True, progress=False)
    assert (mine.diagnostics.ok, mine.notes) == (True, ())
    assert mine.posterior["own_l"].mean() == pytest.approx(-3, abs=0.03)
    assert mine.posterior["l"].sel(age=60).mean() == 100_000
    np.testing.assert_allclose(mortality.life_table(mine)["q"][:-1], q, rtol=0.05)
    predicted = mine.idata["posterior_predictive"]["deaths"].mean(DRAW)
    np.testing.assert_allclose(predicted, 5000 * q / (1 - q / 2), rtol=0.05)
    assert mortality.loo(mine)["method"].tolist() == ["gompertz"]
    assert set(compat.group(mine.to_arviz(), "log_prior")) == {"l", "sigma"}
    assert "sigma" not in set(mortality.compare(data, mine)["quantity"])
    mortality.analyse(data, mine).write(tmp_path)
    assert uncounted.load(tmp_path / "gompertz.nc").idata.identical(mine.idata)


def test_a_model_with_a_discrete_variable():
    data = recapture.example()
    with pm.Model(name="inner") as model:
        high = pm.Bernoulli("high", 0.5)
        pm.Normal("y", high, 1, observed=0.5)
        pm.Deterministic("odds", 0.1 + high)
    mine = recapture.fit(data, model, chains=2, tune=100, progress=False)
    assert mine.name == "own"
    assert (mine.posterior["total"] > 1000).mean() == pytest.approx(0.5, abs=0.05)


def test_labels_are_matched_and_not_positions():
    base = nsum.example()
    data = replace(base, sizes=base.sizes[:-1], tau=np.full((2, 2), np.nan))
    shares = (*DRAW, "who"), np.array([0.02, 0.01]) + 1e-4 * noise(2)
    backwards = xr.Dataset({"share": shares}, {"who": list(data.hidden[::-1])})
    prevalence = nsum.from_draws(data, backwards).posterior["prevalence"].mean(DRAW)
    np.testing.assert_allclose(prevalence.sel(hidden=list(data.hidden)), [0.01, 0.02], atol=1e-4)
    with pytest.raises(InputError, match="labelled a and b"):
        nsum.from_draws(data, backwards.assign_coords(who=["a", "b"]))


def test_bad_draws_fail_their_checks_or_are_refused():
    data, odds = recapture.example(), np.exp(noise())
    with pytest.warns(UncountedWarning, match="chains disagree"):
        recapture.from_draws(
            data, xr.Dataset({"odds": (DRAW, odds), "x": (DRAW, noise().cumsum(0).cumsum(1))})
        )
    stats = xr.Dataset({"diverging": (DRAW, odds > 10)})
    tree = xr.DataTree.from_dict(
        {"posterior": xr.Dataset({"odds": (DRAW, odds)}), "sample_stats": stats}
    )
    assert (
        recapture.from_draws(data, compat.native(tree)).diagnostics.divergences == (odds > 10).sum()
    )
    for draws, words in [
        (xr.Dataset({"odds": (DRAW, -odds)}), "cannot be the odds"),
        (xr.Dataset({"odds": (DRAW, odds[:1])}), "at least 2 chains"),
        ({"odds": odds}, "result of pm.sample"),
    ]:
        with pytest.raises(InputError, match=words):
            recapture.from_draws(data, draws)
    with pytest.raises(InputError, match="use from_draws"):
        recapture.fit(data, tree)
    with pytest.raises(InputError, match=r"priors= changes a named model"):
        recapture.fit(data, recapture.models.explicit.loglinear(data), priors={"tau_sd": 2})
    marriages = nuptiality.example()
    married = np.linspace(0, 1, len(marriages.ages)) + 0 * noise(1)
    with pytest.raises(InputError, match="rises with age"):
        nuptiality.from_draws(marriages, xr.Dataset({"single": ((*DRAW, "age"), married)}))


def test_draws_from_other_data_are_pointed_out():
    data = recapture.example()
    groups = {
        "posterior": xr.Dataset({"odds": (DRAW, np.exp(noise()))}),
        "observed_data": xr.Dataset({"count": ("pattern", data.counts + 1)}),
    }
    with pytest.warns(UncountedWarning, match="not those of these data"):
        recapture.from_draws(data, xr.DataTree.from_dict(groups))


def test_two_fits_of_one_model_stand_side_by_side(tmp_path):
    data = recapture.example()
    usual, wider = recapture.fit(data), recapture.fit(data, priors={"sensitivity": 2}, name="wider")
    totals = recapture.compare(data, usual, wider).query("quantity == 'total'").set_index("method")
    assert totals.loc["wider", "upper"] > totals.loc["dirichlet", "upper"] + 100
    assert totals.loc["wider-strict", "upper"] == pytest.approx(
        totals.loc["dirichlet-strict", "upper"], abs=1
    )
    recapture.analyse(data, usual, wider).write(tmp_path)
    assert uncounted.load(tmp_path / "wider.nc").model == "dirichlet"
    with pytest.raises(InputError, match="name="):
        recapture.compare(data, usual, recapture.fit(data, seed=2))


@pytest.mark.parametrize("problem", ["mortality", "nsum", "cousins", "nuptiality"])
def test_a_renamed_fit_has_every_row_and_picture(problem):
    package, data, fit = ours(problem)
    analysis = package.analyse(data, fit, replace(fit, name="again"))
    rows = analysis.estimates["method"].value_counts()
    assert rows["again"] == rows[fit.name]
    assert all(picture.draw().axes for picture in analysis.pictures)


@pytest.mark.parametrize("name", ["", "../x", "a/b", "chapman", "Loglinear", "x-strict", 3])
def test_a_name_that_would_mislead_or_escape_is_refused(name):
    with pytest.raises(InputError, match="name"):
        recapture.fit(recapture.example(), name=name)


def test_a_model_with_initial_values_has_a_log_likelihood():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", initval=1.0), observed=[0.0])
    draws = xr.Dataset({"x": (("chain", "draw"), [[0.0]])}, {"chain": [0], "draw": [0]})
    assert stock.log_likelihood(model, draws)["y"].item() == pytest.approx(-np.log(2 * np.pi) / 2)
    assert model.rvs_to_initial_values[model["x"]] == 1
