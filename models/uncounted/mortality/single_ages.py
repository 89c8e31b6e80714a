"""Complete life tables, by single ages, from the death rates of age groups.

Each group keeps its own q. Its hazard is shared among its ages in proportion to a curve: the usual
shape of mortality, times a Whittaker smoothing of the groups' ratios to that shape.
"""

from collections.abc import Sequence

import numpy as np

from uncounted.mortality import arithmetic
from uncounted.mortality.data import ZERO_DEATHS, Schedule

STIFFNESS, MODELLED_WORTH = 500, 500
"""Of the smoothing, whose weights are deaths; and the deaths that a modelled rate counts as."""


class CompleteTables:
    """As `arithmetic.GroupTables`, with a row for each single age.

    Raw rates are too unsteady to give a curve each, so all take that of ``data``. With ``rng``, the
    rates are a model's draws: each gives its own curve, with an error for what groups cannot show.
    """

    def __init__(
        self, data: Schedule, halves: bool = False, rng: np.random.Generator | None = None
    ) -> None:
        self.data, self.seed = data, None if rng is None else rng.integers(2**31)
        self.groups = arithmetic.GroupTables(data.starts, data.a, halves)
        self.starts = np.append(data.ages, data.open_age)
        self.singles = arithmetic.GroupTables(self.starts, data.a)
        x = data.ages
        self.usual = np.exp(0.09 * x + 1.5 * (x == 0) + 4 / (1 + x) - ((20 - x) / 6).clip(0, 1))

        self.rates, worth = data.rate[:-1], np.full(len(data.widths), MODELLED_WORTH)
        if rng is None and data.has_counts:
            worth = data.deaths[:-1].clip(ZERO_DEATHS)
            self.rates = worth / np.where(data.exposure > 0, data.exposure, np.nan)[:-1]
        # Infants' deaths say little of the ages after them.
        self.used = (data.midpoints > 0) & ((self.rates > 0) | (rng is not None))
        means = data.weights[self.used]
        weighted, bends = means.T * worth[self.used], np.diff(np.eye(len(x)), 2, axis=0)
        self.smoother = np.linalg.solve(weighted @ means + STIFFNESS * bends.T @ bends, weighted)

    def __call__(
        self, m: np.ndarray, columns: Sequence[str] = arithmetic.COLUMNS
    ) -> arithmetic.Columns:
        widths, first = self.data.widths, self.data.starts[:-1] - self.data.starts[0]
        curve = self._curve(m[:, :-1]).astype(m.dtype)
        hazard = -np.log1p(-self.groups(m)["q"][:, :-1].clip(max=1 - 1e-6))
        hazard = curve * np.repeat(hazard / np.add.reduceat(curve, first, axis=1), widths, axis=1)
        closed = arithmetic.rate(-np.expm1(-hazard), self.data.a[:, None].astype(m.dtype))
        return self.singles(np.concatenate([closed, m[:, -1:]], axis=1), columns)

    def _curve(self, m: np.ndarray) -> np.ndarray:
        """By table, single age and draw."""
        rates = self.rates[None, :, None] if self.seed is None else m
        ratios = (rates / (self.data.weights @ self.usual)[:, None])[:, self.used]
        curve = self.usual[:, None] * np.exp(self.smoother @ np.log(ratios))
        if self.seed is None:
            return curve
        z = np.random.default_rng(self.seed).standard_normal(curve.shape[1:])
        return curve * np.exp(error_sd(self.data.ages)[:, None] * z)


def error_sd(ages: np.ndarray) -> np.ndarray:
    """Of a single age's log rate about the curve. Rates bend sharply in childhood and youth."""
    return np.interp(ages, [20, 40], [0.15, 0.02])


def summing_back(data: Schedule, drawn: np.ndarray, medians: np.ndarray) -> np.ndarray:
    """The medians of q fall a little short of their group's. This is the factor on each age's
    hazard that mends that, from q by table, single age and, if ``drawn``, draw."""
    first = data.starts[:-1] - data.starts[0]
    whole, parts = (
        np.add.reduceat(np.log1p(-q[:, :-1].clip(max=1 - 1e-6)), first, axis=1)
        for q in (drawn, medians)
    )
    return np.repeat(np.median(whole, axis=-1) / parts, data.widths, axis=1)


def tables_of(
    data: Schedule, single_ages: bool, halves: bool = False, rng: np.random.Generator | None = None
) -> CompleteTables | arithmetic.GroupTables:
    if single_ages and data.grouped:
        return CompleteTables(data, halves, rng)
    return arithmetic.GroupTables(data.starts, data.a, halves)
