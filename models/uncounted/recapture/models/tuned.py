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
from uncounted.inference.pooling import coordinates, pilot
from uncounted.inference.spec import Job, Prior
from uncounted.inference.whitening import whitened_normal
from uncounted.recapture.cells import Overlap
from uncounted.recapture.data import Lists, observed_counts
from uncounted.recapture.models.patterns import as_seen
from uncounted.recapture.models.pooled import MODEL
from uncounted.recapture.models.priors import (
    DIRICHLET,
    LATENT_CLASS,
    LOGLINEAR,
    disconnected,
    too_many_cells,
    too_many_lists,
)
from uncounted.recapture.stratified import StratifiedLists

MANY_PATTERNS, MOST_BATCHES = 255, 4


def dirichlet(
    data: Lists,
    *,
    sensitivity: float = DIRICHLET["sensitivity"].default,
    pseudo_count: float = DIRICHLET["pseudo_count"].default,
    sensitivity_mean: float = DIRICHLET["sensitivity_mean"].default,
) -> pm.Model:
    """`explicit.dirichlet`, for NUTS. By default `fit` draws from it exactly instead."""
    _check(DIRICHLET, locals())
    _refuse(too_many_cells("dirichlet with NUTS", data))
    if reason := disconnected(data):
        raise FitError(reason)
    cells = data.cells
    with pm.Model(coords={"pattern": cells.labels}) as model:
        design = pm.Data("design", cells.design.toarray())
        alpha = pm.Data("alpha", np.full(len(cells), pseudo_count / len(cells)), dims="pattern")

        q = pm.Dirichlet("q", alpha, dims="pattern")
        strict = Overlap(q @ design, cells.n_lists).strict_odds
        pm.Potential("within_model", pt.switch(strict > 0, 0.0, -np.inf))
        _loosen(strict, sensitivity_mean, sensitivity)
        _observe(cells.counts, q)
    return model


def loglinear(
    data: Lists,
    *,
    sensitivity: float = DIRICHLET["sensitivity"].default,
    main_sd: float = LOGLINEAR["main_sd"].default,
    mu_scale: float = LOGLINEAR["mu_scale"].default,
    tau_sd: float = LOGLINEAR["tau_sd"].default,
    sensitivity_mean: float = DIRICHLET["sensitivity_mean"].default,
) -> pm.Model:
    """`explicit.loglinear`, in coordinates where NUTS does not diverge.

    ``effects`` holds the main effects, mu and each interaction's departure from mu as one vector,
    so that the sampler can move them together as tau changes (see `whitened_normal`).
    """
    _check(LOGLINEAR, locals())
    _refuse(too_many_lists("loglinear", data))
    cells, t, n_pairs = data.cells, len(data.names), len(data.pairs)
    mains, pairs = np.hsplit(cells.loglinear_design(), [t])
    columns = np.column_stack([mains, pairs.sum(axis=1), pairs])
    known_sd = np.append(np.full(t, main_sd), mu_scale / (t - 1))
    pilot = _loglinear_pilot(columns, cells.counts, np.append(known_sd, [tau_sd] * n_pairs))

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
    classes: float = LATENT_CLASS["classes"].default,
    concentration: float = LATENT_CLASS["concentration"].default,
) -> pm.Model:
    """`explicit.latent_class`, in coordinates that the data measure.

    The weights are normalised Gamma variables. Each is sampled times its class's chance of being
    seen, since that product is what the data measure; the prior is unchanged.
    """
    _check(LATENT_CLASS, locals())
    _refuse(too_many_cells("latent-class", data))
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


