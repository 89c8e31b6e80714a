from functools import cache

import pandas as pd
import pytest

from uncounted import nsum


@pytest.fixture(scope="session")
def example():
    return nsum.example()


@pytest.fixture(scope="session")
def singapore(reference):
    """The 197 complete rows, with one hidden group."""
    survey = pd.read_csv(reference / "nsum" / "singapore_survey.csv").dropna()
    groups = reference / "nsum" / "singapore_groups.csv"

    @cache
    def read(tau=None):
        return nsum.read(survey, groups=groups, population=5e6, hidden="msm", tau=tau)

    return read


@pytest.fixture(scope="session")
def simulated(reference):
    """Surveys simulated by the R package NSUM."""

    def read(scenario):
        return nsum.read(
            reference / "nsum" / f"simulated_{scenario}.csv",
            groups=reference / "nsum" / "simulated_groups.csv",
            population=250e6,
            top_code=None,
            tau=(0.542, 0.052) if scenario in ("transmission", "combined") else None,
        )

    return read


@pytest.fixture(scope="session")
def fitted():
    @cache
    def fit(data, model="group-bias", **options):
        return nsum.fit(data, model, prior_predictive=True, progress=False, **options)

    return fit
