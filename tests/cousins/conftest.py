from functools import cache

import pandas as pd
import pytest

from uncounted import cousins


@pytest.fixture(scope="session")
def by_name():
    def read(grooms, brides, matches):
        names = [f"n{k}" for k in range(len(grooms))]
        table = {"name": names, "grooms": grooms, "brides": brides, "matches": matches}
        return cousins.read(pd.DataFrame(table))

    return read


@pytest.fixture(scope="session")
def royal(reference):
    """The 117 couples with both names known."""
    return cousins.read(pd.read_csv(reference / "cousins" / "royal92.csv").dropna())


@pytest.fixture(scope="session")
def occupations(reference):
    return cousins.read(reference / "cousins" / "occupational_status.csv")


@pytest.fixture(scope="session")
def falling():
    """Two regions in three periods: the rate falls in one and rises in the other."""
    strata = pd.DataFrame(
        {
            "region": ["north"] * 3 + ["south"] * 3,
            "period": ["1990-99", "2000-09", "2010-19"] * 2,
            "couples": 3000,
            "rate": [0.2, 0.15, 0.1, 0.05, 0.08, 0.12],
        }
    )
    couples = cousins.simulate.register(strata=strata, names=20, unknown=0.02, seed=0)
    return strata, couples, cousins.read(couples, region="region", period="period")


@pytest.fixture(scope="session")
def fitted():
    @cache
    def fit(data, model=None, **priors):
        result = cousins.fit(data, model, priors=priors, prior_predictive=True, progress=False)
        assert result.diagnostics.ok, result.diagnostics.verdict
        return result

    return fit
