"""Whole numbers that stand for values."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def combine(columns: list[np.ndarray]) -> np.ndarray:
    """A code for each combination of codes, in their sorted order."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes = np.unique(codes * (int(column.max()) + 2) + column + 1, return_inverse=True)[1]
    return codes


def distinct(codes: np.ndarray) -> np.ndarray:
    """`np.unique`, which from NumPy 2.3 hashes, and is then many times slower on such codes."""
    codes = np.sort(codes)
    return codes[np.diff(codes, prepend=-1) != 0]


def components(a: np.ndarray, b: np.ndarray, size: int) -> np.ndarray:
    """A code for each of ``size`` things, shared by those that the pairs connect."""
    graph = coo_array((np.ones(len(a)), (a, b)), shape=(size, size))
    return connected_components(graph, directed=False)[1]
