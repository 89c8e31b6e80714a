"""The definitions of the scale-up models. Copy one to change it.

Respondent i knows d_i people, and reports y_ik of them in group k, which is the share m_k of the
population of N. In every model,

    log d_i ~ Normal(mu, sigma)    mu ~ Uniform(3, 8)    sigma ~ Uniform(0.25, 2)
    log m_k ~ Uniform(-log N, 0)   for a hidden group

If the respondents stated their d_i, it is observed.

The tuned forms leave log m_k unbounded, and a size is cut off at N afterwards. If no one reported a
member of a group, see `observe_answers` for what changes.

With ``likelihood="binomial"``, NUTS may diverge where a respondent's degree is close to their
largest answer, below which it cannot go. The tuned forms move the excess over that answer instead.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.inference import counts
from uncounted.nsum.data import Survey
from uncounted.nsum.models.pooled import pooled as pooled
from uncounted.nsum.models.priors import checked_priors


def group_bias(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    """Each group's reports stray from its size, and the known groups show by how much.

        y_ik ~ NegativeBinomial(mean d_i m_k exp(bias_k) tau_k, shape a_k)
        bias_k ~ Normal(0, s)    s ~ HalfNormal(1)    log a_k ~ Normal(0, 2)

    tau is the share of a hidden group that is known to be in it, and 1 unless the data have one.
    NUTS mixes slowly, because the answers fix only the product of a hidden group's share and its
    bias, and of the mean degree and the mean bias. Ask for several thousand draws a chain.

    Parameters
    ----------
    **priors : float
        New values for the numbers above, by the names in ``priors.py``.
    """
    prior = checked_priors("group-bias", data, likelihood, priors)
    with pm.Model(coords=coords(data)) as model:
        mu = pm.Uniform("mu", prior["mu_min"], prior["mu_max"])
        sigma = pm.Uniform("sigma", prior["sigma_min"], prior["sigma_max"])
        d = pm.LogNormal("degree", mu, sigma, observed=data.stated, dims="respondent")
        log_share = pm.Uniform("log_share", -np.log(data.population), 0, dims="hidden")
        s = pm.HalfNormal("s", prior["bias_sd"])
        bias = pm.Normal("bias", 0, s, dims="known")
        hidden_bias = pm.Normal("hidden_bias", 0, s, dims="hidden")
        log_shape = pm.Normal("log_shape", 0, prior["shape_sd"], dims="group")
        tau = pm.Beta("tau", *data.tau[data.has_tau].T, dims="with_tau") if data.with_tau else 1

        share = pm.Deterministic("share", pt.exp(log_share), dims="hidden")
        m = pt.concatenate([data.shares, share])
        rate = m * pt.exp(pt.concatenate([bias, hidden_bias])) * visibility(data, tau)
        observe_answers(data, d, rate, pt.exp(borrowed(data, log_shape)), per=pt.exp(mu))
    return model


def recall(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    """`group_bias`, with reports that may grow more slowly than a group's size.

        m_k is replaced by middle (m_k / middle)^slope    log slope ~ Normal(0, 0.5)

    ``middle`` is the geometric mean of the known shares. NUTS mixes slowly, as in `group_bias`.
    """
    prior = checked_priors("recall", data, likelihood, priors)
    with pm.Model(coords=coords(data)) as model:
        mu = pm.Uniform("mu", prior["mu_min"], prior["mu_max"])
        sigma = pm.Uniform("sigma", prior["sigma_min"], prior["sigma_max"])
        d = pm.LogNormal("degree", mu, sigma, observed=data.stated, dims="respondent")
        log_share = pm.Uniform("log_share", -np.log(data.population), 0, dims="hidden")
        s = pm.HalfNormal("s", prior["bias_sd"])
        bias = pm.Normal("bias", 0, s, dims="known")
        hidden_bias = pm.Normal("hidden_bias", 0, s, dims="hidden")
        log_shape = pm.Normal("log_shape", 0, prior["shape_sd"], dims="group")
        tau = pm.Beta("tau", *data.tau[data.has_tau].T, dims="with_tau") if data.with_tau else 1
        slope = pm.LogNormal("slope", 0, prior["slope_sd"])

        share = pm.Deterministic("share", pt.exp(log_share), dims="hidden")
        m = pt.concatenate([data.shares, share])
        middle = np.exp(np.log(data.shares).mean())
        recalled = middle * (m / middle) ** slope
        rate = recalled * pt.exp(pt.concatenate([bias, hidden_bias])) * visibility(data, tau)
        observe_answers(data, d, rate, pt.exp(borrowed(data, log_shape)), per=pt.exp(mu))
    return model


def degree(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    """Everyone has the same chance of knowing a member of a group.

    y_ik ~ Poisson(d_i m_k), or Binomial(d_i, m_k)
    """
    prior = checked_priors("degree", data, likelihood, priors)
    with pm.Model(coords=coords(data)) as model:
        mu = pm.Uniform("mu", prior["mu_min"], prior["mu_max"])
        sigma = pm.Uniform("sigma", prior["sigma_min"], prior["sigma_max"])
        d = pm.LogNormal("degree", mu, sigma, observed=data.stated, dims="respondent")
        log_share = pm.Uniform("log_share", -np.log(data.population), 0, dims="hidden")
        share = pm.Deterministic("share", pt.exp(log_share), dims="hidden")
        m = pt.concatenate([data.shares, share])
        observe_answers(data, d, m, None, likelihood)
    return model


def barrier(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    """People differ in their contact with each group, by rho_k ~ Uniform(0, 1).

        y_ik ~ NegativeBinomial(mean d_i m_k, shape m_k (1 / rho_k - 1))

    The paper's form is the beta-binomial with that mean and first shape.
    """
    prior = checked_priors("barrier", data, likelihood, priors)
    with pm.Model(coords=coords(data)) as model:
        mu = pm.Uniform("mu", prior["mu_min"], prior["mu_max"])
        sigma = pm.Uniform("sigma", prior["sigma_min"], prior["sigma_max"])
        d = pm.LogNormal("degree", mu, sigma, observed=data.stated, dims="respondent")
        log_share = pm.Uniform("log_share", -np.log(data.population), 0, dims="hidden")
        rho = pm.Uniform("rho", 0, 1, dims="group")

        share = pm.Deterministic("share", pt.exp(log_share), dims="hidden")
        m = pt.concatenate([data.shares, share])
        shape = m * pt.exp(borrowed(data, pt.log(1 / rho - 1)))
        observe_answers(data, d, m, shape, likelihood)
    return model


def transmission(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    """`degree`, where only the share tau ~ Beta of a hidden group is known to be in it.

    y_ik ~ Poisson(d_i m_k tau_k), or Binomial(d_i, m_k tau_k)
    """
    prior = checked_priors("transmission", data, likelihood, priors)
    with pm.Model(coords=coords(data)) as model:
        mu = pm.Uniform("mu", prior["mu_min"], prior["mu_max"])
        sigma = pm.Uniform("sigma", prior["sigma_min"], prior["sigma_max"])
        d = pm.LogNormal("degree", mu, sigma, observed=data.stated, dims="respondent")
        log_share = pm.Uniform("log_share", -np.log(data.population), 0, dims="hidden")
        tau = pm.Beta("tau", *data.tau[data.has_tau].T, dims="with_tau")

        share = pm.Deterministic("share", pt.exp(log_share), dims="hidden")
        m = pt.concatenate([data.shares, share])
        observe_answers(data, d, m * visibility(data, tau), None, likelihood)
    return model


def combined(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    """`barrier`, where only the share tau ~ Beta of a hidden group is known to be in it.

    y_ik ~ NegativeBinomial(mean d_i m_k tau_k, shape m_k (1 / rho_k - 1))
    """
    prior = checked_priors("combined", data, likelihood, priors)
    with pm.Model(coords=coords(data)) as model:
        mu = pm.Uniform("mu", prior["mu_min"], prior["mu_max"])
        sigma = pm.Uniform("sigma", prior["sigma_min"], prior["sigma_max"])
        d = pm.LogNormal("degree", mu, sigma, observed=data.stated, dims="respondent")
        log_share = pm.Uniform("log_share", -np.log(data.population), 0, dims="hidden")
        rho = pm.Uniform("rho", 0, 1, dims="group")
        tau = pm.Beta("tau", *data.tau[data.has_tau].T, dims="with_tau")

        share = pm.Deterministic("share", pt.exp(log_share), dims="hidden")
        m = pt.concatenate([data.shares, share])
        shape = m * pt.exp(borrowed(data, pt.log(1 / rho - 1)))
        observe_answers(data, d, m * visibility(data, tau), shape, likelihood)
    return model


def coords(data: Survey) -> dict[str, object]:
    """The known groups come before the hidden ones, and an ``answer`` is a cell that is filled."""
    groups = {"group": data.groups, "known": data.known, "hidden": data.hidden}
    answers = range(np.isfinite(data.answers).sum())
    with_tau = {"with_tau": data.with_tau} if data.with_tau else {}
    return {"respondent": range(len(data.answers)), "answer": answers, **groups, **with_tau}


def observe_answers(
    data: Survey,
    degree: TensorVariable,
    rate: TensorVariable,
    shape: TensorVariable | None,
    likelihood: str = "poisson",
    per: TensorVariable | float = 1.0,
) -> None:
    """Observe each answer, with the mean ``degree[i] * rate[k]``, and a ``shape`` if overdispersed.

    An answer in a bin has the probability of the whole bin. Answers about hidden groups carry the
    survey's weights, over its design effect. If no one reported a member of a group, a prior flat
    on log m would put all its posterior at the lower bound. The prior is then made flat on the
    reports expected of someone who knows ``per`` people.
    """
    i, k = np.nonzero(np.isfinite(data.answers))
    y = {"observed": data.answers[i, k], "weight": data.answer_weights[i, k], "dims": "answer"}
    y["within"] = data.given_bins
    if likelihood == "binomial" and data.stated is None:  # Degrees must start above the answers.
        pm.modelcontext(None).set_initval(degree, 3 * np.nansum(data.answers, axis=1) + 100)
    if likelihood == "poisson" and shape is None:
        counts.Poisson("answers", degree[i] * rate[k], **y)
    elif shape is None:
        counts.Binomial("answers", degree[i], rate[k], **y)
    elif likelihood == "poisson":
        counts.NegativeBinomial("answers", degree[i] * rate[k], shape[k], **y)
    else:
        counts.BetaBinomial("answers", degree[i], shape[k], (shape / rate - shape)[k], **y)
    if data.unreported.any():
        unreported = len(data.known) + np.flatnonzero(data.unreported)
        pm.Potential("flat_on_reports", pt.log(per * rate[unreported]))


def visibility(data: Survey, tau: TensorVariable | float) -> TensorVariable:
    """tau for the hidden groups that have one, and 1 for every other group."""
    return pt.ones(len(data.groups), "float64")[len(data.known) + np.flatnonzero(data.has_tau)].set(
        tau
    )


def borrowed(data: Survey, dispersion: TensorVariable) -> TensorVariable:
    """A group that no one reported takes the known groups' mean. Left free, its own dispersion
    could explain the zeros at any size."""
    unreported = np.append(np.zeros(len(data.known), bool), data.unreported)
    mean = dispersion[: len(data.known)].sum() / max(len(data.known), 1)
    return pt.where(unreported, mean, dispersion)
