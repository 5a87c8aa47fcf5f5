"""Polynomials in floats: their values and derivatives at a point, and their values at a batch of points."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import fmpq_mpoly

from ..certificate.contents import Monomial
from ..exact.intervals import factor_table
from ..exact.polynomials import Poly, to_float
from ..tolerances.points import ROUNDING, TINY
from .sparse import Rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class _TermTable(NamedTuple):
    """Term t is coefficients[t] * product of u[variables[t]] ** powers[t], and belongs to the entry owners[t]."""

    owners: np.ndarray
    coefficients: np.ndarray
    variables: np.ndarray
    powers: np.ndarray

    def values(self, u: np.ndarray) -> np.ndarray:
        """Of each term. For a batch of points, the result has a row for each."""
        count = self.powers.max(initial=0) + 1
        if u.ndim == 1:
            table = np.vander(u, count, increasing=True)
            return self.coefficients * table[self.variables, self.powers].prod(axis=1)
        table = np.vander(u.ravel(), count, increasing=True).reshape(len(u), u.shape[1] * count)
        products = np.tile(self.coefficients, (len(u), 1)).astype(np.result_type(u, float))
        for places in (self.variables * count + self.powers).T:  # one factor at a time, to spare memory
            products *= table[:, places]
        return products

    def derived(self, size: int) -> _TermTable:
        """The partial derivative of entry k by variable i becomes entry k * size + i."""
        term, column = np.nonzero(self.powers)
        powers = self.powers[term]
        powers[np.arange(len(term)), column] -= 1
        owners = self.owners[term] * size + self.variables[term, column]
        return _TermTable(owners, self.coefficients[term] * self.powers[term, column], self.variables[term], powers)


def _sums(entries: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(entries, values, count).astype(float)  # which gives integers if there are no values


class Compiled:
    """A list of polynomials in `size` variables, at one real point u."""

    def __init__(self, polynomials: Sequence[Poly], size: int) -> None:
        self.count = len(polynomials)
        self.size = size
        owners = np.repeat(np.arange(self.count), [len(p) for p in polynomials])
        coefficients = np.array([float(c) for p in polynomials for c in p.values()])
        self._terms = _TermTable(owners, coefficients, *factor_table([m for p in polynomials for m in p]))

    @cached_property
    def _first(self) -> _TermTable:
        return self._terms.derived(self.size)

    @cached_property
    def _second(self) -> _TermTable:
        return self._first.derived(self.size)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return _sums(self._terms.owners, self._terms.values(u), self.count)

    def noise(self, u: np.ndarray) -> np.ndarray:
        """About how much rounding error there is in each value."""
        return ROUNDING * _sums(self._terms.owners, np.abs(self._terms.values(u)), self.count)

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        flat = _sums(self._first.owners, self._first.values(u), self.count * self.size)
        return flat.reshape(self.count, self.size)

    def hessian(self, u: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of the weighted sum of the polynomials."""
        which, entry = np.divmod(self._second.owners, self.size**2)
        return _sums(entry, self._second.values(u) * weights[which], self.size**2).reshape(self.size, self.size)

    def jacobian_rows(self, u: np.ndarray) -> Rows:
        return Rows.summed(self._first.values(u), *np.divmod(self._first.owners, self.size), (self.count, self.size))

    def sparse_jacobian(self, u: np.ndarray) -> csr_array:
        return self.jacobian_rows(u).for_scipy(self.size)

    def sparse_hessian(self, u: np.ndarray, weights: np.ndarray) -> csr_array:
        from scipy.sparse import csr_array

        which, entry = np.divmod(self._second.owners, self.size**2)
        return csr_array((self._second.values(u) * weights[which], np.divmod(entry, self.size)), (self.size,) * 2)


class Batched:
    """One of FLINT's polynomials at a batch of points, which are the rows of a real or complex array."""

    def __init__(self, p: fmpq_mpoly) -> None:
        self.coefficients = np.array([to_float(c) for c in p.coeffs()])
        powers = np.array([tuple(map(int, m)) for m in p.monoms()], dtype=np.intp).reshape(-1, p.context().nvars())
        self._used = np.flatnonzero(powers.any(axis=0))
        variables = np.tile(np.arange(len(self._used)), (len(powers), 1))
        self._terms = _TermTable(np.zeros(len(powers)), self.coefficients, variables, powers[:, self._used])

    def _values(self, points: np.ndarray) -> np.ndarray:
        return self._terms.values(points[:, self._used])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._values(points).sum(axis=1)

    def sizes(self, points: np.ndarray) -> np.ndarray:
        """The sums of the absolute values of the terms."""
        return np.abs(self._values(points)).sum(axis=1)

    def relative(self, points: np.ndarray) -> np.ndarray:
        """The values as shares of the sizes, so that rounding errors are near 1e-16."""
        terms = self._values(points)
        return terms.sum(axis=1) / (np.abs(terms).sum(axis=1) + TINY)


class Halved:
    """A fast path of `Compiled` for one long polynomial.

    Each monomial is the product of its two halves, so p = hᵀSh / 2, where h lists the distinct halves and S is sparse
    and symmetric. A dense p of degree 2d has about n^2d terms but only n^d halves to multiply out.
    """

    def __init__(self, p: Poly, size: int) -> None:
        from scipy.sparse import csr_array

        places: dict[Monomial, int] = {}
        first = [places.setdefault(m[: len(m) // 2], len(places)) for m in p]
        second = [places.setdefault(m[len(m) // 2 :], len(places)) for m in p]
        upper = csr_array(([float(c) for c in p.values()], (first, second)), shape=(len(places),) * 2)
        self.matrix = csr_array(upper + upper.T)
        self.sizes = abs(self.matrix)
        self.halves = Compiled([{m: 1} for m in places], size)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        h = self.halves(u)
        return np.array([h @ (self.matrix @ h) / 2])

    def noise(self, u: np.ndarray) -> np.ndarray:
        h = np.abs(self.halves(u))
        return np.array([ROUNDING * h @ (self.sizes @ h) / 2])

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        return (self.matrix @ self.halves(u) @ self.halves.jacobian(u))[None]

    def hessian(self, u: np.ndarray, weights: np.ndarray) -> np.ndarray:
        slopes = self.halves.jacobian(u)
        return weights[0] * (slopes.T @ (self.matrix @ slopes) + self.halves.hessian(u, self.matrix @ self.halves(u)))
