"""Classical and Bayesian estimates as rows of one table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace

import numpy as np
import pandas as pd

from uncounted import margins
from uncounted.estimates import Estimate, Index, summary
from uncounted.inference.comparison import FitComparison, PooledComparison
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.nuptiality import arithmetic, classical, indicators, quantities
from uncounted.nuptiality.arithmetic import BY_AGE, SUMMARIES
from uncounted.nuptiality.data import LAST_AGE, Marriages, PooledMarriages

YOUNG_COHORT = 25
FORECAST = "The data end at exact age"
POOLED_SUMMARIES = ("celibacy", "intensity", "mean_age", "median_age")


class TableComparison(FitComparison[Marriages]):
    def __init__(
        self,
        data: Marriages,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        overdispersed: bool | None,
    ) -> None:
        super().__init__(data, fits, level, seed)
        if overdispersed is None and fits:
            overdispersed = fits[0].options["overdispersed"]
        self.warn(data.notes)

        results = {
            "table": classical.table(data, level),
            **({"hajnal": classical.hajnal(data, level)} if data.form == "status" else {}),
            "coale-mcneil-ml": classical.coale_mcneil_ml(data, level, overdispersed),
        }
        for method, result in results.items():
            self.warn(result.notes)
            for (quantity, index), value in result.estimates.items():
                self.add(quantity, method, value, index)
        data.summed.add_rows(self, "table")
        for fit in fits:
            parameters = () if fit.is_own else (*classical.PARAMETERS, "dispersion")
            for quantity in (*BY_AGE, *SUMMARIES, *parameters):
                if quantity in fit.posterior:
                    self.add_posterior(quantity, fit.name, fit.posterior[quantity])
            for name, draws in quantities.over_wide_rows(data, fit.posterior).items():
                if draws.size:
                    self.add_posterior(str(name), fit.name, draws)
        indicators.add_to(self, data)

        if data.is_forecast:
            start = Estimate(data.last_age)
            self.add("forecast_from", "coale-mcneil-ml", start)
            for fit in fits:
                self.add("forecast_from", fit.name, start, kind="bayesian")
            caveat = (
                f"{FORECAST} {data.last_age}. The curves' later ages and all their "
                "summaries are a forecast. The intervals of coale-mcneil hold only if later "
                "marriages keep to its curve; smooth assumes less."
            )
            if data.last_age < YOUNG_COHORT:
                caveat += " So young a cohort says little, and the priors weigh heavily."
            self.warn([caveat])


class StrataComparison(PooledComparison[PooledMarriages]):
    def __init__(
        self,
        data: PooledMarriages,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        overdispersed: bool | None,
    ) -> None:
        super().__init__(data, fits, level, seed)
        self.until = None if data.ages[-1] == LAST_AGE else int(data.ages[-1])
        self.early = min(quantities.milestones(data), key=lambda age: abs(age - 18))
        """The age by which the summary counts marriages."""
        self.direct = "hajnal" if data.whole.form == "status" else "table"
        whole = TableComparison(replace(data.whole, notes=()), (), level, seed, overdispersed)
        self.rows |= whole.rows
        for fit in self.fits:
            self._add_fit(fit)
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

    def _add_fit(self, fit: Fit) -> None:
        """A label at a time, since all their draws together would not fit in memory."""
        data, ages, strata, level = self.data, self.data.ages, self.strata, self.level
        by_stratum = quantities.single_by_stratum(fit.job, fit.posterior, ages)
        milestones = quantities.milestones(data)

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


def _summary(draws: np.ndarray, level: float) -> np.ndarray:
    """An age that is not reached is infinite in its draw."""
    with np.errstate(invalid="ignore"):
        return summary(draws, level)
