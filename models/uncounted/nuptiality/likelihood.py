"""The number married in a row, which may be fractional: binomial, or beta-binomial."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from uncounted.nuptiality.data import Marriages

CENSUS_SIZE = 20_000

NUMPY = SimpleNamespace(log=np.log, log1p=np.log1p, gammaln=special.gammaln)


def is_overdispersed(data: Marriages, choice: bool | None) -> bool:
    """By default, wherever sampling error is likely to be the least of the errors."""
    return (data.form == "status" or data.size > CENSUS_SIZE) if choice is None else bool(choice)


def log_density(married: Any, people: Any, p: Any, dispersion: Any = None, ops: Any = NUMPY) -> Any:
    """``ops`` is NumPy's functions or PyTensor's. A row's own p has the sd dispersion sqrt(p q)."""
    rest = people - married
    ways = ops.gammaln(people + 1) - ops.gammaln(married + 1) - ops.gammaln(rest + 1)
    if dispersion is None:
        return ways + married * ops.log(p) + rest * ops.log1p(-p)

    def rising(x: Any, steps: Any) -> Any:
        return ops.gammaln(x + steps) - ops.gammaln(x)

    total = concentration(dispersion)
    # The floor keeps the gradient, which holds 1 / shape, from overflowing.
    first, second = total * p + 1e-100, total * (1 - p)
    return ways + rising(first, married) + rising(second, rest) - rising(total, people)


def concentration(dispersion: Any) -> Any:
    """The sum of the beta's shapes, kept short of where log-gammas differ by rounding error."""
    return 1 / (dispersion**2 + 1e-9)


def simulate(
    people: np.ndarray, p: np.ndarray, dispersion: Any, rng: np.random.Generator
) -> np.ndarray:
    if dispersion is not None:
        p = rng.beta(concentration(dispersion) * p + 1e-100, concentration(dispersion) * (1 - p))
    whole = np.maximum(np.round(people), 1).astype(np.int64)
    return rng.binomial(whole, p) * people / whole


def deviance_residuals(married: np.ndarray, people: np.ndarray, p: np.ndarray) -> np.ndarray:
    expected = people * p
    half = special.kl_div(married, expected) + special.kl_div(people - married, people - expected)
    return np.sign(married - expected) * np.sqrt(2 * np.maximum(half, 0))
