"""Whether a fit's draws can be trusted, in numbers and in words."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from uncounted.estimates import DRAW
from uncounted.inference import compat

MAX_R_HAT = 1.01
MIN_ESS = 400
MISFIT_P = 0.01
"""A posterior predictive p-value below this is reported."""
DOES_NOT_FIT = "does not fit these data"


@dataclass(frozen=True)
class Diagnostics:
    """The worst values over all reported quantities and top-level parameters."""

    method: str
    sampler: str
    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    seconds: float
    retried: bool = False
    pareto_k: float | None = None
    """Of the importance weights, if an approximate sampler was tried."""

    @property
    def failures(self) -> list[str]:
        """What fell short. A value that could not be computed (NaN) falls short too."""
        failures = []
        if not self.r_hat <= MAX_R_HAT:
            failures.append(f"the chains disagree (R-hat {self.r_hat:.3f}, limit {MAX_R_HAT})")
        if not (self.ess_bulk >= MIN_ESS and self.ess_tail >= MIN_ESS):
            failures.append(f"too few effective draws ({self._ess:.0f}, need {MIN_ESS})")
        if self.divergences:
            plural = "s" if self.divergences > 1 else ""
            failures.append(f"{self.divergences} divergent step{plural} (none allowed)")
        return failures

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def verdict(self) -> str:
        if not self.ok:
            retry = ", even on a retry with more effort" if self.retried else ""
            return (
                f"{self.method} failed its sampling checks{retry}: {'; '.join(self.failures)}. "
                "Do not quote its results."
            )
        retry = " on a retry with more effort" if self.retried else ""
        if self.pareto_k is not None and self.sampler != "nuts":
            return (
                f"{self.method} passed its sampling checks by {self.sampler}: Pareto k "
                f"{self.pareto_k:z.2f}, {self._ess:,.0f} or more effective draws."
            )
        if self.sampler == "laplace":
            return (
                f"{self.method} passed its checks by laplace, an approximation: the likelihood is "
                f"nearly normal in every stratum, with {self._ess:,.0f} or more effective draws."
            )
        return (
            f"{self.method} passed its sampling checks{retry}: R-hat {self.r_hat:.3f}, "
            f"{self._ess:,.0f} or more effective draws, no divergences."
        )

    @property
    def _ess(self) -> float:
        return float(np.minimum(self.ess_bulk, self.ess_tail))

    def as_dict(self) -> dict[str, object]:
        """The fields of the JSON output, with None for a value that could not be computed."""
        fields = {**vars(self), "ok": self.ok}
        return {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in fields.items()
        }


def convergence(draws: xr.Dataset) -> tuple[float, float, float]:
    """ArviZ's largest R-hat, and its smallest bulk and tail effective sample sizes."""
    arviz, shape = compat.statistics(), (draws.sizes["chain"], draws.sizes["draw"], -1)
    parts = [each.transpose(*DRAW, ...).to_numpy().reshape(shape) for each in draws.values()]
    # A quantity fixed by definition, such as a life table's radix, has nothing to converge.
    parts = [part[..., (part != part[:1, :1]).any(axis=(0, 1))] for part in parts]
    if not any(part.size for part in parts) or not all(np.isfinite(p).all() for p in parts):
        return math.nan, math.nan, math.nan
    values = xr.Dataset({"x": ((*DRAW, "quantity"), np.concatenate(parts, axis=-1, dtype=float))})
    with np.errstate(invalid="ignore", divide="ignore"):  # A count may sit on two values.
        r_hat = arviz.rhat(values)["x"].max(skipna=False)
        bulk = arviz.ess(values, method="bulk")["x"].min(skipna=False)
        tail = arviz.ess(values, method="tail", prob=(0.05, 0.95))["x"].min(skipna=False)
    return float(r_hat), float(bulk), float(tail)


def freeman_tukey(
    idata: xr.DataTree, name: str, expected: np.ndarray, variance: np.ndarray | float = 1.0
) -> tuple[float, np.ndarray]:
    """How often replicated counts lie as far from those ``expected`` as the observed ones do, and
    each observed count's mean distance. Square roots keep nearly empty cells well behaved."""
    observed, replicated = (
        (np.sqrt(idata[group][name].to_numpy()) - np.sqrt(expected)) ** 2 / variance
        for group in ("observed_data", "posterior_predictive")
    )
    p = (replicated.sum(axis=-1) >= observed.sum(axis=-1)).mean()
    return float(p), observed.mean(axis=(0, 1))
