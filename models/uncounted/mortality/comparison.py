"""Classical and Bayesian estimates as rows of one table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from uncounted.estimates import UNFIT, Comparison, Estimate, summary
from uncounted.inference.comparison import FitComparison
from uncounted.inference.fit import Fit
from uncounted.inference.settings import generator
from uncounted.mortality import arithmetic, classical, holdout
from uncounted.mortality.classical import rates
from uncounted.mortality.classical.graduation import Graduation, mean_relative_error
from uncounted.mortality.classical.polynomials import Segmented
from uncounted.mortality.data import ZERO_DEATHS, Schedule
from uncounted.mortality.models import curves, pilot
from uncounted.mortality.models.likelihood import Likelihood
from uncounted.mortality.quantities import group_rates, has_change_point
from uncounted.mortality.standards import SharedGroups, Standard


class TableComparison(FitComparison[Schedule]):
    """``classical`` has the tables that the classical rows came from."""

    def __init__(
        self,
        data: Schedule,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        check: bool,
        standard: Any,
        single_ages: bool,
        ax: str | None,
    ) -> None:
        super().__init__(data, fits, level, seed)
        self.warn(data.notes)

        split = classical.segmented(data, level, self.seed)
        laws = {name: classical.law(data, name, level) for name in classical.LAWS}
        raw = classical.observed(data, level, single_ages, ax)
        self.classical = {"observed": raw, "segmented": split, **laws}
        self.single_ages, self.ax = single_ages and data.grouped, ax
        for method, result in self.classical.items():
            _add_table(self, data, method, result)
        if self.classical["observed"].unfit:
            self.add(UNFIT, "observed", Estimate(1))
        _add_split(self, split)
        numbers = rates.over_ranges(data, lambda d: rates.ratio(d.deaths, d.exposure, level))
        for age, rate, rest in zip(data.starts.tolist(), data.rate, numbers[:, 1:], strict=True):
            self.add("rate", "observed", Estimate(rate, *rest), age)
        data.summed.add_rows(self, "observed")
        for method, law in laws.items():
            for name, value in law.parameters.items():
                self.add("parameter", method, Estimate(value), name)
        for fit in fits:
            _add_fit(self, data, fit)
        self.groups = None if standard is None else SharedGroups(Standard.read(standard), data)
        if self.groups:
            self._add_standardised(self.groups)
        self.failed_refits = holdout.add_to(self, data) if check else []

    def _add_standardised(self, groups: SharedGroups) -> None:
        def direct(data: Schedule) -> np.ndarray:
            deaths, exposure = groups.members @ data.deaths, groups.members @ data.exposure
            return rates.standardised(deaths[None], exposure[None], groups.weights, self.level)[0]

        data, raw = self.data, Estimate(*rates.over_ranges(self.data, direct))
        self.add("standardised_rate", "observed", raw)
        if not raw.exists:
            self.warn([f"observed has no standardised rate: {rates.WHY_NONE}."])
        for fit in self.fits:
            closed = group_rates(data, fit.posterior).reshape(-1, len(data.widths))
            # No curve is fitted to the open interval, so its rate has its own deaths' posterior.
            rng = generator(fit.seed, data.to_dataset(), "open rate")
            deaths = data.deaths[-1] + data.withheld[-1] * (rng.random(len(closed)) - 0.5)
            top = rng.standard_gamma(deaths.clip(0) + ZERO_DEATHS) / (data.exposure[-1] or np.inf)
            draws = groups.rate(np.vstack([closed.T, top])[None], data.exposure[None])
            value = Estimate(*summary(draws.T, self.level)[0])
            self.add("standardised_rate", fit.name, value, kind="bayesian")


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
    closed = group_rates(data, posterior).reshape(-1, len(data.widths))
    fitted = [Estimate(*row) for row in summary(closed, comparison.level).tolist()]
    fitted.append(comparison.get("rate", "observed", data.open_age))  # No curve is fitted to it.
    for age, value in zip(data.starts.tolist(), fitted, strict=True):
        comparison.add("rate", fit.name, value, age, "bayesian")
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
