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

from uncounted.nsum.data import Survey, effective

_MOST_TRIALS = 1e10
"""Beyond this, differences of log-gammas are rounding error, in which a chain can get stuck."""


class Answers:
    """The survey as ``pm.Data``. ``degree`` is by respondent; ``rate`` and ``shape`` by group."""

    def __init__(self, data: Survey) -> None:
        self.counts = np.nan_to_num(data.answers)
        self.cell_weights = np.isfinite(data.answers) * 1.0
        hidden = np.s_[:, len(data.known) :]
        self.cell_weights[hidden] = effective(self.cell_weights[hidden] * data.weights[:, None])
        self.steps = np.arange(self.counts.max())

        self.weight = pm.Data("weight", self.cell_weights)
        self.weighted = pm.Data("weighted_answers", self.cell_weights * self.counts)
        self.by_respondent = pm.Data("by_respondent", (self.cell_weights * self.counts).sum(axis=1))
        self.constant = pm.Data("constant", -(self.cell_weights * gammaln(self.counts + 1)).sum())

    def poisson(self, degree: TensorVariable, rate: TensorVariable) -> TensorVariable:
        reports = self.by_respondent @ pt.log(degree) + self.weighted.sum(axis=0) @ pt.log(rate)
        return self.constant + reports - degree @ self.weight @ rate

    def negative_binomial(
        self, degree: TensorVariable, rate: TensorVariable, shape: TensorVariable
    ) -> TensorVariable:
        scale = shape / rate
        cells = (self.weighted + self.weight * shape) * pt.log(scale + degree[:, None])
        by_group = pm.Data("respondents", self.cell_weights.sum(axis=0)) * shape * pt.log(scale)
        by_respondent = self.by_respondent * pt.log(degree)
        return (
            self.constant + self._rising(shape) + by_group.sum() + by_respondent.sum() - cells.sum()
        )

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
