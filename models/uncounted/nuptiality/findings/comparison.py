"""Classical and Bayesian estimates as rows of one table."""

from uncounted.estimates import Comparison, Estimate
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.nuptiality import classical, quantities
from uncounted.nuptiality.arithmetic import BY_AGE, SUMMARIES
from uncounted.nuptiality.data import Marriages
from uncounted.nuptiality.findings import indicators

YOUNG_COHORT = 25
FORECAST = "The data end at exact age"


def gather(
    data: Marriages, fits: tuple[Fit, ...], level: float, overdispersed: bool | None
) -> Comparison:
    check_fitted_to(data.to_dataset(), fits)
    if overdispersed is None and fits:
        overdispersed = fits[0].options["overdispersed"]
    comparison = Comparison(level)
    for fit in fits:
        comparison.warn(fit.warnings)
    comparison.warn(data.notes)

    results = {
        "table": classical.table(data, level),
        **({"hajnal": classical.hajnal(data, level)} if data.form == "status" else {}),
        "coale-mcneil-ml": classical.coale_mcneil_ml(data, level, overdispersed),
    }
    for method, result in results.items():
        comparison.warn(result.notes)
        for (quantity, index), value in result.estimates.items():
            comparison.add(quantity, method, value, index)
    data.summed.add_rows(comparison, "table")
    for fit in fits:
        parameters = () if fit.is_own else (*classical.PARAMETERS, "dispersion")
        for quantity in (*BY_AGE, *SUMMARIES, *parameters):
            if quantity in fit.posterior:
                comparison.add_posterior(quantity, fit.name, fit.posterior[quantity])
        for name, draws in quantities.over_wide_rows(data, fit.posterior).items():
            if draws.size:
                comparison.add_posterior(str(name), fit.name, draws)
    indicators.add_to(comparison, data)

    if data.is_forecast:
        start = Estimate(data.last_age)
        comparison.add("forecast_from", "coale-mcneil-ml", start)
        for fit in fits:
            comparison.add("forecast_from", fit.name, start, kind="bayesian")
        caveat = (
            f"{FORECAST} {data.last_age}. The curves' later ages and all their "
            "summaries are a forecast. The intervals of coale-mcneil hold only if later "
            "marriages keep to its curve; smooth assumes less."
        )
        if data.last_age < YOUNG_COHORT:
            caveat += " So young a cohort says little, and the priors weigh heavily."
        comparison.warn([caveat])
    return comparison
