"""The numbers in the priors, which ``--prior NAME=VALUE`` changes."""

from uncounted.inference.spec import Prior

SENSITIVITY = Prior(0.5, "sd of the log of the factor on the odds of being missed", "0 or more")
PSEUDO_COUNT = Prior(1, "imagined people spread evenly over all cells")
MAIN_SD = Prior(3, "sd of each list's main effect")
MU_SCALE = Prior(2, "sd of the mean pair term, times the number of lists less one")
TAU_SD = Prior(1, "half-normal scale of the spread among pair terms")
CLASSES = Prior(5, "number of classes", "a whole number from 2 to 20")
CONCENTRATION = Prior(0.5, "Dirichlet concentration of each class's weight")

DIRICHLET = {"sensitivity": SENSITIVITY, "pseudo_count": PSEUDO_COUNT}
LOGLINEAR = {"sensitivity": SENSITIVITY, "main_sd": MAIN_SD, "mu_scale": MU_SCALE, "tau_sd": TAU_SD}
LATENT_CLASS = {"classes": CLASSES, "concentration": CONCENTRATION}
