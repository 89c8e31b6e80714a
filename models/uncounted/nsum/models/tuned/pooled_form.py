"""The model ``pooled``, in the coordinates of a pilot fit."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from uncounted.inference.pooling import pilot, stages
from uncounted.inference.spec import Job
from uncounted.nsum.data import PooledSurvey
from uncounted.nsum.models import limits, terms
from uncounted.nsum.models.tuned.likelihood import Answers
from uncounted.nsum.models.tuned.pilot import Pilot


def pooled_form(data: PooledSurvey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    """The posterior of `pooled.pooled`. The answers say nothing of tau, which is drawn afterwards.

    Log degrees are split into their stratum's mean, which is one of the terms, and the rest.
    """
    whole = data.whole
    prior = limits.checked_priors("pooled", whole, likelihood, priors)
    effects, rough, weights = terms.of(Job(data, prior)), Pilot.of(whole), data.answer_weights
    members, sizes = np.eye(len(data.strata))[data.stratum].T, np.bincount(data.stratum)
    log_shares = np.pad(np.log(data.shares), [(0, 0), (0, len(whole.hidden))])
    relative = rough.log_degree - (members @ rough.log_degree / sizes)[data.stratum]
    to_reports = np.vstack([np.eye(len(whole.groups)), np.ones(len(whole.groups))])

    def slopes(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.exp((cells @ to_reports + log_shares)[data.stratum] + relative[:, None])
        worth = weights / (1 + rough.excess * mean)
        score = members @ (worth * (np.nan_to_num(whole.answers) - mean)) @ to_reports.T
        return score, to_reports * (members @ (worth * mean))[:, None] @ to_reports.T

    near = pilot.fit(effects, prior["scale_doubt"], slopes)
    with pm.Model(coords=terms.coords(data)) as model:
        answers, cells = Answers(data), stages.sampled(effects, near, prior["scale_doubt"])
        sigma, stratum = model["scales"][-1], pm.Data("stratum_of_respondent", data.stratum)
        g = pm.Normal("gregariousness", 0, sigma, dims="respondent")
        centre = cells[:, -1] - pt.zeros_like(cells[:, -1])[stratum].inc(g) / pm.Data(
            "sizes", sizes * 1.0
        )
        degree = pm.Deterministic("degree", pt.exp(centre[stratum] + g), dims="respondent")
        rate = pt.exp(cells[:, :-1] + pm.Data("log_shares", log_shares))
        pm.Deterministic("rate", rate, dims=("stratum", "group"))
        shape = pm.LogNormal("shape", 0, pm.Data("shape_sd", prior["shape_sd"]), dims="group")
        pm.Potential("answers_given", answers.negative_binomial(degree, rate, shape))
    return model
