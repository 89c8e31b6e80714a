"""Lists like the user's, for a simulation study."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import expit, logit, ndtri

from uncounted.batch.study import simulation_study as simulation_study
from uncounted.errors import InputError
from uncounted.estimates import Estimate
from uncounted.inference.simulation import AS_FITTED, Answers, Setting, Simulator, Target, Truths
from uncounted.inference.spec import Job
from uncounted.recapture import classical, quantities
from uncounted.recapture.data import Lists, tabulate
from uncounted.recapture.stratified import StratifiedLists

DEPENDENCE, HETEROGENEITY = 1.0, 1.5
SCENARIOS = {
    "independent-lists": "each list takes people at random, at about its present completeness",
    "dependent-lists": "being on one list multiplies the odds of being on each other by 2.7",
    "unequal-catchability": "people's log odds of being listed differ, with an sd of 1.5",
}

_CATCHABILITY = ndtri((np.arange(50) + 0.5) / 50)
_MOST_PEOPLE = 1e15


def _population(
    histories: np.ndarray,
    q: np.ndarray,
    seen: np.ndarray,
    draw: xr.Dataset,
    setting: Setting,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each stratum's total; and the stratum, history and number of each kind of person seen.

    ``q`` is by stratum and history. A scenario keeps each list's share of the strict total.
    """
    is_fitted = setting.scenario == AS_FITTED
    odds = draw["odds" if is_fitted or "odds_strict" not in draw else "odds_strict"].values.ravel()
    totals = np.minimum(setting.size * seen * (1 + odds), _MOST_PEOPLE).round().astype(np.int64)
    if is_fitted:
        weights = np.column_stack([q * setting.overlap ** histories.sum(axis=1), odds])
        counts = rng.multinomial(totals, weights / weights.sum(axis=1, keepdims=True))[:, :-1]
        stratum, cell = np.nonzero(counts)
        return totals, stratum, histories[cell], counts[stratum, cell]

    capture = (q @ histories / (1 + odds[:, None])).clip(0, 1 - 1e-9)
    spread = HETEROGENEITY * (setting.scenario == "unequal-catchability")
    dependence = DEPENDENCE * (setting.scenario == "dependent-lists")
    capture = expit(logit(capture) + np.log(setting.overlap))
    counts = rng.multinomial(totals, np.full(len(_CATCHABILITY), 1 / len(_CATCHABILITY)))
    stratum, kind = np.nonzero(counts)
    counts, listed = counts[stratum, kind], np.zeros((len(kind), 0), dtype=np.int8)
    for j in range(histories.shape[1]):
        log_odds = spread * _CATCHABILITY[kind] + dependence * listed.sum(axis=1)
        taken = rng.binomial(counts, _with_mean(capture[:, j], log_odds, stratum, counts))
        parts = np.column_stack([counts - taken, taken])
        row, is_taken = np.nonzero(parts)
        stratum, kind, counts = stratum[row], kind[row], parts[row, is_taken]
        listed = np.column_stack([listed[row], is_taken])
    return totals, stratum, listed, counts * listed.any(axis=1)


def _with_mean(
    share: np.ndarray, log_odds: np.ndarray, stratum: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Chances that differ by these log odds, and give each stratum's people this mean ``share``."""
    wanted, shift = share * np.bincount(stratum, counts, len(share)), np.zeros(len(share))
    for step in 32 / 2 ** np.arange(30):  # Bisection.
        found = np.bincount(stratum, counts * expit(log_odds + shift[stratum]), len(share))
        shift += np.where(found < wanted, step, -step)
    return expit(log_odds + shift[stratum]) * (share > 0)[stratum]


def simulate(
    job: Job[Lists], draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[Lists, Truths]:
    data, cells = job.data, job.data.cells
    q = draw["q"].to_numpy()[0, :, : len(cells)] if "q" in draw else cells.counts[None]
    seen = np.array([data.seen])
    total, _, histories, counts = _population(
        cells.histories, q / q.sum(), seen, draw, setting, rng
    )
    return tabulate(data.names, histories, counts), {"total": total}


def closed_forms(job: Job[Lists], level: float) -> Answers:
    data, is_pair = job.data, len(job.data.names) == 2
    for method in classical.COVERAGE_METHODS[:1] if is_pair else classical.COVERAGE_METHODS:
        yield "total", method, classical.sample_coverage(data, method, level=level).total
    if is_pair:
        (first, second), (both,) = data.overlap.sizes, data.overlap.both
        yield "total", "chapman", classical.chapman(first, second, both, level)
    elif data.cells.complete:
        yield "total", "loglinear-aic", classical.loglinear_aic(data, level).total


def simulate_strata(
    job: Job[StratifiedLists], draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[StratifiedLists, Truths]:
    """A record lacks its stratum's values as often as the real ones of its pattern do."""
    data, ((_, (q,), _),) = job.data, quantities.smoothed(job, draw)
    seen = draw["seen"].to_numpy().ravel() if "seen" in draw else data.placed.sum(axis=1)
    totals, stratum, histories, counts = _population(
        data.cells.histories, q, seen, draw, setting, rng
    )
    stratum, histories, counts = (each[counts > 0] for each in (stratum, histories, counts))

    gaps, gap = np.unique(data.codes < 0, axis=0, return_inverse=True)
    records = np.tile(np.bincount(gap.ravel(), data.counts) / data.seen, (len(data.cells), 1))
    np.add.at(records, (data.pattern, gap.ravel()), data.counts)
    bits = 1 << np.arange(len(data.names))[::-1]
    own = records[np.searchsorted(data.cells.histories @ bits, histories @ bits)]
    parts = rng.multinomial(counts, own / own.sum(axis=1, keepdims=True))
    row, gap = np.nonzero(parts)
    codes = np.where(gaps[gap], -1, data.strata.codes[stratum[row]])

    kinds, kind = np.unique(np.hstack([codes, histories[row]]), axis=0, return_inverse=True)
    codes, listed = np.hsplit(kinds, [codes.shape[1]])
    people = np.bincount(kind.ravel(), parts[row, gap]).astype(np.int64)
    made = replace(data, codes=codes, histories=listed.astype(np.int8), counts=people, notes=())
    if made.whole.names != data.names or made.unplaced.all():
        raise InputError("A list had no one on it, or no one's stratum was known.")
    return made, {"total": totals, "total_whole": totals.sum()}


def closed_forms_by_stratum(job: Job[StratifiedLists], level: float) -> Answers:
    def total(rows: np.ndarray | bool) -> Estimate:
        with suppress(InputError):
            table = tabulate(data.names, data.histories, data.counts * rows)
            return classical.sample_coverage(table, table.overlap.closed_form, level=level).total
        return Estimate()

    data = job.data
    yield "total", "closed-form", [total(data.stratum == s) for s in range(len(data.strata))]
    yield "total_whole", "closed-form", total(True)


SIMULATOR = Simulator(
    scenarios=SCENARIOS,
    targets=lambda data: {"total": Target("the total", "people", "total")},
    simulate=simulate,
    classical=closed_forms,
    has_overlap=True,
)
POOLED_SIMULATOR = Simulator(
    scenarios=SCENARIOS,
    targets=lambda data: {
        "total": Target("a stratum's total", "people", "total"),
        "total_whole": Target("the whole total", "people", "total_margin", {"margin": "all"}),
    },
    simulate=simulate_strata,
    classical=closed_forms_by_stratum,
    has_overlap=True,
)
