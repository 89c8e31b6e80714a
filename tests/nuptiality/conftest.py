from functools import cache

import pandas as pd
import pytest

from uncounted import nuptiality


@pytest.fixture(scope="session")
def tables(reference):
    """The Colombian and Turkish files by name, and the events by cohort."""
    folder = reference / "nuptiality"
    cohorts = pd.read_csv(folder / "colombia_events.csv").groupby("cohort")
    paths = [*folder.glob("colombia_*.csv"), folder / "turkey_1990_men.csv"]
    files = {path.stem: nuptiality.read(path) for path in paths}
    return files | {cohort: nuptiality.read(rows) for cohort, rows in cohorts}


@pytest.fixture(scope="session")
def lecture():
    return nuptiality.example("lecture")


@pytest.fixture(scope="session")
def fitted():
    @cache
    def fit(data, model="coale-mcneil", **options):
        result = nuptiality.fit(data, model, prior_predictive=True, progress=False, **options)
        assert result.diagnostics.ok, result.diagnostics.verdict
        return result

    return fit
