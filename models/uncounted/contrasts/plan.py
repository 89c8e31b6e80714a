"""From the options of a comparison to the sums of strata that are set against each other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.strata import Label, Members, Strata
from uncounted.tables.cells import titles
from uncounted.words import series


@dataclass(frozen=True)
class Difference:
    """Some sums of strata, less some others."""

    quantity: str
    label: Label
    plus: tuple[Members, ...]
    minus: tuple[Members, ...]
    name: str = ""
    """Of a contrast, as in ``decile=10,1``."""
    periods: tuple[str, ...] = ()
    """Of a change: its first and its last."""


@dataclass(frozen=True, eq=False)
class Peers:
    """Strata, or margins by the same columns, that share the values in ``label``."""

    label: Label
    columns: tuple[int, ...]
    """Those in which they differ."""
    name: str
    rows: np.ndarray
    """Among ``strata.labels``."""
    together: Members


class Plan:
    """``strata`` has the margins that were asked for, and a row for every sum that is compared."""

    def __init__(
        self,
        strata: Strata,
        margin: Any = None,
        contrast: Any = None,
        compare_within: Any = None,
        highlight: Any = None,
    ) -> None:
        self.strata = strata = strata.with_margins(margin)
        self.is_asked = bool(compare_within or highlight)
        self.within = _within(strata, compare_within)
        self.highlighted = [
            (column, code)
            for name, value in _pairs(highlight, "--highlight", "COLUMN=VALUE")
            for column in [strata.column(name)]
            for code in _codes(strata, column, value)
        ]
        self.differences = [
            Difference("change", span.label, (last,), (first,), periods=span.periods)
            for span in strata.spans
            for first, last in [(strata.sums[span.first], strata.sums[span.last])]
        ]
        for name, values in dict.fromkeys(_pairs(contrast, "--contrast", "COLUMN=FIRST,SECOND")):
            self.differences += _contrasts(strata, strata.column(name), values)
        self.peers = list(self._peers())
        compared = [each for d in self.differences for each in (*d.plus, *d.minus)]
        self.strata = replace(strata, further=(*compared, *(p.together for p in self.peers)))

    @cached_property
    def is_shown(self) -> np.ndarray:
        """By difference: whether it is of the whole, or the first of its strata."""
        first: dict[tuple, Difference] = {}
        return np.array(
            [first.setdefault((d.name, d.plus), d) is d or not d.label for d in self.differences],
            dtype=bool,
        )

    @cached_property
    def series_of_peers(self) -> list[tuple[Label, list[Peers]]]:
        """Those that differ only in their period, from the earliest, with the rest of the label."""
        found: dict[tuple, tuple[Label, list[Peers]]] = {}
        for peers in self.peers:
            rest = dict(peers.label or {})
            if self.strata.times and self.strata.columns[-1] in rest:
                del rest[self.strata.columns[-1]]
                found.setdefault((peers.name, *rest.items()), (rest or None, []))[1].append(peers)
        return [each for each in found.values() if len(each[1]) > 1]

    def _peers(self) -> Iterator[Peers]:
        strata = self.strata
        for columns in strata.divisions[:-1]:
            shared = tuple(c for c in self.within if strata.determines(columns, c))
            free = [c for c in columns if not strata.determines(shared, c)]
            for column in reversed(free):  # A region goes without saying beside its district.
                if strata.determines([c for c in (*free, *shared) if c != column], column):
                    free.remove(column)
            rows, name = strata.margins(*columns), ", ".join(strata.columns[c] for c in free)
            first = np.array([strata.sums[row][0] for row in rows])
            for codes, members in strata.groups(shared).items():
                if len(own := rows[np.isin(first, members)]) > 1:
                    yield Peers(strata.label(shared, codes), tuple(free), name, own, members)


def for_each(every: Sequence[Strata], options: Mapping[str, Any]) -> list[dict[str, list]]:
    """The command's options for each study of ``--by``, without those whose values it lacks. One
    that suits no study is refused."""
    found: list[dict[str, list]] = [{} for _ in every]
    for option, text in ((o, text) for o, texts in options.items() for text in texts or ()):
        errors = []
        for strata, kept in zip(every, found, strict=True):
            try:
                Plan(strata, **{option: text})
            except InputError as error:
                errors.append(error)
            else:
                kept.setdefault(option, []).append(text)
        if len(errors) == len(every):
            raise errors[0]
    return found


def _within(strata: Strata, asked: Any) -> list[int]:
    if asked:
        names = [asked] if isinstance(asked, str) else asked
        return sorted({c for name in names for c in strata.columns_of(name)})
    return [
        position
        for position, (name, levels) in enumerate(zip(strata.columns, strata.levels, strict=True))
        if position not in strata.unordered
        or titles.is_sex(name)
        or {titles.sex_of(level, levels[:5]) for level in levels[:5]} >= {"female", "male"}
    ]


def _pairs(asked: Any, option: str, form: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """From ``"column=value"``, a mapping, or a list of either."""
    for each in [asked] if isinstance(asked, str | Mapping) else asked or ():
        if isinstance(each, Mapping):
            yield from ((name, tuple(map(str, np.atleast_1d(v)))) for name, v in each.items())
            continue
        name, _, value = str(each).partition("=")
        if not (name.strip() and value.strip()):
            raise InputError(f"{option} takes {form}, not '{each}'.")
        yield name, (value,)


def _codes(strata: Strata, column: int, values: tuple[str, ...]) -> list[int]:
    """A comma parts two values, unless it belongs to one."""
    codes, pieces = [], ",".join(values).split(",")
    while pieces:
        for count in range(len(pieces), 0, -1):
            try:
                codes.append(strata.code(column, ",".join(pieces[:count])))
            except InputError:
                if count == 1:
                    raise
            else:
                pieces = pieces[count:]
                break
    return codes


def _contrasts(strata: Strata, column: int, values: tuple[str, ...]) -> Iterator[Difference]:
    codes, levels = _codes(strata, column, values), strata.levels[column]
    if len(codes) != 2 or codes[0] == codes[1]:
        example = argument(f"{strata.columns[column]}={levels[-1]},{levels[0]}")
        raise InputError(f"--contrast takes two different values, as in --contrast {example}.")
    name = f"{strata.columns[column]}={levels[codes[0]]},{levels[codes[1]]}"
    a, b = (strata.groups((column,))[code,] for code in codes)
    periods: list[tuple[Label, Members, Members]]
    if column not in strata.unordered:
        a, b = strata.same_people(a, b)
    if column not in strata.unordered or not strata.times:
        periods = [(None, a, b)] if a else []
    else:
        ours, theirs = strata.by_period(a), strata.by_period(b)
        last = (len(strata.columns) - 1,)
        periods = [(strata.label(last, (t,)), ours[t], theirs[t]) for t in ours if t in theirs]
    if not periods:
        both = series(levels[code] for code in codes)
        raise InputError(
            f"--contrast cannot compare {both}, which have no period or place in common."
        )
    for label, a, b in periods:
        yield Difference("contrast", label, (a,), (b,), name)

    (start, *earlier), (end, *later) = periods[0], periods[-1]
    (a_then, a_now), (b_then, b_now) = map(strata.same_people, earlier, later)
    if start and end and start != end and a_now and b_now:
        ends = (*start.values(), *end.values())
        yield Difference("contrast_change", None, (a_now, b_then), (b_now, a_then), name, ends)
