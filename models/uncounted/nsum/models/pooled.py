"""The definition of the model for many strata at once. Copy it to change it."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.inference import counts
from uncounted.nsum.data import PooledSurvey
from uncounted.nsum.models import limits
from uncounted.nsum.models.terms import coords


def pooled(data: PooledSurvey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    """`group_bias` in every stratum s, with most of a group's bias common to all of them.

        y_ik ~ NegativeBinomial(mean d_i m_sk exp(bias_k + local_sk), shape a_k)
        log d_i ~ Normal(mu + degree_s, sigma)
        log m_sk = log_visible_k + share_sk        for a hidden group, whose share is m_sk / tau_k

    Each of bias, local, degree and share is normal with a learnt scale. The common bias cancels in
    the ratio of two strata, which is therefore far surer than the size of either.

    Expect NUTS to mix slowly on this form, for the reason that it does on `group_bias`.

    Parameters
    ----------
    data : PooledSurvey
        From `read`, given ``pool``.
    likelihood : str, default "poisson"
        This model has no other.
    **priors : float
        New values for the numbers in the priors, by the names in `priors`.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> from uncounted import nsum
    >>> nsum.models.explicit.pooled(nsum.simulate.regions(seed=1)).observed_RVs
    [answers]
    """
    whole = data.whole
    prior, (i, k) = (
        limits.checked_priors("pooled", whole, likelihood, priors),
        np.nonzero(np.isfinite(whole.answers)),
    )

    def effect(name: str, *dims: str, scale_by: str | None = None) -> TensorVariable:
        median, doubt = np.log(prior[f"{name}_scale"]), prior["scale_doubt"]
        scale = pm.LogNormal(f"{name}_scale", median, doubt, dims=scale_by)
        return scale * pm.Normal(f"{name}_z", dims=dims).T

    with pm.Model(coords=coords(data) | {"answer": range(len(i))}) as model:
        mu = pm.Normal("mu", prior["mu_mean"], prior["mu_sd"]) + effect("degree", "stratum")
        sigma = pm.LogNormal("sigma", np.log(prior["sigma_scale"]), prior["scale_doubt"])
        d = pm.LogNormal("degree", mu[data.stratum], sigma, dims="respondent")

        usual = pm.Normal(
            "log_visible", np.log(prior["share_median"]), prior["share_sd"], dims="hidden"
        )
        visible = pt.exp(usual + effect("share", "hidden", "stratum", scale_by="hidden"))
        tau = pt.ones(len(whole.hidden), "float64")
        if whole.with_tau:
            given = pm.Beta("tau", *whole.tau[whole.has_tau].T, dims="with_tau")
            tau = tau[np.flatnonzero(whole.has_tau)].set(given)
        pm.Deterministic("share", visible / tau, dims=("stratum", "hidden"))

        bias = effect("bias", "group") + effect("local", "group", "stratum")
        m = pt.concatenate([data.shares, visible], axis=1)
        rate = pm.Deterministic("rate", m * pt.exp(bias), dims=("stratum", "group"))
        shape = pm.LogNormal("shape", 0, prior["shape_sd"], dims="group")
        y = {"observed": whole.answers[i, k], "within": whole.given_bins, "dims": "answer"}
        mean, weight = d[i] * rate[data.stratum[i], k], data.answer_weights[i, k]
        counts.NegativeBinomial("answers", mean, shape[k], weight=weight, **y)
    return model
