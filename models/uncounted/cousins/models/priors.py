"""The numbers in the priors, which ``--prior NAME=VALUE`` changes."""

from uncounted.inference.spec import Prior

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

BY_MODEL = {"latent": LATENT, "trend": TREND}
