"""The strata as the model ``pooled`` takes them, and its terms as one vector of coefficients."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from uncounted.inference.pooling.effects import Effects, once_a_job
from uncounted.inference.pooling.terms import Term
from uncounted.nuptiality.curves import TERMS, Spline
from uncounted.nuptiality.data import PooledMarriages

COMPONENTS = 5

_DIMS = ("chain", "draw", "bend", "component", "step", "year", "stratum", "margin", "cell", "row")
_OTHERS = (
    "age",
    "level",
    "slope",
    "tau",
    "bends",
    "trend",
    "walk",
    "calendar",
    "married",
    "single",
)
_RESERVED = frozenset([*_DIMS, *_OTHERS, "exact_age", "by_age", "celibacy", "dispersion"])


class Layout:
    """Time is in decades. A walk starts from zero, at the first cohort or calendar year."""

    def __init__(self, data: PooledMarriages) -> None:
        strata, self.spline = data.strata, Spline.of(data.whole)
        self.shapes = _shapes(self.spline.ages)
        """The curves that a departure is made of, by component and age."""
        columns: list[tuple[int, ...]] = [(c,) for c in strata.unordered]
        columns += [tuple(strata.unordered)] * (len(columns) > 1)
        factors = [strata.factor(*each, reserved=_RESERVED) for each in columns]
        self.factors = [
            factor
            for i, factor in enumerate(factors)
            if len(factor) > 1
            and not any(len(f) == len(factor) and f.lies_within(factor) for f in factors[:i])
        ]
        """Each unordered column, and all together if that divides the strata further."""
        self.steps = np.diff(strata.times) / 10
        self.coords: dict[str, Any] = {
            "bend": range(TERMS - 2),
            "component": range(COMPONENTS),
            **{factor.name: factor.labels for factor in self.factors},
        }
        if len(self.steps):
            self.period = strata.codes[:, -1]
            years = (np.array(strata.times) - strata.times[0])[self.period, None]
            self.decade = (years - years.max() / 2) / 10
            self.year = years.round().astype(int) + np.arange(len(self.spline.ages))
            """The calendar year, from 0, by stratum and age."""
            self.coords |= {"step": strata.levels[-1][1:], "year": range(1, self.year.max() + 1)}

        origin, to, self.averaging = data.whole.spans
        self.lived = self.spline.lived(to) - self.spline.lived(origin)
        """Each row's p is ``averaging`` @ (1 - exp(-``lived`` @ the hazards by age))."""


class Terms(Effects):
    """Those of `pooled.pooled`. The cells are the logits by age."""

    def __init__(self, data: PooledMarriages, priors: Mapping[str, float]) -> None:
        self.layout = Layout(data)
        super().__init__(self._terms(len(data.strata), priors), self.layout.coords)

    def _terms(self, count: int, priors: Mapping[str, float]) -> Iterator[Term]:
        on, first, one = self.layout, np.zeros((count, 1), dtype=int), np.ones((count, 1))
        level, slope, bends = np.vsplit(on.spline.design.T, [1, 2])
        mean = np.array([priors["level_mean"]])
        yield Term("level", (), level, first, one, sd=priors["level_sd"], mean=mean)
        yield Term("slope", (), slope, first, one, sd=priors["slope_sd"], mean=np.zeros(1))
        scale = self.scale("tau", priors["tau_scale"])
        yield Term("bends", ("bend",), bends, first, one, scale=scale)
        for column in on.factors:
            kinds = [(column.name, one, priors["departure_scale"])]
            if len(on.steps):
                kinds.append((f"{column.name}_trend", on.decade, priors["trend_scale"] / 2))
            for name, value, likely in kinds:
                dims, scale = ("component", column.name), self.scale(f"{name}_scale", likely)
                placed = column.of_stratum[:, None], value, len(column)
                yield Term(f"{name}_z", dims, on.shapes, *placed, scale=scale, owner=column)
        if not len(on.steps):
            return
        scale = self.scale("trend_scale", priors["trend_scale"])
        yield Term("trend_z", ("component",), on.shapes, first, on.decade, scale=scale)
        yield self._walk("walk", ("component", "step"), on.shapes, on.period[:, None], priors)
        yield self._walk("calendar", ("year",), np.ones_like(level), on.year, priors)

    def _walk(
        self,
        name: str,
        dims: tuple[str, ...],
        basis: np.ndarray,
        at: np.ndarray,
        priors: Mapping[str, float],
    ) -> Term:
        by_age, scale = name == "calendar", self.scale(f"{name}_scale", priors[f"{name}_scale"])
        steps = np.full(at.max(), 0.1) if by_age else self.layout.steps
        placed = (at - 1).clip(0), 1.0 * (at > 0), len(steps)
        reach = np.eye(at.shape[1]) if by_age else None
        return Term(f"{name}_z", dims, basis, *placed, scale=scale, steps=steps, reach=reach)


terms = once_a_job(Terms)


def _shapes(ages: np.ndarray) -> np.ndarray:
    """The leading components of a squared-exponential kernel in log(age - 5), one sd long."""
    u = np.log(ages - 4.5)
    values, vectors = np.linalg.eigh(np.exp(-(((u[:, None] - u) / u.std()) ** 2) / 2))
    leading = np.zeros((COMPONENTS, len(ages)))
    found = (vectors * np.sign(vectors[-1]) * np.sqrt(values.clip(0))).T[::-1][:COMPONENTS]
    leading[: len(found)] = found
    return leading
