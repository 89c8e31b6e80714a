"""Our places' names, found among those of another file."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from uncounted import spelling
from uncounted.errors import InputError
from uncounted.tables.cells import codes
from uncounted.tables.notes import quote, some

MOST_LISTED = 40
_MOST_SEARCHED, _LEAST_LIKENESS = 500, 80


@dataclass(frozen=True)
class Join:
    """Of our ``column`` and the other file's ``title``."""

    column: str
    title: str
    file: str
    found: Mapping[str, str]
    """Their label for each of ours that has one."""
    lacking: Sequence[str]
    spare: Sequence[str]
    """Their labels that are none of ours."""

    @classmethod
    def of(
        cls, column: str, ours: Iterable[str], title: str, theirs: Iterable[str], file: str
    ) -> "Join":
        """Exactly, or else one to one without case, accents, punctuation and leading zeros."""
        own, others = ([*filter(None, dict.fromkeys(labels))] for labels in (ours, theirs))
        found = {label: label for label in {*own} & {*others}}
        left, right = ({x: _key(x) for x in labels if x not in found} for labels in (own, others))
        times = Counter(left.values()), Counter(right.values())
        by_key = {key: x for x, key in right.items() if times[0][key] == times[1][key] == 1}
        found |= {label: by_key[key] for label, key in left.items() if key in by_key}
        lacking, taken = [x for x in own if x not in found], set(found.values())
        return cls(column, title, file, found, lacking, [x for x in others if x not in taken])

    @classmethod
    def best(
        cls, ours: Mapping[str, Sequence[str]], theirs: Mapping[str, Sequence[str]], file: str
    ) -> "Join":
        """The two columns that share the most labels. Those of one title count double."""
        joins = [cls.of(a, ours[a], b, theirs[b], file) for a in ours for b in theirs]
        scores = [len(j.found) * (1 + (_key(j.column) == _key(j.title))) for j in joins]
        if max(scores, default=0) < 2:
            raise InputError(
                f"No column of {file} has the values of {some([*ours])}. Its columns: "
                f"{some([*theirs], 12)}."
            )
        first, *tied = (j for j, score in zip(joins, scores, strict=True) if score == max(scores))
        for other in tied:
            if other.column == first.column and [*theirs[other.title]] != [*theirs[first.title]]:
                raise InputError(
                    f"In {file}, both '{first.title}' and '{other.title}' could hold the values of "
                    f"{first.column}. Give the right one the title {first.column}."
                )
        return first

    def notes(self) -> Iterator[str]:
        if loose := [f"{quote(a)} as {quote(b)}" for a, b in self.found.items() if a != b]:
            yield f"{self.file} was taken to spell {some(loose)}."

    @cached_property
    def nearest(self) -> dict[str, str]:
        """Their spare label that is spelt most like one that they lack, if any is near."""
        from rapidfuzz import fuzz, process, utils

        options: dict = {
            "scorer": fuzz.token_set_ratio,
            "processor": utils.default_process,
            "score_cutoff": _LEAST_LIKENESS,
        }
        found = {
            label: process.extractOne(label, self.spare, **options)
            for label in self.lacking[:_MOST_SEARCHED]
        }
        return {label: near[0] for label, near in found.items() if near}

    def warnings(self, effect: str) -> Iterator[str]:
        """``effect`` says what becomes of the places that are not there."""
        named = [f"{quote(label)} (nearest: {quote(near)})" for label, near in self.nearest.items()]
        named += [quote(label) for label in self.lacking if label not in self.nearest]
        if named:
            yield (
                f"{self.file} lacks {len(named):,} of the {len(named) + len(self.found):,} values "
                f"of {self.column}, {effect}: {some(named, MOST_LISTED)}."
            )


def _key(label: str) -> str:
    return re.sub(r"[,'()]", "", spelling.key(str(codes.key(label)))).replace("&", "and")
