"""ArviZ's own functions take every fit, single and pooled."""

import pickle
from importlib import import_module
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray as xr
from scipy.stats import kstest

import uncounted
from uncounted import cousins, mortality, nsum, nuptiality, recapture
from uncounted.inference import compat, pointwise

az = compat.arviz()
IS_NEW = not az.__version__.startswith("0.")
SAVED = Path(__file__).parent / "saved"


def couples(regions):
    strata = cousins.simulate.paper_strata().groupby("region").head(3).assign(couples=700)
    table = cousins.simulate.register(600, names=20, strata=strata if regions else None, seed=1)
    by = {"region": "region", "period": "period"} if regions else {}
    return cousins.read(table.drop(columns="cousins"), **by)


def districts(**renamed):
    table = mortality.simulate.districts(6, 60_000, seed=1).drop(columns="expected")
    return mortality.read(
        table.rename(columns=renamed), pool=[*renamed.values()] or ["district", "sex"]
    )


CASES = {
    "recapture": (recapture.example, "total"),
    "recapture pooled": (recapture.pooled_example, "total_margin"),
    "mortality": (lambda: mortality.simulate.deaths(mortality.example(), 500, seed=1), "e"),
    "mortality pooled": (districts, "e"),
    "nsum": (lambda: nsum.simulate.survey("barrier", respondents=30, seed=1), "size"),
    "nsum pooled": (lambda: nsum.simulate.regions(respondents=15, seed=1), "size"),
    "cousins": (lambda: couples(False), "cousin_share"),
    "cousins pooled": (lambda: couples(True), "pi"),
    "nuptiality": (nuptiality.example, "celibacy"),
    "nuptiality pooled": (nuptiality.pooled_example, "celibacy_margin"),
}


def elpd(result):
    return result.elpd if IS_NEW else result.elpd_loo


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.parametrize("case", CASES)
def test_arviz_takes_the_fit(case):
    matplotlib.use("agg")
    package, (make, headline) = import_module(f"uncounted.{case.split()[0]}"), CASES[case]
    fit = package.fit(make(), draws=400, chains=2, prior_predictive=True, progress=False)
    idata, chosen = fit.to_arviz(), {"var_names": [headline]}
    groups = {name: compat.group(idata, name) for name in compat.groups(idata)}
    ((name, observed),) = groups["observed_data"].items()
    draws = fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]
    for group in ("log_likelihood", "posterior_predictive"):
        assert groups[group][name].shape == (*draws, observed.size)
    assert groups["prior_predictive"][name].shape[2:] == observed.shape
    assert all(
        each.shape == draws and np.isfinite(each).all() for each in groups["log_prior"].values()
    )

    means = az.summary(idata, **chosen, round_to=6)["mean"]
    np.testing.assert_allclose(
        means, fit.posterior[headline].mean(("chain", "draw")).values.ravel(), 1e-4
    )
    az.plot_trace(idata, var_names=[min(groups["log_prior"], key=lambda v: fit.posterior[v].size)])
    az.plot_ppc_dist(idata) if IS_NEW else az.plot_ppc(idata, num_pp_samples=20)
    simulated = groups["posterior_predictive"][name].sum(observed.dims)
    assert simulated.min() < observed.sum() < simulated.max()

    assert elpd(az.loo(idata)) == pytest.approx(package.loo(fit)["elpd"].item(), abs=0.1)
    scores = {"all": idata, "half": idata.isel(draw=slice(200))}
    assert az.compare(scores)["elpd_diff"].abs().max() < 5

    if IS_NEW:
        az.plot_loo_pit(idata)
        if case != "nuptiality":  # Botswana does not follow the standard curve.
            assert kstest(az.loo_pit(idata, random_state=0)[name], "uniform").pvalue > 0.001
        sensitivity = az.psense_summary(idata, **chosen)[["prior", "likelihood"]]
    else:
        az.plot_loo_pit(idata, y=name)
        sensitivity = az.psens(idata, **chosen)
    assert (np.asarray(sensitivity) >= 0).all()
    import_module("matplotlib.pyplot").close("all")


@pytest.mark.skipif(not IS_NEW, reason="ArviZ 0.23 has no summary of prior sensitivity")
def test_prior_sensitivity_sees_the_prior_that_decides_a_total():
    idata = recapture.fit(recapture.example()).to_arviz()
    table = az.psense_summary(idata, var_names=["xi_z", "coverage"], prior_var_names=["xi_z"])
    assert table.loc["xi_z", "prior"] > 0.05 > table.loc["coverage", "prior"]  # ArviZ's threshold.
    life_table = uncounted.load(SAVED / "format2_mortality.nc").to_arviz()
    assert len(az.psense_summary(life_table, var_names=["smooth"])) > 1


def test_too_many_values_thin_every_group_alike(monkeypatch):
    monkeypatch.setattr(pointwise, "MOST_VALUES", 641 * 2500)
    fit = recapture.fit(recapture.example())
    idata = fit.to_arviz()
    for group in ("posterior", "log_likelihood", "log_prior", "posterior_predictive"):
        assert compat.group(idata, group)["draw"].values.tolist() == [*range(0, 2000, 4)]
    assert fit.posterior.sizes["draw"] == 2000


def test_batches_hold_everyone_once():
    table = np.array([[40_000, 3, 900], [0, 0, 0], [7, 0, 1]])
    people = pointwise.People.of(table)
    assert len(people.counts) <= pointwise.MOST_BATCHES + len(table)
    for stratum, counts in enumerate(table):
        assert people.counts[people.stratum == stratum].sum(axis=0).tolist() == counts.tolist()


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
def test_a_saved_fit_has_its_observations(path):
    fit = uncounted.load(path)
    scores = compat.group(fit.to_arviz(), "log_likelihood")
    assert scores.sizes["draw"] == fit.posterior.sizes["draw"]
    assert np.isfinite(scores.to_dataarray()).all()


@pytest.mark.parametrize(("place", "sex"), [("district", "sex"), ("e", "a/b")])
def test_the_users_columns_are_coordinates(place, sex):
    fit = mortality.fit(districts(district=place, sex=sex), sampler="laplace")
    posterior = pickle.loads(pickle.dumps(fit.posterior))
    by_place = {"stratum_e" if place == "e" else place: "D1"}
    found = posterior["e"].sel(by_place).sel({sex.replace("/", "_"): "male"})
    assert np.array_equal(found.squeeze(), posterior.e.sel(stratum=f"{place}=D1; {sex}=male"))
    if place == "district":
        assert posterior.e.sel(district="D1").sizes["stratum"] == 2
        assert posterior.mean("draw").e.sel(district="D1").shape == (2, 2)
        assert posterior.district_z.sel(district="D1").ndim == 3
        cells = compat.group(fit.to_arviz(), "observed_data")["deaths"]
        assert cells.sel(district="D1").sum() == fit.data.deaths[:2].sum()
    xr.testing.assert_equal(posterior.map(abs)["tau"], posterior["tau"])
    assert len(az.summary(fit.to_arviz())) == len(az.summary(fit.posterior))
    assert len(az.summary(fit.posterior, var_names=["e", "tau"])) == 13
