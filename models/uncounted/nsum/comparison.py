"""Classical and Bayesian estimates as rows of one table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from uncounted.errors import warn
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.nsum import classical, holdout
from uncounted.nsum.data import Survey
from uncounted.nsum.quantities import REPORTED
from uncounted.report.estimates import DEFAULT_LEVEL, Comparison, Estimate, Kind
from uncounted.report.words import series

FEW_CLUSTERS, FEW_REPORTERS = 20, 10


def compare(
    data: Survey,
    *fits: Fit,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
    check: bool = False,
) -> pd.DataFrame:
    """Every classical estimate, and every quantity of each fit, one row each.

    ``check`` refits each model once for each known group, as if that group were hidden. ``seed`` is
    the bootstrap's, by default the first fit's. What does not exist is NaN, with a warning that
    says why; ``attrs["warnings"]`` keeps the warnings.
    """
    comparison, _ = gather(data, fits, level, seed, check)
    warn(comparison.warnings)
    return comparison.frame()


def gather(
    data: Survey, fits: tuple[Fit, ...], level: float, seed: int | None, check: bool
) -> tuple[Comparison, dict[str, holdout.HeldOut]]:
    """The rows, and the known groups held out: always for Killworth, and for the fits if asked."""
    check_fitted_to(data.to_dataset(), fits)
    seed = fits[0].seed if seed is None and fits else seed
    comparison = Comparison(level)
    for fit in fits:
        comparison.warn(fit.warnings)
    comparison.warn([*data.notes, *_doubts(data, fits)])

    for method, sizes in (
        ("killworth", classical.killworth(data, level=level, seed=seed)),
        ("killworth-adjusted", classical.killworth(data, adjusted=True, level=level, seed=seed)),
        ("mean-of-sums", classical.mean_of_sums(data, level=level, seed=seed)),
    ):
        for group, size in sizes.items():
            comparison.add("size", method, size, group)
            prevalence = size.through(lambda n: n / data.population, 1 / data.population)
            comparison.add("prevalence", method, prevalence, group)
    for name, value in zip(("mu", "sigma"), classical.log_degree_moments(data), strict=True):
        comparison.add(name, "killworth", Estimate(value))
    for fit in fits:
        for quantity in (q for q in REPORTED if q in fit.posterior):
            comparison.add_posterior(quantity, fit.model, fit.posterior[quantity])

    held_out = {"killworth": holdout.killworth(data, level, seed)} if len(data.known) > 1 else {}
    if check:
        holdout.check_possible(data, [fit.model for fit in fits])
        held_out |= dict(holdout.refits(data, fits, level))
        for method, result in held_out.items():
            _add_held_out(comparison, method, result)
    return comparison, held_out


def _add_held_out(comparison: Comparison, method: str, result: holdout.HeldOut) -> None:
    kind: Kind = "classical" if method == "killworth" else "bayesian"
    for group, estimate in result.estimates.items():
        comparison.add("known_size", method, estimate, group, kind)
    comparison.add(
        "known_coverage", method, Estimate(result.covered / len(result.truth)), kind=kind
    )
    comparison.add("known_log_error", method, Estimate(result.log_error), kind=kind)
    if result.failed:
        comparison.warn(
            [f"The refits of {method} for {series(result.failed)} failed their sampling checks."]
        )


def _doubts(data: Survey, fits: tuple[Fit, ...]) -> Iterator[str]:
    degree = classical.degrees(data)
    if incomplete := int(np.isnan(degree).sum()):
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
    if (few := (reporters > 0) & (reporters < FEW_REPORTERS)).any():
        yield (
            f"Fewer than {FEW_REPORTERS} respondents know anyone in {series(hidden[few])}, too few "
            "for the bootstrap intervals to hold."
        )
    if data.clustered and len(np.unique(data.clusters)) < FEW_CLUSTERS:
        yield f"With fewer than {FEW_CLUSTERS} clusters, the bootstrap intervals are too narrow."
    if data.clustered and fits:
        yield "The models ignore clusters. Only the classical intervals allow for them."
    if data.with_tau and (plain := [f.model for f in fits if f.model in ("degree", "barrier")]):
        yield (
            f"tau is not used by {series(plain)}, whose sizes count only members known to be "
            "members."
        )
    if data.with_tau and not data.has_tau.all():
        yield f"No tau was given for {series(hidden[~data.has_tau])}, so it is taken as 1 there."
