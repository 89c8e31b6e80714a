"""The PyMC models.

With p(N) proportional to 1/N, the total N sums out, and the M people seen are multinomial over the
cells that can be observed. Each model gives those cells' probabilities ``q`` and the ``odds`` of
being on no list. `quantities.totals` then draws N - M ~ NegativeBinomial(size M, mean M odds).
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import optimize
from scipy.special import log_softmax

from uncounted.errors import FitError, InputError
from uncounted.inference.whitening import whitened_normal
from uncounted.recapture import limits, priors
from uncounted.recapture.cells import Overlap
from uncounted.recapture.data import Lists
from uncounted.recapture.quantities import observed_counts


def dirichlet(
    data: Lists,
    *,
    sensitivity: float = priors.SENSITIVITY.default,
    pseudo_count: float = priors.PSEUDO_COUNT.default,
) -> pm.Model:
    """The sample coverage method, with its untestable assumption made explicit.

        q ~ Dirichlet(pseudo_count / K)     over the K cells
        count ~ Multinomial(M, q)
        odds = xi (g(q) - 1)                log xi ~ Normal(0, sensitivity)

    g is the sample coverage formula, the one-step formula where the observed coverage is below
    0.55, or Petersen's with two lists. A q for which g gives no positive odds is outside the model.
    """
    _refuse(limits.too_many_cells("dirichlet with NUTS", data))
    if reason := limits.unsolvable(data):
        raise FitError(reason)
    cells, formula = data.cells, data.overlap.trusted_formula
    with pm.Model(coords={"pattern": cells.labels}) as model:
        design = pm.Data("design", cells.design.toarray())
        alpha = pm.Data("alpha", np.full(len(cells), pseudo_count / len(cells)), dims="pattern")

        q = pm.Dirichlet("q", alpha, dims="pattern")
        overlap = Overlap(q @ design, cells.n_lists)
        pm.Potential("within_model", pt.switch(overlap.within_model(formula), 0.0, -np.inf))
        _loosen(overlap.odds(formula), sensitivity)
        _observe(cells.counts, q)
    return model


def loglinear(
    data: Lists,
    *,
    sensitivity: float = priors.SENSITIVITY.default,
    main_sd: float = priors.MAIN_SD.default,
    mu_scale: float = priors.MU_SCALE.default,
    tau_sd: float = priors.TAU_SD.default,
) -> pm.Model:
    """Every pair of lists may be dependent, and the pairs learn from each other how much.

        eta(x) = sum_i main_i x_i + sum_{i<j} interaction_ij x_i x_j     for each pattern x
        count ~ Multinomial(M, softmax(eta))
        odds = xi / sum(exp(eta))           log xi ~ Normal(0, sensitivity)

        main_i ~ Normal(0, main_sd)         interaction_ij ~ Normal(mu, tau)
        mu ~ Normal(0, mu_scale / (t - 1))  tau ~ HalfNormal(tau_sd)

    ``effects`` holds the main effects, mu and each interaction's departure from mu as one vector,
    so that the sampler can move them together as tau changes (see `whitened_normal`).
    """
    _refuse(limits.too_many_lists("loglinear", data))
    cells, t, n_pairs = data.cells, len(data.names), len(data.pairs)
    mains, pairs = np.hsplit(cells.loglinear_design(), [t])
    columns = np.column_stack([mains, pairs.sum(axis=1), pairs])
    known_sd = np.append(np.full(t, main_sd), mu_scale / (t - 1))
    pilot = _pilot(columns, cells.counts, np.append(known_sd, [tau_sd] * n_pairs))

    coords = {
        "pattern": cells.labels,
        "list": data.names,
        "pair": data.pairs,
        "effect": range(columns.shape[1]),
    }
    with pm.Model(coords=coords) as model:
        design = pm.Data("design", columns, dims=("pattern", "effect"))

        tau = pm.HalfNormal("tau", pm.Data("tau_sd", float(tau_sd)))
        effects = whitened_normal("effects", known_sd, tau, *pilot, dims="effect")
        pm.Deterministic("main", effects[:t], dims="list")
        mu = pm.Deterministic("mu", effects[t])
        pm.Deterministic("interaction", mu + effects[t + 1 :], dims="pair")

        eta = design @ effects
        log_seen = pt.logsumexp(eta)
        _loosen(pt.exp(-log_seen), sensitivity)
        _observe(cells.counts, pm.Deterministic("q", pt.exp(eta - log_seen), dims="pattern"))
    return model


def latent_class(
    data: Lists,
    *,
    classes: float = priors.CLASSES.default,
    concentration: float = priors.CONCENTRATION.default,
) -> pm.Model:
    """People fall into unobserved classes, and within a class the lists are independent.

        weight ~ Dirichlet(concentration)   capture_ki ~ Uniform(0, 1)
        P(x) = sum_k weight_k prod_i capture_ki^x_i (1 - capture_ki)^(1 - x_i)
        count ~ Multinomial(M, P(x) / (1 - P(0)))
        odds = P(0) / (1 - P(0))

    The weights are normalised Gamma variables. Each is sampled times its class's chance of being
    seen, since that product is what the data measure; the prior is unchanged.
    """
    _refuse(limits.too_many_cells("latent-class", data))
    counts = observed_counts(data, with_rest=True)
    coords = {"pattern": counts["pattern"].values, "list": data.names, "class": range(int(classes))}
    with pm.Model(coords=coords) as model:
        histories = pm.Data("histories", data.cells.histories.astype(float))
        shape = pm.Data("concentration", float(concentration))

        capture = pm.Beta("capture", 1, 1, dims=("class", "list"))
        log_unseen = pt.log1p(-capture).sum(axis=1)
        visible = -pt.expm1(log_unseen)
        seen_mass = pm.Gamma("seen_mass", shape, 1 / visible, dims="class")
        mass = seen_mass / visible
        pm.Deterministic("weight", mass / mass.sum(), dims="class")

        logit = pt.log(capture) - pt.log1p(-capture)
        q = pt.exp(histories @ logit.T + log_unseen) @ mass / seen_mass.sum()
        if not data.cells.complete:
            q = pt.concatenate([q, pt.maximum(1 - q.sum(keepdims=True), 1e-300)])
        pm.Deterministic("odds", mass @ pt.exp(log_unseen) / seen_mass.sum())
        _observe(counts.values, pm.Deterministic("q", q, dims="pattern"))
    return model


def _loosen(odds: TensorVariable, sensitivity: float) -> None:
    """Record the odds under the model's assumption, and multiplied by xi."""
    strict = pm.Deterministic("odds_strict", odds)
    log_xi = pm.Data("sensitivity", float(sensitivity)) * pm.Normal("xi_z", 0, 1)
    pm.Deterministic("odds", pm.Deterministic("xi", pt.exp(log_xi)) * strict)


