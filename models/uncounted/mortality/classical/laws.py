"""Three parametric laws of mortality, each a childhood term, a young-adult hump and senescence."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize
from scipy.special import expit, ndtri

from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, tails
from uncounted.mortality import arithmetic
from uncounted.mortality.classical import graduation
from uncounted.mortality.data import Schedule

_STEP = 1e-6


def _kostaki(x: np.ndarray, p: dict[str, np.ndarray]) -> np.ndarray:
    steepness = np.where(x <= p["F"], p["E1"], p["E2"])
    hump = np.exp(-steepness * np.log(np.maximum(x, 1e-9) / p["F"]) ** 2) * (x > 0)
    return p["A"] ** ((x + p["B"]) ** p["C"]) + p["D"] * hump + p["G"] * p["H"] ** x


def _heligman_pollard(x: np.ndarray, p: dict[str, np.ndarray]) -> np.ndarray:
    return _kostaki(x, p | {"E1": p["E"], "E2": p["E"]})


def _thiele(x: np.ndarray, p: dict[str, np.ndarray]) -> np.ndarray:
    hump = np.exp(-p["b2"] * (x - p["c"]) ** 2 / 2)
    return p["a1"] * np.exp(-p["b1"] * x) + p["a2"] * hump + p["a3"] * np.exp(p["b3"] * x)


@dataclass(frozen=True)
class _Law:
    curve: Callable[[np.ndarray, dict[str, np.ndarray]], np.ndarray]
    gives_odds: bool
    """Whether the curve is q / (1 - q); if not, it is the death rate."""
    bounds: dict[str, tuple[float, float]]


_CHILD = {"A": (1e-8, 0.5), "B": (1e-8, 2.0), "C": (0.01, 1.0), "D": (1e-9, 1.0)}
_OLD = {"F": (10.0, 50.0), "G": (1e-10, 0.1), "H": (1.01, 1.3)}
_WIDTH = (0.1, 300.0)
LAWS = {
    "heligman-pollard": _Law(_heligman_pollard, True, {**_CHILD, "E": _WIDTH, **_OLD}),
    "kostaki": _Law(_kostaki, True, {**_CHILD, "E1": _WIDTH, "E2": _WIDTH, **_OLD}),
    "thiele": _Law(
        _thiele,
        False,
        {
            "a1": (1e-8, 1.0),
            "b1": (0.01, 20.0),
            "a2": (1e-9, 1.0),
            "b2": (1e-4, 1.0),
            "c": (10.0, 50.0),
            "a3": (1e-10, 0.1),
            "b3": (0.01, 0.3),
        },
    ),
}


@dataclass(frozen=True, kw_only=True)
class LawFit(graduation.Graduation):
    parameters: dict[str, float] = field(default_factory=dict)


def law(data: Schedule, name: str, level: float = DEFAULT_LEVEL) -> LawFit:
    """Fit a law of mortality from several starts.

    Counts are fitted by Poisson likelihood, and a table of rates by least squares on the logits.
    The errors are asymptotic, and widened by any overdispersion.

    ``name`` is one of `LAWS`. The result's ``table`` is None if the fit failed.
    """
    if name not in LAWS:
        raise InputError(f"Unknown law '{name}'. The laws: {', '.join(LAWS)}.")
    form, known = LAWS[name], np.isfinite(data.logits)
    freedom = known.sum() - len(form.bounds)
    if freedom < 1:
        note = f"{name} has no answer: it has as many parameters as the table has ages, or more."
        return LawFit(table=None, notes=[note])

    def logits(log_p: np.ndarray) -> np.ndarray:
        values = np.moveaxis(np.exp(log_p), -1, 0)[..., None]
        curve = form.curve(data.ages, dict(zip(form.bounds, values, strict=True)))
        return np.log(curve if form.gives_odds else curve / np.maximum(1 - data.a * curve, 1e-3))

    def residuals(log_p: np.ndarray) -> np.ndarray:
        q = expit(np.minimum(logits(log_p), 20))
        if not data.has_counts:
            return (data.logits - data.group_logits(q))[..., known]
        expected = data.exposure[:-1] * (arithmetic.rate(q, data.a) @ data.weights.T)
        return graduation.deviance_residuals(data.deaths[:-1][known], expected[..., known])

    low, high = np.log(list(form.bounds.values())).T
    attempts = [
        optimize.least_squares(
            residuals,
            np.clip(np.log([start[p] for p in form.bounds]), low + 1e-3, high - 1e-3),
            lambda log_p: _jacobian(residuals, log_p),
            bounds=(low, high),
            ftol=1e-7,
            max_nfev=300,
        )
        for start in _starts(data)
    ]
    if not (converged := [attempt for attempt in attempts if attempt.success]):
        note = f"{name} has no answer: its fit converged from none of {len(attempts)} starts."
        return LawFit(table=None, notes=[note])
    best = min(converged, key=lambda attempt: attempt.cost)

    variance = max(2 * best.cost / freedom, 1.0 if data.has_counts else 0.0)
    # A parameter that the data leave free can be no further out than its bounds.
    limited = np.vstack([best.jac / math.sqrt(variance + 1e-20), np.diag(4 / (high - low))])
    root = _jacobian(logits, best.x) @ np.linalg.pinv(limited)
    curve, top = logits(best.x), graduation.top_ages(data)
    table, abridged = graduation.from_curve(data, curve, root, ndtri(tails(level)[1]), top, level)
    return LawFit(
        table=table,
        abridged=abridged,
        mre=graduation.mean_relative_error(data, expit(curve)),
        parameters=dict(zip(form.bounds, np.exp(best.x).tolist(), strict=True)),
    )


def _jacobian(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    steps = _STEP * np.eye(len(point))
    up, down = function(np.stack([point + steps, point - steps]))
    return (up - down).T / (2 * _STEP)


def _starts(data: Schedule) -> Iterator[dict[str, float]]:
    """Levels read off the data, with a narrow, a middling and a broad hump."""
    known = np.isfinite(data.logits)
    ages, logits = data.midpoints[known], data.logits[known]
    infant, child, youth = np.exp(np.interp([0, 1, 22], ages, logits))
    old = slice(len(ages) // 2, None)
    senescent = math.exp(np.median(logits[old] - 0.095 * ages[old]))
    for share, steepness, peak in ((0.5, 20, 20), (0.3, 5, 25), (0.5, 1, 40)):
        yield {
            **{"A": child, "B": 0.02, "C": 0.1, "D": share * youth, "F": peak},
            **{"E": steepness, "E1": steepness, "E2": steepness / 2, "G": senescent, "H": 1.1},
            **{"a1": infant, "b1": 1.5, "a2": share * youth, "b2": 2 * steepness / peak**2},
            **{"c": peak, "a3": senescent, "b3": 0.095},
        }
