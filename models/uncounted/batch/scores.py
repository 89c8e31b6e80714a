"""How each method's estimates and intervals compare with the truth, with Monte Carlo errors."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from uncounted.batch.replicates import Contest, Replicate
from uncounted.errors import InputError
from uncounted.estimates import interval_score
from uncounted.inference.simulation import Setting
from uncounted.words import series

MEASURES = ("bias", "rmse", "coverage", "width", "interval_score")
COLUMNS = [
    *("quantity", "method", "size", "scenario", "overlap", "kind", "replicates", "answered"),
    *(name + suffix for name in MEASURES for suffix in ("", "_se")),
    *("truth", "best", "unmixed"),
]
LEAST_ANSWERED = 0.8
"""A method that answers less often than the others, by this factor, cannot be the best: it may
answer only where that is easy."""
MOST_LEVEL = 1.25
"""Nor can one that scores so many times the lowest. A few huge scores hide in their own error."""


def scored(found: Mapping[Setting, Sequence[Replicate]], contest: Contest) -> pd.DataFrame:
    """The study's table. ``attrs["warnings"]`` says what had no answer, and why."""
    every = [each for replicates in found.values() for each in replicates]
    reasons = Counter(reason for each in every for reason in each.failures)
    if not any(each.truths for each in every):
        raise InputError(f"No replicate could be made. {reasons.most_common(1)[0][0]}")
    models = (model.name for model in contest.models)
    bayesian = dict.fromkeys([*(name for each in every for name in each.passed), *models])
    rows = []
    for target in contest.targets:
        answering = (m for each in every for name, m in each.answers if name == target)
        methods = [*dict.fromkeys(m for m in answering if m not in bayesian), *bayesian]
        for setting, replicates in found.items():
            for row in _rows(replicates, target, methods, contest.level):
                kind = "bayesian" if row["method"] in bayesian else "classical"
                rows.append({"quantity": target, "kind": kind, **asdict(setting), **row})
    study = pd.DataFrame(rows, columns=COLUMNS)
    if (study["answered"] % 1 == 0).all():
        study["answered"] = study["answered"].astype(int)
    study.attrs["warnings"] = [*_warnings(study, reasons)]
    return study


def _rows(
    replicates: Sequence[Replicate], target: str, methods: Sequence[str], level: float
) -> Iterator[dict]:
    """A method is scored where it gives an interval. Strata count alike."""
    strata = max(len(each.truths.get(target, [0])) for each in replicates)
    nothing = np.full((strata, 3), np.nan)
    truth = np.array([each.truths.get(target, nothing[:, 0]) for each in replicates])
    rows: dict[str, dict] = {}
    scores = {}
    for method in methods:
        answers = np.array([each.answers.get((target, method), nothing) for each in replicates])
        answered = np.isfinite(answers).all(axis=-1) & np.isfinite(truth)
        gaps = np.where(answered[..., None], answers - truth[..., None], np.nan)
        error, lower, upper = np.moveaxis(gaps, -1, 0)
        scores[method] = interval_score(lower, upper, 0, level)
        held = np.where(answered, (lower <= 0) & (upper >= 0), np.nan)
        row: dict = {
            "method": method,
            "replicates": len(replicates),
            "answered": answered.sum() / strata,
        }
        each = error, error**2, held, upper - lower, scores[method]
        for name, values in zip(MEASURES, each, strict=True):
            row[name], row[f"{name}_se"] = _mean(values)
        row["rmse"] = np.sqrt(row["rmse"])
        row["rmse_se"] /= 2 * row["rmse"] or np.nan
        row["unmixed"] = sum(not each.passed.get(method, True) for each in replicates)
        rows[method] = row | {"truth": _mean(truth)[0]}

    # The lowest score is best, with any within two standard errors of it where both answer.
    least = max(LEAST_ANSWERED * max(row["answered"] for row in rows.values()), 1e-9)
    rivals = [method for method, row in rows.items() if row["answered"] >= least]
    lowest = min(rivals, key=lambda method: rows[method]["interval_score"], default=None)
    for method, row in rows.items():
        row["best"] = False
        if lowest is not None and method in rivals:
            gap, se = _mean(scores[method] - scores[lowest])
            is_near = row["interval_score"] <= MOST_LEVEL * rows[lowest]["interval_score"]
            row["best"] = bool(is_near and not gap > 2 * se)
        yield row


def _mean(values: np.ndarray) -> tuple[float, float]:
    """Of those that exist, by replicate and stratum. Only the replicates are independent."""
    counts, sums = np.isfinite(values).sum(axis=1), np.nansum(values, axis=1)
    if (used := np.count_nonzero(counts)) < 2:
        return (sums.sum() / counts.sum() if used else np.nan), np.nan
    mean = sums.sum() / counts.sum()
    return mean, np.sqrt(((sums - mean * counts) ** 2).sum() * used / (used - 1)) / counts.sum()


def _warnings(study: pd.DataFrame, reasons: Counter[str]) -> Iterator[str]:
    short = study[study["answered"] < study["replicates"]]
    if len(short):
        yield (
            f"In the study, {series(short['method'].unique())} did not always give an interval. "
            "Each is scored where it did, which may flatter it: see answered."
        )
    for reason, count in reasons.most_common(3):
        yield f"In {count:,} of the replicates there was no answer. {reason}"
    headline = study[study["quantity"] == study["quantity"].iloc[0]]
    for method, count in headline.groupby("method", sort=False)["unmixed"].sum().items():
        if count:
            yield f"{method} failed its sampling checks in {count:,} replicates, which are scored."
