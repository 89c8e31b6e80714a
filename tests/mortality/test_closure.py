"""The open interval, against populations whose whole table is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from uncounted import mortality
from uncounted.mortality import closure

CASES = Path(__file__).parents[1] / "cases" / "mortality"
BIAS = "too high, and their intervals"


def stable(growth, people=3e6):
    """Expected deaths by single age to 110, on a fine grid, and the true e at birth."""
    x = np.arange(0.005, 130, 0.01)
    force = expit(-4 + 0.12 * (x - 72)) + 0.0004 + 0.02 * np.exp(-4 * x)
    alive = np.exp(-0.01 * (force.cumsum() - force / 2))
    living = people * alive * np.exp(-growth * x) / (alive * np.exp(-growth * x)).sum()
    age = x.astype(int).clip(max=110)
    table = {"deaths": np.bincount(age, living * force), "exposure": np.bincount(age, living)}
    return pd.DataFrame(table).reset_index(names="age"), 0.01 * alive.sum()


def e0(data, **options):
    fit = mortality.fit(data, progress=False, **{"sampler": "laplace"} | options)
    return fit.posterior["e"].sel(age=0).quantile([0.025, 0.5, 0.975]).to_numpy()


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("open_age", [75, 85])
def test_a_growing_population_gets_its_true_life_expectancy(open_age, grouped):
    table, truth = stable(0.03)
    if grouped:
        starts = np.where(table["age"] < 5, table["age"].clip(upper=1), table["age"] // 5 * 5)
        table = table.groupby(starts)[["deaths", "exposure"]].sum().reset_index(names="age")
    data = mortality.read(table, open_age=open_age)
    raw = mortality.classical.observed(data)
    bias, (lower, median, upper) = raw.table.loc[0, "e"] - truth, e0(data)
    assert abs(median - truth) < bias / 2
    assert lower < truth < upper
    (note,) = (note for note in raw.notes if BIAS in note)
    assert float(note.split("about ")[1].split()[0]) == pytest.approx(bias, rel=0.3, abs=0.05)


def test_a_stationary_population_is_left_alone_and_raises_no_warning():
    table, truth = stable(0)
    data = mortality.read(table, open_age=85)
    assert e0(data)[1] == pytest.approx(truth, abs=0.05)
    assert not any(BIAS in note for note in mortality.classical.observed(data).notes)


def test_the_interval_widens_as_less_is_known():
    table, _ = stable(0.02)
    tables = [mortality.read(table, open_age=age) for age in (100, 85, 75)]
    widths = [np.ptp(e0(data)) for data in (*tables, mortality.read(table[:75]))]
    assert widths == sorted(widths)


@pytest.mark.parametrize("sampler", ["laplace", pytest.param("nuts", marks=pytest.mark.thorough)])
@pytest.mark.parametrize("name", ["open_70plus", "open_75plus_young_elderly"])
def test_low_open_ages_come_close_to_the_truth(name, sampler):
    data = mortality.read(CASES / f"{name}.csv")
    raw = mortality.classical.observed(data)
    lower, median, upper = e0(data, sampler=sampler)
    assert lower < 79.6 < upper
    assert abs(median - 79.6) < (raw.table.loc[0, "e"] - 79.6) / 2
    assert any(BIAS in note for note in raw.notes)


def test_with_no_open_interval_every_interval_carries_the_extrapolation():
    table, truth = stable(0.02)
    whole, cut = mortality.read(table), mortality.read(table[:85])
    (raw, raw_cut) = (mortality.classical.observed(data).table.loc[0] for data in (whole, cut))
    assert raw_cut["e_lower"] < truth < raw_cut["e_upper"]
    assert raw_cut["e_se"] > 1.2 * raw["e_se"]
    lower, _, upper = e0(cut)
    assert lower < truth < upper


def test_a_draw_moves_the_closure_as_solving_it_afresh_would():
    data = mortality.read(stable(0.02)[0], open_age=80)
    m = data.rate[:-1] * np.exp(
        np.outer([-0.02, 0, 0.02], (data.ages - 60) / 20 * (data.ages < 75))
    )
    interval = closure.OpenInterval.of(data)
    afresh = [closure.close(each[None], data.ages, interval).mean.item() for each in m]
    together = closure.close(m, data.ages, interval).mean
    np.testing.assert_allclose(np.diff(together), np.diff(afresh), rtol=0.1)


@pytest.mark.thorough
def test_clean_tables_raise_no_warning_of_bias(denmark, reference):
    table = pd.read_csv(reference / "mortality" / "england_wales_2014_districts.csv")
    parts = [rows for _, rows in table.groupby("sex")] + [
        rows for _, rows in table.groupby(["area", "sex"])
    ][::3]
    for data in (denmark, mortality.read(CASES / "clean.csv"), *map(mortality.read, parts)):
        assert not any("L = l / m" in note for note in mortality.classical.observed(data).notes)
