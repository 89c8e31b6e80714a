"""Files that could give a wrong life expectancy with a narrow interval, and clean ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, mortality, read_table
from uncounted.mortality.classical import observed
from uncounted.mortality.data import from_dataset

CASES = Path(__file__).parents[1] / "cases/mortality"
HMD = CASES / "hmd_Deaths_5x1.txt", "--exposure", CASES / "hmd_Exposures_5x1.txt"


def e(data):
    return observed(data).table["e"].iloc[0]


def said(data):
    return " ".join([*data.notes, *observed(data).notes])


def rows(output, quantity, index=None):
    wanted = quantity, "observed", index
    found = output["estimates"]
    return [r["estimate"] for r in found if (r["quantity"], r["method"], r["index"]) == wanted]


@pytest.fixture
def clean():
    return pd.read_csv(CASES / "clean.csv")


def test_the_clean_file(clean):
    data = mortality.read(clean)
    assert (e(data), said(data)) == (pytest.approx(79.61, abs=0.005), "")
    assert mortality.analyse(data).answer.startswith("Life expectancy")


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("exposure_stops_at_85.csv", None),
        ("wonder_85_no_population.txt", {"age": "Five-Year Age Groups"}),
    ],
)
@pytest.mark.parametrize("open_age", [None, 80, 90])
def test_deaths_without_exposure_leave_the_open_interval_empty(name, columns, open_age):
    data = mortality.read(CASES / name, columns, open_age=open_age)
    assert (data.open_age, data.exposure[-1]) == (min(open_age or 85, 85), 0)
    assert "no exposure were left out" in said(data)
    assert e(data) == pytest.approx(79.6, abs=0.3)


def test_a_last_exposure_that_holds_all_older_ages(clean):
    expected = mortality.read(clean, open_age=85)
    clean["exposure"] = [*clean.exposure[:18], clean.exposure[18:].sum(), None, None, None]
    data = mortality.read(clean)
    assert e(data) == pytest.approx(e(expected))
    assert "taken as that of 85+" in said(data)


def test_a_closed_last_row_read_as_open():
    table = pd.read_csv(CASES / "lower_limits_last_closed.csv", dtype=str)
    with pytest.raises(InputError, match=r"118 is impossible.*write its age as 65-69"):
        mortality.read(table)
    assert e(mortality.read(table.replace({"age": {"65": "65-69"}}))) == pytest.approx(79.6, abs=1)
    with pytest.raises(InputError, match="impossible"):
        mortality.read(table.replace({"age": {"65": "65+"}}))


def test_units(clean):
    with pytest.raises(InputError, match=r"impossible.*units"):
        mortality.read(CASES / "deaths_in_thousands.csv")
    with pytest.raises(InputError, match="months"):
        mortality.read(clean.assign(exposure=365 * clean.exposure))
    with pytest.raises(InputError, match="impossible"):
        mortality.read(clean[["age"]].assign(mx=clean.deaths / clean.exposure / 100))
    with pytest.raises(InputError, match=r"impossible.*--years"):
        mortality.read(clean.assign(deaths=clean.deaths / 12))
    assert e(mortality.read(clean.assign(deaths=clean.deaths / 12), years=1 / 12)) == pytest.approx(
        e(mortality.read(clean))
    )
    assert "several years" in said(mortality.read(clean.assign(deaths=5 * clean.deaths)))
    with pytest.raises(InputError, match=r"impossible.*several years"):
        mortality.read(clean.assign(deaths=100 * clean.deaths))


def test_a_famine_passes(clean):
    rates = np.array([0.45, 0.12, 0.03, *np.geomspace(0.015, 0.6, 19)])
    data = mortality.read(clean.assign(deaths=(rates * clean.exposure).round()))
    assert 12 < e(data) < 19
    assert data.notes == ()


@pytest.mark.parametrize("titles", [{}, {"dx": "Deaths", "ex": "Exposure"}])
def test_a_life_tables_columns_are_not_counts(titles):
    table = pd.read_csv(CASES / "life_table_radix1_no_lx.csv").rename(columns=titles)
    assert e(mortality.read(table)) == pytest.approx(79.6, abs=0.05)
    unnamed = table.rename(columns={"qx": "risk", "survivors": "left"})
    with pytest.raises(InputError, match=r"life expectancy, not exposure.*qx=NAME"):
        mortality.read(unnamed)
    assert e(mortality.read(unnamed, {"qx": "risk"})) == pytest.approx(79.6, abs=0.05)


def test_a_radix_is_not_a_population(denmark):
    life = observed(denmark).table
    table = pd.DataFrame({"age": life.index, "deaths": life["d"], "person_years": life["L"]})
    assert "mean nothing" in said(mortality.read(table, open_age=99))
    named = {"deaths": "deaths", "exposure": "person_years"}
    assert mortality.read(table, named, open_age=99).notes == ()


def test_too_small_to_publish(denmark):
    assert "too small" in said(mortality.read(CASES / "one_death_in_open_group.csv"))
    assert "5,000 person-years" in said(mortality.simulate.deaths(denmark, 30, seed=1))
    assert "too small" not in said(mortality.simulate.deaths(denmark, 500, seed=1))


def test_a_population_repeated_by_cause(cli, cli_json):
    run = "mortality", CASES / "population_repeated_by_cause.csv", "--model", "none"
    assert "--column shared=cause" in cli(*run).stderr
    output = cli_json(*run, "--column", "shared=cause")
    assert rows(output, "e", 0) == pytest.approx([79.6], abs=0.05)
    assert rows(output, "summed_over", "cause") == [3]
    assert "die of nothing else" in str(cli_json(*run, "--where", "cause=other")["warnings"])


def test_a_population_estimated_for_each_quarter(clean):
    table = pd.concat(
        clean.assign(
            period=f"{year}Q{quarter}",
            deaths=clean.deaths * share,
            exposure=clean.exposure * (1 + (quarter - 2.5) / 500),
        )
        for year in (2019, 2020)
        for quarter, share in enumerate([0.3, 0.2, 0.22, 0.28], 1)
    )
    with pytest.raises(InputError, match=r"shared=period.*separate=period"):
        mortality.read(table)
    once = mortality.read(table, {"shared": "period"})
    assert (e(once), once.summed.years) == (pytest.approx(79.61, abs=0.005), [2019, 2020])
    own = mortality.read(table.assign(exposure=table.exposure / 4), {"separate": "period"})
    assert e(own) == pytest.approx(e(once))


def test_a_repeat_is_found_among_other_columns():
    table = pd.read_csv(CASES / "population_repeated_by_cause.csv")
    table = table.assign(code=table.cause.str[:3], chapter=table.cause == "other")
    table = pd.concat(table.assign(year=year) for year in (2019, 2020))
    with pytest.raises(InputError, match="shared=cause"):
        mortality.read(table)
    assert e(mortality.read(table, {"shared": "cause"})) == pytest.approx(79.6, abs=0.05)


@pytest.mark.parametrize(("title", "code"), [("sex", "T"), ("kjonn", "0"), ("area", "Norge")])
def test_a_total_under_any_name(title, code):
    table = pd.read_csv(CASES / "sex_T_total.csv").replace({"T": code})
    table = table.rename(columns={"sex": title})
    parts, total = (mortality.read(table, where={title: value}) for value in ("F,M", code))
    assert e(parts) == pytest.approx(e(total))
    if title == "sex":
        with pytest.raises(InputError, match=r"count everyone twice.*--where sex=T"):
            mortality.read(table)
    else:
        assert mortality.read(table).deaths == pytest.approx(total.deaths)


def test_one_sex_beside_a_coded_total(recwarn):
    mortality.read(CASES / "sex_T_total.csv", sex="female")
    assert not recwarn


def test_rows_hidden_for_having_no_deaths():
    assert "No row has 0 deaths" in said(mortality.read(CASES / "zero_rows_hidden.csv"))
    present = mortality.read(CASES / "zero_rows_present.csv")
    assert (e(present), present.notes) == (pytest.approx(79.72, abs=0.005), ())


def test_the_answer_names_the_years(cli, cli_json, denmark):
    output = cli_json("mortality", *HMD, "--model", "none")
    assert rows(output, "first_year") + rows(output, "last_year") == [1900, 2020]
    assert "--where year=2020" in str(output["warnings"])
    printed = cli("mortality", *HMD, "--model", "none").stdout
    assert printed.startswith("Read ") and "\nSummed over year (1900 and 2020)." in printed
    assert mortality.analyse(denmark).answer.startswith("Summed over year (2008 to 2012). Life")
    assert from_dataset(denmark.to_dataset()).summed == denmark.summed


def test_where_on_a_pair_of_hmd_files(cli_json):
    output = cli_json("mortality", *HMD, "--model", "none", "--where", "year=2020")
    assert rows(output, "e", 0) == pytest.approx([77.36], abs=0.005)
    women = mortality.read(HMD[0], exposure=HMD[2], where={"Year": 2020, "sex": "female"})
    assert e(women) == pytest.approx(79.61, abs=0.005)


@pytest.mark.parametrize("other", ["other_country", "cohort"])
def test_hmd_titles_must_agree(other):
    with pytest.raises(InputError, match="titles disagree"):
        mortality.read(HMD[0], exposure=CASES / f"hmd_{other}_Exposures_5x1.txt")


@pytest.mark.parametrize("column", ["deaths", "exposure"])
def test_heaped_ages(frame, column):
    frame[column] *= np.where(frame.index % 5 == 0, 1.4, 0.9)
    assert f"heaped on 0 and 5 in the {column}" in said(mortality.read(frame))


@pytest.mark.parametrize(
    ("name", "by"),
    [
        ("england_wales_2014_districts", ["area", "sex"]),
        ("england_wales_2014_districts", ["region", "sex"]),
        ("sweden_counties_1981_1990", ["area", "sex"]),
        ("israel_1996_2000", ["sex"]),
        ("populations", ["population", "sex"]),
        ("thinned", ["set"]),
        ("hmd_lifetable_sweden_male_2010", ["country"]),
    ],
)
def test_real_tables_raise_no_false_alarm(reference, name, by):
    usual = "The last age", "The table ends at", "The rows of each age were summed over area"
    for part in read_table(reference / f"mortality/{name}.csv").split(by):
        assert [note for note in mortality.read(part).notes if not note.startswith(usual)] == []
