"""Each method scored on held-out deaths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, mortality
from uncounted.mortality import holdout
from uncounted.tables import example_path


def scores(table, quantity="held_out_deviance"):
    return table[table["quantity"] == quantity].set_index("method")


def test_the_deviances_are_those_of_theory():
    """With many deaths, each of 5 parts of 99 ages adds 1, and raw rates a quarter more."""
    smooth = (
        mortality.fit(mortality.example(), sampler="laplace")
        .posterior["m"]
        .median(("chain", "draw"))
    )
    exposure = 2000 / smooth.to_numpy()
    rows = {
        "age": range(100),
        "deaths": np.random.default_rng(0).poisson(2000, 100),
        "exposure": exposure,
    }
    data = mortality.read(pd.DataFrame(rows), open_age=99)
    table = mortality.compare(data, mortality.fit(data, sampler="laplace"), check=True)
    deviance, gap = scores(table), scores(table, "held_out_gap")
    assert deviance.loc["observed", "estimate"] == pytest.approx(1.25 * 495, rel=0.2)
    assert deviance.loc["change-point", "estimate"] == pytest.approx(495, rel=0.2)
    assert gap["estimate"].idxmin() == "change-point"
    assert gap.loc["thiele", "estimate"] > 2 * gap.loc["thiele", "se"]


def test_every_death_is_held_out_once():
    data = mortality.pooled_example()
    data = replace(data, deaths=data.deaths + 0.3)
    splits = [*holdout._splits(data, np.random.default_rng(0))]
    np.testing.assert_allclose(sum(part for _, part in splits), data.deaths)
    for shown, part in splits:
        np.testing.assert_allclose(shown.deaths + part, data.deaths)


def test_pooling_predicts_thin_strata_better_than_their_raw_rates(cli_json):
    pooled = ["--pool", "district", "--pool", "sex", "--sampler", "laplace", "--check"]
    rows = cli_json("mortality", example_path("simulated_districts.csv"), *pooled)["estimates"]
    gap = {row["method"]: row for row in rows if row["quantity"] == "held_out_gap"}
    assert gap["pooled"]["estimate"] == 0
    assert gap["observed"]["estimate"] > 5 * gap["observed"]["se"]


def test_rates_alone_cannot_be_checked():
    denmark = mortality.example()
    rates = mortality.read(pd.DataFrame({"age": denmark.starts, "mx": denmark.rate}))
    with pytest.raises(InputError, match="needs deaths and exposure"):
        mortality.compare(rates, check=True)
