"""Heavy tails, summed out, against the plain mixture."""

import numpy as np
import pytest
from scipy import stats

from uncounted import mortality
from uncounted.inference.pooling import tails
from uncounted.mortality.models.pooled import MODEL

PLACE, STRATUM = (0.1, 0.5, 0.02), (0.04, 0.2, 0.07)
"""The narrow sd, what the wide part adds, and its share."""


def mixture(x, scale, sd, share):
    return (1 - share) * stats.norm.pdf(x, 0, scale) + share * stats.norm.pdf(
        x, 0, np.hypot(scale, sd)
    )


@pytest.mark.parametrize("offsets", [(0, 0, 0), (0.2, 0.1, -0.03)])
def test_summing_out_gives_the_mixtures_evidence_and_means(offsets):
    """One place with two strata, by quadrature. The pilot's offsets must not matter."""
    deaths, expected = np.array([[52.0], [31.0]]), np.array([[25.0], [22.0]])
    grid = np.linspace(-2, 2, 801)
    both = (grid[:, None] + grid)[None]
    inner = stats.poisson.pmf(deaths[..., None], expected[..., None] * np.exp(both))
    inner *= mixture(grid, *STRATUM) * 0.005
    joint = mixture(grid, *PLACE) * inner.sum(axis=-1).prod(axis=0) * 0.005
    means = [joint @ grid, *((inner @ grid / inner.sum(axis=-1).clip(1e-300)) @ joint)]

    scales, z = np.array([PLACE[0], STRATUM[0], STRATUM[0]])[:, None], np.linspace(-8, 8, 61)
    raw = scales * np.reshape(np.meshgrid(z, z, z), (3, -1))
    offset, rng = np.array(offsets)[:, None], np.random.default_rng(0)
    rate = expected * np.exp((offset + raw)[0] + (offset + raw)[1:])

    def levels(rows, prior, of_stratum, total):
        (scale, sd, share), chance = prior, rng.logistic(size=raw[rows].shape)
        variances = scale**2, scale**2 + sd**2
        return tails.Levels(raw[rows], offset[rows], *variances, share, chance, of_stratum, total)

    density, changes = tails.summed_out(
        np,
        [
            levels([0], PLACE, [0, 0], lambda values: values.sum(axis=0, keepdims=True)),
            levels([1, 2], STRATUM, [0, 1], lambda values: values),
        ],
        tails.Counts(deaths, rate, lambda by: stats.poisson.logpmf(deaths, rate * np.exp(by))),
    )
    weights = np.exp(density[0] + stats.norm.logpdf(raw / scales).sum(axis=0)) * (16 / 60) ** 3
    assert weights.sum() == pytest.approx(joint.sum(), rel=1e-3)
    drawn = offset + raw + np.vstack(changes)
    np.testing.assert_allclose(drawn @ weights / weights.sum(), means / joint.sum(), atol=0.01)


def test_the_explicit_model_has_the_effects_tails(data, evaluate):
    model, design = mortality.models.explicit.pooled(data), MODEL.design(MODEL.job(data, {}, []))
    heavy = [effect for effect in design.effects if effect.wide]
    assert [effect.name for effect in heavy] == ["district_z", "stratum_z"]
    for effect in heavy:
        point = model.initial_point()
        z = np.random.default_rng(0).normal(0, 3, point[effect.name].shape)
        scale = np.exp(np.ravel(point[f"{effect.scale.name}_log__"])[0])
        (found,) = evaluate(model, [model.logp(model[effect.name])], point | {effect.name: z})
        levels, *shapes = np.atleast_2d(z)
        wanted = np.log(
            mixture(levels, 1, effect.wide.sds(effect.by.labels) / scale, effect.wide.share)
        ).sum()
        assert found == pytest.approx(wanted + stats.norm.logpdf(shapes).sum())
