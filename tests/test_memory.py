"""A job that would not fit in memory is refused before it starts."""

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, cousins, mortality, nsum, nuptiality, recapture
from uncounted.inference import sampling


def daily(days, **cells):
    strata = {"district": ["a", "b"], "day": pd.date_range("2015", periods=days).astype(str)}
    return pd.MultiIndex.from_product(
        [*(strata | cells).values()], names=[*strata, *cells]
    ).to_frame(index=False)


@pytest.mark.parametrize("sampler", ["laplace", "nuts"])
def test_five_years_of_daily_life_tables_are_refused(sampler):
    table = daily(1825, age=[0, 1, *range(5, 90, 5)]).assign(exposure=5000)
    table["deaths"] = np.random.default_rng(0).poisson(1.5 + 0.2 * np.exp(0.095 * table["age"]))
    data = mortality.read(table, pool="district", period="day")
    with pytest.raises(InputError, match=r"would not fit in memory.*at most 60,000,000"):
        mortality.fit(data, sampler=sampler)


def test_three_years_of_daily_lists_are_refused():
    table = daily(1100, x=[0, 1], y=[0, 1], z=[0, 1]).query("x + y + z > 0").assign(count=5)
    with pytest.raises(InputError, match="would not fit in memory"):
        recapture.fit(recapture.read(table, pool="district", period="day"))


@pytest.mark.parametrize("problem", [recapture, mortality, nsum, cousins, nuptiality])
def test_too_many_draws_are_refused(problem):
    for example in (problem.example, getattr(problem, "pooled_example", problem.example)):
        with pytest.raises(InputError, match=r"would not fit in memory.*Pass --draws \d+ or"):
            problem.fit(example(), draws=10**7)


def test_the_advised_draws_fit_and_are_not_tripled(monkeypatch):
    monkeypatch.setattr(sampling, "MAX_VALUES", 2400)
    with pytest.raises(InputError, match="--draws 25 or"):
        recapture.fit(recapture.example())
    diagnostics = recapture.fit(recapture.example(), draws=25).diagnostics
    assert (diagnostics.ok, diagnostics.retried) == (False, False)


def test_memory_that_runs_out_all_the_same_is_a_message(cli, monkeypatch):
    monkeypatch.setattr(sampling, "run", lambda *_, **__: np.empty(2**60, dtype=np.int8))
    result = cli("demo", "recapture")
    assert (result.exit_code, "ran out of memory" in result.stderr) == (2, True)
