"""Sparse rows in numpy alone: scipy takes longer to import than most networks take to plan."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_CANCELLED = 1e-12  # of its first term: a sum this small is a rounding error


@dataclass(frozen=True, eq=False)
class Rows:
    """A matrix in compressed sparse rows: row r has `data[indptr[r]:indptr[r + 1]]` at those `indices`."""

    indptr: Ints
    indices: Ints
    data: Floats
    width: int

    @classmethod
    def of_entries(cls, row: Ints, column: Ints, value: Floats, shape: tuple[int, int]) -> "Rows":
        """Entries at the same place are added up."""
        row, column, value = summed(row, column, value, shape[1])
        return cls(_starts(row, shape[0]), column, value, shape[1])

    @classmethod
    def of_distinct(cls, row: Ints, column: Ints, value: Floats, shape: tuple[int, int]) -> "Rows":
        """Quicker, for entries that are all at different places."""
        row, order = in_order(row)
        return cls(_starts(row, shape[0]), column[order], value[order], shape[1])

    @classmethod
    def empty(cls, width: int) -> "Rows":
        return cls(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0), width)

    def __len__(self) -> int:
        return len(self.indptr) - 1

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.width

    @cached_property
    def row_of(self) -> Ints:
        """[entry]."""
        return np.repeat(np.arange(len(self)), np.diff(self.indptr))

    def __matmul__(self, per_column: Floats) -> Floats:
        return _totals(self.row_of, self.data * per_column[self.indices], len(self))

    def weighted_sum(self, per_row: Floats) -> Floats:
        """[column] the transpose times a vector."""
        return _totals(self.indices, self.data * per_row[self.row_of], self.width)

    def __abs__(self) -> "Rows":
        return Rows(self.indptr, self.indices, np.abs(self.data), self.width)

    def __sub__(self, other: "Rows") -> "Rows":
        return Rows.of_entries(
            np.concatenate((self.row_of, other.row_of)),
            np.concatenate((self.indices, other.indices)),
            np.concatenate((self.data, -other.data)),
            self.shape,
        )

    def scaled(self, per_row: Floats) -> "Rows":
        return Rows(self.indptr, self.indices, self.data * per_row[self.row_of], self.width)

    def select(self, rows: Ints) -> "Rows":
        counts = self.indptr[rows + 1] - self.indptr[rows]
        entries = ranges(self.indptr[rows], counts)
        return Rows(np.append(0, np.cumsum(counts)), self.indices[entries], self.data[entries], self.width)

    def above(self, other: "Rows") -> "Rows":
        return Rows(
            np.concatenate((self.indptr, other.indptr[1:] + self.indptr[-1])),
            np.concatenate((self.indices, other.indices)),
            np.concatenate((self.data, other.data)),
            self.width,
        )

    def transposed(self) -> "Rows":
        return Rows.of_distinct(self.indices, self.row_of, self.data, (self.width, len(self)))

    def to_scipy(self) -> "csr_matrix":
        """For work that repays the import: its products are several times quicker."""
        from scipy.sparse import csr_matrix

        return csr_matrix((self.data, self.indices, self.indptr), self.shape)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`start, start + 1, …, start + count − 1` for each start in turn."""
    positions = np.repeat(starts + counts - counts.cumsum(), counts)
    positions += np.arange(len(positions))
    return positions


def summed(row: Ints, column: Ints, value: Floats, width: int) -> tuple[Ints, Ints, Floats]:
    """The entries in order, with those at one place added up, and without those that cancel out."""
    place, order = in_order(row * width + column)
    value = value[order]
    new = np.ones(len(place), dtype=bool)
    np.not_equal(place[1:], place[:-1], out=new[1:])
    first = np.flatnonzero(new)
    total = _totals(new.cumsum() - 1, value, len(first))
    kept = np.flatnonzero(np.abs(total) > _CANCELLED * np.abs(value[first]))
    chosen = order[first[kept]]
    return row[chosen], column[chosen], total[kept]


def in_order(keys: Ints) -> tuple[Ints, Ints]:
    """Non-negative keys sorted, and where each was. Sorting both as one number beats a stable `argsort`."""
    shift = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + shift > 63:
        order = np.argsort(keys, kind="stable")
        return keys[order], order
    packed = keys << shift
    packed |= np.arange(len(keys))
    packed.sort()
    return packed >> shift, packed & ((1 << shift) - 1)


def distinct(keys: Ints) -> Ints:
    """Sorted. Like `among`, it is quicker than numpy's default way, which also imports `numpy.ma`."""
    keys = np.sort(keys)
    first: NDArray[np.bool_] = np.diff(keys, prepend=-1) != 0
    return keys[first]


def among(keys: Ints, others: Ints) -> NDArray[np.bool_]:
    return np.isin(keys, others, kind="table")


def _starts(row: Ints, rows: int) -> Ints:
    return np.searchsorted(row, np.arange(rows + 1))


def _totals(group: Ints, value: Floats, groups: int) -> Floats:
    return np.bincount(group, value, groups).astype(float, copy=False)  # of nothing, bincount gives integers
