"""Classical and Bayesian estimates as rows of one table."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import astuple

import numpy as np
import pandas as pd
import xarray as xr

from uncounted import margins
from uncounted.errors import InputError
from uncounted.estimates import Estimate, Kind, summary
from uncounted.inference.comparison import FitComparison, PooledComparison
from uncounted.inference.fit import Fit
from uncounted.inference.settings import choose_seed, generator
from uncounted.margins import Estimates
from uncounted.nsum import classical, holdout
from uncounted.nsum.data import PooledSurvey, Survey
from uncounted.nsum.quantities import REPORTED
from uncounted.words import series

FEW_CLUSTERS, FEW_REPORTERS = 20, 10
MOST_PAIRED = 20
"""Up to this many strata, each is set against every other."""
NO_CHECK = "--check tests one survey's known groups. Run it without --pool, or under --by."


class SurveyComparison(FitComparison[Survey]):
    """``held_out`` has the known groups as if hidden: where that needs no refit, or if asked."""

    def __init__(
        self, data: Survey, fits: Sequence[Fit], level: float, seed: int | None, check: bool
    ) -> None:
        super().__init__(data, fits, level, seed)
        seed, self.check = self.seed, check
        self.warn([*data.notes, *_warnings(data, fits, data.design_effects)])

        for method, sizes in (
            ("killworth", classical.killworth(data, level=level, seed=seed)),
            (
                "killworth-adjusted",
                classical.killworth(data, adjusted=True, level=level, seed=seed),
            ),
            ("mean-of-sums", classical.mean_of_sums(data, level=level, seed=seed)),
        ):
            for group, size in sizes.items():
                self.add("size", method, size, group)
                prevalence = size.through(lambda n: n / data.population, 1 / data.population)
                self.add("prevalence", method, prevalence, group)
        for name, value in zip(("mu", "sigma"), classical.log_degree_moments(data), strict=True):
            self.add(name, "killworth", Estimate(value))
        for fit in fits:
            reported = ("size", "prevalence") if fit.is_own else REPORTED
            for quantity in (q for q in reported if q in fit.posterior):
                self.add_posterior(quantity, fit.name, fit.posterior[quantity])

        held_out = (
            {"killworth": holdout.killworth(data, level, seed)} if len(data.known) > 1 else {}
        )
        held_out |= {f.name: holdout.without_refits(f, level) for f in fits if holdout.is_free(f)}
        self.held_out = held_out
        if check:
            ours = [fit for fit in fits if not fit.is_own]
            holdout.check_possible(data, [fit.model for fit in ours])
            held_out |= dict(
                holdout.refits(data, [f for f in ours if f.name not in held_out], level)
            )
            self.warn(
                f"The check leaves out {fit.name}, since it cannot rebuild your model for other "
                "data. Fit it to data.hiding(group) for each of data.known."
                for fit in fits
                if fit.is_own
            )
            for method, result in held_out.items():
                result.add_to(self, method, "classical" if method == "killworth" else "bayesian")


def _warnings(data: Survey, fits: Sequence[Fit], design_effects: np.ndarray) -> Iterator[str]:
    degree = classical.degrees(data)
    if data.is_split:
        yield (
            f"{(~data.complete).sum():,} of the {len(degree):,} respondents lack some answer, as "
            "where groups were asked of part of the sample. Each network size rests on the groups "
            "answered, and each hidden group on those who answered for it."
        )
    elif incomplete := int(np.isnan(degree).sum()):
        yield (
            f"The classical estimates leave out respondents with a missing answer ({incomplete} of "
            f"{len(degree):,}), and have no answer if too few are left. The models lose only those "
            "answers."
        )
    if isolated := int((degree == 0).sum()):
        yield (
            f"mean-of-sums, efficiency and Killworth's mu and sigma leave out respondents who know "
            f"no one in the known groups ({isolated})."
        )
    reporters = (data.answers[:, len(data.known) :] > 0).sum(axis=0)
    hidden = np.array(data.hidden)
    if data.unreported.any():
        yield (
            f"No one reported a member of {series(hidden[data.unreported])}, so quote only an "
            "upper limit. The classical one is Poisson's. The models use a prior that is flat on "
            "the rate of reports, not on its log, and the known groups' typical dispersion."
        )
    if (scarce := (reporters > 0) & (reporters < FEW_REPORTERS)).any():
        yield (
            f"Fewer than {FEW_REPORTERS} respondents know anyone in {series(hidden[scarce])}, "
            "too few for the bootstrap intervals to hold."
        )
    if (lone := data.in_one_cluster).any():
        yield (
            f"The usable answers about {series(hidden[lone])} are from fewer than two clusters or "
            "respondents, which cannot show sampling error, so the closed forms give no size."
        )
    if data.clustered and len(np.unique(data.clusters)) < FEW_CLUSTERS:
        yield f"With fewer than {FEW_CLUSTERS} clusters, the bootstrap intervals are too narrow."
    if data.clustered and fits:
        found = (f"{e:.2f} for {name}" for name, e in zip(hidden, design_effects, strict=True))
        yield f"The models allow for the clusters by a design effect: {series(found)}."
    if data.with_tau and (plain := [f.name for f in fits if f.model in ("degree", "barrier")]):
        yield (
            f"tau is not used by {series(plain)}, whose sizes count only members known to be "
            "members."
        )
    if data.with_tau and not data.has_tau.all():
        yield f"No tau was given for {series(hidden[~data.has_tau])}, so it is taken as 1 there."


class StrataComparison(PooledComparison[PooledSurvey]):
    """``ratios`` has each stratum over every other, by quantity and method."""

    def __init__(
        self, data: PooledSurvey, fits: Sequence[Fit], level: float, seed: int | None, check: bool
    ) -> None:
        if check:
            raise InputError(NO_CHECK)
        super().__init__(data, fits, level, seed)
        self.ratios: dict[tuple[str, str], Estimates] = {}
        adjusted = ["killworth-adjusted"] if data.whole.with_tau else []
        for method in ("killworth", *adjusted, "mean-of-sums"):
            rng = generator(choose_seed(self.seed), data.to_dataset(), "bootstrap")
            shares = [classical.bootstrap(part, method, deepcopy(rng)) for part in data.parts]
            self._add(method, "classical", np.stack(shares, axis=1) * data.populations[:, None])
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
            self.add_parameters(fit, [f"{term.name}_scale" for term in fit.terms if term.by])
        self.warn(
            [*data.whole.notes, *_warnings(data.whole, fits, data.design_effects.mean(axis=0))]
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
