"""The table of estimates for pooled life tables: the whole, each margin and each stratum."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from uncounted import margins
from uncounted.estimates import UNFIT, Estimate, summary
from uncounted.inference.fit import Fit
from uncounted.inference.settings import choose_seed, generator
from uncounted.margins import Estimates
from uncounted.mortality import (
    arithmetic,
    backtest,
    forecasting,
    holdout,
    indicators,
    pooled_tables,
)
from uncounted.mortality.classical import rates, raw
from uncounted.mortality.data import Schedules
from uncounted.mortality.forecast_rows import ExcessRows, ForecastRows
from uncounted.mortality.pooled_checks import BANDS, disagreeing, disagreement
from uncounted.mortality.standards import SharedGroups, Standard
from uncounted.mortality.table_rows import TableRows
from uncounted.words import series


class StrataComparison(TableRows):
    """The periods that were fitted, with any ``forecast`` and ``excess`` of later ones."""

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
        forecast_to: int | None,
        **options: Any,
    ) -> None:
        groups = None if standard is None else SharedGroups(Standard.read(standard), data.whole)
        super().__init__(data, fits, level, seed, groups, single_ages, **options)
        self.ax = ax
        self.scores: dict[str, Estimates] = {}
        self._add_observed()
        for fit in self.fits:
            self._add_fit(fit)
        self.warn([*data.notes, *self._warnings()])
        data.summed.add_rows(self, "observed")

        rng = generator(choose_seed(self.seed), data.to_dataset(), "forecast")
        for_tables, for_deaths, for_check = rng.spawn(3)
        ours = {fit.name: self.models[fit.name] for fit in self.fits if not fit.is_own}
        self.forecast = self.excess = None
        if forecast_to is not None:
            periods, form = forecasting.periods_until(data, forecast_to), (groups, single_ages, ax)
            options["map"] = None
            self.forecast = ForecastRows(data, periods, ours, level, for_tables, *form, **options)
            self.warn(self.forecast.warnings)
        if data.later and data.later.deaths:
            self.excess = ExcessRows(data, ours, level, for_deaths, options["margin"])

        self.failed_refits = []
        if later := self.forecast or self.excess:
            self.warn(self._forecast_warnings(later.strata.times[-1]))
            if check:
                horizon = len(later.strata.times) - len(self.strata.times)
                self.failed_refits = backtest.add_to(self, horizon, not self.forecast, for_check)
        elif check:
            self.failed_refits = holdout.add_to(self, data)

    def frames(self) -> Iterator[pd.DataFrame]:
        yield from super().frames()
        for method, scores in self.scores.items():
            yield scores.frame("disagreement", method, "bayesian")

    def frame(self) -> pd.DataFrame:
        past, later = super().frame(), [each for each in (self.forecast, self.excess) if each]
        if not later:
            return past
        ahead = (
            rows.assign(forecast=True) for each in later for rows in each.frames() if len(rows)
        )
        frame = pd.concat([past.assign(forecast=False), *ahead], ignore_index=True)
        frame.attrs = past.attrs
        return frame

    def closed_tables(self, abridged: bool = False) -> np.ndarray:
        """``rate`` has Poisson's limits. Within an age group it has the complete table's."""
        numbers = raw.by_stratum(self.data, self.level, abridged, self.single_ages, self.ax)
        if abridged:
            return numbers
        members, exposure = self.strata.members, self.strata.members @ self.data.exposure
        rate = rates.over_ranges(
            self.data, lambda d: rates.ratio(members @ d.deaths, exposure, self.level)
        )
        if self.single_ages:
            rate = np.concatenate(
                [numbers[:, arithmetic.COLUMNS.index("m"), :-1], rate[:, -1:]], axis=1
            )
        return np.concatenate([numbers, rate[:, None]], axis=1)

    def _add_observed(self) -> None:
        self.add_closed("observed")
        strata, e = self.strata, self.headline["observed"]
        counts = self.data.exposure, self.data.deaths
        sizes = (strata.members[self.every] @ each.sum(axis=1) for each in counts)
        self.unfit = [raw.unfit(self.first_age, *each) for each in zip(*sizes, e.se, strict=True)]
        flags = Estimates.exact(np.where([*map(bool, self.unfit)], 1, np.nan), strata.labels)
        self.add_strata(UNFIT, "observed", flags, "classical", whole="where known")
        gap = Estimates.exact(e.estimate - e.estimate[-1], strata.labels, [self.first_age])
        self.add_strata("gap", "observed", gap, "classical", whole="left out")
        if self.groups:
            found = indicators.raw_standardised(
                self.data, self.groups, self.plan.within, self.level
            )
            self.add_standardised("observed", found)
            if absent := np.isnan(found["standardised_rate"][: len(strata), 0]).sum():
                where = f"{absent:,} of the {len(strata):,} strata"
                self.warn([f"observed has no standardised rate in {where}: {rates.WHY_NONE}."])

    def _add_fit(self, fit: Fit) -> None:
        strata, level = self.strata, self.level
        draws = pooled_tables.life_expectancy(self.job(fit), fit)
        self.add_model(fit.name, self.job(fit), pooled_tables.interpreted(fit), draws)
        e = margins.labelled(draws[:, self.every], strata.labels, [self.first_age])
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
        self.add_parameters(fit)
        if not fit.is_own:
            self.add_posterior("dispersion", fit.name, fit.posterior["dispersion"])
            self._check(fit)

    def _forecast_warnings(self, until: float) -> Iterator[str]:
        first, *_, last = self.strata.times
        if until - last > last - first + 1:
            yield (
                f"The forecast runs {until - last:g} years ahead from a base of "
                f"{last - first + 1:g}. Its interval cannot allow for turns of the trend that so "
                "short a base does not show."
            )
        for fit in self.fits:
            if fit.is_own:
                yield f"The forecast leaves out {fit.name}, since it cannot carry on your model."
            elif "passing_z" not in fit.posterior:
                yield f"{fit.name} is an earlier release's. Fit again before you quote a forecast."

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
        surviving = (
            self.closed[self.every[-1], arithmetic.COLUMNS.index("l"), -1, 0] / arithmetic.RADIX
        )
        yield from raw.open_interval_notes(data.whole, surviving, self.headline["observed"][-1].se)
