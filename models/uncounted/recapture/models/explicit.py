"""The definitions of the capture-recapture models. Copy one to change it.

With p(N) proportional to 1/N, the total N sums out, and the M people seen are multinomial over the
patterns that can be observed. Each model gives those patterns' probabilities ``q``, and the
``odds`` of being on no list. `quantities.totals` then draws N - M ~ NegativeBinomial(M, mean M
odds).
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from uncounted.errors import FitError, InputError
from uncounted.inference.spec import resolve_priors
from uncounted.recapture.cells import Overlap
from uncounted.recapture.data import Lists, observed_counts
from uncounted.recapture.models.pooled import pooled as pooled
from uncounted.recapture.models.priors import (
    DIRICHLET,
    LATENT_CLASS,
    LOGLINEAR,
    disconnected,
    too_many_cells,
    too_many_lists,
)


def dirichlet(data: Lists, **priors: float) -> pm.Model:
    """The sample coverage method, with its untestable assumption made explicit.

        q ~ Dirichlet(pseudo_count / K)     over the K patterns, where g(q) > 1
        count ~ Multinomial(M, q)
        odds = xi (g(q) - 1)                log xi ~ Normal(sensitivity_mean, sensitivity)

    g is the sample coverage formula, blended into the one-step formula as the coverage of q falls
    from 0.75 to 0.35; or Petersen's with two lists. PyMC's prior predictive does not keep to
    g(q) > 1.

    NUTS diverges on a table with empty patterns, whose q the prior pushes against zero. `fit` draws
    q exactly instead.

    Parameters
    ----------
    **priors : float
        New values for the numbers above, by the names in ``priors.py``.
    """
    if reason := too_many_cells("dirichlet with NUTS", data):
        raise InputError(reason)
    if reason := disconnected(data):
        raise FitError(reason)
    prior, cells = resolve_priors(DIRICHLET, priors), data.cells
    with pm.Model(coords={"pattern": cells.labels}) as model:
        q = pm.Dirichlet(
            "q", np.full(len(cells), prior["pseudo_count"] / len(cells)), dims="pattern"
        )
        log_xi = prior["sensitivity_mean"] + prior["sensitivity"] * pm.Normal("xi_z", 0, 1)
        xi = pm.Deterministic("xi", pt.exp(log_xi))

        overlap = Overlap(q @ cells.design.toarray(), cells.n_lists)
        strict = pm.Deterministic("odds_strict", overlap.strict_odds)
        pm.Potential("within_model", pt.switch(strict > 0, 0.0, -np.inf))
        pm.Deterministic("odds", xi * strict)
        pm.Multinomial("count", data.seen, q, observed=cells.counts, dims="pattern")
    return model


def loglinear(data: Lists, **priors: float) -> pm.Model:
    """Every pair of lists may be dependent, and the pairs learn from each other how much.

        eta(x) = sum_i main_i x_i + sum_{i<j} interaction_ij x_i x_j     for each pattern x
        count ~ Multinomial(M, softmax(eta))
        odds = xi / sum(exp(eta))           log xi ~ Normal(sensitivity_mean, sensitivity)

        main_i ~ Normal(0, main_sd)         interaction_ij ~ Normal(mu, tau)
        mu ~ Normal(0, mu_scale / (t - 1))  tau ~ HalfNormal(tau_sd)

    NUTS diverges now and then, since large overlaps fix mu + tau pair_z far more tightly than
    either part. A ``target_accept`` of 0.99 helps.
    """
    if reason := too_many_lists("loglinear", data):
        raise InputError(reason)
    prior, cells, t = resolve_priors(LOGLINEAR, priors), data.cells, len(data.names)
    on_list, on_pair = np.hsplit(cells.loglinear_design(), [t])
    with pm.Model(
        coords={"pattern": cells.labels, "list": data.names, "pair": data.pairs}
    ) as model:
        main = pm.Normal("main", 0, prior["main_sd"], dims="list")
        mu = pm.Normal("mu", 0, prior["mu_scale"] / (t - 1))
        tau = pm.HalfNormal("tau", prior["tau_sd"])
        pair_z = pm.Normal("pair_z", 0, 1, dims="pair")
        interaction = pm.Deterministic("interaction", mu + tau * pair_z, dims="pair")
        log_xi = prior["sensitivity_mean"] + prior["sensitivity"] * pm.Normal("xi_z", 0, 1)
        xi = pm.Deterministic("xi", pt.exp(log_xi))

        eta = on_list @ main + on_pair @ interaction
        q = pm.Deterministic("q", pt.special.softmax(eta, axis=0), dims="pattern")
        strict = pm.Deterministic("odds_strict", pt.exp(-pt.logsumexp(eta)))
        pm.Deterministic("odds", xi * strict)
        pm.Multinomial("count", data.seen, q, observed=cells.counts, dims="pattern")
    return model


def latent_class(data: Lists, **priors: float) -> pm.Model:
    """People fall into unobserved classes, and within a class the lists are independent.

        weight ~ Dirichlet(concentration)   capture_ki ~ Uniform(0, 1)
        P(x) = sum_k weight_k prod_i capture_ki^x_i (1 - capture_ki)^(1 - x_i)
        count ~ Multinomial(M, P(x) / (1 - P(0)))
        odds = P(0) / (1 - P(0))

    This form samples badly. A class that is seldom seen can take any weight, which makes NUTS
    diverge. And the classes swap labels, so ``weight`` and ``capture`` fail R-hat even where the
    odds have converged.
    """
    if reason := too_many_cells("latent-class", data):
        raise InputError(reason)
    prior, x = resolve_priors(LATENT_CLASS, priors), data.cells.histories
    count, classes = observed_counts(data, with_rest=True), range(int(prior["classes"]))
    coords = {"pattern": count["pattern"].values, "list": data.names, "class": classes}
    with pm.Model(coords=coords) as model:
        weight = pm.Dirichlet("weight", np.full(len(classes), prior["concentration"]), dims="class")
        capture = pm.Uniform("capture", 0, 1, dims=("class", "list"))

        chance = pt.exp(x @ pt.log(capture).T + (1 - x) @ pt.log1p(-capture).T) @ weight
        unseen = pt.exp(pt.log1p(-capture).sum(axis=1)) @ weight
        if not data.cells.complete:  # One more cell holds all the patterns that have none.
            chance = pt.concatenate([chance, 1 - unseen - chance.sum(keepdims=True)])
        q = pm.Deterministic("q", chance / (1 - unseen), dims="pattern")
        pm.Deterministic("odds", unseen / (1 - unseen))
        pm.Multinomial("count", data.seen, q, observed=count.values, dims="pattern")
    return model
