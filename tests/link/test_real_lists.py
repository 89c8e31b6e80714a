"""Relatives, dates, swapped names, other titles, and columns to keep."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, link, recapture
from uncounted.link import dates

CASES = Path(__file__).parents[1] / "cases" / "link"
PARTS = ["first_name", "father_name", "grandfather_name", "surname"]


def test_siblings_are_kept_apart():
    files = [CASES / f"siblings_{name}.csv" for name in "AB"]
    linkage = link.match(link.read(files, ["given", "father", "grandfather", "family"]))
    assert len(linkage.histories()) == pytest.approx(837, abs=1)
    assert len(linkage.review()) < 10
    assert not any("other way round" in note for note in linkage.notes)


@pytest.mark.parametrize("language", ["arabic", "persian"])
def test_precision_and_recall_among_relatives(language):
    frames = link.simulate.lists(1430, language=language, relatives=0.6, seed=11)
    assert frames[0].duplicated(PARTS[1:]).mean() > 0.05
    found = link.simulate.accuracy(link.match(link.read(frames, PARTS, ["sex"])).labels(), frames)
    assert found.precision >= 0.99
    assert found.recall >= 0.97


@pytest.mark.parametrize(
    ("other", "on"),
    [
        ("B_dates", ["first", "last", "born"]),
        ("B_swapped", ["first", "last", "born"]),
        ("B_titles", ["first=given_name", "last=surname", "born"]),
    ],
)
def test_the_twenty_shared_people_are_found(other, on):
    files = [CASES / "A.csv", CASES / f"{other}.csv"]
    frames = [pd.read_csv(file).rename(columns={"truth": "person"}) for file in files]
    linkage = link.match(link.read(files, on))
    assert vars(link.simulate.accuracy(linkage.labels(), frames)) == {"precision": 1, "recall": 1}


def test_a_missing_title_says_how_to_give_it():
    with pytest.raises(InputError, match="--on first=TITLE"):
        link.read([CASES / "A.csv", CASES / "B_titles.csv"], ["first", "born"])


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%F 00:00:00"]
)
def test_dates_in_any_format_are_the_same_dates(form):
    days = pd.to_datetime(np.random.default_rng(1).choice(15_000, 60, replace=False), unit="D")
    first, second = dates.aligned([days.strftime(f).to_numpy(object) for f in ("%F", form)])[0]
    assert (first == second).all()
    assert len(set(first)) == len(days)


def test_an_ambiguous_order_is_that_which_the_other_list_shares():
    lists = ["1990-03-04", "1985-07-11", "1971-01-02"], ["03/04/1990", "07/11/1985", "01/02/1971"]
    found, orders = dates.aligned([np.array(cells, dtype=object) for cells in lists])
    assert (orders[1], *found[1]) == ("month first", *found[0])


def test_a_whole_list_with_its_columns_swapped_loses_nothing():
    frames = link.simulate.lists(500, (0.7, 0.7), seed=11)
    on = ["first_name", "surname", "father_name"]
    usual = link.simulate.accuracy(link.match(link.read(frames, on)).labels(), frames)
    frames[1] = frames[1].rename(columns={"first_name": "surname", "surname": "first_name"})
    linkage = link.match(link.read(frames, on))
    assert "other way round" in linkage.notes[0]
    assert link.simulate.accuracy(linkage.labels(), frames).recall > usual.recall - 0.02


def test_a_kept_column_takes_the_commonest_value_and_then_the_earliest(frames):
    lists = frames([], [], [])
    ages = ["30", "40", "", "", "", ""], ["31", "41", "52", "", "", ""], ["31", "", "", "", "", "9"]
    lists = [frame.assign(age=own) for frame, own in zip(lists, ages, strict=True)]
    linkage = link.match(link.read(lists, ["first_name", "surname"], keep=["age"]))
    assert linkage.histories()["age"].tolist() == ["31", "40", "52", "", "", "9"]
    assert any("2 people disagree on age" in note for note in linkage.notes)


def test_recapture_pools_by_kept_columns(cli, tmp_path):
    frames = link.simulate.lists(600, seed=11)
    frames[2] = frames[2].drop(columns="sex")
    paths = [tmp_path / f"{name}.csv" for name in "ABC"]
    for frame, path in zip(frames, paths, strict=True):
        frame.to_csv(path, index=False)
    on = ["--on", "first_name", "--on", "surname", "--on", "father_name"]
    keep = ["--keep", "sex", "--keep", "birth_year"]
    printed = cli("link", *paths, *on, *keep, "--out", tmp_path / "out").stdout
    assert "--column list=A --column list=B --column list=C" in " ".join(printed.split())
    histories = tmp_path / "out" / "histories.csv"
    data = recapture.read(histories, {"list": [*"ABC"]}, pool=["sex"])
    assert (data.names, data.whole.seen) == (("A", "B", "C"), len(pd.read_csv(histories)))
