"""The rows of a forecast: life tables to come, and deaths against those to be expected."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from uncounted.contrasts import plan
from uncounted.estimates import Kind, summary, tails
from uncounted.inference.spec import Job
from uncounted.margins import Estimates
from uncounted.mortality import arithmetic, forecasting, pooled_tables
from uncounted.mortality.classical import projections, raw
from uncounted.mortality.data import Schedules
from uncounted.mortality.single_ages import tables_of
from uncounted.mortality.standards import SharedGroups
from uncounted.mortality.table_rows import TableRows
from uncounted.strata import Members, distinct

LEE_CARTER = "lee-carter"
BASELINES = {"mean-rate": False, "linear-trend": True}
"""Whether each has a trend."""
_CHANGES = ("change", "probability_fallen", "contrast_change", "spread_change")

Models = Mapping[str, tuple[Job[Schedules], xr.Dataset]]


class ByPlace:
    """The counts of the base periods, for the places of any strata of a later study."""

    def __init__(self, base: Schedules, later: Schedules) -> None:
        codes = np.vstack([base.strata.codes, later.strata.codes])
        place = np.unique(codes[:, :-1], axis=0, return_inverse=True)[1].ravel()
        earlier, self.place = np.split(place, [len(base.strata)])
        shape = place.max() + 1, len(base.strata.times), len(base.starts)
        self.deaths, self.exposure = np.zeros((2, *shape))
        self.deaths[earlier, base.strata.codes[:, -1]] = base.deaths
        self.exposure[earlier, base.strata.codes[:, -1]] = base.exposure

    def of(self, members: Members) -> tuple[int, ...]:
        return tuple(np.unique(self.place[list(members)]).tolist())


class ForecastRows(TableRows):
    """Its study has the last period of the ``base``, so that it can say what changes from there."""

    def __init__(
        self,
        base: Schedules,
        periods: dict[str, float],
        models: Models,
        level: float,
        rng: np.random.Generator,
        groups: SharedGroups | None = None,
        single_ages: bool = False,
        ax: str | None = None,
        **options: Any,
    ) -> None:
        data, self.base, self.periods, self.ax = forecasting.ahead(base, periods), base, periods, ax
        options = plan.for_each([base.strata, data.strata], options)[1]
        super().__init__(data, (), level, None, groups, single_ages, **options)
        self.rates = self._lee_carter()
        self.add_closed(LEE_CARTER)
        if groups:
            exposure = self.strata.members @ self.data.exposure
            numbers = self._with_limits(groups.rate(self.rates, exposure))
            self.add_standardised(LEE_CARTER, {"standardised_rate": numbers[self.every]})
        for name, model in models.items():
            job, draws = Job(self.data, {}, self.form), forecasting.carried_on(*model, data, rng)
            self.add_model(name, job, draws, pooled_tables.at_first_age(job, draws).T)
        if thin := np.isnan(self.rates[: len(self.strata)][~data.is_forecast, 0, 0]).sum():
            where = f"{thin:,} of the {np.sum(~data.is_forecast):,} series of strata"
            self.warn(
                [f"{LEE_CARTER} has no forecast for {where}, whose deaths are too few for it."]
            )

    def is_ahead(self, labels: Any) -> np.ndarray:
        """Whether each is of a period to come, or of a window that reaches one."""
        column, past = self.strata.columns[-1], {None, *self.base.strata.levels[-1]}
        codes, each = distinct(labels)
        return np.array([(label or {}).get(column) not in past for label in each], dtype=bool)[
            codes
        ]

    def closed_tables(self, abridged: bool = False) -> np.ndarray:
        tables = tables_of(self.base.whole, self.single_ages, raw.in_halves(self.ax))
        table = tables(self.rates)
        if abridged:
            merged = np.searchsorted(tables.starts, raw.five_year_starts(tables.starts))
            table = arithmetic.merge_groups(table, merged)
        return self._with_limits(np.stack([*table.values(), table["m"]], axis=1))

    def frames(self) -> Iterator[pd.DataFrame]:
        """A change is labelled with the periods that it spans."""
        column, span = (
            self.strata.columns[-1],
            f"{self.base.strata.levels[-1][-1]} to {[*self.periods][-1]}",
        )
        for rows in super().frames():
            is_change = rows["quantity"].isin(_CHANGES)
            if (rows["quantity"] == "contribution").any():
                is_change = rows["index"].map(np.isreal).astype(bool)
            codes, labels = distinct(rows["stratum"])
            spanning = np.array([{**(label or {}), column: span} for label in labels], dtype=object)
            rows = rows.assign(stratum=rows["stratum"].where(~is_change, spanning[codes]))
            yield rows[self.is_ahead(rows["stratum"])]

    def _lee_carter(self) -> np.ndarray:
        """By row, age and value of k. Each row's places are taken as one population."""
        strata, counts = self.strata, ByPlace(self.base, self.data)
        times, first = np.array(self.base.strata.times), len(self.base.strata.times) - 1
        later, found = np.array(strata.times[first:]), {}
        rates = np.full((len(strata.sums), len(self.data.starts), 3), np.nan)
        for row, members in enumerate(strata.sums):
            period, *others = np.unique(strata.codes[list(members), -1])
            if others:
                continue
            if (places := counts.of(members)) not in found:
                deaths, exposure = (
                    each[list(places)].sum(axis=0) for each in (counts.deaths, counts.exposure)
                )
                found[places] = projections.lee_carter(deaths, exposure, times, later, self.level)
            rates[row] = found[places][period - first]
        # An age that no one had takes the rate of the raw table of all the base.
        usual = raw.filled_rates(self.base.whole)[0][:, None]
        return np.where(np.isnan(rates) & ~np.isnan(rates[:, :1]), usual, rates)

    def _with_limits(self, values: np.ndarray) -> np.ndarray:
        """From a last axis of the values at k's forecast and at its limits, to the statistics."""
        lower, upper = values.min(axis=-1), values.max(axis=-1)
        se = (upper - lower) / (2 * ndtri(tails(self.level)[1]))
        return np.stack([values[..., 0], se, lower, upper], axis=-1)


