"""The table of estimates for pooled strata: the whole, each margin and each stratum."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np
import pandas as pd

from uncounted.estimates import Comparison, Estimate, Index, block, summary
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.nuptiality import arithmetic, classical
from uncounted.nuptiality.data import LAST_AGE, Marriages, PooledMarriages
from uncounted.nuptiality.findings import indicators
from uncounted.nuptiality.findings.comparison import FORECAST, gather
from uncounted.nuptiality.quantities import pooled as quantities

SUMMARIES = ("celibacy", "intensity", "mean_age", "median_age")

Numbers = dict[tuple[str, Index], np.ndarray]
"""By quantity and index, then by row of ``strata.labels``, with an `Estimate`'s numbers last."""


class PooledRows(Comparison):
    """``rows`` holds the figures of the whole, and ``numbers`` each method's for every label."""

    def __init__(
        self, data: PooledMarriages, fits: tuple[Fit, ...], level: float, overdispersed: bool | None
    ) -> None:
        super().__init__(level)
        check_fitted_to(data.to_dataset(), fits)
        self.data, self.fits = data, tuple(sorted(fits, key=lambda fit: fit.is_own))
        self.until = None if data.ages[-1] == LAST_AGE else int(data.ages[-1])
        self.early = min(quantities.milestones(data), key=lambda age: abs(age - 18))
        """The age by which the summary counts marriages."""
        self.numbers: dict[str, Numbers] = {}
        self.changes: dict[str, Numbers] = {}
        """By row of ``strata.spans``."""
        for fit in self.fits:
            self.warn(fit.warnings)
            self._add_fit(fit)
        self.warn(data.notes)
        whole = gather(replace(data.whole, notes=()), (), level, overdispersed)
        self.rows = whole.rows | self.rows
        self.warn(f"Closed forms of the whole: {w}" for w in whole.warnings if FORECAST not in w)
        self.direct = "hajnal" if data.whole.form == "status" else "table"
        self._add_closed_forms()

    def value(self, method: str, quantity: str, index: Index, row: int) -> Estimate:
        found = self.numbers.get(method, {}).get((quantity, index))
        return Estimate() if found is None else Estimate(*found[row].tolist())

    def frame(self) -> pd.DataFrame:
        frame = pd.concat([super().frame(), *self._blocks()], ignore_index=True)
        frame.attrs["warnings"] = list(self.warnings)
        return frame

    def _blocks(self) -> Iterator[pd.DataFrame]:
        strata, models = self.data.strata, [fit.name for fit in self.fits]
        for method, found in self.numbers.items():
            for quantity in dict.fromkeys(name for name, _ in found):
                index = [i for name, i in found if name == quantity]
                numbers = np.stack([found[quantity, i][:-1] for i in index], axis=1)
                if method in models:
                    yield block(strata.labels[:-1], quantity, index, method, numbers)
                else:  # Each table stops at its own age.
                    rows = block(strata.labels[:-1], quantity, index, method, numbers, "classical")
                    yield rows[rows["estimate"].notna()]
        short = np.flatnonzero(self.data.reached < self.data.ages[-1] - 1)
        for method in models:
            labels, ages = [strata.labels[row] for row in short], 1.0 * self.data.reached[short]
            yield from [block(labels, "forecast_from", [None], method, ages)] * bool(labels)
            for (quantity, age), numbers in self.changes[method].items():
                yield block([span.label for span in strata.spans], quantity, [age], method, numbers)

    def _add_fit(self, fit: Fit) -> None:
        data, ages, strata = self.data, self.data.ages, self.data.strata
        single = quantities.single(fit.job, fit.posterior, ages)
        keys: list[tuple[str, Index]] = [("single", age) for age in ages.tolist()]
        keys += [("half_married_age", None), *((name, self.until) for name in SUMMARIES)]
        table, ends = [], {}
        for row in range(strata.members.shape[0]):
            draws = quantities.summed(data, single, row).T
            half = arithmetic.half_married(ages, draws)
            if any(row in (span.first, span.last) for span in strata.spans):
                early = 1 - draws[:, np.searchsorted(ages, quantities.milestones(data))]
                ends[row] = np.column_stack([early, half])
            if row < len(strata.labels):
                found = arithmetic.measures(ages, draws)
                columns = [draws, half, *(found[name] for name in SUMMARIES)]
                table.append(self._summary(np.column_stack(columns)))
        self.numbers[fit.name] = _married(dict(zip(keys, np.stack(table, axis=1), strict=True)))
        for (quantity, index), numbers in self.numbers[fit.name].items():
            self.add(quantity, fit.name, Estimate(*numbers[-1]), index, "bayesian")

        keys = [("married_by_change", age) for age in quantities.milestones(data)]
        keys.append(("half_married_age_change", None))
        with np.errstate(invalid="ignore"):
            changes = [self._summary(ends[s.last] - ends[s.first]) for s in strata.spans]
        self.changes[fit.name] = {
            key: np.array(changes)[:, i] for i, key in enumerate(keys) if changes
        }
        for name in (str(n) for n in fit.posterior if str(n).endswith("_scale") and not fit.is_own):
            value = Estimate(*summary(fit.posterior[name].to_numpy().reshape(-1, 1), self.level)[0])
            self.add("scale", fit.name, value, name.removesuffix("_scale"), "bayesian")

    def _summary(self, draws: np.ndarray) -> np.ndarray:
        """An age that is not reached is infinite in its draw, and NaN in a summary."""
        with np.errstate(invalid="ignore"):
            found = summary(draws, self.level)
        return np.where(np.isfinite(found), found, np.nan)

    def _add_closed_forms(self) -> None:
        count, lone = len(self.data.strata.labels), 0
        found: dict[str, Numbers] = {"table": {}}
        for row in range(count):
            part = self.data.whole if row == count - 1 else self.data.part(row)
            lone += bool(part and part.in_one_cluster)
            for method, key, value in self._closed_forms(part) if part else ():
                numbers = found.setdefault(method, {})
                if key not in numbers:
                    numbers[key] = np.full((count, 4), np.nan)
                numbers[key][row] = astuple(value)
        self.numbers |= {method: _married(numbers) for method, numbers in found.items()}
        if lone:
            what = "strata" if count - 1 == len(self.data.strata) else "strata and margins"
            note = (
                f"table has no interval for {lone:,} of the {count - 1:,} {what}: each is in "
                f"{classical.ONE_CLUSTER}."
            )
            self.warn([note])

    def _closed_forms(self, part: Marriages) -> Iterator[tuple[str, tuple[str, Index], Estimate]]:
        with np.errstate(invalid="ignore", divide="ignore"):  # A stratum may have no marriage.
            results = {"table": classical.table(part, self.level).estimates}
            if part.form == "status":
                results["hajnal"] = classical.hajnal(part, self.level).estimates
        for method, rows in results.items():
            yield from ((method, k, v) for k, v in rows.items() if k[0] in ("single", *SUMMARIES))
        single: dict = {age: v for (name, age), v in results["table"].items() if name == "single"}
        yield "table", ("half_married_age", None), indicators.half_married(single, self.level)


def _married(numbers: Numbers) -> Numbers:
    """With the complement of each share single."""
    return numbers | {
        ("married_by", age): [1, 0, 1, 1] + values[:, [0, 1, 3, 2]] * [-1, 1, -1, -1]
        for (name, age), values in numbers.items()
        if name == "single"
    }
