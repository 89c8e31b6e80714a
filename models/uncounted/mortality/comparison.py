"""Classical and Bayesian estimates as rows of one table."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from uncounted import margins
from uncounted.estimates import Comparison, Estimate, summary, tails
from uncounted.inference.comparison import FitComparison, PooledComparison
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.mortality import arithmetic, classical, pooled_tables
from uncounted.mortality.classical import raw
from uncounted.mortality.classical.graduation import Graduation, mean_relative_error
from uncounted.mortality.classical.polynomials import Segmented
from uncounted.mortality.data import Schedule, Schedules
from uncounted.mortality.models import curves, pilot
from uncounted.mortality.models.likelihood import Likelihood
from uncounted.mortality.pooled_checks import disagreement
from uncounted.mortality.quantities import has_change_point
from uncounted.words import series


class TableComparison(FitComparison[Schedule]):
    """``classical`` has the tables that the classical rows came from."""

    def __init__(self, data: Schedule, fits: Sequence[Fit], level: float, seed: int | None) -> None:
        super().__init__(data, fits, level, seed)
        self.warn(data.notes)

        split = classical.segmented(data, level, self.seed)
        laws = {name: classical.law(data, name, level) for name in classical.LAWS}
        self.classical = {"observed": classical.observed(data, level), "segmented": split, **laws}
        for method, result in self.classical.items():
            _add_table(self, data, method, result)
        _add_split(self, split)
        data.summed.add_rows(self, "observed")
        for method, law in laws.items():
            for name, value in law.parameters.items():
                self.add("parameter", method, Estimate(value), name)
        for fit in fits:
            _add_fit(self, data, fit)


def log10_bayes_factor(fit: Fit) -> float:
    """For a change point, against the same model without one. NaN if the model has none."""
    if not has_change_point(fit):
        return math.nan
    likelihood = Likelihood.of(fit.data, fit.priors, **fit.options)
    with_change, without = (
        pilot.log_evidence(
            fit.data, curves.BY_MODEL[fit.model](fit.data, fit.priors, changes), likelihood
        )
        for changes in (True, False)
    )
    return (with_change - without) / math.log(10)


def _add_table(comparison: Comparison, data: Schedule, method: str, result: Graduation) -> None:
    comparison.warn(result.notes)
    if method != "observed":
        comparison.add("mre", method, Estimate(result.mre))
    if result.table is None:
        comparison.add("e", method, Estimate(), int(data.starts[0]))
        return
    ages = result.table.index.tolist()
    for name in arithmetic.COLUMNS:
        cells = result.table[[name, f"{name}_se", f"{name}_lower", f"{name}_upper"]].to_numpy()
        for age, following, numbers in zip(
            ages, [*ages[1:], ages[-1] + 1], cells.tolist(), strict=True
        ):
            # An age group's m, q, d and L would pass for a single age's in this table.
            if name in "lTe" or following == age + 1:
                comparison.add(name, method, Estimate(*numbers), age)


def _add_split(comparison: Comparison, split: Segmented) -> None:
    comparison.add("change_point", "segmented", Estimate(split.change_point))
    comparison.add("change_point_p_value", "segmented", Estimate(split.p_value))
    for side, coefficients in split.coefficients.items():
        for power, value in enumerate(coefficients):
            comparison.add("coefficient", "segmented", value, f"{side}_{power}")


def _add_fit(comparison: Comparison, data: Schedule, fit: Fit) -> None:
    posterior = fit.posterior
    parameters = () if fit.is_own else ("change_point", "dispersion", "sigma")
    for name in (*arithmetic.COLUMNS, *parameters):
        if name in posterior:
            comparison.add_posterior(name, fit.name, posterior[name])
    curve = posterior["q"].median(("chain", "draw")).to_numpy()[:-1]
    comparison.add("mre", fit.name, Estimate(mean_relative_error(data, curve)), kind="bayesian")
    if fit.is_own:
        return
    if "change_point" not in posterior:
        comparison.add("change_point", fit.name, Estimate(), kind="bayesian")
        comparison.warn(
            [f"{fit.name} has no change point in a table that starts at age {data.starts[0]}."]
        )
        return
    chances = posterior["change_point_probability"].mean(("chain", "draw")).to_series()
    for age, chance in chances.items():
        comparison.add("change_point_probability", fit.name, Estimate(chance), age, "bayesian")
    factor = Estimate(log10_bayes_factor(fit))
    comparison.add("log10_bayes_factor", fit.name, factor, kind="bayesian")


class StrataComparison(PooledComparison[Schedules]):
    """``e`` has each method's life expectancy at the first age."""

    def __init__(
        self, data: Schedules, fits: Sequence[Fit], level: float, seed: int | None
    ) -> None:
        super().__init__(data, fits, level, seed)
        self.first_age = int(data.starts[0])
        self.every = np.arange(len(self.strata.labels))
        self.e: dict[str, Estimates] = {}
        self._add_observed()
        for fit in fits:
            self._add_headlines(fit)
            self.add_parameters(fit)
            if not fit.is_own:
                self.add_posterior("dispersion", fit.name, fit.posterior["dispersion"])
        self.warn([*data.notes, *self._warnings()])
        data.summed.add_rows(self, "observed")

    @cached_property
    def tables(self) -> dict[str, dict[str, Estimates]]:
        """Each method's columns."""
        fitted = {f.name: pooled_tables.summaries(f, self.every, self.level) for f in self.fits}
        return {"observed": self.observed} | fitted

    def frames(self) -> Iterator[pd.DataFrame]:
        for name in arithmetic.COLUMNS:
            for method, columns in self.tables.items():
                yield columns[name].frame(name, method, self.kinds[method])
        yield from super().frames()
        for fit in (fit for fit in self.fits if not fit.is_own):
            z = disagreement(fit.job, fit.posterior)["z"]
            found = Estimates.exact(z, self.strata.labels, z["band"].values.tolist())
            yield found.frame("disagreement", fit.name, "bayesian")

    def _add_observed(self) -> None:
        strata, age = self.strata, [self.first_age]
        numbers = raw.by_stratum(self.data, self.level)
        self.observed = pooled_tables.by_column(self.data, self.every, numbers[self.every])
        e = self.e["observed"] = self.observed["e"].at(self.first_age)
        gap = Estimates.exact(e.estimate - e[-1].estimate, strata.labels, age)
        self.add_strata("gap", "observed", gap, "classical", whole="left out")
        if strata.spans:
            estimate, se, *_ = numbers[:, arithmetic.COLUMNS.index("e"), 0].T
            first, last = np.array([(span.first, span.last) for span in strata.spans]).T
            change, error = estimate[last] - estimate[first], np.hypot(se[first], se[last])
            limits = (change + z * error for z in ndtri(tails(self.level)))
            labels = [span.label for span in strata.spans]
            found = Estimates.of(np.column_stack([change, error, *limits]), labels, age)
            self.add_strata("change", "observed", found, "classical", whole="in place")

    def _add_headlines(self, fit: Fit) -> None:
        strata, age, level = self.strata, [self.first_age], self.level
        draws = np.concatenate([fit.posterior["e"], fit.posterior["e_margin"]], axis=-1)
        e = margins.labelled(draws, strata.labels, age)
        self.e[fit.name] = Estimates.from_draws(e, level)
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
        if strata.spans:
            change = margins.labelled(fit.posterior["change"], [s.label for s in strata.spans], age)
            self.add_strata(
                "change", fit.name, Estimates.from_draws(change, level), whole="in place"
            )
            fallen = Estimates.probability(change < 0)
            self.add_strata("probability_fallen", fit.name, fallen, whole="in place")

    def _warnings(self) -> Iterator[str]:
        data, n = self.data, len(self.strata)
        e = self.e["observed"].take(slice(n))
        if (absent := np.isnan(e.estimate)).any():
            where = series(np.array(self.strata.each.labels)[absent], 3)
            yield f"observed has no table for {where}, where too few ages have anyone."
        small = (e.se > raw.LARGEST_ERROR) | (data.deaths.sum(axis=1) < raw.LEAST_DEATHS)
        if self.first_age < 15:
            small |= data.exposure.sum(axis=1) < raw.LEAST_EXPOSURE
        if small.any():
            yield (
                f"In {small.sum():,} of the {n:,} strata, the population is too small for observed "
                "to be fit to publish. Quote a model there, with its interval."
            )
        if (data.deaths[:, :-1] == 0).any() and not self.fits:
            yield (
                "Where no one died at an age, observed has no interval for m, q or d. Its other "
                "intervals take that age as certain, and are too narrow."
            )
        surviving = self.observed["l"].at(data.whole.open_age)[-1].estimate / arithmetic.RADIX
        yield from raw.open_interval_notes(data.whole, surviving, self.e["observed"][-1].se)
