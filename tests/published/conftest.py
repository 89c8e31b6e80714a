import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uncounted import mortality

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def run(cli_json, monkeypatch):
    """A problem's command on its cases, without a model: the estimates, and all that was said."""

    def on(line, status=0):
        problem, *arguments = shlex.split(line)
        monkeypatch.chdir(CASES / problem)
        output = cli_json(problem, *arguments, "--model", "none", status=status)
        return pd.DataFrame(output["estimates"]), " ".join(output["notes"] + output["warnings"])

    return on


@pytest.fixture
def refusal(cli, monkeypatch):
    def on(line):
        problem, *arguments = shlex.split(line)
        monkeypatch.chdir(CASES / problem)
        result = cli(problem, *arguments, "--model", "none")
        assert result.exit_code == 2
        return result.stderr.splitlines()[0]

    return on


@pytest.fixture(scope="session")
def tidy():
    """Deaths and people by year, sex and single age to 100+, from a Gompertz curve."""
    rng = np.random.default_rng(3)
    index = pd.MultiIndex.from_product([[2019, 2020, 2021], ["female", "male"], range(101)])
    frame = index.to_frame(index=False, name=["year", "sex", "age"])
    rate = (3e-5 * np.exp(0.095 * frame.age) + 2e-4) * np.where(frame.sex == "male", 1.5, 1)
    people = 20_000 * np.exp(-((frame.age / 88) ** 8)) * rng.uniform(0.9, 1.1, len(frame))
    frame["exposure"] = people.astype(int)
    return frame.assign(deaths=rng.poisson(rate * frame.exposure))


@pytest.fixture(scope="session")
def same(tidy):
    """Whether what was read is the tidy table's rows that meet a query, summed to its groups."""

    def check(data, query="age >= 0"):
        rows = tidy.query(query)
        sums = rows.groupby(np.searchsorted(data.starts, rows.age, "right")).sum(numeric_only=True)
        assert isinstance(data, mortality.Schedule)
        assert data.deaths == pytest.approx(sums.deaths.to_numpy())
        assert data.exposure == pytest.approx(sums.exposure.to_numpy())

    return check
