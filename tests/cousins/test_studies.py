"""The long studies behind the figures in docs/cousins.md."""

import numpy as np
import pandas as pd
import pytest

from uncounted import cousins
from uncounted.cousins import classical, simulate
from uncounted.cousins.catalog import MODELS
from uncounted.inference import nuts
from uncounted.inference.settings import Effort

pytestmark = pytest.mark.slow

RATE = 0.088


def rates(data, rng, model="latent"):
    """Draws of each stratum's rate, from short chains."""
    spec = MODELS[model]
    job, effort = spec.job(data, options={"shares": "auto"}), Effort(400, 120, 2, 0.8)
    draws = nuts.sample(spec.build(job), model, effort, rng, False, spec.unrecorded).values
    return draws["pi"].values.reshape(800, -1)


def intervals(data, rng):
    """Estimate, lower and upper limits: a row for the closed form, and one for the model."""
    share = classical.closed_form(data).share()
    bayes = np.quantile(rates(data, rng), [0.5, 0.025, 0.975])
    return [[share.estimate, share.lower, share.upper], bayes]


def score(label, results):
    estimate, lower, upper = np.array(results).T
    coverage, error = ((lower < RATE) & (upper > RATE)).mean(axis=1), 100 * (estimate - RATE)
    print(
        f"{label}, closed-form and latent: coverage {coverage.round(3)}, bias "
        f"{error.mean(axis=1).round(2)}, RMSE {np.sqrt((error**2).mean(axis=1)).round(2)} points"
    )
    return coverage, error.mean(axis=1)


@pytest.mark.parametrize("gamma", [-0.3, 0, 0.3])
@pytest.mark.parametrize("couples", [500, 20_000])
def test_coverage_of_the_rate(couples, gamma):
    rng = np.random.default_rng([couples, round(10 * gamma) + 3])
    registers = (simulate.register(couples, RATE, gamma=gamma, seed=rng) for _ in range(200))
    results = [intervals(cousins.read(register), rng) for register in registers]
    coverage, _ = score(f"{couples} couples, gamma {gamma}", results)
    assert coverage == pytest.approx(0.95, abs=0.0301)


def test_within_removes_the_bias_of_local_names():
    rng, results, warned = np.random.default_rng(0), {None: [], "locality": []}, []
    for _ in range(25):
        couples = simulate.register(20_000, RATE, localities=20, fst=0.03, seed=rng)
        for within, found in results.items():
            data = cousins.read(couples, within=within)
            found.append(intervals(data, rng))
            warned.append("not independent" in " ".join(data.notes))
    print("warned, pooled and within:", np.reshape(warned, (-1, 2)).mean(axis=0))
    assert score("pooled", results[None])[1].min() > 2
    assert score("within", results["locality"])[1] == pytest.approx(0, abs=0.15)


def test_the_trend_against_separate_rates():
    """The paper's 27 strata at a tenth of their size, with its own uneven rates as the truth."""
    rng, strata = np.random.default_rng(0), simulate.paper_strata()
    strata = strata.assign(couples=strata["couples"] // 10)
    errors, held, truth = {m: [] for m in MODELS}, {m: [] for m in MODELS}, strata["rate"].values
    for _ in range(10):
        couples = simulate.register(strata=strata, names=120, seed=rng)
        data = cousins.read(couples, region="region", period="period")
        for model in MODELS:
            median, lower, upper = np.quantile(rates(data, rng, model), [0.5, 0.025, 0.975], axis=0)
            errors[model] += [100 * (median - truth)]
            held[model] += [(lower < truth) & (truth < upper)]
    rmse = {model: np.sqrt(np.mean(np.square(errors[model]))).round(2) for model in MODELS}
    print("RMSE", rmse, "coverage", {model: np.mean(held[model]).round(3) for model in MODELS})
    assert rmse["trend"] < rmse["latent"]


def test_brides_with_their_own_names():
    rng, results = np.random.default_rng(0), []
    p = simulate.name_shares(30)
    f = p * np.exp(np.resize([0.5, -0.5], 30))
    f, r = f / f.sum(), np.sqrt(p * f) / np.sqrt(p * f).sum()
    chances = (RATE * np.diag(r) + (1 - RATE) * np.outer(p, f)).ravel()
    groom, bride = np.divmod(range(900), 30)
    for _ in range(100):
        table = pd.DataFrame(
            {"groom": groom, "bride": bride, "count": rng.multinomial(5000, chances)}
        )
        results.append(intervals(data := cousins.read(table), rng))
    pooled = cousins.fit(data, shares="same", progress=False)
    assert "biases the models" in " ".join(pooled.notes)
    coverage, bias = score("separate shares", results)
    assert coverage.min() >= 0.9
    assert bias == pytest.approx(0, abs=0.2)


def test_fathers_and_sons(occupations):
    fit = cousins.fit(occupations, progress=False)
    print(cousins.analyse(occupations, fit))
    assert fit.diagnostics.ok
    assert "its own shares" in " ".join(fit.notes)
