"""The problem's models and closed forms by name, as one description."""

import numpy as np
import xarray as xr

from uncounted.inference.catalog import Catalog, Methods
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Job, ModelSpec, Nuts, Posterior
from uncounted.nuptiality import (
    checks,
    clusters,
    pooled_checks,
    pooled_sentences,
    quantities,
    sentences,
    study,
)
from uncounted.nuptiality.comparison import TableComparison
from uncounted.nuptiality.data import Marriages, PooledMarriages, from_dataset
from uncounted.nuptiality.models import priors
from uncounted.nuptiality.models.pooled import MODEL
from uncounted.nuptiality.pooled_comparison import StrataComparison


def _tables(job: Job[Marriages], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    if job.data.covariance is None or checks.FROM_PRIOR in draws.attrs:
        return quantities.tables(job, draws)
    curve = clusters.adjusted(job.data, draws, checks.law(job, draws)[0])
    return quantities.tables(job, curve).assign(curve)


def _spec(name: str, effort: Effort) -> ModelSpec[Marriages]:
    return ModelSpec(
        problem="nuptiality",
        name=name,
        priors=priors.BY_MODEL[name],
        samplers={"nuts": Nuts(effort)},
        posterior=Posterior(
            parameters=("mu", "sigma", "ever_marrying", "tau", "effects", "dispersion"),
            quantities=_tables,
            explicit=quantities.explicit_variables,
        ),
        checks=checks.CHECKS,
        draw_size=lambda job: 10 * len(job.data.ages),
    )


def _pooled_effort(job: Job[PooledMarriages]) -> Effort:
    """Status data show only sums over ages, which bends the posterior and needs short steps."""
    if job.data.whole.form == "status":
        return Effort(tune=600, target_accept=0.999)
    return Effort(tune=300)


CATALOG = Catalog(
    problem="nuptiality",
    classical=("table", "hajnal", "coale-mcneil-ml"),
    single=Methods(
        title=sentences.TITLE,
        # A gradient is cheap, and a young cohort or a coarse census gives a lopsided posterior.
        specs=[
            _spec("coale-mcneil", Effort(draws=1500, tune=600, target_accept=0.95)),
            _spec("smooth", Effort(target_accept=0.995)),
        ],
        options={"overdispersed": None},
        contract=checks.CONTRACT,
        simulator=study.SIMULATOR,
        compare=TableComparison,
        analyse=sentences.analyse,
    ),
    pooled=Methods(
        title=sentences.TITLE,
        specs=[
            MODEL.spec(
                _pooled_effort,
                Posterior(parameters=("dispersion",), quantities=quantities.headlines),
                pooled_checks.CHECKS,
            )
        ],
        options={"overdispersed": None},
        contract=pooled_checks.CONTRACT,
        simulator=study.POOLED_SIMULATOR,
        compare=StrataComparison,
        analyse=pooled_sentences.analyse,
    ),
    comparing={"overdispersed": None},
    meanings={
        "model": "``coale-mcneil`` (the default) or ``smooth``, and ``pooled`` for strata. Or "
        "your own pm.Model, which records the share ``single`` at the exact ages ``data.ages``, "
        "in each stratum.",
        "overdispersed": "Let rows scatter more than binomial counts do. By default they may in "
        "status data, and with over 20,000 people; ``coale-mcneil-ml`` follows the first fit.",
    },
    headline="celibacy",
    from_dataset=from_dataset,
)
fit, from_draws, loo, compare, analyse = CATALOG.functions()
