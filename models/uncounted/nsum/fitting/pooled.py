"""The catalog for pooled strata. A pooled fit is checked as one of the whole survey is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from uncounted.inference.catalog import Catalog
from uncounted.inference.contract import Contract, Wanted
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Draws, Job, ModelSpec, Nuts, Posterior
from uncounted.nsum.data import PooledSurvey, Survey
from uncounted.nsum.fitting import checks, own
from uncounted.nsum.models import limits, priors, terms
from uncounted.nsum.quantities.pooled import sizes

PRIOR_DRAWS = 200


def _whole(job: Job) -> Job[Survey]:
    return replace(job, data=job.data.whole)


def _review(job: Job[PooledSurvey], idata: xr.DataTree) -> Iterator[str]:
    yield from checks.review_answers(_whole(job), idata)
    yield from checks.review_shares(_whole(job), idata["posterior"].to_dataset())


def _prior(job: Job[PooledSurvey], effort: Effort, rng: np.random.Generator) -> Draws:
    from uncounted.inference.samplers import stock
    from uncounted.nsum.models.pooled import pooled

    return Draws(
        stock.sample_prior(pooled(job.data, **{**job.priors, **job.options}), PRIOR_DRAWS, rng)
    )


def _variables(data: PooledSurvey) -> dict[str, Wanted]:
    meaning = "each hidden group's share of each stratum's population"
    names, hidden = data.strata.names[: len(data.strata)], ("hidden", data.whole.hidden)
    return {"share": Wanted(meaning, "stratum", names, 0, also=hidden)}


POOLED: Catalog[PooledSurvey] = Catalog(
    problem="nsum",
    specs=[
        ModelSpec(
            problem="nsum",
            name="pooled",
            priors=priors.POOLED,
            samplers={
                "nuts": Nuts(
                    "uncounted.nsum.models.tuned.pooled_form:pooled_form",
                    Effort(tune=400),
                    lambda job: ["gregariousness", *terms.of(job).unrecorded],
                )
            },
            posterior=Posterior(
                parameters=("scales", "shape"),
                quantities=sizes,
                explicit=lambda job, draws, rng: (
                    terms.of(job).variables(draws).drop_vars("sample_z")
                ),
                transient=("coefficients", "scales"),
            ),
            checks=Checks(
                observed=lambda job: checks.observed(_whole(job)),
                replicate=lambda job, draws, rng: checks.replicate(
                    _whole(job), draws, rng, job.data.stratum
                ),
                review=_review,
                pointwise=lambda job, draws: checks.pointwise(_whole(job), draws, job.data.stratum),
                prior=_prior,
            ),
            refusal=lambda job, sampler: limits.refusal(
                "pooled", job.data.whole, job.priors, **job.options
            ),
            draw_size=lambda job: 2 * len(job.data.whole.answers) + terms.of(job).design.size,
        )
    ],
    options={"likelihood": "poisson"},
    classical=("killworth", "killworth-adjusted", "mean-of-sums"),
    elsewhere=dict.fromkeys(
        priors.BY_MODEL, "fits one survey. Use it alone or with --by, and not with --pool"
    ),
    contract=Contract(
        variables=_variables,
        quantities=sizes,
        observations=lambda data: own.CONTRACT.observations(data.whole),
        summarise=lambda data, answers: own.by_group(data.whole, answers),
        pointwise=lambda job, found, by_answer: own.pointwise(_whole(job), found, by_answer),
        review=lambda job, found: checks.review_shares(_whole(job), found),
    ),
)
