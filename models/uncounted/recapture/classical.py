"""The closed forms: sample coverage with its bootstrap, and the two-list estimators."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import optimize
from scipy.special import chdtri, gammaln, ndtri, xlogy

from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, Estimate, check_level, tails
from uncounted.inference.settings import choose_seed, generator
from uncounted.recapture.cells import LOW_COVERAGE, MAX_COMPLETE_LISTS, Cells, Overlap
from uncounted.recapture.data import Lists
from uncounted.words import percent, whole

COVERAGE_METHODS = ("independent", "sample-coverage", "one-step", "blend")
METHODS = ("observed", *COVERAGE_METHODS, "petersen", "chapman", "loglinear-aic")
REPLICATES = 1000
MAX_EXHAUSTIVE_LISTS = 4

Terms = tuple[tuple[int, ...], ...]
"""A model's interactions, each a tuple of list positions. Main effects are always in."""

_NAME = "loglinear-aic"
_EMPTY = 1e-6
"""A fitted count below this is on its way to 0, with some coefficient on its way to infinity."""
_MAX_MISSED_PER_SEEN = 1e6


@dataclass(frozen=True)
class CoverageEstimate:
    total: Estimate
    coverage: Estimate
    dependence: list[Estimate]
    """N B_ij / (n_i n_j) - 1 for each pair; 0 is independence."""
    notes: list[str]


def coverage_methods(*tables: Lists) -> tuple[str, ...]:
    """With ``blend`` only if it differs from both its parts in one of these tables."""
    is_blended = any(table.overlap.closed_form == "blend" for table in tables)
    return COVERAGE_METHODS if is_blended else COVERAGE_METHODS[:-1]


def sample_coverage(
    data: Lists,
    method: str = "sample-coverage",
    *,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
) -> CoverageEstimate:
    """One of Chao and Tsay's three estimators, or ``blend``, with the paper's bootstrap errors.

    Each replicate draws the estimated number of people from the observed cells and the missed one,
    drops the missed, and estimates again. Replicates that fall below the number seen stay in:
    leaving them out would hide the instability that the standard error is there to show.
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
    notes = _warnings(overlap, method, estimate, 1 - float(defined.mean()))
    return CoverageEstimate(estimate, coverage, dependence, notes)


def petersen(first: float, second: float, both: float, level: float = DEFAULT_LEVEL) -> Estimate:
    """n_i n_j / B for two lists, with Sekar and Deming's variance. Needs some overlap."""
    first, second, both = _checked(first, second, both)
    if both == 0:
        return Estimate()
    variance = first * second * (first - both) * (second - both) / both**3
    return log_interval(first * second / both, math.sqrt(variance), first + second - both, level)


def chapman(first: float, second: float, both: float, level: float = DEFAULT_LEVEL) -> Estimate:
    """Petersen's estimate corrected for small samples, with Seber's variance."""
    first, second, both = _checked(first, second, both)
    product = (first + 1) * (second + 1)
    variance = product * (first - both) * (second - both) / ((both + 1) ** 2 * (both + 2))
    return log_interval(product / (both + 1) - 1, math.sqrt(variance), first + second - both, level)


def log_interval(total: float, se: float, seen: float, level: float = DEFAULT_LEVEL) -> Estimate:
    """Treat the number missed as log-normal, so that the interval stays above the number seen."""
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


def _warnings(overlap: Overlap, method: str, total: Estimate, undefined: float) -> list[str]:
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


@dataclass(frozen=True)
class Selection:
    total: Estimate
    interactions: list[tuple[str, ...]]
    notes: list[str]


@dataclass(frozen=True)
class _Poisson:
    design: np.ndarray
    coefficients: np.ndarray
    fitted: np.ndarray
    deviance: float

    @property
    def aic(self) -> float:
        """Up to a constant that the models of one table share."""
        return self.deviance + 2 * len(self.coefficients)


def loglinear_aic(data: Lists, level: float = DEFAULT_LEVEL) -> Selection:
    """The best model's estimate, with the profile interval of N's multinomial likelihood."""
    check_level(level)
    cells = data.cells
    if cells.n_lists > MAX_COMPLETE_LISTS:
        note = f"{_NAME} has no answer: it takes at most {MAX_COMPLETE_LISTS} lists."
        return Selection(Estimate(), [], [note])
    if cells.n_lists <= MAX_EXHAUSTIVE_LISTS:
        fits = ((terms, _fit_terms(cells, terms)) for terms in hierarchical_models(cells.n_lists))
        terms, best = min(fits, key=lambda pair: round(pair[1].aic, 6))
    else:
        terms, best = _forward(cells)
    interactions = [tuple(data.names[i] for i in term) for term in terms]

    missed, variance = _missed(best)
    if math.isnan(missed):
        note = f"{_NAME} has no answer: empty cells leave its best model with no finite total."
        return Selection(Estimate(), interactions, [note])
    lower, upper = _profile_limits(best.design, cells.counts, missed, level)
    notes = []
    if math.isnan(upper):
        notes.append(f"{_NAME} has no upper limit: its best model fits any larger total as well.")
    if missed == 0:
        notes.append(
            f"{_NAME} estimates that no one was missed only because a cell of the table is empty, "
            "and has no standard error."
        )
    total = Estimate(data.seen + missed, math.sqrt(variance), data.seen + lower, data.seen + upper)
    return Selection(total, interactions, notes)


