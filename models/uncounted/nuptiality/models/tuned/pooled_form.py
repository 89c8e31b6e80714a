"""The model ``pooled``, in the coordinates of a pilot fit."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit

from uncounted.inference.pooling import pilot, stages
from uncounted.inference.spec import Job, resolve_priors
from uncounted.nuptiality import likelihood
from uncounted.nuptiality.curves import LEAST_PROBABILITY
from uncounted.nuptiality.data import PooledMarriages
from uncounted.nuptiality.models import layout
from uncounted.nuptiality.models.priors import POOLED


def pooled_form(
    data: PooledMarriages, *, overdispersed: bool | None = None, **priors: float
) -> pm.Model:
    """The posterior of `pooled.pooled`, with all its terms as one vector of ``coefficients``."""
    prior, scattered = (
        resolve_priors(POOLED, priors),
        likelihood.is_overdispersed(data.whole, overdispersed),
    )
    terms, seen = layout.terms(Job(data, prior)), data.people > 0
    on, worth = terms.layout, 1 / (1 + scattered * data.people * prior["dispersion_median"] ** 2)

    def slopes(logit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = -np.logaddexp(0, logit) @ on.lived.T
        p = (-np.expm1(logs) @ on.averaging.T).clip(1e-12, 1 - 1e-9)
        by_logit = (on.averaging * np.exp(logs)[:, None]) @ on.lived * expit(logit)[:, None]
        weighted = by_logit.mT * (worth / (p * (1 - p)))[:, None]
        score = weighted @ (data.married - data.people * p)[..., None]
        return score[..., 0], (weighted * data.people[:, None]) @ by_logit

    near = pilot.fit(terms, prior["scale_doubt"], slopes)
    with pm.Model() as model:
        logit = stages.sampled(terms, near, prior["scale_doubt"])
        people, married = (
            pm.Data("people", data.people[seen]),
            pm.Data("married", data.married[seen]),
        )
        stratum, row = np.nonzero(seen)
        if data.whole.form != "status" and (data.whole.end - data.whole.start == 1).all():
            place = stratum * on.lived.shape[1] + on.lived.argmax(axis=1)[row]
            logit = logit.ravel()[pm.Data("seen", place)]
            p, density = pt.sigmoid(logit), married * logit - people * pt.softplus(logit)
        else:
            p = -pt.expm1(-pt.softplus(logit) @ pm.Data("lived", on.lived.T.copy()))
            p = (p @ pm.Data("averaging", on.averaging.T.copy())).ravel()
            p = pt.clip(p[pm.Data("seen", np.flatnonzero(seen))], LEAST_PROBABILITY, 1 - 1e-12)
            density = married * pt.log(p) + (people - married) * pt.log1p(-p)
        if scattered:
            median, sd = (pm.Data(n, prior[n]) for n in ("dispersion_median", "dispersion_sd"))
            dispersion = pm.LogNormal("dispersion", pt.log(median), sd)
            density = likelihood.log_density(married, people, p, dispersion, pt)
        pm.Potential("likelihood", density.sum())
    return model
