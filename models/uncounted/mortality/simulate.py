"""Deaths drawn from known rates."""

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.inference.settings import check_whole
from uncounted.mortality.data import Schedule, age_labels, from_counts
from uncounted.mortality.reading.files import example


def deaths(
    truth: Schedule,
    expected: float,
    *,
    dispersion: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> Schedule:
    """Poisson deaths at the rates of ``truth``, in a population scaled to expect so many.

    The true life table is ``classical.observed(truth).table``. ``dispersion`` is the coefficient of
    variation of a gamma factor on each age's rate.
    """
    if not truth.has_counts:
        raise InputError("The simulator needs a table with exposure, for the population's ages.")
    if not (expected > 0 and dispersion >= 0):
        raise InputError("expected must be above 0, and dispersion 0 or more.")
    rng = np.random.default_rng(seed)
    scale = expected / truth.deaths.sum()
    mean = scale * truth.deaths
    if dispersion:
        mean = rng.gamma(dispersion**-2, mean * dispersion**2)
    return from_counts(truth.starts, rng.poisson(mean), scale * truth.exposure, truth.a)


def districts(
    count: int = 60,
    people: float = 12_000,
    *,
    spread: float = 1.0,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """A year's deaths by district, sex and age group, about Denmark's rates of 2008-2012.

    A district's log rates are shifted by an amount that fades from age 30 to 100, and it has its
    own excess among young adults, its own gap between the sexes, and its own age structure. These
    are not the terms of the model ``pooled``, so that it can be tried on a truth of another form.

    ``people`` is the median population. ``spread`` multiplies the differences between districts: at
    1, life expectancy has an sd of 1.5 years. The column ``expected`` has the true rates' deaths.
    """
    check_whole("count", count, 1)
    if not (people > 0 and spread >= 0):
        raise InputError("people must be above 0, and spread 0 or more.")
    rng, starts = np.random.default_rng(seed), np.array([0, 1, *range(5, 95, 5)])
    denmark = [example(sex) for sex in ("female", "male")]
    died, lived = (
        np.add.reduceat([getattr(d, n) for d in denmark], starts, 1) for n in ("deaths", "exposure")
    )
    x, (level, young, sexes, older, size) = starts + 2, rng.standard_normal((5, count, 1, 1))
    shift = (0.25 * level + 0.04 * sexes * [[-1], [1]]) * ((100 - x) / 70).clip(0.2, 1)
    rate = died / lived * np.exp(spread * (shift + 0.2 * young * np.exp(-(((x - 28) / 12) ** 2))))
    exposure = (
        people * lived / lived.sum() * np.exp(0.7 * size + 0.3 * older * (x - 40) / 40)
    ).round(1)
    labels = (
        [f"D{i + 1:0{len(str(count))}}" for i in range(count)],
        ["female", "male"],
        age_labels(starts),
    )
    cells = pd.MultiIndex.from_product(labels, names=["district", "sex", "age"]).to_frame(
        index=False
    )
    expected = (rate * exposure).ravel()
    return cells.assign(deaths=rng.poisson(expected), exposure=exposure.ravel(), expected=expected)
