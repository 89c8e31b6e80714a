"""The tuned forms: the posteriors that `explicit` defines, rearranged to sample fast.

A hidden group's log share is unbounded here, and the sampler starts from a pilot estimate.
Every model records each respondent's ``degree``, each group's ``rate`` of reports per person known,
and the hidden groups' ``share``.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.special import logit

from uncounted.inference.pooling import coordinates, pilot
from uncounted.inference.spec import Job
from uncounted.nsum.data import PooledSurvey, Survey
from uncounted.nsum.models.likelihood import Answers
from uncounted.nsum.models.pooled import MODEL, cell_bases
from uncounted.nsum.models.priors import checked_priors


def degree(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    return _paper_model("degree", data, likelihood, priors)


def barrier(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    return _paper_model("barrier", data, likelihood, priors)


def transmission(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    return _paper_model("transmission", data, likelihood, priors)


def combined(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    return _paper_model("combined", data, likelihood, priors)


def group_bias(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    return _biased_model("group-bias", data, likelihood, priors)


def recall(data: Survey, *, likelihood: str = "poisson", **priors: float) -> pm.Model:
    return _biased_model("recall", data, likelihood, priors)


def _paper_model(name: str, data: Survey, likelihood: str, priors: dict[str, float]) -> pm.Model:
    """Any of the paper's four models, tuned.

    The sampler moves a hidden group's share times its tau, which the answers measure, and tau,
    which they do not. In the binomial form it moves each degree's excess over the respondent's
    largest answer.
    """
    priors, rough = checked_priors(name, data, likelihood, priors), Moments.of(data)
    binomial, n_known = likelihood == "binomial", len(data.known)
    with pm.Model(coords=_coords(data)) as model:
        answers = Answers(data)
        mu, sigma = _degree_parameters(priors)
        if data.stated is not None:
            known_people = pt.exp(_stated(data, mu, sigma))
        elif binomial:  # No one knows fewer people than they report in one group.
            excess = pm.Data("log_degree_start", rough.log_degree) + pm.Flat(
                "excess", dims="respondent"
            )
            known_people = pm.Data("most_reported", answers.counts.max(axis=1)) + pt.exp(excess)
            density = pm.logp(pm.LogNormal.dist(mu, sigma), known_people) + excess
            pm.Potential("degree_prior", density.sum())
        else:
            known_people = pt.exp(pm.Normal("log_degree", mu, sigma, dims="respondent"))
        pm.Deterministic("degree", known_people, dims="respondent")

        start = pm.Data("visible_start", logit(np.exp(rough.log_rate[n_known:]).clip(max=0.5)))
        visible = pt.sigmoid(start + pm.Flat("visible_logit", dims="hidden"))
        unreported = pm.Data("unreported", data.unreported * 1.0)
        pm.Potential("size_prior", (pt.log1p(-visible) + unreported * pt.log(visible)).sum())
        log_tau = _log_visibility(data) if name in ("transmission", "combined") else 0.0
        share = pm.Deterministic("share", visible / pt.exp(log_tau), dims="hidden")

        shares = pm.Data("shares", data.shares)
        rate = pm.Deterministic("rate", pt.concatenate([shares, visible]), dims="group")
        if name in ("degree", "transmission"):
            density = answers.binomial if binomial else answers.poisson
            pm.Potential("answers_given", density(known_people, rate))
        else:
            rho = pm.Uniform("rho", 0, 1, dims="group")
            closeness = pt.exp(_borrowed(pt.log1p(-rho) - pt.log(rho), unreported, n_known))
            shape = pm.Deterministic(
                "shape", pt.concatenate([shares, share]) * closeness, dims="group"
            )
            density = answers.beta_binomial if binomial else answers.negative_binomial
            pm.Potential("answers_given", density(known_people, rate, shape))
    return model


def _biased_model(name: str, data: Survey, likelihood: str, priors: dict[str, float]) -> pm.Model:
    """Either model with a bias for each group, tuned.

    The sampler moves a hidden group's reports, which the answers measure, and its bias, which they
    do not. Its share follows from the two.
    """
    priors, rough = checked_priors(name, data, likelihood, priors), Moments.of(data)
    n_known, log_shares = len(data.known), np.log(data.shares)
    with pm.Model(coords=_coords(data)) as model:
        answers = Answers(data)
        mu, sigma = _degree_parameters(priors)
        if data.stated is None:
            gregariousness = pm.Normal("gregariousness", 0, sigma, dims="respondent")
        else:
            gregariousness = _stated(data, mu, sigma) - mu
        s = pm.HalfNormal("s", pm.Data("bias_sd", priors["bias_sd"]))
        slope = (
            pm.LogNormal("slope", 0, pm.Data("slope_sd", priors["slope_sd"]))
            if name == "recall"
            else 1.0
        )
        middle = pm.Data("middle", log_shares.mean())
        unbiased = middle + slope * (pm.Data("log_shares", log_shares) - middle)

        # What the answers say of each log rate, given everything else.
        seen = pm.Data("log_reports", rough.log_reports) - gregariousness.mean() - mu
        # bias ~ Normal(0, s), sampled about its rough posterior so that a small s is no funnel.
        information = pm.Data("information", rough.information[:n_known])
        spread = (information + s**-2) ** -0.5
        centre = spread**2 * information * (seen[:n_known] - unbiased)
        bias = centre + spread * pm.Normal("bias_z", -centre / spread, s / spread, dims="known")
        pm.Deterministic("bias", bias, dims="known")

        log_visible = seen[n_known:] + pm.Flat("visible_log", dims="hidden")
        unreported = pm.Data("unreported", data.unreported * 1.0)
        pm.Potential("size_prior", (unreported * (log_visible + mu) - pt.log(slope)).sum())
        hidden_bias = s * pm.Normal("hidden_bias_z", dims="hidden") + _log_visibility(data)
        pm.Deterministic(
            "share", pt.exp(middle + (log_visible - hidden_bias - middle) / slope), dims="hidden"
        )

        known_people = pm.Deterministic("degree", pt.exp(mu + gregariousness), dims="respondent")
        rate = pm.Deterministic(
            "rate", pt.exp(pt.concatenate([unbiased + bias, log_visible])), dims="group"
        )
        log_shape = pm.Normal("log_shape", 0, pm.Data("shape_sd", priors["shape_sd"]), dims="group")
        shape = pm.Deterministic(
            "shape", pt.exp(_borrowed(log_shape, unreported, n_known)), dims="group"
        )
        pm.Potential("answers_given", answers.negative_binomial(known_people, rate, shape))
    return model


def _coords(data: Survey) -> dict[str, object]:
    groups = {"group": data.groups, "known": data.known, "hidden": data.hidden}
    return {"respondent": range(len(data.answers))} | {n: v for n, v in groups.items() if v}


def _degree_parameters(priors: dict[str, float]) -> list[TensorVariable]:
    return [
        pm.Uniform(
            name, *(pm.Data(bound, priors[bound]) for bound in (f"{name}_min", f"{name}_max"))
        )
        for name in ("mu", "sigma")
    ]


def _stated(data: Survey, mu: TensorVariable, sigma: TensorVariable) -> TensorVariable:
    logs = pm.Data("log_stated", np.log(data.degrees))
    pm.Potential("stated", (pm.logp(pm.Normal.dist(mu, sigma), logs) - logs).sum())
    return logs


def _log_visibility(data: Survey) -> TensorVariable | float:
    """log tau for each hidden group; 0 for one that has none."""
    if not data.with_tau:
        return 0.0
    pm.modelcontext(None).add_coord("with_tau", data.with_tau)
    shapes = pm.Data("tau_shapes", data.tau[data.has_tau])
    tau = pm.Beta("tau", shapes[:, 0], shapes[:, 1], dims="with_tau")
    return (pm.Data("tau_of", np.eye(len(data.hidden))[:, data.has_tau]) * pt.log(tau)).sum(axis=1)


def _borrowed(by_group: TensorVariable, unreported: TensorVariable, n_known: int) -> TensorVariable:
    """Give an unreported group the known groups' mean. Left free, its dispersion could explain
    the zeros at any size."""
    if not n_known:
        return by_group * (1 - unreported)
    known, hidden = by_group[:n_known], by_group[n_known:]
    return pt.concatenate([known, hidden + unreported * (known.mean() - hidden)])


def pooled(job: Job[PooledSurvey]) -> pm.Model:
    """That of `explicit.pooled`. The answers say nothing of tau, which is drawn afterwards.

    Log degrees are split into their stratum's mean, which is one of the terms, and the rest.
    """
    data, design, reports = job.data, MODEL.design(job), Reports(job.data)
    approximation = pilot.fit(design, reports.derivatives)
    coords = _coords(data.whole) | {"stratum": data.strata.each.labels}
    with pm.Model(coords=coords) as model:
        answers, cells = Answers(data), coordinates.cells(approximation)
        sigma = model["scales"][pm.Data("sigma_position", design.positions["sigma"])][0]
        g = pm.Normal("gregariousness", 0, sigma, dims="respondent")
        stratum = pm.Data("stratum_of_respondent", data.stratum)
        total_g = pt.zeros_like(cells[:, -1])[stratum].inc(g)
        centre = cells[:, -1] - total_g / pm.Data("sizes", np.bincount(data.stratum) * 1.0)
        degree = pm.Deterministic("degree", pt.exp(centre[stratum] + g), dims="respondent")

        log_rate = cells @ pm.Data("to_rates", reports.to_rates)
        rate = pt.exp(log_rate + pm.Data("log_shares", reports.log_shares))
        pm.Deterministic("rate", rate, dims=("stratum", "group"))
        shape = pm.LogNormal("shape", 0, pm.Data("shape_sd", job.priors["shape_sd"]), dims="group")
        pm.Potential("answers_given", answers.negative_binomial(degree, rate, shape))
    return model


class Reports:
    """The answers for the pilot of ``pooled``, with the shapes and each respondent's degree within
    their stratum held at rough values."""

    def __init__(self, data: PooledSurvey) -> None:
        self.data, self.rough, self.weights = data, Moments.of(data.whole), data.answer_weights
        self.members = np.eye(len(data.strata))[data.stratum].T
        mean = self.members @ self.rough.log_degree / self.members.sum(axis=1)
        self.gregariousness = self.rough.log_degree - mean[data.stratum]
        self.log_shares = np.pad(np.log(data.shares), [(0, 0), (0, len(data.hidden))])
        bias, visible, degree = (basis.values for basis in cell_bases(data))
        self.to_rates = (bias + np.pad(visible, [(len(data.whole.known), 0), (0, 0)])).T.copy()
        """From the cells to each group's log rate, less a known group's log share."""
        self.to_means = self.to_rates + degree.T

    def means(self, cells: np.ndarray) -> np.ndarray:
        by_stratum = cells @ self.to_means + self.log_shares
        return np.exp(by_stratum[self.data.stratum] + self.gregariousness[:, None])

    def derivatives(self, at: pilot.Point) -> tuple[np.ndarray, np.ndarray]:
        mean = self.means(at.cells)
        weight = self.weights / (1 + self.rough.excess * mean)
        score = self.members @ (weight * (np.nan_to_num(self.data.whole.answers) - mean))
        information = self.members @ (weight * mean)
        return score @ self.to_means.T, self.to_means * information[:, None] @ self.to_means.T


@dataclass(frozen=True)
class Moments:
    """Rough estimates, which give the sampler its coordinates and change no posterior."""

    log_degree: np.ndarray
    """By respondent."""
    log_rate: np.ndarray
    """By group: reports for each person known."""
    information: np.ndarray
    """By group: the precision of that log rate."""
    excess: np.ndarray
    """By group: one over the negative binomial's shape."""

    @property
    def log_reports(self) -> np.ndarray:
        """By group: the answer expected of a respondent of typical degree."""
        return self.log_rate + self.log_degree.mean()

    @classmethod
    def of(cls, data: Survey) -> "Moments":
        answered, counts = np.isfinite(data.answers), np.nan_to_num(data.answers)
        totals = counts[:, : len(data.known)].sum(axis=1)
        asked = answered[:, : len(data.known)] @ data.shares
        # One imagined report pulls each degree towards the mean, and off zero.
        degree = data.stated
        if degree is None:
            degree = (totals + 1) / (asked + asked.sum() / totals.sum())
        rate = (counts.sum(axis=0) + 0.5) / (degree @ answered)
        expected = answered * degree[:, None] * rate
        excess = (((counts - expected) ** 2 - counts).sum(axis=0) / (expected**2).sum(axis=0)).clip(
            0
        )
        information = (expected / (1 + excess * expected)).sum(axis=0)
        return cls(np.log(degree), np.log(rate), information, excess)
