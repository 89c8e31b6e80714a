"""Both models on every real table."""

import pytest

from uncounted import nuptiality
from uncounted.nuptiality.catalog import CATALOG

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("model", CATALOG.single.models)
def test_every_reference_file_passes_its_diagnostics(tables, model):
    fits = {name: nuptiality.fit(data, model, progress=False) for name, data in tables.items()}
    print(
        model, "needed a retry on", [name for name, fit in fits.items() if fit.diagnostics.retried]
    )
    assert [name for name, fit in fits.items() if not fit.diagnostics.ok] == []
