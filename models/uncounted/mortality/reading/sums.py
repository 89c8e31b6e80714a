"""Rows of deaths summed into cells, when some of the counts are withheld.

Nine years with no deaths and one with "1 to 9" hold 1 to 9 deaths in all, but very likely 1. A
model told only the range would put the rate far too high. So each possible sum is weighted by the
chance that it would have split among the rows as it did, if they share one rate. The cell's range
is then the even one with the mean and variance of those weights.
"""

from functools import reduce

import numpy as np
from scipy.special import gammaln

_STEPS = 10


def summed(
    cell: np.ndarray, size: int, deaths: np.ndarray, widths: np.ndarray, exposure: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A `Schedule`'s ``deaths``, ``withheld`` and ``slack``, for each of ``size`` cells.

    A cell keeps its whole range if it has deaths in a row with no exposure.
    """
    middle, width, lived = (np.bincount(cell, each, size) for each in (deaths, widths, exposure))
    least, most = middle - width / 2, middle + width / 2
    several = np.bincount(cell, exposure > 0, size) > 1
    unexposed = np.bincount(cell, (deaths > 0) & (exposure == 0), size) > 0
    rows = np.flatnonzero((widths >= 1) & (several & ~unexposed)[cell])
    if len(rows):
        rows = rows[np.argsort(cell[rows], kind="stable")]
        low, share = deaths[rows] - widths[rows] / 2, exposure[rows] / lived[cell[rows]]
        chances, scale = _chances(cell[rows], low, widths[rows], share, least)
        cells, starts = np.unique(cell[rows], return_index=True)
        for at, start, end in zip(cells, starts, [*starts[1:], len(rows)], strict=True):
            mean, variance = _moments(chances[start:end], least[at], scale[at])
            middle[at] = mean
            even = np.sqrt(12 * variance + 1) - 1
            width[at] = max(min(even, 2 * (mean - least[at]), 2 * (most[at] - mean)), 1e-9)
    slack = np.column_stack([middle - width / 2 - least, most - middle - width / 2])
    return middle, width, slack.clip(0)


def _chances(
    cell: np.ndarray, low: np.ndarray, widths: np.ndarray, share: np.ndarray, least: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each row's Poisson chances over its range, and the cells' means that they are for.

    Any means would do. Those that suit the data keep a long product of chances from underflowing.
    """
    sizes = widths.astype(int) + 1
    starts, row = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    above = np.arange(len(row)) - starts[row]
    factorials, scale = gammaln(low[row] + above + 1), least + np.bincount(cell, widths, len(least))
    for step in range(_STEPS):
        logs = above * np.log(scale[cell] * share)[row] - factorials
        chances = np.exp(logs - np.maximum.reduceat(logs, starts)[row])
        chances /= np.add.reduceat(chances, starts)[row]
        if step < _STEPS - 1:
            scale = least + np.bincount(cell[row], chances * above, len(least))
    return np.split(chances, starts[1:]), scale


def _moments(chances: list[np.ndarray], least: float, scale: float) -> tuple[float, float]:
    """Of the sum. Dividing by its own Poisson chance leaves that of the split alone."""
    joint = reduce(np.convolve, chances)
    above = np.flatnonzero(joint > 1e-300)
    logs = np.log(joint[above]) + gammaln(least + above + 1) - above * np.log(scale)
    weights = np.exp(logs - logs.max())
    mean = np.average(above, weights=weights)
    return least + mean, np.average((above - mean) ** 2, weights=weights)
