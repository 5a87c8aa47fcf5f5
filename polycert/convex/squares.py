"""A convex quadratic as a sum of weighted squares, with rational coefficients that are as short as can be had."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.arithmetic import Budget, sum_of_squares
from ..certificate.contents import Monomial
from ..exact.polynomials import (
    Poly,
    accumulate,
    connected_parts,
    fraction,
    fractions,
    log2,
    power_of_two,
    rationals,
    times,
)
from ..tolerances.convex import MARGINS, NEARLY_CONVEX

Square = tuple[fmpq, Poly]  # weight * polynomial^2
Matrix = dict[Monomial, Poly]  # symmetric, by rows. Its keys are the variables, and () if the quadratic is not a form

_SHORT_BITS, _LONG_BITS = 500, 8_000  # of a number in an exact factorization
_WORK_A_TERM, _MOST_WORK = 20, 1_000_000  # products, likewise
_MOST_DENSE = 1_000  # rows of a matrix that is factored densely


class Squares(NamedTuple):
    """The quadratic is the sum of the squares and the `rest`, which is tiny and is left to interval arithmetic."""

    squares: list[Square]
    rest: Poly


def as_squares(quadratic: Poly, is_bounded: Callable[[int], bool]) -> Squares | None:
    """None unless the quadratic is nonnegative. It may fall short by a rounding error in variables that are bounded.

    Each group of coupled variables is factored exactly if the numbers stay short. Otherwise a Cholesky factor of its
    matrix less a margin is rounded, and what that leaves is diagonally dominant, and so a sum of squares of binomials.
    A singular matrix has no margin, and gets the long exact factorization after all.
    """
    found = Squares([], {})
    for part in connected_parts(quadratic):
        matrix = _matrix_of(part)
        if any(row.get(m, 0) <= 0 for m, row in matrix.items()):
            return None
        squares = _exactly(matrix, _SHORT_BITS, _WORK_A_TERM * len(part))
        if squares is None:
            own = _by_floats(part, matrix, all(is_bounded(i) for m in matrix for i in m))
            if own is None:
                return None
            squares = own.squares
            found.rest.update(own.rest)
        found.squares.extend(squares)
    return found


def _by_floats(part: Poly, matrix: Matrix, is_bounded: bool) -> Squares | None:
    scaled = ScaledMatrix(matrix)
    if binomials := scaled.binomials(part):
        return Squares(binomials, {})
    if not scaled.is_definite(-NEARLY_CONVEX[-1]):
        return None
    if margin := next(filter(scaled.is_definite, MARGINS), None):
        squares, rest = scaled.rounded(part, margin / 2)
        if binomials := scaled.binomials(rest):
            return Squares(squares + binomials, {})
    if exact := _exactly(matrix, _LONG_BITS, _MOST_WORK):
        return Squares(exact, {})
    if not is_bounded:
        return None
    return scaled.rounded(part, -next(shift for shift in NEARLY_CONVEX if scaled.is_definite(-shift)))


def _matrix_of(quadratic: Poly) -> Matrix:
    matrix: Matrix = defaultdict(dict)
    for m, c in quadratic.items():
        a, b = m[:1], m[1:]
        matrix[a][b] = matrix[b][a] = c if a == b else c / 2
    return dict(matrix)


def _exactly(given: Matrix, most_bits: int, most_work: int) -> list[Square] | None:
    """By LDL', with the sparsest row first. None if the matrix is not semidefinite, or if a limit is passed."""
    if min(map(len, given.values())) ** 3 > 3 * most_work:  # what a dense matrix of that order takes
        return None
    matrix = {m: dict(row) for m, row in given.items()}
    waiting = sorted((not m, len(row), m) for m, row in matrix.items())  # a heap, with outdated entries
    squares = []
    while waiting:
        _, length, m = heapq.heappop(waiting)
        if not length or len(matrix.get(m, ())) != length:
            continue
        row = matrix.pop(m)
        most_work -= length**2
        if row.get(m, 0) <= 0 or most_work < 0 or max(c.height_bits() for c in row.values()) > most_bits:
            return None
        form = {n: c / row[m] for n, c in row.items()}
        squares.append((row[m], form))
        for n in row.keys() - {m}:
            accumulate(matrix[n], form, -row[n])
            heapq.heappush(waiting, (not n, len(matrix[n]), n))
    return squares


