"""Heavy tails on the level of a log rate: a few places or strata have a wider prior than the rest.

The wide part is rare, and may be a hundred times as wide as the other, so NUTS could not pass
between the two. Instead it moves a raw coefficient as if there were no wide part. Each part maps
that to a coefficient of its own, and the two are summed with their Jacobians. The maps are best
where the likelihood is normal, and the sum is exact in any case.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

_PRIOR_EVENTS = 0.5


@dataclass(frozen=True)
class Tail:
    """The coefficients of one effect that may be wide. Each adds to the cells of some strata."""

    places: np.ndarray
    of_stratum: np.ndarray
    scale: int
    share: float
    sd: np.ndarray
    """Of what the wide part adds to each."""


@dataclass(frozen=True)
class Counts:
    """By stratum: its events and those expected, both weighted so that they scatter as Poisson
    counts do, and its log likelihood if all its log rates are moved by some amount."""

    events: Any
    expected: Any
    log_likelihood: Callable[[Any], Any]


@dataclass(frozen=True)
class Levels:
    """A `Tail` at one point, or by draw in a last axis. These are arrays or PyTensor variables."""

    raw: Any
    """Measured from the ``offset``, where the pilot has put the prior's mean."""
    offset: Any
    variance: Any
    wide_variance: Any
    wide_share: Any
    chance: Any
    """The logit of a uniform number, which picks the part that is recorded."""
    of_stratum: Any
    total: Callable[[Any], Any]
    """From values by stratum to their sums by coefficient."""


def expected_offset(
    tail: Tail, offset: np.ndarray, mode: np.ndarray, variance: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean of what the wide part adds, and the sd of the coefficient's estimate.

    ``mode`` and ``variance`` are the posterior under the narrow priors, centred on ``offset``.
    """
    own, prior = tail.places, scales[tail.scale] ** 2
    learnt = (1 - variance[own] / prior).clip(1e-9)
    estimate, narrow = offset[own] + mode[own] / learnt, prior / learnt
    wide = narrow + tail.sd**2
    evidence = (estimate**2 * (1 / narrow - 1 / wide) - np.log(wide / narrow)) / 2
    return expit(logit(tail.share) + evidence) * estimate * (1 - narrow / wide), np.sqrt(narrow)


def summed_out(ops: Any, levels: Sequence[Levels], counts: Counts) -> tuple[Any, list[Any]]:
    """The log of what multiplies the raw coefficients' narrow prior, and a draw of how far the true
    ones lie from them. Of two ``levels``, the second has a coefficient for each stratum."""
    raw = sum(each.raw[each.of_stratum] for each in levels)
    information = counts.events + _PRIOR_EVENTS
    estimate = ops.log(information / (counts.expected * ops.exp(-1.0 * raw) + _PRIOR_EVENTS))

    def given(levels: Sequence[Levels], estimate: Any, moved: Any) -> tuple[Any, list[Any]]:
        if not levels:
            return counts.log_likelihood(moved), []
        own, *inner = levels
        weight = information / (1 + information * sum(each.variance for each in inner))
        learnt, pull = own.total(weight), own.total(weight * estimate)
        narrow = learnt + 1 / own.variance
        z = (own.raw * narrow - pull) / ops.sqrt(narrow)
        pull = pull - own.total(weight * moved)

        densities, changes = [], []
        parts = (1 - own.wide_share, own.variance), (own.wide_share, own.wide_variance)
        for share, variance in parts:
            precision = learnt + 1 / variance
            level = (pull - own.offset / variance) / precision + z / ops.sqrt(precision)
            squares = (level + own.offset) ** 2 / variance - own.raw**2 / own.variance
            volume = ops.log(variance * precision / (own.variance * narrow))
            change = level - own.raw
            likelihood, below = given(
                inner, estimate - own.raw[own.of_stratum], moved + change[own.of_stratum]
            )
            densities.append(ops.log(share) - (squares + volume) / 2 + own.total(likelihood))
            changes.append([change, *below])

        is_wide = own.chance < densities[1] - densities[0]
        picks = [is_wide, is_wide[own.of_stratum]]
        drawn = [ops.where(pick, b, a) for pick, a, b in zip(picks, *changes, strict=False)]
        most = ops.maximum(*densities)
        return most + ops.log(sum(ops.exp(each - most) for each in densities)), drawn

    return given(levels, estimate, 0 * information)
