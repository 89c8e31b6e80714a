import numpy as np
import pandas as pd
import pytest

from uncounted import mortality


@pytest.fixture(scope="session")
def study():
    """Nested and crossed columns, uneven years with falling mortality, and a missing stratum."""
    years, rng = [], np.random.default_rng(0)
    for year in (2000, 2005, 2015):
        table = mortality.simulate.districts(8, 40_000, seed=0).assign(year=year)
        table["expected"] *= np.exp(-0.015 * (year - 2000))
        years.append(table.assign(deaths=rng.poisson(table["expected"])))
    table = pd.concat(years, ignore_index=True)
    table["region"] = table["district"].map(
        dict(zip(table["district"].unique(), "aaabbccd", strict=True))
    )
    return table.query("not (district == 'D2' and sex == 'male' and year == 2015)")


@pytest.fixture(scope="session")
def data(study):
    return mortality.read(
        study.drop(columns="expected"), pool=["region", "district", "sex"], period="year"
    )


@pytest.fixture(scope="session")
def fit(data):
    return mortality.fit(data, sampler="laplace", prior_predictive=True)


@pytest.fixture(scope="session")
def rows(data, fit):
    return mortality.compare(data, fit)
