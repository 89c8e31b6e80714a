"""The raw life table."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, tails
from uncounted.mortality import arithmetic
from uncounted.mortality.classical.graduation import Graduation, top_ages, with_errors
from uncounted.mortality.data import Schedule, Schedules, age_labels, from_counts
from uncounted.mortality.single_ages import tables_of
from uncounted.words import series

LEAST_EXPOSURE, LEAST_DEATHS, LARGEST_ERROR = 5000, 30, 2.5
"""Beyond any of these, a raw life table is too unsteady to publish."""
LEAST_BIAS = 0.15
"""Years of life expectancy, below which the open interval's bias goes unmentioned."""
LEAST_GROUPS = 3

_STEP, _BLOCK_VALUES = 1e-5, 500_000


def observed(
    data: Schedule, level: float = DEFAULT_LEVEL, single_ages: bool = False, ax: str | None = None
) -> Graduation:
    """The raw ``table``, with the paper's interval for q and Chiang's errors for the rest.

    Its rows are the data's own age groups, unless ``single_ages``. With ``ax="half"``, those who
    die in a group live half of it. An age with no data is bridged, so that the columns that run
    across ages exist. Where counts are withheld, each interval covers their whole ranges.
    """
    middle = _table(data, level, single_ages, ax)
    if not data.withheld.any():
        return middle
    ends = [_table(data.at(side), level, single_ages, ax) for side in (1, -1)]
    for which in ("table", "abridged"):
        own, others = getattr(middle, which), [getattr(end, which) for end in ends]
        for name in arithmetic.COLUMNS:
            limits = [t[f"{name}{end}"] for t in (own, *others) for end in ("", "_lower", "_upper")]
            own[f"{name}_lower"] = np.fmin.reduce(limits)
            own[f"{name}_upper"] = np.fmax.reduce(limits)
            own[f"{name}_se"] = np.nan
    low, high = (end.table["e"].iloc[0] for end in ends if end.table is not None)
    bounds = (
        f"By observed, life expectancy is {low:.2f} with every withheld count at its most, and "
        f"{high:.2f} with each at its least. Its interval adds chance to that range."
    )
    return replace(middle, notes=[bounds, *middle.notes])


def in_halves(ax: str | None) -> bool:
    if ax not in (None, "half"):
        raise InputError(f"--ax takes half, not '{ax}'. For infants, there is --a0.")
    return ax == "half"


def _table(data: Schedule, level: float, single_ages: bool, ax: str | None) -> Graduation:
    (point, rate_errors), rates = filled_rates(data, in_halves(ax)), data.rate[:-1]
    tables = tables_of(data, single_ages, in_halves(ax))
    known, filled, root = np.isfinite(rates), point[:-1], np.diag(rate_errors)

    def build(x: np.ndarray) -> arithmetic.Columns:
        if single_ages:
            q = tables(x[..., None])["q"][:, :-1, 0]
        elif ax:
            q = _dying_evenly(tables(x[..., None])["q"][:, :-1, 0], data.widths)
        else:
            q = arithmetic.expand(x[..., :-1], data.starts, data.a)
        return arithmetic.complete_table(q, data.a, x[..., -1])

    _, table = with_errors(data, build, point, root, level, tables.starts)
    _, abridged = with_errors(data, build, point, root, level, five_year_starts(tables.starts))

    single = data.starts[:-1][data.widths == 1]
    exposure = np.where(data.exposure > 0, data.exposure, np.nan)[:-1][data.widths == 1]
    q = arithmetic.probability(filled, data.group_a)[data.widths == 1]
    se, z = np.sqrt(q * (1 - q) / exposure), ndtri(tails(level)[1])
    bounds = np.maximum(q - z * se, 0), np.minimum(q + z * se, 1)
    table.loc[single, ["q", "q_se", "q_lower", "q_upper"]] = np.column_stack([q, se, *bounds])
    group = np.searchsorted(data.starts, tables.starts[:-1], side="right") - 1
    closed, is_own = tables.starts[:-1], np.diff(tables.starts) == data.widths[group]
    table.loc[closed[is_own], "m"] = rates[group][is_own]

    labels, notes = np.array(age_labels(data.starts)[:-1]), []
    errors = table.columns[table.columns.str.contains("_")]
    extreme = (rates == 0) | (arithmetic.probability(rates, data.group_a) >= 1)
    table.loc[closed[(extreme | ~known)[group]], errors[errors.str.match("[mqd]_")]] = np.nan
    table.loc[closed[~known[group]], ["m", "q"]] = np.nan
    if not data.has_counts:
        table[errors] = abridged[errors] = np.nan
        notes.append("Rates alone do not show their precision, so observed has no intervals.")
    elif extreme.any():
        notes.append(
            f"observed has no interval for m, q or d at ages {series(labels[extreme])}, where its "
            "q is 0 or 1. Its other intervals take those ages as certain, and are too narrow."
        )
    if not known.all():
        notes.append(
            f"There are no data at ages {series(labels[~known])}. observed has no m or q there, "
            "and borrows from the nearest ages for its other columns."
        )
    if data.rate[-1] == 0:
        notes.append(
            f"No one died at {data.open_age}+, so the classical tables extrapolate from the ages "
            "below."
        )
    notes += open_interval_notes(
        data, table["l"].iloc[-1] / arithmetic.RADIX, table["e_se"].iloc[0]
    )
    reason = unfit(data.starts[0], data.exposure.sum(), data.deaths.sum(), table["e_se"].iloc[0])
    notes += _too_small(data, reason)
    return Graduation(table=table, abridged=abridged, notes=notes, unfit=reason)


