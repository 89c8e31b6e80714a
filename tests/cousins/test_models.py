"""The log densities, uncompiled, against the plain form over every pair of names."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit, softmax

from uncounted import cousins
from uncounted.cousins import simulate
from uncounted.cousins.models import walks


def points(model, count=3):
    rng, start = np.random.default_rng(0), model.initial_point()
    return [{k: v + rng.normal(0, 0.5, v.shape) for k, v in start.items()} for _ in range(count)]


@pytest.mark.parametrize("missed", [0, 1])
@pytest.mark.parametrize("shares", ["same", "separate"])
def test_the_density_equals_a_multinomial_over_pairs(evaluate, monkeypatch, shares, missed):
    if missed:  # No name here is seen only once, so by default none is taken to be missed.
        monkeypatch.setattr(cousins.models.names, "missed", lambda data: np.ones(len(data.name)))
    couples = simulate.register(900, 0.2, names=5, localities=2, fst=0.02, seed=0)
    data = cousins.read(couples, within="locality")
    model = cousins.models.latent(data, shares=shares)
    sides = ["name"] * 2 if shares == "same" else ["groom", "bride"]
    weights = [model[f"{s}_centre"] + model[f"{s}_spread"] * model[f"{s}_z"] for s in sides]
    ours = sum(p for p in model.potentials if not p.name.endswith("_scale"))

    gaps = []
    expressions = [ours, model["pi"], model["gamma"], *weights]
    for density, (pi,), gamma, *log_weights in evaluate(model, expressions, *points(model)):
        for place, (_, rows) in enumerate(couples.groupby("locality")):
            p, f = (softmax(side[data.place == place]) for side in log_weights)
            table = pd.crosstab(rows["groom_grandfather"], rows["bride_grandfather"])
            table = table.loc[list(data.names), list(data.names)].to_numpy()
            halves = [table.sum(axis) - table.diagonal() / 2 for axis in (0, 1)]
            n, alpha = (sum(halves), 0.2) if shares == "same" else (2 * stats.hmean(halves), 0.4)
            r = (p * f) ** ((1 + gamma) / 2)
            r *= np.average(n / (n + missed * alpha), weights=np.sqrt(p * f)) / (
                r @ (n / (n + missed * (alpha + gamma)))
            )
            chances = pi * np.diag(r) + (1 - pi) * np.outer(p, f)
            density -= (table * np.log(chances)).sum()
            for side in [p] if shares == "same" else [p, f]:
                # The second term changes the variables to log ratios.
                density -= stats.dirichlet.logpdf(side, np.full(5, 1 / 5)) + np.log(side).sum()
        gaps.append(density)
    assert np.ptp(gaps) < 1e-8


def test_the_trends_coordinates_leave_its_prior_exact(evaluate, falling):
    """logit pi is linear in z, so z's density must be the random walks' times that Jacobian."""
    data = falling[2]
    model = cousins.models.trend(data)
    design, kind = walks.design(data)
    for point in points(model, 2):
        steps = [point | {"effect_z": z} for z in (0 * kind, *np.eye(len(kind)))]
        names = ["pi", "effects", "common_scale", "regional_scale"]
        values = evaluate(model, [model[name] for name in names], *steps)
        eta, height = logit([v[0] for v in values]), np.array([v[1] for v in values])
        scale = np.array([1.5, *values[0][2:]])[kind]

        # Recover the normal law of z from the density's values, and push it through to logit pi.
        z = np.random.default_rng(1).normal(size=(120, len(kind)))
        heights = [
            v[0] for v in evaluate(model, [model["effects"]], *(point | {"effect_z": r} for r in z))
        ]
        i, j = np.triu_indices(len(kind))
        terms = np.linalg.lstsq(np.hstack([z, z[:, i] * z[:, j]]), heights - height[0])[0]
        precision = np.zeros((len(kind),) * 2)
        precision[i, j] = -terms[len(kind) :]
        covariance = np.linalg.inv(precision + precision.T)
        mean, slopes = covariance @ terms[: len(kind)], (eta[1:] - eta[0]).T

        np.testing.assert_allclose(eta[0] + slopes @ mean, -2, atol=1e-5)
        np.testing.assert_allclose(
            slopes @ covariance @ slopes.T, design * scale**2 @ design.T, atol=1e-5
        )
        log_mass = height[0] + terms[: len(kind)] @ mean / 2 + np.linalg.slogdet(covariance)[1] / 2
        assert log_mass == pytest.approx(0, abs=1e-5)
