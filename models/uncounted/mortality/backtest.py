"""A file's last periods, forecast from its earlier ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from uncounted import words
from uncounted.errors import InputError
from uncounted.estimates import Comparison, Estimate, tails
from uncounted.inference import quick
from uncounted.inference.catalog import methods_of
from uncounted.margins import Estimates
from uncounted.mortality import forecasting
from uncounted.mortality.data import Schedules
from uncounted.mortality.forecast_rows import ExcessRows, ForecastRows, Models
from uncounted.mortality.table_rows import TableRows
from uncounted.report.findings import Listing

ERROR, HELD = "forecast_error", "forecast_held"

Scores = Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]
"""For each method, by stratum: its time, its error, and whether its interval held."""


def first_held_back(data: Schedules, horizon: int) -> float:
    """As many periods as are forecast, but at most two in five."""
    times = data.strata.times
    if (count := min(horizon, 2 * len(times) // 5, len(times) - forecasting.LEAST_PERIODS)) < 1:
        raise InputError(
            f"--check forecasts the last periods from {forecasting.LEAST_PERIODS} or more earlier "
            f"ones, and there are {len(times)} in all."
        )
    return times[-count]


def add_to(rows: TableRows, horizon: int, of_deaths: bool, rng: np.random.Generator) -> list[str]:
    """Of life expectancy, or else of deaths. Returns the refits that failed their checks."""
    start, models, failed = first_held_back(rows.data, horizon), {}, []
    for fit in (fit for fit in rows.fits if not fit.is_own):
        job = replace(fit.job, data=forecasting.before(fit.data, start, "--check"))
        draws, passed = quick.draws(methods_of(fit).models[fit.model], job, lambda d: d[["e"]], rng)
        variables = methods_of(fit).models[fit.model].posterior.explicit(job, draws, rng)
        models[fit.name] = job, draws.drop_vars("coefficients", errors="ignore").assign(variables)
        failed += [] if passed else [f"the check of {fit.name}"]
    base = forecasting.before(rows.data, start, "--check")
    for method, time, error, held in (_deaths if of_deaths else _expectancies)(
        rows, base, models, rng
    ):
        for each in np.unique(time):
            own, years = (time == each) & np.isfinite(error), round(each - base.strata.times[-1])
            values = (
                (np.sqrt(np.mean(error[own] ** 2)), held[own].mean())
                if own.any()
                else (np.nan,) * 2
            )
            for quantity, value in zip((ERROR, HELD), values, strict=True):
                rows.add(
                    quantity,
                    method,
                    Estimate(value),
                    years,
                    "bayesian" if method in models else "classical",
                )
    return failed


def _expectancies(
    rows: TableRows, base: Schedules, models: Models, rng: np.random.Generator
) -> Scores:
    """Against the raw tables that are fit to publish. Their own error widens each interval."""
    assert base.later
    forecast = ForecastRows(base, base.later.periods, models, rows.level, rng)
    fit_to_publish = {
        name: row for row, name in enumerate(rows.strata.each.labels) if not rows.unfit[row]
    }
    names = np.array(forecast.strata.each.labels)
    own = np.flatnonzero(forecast.data.is_forecast & np.isin(names, [*fit_to_publish]))
    raw = rows.headline[rows.direct].take(
        np.array([fit_to_publish[name] for name in names[own]], dtype=int)
    )
    noise = ndtri(tails(rows.level)[1]) * np.nan_to_num(raw.se)
    for method, every in forecast.headline.items():
        e: Estimates = every.take(own)
        error = e.estimate - raw.estimate
        reach = np.where(error > 0, e.estimate - e.lower, e.upper - e.estimate)
        yield method, forecast.strata.time[own], error, np.abs(error) <= np.hypot(reach, noise)


def _deaths(rows: TableRows, base: Schedules, models: Models, rng: np.random.Generator) -> Scores:
    excess = ExcessRows(base, models, rows.level, rng)
    for method in excess.kinds:
        share, count = (
            excess.found[q, method].take(slice(len(excess.strata)))
            for q in ("excess_share", "excess_deaths")
        )
        yield method, excess.strata.time, share.estimate, (count.lower <= 0) & (count.upper >= 0)


def listings(rows: Comparison, of_deaths: bool) -> Iterator[Listing]:
    show = words.percent if of_deaths else words.decimals(2)
    cells = [
        [
            str(years),
            method,
            show(value.estimate),
            words.percent(rows.get(HELD, method, years).estimate),
        ]
        for (quantity, method, years), (_, value) in rows.rows.items()
        if quantity == ERROR
    ]
    if cells:
        what = (
            "their deaths, as a share of those expected"
            if of_deaths
            else "their raw life expectancy, in years"
        )
        note = (
            f"The error is the root mean square over the strata, in {what}. Strata share their "
            "good and bad years, so one miss can count many times."
        )
        cells.sort(key=lambda cell: int(cell[0]))
        title = "Check: the last periods, forecast from the earlier ones"
        yield Listing(title, ["years ahead", "method", "error", "held"], cells, note, labels=2)
