"""The likelihood of counts that are known only to lie in a range."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

EXACT_WIDTH = 20
"""In a wider range, one count stands for its neighbours within a quarter of its Poisson sd."""

_NEVER = -1e30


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
