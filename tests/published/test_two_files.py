"""Deaths and a population that may not be of the same people, or of the same years."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, mortality
from uncounted.tables import collect_notes


@pytest.fixture(scope="module")
def part(tidy):
    """A column of the rows that meet a query, summed to age and the keys."""

    def summed(column, *keys, query="age >= 0"):
        table = tidy.query(query).groupby([*keys, "age"])[column].sum().reset_index()
        return table.assign(age=table.age.astype(str).replace("100", "100+"))

    return summed


def read(deaths, people, *columns, **options):
    with collect_notes() as notes:
        return mortality.read(deaths, *columns, exposure=people, **options), " ".join(notes)


@pytest.mark.parametrize("label", ["2019-2021", "2019–21", "2019 to 2021"])
def test_the_deaths_of_a_period_get_the_population_of_each_year(part, same, label):
    deaths = part("deaths").assign(year=label)
    same(read(deaths, part("exposure", "year"))[0])
    same(read(deaths, part("exposure").assign(year=label))[0])
    middle = part("exposure", "year", query="year == 2020")
    expected = 3 * middle.exposure.to_numpy()
    data, said = read(deaths, middle)
    assert (data.exposure == pytest.approx(expected), "covers only a part" in said) == (True, True)
    undated = middle.drop(columns="year")
    with pytest.raises(InputError, match="deaths of 3 years"):
        read(deaths, undated.rename(columns={"exposure": "population"}))
    assert read(deaths, undated, {"separate": "year"})[0].exposure == pytest.approx(expected)
    assert read(deaths, undated, {"shared": "year"})[0].exposure == pytest.approx(expected / 3)


def test_periods_that_overlap_each_get_their_own_years(tidy, part):
    deaths = pd.concat([part("deaths").assign(year=x) for x in ("2018-2020", "2019-2021")])
    data, _ = read(deaths, part("exposure", "year"), period="year")
    lived = tidy.groupby("year").exposure.sum()
    assert data.exposure.sum(axis=1) == pytest.approx([1.5 * lived[:2].sum(), lived.sum()])


@pytest.mark.parametrize(
    ("label", "title", "years"),
    [
        ("2019/2020", "deaths", [2019, 2020]),
        ("2019-2021", "Average annual deaths", [2019, 2020, 2021]),
    ],
)
def test_one_years_deaths_get_the_mean_of_the_years_that_they_touch(
    tidy, part, label, title, years
):
    deaths = part("deaths").assign(year=label).rename(columns={"deaths": title})
    data, _ = read(deaths, part("exposure", "year"))
    assert data.exposure.sum() == pytest.approx(tidy.groupby("year").exposure.sum()[years].mean())


def test_five_year_periods_are_settled_by_their_neighbours_or_by_the_user(part):
    deaths = part("deaths").assign(deaths=lambda t: 2 * t.deaths)
    people = pd.concat(
        part("exposure", query="year == 2020").assign(year=y) for y in range(2010, 2022)
    )
    yearly = people.exposure.sum() / 12
    for labels, years in ((["2010-2015", "2015-2020"], 5), (["2010-2015", "2016-2021"], 6)):
        data, _ = read(pd.concat(deaths.assign(year=x) for x in labels), people, period="year")
        assert data.exposure.sum(axis=1) == pytest.approx(years * yearly)
    with pytest.raises(InputError, match=r"how long the period 2015-2020 is.*--years N"):
        read(deaths.assign(year="2015-2020"), people)
    data, _ = read(deaths.assign(year="2015-2020"), people, years=5)
    assert data.exposure.sum() == pytest.approx(5 * yearly)


def test_a_periods_population_may_be_its_mean(part, same):
    deaths, people = (part(column).assign(year="2019-2021") for column in ("deaths", "exposure"))
    same(read(deaths, people)[0])
    people = people.rename(columns={"exposure": "population"})
    mean = people.assign(population=people.population / 3)
    for first, second in ((deaths, mean), (deaths.merge(mean), None)):
        with pytest.raises(InputError, match="--years each"):
            read(first, second)
        same(read(first, second, years="each")[0])
    same(read(deaths, people, years=1)[0])


@pytest.mark.parametrize("are_records", [True, False])
def test_a_place_with_no_row_had_no_deaths_unless_many_were_due(part, are_records):
    keys, people = ["year", "area"], part("exposure", "year")
    hamlet = people.assign(area="hamlet", exposure=1)
    people = pd.concat([people.assign(area="city"), hamlet, people.assign(area="late")])
    city = part("deaths", "year").assign(area="city")
    one = pd.DataFrame({"year": [2019], "age": "80", "deaths": 1, "area": "hamlet"})
    deaths = pd.concat([city, one, city.query("year == 2019").assign(area="late")])
    if are_records:
        deaths = deaths.iloc[np.repeat(range(len(deaths)), deaths.deaths)][[*keys, "age"]]
    data, said = read(deaths, people, pool="area")
    lived = people.query("area != 'late' or year == 2019").groupby("area").exposure.sum()
    assert data.exposure.sum(axis=1) == pytest.approx(lived.to_numpy())
    assert data.deaths.sum(axis=1)[:2].tolist() == [city.deaths.sum(), 1]
    assert "left out year 2020, 2021 and area late" in said


def test_a_sex_that_only_one_file_names(part, same):
    women = part("deaths", query="sex == 'female'")
    with pytest.raises(InputError, match=r"holds only females.*--column separate=sex"):
        read(women, part("exposure", "sex"), sex="female")
    data, _ = read(women, part("exposure", "sex"), {"separate": "sex"}, sex="female")
    same(data, "sex == 'female'")
    assert "results are wrong" not in read(part("deaths", "sex"), part("exposure"))[1]


def test_a_sum_that_the_other_file_cannot_vouch_for(part, same):
    deaths, people = part("deaths"), part("exposure")
    city = people.assign(exposure=people.exposure // 7)
    areas = pd.concat([people.assign(area="Country"), city.assign(area="City")])
    assert "which joined nothing in the other file" in read(deaths, areas)[1]
    cancer = deaths.assign(deaths=deaths.deaths // 4, cause="C00-D48")
    same(read(pd.concat([deaths.assign(cause="A00-Y89"), cancer]), people)[0])
    for first, second in (("A00-Y89", "U07.1"), ("US", "MX")):
        rest = deaths.assign(deaths=deaths.deaths - cancer.deaths, kind=first)
        both = pd.concat([rest, rest.assign(deaths=cancer.deaths, kind=second)])
        same(read(both, people)[0])


def test_rates_and_summaries_among_the_counts(part, same, write):
    counts = part("deaths").rename(columns={"deaths": "VALUE"}).assign(item="Number of deaths")
    rates = counts.assign(VALUE=7.5, item="Mortality rate per 1,000 population")
    deaths = pd.concat([counts, rates])
    people = write(part("exposure").assign(unit="n").to_csv(index=False) + FOOT)
    with pytest.raises(InputError, match='--where "item=Number of deaths"'):
        read(deaths, people)
    same(read(deaths, people, where={"item": "Number of deaths"})[0])


FOOT = "Median age,41.2,n\n__________\nAn office of statistics 2024\n"


def test_the_open_age_opens_a_last_row_before_the_join(tidy, part, same):
    deaths = tidy.groupby(tidy.age.clip(upper=85)).deaths.sum().reset_index()
    same(read(deaths, part("exposure"), open_age=85)[0])
    closed = deaths.assign(age=deaths.age.astype(str).replace("85", "85-89"))
    assert "were left out: 90" in read(closed, part("exposure"), open_age=85)[1]


@pytest.mark.parametrize("seed", range(12))
def test_each_file_may_write_its_ages_and_places_in_its_own_way(tidy, same, seed):
    rng = np.random.default_rng(seed)
    places = tidy.assign(place=tidy.year.map({2019: "Ash", 2020: "Elm", 2021: "Oak"}))

    def written(column, title):
        limits = [np.arange(101), np.r_[0, 1, 5:90:5], np.r_[0:100:5]][rng.integers(3)]
        labels = [f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in pairwise(limits)]
        labels = [*labels, f"{limits[-1]}+"]
        if len(limits) < 50 and rng.random() < 0.5:
            labels = limits
        age = np.array(labels)[np.searchsorted(limits, places.age, "right") - 1]
        table = (
            places.assign(age=age).groupby(["place", "sex", "age"], as_index=False)[column].sum()
        )
        table["sex"] = table.sex.str[0].str.upper() if rng.random() < 0.5 else table.sex
        table["code"] = (
            table.place.map(dict(zip(["Ash", "Elm", "Oak"], "xyz", strict=True))) + title
        )
        table = table.rename(columns={"place": title}).sample(frac=1, random_state=seed)
        return table.drop(columns=["code"] * int(rng.integers(2)))

    deaths, people = written("deaths", "district"), written("exposure", "name")
    same(read(deaths, people)[0])
    one = read(deaths, people, where={"district": "Elm"}, sex="male")[0]
    same(one, "year == 2020 and sex == 'male'")


def test_a_files_title_and_its_last_age_are_read_by_the_other_file(part, same, write):
    deaths = part("deaths", query="sex == 'female'").replace("100+", "100")
    path = write("Deaths of women\n" + deaths.to_csv(index=False))
    same(read(path, part("exposure", "sex"))[0], "sex == 'female'")
    overlapping = part("exposure").replace("40", "40-44")
    with pytest.raises(InputError, match="overlaps"):
        read(deaths, overlapping)
