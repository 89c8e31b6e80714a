"""The problem's models and closed forms by name, as one description."""

from dataclasses import replace
from typing import Any

from uncounted.inference.catalog import Catalog, Methods
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Job, ModelSpec, Nuts, Posterior, Sampler
from uncounted.recapture import (
    checks,
    pooled_checks,
    pooled_sentences,
    quantities,
    sentences,
    study,
)
from uncounted.recapture.cells import MAX_STORED_CELLS
from uncounted.recapture.classical import METHODS
from uncounted.recapture.comparison import ListsComparison
from uncounted.recapture.data import Lists
from uncounted.recapture.models import exact, priors
from uncounted.recapture.models.pooled import MODEL
from uncounted.recapture.models.priors import (
    too_large_a_factor,
    too_large_to_pool,
    too_many_cells,
    too_many_lists,
)
from uncounted.recapture.pooled_comparison import StrataComparison
from uncounted.recapture.stratified import from_dataset

DEFAULT_MODEL = "dirichlet"

_EFFORT = Effort(draws=2000, target_accept=0.95)


def _refusal(job: Job[Lists], sampler: str) -> str | None:
    if reason := too_large_a_factor(job.priors):
        return reason
    if job.model == "loglinear":
        return too_many_lists(job.model, job.data)
    name = "dirichlet with NUTS" if job.model == "dirichlet" else job.model
    return too_many_cells(name, job.data) if sampler == "nuts" else None


def _spec(name: str, parameters: tuple[str, ...], **particulars: Any) -> ModelSpec[Lists]:
    posterior: Posterior[Lists] = Posterior(
        parameters=parameters,
        quantities=lambda job, draws, rng: quantities.totals(job.data, draws, rng),
        explicit=quantities.explicit_variables,
    )
    return ModelSpec(
        problem="recapture",
        name=name,
        posterior=posterior,
        refusal=_refusal,
        draw_size=lambda job: 10 + 2 * min(len(job.data.cells), MAX_STORED_CELLS),
        **particulars,
    )


_DIRICHLET = _spec(
    "dirichlet",
    ("q", "xi"),
    priors=priors.DIRICHLET,
    samplers={"exact": Sampler(exact.posterior, _EFFORT), "nuts": Nuts(_EFFORT)},
    checks=replace(checks.CHECKS, known_loo=checks.known_loo, prior=exact.prior),
)
_LOGLINEAR = _spec(
    "loglinear",
    ("main", "interaction", "mu", "tau", "xi"),
    priors=priors.LOGLINEAR,
    samplers={"nuts": Nuts(_EFFORT)},
    checks=checks.CHECKS,
)
_LATENT_CLASS = _spec(
    "latent-class",
    # The classes swap labels, so only what does not depend on a label can converge.
    ("odds",),
    priors=priors.LATENT_CLASS,
    # A class is tightly determined while it is occupied and loosely while it is empty, and one step
    # size has to serve both.
    samplers={"nuts": Nuts(replace(_EFFORT, target_accept=0.995))},
    checks=checks.CHECKS,
)
_POOLED = MODEL.spec(
    Effort(tune=300, target_accept=0.85),
    Posterior(
        quantities=quantities.of_pooled,
        explicit=quantities.pooled_variables,
        transient=("weights",),
    ),
    pooled_checks.CHECKS,
    unrecorded=["weight_z"],
    refusal=lambda job, sampler: too_large_a_factor(job.priors) or too_large_to_pool(job.data),
)

CATALOG = Catalog(
    problem="recapture",
    classical=METHODS,
    single=Methods(
        title=sentences.TITLE,
        specs=[_DIRICHLET, _LOGLINEAR, _LATENT_CLASS],
        contract=checks.CONTRACT,
        simulator=study.SIMULATOR,
        compare=ListsComparison,
        analyse=sentences.analyse,
    ),
    pooled=Methods(
        title=sentences.TITLE,
        specs=[_POOLED],
        contract=pooled_checks.CONTRACT,
        simulator=study.POOLED_SIMULATOR,
        compare=StrataComparison,
        analyse=pooled_sentences.analyse,
    ),
    comparing={"check": False},
    meanings={
        "model": "``dirichlet`` (the default), ``loglinear`` or ``latent-class``, and for pooled "
        "data ``pooled``. Or your own pm.Model, which records the ``odds`` of being on no list, "
        "by stratum if there are strata.",
        "check": "Also take each list as a population, and estimate its size from the others, as "
        "the quantity ``known_size``. This needs three lists, and refits each model once a list.",
    },
    headline="total",
    from_dataset=from_dataset,
)
fit, from_draws, loo, compare, analyse = CATALOG.functions()
