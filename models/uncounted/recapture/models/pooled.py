"""The model ``pooled``, for many strata at once: its priors, its definition, and its terms.

`pooled` is the definition, in plain PyMC. `effects` lists the same terms for the fast sampler and
for rebuilding a saved fit's patterns. A new term goes in both.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from uncounted.errors import InputError
from uncounted.inference.pooling import areas
from uncounted.inference.pooling.effects import Basis, Effect, Scale, Walk
from uncounted.inference.pooling.model import PooledModel
from uncounted.inference.spec import Prior
from uncounted.inference.term import Term
from uncounted.recapture.models.patterns import Groups, as_seen, strict_odds
from uncounted.recapture.models.priors import LOGLINEAR, too_large_to_pool
from uncounted.recapture.stratified import StratifiedLists
from uncounted.strata import Factor, Strata

if TYPE_CHECKING:
    import pymc as pm

PRIORS = {
    **{n: LOGLINEAR[n] for n in ("sensitivity", "sensitivity_mean", "main_sd", "mu_scale")},
    "pair_scale": Prior(0.5, "likely sd of the pair terms about their mean"),
    "all_scale": Prior(0.3, "likely sd among a column's values of the effect on all lists"),
    "own_scale": Prior(0.4, "likely sd among a column's values of each list's own effect"),
    "stratum_pair_scale": Prior(0.2, "likely sd of a pair term among the strata"),
    "scale_doubt": Prior(0.5, "sd of the log of each of those four scales"),
    **areas.priors(0.5),
}

SHARED_XI, OWN_XI = 0.8, 0.6
"""The weights in log xi of what all strata share, and of each one's own. Their squares add to 1."""
RESERVED = frozenset(
    "chain draw list pair effect part stratum pattern cell step margin gaps main mu xi q odds "
    "total count weight lists recorded stratum_pair xi_stratum walk".split()
)


def pooled(data: StratifiedLists, *, terms: Sequence[Term] = (), **priors: float) -> "pm.Model":
    """A log-linear model smooths each stratum's patterns, and the paper's formula g reads them.

        q_s = softmax(sum_i main_si x_i + sum_{i<j} pair_sij x_i x_j)   over the patterns x
        main_si = main_i + (all_f + own_fi) for each column f, and for the stratum itself,
                  + terms
        pair_sij = mu + pair_ij + own_sij
        odds_s = xi_s (g(q_s) - 1)      log xi_s = sensitivity_mean + sensitivity (0.8 z + 0.6 z_s)
        count ~ Multinomial(M, weight_s q_s / sum(weight))

    Each kind of term is normal with a learnt scale, and a period's terms are random walks. A list
    that did not work in a stratum is summed out of q there, so its patterns are impossible. A
    record may lack some columns, with a chance that depends on its pattern alone, and then counts
    over all the strata that it could belong to.

    Expect NUTS to mix slowly on this form when strata are large, since the data then fix the sums
    of the terms far more tightly than any one of them.
    """
    import pymc as pm
    import pytensor.tensor as pt

    if reason := too_large_to_pool(data):
        raise InputError(reason)
    job = MODEL.job(data, priors, terms)
    prior, strata, seen = job.priors, data.strata, Groups.of(data)
    t, log_sd = len(data.names), prior["scale_doubt"]
    on_list, on_pair = np.hsplit(data.cells.loglinear_design(), [t])
    gaps = range(seen.gaps.max() + 1)
    cells = {"pattern": data.cells.labels, "gaps": gaps, "cell": range(len(seen.counts))}

    with pm.Model(coords=MODEL.design(job).coords | cells) as model:
        # Each list's main effect. Part 0 of an effect is on all the lists, and the rest on each.
        main = pm.Normal("main", 0, prior["main_sd"], dims="list") + MODEL.add_terms(job)
        log_median = np.log([prior["all_scale"], prior["own_scale"]])
        for column in factors(strata):
            scale = pm.LogNormal(f"{column.name}_scale", log_median, log_sd, dims="part")
            z = pm.Normal(f"{column.name}_z", dims=("effect", column.name))
            main += (scale[0] * z[0] + scale[1] * z[1:]).T[column.of_stratum]
        if len(strata.times) > 1:
            scale = pm.LogNormal("walk_scale", log_median, log_sd, dims="part")
            z = pm.Normal("walk_z", dims=("effect", "step"))
            main += walk(strata).taken(strata) @ (scale[0] * z[0] + scale[1] * z[1:]).T

        # The dependence of each pair of lists.
        mu = pm.Normal("mu", 0, prior["mu_scale"] / (t - 1))
        scale = pm.LogNormal("pair_scale", np.log(prior["pair_scale"]), log_sd)
        pair = mu + scale * pm.Normal("pair_z", dims="pair")
        scale = pm.LogNormal("stratum_pair_scale", np.log(prior["stratum_pair_scale"]), log_sd)
        pair += scale * pm.Normal("stratum_pair_z", dims=("pair", "stratum")).T

        # The patterns, and the odds of being on no list.
        table = pt.exp(main @ on_list.T + pair @ on_pair.T)
        listed = as_seen(data, table)
        q = pm.Deterministic("q", listed / listed.sum(axis=1)[:, None], dims=("stratum", "pattern"))
        strict = pm.Deterministic("odds_strict", strict_odds(data, table, pt), dims="stratum")
        z = SHARED_XI * pm.Normal("xi_z") + OWN_XI * pm.Normal("xi_stratum_z", dims="stratum")
        xi = pt.exp(prior["sensitivity_mean"] + prior["sensitivity"] * z)
        pm.Deterministic("odds", xi * strict, dims="stratum")

        # The people seen.
        weight = pm.Exponential("weight", 1, dims="stratum")
        chance = (weight / weight.sum())[:, None] * q
        if data.unplaced.any():
            even = np.ones((len(data.cells), len(gaps)))
            recorded = pm.Dirichlet("recorded", even, dims=("pattern", "gaps"))
            chance = (seen.members.toarray() @ chance) * recorded.T[seen.gaps]
        chance = chance[seen.group, seen.pattern]
        pm.Multinomial("count", data.seen, chance, observed=seen.counts, dims="cell")
    return model


