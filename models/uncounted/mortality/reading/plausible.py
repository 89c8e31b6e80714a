"""A schedule against what a human population can show.

The yardstick is a Gompertz curve with a life expectancy of 92 at birth, some years beyond any
country's. Each comparison allows for chance, so that a thin district passes.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import exp1, gammaincinv

from uncounted.errors import InputError
from uncounted.mortality.data import Schedule
from uncounted.tables.columns.ages import heaping_notes

MODAL_AGE, SLOPE = 97, 0.12
FEWEST_DEATHS = 0.2
"""As a share of the yardstick's. Below this there is no life table to give."""
SHORTEST_LIFE = 0.13
"""As a share of the yardstick's life expectancy: 12 years at birth."""
LOWEST_RATE = 2e-5
HIGHEST_RATE, IMPOSSIBLE_RATE = 0.7, 1.5
"""Of everyone above an age, up to 90."""
CHANCE = 1e-4

_TOO_FEW = (
    "Are the deaths in other units than the exposure, such as thousands, or of one cause or part "
    "of a year only? Is the exposure in months or days, or that of a larger population? "
    "For a part of a year, give its length with --years."
)
_TOO_MANY = (
    "Is the exposure in hundreds or thousands, or one year's population beside several years' "
    "deaths? It must be person-years: see --population-unit and --years."
)


def check(
    data: Schedule, name: str, open_is_guessed: bool = False, are_records: bool = False
) -> list[str]:
    """Refuse a table that no reading makes human, and return warnings on one that is unlikely.

    ``open_is_guessed`` says that the file does not mark its last row as open.
    """
    first, longest = int(data.starts[0]), longest_life(data.starts[0])
    data, fewest = data.at(1), data.at(-1)
    share, most = _share_of_yardstick(data)
    causes = _TOO_FEW if data.has_counts else "Are they per person-year, and of all causes?"
    causes = "Are the records only a sample of the deaths?" if are_records else causes
    if most < FEWEST_DEATHS:
        raise InputError(
            f"{name}: the death rates are {share:.2g} times the lowest that a human population "
            f"can show, which is impossible. {causes}"
        )
    too_fast = [*_too_fast(fewest, name)]
    notes = [] if data is not fewest else [*_heaping(data), *_nearly_deathless(data)]
    at = f"at age {first}" if first else "at birth"
    if _life_expectancy(data, 1 - CHANCE) > longest:
        found = (
            f"A life expectancy {at} of about {_life_expectancy(data, None):.0f} is impossible, or "
            "beyond any on record."
        )
        last, width = data.open_age, data.widths[-1]
        if not data.rate[-1] > 0 and _life_expectancy(data, None) < longest:
            return [f"No one dies from age {last} up. Are deaths missing there?", *notes]
        if not data.rate[-1] * longest_life(last) < 1 or most < 1:
            raise InputError(f"{name}: {found} {causes}")
        found += (
            f" The last row was read as {last}+, and its rate gives those people "
            f"{1 / data.rate[-1]:.0f} more years. If the row is closed, write its age as "
            f"{last}-{last + width - 1}."
        )
        if open_is_guessed:
            raise InputError(f"{name}: {found} If it holds all older ages, write {last}+.")
        raise InputError(f"{name}: {found} If not, its deaths are too few or its ages overstated.")
    if _life_expectancy(fewest, CHANCE) < SHORTEST_LIFE * longest:
        found = f"A life expectancy {at} of about {_life_expectancy(data, None):.1f}"
        return [f"{found} is seen only in the worst famines and wars. {_TOO_MANY}", *notes]
    return [*too_fast, *notes]


def lowest_rate(ages: np.ndarray) -> np.ndarray:
    """The yardstick's."""
    return SLOPE * np.exp(SLOPE * (np.minimum(ages, 105) - MODAL_AGE))


