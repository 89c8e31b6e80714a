"""Stand-ins, repeated rows and whole names. A and B hold 1,123 people of 1,500."""

from pathlib import Path

import pandas as pd
import pytest

from uncounted import InputError, link

CASES = Path(__file__).parents[1] / "cases" / "link" / "registers"
ON = ["first", "last", "dob"]


def matched(*names, on=ON, **options):
    return link.match(link.read([CASES / f"{name}.csv" for name in names], on, **options))


def petersen(linkage):
    on = linkage.histories()
    return on.sum().prod() / on.all(axis=1).sum()


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (("A_jan", "B_jan"), "01-01 of any year is far too common"),
        (("A_1900", "B_1900"), "01-01 is far too common"),
        (("A_doe", "B_doe"), "227 records bear a name that is far too common"),
    ],
)
def test_stand_ins_are_unknown(names, said):
    """The clean lists give 1,429, with a standard error of 30."""
    linkage = matched(*names)
    assert said in linkage.notes[0]
    assert petersen(linkage) == pytest.approx(petersen(matched("A", "B")), abs=30)


def test_identical_rows_are_one_person():
    assert petersen(matched("A_repeats", "B")) == pytest.approx(1428, abs=1.5)


def test_an_id_joins_a_persons_aliases():
    linkage = matched("court", "arrests_aliases")
    assert linkage.records.sizes.tolist() == [490, 421]
    assert len(linkage.histories("rejected")) == 701
    lists = [pd.read_csv(CASES / f"{name}.csv") for name in ("court", "arrests_aliases")]
    lists[1] = lists[1].rename(columns={"person_id": "file"})
    assert link.read(lists, ON, id="file").sizes.tolist() == [490, 421]
    with pytest.raises(InputError, match="which --id names"):
        link.read(lists, ON, id="number")


def test_the_id_of_an_incident_joins_no_one():
    lists = [pd.read_csv(CASES / f"{name}.csv") for name in "AB"]
    lists[0]["case_id"] = lists[0].index // 3
    assert link.read(lists, ON).sizes.tolist() == [*map(len, lists)]


@pytest.mark.parametrize("other", ["first_last_b", "last_first"])
def test_a_whole_name_in_either_order(other):
    assert len(matched("first_last", other, on=["name", "dob"]).histories("rejected")) == 701


def test_dates_before_1900_in_a_workbook():
    for kind in ("csv", "xlsx"):
        files = [CASES.parents[1] / "formats" / f"old_{name}.{kind}" for name in "AB"]
        assert len(link.match(link.read(files, ON)).histories()) == 293
