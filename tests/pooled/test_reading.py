import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, UncountedWarning, mortality
from uncounted.mortality.reading import pooled
from uncounted.tables import example_path

POOL = ["district", "sex"]


@pytest.fixture
def table():
    return mortality.simulate.districts(5, seed=0).drop(columns="expected")


def test_margins_are_of_each_single_column_and_the_whole(data, study):
    strata = data.strata
    assert (len(strata), len(strata.labels)) == (47, 47 + 4 + 8 + 2 + 3 + 1)
    assert strata.labels[0] == {"region": "a", "district": "D1", "sex": "female", "year": "2000"}
    assert strata.labels[-2:] == [{"year": "2015"}, None]
    deaths = strata.members @ data.deaths.sum(axis=1)
    text = study.astype({"year": str})
    for label, total in zip(strata.labels, deaths, strict=False):
        assert (
            total
            == text.loc[
                (text[list(label or {})] == pd.Series(label or {})).all(axis=1), "deaths"
            ].sum()
        )
    ends = {span.name: span.periods for span in strata.spans}
    assert ends["region=a; district=D2; sex=male"] == ("2000", "2005")
    assert ends["district=D2"] == ends["all"] == ("2000", "2015")


def test_the_order_of_the_rows_changes_nothing(table):
    first, second = (
        mortality.read(t, pool=POOL) for t in (table, table.sample(frac=1, random_state=0))
    )
    assert first.to_dataset().identical(second.to_dataset())


def test_the_bundled_example_is_the_simulators(recwarn):
    simulated = mortality.read(
        mortality.simulate.districts(seed=1).drop(columns="expected"), pool=POOL
    )
    np.testing.assert_array_equal(mortality.pooled_example().exposure, simulated.exposure)
    assert mortality.pooled_example().notes == ()


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["2010", "1990", "2000.5"], [2010, 1990, 2000.5]),
        (["2000-04", "1995-99", "before 1995"], [2000, 1995, 1994]),
        (["Q1 2021", "Q3 2020", "Q1 2020"], [2021, 2020.5, 2020]),
        (["wave 10", "wave 9", "wave 1"], [10, 9, 1]),
        (["early", "middle", "late"], [0, 1, 2]),
    ],
)
def test_periods_are_put_in_order_and_spaced(table, labels, times):
    strata = mortality.read(
        pd.concat(table.assign(when=v) for v in labels), pool=POOL, period="when"
    ).strata
    assert dict(zip(strata.levels[-1], strata.times, strict=True)) == dict(
        zip(labels, times, strict=True)
    )


def test_other_columns_are_summed_and_said_to_be():
    data = mortality.read(example_path("denmark_deaths.csv"), pool="sex")
    np.testing.assert_allclose(data.deaths[0], mortality.example().deaths)
    assert mortality.analyse(data).answer.startswith("Summed over year (2008 to 2012).")


def test_a_named_total_is_left_to_the_margins(table):
    total = table.groupby(["district", "age"], as_index=False)[["deaths", "exposure"]].sum()
    with pytest.warns(UncountedWarning, match="sex is Total were left out"):
        data = mortality.read(pd.concat([table, total.assign(sex="Total")]), pool=POOL)
    np.testing.assert_array_equal(data.deaths, mortality.read(table, pool=POOL).deaths)


def test_strata_may_have_equal_populations(table):
    assert len(mortality.read(table.assign(exposure=500.0), pool=POOL).strata) == 10


def test_deaths_beside_a_blank_exposure_do_not_raise_their_cells_rate(table):
    whole = mortality.read(table, pool=POOL)
    extra = table.iloc[[10]].assign(year=2, exposure=np.nan)
    for deaths, said in ((0.01, "were left out"), (3, "cells with no exposure")):
        both = pd.concat([table.assign(year=1), extra.assign(deaths=deaths)])
        with pytest.warns(UncountedWarning, match=said):
            data = mortality.read(both, pool=POOL)
        assert data.exposed[0, 10] == (deaths < 1)
        np.testing.assert_array_equal(data.deaths[data.exposed], whole.deaths[data.exposed])


def test_a_death_with_no_exposure_is_counted_and_many_are_refused(table):
    table.loc[3, ["deaths", "exposure"]] = 1, np.nan
    with pytest.warns(UncountedWarning, match="1 of the deaths are in cells with no exposure"):
        assert not mortality.read(table, pool=POOL).exposed[0, 3]
    table.loc[table["district"] == "D1", "exposure"] = 0
    with pytest.raises(InputError, match="cells with no exposure, in district=D1"):
        mortality.read(table, pool=POOL)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda t: t, {"pool": "place"}, "no column 'place'"),
        (lambda t: t, {"pool": "age"}, "cannot be pooled"),
        (lambda t: t, {"pool": "sex", "period": "sex"}, "pooled twice"),
        (lambda t: t.rename(columns={"district": "cause"}), {"pool": "cause"}, "divide the deaths"),
        (lambda t: t.replace("D3", ""), {"pool": POOL}, "a value to pool by"),
        (
            lambda t: t.assign(mx=0.01).drop(columns=["deaths", "exposure"]),
            {"pool": POOL},
            "rates alone",
        ),
        (
            lambda t: t.assign(day=t["sex"].map({"male": "01/02/2020", "female": "02/01/2020"})),
            {"period": "day"},
            "not clear",
        ),
    ],
)
def test_what_cannot_be_pooled_is_refused(table, change, options, words):
    with pytest.raises(InputError, match=words):
        mortality.read(change(table), **options)


def test_too_many_cells_are_refused(table, monkeypatch):
    monkeypatch.setattr(pooled, "MAX_CELLS", 199)
    with pytest.raises(InputError, match="200 cells, and at most 199"):
        mortality.read(table, pool=POOL)


def test_a_model_for_the_other_kind_of_input_is_refused(data):
    with pytest.raises(InputError, match="fits one table"):
        mortality.fit(data, "change-point")
    with pytest.raises(InputError, match="needs --pool"):
        mortality.fit(mortality.example(), "pooled")


def test_a_place_with_no_one_has_no_raw_table(table):
    empty = table["district"] == "D2"
    table = table.assign(deaths=table["deaths"] * ~empty, exposure=table["exposure"] * ~empty)
    rows = mortality.compare(mortality.read(table, pool=POOL)).query("quantity == 'e'")
    there = [(label or {}).get("district") == "D2" for label in rows["stratum"]]
    assert rows["estimate"].isna().tolist() == there
