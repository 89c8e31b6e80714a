import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from uncounted import InputError, nuptiality
from uncounted.nuptiality import classical, curves, rates, simulate


def cohort(ages, single):
    return nuptiality.read(pd.DataFrame({"age": ages, "single": single}))


def parameters(data):
    result = classical.coale_mcneil_ml(data)
    return [result[name].estimate for name in classical.PARAMETERS]


def test_the_lectures_values(lecture):
    table = classical.table(lecture)
    per_thousand = [round(1000 * table["probability", age].estimate, 1) for age in (15, 21, 22, 23)]
    assert per_thousand == [5.7, 159.5, 167.4, 161.6]
    assert table["marriages", 21].estimate == pytest.approx(0.1062)
    assert table["rate", 21].estimate == pytest.approx(rates.first_kind(1062, 6660, 5598))
    found = [table[name].estimate for name in ("celibacy", "intensity", "median_age", "modal_age")]
    assert found == pytest.approx([0.1012, 0.8988, 22 + 92 / 937, 21])
    assert classical.coale_mcneil_ml(lecture)["mean_age"].estimate == pytest.approx(23.0, abs=0.05)


def test_gaps_bound_the_mean_age_by_the_earliest_and_latest_full_tables(lecture):
    printed = pd.Series(np.append(lecture.people, 1012), [*lecture.start, 50]).reindex(
        range(15, 51)
    )
    mean = classical.table(lecture)["mean_age"]
    assert not mean.exists
    assert mean.lower == pytest.approx(classical.mean_age(printed.bfill()))
    assert mean.upper == pytest.approx(classical.mean_age(printed.ffill()))


@pytest.mark.parametrize(("first", "step"), [(15, 1), (15, 5), (10, 1), (10, 5)])
def test_the_short_formulas_equal_the_weighted_mean(first, step):
    ages = np.arange(first, 51, step)
    single = 1 - curves.coale_mcneil(ages, 21, 5, 0.9)
    direct = np.average(ages[:-1] + step / 2, weights=-np.diff(single))
    assert classical.mean_age(single, first, step) == pytest.approx(direct)
    assert classical.table(cohort(ages, single))["mean_age"].estimate == pytest.approx(direct)


def test_the_mode_goes_by_marriages_a_year():
    assert classical.table(cohort([15, 16, 20, 25], [100, 90, 70, 30]))["modal_age"].estimate == 15


def test_records_give_scipys_product_limit_and_greenwood_intervals():
    rng = np.random.default_rng(0)
    age, wed = rng.integers(15, 40, 300), rng.integers(12, 45, 300)
    records = pd.DataFrame({"age": age, "age_at_marriage": np.where(wed <= age, wed, np.nan)})
    table = classical.table(nuptiality.read(records))
    curve = stats.ecdf(stats.CensoredData(wed[wed < age] + 0.5, right=age[wed >= age])).sf
    band = curve.confidence_interval(method="log-log")
    for x in (16, 20, 30, 38):
        ours = table["single", x]
        expected = [float(part.evaluate(x)) for part in (curve, band.low, band.high)]
        assert [ours.estimate, ours.lower, ours.upper] == pytest.approx(expected, rel=1e-5)
    assert ("celibacy", 39) in table.estimates
    assert "stops at exact age 39" in table.notes[0]


def test_the_mean_ages_error_is_that_of_a_sample_mean():
    single = np.round(5000 * (1 - curves.coale_mcneil(np.arange(10, 51), 21, 5, 0.9))).astype(int)
    wed = np.repeat(np.arange(10.5, 50), -np.diff(single))
    mean = classical.table(cohort(range(10, 51), single))["mean_age"]
    assert mean.se == pytest.approx(stats.sem(wed), rel=0.001)


def test_maximum_likelihood_on_botswana():
    assert parameters(nuptiality.example()) == pytest.approx([24.145, 7.202, 0.798], abs=5e-4)


