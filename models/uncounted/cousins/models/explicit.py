"""The definitions of the cousin models. Copy one to change it.

A couple are cousins with probability pi, and then share the name k with probability r_k. Otherwise
they draw their names apart, from their place's shares: p for grooms, and f for brides, which is p
again unless the two differ. So a couple have the names (k, l) with probability

    pi r_k [k = l] + (1 - pi) p_k f_l
    r_k proportional to sqrt(p_k f_k)^(1 + gamma)    gamma ~ Normal(0, 0.3), above -0.75
    p ~ Dirichlet(1 / K), for a place with K names

Where a place pools small localities, or lineages favour the same names, the share phi of the other
couples also have one name, drawn from r. Then pi + (1 - pi) phi stands for pi above.

Couples with an unknown name have the rate expit(logit pi + delta), delta ~ Normal(0, 1), which no
data update. `quantities.cousin_counts` draws the cousins back from ``cousin_given_match``.

An entry is a name in a place of ``data.modelled``. One Dirichlet variable covers them all, since
its parts within each place are Dirichlet too. NUTS does well with one place. With many it is very
slow, because nothing fixes a place's total while its names' ratios are tightly known.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.cousins.data import Couples
from uncounted.cousins.models import names, walks
from uncounted.cousins.models.priors import LEAST_GAMMA, checked_priors


def latent(
    data: Couples, *, shares: str = "auto", controlled: bool = False, **priors: float
) -> pm.Model:
    """Each stratum has its own rate, pi ~ Uniform(0, 1)."""
    data, prior = data.modelled, checked_priors("latent", controlled, data, shares, priors)
    sides = names.sides(data, shares, prior)
    with pm.Model(coords=coords(data, sides)) as model:
        pi = pm.Beta("pi", prior["pi_alpha"], prior["pi_beta"], dims="stratum")

        least = LEAST_GAMMA / max(prior["gamma_sd"], 0.1)
        tilt = pm.TruncatedNormal("tilt", 0, 1, lower=least)
        gamma = pm.Deterministic("gamma", prior["gamma_sd"] * tilt)
        pm.Deterministic("delta", prior["delta_sd"] * pm.Normal("unknown_z", 0, 1))
        p = {
            side: pm.Dirichlet(f"{side}_share", alpha[held > 0], dims=f"{side}_entry")
            for side, (held, alpha) in sides.items()
        }
        by_lineage = observe_control(data, prior) if controlled else 0
        observe_couples(data, pi, gamma, p, sides, by_lineage)
    return model


def trend(
    data: Couples, *, shares: str = "auto", controlled: bool = False, **priors: float
) -> pm.Model:
    """The rate moves in small steps from each period to the next, partly alike in all regions.

        logit pi = the region's level + a random walk that all share + the region's own walk
        level ~ Normal(-2, 1.5)    common_scale, regional_scale ~ HalfNormal(0.2)

    Each walk is measured from its own average.

    Parameters
    ----------
    shares : str, default "auto"
        Whether grooms and brides have the ``"same"`` shares of names or ``"separate"`` ones.
    controlled : bool, default False
        Use the fathers' names, as `latent_controlled` does.
    **priors : float
        New values for the numbers above, by the names in ``priors.py``.
    """
    data, prior = data.modelled, checked_priors("trend", controlled, data, shares, priors)
    sides = names.sides(data, shares, prior)
    with pm.Model(coords=coords(data, sides) | walks.coords(data)) as model:
        level = pm.Normal("level", prior["level_mean"], prior["level_sd"], dims="each_region")
        common_scale = pm.HalfNormal("common_scale", prior["common_sd"])
        regional_scale = pm.HalfNormal("regional_scale", prior["regional_sd"])
        common = common_scale * pm.Normal("common_steps", 0, 1, dims="step")
        own = regional_scale * pm.Normal("regional_steps", 0, 1, dims=("each_region", "step"))

        walk = (common + own) @ np.tri(len(data.periods), len(data.periods) - 1, -1).T
        logit = level[:, None] + walk - walk.mean(axis=1, keepdims=True)
        pi = pm.Deterministic("pi", pt.sigmoid(logit[data.region, data.period]), dims="stratum")

        least = LEAST_GAMMA / max(prior["gamma_sd"], 0.1)
        tilt = pm.TruncatedNormal("tilt", 0, 1, lower=least)
        gamma = pm.Deterministic("gamma", prior["gamma_sd"] * tilt)
        pm.Deterministic("delta", prior["delta_sd"] * pm.Normal("unknown_z", 0, 1))
        p = {
            side: pm.Dirichlet(f"{side}_share", alpha[held > 0], dims=f"{side}_entry")
            for side, (held, alpha) in sides.items()
        }
        by_lineage = observe_control(data, prior) if controlled else 0
        observe_couples(data, pi, gamma, p, sides, by_lineage)
    return model


def latent_controlled(data: Couples, *, shares: str = "auto", **priors: float) -> pm.Model:
    """`latent`, with phi measured by pairs of names that no shared grandfather can make alike.

    control matches ~ Binomial(pairs, e + (1 - e) c)     c is their chance of a match
    logit e = logit excess + excess_sd (z - mean z)      z ~ Normal(0, 1) by stratum
    logit phi = logit e + log(the grandfathers' odds of a chance match / the control's)
                + control_sd Normal(0, 1)                excess ~ Beta(0.5, 10)
    """
    return latent(data, shares=shares, controlled=True, **priors)


def trend_controlled(data: Couples, *, shares: str = "auto", **priors: float) -> pm.Model:
    """`trend`, with the control of `latent_controlled`."""
    return trend(data, shares=shares, controlled=True, **priors)


def observe_control(data: Couples, prior: Mapping[str, float]) -> TensorVariable:
    """Observe the control's matches, and give phi by stratum."""
    assert data.control is not None
    (pairs, matches, _), (chance, offset) = data.control.T, names.control_frame(data)
    excess = pm.Beta("excess", prior["excess_alpha"], prior["excess_beta"])
    z = pm.Normal("excess_z", 0, 1, dims="stratum")
    logit = pm.math.logit(excess) + prior["excess_sd"] * (z - z.mean())
    either_way = chance + (1 - chance) * pt.sigmoid(logit)
    pm.Binomial("control", pairs.astype(int), either_way, observed=matches, dims="stratum")
    logit += offset + prior["control_sd"] * pm.Normal("control_z", 0, 1)
    return pm.Deterministic("by_lineage", pt.sigmoid(logit), dims="stratum")


