"""How a pooled fit is held against each stratum's people."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import sparse

from uncounted.estimates import DRAW
from uncounted.inference.contract import Contract
from uncounted.inference.diagnostics import MISFIT_P
from uncounted.inference.pointwise import MOST_PEOPLE, People, Pointwise
from uncounted.inference.spec import Checks, Draws, Job, thinned
from uncounted.recapture import quantities, strict
from uncounted.recapture.cells import Overlap
from uncounted.recapture.models.patterns import Groups, as_seen
from uncounted.recapture.models.pooled import MODEL
from uncounted.recapture.stratified import StratifiedLists
from uncounted.words import p_value

TIMES = ("one list", "two lists", "three or more")
CHECKED_DRAWS = 1000


def by_times(data: StratifiedLists, counts: xr.DataArray) -> xr.Dataset:
    """People along ``observation``, as those of each stratum on one list, two, or more."""
    groups, strata = Groups.of(data), len(data.strata)
    cells = np.flatnonzero(groups.group < strata)
    places = groups.group[cells] * len(TIMES) + _times(data)[groups.pattern[cells]]
    summing = sparse.csr_array(
        (np.ones(len(cells), dtype=int), (cells, places)), (len(groups.counts), strata * len(TIMES))
    )
    sums = counts.to_numpy().reshape(-1, len(groups.counts)) @ summing
    return _labelled(data, sums.reshape(*counts.shape[:-1], strata, -1), counts)


def observed(job: Job[StratifiedLists]) -> xr.Dataset:
    return by_times(job.data, xr.DataArray(Groups.of(job.data).counts, dims="observation"))


def replicate(job: Job[StratifiedLists], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """As many people as are known to be in each stratum, for some of the draws."""
    data, draws = job.data, thinned(draws, CHECKED_DRAWS)
    people = rng.multinomial(data.placed.sum(axis=1), _chances(job, draws))
    return _labelled(data, people.reshape(*draws["odds"].shape, -1), draws)


def review(job: Job[StratifiedLists], idata: xr.DataTree) -> Iterator[str]:
    """By Freeman and Tukey's distance, as for one table."""
    real, replicated = (
        idata[g]["count"].to_numpy() for g in ("observed_data", "posterior_predictive")
    )
    draws = thinned(idata["posterior"].to_dataset(), CHECKED_DRAWS)
    chances = _chances(job, draws).reshape(replicated.shape)
    expected = np.sqrt(real.sum(axis=1, keepdims=True) * chances)
    ours, theirs = (((np.sqrt(v) - expected) ** 2).sum(axis=-1) for v in (real, replicated))
    if (p := float((theirs.sum(axis=-1) >= ours.sum(axis=-1)).mean())) < MISFIT_P:
        worst = job.data.strata.names[(ours - theirs).mean(axis=(0, 1)).argmax()]
        yield (
            f"{job.name} does not fit how many lists people are on (posterior predictive "
            f"{p_value(p)}), least of all in {worst}. Compare the closed forms there."
        )


def own_weight(job: Job[StratifiedLists], posterior: xr.Dataset) -> np.ndarray:
    """By stratum, from 0 to 1: how far its coverage rests on its own people, and not on the others.

    It is the share of the posterior variance that a new sample of those people would move the
    posterior mean by. For a normal mean, that is exactly the weight on the stratum's own data.
    """
    data = job.data
    design = job.data.cells.design.toarray()
    features = job.data.cells.loglinear_design()
    terms, coverage, table = [], [], np.zeros(data.possible.shape)
    for each, chances, whole in quantities.smoothed(job, thinned(posterior, CHECKED_DRAWS)):
        terms.append(each)
        coverage.append(Overlap(chances @ design, len(data.names)).coverage)
        table += (whole / as_seen(data, whole).sum(axis=-1, keepdims=True)).sum(axis=0)
    target, cells = np.concatenate(coverage), as_seen(data, table)
    target = (target - target.mean(axis=0)) / (target.std(axis=0) + 1e-9)
    pull = np.einsum("ds,dsk->sk", target, np.concatenate(terms)) / len(target) @ features.T
    pull = as_seen(data, table * pull) / np.where(cells > 0, cells, 1)
    q = cells / cells.sum(axis=1, keepdims=True)
    spread = (q * pull**2).sum(axis=1) - (q * pull).sum(axis=1) ** 2
    return (data.placed.sum(axis=1) * spread).clip(0, 1)


def pointwise(job: Job[StratifiedLists]) -> Pointwise | None:
    """Leave out one person of known stratum at a time."""
    data = job.data

    def chances(draws: xr.Dataset) -> np.ndarray:
        if "q" in draws:
            return draws["q"].to_numpy()
        q = np.concatenate([q for _, q, _ in quantities.smoothed(job, draws)])
        return q.reshape(*draws["odds"].shape, -1)

    if data.seen >= MOST_PEOPLE:
        return None
    times = data.cells.histories.sum(axis=1)
    return People.of(data.placed).pointwise("times_listed", "person", times, chances, data)


def _times(data: StratifiedLists) -> np.ndarray:
    return data.cells.histories.sum(axis=1).clip(max=len(TIMES)) - 1


def _chances(job: Job[StratifiedLists], draws: xr.Dataset) -> np.ndarray:
    """Of each of the `TIMES`, by draw and stratum, for a person whose record is complete."""
    classes, found, start = np.eye(len(TIMES))[_times(job.data)], [], 0
    for _, q, _ in quantities.smoothed(job, draws):
        if "recorded" in draws:
            complete = draws["recorded"].to_numpy()[..., 0].reshape(-1, 1, q.shape[-1])
            q, start = q * complete[start : start + len(q)], start + len(q)
        found.append(q @ classes / q.sum(axis=-1, keepdims=True))
    return np.concatenate(found).clip(0, 1)


def _labelled(
    data: StratifiedLists, counts: np.ndarray, like: xr.Dataset | xr.DataArray
) -> xr.Dataset:
    coords = {dim: like[dim] for dim in DRAW if dim in like.dims}
    labels = {"stratum": data.strata.each.labels, "lists": list(TIMES)}
    return xr.Dataset({"count": ((*coords, *labels), counts)}, coords | labels)


CHECKS = Checks(
    observed=observed,
    replicate=replicate,
    review=review,
    prior=lambda job, effort, rng: Draws(MODEL.sample_prior(job, rng).drop_vars("q")),
)
CONTRACT: Contract[StratifiedLists] = Contract(
    variables=quantities.wanted_of_own,
    quantities=lambda job, found, rng: quantities.of_own(job, strict.usable(found), rng),
    review=strict.review,
    observations=lambda data: Groups.of(data).counts,
    summarise=by_times,
    pointwise=pointwise,
    scored_by="q",
)
