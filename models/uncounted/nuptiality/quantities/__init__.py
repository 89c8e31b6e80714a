"""From draws of a curve to draws of every measure."""

import numpy as np
import xarray as xr

from uncounted.inference.spec import Job
from uncounted.nuptiality import arithmetic, curves
from uncounted.nuptiality.data import Marriages

_DRAW = ("chain", "draw")


def log_single(job: Job[Marriages], draws: xr.Dataset, ages: np.ndarray) -> np.ndarray:
    """The log share single at exact ages, by chain and draw.

    Parameters
    ----------
    job : Job
        The data and priors of a model.
    draws : xarray.Dataset
        Of ``mu``, ``sigma`` and ``ever_marrying``, or of the spline's ``effects``.
    ages : ndarray
        Exact ages.

    Returns
    -------
    ndarray
        By chain, draw and age.

    Examples
    --------
    >>> import xarray as xr
    >>> from uncounted import nuptiality
    >>> from uncounted.nuptiality.fitting.catalog import CATALOG
    >>> job = CATALOG.models["coale-mcneil"].job(nuptiality.example(), {}, {"overdispersed": None})
    >>> curve = xr.Dataset({"mu": 22.0, "sigma": 5.0, "ever_marrying": 0.9})
    >>> draws = curve.expand_dims(chain=[0], draw=[0])
    >>> nuptiality.quantities.log_single(job, draws, job.data.ages).shape
    (1, 1, 43)
    """
    if "effects" not in draws:
        parameters = (draws[name].to_numpy() for name in ("mu", "sigma", "ever_marrying"))
        return np.log1p(-curves.coale_mcneil(ages, *parameters).clip(max=1 - 1e-15))
    level = job.priors["level_mean"] * np.eye(curves.TERMS)[0]
    return curves.Spline.of(job.data).log_single(draws["effects"].to_numpy() + level, ages)


def tables(job: Job[Marriages], draws: xr.Dataset) -> xr.Dataset:
    """The whole table to age 50 for each draw, among those single at the data's first age.

    Parameters
    ----------
    job : Job
        The data and priors of a model.
    draws : xarray.Dataset
        Of ``mu``, ``sigma`` and ``ever_marrying``, or of the spline's ``effects``.

    Returns
    -------
    xarray.Dataset
        The measures by age, and the summaries such as ``celibacy``.

    Examples
    --------
    >>> import xarray as xr
    >>> from uncounted import nuptiality
    >>> from uncounted.nuptiality.fitting.catalog import CATALOG
    >>> job = CATALOG.models["coale-mcneil"].job(nuptiality.example(), {}, {"overdispersed": None})
    >>> curve = xr.Dataset({"mu": 22.0, "sigma": 5.0, "ever_marrying": 0.9})
    >>> draws = curve.expand_dims(chain=[0], draw=[0])
    >>> round(nuptiality.quantities.tables(job, draws)["celibacy"].item(), 2)
    0.1
    """
    return from_logs(job.data, log_single(job, draws, job.data.ages), draws)


def from_logs(data: Marriages, logs: np.ndarray, draws: xr.Dataset) -> xr.Dataset:
    """The same, from the log share single at ``data.ages`` in each of the ``draws``."""
    ages = data.ages
    # Taken from the logs, since a draw may leave too few single for their ratio to be held.
    probability = -np.expm1(np.diff(logs))
    values = arithmetic.measures(ages, np.exp(logs - logs[..., :1]))
    values |= {"probability": probability, "rate": arithmetic.rate(probability, np.diff(ages))}
    dims = {name: ("exact_age" if name == "single" else "age",) for name in arithmetic.BY_AGE}
    return xr.Dataset(
        {name: ((*_DRAW, *dims.get(name, ())), value) for name, value in values.items()},
        {"exact_age": ages, "age": ages[:-1], **{dim: draws[dim] for dim in _DRAW}},
    )


def over_wide_rows(data: Marriages, posterior: xr.Dataset) -> xr.Dataset:
    """Marriages, probabilities and rates over those rows of the data that span several years.

    Parameters
    ----------
    data : Marriages
        From `read`.
    posterior : xarray.Dataset
        With ``single``, by chain, draw and exact age.

    Returns
    -------
    xarray.Dataset
        By the rows' ``ages``. Status data have none.

    Examples
    --------
    >>> import xarray as xr
    >>> from uncounted import nuptiality
    >>> from uncounted.nuptiality.fitting.catalog import CATALOG
    >>> job = CATALOG.models["coale-mcneil"].job(nuptiality.example(), {}, {"overdispersed": None})
    >>> curve = xr.Dataset({"mu": 22.0, "sigma": 5.0, "ever_marrying": 0.9})
    >>> draws = curve.expand_dims(chain=[0], draw=[0])
    >>> posterior = nuptiality.quantities.tables(job, draws)
    >>> lecture = nuptiality.example("lecture")
    >>> nuptiality.quantities.over_wide_rows(lecture, posterior)["ages"].values.tolist()
    ['16-20', '24-47']
    """
    wide = (data.end - data.start > 1) & (data.form != "status")
    start, end = data.start[wide], data.end[wide]
    first, last = (posterior["single"].sel(exact_age=ages).to_numpy() for ages in (start, end))
    probability = 1 - last / np.maximum(first, 1e-300)
    values = {
        "marriages": first - last,
        "probability": probability,
        "rate": arithmetic.rate(probability, end - start),
    }
    labels = [label for label, kept in zip(data.labels, wide, strict=True) if kept]
    return xr.Dataset({n: ((*_DRAW, "ages"), v) for n, v in values.items()}, {"ages": labels})
