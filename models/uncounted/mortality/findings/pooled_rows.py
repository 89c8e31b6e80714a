"""The table of estimates for a pooled study. Its many rows are made only when they are asked
for."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from uncounted.estimates import (
    Comparison,
    Estimate,
    block,
    summarise,
    summary,
    tails,
)
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.mortality import arithmetic, quantities
from uncounted.mortality.classical import pooled as classical
from uncounted.mortality.classical import raw
from uncounted.mortality.fitting.pooled import disagreement
from uncounted.mortality.schedules import Schedules
from uncounted.words import series

_E, _L = (arithmetic.COLUMNS.index(name) for name in "el")


class Headlines:
    """One fit's life expectancies at the first age. Each array is by row of ``strata.labels``, or
    of ``strata.spans``, and then holds the median, the sd and the interval's ends."""

    def __init__(self, fit: Fit, level: float) -> None:
        strata, posterior = fit.data.strata, fit.posterior
        e = np.hstack(
            [posterior[n].values.reshape(posterior["stream"].size, -1) for n in ("e", "e_margin")]
        )
        self.e, self.gap = summary(e, level), summary(e - e[:, -1:], level)
        self.lower = (e < e[:, -1:]).mean(axis=0)
        self.rank, self.spread = np.full(self.e.shape, np.nan), {}
        margins = {column: strata.margins(c) for c, column in enumerate(strata.columns)}
        for rows in (np.arange(len(strata)), *margins.values()):
            self.rank[rows] = summary(
                1 + (-e[:, rows]).argsort(axis=1).argsort(axis=1), level
            ).round()
        for column, rows in margins.items():
            if len(rows) > 1:
                self.spread[column] = Estimate(
                    *summary(e[:, rows].std(axis=1, ddof=1)[:, None], level)[0]
                )
        change = posterior["change"].values.reshape(len(e), -1) if strata.spans else e[:, :0]
        self.change, self.fallen = summary(change, level), (change < 0).mean(axis=0)


class PooledRows(Comparison):
    """``rows`` holds only the figures of the whole that have no age."""

    def __init__(self, data: Schedules, fits: Sequence[Fit], level: float) -> None:
        super().__init__(level)
        check_fitted_to(data.to_dataset(), tuple(fits))
        self.data, self.fits, self.raw = data, fits, classical.observed(data, level)
        self.headlines = {fit.name: Headlines(fit, level) for fit in fits}
        for fit in fits:
            self.warn(fit.warnings)
            self._add_scales(fit)
        self.warn([*data.notes, *self._doubts()])
        data.summed.add_rows(self, "observed")

    @property
    def raw_e(self) -> np.ndarray:
        """As `Headlines.e`, by ``observed``."""
        return self.raw[: len(self.data.strata.labels), _E, 0]

    @cached_property
    def raw_change(self) -> np.ndarray:
        spans, e = self.data.strata.spans, self.raw[:, _E, 0]
        first, last = (e[[getattr(span, end) for span in spans]] for end in ("first", "last"))
        change, se = last[:, 0] - first[:, 0], np.hypot(first[:, 1], last[:, 1])
        return np.column_stack([change, se, *(change + z * se for z in ndtri(tails(self.level)))])

    @cached_property
    def tables(self) -> dict[str, np.ndarray]:
        """Each method's, as `quantities.pooled.summaries` gives them."""
        rows = np.arange(len(self.data.strata.labels))
        return {"observed": self.raw[rows]} | {
            fit.name: quantities.pooled.summaries(
                fit.job, quantities.interpreted(fit), rows, self.level
            )
            for fit in self.fits
        }

    def frame(self) -> pd.DataFrame:
        blocks = [*self._blocks(), *([super().frame()] if self.rows else [])]
        frame = pd.concat(blocks, ignore_index=True)
        frame.attrs["warnings"] = list(self.warnings)
        return frame

    def _blocks(self) -> Iterator[pd.DataFrame]:
        strata, ages = self.data.strata, self.data.starts.tolist()
        labels, spans, first = strata.labels, [span.label for span in strata.spans], ages[:1]
        for column, name in enumerate(arithmetic.COLUMNS):
            for method, numbers in self.tables.items():
                yield block(labels, name, ages, method, numbers[:, column])
        yield block(labels[:-1], "gap", first, "observed", self.raw_e[:-1, 0] - self.raw_e[-1, 0])
        yield block(spans, "change", first, "observed", self.raw_change)
        for fit in self.fits:
            found = self.headlines[fit.name]
            for name, values in (
                ("gap", found.gap),
                ("probability_lower", found.lower),
                ("rank", found.rank),
            ):
                yield block(labels[:-1], name, first, fit.name, values[:-1])
            yield block(spans, "change", first, fit.name, found.change)
            yield block(spans, "probability_fallen", first, fit.name, found.fallen)
            if not fit.is_own:
                z = disagreement(fit.job, fit.posterior)["z"]
                yield block(
                    labels, "disagreement", z["band"].values.tolist(), fit.name, z.values.ravel()
                )

    def _add_scales(self, fit: Fit) -> None:
        for column, spread in self.headlines[fit.name].spread.items():
            self.add("spread", fit.name, spread, column, "bayesian")
        if fit.is_own:
            return
        self.add_posterior("dispersion", fit.name, fit.posterior["dispersion"])
        for name in (str(name) for name in fit.posterior if str(name).endswith("_scale")):
            for part, value in summarise(fit.posterior[name], self.level):
                label = name.removesuffix("_scale") + (f": {part}" if part else "")
                self.add("scale", fit.name, value, label, "bayesian")

    def _doubts(self) -> Iterator[str]:
        data, n, names = self.data, len(self.data.strata), np.array(self.data.strata.names)
        e, whole = self.raw_e[:n], self.raw[len(names) - 1]
        if (absent := np.isnan(e[:, 0])).any():
            where = series(names[:n][absent], 3)
            yield f"observed has no table for {where}, where too few ages have anyone."
        young = data.starts[0] < 15
        small = (data.exposure.sum(axis=1) < young * raw.LEAST_EXPOSURE) | (
            e[:, 1] > raw.LARGEST_ERROR
        )
        if (small := small | (data.deaths.sum(axis=1) < raw.LEAST_DEATHS)).any():
            yield (
                f"In {small.sum():,} of the {n:,} strata, the population is too small for observed "
                "to be fit to publish. Quote a model there, with its interval."
            )
        if (data.deaths[:, :-1] == 0).any() and not self.fits:
            yield (
                "Where no one died at an age, observed has no interval for m, q or d. Its other "
                "intervals take that age as certain, and are too narrow."
            )
        yield from raw.open_interval_notes(
            data.whole, whole[_L, -1, 0] / arithmetic.RADIX, whole[_E, 0, 1]
        )
