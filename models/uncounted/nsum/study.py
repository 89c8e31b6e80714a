"""Surveys like the user's, for a simulation study."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from uncounted.batch.study import simulation_study as simulation_study
from uncounted.design import Design
from uncounted.errors import InputError
from uncounted.inference.simulation import Answers, Setting, Simulator, Target, Truths, scalars
from uncounted.inference.spec import Job
from uncounted.nsum import checks, classical
from uncounted.nsum.data import PooledSurvey, Survey, midpoints

MISREPORTING, VISIBLE = 0.5, 0.5
MOST_ANSWERS = 5_000_000
SCENARIOS = {
    "random-mixing": "everyone has the same chance of knowing a member, and reports it rightly",
    "misreported-groups": "every group's reports are off by a factor whose log has an sd of 0.5",
    "under-reported": "a hidden group is reported half as often as the model supposes",
}


def _survey(
    job: Job[Survey],
    stratum: np.ndarray,
    shares: np.ndarray,
    draw: dict[str, Any],
    setting: Setting,
    rng: np.random.Generator,
) -> tuple[Survey, np.ndarray]:
    """And the real respondent whom each one stands for, with the same weight and missing answers.

    ``stratum`` is by real respondent, and the known groups' ``shares`` are by stratum.
    """
    data, hidden = job.data, np.s_[..., len(job.data.known) :]
    rate, shape = draw["rate"].reshape(len(shares), -1).copy(), draw.get("shape")
    if setting.scenario in ("random-mixing", "misreported-groups"):
        visible = draw["share"].reshape(len(shares), -1).clip(max=1)
        visible[:, data.has_tau] *= draw.get("tau", 1)
        rate = np.hstack([shares, visible])
    if setting.scenario == "random-mixing":
        shape = None
    elif setting.scenario == "misreported-groups":
        rate *= rng.lognormal(0, MISREPORTING, rate.shape[1])
    elif setting.scenario == "under-reported":
        rate[hidden] *= VISIBLE

    rows, clusters, design = _respondents(data, setting.size, rng)
    rates, degree = rate[stratum[rows]], draw["degree"][rows]
    if data.clustered and setting.scenario != "random-mixing":
        variance = _cluster_variance(data).clip(1e-9)
        factors = rng.gamma(1 / variance, variance, (clusters.max() + 1, len(variance)))
        rates[hidden] *= factors[clusters]
    likelihood = job.options["likelihood"]
    answers = checks.simulated_answers(degree, rates.clip(1e-12, 0.99), shape, likelihood, rng)
    limits = checks.as_recorded(answers, data, checks.distinct_bins(data))
    limits[np.isnan(data.answers[rows])] = np.nan
    made = replace(
        data,
        answers=midpoints(limits),
        bins=limits if (limits[..., 1] > limits[..., 0]).any() else None,
        stated=None if data.stated is None else data.stated[rows],
        weights=data.weights[rows],
        clusters=clusters,
        design=design,
        notes=(),
    )
    return made, rows


def _respondents(
    data: Survey, size: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Design | None]:
    """Copies of whole clusters: their rows, their new numbers, and their design strata."""
    if size * data.answers.size > MOST_ANSWERS:
        raise InputError(f"A simulated survey holds at most {MOST_ANSWERS:,} answers.")
    real = np.unique(data.clusters)
    chosen = np.sort(np.resize(rng.permutation(real), max(round(size * len(real)), 2)))
    members = [np.flatnonzero(data.clusters == cluster) for cluster in chosen]
    clusters = np.repeat(np.arange(len(chosen)), [*map(len, members)])
    design = data.design and Design(np.unique(data.design.strata[chosen], return_inverse=True)[1])
    return np.concatenate(members), clusters, design


def _cluster_variance(data: Survey) -> np.ndarray:
    """By hidden group: that of a factor on each cluster's reports, for the design effect."""
    answers = data.answers[:, len(data.known) :]
    weights = data.weights[:, None] * np.isfinite(answers + data.degrees[:, None])
    reports, degree = (
        weights * np.nan_to_num(answers),
        weights * np.nan_to_num(data.degrees)[:, None],
    )
    expected = degree * reports.sum(axis=0) / degree.sum(axis=0).clip(1e-300)
    by_cluster = np.array([np.bincount(data.clusters, each) for each in expected.T])
    shared = (by_cluster**2).sum(axis=1) - (expected**2).sum(axis=0)
    effects = data.cluster_ratios / data.whole_design.widening(data.clusters)
    return (effects - 1).clip(0) * ((reports - expected) ** 2).sum(axis=0) / shared.clip(1e-300)


def _named(data: Survey | PooledSurvey, quantity: str) -> dict[str, str]:
    """A target's name for each hidden group."""
    return {g: quantity if len(data.hidden) == 1 else f"{quantity}: {g}" for g in data.hidden}


def _methods(data: Survey) -> list[str]:
    return [name for name in classical.methods(data) if not name.endswith(classical.NO_OUTLIERS)]


def simulate(
    job: Job[Survey], draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[Survey, Truths]:
    stratum = np.zeros(len(job.data.answers), dtype=int)
    return _survey(job, stratum, job.data.shares[None], scalars(draw), setting, rng)[0], {}


def closed_forms(job: Job[Survey], level: float) -> Answers:
    for method in _methods(job.data):
        for group, size in classical.by_method(job.data, method, level, None).items():
            yield _named(job.data, "size")[group], method, size


def pooled_targets(data: PooledSurvey) -> dict[str, Target]:
    found = {}
    for group, name in _named(data, "size").items():
        at = {"hidden": group}
        found[name] = Target(f"the size of {group} in a stratum", "people", "size", at)
        found[_named(data, "size_whole")[group]] = Target(
            f"the whole size of {group}", "people", "size_margin", at | {"margin": "all"}
        )
    return found


def simulate_strata(
    job: Job[PooledSurvey], draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[PooledSurvey, Truths]:
    data = job.data
    whole, rows = _survey(
        Job(data.whole, {}, job.options), data.stratum, data.shares, scalars(draw), setting, rng
    )
    if len(np.unique(data.stratum[rows])) < len(data.strata):
        raise InputError("A stratum had no respondent.")
    return replace(data, whole=whole, stratum=data.stratum[rows]), {}


def closed_forms_by_stratum(job: Job[PooledSurvey], level: float) -> Answers:
    data = job.data
    for method in _methods(data.whole):
        sizes = classical.bootstrap_strata(data, method, None)
        for group, each in zip(data.hidden, sizes.T, strict=True):
            found = [classical.with_interval(values, level) for values in (*each, each.sum(axis=0))]
            yield _named(data, "size")[group], method, found[:-1]
            yield _named(data, "size_whole")[group], method, found[-1]


SIMULATOR = Simulator(
    scenarios=SCENARIOS,
    targets=lambda data: {
        name: Target(f"the size of {group}", "people", "size", {"hidden": group})
        for group, name in _named(data, "size").items()
    },
    simulate=simulate,
    classical=closed_forms,
)
POOLED_SIMULATOR = Simulator(
    scenarios=SCENARIOS,
    targets=pooled_targets,
    simulate=simulate_strata,
    classical=closed_forms_by_stratum,
)