class ExcessRows:
    """``found`` is by quantity and method, for each label of the later periods' ``strata``."""

    def __init__(
        self,
        base: Schedules,
        models: Models,
        level: float,
        rng: np.random.Generator,
        margin: Any = None,
    ) -> None:
        self.base, self.level = base, level
        self.data, least, most = forecasting.later_study(base, margin)
        self.strata = self.data.strata
        members = self.strata.members[: len(self.strata.labels)]
        self.least, self.most = members @ least.sum(axis=1), members @ most.sum(axis=1)
        self.deaths, self.exposure = (
            (self.least + self.most) / 2,
            members @ self.data.exposure.sum(axis=1),
        )
        self.kinds: dict[str, Kind] = {}
        self.found: dict[tuple[str, str], Estimates] = {}
        for method, with_trend in BASELINES.items():
            self._add(method, "classical", self._baseline(with_trend))
        for name, model in models.items():
            draws = forecasting.carried_on(*model, self.data, rng)
            means = [
                np.einsum("sa,sad->sd", self.data.exposure[strata], m)
                for strata, m in pooled_tables.rates(
                    Job(self.data, {}), draws, np.arange(len(self.strata))
                )
            ]
            self._add(
                name, "bayesian", summary((members @ rng.poisson(np.concatenate(means))).T, level)
            )

    def frames(self) -> Iterator[pd.DataFrame]:
        for (quantity, method), found in self.found.items():
            yield found.frame(quantity, method, self.kinds[method])

    def _add(self, method: str, kind: Kind, expected: np.ndarray) -> None:
        """The limits of the excess cover any withheld counts."""
        middle, se, low, high = expected.T
        some, fewest, most = (np.where(each > 0, each, np.nan) for each in (middle, low, high))
        numbers = {
            "expected_deaths": [middle, se, low, high],
            "excess_deaths": [self.deaths - middle, se, self.least - high, self.most - low],
            "excess_share": [
                self.deaths / some - 1,
                self.deaths * se / some**2,
                self.least / most - 1,
                self.most / fewest - 1,
            ],
        }
        self.kinds[method] = kind
        for quantity, values in numbers.items():
            self.found[quantity, method] = Estimates.of(np.column_stack(values), self.strata.labels)

    def _baseline(self, with_trend: bool) -> np.ndarray:
        """Each place has its own mean rates by age, and each row its own line."""
        counts, strata = ByPlace(self.base, self.data), self.strata
        lived = counts.exposure.sum(axis=1)
        rates = counts.deaths.sum(axis=1) / np.where(lived > 0, lived, np.inf)
        then = np.einsum("pta,pa->pt", counts.exposure, rates)
        due = (self.data.exposure * rates[counts.place]).sum(axis=1)
        times, found = np.array(strata.times), []
        is_later, died = times > self.data.last_seen, counts.deaths.sum(axis=2)
        for members in strata.sums[: len(strata.labels)]:
            places, own = list(counts.of(members)), list(members)
            deaths, expected = (
                np.zeros(len(times)),
                np.bincount(strata.codes[own, -1], due[own], len(times)),
            )
            deaths[~is_later], expected[~is_later] = (
                died[places].sum(axis=0),
                then[places].sum(axis=0),
            )
            found.append(
                projections.expected_deaths(
                    deaths, expected, times, is_later, with_trend, self.level
                )
            )
        return np.array(found)
