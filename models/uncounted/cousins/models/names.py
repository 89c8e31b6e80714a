"""What the models and their checks share about names."""

from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from uncounted.cousins.data import Couples
from uncounted.cousins.models.priors import separate_shares

CHECKED_NAMES = 15
MANY_SINGLETONS = 0.2
"""As a share of a place's names."""

Sides = Mapping[str, tuple[np.ndarray, np.ndarray]]


def sides(data: Couples, shares: str, priors: Mapping[str, float]) -> Sides:
    """Each entry's holders and prior weight: as one ``name``, or ``groom`` and ``bride`` apart."""
    holders = {"name": data.grooms + data.brides}
    if separate_shares(data, shares):
        holders = {"groom": data.grooms, "bride": data.brides}
    return {side: (held, prior_weight(data, held, priors)) for side, held in holders.items()}


def prior_weight(data: Couples, held: np.ndarray, priors: Mapping[str, float]) -> np.ndarray:
    """The Dirichlet prior's weight on each entry: its place's names share the concentration."""
    return priors["concentration"] / np.maximum(data.by_place(1.0 * (held > 0)), 1)[data.place]


def draws(data: Couples, sides: Sides) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By entry: how often its name was drawn, the prior's weight on it, and whether cousins can
    have it."""
    alpha = np.sum([weight for _, weight in sides.values()], axis=0)
    if len(sides) == 1:
        return data.grooms + data.brides - data.matches, alpha, np.full(len(alpha), True)
    # Under this prior, a name that no bride has is all but absent from their shares.
    shared = (data.grooms > 0) & (data.brides > 0)
    # As many draws of one share as would measure it as well as these measure sqrt(p f).
    his, hers = (np.where(shared, held - data.matches / 2, 1) for held, _ in sides.values())
    return 4 / (1 / his + 1 / hers), alpha, shared


def missed(data: Couples) -> np.ndarray:
    """By entry, from 0 to 1: how surely its place has names that the register missed. By Good and
    Turing, the names seen once show that. Real registers have enough of them for a 1."""
    once = data.by_place(data.grooms + data.brides - data.matches == 1)
    return np.minimum(once / np.bincount(data.place) / MANY_SINGLETONS, 1)[data.place]


def control_frame(data: Couples) -> tuple[np.ndarray, np.ndarray]:
    """By stratum: a control pair's chance of a match, and the log of the ratio of the grandfathers'
    odds of one to that. It turns the control's excess of matches into theirs."""
    assert data.control is not None
    pairs, _, expected = data.control.T
    theirs, ours = (each.clip(1e-6, 0.99) for each in (expected / pairs.clip(1), data.chance))
    return theirs, np.where((expected > 0) & (data.chance > 0), logit(ours) - logit(theirs), 0)


def name_groups(data: Couples) -> np.ndarray:
    """Each entry's row in the predictive check: the commonest names apart, and the rest as one."""
    return np.minimum(data.name, CHECKED_NAMES)


def coords(data: Couples) -> dict[str, list[str]]:
    rest = len(data.names) - CHECKED_NAMES
    groups = [*data.shown_names[:CHECKED_NAMES], *([f"({rest:,} more)"] if rest > 0 else [])]
    return {"stratum": data.stratum_labels, "name_group": groups}


def name_frame(
    holders: np.ndarray, unmatched: np.ndarray, alpha: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the entries with holders: a rough weight of each name, and the rough sd of its log."""
    seen = (holders + unmatched)[holders > 0] / 2 + alpha
    return seen, np.maximum(seen, 1) ** -0.5
