"""The methods by their usual names, for the report's paragraph."""

from collections.abc import Iterator, Sequence

from uncounted.mortality.data import Schedule
from uncounted.mortality.standards import SharedGroups
from uncounted.report.methods import Cited
from uncounted.words import series

_VEXLER = (
    "Vexler, A., Flaks-Manov, N. and Paltiel, A. (2005). A method for smoothing mortality "
    "functions using a segmented regression model. Israel Central Bureau of Statistics, paper "
    "no. 15."
)
METHODS = {
    "observed": Cited(
        "the period life table with Chiang's (1968) variance",
        ["Chiang, C. L. (1968). Introduction to Stochastic Processes in Biostatistics. Wiley."],
    ),
    "segmented": Cited("the segmented regression of Vexler and others (2005)", [_VEXLER]),
    "heligman-pollard": Cited(
        "the law of Heligman and Pollard (1980)",
        [
            "Heligman, L. and Pollard, J. H. (1980). The age pattern of mortality. Journal of the "
            "Institute of Actuaries 107, 49-80."
        ],
    ),
    "kostaki": Cited(
        "Kostaki's (1992) law",
        [
            "Kostaki, A. (1992). A nine-parameter version of the Heligman-Pollard formula. "
            "Mathematical Population Studies 3, 277-288."
        ],
    ),
    "thiele": Cited("Thiele's law"),
    "change-point": Cited(
        "a Bayesian graduation in which the logit of the probability of dying has an infant peak, "
        "an adolescent rise that ends at an unknown age, a straight line and smooth departures"
    ),
    "segmented-bayes": Cited(
        "a Bayesian form of the segmented regression of Vexler and others (2005)", [_VEXLER]
    ),
    "pooled": Cited(
        "a Bayesian hierarchical negative binomial model of the deaths, in which all strata share "
        "a curve of log mortality by age, and depart from it smoothly by amounts that are learnt"
    ),
}
OVER_TIME = Cited("Over the periods, the whole and each group have a drift and a random walk.")
SLOPE_INDEX = Cited(
    "The slope index of inequality is the slope of life expectancy on each group's middle rank in "
    "the population, by least squares weighted by population."
)
ARRIAGA = Cited(
    "Differences in life expectancy are divided among ages by Arriaga's (1984) method.",
    [
        "Arriaga, E. E. (1984). Measuring and explaining the change in life expectancies. "
        "Demography 21, 83-96."
    ],
)
FORECAST = Cited(
    "The Bayesian forecast carries on the model's drifts and random walks, draw by draw."
)
LEE_CARTER = Cited(
    "The classical forecast is Lee and Carter's (1992), fitted to each population by Poisson "
    "likelihood, with a random walk with drift whose interval includes the drift's error.",
    [
        "Lee, R. D. and Carter, L. R. (1992). Modeling and forecasting U.S. mortality. Journal of "
        "the American Statistical Association 87, 659-671."
    ],
)
EXCESS = Cited(
    "Excess deaths are deaths less a prediction of them, whose interval includes their chance "
    "scatter. The classical predictions are from the base periods' mean rates by age (mean-rate), "
    "and from those with a log-linear trend (linear-trend)."
)
_DOBSON = (
    "Dobson, A. J., Kuulasmaa, K., Eberle, E. and Scherer, J. (1991). Confidence intervals for "
    "weighted sums of Poisson parameters. Statistics in Medicine 10, 457-462."
)


def of_tables(
    data: Schedule, has_fits: bool, single_ages: bool, ax: str | None, groups: SharedGroups | None
) -> Iterator[Cited]:
    text = f"The last age group is {data.open_age}+"
    text += ", through which the models continue their curve." if has_fits else "."
    if data.starts[0] == 0:
        text += f" Infants who die live {data.a[0]:.3g} of a year."
    if ax and data.grouped:
        text += " In the classical table, those who die in an age group live half of it."
    if data.withheld.any():
        text += " Withheld counts enter as their ranges."
    if single_ages:
        text += " Single ages share their group's hazard along a smooth curve."
    yield Cited(text)
    if groups:
        text = (
            f"Directly standardised rates are {groups.described}. Their classical limits are those "
            "of Dobson and others (1991)."
        )
        yield Cited(text, [*filter(None, [_DOBSON, groups.standard.source])])


def smr(within: Sequence[str]) -> Cited:
    peers = f"all the strata of the same {series(within)}" if within else "all the strata"
    return Cited(
        f"Standardised mortality ratios are against the rates of {peers}, with Byar's limits, or "
        "exact ones under 10 deaths."
    )
