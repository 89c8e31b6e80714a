"""The models that `fit` samples. `explicit` defines them, and has their maths.

Here the data and the priors are ``pm.Data``, so that one compiled model serves every table.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import optimize
from scipy.special import log_softmax

from uncounted.errors import FitError, InputError
from uncounted.inference.samplers.whitening import whitened_normal
from uncounted.inference.spec import Prior
from uncounted.recapture.cells import Overlap
from uncounted.recapture.data import Lists, observed_counts
from uncounted.recapture.models import limits, priors


def dirichlet(
    data: Lists,
    *,
    sensitivity: float = priors.SENSITIVITY.default,
    pseudo_count: float = priors.PSEUDO_COUNT.default,
    sensitivity_mean: float = priors.SENSITIVITY_MEAN.default,
) -> pm.Model:
    """`explicit.dirichlet`, for NUTS. By default `fit` draws from it exactly instead.

    Parameters
    ----------
    data : Lists
        From `read`.
    sensitivity : float
        The sd of log xi, the factor on the odds of being missed.
    pseudo_count : float
        Imagined people, spread evenly over all patterns.
    sensitivity_mean : float
        The mean of log xi.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> from uncounted import recapture
    >>> recapture.models.dirichlet(recapture.example()).free_RVs
    [q, xi_z]
    """
    _check(priors.DIRICHLET, locals())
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
        _loosen(overlap.odds(formula), sensitivity_mean, sensitivity)
        _observe(cells.counts, q)
    return model


def loglinear(
    data: Lists,
    *,
    sensitivity: float = priors.SENSITIVITY.default,
    main_sd: float = priors.MAIN_SD.default,
    mu_scale: float = priors.MU_SCALE.default,
    tau_sd: float = priors.TAU_SD.default,
    sensitivity_mean: float = priors.SENSITIVITY_MEAN.default,
) -> pm.Model:
    """`explicit.loglinear`, in coordinates where NUTS does not diverge.

    ``effects`` holds the main effects, mu and each interaction's departure from mu as one vector,
    so that the sampler can move them together as tau changes (see `whitened_normal`).

    Parameters
    ----------
    data : Lists
        From `read`.
    sensitivity : float
        The sd of log xi, the factor on the odds of being missed.
    main_sd : float
        The sd of each list's main effect.
    mu_scale : float
        The sd of the mean pair term, times the number of lists less one.
    tau_sd : float
        The scale of the spread among pair terms.
    sensitivity_mean : float
        The mean of log xi.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> from uncounted import recapture
    >>> recapture.models.loglinear(recapture.example()).free_RVs
    [tau, effects, xi_z]
    """
    _check(priors.LOGLINEAR, locals())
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
        _loosen(pt.exp(-log_seen), sensitivity_mean, sensitivity)
        _observe(cells.counts, pm.Deterministic("q", pt.exp(eta - log_seen), dims="pattern"))
    return model


def latent_class(
    data: Lists,
    *,
    classes: float = priors.CLASSES.default,
    concentration: float = priors.CONCENTRATION.default,
) -> pm.Model:
    """`explicit.latent_class`, in coordinates that the data measure.

    The weights are normalised Gamma variables. Each is sampled times its class's chance of being
    seen, since that product is what the data measure; the prior is unchanged.

    Parameters
    ----------
    data : Lists
        From `read`.
    classes : int
        The number of classes.
    concentration : float
        Of the Dirichlet prior on the classes' weights.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> from uncounted import recapture
    >>> recapture.models.latent_class(recapture.example()).free_RVs
    [capture, seen_mass]
    """
    _check(priors.LATENT_CLASS, locals())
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


def _loosen(odds: TensorVariable, mean: float, sd: float) -> None:
    """Record the odds under the model's assumption, and multiplied by xi."""
    strict = pm.Deterministic("odds_strict", odds)
    spread = pm.Data("sensitivity", float(sd)) * pm.Normal("xi_z", 0, 1)
    log_xi = pm.Data("sensitivity_mean", float(mean)) + spread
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


def _check(known: Mapping[str, Prior], arguments: Mapping[str, Any]) -> None:
    for name, prior in known.items():
        prior.check(name, arguments[name])


def _refuse(reason: str | None) -> None:
    if reason:
        raise InputError(reason)
