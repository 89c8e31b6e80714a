"""From scored pairs to people, with no one twice on a list."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.link.data import Records
from uncounted.link.draws import Doubts
from uncounted.link.profiles import Profiles
from uncounted.link.review import Decision
from uncounted.link.scoring import Scores
from uncounted.link.vocabulary import Level

SURE, UNLIKELY = 0.95, 0.05
"""A pair that scores between these is doubtful."""

_CERTAIN, _POSSIBLE = 0.999, 0.002
"""A pair that scores between these is left open when matchings are drawn."""
_SUGGESTED = 2
"""With three or more lists, the odds above which a doubtful pair is suggested. At even odds, too
many are joined, since a record has a chance with each of a person's other records."""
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
    """Records ``a`` and ``b``, with their ``score``, the ``reason`` for doubt, and the ``risk``
    that the number of matches is wrong on their account."""
    doubts: Doubts
    expected_wrong: float
    """How many of the matches that were made without doubt the scores expect to be false."""


def group(
    records: Records, profiles: Profiles, scores: Scores, decisions: Sequence[Decision]
) -> Grouping:
    """Join the user's pairs, then the sure ones, then the doubtful ones from likeliest to least."""
    people = People(records)
    _apply(people, records, decisions)
    members = _Members(records, profiles)
    pairs = _ranked(profiles, scores.across)
    lost = pairs["expected"][pairs["expected"] < _POSSIBLE].sum() / max(pairs["expected"].sum(), 1)
    pairs = pairs[pairs["expected"] >= _POSSIBLE]

    first, second = (members.first(pairs[side]).tolist() for side in "ij")
    plain = ~pairs["namesakes"] & ~pairs["unlike"]
    settled, expected_wrong, labels = np.zeros(len(pairs), dtype=bool), 0.0, {}
    for reading, least in (("certain", _CERTAIN), ("rejected", SURE)):
        sure = plain & (pairs["score"] >= least) & ~settled
        for n, score in zip(np.flatnonzero(sure).tolist(), pairs["score"][sure], strict=True):
            expected_wrong += (1 - score) * people.can_join(first[n], second[n])
            settled[n] = people.join(first[n], second[n])
        labels[reading] = people.labels()

    unsettled = pairs[~settled & (pairs["expected"] >= UNLIKELY)]
    doubtful = _suggest(people, members, unsettled, 1 if len(records.names) == 2 else _SUGGESTED)
    labels["suggested"] = people.labels()
    for a, b in zip(doubtful["a"].tolist(), doubtful["b"].tolist(), strict=True):
        people.join(a, b)
    labels["accepted"] = people.labels()

    apart = [(decision.a, decision.b) for decision in decisions if not decision.same]
    doubts = Doubts(
        records.source,
        labels.pop("certain"),
        labels["suggested"],
        members.edges(pairs),
        apart,
        scores.unseen + lost,
    )
    return Grouping(labels, doubtful, doubts, expected_wrong)


class _Members:
    """Each profile's records. They are in the order of their digests, so that sorting a list does
    not change which namesake is chosen."""

    def __init__(self, records: Records, profiles: Profiles) -> None:
        self._order = np.lexsort((records.ids.astype("S"), profiles.of_record))
        self._start = np.append(0, profiles.size.cumsum())

    def first(self, profiles: pd.Series) -> np.ndarray:
        return self._order[self._start[profiles]]

    def of(self, profile: int) -> list[int]:
        return self._order[self._start[profile] : self._start[profile + 1]].tolist()

    def edges(self, pairs: pd.DataFrame) -> pd.DataFrame:
        """Pairs of records. A pairing of namesakes carries the odds of those not listed."""
        edges = pairs[["ratio", "odds"]].assign(a=self.first(pairs["i"]), b=self.first(pairs["j"]))
        rows = []
        for pair in pairs[pairs["namesakes"]].itertuples():
            left, right = self.of(pair.i), self.of(pair.j)
            listed = list(_pairings(left, right))
            times = len(left) * len(right) / len(listed)
            rows += [(pair.ratio * times, pair.odds * times, a, b) for a, b in listed]
        more = pd.DataFrame(rows, columns=edges.columns).astype(edges.dtypes)
        return pd.concat([edges[~pairs["namesakes"]], more], ignore_index=True)


def _ranked(profiles: Profiles, pairs: pd.DataFrame) -> pd.DataFrame:
    i, j, score = pairs["i"].to_numpy(), pairs["j"].to_numpy(), pairs["score"]
    size_i, size_j = profiles.size[i], profiles.size[j]
    # If a record has some match on the other list, it matters little to the total which it is.
    matched = np.maximum(
        (score * size_j).groupby([i, profiles.source[j]]).transform("sum"),
        (score * size_i).groupby([j, profiles.source[i]]).transform("sum"),
    )
    return pairs.assign(
        namesakes=size_i * size_j > 1,
        expected=score * size_i * size_j,
        share=score * np.maximum(size_i, size_j),
        risk=np.minimum(score, 1 - matched).clip(lower=0),
    ).sort_values("share", ascending=False, kind="stable")


def _suggest(
    people: People, members: _Members, pairs: pd.DataFrame, least_odds: float
) -> pd.DataFrame:
    """Join the likelier of the doubtful pairs, and list them all."""
    # Several pairs of records can ask the one question, whether two people are the same.
    questions: dict[frozenset[int], tuple[int, int, float, float, str]] = {}
    open_pairs = []
    for pair in pairs.itertuples():
        left, right = members.of(pair.i), members.of(pair.j)
        pairings = list(_pairings(left, right))
        wanted = _likeliest_number(len(left), len(right), pair.odds, least_odds)
        open_pairs.append((pairings, wanted))
        for a, b in pairings:
            clash = pair.score >= 0.5 and not people.same(a, b) and not people.refused(a, b)
            if people.can_join(a, b) or clash:
                reason = _reason(pair) if people.can_join(a, b) else "clashes with another match"
                key = frozenset((people.person[a], people.person[b]))
                questions.setdefault(key, (a, b, pair.score, pair.risk, reason))

    for pairings, wanted in open_pairs:
        wanted -= sum(people.same(a, b) for a, b in pairings)
        for a, b in pairings:
            if wanted > 0 and not people.same(a, b):
                wanted -= people.join(a, b)
    kinds = {"a": int, "b": int, "score": float, "risk": float, "reason": object}
    return pd.DataFrame(list(questions.values()), columns=list(kinds)).astype(kinds)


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


def _likeliest_number(left: int, right: int, odds: float, least_odds: float) -> int:
    """Of matches between two sets of namesakes: P(m) ~ C(left, m) C(right, m) m! odds^m."""
    if left == right == 1:
        return int(odds > least_odds)
    return sum((left - m) * (right - m) * odds > m + 1 for m in range(min(left, right)))


def _reason(pair: Any) -> str:
    if pair.mirrored:
        return "names in each other's columns"
    if pair.namesakes:
        return "namesakes within a list"
    if pair.odds / (1 + pair.odds) >= SURE > pair.score:
        return "another record fits too"
    if pair.worst == Level.BLANK:
        return "a cell is blank"
    if pair.unlike:
        return "may be a different name"
    return "a common name" if pair.worst == Level.SAME else "spelt differently"
