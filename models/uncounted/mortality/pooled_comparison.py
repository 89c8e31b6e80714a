"""The table of estimates for pooled life tables: the whole, each margin and each stratum."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from uncounted import margins, words
from uncounted.contrasts.comparison import HeadlineComparison, Measure
from uncounted.estimates import UNFIT, Estimate, summary, tails
from uncounted.inference.fit import Fit
from uncounted.inference.spec import Job
from uncounted.margins import Estimates
from uncounted.mortality import arithmetic, holdout, indicators, pooled_tables
from uncounted.mortality.classical import rates, raw
from uncounted.mortality.data import Schedules, age_name
from uncounted.mortality.pooled_checks import BANDS, disagreeing, disagreement
from uncounted.mortality.standards import SharedGroups, Standard
from uncounted.words import series


class StrataComparison(HeadlineComparison[Schedules]):
    """The headline is life expectancy at the first age."""

    def __init__(
        self,
        data: Schedules,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        check: bool,
        standard: Any,
        single_ages: bool,
        ax: str | None,
        **options: Any,
    ) -> None:
        super().__init__(data, fits, level, seed, **options)
        self.single_ages, self.ax = single_ages and data.whole.grouped, ax
        form = {pooled_tables.SINGLE_AGES: self.single_ages}
        self.jobs = {fit: replace(job, options=form) for fit, job in self.jobs.items()}
        self.ages = pooled_tables.ages(Job(data, {}, form))
        self.groups = (
            None if standard is None else SharedGroups(Standard.read(standard), data.whole)
        )
        self.slopes: dict[str, Estimates] = {}
        """By method, for each of the plan's gradients."""
        self.first_age, years = int(data.starts[0]), words.decimals(2)
        name = f"life expectancy at {age_name(self.first_age)}"
        self.measure = Measure(name, [self.first_age], years, years, " years")
        self.every = np.arange(len(self.strata.labels))
        self.scores: dict[str, Estimates] = {}
        self._add_observed()
        for fit in fits:
            self._add_headlines(fit)
            self.add_parameters(fit)
            if not fit.is_own:
                self.add_posterior("dispersion", fit.name, fit.posterior["dispersion"])
                self._check(fit)
        if self.groups:
            self._add_standardised(self.groups)
        self.warn([*data.notes, *self._warnings()])
        data.summed.add_rows(self, "observed")
        self.failed_refits = holdout.add_to(self, data) if check else []

    @cached_property
    def tables(self) -> dict[str, dict[str, Estimates]]:
        """Each method's columns."""
        return {"observed": self.observed} | {
            fit.name: pooled_tables.summaries(self.job(fit), fit, self.every, self.level)
            for fit in self.fits
        }

    @cached_property
    def decomposed(self) -> list[int]:
        """The positions among the plan's differences of those that have `contributions`."""
        return [at for at, each in enumerate(self.plan.differences) if len(each.plus) == 1]

    @cached_property
    def contributions(self) -> dict[str, Estimates]:
        """By method: each age's part in each change and contrast."""
        differences, rows = [self.plan.differences[at] for at in self.decomposed], self.strata.rows
        ends = [(rows[each.minus[0]], rows[each.plus[0]]) for each in differences]
        found = {"observed": indicators.raw_contributions(self._raw, ends)}
        for fit in self.fits:
            reported = self.differences[fit.name].estimate[self.decomposed]
            draws = pooled_tables.interpreted(fit)
            found[fit.name] = indicators.fitted_contributions(
                self.job(fit), draws, ends, reported, self.level
            )
        labels, ages = [each.label for each in differences], self.ages.tolist()
        return {method: Estimates.of([*parts], labels, ages) for method, parts in found.items()}

    def frames(self) -> Iterator[pd.DataFrame]:
        for name in pooled_tables.COLUMNS:
            for method, columns in self.tables.items():
                yield columns[name].frame(name, method, self.kinds[method])
        yield from super().frames()
        for method, scores in self.scores.items():
            yield scores.frame("disagreement", method, "bayesian")
        for method, slopes in self.slopes.items():
            names = pd.Series([each.name for each in self.plan.gradients], dtype=object)
            yield slopes.frame("slope_index", method, self.kinds[method]).assign(index=names)
        contrasts = [self.plan.differences[at].name for at in self.decomposed]
        keys = [
            f"{name}: {age}" if name else age for name in contrasts for age in self.ages.tolist()
        ]
        for method, parts in self.contributions.items() if keys else ():
            rows = parts.frame("contribution", method, self.kinds[method])
            yield rows.assign(index=pd.Series(keys, dtype=object))

    def raw_tables(self, abridged: bool = False) -> np.ndarray:
        return raw.by_stratum(self.data, self.level, abridged, self.single_ages, self.ax)

    def _raw_rates(self) -> np.ndarray:
        """With Poisson's limits. Within an age group they are the complete table's."""
        members, exposure = self.strata.members, self.strata.members @ self.data.exposure
        found = rates.over_ranges(
            self.data, lambda data: rates.ratio(members @ data.deaths, exposure, self.level)
        )
        if not self.single_ages:
            return found
        closed = self._raw[:, arithmetic.COLUMNS.index("m"), :-1]
        return np.concatenate([closed, found[:, -1:]], axis=1)

    def _add_observed(self) -> None:
        strata, age = self.strata, [self.first_age]
        self._raw = numbers = self.raw_tables()
        columns = np.concatenate([numbers, self._raw_rates()[:, None]], axis=1)[self.every]
        self.observed = pooled_tables.by_column(self.data, self.every, columns, self.ages)
        e = numbers[:, arithmetic.COLUMNS.index("e"), 0]
        self.add_direct("observed", e)
        slope = np.array([weights @ e[rows, 0] for rows, weights in self._slope_weights])
        se = np.sqrt([weights**2 @ e[rows, 1] ** 2 for rows, weights in self._slope_weights])
        margin = ndtri(tails(self.level)[1]) * se
        self._add_slopes("observed", np.column_stack([slope, se, slope - margin, slope + margin]))
        counts = self.data.exposure, self.data.deaths
        sizes = (strata.members[self.every] @ each.sum(axis=1) for each in counts)
        tables = zip(*sizes, e[self.every, 1], strict=True)
        self.unfit = [raw.unfit(self.first_age, *each) for each in tables]
        flags = Estimates.exact(np.where([*map(bool, self.unfit)], 1, np.nan), strata.labels)
        self.add_strata(UNFIT, "observed", flags, "classical", whole="where known")
        gap = Estimates.exact(e[self.every, 0] - e[self.every[-1], 0], strata.labels, age)
        self.add_strata("gap", "observed", gap, "classical", whole="left out")

    def _add_headlines(self, fit: Fit) -> None:
        strata, age, level = self.strata, [self.first_age], self.level
        draws = pooled_tables.life_expectancy(self.job(fit), fit)
        self.add_draws(fit.name, draws[..., None])
        slopes = [summary(draws[:, rows] @ w[:, None], level) for rows, w in self._slope_weights]
        self._add_slopes(fit.name, np.array(slopes))
        e = margins.labelled(draws[:, self.every], strata.labels, age)
        ranks = Estimates.from_draws(margins.ranks(strata, e), level)
        against_whole = {
            "gap": Estimates.from_draws(e - margins.whole(e), level),
            "probability_lower": Estimates.probability(e < margins.whole(e)),
            "rank": Estimates(ranks.numbers.round()),
        }
        for quantity, found in against_whole.items():
            self.add_strata(quantity, fit.name, found, whole="left out")
        for position, column in enumerate(strata.columns):
            if len(rows := strata.margins(position)) > 1:
                spread = e.isel(stratum=rows).std("stratum", ddof=1, skipna=False).to_numpy()
                self.add(
                    "spread", fit.name, Estimate(*summary(spread, level)[0]), column, "bayesian"
                )

    @cached_property
    def _slope_weights(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [indicators.slope_weights(self.data, each) for each in self.plan.gradients]

    def _add_slopes(self, method: str, numbers: np.ndarray) -> None:
        if labels := [each.label for each in self.plan.gradients]:
            self.slopes[method] = Estimates.of(numbers, labels)

    def _add_standardised(self, groups: SharedGroups) -> None:
        settings = groups, self.plan.within, self.level
        found = {"observed": indicators.raw_standardised(self.data, *settings)}
        for fit in self.fits:
            draws = pooled_tables.interpreted(fit)
            found[fit.name] = indicators.fitted_standardised(self.job(fit), draws, *settings)
        for method, quantities in found.items():
            for quantity, numbers in quantities.items():
                estimates = Estimates.of(numbers, self.strata.labels)
                self.add_strata(quantity, method, estimates, self.kinds[method], "in place")
        if absent := np.isnan(found["observed"]["standardised_rate"][: len(self.strata), 0]).sum():
            where = f"{absent:,} of the {len(self.strata):,} strata"
            self.warn([f"observed has no standardised rate in {where}: {rates.WHY_NONE}."])

    def _check(self, fit: Fit) -> None:
        """By the deaths, since a thin raw table's e and its error are far from normal."""
        found, strata = disagreement(self.job(fit), fit.posterior), self.strata
        self.scores[fit.name] = Estimates.exact(found["z"][self.every], strata.labels, [*BANDS])
        reviewed = [
            strata.rows[sums] for sums in fit.data.strata.sums[: len(fit.data.strata.labels)]
        ]
        self.check(fit.name, found["residual"].values, found["variance"].values, [*BANDS], reviewed)
        worst = disagreeing(found["z"].values[reviewed], fit.data.strata.is_shown)
        self.disagreeing[fit.name].update(reviewed[row] for row in worst)

    def _warnings(self) -> Iterator[str]:
        data, n = self.data, len(self.strata)
        e = self.headline["observed"].take(slice(n))
        if (absent := np.isnan(e.estimate)).any():
            where = series(np.array(self.strata.each.labels)[absent], 3)
            yield f"observed has no table for {where}, where too few ages have anyone."
        if small := sum(map(bool, self.unfit[:n])):
            yield (
                f"In {small:,} of the {n:,} strata, the population is too small for observed "
                "to be fit to publish. Quote a model there, with its interval."
            )
        if (data.deaths[:, :-1] == 0).any() and not self.fits:
            yield (
                "Where no one died at an age, observed has no interval for m, q or d. Its other "
                "intervals take that age as certain, and are too narrow."
            )
        if self.slopes and np.isnan(self.slopes["observed"].estimate).any():
            yield "observed has no slope index where one of the groups has no table."
        surviving = self.observed["l"].at(data.whole.open_age)[-1].estimate / arithmetic.RADIX
        yield from raw.open_interval_notes(data.whole, surviving, self.headline["observed"][-1].se)
