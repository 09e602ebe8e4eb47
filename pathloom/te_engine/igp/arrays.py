"""The array types of the engine, and three small operations that numpy and scipy lack."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Sparse: TypeAlias = csr_array

_CANCELLED = 1e-12  # of the largest term in its row: a sum this small is a rounding error


def summed(row: Ints, column: Ints, value: Floats, shape: tuple[int, int]) -> Sparse:
    """Build a sparse matrix, adding up the entries at one place and leaving out those that cancel."""
    largest = np.zeros(shape[0])
    np.maximum.at(largest, row, np.abs(value))
    matrix = csr_array((value, (row, column)), shape)
    matrix.data[np.abs(matrix.data) <= _CANCELLED * largest[row_of(matrix)]] = 0.0
    matrix.eliminate_zeros()
    return matrix


def row_of(matrix: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`start, start + 1, …, start + count − 1` for each start in turn."""
    positions = np.repeat(starts + counts - counts.cumsum(), counts)
    positions += np.arange(len(positions))
    return positions
