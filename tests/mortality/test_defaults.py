"""What one life table allows for unasked: scatter, the group 1-4, and too small a population."""

import re

import numpy as np
import pandas as pd
import pytest

from uncounted import mortality
from uncounted.mortality.catalog import CATALOG

SPEC = CATALOG.single.models["change-point"]


def is_overdispersed(data):
    return SPEC.job(data, options={"overdispersed": None}).options["overdispersed"]


def e_at_birth(data):
    fit = mortality.fit(data, sampler="laplace", progress=False)
    return fit, fit.posterior["e"].sel(age=0).quantile([0.025, 0.975]).to_numpy()


@pytest.fixture(scope="module")
def smooth():
    """A million people whose rates follow one curve, with many deaths in childhood."""
    age = np.arange(101)
    rate = 0.12 / (1 + age) ** 1.6 + 0.002 + 6e-5 * np.exp(0.09 * age)
    exposure = 3e4 * np.exp(-rate.cumsum())
    return pd.DataFrame({"age": age, "exposure": exposure, "rate": rate})


def with_deaths(table, rng, scatter=0.0):
    expected = table["exposure"] * table["rate"] * rng.lognormal(0, scatter, len(table))
    return table[["age", "exposure"]].assign(deaths=rng.poisson(expected))


def test_scatter_is_allowed_for_where_it_shows(smooth):
    rng = np.random.default_rng(0)
    found = [
        sum(
            is_overdispersed(mortality.read(with_deaths(smooth, rng, scatter), open_age=100))
            for _ in range(20)
        )
        for scatter in (0, 0.1)
    ]
    assert found[0] <= 3
    assert found[1] == 20


def test_the_example_passes_its_check_and_says_how_it_was_fitted():
    fit, _ = e_at_birth(mortality.example())
    assert fit.options == {"overdispersed": True}
    assert (fit.diagnostics.sampler, fit.notes) == ("laplace", ())
    poisson = mortality.fit(mortality.example(), overdispersed=False, sampler="laplace")
    assert "scatter" in poisson.notes[0]


def test_the_interval_holds_where_a_war_thinned_the_youngest_cohorts(smooth):
    thinned = np.append([0.6, 0.5, 0.55, 0.8], np.ones(97))
    table = smooth.assign(exposure=30 * smooth["exposure"] * thinned)
    table = with_deaths(table, np.random.default_rng(0))
    truth = mortality.classical.observed(mortality.read(table, open_age=100)).table.loc[0, "e"]
    starts = np.where(table["age"] < 5, table["age"].clip(upper=1), table["age"] // 5 * 5)
    groups = table.groupby(starts)[["deaths", "exposure"]].sum().reset_index(names="age")
    data = mortality.read(groups, open_age=100)
    fit, (lower, upper) = e_at_birth(data)
    assert lower < truth < upper
    assert abs((lower + upper) / 2 - truth) > 0.15
    rate = mortality.compare(data, fit).query("quantity == 'rate' and kind == 'bayesian'").iloc[1]
    assert [rate["lower"], rate["upper"]] == pytest.approx([data.rate[1]] * 2, rel=0.015)


def test_a_raw_table_that_is_unfit_is_flagged_on_its_row(cli, tmp_path):
    table = mortality.simulate.districts(2, 200_000, seed=0).drop(columns="expected")
    small = table["district"] == (name := table["district"].iloc[0])
    table.loc[small, "exposure"] *= 2000 / table.loc[small, "exposure"].sum()
    table.loc[small, "deaths"] = (table.loc[small, "age"] > "7") * 2
    table.to_csv(file := tmp_path / "deaths.csv", index=False)
    for option in ("--pool", "--by"):
        out = tmp_path / option.strip("-")
        shown = cli("mortality", file, option, "district", "--model", "none", "--out", out).stdout
        rows = pd.read_csv(out / "estimates.csv").fillna({"warning": ""})
        flagged = rows[rows["warning"].str.startswith("Unfit to publish")]
        assert flagged[["quantity", "method"]].to_numpy().tolist() == [["e", "observed"]]
        assert name in flagged["stratum"].item()
        assert re.search(r"\d\)? unfit", shown)
