"""The methods by their usual names, for the report's paragraph."""

from collections.abc import Iterator

from uncounted.nuptiality.data import Marriages
from uncounted.report.methods import Cited

_COALE = (
    "Coale, A. J. and McNeil, D. R. (1972). The distribution by age of the frequency of first "
    "marriage in a female cohort. Journal of the American Statistical Association 67, 743-749."
)
METHODS = {
    "table": Cited("the product-limit (Kaplan-Meier) nuptiality table"),
    "hajnal": Cited(
        "Hajnal's (1953) singulate mean age at marriage",
        [
            "Hajnal, J. (1953). Age at marriage and proportions marrying. Population "
            "Studies 7, 111-136."
        ],
    ),
    "coale-mcneil-ml": Cited("maximum likelihood for Coale and McNeil's (1972) schedule", [_COALE]),
    "coale-mcneil": Cited("a Bayesian fit of the schedule of Coale and McNeil (1972)", [_COALE]),
    "smooth": Cited("a Bayesian P-spline in the logit of the probability of marrying at each age"),
    "pooled": Cited(
        "a Bayesian hierarchical model in which all strata share a P-spline in the logit of the "
        "probability of marrying at each age, and depart from it smoothly"
    ),
}


def of_survey(data: Marriages) -> Iterator[Cited]:
    if data.records is not None and data.records.design is not None:
        yield Cited("Intervals allow for the survey's design.")
