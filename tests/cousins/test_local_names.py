"""Names that run in villages and lineages, against simulations with a known rate."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uncounted
from uncounted import InputError, UncountedWarning, cousins
from uncounted.cousins import classical, simulate
from validation import worlds

PARISHES = Path(__file__).parents[1] / "cases" / "cousins" / "parish_codes.csv"
PAIR = ["groom_grandfather", "bride_grandfather"]


def share(table, **options):
    return classical.closed_form(cousins.read(table, **options)).share().estimate


@pytest.fixture(scope="module")
def villages():
    return simulate.register(20_000, localities=10, fst=0.04, seed=0)


@pytest.fixture(scope="module")
def lineages():
    rng = np.random.default_rng(0)
    return worlds.genealogy(5000, 0.05, rng, lineages=30, fst=0.05).drop(columns="lineage")


def test_parishes_are_found_and_named(cli):
    assert share(PARISHES) == share(PARISHES, within="par") == pytest.approx(0.017, abs=0.0005)
    assert share(PARISHES, within="none") > 0.1
    assert "compared within par" in repr(cousins.read(PARISHES))
    assert "names differ by par" in cli("cousins", PARISHES, "--model", "none").stdout


def test_counts_give_what_couples_do(villages):
    pairs = villages.groupby(["locality", *PAIR]).size().reset_index(name="count")
    pairs["percent"] = pairs["count"] / 200
    expected = share(villages, within="locality")
    assert [share(pairs), share(simulate.counts(villages))] == pytest.approx([expected] * 2)


def test_columns_that_say_nothing_of_chance_are_left_alone():
    couples = simulate.register(5000, gamma=0.5, localities=40, seed=0)
    couples = couples.assign(initial=couples["groom_grandfather"].str[-1], number=range(5000))
    assert len(cousins.read(couples).place_stratum) == 1


def test_the_finer_of_nested_columns_is_taken(villages):
    nested = villages.assign(district=villages["locality"] < "locality5")
    assert share(nested) == share(villages, within="locality")
    with pytest.warns(UncountedWarning, match="Add --within locality"):
        cousins.read(nested, within="district")


def test_rival_columns_are_asked_about_and_the_advice_works(villages):
    number = villages["locality"].str[8:].astype(int)
    crossed = villages[PAIR].assign(valley=number % 2, clan=number % 5)
    with pytest.raises(InputError, match="Pass --within clan --within valley"):
        cousins.read(crossed)
    expected = share(villages, within="locality")
    assert share(crossed, within=["clan", "valley"]) == pytest.approx(expected)
    dated = crossed.drop(columns="valley").assign(year=1900 + 20 * (number % 2) + number)
    assert share(dated) == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("size", [6, 12, 60])
def test_small_villages_leave_no_bias(size):
    couples = worlds.genealogy(12_000, 0.05, np.random.default_rng(0), 12_000 // size, 0.06)
    data = cousins.read(couples[[*PAIR, "lineage"]])
    assert share(couples[PAIR]) > 0.09
    assert len(data.modelled.place_stratum) <= 2  # Couples with no neighbour are one more.
    for found in (classical.closed_form(each).share() for each in (data, data.modelled)):
        assert abs(found.estimate - 0.05) < 3 * found.se


def test_the_control_follows_its_formula(lineages):
    def chance(first, second):
        return (first.value_counts(normalize=True) * second.value_counts(normalize=True)).sum()

    his, hers = (lineages[name] for name in PAIR)
    rest = lineages[his != hers]
    pairs = [("groom_father", "bride_father"), ("groom_father", PAIR[1]), (PAIR[0], "bride_father")]
    ratio = sum((rest[a] == rest[b]).mean() for a, b in pairs)
    ratio /= sum(chance(rest[a], rest[b]) for a, b in pairs)
    m, c = (his == hers).mean(), chance(his, hers)
    rows = cousins.compare(cousins.read(lineages)).set_index(["quantity", "method"]).sort_index()
    found = rows.loc[[("cousin_share", "controlled")]].iloc[0]
    assert found["estimate"] == pytest.approx((m - ratio * c) / (1 - ratio * c), abs=1e-4)
    assert found["lower"] < 0.05 < found["upper"]


def test_fathers_of_one_side_or_with_no_names_are_no_control(lineages):
    for table in (
        lineages.drop(columns="bride_father"),
        lineages.assign(bride_father="", groom_father=""),
    ):
        with pytest.warns(UncountedWarning, match="control"):
            assert cousins.read(table).control is None
    with pytest.raises(InputError, match="needs the fathers' names"):
        cousins.fit(cousins.read(lineages[PAIR]), "latent-controlled")


@pytest.mark.parametrize("name", ["latent_controlled", "trend_controlled"])
def test_every_stratum_may_lack_a_control(lineages, name):
    table = lineages.assign(year=np.where(lineages.index < 2000, 1950, 1960))
    table.loc[:1999, ["groom_father", "bride_father"]] = ""
    data = cousins.read(table, period="year")
    model = getattr(cousins.models, name)(data)
    logp = model.compile_logp(mode="FAST_COMPILE")
    assert np.isfinite(logp(model.initial_point()))
    rows = cousins.compare(data).query("quantity == 'cousin_share' and method == 'controlled'")
    assert rows["estimate"].notna().sum() == 3


@pytest.mark.thorough
def test_the_default_uses_the_fathers_and_is_saved_whole(lineages, fitted, tmp_path):
    data = cousins.read(lineages)
    fit = fitted(data)
    lower, upper = fit.posterior["cousin_share"].quantile([0.025, 0.975]).to_numpy()
    assert fit.model == "latent-controlled"
    assert lower < 0.05 < upper < share(lineages)
    fit.save(tmp_path / "fit.nc")
    again = uncounted.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(cousins.compare(again.data, again), cousins.compare(data, fit))
    assert "by latent-controlled" in cousins.analyse(data, fit).answer
