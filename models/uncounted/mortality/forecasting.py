"""The pooled model, carried on to later periods.

The drifts go on, the walks take new steps, and each new period, stratum and cell draws its own
level. Three things differ from the past. A group's own drift fades towards that of all the groups,
so that they do not part without limit. No stratum has a shock. Covariates and terms keep their last
values.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from uncounted.areas import Fact
from uncounted.errors import InputError
from uncounted.estimates import DRAW
from uncounted.inference.pooling.design import Design
from uncounted.inference.pooling.effects import Decades, Effect
from uncounted.inference.spec import Job
from uncounted.mortality.data import MAX_CELLS, Later, Schedules
from uncounted.mortality.models.pooled import MODEL
from uncounted.strata import Strata
from uncounted.words import series

LEAST_PERIODS = 4
FADING_YEARS = 15
"""In all, a group's own drift adds no more than so many years of it would."""
_FIRST_YEAR = 1300


def check_base(strata: Strata, option: str) -> None:
    if not strata.times:
        raise InputError(f"{option} carries on a trend, so it needs --period, as in --period year.")
    if strata.times[0] < _FIRST_YEAR or (np.diff(strata.times) < 0.99).any():
        raise InputError(
            f"{option} needs calendar years, or periods of several, and '{strata.columns[-1]}' has "
            "others. The model has no term for the seasons, so sum months or weeks to whole years."
        )
    if len(strata.times) < LEAST_PERIODS:
        raise InputError(
            f"{option} needs at least {LEAST_PERIODS} periods to learn a trend from, and there are "
            f"{len(strata.times)}."
        )


def check_horizon(strata: Strata, year: float, option: str) -> None:
    span = strata.times[-1] - strata.times[0] + np.diff(strata.times).min()
    if year > (furthest := strata.times[-1] + min(10 * span, 50 + span)):
        raise InputError(
            f"{option} reaches {year:g}, which is too far for a base of {span:g} years. It can "
            f"reach {furthest:g}."
        )


def periods_until(data: Schedules, year: object) -> dict[str, float]:
    """The labels and times of the periods after the data's, at their usual spacing."""
    strata = data.strata
    check_base(strata, "--forecast-to")
    last, step, end = strata.times[-1], np.diff(strata.times).min(), _year(year, "--forecast-to")
    check_horizon(strata, end, "--forecast-to")
    if end < last + step:
        raise InputError(
            f"--forecast-to must be {last + step:g} or later, which is the next period."
        )
    known = {time: label for label, time in (data.later.periods if data.later else {}).items()}
    return {
        known.get(time) or _shifted(strata.levels[-1][-1], round(time - last)): time
        for time in np.arange(last + step, end + 0.5, step).tolist()
    }


def before(data: Schedules, year: object, option: str) -> Schedules:
    """The periods before a year, with the others as its ``later``."""
    strata, start = data.strata, _year(year, option)
    count = int(np.searchsorted(strata.times, start))
    levels, is_base = (*strata.levels[:-1], strata.levels[-1][:count]), strata.codes[:, -1] < count
    if strata.times and not 0 < count < len(strata.times):
        first, last = strata.levels[-1][0], strata.levels[-1][-1]
        raise InputError(
            f"{option} {start:g} must divide the periods, which run from {first} to {last}."
        )
    base = Strata(strata.columns, levels, strata.codes[is_base], strata.times[:count], strata.areas)
    check_base(base, option)
    check_horizon(base, strata.times[-1], option)
    places = strata.codes[:, :-1].tolist()
    known = {tuple(place) for place, kept in zip(places, is_base, strict=True) if kept}
    if new := [
        name for name, place in zip(strata.names, places, strict=False) if tuple(place) not in known
    ]:
        raise InputError(
            f"{option}: {series(new, 3)} cannot be forecast, with no period before {start:g}. "
            "Leave such places out with --where."
        )

    labels = np.column_stack([*strata.by_column.values()])[~is_base].tolist()
    ranges = np.stack([data.at(side).deaths * data.exposed for side in (-1, 1)], axis=1)
    periods = dict(zip(strata.levels[-1][count:], strata.times[count:], strict=True))
    exposure = Fact(strata.columns, labels, data.exposure[~is_base].tolist())
    if data.later and not data.later.deaths:
        periods, given = periods | data.later.periods, data.later.exposure
        exposure = Fact(strata.columns, [*labels, *given.labels], [*exposure.values, *given.values])
    later = Later(periods, exposure, Fact(strata.columns, labels, ranges[~is_base].tolist()))
    arrays = {
        name: getattr(data, name)[is_base] for name in ("deaths", "exposure", "withheld", "slack")
    }
    return replace(data, strata=base, later=later, **arrays)


def later_study(data: Schedules, margin: Any) -> tuple[Schedules, np.ndarray, np.ndarray]:
    """The strata whose deaths are to be predicted, without them; and their least and most."""
    assert data.later and data.later.deaths
    strata, deaths, periods = data.strata, data.later.deaths, data.later.periods
    counted = {label[-1] for label in deaths.labels}
    periods = {x: time for x, time in periods.items() if x in counted}
    levels = (*strata.levels[:-1], (*strata.levels[-1], *periods))
    places = [{label: code for code, label in enumerate(each)} for each in levels]
    codes = np.array(
        [[place[x] for place, x in zip(places, label, strict=True)] for label in deaths.labels]
    )
    later = Strata(strata.columns, levels, codes, (*strata.times, *periods.values()), strata.areas)
    exposure, ranges = data.later.exposure.of(later.by_column), np.array(deaths.values)
    study = Schedules(
        later.with_margins(margin),
        data.starts,
        0 * exposure,
        exposure,
        data.a,
        last_seen=strata.times[-1],
    )
    return study, ranges[:, 0], ranges[:, 1]


