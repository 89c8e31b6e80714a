"""Files that each break one rule of reading. The right values are a plain life table's, which on
age groups is about 0.04 years below ours, or are counted by hand."""

import re
from pathlib import Path

import pandas as pd
import pytest

from uncounted import InputError, UncountedWarning, mortality, nuptiality, read_table, recapture
from uncounted.tables import example_path

CASES = Path(__file__).parents[1] / "cases"
BAGHDAD = f"--groups {example_path('simulated_nsum_groups.csv')} --population 2331203"
HEADLINES = {
    "e": ("e", "observed", 0),
    "by 18": ("married_by_20_24", "table", 18),
    "by 15": ("married_by_20_24", "table", 15),
    "hajnal": ("mean_age", "hajnal", None),
    "seen": ("seen", "observed", None),
    "independent": ("total", "independent", None),
    "coverage": ("total", "sample-coverage", None),
    "size": ("size", "killworth", None),
    "cousins": ("cousin_share", None, None),
}


def values(rows, name):
    quantity, method, index = HEADLINES[name]
    rows = rows[rows["quantity"] == quantity]
    rows = rows[rows["method"] == (method or rows["method"].iloc[0])]
    return (rows if index is None else rows[rows["index"] == index])["estimate"].tolist()


def two(deaths, people, options=""):
    return f"{deaths} --exposure {people} {options}"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('wonder_partial_year.txt --where "Year Code=2024" --years 0.4945', [79.96]),
        (two("monthly_deaths.csv", "yearly_population.csv", "--by year"), [80.05, 80.18]),
        (two("year_death_titles.csv", "yearly_population.csv", "--by year"), [80.05, 80.18]),
        (two("register_year.csv", "register_pop.csv", "--column separate=year"), [79.54]),
        (
            two(
                "county_deaths.csv", "county_population.csv", '--by "County Code" --where Year=2016'
            ),
            [79.91, 77.11],
        ),
        (two("habo_deaths.csv", "habo_pop_lacks_one.csv", "--pool kommun"), [79.04]),
        (two("habo_deaths.csv", "habo_pop.csv", "--pool kommun"), [79.04, 78.61]),
        (two("unknown_sex_deaths.csv", "unknown_sex_pop.csv"), [77.72]),
        (two("demo_magec.tsv", "demo_pjan_c.tsv", "--where year=2021"), [77.79]),
        (
            two("code_name_deaths.csv", "code_name_pop.csv", "--pool district"),
            [79.10, 77.09, 76.75, 77.99],
        ),
        (
            two("region_deaths.csv", "region_pop.csv", "--pool region --pool district"),
            [79.10, 77.09],
        ),
        (two("pxweb_deaths.xlsx", "pxweb_population.xlsx"), [78.70]),
        (two("statbank_codes_deaths.xlsx", "statbank_codes_population.xlsx"), [78.70]),
        (two("territory_Deaths.txt", "territory_Population.txt", "--by year"), [78.07] * 3),
        (two("sdmx2_d.csv", "sdmx2_p.csv", "--where geo=ZZ --where year=2021"), [78.96]),
        (two("flag_m_d.tsv", "flag_m_p.tsv", "--by year"), [78.96]),
        ("one_quarter.csv", [79.1]),
        ("wonder_all.csv", [78.94]),
        ("wonder_hispanic.csv", [78.94]),
        ("wonder_suppressed_population.csv --pool County", [78.94]),
        ("underscore_ages.csv", [80.11]),
        ("rate_and_population.csv", [80.01]),
        ("r_printed.txt", [81.13]),
    ],
)
def test_life_expectancy(run, line, expected):
    rows, _ = run(f"mortality {line}")
    assert values(rows, "e")[: len(expected)] == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    ("line", "name", "expected", "within"),
    [
        ("nuptiality women.csv", "by 18", [0.2684], 5e-5),
        (
            "nuptiality ipums.csv --column age_at_marriage=AGEFRSTMAR --never 99",
            "by 18",
            [0.2684],
            5e-5,
        ),
        ("nuptiality ever_married_men.csv", "by 18", [0.365], 5e-4),
        ("nuptiality awfact_zero.csv", "by 18", [0.365], 5e-4),
        ("nuptiality under6.csv", "by 15", [0.0851], 5e-5),
        ("nuptiality status_records.csv --column status=marital", "hajnal", [22.36], 0.005),
        ("nuptiality starts_at_16.csv", "hajnal", [27.53], 0.005),
        ("nuptiality undata_footnotes.csv --by Year", "hajnal", [23.229, 25.266], 5e-4),
        ("recapture glabel.inp", "independent", [355.9], 0.05),
        ("recapture utf16.inp", "independent", [355.9], 0.05),
        ("recapture mark_title.inp", "seen", [260], 0),
        (
            "recapture ids_leading_zeros.csv --column id=case --column source=register",
            "seen",
            [870],
            0,
        ),
        (f"nsum nsum_weight.csv {BAGHDAD}", "size", [11_212], 0.5),
        (
            "nsum one_impossible_row.csv --groups one_group.csv --population 1e6 --top-code none",
            "size",
            [38_785],
            0.5,
        ),
        ("cousins not_recorded.csv", "cousins", [0.079], 5e-4),
        ("cousins counts_title.csv", "cousins", [0.081], 5e-4),
    ],
)
def test_other_headlines(run, line, name, expected, within):
    assert values(run(line)[0], name) == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (
            "mortality " + two("habo_deaths.csv", "habo_pop_lacks_one.csv", "--pool kommun"),
            "Left out: 423 with no population.*left out kommun Håbo",
        ),
        (
            "mortality " + two("eurostat_eu27_d.tsv", "eurostat_eu27_p.tsv", "--pool geo"),
            "26,472 deaths.*left out EU27_2020",
        ),
        ("mortality " + two("demo_mager.tsv", "demo_pjan.tsv", "--where year=2021"), "age reached"),
        ("mortality " + two("deaths_end_at_97.csv", "reg_pop.csv"), "1,064 deaths, all used"),
        ("mortality all_zero_district.csv --pool district", "Carr.* were not reported"),
        ("mortality collapsed_ages.csv", "from age 9 to 39"),
        ("nuptiality dhs_no_weight.csv", "lacks the DHS weights"),
        ("nuptiality dhs_two_countries.csv", "summed over: v000.* in 80 clusters"),
        ("nuptiality one_round_ever_married.csv --period v007", "No one in v007 2005 is single"),
        ("nuptiality ever_married_men.csv --where mv149=2", "not for subgroups by mv149"),
        ("nuptiality stacked_with_factor.csv --period v012", "5,583 records, all used"),
        ("nuptiality percent_sign.csv", "used: age, percent_single"),
        ("nuptiality ../formats/dhs_full_width.zip", "10,500 records, all used"),
        ("nuptiality ../formats/stata14_latin1.dta --encoding windows-1252", "1,500 records"),
        ("recapture rds_weight.csv --column list=clinic --column list=rds", "'weight' .* not used"),
        ("nsum one_impossible_row.csv --groups one_group.csv --population 1000000", "out row 122"),
    ],
)
def test_what_is_said(run, line, said):
    assert re.search(said, run(line)[1])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mortality " + two("men_deaths.csv", "everyone_pop.csv"), "holds only males"),
        ("mortality annual_q_in_groups.csv", "If it is for one year"),
        ("mortality wonder_filtered_cause.csv", "only some of the deaths"),
        ("mortality wonder_mcd.csv --column 'shared=MCD - ICD Chapter'", "once for each cause"),
        ("mortality hmd_cMx_1x1.txt --where year=1980", "no rate after age 41"),
        ("nuptiality dhs_births_recode.csv", "a row is a birth"),
        ("recapture live_dead.csv", "live and dead"),
        ("recapture ditto_quotes.csv", "swallows the next 180 rows"),
        ("recapture negative.inp", "losses on capture"),
        ("recapture dot.inp", "not sampled"),
    ],
)
def test_refusals(refusal, line, cause):
    assert cause in (message := refusal(line))
    assert "--no blank" not in message


