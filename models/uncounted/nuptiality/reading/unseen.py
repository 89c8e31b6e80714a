"""People whom survey records misplace: the married with no age, and the single never asked."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from uncounted.escaping import argument
from uncounted.tables import Table, cells
from uncounted.tables.cells import codes
from uncounted.words import series

NEVER = re.compile(
    r"never|unmarried|single|c[ée]libat|solter|solteir|ledig|^((n.a )?jamais|nunca|not yet)"
)
_EVER = re.compile(r"(?<!not )married|widow|divorc|separat|formerly|mari[ée]|veu[fv]|casad|viud")
_CODES = {"v501": (0, {1, 2, 3, 4, 5}), "v502": (0, {1, 2}), "mstatus": (3, {1, 2})}
"""In DHS and MICS files, the code of the never married and those of the rest."""
_NOT_STATED = 9
_FEW_DATED = 0.1


class Answers(NamedTuple):
    """By row: who has an age at marriage, a code for never married, or a code for no answer."""

    dated: np.ndarray
    single: np.ndarray
    lost: np.ndarray


def ever_married(table: Table, column: str, answers: Answers) -> tuple[np.ndarray, list[str]]:
    """By row, from a column of yes and no or of marital status, with a note if that is in doubt.

    ``answers`` are of the whole file, since a subgroup may have no one single.
    """
    whole = table.whole
    own = whole.frame.index.get_indexer(table.frame.index)
    rows, values = pd.factorize(whole.text(column))
    labels = [value.casefold() for value in values]
    stated = np.array([not cells.is_blank(label) for label in labels])
    never = np.array([bool(NEVER.search(label)) for label in labels])
    married = np.array([bool(_EVER.search(label)) for label in labels]) & ~never

    def share(marked: np.ndarray, among: np.ndarray | slice = np.s_[:]) -> np.ndarray:
        sums = (np.bincount(rows[among], each, len(values)) for each in (marked[among], None))
        with np.errstate(invalid="ignore"):
            return np.divide(*sums)

    dated, answered = share(answers.dated), answers.dated | answers.lost
    first = whole.frame[column].iloc[np.unique(rows, return_index=True)[1]]
    usual = _usual_codes(column, [*first], stated, dated, share(answered))
    never, married = never | (usual[0] & ~married), married | (usual[1] & ~never)
    # Surveys that were put in one file may each have their own codes.
    many = np.bincount(rows[own], minlength=len(values)) >= 20
    if (many & ~married & (dated >= _FEW_DATED) & (share(answered, own) < _FEW_DATED)).any():
        dated = share(answers.dated, own)
    if is_found := (stated & ~married & (dated < _FEW_DATED)).any():
        married |= stated & ~never & (dated >= _FEW_DATED)
    else:
        married |= np.isin(labels, ["1", *cells.YES]) & (dated > 0.5) & (stated.sum() <= 2)

    guessed = (~married & ~never)[rows] & ~answers.dated & ~answers.single
    is_yes_or_no = is_found and stated.sum() == 2 and married.any()
    doubtful = guessed & stated[rows] & ((stated & ~married).sum() > 1)
    doubtful |= guessed & answers.lost & ~(stated[rows] & is_yes_or_no)
    silent = many & married & (share(answered) < _FEW_DATED)
    if (~married[rows]).sum() < _FEW_DATED * silent[rows].sum():
        return married[rows[own]], [
            f"No value of '{column}' was read as never married, yet those with "
            f"{series(whole.cite(column, silent[rows]))} there have no age at marriage. If that "
            "means never married, the results are wrong: write it as 'never married'."
        ]
    if not doubtful[own].any():
        return married[rows[own]], []
    listed = series(
        sorted(whole.cite(column, doubtful & whole.frame.index.isin(table.frame.index)))
    )
    return married[rows[own]], [
        f"It is not clear which values of '{column}' mean never married. The "
        f"{doubtful[own].sum():,} records with {listed} there and no age at marriage were counted "
        "as single. If some have married, celibacy and the ages are too high: write the statuses "
        "as words, such as 'never married', 'married' and 'widowed'."
    ]


def _usual_codes(
    column: str, values: list, stated: np.ndarray, dated: np.ndarray, answered: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which values are a survey's codes for never and ever married; none if it has been recoded.

    ``dated`` and ``answered`` are each value's shares with an age, and with that or a code for one.
    """
    title, keys = column.casefold(), [codes.key(value) for value in values]
    if usual := _CODES.get(title) or _CODES.get(title.removeprefix("m")):
        never = stated & [key == usual[0] for key in keys]
        ever = stated & [key in usual[1] for key in keys]
        other = stated & ~never & ~ever & [key != _NOT_STATED for key in keys]
        agrees = dated[never] < _FEW_DATED if never.any() else answered[ever] >= _FEW_DATED
        if agrees.all() and not other.any():
            return never, ever
    return np.zeros_like(stated), np.zeros_like(stated)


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
                f"--column {argument(f'ever_married={column}')}."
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
    factors = np.nan_to_num(table.numbers(column, "an all-women factor", True, flag_codes=False))
    # A round that asked all women leaves it at 0.
    factors = np.where(
        factors == 0, 1, factors / (100 if factors[factors != 0].min(initial=100) >= 100 else 1)
    )
    table.require(factors >= 1, column, "an all-women factor of at least 1, or all of at least 100")
    if (wrong := (factors > 1) & ~married).any():
        table.fail(
            int(np.argmax(wrong)),
            "this person has no age at marriage, but all-women factors are for a sample of the "
            "ever married. If all here have married, name a column that says so with --column "
            "ever_married=NAME.",
            column,
        )
    return factors


def no_one_single(
    table: Table,
    column: str,
    rounds: list[str],
    married: np.ndarray,
    age: np.ndarray,
    counts: np.ndarray,
) -> Iterator[str]:
    """Warn that all have married, in the file or in one of its ``rounds``; unless these are the old
    of a file that has the single."""
    parts = {"here": np.ones(len(age), dtype=bool)}
    for record in map(table.record, rounds):
        named = record.labels if record.quotable else [""] * len(record.labels)
        parts |= {f"in {record.title} {x}": record.rows == n for n, x in enumerate(named)}
    others = table.whole.blank(column).any()
    for where, rows in parts.items():
        is_evident = counts[rows & (age < 25)].sum() >= 10 or (
            counts[rows].sum() >= 20 and not others
        )
        if married[rows].all() and is_evident:
            factor = next((c for c in table.columns if re.match("(?i)a[wm]fact", c)), "NAME")
            yield (
                f"No one {where} is single, so the survey seems to have asked only the ever "
                "married. Celibacy is then meaningless, and the ages at marriage are too low: do "
                "not quote them. Give its all-women factors with --column "
                f"{argument(f'all_women_factor={factor}')}, or add the single, with a blank age at "
                "marriage."
            )
            return
