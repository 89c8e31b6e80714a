"""The numbers in the priors, which ``--prior NAME=VALUE`` changes."""

from uncounted.inference.spec import Prior

DISPERSION = {
    "dispersion_median": Prior(0.02, "if overdispersed: median of a row's extra sd over sqrt(p q)"),
    "dispersion_sd": Prior(0.75, "if overdispersed: sd of the log of that ratio"),
}
COALE_MCNEIL = {
    "mu_mean": Prior(24, "mean of mu, the curve's mean age at marriage"),
    "mu_sd": Prior(5, "sd of mu"),
    "sigma_median": Prior(5, "median of sigma, the curve's sd of age at marriage"),
    "sigma_sd": Prior(0.4, "sd of the log of sigma"),
    "c_alpha": Prior(4, "first shape of the beta prior on the share ever marrying"),
    "c_beta": Prior(1, "second shape of the beta prior on the share ever marrying"),
    **DISPERSION,
}
SMOOTH = {
    "level_mean": Prior(-4, "mean of the average logit probability", "any number"),
    "level_sd": Prior(2, "sd of the average logit probability"),
    "slope_sd": Prior(3, "sd of its linear rise over half the ages"),
    "tau_sd": Prior(1, "half-normal scale of the spline's second differences"),
    **DISPERSION,
}

BY_MODEL = {"coale-mcneil": COALE_MCNEIL, "smooth": SMOOTH}
