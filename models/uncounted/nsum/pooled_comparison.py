"""The table of estimates for a pooled survey: the whole, each margin and each stratum."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uncounted import margins
from uncounted.contrasts.comparison import HeadlineComparison, Measure
from uncounted.errors import InputError
from uncounted.estimates import Kind, summary
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.nsum import classical
from uncounted.nsum.comparison import FEW_CLUSTERS, FEW_REPORTERS, survey_warnings
from uncounted.nsum.data import PooledSurvey
from uncounted.words import rounded

MOST_PAIRED = 20
"""Up to this many strata, each is set against every other."""
NO_CHECK = "--check tests one survey's known groups. Run it without --pool, or under --by."


class StrataComparison(HeadlineComparison[PooledSurvey]):
    """``ratios`` has each stratum over every other, by quantity and method."""

    def __init__(
        self,
        data: PooledSurvey,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        check: bool,
        **options: Any,
    ) -> None:
        if check:
            raise InputError(NO_CHECK)
        super().__init__(data, fits, level, seed, **options)
        name, population = "the size of {}", data.populations
        self.measure = Measure(name, data.hidden, rounded, rounded, population=population)
        self.ratios: dict[tuple[str, str], Estimates] = {}
        replicates = {}
        for method in classical.methods(data.whole):
            replicates[method] = classical.bootstrap_strata(data, method, self.seed)
            self._add(method, "classical", replicates[method])
        self._add_comparisons(replicates)
        for fit in self.fits:
            self._add(fit.name, "bayesian", fit.posterior["size"].to_numpy())
            for name in (
                "sigma",
                "degree_scale",
                "share_scale",
                "bias_scale",
                "local_scale",
                "tau",
            ):
                if name in fit.posterior and not fit.is_own:
                    self.add_posterior(name, fit.name, fit.posterior[name])
            scales = [f"{term.name}_scale" for term in fit.terms if term.by]
            scales += ["neighbours_scale"] if fit.data.strata.areas.patterns else []
            self.add_parameters(fit, scales)
        self.warn(
            [
                *data.whole.notes,
                *survey_warnings(data.whole, fits, data.design_effects.mean(axis=0)),
            ]
        )
        self.warn(self._thin_strata())

    def frames(self) -> Iterator[pd.DataFrame]:
        yield from super().frames()
        to_itself = np.eye(len(self.strata), dtype=bool).repeat(len(self.data.hidden))
        for (quantity, method), found in self.ratios.items():
            yield found.frame(quantity, method, self.kinds[method])[~to_itself]

    def _add(self, method: str, kind: Kind, sizes: np.ndarray) -> None:
        """From draws or replicates, by stratum and hidden group."""
        strata, hidden, count = self.strata, self.data.hidden, len(self.strata)

        def summarised(draws: xr.DataArray) -> Estimates:
            return Estimates.from_draws(
                draws, self.level, summary if kind == "bayesian" else _bootstrap
            )

        size = margins.summed(strata, sizes, hidden)
        prevalence = size / margins.summed(strata, self.data.populations).squeeze("sample")
        for name, relative, draws in (
            ("size", "share", size),
            ("prevalence", "relative_prevalence", prevalence),
        ):
            self.add_strata(name, method, summarised(draws), kind)
            self.add_strata(
                relative, method, summarised(draws / margins.whole(draws)), kind, "left out"
            )
            if count <= MOST_PAIRED:
                own = draws.to_numpy()[:, :count]
                with np.errstate(invalid="ignore", divide="ignore"):
                    ratios = own[:, :, None] / own[:, None]
                index = [f"{group} / {other}" for other in strata.each.labels for group in hidden]
                paired = margins.labelled(ratios, strata.labels[:count], index)
                self.ratios[f"{name}_ratio", method] = summarised(paired)

    def _add_comparisons(self, replicates: dict[str, np.ndarray]) -> None:
        has_tau, shape = self.data.whole.has_tau, (len(self.strata), len(self.data.hidden))
        method = "killworth-adjusted" if has_tau.all() else "killworth"
        sums = margins.in_every_sum(self.strata, replicates[method])
        direct = _bootstrap(sums.reshape(len(sums), -1), self.level).reshape(*sums.shape[1:], 4)
        self.add_direct(method, direct)

        is_alike = (direct[..., 0] > 0) & (has_tau.all() | ~has_tau)
        size = np.where(is_alike, direct[..., 0], np.nan)
        for fit in self.fits:
            draws = fit.posterior["size"].to_numpy().reshape(-1, *shape)
            draws = margins.in_every_sum(self.strata, draws)
            self.add_draws(fit.name, draws)
            residuals = np.moveaxis(np.log(size / draws), 0, -1)
            self.check(fit.name, residuals, (direct[..., 1] / size) ** 2, self.data.hidden)

    def _thin_strata(self) -> Iterator[str]:
        if lone := sum(part.in_one_cluster.any() for part in self.data.parts):
            yield (
                f"In {lone:,} of the {len(self.data.strata):,} strata, the usable answers about a "
                "hidden group are from fewer than two clusters or respondents, which cannot show "
                "sampling error. The closed forms give no size there, and so no total. Join such "
                "a stratum to another."
            )
        thin = sum(
            (part.answers[:, len(part.known) :] > 0).sum(axis=0).min() < FEW_REPORTERS
            or len(np.unique(part.clusters)) < FEW_CLUSTERS
            for part in self.data.parts
            if not part.in_one_cluster.all()
        )
        if thin:
            yield (
                f"In {thin:,} of the {len(self.data.strata):,} strata, fewer than {FEW_REPORTERS} "
                f"respondents know anyone in a hidden group, or there are under {FEW_CLUSTERS} "
                "clusters. The classical intervals are too narrow there."
            )


def _bootstrap(replicates: np.ndarray, level: float) -> np.ndarray:
    return np.array([astuple(classical.with_interval(each, level)) for each in replicates.T])
