"""Duplicates within a list, and other reasons to distrust a matching."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from uncounted.link.codes import components
from uncounted.link.data import Records
from uncounted.link.grouping import Grouping
from uncounted.link.profiles import Profiles
from uncounted.link.vocabulary import Level
from uncounted.tables.reshaping.long import agreed
from uncounted.words import percent, whole

_DUPLICATE_ODDS = 10
_MANY_UNSEEN = 0.01
_FEW_PAIRS = 10
_SHORT_LIST = 200
"""Up to this size, a list says too little about its names for any slip to be ruled out."""


def repeats(coded: Profiles, within: pd.DataFrame) -> np.ndarray:
    """A number shared by records of one list that look like one person, and 0 for the rest."""
    short = np.bincount(coded.source, coded.size)[coded.source[within["i"]]] <= _SHORT_LIST
    slip = short & (within["worst"] <= Level.LETTER)
    close = ((within["odds"] > _DUPLICATE_ODDS) | slip) & ~within["unlike"]
    alike = within[close | (within["worst"] <= Level.SOUND)]
    group = components(alike["i"], alike["j"], len(coded))[coded.of_record]
    repeated = np.bincount(group)[group] > 1
    numbers = np.zeros(len(group), dtype=int)
    numbers[repeated] = pd.factorize(group[repeated])[0] + 1
    return numbers


def find(records: Records, coded: Profiles, groups: Grouping, repeats: np.ndarray) -> Iterator[str]:
    yield from _foreign_columns(records, coded)
    if repeats.any():
        yield (
            f"{np.count_nonzero(repeats):,} records look like another on their own list (see "
            "duplicates.csv). Each is counted as a person in every total. If one is the same "
            "person entered twice, delete its row from the list, or the totals are too high."
        )
    sure, most = (len(records) - groups.labels[r].max() - 1 for r in ("rejected", "accepted"))
    if most - sure > max(0.2 * most, _FEW_PAIRS):
        yield (
            f"{percent(1 - sure / most)} of the possible matches are doubtful: these columns do "
            "not tell people apart well. Quote no total before reviewing them, or add a column "
            "such as residence, father's name or year of birth."
        )
    if (unseen := groups.doubts.unseen) > _MANY_UNSEEN:
        yield (
            f"The errors in these lists would hide about {percent(unseen)} of the true matches, "
            "which then reach no review. The total over drawn matchings allows for them, but the "
            "others, and any from histories.csv, are too high. Another column would help."
        )
    for column, values in records.kept.items():
        if disagreeing := agreed(values, groups.labels["suggested"])[1]:
            yield (
                f"The records of {disagreeing:,} people disagree on {column}. Each has their "
                "commonest value, and of equals that of the earliest list."
            )
    if groups.expected_wrong > max(1, 0.005 * sure):
        yield (
            f"About {whole(groups.expected_wrong)} of the matches that are not in doubt may still "
            "join namesakes, which would make every total too low. Another column would help."
        )


def _foreign_columns(records: Records, coded: Profiles) -> Iterator[str]:
    """Columns in which a list has next to none of the others' values."""
    for column, field in zip(records.on, coded.fields, strict=True):
        counts = field.words.by_list[field.words.length > 0]
        for name, own in zip(records.names, counts.T, strict=True):
            others = counts.sum(axis=1) - own
            shared, possible = own[others > 0].sum(), min(own.sum(), others.sum())
            if possible >= 20 and shared < 0.05 * possible:
                yield (
                    f"Only {shared:,} of the records of {name} have a {column} that another list "
                    "has. If it is in another script or format there, or holds something else, "
                    "matches are missed and every total is too high."
                )
