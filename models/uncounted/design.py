"""A survey's clusters and design strata, and the sampling variance that follows from them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

LENT_FREEDOM = 10


@dataclass(frozen=True, eq=False)
class Design:
    """The design stratum of each cluster of the whole survey, numbered from 0. The clusters are
    taken as drawn with replacement, as R's ``survey`` takes them by default."""

    strata: np.ndarray

    def spread(self, totals: np.ndarray) -> np.ndarray:
        """Rows whose cross-product is the covariance of the sum of ``totals``, one row a cluster.

        A cluster that is alone in its stratum is measured from the mean of all the clusters.
        """
        sizes = np.bincount(self.strata)[self.strata, None]
        sums = np.zeros((self.strata.max() + 1, totals.shape[1]))
        np.add.at(sums, self.strata, totals)
        centre = np.where(sizes > 1, sums[self.strata] / sizes, totals.mean(axis=0))
        return (totals - centre) * np.sqrt(sizes / np.maximum(sizes - 1, 1))

    def resampled(self, totals: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Bootstrap replicates of the sum of ``totals``, which have the covariance of `spread`.

        Drawing one cluster fewer than a stratum has keeps the variance right when they are few
        (Rao and Wu, 1988).
        """
        sizes, order = np.bincount(self.strata), np.argsort(self.strata, kind="stable")
        size, alone = sizes[self.strata, None], sizes[self.strata] == 1
        scaled = (totals * size / np.maximum(size - 1, 1))[order]
        first, width = (np.repeat(each, sizes - 1) for each in (sizes.cumsum() - sizes, sizes))
        sums = np.array([scaled[first + rng.integers(width)].sum(axis=0) for _ in range(count)])
        signs = rng.choice([-1, 1], (count, alone.sum()))
        return sums + totals[alone].sum(axis=0) + signs @ self.spread(totals)[alone]

    def freedom(self, used: np.ndarray) -> int:
        """The degrees of freedom for a subgroup that is in these clusters."""
        clusters = np.unique(used)
        sizes, strata = np.bincount(self.strata), np.unique(self.strata[clusters])
        return max(
            len(clusters) - int((sizes[strata] > 1).sum()) - bool((sizes[strata] == 1).any()), 1
        )

    def widening(self, used: np.ndarray) -> float:
        """The factor on a variance that widens a 95% interval as Student's t would."""
        return float((stdtrit(self.freedom(used), 0.975) / ndtri(0.975)) ** 2)


def steadied(effects: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Places' design effects, along the first axis. One with few clusters cannot measure its own,
    so each is drawn towards their mean, which counts as ten degrees of freedom. None is below 1."""
    own = (freedom / (freedom + LENT_FREEDOM)).reshape(-1, *[1] * (effects.ndim - 1))
    return (own * effects + (1 - own) * np.average(effects, 0, freedom)).clip(1)
