"""The problem's models and closed forms by name, as one description."""

from uncounted.inference.catalog import Catalog, Methods
from uncounted.inference.settings import Effort
from uncounted.inference.spec import ModelSpec, Nuts, Posterior
from uncounted.nsum import checks, pooled_sentences, quantities, sentences, study
from uncounted.nsum.comparison import SurveyComparison
from uncounted.nsum.data import Survey, from_dataset
from uncounted.nsum.models import priors
from uncounted.nsum.models.pooled import MODEL
from uncounted.nsum.models.priors import refusal
from uncounted.nsum.pooled_comparison import StrataComparison

WITHOUT_KNOWN = "barrier"
"""The default model of a survey with no known group."""


def _spec(name: str) -> ModelSpec[Survey]:
    return ModelSpec(
        problem="nsum",
        name=name,
        priors=priors.BY_MODEL[name],
        samplers={"nuts": Nuts(Effort(tune=500))},
        posterior=Posterior(
            parameters=("mu", "sigma", "tau", "rho", "s", "slope", "bias", "log_shape"),
            quantities=lambda job, draws, rng: quantities.sizes(job.data, draws),
            explicit=quantities.explicit_variables,
            transient=("log_degree", "excess", "gregariousness"),
        ),
        checks=checks.CHECKS,
        refusal=lambda job, sampler: refusal(name, job.data, job.priors, **job.options),
        draw_size=lambda job: 2 * len(job.data.answers),
    )


_POOLED = MODEL.spec(
    Effort(tune=400),
    Posterior(parameters=("shape",), quantities=quantities.pooled_sizes, transient=("sample_z",)),
    checks.POOLED_CHECKS,
    unrecorded=["gregariousness"],
    refusal=lambda job, sampler: refusal("pooled", job.data.whole, job.priors, **job.options),
    more_values=lambda job: 2 * len(job.data.whole.answers),
)

CATALOG = Catalog(
    problem="nsum",
    classical=("killworth", "killworth-adjusted", "killworth-no-outliers", "mean-of-sums"),
    single=Methods(
        title=sentences.TITLE,
        specs=[*map(_spec, priors.BY_MODEL)],
        options={"likelihood": "poisson"},
        contract=checks.CONTRACT,
        simulator=study.SIMULATOR,
        compare=SurveyComparison,
        analyse=sentences.analyse,
    ),
    pooled=Methods(
        title=sentences.TITLE,
        specs=[_POOLED],
        options={"likelihood": "poisson"},
        contract=checks.POOLED_CONTRACT,
        simulator=study.POOLED_SIMULATOR,
        compare=StrataComparison,
        analyse=pooled_sentences.analyse,
    ),
    pooling_options="--pool",
    default_model=lambda data: (
        WITHOUT_KNOWN if isinstance(data, Survey) and not data.known else None
    ),
    comparing={"check": False},
    meanings={
        "model": "``group-bias``, ``degree``, ``barrier``, ``transmission``, ``combined`` or "
        "``recall``; or your own pm.Model, which records the ``share`` of each hidden group. By "
        "default the first, ``barrier`` with no known group, and ``pooled`` for strata.",
        "likelihood": "``binomial`` gives the four models of the paper in their own form.",
        "check": "Estimate each known group as if it were hidden, as the quantity ``known_size``. "
        "Models other than ``group-bias`` are refitted once a group.",
    },
    headline="size",
    from_dataset=from_dataset,
)
fit, from_draws, loo, compare, analyse = CATALOG.functions()
