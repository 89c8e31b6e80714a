from functools import cache

import pytest

from uncounted import recapture


@pytest.fixture(scope="session")
def bushehr():
    return recapture.example()


@pytest.fixture(scope="session")
def table(request):
    """A real table by name. All but Bushehr need the reference data."""

    def named(name):
        if name == "bushehr":
            return recapture.example()
        return recapture.read(request.getfixturevalue("reference") / "recapture" / f"{name}.csv")

    return named


@pytest.fixture(scope="session")
def fitted(table):
    """Fits shared between tests, each with the default seed and effort."""

    @cache
    def fit(name, model):
        return recapture.fit(table(name), model, prior_predictive=name == "bushehr", progress=False)

    return fit
