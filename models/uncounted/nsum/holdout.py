"""The test that matters: treat each known group as hidden in turn, and see if its size is found."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from uncounted.errors import InputError
from uncounted.inference import sampling
from uncounted.inference.fit import Fit
from uncounted.nsum import classical, limits
from uncounted.nsum.catalog import MODELS
from uncounted.nsum.data import Survey
from uncounted.report.estimates import Estimate, summarise

# A known group is taken to be fully visible, which leaves these two models without their tau.
_WITHOUT_TAU = {"transmission": "degree", "combined": "barrier"}


@dataclass(frozen=True)
class HeldOut:
    """One method's estimate of each known group, from the others."""

    estimates: dict[str, Estimate]
    truth: np.ndarray
    failed: Sequence[str] = ()
    """The groups whose refit did not pass its diagnostics."""

    @property
    def covered(self) -> int:
        pairs = zip(self.estimates.values(), self.truth, strict=True)
        return sum(bool(value.lower <= size <= value.upper) for value, size in pairs)

    @property
    def log_error(self) -> float:
        """The mean absolute log ratio to the truth, over the groups with a positive estimate."""
        ratios = np.array([value.estimate for value in self.estimates.values()]) / self.truth
        return float(np.abs(np.log(ratios[ratios > 0])).mean()) if (ratios > 0).any() else np.nan


def killworth(data: Survey, level: float, seed: int | None) -> HeldOut:
    estimates = {
        g: classical.killworth(data.hiding(g), level=level, seed=seed)[g] for g in data.known
    }
    return HeldOut(estimates, data.sizes)


def check_possible(data: Survey, models: Sequence[str]) -> None:
    least = 1 + max((limits.LEAST_KNOWN.get(model, 1) for model in models), default=1)
    if len(data.known) < least:
        raise InputError(
            f"--check needs at least {least} known groups; there are {len(data.known)}."
        )


def refits(data: Survey, fits: Sequence[Fit], level: float) -> Iterator[tuple[str, HeldOut]]:
    """Each fit's model again, with its settings. The refits share one shape and compilation."""
    done: dict[str, HeldOut] = {}
    for fit in fits:
        model = _WITHOUT_TAU.get(fit.model, fit.model)
        key = repr((model, fit.priors, fit.options, fit.effort, fit.seed))
        if key not in done:
            done[key] = _refit(data, fit, model, level)
        yield fit.model, done[key]


def _refit(data: Survey, fit: Fit, model: str, level: float) -> HeldOut:
    estimates, failed = {}, []
    for number, group in enumerate(data.known, 1):
        print(f"Checking {fit.model}: {group} ({number} of {len(data.known)})", file=sys.stderr)
        refit = sampling.run(
            MODELS[model],
            data.hiding(group),
            priors=fit.priors,
            options=fit.options,
            seed=fit.seed,
            draws=fit.effort.draws,
            tune=fit.effort.tune,
            chains=fit.effort.chains,
            progress=False,
        )
        ((_, estimates[group]),) = summarise(refit.posterior["size"], level)
        failed += [] if refit.diagnostics.ok else [group]
    return HeldOut(estimates, data.sizes, failed)
