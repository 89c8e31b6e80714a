"""The problem's models and closed forms by name, as one description."""

from uncounted.cousins import checks, classical, quantities, sentences, study
from uncounted.cousins.comparison import CouplesComparison
from uncounted.cousins.data import Couples, from_dataset
from uncounted.cousins.models import priors
from uncounted.cousins.models.priors import refusal
from uncounted.inference.catalog import Catalog, Methods
from uncounted.inference.settings import Effort
from uncounted.inference.spec import ModelSpec, Nuts, Posterior


def _default_model(data: Couples) -> str:
    model = "trend" if len(data.periods) > 1 else "latent"
    return model if data.control is None else f"{model}-controlled"


def _spec(name: str) -> ModelSpec[Couples]:
    effort = Effort(tune=300, target_accept=0.95 if "controlled" in name else 0.8)
    return ModelSpec(
        problem="cousins",
        name=name,
        priors=priors.BY_MODEL[name],
        samplers={"nuts": Nuts(effort, quantities.unrecorded)},
        posterior=Posterior(
            parameters=("pi", "gamma", "delta", "common_scale", "regional_scale", "by_lineage"),
            quantities=lambda job, draws, rng: quantities.cousin_counts(job.data, draws, rng),
            explicit=quantities.explicit_variables,
            transient=("cousin_given_match", "standard_effects", *quantities.NAME_COORDINATES),
        ),
        checks=checks.CHECKS,
        refusal=lambda job, sampler: refusal(name, job.data, **job.options),
        draw_size=quantities.draw_size,
    )


CATALOG = Catalog(
    problem="cousins",
    classical=("closed-form", "lower-bound", "upper-bound", "controlled"),
    single=Methods(
        title=sentences.TITLE,
        specs=[*map(_spec, priors.BY_MODEL)],
        options={"shares": "auto"},
        contract=checks.CONTRACT,
        simulator=study.SIMULATOR,
        compare=CouplesComparison,
        analyse=sentences.analyse,
    ),
    default_model=_default_model,
    comparing={"top": classical.TOP, "variance": "corrected"},
    meanings={
        "model": "``latent``, or ``trend``, which is the default for data read with periods. With "
        "fathers' names the default is ``latent-controlled`` or ``trend-controlled``. Or your own "
        "pm.Model, which records ``pi``, the share of cousins in each stratum.",
        "shares": "Whether grooms and brides have the ``same`` shares of names or ``separate`` "
        "ones. ``auto`` tests it.",
        "top": "How many of the commonest names in each place the bounds solve for.",
        "variance": "``printed`` gives the variance in the paper, which is wrong.",
    },
    headline="cousin_share",
    from_dataset=from_dataset,
)
fit, from_draws, loo, compare, analyse = CATALOG.functions()
