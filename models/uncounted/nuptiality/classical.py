"""The nuptiality table, Hajnal's singulate mean age, and Coale and McNeil's curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, Estimate, Index, tails
from uncounted.nuptiality import arithmetic, curves, likelihood
from uncounted.nuptiality.arithmetic import BY_AGE, SUMMARIES, mean_age as mean_age
from uncounted.nuptiality.data import LAST_AGE, Marriages

PARAMETERS = ("mu", "sigma", "ever_marrying")
WIDEST_GROUP = 5
ONE_CLUSTER = "one cluster, which cannot show sampling error"

Measures = Callable[[np.ndarray], dict[str, np.ndarray]]


@dataclass
class Result:
    """One method's estimates by quantity and index, and what to know about them."""

    estimates: dict[tuple[str, Index], Estimate] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, key: str | tuple[str, Index]) -> Estimate:
        """``result["probability", 21]``, or ``result["celibacy"]`` at whatever age it ends."""
        if isinstance(key, tuple):
            return self.estimates[key]
        (value,) = (value for (name, _), value in self.estimates.items() if name == key)
        return value


def table(data: Marriages, level: float = DEFAULT_LEVEL) -> Result:
    """The product-limit table, with Greenwood's errors or those of a survey's design.

    Of status data, only the shares single. Index the result by quantity, as in
    ``result["celibacy"]`` or ``result["probability", 21]``.
    """
    z, result, q = _reach(data, level), Result(), data.married / data.people
    if data.form == "status":
        for age, share, n in zip((data.start + data.end) / 2, 1 - q, data.people, strict=True):
            result.estimates["single", float(age)] = _wilson(share, n, z)
        return result

    ages = np.append(data.start, data.end[-1])

    def measures(q: np.ndarray) -> dict[str, np.ndarray]:
        return arithmetic.measures(ages, np.append(1, np.cumprod(1 - q)))

    covariance, effective = np.diag(q * (1 - q) / data.people), data.people
    if data.covariance is not None:
        covariance, varies = data.covariance, np.diag(data.covariance) > 1e-20
        effective = np.divide(q * (1 - q), np.diag(covariance), out=effective * 1.0, where=varies)
    values, errors = _delta(measures, q, covariance)
    rows = result.estimates
    for i, age in enumerate(ages.tolist()):
        n = data.people[max(i - 1, 0)]
        rows["single", age] = _log_log(
            values["single"][i], errors["single"][i], z, n if i else math.inf
        )
    for i, label in enumerate(data.labels):
        rows["marriages", label] = _log_log(
            values["marriages"][i], errors["marriages"][i], z, data.people[i]
        )
        rows["probability", label] = chance = _wilson(q[i], effective[i], z)
        width = ages[i + 1] - ages[i]
        rows["rate", label] = chance.through(
            lambda p, width=width: float(arithmetic.rate(np.asarray(p), width)),  # type: ignore[misc]
            1 / (width * (1 - q[i] / 2) ** 2),
        )

    until = None if data.last_age == LAST_AGE else data.last_age
    rows["celibacy", until] = rows["single", data.last_age]
    rows["intensity", until] = rows["celibacy", until].through(lambda share: 1 - share, -1)
    for name in ("mean_age", "median_age"):
        rows[name, until] = _wald(values[name], errors[name], z)
    rows["modal_age", until] = Estimate(float(values["modal_age"]))
    if data.in_one_cluster:
        rows |= {key: Estimate(value.estimate) for key, value in rows.items()}
        result.notes.append(f"Those at risk are in {ONE_CLUSTER}, so table has no intervals.")
    if until and data.is_forecast:
        result.notes.append(
            f"table stops at exact age {until}: its celibacy is the share single then, and its "
            "ages are of marriages before then. They do not compare with the curves', which run "
            "to 50."
        )
    if (gaps := _gaps(data)).any():
        slack = (values["marriages"] * (data.end - data.start - 1) / 2)[gaps].sum() / values[
            "intensity"
        ]
        middle = float(values["mean_age"])
        rows["mean_age", until] = Estimate(lower=middle - slack, upper=middle + slack)
        result.notes.append(
            "The gaps in the table leave the mean age open, so table gives bounds for it: every "
            "marriage in a gap falls in its first year, or in its last."
        )
        if (gaps & (data.start < values["median_age"]) & (values["median_age"] < data.end)).any():
            result.notes.append("table's median age is interpolated across a gap, and is rough.")
    return result