@pytest.mark.parametrize(
    ("line", "advice", "name", "expected", "within"),
    [
        ("mortality wonder_partial_year.txt --by Year", r"--where Year=\d+", "e", 80.05, 0.06),
        (
            "mortality " + two("register_dates.csv", "register_pop.csv"),
            r"--years \w+",
            "e",
            79.54,
            0.06,
        ),
        ("mortality period_population.csv", r"--years \w+", "e", 79.1, 0.06),
        ("mortality rates_per_1000.csv", r"--per \d+", "e", 80.11, 0.06),
        ("recapture trait_as_list.csv", r"(--column list=\w+ ?){3}", "coverage", 397.0, 0.05),
        (f"nsum nsum_99.csv {BAGHDAD}", r"--missing \d+", "size", 34_600, 50),
    ],
)
def test_advice_gives_the_right_value(run, refusal, line, advice, name, expected, within):
    rows, _ = run(f"{line} {re.search(advice, refusal(line))[0]}")
    assert values(rows, name) == pytest.approx([expected], abs=within)


def test_periods_in_words_take_the_order_that_is_advised(run, refusal):
    line = "mortality period_words.csv --pool district --period phase"
    rows, _ = run(f"{line} {re.search('--order [a-z=,]+', refusal(line))[0]}")
    before, after = values(rows, "e")[:2]
    assert before < after


