"""Strata that hold the same people twice, and labels that only look alike."""

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, link, mortality, read_table, recapture
from uncounted.tables import collect_notes
from uncounted.tables.columns.wholes import subtotals


def said(read, *arguments, **options):
    with collect_notes() as notes:
        return " ".join([*read(*arguments, **options).notes, *notes])


def lists(strata, people=150):
    patterns = pd.DataFrame(np.argwhere(np.ones((2, 2, 2)))[1:], columns=["a", "b", "c"])
    table = pd.concat([patterns.assign(place=name) for name in strata], ignore_index=True)
    return table.assign(count=np.random.default_rng(1).poisson(people, len(table)))


def test_regions_among_their_districts():
    districts = lists(["N1", "N2", "N3", "S1", "S2"])
    regions = districts.assign(place=districts.place.str[0])
    regions = regions.groupby(["a", "b", "c", "place"], as_index=False).sum()
    both = pd.concat([districts, regions], ignore_index=True)
    with pytest.raises(InputError, match=r"--where place=N1,N2,N3,S1,S2\."):
        recapture.read(both, pool="place")
    assert recapture.read(districts, pool="place").seen == districts["count"].sum()


@pytest.mark.parametrize("people", [0.5, 5, 50])
def test_chance_makes_no_subtotal(people):
    rng = np.random.default_rng(0)
    rows, cells = np.divmod(np.arange(3 * 2000), 3)
    assert subtotals(rows, cells, rng.poisson(people * rng.lognormal(size=2000)[rows])) == []


def test_periods_that_overlap():
    for second, expected in (("2019-2021", True), ("2021-2023", False)):
        table = lists(["2018-2020", second]).rename(columns={"place": "period"})
        assert ("overlap, so" in said(recapture.read, table, period="period")) == expected


def test_years_that_are_cut_into_groups_are_no_repeats(tidy):
    options = {"period": "year", "cut": {"year": [2019, 2021]}, "sex": "male"}
    assert "repeats an age" not in said(mortality.read, tidy, **options)
    assert "repeats an age" in said(mortality.read, pd.concat([tidy, tidy.tail(1)]), **options)


def test_codes_that_are_equal_as_numbers(write):
    table = read_table(write("code,n\n1.1,1\n1.10,2\n1.2,3\n"))
    assert table.where({"code": "1.1,1.2"}).text("n").tolist() == ["1", "3"]
    assert "'01' and '1' are spelled" in said(recapture.read, lists(["01", "1"]), pool="place")


def test_a_kept_column_has_one_spelling():
    first = pd.DataFrame({"name": ["Ann", "Bob"], "ward": ["01", "00"], "sex": ["F", "M"]})
    second = pd.DataFrame({"name": ["Eve", "Ike"], "ward": ["1", "0"], "sex": ["Female", "male"]})
    kept = link.read([first, second], on="name", keep=["ward", "sex"]).kept
    assert ([*kept["ward"]], [*kept["sex"]]) == (["01", "00"] * 2, ["F", "M"] * 2)