def longest_life(age: float) -> float:
    """The yardstick's life expectancy at an age."""
    hazard = np.exp(SLOPE * (min(age, 105) - MODAL_AGE))
    return float(np.exp(hazard) * exp1(hazard) / SLOPE)


def _limit(deaths: float, tail: float) -> float:
    """A limit for the expected number, given this many deaths."""
    return float(gammaincinv(deaths + 1, tail)) if deaths or tail > 0.5 else 0.0


def _share_of_yardstick(data: Schedule) -> tuple[float, float]:
    """The deaths at closed ages below 90 over the yardstick's, and the most that this may be."""
    known = np.isfinite(data.rate[:-1]) & (data.midpoints < max(90, data.starts[0] + 5))
    lowest = lowest_rate(data.midpoints[known])
    if not data.has_counts:
        share = data.rate[:-1][known].sum() / lowest.sum()
        return share, share
    deaths, expected = data.deaths[:-1][known].sum(), data.exposure[:-1][known] @ lowest
    return deaths / expected, _limit(deaths, 1 - CHANCE) / expected


def _life_expectancy(data: Schedule, tail: float | None) -> float:
    """Roughly, with a level rate in each group, and with the deaths at this limit if given."""
    rate, last = np.nan_to_num(data.rate[:-1]), data.rate[-1]
    if data.has_counts and tail is not None:
        deaths = data.deaths[:-1].sum()
        rate = rate * _limit(deaths, tail) / (deaths or 1)
        last = _limit(data.deaths[-1], tail) / data.exposure[-1] if last >= 0 else last
    hazard = np.maximum(rate * data.widths, 1e-12)
    alive = np.exp(-np.append(0, np.cumsum(hazard)))
    remaining = 1 / last if last > 0 else longest_life(data.open_age) / 2
    return float(alive[:-1] @ (data.widths * -np.expm1(-hazard) / hazard) + alive[-1] * remaining)


def _too_fast(data: Schedule, name: str) -> Iterator[str]:
    """Deaths that are a few times too many leave e human, but not the rates of the old."""
    ages = data.starts[data.starts <= 90]
    if not data.has_counts or not len(ages):
        return
    old = data.starts >= ages[-1]
    deaths, exposure = data.deaths[old].sum(), data.exposure[old].sum()
    if _limit(deaths, CHANCE) > HIGHEST_RATE * exposure > 0:
        found = f"The death rate from age {ages[-1]} up is {deaths / exposure:.2f} a year"
        if _limit(deaths, CHANCE) > IMPOSSIBLE_RATE * exposure:
            raise InputError(f"{name}: {found}, which is impossible. {_TOO_MANY}")
        yield f"{found}, as only the worst famines show. {_TOO_MANY}"


def _nearly_deathless(data: Schedule) -> Iterator[str]:
    floor = np.maximum(LOWEST_RATE, FEWEST_DEATHS * lowest_rate(data.starts[:-1]))
    low = np.flatnonzero(data.rate[:-1] < floor) if data.has_counts else np.zeros(0, dtype=int)
    for run in np.split(low, np.flatnonzero(np.diff(low) > 1) + 1):
        if _limit(data.deaths[run].sum(), 1 - CHANCE) < data.exposure[run] @ floor[run]:
            first, last = data.starts[run[0]], data.starts[run[-1] + 1] - 1
            yield (
                f"Almost no one dies from age {first} to {last}, fewer than in any population. If "
                "deaths are missing there, life expectancy is too high."
            )


def _heaping(data: Schedule) -> Iterator[str]:
    single = np.flatnonzero(data.widths == 1)
    if not data.has_counts or not len(single):
        return
    effect = (
        "The rates of single ages are distorted, and old ages are often overstated too, which "
        "raises life expectancy. Prefer five-year groups."
    )
    for what, counts in (("the deaths", data.deaths), ("the exposure", data.exposure)):
        yield from heaping_notes(data.starts[single], counts[single], what, effect)
