"""Classical and Bayesian estimates as rows of one table."""

from collections.abc import Iterator, Sequence

import numpy as np

from uncounted.estimates import Estimate
from uncounted.inference.comparison import FitComparison
from uncounted.inference.fit import Fit
from uncounted.nsum import classical, holdout
from uncounted.nsum.data import Survey
from uncounted.nsum.quantities import REPORTED
from uncounted.words import series

FEW_CLUSTERS, FEW_REPORTERS = 20, 10


class SurveyComparison(FitComparison[Survey]):
    """``held_out`` has the known groups as if hidden: where that needs no refit, or if asked."""

    def __init__(
        self, data: Survey, fits: Sequence[Fit], level: float, seed: int | None, check: bool
    ) -> None:
        super().__init__(data, fits, level, seed)
        seed, self.check = self.seed, check
        self.warn([*data.notes, *survey_warnings(data, fits, data.design_effects)])

        for method in classical.methods(data):
            for group, size in classical.by_method(data, method, level, seed).items():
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


def survey_warnings(data: Survey, fits: Sequence[Fit], design_effects: np.ndarray) -> Iterator[str]:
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
