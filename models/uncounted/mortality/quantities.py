"""From draws of a single table's curve to draws of its life table, and what is saved of those."""

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from uncounted.estimates import DRAW
from uncounted.inference.fit import Fit
from uncounted.inference.spec import Job
from uncounted.mortality import arithmetic, childhood, closure
from uncounted.mortality.classical.polynomials import DEGREE
from uncounted.mortality.data import Schedule
from uncounted.mortality.models.curves import FIXED_TERMS, Curves

_OPEN_RATE = "packed_open_rate"


def life_tables(
    data: Schedule, curve: Curves, posterior: xr.Dataset, seed: int | np.random.Generator = 1
) -> xr.Dataset:
    """For each draw of a tuned form: a change point, its coefficients, and the whole life table."""
    rng = np.random.default_rng(seed)
    chances = posterior["change_point_probability"].transpose(*DRAW, "k").to_numpy()
    chosen = (chances.cumsum(axis=-1)[..., :-1] < rng.random((*chances.shape[:2], 1))).sum(axis=-1)
    by_k = posterior["coefficients_by_k"].transpose(*DRAW, "k", "coefficient").to_numpy()
    coefficients = np.take_along_axis(by_k, chosen[..., None, None], axis=2)[:, :, 0]

    eta = np.empty((*chosen.shape, len(data.ages)))
    for k, design in enumerate(curve.design):
        eta[chosen == k] = coefficients[chosen == k] @ design.T
    draws = from_curves(data, eta, posterior, rng)
    draws["coefficients"] = (*DRAW, "coefficient"), coefficients
    if len(curve.change_points):
        draws["change_point"] = DRAW, curve.change_points[chosen]
    return draws.assign_coords(coefficient=curve.names)


def from_curves(
    data: Schedule, logit_q: np.ndarray, posterior: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Every column of the life table, for draws of logit q at the closed ages."""
    q = expit(logit_q.clip(-100, 25))
    open_rate = _open_rate(data, q, posterior, rng)
    draws = xr.Dataset(
        coords={"age": np.append(data.ages, data.open_age), **{d: posterior[d] for d in DRAW}}
    )
    if (ages := childhood.ages_in_group(data)).any():
        m = arithmetic.rate(q, data.a)
        factor = childhood.factor(data, m, rng)
        q[..., ages] = arithmetic.probability(m * factor[..., None], data.a)[..., ages]
        draws["childhood_factor"] = DRAW, factor
    table = arithmetic.complete_table(q, data.a, open_rate)
    return draws.assign({name: ((*DRAW, "age"), values) for name, values in table.items()})


def group_rates(data: Schedule, draws: xr.Dataset) -> np.ndarray:
    """The death rate that each draw expects of each of the file's closed groups."""
    return _on_the_curve(data, draws) @ data.weights.T


def _on_the_curve(data: Schedule, draws: xr.Dataset) -> np.ndarray:
    """The closed ages' m as the likelihood has them, before `childhood.factor`."""
    m = draws["m"].transpose(*DRAW, "age").to_numpy()[..., :-1]
    if "childhood_factor" not in draws:
        return m
    return m / draws["childhood_factor"].to_numpy()[..., None] ** childhood.ages_in_group(data)


def has_change_point(fit: Fit) -> bool:
    """Whether the fit has the probability of each change point."""
    return not fit.is_own and "change_point" in fit.posterior


def _open_rate(
    data: Schedule, q: np.ndarray, posterior: xr.Dataset, rng: np.random.Generator
) -> np.ndarray:
    """The open interval's deaths do not inform the curve in turn: their rate also reflects the ages
    of the people in it."""
    scatter = sum(float(posterior[n].mean()) for n in ("dispersion", "sigma") if n in posterior)
    m = arithmetic.rate(q, data.a).reshape(-1, len(data.ages))
    closed = closure.close(m, data.ages, closure.OpenInterval.of(data, scatter))
    return closed.rate(rng.standard_normal(len(m))).reshape(q.shape[:-1])


def explicit_variables(
    job: Job[Schedule], draws: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Those of the explicit model, from draws of its tuned form."""
    coefficients = draws["coefficients"].to_numpy()
    q = draws["q"].to_numpy()[..., :-1]
    if "childhood_factor" in draws:
        q = arithmetic.probability(_on_the_curve(job.data, draws), job.data.a)
    logit_q = (*DRAW, "closed_age"), logit(q)
    variables = xr.Dataset({"logit_q": logit_q}, {"closed_age": job.data.ages})
    if job.model == "segmented-bayes":
        variables["old"] = (*DRAW, "degree"), coefficients[..., -DEGREE - 1 :]
        if "change_point" in draws:
            variables["young"] = (*DRAW, "degree"), coefficients[..., : DEGREE + 1]
        return variables.assign_coords(degree=range(DEGREE + 1))
    for position, name in enumerate(FIXED_TERMS):
        variables[name] = DRAW, coefficients[..., position]
    smooth = coefficients[..., len(FIXED_TERMS) :] / draws["tau"].to_numpy()[..., None]
    variables["smooth"] = (*DRAW, "component"), smooth
    return variables.assign_coords(component=range(smooth.shape[-1]))


def pack(draws: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Only what `unpack` gives back bit for bit is left out."""
    if "strata" in data.attrs or not set(arithmetic.COLUMNS) <= set(draws):
        return draws
    packed = draws.assign({_OPEN_RATE: draws["m"].isel(age=-1, drop=True)})
    again = _derived(packed, data)
    dropped = [n for n in again if n in draws and draws[n].variable.identical(again[n])]
    return packed.drop_vars(dropped).assign_attrs(packed=" ".join(dropped))


def unpack(draws: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    if _OPEN_RATE not in draws:
        return draws
    again = _derived(draws, data)
    whole = draws.drop_vars(_OPEN_RATE).assign({n: again[n] for n in draws.attrs["packed"].split()})
    del whole.attrs["packed"]
    return whole


def _derived(draws: xr.Dataset, data: xr.Dataset) -> dict[str, xr.Variable]:
    q = draws["q"].transpose(*DRAW, "age").to_numpy()[..., :-1]
    table = arithmetic.complete_table(q, data["a"].to_numpy(), draws[_OPEN_RATE].to_numpy())
    found = {name: xr.Variable((*DRAW, "age"), table[name]) for name in table if name != "q"}
    return found | {"logit_q": xr.Variable((*DRAW, "closed_age"), logit(q))}
