"""Between FLINT's polynomials and floats. Points come in batches, as the rows of an array, and may be complex."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mpoly

from ..exact.polynomials import rational, to_float
from ..exact.rationals import simplest_between
from ..tolerances import inequalities as tol


class Floating:
    """A polynomial that is evaluated many times."""

    def __init__(self, p: fmpq_mpoly) -> None:
        self.powers = np.array([tuple(map(int, m)) for m in p.monoms()], dtype=int).reshape(-1, p.context().nvars())
        self.numbers = np.array([to_float(c) for c in p.coeffs()])

    def _terms(self, points: np.ndarray) -> np.ndarray:
        found = np.tile(self.numbers, (len(points), 1)).astype(np.result_type(points, float))
        for i in np.flatnonzero(self.powers.any(axis=0)):
            found *= (points[:, i, None] ** np.arange(self.powers[:, i].max() + 1))[:, self.powers[:, i]]
        return found

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._terms(points).sum(axis=1)

    def sizes(self, points: np.ndarray) -> np.ndarray:
        """The sums of the absolute values of the terms."""
        return np.abs(self._terms(points)).sum(axis=1)

    def relative(self, points: np.ndarray) -> np.ndarray:
        """The values as shares of the sizes, so that rounding errors are near 1e-16."""
        terms = self._terms(points)
        return terms.sum(axis=1) / (np.abs(terms).sum(axis=1) + tol.TINY)


def values(p: fmpq_mpoly, points: np.ndarray) -> np.ndarray:
    return Floating(p)(points)


def relative(p: fmpq_mpoly, points: np.ndarray) -> np.ndarray:
    return Floating(p).relative(points)


def in_floats(rows: Sequence[Sequence[fmpq]], width: int) -> np.ndarray:
    return np.array([[to_float(c) for c in row] for row in rows]).reshape(-1, width)


def simplest_near(value: float | Fraction, reach: Fraction) -> fmpq:
    """The rational with the least denominator within `reach` of the value."""
    return rational(simplest_between(Fraction(value) - reach, Fraction(value) + reach))
