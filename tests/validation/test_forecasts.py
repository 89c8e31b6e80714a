"""Forecasts of real countries and counties, against what then happened."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from uncounted import mortality
from uncounted.mortality import forecasting
from uncounted.mortality.forecast_rows import ExcessRows, ForecastRows
from validation.records import record
from validation.scoring import judged

pytestmark = pytest.mark.slow

BY_SEX = {"pool": "sex", "period": "year"}


@pytest.fixture(scope="module")
def countries(reference):
    table = pd.read_csv(reference / "mortality" / "six_countries_from_1950.csv")
    return [rows.drop(columns="country") for _, rows in table.groupby("country")]


def models(data):
    fit = mortality.fit(data, sampler="laplace", progress=False)
    assert fit.diagnostics.ok
    return {"pooled": (fit.job, fit.posterior)}


def test_fifteen_years_from_twenty_five(countries):
    """Each interval is widened by the error of the raw table that it should hold."""
    found, rng = [], np.random.default_rng(0)
    for table, last in ((table, last) for table in countries for last in (1974, 1984, 1994)):
        base = mortality.read(table[table["year"].between(last - 24, last)], **BY_SEX)
        seen = mortality.read(table[table["year"].between(last, last + 15)], **BY_SEX)
        periods = forecasting.periods_until(base, last + 15)
        forecast = ForecastRows(base, periods, models(base), 0.95, rng)
        later = np.flatnonzero(forecast.data.is_forecast)
        truth, _, _, noisy = mortality.classical.raw.by_stratum(seen, 0.95)[later, -1, 0].T
        for method, every in forecast.headline.items():
            e = every.take(later)
            below, above = (np.hypot(end - e.estimate, noisy - truth) for end in (e.lower, e.upper))
            scores = judged(e.estimate - below, e.estimate + above, truth)
            found.append({"method": method, "error": np.mean((e.estimate - truth) ** 2), **scores})
    table = pd.DataFrame(found).groupby("method").mean()
    table["error"] **= 0.5
    record("forecasts", "Six countries", table.reset_index())
    assert 0.9 <= table.at["pooled", "held"] <= 0.98
    assert table.at["pooled", "interval_score"] <= 3.8
    assert table.at["pooled", "error"] <= table.at["lee-carter", "error"]


def test_next_years_deaths_from_five(countries):
    found, rng = [], np.random.default_rng(0)
    for table in countries:
        for year in range(1985, table["year"].max() + 1):
            base = mortality.read(
                table[table["year"].between(year - 5, year)], **BY_SEX, excess_from=year
            )
            excess = ExcessRows(base, models(base), 0.95, rng)
            for method in excess.kinds:
                x, deaths = excess.found["expected_deaths", method][-1], excess.deaths[-1]
                error, half = x.estimate / deaths - 1, (x.upper - x.lower) / 2 / x.estimate
                held = x.lower <= deaths <= x.upper
                found.append(
                    {"method": method, "bias": error, "error": error**2, "half": half, "held": held}
                )
    by_method = pd.DataFrame(found).groupby("method", sort=False)
    table = by_method.mean().assign(years=by_method.size())
    table["error"] **= 0.5
    record("expected_deaths", "Six countries", table.reset_index())
    assert table.at["pooled", "held"] >= 0.9 and 0.04 < table.at["pooled", "half"] < 0.06


def test_swedens_counties_from_their_first_six_years(reference):
    table = pd.read_csv(reference / "mortality" / "sweden_counties_1981_1990.csv")
    options = {"pool": ["area", "sex"], "period": "year"}
    base, seen = (
        mortality.read(table.query(q), **options) for q in ("year < 1987", "year >= 1987")
    )
    fitted, rng = models(base), np.random.default_rng(0)
    forecast = ForecastRows(base, forecasting.periods_until(base, 1990), fitted, 0.95, rng)
    rates = forecast.tables["pooled"]["rate"].numbers.to_numpy()[:210, :, 0].reshape(42, 5, -1)

    def deviance(m):
        deaths, mean = seen.deaths[seen.exposed], (seen.exposure * m.reshape(168, -1))[seen.exposed]
        return 2 * (xlogy(deaths, deaths / mean) - deaths + mean).sum()

    far = ForecastRows(base, forecasting.periods_until(base, 2036), fitted, 0.95, rng)
    e = far.e["pooled"][:, : len(far.strata)].reshape(-1, 21, 2, 51)
    lead = e[:, :, 0] - e[:, :, 1]
    found = {
        "forecast": deviance(rates[:, 1:]),
        "constant": deviance(rates[:, [0] * 4]),
        "least_lead": np.median(lead, axis=0).min(),
        "overtaken": (lead < 0).mean(axis=0).max(),
    }
    record("county_forecasts", "Sweden", [found])
    assert found["forecast"] < found["constant"]
    assert found["least_lead"] > 0 and found["overtaken"] < 0.025
