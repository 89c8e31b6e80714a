"""The terms of the model ``pooled``, as one vector of coefficients."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from scipy import linalg

from uncounted.inference.pooling.effects import once_a_job
from uncounted.inference.pooling.terms import Design, Term, from_variables, to_variables
from uncounted.mortality.models.layout import PART_OF, PARTS, Layout, usual_priors
from uncounted.mortality.schedules import Schedules

LEAST_DISPERSION = 1e-4
"""Below this a negative binomial is a Poisson, and its log-gamma terms only lose precision."""

_DRAW = ("chain", "draw")


class Effects:
    """The `Design` of `pooled.pooled`, term for term, with the names of its scales."""

    def __init__(self, data: Schedules, priors: Mapping[str, float]) -> None:
        self.layout = Layout.of(data)
        self.scales: dict[str, np.ndarray] = {}
        """Each variable's positions among the scales."""
        self.scale_sd: list[float] = []
        self.dispersion_sd = np.array([priors["dispersion_sd"], priors["open_dispersion_sd"]])
        self.design = Design(list(self._terms(data, priors)))

    def variables(self, x: np.ndarray, scales: np.ndarray, dispersion: np.ndarray) -> xr.Dataset:
        """The explicit model's, from arrays by chain, draw and position."""
        draws = to_variables(self.design, x, scales, self.layout.coords)
        for name, places in self.scales.items():
            draws[name] = (*_DRAW, *["part"][: places.ndim]), scales[..., places]
        draws["dispersion"] = (*_DRAW, "interval"), dispersion
        labels = {d: list(self.layout.coords[d]) for d in ("part", "interval") if d in draws.dims}
        return draws.assign_coords(labels | dict(zip(_DRAW, map(np.arange, x.shape), strict=False)))

    def coefficients(self, draws: xr.Dataset) -> np.ndarray:
        """The reverse, by place and draw. The tuned form records them as they are."""
        if "coefficients" in draws:
            return (
                draws["coefficients"]
                .to_numpy()
                .reshape(-1, self.design.size)
                .T.astype(np.float32, order="C")
            )
        count = draws.sizes["chain"] * draws.sizes["draw"]
        scales = np.hstack([draws[name].to_numpy().reshape(count, -1) for name in self.scales])
        return from_variables(self.design, draws, scales)

    def _scale(self, name: str, sd: float, by_part: bool = False) -> np.ndarray:
        """Add a scale, and give its position for each row of its term."""
        first = len(self.scale_sd)
        self.scales[name] = first + (np.arange(len(PARTS)) if by_part else np.array(0))
        self.scale_sd += [sd] * self.scales[name].size
        return first + PART_OF if by_part else np.array(first)

    def _terms(self, data: Schedules, priors: Mapping[str, float]) -> Iterator[Term]:
        on, (mean, sd), n = self.layout, usual_priors(priors), len(data.strata)
        first, one, flat = np.zeros((n, 1), dtype=int), np.ones((n, 1)), on.departures[:1]
        yield Term("usual", ("term",), on.usual, first, one, sd=sd, mean=mean)
        scale = self._scale("tau", priors["tau_sd"])
        yield Term("smooth_z", ("component",), on.smooth, first, one, scale=scale)

        for column in on.few:
            name, contrasts = column.name, linalg.helmert(len(column)).T
            placed = (
                first + np.arange(len(column) - 1),
                contrasts[column.of_stratum],
                len(column) - 1,
            )
            own, scale = (
                priors["curve_share"] * sd,
                self._scale(f"{name}_scale", priors["departure_sd"]),
            )
            yield Term(
                f"{name}_usual_z", ("term", name), on.usual, *placed, own, contrasts=contrasts
            )
            yield Term(
                f"{name}_smooth_z",
                ("component", name),
                on.smooth,
                *placed,
                scale=scale,
                contrasts=contrasts,
            )

        for column in on.many:
            name, placed = column.name, (column.of_stratum[:, None], one, len(column))
            scale = self._scale(f"{name}_scale", priors["departure_sd"], by_part=True)
            yield Term(
                f"{name}_z", ("departure", name), on.departures, *placed, scale=scale, owner=column
            )

        if not len(on.times):
            return
        decades, steps = on.times[on.period, None] / 10, np.diff(on.times)
        yield Term("drift_z", ("departure",), on.departures, first, decades, sd=priors["drift_sd"])
        # A walk starts from zero, so the first period has no level of its own.
        step, started = (on.period[:, None] - 1).clip(0), 1.0 * (on.period[:, None] > 0)
        scale = self._scale("walk_scale", priors["walk_sd"], by_part=True)
        yield Term(
            "walk_z",
            ("departure", "step"),
            on.departures,
            step,
            started,
            len(steps),
            scale=scale,
            steps=steps,
        )
        for column in on.walkers:
            name, level = column.name, column.of_stratum[:, None] * len(steps) + step
            scale, placed = (
                self._scale(f"{name}_walk_scale", priors["walk_sd"]),
                (level, started, len(column) * len(steps)),
            )
            yield Term(
                f"{name}_walk_z",
                (name, "step"),
                flat,
                *placed,
                scale=scale,
                owner=column,
                steps=steps,
            )
        each = data.strata.factor(*range(len(data.strata.columns)))
        scale = self._scale("stratum_scale", priors["walk_sd"])
        yield Term(
            "stratum_z",
            ("stratum",),
            flat,
            each.of_stratum[:, None],
            one,
            n,
            scale=scale,
            owner=each,
        )


of = once_a_job(Effects)


def shapes(data: Schedules, dispersion: np.ndarray) -> np.ndarray:
    """The negative binomial's shape by age group, from the dispersions along the first axis."""
    return 1 / (dispersion[(data.starts == data.starts[-1]).astype(int)] ** 2 + LEAST_DISPERSION**2)
