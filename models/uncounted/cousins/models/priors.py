"""What each model takes: the numbers in its priors, which ``--prior`` changes, and its limits."""

from collections.abc import Mapping

from uncounted.cousins import assumptions
from uncounted.cousins.classical import CONTROL_SD
from uncounted.cousins.data import Couples
from uncounted.errors import InputError
from uncounted.inference.spec import Prior, resolve_priors

LEAST_GAMMA = -0.75
"""Near -1, cousins' names no longer depend on the shares, so the share of a name seen in one couple
alone is free to vanish, and cannot be sampled."""

_NAMES = {
    "gamma_sd": Prior(0.3, "sd of gamma, the tilt of cousins' names to common ones", "0 or more"),
    "delta_sd": Prior(
        1, "sd of the log odds ratio of cousins, unknown names to known", "0 or more"
    ),
    "concentration": Prior(1, "total weight of the Dirichlet prior on a place's name shares"),
}
LATENT = {
    "pi_alpha": Prior(1, "first shape of the rate's beta prior"),
    "pi_beta": Prior(1, "second shape of the rate's beta prior"),
    **_NAMES,
}
TREND = {
    "level_mean": Prior(-2, "mean of a region's average logit rate", "any number"),
    "level_sd": Prior(1.5, "sd of a region's average logit rate"),
    "common_sd": Prior(0.2, "half-normal scale of the steps that all regions share"),
    "regional_sd": Prior(0.2, "half-normal scale of each region's own steps"),
    **_NAMES,
}

CONTROL = {
    "control_sd": Prior(
        CONTROL_SD, "sd of the log factor from the control's excess to the couples'", "0 or more"
    ),
    "excess_alpha": Prior(0.5, "first shape of the beta prior of the control's excess matches"),
    "excess_beta": Prior(10, "second shape of that prior"),
    "excess_sd": Prior(0.5, "sd of the logit of that excess among the strata", "0 or more"),
}

BY_MODEL = {
    "latent": LATENT,
    "trend": TREND,
    "latent-controlled": LATENT | CONTROL,
    "trend-controlled": TREND | CONTROL,
}
MAX_TREND_CELLS = 400
MAX_MATCHED_ENTRIES = 25_000


def refusal(model: str, data: Couples, shares: str) -> str | None:
    if shares not in ("auto", "same", "separate"):
        return f"shares must be auto, same or separate, not '{shares}'."
    if model.endswith("controlled") and data.control is None:
        return f"{model} needs the fathers' names, in the columns groom_father and bride_father."
    is_trend, cells = model.startswith("trend"), max(len(data.regions), 1) * len(data.periods)
    if is_trend and len(data.periods) < 2:
        return f"{model} needs --period, with two periods or more. Try latent."
    if is_trend and cells > MAX_TREND_CELLS:
        return (
            f"trend takes at most {MAX_TREND_CELLS} regions times periods, and here there are "
            f"{cells:,}. Group the years, or use --by for the regions."
        )
    if (matched := int((data.modelled.matches > 0).sum())) > MAX_MATCHED_ENTRIES:
        return (
            f"{model} takes at most {MAX_MATCHED_ENTRIES:,} names with a match, counted in each "
            f"place, and here there are {matched:,}. Use --by for the regions, or --model none."
        )
    return None


def separate_shares(data: Couples, shares: str) -> bool:
    """Whether the brides get name shares of their own."""
    if shares == "auto":
        return assumptions.same_shares_p(data) < assumptions.SIGNIFICANCE
    return shares == "separate"


def checked_priors(
    model: str, controlled: bool, data: Couples, shares: str, priors: Mapping[str, float]
) -> dict[str, float]:
    """A value for each of the model's priors, if it can take these data."""
    model = f"{model}-controlled" if controlled else model
    if reason := refusal(model, data, shares):
        raise InputError(reason)
    return resolve_priors(BY_MODEL[model], priors)
