"""The ages and the strata as the model ``pooled`` takes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uncounted.mortality.models import curves
from uncounted.mortality.schedules import Schedules
from uncounted.strata import Factor

FEW_LEVELS = 3
"""A column with no more levels than this, such as sex, gets a whole curve for each."""
RISE_ENDS = (15, 18, 21)
USUAL = ("level", "slope", "infant", "child", *(f"rise_{k}" for k in RISE_ENDS), "open")
PARTS = ("level", "gap", "shape")
PART_OF = np.array([0, 1, 2, 2, 2, 2])
"""The part that each row of ``departures`` belongs to."""

_DIMS = ("chain", "draw", "term", "component", "departure", "part", "stratum", "group", "cell")
_OTHERS = ("interval", "step", "margin", "span", "usual", "smooth", "tau", "drift", "walk", "e")
_RESERVED = frozenset(
    [*_DIMS, *_OTHERS, "dispersion", "deaths", "log_m", "stream", "change", "e_margin"]
)


@dataclass(frozen=True, eq=False)
class Layout:
    """Each array has a column for each age group, the open one included."""

    usual: np.ndarray
    """The terms of ``change-point``'s usual shape. Three rises share the work of its one k."""
    smooth: np.ndarray
    departures: np.ndarray
    """A level; a gap that fades with age; and four smooth shapes that fade too."""
    few: list[Factor]
    """The columns whose levels each have a whole curve."""
    many: list[Factor]
    """The other columns, and the combinations of all the columns but the period, if those differ
    from every single column's levels."""
    walkers: list[Factor]
    """The columns whose levels each have a walk over the periods."""
    period: np.ndarray
    """Each stratum's position among the periods."""
    times: np.ndarray
    """Of the periods, in years from their middle. Empty if there are none."""
    coords: dict[str, Any]

    @classmethod
    def of(cls, data: Schedules) -> "Layout":
        strata, whole = data.strata, data.whole
        columns = [strata.factor(c, reserved=_RESERVED) for c in strata.unordered]
        columns = [column for column in columns if len(column) > 1]
        few = [column for column in columns if len(column) <= FEW_LEVELS]
        many = [column for column in columns if len(column) > FEW_LEVELS]
        if len(columns) > 1:
            together = strata.factor(*strata.unordered)
            many += [together] * all(len(together) > len(column) for column in columns)

        # The open interval stands at about the mean age of those who die in it.
        x = np.append(whole.midpoints, whole.open_age + max((100 - whole.open_age) / 2.5, 2))
        rises = [-np.clip((k - x) / curves.RISE_YEARS, 0, 1) for k in RISE_ENDS]
        usual = np.array([1 + 0 * x, (x - 50) / 10, x == 0, 1 / (1 + x), *rises, x == x[-1]])
        by_age = curves.smooth_basis(len(whole.ages))[:, : len(x)]
        by_group = np.add.reduceat(by_age, whole.starts[:-1] - whole.starts[0]).T / whole.widths
        smooth = np.column_stack([by_group, by_age[-1]])

        times = np.array(strata.times if len(strata.times) > 1 else ())
        coords = {
            "term": USUAL,
            "component": range(len(smooth)),
            "part": PARTS,
            "departure": ["level", "gap", *(f"shape_{j}" for j in range(1, 5))],
            "interval": ["closed", "open"],
            "stratum": strata.names[: len(strata)],
            "group": data.starts,
            **{factor.name: factor.labels for factor in (*few, *many)},
            **({"step": strata.levels[-1][1:]} if len(times) else {}),
        }
        middle = (times[0] + times[-1]) / 2 if len(times) else 0
        walkers = columns if len(times) else []
        period = strata.codes[:, -1]
        return cls(
            usual, smooth, _departures(x), few, many, walkers, period, times - middle, coords
        )

    @property
    def walk(self) -> np.ndarray:
        """By period and step: how much of a standard step has been taken by then."""
        return np.tri(len(self.times), len(self.times) - 1, -1) * np.sqrt(np.diff(self.times))


def usual_priors(priors: Any) -> tuple[np.ndarray, np.ndarray]:
    """The means and sds of the `USUAL` terms. The three rises add up to the one of the priors."""
    mean, sd = ([priors[f"{t}_{what}"] for t in curves.FIXED_TERMS] for what in ("mean", "sd"))
    rises = len(RISE_ENDS)
    return (
        np.array([*mean[:-1], *[mean[-1] / rises] * rises, 0]),
        np.array([*sd[:-1], *[sd[-1] / rises**0.5] * rises, 0.5]),
    )


def _departures(x: np.ndarray) -> np.ndarray:
    """Differences between places are greatest in youth and middle age, and gone by 100. The shapes
    are the leading components of a squared-exponential kernel with a length of 20 years."""
    ages = np.arange(101.0)
    fade = ((100 - ages) / 50).clip(0, 1)
    kernel = fade[:, None] * np.exp(-(((ages[:, None] - ages) / 20) ** 2) / 2) * fade
    values, vectors = np.linalg.eigh(kernel)
    shapes = (vectors * np.sqrt(values.clip(0)))[:, :-5:-1].T
    # An eigenvector's sign is arbitrary, and a saved coefficient must mean the same everywhere.
    return np.array(
        [
            np.interp(x, ages, row)
            for row in (1 + 0 * fade, fade, *(shapes * np.sign(shapes[:, :1])))
        ]
    )
