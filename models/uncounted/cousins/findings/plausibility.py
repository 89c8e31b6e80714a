"""Results that no population can show, and what in the input is the likely cause."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from uncounted.cousins.classical import Solution
from uncounted.cousins.data import Couples
from uncounted.words import percent, series

FALSE_ALARM = 0.001
MAX_SHARE = 0.6
"""Far above any population's share of marriages between the children of two brothers."""
LEAST_COUPLES = 20


def objections(data: Couples, closed: Solution) -> Iterator[str]:
    """Each test is of every stratum, and then of all the couples."""
    labels = np.array(data.stratum_labels)

    def where(found: np.ndarray) -> str:
        return (
            "" if found[:-1].all() or not found[:-1].any() else f" in {series(labels[found[:-1]])}"
        )

    if (negative := clearly_negative(closed)).any():
        yield (
            f"closed-form is negative beyond doubt{where(negative)}: far fewer couples share "
            "a name than chance alone would give. Most likely same-name couples were left out or "
            "miscounted, the two sides' names are spelled differently, or they are the names of "
            "clans that may not marry within."
        )
    known, matches = _with_whole(data.known), _with_whole(data.by_stratum(data.matches))
    with np.errstate(invalid="ignore"):
        share = _with_whole(closed.cousins) / known
        least = share - _z(closed) * np.sqrt(_with_whole(closed.rate_variance).clip(0)) / known
    # With next to no other couples, the equations have no solution.
    high = np.where(np.isnan(least), matches > 0.9 * known, (least > MAX_SHARE) | (share > 0.9))
    if (high := high & (known >= LEAST_COUPLES)).any():
        same = (matches[high] / known[high]).max()
        yield (
            f"No population has so many cousins{where(high)}: {percent(same)} of couples share a "
            "name. Most likely one column is a copy of the other, the columns hold a surname that "
            "the bride took at marriage, or the file has only the couples whose names match."
        )
    shared = np.minimum(data.by_name(data.grooms), data.by_name(data.brides)).sum()
    if known[-1] >= 5 * LEAST_COUPLES and not matches[-1] and shared < 0.05 * known[-1]:
        yield (
            "The grooms and the brides have next to no grandfathers' names in common, so no couple "
            "could match. Most likely the two columns are in different scripts or codes, or hold "
            "the couple's own names: name the right ones with --column groom_grandfather=NAME "
            "--column bride_grandfather=NAME."
        )


def clearly_negative(closed: Solution) -> np.ndarray:
    """For each stratum, and last for all the couples."""
    se = np.sqrt(_with_whole(closed.count_variance).clip(0))
    return _with_whole(closed.cousins) < -np.maximum(_z(closed) * se, 1)


def _z(closed: Solution) -> float:
    return float(-ndtri(FALSE_ALARM / len(closed.cousins)))


def _with_whole(by_stratum: np.ndarray) -> np.ndarray:
    return np.append(by_stratum, by_stratum.sum())
