"""Each model's curve of logit q, as a design matrix for each change point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg

from uncounted.mortality.classical.polynomials import DEGREE, MIN_AGES, legendre_design
from uncounted.mortality.data import Schedule

SMOOTH_TERMS = 20
RISE_YEARS = 6
FIXED_TERMS = ("level", "slope", "infant", "child", "rise")


@dataclass(frozen=True)
class Curves:
    """logit q = design[k] @ coefficients, where the coefficients are Normal(mean, sd).

    ``sd`` covers the first of them, and the rest have the sd tau ~ HalfNormal(``tau_sd``). With no
    change point, ``change_points`` is empty and there is one design.
    """

    change_points: np.ndarray
    design: np.ndarray
    names: list[str]
    mean: np.ndarray
    sd: np.ndarray
    tau_sd: float | None = None

    @property
    def labels(self) -> list[int]:
        """The coordinate of the dimension ``k``, with -1 for the one design of no change point."""
        return self.change_points.tolist() or [-1]

    def sd_at(self, tau: float) -> np.ndarray:
        return np.append(self.sd, np.full(len(self.mean) - len(self.sd), tau))


def rise_ends(data: Schedule) -> tuple[int, int]:
    """The first and last ages at which the adolescent rise may end. If the table has no room for
    it, the last is below the first, and too young for the rise to touch any age."""
    first, last = max(10, int(data.ages[0]) + 1), min(30, int(data.ages[-1]))
    return (first, last) if first <= last else (0, -1)


def splits(data: Schedule) -> np.ndarray:
    """The ages at which the older polynomial may start."""
    return np.arange(data.ages[0] + MIN_AGES, min(40, data.open_age - MIN_AGES) + 1)


def change_point(data: Schedule, priors: Mapping[str, float], with_change: bool = True) -> Curves:
    x = data.ages
    first, last = rise_ends(data)
    points = np.arange(first, last + 1) if with_change else np.arange(0)
    smooth = smooth_basis(len(x))
    designs = [
        np.column_stack(
            [
                np.ones(len(x)),
                (x - 50) / 10,
                x == 0,
                1 / (1 + x),
                -np.clip((k - x) / RISE_YEARS, 0, 1),
                smooth,
            ]
        )
        for k in points.tolist() or [-1]
    ]
    return Curves(
        points,
        np.array(designs),
        [*FIXED_TERMS, *(f"smooth_{j + 1}" for j in range(smooth.shape[1]))],
        np.append([priors[f"{name}_mean"] for name in FIXED_TERMS], np.zeros(smooth.shape[1])),
        np.array([priors[f"{name}_sd"] for name in FIXED_TERMS]),
        priors["tau_sd"],
    )


def segmented_bayes(
    data: Schedule, priors: Mapping[str, float], with_change: bool = True
) -> Curves:
    first, end = int(data.ages[0]), data.open_age
    points = splits(data) if with_change else np.arange(0)
    sides = ["young", "old"] if len(points) else ["old"]
    designs = [
        linalg.block_diag(legendre_design(k - first), legendre_design(end - k))
        for k in points.tolist()
    ]
    mean = np.concatenate([np.append(priors[f"{side}_mean"], np.zeros(DEGREE)) for side in sides])
    return Curves(
        points,
        np.array(designs or [legendre_design(end - first)]),
        [f"{side}_{j}" for side in sides for j in range(DEGREE + 1)],
        mean,
        np.full(len(mean), priors["coefficient_sd"]),
    )


BY_MODEL = {"change-point": change_point, "segmented-bayes": segmented_bayes}


@cache
def smooth_basis(n_ages: int) -> np.ndarray:
    """The leading components of an integrated random walk without its linear trend, scaled so that
    independent standard normal weights give a mean variance of 1."""
    steps = np.tri(n_ages) @ np.tri(n_ages)
    trend, _ = np.linalg.qr(np.vander(np.arange(n_ages), 2))
    vectors, scales, _ = np.linalg.svd(steps - trend @ (trend.T @ steps))
    basis = (vectors * scales)[:, : min(SMOOTH_TERMS, n_ages - 2)]
    # An eigenvector's sign is arbitrary, and a saved coefficient must mean the same everywhere.
    return basis * np.sign(basis[0]) / np.sqrt((basis**2).sum(axis=1).mean())


def needs_single_ages(data: Schedule) -> str | None:
    if not data.grouped:
        return None
    return (
        "segmented-bayes needs single ages: a few age groups cannot determine the seven "
        "coefficients of its younger segment. Use change-point."
    )
