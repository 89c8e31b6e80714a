"""Lists drawn from a population of known size."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from uncounted.errors import InputError
from uncounted.inference.settings import check_whole
from uncounted.recapture.data import MAX_LISTS, Lists, tabulate


def lists(
    total: int,
    capture: Sequence[float] = (0.5, 0.4, 0.3),
    *,
    dependence: ArrayLike = 0.0,
    heterogeneity: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> Lists:
    """Offer each of ``total`` people to one list after another, and tabulate those who were seen.

        logit P(on list j) = logit(capture_j) + heterogeneity z + sum_{i<j} dependence_ij x_i

    z ~ Normal(0, 1) is the person's catchability, and x_i is 1 if list i took the person.
    ``dependence`` is a log odds ratio: one number for all pairs, or a matrix whose entry [i, j]
    above the diagonal is the effect of list i on list j.
    """
    check_whole("total", total, 1)
    chances = np.asarray(capture, dtype=float)
    n_lists = chances.size
    if not (2 <= n_lists <= MAX_LISTS and ((chances > 0) & (chances < 1)).all()):
        raise InputError(f"capture must hold 2 to {MAX_LISTS} probabilities between 0 and 1.")
    if np.shape(dependence) not in ((), (n_lists, n_lists)):
        raise InputError(f"dependence must be a number or a {n_lists} by {n_lists} matrix.")
    effects = np.broadcast_to(np.asarray(dependence, dtype=float), (n_lists, n_lists))

    rng = np.random.default_rng(seed)
    catchability = heterogeneity * rng.standard_normal(total)
    histories = np.zeros((total, n_lists), dtype=np.int8)
    for j in range(n_lists):
        log_odds = logit(chances[j]) + catchability + histories[:, :j] @ effects[:j, j]
        histories[:, j] = rng.random(total) < expit(log_odds)
    names = [f"simulated_{j + 1}" for j in range(n_lists)]
    return tabulate(names, histories, histories.max(axis=1).astype(np.int64))
