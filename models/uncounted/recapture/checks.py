"""How well a fit predicts the table that was observed, and what a user's model records."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import gammaln

from uncounted.inference.contract import Contract, Wanted
from uncounted.inference.diagnostics import MISFIT_P, freeman_tukey
from uncounted.inference.pointwise import MOST_PEOPLE, People, Pointwise
from uncounted.inference.spec import Checks, Job
from uncounted.recapture import quantities, strict
from uncounted.recapture.cells import MAX_STORED_CELLS
from uncounted.recapture.data import Lists, observed_counts
from uncounted.words import p_value

MAX_PRIOR_PULL = 1.2


def observed(job: Job[Lists]) -> xr.Dataset:
    return observed_counts(job.data, with_rest=job.model == "latent-class").to_dataset()


def replicate(job: Job[Lists], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """A table of as many people as were seen, for each draw."""
    if "q" not in draws:
        return xr.Dataset()
    q = draws["q"].transpose("chain", "draw", "pattern")
    tables = rng.multinomial(job.data.seen, (q / q.sum("pattern")).to_numpy())
    return q.copy(data=tables).to_dataset(name="count")


def prior_pull(job: Job[Lists]) -> float:
    """The formula's odds with the prior's pseudo-counts in the table, over its odds without.

    Spread over all patterns, the imagined person is on half the lists, and so adds an overlap to a
    quarter of the pairs. With many small lists that can outweigh the real overlaps.
    """
    cells, odds = job.data.cells, job.data.overlap.strict_odds
    if odds * job.data.seen < 1:
        return 1.0  # Hardly anyone is missed, so a ratio would mean nothing.
    with_prior = cells.overlap(cells.counts + job.priors["pseudo_count"] / len(cells))
    return float(with_prior.strict_odds / odds)


def review(job: Job[Lists], idata: xr.DataTree) -> Iterator[str]:
    if "posterior_predictive" in idata.children:
        p, _ = freeman_tukey(idata, "count", job.data.seen * idata["posterior"]["q"].to_numpy())
        if p < MISFIT_P:
            yield (
                f"{job.name} does not fit the observed table (posterior predictive {p_value(p)}), "
                "so its total is not to be trusted."
            )
    pull = prior_pull(job) if job.model == "dirichlet" else 1
    if not 1 / MAX_PRIOR_PULL < pull < MAX_PRIOR_PULL:
        yield (
            f"The overlaps are so few that {job.name}'s prior multiplies the number missed by "
            f"{pull:.2g}. Compare the closed form, and a run with --prior pseudo_count=0.1."
        )
    if job.model != "dirichlet" and len(job.data.names) == 2:
        yield (
            f"Two lists cannot show their own dependence, so the total from {job.name} comes "
            "largely from its priors."
        )


def pointwise(job: Job[Lists]) -> Pointwise | None:
    """Leave out one person at a time."""
    cells = job.data.cells
    if len(cells) > MAX_STORED_CELLS or job.data.seen >= MOST_PEOPLE:
        return None
    times = cells.histories.sum(axis=1)
    if job.model == "latent-class" and not cells.complete:
        times = np.append(times, 3)  # The patterns that have no cell are of three lists or more.
    people = People.of(observed(job)["count"].to_numpy()[None])
    return people.pointwise(
        "times_listed", "person", times, lambda draws: draws["q"].to_numpy()[:, :, None], job.data
    )


def known_loo(job: Job[Lists]) -> np.ndarray | None:
    """Of ``dirichlet``, where a pattern was seen only once and importance sampling fails.

    It scores the Dirichlet posterior before any draw is dropped. With more than 10 lists the
    prior's cells are chosen from the data, and a left-out person would not have had one.
    """
    cells = job.data.cells
    if not cells.complete or job.data.seen >= MOST_PEOPLE:
        return None
    out = People.of(cells.counts[None]).counts
    alpha = cells.counts + job.priors["pseudo_count"] / len(cells)
    scores = (gammaln(alpha) - gammaln(alpha - out)).sum(axis=1)
    scores -= gammaln(alpha.sum()) - gammaln(alpha.sum() - out.sum(axis=1))
    return np.where(out @ (cells.counts == 1) > 0, scores, np.nan)


CHECKS = Checks(observed=observed, replicate=replicate, review=review)


def _variables(data: Lists) -> dict[str, Wanted]:
    return {
        "odds": Wanted("the odds of being on no list", least=0),
        "odds_strict": Wanted("the odds if the model's assumption is exact", least=0),
        "q": Wanted("each pattern's chance among those seen", {"pattern": data.cells.labels}, 0, 1),
    }


def _by_pattern(data: Lists, counts: xr.DataArray) -> xr.Dataset:
    labelled = counts.rename(observation="pattern").assign_coords(pattern=data.cells.labels)
    return labelled.to_dataset(name="count")


CONTRACT: Contract[Lists] = Contract(
    variables=_variables,
    quantities=lambda job, found, rng: quantities.totals(job.data, strict.usable(found), rng),
    review=strict.review,
    observations=lambda data: data.cells.counts,
    summarise=_by_pattern,
    pointwise=pointwise,
    scored_by="q",
)