def _gaps(data: Marriages) -> np.ndarray:
    """Intervals too wide for a midpoint, or left out between single years."""
    widths = data.end - data.start
    before_single_years = np.maximum.accumulate((widths == 1)[::-1])[::-1]
    skipped = (widths > 1) & before_single_years & (data.form == "cohort")
    return ((widths > WIDEST_GROUP) | skipped) & (data.married > 0)


def hajnal(data: Marriages, level: float = DEFAULT_LEVEL) -> Result:
    """Hajnal's singulate mean age at marriage.

    It is (15 + years lived single from 15 to 50 - 50 U) / (1 - U), with U the share single at 50.

    It needs marital status at every age from 15 to 49. A table may start at 16, or at 18 if nearly
    all are still single, and those younger are then taken as single.
    """
    if data.form != "status":
        raise InputError("Hajnal's mean age needs status data: age, single and total.")

    def years(low: float, high: float) -> np.ndarray:
        return (np.minimum(data.end, high) - np.maximum(data.start, low)).clip(0)

    first, share = data.start[0], 1 - data.married / data.people
    around_50 = years(45, 50) / 5
    if (beyond := years(50, 55)).any():
        around_50 = (around_50 + beyond / beyond.sum()) / 2
    starts_late = first > 16 and not (first <= 18 and share[0] > 0.9)
    if starts_late or years(first, 50).sum() < 50 - first or around_50 @ share >= 1:
        note = "hajnal needs the share single at every age from 15 to 49, and some married by then."
        return Result({(name, None): Estimate() for name in SUMMARIES[:3]}, [note])

    def measures(share: np.ndarray) -> dict[str, np.ndarray]:
        u = around_50 @ share
        return {"celibacy": u, "mean_age": (first + years(first, 50) @ share - 50 * u) / (1 - u)}

    z = special.ndtri(tails(level)[1])
    values, errors = _delta(measures, share, np.diag(share * (1 - share) / data.people))
    celibacy = _log_log(values["celibacy"], errors["celibacy"], z, data.people[around_50 > 0].sum())
    return Result(
        {
            ("celibacy", None): celibacy,
            ("intensity", None): celibacy.through(lambda u: 1 - u, -1),
            ("mean_age", None): _wald(values["mean_age"], errors["mean_age"], z),
        },
        (
            []
            if beyond.any()
            else [
                "The data end at 49, so hajnal takes the share single at 50 from ages 45-49 alone."
            ]
        ),
    )


