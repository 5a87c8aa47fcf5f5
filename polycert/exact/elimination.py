"""Gaussian elimination in rationals, for large sparse systems such as the basis of a linear program."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence

from flint import fmpq, fmpq_mat

from ..limits import Clock, TooMuchWork
from .linear import Preimage

Vector = dict[int, fmpq]  # without zeros

_DENSE_ROW = 12  # entries in the shortest equation, from which the rest may be worth solving densely
_DENSE_SHARE = 0.2  # of the remaining unknowns, likewise
_MOST_DENSE_WORK = 2e9  # the order cubed, times the bits of an entry: a few seconds
_MOST_BITS = 20_000  # of a number on the way
_PIVOT_SHARE = 64  # with weights, a pivot is at least this fraction of the largest entry of its equation


def solve_sparse(
    equations: Sequence[Vector], right: Sequence[fmpq], clock: Clock, weights: Mapping[int, fmpq] | None = None
) -> Vector | None:
    """A solution x of equations[k] · x = right[k], or None if there is none. Raises TooMuchWork.

    The pivots are chosen to keep the system sparse, as by Markowitz: first the unknowns that stand in one equation
    only, and then, in the shortest equation, the unknown that stands in the fewest. Unknowns that are never pivots are
    0.

    If there are many solutions, `weights` say how far each unknown may move. A pivot must then be large when it is
    multiplied by its weight, so that a small right side gives a solution that is small beside the weights.
    """
    system = _System(equations, right, weights)
    while (pivot := system.next_pivot()) is not None:
        clock.check()
        system.eliminate(*pivot)
    solution = system.dense_rest()
    if solution is None:
        return None
    for unknown, row, value in reversed(system.triangle):
        value -= sum((c * solution[j] for j, c in row.items() if j in solution), fmpq(0))
        if value:
            solution[unknown] = _not_too_long(value / row[unknown])
    return solution


def _not_too_long(number: fmpq) -> fmpq:
    if number.height_bits() > _MOST_BITS:
        raise TooMuchWork("the exact solution would be too long")
    return number


class _System:
    """The equations that are left, and the triangle of those that have given a pivot."""

    def __init__(self, equations: Sequence[Vector], right: Sequence[fmpq], weights: Mapping[int, fmpq] | None) -> None:
        self.rows = {k: dict(row) for k, row in enumerate(equations)}
        self.right = list(right)
        self.weights = weights
        self.triangle: list[tuple[int, Vector, fmpq]] = []
        self.users: dict[int, set[int]] = defaultdict(set)  # the equations in which each unknown stands
        for k, row in self.rows.items():
            for j in row:
                self.users[j].add(k)
        self._singletons = [j for j, users in self.users.items() if len(users) == 1]
        self._by_length = sorted((len(row), k) for k, row in self.rows.items())  # a heap, with outdated entries
        self._least_pivots: dict[int, fmpq] = {}

    def _is_large(self, k: int, j: int) -> bool:
        if self.weights is None:
            return True
        row = self.rows[k]
        if k not in self._least_pivots:
            self._least_pivots[k] = max(abs(c) * self.weights[i] for i, c in row.items()) / _PIVOT_SHARE
        return abs(row[j]) * self.weights[j] >= self._least_pivots[k]

    def next_pivot(self) -> tuple[int, int] | None:
        """An equation and one of its unknowns. None if all that is left is empty or dense."""
        while self._singletons:
            j = self._singletons.pop()
            if len(self.users.get(j, ())) == 1 and self._is_large(k := min(self.users[j]), j):
                return k, j
        while self._by_length:
            length, k = heapq.heappop(self._by_length)
            if length and len(self.rows.get(k, ())) == length:
                if length > max(_DENSE_ROW, _DENSE_SHARE * len(self.users)) and len(self.rows) > _DENSE_ROW:
                    return None
                candidates = (j for j in self.rows[k] if self._is_large(k, j))
                return k, min(candidates, key=lambda j: len(self.users[j]))
        return None

    def eliminate(self, k: int, unknown: int) -> None:
        """Move equation k to the triangle, and remove the unknown from all others."""
        pivot_row = self.rows.pop(k)
        self.triangle.append((unknown, pivot_row, self.right[k]))
        rest = [(j, c) for j, c in pivot_row.items() if j != unknown]
        for other in self.users.pop(unknown) - {k}:
            row = self.rows[other]
            factor = _not_too_long(row.pop(unknown) / pivot_row[unknown])
            self.right[other] -= factor * self.right[k]
            for j, c in rest:
                if value := row.get(j, 0) - factor * c:
                    row[j] = value
                    self.users[j].add(other)
                else:
                    del row[j]
                    self.users[j].remove(other)
            self._least_pivots.pop(other, None)
            heapq.heappush(self._by_length, (len(row), other))
        for j, _ in rest:
            self.users[j].remove(k)
            if len(self.users[j]) == 1:
                self._singletons.append(j)
            elif not self.users[j]:
                del self.users[j]

    def _by_inversion(self, rows: dict[int, Vector], unknowns: list[int]) -> Vector | None:
        """The solution of a square system, or None if it is singular."""
        bits = max(c.height_bits() for row in rows.values() for c in row.values())
        if len(rows) ** 3 * bits > _MOST_DENSE_WORK:
            raise TooMuchWork("too many equations for dense elimination")
        matrix = fmpq_mat([[row.get(j, 0) for j in unknowns] for row in rows.values()])
        try:
            values = matrix.solve(fmpq_mat([[self.right[k]] for k in rows])).entries()
        except ZeroDivisionError:
            return None
        return {j: _not_too_long(value) for j, value in zip(unknowns, values, strict=True) if value}

    def dense_rest(self) -> Vector | None:
        """A solution of the equations that are left."""
        if any(self.right[k] for k, row in self.rows.items() if not row):
            return None
        rows = {k: row for k, row in self.rows.items() if row}
        unknowns = sorted(self.users)
        if not rows:
            return {}
        if len(rows) == len(unknowns) and (solution := self._by_inversion(rows, unknowns)) is not None:
            return solution
        if self.weights:
            unknowns = sorted(unknowns, key=self.weights.__getitem__, reverse=True)[: 2 * len(rows)]
        columns = [{k: rows[k][j] for k in self.users[j]} for j in unknowns]
        found = Preimage(columns).solve({k: self.right[k] for k in rows if self.right[k]})
        return None if found is None else {unknowns[place]: value for place, value in found.items()}
