"""The error that an age group such as 1-4 leaves in a life table.

Rates fall steeply within that group, so its one rate depends on how its people are spread over its
ages. The models interpolate that spread. After a war or a famine it can be far off, and the file
cannot show which way, so each draw of the table gets an error of the likely size.
"""

import numpy as np

from uncounted.mortality.data import Schedule

LEAST_SD = 0.03
"""Of a cohort's log size about the interpolated one, where the groups' sizes run smoothly."""
SD_PER_BEND = 2.5
"""It grows by this much times the range of yearly growth among the four youngest groups."""


def ages_in_group(data: Schedule) -> np.ndarray:
    """Whether each closed age is in the first group of several ages, if that starts by age 1."""
    groups = np.flatnonzero((data.widths > 1) & (data.starts[:-1] <= 1) & data.has_counts)
    return np.isin(np.repeat(range(len(data.widths)), data.widths), groups)


def factor(data: Schedule, m: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each draw of the closed ages' ``m``, a factor on the rates within the group."""
    ages = ages_in_group(data)
    people = data.weights.sum(axis=0)[ages]
    deaths = people * m[..., ages]
    lever = np.linalg.norm(deaths / deaths.sum(axis=-1, keepdims=True) - people, axis=-1)

    young = np.flatnonzero(data.exposure[:-1] > 0)[:4]
    log_density = np.log(data.exposure[young] / data.widths[young])
    bend = np.ptp(np.diff(log_density) / np.diff(data.midpoints[young]))
    return rng.lognormal(0, lever * min(LEAST_SD + SD_PER_BEND * bend, 0.5))
