"""What each model takes: the numbers in its priors, which ``--prior`` changes, and its limits."""

from collections.abc import Mapping

from uncounted.errors import InputError
from uncounted.inference.spec import Prior, resolve_priors
from uncounted.nsum.data import Survey

DEGREE = {
    "mu_min": Prior(3, "least mean of log degree", "any number"),
    "mu_max": Prior(8, "greatest mean of log degree", "any number"),
    "sigma_min": Prior(0.25, "least sd of log degree"),
    "sigma_max": Prior(2, "greatest sd of log degree"),
}
GROUP_BIAS = {
    **DEGREE,
    "bias_sd": Prior(1, "half-normal scale of how far a group's reports stray from its size"),
    "shape_sd": Prior(2, "sd of the log of each group's negative binomial shape"),
}
RECALL = {**GROUP_BIAS, "slope_sd": Prior(0.5, "sd of the log of the slope of reports on size")}

BY_MODEL = {
    "group-bias": GROUP_BIAS,
    "degree": DEGREE,
    "barrier": DEGREE,
    "transmission": DEGREE,
    "combined": DEGREE,
    "recall": RECALL,
}
LEAST_KNOWN = {"group-bias": 3, "recall": 4, "pooled": 3}


def refusal(model: str, data: Survey, priors: Mapping[str, float], likelihood: str) -> str | None:
    if likelihood not in ("poisson", "binomial"):
        return f"The likelihood must be poisson or binomial, not '{likelihood}'."
    for name in ("mu", "sigma"):
        if f"{name}_min" in priors and priors[f"{name}_min"] >= priors[f"{name}_max"]:
            return f"The prior {name}_min must be below {name}_max."
    if model in ("transmission", "combined") and not data.with_tau:
        return (
            f"{model} needs --tau or --confirmed, because the answers cannot show what share of "
            "the hidden group goes unnoticed."
        )
    if model in LEAST_KNOWN and likelihood == "binomial":
        return f"{model} has no binomial form; degree, barrier, transmission and combined do."
    if data.bins is not None and likelihood == "binomial":
        return "The binomial likelihood cannot take answers in bins. Use the default, poisson."
    if len(data.known) < LEAST_KNOWN.get(model, 0):
        return (
            f"{model} learns from the known groups how far reports stray, and needs at least "
            f"{LEAST_KNOWN[model]} of them; there are {len(data.known)}. Try barrier."
        )
    if model == "pooled" and data.stated is not None:
        return "pooled cannot take stated network sizes. Use --by."
    if model == "pooled" and data.unreported.any():
        return "pooled needs someone to report each hidden group. Choose the others with --hidden."
    return None


def checked_priors(
    model: str, data: Survey, likelihood: str, priors: Mapping[str, float]
) -> dict[str, float]:
    """A value for each of the model's priors, if it can take these data."""
    resolved = resolve_priors(BY_MODEL[model], priors)
    if reason := refusal(model, data, resolved, likelihood):
        raise InputError(reason)
    return resolved
