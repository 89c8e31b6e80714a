"""Lists drawn from a population of known size."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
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
    ``dependence`` is one number for all pairs, or a matrix whose entry [i, j] above the diagonal is
    the effect of list i on list j.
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


def strata(
    total: int,
    columns: Mapping[str, Sequence[str]],
    capture: Mapping[str, float],
    *,
    spread: float = 0.3,
    heterogeneity: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """A ``count`` for each stratum and pattern, in a population whose lists work unequally well.

    ``columns`` has each column's values, whose shares of the people are log-normal with an sd of
    0.8. ``capture`` has each list's usual chance. In log odds, ``spread`` is the sd of a value's
    effect on all lists and on each, and ``heterogeneity`` that of people's catchability. The rows
    on no list are the truth, so drop them before `read`.
    """
    check_whole("total", total, 1)
    if not all(0 < chance < 1 for chance in capture.values()):
        raise InputError("capture must hold probabilities between 0 and 1.")
    rng, people = np.random.default_rng(seed), pd.DataFrame(index=range(total))
    log_odds = logit([*capture.values()]) + heterogeneity * rng.standard_normal((total, 1))
    for column, values in columns.items():
        shares = rng.lognormal(0, 0.8, len(values))
        value = rng.choice(len(values), total, p=shares / shares.sum())
        effects = rng.normal(0, spread, (len(values), 1 + len(capture)))
        log_odds += (effects[:, :1] + effects[:, 1:])[value]
        people[column] = np.array(values)[value]
    people[list(capture)] = 1 * (rng.random(log_odds.shape) < expit(log_odds))
    return people.groupby(list(people)).size().reset_index(name="count")
