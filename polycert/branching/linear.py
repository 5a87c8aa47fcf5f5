"""The linear relaxation on one box, scaled, solved and made exact."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array

from ..certificate.contents import Side
from ..exact.boxes import Ends, box_of, float_ends
from ..exact.polynomials import minus, rational
from ..limits import Clock
from ..solvers.highs import Simplex
from .leaves import Proof, Row, certified
from .products import Products
from .triangles import Triangle

_NOISE = 1e-13  # a row that varies less, beside the size of its terms, is rounding error
_GRID = 2.0**-40  # of a multiplier, in the scaled program
_TANGENT_BITS = 20
_MOST_TANGENTS = 60  # in a round


class Tangent(NamedTuple):
    """(form - touch)^2 >= 0."""

    direction: int
    touch: float


Lazy = Tangent | Triangle  # a row that is added only once a solution breaks it


class Relaxed(NamedTuple):
    y: np.ndarray | None  # a value for each column; None if there is no point
    weights: np.ndarray  # for each row that was added
    value: float


class LinearRelaxation:
    def __init__(self, products: Products, simplex: Simplex, ends: Ends, lazy: Sequence[Lazy]) -> None:
        self.products, self.simplex, self.ends = products, simplex, ends
        self.intervals = least, most = products.intervals(*float_ends(ends))
        is_closed = np.isfinite(most - least)
        corner = np.where(np.isfinite(least), least, np.where(np.isfinite(most), most, 0.0))
        self.centre = np.where(is_closed, (least + most) / 2, corner)
        self.radius = np.where(is_closed, (most - least) / 2, np.maximum(1.0, np.abs(corner)))
        unit = np.where(self.radius > 0, self.radius, 1.0)
        simplex.start((least - self.centre) / unit, (most - self.centre) / unit)
        self.rows: list[Row | Lazy | None] = []  # None is the row that cuts off at the best value
        self.scales = np.zeros(0)
        self.matrix = products.on(least, most)
        self._add(self.matrix, products.rows, products.is_equality)
        self.add_lazy(lazy)

    def _add(self, matrix: csr_array, rows: Sequence[Any], is_equality: np.ndarray) -> None:
        owner = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
        data, terms = matrix.data * self.radius[matrix.indices], matrix.data * self.centre[matrix.indices]
        constants, size = np.bincount(owner, terms, len(rows)), np.bincount(owner, np.abs(terms), len(rows))
        reach = np.bincount(owner, np.abs(data), len(rows)).astype(float)
        is_usable = np.isfinite(reach + size) & (reach + np.abs(constants) > _NOISE * size)
        top = np.zeros(len(rows))
        np.maximum.at(top, owner, np.abs(data))
        top = np.maximum(top, np.maximum(np.abs(constants) * 1e-6, size * 1e-6))
        scales = np.where(is_usable, np.exp2(-np.rint(np.log2(np.where(is_usable, top, 1.0)))), 0.0)
        data = np.where(is_usable[owner], data * scales[owner], 0.0)
        lower = -np.where(is_usable, constants * scales, 0.0)
        scaled_rows = csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
        self.simplex.add_rows(scaled_rows, lower, np.where(is_equality, lower, np.inf))
        self.rows += rows
        self.scales = np.append(self.scales, scales)

    def add_lazy(self, rows: Sequence[Lazy]) -> None:
        if triangles := [row for row in rows if isinstance(row, Triangle)]:
            matrix = self.products.triangles.on(triangles, *self.intervals)
            self._add(matrix, triangles, np.zeros(len(triangles), dtype=bool))
        if tangents := [row for row in rows if isinstance(row, Tangent)]:
            which, touch = np.array([t.direction for t in tangents]), np.array([t.touch for t in tangents])
            forms, places = self.products.forms[which], (np.arange(len(touch)), np.zeros(len(touch), dtype=int))
            forms.data *= np.repeat(2 * touch, np.diff(forms.indptr))
            matrix = self.products.squares[which] - forms + csr_array((touch**2, places), forms.shape)
            self._add(matrix, tangents, np.zeros(len(touch), dtype=bool))

    def add_cutoff(self, cutoff: float) -> None:
        row = -self.products.cost
        row[0] += cutoff
        self._add(csr_array(row[None]), [None], np.zeros(1, dtype=bool))

    def minimize(self, cost: np.ndarray, clock: Clock) -> Relaxed | None:
        own = cost * self.radius
        unit = 2.0 ** round(math.log2(np.abs(own).max() or 1))
        if (vertex := self.simplex.solve(own / unit, clock.remaining)) is None:
            return None
        if vertex.z is None:
            return Relaxed(
                None, np.rint(vertex.duals / (np.abs(vertex.duals).max() or 1) / _GRID) * _GRID * self.scales, math.inf
            )
        y = self.centre + self.radius * vertex.z
        return Relaxed(y, np.rint(vertex.duals / _GRID) * _GRID * self.scales * unit, float(cost @ y))

    def broken(self, y: np.ndarray) -> list[Lazy]:
        return [*self._broken_tangents(y), *self.products.triangles.broken(y, *self.intervals)]

    def _broken_tangents(self, y: np.ndarray) -> list[Tangent]:
        """Where a square's columns fall short of the square of its form."""
        products = self.products
        touch, reach = products.forms @ y, abs(products.forms) @ self.radius
        miss = (touch**2 - products.squares @ y) / np.maximum(reach**2, 1e-300)
        chosen = [k for k in np.argsort(-miss)[:_MOST_TANGENTS].tolist() if miss[k] > 1e-8 and reach[k]]
        steps = (2.0 ** (math.floor(math.log2(reach[k])) - _TANGENT_BITS) for k in chosen)
        return [Tangent(k, round(touch[k] / step) * step) for k, step in zip(chosen, steps, strict=True)]

    def proof(self, relaxed: Relaxed, ends: Ends | None = None) -> Proof | None:
        """On this box, or on a part of it where the value or the cutoff's row shows that nothing better lies."""
        rows, weights, cutoff = list[Row](), list[fmpq](), fmpq(0)
        for k in np.flatnonzero(relaxed.weights).tolist():
            row, weight = self.rows[k], rational(float(relaxed.weights[k]))
            if row is None:
                cutoff = max(weight, cutoff)
                continue
            if isinstance(row, Tangent):
                row = Row(square=minus(self.products.directions[row.direction], rational(row.touch)))
            for part in self.products.triangles.rows(row) if isinstance(row, Triangle) else [row]:
                if weight > 0 or part.equality is not None:
                    rows.append(part)
                    weights.append(weight)
        program = self.products.program
        if ends is None and relaxed.y is not None:
            return certified(program, self.ends, rows, weights)
        if ends is not None:
            rows, weights = _with_old_sides(rows, weights, self.ends, ends)
        if cutoff:
            share = rational(float(1 / cutoff))
            return certified(program, ends or self.ends, rows, [rational(float(weight * share)) for weight in weights])
        return certified(program, ends or self.ends, rows, weights, is_empty=True)


def _with_old_sides(rows: list[Row], weights: list[fmpq], old: Ends, new: Ends) -> tuple[list[Row], list[fmpq]]:
    """A side of the old box is that of the new one plus a number, by which the other factors must be given back.

    Where they are one side, the box's intervals do that.
    """
    before, after = box_of(old), box_of(new)
    rows, weights = list(rows), list(weights)
    for row, weight in list(zip(rows, weights, strict=True)):
        for k, side in enumerate(row.factors):
            others = row.factors[:k] + row.factors[k + 1 :]
            if isinstance(side, Side) and (len(others) > 1 or isinstance(others[0], int)):
                m, is_upper = side
                if moved := abs(rational(before.monomial(m)[is_upper]) - rational(after.monomial(m)[is_upper])):
                    rows.append(Row(others))
                    weights.append(weight * moved)
    return rows, weights