def hierarchical_models(n_lists: int) -> Iterator[Terms]:
    """Every set of interactions that holds its own sub-terms, without the one among all lists."""
    candidates = [t for size in range(2, n_lists) for t in combinations(range(n_lists), size)]
    for size in range(len(candidates) + 1):
        for terms in combinations(candidates, size):
            parts = (
                p for term in terms if len(term) > 2 for p in combinations(term, len(term) - 1)
            )
            if all(part in terms for part in parts):
                yield terms


def _forward(cells: Cells) -> tuple[Terms, _Poisson]:
    """From independence, add the pair that lowers AIC most until none does."""
    terms: Terms = ()
    best = _fit_terms(cells, terms)
    while remaining := [p for p in combinations(range(cells.n_lists), 2) if p not in terms]:
        start = np.append(best.coefficients, 0)
        fits = ((pair, _fit_terms(cells, (*terms, pair), start)) for pair in remaining)
        pair, candidate = min(fits, key=lambda step: round(step[1].aic, 6))
        if candidate.aic >= best.aic:
            break
        terms, best = (*terms, pair), candidate
    return terms, best


def _fit_terms(cells: Cells, terms: Terms, start: np.ndarray | None = None) -> _Poisson:
    interactions = [cells.histories[:, term].prod(axis=1) for term in terms]
    design = np.column_stack([np.ones(len(cells)), cells.histories, *interactions])
    return _fit(design, cells.counts, start)


def _fit(design: np.ndarray, counts: np.ndarray, start: np.ndarray | None = None) -> _Poisson:
    """Newton's method with step halving. It follows a coefficient that has no finite estimate
    until the fitted counts stop changing, where general GLM routines warn or stop early."""

    def at(coefficients: np.ndarray) -> _Poisson:
        log_fitted = np.clip(design @ coefficients, -300, 300)
        fitted = np.exp(log_fitted)
        ratio = np.where(counts > 0, counts / fitted, 1)
        deviance = 2 * (xlogy(counts, ratio) - (counts - fitted)).sum()
        return _Poisson(design, coefficients, fitted, float(deviance))

    def weighted(root: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(design * root[:, None], target, rcond=1e-13)[0]

    if start is None:
        root = np.sqrt(counts + 0.1)
        start = weighted(root, root * np.log(counts + 0.1))
    current = at(start)
    for _ in range(200):
        root = np.sqrt(current.fitted)
        step = weighted(root, (counts - current.fitted) / root)
        trials = (at(current.coefficients + step / 2**halvings) for halvings in range(40))
        better = next((trial for trial in trials if trial.deviance <= current.deviance), current)
        gain, current = current.deviance - better.deviance, better
        if gain < 1e-10:
            break
    return current


def _missed(fit: _Poisson) -> tuple[float, float]:
    """exp(intercept) and its variance as a prediction; NaN where the data do not decide them."""
    occupied = fit.fitted > _EMPTY
    rows = fit.design[occupied]
    intercept = np.eye(rows.shape[1])[0]
    if np.allclose(rows.T @ np.linalg.lstsq(rows.T, intercept)[0], intercept, atol=1e-8):
        missed = math.exp(fit.coefficients[0])
        spread = np.linalg.pinv(rows * np.sqrt(fit.fitted[occupied, None]), rcond=1e-12)[0]
        return missed, missed + missed**2 * float(spread @ spread)
    # The intercept is free. The estimate is 0 only if emptying the cells forces it downward.
    emptied = fit.design[~occupied]
    not_downward = optimize.linprog(
        np.zeros(rows.shape[1]),
        A_ub=np.vstack([emptied, -intercept]),
        b_ub=np.append(-np.ones(len(emptied)), 0),
        A_eq=rows,
        b_eq=np.zeros(len(rows)),
        bounds=(None, None),
    )
    return (math.nan if not_downward.success else 0.0), math.nan


def _profile_limits(
    design: np.ndarray, counts: np.ndarray, missed: float, level: float
) -> tuple[float, float]:
    """The numbers missed whose profile likelihood is within the chi-squared cut of the best."""
    seen = float(counts.sum())
    completed = np.vstack([design, np.eye(design.shape[1])[0]])

    def log_likelihood(log1p_missed: float) -> float:
        missed = math.expm1(log1p_missed)
        saturated = _stirling_rest(seen + missed) - _stirling_rest(missed)
        return saturated - _fit(completed, np.append(counts, missed)).deviance / 2

    ceiling = math.log1p(max(_MAX_MISSED_PER_SEEN * seen, 10 * missed))
    peak = optimize.minimize_scalar(
        lambda x: -log_likelihood(x), bounds=(0, math.log1p(2 * missed + 2)), method="bounded"
    )
    cut = max(-peak.fun, log_likelihood(0)) - chdtri(1, 1 - level) / 2

    def excess(x: float) -> float:
        return log_likelihood(x) - cut

    lower = 0.0 if excess(0) >= 0 else optimize.brentq(excess, 0, peak.x)
    return math.expm1(lower), math.expm1(_next_root(excess, peak.x, ceiling))


def _stirling_rest(n: float) -> float:
    """log(n!) - n log(n) + n, without the cancellation of that form at large n."""
    if n < 1e4:
        return float(gammaln(n + 1) - xlogy(n, n) + n)
    return math.log(2 * math.pi * n) / 2 + 1 / (12 * n)


def _next_root(function: Callable[[float], float], start: float, ceiling: float) -> float:
    for right in np.arange(start + 1, ceiling + 1):
        if function(right) < 0:
            return optimize.brentq(function, right - 1, right)
    return math.nan
