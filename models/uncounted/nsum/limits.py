"""What a model cannot take, known before anything is compiled."""

from collections.abc import Mapping

from uncounted.nsum.data import Survey

LEAST_KNOWN = {"group-bias": 3, "recall": 4}


def refusal(model: str, data: Survey, priors: Mapping[str, float], likelihood: str) -> str | None:
    if likelihood not in ("poisson", "binomial"):
        return f"The likelihood must be poisson or binomial, not '{likelihood}'."
    for name in ("mu", "sigma"):
        if priors[f"{name}_min"] >= priors[f"{name}_max"]:
            return f"The prior {name}_min must be below {name}_max."
    if model in ("transmission", "combined") and not data.with_tau:
        return (
            f"{model} needs --tau or --confirmed, because the answers cannot show what share of "
            "the hidden group goes unnoticed."
        )
    if model in LEAST_KNOWN and likelihood == "binomial":
        return f"{model} has no binomial form; degree, barrier, transmission and combined do."
    if len(data.known) < LEAST_KNOWN.get(model, 1):
        return (
            f"{model} learns from the known groups how far reports stray, and needs at least "
            f"{LEAST_KNOWN[model]} of them; there are {len(data.known)}. Try barrier."
        )
    return None
