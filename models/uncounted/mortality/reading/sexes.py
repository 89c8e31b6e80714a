"""The rows of one sex, and the years lived by infants who die, which differ by sex."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.mortality import arithmetic
from uncounted.mortality.data import Schedule
from uncounted.mortality.reading.counts import Counts
from uncounted.tables import Table
from uncounted.tables.cells import titles
from uncounted.tables.notes import warning
from uncounted.words import series

SEXES = ("female", "male")

Infants = Mapping[str, tuple[float, float]]
"""The deaths and exposure at age 0, by sex."""


def checked(sex: str) -> str:
    if (found := titles.sex_of(sex)) not in SEXES:
        raise InputError(f"sex must be female or male, not '{sex}'.")
    return found


def one_sex(table: Table, column: str | None, sex: str | None) -> tuple[Table, str | None]:
    """The rows of the sex asked for, and the sex that the table is about, if that is known."""
    split = [value for name, value in table.stratum.items() if titles.is_sex(name)]
    found = np.array(split, dtype=object) if column is None else table.text(column)
    # The whole file shows what M stands for.
    titled = [c for c in table.origin.frame.columns if titles.is_sex(c) or c == column]
    meanings = _meanings(found, [str(x) for c in titled[:1] for x in table.origin.values(c)])
    if sex is None:
        return table, meanings[0] if len(set(meanings)) == 1 and meanings[0] in SEXES else None
    sex = checked(sex)
    if len(found) and sex not in meanings:
        present = series(value or "blanks" for value in dict.fromkeys(found))
        raise InputError(f"{table.name} has no {sex} rows; it has {present}.")
    if column is None:
        return table, sex
    # A row whose sex is mistyped would otherwise drop out of the table unseen.
    if others := [f"'{value}'" for value in dict.fromkeys(found[meanings == ""])]:
        warning(
            f"{table.name}: rows whose {column} is {series(others)} were left out as not {sex}."
        )
    return table.rows(meanings == sex), sex


def infants(table: Table, column: str | None, counts: Counts) -> Infants:
    """Empty unless the rows have both sexes."""
    if column is None:
        return {}
    meanings = table.record(column).sexes[table.record(column).rows]
    cells = [(meanings == sex) & (counts.groups.row_start == 0) for sex in SEXES]
    found = [(counts.deaths[rows].sum(), counts.exposure[rows].sum()) for rows in cells]
    both = all(exposure > 0 for _, exposure in found) and any(deaths for deaths, _ in found)
    return dict(zip(SEXES, found, strict=True)) if both else {}


def with_a0(
    data: Schedule, a0: float | str | None, sex: str | None, by_sex: Infants, from_q: bool
) -> Schedule:
    if a0 is None:
        return data
    notes = data.notes
    if a0 in arithmetic.A0_RULES:
        if data.starts[0] == 0 and data.widths[0] > 1:
            raise InputError(f"{a0} needs the death rate at age 0, in a row of its own.")
        value = arithmetic.infant_a(str(a0), data.rate[0], sex)
        if by_sex:  # Weighted by deaths, as the Human Mortality Database does.
            values = [arithmetic.infant_a(str(a0), d / e, s) for s, (d, e) in by_sex.items()]
            value = float(np.average(values, weights=[d for d, _ in by_sex.values()]))
        elif sex is None:
            notes += (f"{a0} differs by sex, so the mean of the two was taken; see --sex.",)
    else:
        value = float(pd.to_numeric(a0, errors="coerce"))
        if not 0 < value < 1:
            rules = " or ".join(arithmetic.A0_RULES)
            raise InputError(f"a0 must be a number between 0 and 1, or {rules}, not '{a0}'.")
    if data.starts[0] > 0:
        return data
    rate = data.rate.copy()
    if from_q and data.widths[0] == 1:  # The file's q stays as given.
        rate[0] = arithmetic.rate(arithmetic.probability(rate[0], data.a[0]), value)
    return replace(data, rate=rate, a=np.append(value, data.a[1:]), notes=notes)


def _meanings(values: np.ndarray, among: list[str]) -> np.ndarray:
    rows, labels = pd.factorize(values)
    return np.array([titles.sex_of(x, [*labels, *among][:20]) for x in labels], dtype=object)[rows]
