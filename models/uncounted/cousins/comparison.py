"""Classical and Bayesian estimates as rows of one table."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from uncounted.cousins import classical
from uncounted.cousins.classical import Solution
from uncounted.cousins.data import ALL, RARE, Couples
from uncounted.estimates import Comparison, Estimate
from uncounted.inference.comparison import FitComparison
from uncounted.inference.fit import Fit
from uncounted.words import percent, series

FEW_MATCHES = 10
BY_NAME = "cousin_couples_by_name"
FALSE_ALARM = 0.001
MAX_SHARE = 0.6
"""Far above any population's share of marriages between the children of two brothers."""
LEAST_COUPLES = 20


class CouplesComparison(FitComparison[Couples]):
    """``credible`` says whether a population could show these rows."""

    def __init__(
        self,
        data: Couples,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        top: int,
        variance: str,
    ) -> None:
        super().__init__(data, fits, level, seed)
        solutions = {
            "closed-form": classical.closed_form(data, variance),
            "lower-bound": classical.lower_bound(data, top, variance),
            "upper-bound": classical.upper_bound(data, top, variance),
        }
        objections = list(_objections(data, solutions["closed-form"]))
        self.top, self.credible = top, not objections
        self.warn([*objections, *data.notes, *_warnings(data, solutions, variance)])

        for method, solution in solutions.items():
            same = data.by_stratum(data.matches) + data.unknown * (method == "upper-bound")
            for cell in (data.cells[-1], *data.cells[:-1]):
                share = Estimate(same @ cell.strata / (solution.couples @ cell.strata or np.nan))
                self.add("same_name_share", method, share, cell.label)
                self.add("cousin_couples", method, solution.count(cell.strata, level), cell.label)
                self.add("cousin_share", method, solution.share(cell.strata, level), cell.label)
        for cell in (data.cells[-1], *data.cells[:-1]) if data.control is not None else ():
            count, share = classical.controlled(data, cell.strata, level)
            self.add("cousin_couples", "controlled", count, cell.label)
            self.add("cousin_share", "controlled", share, cell.label)
        if data.control is not None:
            _, found, expected = data.control.sum(axis=0)
            self.add("control_ratio", "controlled", Estimate(found / expected))
        closed = solutions["closed-form"]
        for k in np.flatnonzero(~data.rare):
            by_name = classical.wald(closed.by_name[k], closed.by_name_variance[k], level)
            self.add(BY_NAME, "closed-form", by_name, data.names[k])
        if data.rare.any():
            together = classical.wald(closed.by_name[data.rare].sum(), closed.rare_variance, level)
            self.add(BY_NAME, "closed-form", together, RARE)
        for fit in fits:
            _add_fit(self, fit, data.rare)
        data.summed.add_rows(self, "closed-form")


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


def _warnings(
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
    if (negative := (closed.cousins < 0) & ~_clearly_negative(closed)[:-1]).any():
        yield (
            f"closed-form is negative{where(negative)}: there are fewer same-name couples than "
            "chance would give. Read it as no sign of cousin marriage."
        )
    sparse = (data.by_stratum(data.matches) < FEW_MATCHES) & (closed.cousins > 0)
    if sparse.any():
        yield (
            f"With under {FEW_MATCHES} same-name couples{where(sparse)}, the classical intervals "
            "are rough."
        )
    if (unknown := data.unknown.sum() / data.everyone.sum()) > 0.1:
        yield (
            f"{percent(unknown)} of couples have an unknown name. The models' answer for them is "
            "an assumption, which --prior delta_sd changes; the bounds make none."
        )
    if variance == "printed":
        yield "The printed variance replicates the paper, and is wrong: do not quote its intervals."


def _objections(data: Couples, closed: Solution) -> Iterator[str]:
    """Results that no population can show, and what in the input is the likely cause. Each test is
    of every stratum, and then of all the couples."""
    labels = np.array(data.stratum_labels)

    def where(found: np.ndarray) -> str:
        return (
            "" if found[:-1].all() or not found[:-1].any() else f" in {series(labels[found[:-1]])}"
        )

    if (negative := _clearly_negative(closed)).any():
        yield (
            f"closed-form is negative beyond doubt{where(negative)}: far fewer couples share "
            "a name than chance alone would give. Most likely same-name couples were left out or "
            "miscounted, the two sides' names are spelled differently, or they are the names of "
            "clans that may not marry within."
        )
    known, matches = _with_whole(data.known), _with_whole(data.by_stratum(data.matches))
    with np.errstate(invalid="ignore"):
        share = _with_whole(closed.cousins) / known
        least = share - _z(closed) * np.sqrt(_with_whole(closed.rate_variance).clip(0)) / known
    # With next to no other couples, the equations have no solution.
    high = np.where(np.isnan(least), matches > 0.9 * known, (least > MAX_SHARE) | (share > 0.9))
    if (high := high & (known >= LEAST_COUPLES)).any():
        same = (matches[high] / known[high]).max()
        yield (
            f"No population has so many cousins{where(high)}: {percent(same)} of couples share a "
            "name. Most likely one column is a copy of the other, the columns hold a surname that "
            "the bride took at marriage, or the file has only the couples whose names match."
        )
    shared = np.minimum(data.by_name(data.grooms), data.by_name(data.brides)).sum()
    if known[-1] >= 5 * LEAST_COUPLES and not matches[-1] and shared < 0.05 * known[-1]:
        yield (
            "The grooms and the brides have next to no grandfathers' names in common, so no couple "
            "could match. Most likely the two columns are in different scripts or codes, or hold "
            "the couple's own names: name the right ones with --column groom_grandfather=NAME "
            "--column bride_grandfather=NAME."
        )


def _clearly_negative(closed: Solution) -> np.ndarray:
    """For each stratum, and last for all the couples."""
    se = np.sqrt(_with_whole(closed.count_variance).clip(0))
    return _with_whole(closed.cousins) < -np.maximum(_z(closed) * se, 1)


def _z(closed: Solution) -> float:
    return float(-ndtri(FALSE_ALARM / len(closed.cousins)))


def _with_whole(by_stratum: np.ndarray) -> np.ndarray:
    return np.append(by_stratum, by_stratum.sum())
