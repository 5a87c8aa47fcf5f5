"""Sparse matrices as HiGHS takes them. A linear program then needs no SciPy, which is slow to import."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Rows(NamedTuple):
    """Compressed sparse rows, under SciPy's names. The entries of row k stand from indptr[k] to indptr[k + 1]."""

    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray

    @classmethod
    def of(cls, rows: Sequence[Mapping[int, float]]) -> "Rows":
        data = np.array([c for row in rows for c in row.values()], dtype=float)
        indices = np.array([j for row in rows for j in row], dtype=np.intp)
        return cls(data, indices, np.cumsum([0, *map(len, rows)]))

    @classmethod
    def summed(cls, data: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> "Rows":
        """From entries in any order, of which those at one place are added."""
        height, width = shape
        keys, entry = np.unique(rows * width + columns, return_inverse=True)
        starts = np.searchsorted(keys // width, np.arange(height + 1))
        return cls(np.bincount(entry, data, len(keys)).astype(float), keys % width, starts)

    @property
    def height(self) -> int:
        return len(self.indptr) - 1

    @property
    def owners(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.height), np.diff(self.indptr))

    def sums(self, entries: np.ndarray) -> np.ndarray:
        """For each row, of these numbers in the places of its entries."""
        return np.bincount(self.owners, entries, self.height).astype(float)

    def times(self, vector: np.ndarray) -> np.ndarray:
        return self.sums(self.data * vector[self.indices])

    def intervals(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each row's product with a vector between these two."""
        at_low, at_high = self.data * low[self.indices], self.data * high[self.indices]
        return self.sums(np.minimum(at_low, at_high)), self.sums(np.maximum(at_low, at_high))

    def dense(self, width: int) -> np.ndarray:
        matrix = np.zeros((self.height, width))
        matrix[self.owners, self.indices] = self.data
        return matrix

    def for_scipy(self, width: int) -> "csr_array":
        from scipy.sparse import csr_array

        return csr_array(tuple(self), (self.height, width))

    def absolute(self) -> "Rows":
        return self._replace(data=np.abs(self.data))

    def transposed(self, width: int) -> "Rows":
        order = np.argsort(self.indices, kind="stable")
        return Rows(self.data[order], self.owners[order], np.searchsorted(self.indices[order], np.arange(width + 1)))

    def chosen(self, rows: np.ndarray) -> "Rows":
        lengths = np.diff(self.indptr)[rows]
        starts = np.concatenate([[0], np.cumsum(lengths)])
        places = np.repeat(self.indptr[rows] - starts[:-1], lengths) + np.arange(starts[-1])
        return Rows(self.data[places], self.indices[places], starts)
