"""The paper's method: two polynomials in logit q, split at a change point."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy import linalg
from scipy.special import expit, factorial, stdtrit

from uncounted.estimates import DEFAULT_LEVEL, Estimate, tails
from uncounted.inference.settings import choose_seed
from uncounted.mortality.classical import graduation
from uncounted.mortality.data import Schedule

DEGREE = 6
MIN_AGES = 8
NULL_REPLICATES = 1999
TEST_LEVEL = 0.05


@dataclass(frozen=True, kw_only=True)
class Segmented(graduation.Graduation):
    change_point: float = math.nan
    """The first age of the older segment, or NaN if the test found none."""
    p_value: float = math.nan
    coefficients: dict[str, list[Estimate]] = field(default_factory=dict)
    """Of x^j / j!, for ``young`` and ``old``, or for ``all`` ages."""


def segmented(data: Schedule, level: float = DEFAULT_LEVEL, seed: int | None = None) -> Segmented:
    """Test for a change point, split where the residual sum is least, and fit by least squares.

    The test is Kim and Siegmund's largest likelihood ratio over the splits. Its null distribution
    depends on the ages alone, so it is simulated from standard normal noise.

    The result's ``table`` is None for age groups, or for too few ages.
    """
    known = np.isfinite(data.logits)
    if data.grouped or known.sum() < MIN_AGES:
        note = f"segmented has no answer: it needs data at {MIN_AGES} or more single ages."
        return Segmented(table=None, notes=[note])
    x, y = data.ages[known], data.logits[known]

    split, p_value = _test(x, y, choose_seed(seed))
    notes = []
    if p_value <= TEST_LEVEL:
        spans = {"young": (data.ages[0], split - 1), "old": (split, data.ages[-1])}
    else:
        spans, split = {"all": (data.ages[0], data.ages[-1])}, math.nan
        why = "has too few ages for a" if math.isnan(p_value) else f"finds (p = {p_value:.2f}) no"
        notes.append(f"segmented {why} change point, and fits one polynomial.")

    design = linalg.block_diag(
        *(legendre_design(last - first + 1) for first, last in spans.values())
    )
    solver = np.linalg.pinv(design[known])
    freedom = len(y) - design.shape[1]
    sigma = np.linalg.norm(y - design[known] @ solver @ y) / math.sqrt(freedom)
    critical = stdtrit(freedom, tails(level)[1])

    coefficients = {}
    for (name, span), rows in zip(spans.items(), np.split(solver, len(spans)), strict=True):
        taylor = _to_taylor(span) @ rows
        errors = sigma * np.linalg.norm(taylor, axis=1)
        coefficients[name] = [
            Estimate(value, se, value - critical * se, value + critical * se)
            for value, se in zip((taylor @ y).tolist(), errors.tolist(), strict=True)
        ]

    top = graduation.top_ages(data)
    curve = graduation.beyond_the_data(data, design @ solver @ y, top)
    root = sigma * design @ solver
    root[data.ages > x[-1]] = root[data.ages == x[-1]]
    table, abridged = graduation.from_curve(data, curve, root, critical, top, level)
    if data.has_counts and (zeros := int((data.rate[:-1] == 0).sum())) > len(y) / 10:
        notes.append(
            f"segmented counts half a death at each of {zeros} ages with none, so its rates there "
            "are too high."
        )
    return Segmented(
        table=table,
        abridged=abridged,
        mre=graduation.mean_relative_error(data, expit(curve)),
        notes=notes,
        change_point=split,
        p_value=p_value,
        coefficients=coefficients,
    )


def legendre_design(n_ages: int) -> np.ndarray:
    """Legendre polynomials on a run of ages scaled to [-1, 1]."""
    return legendre.legvander(np.linspace(-1, 1, n_ages), DEGREE)


def _test(x: np.ndarray, y: np.ndarray, seed: int) -> tuple[float, float]:
    """The best split, and the share of null series, with this one, that have as large a ratio."""
    if len(x) < 2 * MIN_AGES:
        return math.nan, math.nan
    ages = tuple(x.tolist())
    (split,), (ratio,) = _best_splits(ages, y[None])
    return int(split), float(1 + (_null_ratios(ages, seed) >= ratio).sum()) / (1 + NULL_REPLICATES)


@lru_cache(32)
def _null_ratios(ages: tuple[int, ...], seed: int) -> np.ndarray:
    noise = np.random.default_rng(seed).standard_normal((NULL_REPLICATES, len(ages)))
    return _best_splits(ages, noise)[1]


def _best_splits(ages: tuple[int, ...], series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each series' best split, and its ratio of residual sums without and with it."""

    def residual_sum(start: int, stop: int) -> np.ndarray:
        part, basis = series[:, start:stop], _orthonormal(ages[start:stop])
        return ((part - part @ basis @ basis.T) ** 2).sum(axis=1)

    n = len(ages)
    sums = np.array(
        [residual_sum(0, i) + residual_sum(i, n) for i in range(MIN_AGES, n - MIN_AGES + 1)]
    )
    # The floor keeps rounding error in an exactly polynomial table from passing for a change.
    ratio = residual_sum(0, n) / np.maximum(sums.min(axis=0), 1e-18)
    return np.array(ages)[MIN_AGES + sums.argmin(axis=0)], ratio


@lru_cache(1024)
def _orthonormal(ages: tuple[int, ...]) -> np.ndarray:
    return np.linalg.qr(legendre.legvander(np.interp(ages, [ages[0], ages[-1]], [-1, 1]), DEGREE))[
        0
    ]


@lru_cache(256)
def _to_taylor(span: tuple[float, float]) -> np.ndarray:
    """The matrix from Legendre coefficients on these ages to coefficients of x^j / j!."""
    powers = [Legendre.basis(j, span).convert(kind=Polynomial).coef for j in range(DEGREE + 1)]
    matrix = np.column_stack([np.pad(column, (0, DEGREE + 1 - len(column))) for column in powers])
    return factorial(np.arange(DEGREE + 1))[:, None] * matrix
