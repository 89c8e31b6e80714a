"""The lecture's measures, from the number still single at exact ages on the last axis."""

import numpy as np

BY_AGE = ("single", "marriages", "probability", "rate")
SUMMARIES = ("celibacy", "intensity", "mean_age", "median_age", "modal_age")


def measures(ages: np.ndarray, single: np.ndarray) -> dict[str, np.ndarray]:
    """Shares of those single at the first age. A marriage falls at the middle of its interval."""
    single = single / single[..., :1]
    widths, marriages = np.diff(ages), -np.diff(single)
    intensity = marriages.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        probability = marriages / single[..., :-1]
        timing = marriages / intensity[..., None]
        # The part of each interval that passes before half of the marriages have taken place.
        before = timing.cumsum(axis=-1) - timing
        passed = np.where(timing > 0, (0.5 - before) / timing, before < 0.5).clip(0, 1)
    return {
        "single": single,
        "marriages": marriages,
        "probability": probability,
        "rate": rate(probability, widths),
        "celibacy": single[..., -1],
        "intensity": intensity,
        "mean_age": timing @ (ages[:-1] + widths / 2),
        "median_age": ages[0] + passed @ widths,
        "modal_age": ages[(marriages / widths).argmax(axis=-1)],
    }


def rate(probability: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """First marriages a year over the mean number single: the rate of the first kind."""
    return probability / (widths * (1 - probability / 2))


def mean_age(single: np.ndarray, first_age: float = 15, step: float = 1) -> float:
    """The lecture's two short formulas, for the numbers single at ages ``step`` years apart.

    step 1: 15.5 + (C_16 + ... + C_49 - 34 C_50) / (C_15 - C_50) step 5: 17.5 + (5 (C_20 + ... +
    C_45) - 30 C_50) / (C_15 - C_50)
    """
    first, *inner, last = np.asarray(single, dtype=float)
    return float(first_age + step / 2 + step * (sum(inner) - len(inner) * last) / (first - last))


def half_married(ages: np.ndarray, single: np.ndarray) -> np.ndarray:
    """Where the share single first falls to a half, by a straight line. Infinite if it never does,
    and NaN if it starts there."""
    at = (reached := single <= 0.5 + 1e-12).argmax(axis=-1)
    before, after = (np.take_along_axis(single, i[..., None], -1)[..., 0] for i in (at - 1, at))
    with np.errstate(invalid="ignore", divide="ignore"):
        age = ages[at] - (ages[at] - ages[at - 1]) * (0.5 - after) / (before - after)
    return np.where(reached.any(axis=-1), np.where(at > 0, age, np.nan), np.inf)