def effects(data: StratifiedLists, prior: Mapping[str, float]) -> Iterator[Effect]:
    """The terms of `pooled`. A stratum's cells are its main terms, and then its pair terms."""
    strata, t = data.strata, len(data.names)
    lists, pairs = np.vsplit(np.eye(t * (t + 1) // 2), [t])
    by_pair = Basis(pairs, "pair", data.whole.pairs)
    names = ["all lists", *(f"list {name}" for name in data.names)]
    all_and_own = Basis(np.vstack([lists.sum(axis=0), lists]), "effect", names)

    def two_scales(name: str) -> Scale:
        medians = [prior["all_scale"], prior["own_scale"]]
        return Scale(name, medians, "part", ["all", "own"], of_row=[0, *[1] * t])

    yield Effect("main", Basis(lists, "list", data.names), mean=0, sd=prior["main_sd"])
    yield Effect("mu", Basis(pairs.sum(axis=0)), mean=0, sd=prior["mu_scale"] / (t - 1))
    yield Effect("pair_z", by_pair, scale=Scale("pair_scale", prior["pair_scale"]))
    if len(strata.times) > 1:
        yield Effect("walk_z", all_and_own, walk=walk(strata), scale=two_scales("walk_scale"))
    for column in factors(strata):
        scale = two_scales(f"{column.name}_scale")
        yield Effect(f"{column.name}_z", all_and_own, by=column, scale=scale)
    scale = Scale("stratum_pair_scale", prior["stratum_pair_scale"])
    yield Effect("stratum_pair_z", by_pair, by=strata.each, scale=scale)


def factors(strata: Strata) -> list[Factor]:
    """Each unordered column that has several strata to a value, and last the strata themselves."""
    columns = [strata.factor(column, reserved=RESERVED) for column in strata.unordered]
    return [*(column for column in columns if 1 < len(column) < len(strata)), strata.each]


def walk(strata: Strata) -> Walk:
    """The periods spread as much as an unordered column's values do under the same scale."""
    return Walk(rate=6 / (len(strata.times) + 1) / np.diff(strata.times).mean())


def _main_terms(data: StratifiedLists) -> Basis:
    t = len(data.names)
    return Basis(np.eye(t, t * (t + 1) // 2), "lists, data.names", data.names)


MODEL = PooledModel(
    problem="recapture",
    priors=PRIORS,
    effects=effects,
    explicit=pooled,
    log_sd="scale_doubt",
    term_cells=_main_terms,
    area_parts=lambda data: {"level": 1},
    reserved=RESERVED,
    recorded=frozenset(
        "odds_strict xi_z xi_stratum_z seen listed total_strict total_margin total_margin_strict "
        "weights".split()
    ),
)
