"""Simulation-based calibration (Talts and others, 2018).

Draw a truth from the prior, data from the truth, and a posterior from the data. If the model and
sampler are right, the truth's rank among the posterior draws is uniform. Leaving out data sets by
a rule that looks at the data alone keeps it so.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

from uncounted import FitError, InputError
from uncounted.inference.settings import Effort
from validation.fitting import model_spec, short_fit

BINS, KEPT_DRAWS = 10, 100
ALPHA = 0.002
"""For one study. Of some twenty studies of correct models, one then fails with a chance near 4%."""


@dataclass(frozen=True)
class Study:
    problem: str
    model: str
    world: Callable
    """From the priors, the options and a generator to data and the truth, or None to draw again."""
    wanted: Mapping
    priors: Mapping = field(default_factory=dict)
    options: Mapping = field(default_factory=dict)
    within: tuple[float, float] | None = None
    """The range from which the first quantity is drawn, if its prior is improper. The posterior
    under that proper prior is the model's own, cut to the range."""
    sampler: str | None = None
    runs: int = 200


def simulated(study, rng):
    """An endless stream of jobs for the model, each with its true values."""
    spec = model_spec(study.problem, study.model)
    priors = spec.job(None, study.priors).priors
    while True:
        drawn = None
        with suppress(InputError):
            drawn = study.world(priors, study.options, rng)
        if drawn is not None:
            yield spec.job(drawn[0], priors, study.options), [*map(drawn[1].get, study.wanted)]


def run(study, rng):
    """One row a quantity: the histogram of ranks, and how likely uniform ranks are to look so."""
    spec, jobs = model_spec(study.problem, study.model), simulated(study, rng)
    draws = 400 if spec.choose_sampler(study.sampler) == "nuts" else 1000
    ranks, medians, truths, mixed = [], [], [], []
    while len(ranks) < study.runs:
        job, truth = next(jobs)
        effort = Effort(draws, 200, 2, spec.effort(job, "nuts").target_accept)
        try:
            posterior = short_fit(spec, job, study.wanted, effort, rng, study.sampler)
        except FitError:
            if "exact" not in spec.samplers:  # Only dirichlet may decline to answer.
                raise
            continue
        values = posterior.to_dataarray().to_numpy().reshape(len(truth), -1).T
        if study.within:
            values = values[(study.within[0] <= values[:, 0]) & (values[:, 0] <= study.within[1])]
        ranks.append(
            rank(np.array(truth), values[:: 1 + (len(values) - 1) // KEPT_DRAWS or 1], rng)
        )
        medians.append(np.median(values, axis=0) if len(values) else np.full(len(truth), np.nan))
        truths.append(truth)
        mixed.append(posterior.attrs["mixed"])

    ranks, medians, truths = (
        pd.DataFrame(v, columns=[*study.wanted]) for v in (ranks, medians, truths)
    )
    return pd.DataFrame(
        {
            "problem": study.problem,
            "quantity": label,
            "runs": study.runs,
            "unmixed": mixed.count(False),
            "p": uniformity(ranks[label]),
            # A sampler that ignored the data and returned the prior would have uniform ranks too.
            "correlation": medians[label].corr(truths[label], "spearman"),
            "counts": " ".join(map(str, np.histogram(ranks[label], BINS, (0, 1))[0])),
        }
        for label in study.wanted
    )


def rank(truth, draws, rng):
    """Uniform on (0, 1) under calibration, for any number of draws and with ties."""
    places = (draws < truth).sum(axis=0) + rng.random(len(truth)) * (
        1 + (draws == truth).sum(axis=0)
    )
    return places / (len(draws) + 1)


def uniformity(ranks):
    """The least of three p-values, times three: for bias, for wrong width, and for any shape."""
    z = stats.norm.ppf(ranks)
    bias = 2 * stats.norm.sf(abs(z.sum()) / np.sqrt(len(z)))
    spread = stats.chi2(len(z) - 1)
    squares = ((z - z.mean()) ** 2).sum()
    width = 2 * min(spread.cdf(squares), spread.sf(squares))
    return min(1, 3 * min(bias, width, stats.kstest(ranks, "uniform").pvalue))


def overall_p(rows):
    """Bonferroni's, over a study's quantities."""
    return min(1, len(rows) * rows["p"].min())
