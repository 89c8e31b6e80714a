"""The pilot fit of ``pooled``. People of unknown stratum are shared out afresh at each step."""

import numpy as np

from uncounted.inference.pooling import pilot
from uncounted.inference.pooling.effects import Effects
from uncounted.recapture.models.layout import as_seen
from uncounted.recapture.stratified import StratifiedLists


def fit(data: StratifiedLists, model: Effects, doubt: float) -> tuple[pilot.Pilot, np.ndarray]:
    """Also the people seen in each stratum, with its share of the unplaced."""
    features, seen = data.cells.loglinear_design(), data.placed.sum(axis=1) * 1.0
    patterns, people = data.pattern[data.unplaced], data.counts[data.unplaced, None]

    def slopes(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = np.exp((terms @ features.T).clip(-300, 300))
        cells = as_seen(data, table)
        q = cells / cells.sum(axis=1, keepdims=True)
        # The slopes of each log q, before it is normalised, by stratum, term and pattern.
        slope = as_seen(data, table * features.T[:, None]) / np.where(cells > 0, cells, 1)
        slope = slope.swapaxes(0, 1)
        counts, homes = data.placed.astype(float), data.homes * (seen + 1) * q[:, patterns].T
        np.add.at(counts.T, patterns, people * homes / homes.sum(axis=1, keepdims=True))
        seen[:], slope = counts.sum(axis=1), slope - slope @ q[..., None]
        spread = (slope * q[:, None]) @ slope.swapaxes(1, 2)
        return (slope @ counts[..., None])[..., 0], seen[:, None, None] * spread

    return pilot.fit(model, doubt, slopes), seen
