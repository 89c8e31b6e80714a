import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uncounted
from uncounted import FitError, InputError, UncountedWarning, mortality
from uncounted.batch.runner import Store
from uncounted.mortality import arithmetic, catalog, pooled_tables
from uncounted.tables import example_path

POOL, DRAW, ENDS = ["district", "sex"], ("chain", "draw"), ["estimate", "lower", "upper"]
FIRST = {"region": "a", "district": "D1", "sex": "female", "year": "2000"}


def of(rows, label, quantity, method="pooled"):
    chosen = rows[(rows["quantity"] == quantity) & (rows["method"] == method)]
    return chosen[[each == label for each in chosen["stratum"]]].set_index("index")


def true_e(table, **options):
    exact = mortality.read(
        table.assign(deaths=table["expected"]).drop(columns="expected"), **options
    )
    return mortality.compare(exact).query("quantity == 'e' and index == 0")["estimate"].to_numpy()


@pytest.mark.parametrize("single_ages", [False, True])
def test_observed_is_each_tables_own(study, single_ages):
    table = study.query("year == 2000 and district < 'D4'")[[*POOL, "age", "deaths", "exposure"]]
    if single_ages:
        table = pd.read_csv(example_path("denmark_deaths.csv")).query("year > 2010")
        table = table.assign(deaths=table["deaths"] // 20, exposure=table["exposure"] / 20).rename(
            columns={"year": "district"}
        )
    table = table.astype({"district": str}).reset_index(drop=True)
    table.loc[5, ["deaths", "exposure"]] = 0  # An empty cell, and an open interval with no deaths.
    table.loc[len(table) - 1, "deaths"] = 0
    data = mortality.read(table, pool=POOL)
    rows = mortality.compare(data)
    for label in data.strata.labels:
        part = table[(table[list(label or {})] == pd.Series(label or {})).all(axis=1)]
        alone = mortality.classical.observed(mortality.read(part)).table
        for name in arithmetic.COLUMNS:
            theirs = alone[[name, f"{name}_se", f"{name}_lower", f"{name}_upper"]]
            np.testing.assert_allclose(
                of(rows, label, name, "observed")[["estimate", "se", "lower", "upper"]],
                theirs,
                rtol=1e-4,
                atol=1e-7,
            )


def test_pooling_beats_the_raw_tables_and_its_intervals_hold():
    table = mortality.simulate.districts(150, seed=2)
    data, truth = (
        mortality.read(table.drop(columns="expected"), pool=POOL),
        true_e(table, pool=POOL)[:300],
    )
    fit = mortality.fit(data, sampler="laplace")
    e = (
        mortality.compare(data, fit)
        .query("quantity == 'e' and index == 0")
        .groupby("method")
        .head(300)
    )
    raw, ours = (e[e["method"] == method] for method in ("observed", "pooled"))
    assert fit.notes == ()
    assert np.std(ours["estimate"] - truth) < 0.6 * np.std(raw["estimate"] - truth)
    assert ((ours["lower"] < truth) & (truth < ours["upper"])).mean() > 0.9


def test_a_margins_rates_are_its_strata_weighted_draw_by_draw(data, fit):
    members = data.strata.members[[data.strata.position({"district": "D2"})]].indices
    m = np.array([mortality.table_draws(fit, data.strata.labels[s])["m"] for s in members])
    weighted = np.einsum("scdg,sg->cdg", m, data.exposure[members]) / data.exposure[members].sum(
        axis=0
    )
    margin = mortality.table_draws(fit, {"district": "D2"})
    np.testing.assert_allclose(margin["m"][..., :-1], weighted[..., :-1], rtol=1e-5)
    np.testing.assert_allclose(
        margin["T"], margin["L"][..., ::-1].cumsum("age")[..., ::-1], rtol=1e-5
    )
    np.testing.assert_allclose(margin["d"].sum("age"), 100_000, rtol=1e-5)


