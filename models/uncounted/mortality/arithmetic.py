"""Life-table arithmetic. Age is the last axis of every array, and any axes may come before it."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

RADIX = 100_000
COLUMNS = ("m", "q", "l", "d", "L", "T", "e")
A0_RULES = ("coale-demeny", "andreev-kingkade")

Columns = dict[str, np.ndarray]

# For each rule and sex, a0 = intercept + slope * m0 on the first piece whose limit exceeds m0.
_A0_PIECES = {
    ("coale-demeny", "male"): [(0.107, 0.045, 2.684), (np.inf, 0.330, 0)],
    ("coale-demeny", "female"): [(0.107, 0.053, 2.800), (np.inf, 0.350, 0)],
    ("andreev-kingkade", "male"): [
        (0.0230, 0.14929, -1.99545),
        (0.08307, 0.02832, 3.26021),
        (np.inf, 0.29915, 0),
    ],
    ("andreev-kingkade", "female"): [
        (0.01724, 0.14903, -2.05527),
        (0.06891, 0.04667, 3.88089),
        (np.inf, 0.31411, 0),
    ],
}
_ADULT_AGE, _ADULT_SLOPE = 30, 0.09


def probability(m: np.ndarray, a: np.ndarray | float) -> np.ndarray:
    """q from the death rate, and the share a of the year lived by those who die. At most 1."""
    return np.minimum(m / (1 + (1 - a) * m), 1)


def rate(q: np.ndarray, a: np.ndarray | float) -> np.ndarray:
    return q / (1 - (1 - a) * q)


def infant_a(rule: str, m0: float, sex: str | None) -> float:
    """a at age 0. With no sex given, the mean of the two sexes' values."""
    if sex is None:
        return (infant_a(rule, m0, "female") + infant_a(rule, m0, "male")) / 2
    return next(base + slope * m0 for limit, base, slope in _A0_PIECES[rule, sex] if m0 < limit)


def complete_table(q: np.ndarray, a: np.ndarray, open_rate: np.ndarray) -> Columns:
    """Every column, for the single ages of ``q`` and then the open interval."""
    last = np.asarray(open_rate, dtype=float)[..., None]
    one = np.ones_like(last)
    m = np.concatenate([rate(q, a), last], axis=-1)
    survivors = RADIX * np.concatenate([one, np.cumprod(1 - q, axis=-1)], axis=-1)
    lived = np.concatenate([1 - (1 - a) * q, 1 / last], axis=-1)
    q = np.concatenate([q, one], axis=-1)
    # Backwards, so that e is defined even after an age where a raw table has q = 1.
    e = lived.copy()
    for age in range(e.shape[-1] - 2, -1, -1):
        e[..., age] += (1 - q[..., age]) * e[..., age + 1]
    columns = m, q, survivors, survivors * q, survivors * lived, survivors * e, e
    return dict(zip(COLUMNS, columns, strict=True))


def abridge(table: Columns, starts: np.ndarray) -> Columns:
    """Merge rows into the groups that begin at these positions."""
    deaths, lived = (np.add.reduceat(table[name], starts, axis=-1) for name in "dL")
    with np.errstate(divide="ignore", invalid="ignore"):  # No one is left after a q of 1.
        q = -np.expm1(np.add.reduceat(np.log1p(-table["q"]), starts, axis=-1))
        merged = {"m": deaths / lived, "q": q, "d": deaths, "L": lived}
    return {name: merged[name] if name in merged else table[name][..., starts] for name in COLUMNS}


def expand(values: np.ndarray, starts: np.ndarray, a: np.ndarray, column: str = "m") -> np.ndarray:
    """Single-age q whose groups have these values of ``m`` or ``q``.

    ``starts`` ends with the age after the last group. Within a group the rate is level in youth and
    rises 9% a year in adults, which does the work of an abridged table's a.
    """
    widths, ages = np.diff(starts), np.arange(starts[0], starts[-1])
    if (widths == 1).all():
        return probability(values, a) if column == "m" else values
    group, first = np.repeat(np.arange(len(widths)), widths), starts[:-1] - starts[0]
    shape = np.exp(_ADULT_SLOPE * np.maximum(ages - _ADULT_AGE, 0))
    low, high = np.full(values.shape, -40.0), np.full(values.shape, 3.0)
    for _ in range(55):  # Bisection on each group's log level.
        level = (low + high) / 2
        q = np.minimum(probability(np.exp(level)[..., group] * shape, a), 1 - 1e-9)
        alive = survivors_within(q, starts)
        deaths = np.add.reduceat(alive * q, first, axis=-1)
        if column == "m":
            deaths /= np.add.reduceat(alive * (1 - (1 - a) * q), first, axis=-1)
        low, high = np.where(deaths < values, level, low), np.where(deaths < values, high, level)
    return np.where(values[..., group] == 0, 0, q)


