"""Each method scored on deaths that it was not shown.

Poisson deaths that are split at random give independent tables with the same rates. So every death
is put in one of five parts, and each part is predicted from the other four.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from uncounted import words
from uncounted.errors import FitError, InputError
from uncounted.estimates import DEFAULT_LEVEL, Comparison, Estimate
from uncounted.inference import quick
from uncounted.inference.catalog import methods_of
from uncounted.inference.comparison import FitComparison
from uncounted.inference.fit import Fit
from uncounted.inference.loo import sum_and_se
from uncounted.inference.settings import choose_seed, generator
from uncounted.inference.spec import thinned
from uncounted.mortality import pooled_tables, quantities
from uncounted.mortality.classical.graduation import deviance_residuals
from uncounted.mortality.data import ZERO_DEATHS, Schedule, Schedules, from_counts
from uncounted.mortality.study import graduations
from uncounted.report.findings import Listing

PARTS, DRAWS = 5, 400
DEVIANCE, GAP = "held_out_deviance", "held_out_gap"

Tables = Schedule | Schedules


def add_to(comparison: FitComparison, data: Tables) -> list[str]:
    """The rows `DEVIANCE` and `GAP`. Returns the refits that failed their sampling checks."""
    if isinstance(data, Schedule) and not data.has_counts:
        raise InputError("--check splits the deaths, so it needs deaths and exposure, not rates.")
    rng = generator(choose_seed(comparison.seed), data.to_dataset(), "check")
    fits = [fit for fit in comparison.fits if not fit.is_own]
    is_scored = ((data.exposure > 0) & (data.withheld == 0))[..., :-1]
    deviances: dict[str, np.ndarray] = {}
    failed = []
    for shown, deaths in _splits(data, rng):
        rates = dict(_closed_forms(shown))
        for fit in fits:
            rates[fit.name], passed = _refitted(fit, shown, rng)
            if not passed:
                failed.append(f"the check of {fit.name}")
        for method, rate in rates.items():
            expected = (rate * data.exposure[..., :-1] / PARTS)[is_scored]
            squares = deviance_residuals(deaths[..., :-1][is_scored], expected) ** 2
            deviances[method] = deviances.get(method, 0) + squares

    best = min((d for d in deviances.values() if np.isfinite(d).all()), key=np.sum)
    for method, each in deviances.items():
        kind = "bayesian" if method in [fit.name for fit in fits] else "classical"
        for quantity, cells in ((DEVIANCE, each), (GAP, each - best)):
            value = Estimate(*sum_and_se(cells))
            comparison.add(quantity, method, value, kind=kind)  # type: ignore[arg-type]
    if absent := [method for method, each in deviances.items() if np.isnan(each).any()]:
        comparison.warn(
            [f"The check has no score for {words.series(absent)}: a part had no answer."]
        )
    comparison.warn(
        f"The check leaves out {fit.name}, since it cannot rebuild your model for other data."
        for fit in comparison.fits
        if fit.is_own
    )
    return [*dict.fromkeys(failed)]


def listings(comparison: Comparison) -> Iterator[Listing]:
    tenths, gaps = words.decimals(1), comparison.methods(GAP)
    rows = [
        [method, kind, *map(tenths, (value.estimate, gaps[method][1].estimate, gaps[method][1].se))]
        for method, (kind, value) in comparison.methods(DEVIANCE).items()
    ]
    if rows:
        header = ["method", "kind", "deviance", "gap to best", "se of gap"]
        note = (
            "Each fifth of the deaths is predicted from the rest. Lower is better; a gap under two "
            "standard errors is no evidence. This tests the rates by age, not life expectancy."
        )
        yield Listing("Deaths that each method was not shown", header, rows, note, labels=2)


def _splits(data: Tables, rng: np.random.Generator) -> Iterator[tuple[Tables, np.ndarray]]:
    """The data without each part, and its deaths. Fractions and withheld counts split evenly."""
    whole = np.where(data.withheld > 0, 0, data.deaths).astype(np.int64)
    parts = (
        rng.multinomial(whole, np.full(PARTS, 1 / PARTS)) + (data.deaths - whole)[..., None] / PARTS
    )
    kept = 1 - 1 / PARTS
    hidden = {"withheld": kept * data.withheld, "slack": kept * data.slack}
    for part in np.moveaxis(parts, -1, 0):
        deaths, exposure = data.deaths - part, kept * data.exposure
        if isinstance(data, Schedule):
            yield replace(from_counts(data.starts, deaths, exposure, data.a), **hidden), part
        else:
            yield replace(data, deaths=deaths, exposure=exposure, **hidden), part


def _closed_forms(data: Tables) -> Iterator[tuple[str, np.ndarray]]:
    """By closed group. A raw rate of 0 would make any death impossible, so it counts a half."""
    deaths = np.where(data.deaths > 0, data.deaths, ZERO_DEATHS)
    yield "observed", (deaths / data.exposure.clip(1e-9))[..., :-1]
    if isinstance(data, Schedules):
        return
    for method, table in graduations(data, DEFAULT_LEVEL):
        m = np.full(len(data.ages), np.nan) if table is None else table["m"].to_numpy()[:-1]
        yield method, data.weights @ m


def _refitted(fit: Fit, data: Tables, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
    """The posterior mean rate of each closed group, and whether the sampling passed."""
    spec, job = methods_of(fit).models[fit.model], replace(fit.job, data=data)
    try:
        draws, passed = quick.draws(spec, job, lambda posterior: posterior[["e"]], rng)
    except FitError:
        return np.full(data.deaths[..., :-1].shape, np.nan), True
    if isinstance(data, Schedule):
        return quantities.group_rates(data, draws).mean(axis=(0, 1)), passed
    tables = pooled_tables.tables(job, thinned(draws, DRAWS), np.arange(len(data.strata)), ["rate"])
    return np.concatenate([table["rate"].mean(axis=-1) for _, table in tables])[:, :-1], passed
