"""Classical and Bayesian estimates as rows of one table."""

from collections.abc import Sequence

from uncounted.estimates import Estimate
from uncounted.inference.comparison import FitComparison
from uncounted.inference.fit import Fit
from uncounted.nuptiality import classical, indicators, quantities
from uncounted.nuptiality.arithmetic import BY_AGE, SUMMARIES
from uncounted.nuptiality.data import Marriages

YOUNG_COHORT = 25
FORECAST = "The data end at exact age"


class TableComparison(FitComparison[Marriages]):
    def __init__(
        self,
        data: Marriages,
        fits: Sequence[Fit],
        level: float,
        seed: int | None,
        overdispersed: bool | None,
    ) -> None:
        super().__init__(data, fits, level, seed)
        if overdispersed is None and fits:
            overdispersed = fits[0].options["overdispersed"]
        self.warn(data.notes)

        results = {
            "table": classical.table(data, level),
            **({"hajnal": classical.hajnal(data, level)} if data.form == "status" else {}),
            "coale-mcneil-ml": classical.coale_mcneil_ml(data, level, overdispersed),
        }
        for method, result in results.items():
            self.warn(result.notes)
            for (quantity, index), value in result.estimates.items():
                self.add(quantity, method, value, index)
        data.summed.add_rows(self, "table")
        for fit in fits:
            parameters = () if fit.is_own else (*classical.PARAMETERS, "dispersion")
            for quantity in (*BY_AGE, *SUMMARIES, *parameters):
                if quantity in fit.posterior:
                    self.add_posterior(quantity, fit.name, fit.posterior[quantity])
            for name, draws in quantities.over_wide_rows(data, fit.posterior).items():
                if draws.size:
                    self.add_posterior(str(name), fit.name, draws)
        indicators.add_to(self, data)

        if data.is_forecast:
            start = Estimate(data.last_age)
            self.add("forecast_from", "coale-mcneil-ml", start)
            for fit in fits:
                self.add("forecast_from", fit.name, start, kind="bayesian")
            caveat = (
                f"{FORECAST} {data.last_age}. The curves' later ages and all their "
                "summaries are a forecast. The intervals of coale-mcneil hold only if later "
                "marriages keep to its curve; smooth assumes less."
            )
            if data.last_age < YOUNG_COHORT:
                caveat += " So young a cohort says little, and the priors weigh heavily."
            self.warn([caveat])
