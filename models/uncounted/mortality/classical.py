"""The classical life tables: the raw one, the paper's two polynomials, and three mortality laws."""

import numpy as np
from scipy.special import ndtri

from uncounted.mortality import arithmetic
from uncounted.mortality.data import Schedule, age_labels
from uncounted.mortality.graduation import Graduation, top_ages, with_errors
from uncounted.mortality.laws import LAWS, law
from uncounted.mortality.polynomials import segmented
from uncounted.report.estimates import DEFAULT_LEVEL, tails
from uncounted.report.words import series

__all__ = ["LAWS", "Graduation", "law", "observed", "segmented"]


def observed(data: Schedule, level: float = DEFAULT_LEVEL) -> Graduation:
    """The raw table, with the paper's interval for q and Chiang's errors for the rest.

    Its rows are the data's own age groups. An age with no data is bridged, so that the columns
    that run across ages exist.
    """
    top, rates = top_ages(data), data.rate[:-1]
    known = np.isfinite(rates)
    bridged = np.interp(data.midpoints, data.midpoints[known], rates[known])
    filled = np.where(data.midpoints > data.midpoints[known][-1], data.weights @ top.rates, bridged)

    def build(x: np.ndarray) -> arithmetic.Columns:
        q = arithmetic.expand(x[..., :-1], data.starts, data.a)
        return arithmetic.complete_table(q, data.a, x[..., -1])

    root = np.diag(np.append(np.nan_to_num(_rate_errors(data)), top.open_se))
    point = np.append(filled, top.open_rate)
    _, table = with_errors(data, build, point, root, level, data.starts)
    # The five-year groups, as far as the data's own groups allow.
    fives = data.starts[(data.starts % 5 == 0) | (data.starts == 1)]
    _, abridged = with_errors(
        data, build, point, root, level, np.union1d(fives, data.starts[[0, -1]])
    )

    single = data.starts[:-1][data.widths == 1]
    exposure = np.where(data.exposure > 0, data.exposure, np.nan)[:-1][data.widths == 1]
    q = arithmetic.probability(filled, data.group_a)[data.widths == 1]
    se, z = np.sqrt(q * (1 - q) / exposure), ndtri(tails(level)[1])
    bounds = np.maximum(q - z * se, 0), np.minimum(q + z * se, 1)
    table.loc[single, ["q", "q_se", "q_lower", "q_upper"]] = np.column_stack([q, se, *bounds])
    table.loc[data.starts[:-1], "m"] = rates

    labels, notes = np.array(age_labels(data.starts)[:-1]), []
    errors = table.columns[table.columns.str.contains("_")]
    extreme = (rates == 0) | (arithmetic.probability(rates, data.group_a) >= 1)
    table.loc[data.starts[:-1][extreme | ~known], errors[errors.str.match("[mqd]_")]] = np.nan
    table.loc[data.starts[:-1][~known], "q"] = np.nan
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
            f"No one died at {data.open_age}+, so the classical tables close with a Kannisto curve."
        )
    return Graduation(table=table, abridged=abridged, notes=notes)


def _rate_errors(data: Schedule) -> np.ndarray:
    """The error of m that gives Chiang's variance of q, which is q^2 (1 - q) / deaths."""
    m, deaths = data.rate[:-1], data.deaths[:-1]
    q = arithmetic.probability(m, data.group_a)
    binomial = np.where(data.widths == 1, np.sqrt(1 - q) * (1 + (1 - data.group_a) * m), 1)
    return binomial * m / np.sqrt(np.where(deaths > 0, deaths, np.inf))
