"""From the options of a comparison to the sums of strata that are set against each other."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.inference.settings import check_whole
from uncounted.strata import Label, Members, Strata
from uncounted.tables.boundaries import Boundaries
from uncounted.tables.cells import titles
from uncounted.tables.cells.codes import likely as likely_codes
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


@dataclass(frozen=True)
class Gradient:
    """The strata that share the values in ``label``, in groups from the least of a column."""

    label: Label
    name: str
    groups: tuple[Members, ...]
    left_out: int
    """The strata that have no value of it."""
    ends: tuple[str, str]
    """Its first and last values."""


class Plan:
    """``strata`` has the margins that were asked for, and a row for every sum that is compared."""

    def __init__(
        self,
        strata: Strata,
        margin: Any = None,
        contrast: Any = None,
        compare_within: Any = None,
        highlight: Any = None,
        map: Any = None,
        window: int | None = None,
        slope_index: Any = None,
    ) -> None:
        strata = _with_window(strata.with_margins(margin), window)
        self.within = _within(strata, compare_within)
        self.boundaries = None if map is None else Boundaries.read(map)
        if self.boundaries is not None:
            places = {strata.columns[c]: strata.levels[c] for c in strata.unordered}
            self.mapped = self.boundaries.join(places)
            columns = tuple(sorted({strata.column(self.mapped.column), *self.within}))
            if len(strata.groups(columns)) < len(strata):
                strata = replace(strata, margin_by=(*strata.margin_by, columns))
        self.strata, self.is_asked = strata, bool(compare_within or highlight)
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
        names = [slope_index] if isinstance(slope_index, str) else slope_index or ()
        self.gradients = [each for name in dict.fromkeys(names) for each in self._gradients(name)]
        compared += [peers.together for peers in self.peers]
        compared += [group for gradient in self.gradients for group in gradient.groups]
        self.strata = replace(strata, further=tuple(compared))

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
            if (
                self.strata.times
                and rest.pop(self.strata.columns[-1], "") in self.strata.levels[-1]
            ):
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
            if shared and (together := strata.windows(shared)):
                windows = strata.windows(columns)
                rows, ends = strata.positions(columns, windows), [each[-1] for each in windows]
                first = np.array([members[0] for members in windows.values()])
                for codes, members in together.items():
                    if len(own := rows[np.isin(first, members) & np.equal(ends, codes[-1])]) > 1:
                        yield Peers(strata.label(shared, codes), tuple(free), name, own, members)

    def _gradients(self, name: str) -> Iterator[Gradient]:
        """In each period, and among peers."""
        strata, (name, values) = self.strata, _ordering(self.strata, name)
        period = tuple(c for c in range(len(strata.columns)) if c not in strata.unordered)
        shared = tuple(c for c in self.within if strata.columns[c] != name)
        found, shown = [], strata.by_column.get(name, [f"{value:g}" for value in values])
        # A number that differs by sex would set the sexes apart, and take in the gap between them.
        fact = strata.areas.facts.get(name) or strata.areas.covariates.get(name)
        described = {*map(strata.column, fact.columns)} if fact else set()
        together = tuple(sorted({*period, *described.intersection(shared)}))
        for columns in dict.fromkeys([together, shared]):
            for codes, members in strata.groups(columns).items():
                lived = np.setdiff1d(members, strata.empty).astype(int)
                own, label = values[lived], strata.label(columns, codes)
                groups = [tuple(lived[own == x].tolist()) for x in np.unique(own[np.isfinite(own)])]
                if len(groups) > 1:
                    first, last = (shown[group[0]] for group in (groups[0], groups[-1]))
                    left_out = int(np.isnan(own).sum())
                    found.append(Gradient(label, name, tuple(groups), left_out, (first, last)))
        if not found:
            raise InputError(f"--slope-index needs two or more values of '{name}' in one period.")
        yield from found


def for_each(every: Sequence[Strata], options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The command's options for each study of ``--by``, without those whose values it lacks. One
    that suits no study is refused."""
    found: list[dict[str, Any]] = [{} for _ in every]
    asked = [
        (option, each)
        for option, value in options.items()
        for each in (value if isinstance(value, list) else [value])
        if each is not None
    ]
    for option, value in asked:
        errors = []
        for strata, kept in zip(every, found, strict=True):
            try:
                Plan(strata, **{option: value})
            except InputError as error:
                errors.append(error)
            else:
                is_list = isinstance(options[option], list)
                kept[option] = [*kept.get(option, ()), value] if is_list else value
        if len(errors) == len(every):
            raise errors[0]
    return found


def _with_window(strata: Strata, window: int | None) -> Strata:
    if window is None:
        return strata
    if not strata.times:
        raise InputError("--window sums periods, so it needs --period.")
    check_whole("--window", window, 2)
    if window > len(strata.times):
        raise InputError(f"--window {window} is longer than the {len(strata.times)} periods.")
    if not (windowed := replace(strata, window=window)).windows([len(strata.columns) - 1]):
        raise InputError(f"--window {window} needs so many periods with no gap between them.")
    return windowed


def _ordering(strata: Strata, asked: str) -> tuple[str, np.ndarray]:
    """A column's title, and each stratum's number in it."""
    facts = {**strata.areas.covariates, **strata.areas.facts}
    titles = {title.casefold(): title for title in (*facts, *strata.columns)}
    if (name := titles.get(asked.strip().casefold())) is None:
        raise InputError(
            f"--slope-index takes a pooled column, or one of numbers alone in --areas, and "
            f"'{asked}' is neither. These are: {series(titles.values(), 12)}."
        )
    if name not in strata.columns:
        if likely := ",".join(f"{x:.0f}" for x in likely_codes(np.array(facts[name].values))):
            raise InputError(
                f"In '{name}', {likely} looks like a code for no value, which --slope-index cannot "
                f"rank. Pass --missing {argument(f'{name}={likely}')}."
            )
        return name, facts[name].of(strata.by_column)
    levels = strata.levels[strata.column(name)]
    if name in facts and [*facts[name].columns] == [name]:
        numbers = facts[name].of({name: np.array(levels)})
    else:
        numbers = np.array([*map(_first_number, levels)])
    if len(np.unique(numbers[np.isfinite(numbers)])) < len(levels):
        order = argument(f"{name}={','.join(levels[:12])}")
        raise InputError(
            f"--slope-index needs the order of the values of '{name}'. Give them all from first to "
            f"last, rearranging --order {order}."
        )
    return name, numbers[strata.codes[:, strata.column(name)]]


def _first_number(label: str) -> float:
    """Of a label such as ``Q2``, ``0.5 to 1`` or ``1,000-1,999``."""
    plain = re.sub(r"(?<=\d)(?<!\b0)[, '’](?=\d{3}(?!\d))", "", label).replace(",", ".")
    # 1.000 may be one or a thousand.
    if re.search(r"[1-9]\d*\.\d00(?!\d)", plain) or not (
        found := re.search(r"(^-)?\d+(\.\d+)?", plain)
    ):
        return np.nan
    return float(found[0])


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
    a, b = (strata.groups((column,)).get((code,), ()) for code in codes)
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
