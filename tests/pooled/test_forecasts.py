"""Forecasts and excess deaths, on deaths that were drawn from a known trend."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uncounted
from uncounted import InputError, Term, mortality
from uncounted.mortality import forecasting
from uncounted.mortality.classical import projections

POOL = {"pool": "sex", "period": "year"}
ENDS = ["estimate", "lower", "upper"]
SAVED = Path(__file__).parents[1] / "saved"


@pytest.fixture(scope="module")
def truth():
    """Two million people, whose rates fall by 1% a year in women and 3% in men."""
    table = mortality.simulate.districts(1, spread=0, seed=0).drop(columns=["district", "deaths"])
    table[["exposure", "expected"]] *= 2e6 / table["exposure"].sum()
    table = table.merge(pd.Series(range(2000, 2016), name="year"), "cross")
    fall = np.where(table["sex"] == "male", 0.03, 0.01) * (table["year"] - 2000)
    return table.assign(deaths=table.pop("expected") * np.exp(-fall))


@pytest.fixture(scope="module")
def table(truth):
    """In 2013 a fifth more die."""
    mean = truth["deaths"] * np.where(truth["year"] == 2013, 1.2, 1)
    return truth.assign(deaths=np.random.default_rng(0).poisson(mean))


@pytest.fixture(scope="module")
def fit(table):
    return mortality.fit(mortality.read(table, **POOL, excess_from=2012), sampler="laplace")


@pytest.fixture(scope="module")
def rows(fit):
    return mortality.forecast(fit, 2060, contrast="sex=female,male", standard="esp2013", window=2)


def pick(rows, quantity, method, **stratum):
    found = rows.query("quantity == @quantity and method == @method")
    return found[[label == (stratum or None) for label in found["stratum"]]].iloc[0]


def test_the_forecast_holds_the_truth_and_widens(truth, rows):
    exact = mortality.compare(mortality.read(truth, **POOL))
    for place in ({"sex": "male", "year": "2015"}, {"year": "2013"}):
        true = pick(exact, "e", "observed", **place)["estimate"]
        found, closed = (pick(rows, "e", m, **place) for m in ("pooled", "lee-carter"))
        assert found["forecast"] and found["lower"] < true < found["upper"] < true + 1
        assert closed["estimate"] == pytest.approx(true, abs=0.5)
    widths = [pick(rows, "e", "pooled", year=year)["se"] for year in ("2011", "2012", "2030")]
    assert widths == sorted(widths)


def test_the_past_is_as_it_was_and_no_row_is_there_twice(fit, rows):
    options = {"contrast": "sex=female,male", "standard": "esp2013", "window": 2}
    plain = mortality.compare(replace(fit.data, later=None), fit, **options)
    pd.testing.assert_frame_equal(rows[~rows["forecast"]].drop(columns="forecast"), plain)
    assert not rows.astype(str).duplicated(["stratum", "quantity", "index", "method"]).any()


def test_margins_contrasts_and_changes_are_carried_on(rows):
    women, men, start, end = (
        pick(rows, "e", "pooled", **place)["estimate"]
        for place in (
            {"sex": "female", "year": "2030"},
            {"sex": "male", "year": "2030"},
            {"year": "2011"},
            {"year": "2060"},
        )
    )
    assert pick(rows, "contrast", "pooled", year="2030")["estimate"] == pytest.approx(
        women - men, abs=0.1
    )
    assert pick(rows, "change", "pooled", year="2011 to 2060")["estimate"] == pytest.approx(
        end - start, abs=0.1
    )
    assert pick(rows, "standardised_rate", "pooled", year="2029-2030")["forecast"]


def test_a_groups_own_drift_fades(rows):
    """In the first ten years men gain on women, and in the last ten they have all but stopped."""
    gap = [
        pick(rows, "contrast", "pooled", year=str(y))["estimate"] for y in (2011, 2021, 2050, 2060)
    ]
    assert gap[0] - gap[1] > 0.7 and abs(gap[2] - gap[3]) < 0.2 * (gap[0] - gap[1])


def test_the_excess_is_seen_in_its_own_year_alone(truth, table, rows):
    true, seen = (each.groupby("year")["deaths"].sum() for each in (truth, table))
    for method in ("pooled", "linear-trend"):
        for year in range(2012, 2016):
            share = pick(rows, "excess_share", method, year=str(year))
            assert share["lower"] < seen[year] / true[year] - 1 < share["upper"]
            assert (share["lower"] > 0) == (year == 2013)
        expected, excess = (pick(rows, q, method) for q in ("expected_deaths", "excess_deaths"))
        assert expected["estimate"] + excess["estimate"] == pytest.approx(seen.loc[2012:].sum())
    assert pick(rows, "expected_deaths", "pooled", year="2012")["se"] > true[2012] ** 0.5


def test_the_baselines_are_their_formulas(table, rows):
    base, later = table.query("year < 2012"), table.query("year == 2014")
    totals = base.groupby(["sex", "age"])[["deaths", "exposure"]].sum()
    rates = (totals["deaths"] / totals["exposure"]).rename("rate")
    due = table.join(rates, ["sex", "age"]).eval("rate * exposure").groupby(table["year"]).sum()
    line = np.polyfit(range(2000, 2012), np.log(base.groupby("year")["deaths"].sum() / due[:12]), 1)
    found = [
        pick(rows, "expected_deaths", m, year="2014")["estimate"]
        for m in ("mean-rate", "linear-trend")
    ]
    assert len(later) and found == pytest.approx(
        [due[2014], due[2014] * np.exp(np.polyval(line, 2014))]
    )


def test_lee_carter_recovers_its_own_model_and_gives_up_on_thin_data():
    times, ages = np.array([0.0, 1, 2, 4, 5]), np.arange(6)
    k, a, b = -times + [0, 0.5, 0, 0, 0], -6 + ages / 2, 0.05 / (1 + ages)
    exposure = np.full((5, 6), 1e6)
    deaths = exposure * np.exp(a + np.outer(k, b))
    rates = projections.lee_carter(deaths, exposure, times, np.array([10.0]), 0.95)[0]
    margin = 1.959964 * np.sqrt(0.5 / 3 * (5 + 25 / 5))
    index = -10 + np.array([0, -margin, margin])
    np.testing.assert_allclose(rates, np.exp(a[:, None] + b[:, None] * index), 1e-4)
    thin = np.random.default_rng(0).poisson(deaths / 5000)
    assert np.isnan(projections.lee_carter(thin, exposure / 5000, times, times[-1:], 0.95)).all()


def test_a_year_of_the_base_may_be_highlighted_or_contrasted(fit):
    options = {"highlight": "year=2003", "contrast": "year=2010,2001", "forecast_to": 2015}
    analysis = mortality.analyse(fit.data, fit, **options)
    fan = next(picture for picture in analysis.pictures if picture.name == "forecast").draw()
    assert [panel.get_title("left") for panel in fan.axes] == ["female", "male"]
    assert analysis.estimates.query("quantity == 'contrast'")["forecast"].tolist() == [False] * 2


def test_a_saved_fit_gives_the_same_forecast(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = mortality.forecast(uncounted.load(tmp_path / "fit.nc"), to=2020)
    pd.testing.assert_frame_equal(again, mortality.forecast(fit, to=2020))


def test_a_fit_of_the_last_release_is_forecast_with_its_own_terms():
    fit = uncounted.load(SAVED / "format2_life_tables_by_period.nc")
    rows = mortality.forecast(fit, 2020)
    now, then = (pick(rows, "e", "pooled", year=year)["estimate"] for year in ("2018", "2020"))
    assert abs(then - now) < 1.5 and "earlier release" in " ".join(rows.attrs["warnings"])


def test_a_population_to_come_weighs_the_margins(table):
    """By 2016 there are to be hardly any women."""
    to_come = table.query("year == 2011").assign(year=2016, deaths=np.nan)
    to_come.loc[to_come["sex"] == "female", "exposure"] /= 1000
    data = mortality.read(pd.concat([table.query("year < 2012"), to_come]), **POOL)
    rows = mortality.forecast(mortality.fit(data, sampler="laplace"), 2017)
    for year, is_mens in (("2015", False), ("2016", True), ("2017", True)):
        both, men = (
            pick(rows, "e", "pooled", year=year, **x)["estimate"] for x in ({}, {"sex": "male"})
        )
        assert (abs(both - men) < 0.1) == is_mens


def test_one_population_with_a_shock_left_out_and_a_term_that_is_held(truth, table):
    years = {"sex": "male", "year": "2005..2012,2014..2015"}
    data = mortality.read(table, period="year", where=years)
    term = Term("late", data.strata.time > 2010, sd=0.01)
    rows = mortality.forecast(mortality.fit(data, sampler="laplace", terms=[term]), 2016)
    now, next_year = (pick(rows, "e", "pooled", year=year)["estimate"] for year in ("2015", "2016"))
    assert 0.1 < next_year - now < 0.5


@pytest.mark.parametrize(
    ("labels", "following"),
    [
        (["1990-94", "1995-99", "2000-04", "2005-09"], "2010-14"),
        (["96/97", "97/98", "98/99", "99/00"], "00/01"),
        (["2019", "2020", "2021", "2022 (provisional)"], "2023"),
    ],
)
def test_periods_to_come_are_labelled_like_the_past(table, labels, following):
    early = table.query("year < 2004")
    named = early.assign(year=np.array(labels)[early["year"] - 2000]).rename(
        columns={"exposure": "person_years"}
    )
    data = mortality.read(named, **POOL)
    assert next(iter(forecasting.periods_until(data, int(data.strata.times[-1]) + 5))) == following


def test_the_command_marks_every_table_and_checks_by_horizon(cli, write, table, tmp_path):
    file, out = write(table.query("year < 2010").to_csv(index=False)), tmp_path / "out"
    options = "--pool", "sex", "--period", "year", "--sampler", "laplace", "--out", out
    result = cli(
        "mortality", file, *options, "--forecast-to", 2012, "--excess-from", 2009, "--check"
    )
    assert result.exit_code == 0 and "What the forecast assumes" in result.stdout
    for name in ("life_table", "summary", "summary_margins"):
        found = pd.read_csv(out / f"{name}.csv", dtype={"year": str})
        assert (found["forecast"] == (found["year"] >= "2009")).all()
    rows = pd.read_csv(out / "estimates.csv", low_memory=False)
    errors = rows.query("quantity == 'forecast_error' and method == 'pooled'")
    assert errors["index"].tolist() == ["1", "2", "3"] and (errors["estimate"] < 0.6).all()
    assert {"forecast.png", "excess.svg"} <= {path.name for path in out.glob("figures/*")}


@pytest.mark.slow
def test_nuts_gives_the_same_forecast(fit):
    exact = mortality.fit(fit.data, name="exact", progress=False)
    rows = mortality.compare(fit.data, fit, exact, forecast_to=2020, check=True)
    rough, found = (
        pick(rows, "e", method, year="2020")[ENDS].astype(float) for method in ("pooled", "exact")
    )
    np.testing.assert_allclose(found, rough, atol=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--forecast-to", 2020], "needs --period"),
        (["--excess-from", 2010], "needs --period"),
        (["--period", "year", "--forecast-to", 2015], "2016 or later"),
        (["--period", "year", "--forecast-to", 2200], "too far for a base of 16 years"),
        (["--period", "year", "--excess-from", 2003], "at least 4 periods"),
        (["--period", "year", "--excess-from", 2016], "must divide the periods"),
        (["--period", "year", "--excess-from", 2004, "--check"], "there are 4 in all"),
    ],
)
def test_a_forecast_that_cannot_be_made_is_refused_before_sampling(
    cli, write, table, options, message
):
    result = cli("mortality", write(table.to_csv(index=False)), *options)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_months_are_refused(table):
    year = table.query("year < 2012")
    monthly = year.assign(month=[f"2020-{y - 1999:02}" for y in year.pop("year")])
    data = mortality.read(
        monthly.rename(columns={"exposure": "person_years"}), pool="sex", period="month"
    )
    with pytest.raises(InputError, match="no term for the seasons"):
        mortality.compare(data, forecast_to=2022)
