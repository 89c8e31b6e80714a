"""The numbers in the priors, which ``--prior NAME=VALUE`` changes."""

from uncounted.inference.spec import Prior

_DISPERSION = {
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
    **_DISPERSION,
}
SMOOTH = {
    "level_mean": Prior(-4, "mean of the average logit probability", "any number"),
    "level_sd": Prior(2, "sd of the average logit probability"),
    "slope_sd": Prior(3, "sd of its linear rise over half the ages"),
    "tau_sd": Prior(1, "half-normal scale of the spline's second differences"),
    **_DISPERSION,
}
POOLED = {
    **{name: SMOOTH[name] for name in ("level_mean", "level_sd", "slope_sd")},
    "tau_scale": Prior(0.7, "median of the scale of the spline's second differences"),
    "departure_scale": Prior(0.3, "median of the scale of a column's departures, in logits"),
    "trend_scale": Prior(0.2, "median of the scale of the trend over cohorts, a decade"),
    "walk_scale": Prior(0.1, "median of the scale of the walk over cohorts, a decade"),
    "calendar_scale": Prior(0.1, "median of the scale of the walk over calendar years, a decade"),
    "scale_doubt": Prior(0.7, "sd of the log of each scale"),
    **_DISPERSION,
}

BY_MODEL = {"coale-mcneil": COALE_MCNEIL, "smooth": SMOOTH}
