"""The table of estimates for pooled lists: the whole, each margin and each stratum."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from uncounted import margins
from uncounted.contrasts.comparison import HeadlineComparison, Measure
from uncounted.errors import InputError
from uncounted.estimates import Comparison, Estimate, summarise
from uncounted.inference.catalog import refit
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.recapture import classical, holdout
from uncounted.recapture.cells import LOW_COVERAGE
from uncounted.recapture.comparison import (
    ListsComparison,
    implausibility,
    warn_of_imprecision,
)
from uncounted.recapture.data import Lists, tabulate
from uncounted.recapture.models.priors import log_factor
from uncounted.recapture.pooled_checks import own_weight
from uncounted.recapture.quantities import STRICT
from uncounted.recapture.stratified import StratifiedLists
from uncounted.words import series, whole

WITHOUT = "total_without_unknown"
CLOSED_FORM = "closed-form"
"""For each sum of strata, the value of ``blend``, or with two lists Petersen's."""


class StrataComparison(HeadlineComparison[StratifiedLists]):
    """``tables`` and ``closed`` are the people and closed forms of each label but the whole."""

    def __init__(
        self,
        data: StratifiedLists,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        check: bool,
        **options: Any,
    ) -> None:
        super().__init__(data, fits, level, seed, **options)
        self.measure = Measure("the total", [None], whole, whole, is_count=True)
        self._without_margins, data = data, self.data
        self.whole = ListsComparison(replace(data.whole, notes=()), (), level, self.seed, check)
        self.rows |= self.whole.rows
        kept = [data.rows_of(row) for row in range(len(data.strata.labels) - 1)]
        self.seen = np.array([*(data.counts[rows].sum() for rows in kept), data.seen])
        seen = Estimates.exact(self.seen, data.strata.labels)
        self.add_strata("seen", "observed", seen, "classical", whole="left out")
        for fit in self.fits:
            self._add_fit(fit)

        self.warn(data.notes)
        self.credible = self.whole.credible
        if self.fits:
            total, shift = self.get("total", self.fits[0].name), log_factor(self.fits[0].priors)[0]
            objection = implausibility(data.whole, total, shift)
            self.credible = not objection
            self.warn(filter(None, [objection]))
        self.failed_refits: list[str] = []
        self._add_unplaced()
        models = {key: row for key, row in self.rows.items() if row[0] == "bayesian"}
        warn_of_imprecision(Comparison(level, models, self.warnings))
        self.warn(f"Closed forms of the whole: {w}" for w in self.whole.warnings)

        self.tables = [_table(data, rows) for rows in kept]
        self.closed = [*map(self._closed, self.tables)]
        self._add_comparisons()
        self.warn(self._closed_form_warnings())
        self.holdout = holdout.run_pooled(self._without_margins, self.fits, self) if check else None

    def frames(self) -> Iterator[pd.DataFrame]:
        yield from super().frames()
        for label, rows in zip(self.strata.labels, self.closed, strict=False):
            if rows is not None:
                frame = rows.frame().query("quantity != 'seen'")
                yield frame.assign(stratum=pd.Series([label] * len(frame), frame.index, object))
        if self.holdout is not None:
            yield from self.holdout.frames(self._without_margins)

    def _add_fit(self, fit: Fit) -> None:
        """A fit has ``seen`` and ``listed`` only if it shared out people of unknown stratum."""
        data, strata, posterior = self.data, self.strata, fit.posterior
        if data.unplaced.any():
            seen = margins.summed(strata, posterior["seen"])
            listed = margins.summed(strata, posterior["listed"], data.names)
        else:
            seen = margins.summed(strata, data.placed.sum(axis=1)).squeeze("sample")
            listed = margins.summed(strata, data.placed @ data.cells.histories, data.names)
            listed = listed.squeeze("sample")
        for variable, method in (("total", fit.name), (f"total{STRICT}", f"{fit.name}-strict")):
            if variable not in posterior:
                continue
            total = margins.summed(strata, posterior[variable])
            # A stratum that only the unplaced could belong to is empty in some draws.
            some = total.clip(1)
            draws = {"seen": seen} if data.unplaced.any() else {}
            draws |= {
                "total": total,
                "missed": total - seen,
                "missed_share": (total - seen) / some,
                "share": total / margins.whole(total),
                "completeness": listed / some,
            }
            for quantity, values in draws.items():
                self.add_strata(quantity, method, Estimates.from_draws(values, self.level))
        if not fit.is_own:
            weights = Estimates.exact(own_weight(fit.job, posterior), strata.labels[: len(strata)])
            self.add_strata("own_weight", fit.name, weights, whole="in place")
        self.add_parameters(fit)

    def _closed(self, table: Lists | None) -> ListsComparison | None:
        return ListsComparison(table, (), self.level, self.seed, False) if table else None

    def _add_comparisons(self) -> None:
        data, strata = self.data, self.strata
        further = [np.isin(data.stratum, members) for members in strata.sums[len(strata.labels) :]]
        closed = [*self.closed, self.whole, *(self._closed(_table(data, rows)) for rows in further)]
        totals = np.array([astuple(_closed_total(rows)) for rows in closed])
        self.add_direct(CLOSED_FORM, totals[:, None])

        # A closed form has only the people who are known to be there, and takes every list as
        # having worked for all of them.
        known = np.append(self.seen, [data.counts[rows].sum() for rows in further]).clip(1)
        idle = strata.members @ data.working % strata.members.sum(axis=1)[:, None]
        ratio = np.where(idle.any(axis=1), np.nan, totals[:, 0] / known)[:, None, None]
        variance = (totals[:, [1]] / totals[:, [0]]) ** 2
        for fit in self.fits:
            total, seen = (
                margins.in_every_sum(strata, np.reshape(each, (-1, len(strata), 1)))
                for each in (
                    fit.posterior["total"].to_numpy(),
                    fit.posterior["seen"].to_numpy() if data.unplaced.any() else data.placed.sum(1),
                )
            )
            self.add_draws(fit.name, total)
            fitted = np.moveaxis(total.clip(1) / seen.clip(1), 0, -1)
            self.check(fit.name, np.log(ratio / fitted), variance)

    def _add_unplaced(self) -> None:
        data, people = self.data, self.data.counts * self.data.unplaced
        if not people.any():
            return
        self.add("unknown", "observed", Estimate(people.sum()))
        for name, size in zip(data.names, people @ data.histories, strict=True):
            self.add("unknown", "observed", Estimate(size), name)
        if (rest := _table(data, ~data.unplaced)) is None:
            return
        for method in classical.coverage_methods(data.whole, rest):
            found = classical.sample_coverage(rest, method, level=self.level, seed=self.seed)
            self.add(WITHOUT, method, found.total)
        for fit in (fit for fit in self.fits if not fit.is_own):
            ok, totals = _without_unplaced(fit, self.level)
            for method, total in totals.items():
                self.add(WITHOUT, method, total, kind="bayesian")
            if not ok:
                self.failed_refits.append(f"{fit.name} without the unknown")

    def _closed_form_warnings(self) -> Iterator[str]:
        count = len(self.data.strata)
        totals, tables = self.headline[CLOSED_FORM].take(slice(count)), self.tables[:count]
        thin = [
            t is not None and len(t.names) > 2 and t.overlap.coverage < LOW_COVERAGE for t in tables
        ]
        kinds = {
            "no answer": np.isnan(totals.estimate).sum(),
            "too little overlap for sample-coverage": sum(thin),
            "a standard error above a third of the total": (totals.se > totals.estimate / 3).sum(),
        }
        if found := [f"{what} in {n:,}" for what, n in kinds.items() if n]:
            yield f"Of the {count:,} strata taken alone, the closed forms have {series(found)}."
        if not self.data.working.all():
            yield (
                "The closed forms of the whole and of margins take a list that did not work in a "
                "stratum to have missed everyone there, which can bias them."
            )


def _closed_total(rows: ListsComparison | None) -> Estimate:
    return Estimate() if rows is None else rows.get("total", rows.data.overlap.closed_form)


def _table(data: StratifiedLists, rows: np.ndarray) -> Lists | None:
    with suppress(InputError):
        return tabulate(data.names, data.histories[rows], data.counts[rows])
    return None


@lru_cache(4)  # So that compare and analyse share one refit.
def _without_unplaced(fit: Fit, level: float) -> tuple[bool, dict[str, Estimate]]:
    print(f"Fitting {fit.name} again, without the people of unknown stratum.", file=sys.stderr)
    again = refit(fit, fit.data.without_unplaced())
    totals = {}
    for suffix, method in (("", fit.name), (STRICT, f"{fit.name}-strict")):
        draws = again.posterior[f"total_margin{suffix}"].isel(margin=-1)
        ((_, totals[method]),) = summarise(draws, level)
    return again.diagnostics.ok, totals