def test_maximum_likelihood_on_colombia(tables, reference):
    assert parameters(tables["colombia_cohort_35_39"]) == pytest.approx(
        [20.436, 5.377, 0.885], abs=5e-4
    )
    assert parameters(tables["colombia_status"]) == pytest.approx([22.44, 5.28, 0.858], abs=5e-3)
    rows = pd.read_csv(reference / "nuptiality" / "colombia_cohort_35_39.csv")
    rows["age"] -= 15
    rows["age_at_marriage"] = rows["age_at_marriage"].where(rows["age_at_marriage"] <= rows["age"])

    def loss(x):
        before, after, now = (
            curves.coale_mcneil(ages.to_numpy(), *x)
            for ages in (rows["age_at_marriage"], rows["age_at_marriage"] + 1, rows["age"])
        )
        married = rows["age_at_marriage"] < rows["age"]
        return -rows["count"] @ np.log(np.where(married, after - before, 1 - now))

    # The quoted 20.153, 5.096, 0.874 stop just short: the records' own likelihood peaks at 5.0955.
    peak = optimize.fmin(loss, [20.153, 5.096, 0.874], xtol=1e-7, disp=False)
    assert parameters(nuptiality.read(rows)) == pytest.approx(peak, abs=1e-5)
    assert peak.round(3).tolist() == [20.153, 5.095, 0.874]


def test_records_tabulate_to_the_published_events(tables):
    for name in ("start", "people", "married"):
        np.testing.assert_array_equal(
            *(getattr(tables[k], name) for k in ("35-39", "colombia_cohort_35_39"))
        )


def test_hajnal_on_turkey(tables):
    assert round(classical.hajnal(tables["turkey_1990_men"])["mean_age"].estimate, 4) == 25.0039
    assert "45-49 alone" in classical.hajnal(tables["colombia_status"]).notes[0]


@pytest.mark.parametrize("status", [False, True])
def test_a_huge_survey_returns_the_simulators_curve(status):
    data = simulate.survey(400_000, 23, 5, 0.85, status=status, seed=0)
    assert parameters(data) == pytest.approx([23, 5, 0.85], rel=0.01)
    method = classical.hajnal if status else classical.table
    assert method(data)["mean_age"].estimate == pytest.approx(23, abs=0.15)


def test_maximum_likelihood_intervals_cover():
    rng, truth = np.random.default_rng(0), simulate.celibacy()
    found = [
        classical.coale_mcneil_ml(simulate.survey(800, ages=(30, 34), seed=rng))["celibacy"]
        for _ in range(100)
    ]
    assert np.mean([value.lower < truth < value.upper for value in found]) >= 0.89


def test_a_census_gets_errors_as_wide_as_its_misfit(tables):
    plain, wide = (
        classical.coale_mcneil_ml(tables["turkey_1990_men"], overdispersed=choice)["mu"].se
        for choice in (False, None)
    )
    assert wide > 20 * plain


@pytest.mark.parametrize(
    "rows",
    [
        {"age": [15, 20], "single": [10, 5]},
        {"age": [15, 20, 25], "single": [10, 5, 0]},
        {"age": [20, 25, 30], "single": [5, 2, 0], "total": [9, 10, 11]},
        {"age": [30], "age_at_marriage": [20]},
    ],
)
def test_the_smallest_inputs_get_a_report(rows):
    analysis = nuptiality.analyse(nuptiality.read(pd.DataFrame(rows)))
    assert analysis.warnings
    assert all(picture.draw().axes for picture in analysis.pictures)


def test_the_rates_and_the_two_by_two_table():
    assert rates.crude(80, 9000, 11_000) == pytest.approx(0.008)
    assert rates.second_kind([10, 30], [100, 200], [100, 400], years=5) == pytest.approx([0.02] * 2)
    table = rates.by_earlier_status(
        ["single", "Widowed", "divorced"], ["single", "single", "widowed"], [7, 2, 1]
    )
    assert table.to_numpy().tolist() == [[7, 2], [0, 1]]
    with pytest.raises(InputError, match="not 'married'"):
        rates.by_earlier_status(["married"], ["single"])
    with pytest.raises(InputError, match="not negative"):
        rates.crude(-1, 10, 10)
