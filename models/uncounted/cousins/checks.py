"""How well a fit predicts the matches, what its prior allows, and what a user's model records."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.special import expit, ndtr, ndtri

from uncounted.cousins import assumptions, quantities
from uncounted.cousins.data import Couples
from uncounted.cousins.models import walks
from uncounted.cousins.models.names import coords, name_groups
from uncounted.cousins.models.priors import LEAST_GAMMA, separate_shares
from uncounted.estimates import DRAW
from uncounted.inference.contract import Contract, Wanted
from uncounted.inference.diagnostics import MISFIT_P, freeman_tukey
from uncounted.inference.pointwise import People, Pointwise
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Draws, Job
from uncounted.words import p_value


def observed(job: Job[Couples]) -> xr.Dataset:
    matches = np.bincount(name_groups(job.data), job.data.matches)
    return xr.Dataset(
        {"matches": ("name_group", matches)}, {"name_group": coords(job.data)["name_group"]}
    )


def replicate(job: Job[Couples], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    expected, couples = draws["expected_by_name_group"], int(job.data.known.sum())
    matches = rng.binomial(couples, (expected / couples).clip(0, 1))
    return expected.copy(data=matches).to_dataset(name="matches")


def pointwise(job: Job[Couples]) -> Pointwise:
    """Leave out whether one couple's names match."""
    data = job.data

    def chances(draws: xr.Dataset) -> np.ndarray:
        match = (draws["expected_by_stratum"].to_numpy() / data.known.clip(1)).clip(
            1e-12, 1 - 1e-12
        )
        return np.stack([1 - match, match], axis=-1)

    matches = data.by_stratum(data.matches)
    couples = People.of(np.column_stack([data.known - matches, matches]).astype(int))
    return couples.pointwise("matches", "couple", np.array([0, 1]), chances, data)


def review(job: Job[Couples], idata: xr.DataTree) -> Iterator[str]:
    data = job.data.modelled
    p = assumptions.same_shares_p(data)
    if p < assumptions.SIGNIFICANCE:
        remedy = (
            "so the models give each side its own shares"
            if separate_shares(data, job.options["shares"])
            else "which biases the models under --shares same"
        )
        yield f"Grooms' and brides' names differ in frequency ({p_value(p)}), {remedy}."

    expected = idata["posterior"]["expected_by_name_group"].to_numpy()
    p, distance = freeman_tukey(idata, "matches", expected)
    if p < MISFIT_P:
        worst = coords(data)["name_group"][distance.argmax()]
        closed_form = "closed-form" if data.control is None else "controlled"
        yield (
            f"The matches by name do not follow {job.name} (posterior predictive {p_value(p)}), "
            f"most of all for {worst}. Check that it is a name and not a code for unknown, and "
            f"compare {closed_form}, which assumes nothing about cousins' names."
        )
    if (data.known == 0).any():
        yield f"Where no couple has both names known, the rate from {job.name} rests on its prior."