@pytest.mark.parametrize(
    "labels",
    [
        "97/98 98/99 99/00 00/01",
        "1998/99 1999/00 2000/01 2001/02",
        "11.2019 12.2019 01.2020 02.2020",
        "201911 201912 202001 202002",
        "Nov_2019 Dec_2019 Jan_2020 Feb_2020",
        "Q3_2019 Q4_2019 Q1_2020 Q2_2020",
        "2019-W51 2019-W52 2020-W01 2020-W02",
        "30/12/2019 31/12/2019 01/01/2020 02/01/2020",
        "12/30/2019 12/31/2019 01/01/2020 01/02/2020",
        "2000-2005 2005-2010 2010-2015 2015-2020",
        "January February March April",
    ],
)
def test_time_is_ordered_as_time(labels):
    labels = [label.replace("_", " ") for label in labels.split()]
    table = pd.read_csv(CASES / "recapture" / "count_named_total.csv")
    stacked = pd.concat(table.assign(when=labels[n]) for n in (2, 0, 3, 1))
    strata = recapture.read(stacked, {"count": "total"}, period="when").strata
    steps = pd.Series(strata.times).diff().dropna()
    assert list(strata.levels[0]) == labels
    assert steps.max() < 1.25 * steps.min()


@pytest.mark.parametrize("name", ["period_two_digit", "period_month_dot_year"])
def test_periods_in_any_form_give_one_order(name):
    found, expected = (
        mortality.read(CASES / "mortality" / f"{each}.csv", pool="district", period="period")
        for each in (name, "period_four_digit")
    )
    assert (found.deaths == expected.deaths).all()


def test_the_strata_of_pooled_files():
    def levels(name, **options):
        return mortality.read(CASES / "mortality" / name, **options).strata.levels

    assert levels("nuts_levels.csv", pool="geo") == (("XA11", "XA12", "XA21", "XA22", "XA30"),)
    for pool in (["state", "county"], "county"):
        assert levels("same_name.csv", pool=pool)[-1][-2:] == (
            "Washington (North)",
            "Washington (South)",
        )
    options = {"cut": {"year": [2011, 2014, 2017]}, "where": {"year": "2011..2019"}}
    assert (
        levels("three_year_windows.csv", pool="area", period="year", **options)[1][-1]
        == "2017-2019"
    )
    lists = recapture.read(CASES / "recapture" / "lists_dk.csv", pool="country")
    assert (lists.strata.levels, lists.unplaced.any()) == ((("DK", "FI", "NO", "SE"),), False)