def coords(data: Couples, sides: names.Sides) -> dict[str, object]:
    """The strata, the entries that each set of shares covers, and the observed table."""
    entries = {f"{side}_entry": np.flatnonzero(held) for side, (held, _) in sides.items()}
    table = {"entry": range(len(data.name)), "tally": ["grooms", "brides", "matches"]}
    return {"stratum": data.stratum_labels, **entries, **table}


def observe_couples(
    data: Couples,
    pi: TensorVariable,
    gamma: TensorVariable,
    shares: Mapping[str, TensorVariable],
    sides: names.Sides,
    by_lineage: TensorVariable | float = 0,
) -> None:
    """Observe each entry's grooms, brides and matches, which hold all that the couples can say."""

    def in_place(values: TensorVariable) -> TensorVariable:
        return pt.zeros(len(data.place_stratum))[data.place].inc(values)[data.place] + 1e-100

    by_entry = [
        pt.zeros(len(data.name))[np.flatnonzero(held)].set(shares[side])
        for side, (held, _) in sides.items()
    ]
    p, f = (each / in_place(each) for each in (by_entry[0], by_entry[-1]))

    # Good and Turing's allowance for the names that the sample missed: in the sum that scales r, a
    # name drawn n times counts n / (n + alpha + gamma), relative to what it counts at gamma = 0.
    # It fades away in a place that shows no sign of having missed any.
    n, alpha, shared = names.draws(data, sides)
    mean = pt.where(shared, pt.sqrt(pt.where(shared, p * f, 1)), 0)
    tilted = pt.where(shared, pt.where(shared, mean, 1) ** (1 + gamma), 0)
    fade = names.missed(data)
    total = in_place(tilted * n / (n + fade * (alpha + gamma)))
    total /= in_place(mean * n / (n + fade * alpha))
    r = tilted / (total * in_place(mean))

    rate = 1 - ((1 - pi) * (1 - by_lineage))[data.stratum] * (1 - data.local_excess[data.place])
    same, matched = rate * r + (1 - rate) * p * f, np.flatnonzero(data.matches)
    pm.Deterministic("cousin_given_match", (pi[data.stratum] * r)[matched] / same[matched])
    expected = pt.zeros_like(pi)[data.stratum].inc(data.by_place(data.grooms)[data.place] * same)
    pm.Deterministic("expected_by_stratum", expected, dims="stratum")
    pm.CustomDist(
        "couples",
        *(rate, same, p, f),
        logp=_logp,
        random=partial(_random, data),
        signature="(n),(n),(n),(n)->(n,3)",
        observed=np.column_stack([data.grooms, data.brides, data.matches]),
        dims=("entry", "tally"),
    )


def _logp(table: TensorVariable, *chances: TensorVariable) -> TensorVariable:
    """Of the list of couples, one by one."""
    rate, same, p, f = chances
    grooms, brides, matches = (table[..., column] for column in range(3))
    terms = (matches, same), (grooms - matches, (1 - rate) * p), (brides - matches, f)
    return sum((count * pt.log(pt.where(count > 0, chance, 1))).sum() for count, chance in terms)


def _random(
    data: Couples, *chances: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None
) -> np.ndarray:
    rate, same, p, f = chances
    table = np.zeros((len(p), 3))
    for entries in data.places():
        couples = data.grooms[entries].sum()
        cousins = rng.binomial(couples, rate[entries[0]])
        r = (same - (1 - rate) * p * f)[entries].clip(0)
        r, his, hers = (w / w.sum() if w.any() else None for w in (r, p[entries], f[entries]))
        kin = rng.choice(len(entries), cousins, p=r)
        grooms, brides = (
            np.append(kin, rng.choice(len(entries), couples - cousins, p=w)) for w in (his, hers)
        )
        for column, held in enumerate([grooms, brides, grooms[grooms == brides]]):
            table[entries, column] = np.bincount(held, minlength=len(entries))
    return table
