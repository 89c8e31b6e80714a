"""The numbers in the priors, which ``--prior NAME=VALUE`` changes."""

from collections.abc import Mapping

from uncounted.inference.spec import Prior

DIRICHLET = {
    "sensitivity": Prior(1, "sd of the log of the factor on the odds of being missed", "0 or more"),
    "pseudo_count": Prior(1, "imagined people spread evenly over all cells"),
    "sensitivity_mean": Prior(
        0, "mean of the log of the factor on the odds of being missed", "any number"
    ),
}
LOGLINEAR = {
    "sensitivity": DIRICHLET["sensitivity"],
    "main_sd": Prior(3, "sd of each list's main effect"),
    "mu_scale": Prior(2, "sd of the mean pair term, times the number of lists less one"),
    "tau_sd": Prior(1, "half-normal scale of the spread among pair terms"),
    "sensitivity_mean": DIRICHLET["sensitivity_mean"],
}
LATENT_CLASS = {
    "classes": Prior(5, "number of classes", "a whole number from 2 to 20"),
    "concentration": Prior(0.5, "Dirichlet concentration of each class's weight"),
}


def log_factor(priors: Mapping[str, float]) -> tuple[float, float]:
    """The mean and sd of log xi in a fit. One saved before the mean could be set had it at 0."""
    return priors.get("sensitivity_mean", 0.0), priors.get("sensitivity", 0.0)
