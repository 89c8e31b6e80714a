"""The methods by their usual names, for the report's paragraph."""

from uncounted.report.methods import Cited

_NATHAN = (
    "Nathan, G., Burck, L., Keinan, G. and Tsakhman, M. (1999). Estimating the extent of marriage "
    "between cousins among Muslims in Israel. Israel Central Bureau of Statistics."
)
_MIXTURE = (
    "a Bayesian mixture of cousins, whose grandfathers' names always match, and other couples, "
    "whose names match by chance"
)
_TREND = f"{_MIXTURE}, with a random walk over the periods in the logit of the cousins' share"
_CONTROL = ", and the fathers' names as a negative control"
METHODS = {
    "closed-form": Cited("the same-name estimator of Nathan and others (1999)", [_NATHAN]),
    "lower-bound": Cited("their lower bound"),
    "upper-bound": Cited("their upper bound"),
    "controlled": Cited(f"that estimator{_CONTROL}"),
    "latent": Cited(_MIXTURE),
    "trend": Cited(_TREND),
    "latent-controlled": Cited(_MIXTURE + _CONTROL),
    "trend-controlled": Cited(_TREND + _CONTROL),
}
