"""What each model takes: the numbers in its priors, which ``--prior`` changes, and its limits."""

from collections.abc import Mapping

from scipy.sparse.csgraph import connected_components

from uncounted.inference.spec import Prior
from uncounted.recapture.cells import LOW_COVERAGE, MAX_COMPLETE_LISTS, MAX_STORED_CELLS
from uncounted.recapture.data import Lists
from uncounted.recapture.stratified import StratifiedLists

DIRICHLET = {
    "sensitivity": Prior(1, "sd of the log of the factor on the odds of being missed", "0 or more"),
    "pseudo_count": Prior(1, "imagined people spread evenly over all cells"),
    "sensitivity_mean": Prior(
        0, "mean of the log of the factor on the odds of being missed", "any number"
    ),
}
LOGLINEAR = {
    "sensitivity": DIRICHLET["sensitivity"],
    "main_sd": Prior(3, "sd of each list's main effect"),
    "mu_scale": Prior(2, "sd of the mean pair term, times the number of lists less one"),
    "tau_sd": Prior(1, "half-normal scale of the spread among pair terms"),
    "sensitivity_mean": DIRICHLET["sensitivity_mean"],
}
LATENT_CLASS = {
    "classes": Prior(5, "number of classes", "a whole number from 2 to 20"),
    "concentration": Prior(0.5, "Dirichlet concentration of each class's weight"),
}
MAX_SENSITIVITY_MEAN, MAX_SENSITIVITY = 20, 50
MAX_POOLED_LISTS, MAX_POOLED_TERMS, MAX_POOLED_CELLS = 13, 15_000, 150_000
"""A stratum has a term for each list and each pair, and a cell for each pattern."""


def log_factor(priors: Mapping[str, float]) -> tuple[float, float]:
    """The mean and sd of log xi in a fit. One saved before the mean could be set had it at 0."""
    return priors.get("sensitivity_mean", 0.0), priors.get("sensitivity", 0.0)


def too_large_a_factor(priors: Mapping[str, float]) -> str | None:
    mean, sd = log_factor(priors)
    if abs(mean) > MAX_SENSITIVITY_MEAN:
        return (
            f"The prior 'sensitivity_mean' must lie between -{MAX_SENSITIVITY_MEAN} and "
            f"{MAX_SENSITIVITY_MEAN}, not {mean:g}. It is the log of a factor on the number "
            "missed: 0.7 doubles it."
        )
    if sd > MAX_SENSITIVITY:
        return (
            f"The prior 'sensitivity' must be at most {MAX_SENSITIVITY}, not {sd:g}. It is the sd "
            "of the log of a factor on the number missed: 1 allows a factor of 7 either way."
        )
    return None


def too_many_lists(model: str, data: Lists) -> str | None:
    if data.cells.complete:
        return None
    return (
        f"{model} takes at most {MAX_COMPLETE_LISTS} lists, since it sums over every possible "
        f"pattern; this table has {len(data.names)}. Use dirichlet or latent-class, or merge lists."
    )


def disconnected(data: Lists) -> str | None:
    """Overlaps within separate sets of lists make the coverage look high, and tell nothing of those
    whom all the sets missed. A small list with no match, beside others that overlap, leaves the
    formula its answer."""
    sets, _ = connected_components(data.histories.T @ (1.0 * data.histories))
    if sets == 1 or data.overlap.coverage < LOW_COVERAGE or data.overlap.solvable:
        return None
    return (
        "dirichlet has no answer: some lists share no one with the rest, so any number would come "
        "from the prior."
    )


def too_many_cells(model: str, data: Lists) -> str | None:
    if len(data.cells) <= MAX_STORED_CELLS:
        return None
    return (
        f"{model} takes at most {MAX_STORED_CELLS:,} patterns of membership; this table has "
        f"{len(data.cells):,}. Use dirichlet with its exact sampler, or merge lists."
    )


def too_large_to_pool(data: StratifiedLists) -> str | None:
    lists, strata = data.working.sum(axis=1).max(), len(data.strata)
    if lists > MAX_POOLED_LISTS:
        return (
            f"pooled takes at most {MAX_POOLED_LISTS} lists in a stratum, since it sums over every "
            f"possible pattern; one here has {lists}. Merge small lists, or use --by."
        )
    if len(data.names) > MAX_COMPLETE_LISTS and (lone := data.working.sum(axis=1) == 1).any():
        return (
            f"Only one list worked in {data.strata.names[int(lone.argmax())]}. pooled can take its "
            f"completeness from the other strata with at most {MAX_COMPLETE_LISTS} lists, and here "
            f"are {len(data.names)}. Merge small lists, or leave that stratum out with --where."
        )
    terms = strata * len(data.names) * (len(data.names) + 1) // 2
    if terms > MAX_POOLED_TERMS or strata * len(data.cells) > MAX_POOLED_CELLS:
        return (
            f"{strata:,} strata of {len(data.names)} lists are too many for pooled, which takes "
            f"{MAX_POOLED_TERMS:,} terms and {MAX_POOLED_CELLS:,} cells. Make wider groups with "
            "--cut, pool fewer columns, or merge small lists."
        )
    return None
