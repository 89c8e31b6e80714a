"""Classical and Bayesian estimates as rows of one table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from uncounted.cousins import classical
from uncounted.cousins.data import ALL, RARE, Couples
from uncounted.cousins.findings import plausibility
from uncounted.errors import warn
from uncounted.estimates import DEFAULT_LEVEL, Comparison, Estimate
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.words import percent, series

FEW_MATCHES = 10
BY_NAME = "cousin_couples_by_name"


def compare(
    data: Couples,
    *fits: Fit,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
    top: int = classical.TOP,
    variance: str = "corrected",
) -> pd.DataFrame:
    """Every classical estimate, and every quantity of each fit, one row each.

    Parameters
    ----------
    data : Couples
        From `read`.
    *fits : Fit
        Of these data, with different names.
    level : float, default 0.95
        The level of the intervals.
    seed : int, optional
        Has no effect, since nothing here is random.
    top : int, default 100
        How many of each place's commonest names the bounds solve for.
    variance : str, default "corrected"
        ``"printed"`` gives the paper's own variance, which is wrong.

    Returns
    -------
    DataFrame
        One row an estimate. What does not exist is NaN, with a warning that says why;
        ``attrs["warnings"]`` keeps the warnings.

    Examples
    --------
    >>> from uncounted import cousins
    >>> data = cousins.read(cousins.simulate.register(5000, rate=0.1, names=20, seed=1))
    >>> cousins.compare(data).query("quantity == 'cousin_share'")["method"].tolist()
    ['closed-form', 'lower-bound', 'upper-bound']
    """
    comparison, _ = gather(data, fits, level, top, variance)
    warn(comparison.warnings)
    return comparison.frame()


def gather(
    data: Couples, fits: tuple[Fit, ...], level: float, top: int, variance: str
) -> tuple[Comparison, bool]:
    """The rows, and whether a population could show them."""
    check_fitted_to(data.to_dataset(), fits)
    comparison = Comparison(level)
    for fit in fits:
        comparison.warn(fit.warnings)
    solutions = {
        "closed-form": classical.closed_form(data, variance),
        "lower-bound": classical.lower_bound(data, top, variance),
        "upper-bound": classical.upper_bound(data, top, variance),
    }
    objections = list(plausibility.objections(data, solutions["closed-form"]))
    comparison.warn([*objections, *data.notes, *_doubts(data, solutions, variance)])

    for method, solution in solutions.items():
        same = data.by_stratum(data.matches) + data.unknown * (method == "upper-bound")
        for cell in (data.cells[-1], *data.cells[:-1]):
            share = Estimate(same @ cell.strata / (solution.couples @ cell.strata or np.nan))
            comparison.add("same_name_share", method, share, cell.label)
            comparison.add("cousin_couples", method, solution.count(cell.strata, level), cell.label)
            comparison.add("cousin_share", method, solution.share(cell.strata, level), cell.label)
    closed = solutions["closed-form"]
    for k in np.flatnonzero(~data.rare):
        by_name = classical.wald(closed.by_name[k], closed.by_name_variance[k], level)
        comparison.add(BY_NAME, "closed-form", by_name, data.names[k])
    if data.rare.any():
        together = classical.wald(closed.by_name[data.rare].sum(), closed.rare_variance, level)
        comparison.add(BY_NAME, "closed-form", together, RARE)
    for fit in fits:
        _add_fit(comparison, fit, data.rare)
    data.summed.add_rows(comparison, "closed-form")
    return comparison, not objections


def _add_fit(comparison: Comparison, fit: Fit, rare: np.ndarray) -> None:
    posterior = fit.posterior
    for quantity in ("cousin_couples", "cousin_share"):
        comparison.add_posterior(quantity, fit.name, posterior[quantity])
        if f"{quantity}_by_cell" in posterior:
            comparison.add_posterior(quantity, fit.name, posterior[f"{quantity}_by_cell"])
        if f"{quantity}_known" in posterior:
            comparison.add_posterior(f"{quantity}_known", fit.name, posterior[f"{quantity}_known"])
    comparison.add_posterior(BY_NAME, fit.name, posterior[BY_NAME].isel(name=~rare))
    if rare.any():
        together = posterior[BY_NAME].isel(name=rare).sum("name")
        comparison.add_posterior(BY_NAME, fit.name, together.expand_dims(name=[RARE], axis=-1))
    for quantity in ("change",) if fit.is_own else ("gamma", "change"):
        if quantity in posterior:
            comparison.add_posterior(quantity, fit.name, posterior[quantity])
    if "change" in posterior:
        fallen = (posterior["change"] < 0).mean(("chain", "draw")).to_series()
        for region, probability in fallen.items():
            comparison.add(
                "probability_fallen", fit.name, Estimate(probability), region, "bayesian"
            )


def _doubts(
    data: Couples, solutions: dict[str, classical.Solution], variance: str
) -> Iterator[str]:
    labels, closed = np.array(data.stratum_labels), solutions["closed-form"]

    def where(strata: np.ndarray | np.bool) -> str:
        return "" if labels.tolist() == [ALL] else f" in {series(labels[strata])}"

    if (unsolved := np.isnan([s.cousins for s in solutions.values()]).any(axis=0)).any():
        yield (
            f"The paper's equations have no single solution{where(unsolved)}: one name is in every "
            "couple whose names differ, as happens with two names or very few couples. The models "
            "still have an answer, which leans on their assumptions about cousins' names."
        )
    if (data.known == 0).any():
        yield f"No couple has both names known{where(data.known == 0)}, so closed-form has none."
    if (negative := (closed.cousins < 0) & ~plausibility.clearly_negative(closed)[:-1]).any():
        yield (
            f"closed-form is negative{where(negative)}: there are fewer same-name couples than "
            "chance would give. Read it as no sign of cousin marriage."
        )
    few = (data.by_stratum(data.matches) < FEW_MATCHES) & (closed.cousins > 0)
    if few.any():
        yield (
            f"With under {FEW_MATCHES} same-name couples{where(few)}, the classical intervals are "
            "rough."
        )
    if (unknown := data.unknown.sum() / data.everyone.sum()) > 0.1:
        yield (
            f"{percent(unknown)} of couples have an unknown name. The models' answer for them is "
            "an assumption, which --prior delta_sd changes; the bounds make none."
        )
    if variance == "printed":
        yield "The printed variance replicates the paper, and is wrong: do not quote its intervals."
