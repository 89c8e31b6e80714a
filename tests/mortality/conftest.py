from functools import cache

import pandas as pd
import pytest

from uncounted import mortality
from uncounted.tables import example_path


@pytest.fixture
def frame():
    """Danish women in 2012, one row an age, with 99 as 99+."""
    table = pd.read_csv(example_path("denmark_deaths.csv"))
    rows = table.query("sex == 'female' and year == 2012")
    return rows[["age", "deaths", "exposure"]].reset_index(drop=True)


@pytest.fixture(scope="session")
def denmark():
    return mortality.example()


@pytest.fixture(scope="session")
def in_groups(denmark):
    """The same deaths in the groups 0, 1-4, 5-9, ..., 90+."""
    starts = [0, 1, *range(5, 95, 5)]
    table = pd.DataFrame({"deaths": denmark.deaths, "exposure": denmark.exposure})
    table = table.groupby(pd.cut(denmark.starts, [*starts, 200], right=False, labels=starts)).sum()
    return mortality.read(table.assign(age=starts))


@pytest.fixture(scope="session")
def israel(reference):
    return cache(lambda sex: mortality.read(reference / "mortality/israel_1996_2000.csv", sex=sex))


@pytest.fixture(scope="session")
def fitted():
    """Fits shared between tests. Tables with the same ages share a compilation too."""

    @cache
    def fit(data, model="change-point", **options):
        return mortality.fit(data, model, prior_predictive=True, progress=False, **options)

    return fit
