"""Rows that add up other rows."""

import re

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import cells
from uncounted.tables.cells import numbers, titles
from uncounted.tables.notes import note, quote, rows_named, warning

_EDGE = r"[\W_]*"
_SURE = (
    r"((grand|sub)[ -]?)?totals?( \(.*\))?|total,? all \w+|all ages|insgesamt|totale|totaal|average"
    r"|totalt|i alt|yhteensä|ogółem|todas las edades|tous âges|total,? (all )?ages?|ages?,? total"
    r"|age [a-z ]+, all ages|総数|合計|总计|合计|總計"
    r"|סה[\"״”']{0,2}כ|סך[ -]הכו?ל|(ال)?مجموع|(ال)?[اإ]جمال[يىی]|جمع [کك]ل|المجموع الكلي"
)
# These could be names or categories, so only their sums can show them to be totals.
_POSSIBLE = r"sum|summe|all|overall|gesamt|ensemble|toplam|جمع|(ال)?[کك]ل|(ال)?جملة|total\b.*"
_SURE_LABEL = re.compile(f"{_EDGE}({_SURE}){_EDGE}", re.IGNORECASE)
_LABEL = re.compile(f"{_EDGE}({_SURE}|{_POSSIBLE}){_EDGE}", re.IGNORECASE)
_SAMPLE = 1000
_TOLERANCE = 1e-3
_BEYOND_CHANCE = 20


def is_label(cell: object) -> bool:
    return isinstance(cell, str) and bool(_SURE_LABEL.fullmatch(cell))


def without_totals(body: pd.DataFrame, name: str) -> pd.DataFrame:
    found = {column: cells.matching(body[column], _LABEL.fullmatch) for column in body}
    labelled = {column: rows for column, rows in found.items() if rows.any()}
    rest = body[~np.any([*labelled.values()], axis=0)] if labelled else body
    keep = np.ones(len(body), dtype=bool)
    for column, rows in labelled.items():
        if len(rest) and (rows & keep).any():
            keep &= ~_judge(body, rest, column, rows & keep, name)
    if keep[-1] and _is_bare_total(body if keep.all() else body[keep], name):
        keep[-1] = False
    return body if keep.all() else body[keep]


def _judge(
    body: pd.DataFrame, rest: pd.DataFrame, column: object, rows: np.ndarray, name: str
) -> np.ndarray:
    """Which of the rows with a total's label in this column are totals."""
    found, sample = body[rows], rest.head(_SAMPLE)
    label, shown = found[column].iloc[-1], cells.filled(found)
    # "Total" as one value of sex or region is a stratum. It is a total where it breaks the pattern.
    digits = np.mean([any(map(str.isdigit, cells.text(cell))) for cell in sample[column]]) > 0.5
    gaps = (~shown[:, cells.filled(sample).mean(axis=0) > 0.5]).sum(axis=1) > 0
    leads = shown[-1].argmax() == body.columns.get_loc(column)
    odd = digits or gaps.all() or not cells.filled(sample[[column]]).any()
    where = rows_named(found.index.tolist())
    if (len(rest) > 1 or is_label(label)) and (odd or len(found) == 1) and _adds_up(found, rest):
        note(f"{name}: left out {where} as a total of other rows.")
        return rows
    if is_label(label) and (leads or gaps[-1]):
        at_foot = found.index[0] > rest.index[-1]
        if at_foot and len(found) < 4:
            if any(map(numbers.is_number, found.to_numpy().ravel())):
                warning(
                    f"{name}: left out {where} as a total. It is not the sum of the rows above: "
                    "check that none is missing."
                )
            else:
                note(f"{name}: left out {where} as a total.")
            return rows
        if odd and not titles.is_age(str(column)):  # The ages get a closer look later.
            warning(f"{name}: {where} did not add up as a total would, and counted as data.")
    return np.zeros_like(rows)


def _values(column: pd.Series) -> np.ndarray:
    """One column of the result for each decimal mark."""
    rows, values = cells.distinct(column)
    return np.nan_to_num(np.array([*map(numbers.readings, values)]), posinf=0, neginf=0)[rows]


def _close(stated: np.ndarray, summed: np.ndarray) -> np.ndarray:
    return (summed > 0) & (np.abs(stated - summed) <= _TOLERANCE * summed)


def _adds_up(found: pd.DataFrame, rest: pd.DataFrame) -> bool:
    """In some column: as one total, as subtotals, or as subtotals and their grand total."""
    for column in found:
        if (stated := _values(found[column]).sum(axis=0)).any():
            summed = _values(rest[column]).sum(axis=0)
            if (_close(stated, summed) | (_close(stated, 2 * summed) & (len(found) > 2))).any():
                return True
    return False


def _is_bare_total(body: pd.DataFrame, name: str) -> bool:
    """Whether the last row is sums with no known label, as a spreadsheet's AutoSum leaves."""
    if len(body) < 4:
        return False
    last, above = body.iloc[-1], body.iloc[:-1]
    stated = {c: value for c in body if (value := _values(body[c].tail(1))[0]).any()}
    sums = {}
    for column, value in stated.items():
        if (_values(above[column].head(_SAMPLE)).sum(axis=0) <= 1.01 * value).any():
            values = _values(above[column])
            if (_close(value, values.sum(axis=0)) & ((values > 0).sum(axis=0) > 1)).any():
                sums[column] = value.max()
    shown = [column for column in body if cells.text(last[column])]
    # A row that opens with a label or an age of its own is a total only if all else is a sum.
    needed = len(stated) / 2 if shown[0] in sums else len(stated)
    own_age = shown[0] not in sums and any(map(str.isdigit, cells.text(last[shown[0]])))
    if own_age or len(sums) < needed or sum(sums.values()) < _BEYOND_CHANCE:
        return False
    if len(sums) > 1:
        note(f"{name}: left out row {last.name} as a total, since it sums the rows above.")
        return True
    if len(shown) == 1:
        (column,) = sums
        raise InputError(
            f"{name}, row {last.name}, column '{column}': found {quote(cells.text(last[column]))} "
            "alone on the last row, and it is the sum of the rows above. If it is a total, remove "
            "the row or label it Total; if it is data, move it up."
        )
    return False
