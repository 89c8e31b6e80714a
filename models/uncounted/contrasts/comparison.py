"""The rows that compare a problem's headline among its strata, and their check."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from uncounted.areas import Areas
from uncounted.contrasts.plan import Difference, Peers, Plan
from uncounted.estimates import Index, Kind, summary
from uncounted.inference.comparison import PooledComparison
from uncounted.inference.fit import Fit
from uncounted.inference.spec import Job, PooledData
from uncounted.margins import FALSE_ALARM, Estimates, standard_scores
from uncounted.strata import Label
from uncounted.words import Format, series, stratum_name

_MOST_NAMED = 10


@dataclass(frozen=True)
class Measure:
    """What is compared. Its draws are by sample, row of ``strata.members``, and ``index``."""

    name: str
    index: Sequence[Index]
    show: Format
    show_difference: Format
    unit: str = ""
    """Of a difference."""
    change: str = "change"
    """The quantity of its change over time."""
    is_count: bool = False
    """If so, a stratum is set against the mean of its peers, and not against them all together."""
    population: np.ndarray | None = None
    """By stratum, if counts are compared with their peers as shares of it."""


class HeadlineComparison(PooledComparison[PooledData]):
    """``data.strata`` has the margins of the options. By method, ``headline`` has every label,
    ``compared`` the same as it is set against its peers, and ``differences`` the plan's."""

    measure: Measure
    direct: str
    """The method that takes each sum of strata alone."""

    def __init__(
        self, data: Any, fits: Sequence[Fit], level: float, seed: int | None, **options: Any
    ) -> None:
        super().__init__(data, fits, level, seed)
        self.plan = Plan(data.strata, **options)
        self.data, self.strata = replace(data, strata=self.plan.strata), self.plan.strata
        self.jobs = {
            fit: replace(fit.job, data=self._with_areas(fit.data.strata.areas)) for fit in fits
        }
        self.headline: dict[str, Estimates] = {}
        self.of_sums: dict[str, Estimates] = {}
        """The headline in every row of ``strata.members``."""
        self.compared: dict[str, Estimates] = {}
        self.differences: dict[str, Estimates] = {}
        self.spreads: dict[tuple[str, str], tuple[list[str], Estimates]] = {}
        """By quantity and method: the columns in which the peers differ, and their sd."""
        self.disagreeing: dict[str, set[int]] = defaultdict(set)
        """By method, the labels whose own data disagree with it."""
        self.unfit = [""] * len(self.strata.labels)
        """For each label, why the ``direct`` method is unfit to publish, if it is."""
        if self.plan.boundaries is not None:
            self.warn(self.plan.mapped.warnings("which are not on the map"))
            self.warn(self.plan.boundaries.shared_names(self.plan.mapped))

    def job(self, fit: Fit) -> Job[PooledData]:
        """With the margins of the options, and the covariates that this fit had."""
        return self.jobs[fit]

    def _with_areas(self, areas: Areas) -> Any:
        return replace(self.data, strata=replace(self.strata, areas=areas))  # type: ignore

    def add_direct(self, method: str, numbers: np.ndarray) -> None:
        """From a closed form, by row of ``strata.members``, index and statistic."""
        self.direct, found = method, self._add_headline(method, numbers)
        estimate, se, lower, upper = np.moveaxis(found.numbers.to_numpy(), -1, 0)
        value, error = self._weights @ estimate, np.sqrt(abs(self._weights) @ se**2)
        # Each side's own limits are combined, as by Newcombe, since an interval may be lopsided.
        plus, minus = self._weights.maximum(0), (-self._weights).maximum(0)
        below, above = (estimate - lower) ** 2, (upper - estimate) ** 2
        down, up = np.sqrt([plus @ below + minus @ above, plus @ above + minus @ below])
        limits = np.where(np.isnan(error), np.nan, [value - down, value + up])
        self._add_differences(method, "classical", np.stack([value, error, *limits], axis=-1))

        shares = Estimates(found.numbers / self._denominators[:, None, None])
        self.compared[method] = shares.take(slice(len(self.strata.labels)))
        values = shares.numbers.to_numpy()[None, ..., 0]
        gaps = {p: values[:, p.rows] - self._reference(values, p) for p in self.plan.peers}
        self._add_within(
            "gap_within", method, "classical", {p: _exact(g[0]) for p, g in gaps.items()}
        )

    def add_draws(self, method: str, draws: np.ndarray) -> None:
        labels, index = self.strata.labels, self.measure.index
        self._add_headline(method, self._summary(draws))
        differences = np.moveaxis(self._combined(np.moveaxis(draws, 0, -1)), -1, 0)
        self._add_differences(method, "bayesian", self._summary(differences))
        if spans := self.strata.spans:
            fallen = (differences[:, : len(spans)] < 0).mean(axis=0)
            found = Estimates.exact(fallen, [span.label for span in spans], index)
            self.add_strata("probability_fallen", method, found, whole="in place")

        shares = self.headline[method].numbers / self._denominators[: len(labels), None, None]
        self.compared[method], draws = Estimates(shares), draws / self._denominators[:, None]
        gaps, lower, ranks = {}, {}, {}
        for peers in self.plan.peers:
            gap = draws[:, peers.rows] - self._reference(draws, peers)
            gaps[peers], lower[peers] = self._summary(gap), _exact((gap < 0).mean(axis=0))
            ranks[peers] = self._summary(1 + (-gap).argsort(axis=1).argsort(axis=1)).round()
        self._add_within("gap_within", method, "bayesian", gaps)
        self._add_within("probability_lower_within", method, "bayesian", lower)
        self._add_within("rank_within", method, "bayesian", ranks)
        self._add_spreads(method, draws)

    def check(
        self,
        method: str,
        residuals: np.ndarray,
        variance: np.ndarray,
        parts: Sequence[str] = (),
        without: Sequence[int] = (),
    ) -> None:
        """Warn of the rows and differences that disagree with their own data.

        ``residuals`` are the direct estimates less the draws, by row, part and draw, on a scale on
        which their chance ``variance`` is nearly normal. The rows ``without`` were checked before.
        """
        strata, differences = self.strata, self.plan.differences
        rows = np.setdiff1d(np.flatnonzero(strata.is_shown), without)
        scores = np.vstack(
            [
                standard_scores(self._combined(residuals), abs(self._weights) @ variance),
                standard_scores(residuals[rows], variance[rows]),
            ]
        )
        scores[: len(differences)][~self.plan.is_shown] = np.nan
        size, tested = np.abs(np.nan_to_num(scores)), max(np.isfinite(scores).sum(), 1)
        found = np.flatnonzero(size.max(axis=1) > -ndtri(FALSE_ALARM / tested / 2))
        named = []
        for position in found[np.argsort(-size[found].max(axis=1))]:
            if position < len(differences):
                name = described(differences[position])
            else:
                self.disagreeing[method].add(row := rows[position - len(differences)])
                name = strata.names[row]
            named.append(name + (f" ({parts[size[position].argmax()]})" if parts else ""))
        if named:
            advice = f"Its interval may miss there, so quote {self.direct} beside it."
            self.warn(
                [f"The data disagree with {method} on {series(named, _MOST_NAMED)}. {advice}"]
            )

    def frames(self) -> Iterator[pd.DataFrame]:
        yield from super().frames()
        count, differences = len(self.strata.spans), self.plan.differences
        for method, found in self.differences.items() if len(differences) > count else ():
            quantities = np.repeat([d.quantity for d in differences[count:]], len(found.index))
            rows = found.take(slice(count, None)).frame("", method, self.kinds[method])
            names = self._keys([d.name for d in differences[count:]])
            yield rows.assign(quantity=quantities, index=names)
        for (quantity, method), (names, found) in self.spreads.items():
            yield found.frame(quantity, method, "bayesian").assign(index=self._keys(names))

    @cached_property
    def _weights(self) -> sparse.csr_array:
        """By difference and row."""
        weights = sparse.dok_array((len(self.plan.differences), len(self.strata.sums)))
        for position, difference in enumerate(self.plan.differences):
            for sign, sums in ((1, difference.plus), (-1, difference.minus)):
                for members in sums:
                    weights[position, self.strata.rows[members]] += sign
        return weights.tocsr()

    @cached_property
    def _denominators(self) -> np.ndarray:
        if self.measure.population is None:
            return np.ones(len(self.strata.sums), dtype=np.float32)
        return self.strata.members @ self.measure.population

    def _combined(self, by_row: np.ndarray) -> np.ndarray:
        flat = self._weights @ by_row.reshape(len(by_row), -1)
        return flat.reshape(-1, *by_row.shape[1:])

    def _reference(self, values: np.ndarray, peers: Peers) -> np.ndarray:
        if self.measure.is_count:
            return values[:, peers.rows].mean(axis=1, keepdims=True)
        return values[:, [self.strata.rows[peers.together]]]

    def _summary(self, draws: np.ndarray) -> np.ndarray:
        return summary(draws.reshape(len(draws), -1), self.level).reshape(*draws.shape[1:], 4)

    def _keys(self, names: Sequence[str]) -> pd.Series:
        """With the measure's own index, if it has several."""
        index = self.measure.index
        keys = [name if len(index) == 1 else f"{key}: {name}" for name in names for key in index]
        return pd.Series(keys, dtype=object)

    def _add_headline(self, method: str, numbers: np.ndarray) -> Estimates:
        labels = self.strata.labels
        padded = [*labels, *[None] * (len(numbers) - len(labels))]
        self.of_sums[method] = found = Estimates.of(numbers, padded, self.measure.index)
        self.headline[method] = found.take(slice(len(labels)))
        return found

    def _add_differences(self, method: str, kind: Kind, numbers: np.ndarray) -> None:
        labels = [difference.label for difference in self.plan.differences]
        self.differences[method] = found = Estimates.of(numbers, labels, self.measure.index)
        self.kinds[method] = kind
        if spans := self.strata.spans:
            changes = found.take(slice(len(spans)))
            self.add_strata(self.measure.change, method, changes, kind, "in place")

    def _add_within(
        self, quantity: str, method: str, kind: Kind, by_peers: dict[Peers, np.ndarray]
    ) -> None:
        numbers = np.full((len(self.strata.labels), len(self.measure.index), 4), np.nan)
        for peers, values in by_peers.items():
            numbers[peers.rows] = values
        found = Estimates.of(numbers, self.strata.labels, self.measure.index)
        self.add_strata(quantity, method, found, kind, "where known")

    def _add_spreads(self, method: str, draws: np.ndarray) -> None:
        def spread(rows: Any) -> np.ndarray:
            return draws[:, rows].std(axis=1, ddof=1)

        def by_place(peers: Peers) -> dict[tuple, int]:
            codes = self.strata.codes[[self.strata.sums[row][0] for row in peers.rows]]
            return dict(zip(map(tuple, codes[:, peers.columns]), peers.rows, strict=True))

        found: dict[str, dict[tuple, tuple[Label, str, np.ndarray]]] = {
            "spread_within": {
                (stratum_name(p.label), p.name): (p.label, p.name, spread(p.rows))
                for p in self.plan.peers
            },
            "spread_change": {},
        }
        for label, (first, *_, last) in self.plan.series_of_peers:
            then, now = by_place(first), by_place(last)
            if len(both := [place for place in now if place in then]) > 1:
                change = spread([now[p] for p in both]) - spread([then[p] for p in both])
                found["spread_change"][stratum_name(label), last.name] = label, last.name, change
        for quantity, rows in found.items():
            if rows:
                labels, names, values = zip(*rows.values(), strict=True)
                numbers = self._summary(np.stack(values, axis=1))
                estimates = Estimates.of(numbers, labels, self.measure.index)
                self.spreads[quantity, method] = list(names), estimates


def described(difference: Difference) -> str:
    where = stratum_name(difference.label)
    if difference.quantity == "contrast":
        return f"the contrast {difference.name}" + (f" in {where}" if where else "")
    if difference.name:
        return f"the change in the contrast {difference.name}"
    return f"the change in {where or 'the whole'}"


def _exact(values: np.ndarray) -> np.ndarray:
    return values[..., None] * [1, np.nan, np.nan, np.nan]
