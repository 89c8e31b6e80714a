"""Finding the records that a review file names, in lists that may have gained columns since.

A record is named by a digest of its whole row, which a new column changes. So the digests are made
again without some of the columns, until they agree. Only a row that is unchanged in every column
that it had is found this way, and never its namesake.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice

import numpy as np
import pandas as pd

from uncounted.link.data import Records, digests

LOST = -1

_PROBES = 20
"""The columns are searched for on so many of the records."""
_MOST_TRIES, _MOST_DIGESTS = 5000, 2_000_000


def positions(named: pd.DataFrame, records: Records) -> np.ndarray:
    """Each row's record, or `LOST`. ``named`` has the column ``record``, and perhaps ``list`` and
    the compared columns, which make the search quicker. The rows that matter most come first."""
    found = dict(zip(records.ids, range(len(records)), strict=True))
    for number, name in enumerate(records.names):
        lists = named.get("list", pd.Series(name, named.index))
        own = named[~lists.isin(set(records.names) - {name})]
        while len(lost := own[~own["record"].isin(found.keys())]):
            earlier = _earlier(lost.head(_PROBES), records, number)
            if earlier.keys().isdisjoint(lost["record"]):
                break
            found = earlier | found
    return np.array([found.get(record, LOST) for record in named["record"]], dtype=int)


def _earlier(lost: pd.DataFrame, records: Records, number: int) -> dict[str, int]:
    """One list's records by their digests at the time when any of the ``lost`` was named."""
    name, table = records.names[number], records.tables[number]
    own = np.flatnonzero(records.source == number)
    texts = {column: table.text(column) for column in table.columns}
    alike = _resembling(lost, records, own)
    probed, wanted = {column: cells[alike] for column, cells in texts.items()}, set(lost["record"])
    tries = min(_MOST_TRIES, max(_MOST_DIGESTS // alike.sum(), len(texts)))
    for added in islice(_some_of(table.columns), tries):
        before = [column for column in texts if column not in added]
        if not wanted.isdisjoint(digests(name, {column: probed[column] for column in before})):
            earlier = {column: texts[column] for column in before}
            places = np.where(_told_apart(earlier, records, own), LOST, own)
            return dict(zip(digests(name, earlier), places.tolist(), strict=True))
    return {}


def _resembling(lost: pd.DataFrame, records: Records, own: np.ndarray) -> np.ndarray:
    """A list's rows with the cells that the review shows. A spreadsheet may have spoilt some."""
    agreeing = np.zeros(len(own), dtype=int)
    for column in set(records.cells) & set(lost):
        agreeing += pd.Series(records.cells[column][own]).isin(lost[column]).to_numpy()
    return agreeing == agreeing.max()


def _some_of(columns: Sequence[str]) -> Iterator[Sequence[str]]:
    """The columns that may be new: first any run of neighbours, and then any others."""
    sizes = range(1, len(columns))
    runs = (columns[end - n : end] for n in sizes for end in range(len(columns), n - 1, -1))
    return chain(runs, *(combinations(columns, n) for n in sizes[1:]))


def _told_apart(earlier: dict[str, np.ndarray], records: Records, own: np.ndarray) -> np.ndarray:
    """The rows that were alike in every cell, and now differ in a column that is compared. Nothing
    shows which of them a decision was about."""
    now = pd.DataFrame({column: cells[own] for column, cells in records.cells.items()})
    return (now.groupby([*earlier.values()]).transform("nunique") > 1).any(axis=1).to_numpy()
