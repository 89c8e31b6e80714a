"""The closed form of Israel's Central Bureau of Statistics (1999), its bounds and its variance.

For name k there are M_k grooms, F_k brides and Y_k couples where both have it, X_k of them cousins.
A star takes the cousins away, and the rest marry at random: M*_k F*_k = (Y_k - X_k) N*.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from uncounted.cousins.data import Couples
from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, Estimate, tails
from uncounted.inference.settings import check_whole

TOP = 100
CONTROL_SD = 0.3
"""The sd of the log of the grandfathers' excess of matches over the control's."""

Method = Literal["closed-form", "lower-bound", "upper-bound"]


@dataclass(frozen=True)
class Solution:
    """Cousin couples by stratum and by name. A sum is NaN if a place in it has no solution."""

    couples: np.ndarray
    cousins: np.ndarray
    count_variance: np.ndarray
    """About the number of cousins that these couples hold."""
    rate_variance: np.ndarray
    """About the number expected at the underlying rate."""
    by_name: np.ndarray
    by_name_variance: np.ndarray
    rare_variance: float
    """About the sum over the rare names."""

    def count(self, strata: np.ndarray | None = None, level: float = DEFAULT_LEVEL) -> Estimate:
        chosen = slice(None) if strata is None else strata
        return wald(self.cousins[chosen].sum(), self.count_variance[chosen].sum(), level)

    def share(self, strata: np.ndarray | None = None, level: float = DEFAULT_LEVEL) -> Estimate:
        chosen = slice(None) if strata is None else strata
        n = self.couples[chosen].sum() or math.nan
        return wald(self.cousins[chosen].sum() / n, self.rate_variance[chosen].sum() / n**2, level)


def closed_form(data: Couples, variance: str = "corrected") -> Solution:
    """Solve for every name, over the couples with both names known.

    Negative counts are kept, since clipping them biases the total. The result's ``count`` and
    ``share`` give estimates with intervals. ``variance="printed"`` gives the paper's own variance,
    which is wrong.
    """
    return _solve(data, "closed-form", len(data.names), variance)


def lower_bound(data: Couples, top: int = TOP, variance: str = "corrected") -> Solution:
    """The paper's assumption I, over all couples: no cousins among those with an unknown name, or
    those who share a name outside the place's ``top`` commonest.

    ``top`` is how many names are solved for, and ``variance`` is as for `closed_form`.
    """
    return _solve(data, "lower-bound", top, variance)


def upper_bound(data: Couples, top: int = TOP, variance: str = "corrected") -> Solution:
    """The paper's assumption II: the couples that `lower_bound` rules out are all cousins.

    ``top`` and ``variance`` are as there.
    """
    return _solve(data, "upper-bound", top, variance)


def controlled(data: Couples, strata: np.ndarray, level: float) -> tuple[Estimate, Estimate]:
    """The count and the share of cousins among these strata's couples with both names known.

    In a stratum, share = (m - r c) / (1 - r c): m of the couples match, c would by chance, and the
    control pairs match r times as often as chance says. A stratum with no control has r = 1.
    """
    assert data.control is not None
    n, c, (_, found, expected) = data.known[strata], data.chance[strata], data.control[strata].T
    m, has_control = data.by_stratum(data.matches)[strata] / n.clip(1), expected > 0
    expected = np.where(has_control, expected, np.inf)
    chance = np.minimum(np.where(has_control, found / expected, 1) * c, 0.99)
    share = (m - chance) / (1 - chance)

    slope = n * (1 - m) / (1 - chance) ** 2
    of_control = ((slope * c / expected) ** 2 * np.maximum(found, 1)).sum()
    of_control += (CONTROL_SD * slope @ (chance - c)) ** 2  # One factor for all the strata.
    by_chance = n * (1 - share) * np.maximum(chance, c) / (1 - chance)
    count_variance = by_chance.sum() + of_control
    rate_variance = count_variance + (n * share * (1 - share)).clip(0).sum()
    couples = n.sum() or math.nan
    count = wald(n @ share if n.any() else math.nan, count_variance, level)
    return count, wald(n @ share / couples, rate_variance / couples**2, level)


def wald(estimate: float, variance: float, level: float) -> Estimate:
    """An estimate with its normal interval.

    A negative variance counts as 0.
    """
    se = float(np.sqrt(np.maximum(variance, 0)))
    return Estimate(float(estimate), se, *(estimate + ndtri(tails(level)) * se).tolist())


def check_options(top: int, variance: str) -> None:
    """Raise `InputError` unless the closed forms can take these options."""
    check_whole("top", top, 1)
    if variance not in ("corrected", "printed"):
        raise InputError(f"The variance must be corrected or printed, not '{variance}'.")


def _solve(data: Couples, method: Method, top: int, variance: str) -> Solution:
    check_options(top, variance)
    cousins = data.matches * float(method == "upper-bound")
    by_entry, by_place = np.zeros(len(cousins)), np.zeros(len(data.place_stratum))
    rare_variance = 0.0
    for place, entries in enumerate(data.places()):
        ranked = entries[np.argsort(-(data.grooms + data.brides)[entries], kind="stable")]
        chosen, others = ranked[:top], ranked[top:]
        m, f, y = (values[chosen] * 1.0 for values in (data.grooms, data.brides, data.matches))
        n = data.grooms[entries].sum()
        x = cousins[chosen] = solve(m, f, y, n - cousins[others].sum())
        starred = m - x, f - x, n - cousins[entries].sum()
        a = jacobian(*starred) if variance == "corrected" else printed_jacobian(m, f, n)
        by_place[place], by_entry[chosen] = variances(a, *starred)
        if (rare := data.rare[data.name[chosen]]).any():
            rare_variance += variances(a, *starred, summed=rare)[0]

    # Where small localities were pooled, some of the other couples match by their locality's names.
    known, excess = data.by_place(data.grooms), data.local_excess
    local = excess / (1 - excess) * (known - data.by_place(cousins))
    cousins -= (local / (2 * known))[data.place] * (data.grooms + data.brides)
    by_place += local / (1 - excess)
    found = data.by_place(cousins)
    binomial = np.maximum(found * (1 - found / known), 0) * (variance == "corrected")
    count_variance, rate_variance = (
        np.bincount(data.place_stratum, values, len(data.unknown))
        for values in (by_place, by_place + binomial)
    )
    return Solution(
        data.known if method == "closed-form" else data.everyone,
        data.by_stratum(cousins) + data.unknown * (method == "upper-bound"),
        count_variance,
        rate_variance,
        data.by_name(cousins),
        data.by_name(by_entry),
        rare_variance,
    )


def solve(
    grooms: np.ndarray, brides: np.ndarray, matches: np.ndarray, couples: float
) -> np.ndarray:
    """Each name's X_k in one place, or NaN if there is no single solution.

    Given N*, the chance matches e_k = Y_k - X_k solve (m_k + e_k) (f_k + e_k) = e_k N*, where m and
    f count the unmatched. All take the smaller root, unless one name holds most of the people.
    """
    m, f, unmatched = grooms - matches, brides - matches, couples - matches.sum()
    if (m + f).max() >= unmatched:  # One name is in every unmatched couple, as with two names.
        return np.full(len(m), np.nan)
    reach = (np.sqrt(m) + np.sqrt(f)) ** 2  # The least N* at which each name has a root.
    largest = reach.argmax()

    def chance(n: float, dominant: bool) -> np.ndarray:
        middle = n - m - f
        twice_larger = middle + np.sqrt(np.maximum(middle**2 - 4 * m * f, 0))
        roots = 2 * m * f / np.maximum(twice_larger, 1e-300)
        if dominant:
            roots[largest] = twice_larger[largest] / 2
        return roots

    def gap(n: float, dominant: bool) -> float:
        return unmatched + chance(n, dominant).sum() - n

    low = reach[largest]
    dominant, high = gap(low, False) < 0, 2 * max(low, unmatched)
    if dominant and gap(low, True) >= 0:  # The two roots meet here, to rounding error.
        return matches - chance(low, False)
    while (gap(high, dominant) < 0) == dominant:
        high *= 2
    return matches - chance(brentq(gap, low, high, (dominant,), xtol=1e-11), dominant)


@dataclass(frozen=True)
class Jacobian:
    """A = diag(diagonal) + outer(left, right), the derivatives of Y_k in X_l."""

    diagonal: np.ndarray
    left: np.ndarray
    right: np.ndarray


def jacobian(grooms: np.ndarray, brides: np.ndarray, couples: float) -> Jacobian:
    """How each name's matches change with each name's cousins, from the starred counts."""
    diagonal = 1 - (grooms + brides) / couples
    return Jacobian(diagonal, grooms * brides / couples**2, np.ones(len(grooms)))


def printed_jacobian(grooms: np.ndarray, brides: np.ndarray, couples: float) -> Jacobian:
    """The paper's `jacobian`: transposed, and from the counts without stars."""
    right = jacobian(grooms, brides, couples)
    return Jacobian(right.diagonal, right.right, right.left)


def variances(
    a: Jacobian,
    grooms: np.ndarray,
    brides: np.ndarray,
    couples: float,
    summed: np.ndarray | bool = True,
) -> tuple[float, np.ndarray]:
    """The sum and the diagonal of A^-1 V A^-T, from the starred counts, with no K by K matrix.

    The sum is over the names that are ``summed``, and by default over all.
    """
    if not couples > 1:
        return math.nan, np.full(len(grooms), np.nan)
    w = grooms * brides / couples
    own = w * (couples - grooms - brides)

    def times_v(vector: np.ndarray) -> np.ndarray:
        return (own * vector + w * (w @ vector)) / (couples - 1)

    d = np.where(np.abs(a.diagonal) < 1e-6, 1e-6, a.diagonal)  # A is regular even where d is 0.
    # Row k of the inverse is (unit_k - left_k h) / d_k.
    h = a.right / d / (1 + (a.left * a.right / d).sum())
    column_sums = summed / d - (summed * a.left / d).sum() * h
    each = (own + w**2) / (couples - 1) - 2 * a.left * times_v(h) + a.left**2 * (h @ times_v(h))
    return float(column_sums @ times_v(column_sums)), each / d**2
