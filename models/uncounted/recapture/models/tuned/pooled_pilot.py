"""The pilot fit of ``pooled``. People of unknown stratum are shared out afresh at each step."""

import numpy as np
from scipy.special import softmax

from uncounted.inference.pooling import pilot
from uncounted.inference.pooling.effects import Effects
from uncounted.recapture.stratified import StratifiedLists


def fit(data: StratifiedLists, model: Effects, doubt: float) -> tuple[pilot.Pilot, np.ndarray]:
    """Also the people seen in each stratum, with its share of the unplaced."""
    features, seen = data.cells.loglinear_design(), data.placed.sum(axis=1) * 1.0
    patterns, people = data.pattern[data.unplaced], data.counts[data.unplaced, None]

    def slopes(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        q = softmax(np.where(data.possible, terms @ features.T, -np.inf), axis=1)
        counts, homes = data.placed.astype(float), data.homes * (seen + 1) * q[:, patterns].T
        np.add.at(counts.T, patterns, people * homes / homes.sum(axis=1, keepdims=True))
        seen[:], mean = counts.sum(axis=1), q @ features
        spread = (features.T * q[:, None]) @ features - mean[:, :, None] * mean[:, None]
        return counts @ features - seen[:, None] * mean, seen[:, None, None] * spread

    return pilot.fit(model, doubt, slopes), seen
