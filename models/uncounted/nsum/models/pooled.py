"""The model ``pooled``, for many strata at once: its priors, its definition, and its terms.

`pooled` is the definition, in plain PyMC. `effects` lists the same terms for the fast sampler. A
new term goes in both.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from uncounted.errors import InputError
from uncounted.inference.pooling import areas
from uncounted.inference.pooling.effects import Basis, Effect, Scale
from uncounted.inference.pooling.model import PooledModel
from uncounted.inference.spec import Prior
from uncounted.inference.term import Term
from uncounted.nsum.data import PooledSurvey
from uncounted.nsum.models.priors import GROUP_BIAS, refusal
from uncounted.strata import Strata

if TYPE_CHECKING:
    import pymc as pm

PRIORS = {
    "mu_mean": Prior(5, "mean of the mean log degree", "any number"),
    "mu_sd": Prior(1.5, "sd of the mean log degree"),
    "share_median": Prior(0.005, "median of a hidden group's visible share"),
    "share_sd": Prior(3, "sd of the log of that share"),
    "sigma_scale": Prior(0.7, "median of the sd of log degree within a stratum"),
    "degree_scale": Prior(0.2, "median of the sd between strata of mean log degree"),
    "share_scale": Prior(0.5, "median of the sd between strata of a hidden group's log share"),
    "bias_scale": Prior(0.5, "median of the sd of a group's log bias, in all strata"),
    "local_scale": Prior(0.15, "median of the sd of its further log bias in one stratum"),
    "scale_doubt": Prior(0.7, "sd of the log of each of those scales"),
    "shape_sd": GROUP_BIAS["shape_sd"],
    **areas.priors(0.5),
}
RESERVED = frozenset(
    "chain draw stratum margin respondent group hidden with_tau answer answers mu sigma degree tau "
    "log_visible share rate shape size size_margin".split()
)


def pooled(
    data: PooledSurvey, *, likelihood: str = "poisson", terms: Sequence[Term] = (), **priors: float
) -> "pm.Model":
    """`group_bias` in every stratum s, with most of a group's bias common to all of them.

        y_ik ~ NegativeBinomial(mean d_i m_sk exp(bias_k + local_sk), shape a_k)
        log d_i ~ Normal(mu + degree_s, sigma)
        log m_sk = log_visible_k + share_sk + terms     for a hidden group, whose share is m / tau

    Each of bias, local, degree and share is normal with a learnt scale. The common bias cancels in
    the ratio of two strata, which is therefore far surer than the size of either.

    Expect NUTS to mix slowly on this form, for the reason that it does on `group_bias`.
    """
    import pymc as pm
    import pytensor.tensor as pt

    from uncounted.inference import counts

    job = MODEL.job(data, priors, terms)
    prior, whole = job.priors, data.whole
    if reason := refusal("pooled", whole, prior, likelihood):
        raise InputError(reason)
    i, k = np.nonzero(np.isfinite(whole.answers))
    answers = {"respondent": range(len(whole.answers)), "answer": range(len(i))}

    def effect(name: str, *dims: str, scale_by: str | None = None) -> Any:
        log_median = np.log(prior[f"{name}_scale"])
        scale = pm.LogNormal(f"{name}_scale", log_median, prior["scale_doubt"], dims=scale_by)
        return scale * pm.Normal(f"{name}_z", dims=dims).T

    with pm.Model(coords=MODEL.design(job).coords | answers) as model:
        # How many people each respondent knows.
        mu = pm.Normal("mu", prior["mu_mean"], prior["mu_sd"]) + effect("degree", "stratum")
        sigma = pm.LogNormal("sigma", np.log(prior["sigma_scale"]), prior["scale_doubt"])
        d = pm.LogNormal("degree", mu[data.stratum], sigma, dims="respondent")

        # The hidden groups' shares.
        log_median = np.log(prior["share_median"])
        log_visible = pm.Normal("log_visible", log_median, prior["share_sd"], dims="hidden")
        log_visible += effect("share", "hidden", "stratum", scale_by="hidden")
        visible = pt.exp(log_visible + MODEL.add_terms(job))
        tau = pt.ones(len(whole.hidden), "float64")
        if whole.with_tau:
            model.add_coord("with_tau", whole.with_tau)
            given = pm.Beta("tau", *whole.tau[whole.has_tau].T, dims="with_tau")
            tau = tau[np.flatnonzero(whole.has_tau)].set(given)
        pm.Deterministic("share", visible / tau, dims=("stratum", "hidden"))

        # The answers.
        bias = effect("bias", "group") + effect("local", "group", "stratum")
        m = pt.concatenate([data.shares, visible], axis=1)
        rate = pm.Deterministic("rate", m * pt.exp(bias), dims=("stratum", "group"))
        shape = pm.LogNormal("shape", 0, prior["shape_sd"], dims="group")
        y = {"observed": whole.answers[i, k], "within": whole.given_bins, "dims": "answer"}
        mean = d[i] * rate[data.stratum[i], k]
        counts.NegativeBinomial("answers", mean, shape[k], weight=data.answer_weights[i, k], **y)
    return model


def effects(data: PooledSurvey, prior: Mapping[str, float]) -> Iterator[Effect]:
    """The terms of `pooled`, on the cells of `cell_bases`."""
    bias, visible, degree = cell_bases(data)
    each = data.strata.each

    def scale(name: str) -> Scale:
        return Scale(name, prior[name])

    yield Effect("mu", degree, mean=prior["mu_mean"], sd=prior["mu_sd"])
    yield Effect("log_visible", visible, mean=np.log(prior["share_median"]), sd=prior["share_sd"])
    yield Effect("bias_z", bias, scale=scale("bias_scale"))
    yield Effect("degree_z", degree, by=each, scale=scale("degree_scale"))
    hidden = data.hidden
    by_hidden = Scale("share_scale", prior["share_scale"], "hidden", hidden, range(len(hidden)))
    yield Effect("share_z", visible, by=each, scale=by_hidden)
    yield Effect("local_z", bias, by=each, scale=scale("local_scale"))

    # The tuned form takes the mean of each stratum's log degrees out of them, to here.
    errors = dict(zip(each.labels, np.bincount(data.stratum) ** -0.5, strict=True))

    def standard_error(strata: Strata) -> np.ndarray:
        return np.array([errors.get(label, 0.0) for label in strata.each.labels])

    sigma = Scale("sigma", prior["sigma_scale"])
    yield Effect("sample_z", degree, by=each, per_stratum=standard_error, scale=sigma)


def cell_bases(data: PooledSurvey) -> tuple[Basis, Basis, Basis]:
    """A stratum's cells are each group's log bias, each hidden group's log visible share, and last
    the mean log degree of its respondents."""
    groups, hidden = data.whole.groups, data.hidden
    bias, visible, degree = np.vsplit(np.eye(len(groups) + len(hidden) + 1), [len(groups), -1])
    return Basis(bias, "group", groups), Basis(visible, "hidden", hidden), Basis(degree)


MODEL = PooledModel(
    problem="nsum",
    priors=PRIORS,
    effects=effects,
    explicit=pooled,
    log_sd="scale_doubt",
    term_cells=lambda data: Basis(
        cell_bases(data)[1].values, "hidden groups, data.hidden", data.hidden
    ),
    area_parts=lambda data: dict(zip(data.hidden, np.eye(len(data.hidden)), strict=True)),
    reserved=RESERVED,
)
