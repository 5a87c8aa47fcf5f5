"""All monomials up to a degree as arrays, in which a product is a look-up."""

import itertools
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from ...certificate.contents import Monomial
from ...exact.polynomials import Poly, monomials, to_float


class Tables:
    """The monomials of degree ≤ 2 · order in `size` variables, numbered so that those of a lower degree come first.

    A monomial is a row of its sorted variables, padded in front with zeros. Read as a number in base size + 1, that row
    is a key which grows with the monomial's place, so a binary search finds the place.
    """

    def __init__(self, size: int, order: int) -> None:
        self.size = size
        self.order = order
        self.top = 2 * order
        self.monomials = monomials(range(size), self.top)
        self.rows = self._padded(self.monomials)  # variables count from 1, and 0 is none
        self._digits = (size + 1) ** np.arange(self.top - 1, -1, -1, dtype=np.int64)
        self._keys = self.rows @ self._digits
        self.degrees = np.count_nonzero(self.rows, axis=1)

    def _padded(self, listed: Iterable[Monomial]) -> np.ndarray:
        blank = (-1,) * self.top
        flat = np.fromiter(itertools.chain.from_iterable(blank[len(m) :] + m for m in listed), dtype=np.int16)
        return flat.reshape(-1, self.top) + 1

    def count(self, top: int) -> int:
        """The number of monomials of degree <= top."""
        return math.comb(self.size + top, top)

    def places(self, p: Iterable[Monomial]) -> np.ndarray:
        return np.searchsorted(self._keys, self._padded(p) @ self._digits)

    def vector(self, p: Poly) -> np.ndarray:
        found = np.zeros(len(self.rows))
        found[self.places(p)] = [to_float(c) for c in p.values()]
        return found

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The place of each product of a monomial at `first` and one at `second`."""
        a, b = np.broadcast_arrays(self.rows[first][:, None], self.rows[second][None])
        merged = np.sort(np.concatenate([a, b], axis=2), axis=2)[:, :, self.top :]
        return np.searchsorted(self._keys, merged @ self._digits)

    @cached_property
    def gram(self) -> np.ndarray:
        """For each entry of a Gram matrix, its monomial."""
        basis = np.arange(self.count(self.order))
        return self.products(basis, basis)

    def multiplying(self, p: Poly, top: int) -> csc_array:
        """The matrix of multiplying a polynomial of degree <= top by p."""
        count = self.count(top)
        rows = self.products(np.arange(count), self.places(p))
        values = np.tile([to_float(c) for c in p.values()], count)
        return csc_array((values, rows.ravel(), np.arange(count + 1) * len(p)), shape=(len(self.rows), count))

    def at(self, point: np.ndarray, top: int) -> np.ndarray:
        """The monomials of degree <= top at a point, or at each of several."""
        padded = np.concatenate([np.ones_like(point[..., :1]), point], axis=-1)
        return padded[..., self.rows[: self.count(top), self.top - top :]].prod(axis=-1)

    def multinomials(self, top: int) -> np.ndarray:
        """The coefficients of (1 + x_1 + ... + x_n)^top."""
        rows = self.rows[: self.count(top), self.top - top :]
        found = np.full(len(rows), math.factorial(top), float)
        run = np.ones(len(rows))  # how often the variable has come so far
        for k in range(1, top):
            run = np.where(rows[:, k] == rows[:, k - 1], run + 1, 1)
            found /= run
        return found
