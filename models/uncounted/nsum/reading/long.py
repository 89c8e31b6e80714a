"""A survey with a row for each answer, to one with a row for each respondent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import Table
from uncounted.tables.cells import name_key
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import USED, warning

_RESPONDENT = ("id", "respondent_id", "resp_id", "ego", "ego_id", "person", "caseid")
_ANSWER = ("count", "n", "value", "response", "known", "y")
TITLES = (_RESPONDENT, _ANSWER)


def widened(
    table: Table, groups: Sequence[str], roles: Mapping[str, list[str]], within: Sequence[str]
) -> Table:
    """The table as it is, if it is not long. IDs may start afresh ``within`` some columns."""
    keys = [*map(name_key, groups)]
    if any(name_key(column) in keys for column in table.columns):
        return table
    whole = table.whole
    named = {c: len({*keys} & {*map(name_key, set(whole.text(c)))}) for c in table.columns}
    if not named[group := max(named, key=named.__getitem__)]:
        return table
    respondent = table.role(roles, "respondent", *_RESPONDENT)
    rest = [c for c in table.columns if c not in (group, respondent, *within)]
    answer = table.role(roles, "answer", *_ANSWER) or (rest[0] if len(rest) == 1 else None)
    if respondent is None or answer is None:
        raise InputError(
            f"{table.name} has a row for each group, named in '{group}'. Name its other columns "
            "with --column respondent=NAME and --column answer=NAME."
        )
    table.require(~table.blank(respondent), respondent, "a respondent's ID")
    labels = [respondent, *table.stratum, *table.selected_by, *map(whole.column, within)]
    person = cell_numbers(*(whole.text(column) for column in labels if column != group))
    rows, texts = pd.factorize(whole.text(group))
    asked = np.array([keys.index(key) if key in keys else -1 for key in map(name_key, texts)])[rows]
    own = whole.frame.index.isin(table.frame.index)
    again = pd.Series(person * len(texts) + rows)[own].duplicated().to_numpy()
    table.require(~again, group, f"each group once for each value of '{respondent}'")

    cells = np.full((person.max() + 1, len(groups)), None, dtype=object)
    given = np.where(whole.blank(answer), "", whole.frame[answer].to_numpy(dtype=object))
    kept = own & (asked >= 0)
    cells[person[kept], asked[kept]] = given[kept]
    absent = pd.isna(cells) & np.isin(np.arange(len(cells)), person[own])[:, None]
    if (
        omitted := absent.any()
        and not {"0", "0.0"} & set(map(str, given))
        and not _labelled(table, answer)
    ):
        warning(
            f"{table.name} has no answer of 0, so a respondent's absent rows were taken as 0. "
            "Anyone who knows no one at all is missing from such a file."
        )
    cells[pd.isna(cells)] = "0" if omitted else ""
    first = np.unique(person, return_index=True)[1]
    frame = whole.frame.iloc[first].drop(columns=[group, answer])
    frame = frame.assign(**dict(zip(groups, cells.T, strict=True)))
    by_group = dict.fromkeys(groups, table.origin.labels.get(answer, {}))
    origin = table.rebuilt(frame, USED, labels={**table.origin.labels, **by_group}).origin
    ours = frame[np.isin(np.arange(len(frame)), person[own])].drop(columns=[*table.stratum])
    return replace(table, frame=ours, origin=origin)


def _labelled(table: Table, answer: str) -> bool:
    """Bins and their codes can say "no one" without a 0."""
    texts = set(table.text(answer)) - {""}
    return not all(text.replace(".", "").isdecimal() for text in texts)
