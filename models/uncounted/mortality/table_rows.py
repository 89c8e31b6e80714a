"""What is reported of many life tables, whether their periods are past or to come."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from uncounted import words
from uncounted.contrasts.comparison import HeadlineComparison, Measure
from uncounted.estimates import summary, tails
from uncounted.inference.fit import Fit
from uncounted.inference.spec import Job
from uncounted.margins import Estimates
from uncounted.mortality import arithmetic, indicators, pooled_tables
from uncounted.mortality.classical.raw import five_year_starts
from uncounted.mortality.data import Schedules, age_name
from uncounted.mortality.standards import SharedGroups


class TableRows(HeadlineComparison[Schedules]):
    """The headline is life expectancy at the first age."""

    def __init__(
        self,
        data: Schedules,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        groups: SharedGroups | None,
        single_ages: bool,
        **options: Any,
    ) -> None:
        super().__init__(data, fits, level, seed, **options)
        self.groups, self.single_ages = groups, single_ages and data.whole.grouped
        self.form = {pooled_tables.SINGLE_AGES: self.single_ages}
        self.jobs = {fit: replace(job, options=self.form) for fit, job in self.jobs.items()}
        self.ages = pooled_tables.ages(Job(data, {}, self.form))
        self.first_age, years = int(data.starts[0]), words.decimals(2)
        name = f"life expectancy at {age_name(self.first_age)}"
        self.measure = Measure(name, [self.first_age], years, years, " years")
        self.every = np.arange(len(self.strata.labels))
        self.models: dict[str, tuple[Job[Schedules], xr.Dataset]] = {}
        """By name: what `pooled_tables` needs."""
        self.e: dict[str, np.ndarray] = {}
        """By model: the headline, by draw and row of ``strata.members``."""
        self.slopes: dict[str, Estimates] = {}
        """By method, for each of the plan's gradients."""
        self._slope_weights = [indicators.slope_weights(self.data, g) for g in self.plan.gradients]

    def closed_tables(self, abridged: bool = False) -> np.ndarray:
        """By row of ``strata.members``, column, age and statistic."""
        raise NotImplementedError

    def add_closed(self, method: str) -> None:
        self.closed = self.closed_tables()
        e = self.closed[:, arithmetic.COLUMNS.index("e"), 0]
        self.add_direct(method, e)
        slope = np.array([weights @ e[rows, 0] for rows, weights in self._slope_weights])
        se = np.sqrt([weights**2 @ e[rows, 1] ** 2 for rows, weights in self._slope_weights])
        margin = ndtri(tails(self.level)[1]) * se
        self._add_slopes(method, np.column_stack([slope, se, slope - margin, slope + margin]))

    def add_model(self, name: str, job: Job[Schedules], draws: xr.Dataset, e: np.ndarray) -> None:
        self.models[name], self.e[name], level = (job, draws), e, self.level
        self.add_draws(name, e[..., None])
        slopes = [summary(e[:, rows] @ w[:, None], level) for rows, w in self._slope_weights]
        self._add_slopes(name, np.array(slopes))
        if self.groups:
            found = indicators.fitted_standardised(job, draws, self.groups, self.plan.within, level)
            self.add_standardised(name, found)

    def add_standardised(self, method: str, quantities: dict[str, np.ndarray]) -> None:
        for quantity, numbers in quantities.items():
            estimates = Estimates.of(numbers, self.strata.labels)
            self.add_strata(quantity, method, estimates, self.kinds[method], "in place")

    def columns(self, method: str, abridged: bool = False) -> dict[str, Estimates]:
        if method in self.models:
            return pooled_tables.summaries(*self.models[method], self.every, self.level, abridged)
        numbers = self.closed_tables(abridged) if abridged else self.closed
        ages = five_year_starts(self.ages) if abridged else self.ages
        return pooled_tables.by_column(self.data, self.every, numbers[self.every], ages)

    @cached_property
    def tables(self) -> dict[str, dict[str, Estimates]]:
        return {method: self.columns(method) for method in (self.direct, *self.models)}

    @cached_property
    def decomposed(self) -> list[int]:
        """The positions among the plan's differences of those that have `contributions`."""
        return [at for at, each in enumerate(self.plan.differences) if len(each.plus) == 1]

    @cached_property
    def contributions(self) -> dict[str, Estimates]:
        """By method: each age's part in each change and contrast."""
        differences, rows = [self.plan.differences[at] for at in self.decomposed], self.strata.rows
        ends = [(rows[each.minus[0]], rows[each.plus[0]]) for each in differences]
        found = {self.direct: indicators.raw_contributions(self.closed, ends)}
        for name, model in self.models.items():
            reported = self.differences[name].estimate[self.decomposed]
            found[name] = indicators.fitted_contributions(*model, ends, reported, self.level)
        labels, ages = [each.label for each in differences], self.ages.tolist()
        return {method: Estimates.of([*parts], labels, ages) for method, parts in found.items()}

    def frames(self) -> Iterator[pd.DataFrame]:
        for name in pooled_tables.COLUMNS:
            for method, columns in self.tables.items():
                yield columns[name].frame(name, method, self.kinds[method])
        yield from super().frames()
        for method, slopes in self.slopes.items():
            names = pd.Series([each.name for each in self.plan.gradients], dtype=object)
            yield slopes.frame("slope_index", method, self.kinds[method]).assign(index=names)
        contrasts, ages = (
            [self.plan.differences[at].name for at in self.decomposed],
            self.ages.tolist(),
        )
        keys = [f"{name}: {age}" if name else age for name in contrasts for age in ages]
        for method, parts in self.contributions.items() if keys else ():
            rows = parts.frame("contribution", method, self.kinds[method])
            yield rows.assign(index=pd.Series(keys, dtype=object))

    def _add_slopes(self, method: str, numbers: np.ndarray) -> None:
        if labels := [each.label for each in self.plan.gradients]:
            self.slopes[method] = Estimates.of(numbers, labels)
