"""The tables that a model cannot take, known before anything is compiled."""

from uncounted.recapture.cells import MAX_COMPLETE_LISTS, MAX_STORED_CELLS
from uncounted.recapture.data import Lists


def too_many_lists(model: str, data: Lists) -> str | None:
    if data.cells.complete:
        return None
    return (
        f"{model} takes at most {MAX_COMPLETE_LISTS} lists, since it sums over every possible "
        f"pattern; this table has {len(data.names)}. Use dirichlet or latent-class, or merge lists."
    )


def unsolvable(data: Lists) -> str | None:
    if data.overlap.trusted_formula != "sample-coverage" or data.overlap.solvable:
        return None
    return (
        "dirichlet has no answer: the sample-coverage formula has no finite total for this table, "
        "as when some lists share no one with the rest, so any number would come from the prior."
    )


def too_many_cells(model: str, data: Lists) -> str | None:
    if len(data.cells) <= MAX_STORED_CELLS:
        return None
    return (
        f"{model} takes at most {MAX_STORED_CELLS:,} patterns of membership; this table has "
        f"{len(data.cells):,}. Use dirichlet with its exact sampler, or merge lists."
    )
