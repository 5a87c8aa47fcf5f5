"""A linear relaxation with a column for each monomial: McCormick's inequalities, and products with linear constraints.

Its shape is the same on every box, and its coefficients are products of the box's ends.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array

from ..certificate.contents import Monomial, Side
from ..exact.polynomials import Poly, degree, is_bound, multiply, scaled, times, to_float, variables_of
from ..exact.program import Program
from .leaves import Row
from .triangles import Triangles

_MOST_TERMS = 60_000
_MOST_NEW = 2  # monomials that a product with a linear constraint may bring in
_MOST_CONVEX = 60  # variables of a quadratic form whose convex directions get tangents
_GRID = 2**30  # of such a direction


def _halves(m: Monomial) -> list[tuple[Monomial, Monomial]]:
    """Ways to write m as a product: a power in two halves, and else one variable's power times the rest."""
    if len(set(m)) == 1:
        return [(m[: len(m) // 2], m[len(m) // 2 :])]
    pairs = (((i,) * m.count(i), tuple(k for k in m if k != i)) for i in dict.fromkeys(m))
    return list(dict.fromkeys((min(pair), max(pair)) for pair in pairs))


def _convex_directions(p: Poly) -> Iterator[Poly]:
    """Linear forms whose squares make up the convex part of p's quadratic terms, where it has cross terms."""
    edges = [m for m in p if len(m) == 2 and m[0] != m[1]]
    groups: list[set[int]] = []
    for edge in edges:
        touching = [group for group in groups if not group.isdisjoint(edge)]
        groups = [group for group in groups if group.isdisjoint(edge)] + [set(edge).union(*touching)]
    for names in (sorted(group) for group in groups if len(group) <= _MOST_CONVEX):
        hessian = np.array(
            [[to_float(p.get(times((i,), (j,)), 0)) * (2 if i == j else 1) for j in names] for i in names]
        )
        values, vectors = np.linalg.eigh(hessian)
        if (hessian.diagonal() > 0).any() and -values[0] < values[-1] / 2:
            for vector in np.rint(vectors[:, values > 1e-9 * values[-1]].T * _GRID).tolist():
                yield {(i,): fmpq(int(c), _GRID) for i, c in zip(names, vector, strict=True) if c}


class Products:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.columns: dict[Monomial, int] = {m: j for j, m in enumerate([(), *((i,) for i in range(program.size))])}
        self.pairs: list[tuple[int, int, int]] = []  # a column, and two whose product it is
        self.rows: list[Row] = []
        self._terms: list[
            tuple[int, int, float, int, int]
        ] = []  # row, column, coefficient, and two ends to multiply by
        for m in sorted({m for p in (program.objective, *program.constraints) for m in p}, key=lambda m: (len(m), m)):
            self.column(m)
        self.nonlinear = sorted({i for m in self.columns if len(m) > 1 for i in m})
        self._add_constraints()
        self.stated = len(self.rows)
        self._add_linear_products()
        curved = [program.objective, *program.equalities, *(scaled(g, -1) for g in program.constraints)]
        self.directions = [form for p in curved for form in _convex_directions(p)]
        squares = [multiply(form, form) for form in self.directions]
        for m in sorted({m for square in squares for m in square}):
            self.column(m)
        monomials = list(self.columns)
        for j, a, b in self.pairs:
            self._add_corners(j, monomials[a], monomials[b])
            if a == b:
                self.directions.append({monomials[a]: fmpq(1)})
                squares.append({monomials[j]: fmpq(1)})
        self.forms, self.squares = self.matrix(self.directions), self.matrix(squares)
        self.triangles = Triangles(self.columns)
        self.cost = self.matrix([program.objective]).toarray()[0]
        self.is_equality = np.array([row.equality is not None for row in self.rows], dtype=bool)
        self._compile(monomials)

    def column(self, m: Monomial) -> int:
        if m not in self.columns:
            ways = _halves(m)
            known = [pair for pair in ways if all(half in self.columns for half in pair)]
            chosen = known or [min(ways, key=lambda pair: sum(len(half) for half in pair if half not in self.columns))]
            halves = [(self.column(a), self.column(b)) for a, b in chosen]
            self.columns[m] = len(self.columns)
            self.pairs += [(self.columns[m], a, b) for a, b in halves]
        return self.columns[m]

    def matrix(self, polynomials: Sequence[Poly]) -> csr_array:
        data = [to_float(c) for p in polynomials for c in p.values()]
        starts = np.cumsum([0, *map(len, polynomials)])
        return csr_array(
            (data, [self.columns[m] for p in polynomials for m in p], starts), (len(polynomials), len(self.columns))
        )

    def _add(self, row: Row, terms: Iterable[tuple[Monomial, float, int, int]]) -> None:
        self._terms += [(len(self.rows), self.column(m), c, a, b) for m, c, a, b in terms]
        self.rows.append(row)

    def _end(self, side: Side) -> int:
        """Its place among the ends, where place 0 holds the number 1."""
        return 2 * self.columns[side.monomial] + side.is_upper

    def _add_constraints(self) -> None:
        count = len(self.program.inequalities)
        for k, g in enumerate(self.program.constraints):
            if k >= count or not is_bound(g):  # a bound is in the box
                self._add(
                    Row((k,)) if k < count else Row(equality=k - count), ((m, to_float(c), 0, 0) for m, c in g.items())
                )

    def _add_linear_products(self) -> None:
        count, partners = len(self.program.inequalities), defaultdict(set)
        for a, b in (m for m in self.columns if len(m) == 2):
            partners[a].add(b)
            partners[b].add(a)
        for k, g in enumerate(self.program.constraints):
            names = variables_of(g) if degree(g) == 1 else set()
            for i, known in sorted(Counter(i for name in names for i in partners[name]).items()):
                if len(names) - known > min(_MOST_NEW, known) or (k < count and len(names) == 1):
                    continue
                terms = [(times(m, (i,)), to_float(c), 0, 0) for m, c in g.items()]
                if k >= count:
                    self._add(Row(equality=k - count, monomial=(i,)), terms)
                for side, sign in ((Side((i,), False), 1), (Side((i,), True), -1)) if k < count else ():
                    shift = [(m, -sign * to_float(c), self._end(side), 0) for m, c in g.items()]
                    self._add(Row((k, side)), [*((m, sign * c, 0, 0) for m, c, _, _ in terms), *shift])

    def _add_corners(self, j: int, first: Monomial, second: Monomial) -> None:
        for a, b in itertools.product(
            (Side(first, False), Side(first, True)), (Side(second, False), Side(second, True))
        ):
            if first != second or a <= b:
                sign, s, t = 1 if a.is_upper == b.is_upper else -1, self._end(a), self._end(b)
                self._add(
                    Row((a, b)),
                    [(times(first, second), sign, 0, 0), (first, -sign, t, 0), (second, -sign, s, 0), ((), sign, s, t)],
                )

    def _compile(self, monomials: list[Monomial]) -> None:
        table = np.array(self._terms, dtype=float).reshape(-1, 5)
        row, column, self._a, self._b = (table[:, k].astype(np.intp) for k in (0, 1, 3, 4))
        keys, self._place = np.unique(row * len(monomials) + column, return_inverse=True)
        self._coefficient, self._indices = table[:, 2], keys % len(monomials)
        self._starts = np.searchsorted(keys // len(monomials), np.arange(len(self.rows) + 1))
        self.monomials, factors = monomials, [list(Counter(m).items()) for m in monomials]
        width = max(map(len, factors))
        padded = np.array([row + [(0, 0)] * (width - len(row)) for row in factors], dtype=np.intp)
        self.variables, self.powers = padded[:, :, 0], padded[:, :, 1]

    def at(self, x: np.ndarray) -> np.ndarray:
        """Each column's monomial at a point."""
        return (x[self.variables] ** self.powers).prod(axis=1)

    def intervals(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each column, from those of the variables."""
        a, b = low[self.variables] ** self.powers, high[self.variables] ** self.powers
        straddles = (self.powers % 2 == 0) & (self.powers > 0) & (low < 0)[self.variables] & (high > 0)[self.variables]
        lows, highs = np.where(straddles, 0, np.minimum(a, b)), np.maximum(a, b)
        least, most = lows[:, 0], highs[:, 0]
        for k in range(1, lows.shape[1]):
            corners = np.array([least * lows[:, k], least * highs[:, k], most * lows[:, k], most * highs[:, k]])
            corners[np.isnan(corners)] = 0
            least, most = corners.min(axis=0), corners.max(axis=0)
        return least, most

    def on(self, least: np.ndarray, most: np.ndarray) -> csr_array:
        """The rows, for these intervals of the columns. A row that needs a missing end is not finite."""
        ends = np.column_stack([least, most]).ravel()
        data = np.bincount(self._place, self._coefficient * ends[self._a] * ends[self._b], len(self._indices))
        return csr_array((data, self._indices, self._starts), (len(self.rows), len(self.columns)))


def is_splittable(program: Program) -> bool:
    """Whether its linear relaxation is of a size that can be solved."""
    return sum(map(len, (program.objective, *program.constraints))) <= _MOST_TERMS
