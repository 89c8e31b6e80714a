"""The trend's design, and a rough normal likelihood that gives NUTS its coordinates."""

import numpy as np
from scipy.special import logit

from uncounted.cousins.data import ALL, Couples


def design(data: Couples) -> tuple[np.ndarray, np.ndarray]:
    """Strata by effects, and each effect's kind: 0 a level, 1 a common step, 2 a regional step.

    Each walk is measured from its own average, so a region's level is its average over periods.
    """
    regions = np.eye(max(len(data.regions), 1))[data.region]
    walk = np.tri(len(data.periods), len(data.periods) - 1, -1)
    common = (walk - walk.mean(axis=0))[data.period]
    regional = (regions[:, :, None] * common[:, None, :]).reshape(len(regions), -1)
    blocks = regions, common, regional
    return np.hstack(blocks), np.repeat(range(3), [block.shape[1] for block in blocks])


def coords(data: Couples) -> dict[str, list[str]]:
    """A step is named for the period that it leads to."""
    return {"each_region": list(data.regions or [ALL]), "step": list(data.periods[1:])}


def pilot(data: Couples) -> tuple[np.ndarray, np.ndarray]:
    """Each stratum's logit rate, from its share of matches alone, and that estimate's precision."""
    n = data.known
    chance, matched = data.chance * n / (n + 1), (data.by_stratum(data.matches) + 0.5) / (n + 1)
    if data.control is not None:
        _, found, expected = data.control.sum(axis=0)
        chance = np.minimum(chance * max(found / expected, 1), 0.99)
    se = np.sqrt(matched * (1 - matched) / (n + 1)) / (1 - chance)
    least = np.minimum(se, 0.3)
    rate = ((matched - chance) / (1 - chance)).clip(least, 1 - least)
    return logit(rate), (rate * (1 - rate) / se) ** 2 * (n > 0)
