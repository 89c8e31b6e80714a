"""Classical and Bayesian estimates as rows of one table."""

import math

import pandas as pd
from scipy.special import ndtri

from uncounted.errors import warn
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.recapture import classical
from uncounted.recapture.cells import LOW_COVERAGE
from uncounted.recapture.data import Lists
from uncounted.recapture.quantities import REPORTED, STRICT
from uncounted.recapture.selection import Selection
from uncounted.report.estimates import DEFAULT_LEVEL, Comparison, Estimate, tails
from uncounted.report.words import percent, series


def compare(
    data: Lists, *fits: Fit, level: float = DEFAULT_LEVEL, seed: int | None = None
) -> pd.DataFrame:
    """Every classical estimate, and every quantity of each fit, one row each.

    ``seed`` is the bootstrap's, by default the first fit's. What does not exist is NaN, with a
    warning that says why; ``attrs["warnings"]`` keeps the warnings.
    """
    comparison, _ = gather(data, fits, level, seed)
    warn(comparison.warnings)
    return comparison.frame()


def gather(
    data: Lists, fits: tuple[Fit, ...], level: float, seed: int | None
) -> tuple[Comparison, Selection]:
    """The rows, and the log-linear model that was chosen for them."""
    check_fitted_to(data.to_dataset(), fits)
    comparison = Comparison(level)
    for fit in fits:
        comparison.warn(fit.warnings)
    comparison.warn(data.notes)
    comparison.add("seen", "observed", Estimate(data.seen))

    _add_coverage_methods(comparison, data, fits[0].seed if seed is None and fits else seed)
    selection = classical.loglinear_aic(data, level)
    _add_total(comparison, data, "loglinear-aic", selection.total)
    comparison.warn(selection.notes)
    _add_pairs(comparison, data)

    for fit in fits:
        for quantity in REPORTED:
            comparison.add_posterior(quantity, fit.model, fit.posterior[quantity])
            if f"total{STRICT}" in fit.posterior:
                strict = fit.posterior.get(quantity + STRICT, fit.posterior[quantity])
                comparison.add_posterior(quantity, f"{fit.model}-strict", strict)
    _warn_of_imprecision(comparison)
    return comparison, selection


def _warn_of_imprecision(comparison: Comparison) -> None:
    """The paper's rule, for every total. A posterior's heavy tail can make its sd meaningless, so
    the standard error that its interval implies stands in."""
    vague = [
        method
        for method, (kind, total) in comparison.methods("total").items()
        if (total.se if kind == "classical" else _spread(total, comparison.level))
        > total.estimate / 3
    ]
    if vague:
        comparison.warn(
            [
                f"Quote no single figure from {series(vague, 9)}: the uncertainty (one standard "
                "error) is more than a third of the estimate."
            ]
        )


def _spread(total: Estimate, level: float) -> float:
    return (total.upper - total.lower) / (2 * ndtri(tails(level)[1]))


def _add_coverage_methods(comparison: Comparison, data: Lists, seed: int | None) -> None:
    if data.overlap.coverage < LOW_COVERAGE and len(data.names) > 2:
        comparison.warn(
            [
                f"Coverage is {percent(data.overlap.coverage)}, below the {LOW_COVERAGE:.0%} "
                "needed to measure how the lists depend on each other. Read one-step, and "
                "dirichlet which then builds on it, as a lower bound if people on one list are "
                "likelier to be on another."
            ]
        )
    for method in classical.COVERAGE_METHODS:
        result = classical.sample_coverage(data, method, level=comparison.level, seed=seed)
        _add_total(comparison, data, method, result.total)
        if method == "sample-coverage":
            comparison.add("coverage", method, result.coverage)
            if result.coverage.lower < LOW_COVERAGE < result.coverage.upper:
                comparison.warn(
                    [
                        f"Coverage could lie on either side of {LOW_COVERAGE:.0%}, where the "
                        "answer switches between sample-coverage and one-step. Compare the two."
                    ]
                )
        for pair, dependence in zip(data.pairs, result.dependence, strict=True):
            comparison.add("dependence", method, dependence, pair)
        comparison.warn(result.notes)


def _add_total(comparison: Comparison, data: Lists, method: str, total: Estimate) -> None:
    """The total, and what follows from it once the counts are known."""
    seen, squared = data.seen, total.estimate**2
    comparison.add("total", method, total)
    comparison.add("missed", method, total.through(lambda n: n - seen, 1))
    comparison.add("missed_share", method, total.through(lambda n: 1 - seen / n, seen / squared))
    for name, size in zip(data.names, data.overlap.sizes, strict=True):
        completeness = total.through(float(size).__truediv__, -size / squared)
        comparison.add("completeness", method, completeness, name)


def _add_pairs(comparison: Comparison, data: Lists) -> None:
    overlap = data.overlap
    disjoint, nested = [], []
    counts = zip(*overlap.by_pair(overlap.sizes), overlap.both, strict=True)
    for pair, (first, second, both) in zip(data.pairs, counts, strict=True):
        chapman = classical.chapman(first, second, both, comparison.level)
        petersen = classical.petersen(first, second, both, comparison.level)
        comparison.add("total", "petersen", petersen, pair)
        comparison.add("total", "chapman", chapman, pair)
        if both == 0:
            disjoint.append(pair)
        elif math.isnan(chapman.lower):
            nested.append(pair)
    if disjoint:
        comparison.warn(
            [
                f"No one is on both lists of {series(disjoint, 4)}. There petersen has no answer, "
                "chapman is only a lower bound, and the dependence is not measured: it has no "
                "classical interval, and a Bayesian one reflects the prior."
            ]
        )
    if nested:
        comparison.warn(
            [
                f"One list lies wholly inside the other in {series(nested, 4)}, so petersen and "
                "chapman have no interval there."
            ]
        )
