"""Simple squares that could stand in place of a sum of squares.

Every square of an identity vanishes where the identity is tight, so the new ones are taken from the span of the old.
The polynomials with integer coefficients in that span are a lattice. Its short vectors are found by the algorithm of
Lenstra, Lenstra and Lovász (LLL), for two meanings of short: small coefficients, and a small v' G⁺ v, where G is the
Gram matrix. That is the reciprocal of the greatest weight with which the square of v can be taken from G.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from ..exact.polynomials import Poly, to_float
from ..reductions.arguments import Summand

_MOST_MONOMIALS = 40  # in the squares of one product of facts
_MOST_FOR_TRIPLES = 7  # the rank up to which three short vectors are combined, and not only two
_GRID = 2.0**30  # on which the Gram form is rounded for LLL


def _orthogonal_lattice(rows: list[list[int]], size: int) -> list[list[int]]:
    """A reduced basis of the integer vectors that are orthogonal to the rows, which are independent.

    With the products made very heavy, LLL puts the vectors for which they are 0 first.
    """
    heavy = 2**size * (1 + max((abs(c) for row in rows for c in row), default=0)) ** 2
    lattice = [[int(i == j) for j in range(size)] + [heavy * row[i] for row in rows] for i in range(size)]
    return [list(map(int, v[:size])) for v in fmpz_mat(lattice).lll().tolist() if not any(v[size:])]


def _lattice(vectors: list[list[fmpq]]) -> np.ndarray:
    """A reduced basis of the integer vectors in their span."""
    size = len(vectors[0])
    kernel, nullity = fmpq_mat(vectors).numer_denom()[0].nullspace()
    normals = [list(map(int, row)) for row in kernel.transpose().tolist()[:nullity]]
    return np.array(
        _orthogonal_lattice([[c // np.gcd.reduce(np.array(row, dtype=object)) for c in row] for row in normals], size),
        dtype=object,
    )


def _fitted(basis: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The basis, reduced for v' G⁺ v with G = factor' factor."""
    images = basis.astype(float) @ np.linalg.pinv(factor)
    rounded = np.rint(images * _GRID / np.abs(images).max()).astype(np.int64)
    _, change = fmpz_mat(np.hstack([rounded, np.eye(len(basis), dtype=int)]).tolist()).lll(transform=True)
    return np.array([list(map(int, row)) for row in change.tolist()], dtype=object) @ basis


def _combinations(basis: np.ndarray) -> Iterator[np.ndarray]:
    yield from basis
    for u, v in itertools.combinations(basis, 2):
        yield from (u + v, u - v)
    if len(basis) <= _MOST_FOR_TRIPLES:
        for u, v, w in itertools.combinations_with_replacement(basis, 3):
            yield from (u + v + w, u + v - w, u - v + w, u - v - w)


def simple_squares(terms: Sequence[Summand]) -> Iterator[Poly]:
    """Polynomials in the span of what these terms square."""
    monomials = sorted({m for term in terms for m in term.squared})
    if len(terms) < 2 or len(monomials) > _MOST_MONOMIALS:
        return
    basis = _lattice([[term.squared.get(m, fmpq(0)) for m in monomials] for term in terms])
    factor = np.array(
        [[to_float(term.weight) ** 0.5 * to_float(term.squared.get(m, fmpq(0))) for m in monomials] for term in terms]
    )
    if not len(basis) or not np.isfinite(factor).all() or not factor.any():
        return
    for vector in itertools.chain(_combinations(basis), _combinations(_fitted(basis, factor))):
        if any(vector):
            yield {m: fmpq(c) for m, c in zip(monomials, vector, strict=True) if c}
