"""Standardised rates, the slope index, windows, contributions and complete tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from uncounted import InputError, mortality
from uncounted.mortality.classical.rates import poisson_limits
from uncounted.mortality.standards import NAMED
from uncounted.tables import example_path, read_table
from validation.single_ages import deviance_of_single_ages, grouped

CASES = Path(__file__).parents[1] / "cases"
ENDS = ["estimate", "lower", "upper"]


def pick(rows, quantity, method, stratum=None):
    found = rows.query("quantity == @quantity and method == @method")
    return found[[label == stratum for label in found["stratum"]]]


@pytest.fixture(scope="module")
def deciles():
    data = mortality.read(CASES / "trends" / "widening.csv", pool="decile", period="year")
    fit = mortality.fit(data, sampler="laplace")
    options = {"contrast": "decile=10,1", "slope_index": "decile", "window": 3}
    return data, mortality.compare(data, fit, **options)


@pytest.mark.parametrize(
    ("area", "rate", "smr"),
    [
        ("Adur", (1056.68, 945.40, 1177.39), (0.9506, 0.8513, 1.0584)),
        ("Blackpool", (1458.82, 1360.63, 1562.06), (1.3269, 1.2402, 1.4180)),
        (None, (1118.48, 1113.94, 1123.03), (1,)),
    ],
)
def test_english_rates_are_those_of_phe_indicator_methods(england, area, rate, smr):
    rows = mortality.compare(mortality.read(england, pool=["area", "sex"]), standard="esp2013")
    place = {"area": area, "sex": "male"} if area else {"sex": "male"}
    found = (
        pick(rows, name, "observed", place)[ENDS].values[0] for name in ("standardised_rate", "smr")
    )
    np.testing.assert_allclose(next(found), rate, atol=0.005)
    np.testing.assert_allclose(next(found)[: len(smr)], smr, atol=5e-5)


def test_the_standards_add_up_to_their_round_numbers():
    assert [sum(each.people) for each in NAMED.values()] == [100_000, 1_000_000, 1_000_000]


def test_poisson_limits_are_near_the_exact_ones():
    counts = np.array([0, 1, 9, 10, 500])
    lower, upper = poisson_limits(counts, 0.95)
    np.testing.assert_allclose(lower, np.nan_to_num(stats.gamma.ppf(0.025, counts)), 2e-3, 1e-9)
    np.testing.assert_allclose(upper, stats.gamma.ppf(0.975, counts + 1), 1e-3)


def test_a_population_standardised_to_itself_has_its_crude_rate(write):
    data = mortality.example()
    own = pd.DataFrame({"Age": data.starts, "Persons": data.exposure.round(2)})
    rows = mortality.compare(
        data, mortality.fit(data, sampler="laplace"), standard=write(own.to_csv(index=False))
    )
    raw, fitted = rows.query("quantity == 'standardised_rate'").itertuples()
    assert raw.estimate == pytest.approx(1e5 * data.deaths.sum() / data.exposure.sum())
    assert fitted.lower < raw.estimate < fitted.upper < 1.02 * raw.estimate

    young = own[:75].assign(Age=[*range(74), "74-74"])
    (rate,) = mortality.compare(data, standard=young).query("quantity == 'standardised_rate'")[
        "estimate"
    ]
    assert rate == pytest.approx(1e5 * data.deaths[:75].sum() / data.exposure[:75].sum())


def test_fitted_rates_hold_the_truth_and_a_cell_with_no_deaths_has_limits(deaths, data, fit):
    exact = deaths.assign(deaths=deaths["expected"]).drop(columns="expected")
    truth = mortality.compare(mortality.read(exact, pool=["district", "sex"]), standard="who")
    rows = mortality.compare(data, fit, standard="who")
    for quantity in ("standardised_rate", "smr"):
        found = rows.query(f"quantity == '{quantity}' and method == 'pooled'")[:72]
        true = truth.query(f"quantity == '{quantity}'")["estimate"].to_numpy()[:72]
        assert ((found["lower"] < true) & (true < found["upper"])).mean() > 0.88
    raw = rows.query("quantity == 'rate' and method == 'observed'")[: data.deaths.size]
    none = data.deaths.ravel() == 0
    np.testing.assert_allclose(raw["upper"][none], -np.log(0.025) / data.exposure.ravel()[none])


def test_a_place_with_no_centenarians_still_has_a_standardised_rate():
    table = pd.read_csv(example_path("denmark_deaths.csv")).query("year == 2008")
    table.loc[
        (table["sex"] == "male") & table["age"].astype(str).str.match(r"9[5-9]"),
        ["deaths", "exposure"],
    ] = 0
    rows = mortality.compare(mortality.read(table, pool="sex"), standard="who")
    assert rows.query("quantity == 'standardised_rate'")["estimate"].between(300, 800).all()


def test_half_of_each_group_gives_chiangs_table(cli_json):
    options = "--ax", "half", "--a0", 0.1, "--model", "none"
    rows = pd.DataFrame(
        cli_json("mortality", CASES / "mortality" / "chiang.csv", *options)["estimates"]
    )
    found = pick(rows, "e", "observed").iloc[0]
    assert found["estimate"] == pytest.approx(79.83, abs=0.005)

    table = pd.read_csv(CASES / "mortality" / "chiang.csv")
    data = mortality.read(pd.concat([table.assign(k="a"), table.assign(k="b")]), pool="k", a0=0.1)
    pooled = pick(mortality.compare(data, ax="half"), "e", "observed", {"k": "a"}).iloc[0]
    np.testing.assert_allclose(pooled[ENDS].astype(float), found[ENDS].astype(float), atol=1e-3)


def test_the_slope_index_is_a_weighted_regression(deciles):
    data, rows = deciles
    places = [{"decile": str(d), "year": "2019"} for d in range(1, 11)]
    e = [pick(rows, "e", "observed", place)["estimate"].iloc[0] for place in places]
    people = data.exposure[[*map(data.strata.position, places)]].sum(axis=1)
    slope, _ = np.polyfit((people.cumsum() - people / 2) / people.sum(), e, 1, w=np.sqrt(people))
    raw, fitted = (
        pick(rows, "slope_index", m, {"year": "2019"}).iloc[0] for m in ("observed", "pooled")
    )
    assert raw["estimate"] == pytest.approx(slope)
    assert raw["lower"] < fitted["upper"] and fitted["se"] < raw["se"]


def test_ranks_in_words_need_their_order(deaths, facts):
    thirds = pd.qcut(facts["poverty"], 3, ["rich", "middling", "poor"]).astype(str)
    table = deaths.merge(facts.assign(third=thirds))[["third", "age", "deaths", "exposure"]]
    with pytest.raises(InputError, match="--order"):
        mortality.compare(mortality.read(table, pool="third"), slope_index="third")
    ordered = read_table(table, order={"third": ["poor", "middling", "rich"]})
    rows = mortality.compare(mortality.read(ordered, pool="third"), slope_index="third")
    assert pick(rows, "slope_index", "observed")["lower"].item() > 1


def test_places_are_ordered_by_a_number_among_their_facts(data):
    rows = mortality.compare(data, slope_index="row").query("quantity == 'slope_index'")
    assert rows["stratum"].tolist() == [None, {"sex": "female"}, {"sex": "male"}]
    assert (rows["upper"] < -1).all()


def test_a_window_is_its_years_summed(deciles):
    _, rows = deciles
    alone = mortality.read(
        CASES / "trends" / "widening.csv", where={"decile": 3, "year": "2012..2014"}
    )
    place = {"decile": "3", "year": "2012-2014"}
    raw = pick(rows, "e", "observed", place)["estimate"].iloc[0]
    assert raw == pytest.approx(mortality.classical.observed(alone).table.at[0, "e"], abs=1e-3)
    assert pick(rows, "e", "pooled", place)["estimate"].iloc[0] == pytest.approx(raw, abs=0.6)
    assert pick(rows, "rank_within", "pooled", place)["estimate"].item() == 8
    periods = {label["year"] for label in rows["stratum"] if label and "year" in label}
    assert len(periods) == 10 + 8


@pytest.mark.parametrize("method", ["observed", "pooled"])
def test_contributions_sum_to_their_difference(deciles, method):
    _, rows = deciles
    differences = rows.query("quantity in ('change', 'contrast') and method == @method")
    assert len(differences) == 11 + 10
    for each in differences.itertuples():
        parts = pick(rows, "contribution", method, each.stratum)
        assert parts["estimate"].sum() == pytest.approx(each.estimate, abs=1e-9)


def test_contributions_are_arriagas(deciles):
    _, rows = deciles
    (l1, L1, _), (l2, L2, T2) = (
        [pick(rows, n, "observed", {"year": year})["estimate"].to_numpy() for n in "lLT"]
        for year in ("2010", "2019")
    )
    direct, indirect = l1 * (L2 / l2 - L1 / l1), np.append(-T2[1:] * np.diff(l1 / l2), 0)
    found = pick(rows, "contribution", "observed")["estimate"]
    np.testing.assert_allclose(found, (direct + indirect) / l1[0], atol=1e-9)


def test_complete_tables_predict_denmarks_single_ages():
    table = pd.read_csv(example_path("denmark_deaths.csv"))
    complete, flat = deviance_of_single_ages(table, {"pool": ["sex"], "period": "year"})
    assert complete < 1.6 * 950 < flat / 3


def test_one_raw_table_is_completed_too():
    women = pd.read_csv(example_path("denmark_deaths.csv")).query("sex == 'female'")
    data = mortality.read(grouped(women, ["sex", "year"]), open_age=95)
    complete, abridged = (mortality.classical.observed(data, single_ages=s) for s in (True, False))
    np.testing.assert_allclose(complete.abridged["q"], abridged.table["q"], 1e-4)
    true = mortality.example()
    np.testing.assert_allclose(complete.table["m"][60:95], true.rate[60:95], 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--window", 3], "needs --pool"),
        (["--pool", "sex", "--window", 3], "needs --period"),
        (["--period", "year", "--window", 6], "longer than the 5 periods"),
        (["--period", "year", "--slope-index", "income"], "'income' is neither"),
        (["--standard", "esp"], "esp2013, who, us2000 or a file"),
        (["--ax", "third"], "--ax takes half"),
    ],
)
def test_options_that_cannot_apply_are_refused(cli, options, message):
    result = cli("mortality", example_path("denmark_deaths.csv"), *options)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_bands_of_income_are_ordered_by_their_numbers(deaths, facts):
    def slope(labels):
        bands = facts.assign(band=pd.qcut(facts["poverty"], 3, labels).astype(str))
        data = mortality.read(
            deaths.merge(bands)[["band", "age", "deaths", "exposure"]], pool="band"
        )
        return pick(mortality.compare(data, slope_index="band"), "slope_index", "observed")[
            "estimate"
        ].item()

    assert (
        slope(["500-999", "1,000-1,999", "2 000+"])
        == slope(["0,25", "0,5", "2"])
        == slope([*"123"])
    )
    with pytest.raises(InputError, match="--order"):
        slope(["500", "1.000", "2.000"])


def test_a_score_by_sex_is_ranked_within_each_and_a_code_is_not_ranked(deaths, facts):
    def slopes(areas):
        data = mortality.read(
            deaths.drop(columns="expected"), pool=["district", "sex"], areas=areas
        )
        return mortality.compare(data, slope_index="poverty").query("quantity == 'slope_index'")

    by_sex = pd.concat([facts.assign(sex="F"), facts.assign(sex="M", poverty=facts["poverty"] + 9)])
    np.testing.assert_array_equal(slopes(by_sex)["estimate"], slopes(facts)["estimate"][1:])
    with pytest.raises(InputError, match="--missing poverty=9999"):
        slopes(facts.assign(poverty=facts["poverty"].mask(facts.index < 2, 9999)))


def test_a_window_does_not_span_a_missing_year():
    data = mortality.read(
        CASES / "trends" / "widening.csv",
        pool="decile",
        period="year",
        where={"year": "2010..2013,2015..2017"},
    )
    periods = {
        (label or {}).get("year", "") for label in mortality.compare(data, window=3)["stratum"]
    }
    assert {x for x in periods if "-" in x} == {"2010-2012", "2011-2013", "2015-2017"}


def test_a_standard_whose_end_is_in_doubt_is_refused():
    standard = pd.DataFrame({"age": range(0, 75, 5), "population": 5000})
    with pytest.raises(InputError, match="not clear where the standard ends"):
        mortality.compare(mortality.example(), standard=standard)
