"""The long studies behind the figures in docs/nuptiality.md."""

import numpy as np
import pytest

from uncounted import nuptiality
from uncounted.inference import nuts
from uncounted.inference.settings import Effort
from uncounted.nuptiality import classical, quantities, simulate
from uncounted.nuptiality.catalog import MODELS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("model", MODELS)
def test_every_reference_file_passes_its_diagnostics(tables, model):
    fits = {name: nuptiality.fit(data, model, progress=False) for name, data in tables.items()}
    print(
        model, "needed a retry on", [name for name, fit in fits.items() if fit.diagnostics.retried]
    )
    assert [name for name, fit in fits.items() if not fit.diagnostics.ok] == []


@pytest.mark.parametrize("age", [25, 30, 50])
def test_coverage_of_final_celibacy(age):
    """Cohorts of 600 like Colombia's, observed to this exact age. The chains are short."""
    rng, truth, spec = (
        np.random.default_rng(age),
        simulate.celibacy(21, 5.5, 0.9),
        MODELS["coale-mcneil"],
    )
    found = []
    for _ in range(300):
        data = simulate.survey(600, 21, 5.5, 0.9, ages=(age, age), seed=rng)
        job = spec.job(data, options={"overdispersed": None})
        draws = nuts.sample(spec.build(job), spec.name, Effort(700, 200, 2), rng, False).values
        ml = classical.coale_mcneil_ml(data)["celibacy"]
        found.append(
            [
                np.quantile(quantities.tables(job, draws)["celibacy"], [0.025, 0.975]),
                [ml.lower, ml.upper],
            ]
        )
    lower, upper = np.array(found).T
    coverage = ((lower < truth) & (truth < upper)).mean(axis=1)
    width = np.nanmean(upper - lower, axis=1)
    print(f"to age {age}, Bayes and ML: coverage {coverage.round(3)}, width {width.round(3)}")
    assert 0.92 <= coverage[0] <= 0.98
