"""Both models on every real population."""

import pandas as pd
import pytest

from uncounted import mortality
from uncounted.mortality.catalog import CATALOG

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("model", CATALOG.single.models)
@pytest.mark.parametrize("file", ["israel_1996_2000", "populations"])
def test_every_real_population_passes_the_diagnostics(reference, model, file):
    table = pd.read_csv(reference / "mortality" / f"{file}.csv")
    failed = []
    for name, rows in table.groupby(["population", "sex"]):
        diagnostics = mortality.fit(mortality.read(rows), model, progress=False).diagnostics
        print(name, diagnostics.verdict)
        failed += [] if diagnostics.ok else [name]
    assert not failed
