"""The table of estimates for pooled lists: the whole, each margin and each stratum."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.estimates import Comparison, Estimate, block, summarise, summary
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.recapture import classical
from uncounted.recapture.cells import LOW_COVERAGE
from uncounted.recapture.data import Lists, tabulate
from uncounted.recapture.findings import plausibility, pooled_holdout
from uncounted.recapture.findings.comparison import closed_form, gather, warn_of_imprecision
from uncounted.recapture.fitting.pooled import POOLED, own_weight
from uncounted.recapture.models.priors import log_factor
from uncounted.recapture.quantities import STRICT
from uncounted.recapture.quantities.pooled import by_row
from uncounted.recapture.stratified import StratifiedLists
from uncounted.report.content.holdout import refit
from uncounted.words import series

WITHOUT = "total_without_unknown"


class PooledRows(Comparison):
    """``rows`` holds the figures of the whole. ``numbers`` holds each model's by method and
    quantity, then by row of ``strata.labels``, with the four numbers of an `Estimate` last."""

    def __init__(
        self,
        data: StratifiedLists,
        fits: tuple[Fit, ...],
        level: float,
        seed: int | None,
        check: bool,
    ) -> None:
        super().__init__(level)
        check_fitted_to(data.to_dataset(), fits)
        self.data, self.fits = data, tuple(sorted(fits, key=lambda fit: fit.is_own))
        self.seed = fits[0].seed if seed is None and fits else seed
        self.whole = gather(replace(data.whole, notes=()), (), level, self.seed, check)
        self.rows |= self.whole.comparison.rows
        self.numbers: dict[str, dict[str, np.ndarray]] = {}
        self.own_weight = {f.name: own_weight(f.job, f.posterior) for f in fits if not f.is_own}
        self.failed_refits: list[str] = []
        for fit in self.fits:
            self.warn(fit.warnings)
            self._add_fit(fit)
        self.warn(data.notes)
        self.credible = self.whole.credible
        if self.fits:
            total, shift = self.get("total", self.fits[0].name), log_factor(self.fits[0].priors)[0]
            objection = plausibility.objection(data.whole, total, shift)
            self.credible = not objection
            self.warn(filter(None, [objection]))
        self._add_unplaced()
        models = {key: row for key, row in self.rows.items() if key[1] in self.numbers}
        warn_of_imprecision(Comparison(level, models, self.warnings))
        self.warn(f"Closed forms of the whole: {w}" for w in self.whole.comparison.warnings)

        kept = [data.rows_of(row) for row in range(len(data.strata.labels) - 1)]
        self.seen = np.array([*(data.counts[rows].sum() for rows in kept), data.seen])
        self.tables = [_table(data, rows) for rows in kept]
        self.closed = [
            gather(table, (), level, self.seed, False).comparison if table else None
            for table in self.tables
        ]
        self.warn(self._closed_form_doubts())
        self.check = pooled_holdout.run(data, self.fits, self) if check else None

    @property
    def closed_totals(self) -> np.ndarray:
        """As in ``numbers``, by the closed form that the paper's advice picks for each row."""
        pairs = zip([*self.tables, self.data.whole], [*self.closed, self], strict=True)
        found = (
            rows.get("total", closed_form(t)) if t and rows else Estimate() for t, rows in pairs
        )
        return np.array([[*vars(each).values()] for each in found])

    def of_whole(self) -> pd.DataFrame:
        return super().frame()

    def frame(self) -> pd.DataFrame:
        frame = pd.concat([self.of_whole(), *self._blocks()], ignore_index=True)
        frame.attrs["warnings"] = list(self.warnings)
        return frame

    def _blocks(self) -> Iterator[pd.DataFrame]:
        labels, count = self.data.strata.labels[:-1], len(self.data.strata)
        yield block(labels, "seen", [None], "observed", 1.0 * self.seen[:-1])
        for method, found in self.numbers.items():
            for quantity, numbers in found.items():
                index = self.data.names if quantity == "completeness" else [None]
                yield block(labels, quantity, index, method, numbers[:-1])
        for method, weights in self.own_weight.items():
            yield block(labels[:count], "own_weight", [None], method, weights)
        for label, rows in zip(labels, self.closed, strict=True):
            if rows is not None:
                frame = rows.frame().query("quantity != 'seen'")
                yield frame.assign(stratum=pd.Series([label] * len(frame), frame.index, object))
        if self.check is not None:
            yield from self.check.blocks(self.data)

    def _add_fit(self, fit: Fit) -> None:
        data, posterior = self.data, fit.posterior
        seen, listed = (by_row(data, posterior, name) for name in ("seen", "listed"))
        for suffix, method in (("", fit.name), (STRICT, f"{fit.name}-strict")):
            if f"total{suffix}" not in posterior:
                continue
            total = by_row(data, posterior, f"total{suffix}")
            # A stratum that only the unplaced could belong to is empty in some draws.
            some = total.clip(1)
            draws = {"seen": seen} if data.unplaced.any() else {}
            draws |= {"total": total, "missed": total - seen, "missed_share": (total - seen) / some}
            draws["share"] = total / total[:, -1:]
            found = {name: summary(values, self.level) for name, values in draws.items()}
            by_list = [summary(each / some, self.level) for each in np.moveaxis(listed, -1, 0)]
            self.numbers[method] = found | {"completeness": np.stack(by_list, axis=1)}
            for quantity, numbers in found.items():
                self.add(quantity, method, Estimate(*numbers[-1]), kind="bayesian")
            for name, numbers in zip(data.names, by_list, strict=True):
                self.add("completeness", method, Estimate(*numbers[-1]), name, "bayesian")
        for name in (str(n) for n in posterior if str(n).endswith("_scale") and not fit.is_own):
            for part, value in summarise(posterior[name], self.level):
                label = name.removesuffix("_scale") + (f": {part}" if part else "")
                self.add("scale", fit.name, value, label, "bayesian")

    def _add_unplaced(self) -> None:
        data, people = self.data, self.data.counts * self.data.unplaced
        if not people.any():
            return
        self.add("unknown", "observed", Estimate(people.sum()))
        for name, size in zip(data.names, people @ data.histories, strict=True):
            self.add("unknown", "observed", Estimate(size), name)
        if (rest := _table(data, ~data.unplaced)) is None:
            return
        for method in classical.COVERAGE_METHODS:
            found = classical.sample_coverage(rest, method, level=self.level, seed=self.seed)
            self.add(WITHOUT, method, found.total)
        for fit in (fit for fit in self.fits if not fit.is_own):
            ok, totals = _without_unplaced(fit, self.level)
            for method, total in totals.items():
                self.add(WITHOUT, method, total, kind="bayesian")
            self.failed_refits += [f"{fit.name} without the unknown"] * (not ok)

    def _closed_form_doubts(self) -> Iterator[str]:
        count = len(self.data.strata)
        totals, tables = self.closed_totals[:count], self.tables[:count]
        thin = [
            t is not None and len(t.names) > 2 and t.overlap.coverage < LOW_COVERAGE for t in tables
        ]
        kinds = {
            "no answer": np.isnan(totals[:, 0]).sum(),
            "too little overlap for sample-coverage": sum(thin),
            "a standard error above a third of the total": (totals[:, 1] > totals[:, 0] / 3).sum(),
        }
        if found := [f"{what} in {n:,}" for what, n in kinds.items() if n]:
            yield f"Of the {count:,} strata taken alone, the closed forms have {series(found)}."
        if not self.data.working.all():
            yield (
                "The closed forms of the whole and of margins take a list that did not work in a "
                "stratum to have missed everyone there, which can bias them."
            )


def _table(data: StratifiedLists, rows: np.ndarray) -> Lists | None:
    with suppress(InputError):
        return tabulate(data.names, data.histories[rows], data.counts[rows])
    return None


@lru_cache(4)  # So that compare and analyse share one refit.
def _without_unplaced(fit: Fit, level: float) -> tuple[bool, dict[str, Estimate]]:
    print(f"Fitting {fit.name} again, without the people of unknown stratum.", file=sys.stderr)
    again = refit(POOLED.models[fit.model], fit.data.without_unplaced(), fit)
    totals = {}
    for suffix, method in (("", fit.name), (STRICT, f"{fit.name}-strict")):
        draws = again.posterior[f"total_margin{suffix}"].isel(margin=-1)
        ((_, totals[method]),) = summarise(draws, level)
    return again.diagnostics.ok, totals
