"""The models that `fit` samples. `explicit` defines them, and has their maths.

Here the data and the priors are ``pm.Data``, so that one compiled model serves every register. The
likelihood is gathered into powers of p, so that only names with a match need their own term:

    log L = sum_k [Y_k log(pi r_k + (1 - pi) p_k^2) + (M_k + F_k - 2 Y_k) log p_k]
            + (N - Y) log(1 - pi)
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.cousins.data import Couples
from uncounted.cousins.models import names, walks
from uncounted.cousins.models.priors import CONTROL, LEAST_GAMMA, checked_priors


def latent(
    data: Couples, *, shares: str = "auto", controlled: bool = False, **priors: float
) -> pm.Model:
    """`explicit.latent`, with the names' shares in the coordinates of `_name_shares`."""
    data, priors = data.modelled, checked_priors("latent", controlled, data, shares, priors)
    with pm.Model(coords=names.coords(data)) as model:
        shapes = (pm.Data(name, priors[name]) for name in ("pi_alpha", "pi_beta"))
        _names_given_rate(data, pm.Beta("pi", *shapes, dims="stratum"), shares, priors)
    return model


def trend(
    data: Couples, *, shares: str = "auto", controlled: bool = False, **priors: float
) -> pm.Model:
    """`explicit.trend`, in the coordinates of `_standard_effects` and `_name_shares`."""
    data, priors = data.modelled, checked_priors("trend", controlled, data, shares, priors)
    design, kind = walks.design(data)
    with pm.Model(coords=names.coords(data) | {"effect": range(len(kind))}) as model:
        mean, level_sd, common_sd, regional_sd = (
            pm.Data(name, priors[name])
            for name in ("level_mean", "level_sd", "common_sd", "regional_sd")
        )
        common = pm.HalfNormal("common_scale", common_sd)
        regional = pm.HalfNormal("regional_scale", regional_sd)
        scale = pt.stack([level_sd, common, regional])[pm.Data("kind", kind)]
        standard = _standard_effects(data, design, scale, priors["level_mean"])
        effects = scale * pm.Deterministic("standard_effects", standard, dims="effect")
        pi = pm.math.sigmoid(mean + pm.Data("design", design) @ effects)
        _names_given_rate(data, pm.Deterministic("pi", pi, dims="stratum"), shares, priors)
    return model


def latent_controlled(data: Couples, *, shares: str = "auto", **priors: float) -> pm.Model:
    """`explicit.latent_controlled`, in the coordinates of `latent`."""
    return latent(data, shares=shares, controlled=True, **priors)


def trend_controlled(data: Couples, *, shares: str = "auto", **priors: float) -> pm.Model:
    """`explicit.trend_controlled`, in the coordinates of `trend`."""
    return trend(data, shares=shares, controlled=True, **priors)


def _by_lineage(data: Couples, priors: dict[str, float]) -> TensorVariable:
    """`explicit.observe_control`, with its numbers as data."""
    assert data.control is not None
    (pairs, matches, _), (chance, offset) = data.control.T, names.control_frame(data)
    prior = {name: pm.Data(name, priors[name]) for name in CONTROL}
    excess = pm.Beta("excess", prior["excess_alpha"], prior["excess_beta"])
    z = pm.Normal("excess_z", dims="stratum")
    logit = pm.math.logit(excess) + prior["excess_sd"] * (z - z.mean())
    differ = pm.Data("control_differ", 1 - chance) * pt.sigmoid(-logit)
    found, others = pm.Data("control_matches", matches), pm.Data("control_rest", pairs - matches)
    pm.Potential("control", (found * pt.log1p(-differ) + others * pt.log(differ)).sum())
    logit += pm.Data("control_offset", offset) + prior["control_sd"] * pm.Normal("control_z")
    return pm.Deterministic("by_lineage", pt.sigmoid(logit), dims="stratum")


