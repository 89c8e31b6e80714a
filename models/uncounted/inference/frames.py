"""Coordinates that make a hierarchical posterior nearly standard normal."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg


class Frame(NamedTuple):
    """Coordinates in which a near-normal posterior has independent parts, whatever tau is.

    x = basis @ (pull * spread ** 2 + spread * z), with z near Normal(0, I) and `spread_at` tau.
    """

    basis: np.ndarray
    share: np.ndarray
    pull: np.ndarray
    log_det: np.ndarray


def diagonalise(known_sd: np.ndarray, information: np.ndarray, shift: np.ndarray) -> Frame:
    """For effects with prior Normal(0, sd), of which the first have ``known_sd`` and the rest tau,
    and a log-likelihood near ``shift @ x - x @ information @ x / 2``."""
    pooled = np.arange(len(shift)) >= len(known_sd)
    sd_at_one = np.append(known_sd, np.ones(pooled.sum()))
    share, basis = linalg.eigh(np.diag(pooled * 1.0), information + np.diag(sd_at_one**-2.0))
    return Frame(basis, share.clip(0, 1), basis.T @ shift, np.linalg.slogdet(basis)[1])


def diagonalise_each(known_sd: np.ndarray, information: np.ndarray, shift: np.ndarray) -> Frame:
    """Frames stacked along the first axis of ``information`` and ``shift``."""
    frames = [diagonalise(known_sd, *each) for each in zip(information, shift, strict=True)]
    return Frame(*map(np.array, zip(*frames, strict=True)))


def spread_at(tau: Any, share: Any) -> Any:
    """For NumPy arrays or PyTensor variables."""
    return (1 - share + share / tau**2) ** -0.5
