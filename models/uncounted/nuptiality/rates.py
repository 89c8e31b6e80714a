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

    Parameters
    ----------
    marriages : number or array
        In the period.
    at_start, at_end : number or array
        The population at its start and its end.
    years : float, default 1
        The length of the period.

    Returns
    -------
    ndarray
        The rate, as a fraction a year.

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> float(nuptiality.rates.crude(800, 99_000, 101_000))
    0.008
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
    """First marriages at an age over the mean number single. The lecture misprints a minus.

    Parameters
    ----------
    first_marriages : number or array
        In the period.
    single_at_start, single_at_end : number or array
        The single of that age at its start and its end.
    years : float, default 1
        The length of the period.

    Returns
    -------
    ndarray
        The rate, as a fraction a year.

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> float(nuptiality.rates.first_kind(150, 1050, 950))
    0.15
    """
    return crude(first_marriages, single_at_start, single_at_end, years)


def second_kind(
    marriages: ArrayLike, at_start: ArrayLike, at_end: ArrayLike, years: float = 1
) -> np.ndarray:
    """Marriages at an age over everyone of that age. The lecture applies it to remarriage.

    Parameters
    ----------
    marriages : number or array
        In the period.
    at_start, at_end : number or array
        Everyone of that age at its start and its end.
    years : float, default 1
        The length of the period.

    Returns
    -------
    ndarray
        The rate, as a fraction a year.

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> float(nuptiality.rates.second_kind(150, 2900, 3100))
    0.05
    """
    return crude(marriages, at_start, at_end, years)


def by_earlier_status(
    grooms: Sequence[str], brides: Sequence[str], counts: ArrayLike = 1
) -> pd.DataFrame:
    """Marriages by the bride's earlier status, in rows, and the groom's, in columns.

    Parameters
    ----------
    grooms, brides : list of str
        Each spouse's status: ``single``, ``widowed`` or ``divorced``.
    counts : number or array, default 1
        The marriages of each such pair.

    Returns
    -------
    DataFrame
        The first row holds the women's first marriages, and the first column the men's.

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> grooms, brides = ["single", "widowed"], ["single", "single"]
    >>> nuptiality.rates.by_earlier_status(grooms, brides, [90, 10]).to_numpy().tolist()
    [[90, 10], [0, 0]]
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
