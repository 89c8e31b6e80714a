"""The numbers in the priors, which ``--prior NAME=VALUE`` changes. Curves are in logit q."""

from uncounted.inference.spec import Prior

NOISE = {
    "dispersion_sd": Prior(
        0.1, "if overdispersed: half-normal scale of the rates' extra variation"
    ),
    "sigma_sd": Prior(0.3, "for rates without counts: half-normal scale of the logits' noise"),
}

CHANGE_POINT = {
    "level_mean": Prior(-5, "mean of the level at age 50", "any number"),
    "level_sd": Prior(2, "its sd"),
    "slope_mean": Prior(0.9, "mean of the rise a decade", "any number"),
    "slope_sd": Prior(0.3, "its sd"),
    "infant_mean": Prior(1.5, "mean of the excess at age 0", "any number"),
    "infant_sd": Prior(1, "its sd"),
    "child_mean": Prior(4, "mean of the childhood term's size", "any number"),
    "child_sd": Prior(2, "its sd"),
    "rise_mean": Prior(1, "mean of the adolescent rise", "any number"),
    "rise_sd": Prior(0.7, "its sd"),
    "tau_sd": Prior(0.5, "half-normal scale of smooth departures from that shape"),
    **NOISE,
}

SEGMENTED_BAYES = {
    "young_mean": Prior(-7, "mean of the younger segment's level", "any number"),
    "old_mean": Prior(-4, "mean of the older segment's level", "any number"),
    "coefficient_sd": Prior(3, "sd of every Legendre coefficient"),
    **NOISE,
}
