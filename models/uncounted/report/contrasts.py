"""The comparisons among pooled strata in words, tables and pictures, for the latest period."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from uncounted import words
from uncounted.contrasts.comparison import HeadlineComparison, described
from uncounted.contrasts.plan import Peers
from uncounted.estimates import Estimate
from uncounted.margins import Estimates
from uncounted.report.findings import (
    UNFIT_NOTE,
    Listing,
    Picture,
    drawn_by,
    flagged,
    strata_listing,
)
from uncounted.strata import Label
from uncounted.words import percent, series, stratum_name, whole, with_interval

SHOWN_ROWS, SHOWN_GROUPS = 12, 3

MOST_MAPS = 6

_plot, _map = drawn_by("uncounted.report.strata_figures"), drawn_by("uncounted.report.maps")
_hundredths = words.decimals(2)


class Contrasts:
    """By the ``lead`` method, at one ``index`` of the measure. Unless ``peers_lead``, strata are
    shown against their peers only if the user asked for that."""

    def __init__(
        self,
        rows: HeadlineComparison,
        lead: str,
        index: int = 0,
        period: int = -1,
        peers_lead: bool = True,
    ) -> None:
        self.rows, self.lead, self.strata, self.plan = rows, lead, rows.strata, rows.plan
        self.measure, self.key = rows.measure, rows.measure.index[index]
        self.methods = list(dict.fromkeys([rows.direct, lead]))
        self.name = self.measure.name.format(self.key)
        self.is_fitted, self.peers_lead = lead != rows.direct, peers_lead or self.plan.is_asked
        self.latest = len(self.strata.labels) - 1
        """The row of the latest period's margin, or of the whole."""
        if self.strata.times:
            self.latest = self.strata.margins(len(self.strata.columns) - 1)[period]

    @cached_property
    def groups(self) -> list[Peers]:
        """Those of the strata that reach into the latest period."""
        latest = set(self.strata.sums[self.latest])
        return [
            peers
            for peers in (self.plan.peers if self.peers_lead else ())
            if peers.rows[0] < len(self.strata) and not latest.isdisjoint(peers.together)
        ]

    @property
    def note(self) -> str:
        if not (self.groups and self.is_fitted):
            return ""
        shared = series(self.strata.columns[column] for column in self.plan.within)
        peers = f"those of the same {shared}" if shared else "the others"
        together = "on average" if self.measure.is_count else "together"
        return (
            f"A row's peers are {peers}. The gap is to all of them {together}, and P(below) is the "
            "probability that it is negative. Rank 1 is the highest."
        )

    def covers(self, column: int) -> bool:
        """Whether the peers' table says all that this column's margins would."""
        strata, within = self.strata, self.plan.within
        is_compared = any(peers.columns == (column,) for peers in self._shown_groups)
        return is_compared and (bool(strata.times) or not within)

    def highlights(self) -> Iterator[str]:
        """A sentence for each of the first strata that are highlighted."""
        for row in self._highlighted[:SHOWN_GROUPS]:
            value = self._of(self.rows.headline)[row]
            stated = words.stated(value, self.measure.show, self.rows.level, self.lead)
            text = f"In {self.strata.names[row]}, {self.name} is {stated}."
            peers = next((each for each in self.plan.peers if row in each.rows), None)
            if peers and (gap := self._within("gap_within")[row]).exists:
                text += f" Its gap to {_whom(peers)} is {self._gap(gap)}"
                if self.is_fitted:
                    rank = with_interval(self._within("rank_within")[row], whole, " to ")
                    text += f", and its rank is {rank} of {len(peers.rows):,}"
                text += "."
            yield text

    def remarks(self) -> Iterator[str]:
        found, unit = self._of(self.rows.differences), self.measure.unit
        latest = {d.name: position for position, d in self._differences("contrast")}
        changes = {d.name: position for position, d in self._differences("contrast_change")}
        for name, position in latest.items():
            what = described(self.plan.differences[position]).removeprefix("the contrast")
            text = f"The contrast{what} is {self._difference(found[position])}{unit}."
            if name in changes:
                first, last = self.plan.differences[changes[name]].periods
                change = self._difference(found[changes[name]])
                text += f" From {first} to {last} it changed by {change}."
            yield text
        spans = self.strata.spans
        # The latest period that is shown may stop short of a forecast.
        is_last = self.latest in self.strata.margins(len(self.strata.columns) - 1)[-1:]
        if spans and is_last and spans[-1].label is None and found[len(spans) - 1].exists:
            (first, last), change = spans[-1].periods, self._difference(found[len(spans) - 1])
            lacking = spans[-1].left_out
            period = f"{self.strata.columns[-1]} {first} to {last}"
            yield f"From {period}, {self.name} changed by {change}{unit}." + (
                f" That is over the strata that have both periods, which leaves out {lacking:,}. "
                "Each period's own figure is of all the strata that it has."
                if lacking
                else ""
            )
        for peers in self._shown_groups if self.is_fitted else ():
            if len(peers.rows) > 3:
                yield self._inequality(peers)

    def listings(self) -> Iterator[Listing]:
        if self._highlighted:
            yield self._against_peers("Highlighted", self._highlighted)
        yield from self._contrasts()
        for peers in self._shown_groups:
            order = peers.rows[np.argsort(-self._of(self.rows.compared).estimate[peers.rows])]
            title, ends = (
                f"By {peers.name}{_among(peers)}",
                SHOWN_ROWS // 2 // len(self._shown_groups),
            )
            if len(order) > 2 * ends:
                title += f": the highest and lowest of {len(order):,}"
                order = np.append(order[:ends], order[-ends:])
            listing = self._against_peers(title, order.tolist(), peers.columns)
            yield listing if peers is self._shown_groups[-1] else replace(listing, note="")
        if self.is_fitted and self.groups and self.plan.within:
            names, found = self.rows.spreads["spread_within", self.lead]
            columns = [("among", names), *self._with_limits("sd", found.at(self.key), self._show)]
            within = [self.strata.columns[column] for column in self.plan.within]
            title = f"Inequality: the standard deviation among peers, by {self.lead}"
            listing = strata_listing(title, within, found.labels, columns)
            yield replace(listing, labels=listing.labels + 1)

    def columns(self) -> Iterator[tuple[str, Iterable[str]]]:
        """For a table of every label."""
        if self.note:
            for title, quantity, show in (
                ("gap", "gap_within", self._show),
                ("P(below)", "probability_lower_within", _hundredths),
                ("rank", "rank_within", whole),
            ):
                yield title, [show(x) if x == x else "" for x in self._within(quantity).estimate]

    def changes(self) -> Iterator[Listing]:
        if not (spans := self.strata.spans):
            return
        show = self.measure.show_difference
        direct, found = (
            self._of(self.rows.differences, m).take(slice(len(spans)))
            for m in (self.rows.direct, self.lead)
        )
        columns: list[tuple[str, Iterable[str]]] = [
            ("from", (span.periods[0] for span in spans)),
            ("to", (span.periods[1] for span in spans)),
        ]
        if self.is_fitted:
            columns.append((self.rows.direct, map(show, direct.estimate)))
        columns += self._with_limits(self.lead, found, show)
        if self.is_fitted:
            columns.append(
                ("P(fallen)", map(_hundredths, self._within("probability_fallen").estimate))
            )
        note = "A margin's change is over the strata that have both periods."
        title, shown = f"Change in {self.name}", self.plan.is_shown[: len(spans)]
        listing = strata_listing(
            title, self.strata.columns[:-1], found.labels, columns, note, shown
        )
        yield replace(listing, labels=listing.labels + 2)

    def maps(self, suffix: str = "") -> Iterator[Picture]:
        """In the latest period, with a panel for each set of peers."""
        if (outlines := self.plan.boundaries) is None:
            return
        strata, join, latest = self.strata, self.plan.mapped, set(self.strata.sums[self.latest])
        column = strata.column(join.column)
        shared = [c for c in self.plan.within if not strata.determines([column], c)]
        panels: dict[str, dict[str, int]] = {}
        for codes, members in strata.groups([*shared, column]).items():
            if not latest.isdisjoint(members):
                title = stratum_name(strata.label(shared, codes[:-1]))
                panels.setdefault(title, {})[strata.levels[column][codes[-1]]] = strata.rows[
                    members
                ]
        shown = dict([*panels.items()][:MOST_MAPS])
        named = [strata.levels[c][code] for c, code in self.plan.highlighted if c == column]

        def values(found: Estimates) -> dict[str, dict[str, float]]:
            return {
                t: {p: found.estimate[row] for p, row in each.items()} for t, each in shown.items()
            }

        title = _capital(self._compared)
        rest = (
            f" The first {MOST_MAPS} of {len(panels):,} maps are drawn." if shown != panels else ""
        )
        show = self.measure.show if self.measure.population is None else _fine_percent
        yield Picture(
            f"map{suffix}",
            "answer",
            f"{title} by {join.column}, by {self.lead}."
            + (" Each map has its own scale." if len(shown) > 1 else "")
            + rest,
            _map(
                "headline", outlines, join, values(self._of(self.rows.compared)), named, title, show
            ),
        )
        if self.is_fitted:
            chances = values(self._within("probability_lower_within"))
            yield Picture(
                f"map_probability{suffix}",
                "answer",
                f"The probability that {self.name} is below that of the place's peers. Only the "
                "palest and the darkest places differ clearly from them.",
                _map("probability", outlines, join, chances, named),
            )

    def pictures(self) -> Iterator[Picture]:
        for number, peers in enumerate(self._shown_groups if self.is_fitted else (), 1):
            if len(peers.rows) < 4:
                continue
            names = [self._name(row, peers.columns) for row in peers.rows]
            found = self._of(self.rows.compared), self._within("rank_within")
            values, ranks = (each.take(peers.rows) for each in found)
            marked, title = np.isin(peers.rows, self._highlighted), _capital(self._compared)
            yield Picture(
                "ranking" + (f"_{number}" if number > 1 else ""),
                "answer",
                f"{title} by {peers.name}{_among(peers)}, and its rank, each with its "
                f"{words.level_name(self.rows.level)} interval. Where the ranks' intervals "
                "overlap, the order is not known.",
                _plot("ranking", names, values, ranks, marked, title),
            )

    @cached_property
    def _shown_groups(self) -> list[Peers]:
        """Of many, only those with a place that is highlighted."""
        if len(self.groups) <= SHOWN_GROUPS:
            return self.groups
        return [p for p in self.groups if np.isin(p.rows, self._highlighted).any()][:SHOWN_GROUPS]

    @cached_property
    def _highlighted(self) -> list[int]:
        """Their strata, in the latest period that each has."""
        found: list[int] = []
        latest = self.strata.codes[self.strata.sums[self.latest][0], -1]
        for column, code in self.plan.highlighted:
            members = self.strata.groups([column]).get((code,), ())
            if self.strata.times and (periods := self.strata.by_period(members)):
                members = periods.get(latest, periods[max(periods)])
            found += members
        return list(dict.fromkeys(found))

    @property
    def _compared(self) -> str:
        return self.name + ("" if self.measure.population is None else ", as a share")

    @property
    def _show(self) -> words.Format:
        """A difference among peers."""
        return self.measure.show_difference if self.measure.population is None else _fine_percent

    def _of(self, by_method: dict[str, Estimates], method: str = "") -> Estimates:
        return by_method[method or self.lead].at(self.key)

    def _within(self, quantity: str) -> Estimates:
        return self.rows.by_stratum[quantity, self.lead].at(self.key)

    def _differences(self, quantity: str) -> list:
        return [each for each in enumerate(self.plan.differences) if each[1].quantity == quantity]

    def _difference(self, value: Estimate) -> str:
        return with_interval(value, self.measure.show_difference, " to ")

    def _gap(self, value: Estimate) -> str:
        return with_interval(value, self._show, " to ") + self.measure.unit

    def _name(self, row: int, columns: Iterable[int]) -> str:
        return ", ".join(self.strata.levels[c][self.strata.codes[row, c]] for c in columns)

    def _with_limits(
        self, title: str, found: Estimates, show: words.Format
    ) -> list[tuple[str, Iterable[str]]]:
        numbers = {title: found.estimate, "lower": found.lower, "upper": found.upper}
        return [(name, map(show, values)) for name, values in numbers.items()]

    def _spread(self, quantity: str, label: Label, name: str) -> Estimate:
        names, found = self.rows.spreads.get((quantity, self.lead), ([], None))
        rows = [*zip(found.labels, names, strict=True)] if found else []
        if found is None or (label, name) not in rows:
            return Estimate()
        return found.at(self.key)[rows.index((label, name))]

    def _inequality(self, peers: Peers) -> str:
        spread = self._gap(self._spread("spread_within", peers.label, peers.name))
        text = f"By {peers.name}{_among(peers)}, the standard deviation is {spread}."
        for label, each in self.plan.series_of_peers:
            if (
                peers in each
                and (change := self._spread("spread_change", label, peers.name)).exists
            ):
                first, last = ([*(p.label or {}).values()][-1] for p in (each[0], each[-1]))
                text += f" From {first} to {last} it changed by {self._gap(change)}."
        return text

    def _contrasts(self) -> Iterator[Listing]:
        contrasts = self._differences("contrast")
        for name in dict.fromkeys(difference.name for _, difference in contrasts):
            own = [(at, d) for at, d in enumerate(self.plan.differences) if d.name == name]
            cells = [
                [
                    "change" if d.periods else series((d.label or {"": "all"}).values()),
                    *(
                        self._difference(self._of(self.rows.differences, m)[at])
                        for m in self.methods
                    ),
                ]
                for at, d in own
            ]
            title = f"Contrast {name}: {self.name} at the first, less that at the second"
            period = self.strata.columns[-1] if own[0][1].label else ""
            yield Listing(title, [period, *self.methods], cells)

    def _against_peers(self, title: str, rows: list[int], columns: Iterable[int] = ()) -> Listing:
        columns = list(columns) or list(range(len(self.strata.columns)))
        show = self.measure.show if self.measure.population is None else _fine_percent
        found: dict[str, tuple[Estimates, words.Format]] = {
            method: (self._of(self.rows.compared, method), show) for method in self.methods
        }
        found["gap"] = self._within("gap_within"), self._show
        if self.is_fitted:
            direct = found[self.rows.direct][0]  # There is no room for its interval.
            found[self.rows.direct] = Estimates.exact(direct.estimate, direct.labels), show
            found["P(below)"] = self._within("probability_lower_within"), _hundredths
            found["rank"] = self._within("rank_within"), whole
        cells = [
            [
                self._name(row, columns),
                *(with_interval(e[row], form) for e, form in found.values()),
            ]
            for row in rows
        ]
        direct_at, unfit = 1 + [*found].index(self.rows.direct), self.rows.unfit
        for line, row in zip(cells, rows, strict=True):
            line[direct_at] = flagged(line[direct_at], unfit[row])
        note = f"{self.note} {UNFIT_NOTE}".strip() if any(unfit[row] for row in rows) else self.note
        header = [", ".join(self.strata.columns[column] for column in columns), *found]
        return Listing(f"{_capital(self._compared)}. {title}", header, cells, note)


def _among(peers: Peers) -> str:
    return f", in {stratum_name(peers.label)}" if peers.label else ""


def _whom(peers: Peers) -> str:
    return f"all of {stratum_name(peers.label)}" if peers.label else "the whole"


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _fine_percent(share: float) -> str:
    return f"{share:z.2%}" if np.isfinite(share) else percent(share)
