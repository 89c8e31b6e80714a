"""Ages that were rounded to 0 and 5."""

from collections.abc import Iterator

import numpy as np

ROUGH = 1.25
"""The index from which heaping is pointed out."""


def heaping_notes(
    ages: np.ndarray, counts: np.ndarray, what: str, effect: str, least: float = ROUGH
) -> Iterator[str]:
    """Whipple's index over every adult age that ends in 0 or 5 and has two ages on each side.

    ``ages`` are single years, and may repeat. The excess must be beyond chance, and show at most
    of those ages, so that one large cohort is not taken for it.
    """
    by_age, present = np.bincount(ages, counts), set(ages.tolist())
    fives = [age for age in range(20, 95, 5) if present.issuperset(range(age - 2, age + 3))]
    if len(fives) < 3:
        return
    at, even = by_age[fives], np.array([by_age[age - 2 : age + 3].mean() for age in fives])
    beyond_chance = at.sum() - even.sum() > 4 * np.sqrt(even.sum())
    if beyond_chance and at.sum() > least * even.sum() and np.mean(at > even) > 0.7:
        yield (
            f"Ages are heaped on 0 and 5 in {what}: those ages hold {at.sum() / even.sum():.1f} "
            f"times their share, so many ages were rounded. {effect}"
        )
