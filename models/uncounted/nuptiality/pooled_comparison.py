"""The table of estimates for pooled marriages: the whole, each margin and each stratum."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd

from uncounted import margins
from uncounted.contrasts.comparison import HeadlineComparison, Measure
from uncounted.estimates import Estimate, Index, summary
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.nuptiality import arithmetic, classical, indicators, quantities
from uncounted.nuptiality.comparison import FORECAST, TableComparison
from uncounted.nuptiality.data import LAST_AGE, Marriages, PooledMarriages
from uncounted.words import decimals, percent

POOLED_SUMMARIES = ("celibacy", "intensity", "mean_age", "median_age")
YOUNG = "married_by_20_24"


class StrataComparison(HeadlineComparison[PooledMarriages]):
    """The headline is the share married by an ``early`` age. Over a survey's rounds, each of which
    mixes many cohorts, it is that of those aged 20 to 24, by their own table."""

    def __init__(
        self,
        data: PooledMarriages,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        overdispersed: bool | None,
        **options: Any,
    ) -> None:
        super().__init__(data, fits, level, seed, **options)
        self.until = None if data.ages[-1] == LAST_AGE else int(data.ages[-1])
        self.early = quantities.early_age(data)
        self.has_rounds = self.early in indicators.EARLY and indicators.are_rounds(data)
        name, quantity = f"the share married by {self.early}", "married_by"
        if self.has_rounds:
            name, quantity = f"{name} at ages 20 to 24", YOUNG
        self.measure = Measure(
            name, [self.early], percent, _points, " points", f"{quantity}_change"
        )
        whole = TableComparison(replace(data.whole, notes=()), (), level, seed, overdispersed)
        self.rows |= whole.rows
        direct = self._add_tables()
        for fit in self.fits:
            self._add_fit(fit, direct)
        self.warn(data.notes)
        self.warn(f"Closed forms of the whole: {w}" for w in whole.warnings if FORECAST not in w)
        self._add_closed_forms()

    def find_strata(self, quantity: str, method: str, index: Index) -> Estimates:
        """For every label. What the method does not give is NaN."""
        found, labels = self.by_stratum.get((quantity, method)), self.strata.labels
        if found is None or index not in found.index:
            return Estimates.exact(np.full(len(labels), np.nan), labels)
        return found.at(index)

    def frames(self) -> Iterator[pd.DataFrame]:
        for rows in super().frames():  # Each table stops at its own age.
            yield rows[(rows["kind"] == "bayesian") | rows["estimate"].notna()]

    def _add_tables(self) -> np.ndarray:
        """Returns the share of all ages married early, by row of ``members`` and statistic."""
        strata, whole, count = self.strata, self.data.whole, len(self.strata.labels)
        parts = [self.data.part(row) for row in range(len(strata.sums))]
        parts[count - 1] = whole

        def married_by(ages: Sequence[int], parts: Sequence[Marriages | None]) -> np.ndarray:
            tables = (indicators.married_by(part, self.level) for part in parts)
            return np.array([[astuple(t.get(age, Estimate())) for age in ages] for t in tables])

        headline = everyone = married_by([self.early], parts)
        if self.has_rounds or (whole.records is not None and not strata.times):
            young = married_by(indicators.EARLY, [p and p.aged(*indicators.YOUNG) for p in parts])
            found = Estimates.of(young[:count], strata.labels, indicators.EARLY)
            self.add_strata(YOUNG, "table", found, "classical", "left out")
            if self.has_rounds:
                headline = young[:, [indicators.EARLY.index(self.early)]]
        self.add_direct("table", headline)
        return everyone[:, 0]

    def _compare(self, fit: Fit, single: np.ndarray, direct: np.ndarray) -> None:
        """From the share single at the early age. A table cannot check a cohort's forecast."""
        data, members = self.data, self.strata.members
        sums = [quantities.summed(data, single, row)[0] for row in range(members.shape[0])]
        draws = 1 - np.array(sums).clip(0, 1)
        if not self.has_rounds:
            self.add_draws(fit.name, draws.T[..., None])

        is_forecast = members @ (data.reached[: len(self.strata)] < self.early) > 0
        share, people = (
            np.where(is_forecast, np.nan, direct[:, 0]),
            members @ data.people.max(axis=1),
        )
        variance = np.fmax(direct[:, 1] ** 2 / (share * (1 - share)).clip(1e-9), 1 / people.clip(1))
        residuals = 2 * (np.arcsin(np.sqrt(share.clip(0, 1)))[:, None] - np.arcsin(np.sqrt(draws)))
        self.check(fit.name, residuals[:, None], variance[:, None])

    def _add_fit(self, fit: Fit, direct: np.ndarray) -> None:
        """A label at a time, since all their draws together would not fit in memory."""
        data, ages, strata, level = self.data, self.data.ages, self.strata, self.level
        by_stratum = quantities.single_by_stratum(fit.job, fit.posterior, ages)
        milestones = quantities.milestones(data)
        self._compare(fit, by_stratum[:, ages == self.early], direct)

        def single(row: int) -> np.ndarray:
            return quantities.summed(data, by_stratum, row).T

        index: dict[str, list[Index]] = {"single": ages.tolist(), "half_married_age": [None]}
        index |= {name: [self.until] for name in POOLED_SUMMARIES}
        numbers = defaultdict(list)
        for draws in map(single, range(len(strata.labels))):
            measures = arithmetic.measures(ages, draws)
            measures |= {"single": draws, "half_married_age": arithmetic.half_married(ages, draws)}
            for name in index:
                numbers[name].append(_summary(measures[name].reshape(len(draws), -1), level))
        for name, keys in index.items():
            self.add_strata(name, fit.name, Estimates.of(numbers[name], strata.labels, keys))
        self.add_strata("married_by", fit.name, self.by_stratum["single", fit.name].complement())

        if (short := data.reached < ages[-1] - 1).any():
            reached = Estimates.exact(data.reached, strata.labels).take(short)
            self.add_strata("forecast_from", fit.name, reached, whole="in place")
        if strata.spans:
            labels, at = [span.label for span in strata.spans], np.searchsorted(ages, milestones)
            early = margins.changes(strata, lambda row: 1 - single(row)[:, at])
            half = margins.changes(strata, lambda row: arithmetic.half_married(ages, single(row)))
            for name, change in (
                ("married_by_change", margins.labelled(early, labels, milestones)),
                ("half_married_age_change", margins.labelled(half, labels)),
            ):
                found = Estimates.from_draws(change, level, _summary)
                self.add_strata(name, fit.name, found, whole="in place")
        self.add_parameters(fit)

    def _add_closed_forms(self) -> None:
        labels, count, lone = self.strata.labels, len(self.strata.labels), 0
        found: dict[tuple[str, str], dict[Index, np.ndarray]] = defaultdict(dict)
        for row in range(count):
            part = self.data.whole if row == count - 1 else self.data.part(row)
            lone += bool(part and part.in_one_cluster)
            for method, (quantity, index), value in self._closed_forms(part) if part else ():
                numbers = found[quantity, method].setdefault(index, np.full((count, 4), np.nan))
                numbers[row] = astuple(value)
        for (quantity, method), by_index in found.items():
            estimates = Estimates.of(np.stack([*by_index.values()], axis=1), labels, [*by_index])
            self.add_strata(quantity, method, estimates, "classical", "left out")
            if quantity == "single":
                self.add_strata(
                    "married_by", method, estimates.complement(), "classical", "left out"
                )
        if lone:
            what = "strata" if count - 1 == len(self.data.strata) else "strata and margins"
            note = (
                f"table has no interval for {lone:,} of the {count - 1:,} {what}: each is in "
                f"{classical.ONE_CLUSTER}."
            )
            self.warn([note])

    def _closed_forms(self, part: Marriages) -> Iterator[tuple[str, tuple[str, Index], Estimate]]:
        with np.errstate(invalid="ignore", divide="ignore"):  # A stratum may have no marriage.
            results = {"table": classical.table(part, self.level).estimates}
            if part.form == "status":
                results["hajnal"] = classical.hajnal(part, self.level).estimates
        for method, rows in results.items():
            wanted = [key for key in rows if key[0] in ("single", *POOLED_SUMMARIES)]
            yield from ((method, key, rows[key]) for key in wanted)
        single: dict = {age: v for (name, age), v in results["table"].items() if name == "single"}
        yield "table", ("half_married_age", None), indicators.half_married(single, self.level)


def _points(difference: float) -> str:
    return decimals(1)(100 * difference)


def _summary(draws: np.ndarray, level: float) -> np.ndarray:
    """An age that is not reached is infinite in its draw."""
    with np.errstate(invalid="ignore"):
        return summary(draws, level)