def coale_mcneil_ml(
    data: Marriages, level: float = DEFAULT_LEVEL, overdispersed: bool | None = None
) -> Result:
    """Coale and McNeil's curve, by binomial maximum likelihood.

    If ``overdispersed``, the errors grow by Pearson's chi-square a row.
    """

    def rows(x: np.ndarray) -> np.ndarray:
        logs = (
            np.log1p(-curves.coale_mcneil(ages, *x).clip(max=1 - 1e-15)) for ages in data.spans[:2]
        )
        return curves.row_probabilities(data, *logs)

    def residuals(x: np.ndarray) -> np.ndarray:
        return likelihood.deviance_residuals(data.married, data.people, rows(x))

    def measures(x: np.ndarray) -> dict[str, np.ndarray]:
        single = 1 - curves.coale_mcneil(data.ages, *x).clip(max=1 - 1e-15)
        return arithmetic.measures(data.ages, single) | dict(zip(PARAMETERS, x, strict=True))

    bounds = np.array([[10, 0.5, 0], [60, 25, 1]])
    fits = [
        optimize.least_squares(residuals, start, bounds=bounds, x_scale=[1, 1, 0.1], ftol=1e-12)
        for start in ([21, 5, 0.9], [29, 8, 0.8])
    ]
    x, result = min(fits, key=lambda fit: fit.cost).x, Result()
    p, slopes = rows(x), optimize.approx_fprime(x, rows, -1e-6).reshape(-1, 3)
    information = slopes.T * (data.people / (p * (1 - p))) @ slopes
    at_edge = (np.abs(x - bounds) < 1e-4).any(axis=0)
    if len(p) < 3 or at_edge[:2].any() or not np.linalg.cond(information) < 1e12:
        result.notes.append("These data do not settle coale-mcneil-ml's three parameters.")
        result.estimates = {(name, None): Estimate() for name in (*SUMMARIES, *PARAMETERS)}
        return result

    covariance, z = np.linalg.inv(information), _reach(data, level)
    if data.covariance is not None:
        gain = covariance @ (slopes.T * (data.people / (p * (1 - p))))
        covariance = gain @ data.covariance @ gain.T
    if likelihood.is_overdispersed(data, overdispersed):
        informative, expected = data.people * p >= 1, data.people * p
        freedom = informative.sum() - 3
        pearson = ((data.married - expected) ** 2 / (expected * (1 - p)))[informative].sum()
        covariance *= max(1, pearson / freedom) if freedom > 0 else math.nan
        z = special.stdtrit(min(freedom, data.freedom), tails(level)[1])
    if at_edge[2] or data.in_one_cluster:
        covariance *= math.nan
    if np.isnan(covariance).any():
        cause = "puts ever_marrying at its limit" if at_edge[2] else "has no rows to spare"
        cause = "has only one cluster" if data.in_one_cluster else cause
        result.notes.append(f"coale-mcneil-ml {cause}, so it has no intervals.")

    values, errors = _delta(measures, x, covariance)
    for name in BY_AGE:
        for age, value, se in zip(data.ages.tolist(), values[name], errors[name], strict=False):
            result.estimates[name, age] = _wald(value, se, z, 0, 2 if name == "rate" else 1)
    for name in (*SUMMARIES, *PARAMETERS):
        most = 1 if name in ("celibacy", "intensity", "ever_marrying") else math.inf
        result.estimates[name, None] = _wald(values[name], errors[name], z, 0, most)
    result.estimates["modal_age", None] = Estimate(float(values["modal_age"]))
    return result


def _reach(data: Marriages, level: float) -> float:
    """The standard errors from an estimate to its interval's ends."""
    tail = tails(level)[1]
    return special.ndtri(tail) if data.freedom == math.inf else special.stdtrit(data.freedom, tail)


def _delta(
    measures: Measures, x: np.ndarray, covariance: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each measure, and its standard error by the delta method."""
    values, moved, errors = measures(x), [measures(x - h) for h in 1e-7 * np.eye(len(x))], {}
    for name, value in values.items():
        slopes = np.stack([(value - other[name]) / 1e-7 for other in moved], axis=-1)
        errors[name] = np.sqrt(np.maximum((slopes @ covariance * slopes).sum(axis=-1), 0))
    return values, errors


def _wald(
    value: float | np.ndarray,
    se: float | np.ndarray,
    z: float,
    least: float = 0,
    most: float = math.inf,
) -> Estimate:
    ends = np.clip([value - z * se, value + z * se], least, most)
    return Estimate(float(value), float(se), *ends.tolist())


def _wilson(share: float, n: float, z: float) -> Estimate:
    se = math.sqrt(max(share * (1 - share), 0) / n)
    centre, reach = share + z**2 / (2 * n), z * math.hypot(se, z / (2 * n))
    ends = np.clip((centre + np.array([-reach, reach])) / (1 + z**2 / n), 0, 1)
    return Estimate(float(share), se, *ends.tolist())


def _log_log(share: float | np.ndarray, se: float | np.ndarray, z: float, n: float) -> Estimate:
    """Normal on the scale log(-log(share)). A share of 0 or 1 has no error, so takes Wilson's."""
    if not 1e-12 < share < 1 - 1e-12:
        return _wilson(float(np.round(share)), n, z)
    reach = np.clip(z * se / (share * np.log(share)), -50, 0)
    return Estimate(float(share), float(se), *(share ** np.exp([-reach, reach])).tolist())