def _year(given: object, option: str) -> float:
    if not re.fullmatch(r"\d+(\.0)?", str(given)):
        raise InputError(f"{option} takes a year, such as 2030, not '{given}'.")
    return float(str(given))


def _shifted(label: str, years: int) -> str:
    """As ``2010-14`` is to ``2015-19``. A remark such as ``(provisional)`` is dropped."""

    def later(number: re.Match) -> str:
        return str(int(number[0]) + years)[-len(number[0]) :].zfill(len(number[0]))

    if not re.fullmatch(r"\d\d(\d\d)?( ?([-–/_]|to) ?\d\d(\d\d)?)?", label):
        label = "-".join(re.findall(r"\d{4}", label))
    return re.sub(r"\d+", later, label)


def ahead(data: Schedules, periods: dict[str, float]) -> Schedules:
    """The places of the last period, then and in these periods, which have no deaths.

    Their exposure only weighs them in a margin. It is the file's, or else the latest before it.
    """
    strata, count = data.strata, len(periods) + 1
    last = np.setdiff1d(np.flatnonzero(strata.time == strata.times[-1]), strata.empty).astype(int)
    if (cells := len(last) * count * len(data.starts)) > MAX_CELLS:
        raise InputError(
            f"The forecast would have {cells:,} cells of strata and ages, and can have "
            f"{MAX_CELLS:,}. Shorten it, or group the ages."
        )
    codes = strata.codes[last].repeat(count, axis=0)
    codes[:, -1] += np.tile(range(count), len(last))
    levels = (*strata.levels[:-1], (*strata.levels[-1], *periods))
    times = (*strata.times, *periods.values())
    later = Strata(strata.columns, levels, codes, times, strata.areas)

    shape = len(last), count, len(data.starts)
    deaths, exposure = np.zeros(shape), np.full(shape, np.nan)
    if data.later:
        exposure = data.later.exposure.of(later.by_column).reshape(shape)
    deaths[:, 0], exposure[:, 0] = data.deaths[last], data.exposure[last]
    for period in range(1, count):
        is_held = ~(exposure[:, period].sum(axis=1) > 0)
        exposure[is_held, period] = exposure[is_held, period - 1]
    died, lived = (each.reshape(len(later), -1) for each in (deaths, exposure))
    return Schedules(later, data.starts, died, lived, data.a, last_seen=strata.times[-1])


def carried_on(
    job: Job[Schedules], draws: xr.Dataset, later: Schedules, rng: np.random.Generator
) -> xr.Dataset:
    """Draws for `pooled_tables` of other strata of the same places, given those of a fit."""
    fitted, known = MODEL.design(job), draws
    effects: list[Effect] = []
    for effect in (effect for effect in fitted.effects if effect.name in draws):
        effects += _in_the_future(effect, job.data.strata)
        if effects[-1].name != effect.name:
            known = known.assign({effects[-1].name: _mean_drift(effect, draws, job.data)})
    design = Design(effects, later.strata)
    x = design.coefficients(design.drawn_forwards(known, rng))
    stream = xr.full_like(draws["stream"], rng.integers(2**31))
    found = draws[["dispersion"]].assign(stream=stream)
    found["coefficients"] = (*DRAW, "place"), x.T.reshape(*stream.shape, -1)
    return found.assign_attrs(design=design)


def _in_the_future(effect: Effect, base: Strata) -> Iterator[Effect]:
    per_stratum, last = effect.per_stratum, len(base.times) - 1
    effect = replace(effect, wide=None)
    if per_stratum is None or (isinstance(per_stratum, Decades) and effect.by is None):
        yield effect
    elif isinstance(per_stratum, Decades):

        def faded(strata: Strata) -> np.ndarray:
            years = (strata.time - base.times[-1]).clip(0)
            return (years + FADING_YEARS * np.expm1(-years / FADING_YEARS)) / 10

        yield replace(effect, per_stratum=lambda strata: per_stratum(strata) - faded(strata))
        yield Effect(f"{effect.name} in common", effect.basis, per_stratum=faded, mean=0)
    else:

        def held(strata: Strata) -> np.ndarray:
            codes = np.column_stack([strata.codes[:, :-1], strata.codes[:, -1].clip(max=last)])
            return per_stratum(replace(base, codes=codes))

        yield replace(effect, per_stratum=held)


def _mean_drift(effect: Effect, draws: xr.Dataset, data: Schedules) -> xr.DataArray:
    """Over the values of its column, weighted by their deaths."""
    assert effect.by and effect.scale
    deaths = np.bincount(effect.by.of_stratum, data.deaths.sum(axis=1), len(effect.by))
    z, scale = draws[effect.name], draws[effect.scale.name].to_numpy()
    mean = xr.dot(z, xr.DataArray(deaths / deaths.sum(), dims=effect.by.name))
    of_rows = scale[..., np.asarray(effect.scale.of_row)] if effect.scale.dim else scale
    return mean.transpose(*DRAW, ...) * of_rows