def _names_given_rate(
    data: Couples, pi: TensorVariable, shares: str, priors: dict[str, float]
) -> None:
    """Add the likelihood above to the open model, with what the results and checks need."""
    tilt = pm.TruncatedNormal(
        "tilt", 0, 1, lower=pm.Data("least_tilt", LEAST_GAMMA / max(priors["gamma_sd"], 0.1))
    )
    gamma = pm.Deterministic("gamma", pm.Data("gamma_sd", priors["gamma_sd"]) * tilt)
    pm.Deterministic("delta", pm.Data("delta_sd", priors["delta_sd"]) * pm.Normal("unknown_z"))

    sides = names.sides(data, shares, priors)
    draws, alpha, kept = names.draws(data, sides)
    draws, alpha = draws[kept], alpha[kept]
    if len(sides) == 2:
        log_p, log_f = (
            _name_shares(side, data, holders, holders - data.matches, priors)[
                pm.Data(f"{side}_kept", np.flatnonzero(kept[holders > 0]))
            ]
            for side, (holders, _) in sides.items()
        )
        log_p = (log_p + log_f) / 2
    else:
        holders = data.grooms + data.brides
        log_p = _name_shares("name", data, holders, holders - 2 * data.matches, priors)

    place, couples = pm.Data("place", data.place[kept]), data.by_place(data.grooms)
    p, tilted = pt.exp(log_p), pt.exp((1 + gamma) * log_p)
    stratum = pm.Data("place_stratum", data.place_stratum)
    apart = (1 - pi) * (1 - _by_lineage(data, priors)) if "control_sd" in priors else 1 - pi
    rate = 1 - apart[stratum] * pm.Data("not_local", 1 - data.local_excess)
    missed = names.missed(data)[kept]
    total = _tilted_total(p, tilted, gamma, draws, missed, alpha, pt.zeros_like(rate)[place])
    scale = rate / total

    matched = pm.Data("matched", np.flatnonzero(data.matches[kept]))
    as_cousins = (pi[stratum] / total)[place[matched]] * tilted[matched]
    either_way = scale[place[matched]] * tilted[matched]
    either_way += (1 - rate)[place[matched]] * p[matched] ** 2
    matches = pm.Data("matches", data.matches[data.matches > 0] * 1.0)
    unmatched = pm.Data("unmatched", couples - data.by_place(data.matches))
    pm.Potential(
        "names", (matches * pt.log(either_way)).sum() + (unmatched * pt.log1p(-rate)).sum()
    )

    pm.Deterministic("cousin_given_match", as_cousins / either_way)
    expected = pm.Data("couples", couples)[place] * (
        scale[place] * tilted + (1 - rate)[place] * p**2
    )
    for dim, group in (("name_group", names.name_groups(data)), ("stratum", data.stratum)):
        totals = pt.zeros(pm.modelcontext(None).dim_lengths[dim])
        totals = totals[pm.Data(f"entry_{dim}", group[kept])].inc(expected)
        pm.Deterministic(f"expected_by_{dim}", totals, dims=dim)


def _tilted_total(
    p: TensorVariable,
    tilted: TensorVariable,
    gamma: TensorVariable,
    draws: np.ndarray,
    missed: np.ndarray,
    alpha: np.ndarray,
    places: TensorVariable,
) -> TensorVariable:
    """Each place's sum of p^(1 + gamma), a name drawn n times weighted by n / (n + alpha + gamma).

    This is Good and Turing's allowance for the names that the sample missed. Without it, gamma and
    pi come out too low in small samples. The prior's alpha makes a like allowance, which must not
    count twice. The weights cancel at gamma = 0, and alpha + gamma fades with `names.missed`.

    ``places`` is a vector of zeros, one a place, indexed by each entry's place.
    """
    n, fade = pm.Data("draws", draws * 1.0), pm.Data("missed", missed)
    posterior = n + fade * pm.Data("prior_weight", alpha)
    weighted, plain, at_zero = (
        places.inc(terms) + 1e-100
        for terms in (tilted * n / (posterior + fade * gamma), p, p * n / posterior)
    )
    return weighted * (plain / at_zero)


def _name_shares(
    side: str, data: Couples, holders: np.ndarray, unmatched: np.ndarray, priors: dict[str, float]
) -> TensorVariable:
    """log p for the entries with holders, with its Dirichlet prior and the unmatched holders' term.

    p is a vector of weights over their total. That total cancels, so its prior is free, and is set
    to leave the weights nearly independent: a simplex transform would tie thousands together.

    ``unmatched`` are those of the ``holders`` whose spouse has another name.
    """
    place, alpha = data.place[holders > 0], names.prior_weight(data, holders, priors)[holders > 0]
    seen, spread = names.name_frame(holders, unmatched, alpha)
    total = np.bincount(place, seen)

    place = pm.Data(f"{side}_place", place)
    spread = pm.Data(f"{side}_spread", spread)
    z = pm.Flat(f"{side}_z", shape=spread.shape)
    log_weight = pm.Data(f"{side}_centre", np.log(seen)) + spread * z
    total = pm.Data(f"{side}_total", total)
    log_total = pt.log(pt.zeros_like(total)[place].inc(pt.exp(log_weight)))
    log_p = log_weight - log_total[place]
    pm.Potential(f"{side}_scale", -(total * (log_total - pt.log(total)) ** 2).sum() / 2)
    power = pm.Data(f"{side}_power", alpha + unmatched[holders > 0])
    pm.Potential(f"{side}_shares", (power * log_p).sum())
    return log_p


def _standard_effects(
    data: Couples, design: np.ndarray, scale: TensorVariable, mean: float
) -> TensorVariable:
    """Normal(0, 1) effects, moved in the coordinates where a rough posterior of them is white.

    The centred form has a funnel in small registers, and the non-centred form in large ones. A poor
    `walks.pilot` slows the sampler, and leaves the posterior exact.

    ``design`` is from `walks.design`, and ``scale`` is each effect's prior sd.
    """
    estimate, precision = walks.pilot(data)
    information = pm.Data("information", design.T * precision @ design)
    shift = pm.Data("shift", design.T @ (precision * (estimate - mean)))
    root = pt.linalg.cholesky(pt.eye(scale.shape[0]) + scale[:, None] * information * scale)
    z = pm.Flat("effect_z", dims="effect")
    solve = pt.linalg.solve_triangular
    effects = solve(root.T, solve(root, scale * shift, lower=True) + z, lower=False)
    pm.Potential("effects", -(effects**2).sum() / 2 - pt.log(pt.diagonal(root)).sum())
    return effects
