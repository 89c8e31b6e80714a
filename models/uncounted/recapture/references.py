"""The methods by their usual names, for the report's paragraph."""

from uncounted.report.methods import Cited

_CHAO = (
    "Chao, A. and Tsay, P. K. (1998). A sample coverage approach to multiple-system estimation "
    "with application to census undercount. Journal of the American Statistical Association "
    "93, 283-293."
)
METHODS = {
    "independent": Cited("the sample coverage estimator for independent lists", [_CHAO]),
    "sample-coverage": Cited("the sample coverage estimator of Chao and Tsay (1998)", [_CHAO]),
    "one-step": Cited("Chao and Tsay's one-step estimator", [_CHAO]),
    "blend": Cited("a geometric blend of the sample coverage and one-step estimators"),
    "petersen": Cited("the Lincoln-Petersen estimator"),
    "chapman": Cited("Chapman's estimator"),
    "loglinear-aic": Cited("the Poisson log-linear model with the lowest AIC"),
    "closed-form": Cited("whichever of those the overlap in a stratum allows"),
    "dirichlet": Cited(
        "a Dirichlet-multinomial model of the capture histories, with the sample coverage formula "
        "of Chao and Tsay (1998) applied to each draw, and a log-normal error in the odds of being "
        "on no list",
        [_CHAO],
    ),
    "loglinear": Cited("a Bayesian log-linear model with partially pooled terms for each pair"),
    "latent-class": Cited("a Bayesian latent class model, with independent lists in each class"),
    "pooled": Cited(
        "a Bayesian hierarchical log-linear model of each stratum's capture histories, with the "
        "sample coverage formula of Chao and Tsay (1998) applied to each draw, and a log-normal "
        "error in the odds of being on no list that the strata mostly share",
        [_CHAO],
    ),
}
