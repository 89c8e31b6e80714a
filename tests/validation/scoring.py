"""How 95% intervals compare with known truths, in the studies that have their own data."""

import numpy as np

from uncounted.estimates import interval_score


def judged(lower, upper, truth):
    """Of some intervals: the share that hold the truth, and their mean width and interval score."""
    lower, upper = np.asarray(lower), np.asarray(upper)
    return {
        "held": np.mean((lower <= truth) & (truth <= upper)),
        "width": np.mean(upper - lower),
        "interval_score": np.mean(interval_score(lower, upper, truth)),
    }
