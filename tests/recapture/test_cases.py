"""Files that are easily misread, and the check against known sizes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, cousins, recapture
from uncounted.recapture.stratified import from_dataset

CASES = Path(__file__).parents[1] / "cases" / "recapture"
LISTS = {"list": ["clinic", "police", "ngo"]}


def case(name):
    return pd.read_csv(CASES / f"{name}.csv")


def is_clean(data):
    total = recapture.classical.sample_coverage(data).total.estimate
    return (data.seen, round(total, 3)) == (218, 244.016)


@pytest.mark.parametrize(("name", "column"), [("sex_01", "sex"), ("n_is_number_of_lists", "n")])
def test_a_trait_or_a_row_sum_is_set_aside(name, column):
    data = recapture.read(case(name))
    assert is_clean(data)
    assert f"'{column}'" in data.notes[0]


def test_an_untitled_trait_is_named_and_the_advice_settles_it():
    table = case("sex_01").rename(columns={"sex": "v7"})
    with pytest.raises(InputError, match="No one is on 'v7' alone"):
        recapture.read(table)
    assert is_clean(data := recapture.read(table, LISTS))
    assert not data.notes


@pytest.mark.parametrize(("name", "count"), [("no", "No"), ("deaths", "deaths")])
def test_a_table_of_counts_is_not_seven_people(name, count):
    table = case(f"count_named_{name}")
    with pytest.raises(InputError, match=f"--column count={count};"):
        recapture.read(table, LISTS)
    assert is_clean(recapture.read(table, LISTS | {"count": count}))
    assert recapture.read(table, LISTS | {"count": "none"}).seen == 7


def test_counts_by_group_are_refused():
    with pytest.raises(InputError, match="'men' and 'women'"):
        recapture.read(case("counts_by_group_wide"), LISTS)


def test_a_failed_stratum_keeps_its_people(cli_json):
    path = CASES / "strata_one_without_overlap.csv"
    rows = cli_json("recapture", path, "--by", "region", "--model", "none", status=3)["estimates"]
    seen = {r["stratum"]["region"]: r["estimate"] for r in rows if r["quantity"] == "seen"}
    assert seen == {"north": 218, "south": 218, "east": 65}


@pytest.mark.parametrize("label", ["T", "Total", "Iceland"])
def test_a_total_is_not_added_to_its_parts(label):
    wide = case("counts_by_group_wide").eval(f"{label} = men + women")
    table = wide.melt(LISTS["list"], var_name="group", value_name="count")
    with pytest.raises(InputError, match=f"'{label}' are a total"):
        recapture.read(table, LISTS)
    assert is_clean(recapture.read(table[table["group"] != label], LISTS))


def test_the_answer_opens_with_the_years_that_were_added():
    table = recapture.example().to_frame()
    years = pd.concat([table.assign(year=year) for year in (2015, 2019)])
    data = recapture.read(years, {"list": list(table)[:3]})
    assert recapture.analyse(data).answer.startswith("Summed over year (2015 and 2019).")


def test_impossible_results_are_not_to_be_quoted():
    unmatched = recapture.from_overlaps({"a": 900, "b": 900}, {("a", "b"): 1})
    assert recapture.analyse(unmatched).answer.startswith("Do not quote")
    couples = cousins.simulate.register(2000, names=20, seed=0)
    his = couples["groom_grandfather"]
    for table in (couples.assign(bride_grandfather=his), couples[his != couples.bride_grandfather]):
        assert cousins.analyse(cousins.read(table)).answer.startswith("Do not quote")


def test_the_examples_raise_no_alarm(bushehr):
    assert not recapture.analyse(bushehr, recapture.fit(bushehr)).warnings
    assert cousins.analyse(cousins.example()).answer.startswith("The share")


def test_the_reference_tables_raise_no_alarm(reference):
    for path in (p for p in reference.glob("recapture/*.csv") if p.stem != "peer_values"):
        data = recapture.read(path)
        assert not [note for note in data.notes if "count=" in note or "alone" in note]
        assert recapture.analyse(data).answer.startswith("The total")
    for name in ("royal92", "occupational_status"):
        data = cousins.read(reference / "cousins" / f"{name}.csv")
        assert cousins.analyse(data).answer.startswith("The share")


@pytest.mark.parametrize("options", ["--seed 1 --seed=2", "--prior sensitivity=1 " * 2])
def test_an_option_given_twice_is_an_error(cli, options):
    result = cli("recapture", CASES / "clean.csv", *options.split())
    assert result.exit_code == 2
    assert "more than once" in result.stderr


def test_sensitivity_mean_multiplies_the_odds(bushehr):
    posterior = recapture.fit(bushehr, priors={"sensitivity_mean": -0.5}).posterior
    ratio = np.log(posterior["odds"] / posterior["odds_strict"])
    assert (float(ratio.mean()), float(ratio.std())) == pytest.approx((-0.5, 1), abs=0.04)


def test_the_check_estimates_each_list_from_the_others():
    data = recapture.read(case("clean"))
    analysis = recapture.analyse(data, recapture.fit(data), check=True)
    # Of the clinic's people, 47 are on police, 37 on ngo and 12 on both.
    found = analysis.comparison.get("known_size", "independent", "clinic").estimate
    assert found == pytest.approx(47 * 37 / 12)
    assert analysis.comparison.get("known_coverage", "dirichlet").estimate == 1
    assert all(picture.draw().axes for picture in analysis.pictures)
    with pytest.raises(InputError, match="at least three lists"):
        recapture.compare(data.within("ngo"), check=True)


def test_the_strict_rows_do_not_depend_on_the_prior_of_xi(bushehr):
    usual, moved = (recapture.fit(bushehr, priors={"sensitivity": sd}) for sd in (1, 0.5))
    assert usual.posterior["total_strict"].equals(moved.posterior["total_strict"])


def by_group():
    return case("counts_by_group_wide").melt(LISTS["list"], var_name="group", value_name="count")


def test_programs_find_what_was_summed():
    table = by_group().replace({"men": "2015", "women": "2016"}).rename(columns={"group": "año"})
    data = recapture.read(table, LISTS)
    rows = recapture.compare(data).set_index("quantity")["estimate"]
    assert rows[["summed_over", "first_year", "last_year"]].tolist() == [2, 2015, 2016]
    assert from_dataset(data.to_dataset()).summed == data.summed
    assert not data.notes
    people = case("clean").assign(year=np.arange(218) % 3 + 2001)
    assert recapture.read(people, LISTS).summed.years == [2001, 2002, 2003]


def test_where_keeps_rows_and_its_column_is_no_list():
    total = case("counts_by_group_wide").eval("count = men + women")[[*LISTS["list"], "count"]]
    table = pd.concat([by_group(), total.assign(group="Ensemble")])
    with pytest.raises(InputError, match="--where group=Ensemble"):
        recapture.read(table, LISTS)
    assert is_clean(recapture.read(table, where={"group": "Ensemble"}))
    with pytest.raises(InputError, match=r"left blank are a total.*--where group=men,women"):
        recapture.read(pd.concat([by_group(), total]), LISTS)
    flagged = pd.concat([case("clean").assign(hiv=1), case("clean").head(50).assign(hiv=0)])
    assert is_clean(recapture.read(flagged, where={"hiv": 1}))


def test_both_is_a_category_where_it_is_too_small_for_a_total():
    table = by_group()
    assert recapture.read(pd.concat([table, table.head(7).assign(group="both", count=1)]), LISTS)


def test_people_who_are_given_twice():
    stacked = pd.concat(
        [
            by_group().assign(by="sex"),
            by_group().assign(by="age", group=["young"] * 7 + ["old"] * 7),
        ]
    )
    assert "--where by=VALUE" in recapture.read(stacked, LISTS).notes[0]
    assert is_clean(recapture.read(stacked, LISTS, where={"by": "sex"}))
    assert "Every row is repeated" in recapture.read(pd.concat([by_group()] * 2), LISTS).notes[0]
    periods = by_group().rename(columns={"group": "period"})
    for later, overlap in (("2012-2017", True), ("2015-2020", False)):
        data = recapture.read(periods.replace({"men": "2010-2015", "women": later}), LISTS)
        assert ("overlap" in " ".join(data.notes)) == overlap


@pytest.mark.parametrize("formula", ["clinic", "clinic + police + ngo > 1"])
def test_a_column_worked_out_from_the_lists_is_named(formula):
    table = case("clean")
    table = table.assign(v4=table.eval(formula).astype(int))
    with pytest.raises(InputError, match="To keep it, name it as a list too"):
        recapture.read(table)
    note = recapture.read(table, {"list": [*LISTS["list"], "v4"]}).notes[0]
    assert note.startswith("No one is on 'v4' alone")
    assert note.endswith("--column list=clinic --column list=police --column list=ngo.")


@pytest.mark.parametrize("model", ["dirichlet", "loglinear"])
@pytest.mark.parametrize("prior", ["sensitivity_mean", "sensitivity"])
def test_a_factor_that_would_overflow_is_refused(bushehr, model, prior):
    with pytest.raises(InputError, match=f"'{prior}' must.*log of a factor"):
        recapture.fit(bushehr, model, priors={prior: 1000})


def test_a_table_that_lost_its_counts():
    patterns = case("count_named_no")[LISTS["list"]]
    assert "counts are missing" in recapture.read(patterns).notes[0]
    assert not recapture.read(patterns, {"count": "none"}).notes
