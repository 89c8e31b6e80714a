"""A column of deaths in which small counts may be withheld, and the sums of such counts."""

import re
from collections.abc import Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np
from scipy.special import gammaln

from uncounted.errors import InputError
from uncounted.tables import Table, cells
from uncounted.tables.cells import numbers
from uncounted.tables.notes import note, quote
from uncounted.tables.reshaping.age_rows import Figures
from uncounted.tables.reshaping.clutter import without_flags

Suppressed: TypeAlias = str | Sequence[int] | None

WONDER_SHOWS_FROM = 10
ADVICE = "say what it can be, as in --suppressed 1-9"
WHOLE_RANGE = (
    "Withheld counts were summed over rows with no exposure of their own, so only the range of the "
    "sum is known. Where deaths are few, the rates will be too high. If you can, export the deaths "
    "already summed."
)

_RANGE = re.compile(r"(\d+(?:\.\d+)?) ?(?:-|–|\.\.|to) ?(\d+(?:\.\d+)?)")
_UNDER = re.compile(r"(<=?|≤|under |less than |fewer than ) ?(\d+)")
_MARKS = re.compile(r"suppressed|withheld|masked|confidential|secret|\[?[cdsux]\]?|np|n\.p\.|[*#]+")
_STEPS = 10
_DASHES = frozenset("-–—")
_NEGATIVE = f"a number that is not negative. If it is withheld, name it in --missing and {ADVICE}"


def limits(suppressed: Suppressed) -> tuple[float, float] | None:
    if suppressed is None:
        return None
    text = suppressed if isinstance(suppressed, str) else "-".join(map(str, np.ravel(suppressed)))
    match = re.fullmatch(r"(\d{1,4}) ?(?:-|–|\.\.) ?(\d{1,4})", text.strip())
    if not match or int(match[1]) > int(match[2]):
        raise InputError(f"--suppressed takes LOW-HIGH, such as 1-9, and not '{text}'.")
    return float(match[1]), float(match[2])


def read_deaths(table: Table, column: str, suppressed: Suppressed) -> Figures:
    """A withheld count is the middle of its range. Given ``suppressed``, a blank is withheld."""
    table = without_flags(table, [column])
    rows, values = cells.distinct(table.frame[column])
    whole = table.origin.values(column)
    shown = np.array([*map(numbers.likeliest, whole)], dtype=float)
    stated, ranges = limits(suppressed), np.full((len(values), 2), np.nan)
    nil = _dash_is_nil([cells.text(cell).casefold() for cell in whole], shown, stated)
    for i, cell in enumerate(values):
        if not numbers.is_number(cell) or table.origin.is_missing(column, cell):
            ranges[i] = _range(cells.text(cell).casefold(), stated, shown, nil, table, column, cell)
    low, high = ranges[rows].T
    hidden = np.isfinite(low)
    deaths = (low + high) / 2
    marked = np.array([bool(_MARKS.fullmatch(cells.text(c).casefold())) for c in values])[rows]
    table.require(hidden | ~marked, column, f"a number. If the count is withheld, {ADVICE}")
    dashes = np.array([cells.text(cell) in _DASHES for cell in values])[rows]
    if (dashes & ~hidden & ~table.blank(column)).any():
        table.fail(
            int((dashes & ~hidden).argmax()),
            "found a dash, which may mean none or a withheld count. For none, pass --suppressed "
            f"0-0; for a withheld count, {ADVICE}.",
            column,
        )
    deaths[~hidden] = table.rows(~hidden).numbers(column, blanks=True) if not hidden.all() else 0
    table.require(~(deaths < 0), column, _NEGATIVE)
    if (high == 0).any() and table.origin.first_time("dash", column):
        example = quote(cells.text(table.frame[column].iloc[int((high == 0).argmax())]))
        note(f"{table.name}, column '{column}': {example} was read as no deaths.")
    return Figures(table, {column: deaths}, np.nan_to_num(high - low))


def as_cells(deaths: np.ndarray, withheld: np.ndarray) -> np.ndarray:
    """As `read_deaths` reads them back."""
    found = deaths.astype(object)
    for i in np.flatnonzero((withheld > 0) & np.isfinite(deaths)):
        found[i] = f"{deaths[i] - withheld[i] / 2:z.6f}..{deaths[i] + withheld[i] / 2:.6f}"
    return found


def _dash_is_nil(texts: list[str], shown: np.ndarray, stated: tuple[float, float] | None) -> bool:
    """A file with no 0 needs a sign for none. It is the dash if the file withholds nothing, or
    has another sign for that."""
    if not _DASHES & {*texts} or stated == (0, 0):
        return bool(_DASHES & {*texts})
    other = any(_UNDER.fullmatch(text) or _MARKS.fullmatch(text) for text in texts)
    return not (shown == 0).any() and (
        other or (not stated and bool(((shown > 0) & (shown < 3)).any()))
    )