def _observe(counts: np.ndarray, q: TensorVariable) -> None:
    observed = pm.Data("counts", counts.astype(float), dims="pattern")
    seen = pm.Data("seen", float(counts.sum())).astype("int64")
    pm.Multinomial("count", seen, q, observed=observed, dims="pattern")


def _pilot(design: np.ndarray, counts: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log-linear likelihood's quadratic approximation, at the mode under fixed prior scales."""

    def loss(effects: np.ndarray) -> tuple[float, np.ndarray]:
        log_q = log_softmax(design @ effects)
        score = design.T @ (counts - counts.sum() * np.exp(log_q))
        return ((effects / sd) ** 2).sum() / 2 - counts @ log_q, effects / sd**2 - score

    def information(effects: np.ndarray) -> np.ndarray:
        q = np.exp(log_softmax(design @ effects))
        centred = design - q @ design
        return counts.sum() * (centred.T * q) @ centred

    mode = optimize.minimize(
        loss,
        np.zeros(len(sd)),
        jac=True,
        hess=lambda effects: information(effects) + np.diag(sd**-2.0),
        method="trust-exact",
    ).x
    return information(mode), information(mode) @ mode + mode / sd**2


def _refuse(reason: str | None) -> None:
    if reason:
        raise InputError(reason)