class ScaledMatrix:
    """The matrix in floats, in variables that are scaled by powers of two to give it a diagonal near 1."""

    def __init__(self, matrix: Matrix) -> None:
        self.keys = list(matrix)
        self.scales = {m: power_of_two(log2(row[m]) / 2) for m, row in matrix.items()}
        place = {m: i for i, m in enumerate(self.keys)}
        entries = [(m, n, c) for m, row in matrix.items() for n, c in row.items()]
        self._places = [place[m] for m, _, _ in entries], [place[n] for _, n, _ in entries]
        self._entries = [float(max(-4, min(c / self.scales[m] / self.scales[n], 4))) for m, n, c in entries]

    @classmethod
    def of(cls, quadratic: Poly) -> "ScaledMatrix | None":
        """None unless every variable has a square with a positive coefficient."""
        matrix = _matrix_of(quadratic)
        return cls(matrix) if all(row.get(m, 0) > 0 for m, row in matrix.items()) else None

    def is_definite(self, shift: float) -> bool:
        """Whether its least eigenvalue exceeds the shift."""
        return self._factor(shift) is not None

    def _factor(self, shift: float) -> Iterator[tuple[np.ndarray, np.ndarray]] | None:
        """The rows of R with R'R = matrix − shift·I, each as its columns and its entries."""
        order = len(self.keys)
        if order > _MOST_DENSE:
            return self._sparse_factor(shift)
        dense = np.zeros((order, order))
        dense[self._places] = self._entries
        try:
            factor = np.linalg.cholesky(dense - shift * np.eye(order)).T
        except np.linalg.LinAlgError:
            return None
        return ((np.flatnonzero(row), row[row != 0]) for row in factor)

    def _sparse_factor(self, shift: float) -> Iterator[tuple[np.ndarray, np.ndarray]] | None:
        """Without pivoting, the U of an LU factorization is D·L'."""
        from scipy.sparse import csc_array, eye_array
        from scipy.sparse.linalg import splu

        shifted = csc_array(csc_array((self._entries, self._places)) - shift * eye_array(len(self.keys)))
        try:
            lu = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        upper, order = lu.U.tocsr(), np.argsort(lu.perm_c)
        pivots = upper.diagonal()
        if not (pivots > 0).all() or (lu.perm_r != lu.perm_c).any():
            return None
        spans = zip(upper.indptr, upper.indptr[1:], np.sqrt(pivots), strict=False)
        return ((order[upper.indices[a:b]], upper.data[a:b] / root) for a, b, root in spans)

    def rounded(self, quadratic: Poly, shift: float) -> Squares:
        """The squares of the factor at this shift, on a grid so fine that the rest is about shift·I."""
        rows = list(self._factor(shift) or ())
        longest = max((len(columns) for columns, _ in rows), default=1)
        bits = min(52, math.ceil(math.log2(8 * longest / abs(shift))))
        unit = min(self.scales.values())
        whole = [int((self.scales[m] / unit).p) for m in self.keys]
        squares = []
        for columns, entries in rows:
            pairs = zip(columns.tolist(), np.rint(np.ldexp(entries, bits)).tolist(), strict=True)
            squares.append(((unit / 2**bits) ** 2, {self.keys[j]: fmpq(int(c) * whole[j]) for j, c in pairs if c}))
        expanded = sum_of_squares([(fraction(weight), fractions(p)) for weight, p in squares], Budget())
        return Squares(squares, accumulate(dict(quadratic), rationals(expanded), -1))

    def binomials(self, quadratic: Poly) -> list[Square] | None:
        """Each term c·a·b as |c|/2·(a ± b)², paid for from the diagonal. None unless that dominates."""
        diagonal = {m: quadratic.get(times(m, m), fmpq(0)) for m in self.keys}
        squares = []
        for m, c in quadratic.items():
            if (a := m[:1]) != (b := m[1:]):
                ratio = self.scales[b] / self.scales[a]
                weight = abs(c) / 2 / ratio
                squares.append((weight, {a: fmpq(1), b: ratio if c > 0 else -ratio}))
                diagonal[a] -= weight
                diagonal[b] -= weight * ratio**2
        if min(diagonal.values()) < 0:
            return None
        return squares + [(weight, {m: fmpq(1)}) for m, weight in diagonal.items() if weight]