def test_the_rows_the_tables_and_the_posterior_agree(data, fit, rows):
    draws, whole = (mortality.table_draws(fit, label)["e"].sel(age=0) for label in (FIRST, None))
    kept = fit.posterior["e"].sel(stratum="region=a; district=D1; sex=female; year=2000")
    np.testing.assert_allclose(draws, kept, atol=1e-3)
    limits = [0.5, 0.025, 0.975]
    np.testing.assert_allclose(
        of(rows, FIRST, "e").loc[0, ENDS].astype(float), draws.quantile(limits), atol=1e-3
    )
    np.testing.assert_allclose(
        of(rows, FIRST, "gap").loc[0, ENDS].astype(float),
        (draws - whole).quantile(limits),
        atol=1e-3,
    )
    assert of(rows, FIRST, "probability_lower").loc[0, "estimate"] == pytest.approx(
        (draws < whole).mean().item(), abs=0.002
    )
    table = mortality.life_table(fit, stratum=FIRST)
    np.testing.assert_allclose(table["q_upper"], of(rows, FIRST, "q")["upper"], rtol=1e-5)
    assert table["ages"].iloc[[1, -1]].tolist() == ["1-4", "90+"]
    assert len(mortality.life_table(fit)) == 20 * len(data.strata.labels)
    assert list(fit.posterior["district_z"]["district"].values) == [f"D{i}" for i in range(1, 9)]
    with pytest.raises(InputError, match="No district is 'D9'"):
        mortality.life_table(fit, stratum={"district": "D9"})


def test_the_change_and_the_spread_are_the_true_ones(study, data, rows):
    truth = true_e(study, pool=["region", *POOL], period="year")
    change = of(rows, None, "change").loc[0]
    assert change["lower"] < truth[-2] - truth[-4] < change["upper"]
    assert of(rows, None, "probability_fallen").loc[0, "estimate"] < 0.01
    spread = of(rows, None, "spread").loc["district"]
    assert spread["lower"] < truth[data.strata.margins(1)].std(ddof=1) < spread["upper"]


@pytest.mark.slow
def test_laplace_agrees_with_nuts(data, fit):
    exact = mortality.fit(data, progress=False)
    assert (exact.diagnostics.sampler, exact.diagnostics.ok) == ("nuts", True)
    assert set(exact.posterior) == set(fit.posterior)
    for name in ("e", "e_margin", "change"):
        ours, theirs = fit.posterior[name], exact.posterior[name]
        assert (abs(ours.mean(DRAW) - theirs.mean(DRAW)) < 0.25 * theirs.std(DRAW)).all()
        np.testing.assert_allclose(ours.std(DRAW), theirs.std(DRAW), rtol=0.2)


def test_laplace_declines_where_the_deaths_are_too_few(monkeypatch):
    table = mortality.simulate.districts(4, 300, seed=0).drop(columns="expected")
    monkeypatch.setattr(catalog, "MAX_COEFFICIENTS", 10)
    data = mortality.read(table, pool=POOL)
    with pytest.raises(FitError, match="too few for a normal posterior"):
        mortality.fit(data, sampler="laplace")
    with pytest.raises(InputError, match="Use --sampler laplace"):
        mortality.fit(data)


def test_a_district_that_stands_apart_is_followed_or_else_named():
    table = mortality.simulate.districts(60, 20_000, spread=0.3, seed=3)
    table.loc[table["district"] == "D07", "exposure"] /= 2
    table = table.drop(columns="expected")
    own = mortality.classical.observed(mortality.read(table.query("district == 'D07'"))).table
    data = mortality.read(table, pool=POOL)
    e = mortality.fit(data, sampler="laplace").posterior["e_margin"].sel(margin="district=D07")
    assert e.quantile(0.025) < own.loc[0, "e"] < e.quantile(0.975)
    with pytest.warns(UncountedWarning, match="The deaths disagree with pooled in district=D07"):
        mortality.fit(data, sampler="laplace", priors={"outlier_sd": 1e-6})


def test_the_open_interval_is_closed_as_a_single_tables_is():
    table = mortality.simulate.districts(4, 2e6, seed=0).drop(columns="expected")
    fit = mortality.fit(mortality.read(table, pool=POOL, open_age=75), sampler="laplace")
    alone = mortality.read(table.query("district == 'D1' and sex == 'male'"), open_age=75)
    theirs = mortality.fit(alone, sampler="laplace").posterior["e"].sel(age=75)
    ours = mortality.table_draws(fit, {"district": "D1", "sex": "male"})["e"].sel(age=75)
    assert ours.mean() == pytest.approx(theirs.mean().item(), abs=0.3 * theirs.std().item())
    assert ours.std() == pytest.approx(theirs.std().item(), rel=0.15)


