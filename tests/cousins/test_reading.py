import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, cousins, spelling
from uncounted.cousins import simulate
from uncounted.cousins.data import from_dataset

PAIRS = "groom_grandfather,bride_grandfather"
NAMES = "name,grooms,brides,matches\n"


def same(first, second):
    return first.names == second.names and first.to_dataset().equals(second.to_dataset())


def test_the_three_forms_of_one_register_read_alike(falling):
    _, couples, data = falling
    tallied = couples.drop(columns="cousins").value_counts().reset_index()
    for form in (tallied, simulate.counts(couples), couples.sample(frac=1, random_state=0)):
        assert same(cousins.read(form, region="region", period="period"), data)
    assert same(from_dataset(data.to_dataset()), data)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("أحمد", "احمد"),
        ("عبد الله", "عبدالله"),
        ("علي", "علی"),
        ("مُحَمَّد", "محـمد"),
        ("حمزة", "حمزه"),
        ("ח'אלד", "ח׳אלד"),
        ("יוֹסֵף", "\u200fיוספ"),
        ("José ", "JOSE"),
        ("Abd-Allah", "abd allah"),
    ],
)
def test_spellings_of_one_name_match(write, first, second):
    data = cousins.read(write(f"{PAIRS}\n{first},{second}\na,b\n"))
    assert data.matches.sum() == 1
    assert "were merged" in data.notes[0]


@pytest.mark.parametrize("pair", [("حسن", "حسين"), ("חאלד", "ח'אלד"), ("रमा", "राम"), ("1", "11")])
def test_different_names_stay_apart(pair):
    assert len(set(map(spelling.key, pair))) == 2


def test_placeholders_are_unknown_and_not_a_name(write):
    data = cousins.read(write(f"{PAIRS}\nUnknown,unknown\n-,-\nלא ידוע,a\nNA,b\nb,\na,b\na,a\n"))
    assert (data.unknown.sum(), data.matches.sum(), data.names) == (5, 1, ("a", "b"))


def test_numbered_names_match_when_a_gap_makes_them_floats():
    data = cousins.read(pd.DataFrame({"groom": [1, 2, 3], "bride": [1, np.nan, 2]}))
    assert (data.matches.sum(), data.unknown.sum()) == (1, 1)


def test_periods_are_put_in_order(write):
    periods = ["2000-04", "995-999", "before 1950", "1950-54"]
    file = write(f"{PAIRS},period\n" + "".join(f"a,b,{period}\n" for period in periods))
    assert cousins.read(file, period="period").periods == tuple(np.array(periods)[[1, 2, 3, 0]])


def test_small_localities_are_pooled():
    couples = simulate.register(400, localities=2, seed=0)
    couples.loc[:19, "locality"] = ["x", "y"] * 10
    data = cousins.read(couples, within="locality")
    assert data.by_place(data.grooms)[0] == 20
    assert len(data.place_stratum) == 3
    assert len(data.modelled.place_stratum) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{PAIRS}\nAli,ali\nALI,Ali\n", "a single name"),
        (f"{NAMES}a,5,5,5\n", "a single name"),
        (f"{NAMES}a,5,7,6\nb,7,5,1\n", "row 2, column 'matches'.*than the row has grooms"),
        (f"{NAMES}a,7,5,1\nb,7,5,6\n", "row 3, column 'matches'.*than the row has brides"),
        (f"{NAMES}a,7,5,1\nb,7,5,1\n", "14 grooms but 10 brides"),
        (f"{NAMES}a,9,9,1\nb,1,1,0\n", "a has too few matches"),
        (f"{NAMES}a,5,5,1\nb,5,5,1\n,3,2,0\n", "row 4: a row with no name"),
        (f"{PAIRS},count\na,b,-1\n", "cannot be negative"),
        (f"{PAIRS}\na,\n,b\n", "no couple with both names known"),
        ("his,hers\na,b\n", "needs the columns"),
    ],
)
def test_bad_input_names_its_cause(cli, write, content, message):
    with pytest.raises(InputError, match=message):
        cousins.read(write(content))
    assert cli("cousins", write(content)).exit_code == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "trend"], "trend needs --period"),
        (["--top", "0"], "top must be"),
        (["--variance", "paper"], "corrected or printed"),
        (["--shares", "both"], "auto, same or separate"),
        (["--within", "town"], "no column 'town'"),
        (["--region", "area"], "row 3, column 'area'"),
    ],
)
def test_bad_options_are_refused_before_sampling(cli, write, options, message):
    result = cli("cousins", write(f"{PAIRS},area\na,b,x\nb,c,\nc,c,x\n"), *options)
    assert (result.exit_code, message in result.stderr) == (2, True)
