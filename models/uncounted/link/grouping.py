"""From scored pairs to people, with no one twice on a list."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.link.data import Records
from uncounted.link.profiles import Profiles
from uncounted.link.review import Decision
from uncounted.link.vocabulary import Level

SURE, UNLIKELY = 0.95, 0.05
"""A pair that scores between these is doubtful."""

_SUGGESTED = 2
"""The odds above which a doubtful pair is suggested. At even odds, too many are joined, since a
record has a chance with each of a person's other records."""
_ALL_PAIRS = 25
"""Namesakes are shown in every pairing up to this many, and beyond it each just once."""


class People:
    """Records joined into people, one pair at a time."""

    def __init__(self, records: Records) -> None:
        self.person = list(range(len(records)))
        self._members: dict[int, list[int]] = {}
        self._lists = (1 << records.source).tolist()
        self._apart: dict[int, list[int]] = {}
        self._classes = [codes.tolist() for codes in records.classes if codes.min() < 0]

    def same(self, a: int, b: int) -> bool:
        return self.person[a] == self.person[b]

    def keep_apart(self, a: int, b: int) -> None:
        self._apart.setdefault(self.person[a], []).append(b)
        self._apart.setdefault(self.person[b], []).append(a)

    def refused(self, a: int, b: int) -> bool:
        return any(self.same(b, other) for other in self._apart.get(self.person[a], ()))

    def can_join(self, a: int, b: int) -> bool:
        first, second = self.person[a], self.person[b]
        if self._lists[first] & self._lists[second] or self.refused(a, b):
            return False
        # A record with its sex blank must not bridge a man and a woman.
        return all(c[first] == c[second] or min(c[first], c[second]) < 0 for c in self._classes)

    def join(self, a: int, b: int) -> bool:
        """Make one person of two, if nothing forbids it. Says whether they now are one."""
        if not self.can_join(a, b):
            return self.same(a, b)
        kept, gone = sorted((self.person[a], self.person[b]))
        moved = self._members.pop(gone, [gone])
        for record in moved:
            self.person[record] = kept
        self._members.setdefault(kept, [kept]).extend(moved)
        self._lists[kept] |= self._lists[gone]
        if gone in self._apart:
            self._apart.setdefault(kept, []).extend(self._apart.pop(gone))
        for codes in self._classes:
            codes[kept] = max(codes[kept], codes[gone])
        return True

    def labels(self) -> np.ndarray:
        """People numbered from 0, in order of their first record."""
        return np.unique(self.person, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class Grouping:
    labels: dict[str, np.ndarray]
    """Each record's person, with the doubtful pairs rejected, as suggested, and accepted."""
    doubtful: pd.DataFrame
    """Records ``a`` and ``b``, with their ``score`` and the ``reason`` for doubt."""
    expected_wrong: float
    """How many of the matches that were made without doubt the scores expect to be false."""


def group(
    records: Records, profiles: Profiles, pairs: pd.DataFrame, decisions: Sequence[Decision]
) -> Grouping:
    """Join the user's pairs, then the sure ones, then the doubtful ones from likeliest to least."""
    people = People(records)
    _apply(people, records, decisions)

    size_i, size_j = profiles.size[pairs["i"]], profiles.size[pairs["j"]]
    pairs = pairs.assign(namesakes=size_i * size_j > 1)
    pairs["share"] = pairs["score"] * np.maximum(size_i, size_j)
    pairs = pairs[pairs["score"] * size_i * size_j >= UNLIKELY]
    pairs = pairs.sort_values("share", ascending=False, kind="stable")
    sure = (pairs["score"] >= SURE) & ~pairs["namesakes"] & ~pairs["unlike"]

    # Ordered by digest, so that sorting a list does not change which namesake is chosen.
    order = np.lexsort((records.ids.astype("S"), profiles.of_record))
    start = np.append(0, profiles.size.cumsum())
    first, second = (order[start[pairs[side]]].tolist() for side in "ij")
    settled, expected_wrong = np.zeros(len(pairs), dtype=bool), 0.0
    for n, score in zip(np.flatnonzero(sure).tolist(), pairs["score"][sure], strict=True):
        expected_wrong += (1 - score) * people.can_join(first[n], second[n])
        settled[n] = people.join(first[n], second[n])
    labels = {"rejected": people.labels()}

    # Several pairs of records can ask the one question, whether two people are the same.
    questions: dict[frozenset[int], tuple[int, int, float, str]] = {}
    open_pairs = []
    for pair in pairs[~settled].itertuples():
        left, right = (order[start[p] : start[p + 1]].tolist() for p in (pair.i, pair.j))
        pairings = list(_pairings(left, right))
        open_pairs.append((pairings, _likeliest_number(len(left), len(right), pair.odds)))
        for a, b in pairings:
            clash = pair.score >= 0.5 and not people.same(a, b) and not people.refused(a, b)
            if people.can_join(a, b) or clash:
                reason = _reason(pair) if people.can_join(a, b) else "clashes with another match"
                key = frozenset((people.person[a], people.person[b]))
                questions.setdefault(key, (a, b, pair.score, reason))

    for pairings, wanted in open_pairs:
        wanted -= sum(people.same(a, b) for a, b in pairings)
        for a, b in pairings:
            if wanted > 0 and not people.same(a, b):
                wanted -= people.join(a, b)
    labels["suggested"] = people.labels()
    for a, b, *_ in questions.values():
        people.join(a, b)
    labels["accepted"] = people.labels()

    doubtful = pd.DataFrame(list(questions.values()), columns=["a", "b", "score", "reason"])
    return Grouping(labels, doubtful.astype({"a": int, "b": int, "score": float}), expected_wrong)


def _apply(people: People, records: Records, decisions: Sequence[Decision]) -> None:
    for decision in sorted(decisions, key=lambda decision: decision.same):
        a, b = decision.a, decision.b
        if not decision.same:
            people.keep_apart(a, b)
        elif not people.join(a, b):
            why = (
                "another decision says that they are different people"
                if people.refused(a, b)
                else "one person would then be twice on a list, or have two values in an --exact "
                "column. Accept only one of such pairs; if a list does hold someone twice, delete "
                "the second row from the list"
            )
            one, other = (
                f"{records.names[records.source[r]]} row {records.rows[r]}" for r in (a, b)
            )
            raise InputError(f"{decision.place}: cannot join {one} and {other}, since {why}.")


def _pairings(left: list[int], right: list[int]) -> Iterator[tuple[int, int]]:
    if len(left) * len(right) <= _ALL_PAIRS:
        return product(left, right)
    return ((left[n % len(left)], right[n % len(right)]) for n in range(max(len(left), len(right))))


def _likeliest_number(left: int, right: int, odds: float) -> int:
    """Of matches between two sets of namesakes: P(m) ~ C(left, m) C(right, m) m! odds^m."""
    if left == right == 1:
        return int(odds > _SUGGESTED)
    return sum((left - m) * (right - m) * odds > m + 1 for m in range(min(left, right)))


def _reason(pair: Any) -> str:
    if pair.namesakes:
        return "namesakes within a list"
    if pair.odds / (1 + pair.odds) >= SURE > pair.score:
        return "another record fits too"
    if pair.worst == Level.BLANK:
        return "a cell is blank"
    if pair.unlike:
        return "may be a different name"
    return "a common name" if pair.worst == Level.SAME else "spelt differently"
