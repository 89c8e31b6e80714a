"""PyMC's distributions of counts, for counts that may be fractional or weighted.

Published deaths and weighted survey counts are often fractional, and PyMC's own would round them
down without a word. Each function here is the PyMC distribution of the same name where the data
are whole numbers, and otherwise the same formula with gamma functions for its factorials.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable


def Poisson(name: str, mu: Any, **data: Any) -> TensorVariable:
    """``data`` are ``observed`` and ``dims``, and any ``weight`` on each log probability.

    For counts in bins, ``within`` has each one's least and greatest value, in two columns.
    """
    return _observe(pm.Poisson, name, {"mu": mu}, [mu], **data)


def NegativeBinomial(name: str, mu: Any, alpha: Any, **data: Any) -> TensorVariable:
    """With mean ``mu`` and shape ``alpha``."""
    named = {"mu": mu, "alpha": alpha}
    return _observe(pm.NegativeBinomial, name, named, [alpha, alpha / (mu + alpha)], **data)


def Binomial(name: str, n: Any, p: Any, **data: Any) -> TensorVariable:
    """``n`` may be fractional too, or a continuous variable."""
    return _observe(pm.Binomial, name, {"n": n, "p": p}, [n, p], **data)


def BetaBinomial(name: str, n: Any, alpha: Any, beta: Any, **data: Any) -> TensorVariable:
    """As `Binomial`, with p ~ Beta(``alpha``, ``beta``)."""
    named = {"n": n, "alpha": alpha, "beta": beta}
    return _observe(pm.BetaBinomial, name, named, [n, alpha, beta], **data)


def _observe(
    family: Any,
    name: str,
    named: dict[str, Any],
    for_logp: list[Any],
    observed: np.ndarray,
    dims: str,
    weight: np.ndarray | float = 1.0,
    within: np.ndarray | None = None,
) -> TensorVariable:
    if _whole(observed) and _whole(named.get("n", 0)) and np.all(weight == 1) and within is None:
        named |= {"n": np.asarray(named["n"]).astype(int)} if "n" in named else {}
        return family(name, **named, observed=np.asarray(observed).astype(int), dims=dims)

    def forwards(*values: TensorVariable) -> TensorVariable:
        given = dict(zip(named, values, strict=False))
        if "n" not in given:
            return family.dist(**given, size=values[-1]).astype("float64")
        trials = pt.maximum(pt.round(given["n"]), 1)
        drawn = family.dist(**given | {"n": trials.astype("int64")}, size=values[-1])
        return drawn * given["n"] / trials

    def logp(value: TensorVariable, *values: TensorVariable) -> TensorVariable:
        density = family.logp(value, *values[len(named) :])
        if within is not None:
            binned = np.flatnonzero(within[:, 1] > within[:, 0])
            low, high = within[binned].T
            given = [pt.broadcast_to(each, value.shape)[binned] for each in values[len(named) :]]
            below, up_to = (
                pt.exp(family.logcdf(pt.as_tensor(np.nan_to_num(x, posinf=0).clip(0)), *given))
                for x in (low - 1, high)
            )
            chance = pt.where(np.isinf(high), 1, up_to) - (low > 0) * below
            density = density[binned].set(pt.log(pt.maximum(chance, 1e-300)))
        return weight * density

    parameters = [*named.values(), *for_logp]
    return pm.CustomDist(name, *parameters, dist=forwards, logp=logp, observed=observed, dims=dims)


def _whole(values: Any) -> bool:
    return not isinstance(values, TensorVariable) and bool(np.all(np.round(values) == values))