def survivors_within(q: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The share alive at each age, of those who entered its group."""
    log_alive = np.cumsum(np.log1p(-q), axis=-1) - np.log1p(-q)
    return np.exp(log_alive - log_alive[..., np.repeat(starts[:-1] - starts[0], np.diff(starts))])


class GroupTables:
    """Life tables at these age groups, from the groups' rates, for many tables at once.

    Here age is the second axis of three. A group's years lived by those who die are those that
    `expand` implies, looked up by its rate; or with ``halves``, half of its years.
    """

    _POINTS, _HIGHEST_RATE = 2048, 2.0

    def __init__(self, starts: np.ndarray, a: np.ndarray, halves: bool = False) -> None:
        self.starts, self.widths, first = starts, np.diff(starts), starts[:-1] - starts[0]
        self.a, self.lookup = np.where(self.widths == 1, a[first], self.widths / 2), None
        if (self.widths > 1).any() and not halves:
            m = self._HIGHEST_RATE * np.linspace(0, 1, self._POINTS).clip(1e-3)[::16, None] ** 2
            q = expand(m + 0 * self.widths, starts, a)
            alive = survivors_within(q, starts)
            years = np.arange(len(a)) - np.repeat(first, self.widths) + a
            lived = np.add.reduceat(alive * q * years, first, 1) / np.add.reduceat(
                alive * q, first, 1
            )
            points = np.arange(self._POINTS + 1)
            self.lookup = CubicSpline(points[:-1:16], lived)(points).T

    def __call__(self, m: np.ndarray, columns: Sequence[str] = COLUMNS) -> Columns:
        """``m`` ends with the open interval's rate."""
        closed, widths = m[:, :-1], self.widths[:, None].astype(m.dtype)
        a = self.a[:, None].astype(m.dtype) if self.lookup is None else self._lived(closed)
        q, lived = np.ones_like(m), np.empty_like(m)
        q[:, :-1] = np.minimum(widths * closed / (1 + (widths - a) * closed), 1)
        lived[:, :-1], lived[:, -1] = widths - (widths - a) * q[:, :-1], 1 / m[:, -1]
        e, staying = lived.copy(), 1 - q
        for age in range(m.shape[1] - 2, -1, -1):
            e[:, age] += staying[:, age] * e[:, age + 1]
        if list(columns) == ["e"]:
            return {"e": e}
        survivors = np.full_like(m, RADIX)
        for age in range(1, m.shape[1]):
            survivors[:, age] = survivors[:, age - 1] * staying[:, age - 1]
        values = m, q, survivors, survivors * q, survivors * lived, survivors * e, e
        return dict(zip(COLUMNS, values, strict=True))

    def _lived(self, m: np.ndarray) -> np.ndarray:
        assert self.lookup is not None
        place = np.sqrt(np.minimum(m / self._HIGHEST_RATE, 1)) * (self._POINTS - 1)
        # A table that does not exist is NaN, and stays so.
        below, values = np.fmax(place, 0).astype(np.int32), self.lookup.ravel().astype(m.dtype)
        at = below + self.lookup.shape[1] * np.arange(m.shape[1], dtype=np.int32)[:, None]
        return values[at] + (place - below.astype(m.dtype)) * np.diff(values)[at]


def merge_groups(table: Columns, starts: np.ndarray) -> Columns:
    """`abridge`, for the tables of `GroupTables`."""
    merged = abridge({name: values.swapaxes(1, 2) for name, values in table.items()}, starts)
    return {name: values.swapaxes(1, 2) for name, values in merged.items()}