def prior(job: Job[Couples], effort: Effort, rng: np.random.Generator) -> Draws:
    """Forward draws, with the name shares held at those observed. A draw from their own prior
    would give nearly everyone one name, and show nothing about the rate."""
    data, priors, size = job.data.modelled, job.priors, (effort.chains, effort.draws)
    if job.model.startswith("latent"):
        pi = rng.beta(priors["pi_alpha"], priors["pi_beta"], (*size, len(data.unknown)))
    else:
        design, kind = walks.design(data)
        scales = np.abs(rng.normal(0, [0, priors["common_sd"], priors["regional_sd"]], (*size, 3)))
        scales[..., 0] = priors["level_sd"]
        pi = expit(priors["level_mean"] + rng.normal(0, scales[..., kind]) @ design.T)
    least = ndtr(LEAST_GAMMA / max(priors["gamma_sd"], 0.1))
    gamma = priors["gamma_sd"] * ndtri(rng.uniform(least, 1, size))

    couples = data.by_place(data.grooms)[data.place]
    p, groups = (data.grooms + data.brides) / (2 * couples), name_groups(data)
    to_group = sparse.eye_array(groups.max() + 1, format="csr")[groups]
    given_match = np.empty((*size, np.count_nonzero(data.matches)))
    expected, by_stratum = np.empty((*size, groups.max() + 1)), np.empty(pi.shape)
    not_alike, not_local = np.ones(size), 1 - data.local_excess[data.place]
    if "control_sd" in priors:
        not_alike = rng.beta(priors["excess_beta"], priors["excess_alpha"], size)
    for at in np.ndindex(*size):
        tilted, rate = p ** (1 + gamma[at]), pi[at][data.stratum]
        r, apart = tilted / data.by_place(tilted)[data.place], (1 - rate) * not_alike[at]
        either_way = (1 - apart * not_local) * r + apart * not_local * p**2
        given_match[at] = (rate * r / either_way)[data.matches > 0]
        expected[at] = couples * either_way @ to_group
        by_stratum[at] = data.by_stratum(couples * either_way)
    values = {
        "pi": ((*DRAW, "stratum"), pi),
        "gamma": (DRAW, gamma),
        "delta": (DRAW, rng.normal(0, priors["delta_sd"], size)),
        "cousin_given_match": ((*DRAW, "matched_entry"), given_match),
        "expected_by_name_group": ((*DRAW, "name_group"), expected),
        "expected_by_stratum": ((*DRAW, "stratum"), by_stratum),
    }
    return Draws(
        xr.Dataset(values, {"chain": range(size[0]), "draw": range(size[1]), **coords(data)})
    )


CHECKS = Checks(observed=observed, replicate=replicate, review=review, prior=prior)


def _variables(data: Couples) -> dict[str, Wanted]:
    strata, matched = data.stratum_labels, range(np.count_nonzero(data.modelled.matches))
    return {
        "pi": Wanted("the share of couples who are cousins", {"stratum": strata}, 0, 1),
        "cousin_given_match": Wanted("the chance that a match is kin", {"matched": matched}, 0, 1),
        "delta": Wanted("the log odds ratio of cousins, unknown names to known"),
        "expected_by_stratum": Wanted("the same-name couples expected", {"stratum": strata}, 0),
    }


def _counts(job: Job[Couples], variables: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    data, pi = job.data.modelled, variables["pi"]
    if "cousin_given_match" not in variables:
        matched = data.matches > 0
        p = np.sqrt(data.grooms * 1.0 * data.brides) / data.by_place(data.grooms)[data.place]
        rate = pi.to_numpy()[..., data.stratum[matched]]
        local = data.local_excess[data.place]
        chance = rate / (rate + (1 - rate) * (local + (1 - local) * p)[matched])
        variables = variables.assign(cousin_given_match=(("chain", "draw", "matched"), chance))
    if "delta" not in variables:
        variables = variables.assign(delta=0 * pi.isel(stratum=0, drop=True))
    return quantities.cousin_counts(data, variables, rng)


def _review_own(job: Job[Couples], variables: xr.Dataset) -> Iterator[str]:
    if "cousin_given_match" not in variables:
        yield (
            f"{job.name} does not record cousin_given_match, so its counts of couples assume that "
            "cousins have the same names as everyone. Its shares do not."
        )
    if "delta" not in variables and job.data.unknown.any():
        yield (
            f"{job.name} does not record delta, so couples with an unknown name were given exactly "
            "the others' rate."
        )


def _by_name_group(data: Couples, couples: xr.DataArray) -> xr.Dataset:
    labels, groups = coords(data)["name_group"], name_groups(data.modelled)
    member = xr.DataArray(
        np.eye(len(labels))[groups], {"name_group": labels}, ("observation", "name_group")
    )
    return (couples.isel(observation=slice(2, None, 3)) @ member).to_dataset(name="matches")


def _observations(data: Couples) -> np.ndarray:
    return np.column_stack([data.modelled.grooms, data.modelled.brides, data.modelled.matches])


CONTRACT: Contract[Couples] = Contract(
    variables=_variables,
    quantities=_counts,
    observations=_observations,
    summarise=_by_name_group,
    pointwise=pointwise,
    scored_by="expected_by_stratum",
    review=_review_own,
)
