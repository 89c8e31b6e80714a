"""Classical and Bayesian estimates as rows of one table."""

import math
from collections.abc import Sequence

import pandas as pd
from scipy.special import ndtri

from uncounted.estimates import DEFAULT_LEVEL, Comparison, Estimate, tails
from uncounted.inference.comparison import FitComparison
from uncounted.inference.fit import Fit
from uncounted.recapture import classical, holdout
from uncounted.recapture.cells import LOW_COVERAGE
from uncounted.recapture.data import Lists
from uncounted.recapture.models.priors import log_factor
from uncounted.recapture.quantities import REPORTED, STRICT
from uncounted.words import percent, series, whole

MAX_PEOPLE = 1e10
MAX_TOTAL_PER_SEEN = 50


def seen_alone(seen: float) -> pd.DataFrame:
    """The one row of a table that gives no estimate."""
    comparison = Comparison(DEFAULT_LEVEL)
    comparison.add("seen", "observed", Estimate(seen))
    return comparison.frame()


def in_order(fits: Sequence[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda fit: fit.model != "dirichlet")


class ListsComparison(FitComparison[Lists]):
    """``selection`` is the log-linear model that AIC chose, and ``rivals`` are the main methods
    that have an answer. The first of them leads."""

    def __init__(
        self, data: Lists, fits: Sequence[Fit], level: float, seed: int | None, check: bool
    ) -> None:
        super().__init__(data, fits, level, seed)
        self.warn(data.notes)
        self.add("seen", "observed", Estimate(data.seen))

        _add_coverage_methods(self, data, self.seed)
        self.selection = selection = classical.loglinear_aic(data, level)
        _add_total(self, data, "loglinear-aic", selection.total)
        self.warn(selection.notes)
        _add_pairs(self, data)

        for fit in fits:
            for quantity in (q for q in REPORTED if q in fit.posterior):
                self.add_posterior(quantity, fit.name, fit.posterior[quantity])
                if f"total{STRICT}" in fit.posterior:
                    strict = fit.posterior.get(quantity + STRICT, fit.posterior[quantity])
                    self.add_posterior(quantity, f"{fit.name}-strict", strict)

        ordered = {fit.name: fit.priors for fit in in_order(fits)}
        candidates = dict.fromkeys([*ordered, data.overlap.closed_form, "loglinear-aic"])
        self.rivals = rivals = [method for method in candidates if self.get("total", method).exists]
        objection = ""
        if rivals:
            shift, _ = log_factor(ordered.get(rivals[0], {}))
            objection = implausibility(data, self.get("total", rivals[0]), shift)
            self.warn(filter(None, [objection]))
        warn_of_imprecision(self)
        data.summed.add_rows(self, "observed")
        self.credible = not objection
        self.held_out = holdout.run(data, fits, self, self.seed) if check else {}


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
                "needed to measure how the lists depend on each other. The closed forms correct "
                "for that only in part, or unsteadily: quote a model's whole interval."
            ]
        )
    for method in classical.coverage_methods(data):
        result = classical.sample_coverage(data, method, level=comparison.level, seed=seed)
        _add_total(comparison, data, method, result.total)
        if method == "sample-coverage":
            comparison.add("coverage", method, result.coverage)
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


def implausibility(data: Lists, total: Estimate, shift: float = 0) -> str:
    """Why no human population can have this total, with the likely cause. Empty if one can.

    ``shift`` is the model's ``sensitivity_mean``.
    """
    most = MAX_TOTAL_PER_SEEN * data.seen
    if total.estimate > MAX_PEOPLE:
        fault = "is more people than are alive"
    elif total.estimate > most:
        fault = f"is {whole(total.estimate / data.seen)} times the number seen"
    else:
        return ""
    matched = data.counts[data.histories.sum(axis=1) > 1].sum()
    if shift > 0 and total.estimate * math.exp(-shift) < min(MAX_PEOPLE, most):
        cause = f"The cause is sensitivity_mean={shift:g}, which is the log of a factor."
    elif total.estimate > most:
        cause = (
            f"Only {matched:,} of the {data.seen:,} seen are on more than one list. Most likely "
            "matches were missed, or the lists cover different places or periods."
        )
    else:
        cause = (
            f"The counts add up to {data.seen:,}. Most likely their column holds something else, "
            "such as record numbers: name the right one with --column count=NAME, or pass "
            "--column count=none if each row is one person."
        )
    return f"A total of {whole(total.estimate)} {fault}. {cause}"
