"""The definition of the model for many strata at once. Copy it to change it."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from uncounted.errors import InputError
from uncounted.inference.spec import resolve_priors
from uncounted.recapture.models import limits
from uncounted.recapture.models.layout import (
    OWN_DOUBT,
    SHARED_DOUBT,
    Groups,
    Layout,
    as_seen,
    strict_odds,
)
from uncounted.recapture.models.priors import POOLED
from uncounted.recapture.stratified import StratifiedLists


def pooled(data: StratifiedLists, **priors: float) -> pm.Model:
    """A log-linear model smooths each stratum's patterns, and the paper's formula g reads them.

        q_s = softmax(sum_i main_si x_i + sum_{i<j} pair_sij x_i x_j)   over the patterns x
        main_si = main_i + (all_f + own_fi) for each column f, and for the stratum itself
        pair_sij = mu + pair_ij + own_sij
        odds_s = xi_s (g(q_s) - 1)      log xi_s = sensitivity_mean + sensitivity (0.8 z + 0.6 z_s)
        count ~ Multinomial(M, weight_s q_s / sum(weight))

    Each kind of term is normal with a learnt scale, and a period's terms are random walks. A list
    that did not work in a stratum is summed out of q there, so its patterns are impossible. A
    record may lack some columns, with a chance that depends on its pattern alone, and then counts
    over all the strata that it could belong to.

    Expect NUTS to mix slowly on this form when strata are large, since the data then fix the sums
    of the terms far more tightly than any one of them.

    Parameters
    ----------
    data : StratifiedLists
        From `read`, given ``pool`` or ``period``.
    **priors : float
        New values for the numbers in the priors, by the names in `priors`.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> from uncounted import recapture
    >>> recapture.models.explicit.pooled(recapture.pooled_example()).observed_RVs
    [count]
    """
    if reason := limits.too_large_to_pool(data):
        raise InputError(reason)
    prior, on, seen = resolve_priors(POOLED, priors), Layout.of(data), Groups.of(data)
    t, doubt = len(data.names), prior["scale_doubt"]
    on_list, on_pair = np.hsplit(data.cells.loglinear_design(), [t])
    sizes = {"gaps": seen.gaps.max() + 1, "cell": len(seen.counts)}
    coords = on.coords | {"pattern": data.cells.labels} | {d: range(n) for d, n in sizes.items()}
    with pm.Model(coords=coords) as model:
        main = pm.Normal("main", 0, prior["main_sd"], dims="list")
        likely = np.log([prior["all_scale"], prior["own_scale"]])
        for column in on.factors:
            s = pm.LogNormal(f"{column.name}_scale", likely, doubt, dims="part")
            z = pm.Normal(f"{column.name}_z", dims=("effect", column.name))
            main = main + (s[0] * z[0] + s[1] * z[1:]).T[column.of_stratum]
        if len(on.steps):
            s = pm.LogNormal("walk_scale", likely, doubt, dims="part")
            z = pm.Normal("walk_z", dims=("effect", "step"))
            main = main + on.walk @ (s[0] * z[0] + s[1] * z[1:]).T

        mu = pm.Normal("mu", 0, prior["mu_scale"] / (t - 1))
        s = pm.LogNormal("pair_scale", np.log(prior["pair_scale"]), doubt)
        pair = mu + s * pm.Normal("pair_z", dims="pair")
        s = pm.LogNormal("stratum_pair_scale", np.log(prior["stratum_pair_scale"]), doubt)
        pair = pair + s * pm.Normal("stratum_pair_z", dims=("pair", "stratum")).T

        table = pt.exp(main @ on_list.T + pair @ on_pair.T)
        cells = as_seen(data, table)
        q = pm.Deterministic("q", cells / cells.sum(axis=1)[:, None], dims=("stratum", "pattern"))
        strict = pm.Deterministic("odds_strict", strict_odds(data, table, pt), dims="stratum")
        z = SHARED_DOUBT * pm.Normal("xi_z") + OWN_DOUBT * pm.Normal("xi_stratum_z", dims="stratum")
        xi = pt.exp(prior["sensitivity_mean"] + prior["sensitivity"] * z)
        pm.Deterministic("odds", xi * strict, dims="stratum")

        weight = pm.Exponential("weight", 1, dims="stratum")
        chance = (weight / weight.sum())[:, None] * q
        if data.unplaced.any():
            even = np.ones((len(data.cells), sizes["gaps"]))
            recorded = pm.Dirichlet("recorded", even, dims=("pattern", "gaps"))
            chance = (seen.members.toarray() @ chance) * recorded.T[seen.gaps]
        chance = chance[seen.group, seen.pattern]
        pm.Multinomial("count", data.seen, chance, observed=seen.counts, dims="cell")
    return model
