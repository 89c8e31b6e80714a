"""The problem's models and closed forms by name, as one description."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from uncounted.inference.catalog import Catalog, Methods
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Job, ModelSpec, Nuts, Posterior, Prior, Sampler
from uncounted.mortality import (
    checks,
    pooled_checks,
    pooled_sentences,
    pooled_tables,
    quantities,
    sentences,
    study,
)
from uncounted.mortality.classical import LAWS
from uncounted.mortality.comparison import TableComparison
from uncounted.mortality.data import Schedule, Schedules, from_dataset
from uncounted.mortality.forecast_rows import BASELINES, LEE_CARTER
from uncounted.mortality.models import curves, laplace, pilot, priors
from uncounted.mortality.models.likelihood import NEEDS_COUNTS
from uncounted.mortality.models.pooled import MODEL
from uncounted.mortality.pooled_comparison import StrataComparison

MAX_COEFFICIENTS, MAX_FACTORISED = 25_000, 800


def _refusal(job: Job[Schedule], sampler: str) -> str | None:
    if job.options["overdispersed"] and not job.data.has_counts:
        return NEEDS_COUNTS
    return curves.needs_single_ages(job.data) if job.model == "segmented-bayes" else None


def _settled(job: Job[Schedule]) -> Mapping[str, bool]:
    if job.options.get("overdispersed", False) is not None or _refusal(job, "nuts"):
        return job.options
    curve = curves.BY_MODEL[job.model](job.data, job.priors)
    return {"overdispersed": pilot.is_overdispersed(job.data, curve, job.priors, None)}


def _spec(name: str, named_priors: Mapping[str, Prior]) -> ModelSpec[Schedule]:
    return ModelSpec(
        problem="mortality",
        name=name,
        priors=named_priors,
        samplers={
            "nuts": Nuts(Effort(tune=400)),
            "laplace": Sampler(laplace.posterior, Effort(draws=500, tune=400)),
        },
        posterior=Posterior(
            parameters=("z", "tau", "dispersion", "sigma"),
            quantities=lambda job, draws, rng: quantities.life_tables(
                job.data, curves.BY_MODEL[name](job.data, job.priors), draws, rng
            ),
            explicit=quantities.explicit_variables,
            transient=("coefficients_by_k",),
        ),
        checks=checks.CHECKS,
        refusal=_refusal,
        settled=_settled,
        draw_size=lambda job: 10 * len(job.data.ages),
    )


def _pooled_effort(job: Job[Schedules]) -> Effort:
    """With many coefficients the posterior is so nearly standard normal that 15 steps reach an
    independent point. More would overshoot to its mirror image, which says less about the tails."""
    if MODEL.design(job).size > 500:
        return Effort(tune=200, target_accept=0.75, max_depth=4)
    return Effort(tune=200)


def _too_large_for_nuts(job: Job[Schedules], sampler: str) -> str | None:
    """NUTS factorises the shared coefficients and a block at every step."""
    design = MODEL.design(job)
    if design.refusal or sampler != "nuts":
        return None
    if design.size <= MAX_COEFFICIENTS and max(design.shared, design.width) <= MAX_FACTORISED:
        return None
    return (
        f"NUTS takes at most {MAX_COEFFICIENTS:,} coefficients, and {MAX_FACTORISED} that are "
        f"shared by all strata or by one place's. Here there are {design.size:,} and "
        f"{max(design.shared, design.width):,}. Use --sampler laplace, or --by for one column."
    )


CATALOG = Catalog(
    problem="mortality",
    classical=("observed", "segmented", *LAWS, LEE_CARTER, *BASELINES),
    single=Methods(
        title=sentences.TITLE,
        specs=[
            _spec("change-point", priors.CHANGE_POINT),
            _spec("segmented-bayes", priors.SEGMENTED_BAYES),
        ],
        options={"overdispersed": None},
        contract=checks.CONTRACT,
        simulator=study.SIMULATOR,
        compare=TableComparison,
        analyse=sentences.analyse,
    ),
    pooled=Methods(
        title=pooled_sentences.TITLE,
        specs=[
            MODEL.spec(
                _pooled_effort,
                Posterior(parameters=("tau",), quantities=pooled_tables.headlines),
                pooled_checks.CHECKS,
                refusal=_too_large_for_nuts,
                laplace=Sampler(laplace.pooled_posterior, Effort(draws=500, tune=200, chains=2)),
            )
        ],
        contract=pooled_checks.CONTRACT,
        simulator=study.POOLED_SIMULATOR,
        compare=StrataComparison,
        analyse=pooled_sentences.analyse,
    ),
    comparing={"check": False, "standard": None, "single_ages": False, "ax": None},
    among_strata=("window", "slope_index", "forecast_to"),
    presenting={"abridged": False},
    meanings={
        "model": "``change-point`` (the default) or ``segmented-bayes``; or your own pm.Model, "
        "which records ``logit_q`` for the ages ``data.ages``. For pooled data, ``pooled``, or "
        "your own, which records ``log_m`` by stratum and age group.",
        "overdispersed": "Let deaths scatter more than Poisson counts do. By default they may in "
        "a table that shows it, and in ``pooled`` always.",
        "check": "Also score each method on deaths that it was not shown, as the quantity "
        "``held_out_deviance``. This refits each model five times. With a forecast or excess "
        "deaths, forecast the last periods from the earlier ones instead.",
        "standard": "``esp2013``, ``who``, ``us2000``, or a table of ages and population. Adds "
        "``standardised_rate`` and, for pooled data, ``smr``.",
        "single_ages": "Give complete tables from age groups.",
        "ax": 'With ``"half"``, those who die in an age group live half of it, in ``observed``.',
        "window": "Also sum each so many periods running.",
        "slope_index": "An ordered column, or a list of them, over which to give the slope index "
        "of inequality: a pooled column, or a number in ``areas``.",
        "forecast_to": "Add the periods up to this year. Their rows have ``forecast`` true.",
        "abridged": "Also give the table in five-year groups.",
    },
    headline="e",
    from_dataset=from_dataset,
    pack=quantities.pack,
    unpack=quantities.unpack,
)
fit, from_draws, loo, compare, analyse = CATALOG.functions()


def forecast(fit: Fit, to: int, **options: Any) -> pd.DataFrame:
    """Carry a pooled fit on to later periods. It may be a saved one, and nothing is fitted again.

    Parameters
    ----------
    fit : Fit
        Of data that were read with ``period``.
    to : int
        The last year to forecast.
    **options
        Those of `compare`, such as ``level``, ``margin``, ``contrast`` and ``standard``.

    Returns
    -------
    DataFrame
        The table of `compare`, with rows for the later periods, whose ``forecast`` is true.

    Examples
    --------
    >>> from uncounted import mortality
    >>> from uncounted.tables import example_path
    >>> data = mortality.read(example_path("denmark_deaths.csv"), pool="sex", period="year")
    >>> rows = mortality.forecast(mortality.fit(data, sampler="laplace"), to=2015)
    >>> sorted(set(rows.query("forecast")["method"]))
    ['lee-carter', 'pooled']
    """
    return compare(fit.data, fit, forecast_to=to, **options)
