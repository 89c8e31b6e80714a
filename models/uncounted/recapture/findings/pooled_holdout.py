"""The check for pooled lists: each list's size, in every stratum and in all, from the others."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uncounted.errors import FitError, InputError
from uncounted.estimates import Comparison, Estimate, block, summary
from uncounted.inference.fit import Fit
from uncounted.recapture.findings.holdout import NOT_REBUILT
from uncounted.recapture.fitting.pooled import POOLED
from uncounted.recapture.quantities import STRICT
from uncounted.recapture.quantities.pooled import by_row
from uncounted.recapture.stratified import StratifiedLists
from uncounted.report.content.holdout import HeldOut, refit


@dataclass(frozen=True)
class Check:
    """Each holds one entry a method."""

    totals: dict[str, HeldOut]
    strata: dict[str, HeldOut]
    """Over the lists and strata that have someone, whose true size leaves out the unplaced."""
    sizes: dict[str, np.ndarray]
    """By stratum and list, the four numbers of an `Estimate`."""

    def blocks(self, data: StratifiedLists) -> Iterator[pd.DataFrame]:
        labels = data.strata.labels[: len(data.strata)]
        truth = 1.0 * (data.placed @ data.cells.histories)
        yield block(labels, "known_size", data.names, "observed", truth.ravel())
        for method, numbers in self.sizes.items():
            yield block(labels, "known_size", data.names, method, numbers)


def run(data: StratifiedLists, fits: Sequence[Fit], comparison: Comparison) -> Check:
    """The totals and the scores are added to the comparison."""
    check, truth = Check({}, {}, {}), data.placed @ data.cells.histories
    comparison.warn(NOT_REBUILT.format(fit.name) for fit in fits if fit.is_own)
    for fit in (fit for fit in fits if not fit.is_own):
        found, failed = _refits(data, fit, comparison.level)
        for method, numbers in found.items():
            whole = dict(zip(data.names, (Estimate(*n) for n in numbers[-1]), strict=True))
            each = {str(i): Estimate(*n) for i, n in enumerate(numbers[:-1][truth > 0])}
            check.totals[method] = HeldOut(whole, data.whole.overlap.sizes, failed)
            check.strata[method] = strata = HeldOut(each, truth[truth > 0])
            check.sizes[method], failed = numbers[:-1], []
            check.totals[method].add_to(comparison, method, "bayesian")
            held = strata.covered / (strata.answered or math.nan)
            for name, score in (("known_coverage", held), ("known_log_error", strata.log_error)):
                comparison.add(name, method, Estimate(score), "strata", "bayesian")
    return check


def _refits(
    data: StratifiedLists, fit: Fit, level: float
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each method's numbers by stratum, with the whole last, and list; and the failed lists."""
    names = {fit.name: "total", f"{fit.name}-strict": f"total{STRICT}"}
    rows = {name: i for i, name in enumerate(data.strata.names[: len(data.strata)])}
    found = {method: np.full((len(rows) + 1, len(data.names), 4), np.nan) for method in names}
    failed = []
    for position, name in enumerate(data.names):
        print(f"Checking {fit.name}: {name}", file=sys.stderr)
        with suppress(FitError, InputError):
            part = data.within(name)
            again, own = refit(POOLED.models[fit.model], part, fit), part.strata.names
            failed += [] if again.diagnostics.ok else [name]
            shared = [i for i in range(len(part.strata)) if own[i] in rows]
            for method, variable in names.items():
                numbers = summary(by_row(part, again.posterior, variable)[:, [*shared, -1]], level)
                found[method][[*(rows[own[i]] for i in shared), -1], position] = numbers
    return found, failed
