"""Lists of polynomials, evaluated and differentiated in floats."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..certificate.contents import Monomial
from ..exact.polynomials import Poly


class _Terms(NamedTuple):
    """Term t is coefficients[t] * product of u[variables[t]] ** powers[t], and belongs to the entry owners[t]."""

    owners: np.ndarray
    coefficients: np.ndarray
    variables: np.ndarray
    powers: np.ndarray

    def values(self, u: np.ndarray) -> np.ndarray:
        table = np.vander(u, self.powers.max(initial=0) + 1, increasing=True)
        return self.coefficients * table[self.variables, self.powers].prod(axis=1)

    def derived(self, size: int) -> "_Terms":
        """The partial derivative of entry k by variable i becomes entry k * size + i."""
        term, column = np.nonzero(self.powers)
        powers = self.powers[term]
        powers[np.arange(len(term)), column] -= 1
        owners = self.owners[term] * size + self.variables[term, column]
        return _Terms(owners, self.coefficients[term] * self.powers[term, column], self.variables[term], powers)


class Compiled:
    def __init__(self, polynomials: Sequence[Poly], size: int) -> None:
        self.count, self.size = len(polynomials), size
        factors = [list(Counter(m).items()) for p in polynomials for m in p]
        width = max([1, *map(len, factors)])
        table = np.array([row + [(0, 0)] * (width - len(row)) for row in factors], dtype=np.intp).reshape(-1, width, 2)
        owners = np.repeat(np.arange(self.count), [len(p) for p in polynomials])
        coefficients = np.array([float(c) for p in polynomials for c in p.values()])
        self._terms = _Terms(owners, coefficients, table[:, :, 0].copy(), table[:, :, 1].copy())
        self._first = self._terms.derived(size)

    @cached_property
    def _second(self) -> _Terms:
        return self._first.derived(self.size)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return np.bincount(self._terms.owners, self._terms.values(u), self.count).astype(float)

    def noise(self, u: np.ndarray) -> np.ndarray:
        """About how much rounding there is in each value."""
        return 1e-15 * np.bincount(self._terms.owners, np.abs(self._terms.values(u)), self.count)

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        flat = np.bincount(self._first.owners, self._first.values(u), self.count * self.size)
        return flat.astype(float).reshape(self.count, self.size)

    def hessian(self, u: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of the weighted sum of the polynomials."""
        which, entry = np.divmod(self._second.owners, self.size**2)
        flat = np.bincount(entry, self._second.values(u) * weights[which], self.size**2)
        return flat.astype(float).reshape(self.size, self.size)

    def sparse_jacobian(self, u: np.ndarray) -> csr_array:
        return csr_array((self._first.values(u), np.divmod(self._first.owners, self.size)), (self.count, self.size))

    def sparse_hessian(self, u: np.ndarray, weights: np.ndarray) -> csr_array:
        which, entry = np.divmod(self._second.owners, self.size**2)
        return csr_array((self._second.values(u) * weights[which], np.divmod(entry, self.size)), (self.size,) * 2)


class Halved:
    """One long polynomial as h' S h / 2, where h lists the halves of its monomials. That is far fewer products."""

    def __init__(self, p: Poly, size: int) -> None:
        places: dict[Monomial, int] = {}
        first = [places.setdefault(m[: len(m) // 2], len(places)) for m in p]
        second = [places.setdefault(m[len(m) // 2 :], len(places)) for m in p]
        upper = csr_array(([float(c) for c in p.values()], (first, second)), shape=(len(places),) * 2)
        self.matrix, self.halves = csr_array(upper + upper.T), Compiled([{m: 1} for m in places], size)
        self.sizes = abs(self.matrix)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return np.array([(h := self.halves(u)) @ (self.matrix @ h) / 2])

    def noise(self, u: np.ndarray) -> np.ndarray:
        return np.array([1e-15 * (h := np.abs(self.halves(u))) @ (self.sizes @ h) / 2])

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        return (self.matrix @ self.halves(u) @ self.halves.jacobian(u))[None]

    def hessian(self, u: np.ndarray, weights: np.ndarray) -> np.ndarray:
        slopes = self.halves.jacobian(u)
        return weights[0] * (slopes.T @ (self.matrix @ slopes) + self.halves.hessian(u, self.matrix @ self.halves(u)))
