"""The patterns of lists that pooled strata can show, and the odds of being missed that follow."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from uncounted.recapture.cells import Overlap
from uncounted.recapture.stratified import StratifiedLists


@dataclass(frozen=True, eq=False)
class Groups:
    """People as their records tell them apart: the strata, and then for each set of columns that
    some records lack, the combinations of the other columns. A cell is a group and a pattern."""

    members: sparse.csr_array
    """The strata in each group."""
    gaps: np.ndarray
    """Which set of columns each group lacks. The strata lack the first, which is empty."""
    group: np.ndarray
    pattern: np.ndarray
    counts: np.ndarray
    """These three are by possible cell."""

    @classmethod
    def of(cls, data: StratifiedLists) -> "Groups":
        kinds, members = np.unique(data.codes < 0, axis=0), []
        places: dict[tuple[int, ...], int] = {}
        gaps: list[int] = []
        for kind, lacks in enumerate(kinds):
            seen_as = np.where(lacks, -1, data.strata.codes)
            codes, of_stratum = np.unique(seen_as, axis=0, return_inverse=True)
            places |= {tuple(each): len(gaps) + i for i, each in enumerate(codes.tolist())}
            members.append(sparse.eye_array(len(codes), format="csr")[of_stratum.ravel()].T)
            gaps += [kind] * len(codes)
        stacked = sparse.vstack(members, format="csr")
        counts = np.zeros((len(gaps), len(data.cells)), dtype=np.int64)
        counts[[places[tuple(each)] for each in data.codes.tolist()], data.pattern] = data.counts
        group, pattern = np.nonzero(stacked @ data.possible)
        return cls(stacked, np.array(gaps), group, pattern, counts[group, pattern])


def as_seen(data: StratifiedLists, table: Any, idle: Any = None) -> Any:
    """From people as they would be on all the lists, to people as the working lists saw them. Both
    are by stratum and pattern along the last two axes. ``idle`` stands in for ``~data.working``.

    Those who would have been on a list that did not work join the pattern that lacks it. Where the
    lists are too many for that, its patterns are only ruled out, and the stratum's own terms must
    make up the difference.
    """
    if not len(data.summed_out):
        return table * data.possible
    idle = 1.0 * ~data.working if idle is None else idle
    codes = np.arange(1, len(data.cells) + 1)
    for k in data.summed_out:
        on_list, with_it = 1.0 * data.cells.histories[:, k], codes | 1 << (len(data.names) - 1 - k)
        here = idle[:, k, None]
        table = table * (1 - here * on_list) + table.T[with_it - 1].T * (here * (1 - on_list))
    return table


def strict_odds(data: StratifiedLists, table: Any, xp: ModuleType) -> Any:
    """Chao and Tsay's odds of being missed, by stratum. ``table`` is as for `as_seen`, in units of
    the people that the log-linear model has on no list. ``xp`` is NumPy or PyTensor's ``tensor``.

    The formula reads the lists that worked. Where they give no answer, as when there is only one,
    it reads the whole ``table``. Where that gives none either, the log-linear odds stand in, times
    the ratio that the formula has to them in the other strata.
    """
    cells = as_seen(data, table)
    whole = table if len(data.summed_out) else cells
    odds, answered = _formula(data, whole, xp)
    listed = whole.sum(axis=-1)
    logs = xp.where(answered, xp.log(odds * listed), 0).sum(axis=-1, keepdims=True)
    ratio = xp.exp(logs / xp.maximum(answered.sum(axis=-1, keepdims=True), 1))
    odds = xp.where(answered, odds, ratio / listed)
    if whole is cells:
        return odds
    own, answered = _formula(data, cells, xp)
    seen = cells.sum(axis=-1)
    return xp.where(answered, own, (odds * listed + (listed - seen)) / seen)


def _formula(data: StratifiedLists, table: Any, xp: ModuleType) -> tuple[Any, Any]:
    """The odds, and whether any exist. They are ``blend``, which is Petersen's with two lists."""
    q = table / table.sum(axis=-1, keepdims=True)
    overlap = Overlap(xp.tensordot(q, data.cells.design.toarray(), 1), len(data.names))
    odds = overlap.odds("blend")
    return odds, (overlap.present.sum(axis=-1) > 1) & (odds > 0) & (odds < np.inf)
