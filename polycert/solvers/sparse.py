"""Sparse matrices as HiGHS takes them. A linear program then needs no SciPy, which is slow to import."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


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

    @property
    def height(self) -> int:
        return len(self.indptr) - 1

    @property
    def owners(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.height), np.diff(self.indptr))

    def times(self, vector: np.ndarray) -> np.ndarray:
        return np.bincount(self.owners, self.data * vector[self.indices], self.height).astype(float)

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
