"""Lists by stratum: unknown values, lists that did not work, and groups cut from numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, mortality, recapture

CASES = Path(__file__).parents[1] / "cases" / "recapture"
LISTS = {"clinic": 0.5, "police": 0.4, "ngo": 0.3}


@pytest.fixture(scope="module")
def people():
    columns = {"sex": ["f", "m"], "age": [*map(str, range(80))]}
    table = recapture.simulate.strata(1500, columns, LISTS, spread=0.1, seed=0)
    table = table[table[list(LISTS)].any(axis=1)]
    return (
        table.loc[table.index.repeat(table["count"])].drop(columns="count").reset_index(drop=True)
    )


def test_raw_ages_are_cut_as_pandas_cuts_them(people):
    data = recapture.read(people, pool=["sex", "age"], cut={"age": [0, 20, 21, 60]})
    groups = pd.cut(people["age"].astype(int), [0, 20, 21, 60, 200], right=False)
    assert data.strata.levels[1] == ("0-19", "20", "21-59", "60+")
    assert (
        data.placed.sum(axis=1).tolist()
        == people.groupby(["sex", groups], observed=True).size().tolist()
    )
    assert not data.notes
    assert not data.summed.over


def test_cut_serves_by_and_life_tables_too(people, write, cli_json):
    path = write(people.drop(columns="sex").to_csv(index=False))
    result = cli_json("recapture", path, "--by", "age", "--cut", "age=0,40", "--model", "none")
    seen = {
        r["stratum"]["age"]: r["estimate"] for r in result["estimates"] if r["quantity"] == "seen"
    }
    young = (people["age"].astype(int) < 40).sum()
    assert seen == {"0-39": young, "40+": len(people) - young}

    years = (mortality.simulate.districts(1, seed=y).assign(year=y) for y in range(2000, 2004))
    table = pd.concat(years).drop(columns="expected")
    data = mortality.read(table, period="year", cut={"year": [2000, 2002]})
    assert data.strata.levels == (("2000-2001", "2002-2003"),)
    assert data.deaths[0].sum() == table.query("year < 2002")["deaths"].sum()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pool": "age", "cut": {"age": [15, 30]}}, "15 or more, the lowest limit"),
        ({"pool": "age", "cut": {"age": "30,15"}}, "rising order"),
        ({"pool": "sex", "cut": {"age": [0, 30]}}, "name that column in --by"),
        ({"pool": "sex", "cut": {"sex": [0, 30]}}, "a number to cut"),
        ({"pool": "ngo", "columns": {"list": [*LISTS]}}, "cannot be pooled"),
    ],
)
def test_what_cannot_be_pooled_is_refused(people, options, words):
    with pytest.raises(InputError, match=words):
        recapture.read(people, **options)


@pytest.mark.parametrize("mark", ["", "NA", "Unknown", "not stated"])
def test_an_unknown_value_is_no_stratum_and_stays_in_the_whole(people, mark):
    lost = people.index % 10 == 0
    table = people.assign(age=people["age"].mask(lost, mark))
    data = recapture.read(table, pool=["sex", "age"], cut={"age": [0, 40]})
    assert (len(data.strata), data.seen) == (4, len(people))
    assert data.counts[data.unplaced].sum() == lost.sum()
    assert data.homes.sum(axis=1).tolist() == [2] * data.unplaced.sum()
    assert data.without_unplaced().seen == (~lost).sum()
    women = data.rows_of(data.strata.position({"sex": "f"}))
    assert data.counts[women].sum() == (people["sex"] == "f").sum()


def test_a_likely_code_is_pointed_out(people):
    table = people.drop(columns="age").replace({"sex": {"f": "1", "m": "2"}})
    table.loc[:20, "sex"] = "99"
    assert "--missing sex=99" in recapture.read(table, pool="sex").notes[0]


def test_a_place_whose_ages_are_all_unknown_keeps_its_people(people):
    table = people.assign(age=people["age"].mask(people["sex"] == "m", ""))
    data = recapture.read(table, pool=["sex", "age"], cut={"age": [0, 40]})
    assert len(data.strata) == 4
    assert data.homes.any(axis=1).all()


@pytest.mark.parametrize("mark", ["", "NA", "0"])
def test_a_list_that_did_not_work_is_left_out_there(write, cli_json, mark):
    text = (CASES / "list_absent_in_stratum.csv").read_text().replace(",,", f",{mark},")
    data = recapture.read(write(text), pool="region")
    assert data.working.tolist() == [[True] * 3, [True, True, False]]
    assert data.possible.sum(axis=1).tolist() == [7, 3]
    assert "ngo in region=south" in data.notes[0]

    result = cli_json("recapture", write(text), "--by", "region", "--model", "none")
    south = [r for r in result["estimates"] if r["stratum"] == {"region": "south"}]
    (petersen,) = (r["estimate"] for r in south if r["method"] == "petersen")
    assert petersen == pytest.approx(116 * 117 / 47)
    assert any("ngo" in warning for warning in result["warnings"])


def test_blanks_that_no_stratum_explains_are_refused():
    lists = {"list": [*LISTS]}
    with pytest.raises(InputError, match="--pool region"):
        recapture.read(CASES / "list_absent_in_stratum.csv", lists)
    table = pd.read_csv(CASES / "list_absent_in_stratum.csv")
    table.loc[0, "ngo"] = np.nan
    with pytest.raises(InputError, match="column 'ngo': found an empty cell"):
        recapture.read(table, pool="region")


def test_empty_lists_count_towards_no_limit():
    assert recapture.read(CASES / "many_lists_most_empty.csv").names == (
        "in_clinic",
        "in_police",
        "in_ngo",
    )


def test_a_total_among_the_strata_is_not_counted_twice():
    table = pd.read_csv(CASES / "strata_one_without_overlap.csv")
    total = table.groupby([*LISTS], as_index=False)["count"].sum()
    assert recapture.read(pd.concat([table, total.assign(region="All")]), pool="region").seen == 501
    with pytest.raises(InputError, match="'Kenya' are a total"):
        recapture.read(pd.concat([table, total.assign(region="Kenya")]), pool="region")


def test_the_closed_forms_of_strata_are_those_of_each_alone():
    table = pd.read_csv(CASES / "strata_one_without_overlap.csv")
    rows = recapture.compare(recapture.read(table, pool="region"))
    for label, part in ((None, table), ({"region": "north"}, table.query("region == 'north'"))):
        own = rows[[stratum == label for stratum in rows["stratum"]]]
        alone = recapture.compare(recapture.read(part.drop(columns="region")))
        np.testing.assert_array_equal(own[["estimate", "upper"]], alone[["estimate", "upper"]])
    east = rows[[stratum == {"region": "east"} for stratum in rows["stratum"]]]
    assert east[["quantity", "estimate"]].values.tolist() == [["seen", 65]]
    assert sum("no answer in 1" in warning for warning in rows.attrs["warnings"]) == 1


def test_too_many_lists_are_refused_before_any_work():
    lists = dict.fromkeys("abcdefghijklmn", 0.3)
    table = recapture.simulate.strata(300, {"place": ["x1", "x2"]}, lists, seed=0)
    data = recapture.read(table[table[list(lists)].any(axis=1)], pool="place")
    with pytest.raises(InputError, match="at most 13 lists"):
        recapture.fit(data)


def test_a_failure_that_many_strata_share_is_said_once(write, cli):
    rows = "".join(f"1,0,{n},r{n}\n0,1,9,r{n}\n" + f"1,1,9,r{n}\n" * (n > 7) for n in range(1, 11))
    result = cli("recapture", write("a,b,count,place\n" + rows), "--by", "place", "--model", "none")
    text = " ".join(result.stdout.split())
    assert (result.exit_code, text.count("The lists have no overlap")) == (3, 1)
    assert "(Likewise in 6 more.)" in text