def _dying_evenly(q: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """By single age, if each group's deaths are spread evenly over its years."""
    each = np.repeat(q / widths, widths, axis=-1)
    return each / (1 - each * np.concatenate([*map(np.arange, widths)]))


def unfit(first_age: int, exposure: float, deaths: float, error: float) -> str:
    """Why a raw table is unfit to publish, if it is. ``error`` is its life expectancy's."""
    if first_age < 15 and exposure < LEAST_EXPOSURE:
        return f"under {LEAST_EXPOSURE:,} person-years"
    if deaths < LEAST_DEATHS:
        return f"under {LEAST_DEATHS} deaths"
    return f"a standard error of {error:.1f} years" if error > LARGEST_ERROR else ""


def _too_small(data: Schedule, reason: str) -> list[str]:
    if not reason:
        return []
    advice = "Add years or areas, or quote a model with its interval."
    if 0 < data.deaths[-1] < 5:
        advice += (
            f" The rate at {data.open_age}+ rests on {data.deaths[-1]:g} of the deaths: a lower "
            "--open-age steadies it."
        )
    return [
        f"The population is too small for observed to be fit to publish: it has {reason}. {advice}"
    ]


def open_interval_notes(data: Schedule, surviving: float, error: float) -> list[str]:
    """Warn if L = l / m is likely to be off by more than `LEAST_BIAS`, and than the ``error``
    of life expectancy. ``surviving`` is the share who reach the open age."""
    top, age = top_ages(data), data.open_age
    bias = surviving / top.open_rate * -np.expm1(-top.excess)
    if not abs(bias) > max(LEAST_BIAS, np.nan_to_num(error)):
        return []
    direction, people = ("high", "younger") if bias > 0 else ("low", "older")
    return [
        f"The closed forms take L = l / m in the open interval, {age}+, which is right only if its "
        f"people have a life table's ages. Here they seem {people}, so life expectancy by observed "
        f"and the other closed forms is probably about {abs(bias):.1f} years too {direction}, and "
        "their intervals do not allow for it. The models do. Prefer a higher open age if you have "
        "it."
    ]


def five_year_starts(starts: np.ndarray) -> np.ndarray:
    """The groups 0, 1-4, 5-9 and so on, as far as the data's own groups allow."""
    return np.union1d(starts[(starts % 5 == 0) | (starts == 1)], starts[[0, -1]])


def filled_rates(data: Schedule, halves: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """A rate for every group, the open one included, and its standard error."""
    top, rates = top_ages(data), data.rate[:-1]
    known = np.isfinite(rates)
    bridged = np.interp(data.midpoints, data.midpoints[known], rates[known])
    filled = np.where(data.midpoints > data.midpoints[known][-1], data.weights @ top.rates, bridged)
    errors = np.nan_to_num(chiang_errors(data, rates, data.deaths[:-1], halves))
    return np.append(filled, top.open_rate), np.append(errors, top.open_se)


def chiang_errors(
    data: Schedule, m: np.ndarray, deaths: np.ndarray, halves: bool = False
) -> np.ndarray:
    """The error of a closed group's m that gives Chiang's variance of q, q^2 (1 - q) / deaths."""
    q = arithmetic.probability(data.widths * m, data.group_a)
    binomial = np.sqrt(1 - q) * (1 + (1 - data.group_a) * data.widths * m)
    binomial = np.where(halves | (data.widths == 1), binomial, 1)
    return binomial * m / np.sqrt(np.where(deaths > 0, deaths, np.inf))


def by_stratum(
    data: Schedules,
    level: float,
    abridged: bool = False,
    single_ages: bool = False,
    ax: str | None = None,
) -> np.ndarray:
    """Raw tables as `observed` gives them, for each row of ``data.strata.members``.

    The result is by row, column of the table, age, and then estimate, se, lower and upper.
    """
    if data.withheld.any():
        form = level, abridged, single_ages, ax
        each = np.array([by_stratum(data.at(side), *form) for side in (0, -1, 1)])
        limits = np.moveaxis(each[..., [0, 2, 3]], -1, 0).reshape(9, *each.shape[1:-1])
        middle = each[0, ..., 0]
        return np.stack(
            [middle, np.nan * middle, np.fmin.reduce(limits), np.fmax.reduce(limits)], -1
        )
    deaths, exposure = (data.strata.members @ counts for counts in (data.deaths, data.exposure))
    rates = deaths / np.where(exposure > 0, exposure, np.nan)
    point, errors = _filled(data, deaths, exposure, rates, in_halves(ax))
    tables, ages = tables_of(data.whole, single_ages, in_halves(ax)), len(data.starts)
    merged = np.searchsorted(tables.starts, five_year_starts(tables.starts))
    found, block = [], 1 + _BLOCK_VALUES // ages // len(tables.starts)
    for rows in (slice(start, start + block) for start in range(0, len(point), block)):
        moved = point[rows, :, None] + _STEP * errors[rows, :, None] * np.eye(ages, ages + 1, 1)
        table = tables(moved)
        values = np.stack(
            [*(arithmetic.merge_groups(table, merged) if abridged else table).values()], 1
        )
        se = np.linalg.norm(values[..., 1:] - values[..., :1], axis=-1) / _STEP
        found.append(np.stack([values[..., 0], se], axis=-1))
    estimate, se = np.moveaxis(np.concatenate(found), -1, 0)

    if not abridged:
        m, q, d = (arithmetic.COLUMNS.index(name) for name in "mqd")
        group = np.searchsorted(data.starts, tables.starts, side="right") - 1
        rates, exposure = rates[:, group], exposure[:, group]
        single, unknown = np.append(data.whole.widths == 1, False)[group], np.isnan(rates)
        binomial = estimate[:, q] * (1 - estimate[:, q]) / np.where(unknown, np.nan, exposure)
        se[:, q] = np.where(single, np.sqrt(binomial), se[:, q])
        unknown[:, -1] = False
        for column in (m, q, d):
            se[:, column, :-1][((rates == 0) | (estimate[:, q] >= 1) | unknown)[:, :-1]] = np.nan
        estimate[:, m][unknown] = estimate[:, q][unknown] = np.nan
    most = [
        {"q": 1, "l": arithmetic.RADIX, "d": arithmetic.RADIX}.get(n, np.inf)
        for n in arithmetic.COLUMNS
    ]
    margin = ndtri(tails(level)[1]) * se
    upper = np.minimum(estimate + margin, np.array(most)[:, None])
    return np.stack([estimate, se, np.maximum(estimate - margin, 0), upper], axis=-1)


def _filled(
    data: Schedules, deaths: np.ndarray, exposure: np.ndarray, rates: np.ndarray, halves: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Rates and their errors. A table with a gap, or no deaths in its open interval, takes time."""
    closed = chiang_errors(data.whole, rates[:, :-1], deaths[:, :-1], halves)
    top = rates[:, -1] / np.sqrt(np.maximum(deaths[:, -1], 1e-300))
    point, errors = rates.copy(), np.column_stack([closed, top])
    for row in np.flatnonzero(np.isnan(rates).any(axis=1) | (rates[:, -1] == 0)):
        point[row] = errors[row] = np.nan
        if exposure[row, 0] > 0 and (exposure[row, :-1] > 0).sum() >= LEAST_GROUPS:
            died = deaths[row] * (exposure[row] > 0)
            point[row], errors[row] = filled_rates(
                from_counts(data.starts, died, exposure[row], data.a), halves
            )
    return point, errors