def test_ages_in_days_and_months(run):
    rows, _ = run("mortality " + two("age_unit_deaths.csv", "age_unit_pop.csv"))
    alive = rows.query("quantity == 'l' and method == 'observed'").set_index("index")["estimate"]
    assert alive[1] == pytest.approx(96_647, abs=1)


def test_design_strata_in_two_columns(run):
    options = "--design-strata v024 --design-strata v025"
    found, expected = (
        run(f"nuptiality {x}")[0] for x in (f"dhs_no_v022.csv {options}", "women.csv")
    )
    assert found["se"].tolist() == pytest.approx(expected["se"].tolist(), nan_ok=True)


def test_records_may_be_split_by_their_age(run):
    rows, _ = run(f"nuptiality {example_path('botswana_1988.csv')} --by age --cut age=15,25,35")
    assert {stratum["age"] for stratum in rows["stratum"]} == {"15-24", "25-34", "35+"}


def test_a_median_that_dhs_reports_would_not_give():
    for name, is_late in (("late_median", True), ("women", False)):
        remarks = " ".join(
            nuptiality.analyse(nuptiality.read(CASES / "nuptiality" / f"{name}.csv")).remarks
        )
        assert ("median of DHS reports" in remarks, "would give none" in remarks) == (
            not is_late,
            is_late,
        )


def test_a_reader_that_loses_a_death_or_a_column_fails():
    table = read_table(pd.DataFrame({"age": [1, 2], "deaths": [3, 4], "area": "a"})).counting(
        "deaths", 7
    )
    table.settle(["age", "deaths"], [], 7)
    with pytest.raises(InputError, match="cannot account for 4 of its deaths"):
        table.settle(["age", "deaths"], [], 3)
    with pytest.raises(InputError, match="cannot account for the column 'area'"):
        table.rebuilt(table.frame.drop(columns="area")).settle(["age", "deaths"], [], 7)


def test_a_doubt_travels_with_the_headline(cli, tmp_path):
    result = cli(
        "mortality",
        CASES / "mortality" / "collapsed_ages.csv",
        "--model",
        "none",
        "--out",
        tmp_path,
    )
    assert result.stdout.startswith("Read collapsed_ages.csv: 302,808 deaths, all used.")
    warned = pd.read_csv(tmp_path / "estimates.csv").dropna(subset="warning")
    assert set(warned["quantity"]) == {"e"}
    assert "observed" in set(warned["method"])
    assert warned["warning"].str.contains("from age 9 to 39").all()


def test_a_country_of_birth_does_not_divide_the_clusters():
    women = pd.read_csv(CASES / "nuptiality" / "women.csv")
    born = nuptiality.read(women.assign(country=women.index % 3))
    assert born.size == nuptiality.read(women).size


@pytest.mark.parametrize("pool", [None, "county"])
def test_in_python_a_doubt_about_the_file_reaches_the_result_without_its_folder(pool, tmp_path):
    table = pd.read_csv(example_path("simulated_districts.csv")).query("sex == 'female'")
    table = table.rename(columns={"district": "county"}).drop(columns="sex")
    deaths, people = tmp_path / "deaths.csv", tmp_path / "people.csv"
    table.drop(columns="exposure").to_csv(deaths, index=False)
    table[table["county"] != table["county"].iloc[0]].drop(columns="deaths").to_csv(
        people, index=False
    )
    with pytest.warns(UncountedWarning):
        analysis = mortality.analyse(mortality.read(deaths, exposure=people, pool=pool))
    (doubt,) = (text for text in analysis.warnings if "has no such figures" in text)
    assert doubt.startswith("deaths.csv: left out")
    assert str(tmp_path) not in doubt
