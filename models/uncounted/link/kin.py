"""Relatives: different people who share most columns by nature.

Brothers agree on father, grandfather and family, which makes those three weak evidence.
Two records of one list are different people. The pairs within the lists therefore show how often
different people share each set of columns, beyond chance.
"""

from collections.abc import Sequence

import numpy as np

_MOST_SETS = 16
_PRIOR_PAIRS = 1
"""Imagined pairs that differ in each column alone, as short lists may show none."""


class Kin:
    """A mixture for pairs of different people: strangers, and relatives of each kind.

    ``within`` is the number of pairs of records on one list that each scored pair stands for, and
    ``possible`` the number of all such pairs.
    """

    def __init__(self, ratios: Sequence[np.ndarray], within: np.ndarray, possible: float) -> None:
        self._within, self._possible = within, max(possible, 1)
        every = (1 << len(ratios)) - 1
        agreeing = sum((ratio > 1) << n for n, ratio in enumerate(ratios))
        counts = np.bincount(agreeing, within, every + 1).astype(float)
        self._prior = np.zeros(every + 1)
        self._prior[[every ^ (1 << n) for n in range(len(ratios))]] = _PRIOR_PAIRS
        counts += self._prior
        counts[[0, every]] = 0
        sets = np.lexsort((-counts, -self._prior))[:_MOST_SETS]
        self._share = {int(s): counts[s] / self._possible for s in sets if counts[s]}
        self.namesakes = 0.0
        """The pairs of relatives within the lists who would agree in the rest by chance."""

    def update(
        self, exact: np.ndarray, ratios: Sequence[np.ndarray], frequencies: Sequence[np.ndarray]
    ) -> np.ndarray:
        """How much likelier each pair is among different people than among strangers alone."""
        lift, at = np.ones(len(exact)), np.flatnonzero(self._within)
        parts = {}
        for shared, share in self._share.items():
            part = share * exact
            for n, ratio in enumerate(ratios):
                if shared >> n & 1:
                    part *= ratio
            lift += part
            parts[shared] = part[at]
        self.namesakes = 0.0
        for shared, part in parts.items():
            pairs = part / lift[at] * self._within[at]
            self._share[shared] = (pairs.sum() + self._prior[shared]) / self._possible
            rest = [f[at] for n, f in enumerate(frequencies) if not shared >> n & 1]
            self.namesakes += pairs @ np.prod(rest, axis=0)
        return lift
