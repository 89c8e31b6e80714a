"""The model ``pooled``, in the coordinates of its pilot fit."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from uncounted.inference.pooling import coordinates
from uncounted.inference.spec import Job, resolve_priors
from uncounted.mortality.models import effects
from uncounted.mortality.models.priors import POOLED
from uncounted.mortality.models.ranges import Ranges
from uncounted.mortality.models.tuned import pooled_pilot
from uncounted.mortality.schedules import Schedules


def pooled_form(data: Schedules, **priors: float) -> pm.Model:
    """The posterior of `pooled.pooled`, with all its terms as one vector of ``coefficients``."""
    terms = effects.of(Job(data, resolve_priors(POOLED, priors)))
    near, ranges = pooled_pilot.fit(data, terms), Ranges.of(data.within, data.exposed)
    known = data.exposed.copy()
    known.flat[[] if ranges is None else ranges.cells] = False
    deaths = data.deaths * known
    is_open = np.broadcast_to(data.starts == data.starts[-1], deaths.shape)
    # The log-gamma terms are needed only once for each count.
    (interval, count), cells = np.unique(
        [is_open.ravel(), deaths.ravel()], axis=1, return_counts=True
    )

    with pm.Model() as model:
        # A scale that may be near zero has a long tail in its log, which NUTS explores slowly. So
        # it is the size of a signed number, which is measured from the pilot's in the pilot's sd.
        start = pm.Data("start", near.scales)
        change = pm.Data("change_sd", near.scale_errors / 2) * pm.Flat(
            "change_z", shape=start.shape
        )
        every = pm.Deterministic("scales", pt.abs(start + change))
        prior_sd = pm.Data("scale_sd", np.append(terms.scale_sd, terms.dispersion_sd))
        pm.Potential("scale_prior", -((every / prior_sd) ** 2).sum() / 2)

        x = coordinates.coefficients(
            terms.design, every[:-2], near.scales[:-2], near.mode, near.information
        )
        log_m, y = coordinates.cells(terms.design, x), pm.Data("deaths", deaths)
        shapes = 1 / (every[-2:] ** 2 + effects.LEAST_DISPERSION**2)
        shape = shapes[pm.Data("is_open", is_open[0].astype(int))]
        # A plain log takes a third of the time of log1p, which PyTensor would make of a constant 1.
        ratio = pm.Data("one", 1.0) + pm.Data("exposure", data.exposure * known) * pt.exp(
            log_m - pt.log(shape)
        )
        by_cell = y * log_m - (y + shape) * pt.log(ratio)
        shape, y = shapes[pm.Data("interval", interval.astype(int))], pm.Data("count", count)
        mixing = pt.gammaln(y + shape) - pt.gammaln(shape) - y * pt.log(shape)
        pm.Potential("likelihood", by_cell.sum() + (pm.Data("cells", cells * 1.0) * mixing).sum())
        if ranges is not None:
            cell = pm.Data("hidden", ranges.cells)
            mean = pm.Data("lived", data.exposure.flat[ranges.cells]) * pt.exp(log_m.ravel()[cell])
            # As above, the log-gamma terms are needed only once for each range.
            kinds, kind = np.unique(
                np.column_stack([is_open.flat[ranges.cells], ranges.counts, ranges.constant]),
                axis=0,
                return_inverse=True,
            )
            y, constant = map(
                pm.Data, ("range_counts", "range_constant"), np.split(kinds[:, 1:], 2, axis=1)
            )
            shape = shapes[pm.Data("kind_is_open", kinds[:, 0].astype(int))][:, None]
            ways = constant + pt.gammaln(y + shape) - pt.gammaln(shape)
            of = pm.Data("range_kind", kind.ravel())
            odds = mean[:, None] / shape[of]
            terms_of_range = (
                ways[of] + y[of] * pt.log(odds / (1 + odds)) - shape[of] * pt.log1p(odds)
            )
            pm.Potential("withheld", pt.logsumexp(terms_of_range, axis=1).sum())
    return model