def _loglinear_pilot(
    design: np.ndarray, counts: np.ndarray, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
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


def pooled(job: Job[StratifiedLists]) -> pm.Model:
    """The posterior of `explicit.pooled`, with all its terms as one vector of ``coefficients``.

    The data say nothing of xi, and ``recorded`` has a conjugate posterior, so those are drawn
    afterwards.
    """
    data, likelihood = job.data, People(job.data)
    features = likelihood.features
    approximation = pilot.fit(MODEL.design(job), likelihood.derivatives)
    with pm.Model() as model:
        theta = coordinates.cells(approximation)
        placed = pm.Data("placed", data.placed.sum(1) * 1.0)
        patterns, pattern = np.unique([*data.pattern[data.unplaced], 0], return_inverse=True)
        if len(data.summed_out):
            table = pt.exp(theta @ pm.Data("features", features.T.copy()))
            cells = as_seen(data, table, pm.Data("idle", 1.0 * ~data.working))
            eta = pt.log(cells + pm.Data("impossible", 1.0 * ~data.possible))
            fitted = (pm.Data("by_pattern", data.placed * 1.0) * eta).sum()
            log_sums, eta = pt.log(cells.sum(axis=1)), eta.T[pm.Data("patterns", patterns)]
        else:
            fitted = (pm.Data("margins", data.placed @ features) * theta).sum()
            log_sums = _log_sums(data, features, theta)
            eta = pm.Data("patterns", features[patterns]) @ theta.T
        pm.Potential("likelihood", fitted - (placed * log_sums).sum())

        # These weights are the explicit model's times a gamma variable, which sets them free.
        size = pm.Data("size", likelihood.seen + 1)
        log_weight = pt.log(size) + pm.Flat("weight_z", shape=size.shape) / pt.sqrt(size)
        weight = pm.Deterministic("weights", pt.exp(log_weight))
        pm.Potential("weight_prior", ((placed + 1) * log_weight - weight).sum())
        # A last row of no one lets data with no unplaced people use the same compiled code.
        people = pm.Data("people", np.append(data.counts[data.unplaced], 0.0))
        homes = pm.Data("homes", np.vstack([data.homes, np.ones(len(data.strata))]))
        eta = eta + (log_weight - log_sums)
        chance = (homes * pt.exp(eta)[pm.Data("pattern", pattern)]).sum(axis=1)
        pm.Potential("unplaced", (people * pt.log(chance)).sum())
    return model


def _log_sums(data: StratifiedLists, features: np.ndarray, theta: TensorVariable) -> TensorVariable:
    """The log of each stratum's sum of exp(eta). With many lists, the strata that have the same
    lists go together, and skip the patterns that only others have."""
    batch = np.unique(data.working, axis=0, return_inverse=True)[1].ravel()
    if len(data.cells) <= MANY_PATTERNS or batch.max() >= MOST_BATCHES:
        batch = 0 * batch
    found = []
    for i in range(batch.max() + 1):
        strata = np.flatnonzero(batch == i)
        patterns = data.possible[strata].any(axis=0)
        used = np.flatnonzero(features[patterns].any(axis=0))
        own = theta[pm.Data(f"strata_{i}", strata)].T[pm.Data(f"used_{i}", used)].T
        eta = own @ pm.Data(f"features_{i}", features[patterns][:, used].T.copy())
        possible = pm.Data(f"possible_{i}", data.possible[strata][:, patterns] * 1.0)
        found.append(pt.log((possible * pt.exp(eta)).sum(axis=1)))
    unsorted = np.argsort(np.argsort(batch, kind="stable"))
    return pt.concatenate(found)[pm.Data("unbatched", unsorted)]


class People:
    """Each stratum's multinomial. Those of unknown stratum are shared out afresh at each step."""

    def __init__(self, data: StratifiedLists) -> None:
        self.data, self.features = data, data.cells.loglinear_design()
        self.seen = data.placed.sum(axis=1) * 1.0
        """In each stratum, with its latest share of the unplaced."""

    def derivatives(self, at: pilot.Point) -> tuple[np.ndarray, np.ndarray]:
        data, features = self.data, self.features
        table = np.exp((at.cells @ features.T).clip(-300, 300))
        cells = as_seen(data, table)
        q = cells / cells.sum(axis=1, keepdims=True)
        # The slopes of each log q, by stratum, term and pattern.
        slope = as_seen(data, table * features.T[:, None]) / np.where(cells > 0, cells, 1)
        slope = slope.swapaxes(0, 1)
        slope = slope - slope @ q[..., None]

        patterns, people = data.pattern[data.unplaced], data.counts[data.unplaced, None]
        homes = data.homes * (self.seen + 1) * q[:, patterns].T
        counts = data.placed.astype(float)
        np.add.at(counts.T, patterns, people * homes / homes.sum(axis=1, keepdims=True))
        self.seen = counts.sum(axis=1)
        covariance = (slope * q[:, None]) @ slope.mT
        return (slope @ counts[..., None])[..., 0], self.seen[:, None, None] * covariance
