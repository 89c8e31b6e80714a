"""The numbers in the priors, which ``--prior NAME=VALUE`` changes."""

from uncounted.inference.spec import Prior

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
