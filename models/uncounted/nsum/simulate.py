"""Surveys of a population in which the hidden group's size is known."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.inference.settings import check_whole
from uncounted.nsum.data import PooledSurvey, Survey, beta_shapes
from uncounted.nsum.reading.files import read

SCENARIOS = ("degree", "barrier", "transmission", "combined")


def survey(
    scenario: str = "degree",
    *,
    respondents: int = 104,
    sizes: Sequence[float] | None = None,
    hidden: float = 33_000,
    population: float = 2_331_203,
    mu: float = 3.85,
    sigma: float = 0.41,
    rho: float = 0.01,
    tau: tuple[float, float] = (0.542, 0.052),
    bias: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> Survey:
    """One of the paper's four scenarios, by default with the shape of its Baghdad survey.

        y_ik ~ Binomial(d_i, q_ik),  d_i ~ LogNormal(mu, sigma), rounded

    q is the group's share of the population. ``"barrier"`` draws it from a beta with that mean and
    the dispersion ``rho``. ``"transmission"`` multiplies the hidden group's by the mean of ``tau``,
    and gives the survey that mean and sd as its prior. ``"combined"`` does both. ``bias`` is the sd
    of a log-normal factor on each known group's reports, which the paper lacks.
    """
    if scenario not in SCENARIOS:
        raise InputError(f"Unknown scenario '{scenario}'. The scenarios: {', '.join(SCENARIOS)}.")
    check_whole("respondents", respondents, 2)
    known = (
        np.geomspace(4000, 80_000, 20).round(-2) if sizes is None else np.array(sizes, dtype=float)
    )
    shares = np.append(known, hidden) / population
    if not ((shares > 0) & (shares < 1)).all():
        raise InputError("Every size must lie between 0 and the population.")

    rng = np.random.default_rng(seed)
    shares[:-1] = np.minimum(shares[:-1] * rng.lognormal(0, bias, len(known)), 0.99)
    q = np.tile(shares, (respondents, 1))
    if scenario in ("barrier", "combined"):
        q = rng.beta(q * (1 / rho - 1), (1 - q) * (1 / rho - 1))
    concealed = scenario in ("transmission", "combined")
    q[:, -1] *= tau[0] if concealed else 1
    degrees = np.round(rng.lognormal(mu, sigma, (respondents, 1))).astype(np.int64)
    return Survey(
        groups=(*(f"simulated_{k + 1:02}" for k in range(len(known))), "simulated_hidden"),
        sizes=known,
        population=float(population),
        answers=rng.binomial(degrees, q).astype(float),
        weights=np.ones(respondents),
        clusters=np.arange(respondents),
        tau=np.array([beta_shapes(*tau) if concealed else (np.nan, np.nan)]),
    )


def regions(
    prevalences: Sequence[float] = (0.005, 0.01, 0.01, 0.02),
    *,
    respondents: int = 150,
    population: float = 500_000,
    bias: float = 0.4,
    seed: int | np.random.Generator | None = None,
) -> PooledSurvey:
    """Regions of one size, with twelve known groups and a hidden one of these ``prevalences``.

    ``respondents`` and ``population`` are of each region. ``bias`` is the sd of a log-normal factor
    on every group's reports, the same in all regions.
    """
    check_whole("respondents", respondents, 2)
    rng, known = np.random.default_rng(seed), np.geomspace(0.002, 0.03, 12)
    names = [*(f"simulated_{k + 1:02}" for k in range(len(known))), "simulated_hidden"]
    region = np.repeat(np.arange(len(prevalences)), respondents)
    shares = np.array([[*known, share] for share in prevalences]) * rng.lognormal(
        0, bias, len(names)
    )
    mean = rng.lognormal(5, 0.5, (len(region), 1)) * shares[region]
    table = pd.DataFrame(rng.negative_binomial(3, 3 / (3 + mean)), columns=names)
    sizes = [*(known * population * len(prevalences)).round(), None]
    data = read(
        table.assign(region=[f"R{r + 1}" for r in region], population=population),
        groups=dict(zip(names, sizes, strict=True)),
        top_code=None,
        pool="region",
    )
    return cast(PooledSurvey, data)
