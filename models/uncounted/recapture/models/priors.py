"""The numbers in the priors, which ``--prior NAME=VALUE`` changes."""

from collections.abc import Mapping

from uncounted.inference.spec import Prior

SENSITIVITY = Prior(1, "sd of the log of the factor on the odds of being missed", "0 or more")
SENSITIVITY_MEAN = Prior(
    0, "mean of the log of the factor on the odds of being missed", "any number"
)
PSEUDO_COUNT = Prior(1, "imagined people spread evenly over all cells")
MAIN_SD = Prior(3, "sd of each list's main effect")
MU_SCALE = Prior(2, "sd of the mean pair term, times the number of lists less one")
TAU_SD = Prior(1, "half-normal scale of the spread among pair terms")
CLASSES = Prior(5, "number of classes", "a whole number from 2 to 20")
CONCENTRATION = Prior(0.5, "Dirichlet concentration of each class's weight")

DIRICHLET = {
    "sensitivity": SENSITIVITY,
    "pseudo_count": PSEUDO_COUNT,
    "sensitivity_mean": SENSITIVITY_MEAN,
}
LOGLINEAR = {
    "sensitivity": SENSITIVITY,
    "main_sd": MAIN_SD,
    "mu_scale": MU_SCALE,
    "tau_sd": TAU_SD,
    "sensitivity_mean": SENSITIVITY_MEAN,
}
POOLED = {
    "sensitivity": SENSITIVITY,
    "sensitivity_mean": SENSITIVITY_MEAN,
    "main_sd": MAIN_SD,
    "mu_scale": MU_SCALE,
    "pair_scale": Prior(0.5, "likely sd of the pair terms about their mean"),
    "all_scale": Prior(0.3, "likely sd among a column's values of the effect on all lists"),
    "own_scale": Prior(0.4, "likely sd among a column's values of each list's own effect"),
    "stratum_pair_scale": Prior(0.2, "likely sd of a pair term among the strata"),
    "scale_doubt": Prior(0.5, "sd of the log of each of those four scales"),
}
LATENT_CLASS = {"classes": CLASSES, "concentration": CONCENTRATION}


def log_factor(priors: Mapping[str, float]) -> tuple[float, float]:
    """The mean and sd of log xi in a fit. One saved before the mean could be set had it at 0."""
    return priors.get("sensitivity_mean", 0.0), priors.get("sensitivity", 0.0)
