"""Whether a fit's draws can be trusted, in numbers and in words."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from uncounted.inference import mixing

MAX_R_HAT = 1.01
MIN_ESS = 400

_BLOCK_VALUES = 100_000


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
    """The largest R-hat and the smallest bulk and tail effective sample sizes."""
    shape, found = (draws.sizes["chain"], draws.sizes["draw"]), []
    for variable in draws.data_vars.values():
        values = variable.transpose(..., "chain", "draw").to_numpy().reshape(-1, *shape)
        # A quantity fixed by definition, such as a life table's radix, has nothing to converge.
        varying = np.flatnonzero((values != values[:, :1, :1]).any(axis=(1, 2)))
        step = 1 + _BLOCK_VALUES // math.prod(shape)
        for start in range(0, len(varying), step):
            block = np.ascontiguousarray(values[varying[start : start + step]], dtype=float)
            if not np.isfinite(block).all():
                return math.nan, math.nan, math.nan
            found.append(mixing.statistics(block))
    if not found:
        return math.nan, math.nan, math.nan
    r_hat, bulk, tail = np.hstack(found)
    return float(r_hat.max()), float(bulk.min()), float(tail.min())
