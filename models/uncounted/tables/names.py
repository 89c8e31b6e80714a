"""Our places' names, found among those of another file."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from uncounted import spelling
from uncounted.errors import InputError
from uncounted.tables.cells import codes
from uncounted.tables.notes import quote, some

MOST_LISTED = 40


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

    def warnings(self, effect: str) -> Iterator[str]:
        """``effect`` says what becomes of the places that are not there."""
        from rapidfuzz import process, utils

        named = []
        for label in self.lacking[:MOST_LISTED]:
            near = process.extractOne(
                label, self.spare, processor=utils.default_process, score_cutoff=87
            )
            named.append(quote(label) + (f" (nearest: {quote(near[0])})" if near else ""))
        if named:
            count = len(self.lacking) + len(self.found)
            listed = sorted(named, key=lambda text: not text.endswith(")"))
            listed += self.lacking[MOST_LISTED:]
            yield (
                f"{self.file} lacks {len(self.lacking):,} of the {count:,} values of "
                f"{self.column}, {effect}: {some(listed, MOST_LISTED)}."
            )


def _key(label: str) -> str:
    return re.sub(r"[,'()]", "", spelling.key(str(codes.key(label)))).replace("&", "and")