def _range(
    text: str,
    stated: tuple[float, float] | None,
    shown: np.ndarray,
    nil: bool,
    table: Table,
    column: str,
    cell: object,
) -> tuple[float, float]:
    """``shown`` are the counts that the file does give. One that shows its zeros withholds none."""
    least, smallest = float(nil or (shown == 0).any()), shown[shown > 0].min(initial=np.inf)
    if match := _RANGE.fullmatch(text):
        return min(map(float, match.groups())), max(map(float, match.groups()))
    absent = cells.is_blank(text) or table.origin.is_missing(column, cell)
    if under := _UNDER.fullmatch(text):
        most = max(float(under[2]) - (under[1] not in ("<=", "≤")), least)
        return stated if stated and 0 < stated[1] <= most else (least, most)
    if text in _DASHES and nil and not absent:
        return 0.0, 0.0
    if stated and (absent or text in _DASHES or (stated[1] and _MARKS.fullmatch(text))):
        return stated
    if text == "suppressed" and smallest >= WONDER_SHOWS_FROM and _is_wonder(table):
        return least, WONDER_SHOWS_FROM - 1.0
    return np.nan, np.nan


def _is_wonder(table: Table) -> bool:
    return any(column.endswith(" Code") for column in table.origin.frame.columns)


def read_population(table: Table, column: str) -> Figures:
    """A dash is no one. A withheld population is too small to matter, and counts as none."""
    table = without_flags(table, [column])
    record = table.record(column)
    none = np.array([x in _DASHES or x.casefold() == "suppressed" for x in record.labels])[
        record.rows
    ]
    values = np.zeros(len(none))
    values[~none] = table.rows(~none).numbers(column, blanks=True, flag_codes=False)
    table.require(~(values < 0), column, "a number that is not negative")
    return Figures(table, {column: values}, np.zeros(len(values)))


def sums(
    cell: np.ndarray, size: int, deaths: np.ndarray, widths: np.ndarray, exposure: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A `Schedule`'s ``deaths``, ``withheld`` and ``slack``, for each of ``size`` cells.

    Nine years with no deaths and one with "1 to 9" hold 1 to 9 deaths in all, but very likely 1. So
    each possible sum is weighted by the chance that it would have split among the rows as it did,
    if they share one rate. The cell's range is then the even one with the mean and variance of
    those weights. A cell keeps its whole range if it has deaths in a row with no exposure.
    """
    middle, width, lived = (np.bincount(cell, each, size) for each in (deaths, widths, exposure))
    least, most = middle - width / 2, middle + width / 2
    several = np.bincount(cell, exposure > 0, size) > 1
    unexposed = np.bincount(cell, (deaths > 0) & (exposure == 0), size) > 0
    rows = np.flatnonzero((widths >= 1) & (several & ~unexposed)[cell])
    if len(rows):
        rows = rows[np.argsort(cell[rows], kind="stable")]
        low, share = deaths[rows] - widths[rows] / 2, exposure[rows] / lived[cell[rows]]
        chances, scale = _chances(cell[rows], low, widths[rows], share, least)
        cells, starts = np.unique(cell[rows], return_index=True)
        for at, start, end in zip(cells, starts, [*starts[1:], len(rows)], strict=True):
            mean, variance = _moments(chances[start:end], least[at], scale[at])
            middle[at] = mean
            even = np.sqrt(12 * variance + 1) - 1
            width[at] = max(min(even, 2 * (mean - least[at]), 2 * (most[at] - mean)), 1e-9)
    slack = np.column_stack([middle - width / 2 - least, most - middle - width / 2])
    return middle, width, slack.clip(0)


def _chances(
    cell: np.ndarray, low: np.ndarray, widths: np.ndarray, share: np.ndarray, least: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each row's Poisson chances over its range, and the cells' means that they are for.

    Any means would do. Those that suit the data keep a long product of chances from underflowing.
    """
    sizes = widths.astype(int) + 1
    starts, row = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    above = np.arange(len(row)) - starts[row]
    factorials, scale = gammaln(low[row] + above + 1), least + np.bincount(cell, widths, len(least))
    for step in range(_STEPS):
        logs = above * np.log(scale[cell] * share)[row] - factorials
        chances = np.exp(logs - np.maximum.reduceat(logs, starts)[row])
        chances /= np.add.reduceat(chances, starts)[row]
        if step < _STEPS - 1:
            scale = least + np.bincount(cell[row], chances * above, len(least))
    return np.split(chances, starts[1:]), scale


def _moments(chances: list[np.ndarray], least: float, scale: float) -> tuple[float, float]:
    """Of the sum. Dividing by its own Poisson chance leaves that of the split alone."""
    joint = reduce(np.convolve, chances)
    above = np.flatnonzero(joint > 1e-300)
    logs = np.log(joint[above]) + gammaln(least + above + 1) - above * np.log(scale)
    weights = np.exp(logs - logs.max())
    mean = np.average(above, weights=weights)
    return least + mean, np.average((above - mean) ** 2, weights=weights)
