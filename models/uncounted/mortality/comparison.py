"""Classical and Bayesian estimates as rows of one table."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

from uncounted.estimates import UNFIT, Comparison, Estimate, summary, tails
from uncounted.inference.comparison import FitComparison
from uncounted.inference.fit import Fit
from uncounted.mortality import arithmetic, classical, holdout
from uncounted.mortality.classical.graduation import Graduation, mean_relative_error
from uncounted.mortality.classical.polynomials import Segmented
from uncounted.mortality.data import Schedule
from uncounted.mortality.models import curves, pilot
from uncounted.mortality.models.likelihood import Likelihood
from uncounted.mortality.quantities import group_rates, has_change_point


class TableComparison(FitComparison[Schedule]):
    """``classical`` has the tables that the classical rows came from."""

    def __init__(
        self, data: Schedule, fits: Sequence[Fit], level: float, seed: int | None, check: bool
    ) -> None:
        super().__init__(data, fits, level, seed)
        self.warn(data.notes)

        split = classical.segmented(data, level, self.seed)
        laws = {name: classical.law(data, name, level) for name in classical.LAWS}
        self.classical = {"observed": classical.observed(data, level), "segmented": split, **laws}
        for method, result in self.classical.items():
            _add_table(self, data, method, result)
        if self.classical["observed"].unfit:
            self.add(UNFIT, "observed", Estimate(1))
        _add_split(self, split)
        for age, rate in zip(data.starts.tolist(), _raw_rates(data, level), strict=True):
            self.add("rate", "observed", rate, age)
        data.summed.add_rows(self, "observed")
        for method, law in laws.items():
            for name, value in law.parameters.items():
                self.add("parameter", method, Estimate(value), name)
        for fit in fits:
            _add_fit(self, data, fit)
        self.failed_refits = holdout.add_to(self, data) if check else []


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


def _raw_rates(data: Schedule, level: float) -> list[Estimate]:
    """With Poisson's errors and exact limits, which cover any withheld count's range."""
    lived, (low, high) = np.where(data.exposure > 0, data.exposure, np.nan), tails(level)
    lower = gammaincinv(data.at(-1).deaths.clip(1e-9), low) / lived
    upper = gammaincinv(data.at(1).deaths + 1, high) / lived
    se = np.where(data.withheld > 0, np.nan, np.sqrt(data.deaths) / lived)
    return [Estimate(*row) for row in np.column_stack([data.rate, se, lower, upper]).tolist()]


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
    rates = [Estimate(*row) for row in summary(closed, comparison.level).tolist()]
    rates.append(comparison.get("rate", "observed", data.open_age))  # No curve is fitted to it.
    for age, value in zip(data.starts.tolist(), rates, strict=True):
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
