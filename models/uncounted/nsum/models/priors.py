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
POOLED = {
    "mu_mean": Prior(5, "mean of the mean log degree", "any number"),
    "mu_sd": Prior(1.5, "sd of the mean log degree"),
    "share_median": Prior(0.005, "median of a hidden group's visible share"),
    "share_sd": Prior(3, "sd of the log of that share"),
    "sigma_scale": Prior(0.7, "median of the sd of log degree within a stratum"),
    "degree_scale": Prior(0.2, "median of the sd between strata of mean log degree"),
    "share_scale": Prior(0.5, "median of the sd between strata of a hidden group's log share"),
    "bias_scale": Prior(0.5, "median of the sd of a group's log bias, in all strata"),
    "local_scale": Prior(0.15, "median of the sd of its further log bias in one stratum"),
    "scale_doubt": Prior(0.7, "sd of the log of each of those scales"),
    "shape_sd": GROUP_BIAS["shape_sd"],
}

BY_MODEL = {
    "group-bias": GROUP_BIAS,
    "degree": DEGREE,
    "barrier": DEGREE,
    "transmission": DEGREE,
    "combined": DEGREE,
    "recall": RECALL,
}
