"""Deaths by single age, grouped and then predicted from their groups."""

import numpy as np
from scipy.special import xlogy

from uncounted import mortality

FIVE_YEARS = np.array([0, 1, *range(5, 100, 5)])


def grouped(table, keys):
    age = table["age"].astype(str).str.rstrip("+").astype(int)
    starts = FIVE_YEARS[np.searchsorted(FIVE_YEARS, age, side="right") - 1]
    return table.assign(age=starts).groupby([*keys, "age"], as_index=False).sum()


def deviance_of_single_ages(table, options):
    """Of complete tables, and of a flat rate in each group. Both must give the groups' q."""
    keys = [*options["pool"], options["period"]]
    full = mortality.read(table, **options, open_age=95)
    data = mortality.read(grouped(table, keys), **options, open_age=95)
    fit = mortality.fit(data, sampler="laplace")
    complete, abridged = (mortality.compare(data, fit, single_ages=each) for each in (True, False))

    def column(rows, quantity, method):
        values = rows.query("quantity == @quantity and method == @method")["estimate"]
        return values.to_numpy().reshape(len(data.strata.labels), -1)[: len(data.strata), :-1]

    for method in ("observed", "pooled"):
        back = 1 - np.multiply.reduceat(1 - column(complete, "q", method), FIVE_YEARS[:-1], axis=1)
        np.testing.assert_allclose(back, column(abridged, "q", method), 1e-4, 1e-12)
    flat = np.repeat(column(abridged, "m", "pooled"), np.diff(FIVE_YEARS), axis=1)
    deaths, exposure = full.deaths[:, :-1], full.exposure[:, :-1]
    means = (exposure * m + 1e-12 for m in (column(complete, "m", "pooled"), flat))
    return [2 * (xlogy(deaths, deaths / mean) - deaths + mean).sum() for mean in means]
