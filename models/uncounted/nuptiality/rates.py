"""The lecture's marriage rates, as fractions a year, and its table of marriages by earlier status.

Counts may be numbers or arrays. A mean population is that of the start and the end of the period.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from uncounted.errors import InputError

STATUSES = ["single", "widowed or divorced"]

_EARLIER = {
    **dict.fromkeys(["single", "never married"], STATUSES[0]),
    **dict.fromkeys(["widowed", "divorced", STATUSES[1]], STATUSES[1]),
}


def crude(
    marriages: ArrayLike, at_start: ArrayLike, at_end: ArrayLike, years: float = 1
) -> np.ndarray:
    """All marriages over the mean population.

    ``at_start`` and ``at_end`` are the population at the ends of a period of so many ``years``.
    """
    events, start, end = (np.asarray(v, dtype=float) for v in (marriages, at_start, at_end))
    if not ((events >= 0) & (start >= 0) & (end >= 0) & (start + end > 0)).all() or not years > 0:
        raise InputError("A rate needs counts that are not negative, and people and years above 0.")
    return events / (years * (start + end) / 2)


def first_kind(
    first_marriages: ArrayLike,
    single_at_start: ArrayLike,
    single_at_end: ArrayLike,
    years: float = 1,
) -> np.ndarray:
    """First marriages at an age over the mean number single. The lecture misprints a minus."""
    return crude(first_marriages, single_at_start, single_at_end, years)


def second_kind(
    marriages: ArrayLike, at_start: ArrayLike, at_end: ArrayLike, years: float = 1
) -> np.ndarray:
    """Marriages at an age over everyone of that age. The lecture applies it to remarriage."""
    return crude(marriages, at_start, at_end, years)


def by_earlier_status(
    grooms: Sequence[str], brides: Sequence[str], counts: ArrayLike = 1
) -> pd.DataFrame:
    """Marriages by the bride's earlier status, in rows, and the groom's, in columns.

    A status is ``single``, ``widowed`` or ``divorced``, and ``counts`` are the marriages of each
    pair. The first row holds the women's first marriages, and the first column the men's.
    """
    if len(grooms) != len(brides) or (np.asarray(counts) < 0).any():
        raise InputError("Give a bride for each groom, and counts that are not negative.")
    table = np.zeros((2, 2), dtype=np.asarray(counts).dtype)
    np.add.at(table, (_positions(brides), _positions(grooms)), counts)
    return pd.DataFrame(table, pd.Index(STATUSES, name="bride"), pd.Index(STATUSES, name="groom"))


def _positions(statuses: Sequence[str]) -> list[int]:
    for status in statuses:
        if str(status).strip().casefold() not in _EARLIER:
            raise InputError(f"A status must be single, widowed or divorced, not '{status}'.")
    return [STATUSES.index(_EARLIER[status.strip().casefold()]) for status in statuses]
