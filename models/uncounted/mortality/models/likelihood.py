"""How the data scatter about a curve: Poisson, negative binomial, or normal on the logits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp, softmax, xlogy

from uncounted.errors import InputError
from uncounted.mortality.data import Schedule

EXACT_WIDTH = 20
"""In a wider range, one count stands for its neighbours within a quarter of its Poisson sd."""

_NEVER = -1e30
NEEDS_COUNTS = "Overdispersion needs deaths and exposure; rates alone already have a free variance."

LEAST_DISPERSION = 1e-4
"""Below this a negative binomial is a Poisson, and its log-gamma terms only lose precision."""


@dataclass(frozen=True)
class Ranges:
    """The cells whose counts are withheld. Each row of ``counts`` spans one's range."""

    cells: np.ndarray
    """Their positions in the flattened table."""
    counts: np.ndarray
    constant: np.ndarray
    """The log of how many counts each stands for, over its factorial."""

    @classmethod
    def of(cls, within: np.ndarray | None, cells: np.ndarray) -> "Ranges | None":
        """``within`` has the ends for the true ``cells`` of a table."""
        if within is None:
            return None
        hidden = within[:, 1] > within[:, 0]
        kinds, kind = np.unique(within[hidden], axis=0, return_inverse=True)
        edges = [_edges(low, high) for low, high in kinds]
        most = max(map(len, edges))
        padded = np.array([np.pad(each, (0, most - len(each)), "edge") for each in edges])
        sizes = np.diff(padded)
        counts = np.where(sizes > 0, padded[:, :-1] + (sizes - 1) / 2, padded[:, :1])
        constant = np.where(sizes > 0, np.log(sizes.clip(1)) - gammaln(counts + 1), _NEVER)
        return cls(np.flatnonzero(cells)[hidden], counts[kind.ravel()], constant[kind.ravel()])

    def log_chance(self, mean: np.ndarray, shape: Any = None) -> np.ndarray:
        """``mean`` is by cell in its last axis. With no ``shape``, counts are Poisson."""
        return logsumexp(log_terms(NUMPY, self.counts, self.constant, mean, shape), axis=-1)

    def moments(self, mean: np.ndarray, shape: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of each count, given its range."""
        chances = softmax(log_terms(NUMPY, self.counts, self.constant, mean, shape), axis=-1)
        centre = (chances * self.counts).sum(axis=-1)
        return centre, (chances * (self.counts - centre[..., None]) ** 2).sum(axis=-1)


NUMPY = SimpleNamespace(
    exp=np.exp, log=np.log, log1p=np.log1p, gammaln=gammaln, logsumexp=logsumexp
)
"""The functions of PyTensor that the likelihoods use."""


def log_terms(ops: Any, counts: Any, constant: Any, mean: Any, shape: Any) -> Any:
    """The log probability of each of the counts, in a new last axis. ``shape`` is an array."""
    mean = mean[..., None]
    if shape is None:
        return constant + counts * ops.log(mean) - mean
    shape = shape[..., None]
    ways = constant + ops.gammaln(counts + shape) - ops.gammaln(shape)
    return ways + counts * ops.log(mean / shape) - (counts + shape) * ops.log1p(mean / shape)


def _edges(low: float, high: float) -> np.ndarray:
    edges = [low]
    while edges[-1] <= high:
        step = 1 if high - low <= EXACT_WIDTH else max(np.sqrt(edges[-1]) // 2, 1)
        edges.append(min(edges[-1] + step, high + 1))
    return np.array(edges)


@dataclass(frozen=True)
class Likelihood:
    """The data by closed age group. The arithmetic suits NumPy arrays and PyTensor variables."""

    noise: str | None
    """The parameter of scatter: none for Poisson deaths, ``dispersion``, or ``sigma`` for rates."""
    noise_sd: Any
    a: Any
    group_a: Any
    weights: Any
    """None for single ages."""
    values: Any
    """Deaths, or logits."""
    exposure: Any
    """Person-years, or for logits 1 where there is one. A group with 0 adds nothing."""
    constant: Any
    ops: Any
    ranges: Ranges | None = None
    """The groups whose deaths are withheld."""
    hidden: Any = None
    """A row for each of those, with a 1 at its group."""
    counts: Any = None
    count_constant: Any = None

    @classmethod
    def of(cls, data: Schedule, priors: Mapping[str, float], overdispersed: bool) -> "Likelihood":
        if data.has_counts:
            noise = "dispersion" if overdispersed else None
            values, exposure = data.deaths[:-1], data.exposure[:-1]
            constant = xlogy(values, exposure) - gammaln(values + 1)
        elif overdispersed:
            raise InputError(NEEDS_COUNTS)
        else:
            noise = "sigma"
            values = np.nan_to_num(data.logits)
            exposure = np.isfinite(data.logits) * 1.0
            constant = -exposure * np.log(2 * np.pi) / 2
        weights = data.weights if data.grouped else None
        noise_sd = None if noise is None else priors[f"{noise}_sd"]
        known = cls(
            noise, noise_sd, data.a, data.group_a, weights, values, exposure, constant, NUMPY
        )
        if (ranges := Ranges.of(data.within, data.informative)) is None:
            return known
        hidden = np.eye(len(values))[ranges.cells]
        return replace(
            known,
            ranges=ranges,
            hidden=hidden,
            counts=ranges.counts,
            count_constant=ranges.constant,
        )

    def symbolic(self, ops: Any, wrap: Callable[[str, Any], Any]) -> "Likelihood":
        """The same with another library's functions, and each number passed through ``wrap``."""
        numbers = {
            name: wrap(name, np.array(value, dtype=float))
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray | float)
        }
        return replace(self, ops=ops, **numbers)

    def rate(self, logit_q: Any) -> Any:
        """Each group's death rate: its single ages' rates, weighted by exposure."""
        m = 1 / (self.ops.exp(-logit_q) + self.a)
        return m if self.weights is None else m @ self.weights.T

    def log_density(self, rate: Any, noise: Any = None) -> Any:
        """By group. Deaths may be fractional, or known only to lie in a range."""
        density = self._of_values(rate, noise)
        if self.ranges is None:
            return density
        mean = (self.exposure * rate) @ self.hidden.T
        terms = log_terms(self.ops, self.counts, self.count_constant, mean, self._shape(noise))
        within = self.ops.logsumexp(terms, axis=-1) @ self.hidden
        return density * (1 - self.hidden.sum(axis=0)) + within

    def _shape(self, noise: Any) -> Any:
        return None if self.noise is None else shape_of(noise) + np.zeros(1)

    def _of_values(self, rate: Any, noise: Any) -> Any:
        ops, y = self.ops, self.values
        if self.noise == "sigma":
            gap = (y - self.logit(rate)) / noise
            return self.constant - self.exposure * (ops.log(noise) + gap**2 / 2)
        shared = self.constant + y * ops.log(rate)
        if self.noise is None:
            return shared - self.exposure * rate
        size = shape_of(noise)
        mixing = ops.gammaln(y + size) - ops.gammaln(size) - y * ops.log(size)
        return shared + mixing - (y + size) * ops.log1p(self.exposure * rate / size)

    def logit(self, rate: Any) -> Any:
        return -self.ops.log(1 / rate - self.group_a)

    def score(self, rate: np.ndarray, noise: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """The log density's slope in log rate, and its expected curvature."""
        if self.noise == "sigma":
            slope = 1 / (1 - self.group_a * rate)
            precision = self.exposure / noise**2
            return precision * slope * (self.values - self.logit(rate)), precision * slope**2
        expected = self.exposure * rate
        inflation = 1 if self.noise is None else 1 + expected / shape_of(noise)
        deaths, unseen = self.values + 0 * expected, 0 * expected
        if (ranges := self.ranges) is not None:
            at = np.s_[..., ranges.cells]
            deaths[at], unseen[at] = ranges.moments(expected[at], self._shape(noise))
        return (deaths - expected) / inflation, (expected - unseen / inflation).clip(0) / inflation

    def simulate(self, rate: np.ndarray, noise: Any, rng: np.random.Generator) -> np.ndarray:
        if self.noise == "sigma":
            return np.where(self.exposure > 0, rng.normal(self.logit(rate), noise), np.nan)
        if self.noise == "dispersion":
            rate = rng.gamma(shape_of(noise), rate / shape_of(noise))
        return rng.poisson(self.exposure * rate)


def shape_of(dispersion: Any) -> Any:
    """The negative binomial's shape, for rates with this coefficient of variation."""
    return 1 / (dispersion**2 + LEAST_DISPERSION**2)
