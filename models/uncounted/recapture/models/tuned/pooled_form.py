"""The model ``pooled``, in the coordinates of its pilot fit."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.inference.pooling import stages
from uncounted.inference.spec import Job, resolve_priors
from uncounted.recapture.models import effects
from uncounted.recapture.models.layout import as_seen
from uncounted.recapture.models.priors import POOLED
from uncounted.recapture.models.tuned import pooled_pilot
from uncounted.recapture.stratified import StratifiedLists

MANY_PATTERNS, MOST_BATCHES = 255, 4


def pooled_form(data: StratifiedLists, **priors: float) -> pm.Model:
    """The posterior of `pooled.pooled`, with all its terms as one vector of ``coefficients``.

    The data say nothing of xi, and ``recorded`` has a conjugate posterior, so those are drawn
    afterwards.
    """
    prior = resolve_priors(POOLED, priors)
    terms, features = effects.of(Job(data, prior)), data.cells.loglinear_design()
    near, seen = pooled_pilot.fit(data, terms, prior["scale_doubt"])
    with pm.Model() as model:
        theta = stages.sampled(terms, near, prior["scale_doubt"])
        placed = pm.Data("placed", data.placed.sum(1) * 1.0)
        patterns, pattern = np.unique([*data.pattern[data.unplaced], 0], return_inverse=True)
        if len(data.summed_out):
            table = pt.exp(theta @ pm.Data("features", features.T.copy()))
            cells = as_seen(data, table, pm.Data("idle", 1.0 * ~data.working))
            eta = pt.log(cells + pm.Data("impossible", 1.0 * ~data.possible))
            fitted = (pm.Data("by_pattern", data.placed * 1.0) * eta).sum()
            log_sums, eta = pt.log(cells.sum(axis=1)), eta.T[pm.Data("patterns", patterns)]
        else:
            fitted = (pm.Data("margins", data.placed @ features) * theta).sum()
            log_sums = _log_sums(data, features, theta)
            eta = pm.Data("patterns", features[patterns]) @ theta.T
        pm.Potential("likelihood", fitted - (placed * log_sums).sum())

        # These weights are the explicit model's times a gamma variable, which sets them free.
        size = pm.Data("size", seen + 1)
        log_weight = pt.log(size) + pm.Flat("weight_z", shape=size.shape) / pt.sqrt(size)
        weight = pm.Deterministic("weights", pt.exp(log_weight))
        pm.Potential("weight_prior", ((placed + 1) * log_weight - weight).sum())
        # A last row of no one lets data with no unplaced people use the same compiled code.
        people = pm.Data("people", np.append(data.counts[data.unplaced], 0.0))
        homes = pm.Data("homes", np.vstack([data.homes, np.ones(len(data.strata))]))
        eta = eta + (log_weight - log_sums)
        chance = (homes * pt.exp(eta)[pm.Data("pattern", pattern)]).sum(axis=1)
        pm.Potential("unplaced", (people * pt.log(chance)).sum())
    return model


def _log_sums(data: StratifiedLists, features: np.ndarray, theta: TensorVariable) -> TensorVariable:
    """The log of each stratum's sum of exp(eta). With many lists, the strata that have the same
    lists go together, and skip the patterns that only others have."""
    batch = np.unique(data.working, axis=0, return_inverse=True)[1].ravel()
    if len(data.cells) <= MANY_PATTERNS or batch.max() >= MOST_BATCHES:
        batch = 0 * batch
    found = []
    for i in range(batch.max() + 1):
        strata = np.flatnonzero(batch == i)
        patterns = data.possible[strata].any(axis=0)
        used = np.flatnonzero(features[patterns].any(axis=0))
        own = theta[pm.Data(f"strata_{i}", strata)].T[pm.Data(f"used_{i}", used)].T
        eta = own @ pm.Data(f"features_{i}", features[patterns][:, used].T.copy())
        possible = pm.Data(f"possible_{i}", data.possible[strata][:, patterns] * 1.0)
        found.append(pt.log((possible * pt.exp(eta)).sum(axis=1)))
    unsorted = np.argsort(np.argsort(batch, kind="stable"))
    return pt.concatenate(found)[pm.Data("unbatched", unsorted)]