def test_a_saved_fit_keeps_coefficients_and_gives_the_same_rows(data, fit, rows, tmp_path):
    fit.save(tmp_path / "pooled.nc")
    loaded = uncounted.load(tmp_path / "pooled.nc")
    assert loaded.idata.identical(fit.idata)
    assert (tmp_path / "pooled.nc").stat().st_size < data.deaths.size * fit.posterior[
        "stream"
    ].size * 8
    assert mortality.compare(data, loaded).equals(rows)


def test_the_users_own_log_rates_make_a_pooled_fit(data, fit, tmp_path):
    log_m = pooled_tables.log_rates(fit.job, fit.posterior)(np.arange(len(data.strata)))
    values = np.moveaxis(log_m, -1, 0).reshape(2, -1, *data.deaths.shape)
    draws = xr.Dataset(
        {"log_m": ((*DRAW, "place", "ages"), values), "dispersion": fit.posterior["dispersion"]}
    )
    mine = mortality.from_draws(data, draws, name="mine")
    np.testing.assert_allclose(
        mine.posterior["e"].mean(DRAW), fit.posterior["e"].mean(DRAW), atol=0.03
    )
    mortality.analyse(data, fit, mine).write(tmp_path)
    assert "mine" in set(pd.read_csv(tmp_path / "estimates.csv", low_memory=False)["method"])
    with pytest.raises(InputError, match=r"'log_m', with dims \(stratum: 47, group: 20\)"):
        mortality.from_draws(data, draws[["dispersion"]])


def test_the_command_is_short_and_its_files_are_whole(cli, tmp_path):
    result = cli(
        "mortality",
        example_path("denmark_deaths.csv"),
        "--pool",
        "sex",
        "--period",
        "year",
        "--sampler",
        "laplace",
        "--abridged",
        "--out",
        tmp_path,
    )
    assert result.exit_code == 0
    assert len(result.stdout.splitlines()) < 45
    assert "Warning" not in result.stdout
    whole, short = (pd.read_csv(tmp_path / f"{name}life_table.csv") for name in ("", "abridged_"))
    assert len(whole) == 100 * (10 + 2 + 5 + 1)
    np.testing.assert_allclose(*(t.query("age == 65")["e"] for t in (whole, short)))
    women = whole.query("stratum == 'sex=female' and age == 0")
    assert women["e"].item() == pytest.approx(81.43, abs=0.02)
    report = (tmp_path / "report.html").read_text()
    assert report.count('class="listing sortable"') == 2
    assert "<script>" in report


@pytest.mark.thorough
def test_by_gives_one_pooled_fit_each_and_resumes(cli, study, write, tmp_path, monkeypatch):
    monkeypatch.setattr(Store, "clear", lambda self: None)  # As if killed at the very end.
    file = write(study.drop(columns=["expected", "region"]).to_csv(index=False))
    arguments = [
        "mortality",
        file,
        "--by",
        "sex",
        "--pool",
        "district",
        "--period",
        "year",
        "--sampler",
        "laplace",
        "--json",
        "--out",
        tmp_path / "out",
    ]
    first, again = cli(*arguments, "--jobs", 2), cli(*arguments)
    assert "Reusing 2 of 2" in again.stderr
    output = json.loads(first.stdout)
    assert json.loads(again.stdout) == output
    assert [fit["stratum"] for fit in output["diagnostics"]] == [{"sex": "female"}, {"sex": "male"}]
    labels = [
        row["stratum"] for row in output["estimates"] if (row["quantity"], row["index"]) == ("e", 0)
    ]
    for label in (
        {"sex": "male"},
        {"sex": "male", "year": "2005"},
        {"sex": "male", "district": "D1", "year": "2000"},
    ):
        assert labels.count(label) == 2
    assert "sex=male; district=D1" in set(
        pd.read_csv(tmp_path / "out" / "life_table.csv")["stratum"]
    )
    assert cli("mortality", file, "--by", "sex", "--pool", "sex").exit_code == 2
