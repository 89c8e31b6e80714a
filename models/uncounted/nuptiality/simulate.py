"""People who marry by a known Coale-McNeil curve."""

from typing import cast

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.nuptiality import curves
from uncounted.nuptiality.data import LAST_AGE, Marriages
from uncounted.nuptiality.reading.files import read


def survey(
    people: int = 1000,
    mu: float = 22,
    sigma: float = 5,
    ever_marrying: float = 0.9,
    *,
    ages: tuple[int, int] = (15, 49),
    status: bool = False,
    seed: int | np.random.Generator | None = None,
) -> Marriages:
    """People spread evenly over these ``ages``, who marry by a known Coale-McNeil curve.

    With ``status``, only who has married is recorded, as in a census.
    """
    if not (sigma > 0 and 0 < ever_marrying <= 1 and ages[0] <= ages[1]):
        raise InputError("sigma must be above 0, ever_marrying a share, and the ages in order.")
    rng = np.random.default_rng(seed)
    age = rng.uniform(ages[0], ages[1] + 1, people)
    wed = mu - sigma * (np.log(rng.gamma(curves.SHAPE, size=people)) / curves.SLOPE + curves.SHIFT)
    married = (rng.random(people) < ever_marrying) & (wed < age)
    if status:
        rows = pd.DataFrame({"age": age.astype(int), "single": ~married, "total": 1})
        return cast(Marriages, read(rows.groupby("age", as_index=False).sum()))
    records = pd.DataFrame({"age": age, "age_at_marriage": np.where(married, wed, np.nan)})
    return cast(Marriages, read(records))


def celibacy(mu: float = 22, sigma: float = 5, ever_marrying: float = 0.9) -> float:
    """The true share single at 50."""
    return 1 - curves.coale_mcneil(np.array([LAST_AGE]), mu, sigma, ever_marrying).item()
