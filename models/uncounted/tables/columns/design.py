"""The columns of a survey's design, read from the whole file so that a subgroup keeps all of it."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from uncounted.design import Design
from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import warning
from uncounted.tables.record import Kind
from uncounted.tables.table import Table


def read_design(
    table: Table, cluster: str | None, strata: Sequence[str]
) -> tuple[Design, np.ndarray]:
    """The design, and the cluster of each of the table's rows. With no clusters, each row is one.

    Clusters may be numbered afresh in each stratum, and both in each of several surveys.
    """
    whole = table.whole
    own = whole.frame.index.isin(table.frame.index)
    strata = [*map(whole.column, strata)]
    complete = np.ones(len(own), dtype=bool)
    for column in (*strata, *map(whole.column, filter(None, [cluster]))):
        expected = "a design stratum" if column in strata else "a cluster"
        whole.require(~(own & (blank := whole.blank(column))), column, expected)
        complete &= ~blank
    surveys = [c for c in whole.of_kind(Kind.SURVEY) if _is_another_sample(whole, c)]
    stratum = cell_numbers(
        0 * own[complete], *(whole.text(c)[complete] for c in (*strata, *surveys))
    )
    clusters = whole.text(whole.column(cluster)) if cluster else np.arange(len(own))
    of_row = cell_numbers(stratum, clusters[complete])
    design = Design(stratum[np.unique(of_row, return_index=True)[1]])
    own_clusters = of_row[whole.frame.index[complete].get_indexer(table.frame.index)]
    if len(np.unique(own_clusters)) < 2:
        raise InputError(f"{table.name} has one cluster here, which cannot show sampling error.")
    if (alone := (np.bincount(design.strata) == 1).sum()) and table.origin.first_time("lone"):
        warning(
            f"{table.name}: {alone:,} of the {design.strata.max() + 1:,} design strata have one "
            "cluster. Each is measured against the mean of all clusters, which errs on the wide "
            "side."
        )
    return design, own_clusters


def _is_another_sample(table: Table, column: str) -> bool:
    """A wave or a round may visit the same clusters again. A country may be one of birth, unless
    its rows stand together."""
    if re.search("(?i)country|sample", column):
        return bool((np.diff(table.record(column).rows) >= 0).all())
    return not re.search("(?i)wave|round", column)


def only_weight(table: Table, others: Collection[str] = ()) -> str | None:
    """The column that is titled as a survey's weights, and is not among these ``others``."""
    found = [
        c for c in table.of_kind(Kind.WEIGHT) if c not in others and table.whole.record(c).varies
    ]
    if len(found) > 1:
        raise InputError(
            f"{table.name} has several weights: {', '.join(found)}. Choose one, as in --weight "
            f"{argument(found[0])}, or pass --weight none."
        )
    return found[0] if found else None
