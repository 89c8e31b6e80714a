"""One table of deaths, written in many layouts, gives one answer and one total."""

import re

import numpy as np
import pandas as pd
import pytest

from uncounted import mortality

DISTRICTS = {
    "Habo": ("A11", "North"),
    "Håbo": ("A12", "North"),
    "Elm": ("A21", "South"),
    "Oak": ("A22", "South"),
}
STARTS = [0, 1, *range(5, 90, 5)]
AGES = ["0", "1-4", *(f"{age}-{age + 4}" for age in STARTS[2:-1]), "85+"]
KEYS = ["district", "year", "sex", "age"]


def table(rng):
    index = pd.MultiIndex.from_product(
        [DISTRICTS, [2020, 2021], ["female", "male"], AGES], names=KEYS
    )
    frame = index.to_frame(index=False)
    age = np.resize(STARTS, len(frame))
    frame["population"] = 100 * rng.integers(200, 400, len(frame)) // np.where(age, 1, 5)
    return frame.assign(deaths=rng.poisson(frame.population * (6e-4 + 5e-5 * np.exp(0.095 * age))))


def summed(frame, **labels):
    return frame.assign(**labels).groupby(KEYS, as_index=False, sort=False).sum()


def with_subtotals(frame, rng):
    """Some of: all ages, ages 15-24, and the regions."""
    region = frame.district.map(lambda name: DISTRICTS[name][1])
    if rng.random() < 0.5:
        frame = pd.concat([frame, summed(frame, district=region)])
    young = summed(frame[frame.age.isin(["15-19", "20-24"])], age="15-24")
    return pd.concat(
        [frame, *(x for x in (summed(frame, age="Total"), young) if rng.random() < 0.5)]
    )


def written(frame, figures, rng, path):
    frame = frame[[*KEYS, *figures]].sample(frac=1, random_state=rng)
    if rng.random() < 0.5:
        frame["district code"] = frame.district.map(lambda name: DISTRICTS.get(name, [name])[0])
    if rng.random() < 0.5:
        frame["sex"] = frame.sex.str[0].str.upper()
    labels, shape = [c for c in frame if c not in figures], rng.integers(4)
    if shape == 1 and len(figures) == 2:
        frame = frame.melt(labels, var_name="measure")
    elif shape > 1:
        across = ["year", "sex"][shape - 2]
        frame = frame.replace({"F": "female", "M": "male"}).set_index(labels).unstack(across)
        frame = frame.set_axis([f"{a} {b}" for a, b in frame.columns], axis=1).reset_index()
    frame.to_csv(path, index=False, sep=rng.choice([",", ";", "\t"]))
    return path


@pytest.mark.parametrize("seed", range(40))
def test_any_layout_gives_the_plain_tables_answer(seed, tmp_path, cli_json):
    rng = np.random.default_rng(seed)
    plain = table(rng)
    frame, first, second = with_subtotals(plain, rng), tmp_path / "a.csv", tmp_path / "b.csv"
    if seed % 2:
        files = [written(frame, ["deaths", "population"], rng, first)]
    else:
        people = written(with_subtotals(plain, rng), ["population"], rng, second)
        files = [written(frame, ["deaths"], rng, first), "--exposure", people]
    output = cli_json("mortality", *files, "--pool", "district", "--model", "none")

    rows = pd.DataFrame(output["estimates"]).query("quantity == 'e' and `index` == 0")
    expected = mortality.compare(mortality.read(plain, pool="district"))
    expected = expected[(expected["quantity"] == "e") & (expected["index"] == 0)]
    assert rows["stratum"].tolist() == expected["stratum"].tolist()
    assert rows["estimate"].tolist() == pytest.approx(expected["estimate"].tolist())
    totals = re.findall(r"([\d,]+) deaths, all used", " ".join(output["notes"]))
    assert totals[-1] == f"{plain.deaths.sum():,}"


@pytest.fixture
def plain():
    return (
        table(np.random.default_rng(0))
        .query("district == 'Elm' and year == 2020")
        .drop(columns=KEYS[:2])
    )


def is_same(data, frame):
    sums = frame.groupby("age", sort=False).sum(numeric_only=True)
    return np.allclose([data.deaths, data.exposure], [sums.deaths, sums.population])


def test_infants_beside_the_under_fives(plain):
    fives = (
        plain.replace({"age": {"0": "0-4", "1-4": "0-4"}})
        .groupby(["sex", "age"], as_index=False)
        .sum()
    )
    assert is_same(mortality.read(pd.concat([plain.query("age == '0'"), fives])), plain)


def test_sexes_in_codes_and_in_words(plain):
    deaths = plain.drop(columns="population").replace({"male": "1", "female": "2"})
    data = mortality.read(deaths, exposure=plain.drop(columns="deaths"), sex="female")
    assert is_same(data, plain.query("sex == 'female'"))


def test_a_population_in_thousands(plain):
    scaled = plain.assign(population=plain.population / 1000)
    assert is_same(mortality.read(scaled, population_unit=1000), plain)
    titled = scaled.rename(columns={"population": "Population (thousands)"})
    assert is_same(mortality.read(titled), plain)
    assert is_same(
        mortality.read(plain.drop(columns="population"), exposure=titled.drop(columns="deaths")),
        plain,
    )


@pytest.mark.parametrize("first_in_title", [True, False])
def test_a_block_for_each_sex(plain, write, first_in_title):
    header, blocks = "age,population,deaths\n", []
    for _, rows in plain.groupby("sex"):
        blocks.append(rows.drop(columns="sex").to_csv(index=False, header=False))
    start = f"Females\n{header}" if first_in_title else f"{header}Females,,\n"
    path = write(f"{start}{blocks[0]}\nMales,,\n{header}{blocks[1]}")
    assert is_same(mortality.read(path, sex="male"), plain.query("sex == 'male'"))
    assert is_same(mortality.read(path), plain)


def test_the_columns_of_the_who(plain):
    def wide(column, stem):
        rows = []
        for code, (_, own) in zip((2, 1), plain.groupby("sex"), strict=True):
            x = own[column].tolist()
            figures = [sum(x), *x[:2], None, None, None, *x[2:], None, None, 0]
            cells = {f"{stem}{n}": figure for n, figure in enumerate(figures, 1)}
            rows.append({"Country": 4010, "Year": 2020, "Sex": code, "Frmat": 2} | cells)
        return pd.DataFrame(rows)

    assert is_same(
        mortality.read(wide("deaths", "Deaths"), exposure=wide("population", "Pop")), plain
    )


def test_codes_that_are_equal_as_numbers_are_other_places(plain):
    parts = [
        plain.assign(area=x, deaths=plain.deaths + n)
        for n, x in enumerate(["01", "1", "1.1", "1.10"])
    ]
    both = pd.concat(parts)
    data = mortality.read(
        both.drop(columns="population"), exposure=both.drop(columns="deaths"), pool="area"
    )
    assert sorted(data.deaths.sum(axis=1)) == [part.deaths.sum() for part in parts]
