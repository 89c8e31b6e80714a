import numpy as np
import pandas as pd
import pytest

import uncounted
from uncounted import nuptiality
from uncounted.nuptiality import arithmetic, classical, simulate


def test_the_posterior_means_on_colombia(tables, fitted):
    posterior = fitted(tables["colombia_cohort_35_39"]).posterior
    for name, mean in zip(classical.PARAMETERS, (20.47, 5.42, 0.885), strict=True):
        assert posterior[name].mean() == pytest.approx(mean, abs=0.1 * float(posterior[name].std()))


def test_with_much_data_the_posterior_is_maximum_likelihoods(fitted):
    data = simulate.survey(15_000, seed=0)
    comparison = nuptiality.analyse(data, fitted(data)).comparison
    for name in ("celibacy", "mean_age", "median_age", *classical.PARAMETERS):
        ml, bayes = (comparison.get(name, method) for method in ("coale-mcneil-ml", "coale-mcneil"))
        assert bayes.estimate == pytest.approx(ml.estimate, abs=0.15 * ml.se)
        assert bayes.se == pytest.approx(ml.se, rel=0.08)
    assert fitted(data).notes == ()


def test_the_check_shows_the_lectures_tail_and_the_spline_fits_it(lecture, fitted):
    curve, spline = fitted(lecture), fitted(lecture, "smooth")
    tail = curve.idata["posterior_predictive"]["married"].sel(row=[48, 49]).sum("row")
    assert float(tail.mean()) == pytest.approx(3, abs=0.5)
    assert "48 (10 married, 2 expected)" in curve.notes[0]
    assert spline.notes == ()
    assert nuptiality.loo(curve, spline)["method"][0] == "smooth"
    assert "by smooth" in nuptiality.analyse(lecture, curve, spline).answer
    rows = nuptiality.analyse(lecture, spline).comparison
    assert rows.get("probability", "smooth", "16-20").estimate == pytest.approx(
        3283 / 9943, abs=0.005
    )


@pytest.mark.parametrize("cohort", ["30-34", "35-39", "40-44", "45-49"])
def test_a_forecast_from_30_holds_the_later_shares(tables, fitted, cohort):
    data = tables[cohort]
    young, observed = data.cut(30), classical.table(data)
    forecast = nuptiality.analyse(young, fitted(young)).comparison
    for age in range(31, data.last_age + 1):
        band = forecast.get("single", "coale-mcneil", age)
        assert band.lower <= observed["single", age].estimate <= band.upper, age


def test_a_forecast_is_marked_and_every_measure_has_an_interval(fitted, tmp_path):
    data = simulate.survey(800, ages=(28, 30), seed=0)
    fits = fitted(data), fitted(data, "smooth")
    analysis = nuptiality.analyse(data, *fits)
    assert "Forecast from age 30" in analysis.answer
    rows = analysis.estimates.query("kind == 'bayesian' and quantity != 'forecast_from'")
    assert {*arithmetic.BY_AGE, *arithmetic.SUMMARIES} < set(rows["quantity"])
    assert (rows["lower"] <= rows["upper"]).all()
    curve, spline = (analysis.comparison.get("celibacy", fit.model) for fit in fits)
    assert curve.lower < simulate.celibacy() < curve.upper
    assert spline.se > curve.se

    analysis.write(tmp_path)
    wide = pd.read_csv(tmp_path / "nuptiality_table.csv")
    assert wide.loc[wide["forecast"], "age"].min() == 30
    assert not wide.loc[wide["method"] == "table", "forecast"].any()
    loaded = uncounted.load(tmp_path / "smooth.nc")
    assert nuptiality.compare(loaded.data, loaded).equals(nuptiality.compare(data, fits[1]))


def test_a_table_that_starts_late_is_of_those_still_single(fitted):
    whole = simulate.survey(15_000, ages=(50, 50), seed=0)
    rows = pd.DataFrame({"age": whole.start, "at_risk": whole.people, "marriages": whole.married})
    data = nuptiality.read(rows[rows["age"] >= 18])
    comparison = nuptiality.analyse(data, fitted(data)).comparison
    table, curve = (comparison.get("celibacy", m).estimate for m in ("table", "coale-mcneil"))
    assert curve == pytest.approx(table, abs=0.002)
    assert table > 1.1 * simulate.celibacy()
    assert "had married before" in " ".join(comparison.warnings)


@pytest.mark.thorough
def test_a_census_of_millions_does_not_get_a_hairline_interval(fitted):
    single = np.array([0.95, 0.7, 0.3, 0.1, 0.06, 0.05, 0.03, 0.03])
    rows = pd.DataFrame({"age": range(15, 55, 5), "total": 2_000_000 + np.arange(8)})
    data = nuptiality.read(rows.assign(single=(single * rows["total"]).round()))
    wide, narrow = (fitted(data, **o) for o in ({}, {"overdispersed": False}))
    assert wide.posterior["mean_age"].std() > 20 * narrow.posterior["mean_age"].std()
    assert wide.notes == ()
    assert "--overdispersed" in narrow.notes[0]


def test_the_command_by_cohort(cli_json, write):
    rows = "".join(
        f"{c},{age},{n},{n // 4}\n" for c in "ab" for age, n in ((15, 99), (20, 75), (25, 57))
    )
    result = cli_json(
        "nuptiality", write("cohort,age,at_risk,marriages\n" + rows), "--by", "cohort"
    )
    assert [fit["stratum"] for fit in result["diagnostics"]] == [{"cohort": "a"}, {"cohort": "b"}]
    assert "are a forecast" in " ".join(result["warnings"])
