"""Tests of the two assumptions about names that the data can check."""

import numpy as np
from scipy.special import chdtrc

from uncounted.cousins.data import Couples

SIGNIFICANCE = 0.01
_MOST_NAMES, _LEAST_EXPECTED = 40, 2


def independence_p(
    place: np.ndarray, groom: np.ndarray, bride: np.ndarray, couples: np.ndarray
) -> float:
    """Pearson's test that, within each place, names that differ are paired at random.

    The commonest names are tested one by one, and the rest as one.
    """
    differ = np.flatnonzero(groom != bride)
    differ = differ[np.argsort(place[differ], kind="stable")]
    total = np.zeros(2)
    for rows in np.split(differ, np.flatnonzero(np.diff(place[differ])) + 1):
        if len(rows):
            total += _quasi_independence(groom[rows], bride[rows], couples[rows])
    statistic, freedom = total
    return float(chdtrc(freedom, statistic)) if freedom else 1.0


def _quasi_independence(
    groom: np.ndarray, bride: np.ndarray, couples: np.ndarray
) -> tuple[float, int]:
    size = max(groom.max(), bride.max()) + 1
    fewer = np.minimum(np.bincount(groom, couples, size), np.bincount(bride, couples, size))
    common = np.argsort(-fewer, kind="stable")[:_MOST_NAMES]
    common = common[fewer[common] ** 2 >= _LEAST_EXPECTED * couples.sum()]
    group = np.full(size, len(common))
    group[common] = range(len(common))
    observed = np.zeros((len(common) + 1,) * 2)
    np.add.at(observed, (group[groom], group[bride]), couples)

    free = 1 - np.eye(len(observed))
    observed *= free
    rows, columns = observed.any(axis=1), observed.any(axis=0)
    observed, expected = observed[rows][:, columns], free[rows][:, columns]
    freedom = int(expected.sum()) - sum(observed.shape) + 1
    if freedom < 1 or not observed.size:
        return 0.0, 0
    for _ in range(100):  # Iterative proportional fitting.
        for axis in (0, 1):
            expected *= observed.sum(axis, keepdims=True) / expected.sum(axis, keepdims=True)
    cells = expected > 0
    return float(((observed - expected)[cells] ** 2 / expected[cells]).sum()), freedom


def same_shares_p(data: Couples) -> float:
    """A test that grooms and brides have the same shares of names, within each place.

    If they do, each unmatched holder of a name is as likely a groom as a bride. The sum of squared
    standard scores is referred to a scaled chi-square with its mean and variance.
    """
    holders = data.grooms + data.brides - 2 * data.matches
    used = holders > 1
    if not used.any():
        return 1.0
    statistic = ((data.grooms - data.brides)[used] ** 2.0 / holders[used]).sum()
    # The last term is the covariance between the names of one place.
    variance = (2 - 2 / holders[used]).sum() + 2 * len(np.unique(data.place[used]))
    scale = variance / (2 * used.sum())
    return float(chdtrc(used.sum() / scale, statistic / scale))
