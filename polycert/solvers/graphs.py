"""Constraints in floats, of which some are t - f(a) for a transcendental function f."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..exact.polynomials import Poly
from ..model.graphs import Graph
from ..tolerances.points import ROUNDING
from .evaluation import Compiled
from .sparse import Rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class WithGraphs(Compiled):
    """The polynomials, with each graph in its row. The derivatives follow by the chain rule."""

    def __init__(self, polynomials: Sequence[Poly], graphs: Sequence[Graph], size: int) -> None:
        filled = list(polynomials)
        for graph in graphs:
            filled[graph.row] = graph.variable
        super().__init__(filled, size)
        self._rows = np.array([graph.row for graph in graphs])
        self._arguments = Compiled([graph.argument for graph in graphs], size)
        functions = dict.fromkeys(graph.function for graph in graphs)
        self._kinds = [(f, np.array([graph.function == f for graph in graphs])) for f in functions]

    def _derivatives(self, u: np.ndarray) -> np.ndarray:
        """f, f' and f'' at each argument."""
        a = self._arguments(u)
        found = np.zeros((3, len(a)))
        for f, own in self._kinds:
            found[:, own] = f.on_arrays(a[own]), f.derivative(a[own])[0], f.second_derivative(a[own])
        return found

    def __call__(self, u: np.ndarray) -> np.ndarray:
        values = super().__call__(u)
        values[self._rows] -= self._derivatives(u)[0]
        return values

    def noise(self, u: np.ndarray) -> np.ndarray:
        noise = super().noise(u)
        value, slope, _ = np.abs(self._derivatives(u))
        noise[self._rows] += ROUNDING * value + slope * self._arguments.noise(u)
        return noise

    def jacobian_rows(self, u: np.ndarray) -> Rows:
        own, inner = super().jacobian_rows(u), self._arguments.jacobian_rows(u)
        data = np.concatenate([own.data, -self._derivatives(u)[1][inner.owners] * inner.data])
        rows, columns = (
            np.concatenate([own.owners, self._rows[inner.owners]]),
            np.concatenate([own.indices, inner.indices]),
        )
        return Rows.summed(data, rows, columns, (self.count, self.size))

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        return self.jacobian_rows(u).dense(self.size)

    def hessian(self, u: np.ndarray, weights: np.ndarray) -> np.ndarray:
        _, slope, bend = self._derivatives(u) * weights[self._rows]
        inner = self._arguments.jacobian(u)
        return super().hessian(u, weights) - self._arguments.hessian(u, slope) - inner.T @ (bend[:, None] * inner)

    def sparse_hessian(self, u: np.ndarray, weights: np.ndarray) -> "csr_array":
        _, slope, bend = self._derivatives(u) * weights[self._rows]
        inner = self._arguments.sparse_jacobian(u)
        curved = self._arguments.sparse_hessian(u, slope) + inner.T @ inner.multiply(bend[:, None])
        return super().sparse_hessian(u, weights) - curved


def compiled(polynomials: Sequence[Poly], graphs: Sequence[Graph], size: int) -> Compiled:
    return WithGraphs(polynomials, graphs, size) if graphs else Compiled(polynomials, size)
