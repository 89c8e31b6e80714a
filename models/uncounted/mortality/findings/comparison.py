"""Classical and Bayesian estimates as rows of one table."""

import math

import pandas as pd

from uncounted.errors import warn
from uncounted.estimates import DEFAULT_LEVEL, Comparison, Estimate
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.mortality import arithmetic, classical
from uncounted.mortality.classical.graduation import Graduation, mean_relative_error
from uncounted.mortality.classical.polynomials import Segmented
from uncounted.mortality.data import Schedule
from uncounted.mortality.findings.pooled_rows import PooledRows
from uncounted.mortality.models import curves
from uncounted.mortality.models.likelihood import Likelihood
from uncounted.mortality.models.tuned import pilot
from uncounted.mortality.quantities import has_change_point
from uncounted.mortality.schedules import Schedules


def compare(
    data: Schedule | Schedules, *fits: Fit, level: float = DEFAULT_LEVEL, seed: int | None = None
) -> pd.DataFrame:
    """Every classical estimate, and every quantity of each fit, one row each.

    Parameters
    ----------
    data : Schedule or Schedules
        From `read`.
    *fits : Fit
        Of these data, with different names.
    level : float, default 0.95
        Of every interval.
    seed : int, optional
        For the test for a change point. By default the first fit's.

    Returns
    -------
    DataFrame
        What does not exist is NaN, with a warning that says why; ``attrs["warnings"]`` keeps the
        warnings.

    Examples
    --------
    >>> from uncounted import mortality
    >>> data = mortality.example()
    >>> rows = mortality.compare(data).set_index(["quantity", "method", "index"])
    >>> print(f"{rows['estimate']['e', 'observed', 0]:.1f}")
    81.4
    """
    comparison: Comparison
    if isinstance(data, Schedules):
        comparison = PooledRows(data, fits, level)
    else:
        comparison, _ = gather(data, fits, level, seed)
    warn(comparison.warnings)
    return comparison.frame()


def gather(
    data: Schedule, fits: tuple[Fit, ...], level: float, seed: int | None
) -> tuple[Comparison, dict[str, Graduation]]:
    """The rows, and the classical tables that they came from."""
    check_fitted_to(data.to_dataset(), fits)
    comparison = Comparison(level)
    for fit in fits:
        comparison.warn(fit.warnings)
    comparison.warn(data.notes)

    split = classical.segmented(data, level, fits[0].seed if seed is None and fits else seed)
    laws = {name: classical.law(data, name, level) for name in classical.LAWS}
    tables = {"observed": classical.observed(data, level), "segmented": split, **laws}
    for method, result in tables.items():
        _add_table(comparison, data, method, result)
    _add_split(comparison, split)
    data.summed.add_rows(comparison, "observed")
    for method, law in laws.items():
        for name, value in law.parameters.items():
            comparison.add("parameter", method, Estimate(value), name)
    for fit in fits:
        _add_fit(comparison, data, fit)
    return comparison, tables


def log10_bayes_factor(fit: Fit) -> float:
    """For a change point, against the same model without one. NaN if the model has none."""
    if not has_change_point(fit):
        return math.nan
    likelihood = Likelihood.of(fit.data, fit.priors, **fit.options)
    with_change, without = (
        pilot.log_evidence(
            fit.data, curves.BY_MODEL[fit.model](fit.data, fit.priors, on), likelihood
        )
        for on in (True, False)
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
