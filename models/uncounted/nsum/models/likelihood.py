"""The log-likelihood of all the answers, arranged so that little of it runs cell by cell.

For a whole number y, Gamma(a + y) / Gamma(a) is the product of a + j over j < y. So each log-gamma
term becomes a short sum of logs, weighted by how many answers exceed j. The plain forms are in
`checks.log_density`.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.special import gammaln

from uncounted.nsum.data import PooledSurvey, Survey

_MOST_TRIALS = 1e10
"""Beyond this, differences of log-gammas are rounding error, in which a chain can get stuck."""


class Answers:
    """The survey as ``pm.Data``. ``degree`` is by respondent; ``rate`` and ``shape`` by group.

    For a pooled survey, ``rate`` is by stratum and group.
    """

    def __init__(self, survey: Survey | PooledSurvey) -> None:
        self.stratum = survey.stratum if isinstance(survey, PooledSurvey) else None
        self.data = data = survey.whole if isinstance(survey, PooledSurvey) else survey
        self.counts = np.nan_to_num(data.answers) * ~data.binned
        self.cell_weights = survey.answer_weights * ~data.binned
        self.bin_weights = survey.answer_weights[data.binned]
        self.steps = np.arange(max(self.counts.max(), 1))

        self.weight = pm.Data("weight", self.cell_weights)
        self.weighted = pm.Data("weighted_answers", self.cell_weights * self.counts)
        self.by_respondent = pm.Data("by_respondent", (self.cell_weights * self.counts).sum(axis=1))
        self.constant = pm.Data("constant", -(self.cell_weights * gammaln(self.counts + 1)).sum())

    def poisson(self, degree: TensorVariable, rate: TensorVariable) -> TensorVariable:
        reports = self.by_respondent @ pt.log(degree) + self.weighted.sum(axis=0) @ pt.log(rate)
        return (
            self.constant + reports - degree @ self.weight @ rate + self._bins(degree, rate, None)
        )

    def negative_binomial(
        self, degree: TensorVariable, rate: TensorVariable, shape: TensorVariable
    ) -> TensorVariable:
        own = scale = shape / rate
        respondents = self.cell_weights.sum(axis=0)
        if self.stratum is not None:
            own = scale[pm.Data("stratum_of", self.stratum)]
            respondents = np.eye(self.stratum.max() + 1)[self.stratum].T @ self.cell_weights
        cells = (self.weighted + self.weight * shape) * pt.log(own + degree[:, None])
        by_group = pm.Data("respondents", respondents) * shape * pt.log(scale)
        by_respondent = self.by_respondent * pt.log(degree)
        exact = self._rising(shape) + by_group.sum() + by_respondent.sum() - cells.sum()
        return self.constant + exact + self._bins(degree, rate, shape)

    def binomial(self, degree: TensorVariable, rate: TensorVariable) -> TensorVariable:
        log_miss = pt.log1p(-rate)
        reports = self.weighted.sum(axis=0) @ (pt.log(rate) - log_miss)
        return self.constant + self._falling(degree) + reports + degree @ self.weight @ log_miss

    def beta_binomial(
        self, degree: TensorVariable, rate: TensorVariable, shape: TensorVariable
    ) -> TensorVariable:
        """The beta has mean ``rate``, and ``shape`` as its first shape."""
        total = shape / rate
        rest, trials = total - shape, degree[:, None]
        cells = pt.gammaln(rest + trials - pm.Data("answers", self.counts)) - pt.gammaln(
            total + trials
        )
        cells += pt.gammaln(total) - pt.gammaln(rest)
        return (
            self.constant
            + self._falling(degree)
            + self._rising(shape)
            + (self.weight * cells).sum()
            + pt.switch(total.max() + degree.max() < _MOST_TRIALS, 0, -np.inf)
        )

    def _bins(
        self, degree: TensorVariable, rate: TensorVariable, shape: TensorVariable | None
    ) -> TensorVariable | float:
        """A closed bin adds up its counts' probabilities, and an open one those below it."""
        if self.data.bins is None:
            return 0.0
        (i, k), (low, high) = np.nonzero(self.data.binned), self.data.bins[self.data.binned].T
        is_open = np.isinf(high)
        first, widths = np.where(is_open, [0 * low, low], [low, high + 1 - low]).astype(int)
        cell = np.repeat(np.arange(len(i)), widths)
        y = first[cell] + np.arange(len(cell)) - (widths.cumsum() - widths)[cell]
        counts = np.arange(max(y.max(initial=0), low.max()) + 1)

        # log P(y) = ways[group, y] + y odds + none
        place = k if self.stratum is None else self.stratum[i] * len(self.data.groups) + k
        mean = degree[pm.Data("bin_respondent", i)] * rate.ravel()[pm.Data("bin_rate", place)]
        ways = pm.Data("bin_ways", np.tile(-gammaln(counts + 1), (len(self.data.groups), 1)))
        odds, none = pt.log(mean), -mean
        if shape is not None:
            a, rising = shape[pm.Data("bin_group", k)], pm.Data("bin_counts", counts * 1.0)
            ways += pt.gammaln(shape[:, None] + rising) - pt.gammaln(shape[:, None])
            odds, none = odds - pt.log(mean + a), -a * pt.log1p(mean / a)
        term, of_cell = pm.Data("bin_term", k[cell] * len(counts) + y), pm.Data("bin_cell", cell)
        terms = pt.exp(ways.ravel()[term] + pm.Data("bin_y", y * 1.0) * odds[of_cell])
        logs = none + pt.log(pt.zeros_like(mean)[of_cell].inc(terms) + 1e-300)

        # Where the rest is lost in rounding, an open bin's first count is nearly all of it.
        rest, least = -pt.expm1(logs), pm.Data("bin_least", k * len(counts) + low.astype(int))
        at_least = ways.ravel()[least] + pm.Data("bin_low", low) * odds + none
        beyond = pt.where(rest > 1e-10, pt.log(pt.maximum(rest, 1e-10)), at_least)
        logs = pt.where(pm.Data("bin_open", is_open * 1.0) > 0, beyond, logs)
        return (pm.Data("bin_weights", self.bin_weights) * logs).sum()

    def _rising(self, shape: TensorVariable) -> TensorVariable:
        terms = pt.log(shape[:, None] + pm.Data("rising_steps", self.steps))
        return (pm.Data("above_by_group", self._above(0)) * terms).sum()

    def _falling(self, degree: TensorVariable) -> TensorVariable:
        above = self._above(1)
        steps = pm.Data("steps", np.where(above > 0, self.steps, 0))
        return (pm.Data("above_by_respondent", above) * pt.log(degree[:, None] - steps)).sum()

    def _above(self, axis: int) -> np.ndarray:
        return np.column_stack(
            [(self.cell_weights * (self.counts > j)).sum(axis) for j in self.steps]
        )
