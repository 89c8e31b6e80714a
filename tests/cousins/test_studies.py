"""The long studies behind the figures in docs/cousins.md."""

import numpy as np
import pytest

from uncounted import cousins
from uncounted.cousins import simulate
from uncounted.cousins.catalog import CATALOG
from uncounted.inference import sampling
from uncounted.inference.settings import Effort
from validation.scoring import judged

pytestmark = pytest.mark.slow


def rates(data, rng, model):
    """Draws of each stratum's rate, from short chains."""
    spec = CATALOG.single.models[model]
    job, effort = spec.job(data, options={"shares": "auto"}), Effort(400, 120, 2, 0.8)
    draws = sampling.draw(spec, job, "nuts", effort, rng).values
    return draws["pi"].values.reshape(800, -1)


def test_the_trend_against_separate_rates():
    """The paper's 27 strata at a tenth of their size, with its own uneven rates as the truth."""
    rng, strata = np.random.default_rng(0), simulate.paper_strata()
    strata = strata.assign(couples=strata["couples"] // 10)
    found, truth = {"latent": [], "trend": []}, 100 * strata["rate"].to_numpy()
    for _ in range(10):
        couples = simulate.register(strata=strata, names=120, seed=rng)
        data = cousins.read(couples, region="region", period="period")
        for model, each in found.items():
            each.append(100 * np.quantile(rates(data, rng, model), [0.5, 0.025, 0.975], axis=0))
    rmse = {}
    for model, each in found.items():
        median, lower, upper = np.stack(each, axis=1)
        rmse[model] = np.sqrt(np.mean((median - truth) ** 2))
        print(model, "RMSE", rmse[model], judged(lower, upper, truth))
    assert rmse["trend"] < rmse["latent"]


def test_fathers_and_sons(occupations):
    fit = cousins.fit(occupations, progress=False)
    print(cousins.analyse(occupations, fit))
    assert fit.diagnostics.ok
    assert "its own shares" in " ".join(fit.notes)
