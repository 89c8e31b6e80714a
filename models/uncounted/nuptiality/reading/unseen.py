"""People whom survey records misplace: the married with no age, and the single never asked."""

import re
from collections.abc import Collection, Iterator
from shlex import quote

import numpy as np
import pandas as pd

from uncounted.tables import Table, cells

NEVER = re.compile(r"never|unmarried|single|c[ée]libat|solter|solteir|ledig")
_EVER = re.compile(r"(?<!not )married|widow|divorc|separat|formerly|mari[ée]|veu[fv]|casad|viud")


def ever_married(table: Table, column: str, dated: np.ndarray) -> np.ndarray:
    """By row, from a column of yes and no or of marital status, under any codes.

    ``dated`` marks the rows with an age at marriage. The code that has almost none is the single's.
    """
    rows, values = pd.factorize(table.text(column))
    share, labels = np.bincount(rows, dated) / np.bincount(rows), [v.casefold() for v in values]
    stated = np.array([not cells.is_blank(label) for label in labels])
    never = np.array([bool(NEVER.search(label)) for label in labels])
    married = np.array([bool(_EVER.search(label)) for label in labels]) & ~never
    if (stated & ~married & (share < 0.1)).any():
        married |= stated & ~never & (share >= 0.1)
    else:
        married |= np.isin(labels, ["1", *cells.YES]) & (share > 0.5) & (stated.sum() <= 2)
    return married[rows]


def status_notes(
    table: Table, used: Collection[str], age: np.ndarray, dated: np.ndarray
) -> Iterator[str]:
    """Point out a column of another title that marks the single, and not all those with no age."""
    for column in (column for column in table.columns if column not in used):
        rows, values = cells.distinct(table.frame[column])
        if len(values) > 9:
            continue
        rows = rows % len(values)
        single = (np.bincount(rows, dated, len(values)) == 0)[rows]
        unknown = ~dated & ~single
        if single.sum() < max(20, 0.3 * (~dated).sum()) or unknown.sum() < 3:
            continue
        # The single are younger than the married, and those with a lost answer are not.
        young = np.mean(age[unknown] < np.median(age[dated]))
        if young < 0.7 and age[single].max() >= np.median(age[dated]) > np.median(age[single]):
            yield (
                f"'{column}' seems to mark the never married, and {unknown.sum():,} others have no "
                "age at marriage. They were counted as single. If they have married, pass "
                f"--column {quote(f'ever_married={column}')}."
            )
            return


def with_ages_shared(
    age: np.ndarray, wed: np.ndarray, counts: np.ndarray, unknown: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the ``unknown`` the ages at marriage of the married of their own age, in proportion.

    Where there are none, they take those of everyone who married by that age. The result has each
    new row's old position, age at marriage and count.
    """
    known, dated = np.flatnonzero(~unknown), (wed >= 0) & (counts > 0)
    parts = [(known, wed[known], counts[known])]
    for now in np.unique(age[unknown]):
        like, rows = dated & (age == now), np.flatnonzero(unknown & (age == now))
        like = like if like.any() else dated & (wed <= now)
        ages, which = np.unique(wed[like], return_inverse=True)
        shares = np.outer(counts[rows], np.bincount(which, counts[like] / counts[like].sum()))
        parts.append((rows.repeat(len(ages)), np.tile(ages, len(rows)), shares.ravel()))
    rows, wed, counts = map(np.concatenate, zip(*parts, strict=True))
    return rows, wed, counts


def all_women_factors(table: Table, column: str, married: np.ndarray) -> np.ndarray:
    """All women for each one ever married. The DHS stores this times 100."""
    factors = table.numbers(column, "an all-women factor", flag_codes=False)
    factors = factors / 100 if factors.min() >= 100 else factors
    table.require(factors >= 1, column, "an all-women factor of at least 1, or all of at least 100")
    if (factors > 1).any() and not married.all():
        table.fail(
            int(np.argmin(married)),
            "this person has no age at marriage, but all-women factors are for a sample of the "
            "ever married. If all here have married, name a column that says so with --column "
            "ever_married=NAME.",
            column,
        )
    return factors


def no_one_single(table: Table, column: str, age: np.ndarray) -> Iterator[str]:
    """Warn that all have married, unless this is an old stratum of a file that has the single."""
    whole_file = Table(table.origin.frame, table.name, origin=table.origin)
    others = column in whole_file.columns and whole_file.blank(column).any()
    if (age < 25).sum() >= 10 or (len(age) >= 20 and not others):
        factor = next((c for c in table.columns if c.casefold().startswith("awfact")), "NAME")
        yield (
            "No one here is single, so the survey seems to have asked only the ever married. "
            "Celibacy is then meaningless, and the ages at marriage are too low: do not quote "
            f"them. Give its all-women factors with --column all_women_factor={factor}, or add "
            "the single, with a blank age at marriage."
        )
