"""The closed forms: sample coverage with its bootstrap, and the two-list estimators."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, Estimate, tails
from uncounted.inference.settings import choose_seed, generator
from uncounted.recapture.cells import LOW_COVERAGE, Overlap
from uncounted.recapture.classical.selection import loglinear_aic
from uncounted.recapture.data import Lists
from uncounted.words import percent, whole

__all__ = [
    "CoverageEstimate",
    "chapman",
    "log_interval",
    "loglinear_aic",
    "petersen",
    "sample_coverage",
]

COVERAGE_METHODS = ("independent", "sample-coverage", "one-step")
METHODS = ("observed", *COVERAGE_METHODS, "petersen", "chapman", "loglinear-aic")
REPLICATES = 1000


@dataclass(frozen=True)
class CoverageEstimate:
    total: Estimate
    coverage: Estimate
    dependence: list[Estimate]
    """N B_ij / (n_i n_j) - 1 for each pair; 0 is independence."""
    notes: list[str]


def sample_coverage(
    data: Lists,
    method: str = "sample-coverage",
    *,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
) -> CoverageEstimate:
    """One of Chao and Tsay's three estimators, with errors from the paper's bootstrap.

    Each replicate draws the estimated number of people from the observed cells and the missed
    one, drops the missed, and estimates again. Replicates that fall below the number seen stay in:
    leaving them out would hide the instability that the standard error is there to show.

    Parameters
    ----------
    data : Lists
        From `read`.
    method : str, default "sample-coverage"
        Or ``"independent"`` or ``"one-step"``.
    level : float, default 0.95
        The level of the intervals.
    seed : int, default 1
        For the bootstrap.

    Returns
    -------
    CoverageEstimate
        The ``total``, the ``coverage``, each pair's ``dependence``, and ``notes`` on any doubts.

    Examples
    --------
    >>> from uncounted import recapture
    >>> round(recapture.classical.sample_coverage(recapture.example()).total.estimate, 1)
    660.2
    """
    overlap = data.overlap
    if reason := _why_no_answer(overlap, method):
        note = f"{method} has no answer: {reason}."
        nothing = [Estimate()] * len(data.pairs)
        return CoverageEstimate(Estimate(), Estimate(float(overlap.coverage)), nothing, [note])

    total = max(float(overlap.total(method)), data.seen)  # Rounding can leave it a hair below.
    samples = _resample(data, total, generator(choose_seed(seed), data.to_dataset(), method))
    with np.errstate(divide="ignore", invalid="ignore"):
        totals = samples.total(method)
        defined = np.isfinite(totals) & (samples.coverage > 0)
        if method == "sample-coverage":
            defined &= np.abs(1 - samples.b) > 1e-9
    samples, totals = Overlap(samples.sums[defined], overlap.n_lists), totals[defined]

    se = float(totals.std(ddof=1)) if len(totals) > 1 else math.nan
    estimate = log_interval(total, se, data.seen, level)
    observed = total * overlap.affinity - 1
    resampled = totals[:, None] * samples.affinity - 1
    dependence = [
        # Resampling an empty overlap gives an empty one every time, which is no interval.
        _percentiles(value, draws if shared else draws[:0], level)
        for value, draws, shared in zip(observed, resampled.T, overlap.both, strict=True)
    ]
    coverage = _percentiles(overlap.coverage, samples.coverage, level)
    notes = _doubts(overlap, method, estimate, 1 - float(defined.mean()))
    return CoverageEstimate(estimate, coverage, dependence, notes)


def petersen(first: float, second: float, both: float, level: float = DEFAULT_LEVEL) -> Estimate:
    """n_i n_j / B for two lists, with Sekar and Deming's variance. Needs some overlap.

    Parameters
    ----------
    first, second : float
        The sizes of the lists.
    both : float
        The people on both.
    level : float, default 0.95
        The level of the intervals.

    Returns
    -------
    Estimate
        The total. It is NaN if no one is on both lists.

    Examples
    --------
    >>> from uncounted import recapture
    >>> recapture.classical.petersen(100, 60, 20).estimate
    300.0
    """
    first, second, both = _checked(first, second, both)
    if both == 0:
        return Estimate()
    variance = first * second * (first - both) * (second - both) / both**3
    return log_interval(first * second / both, math.sqrt(variance), first + second - both, level)


def chapman(first: float, second: float, both: float, level: float = DEFAULT_LEVEL) -> Estimate:
    """Petersen's estimate corrected for small samples, with Seber's variance.

    Parameters
    ----------
    first, second : float
        The sizes of the lists.
    both : float
        The people on both.
    level : float, default 0.95
        The level of the intervals.

    Returns
    -------
    Estimate
        The total.

    Examples
    --------
    >>> from uncounted import recapture
    >>> round(recapture.classical.chapman(100, 60, 20).estimate, 1)
    292.4
    """
    first, second, both = _checked(first, second, both)
    product = (first + 1) * (second + 1)
    variance = product * (first - both) * (second - both) / ((both + 1) ** 2 * (both + 2))
    return log_interval(product / (both + 1) - 1, math.sqrt(variance), first + second - both, level)


def log_interval(total: float, se: float, seen: float, level: float = DEFAULT_LEVEL) -> Estimate:
    """Treat the number missed as log-normal, so that the interval stays above the number seen.

    Parameters
    ----------
    total, se : float
        An estimate of the total, and its standard error.
    seen : float
        The people on any list.
    level : float, default 0.95
        The level of the intervals.

    Returns
    -------
    Estimate
        With no interval if no one was missed.

    Examples
    --------
    >>> from uncounted import recapture
    >>> total = recapture.classical.log_interval(300, 50, seen=140)
    >>> round(total.lower), round(total.upper)
    (228, 431)
    """
    missed = total - seen
    if not missed > 1e-12 * total:
        return Estimate(total)
    factor = math.exp(ndtri(tails(level)[1]) * math.sqrt(math.log1p((se / missed) ** 2)))
    return Estimate(total, se, seen + missed / factor, seen + missed * factor)


def _checked(first: float, second: float, both: float) -> tuple[float, float, float]:
    """As floats, since the variances overflow NumPy's integers."""
    if not 0 <= both <= min(first, second):
        raise InputError(f"Lists of {first} and {second} cannot have {both} in common.")
    return float(first), float(second), float(both)


