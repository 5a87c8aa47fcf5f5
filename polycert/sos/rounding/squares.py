"""From positive definite Gram matrices that nearly solve a system to squares that solve it exactly."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz_mat

from ...exact.linear import Preimage
from ...exact.polynomials import Poly, accumulate, combine, on_grid, rational
from ...reductions.scaling import Square
from ..system import GramBlock, System

Squares = list[list[Square]]  # for each block


class Factor(NamedTuple):
    """The Gram matrix D (step² L L' + room · I) D, with D = diag(scales) of powers of two and L of integers."""

    integers: np.ndarray
    scales: np.ndarray
    step: fmpq
    room: fmpq

    def contribution(self, block: GramBlock) -> Poly:
        """The polynomial that this matrix gives in the block. The long product is done in integers."""
        least = min(self.scales)
        ratios = np.array([int((scale / least).p) for scale in self.scales], dtype=object)
        matrix = fmpz_mat((self.integers * ratios[:, None]).tolist())
        gram = np.array((matrix * matrix.transpose()).tolist(), dtype=object)
        diagonal = zip(self.scales, block.index.diagonal(), strict=True)
        total = combine((self.room * scale**2, block.images[k]) for scale, k in diagonal)
        return accumulate(total, block.apply(gram), (self.step * least) ** 2)

    def squares(self) -> list[Square]:
        """A square for each column of L. The room is not among them."""
        columns = self.integers.T.tolist()
        return [(self.step**2, {i: self.scales[i] * c for i, c in enumerate(col) if c}) for col in columns if any(col)]


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.array([[int(c) for c in row] for row in np.rint(values).tolist()], dtype=object)


def float_factor(gram: np.ndarray, room: float, step: float) -> Factor:
    """Round the Cholesky factor of D⁻¹ gram D⁻¹ − room · I, where D brings the diagonal near 1, to multiples of `step`.

    Raises LinAlgError if the matrix has less room than that.
    """
    scales = np.exp2(np.floor(np.log2(gram.diagonal()) / 2))
    lower = np.linalg.cholesky(gram / np.outer(scales, scales) - room * np.eye(len(gram)))
    exact_scales = np.array([rational(s) for s in scales.tolist()], dtype=object)
    return Factor(_rounded(lower / step), exact_scales, rational(step), rational(room))


def clipped_factor(gram: np.ndarray, step: float) -> Factor:
    """The positive part of `gram`, on an absolute grid, without the squares that round to zero."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > step**2
    root = vectors[:, kept] * np.sqrt(values[kept]) if kept.any() else 0 * vectors[:, :1]
    lower = np.asarray(np.linalg.qr(root.T, mode="r")).T
    return Factor(_rounded(lower / step), np.full(len(gram), fmpq(1), dtype=object), rational(step), fmpq(0))


def exact_factor(gram: np.ndarray, room: fmpq, step: fmpq) -> Factor:
    """Cholesky's method in integers, for matrices of exact numbers that doubles cannot hold."""
    n = len(gram)
    lower = np.zeros((n, n), dtype=object)
    for j in range(n):
        column = gram[j:, j] / step**2 - lower[j:, :j] @ lower[j, :j]
        pivot = math.isqrt(max(0, int((column[0] - room / step**2).floor())))
        lower[j:, j] = [pivot, *(int(on_grid(c / pivot, fmpq(1)).p) if pivot else 0 for c in column[1:])]
    return Factor(lower, np.full(n, fmpq(1), dtype=object), step, room)


def residual(system: System, target: Poly, factors: Sequence[Factor]) -> Poly:
    """The target less the contributions of the factors."""
    rest = dict(target)
    for block, factor in zip(system.blocks, factors, strict=True):
        accumulate(rest, factor.contribution(block), -1)
    return rest


class Absorber:
    """Puts a residual on single entries of the Gram matrices, choosing those with the most room."""

    def __init__(self, system: System, sizes: Sequence[np.ndarray]) -> None:
        """`sizes` has, for each block, the base 2 logarithm of the scale of each row."""
        self.system = system
        places: list[tuple[float, int, int, int, int]] = []
        for b, (block, size) in enumerate(zip(system.blocks, sizes, strict=True)):
            capacity = size[:, None] + size[None, :] + 2 * np.eye(block.size)
            order = np.argsort(-capacity, axis=None, kind="stable")
            images, first = np.unique(block.index.ravel()[order], return_index=True)
            i, j = np.divmod(order[first], block.size)
            ranks = (-capacity[i, j]).tolist()
            places += zip(ranks, [b] * len(i), i.tolist(), j.tolist(), images.tolist(), strict=True)
        self.places = sorted(places)
        self.preimage = Preimage([system.blocks[b].images[k] for _, b, _, _, k in self.places])

    def changes(self, rest: Poly) -> Iterator[tuple[int, int, int, fmpq]]:
        """(block, i, j, c): c * basis[i] * basis[j] is added. Raises ArithmeticError if `rest` is out of reach."""
        solution = self.preimage.solve(rest)
        if solution is None:
            raise ArithmeticError("the residual is outside the span of the blocks")
        return ((*self.places[k][1:4], c) for k, c in solution.items())

    def by_dominance(self, target: Poly, factors: Sequence[Factor]) -> Squares | None:
        """Exact squares for the target, or None if the factors have too little room.

        Each term c · a · b of the residual is |c|/2 · (a ± b)² − |c|/2 · (a² + b²), with a and b brought to one scale.
        The last part is charged to the room on two diagonal entries. So this succeeds if the room plus the residual
        is diagonally dominant.
        """
        found: Squares = [[] for _ in factors]
        room = [factor.scales**2 * factor.room for factor in factors]
        for b, i, j, c in self.changes(residual(self.system, target, factors)):
            if i == j:
                room[b][i] += c
            else:
                ratio = factors[b].scales[j] / factors[b].scales[i]
                weight = abs(c) / 2 / ratio
                found[b].append((weight, {i: fmpq(1), j: ratio if c > 0 else -ratio}))
                room[b][i] -= weight
                room[b][j] -= weight * ratio**2
        if any(left < 0 for block in room for left in block):
            return None
        return [
            factor.squares() + binomials + [(left, {i: fmpq(1)}) for i, left in enumerate(diagonal) if left]
            for factor, binomials, diagonal in zip(factors, found, room, strict=True)
        ]

    def by_elimination(self, target: Poly, grams: Sequence[np.ndarray]) -> Squares | None:
        """Correct exact Gram matrices in place, and factor them exactly. Short where their entries are simple."""
        rest = dict(target)
        for block, gram in zip(self.system.blocks, grams, strict=True):
            accumulate(rest, block.apply(gram), -1)
        for b, i, j, c in self.changes(rest):
            grams[b][i, j] += c / 2
            grams[b][j, i] += c / 2
        found = []
        for gram in grams:
            if (squares := eliminated(gram)) is None:
                return None
            found.append(squares)
        return found


def eliminated(gram: np.ndarray) -> list[Square] | None:
    """The exact L D L', sparsest row first, or None if the matrix is not positive semidefinite."""
    rest = gram
    squares: list[Square] = []
    while True:
        nonzero = rest != 0
        counts = nonzero.sum(axis=1)
        if not counts.any():
            return squares
        k = int(np.where(counts > 0, counts, len(rest) + 1).argmin())
        if rest[k, k] <= 0:
            return None
        row = rest[k] / rest[k, k]
        squares.append((rest[k, k], {i: row[i] for i in np.flatnonzero(nonzero[k]).tolist()}))
        rest = rest - np.outer(rest[k], row)


def snapped(gram: np.ndarray, denominator: fmpq) -> np.ndarray:
    """The entries on the grid 1 / denominator."""
    return _rounded(gram * float(denominator)) / denominator
