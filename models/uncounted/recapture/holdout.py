"""The check: each list in turn is a population of known size, estimated from the other lists."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uncounted import margins, words
from uncounted.errors import FitError, InputError
from uncounted.estimates import Comparison, Estimate, summarise, summary
from uncounted.inference.catalog import refit
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.recapture import classical
from uncounted.recapture.data import Lists
from uncounted.recapture.quantities import STRICT
from uncounted.recapture.stratified import StratifiedLists
from uncounted.report.findings import Listing
from uncounted.report.holdout import HeldOut
from uncounted.words import series, whole

NOT_REBUILT = (
    "The check leaves out {}, since it cannot rebuild your model for other data. Fit it to "
    "data.within(name) for each of data.names."
)


def run(
    data: Lists, fits: Sequence[Fit], comparison: Comparison, seed: int | None
) -> dict[str, HeldOut]:
    """Each method's results, which are added to the comparison too."""
    if len(data.names) < 3:
        raise InputError(
            "--check needs at least three lists, since it estimates each from the others; there "
            f"are {len(data.names)}."
        )
    populations: dict[str, Lists] = {}
    for name in data.names:
        with suppress(InputError):
            populations[name] = data.within(name)
    if lost := [name for name in data.names if name not in populations]:
        comparison.warn(
            [f"The check has no answer for {series(lost)}: no one there is on two other lists."]
        )

    nothing, held_out = dict.fromkeys(data.names, Estimate()), {}
    methods = classical.coverage_methods(data, *populations.values())
    for method in methods if len(data.names) > 3 else ["independent"]:
        totals = {
            name: classical.sample_coverage(part, method, level=comparison.level, seed=seed).total
            for name, part in populations.items()
        }
        held_out[method] = HeldOut(nothing | totals, data.overlap.sizes)
        held_out[method].add_to(comparison, method, "classical")
    for fit in fits:
        if fit.is_own:
            comparison.warn([NOT_REBUILT.format(fit.name)])
            continue
        for method, totals, failed in _refits(populations, fit, comparison.level):
            held_out[method] = HeldOut(nothing | totals, data.overlap.sizes, failed)
            held_out[method].add_to(comparison, method, "bayesian")
    return held_out


def _refits(
    populations: Mapping[str, Lists], fit: Fit, level: float
) -> Iterator[tuple[str, dict[str, Estimate], list[str]]]:
    variables = {fit.name: "total", f"{fit.name}-strict": f"total{STRICT}"}
    totals: dict[str, dict[str, Estimate]] = {
        method: {} for method, variable in variables.items() if variable in fit.posterior
    }
    failed = []
    for name, part in populations.items():
        if fit.model != "dirichlet":  # Which takes no time.
            print(f"Checking {fit.name}: {name}", file=sys.stderr)
        with suppress(FitError):
            again = refit(fit, part)
            failed += [] if again.diagnostics.ok else [name]
            for method, found in totals.items():
                ((_, found[name]),) = summarise(again.posterior[variables[method]], level)
    for method, found in totals.items():
        yield method, found, failed if method == fit.name else []


def shown(data: Lists, held_out: Mapping[str, HeldOut], models: Sequence[str]) -> list[str]:
    """The models, then the closed form. Three lists leave two, which only ``independent`` takes."""
    closed = "independent" if len(data.names) == 3 else data.overlap.closed_form
    return [method for method in (*models, closed) if method in held_out]


def sentence(data: Lists, method: str, result: HeldOut) -> str:
    opening = "With each list in turn as a population, estimated from the others,"
    if not result.answered:
        return f"{opening} {method} has no answer."
    text = (
        f"{opening} the interval of {method} holds the true size for {result.covered} of "
        f"{result.answered}. Its estimate is too low for {(result.ratios < 1 - 1e-9).sum()}, and "
        f"typically off by a factor of {math.exp(result.log_error):.2f}."
    )
    if lost := len(data.names) - result.answered:
        text += f" It has no answer for the other {lost}."
    if result.covered < result.answered * 2 / 3:
        text += " So the interval of the total may well be too narrow too."
    if len(data.names) == 3:
        text += " Each of these rests on two lists only, which is a harder test than the total's."
    return text


def sizes(data: Lists, held_out: Mapping[str, HeldOut]) -> Listing:
    rows = [
        [
            name,
            whole(size),
            whole(size - alone),
            *(words.with_interval(result.estimates[name], whole) for result in held_out.values()),
        ]
        for name, size, alone in zip(
            data.names, data.overlap.sizes, data.overlap.alone, strict=True
        )
    ]
    header = ["list", "true size", "on another list", *held_out]
    return Listing("Check: each list's size, estimated from the other lists", header, rows)


@dataclass(frozen=True)
class PooledCheck:
    """Each holds one entry a method."""

    totals: dict[str, HeldOut]
    strata: dict[str, HeldOut]
    """Over the lists and strata that have someone, whose true size leaves out the unplaced."""
    sizes: dict[str, np.ndarray]
    """By stratum and list, the four numbers of an `Estimate`."""

    def frames(self, data: StratifiedLists) -> Iterator[pd.DataFrame]:
        labels = data.strata.labels[: len(data.strata)]
        truth = 1.0 * (data.placed @ data.cells.histories)
        yield Estimates.exact(truth, labels, data.names).frame(
            "known_size", "observed", "classical"
        )
        for method, numbers in self.sizes.items():
            yield Estimates.of(numbers, labels, data.names).frame("known_size", method, "bayesian")


def run_pooled(data: StratifiedLists, fits: Sequence[Fit], comparison: Comparison) -> PooledCheck:
    """The totals and the scores are added to the comparison."""
    check, truth = PooledCheck({}, {}, {}), data.placed @ data.cells.histories
    comparison.warn(NOT_REBUILT.format(fit.name) for fit in fits if fit.is_own)
    for fit in (fit for fit in fits if not fit.is_own):
        found, failed = _pooled_refits(data, fit, comparison.level)
        for method, numbers in found.items():
            whole = dict(zip(data.names, (Estimate(*n) for n in numbers[-1]), strict=True))
            each = {str(i): Estimate(*n) for i, n in enumerate(numbers[:-1][truth > 0])}
            check.totals[method] = HeldOut(whole, data.whole.overlap.sizes, failed)
            check.strata[method] = strata = HeldOut(each, truth[truth > 0])
            check.sizes[method], failed = numbers[:-1], []
            check.totals[method].add_to(comparison, method, "bayesian")
            for name, score in strata.scores(comparison.level).items():
                comparison.add(name, method, Estimate(score), "strata", "bayesian")
    return check


def _pooled_refits(
    data: StratifiedLists, fit: Fit, level: float
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each method's numbers by stratum, with the whole last, and list; and the failed lists."""
    names = {fit.name: "total", f"{fit.name}-strict": f"total{STRICT}"}
    rows = {name: i for i, name in enumerate(data.strata.each.labels)}
    found = {method: np.full((len(rows) + 1, len(data.names), 4), np.nan) for method in names}
    failed = []
    for position, name in enumerate(data.names):
        print(f"Checking {fit.name}: {name}", file=sys.stderr)
        with suppress(FitError, InputError):
            part = data.within(name)
            again, own = refit(fit, part), part.strata.names
            failed += [] if again.diagnostics.ok else [name]
            shared = [i for i in range(len(part.strata)) if own[i] in rows]
            for method, variable in names.items():
                totals = margins.summed(part.strata, again.posterior[variable]).to_numpy()
                numbers = summary(totals[:, [*shared, -1]], level)
                found[method][[*(rows[own[i]] for i in shared), -1], position] = numbers
    return found, failed