def _why_no_answer(overlap: Overlap, method: str) -> str | None:
    if method == "sample-coverage":
        if overlap.n_lists == 2:
            return "with two lists its formula is 0/0, since they cannot show their own dependence"
        if not overlap.solvable:
            return "the overlaps are too few to measure dependence (its denominator is not above 0)"
    total = overlap.total(method)
    if total < overlap.seen * (1 - 1e-12):
        return f"its formula gives {total:,.1f}, fewer than the {whole(overlap.seen)} seen"
    return None


def _resample(data: Lists, total: float, rng: np.random.Generator) -> Overlap:
    cells = data.cells
    seen = rng.binomial(round(total), data.seen / total, REPLICATES)
    batches = np.split(seen, np.cumsum(list(cells.batches(REPLICATES)))[:-1])
    sums = [cells.overlap(rng.multinomial(n, cells.counts / data.seen)).sums for n in batches]
    return Overlap(np.concatenate(sums), cells.n_lists)


def _percentiles(value: float, samples: np.ndarray, level: float) -> Estimate:
    if len(samples) < 2:
        return Estimate(float(value))
    lower, upper = np.quantile(samples, tails(level))
    return Estimate(float(value), float(samples.std(ddof=1)), float(lower), float(upper))


def _doubts(overlap: Overlap, method: str, total: Estimate, undefined: float) -> list[str]:
    notes = []
    if math.isnan(total.lower):
        notes.append(f"{method} has no interval, because it estimates that no one was missed.")
    if method == "sample-coverage" and overlap.coverage < LOW_COVERAGE:
        notes.append(f"Do not trust {method} here: it needs a coverage of {LOW_COVERAGE:.0%}.")
    if undefined > 0.025:
        notes.append(
            f"The interval of {method} is too narrow: {percent(undefined)} of its bootstrap "
            "samples had too little overlap to give an estimate."
        )
    return notes
