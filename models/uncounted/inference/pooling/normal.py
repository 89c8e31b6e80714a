"""The normal approximation to a pooled model's posterior, given its scales."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from uncounted.inference.pooling.design import Design

_CHUNK_VALUES = 2_000_000


@dataclass(frozen=True)
class Arrow:
    """A symmetric matrix with the pattern of a `Design`."""

    shared: np.ndarray
    cross: np.ndarray
    """By block, place in the block, and shared coefficient."""
    local: np.ndarray
    """By block, and twice by place in the block."""

    def __add__(self, other: "Arrow") -> "Arrow":
        return Arrow(self.shared + other.shared, self.cross + other.cross, self.local + other.local)


def information(design: Design, weights: np.ndarray) -> Arrow:
    """X' W X, for a weight on each stratum's cells, or a matrix of weights for each stratum."""
    n, width, split = design.shared, design.width, design.shared_slots
    shared, cross, local = (np.zeros(rows * each) for rows, each in _shapes(design))
    slots = len(design.basis)
    if weights.ndim == 2:
        products = (design.basis[:, None] * design.basis).reshape(slots**2, -1)
    chunk = 1 + _CHUNK_VALUES // slots**2
    for start in range(0, len(weights), chunk):
        index, value = design.index[start : start + chunk], design.value[start : start + chunk]
        if weights.ndim == 2:
            each = (weights[start : start + chunk] @ products.T).reshape(-1, slots, slots)
        else:
            each = design.basis @ weights[start : start + chunk] @ design.basis.T
        each *= value[:, :, None]
        each *= value[:, None]
        outer, inner = index[:, :split], index[:, split:] - n
        for total, rows, columns, values in (
            (shared, outer * n, outer, each[:, :split, :split]),
            (cross, inner * n, outer, each[:, split:, :split]),
            (local, inner * width, inner % width, each[:, split:, split:]),
        ):
            np.add.at(total, (rows[:, :, None] + columns[:, None]).ravel(), values.ravel())
    return Arrow(shared.reshape(n, n), cross.reshape(-1, width, n), local.reshape(-1, width, width))


def prior_precision(design: Design, precision: np.ndarray) -> Arrow:
    """From the precision of each coefficient's innovation."""
    n, width = design.shared, design.width
    walking = np.flatnonzero(design.previous >= 0)
    before, pull = design.previous[walking], precision[walking]
    rows = np.concatenate([np.arange(design.size), before, walking, before])
    columns = np.concatenate([np.arange(design.size), before, before, walking])
    values, outer = np.concatenate([precision, pull, -pull, -pull]), rows < n
    shared = np.bincount(rows[outer] * n + columns[outer], values[outer], n * n)
    inner = (rows[~outer] - n) * width + (columns[~outer] - n) % width
    local = np.bincount(inner, values[~outer], design.blocks * width**2)
    return Arrow(shared.reshape(n, n), np.zeros(()), local.reshape(-1, width, width))


class Normal:
    """The normal distribution with mean zero and this precision.

    Given the shared coefficients, each block is independent of the others, with its mean at
    ``response`` times them.
    """

    def __init__(self, precision: Arrow) -> None:
        self.n = len(precision.shared)
        self.local_root = np.linalg.inv(np.linalg.cholesky(precision.local)).mT
        whitened = self.local_root.mT @ precision.cross
        self.response = -self.local_root @ whitened
        flat = whitened.reshape(-1, self.n)
        self.marginal = precision.shared - flat.T @ flat
        """The precision of the shared coefficients, with the blocks summed out."""
        self.shared_root = linalg.solve_triangular(linalg.cholesky(self.marginal), np.eye(self.n))

    def colour(self, z: np.ndarray) -> np.ndarray:
        """Draws, from standard normal ones by place and draw."""
        shared = self.shared_root @ z[: self.n]
        local = self.local_root @ z[self.n :].reshape(*self.local_root.shape[:2], -1)
        return np.vstack([shared, local.reshape(-1, z.shape[1]) + self._flat_response @ shared])

    def solve(self, shift: np.ndarray) -> np.ndarray:
        """The covariance times a vector."""
        local = self.local_root.mT @ shift[self.n :].reshape(len(self.local_root), -1, 1)
        shared = self.shared_root.T @ (shift[: self.n] + shift[self.n :] @ self._flat_response)
        return self.colour(np.append(shared, local)[:, None])[:, 0]

    def innovation_variances(self, design: Design) -> np.ndarray:
        through_shared = np.vstack([self.shared_root, self._flat_response @ self.shared_root])
        own = self.local_root.reshape(-1, design.width)
        roots = through_shared, np.vstack([np.zeros((self.n, design.width)), own])
        return np.sum([(design.innovations(root) ** 2).sum(axis=1) for root in roots], axis=0)

    @property
    def _flat_response(self) -> np.ndarray:
        return self.response.reshape(-1, self.n)


def posterior(design: Design, information: Arrow, scales: np.ndarray) -> Normal:
    return Normal(information + prior_precision(design, design.prior_sd(scales) ** -2))


def scale_evidence(
    mode: np.ndarray, variance: np.ndarray, scale: float, candidates: np.ndarray
) -> np.ndarray:
    """The log likelihood of candidates for a scale, from its effects' posterior at ``scale``.

    Each effect is taken as measured once, with the error that would give it this posterior. That
    is rough far from ``scale``, and has the exact slope there.
    """
    learnt = (1 - variance / scale**2).clip(1e-9, 1 - 1e-12)
    spread = learnt * (candidates[:, None] / scale) ** 2 + (1 - learnt)
    return -(np.log(spread) + (mode / scale) ** 2 / learnt * (1 / spread - 1)).sum(axis=1) / 2


def _shapes(design: Design) -> list[tuple[int, int]]:
    inner = design.blocks * design.width
    return [(design.shared, design.shared), (inner, design.shared), (inner, design.width)]
