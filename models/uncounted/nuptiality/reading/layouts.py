"""A census table with a row for each marital status, or with years or sexes across the columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.nuptiality.reading.ages import NEVER
from uncounted.nuptiality.reading.counts import ROUNDING
from uncounted.tables import Columns, Table, Where
from uncounted.tables.cells import codes, titles
from uncounted.tables.columns.ages import age_column
from uncounted.tables.columns.design import only_weight
from uncounted.tables.columns.summing import is_total
from uncounted.tables.columns.wholes import nearest_sum
from uncounted.tables.notes import ASIDE, USED, note, some
from uncounted.tables.record import Kind
from uncounted.tables.reshaping import clutter, wide
from uncounted.tables.reshaping.wide import spread

_STATUS = re.compile(r"marital|marsta|status|estado civil|familienstand|etat matrimonial")
_SINGLE = re.compile(r"sin|solter[oa]s?|solteir[oa]s?|ledig|celibataires?|celib[ei].*|ogifta")
_EVER = re.compile(r"ever (married|in union)")
_TIDY = titles.keys(
    "single|never married|age at marriage|age at first marriage|agefm|marriages|events|v511|v509"
)
_WHOLE = re.compile(r"(total|all)\b", re.IGNORECASE)
_SHARE_ERROR = 3
"""How far percentages may add up to other than 100."""


def prepared(
    table: Table,
    columns: Columns | None,
    *,
    where: Where | None = None,
    grouping: Sequence[str] = (),
) -> Table:
    """With the rows that ``where`` asks for. ``grouping`` are the columns of strata."""
    roles = {role: [*map(str, np.ravel(names))] for role, names in (columns or {}).items()}
    is_plain = any(titles.key(column) in _TIDY for column in table.columns)
    if (
        table.roles is not None
        or is_plain
        or set(roles) - {"age", "status", "value", "shared", "separate"}
    ):
        return table.where(where)
    if not any(_measure(column) for column in table.columns) and not _status_column(table, roles):
        return table.where(where)
    kept = table.present([*grouping, *(where or ()), *chain(*roles.values())])
    table = clutter.filled_down(
        clutter.without_asides(table, [*kept, _status_column(table, roles) or ""])
    )
    table = wide.gathered(table, _measure, kept=kept)
    table = wide.chosen(table, where, any(map(titles.is_sex, grouping)))
    if status := _status_column(table, roles):
        table = _by_status(table, status, roles, kept)
    age = table.role(roles, "age") or age_column(table)
    roles = {role: names for role, names in roles.items() if role not in ("status", "value")}
    return replace(table, roles=roles | ({"age": [age]} if age else {}))


def _measure(title: str) -> str | None:
    text = titles.key(title)
    if re.search(r"\b(single|never married)\b", text) and "year" not in text:
        return "single"
    return "total" if text in ("total", "population", "pop") else None


def _is_single(label: str) -> bool:
    return bool(NEVER.search(label.casefold()) or _SINGLE.fullmatch(titles.key(label)))


def _status_column(table: Table, roles: dict[str, list[str]]) -> str | None:
    if "status" in roles:
        return table.role(roles, "status")
    titled = (c for c in table.columns if _STATUS.search(titles.key(c)))
    return next((c for c in titled if any(map(_is_single, set(table.text(c))))), None)


def _by_status(table: Table, status: str, roles: dict[str, list[str]], kept: list[str]) -> Table:
    """With the columns single and total. The total is of those whose status is known."""
    usual = [c for c in table.columns if titles.is_value(c) or _measure(c) == "total"]
    value = table.role(roles, "value") if "value" in roles else usual[-1] if usual else None
    if value is None:
        table, value = _counted(table, status, roles, kept), "count"
    labels = [*dict.fromkeys(table.text(status))]
    table = spread(clutter.without_flags(table, [value]), status, value, kept)
    figures = {
        label: np.nan_to_num(table.numbers(label, blanks=True, flag_codes=False))
        for label in labels
    }
    single = [label for label in labels if _is_single(label)]
    unknown = [label for label in labels if codes.is_unknown(label)]
    largest = np.max([*figures.values()], axis=0)
    whole = [label for label in labels if is_total(label, status)] or [
        label for label in labels if _WHOLE.match(label) and (figures[label] == largest).all()
    ]
    ever = [label for label in labels if _EVER.match(titles.key(label))]
    if len(single) != 1 or len(labels) == 1:
        raise InputError(
            f"{table.name}: '{status}' needs one value for the never married, and the others or "
            f"their total. It has {some(labels, 10)}. Choose among them with --where."
        )
    table.require(~table.blank(single[0]), single[0], "the number who never married")
    parts = [*single, *ever[:1]] if ever else [x for x in labels if x not in (*unknown, *whole)]
    subtotals = [] if whole or ever else [x for x in _subtotals(figures) if x not in single]
    parts = [label for label in parts if label not in subtotals]
    total = np.sum([figures[label] for label in parts], axis=0)
    if whole:
        total, parts = figures[whole[0]] - sum(figures[label] for label in unknown), whole[:1]
    elif 0.5 < (near := np.abs(total - 100) < _SHARE_ERROR).mean() < 1 and not unknown:
        table.fail(
            int(near.argmin()),
            f"the statuses add up to {total[near.argmin()]:g}, where most rows' add up to 100. "
            "Some overlap or are absent: choose among them with --where.",
        )
    note(
        f"{table.name}: '{single[0]}' was taken as never married, out of {' + '.join(parts)}."
        + (f" Left out: {some(unknown)}." if unknown else "")
        + (f" Left out as sums of the others: {some(subtotals)}." if subtotals else "")
    )
    frame = table.frame.drop(columns=labels).assign(single=figures[single[0]], total=total.round(9))
    return table.rebuilt(frame, USED)


def _counted(table: Table, status: str, roles: dict[str, list[str]], kept: list[str]) -> Table:
    """From a row for each person: in five-year groups, at their weights' effective size."""
    age = table.role(roles, "age") or age_column(table)
    dated = [c for c in table.columns if re.search(r"(?i)marriage|union|wed|agem|v5(09|11)", c)]
    if age is None or dated or not table.frame.duplicated([age, status]).any():
        raise InputError(
            f"{table.name}: name the column of figures with --column value=NAME, or that of ages "
            "at marriage with --column age_at_marriage=NAME."
        )
    keys = [*dict.fromkeys([*table.of_kind(Kind.SEX), *kept, status])]
    years = pd.Series(table.numbers(age, blanks=True) // 5 * 5, name=age)
    weights = np.ones(len(years))
    if weight := only_weight(table):
        weights = table.numbers(weight, "a weight", flag_codes=False)
        weights = weights * weights.sum() / (weights**2).sum()
    note(
        f"{table.name}: each row was taken as one person"
        + (f", weighted by {weight}." if weight else ".")
    )
    rows = pd.DataFrame(
        {c: table.text(c) for c in keys if c != age} | {age: years, "count": weights}
    )
    sums = rows.groupby([*rows.columns[:-1]])["count"].sum()
    grid = pd.MultiIndex.from_product(
        [*sums.index.levels[:-1], range(int(years.min()), int(years.max()) + 1, 5)]
    )
    frame = sums.reindex(grid, fill_value=0).rename_axis(sums.index.names).reset_index()
    return table.without([weight] if weight else [], USED).rebuilt(frame, ASIDE)


def _subtotals(figures: dict[str, np.ndarray]) -> Iterator[str]:
    """The statuses that are the sum of some smaller ones, in every row."""
    for label, own in figures.items():
        smaller = [other for other in figures.values() if other.sum() < own.sum()]
        if np.count_nonzero(own) > 3 and nearest_sum(own, smaller, 2) <= ROUNDING:
            yield label
