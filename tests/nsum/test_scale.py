"""Sizes that are for another area, and network sizes that swamp the rest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, UncountedWarning, nsum

CASES = Path(__file__).parents[1] / "cases" / "nsum"
SURVEY, GROUPS = (pd.read_csv(CASES / "cities" / f"{name}.csv") for name in ("cities", "groups"))
SMALL = {"where": {"city": "small"}}


def size(survey=SURVEY, groups=GROUPS, **options):
    return nsum.classical.killworth(nsum.read(survey, groups=groups, **options))["pwid"].estimate


@pytest.mark.parametrize("population", [100_000, {"small": 100_000}])
@pytest.mark.parametrize("title", ["city", "kota"])
def test_a_nations_sizes_are_refused_for_one_city(population, title):
    with pytest.raises(InputError, match=f"chosen by {title}"):
        size(SURVEY.rename(columns={"city": title}), population=population, where={title: "small"})


def test_a_numbered_group_is_a_place_by_its_title():
    coded = (SURVEY["city"] == "small") + 1
    with pytest.raises(InputError, match="chosen by v024"):
        size(SURVEY.assign(v024=coded), population=100_000, where={"v024": 2})
    with pytest.warns(UncountedWarning, match="If it is a place"):
        size(SURVEY.assign(team=coded), population=1e6, where={"team": 2})


def test_so_they_are_for_each_city(cli):
    files = CASES / "cities" / "cities.csv", "--groups", CASES / "cities" / "groups.csv"
    assert "--own-sizes" in cli("nsum", *files, "--population", "1000000", "--by", "city").stderr


def test_every_piece_of_the_advice_gives_the_citys_size():
    own, populations = GROUPS.assign(size=GROUPS["size"] / 10), {"big": 900_000, "small": 100_000}
    found = [
        size(population=populations, **SMALL),
        size(SURVEY.assign(population=SURVEY["city"].map(populations)), **SMALL),
        size(groups=own.assign(city="small"), population=100_000, **SMALL),
        size(groups=own, population=100_000, own_sizes=True, **SMALL),
    ]
    assert found == pytest.approx([544] * 4, abs=0.5)


@pytest.mark.parametrize(
    ("column", "values"),
    [("sex", ["male", "female"]), ("consent", ["yes", "no"]), ("year", [2019, 2020])],
)
def test_respondents_may_be_chosen_by_what_is_no_place(column, values):
    survey = SURVEY.assign(**{column: np.resize(values, len(SURVEY))})
    assert size(survey, population=1e6, where={column: values[0]}) == size(
        survey[::2], population=1e6
    )


def test_wild_network_sizes_are_named_and_left_out_of_one_row():
    survey = CASES / "two_wild_degrees.csv"
    data = nsum.read(survey, groups=CASES / "one_group.csv", population=1e6, top_code=None)
    rows = nsum.compare(data).query("quantity == 'size'").set_index("method")["estimate"]
    tame = pd.read_csv(survey).query("reach < 10_000").sum()
    assert rows["killworth-no-outliers"] == pytest.approx(1e6 * tame["cases"] / tame["reach"])
    assert rows["killworth"] < 6000
    assert "rows 59, 235" in data.notes[-1]
    assert "by killworth-no-outliers" in nsum.analyse(data).answer


def test_an_ordinary_survey_has_no_such_row():
    assert nsum.classical.methods(nsum.example()) == ["killworth", "mean-of-sums"]
