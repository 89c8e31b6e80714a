"""Classical and Bayesian estimates as rows of one table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from scipy.special import ndtri

from uncounted.estimates import DEFAULT_LEVEL, Comparison, Estimate, tails
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.recapture import classical
from uncounted.recapture.cells import LOW_COVERAGE
from uncounted.recapture.classical.selection import Selection
from uncounted.recapture.data import Lists
from uncounted.recapture.findings import holdout, plausibility
from uncounted.recapture.fitting.catalog import DEFAULT_MODEL
from uncounted.recapture.models.priors import log_factor
from uncounted.recapture.quantities import REPORTED, STRICT
from uncounted.report.content.holdout import HeldOut
from uncounted.words import percent, series


@dataclass(frozen=True)
class Gathered:
    comparison: Comparison
    selection: Selection
    """The log-linear model that AIC chose."""
    rivals: list[str]
    """The main methods that have an answer. The first one leads."""
    credible: bool
    held_out: dict[str, HeldOut]


def seen_alone(seen: float) -> pd.DataFrame:
    """The one row of a table that gives no estimate."""
    comparison = Comparison(DEFAULT_LEVEL)
    comparison.add("seen", "observed", Estimate(seen))
    return comparison.frame()


def closed_form(data: Lists) -> str:
    """The classical method that the paper's advice picks."""
    return data.overlap.trusted_formula.replace("petersen", "independent")


def in_order(fits: Sequence[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda fit: fit.model != DEFAULT_MODEL)


def gather(
    data: Lists, fits: tuple[Fit, ...], level: float, seed: int | None, check: bool
) -> Gathered:
    check_fitted_to(data.to_dataset(), fits)
    comparison = Comparison(level)
    for fit in fits:
        comparison.warn(fit.warnings)
    comparison.warn(data.notes)
    comparison.add("seen", "observed", Estimate(data.seen))

    seed = fits[0].seed if seed is None and fits else seed
    _add_coverage_methods(comparison, data, seed)
    selection = classical.loglinear_aic(data, level)
    _add_total(comparison, data, "loglinear-aic", selection.total)
    comparison.warn(selection.notes)
    _add_pairs(comparison, data)

    for fit in fits:
        for quantity in (q for q in REPORTED if q in fit.posterior):
            comparison.add_posterior(quantity, fit.name, fit.posterior[quantity])
            if f"total{STRICT}" in fit.posterior:
                strict = fit.posterior.get(quantity + STRICT, fit.posterior[quantity])
                comparison.add_posterior(quantity, f"{fit.name}-strict", strict)

    ordered = {fit.name: fit.priors for fit in in_order(fits)}
    candidates = dict.fromkeys([*ordered, closed_form(data), "loglinear-aic"])
    rivals = [method for method in candidates if comparison.get("total", method).exists]
    objection = ""
    if rivals:
        shift, _ = log_factor(ordered.get(rivals[0], {}))
        objection = plausibility.objection(data, comparison.get("total", rivals[0]), shift)
        comparison.warn(filter(None, [objection]))
    warn_of_imprecision(comparison)
    data.summed.add_rows(comparison, "observed")
    held_out = holdout.run(data, fits, comparison, seed) if check else {}
    return Gathered(comparison, selection, rivals, not objection, held_out)


def warn_of_imprecision(comparison: Comparison) -> None:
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
                "any model that builds on it, as a lower bound if people on one list are "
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
