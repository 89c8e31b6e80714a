"""The table of estimates for pooled life tables: the whole, each margin and each stratum."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from uncounted import margins, words
from uncounted.contrasts.comparison import HeadlineComparison, Measure
from uncounted.estimates import UNFIT, Estimate, summary
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.mortality import arithmetic, holdout, pooled_tables
from uncounted.mortality.classical import raw
from uncounted.mortality.data import Schedules, age_name
from uncounted.mortality.pooled_checks import BANDS, disagreement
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
        **options: Any,
    ) -> None:
        super().__init__(data, fits, level, seed, **options)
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

    def frames(self) -> Iterator[pd.DataFrame]:
        for name in pooled_tables.COLUMNS:
            for method, columns in self.tables.items():
                yield columns[name].frame(name, method, self.kinds[method])
        yield from super().frames()
        for method, scores in self.scores.items():
            yield scores.frame("disagreement", method, "bayesian")

    def _add_observed(self) -> None:
        strata, age = self.strata, [self.first_age]
        numbers = raw.by_stratum(self.data, self.level)
        rate = numbers[:, [arithmetic.COLUMNS.index("m")]]
        # Where no one died in the open interval, its m is extrapolated.
        rate[strata.members @ self.data.deaths[:, -1] == 0, :, -1] = 0, np.nan, np.nan, np.nan
        columns = np.concatenate([numbers, rate], axis=1)[self.every]
        self.observed = pooled_tables.by_column(self.data, self.every, columns)
        e = numbers[:, arithmetic.COLUMNS.index("e"), 0]
        self.add_direct("observed", e)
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

    def _check(self, fit: Fit) -> None:
        """By the deaths, since a thin raw table's e and its error are far from normal."""
        found, strata = disagreement(self.job(fit), fit.posterior), self.strata
        self.scores[fit.name] = Estimates.exact(found["z"][self.every], strata.labels, [*BANDS])
        reviewed = [
            strata.rows[sums] for sums in fit.data.strata.sums[: len(fit.data.strata.labels)]
        ]
        self.check(fit.name, found["residual"].values, found["variance"].values, [*BANDS], reviewed)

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
        surviving = self.observed["l"].at(data.whole.open_age)[-1].estimate / arithmetic.RADIX
        yield from raw.open_interval_notes(data.whole, surviving, self.headline["observed"][-1].se)
