"""Registers like the user's, for a simulation study. Each place keeps its own stock of names."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from uncounted.batch.study import simulation_study as simulation_study
from uncounted.cousins import classical
from uncounted.cousins.data import Couples, cross_matches
from uncounted.cousins.models.priors import separate_shares
from uncounted.errors import InputError
from uncounted.inference.simulation import Answers, Setting, Simulator, Target, Truths, scalars
from uncounted.inference.spec import Job

BY_LINEAGE, CLAN_SD = 0.04, 1.0
MOST_COUPLES = 20_000_000
SCENARIOS = {
    "local-names": "4% of other couples share a name through a lineage that the file does not give",
    "clan-names": "cousins have names of their own, whose log shares stray with an sd of 1",
}


def targets(data: Couples) -> dict[str, Target]:
    """Of the couples with both names known, which are all that the closed forms speak of."""
    whole = Target("the share of cousins", "share", "cousin_share")
    if data.unknown.any():
        whole = Target("the share of cousins among known names", "share", "cousin_share_known")
    found = {"cousin_share": whole}
    if len(data.unknown) > 1:
        in_strata = Target("a stratum's share of cousins", "share", "pi")
        found = {"cousin_share": in_strata, "cousin_share_whole": whole}
    return found


def simulate(
    job: Job[Couples], draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[Couples, Truths]:
    data, true = job.data, scalars(draw)
    if setting.size * data.known.sum() > MOST_COUPLES:
        raise InputError(f"A simulated register holds at most {MOST_COUPLES:,} couples.")
    his = hers = 1.0 * (data.grooms + data.brides)
    if separate_shares(data.modelled, job.options["shares"]):
        his, hers = data.grooms + 1e-9, data.brides + 1e-9
    shared = np.sqrt(his * hers) ** (1 + true["gamma"])
    if setting.scenario == "clan-names":
        shared *= rng.lognormal(0, CLAN_SD, len(data.names))[data.name]
    unrelated = 1 - BY_LINEAGE * (setting.scenario == "local-names")
    apart = unrelated * (1 - true["pi"]) * (1 - true.get("by_lineage", 0))

    couples = (setting.size * data.by_place(data.grooms)).round().clip(1).astype(int)
    place = np.repeat(np.arange(len(couples)), couples)

    def entries(weights: np.ndarray) -> np.ndarray:
        ends = np.cumsum(weights / data.by_place(weights)[data.place])
        last = np.searchsorted(data.place, place, side="right") - 1
        return np.minimum(np.searchsorted(ends, place + rng.random(len(place))), last)

    is_apart = rng.random(len(place)) < (apart[data.place_stratum] * (1 - data.local_excess))[place]
    groom, bride = np.where(is_apart, [entries(his), entries(hers)], entries(shared))
    grooms, brides, matches = (
        np.bincount(each, minlength=len(data.name))
        for each in (groom, bride, groom[groom == bride])
    )
    kept = grooms + brides > 0
    made = replace(
        data,
        place=data.place[kept],
        name=data.name[kept],
        grooms=grooms[kept],
        brides=brides[kept],
        matches=matches[kept],
        unknown=np.ceil(setting.size * data.unknown).astype(int),
        notes=(),
    )
    if data.local_matches is not None:
        pooled = cross_matches(made.place, made.grooms, made.brides, made.matches)
        made = replace(made, local_matches=pooled + data.local_excess * (couples - pooled))
    if data.control is not None:
        pairs, expected = (setting.size * data.control[:, 0]).round(), data.control[:, 2]
        chance = expected / data.control[:, 0].clip(1)
        if "excess" in true:
            z = true["excess_z"] - true["excess_z"].mean()
            unrelated *= 1 - expit(logit(true["excess"]) + job.priors["excess_sd"] * z)
        found = rng.binomial(pairs.astype(int), 1 - (1 - chance) * unrelated)
        made = replace(made, control=np.column_stack([pairs, found, pairs * chance]))
    return made, {}


def closed_forms(job: Job[Couples], level: float) -> Answers:
    data, count = job.data, len(job.data.unknown)
    solution = classical.closed_form(data)
    methods = {"closed-form": lambda strata: solution.share(strata, level)}
    if data.control is not None:
        methods["controlled"] = lambda strata: classical.controlled(data, strata, level)[1]
    for method, share in methods.items():
        yield "cousin_share", method, [share(np.arange(count) == s) for s in range(count)]
        yield "cousin_share_whole", method, share(data.cells[-1].strata)


SIMULATOR = Simulator(
    scenarios=SCENARIOS, targets=targets, simulate=simulate, classical=closed_forms
)
