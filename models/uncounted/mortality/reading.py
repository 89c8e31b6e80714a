"""Tables of deaths and exposure, or of rates alone, to a `Schedule`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError, warn
from uncounted.files import PathLike
from uncounted.mortality import arithmetic, hmd
from uncounted.mortality.data import Schedule, age_labels, from_counts
from uncounted.mortality.groups import MIN_GROUPS, Groups, arrange
from uncounted.report.words import series
from uncounted.tables import Columns, Source, Table, assign_roles, example_path, read_table
from uncounted.tables.cells import name_key
from uncounted.tables.notes import note
from uncounted.tables.pooling import TOTALS, pooling_notes

EXAMPLE_FILE = "denmark_deaths.csv"
EXAMPLE_TITLE = "women in Denmark, 2008-2012"
PAPER_A0 = 0.3

_ROLES = ["age", "deaths", "exposure", "mx", "qx", "ax", "sex"]
_SYNONYMS = {
    "age": ["ages", "agegrp", "גיל", "קבוצת גיל", "العمر", "الفئة العمرية", "سن", "گروه سنی"],
    "deaths": ["death", "number of deaths", "פטירות", "الوفيات", "فوت", "تعداد فوت"],
    "exposure": ["population", "pop", "pyears", "אוכלוסייה", "אוכלוסיה", "السكان", "جمعیت"],
    "sex": ["gender", "מין", "الجنس", "جنس", "جنسیت"],
}
_SEXES = {
    **dict.fromkeys(
        ["female", "females", "f", "women", "נקבה", "נשים", "أنثى", "إناث", "زن"], "female"
    ),
    **dict.fromkeys(["male", "males", "m", "men", "זכר", "גברים", "ذكر", "ذكور", "مرد"], "male"),
}


def read(
    source: Source,
    columns: Columns | None = None,
    *,
    exposure: PathLike | None = None,
    sex: str | None = None,
    open_age: int | None = None,
    a0: float | str | None = None,
) -> Schedule:
    """Read ``age,deaths,exposure``, or ``age,mx`` or ``age,qx``, from a file or a DataFrame.

    With ``exposure``, that and ``source`` are a pair of Human Mortality Database files. ``sex``
    keeps the rows of one sex. ``open_age`` is where the open interval starts. ``a0`` is a number,
    ``"coale-demeny"`` or ``"andreev-kingkade"``; by default 0.3, or what an ``ax`` column says.
    """
    if exposure is None:
        table = read_table(source)
    elif isinstance(source, pd.DataFrame | Table):
        raise InputError(
            "exposure names a Human Mortality Database file, so source must be one too."
        )
    else:
        table = hmd.read_pair(source, exposure, by_sex=sex is not None)
    roles = assign_roles(columns, _ROLES)
    table, sex = _one_sex(table, table.role(roles, "sex") or table.find(*_SYNONYMS["sex"]), sex)

    age = table.role(roles, "age", "age_group", "agegroup") or table.find(*_SYNONYMS["age"])
    # In a life table, dx and ex are not counts of deaths and exposure.
    bare = not any(column.casefold() == "lx" for column in table.columns)
    deaths = table.role(roles, "deaths", *["dx"] * bare) or table.find(*_SYNONYMS["deaths"])
    years = table.role(roles, "exposure", "exposures", "person_years", *["ex"] * bare)
    years = years or table.find(*_SYNONYMS["exposure"])
    mx, qx = (table.role(roles, rate) or table.find(f"n{rate}") for rate in ("mx", "qx"))
    if "qx" in roles and "mx" not in roles:
        mx = None
    if age and deaths and years and not {"mx", "qx"} & set(roles):
        data = _read_counts(table, age, deaths, years, open_age)
    elif age and (mx or qx):
        data = _read_rates(table, age, mx, qx, table.role(roles, "ax", "nax"), open_age)
    else:
        raise InputError(
            f"{table.name} needs the columns age, deaths and exposure, or age with mx or qx. Its "
            f"columns: {', '.join(table.columns)}. Name yours with --column ROLE=NAME; a Human "
            "Mortality Database file of deaths needs --exposure FILE."
        )
    if np.isfinite(data.logits).sum() < MIN_GROUPS:
        raise InputError(f"{table.name} has data at fewer than {MIN_GROUPS} ages or age groups.")
    data = _with_a0(data, a0, sex, from_q=mx is None and not data.has_counts)
    warn(data.notes)
    return data


def example(sex: str = "female") -> Schedule:
    """Deaths and person-years in Denmark, 2008-2012, from Statistics Denmark."""
    return read(example_path(EXAMPLE_FILE), sex=sex)


def _one_sex(table: Table, column: str | None, sex: str | None) -> tuple[Table, str | None]:
    """The rows of the sex asked for, and the sex that the table is about, if that is known."""
    if column is None:
        found = [
            value
            for name, value in table.stratum.items()
            if name.casefold() in ("sex", *_SYNONYMS["sex"])
        ]
    else:
        found = list(table.text(column))
    by_key = {name_key(word): meaning for word, meaning in _SEXES.items()}
    meanings = {value: by_key.get(name_key(value), "") for value in set(found)}
    sexes = np.array([meanings[value] for value in found])
    if sex is None:
        return table, (sexes[0] or None) if len(set(sexes)) == 1 else None
    if sex.casefold() not in _SEXES:
        raise InputError(f"sex must be female or male, not '{sex}'.")
    sex = _SEXES[sex.casefold()]
    if found and sex not in sexes:
        present = series(value or "blanks" for value in dict.fromkeys(found))
        raise InputError(f"{table.name} has no {sex} rows; it has {present}.")
    if column is None:
        return table, sex
    # A row whose sex is mistyped would otherwise drop out of the table unseen.
    others = list(dict.fromkeys(table.text(column)[sexes == ""]))
    if others := [f"'{value}'" for value in others if value.casefold() not in TOTALS]:
        note(f"{table.name}: rows whose {column} is {series(others)} were left out as not {sex}.")
    return table.rows(sexes == sex), sex


def _default_a(groups: Groups) -> np.ndarray:
    return np.where(np.arange(groups.starts[0], groups.starts[-1]) == 0, PAPER_A0, 0.5)


def _read_counts(table: Table, age: str, deaths: str, years: str, open_age: int | None) -> Schedule:
    died, lived = (table.numbers(column, blanks=True) for column in (deaths, years))
    for column, values in ((deaths, died), (years, lived)):
        table.require(~(values < 0), column, "a number that is not negative")
    table.require(~(np.isnan(died) & (lived > 0)), deaths, "the deaths; write 0 for none")
    if not np.nansum(died) > 0:
        raise InputError(f"{table.name} has no deaths at any age.")
    if not np.nansum(died) < np.nansum(lived):
        raise InputError(
            f"{table.name} has as many deaths as person-years, or more. Are the columns swapped, "
            "or is the exposure in thousands?"
        )

    groups = arrange(table, age, open_age, pool=True)
    pooled = pooling_notes(table, groups.row_start, {age, deaths, years}, ("year", "period"))
    notes = [*groups.notes, *pooled]
    exposed = groups.total(np.nan_to_num(lived)) > 0
    if not exposed[0]:
        table.fail(int(np.argmin(groups.row_start)), "the first age has no exposure.", years)
    orphan = (died > 0) & (np.isnan(lived) | ~exposed[groups.of_row])
    inside = groups.row_start <= groups.row_start[lived > 0].max()
    if (wrong := orphan & inside & (groups.row_start < groups.starts[-1])).any():
        table.fail(
            int(np.argmax(wrong)),
            "there are deaths here but no exposure. A lower --open-age pools the oldest ages.",
            years,
        )
    if orphan.any():
        notes.append(f"{died[orphan].sum():g} deaths at top ages with no exposure were left out.")
    if (unknown := np.isnan(lived) & inside & (groups.row_start < groups.starts[-1])).any():
        ages = series(map(str, np.unique(groups.row_start[unknown])))
        notes.append(
            f"The exposure is blank at ages {ages}, and was taken as 0. If people lived at those "
            "ages, the rates are too high."
        )
    totals = (groups.total(np.where(orphan, 0, np.nan_to_num(values))) for values in (died, lived))
    return from_counts(groups.starts, next(totals), next(totals), _default_a(groups), tuple(notes))


def _read_rates(
    table: Table, age: str, mx: str | None, qx: str | None, ax: str | None, open_age: int | None
) -> Schedule:
    absent = np.full(len(table.frame), np.nan)
    m, q, a = (absent if c is None else table.numbers(c, blanks=True) for c in (mx, qx, ax))
    groups = arrange(table, age, open_age, pool=False)
    oldest = groups.row_start == groups.row_start.max()
    if (q[oldest] == 1).all():
        groups = arrange(table, age, open_age, pool=False, last_is_open=True)
    if (repeated := pd.Series(groups.of_row).duplicated()).any():
        table.fail(
            int(repeated.argmax()),
            "an earlier row has this age too, or is in the same open interval. Rates cannot be "
            "summed without their counts: keep one table, or pass --by.",
            age,
        )
    widths = np.append(np.diff(groups.starts), np.inf)
    if mx:
        plausible = ~(m < 0) & ~((m > 2) & (groups.row_start < 90))
        table.require(plausible, mx, "deaths per person-year (not per 1,000)")
    elif qx:
        table.require(~((q < 0) | (q > 1)), qx, "a probability from 0 to 1")
    if ax:
        table.require(~((a <= 0) | (a > widths[groups.of_row])), ax, "years lived within the group")

    def by_group(values: np.ndarray) -> np.ndarray:
        ordered = np.full(len(groups.starts), np.nan)
        ordered[groups.of_row] = values
        return ordered

    m, q, a = map(by_group, (m, q, a))
    first, single_a = groups.starts[:-1] - groups.starts[0], _default_a(groups)
    stated = (widths == 1)[:-1] & np.isfinite(a[:-1])
    single_a[first[stated]] = a[:-1][stated]
    if not mx:
        single_q = arithmetic.expand(np.nan_to_num(q[:-1]), groups.starts, single_a, "q")
        single_q = np.minimum(single_q, 1 - 1e-12)
        lived = arithmetic.survivors_within(single_q, groups.starts) * (
            1 - (1 - single_a) * single_q
        )
        closed = np.where(
            np.isfinite(a[:-1]),
            q[:-1] / (widths[:-1] - (widths - a)[:-1] * q[:-1]),
            q[:-1] / np.add.reduceat(lived, first),
        )
        m = np.append(closed, 1 / a[-1])
    if np.isnan(m[0]):
        table.fail(int(np.argmin(groups.row_start)), "the first age has no value.", mx or qx)

    nothing = np.full(len(m), np.nan)
    data = Schedule(groups.starts, m, nothing, nothing, single_a, tuple(groups.notes))
    if unusable := [age_labels(data.starts)[i] for i in np.flatnonzero(np.isnan(data.logits))]:
        message = (
            f"The curves leave out ages {series(unusable)}, where q is blank, 0 or 1. Leaving out "
            "zeros makes a curve too high: give deaths and exposure if you have them."
        )
        return replace(data, notes=(*data.notes, message))
    return data


def _with_a0(data: Schedule, a0: float | str | None, sex: str | None, from_q: bool) -> Schedule:
    if a0 is None:
        return data
    notes = data.notes
    if a0 in arithmetic.A0_RULES:
        if data.starts[0] == 0 and data.widths[0] > 1:
            raise InputError(f"{a0} needs the death rate at age 0, in a row of its own.")
        value = arithmetic.infant_a(str(a0), data.rate[0], sex)
        if sex is None:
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
