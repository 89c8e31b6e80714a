"""The columns of a survey's design, read from the whole file so that a subgroup keeps all of it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from uncounted.design import Design
from uncounted.errors import InputError
from uncounted.tables.cells import titles
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import note
from uncounted.tables.table import Table

_WEIGHTS = titles.keys("weight|weights|wt|wgt|pweight|sample weight|sampling weight|survey weight")


def whole_file(table: Table) -> Table:
    """With the rows and columns that ``--where`` and ``--by`` took away."""
    return replace(table, frame=table.origin.frame)


def unused_weights(table: Table, used: Collection[str | None]) -> str | None:
    """A column that is titled as a survey's weights, and that would change the answer."""
    rest = (c for c in table.columns if c not in used and titles.key(c) in _WEIGHTS)
    return next((column for column in rest if len(table.origin.values(column)) > 1), None)


def read_design(table: Table, cluster: str | None, strata: str | None) -> tuple[Design, np.ndarray]:
    """The design, and the cluster of each of the table's rows. With no clusters, each row is one.

    Clusters may be numbered afresh in each stratum.
    """
    whole = whole_file(table)
    own = whole.frame.index.isin(table.frame.index)
    complete, keys = np.ones(len(own), dtype=bool), []
    for name, what, otherwise in (
        (strata, "a design stratum", 0 * own),
        (cluster, "a cluster", np.arange(len(own))),
    ):
        if name is not None:
            whole.require(
                ~(own & (blank := whole.blank(whole.column(name)))), whole.column(name), what
            )
            complete &= ~blank
        keys.append(otherwise if name is None else whole.text(whole.column(name)))
    stratum = cell_numbers(keys[0][complete])
    of_row = cell_numbers(stratum, keys[1][complete])
    design = Design(stratum[np.unique(of_row, return_index=True)[1]])
    own_clusters = of_row[whole.frame.index[complete].get_indexer(table.frame.index)]
    if len(np.unique(own_clusters)) < 2:
        raise InputError(f"{table.name} has one cluster here, which cannot show sampling error.")
    if (alone := (np.bincount(design.strata) == 1).sum()) and table.origin.first_time("lone"):
        note(
            f"{table.name}: {alone:,} of the {design.strata.max() + 1:,} design strata have one "
            "cluster. Each is measured against the mean of all clusters, which errs on the wide "
            "side."
        )
    return design, own_clusters
