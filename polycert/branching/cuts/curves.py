"""Outer approximation: the tangents and the chords of convex curves in the plane of two linear forms of the columns.

A curve is (X, Y) = (a^p, a^q) for a polynomial a, with p >= 1 and either q > p or q = −1. Its tangent at a = t is

    p·Y − q·t^(q−p)·X + (q − p)·t^q >= 0.

Three kinds occur: squares, two powers of a variable that is not negative, and an inverse Y = 1/X. A fractional power is
of the second kind: x^(3/5) is r³ for the root r with r⁵ = x.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from ...certificate.arithmetic import Box
from ...certificate.contents import Monomial, Side
from ...exact.polynomials import ONE, Poly, minus, multiply, rational, to_float
from ...model.bounds import Bounds
from ...solvers.sparse import Rows
from ...tolerances.branching import TANGENT_VIOLATION, TINY
from ..leaves import ValidRow, Weighted
from ..reciprocals import Reciprocal, reciprocals

_TOUCH_BITS = 20  # of the place where a tangent touches, as a share of its range
_MOST_CUTS = 100  # in a round
_FAR = 768  # times the other end of the range
_MOST_POWERS = 4  # of one variable, for each pair to be a curve. With more, each is paired with the variable alone


@dataclass(frozen=True)
class Parabola:
    base: Poly
    powers = (1, 2)

    @property
    def forms(self) -> tuple[Poly, Poly]:
        return self.base, multiply(self.base, self.base)

    def tangent(self, touch: fmpq) -> Weighted:
        return [(ValidRow(squares=(minus(self.base, touch),)), fmpq(1))]


class Nonnegative(NamedTuple):
    """A variable that the inequality with this number, slope·(x − least) >= 0, keeps from being negative."""

    variable: int
    inequality: int
    slope: fmpq
    least: fmpq

    @classmethod
    def of(cls, i: int, bounds: Bounds) -> "Nonnegative | None":
        least, k = bounds.ends[i][0], bounds.sources[i][0]
        return None if k is None or least < 0 else cls(i, k, bounds.program.inequalities[k][i,], least)

    def times(self, curve: fmpq_poly, factors: tuple[Side, ...], square: Poly) -> Weighted:
        """The factors and the square, times a polynomial in this variable that has no negative coefficient."""
        products = []
        for e, c in enumerate(curve.coeffs()):
            squares = (multiply(square, {(self.variable,) * (e // 2): fmpq(1)}),)
            products.append((ValidRow(factors, squares), c * self.least if e % 2 else c))
            if e % 2:
                products.append((ValidRow((*factors, self.inequality), squares), c / self.slope))
        return [(row, weight) for row, weight in products if weight]


@dataclass(frozen=True)
class PowerCurve:
    """Divided by its two roots, the row of a tangent or a chord has no negative coefficient left."""

    base: Nonnegative
    powers: tuple[int, int]

    @property
    def forms(self) -> tuple[Poly, Poly]:
        x, y = ({(self.base.variable,) * e: fmpq(1)} for e in self.powers)
        return x, y

    def tangent(self, touch: fmpq) -> Weighted:
        a, (p, q) = fmpq_poly([0, 1]), self.powers
        row = p * a**q - q * touch ** (q - p) * a**p + (q - p) * touch**q
        return self.base.times(row // (a - touch) ** 2, (), minus({(self.base.variable,): fmpq(1)}, touch))

    def chord(self, intervals: Box) -> Weighted:
        a, (p, q), m = fmpq_poly([0, 1]), self.powers, (self.base.variable,)
        low, high = map(fmpq, intervals.monomial(m))
        row = (high**q - low**q) * (a**p - low**p) - (high**p - low**p) * (a**q - low**q)
        return self.base.times(row // ((a - low) * (high - a)), (Side(m, False), Side(m, True)), ONE)


@dataclass(frozen=True)
class InverseCurve:
    """The tangent's row is Y·(X/t − 1)² − (Y·X − 1)·(X/t² − 2/t)."""

    inverse: Nonnegative
    of: Reciprocal
    powers = (1, -1)

    @property
    def forms(self) -> tuple[Poly, Poly]:
        return self.of.a, {(self.of.t,): fmpq(1)}

    def tangent(self, touch: fmpq) -> Weighted:
        _, a, equality, unit = self.of
        squares = self.inverse.times(fmpq_poly([0, 1 / touch**2]), (), minus(a, touch))
        multiplier = minus(a, 2 * touch).items()
        return [*squares, *((ValidRow(equality=equality, monomial=m), -c / touch**2 / unit) for m, c in multiplier)]


Curve = Parabola | PowerCurve | InverseCurve


def power_curves(monomials: Iterable[Monomial], bounds: Bounds) -> Iterator[PowerCurve]:
    """For the powers of single variables among these monomials, but for the pairs that are squares."""
    exponents: dict[int, set[int]] = defaultdict(set)
    for m in monomials:
        if m and m[0] == m[-1]:
            exponents[m[0]] |= {1, len(m)}
    for i, own in sorted(exponents.items()):
        if max(own) > 2 and (base := Nonnegative.of(i, bounds)):
            pairs = itertools.combinations(sorted(own), 2)
            yield from (
                PowerCurve(base, (p, q)) for p, q in pairs if q != 2 * p and (p == 1 or len(own) <= _MOST_POWERS)
            )


def inverse_curves(bounds: Bounds) -> Iterator[InverseCurve]:
    for reciprocal in reciprocals(bounds.program):
        if inverse := Nonnegative.of(reciprocal.t, bounds):
            yield InverseCurve(inverse, reciprocal)


class CurveCut(NamedTuple):
    curve: int
    touch: float  # of a tangent; infinite for the chord between the ends of the box


class Curves:
    """Row k of `x` and of `y` are the two forms of curve k."""

    def __init__(self, curves: Sequence[Curve], columns: Mapping[Monomial, int]) -> None:
        self.curves = curves
        self.width = len(columns)
        forms = [curve.forms for curve in curves]
        self.x, self.y = (
            Rows.of([{columns[m]: to_float(c) for m, c in pair[k].items()} for pair in forms]) for k in (0, 1)
        )
        self.p, self.q = np.array([curve.powers for curve in curves], dtype=float).reshape(-1, 2).T
        self._has_chord = np.array([isinstance(curve, PowerCurve) for curve in curves], dtype=bool)

    def _ranges(self, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, ...]:
        """The two ends of each X, and of each Y."""
        return *self.x.intervals(least, most), *self.y.intervals(least, most)

    def violated(self, y: np.ndarray, least: np.ndarray, most: np.ndarray) -> list[CurveCut]:
        """The tangent at the solution's X where its Y lies below the curve, and the chord where it lies above that.

        A curve is X = t^p, Y = t^q. Each violation is measured against the range of Y, and the deepest few are
        returned. The points of contact are rounded to a few bits, which keeps the certificate short. An infinite one
        means the chord.
        """
        if not self.curves:
            return []
        x_at, y_at = self.x.times(y), self.y.times(y)
        x_low, x_high, y_low, y_high = self._ranges(least, most)
        x_at = np.where(self.q < 0, np.maximum(x_at, 1 / np.minimum(y_high, 4 * np.maximum(y_at, 1))), x_at)
        touch = np.sign(x_at) * np.abs(x_at) ** (1 / self.p)
        height = np.where(np.isfinite(y_high - y_low), y_high - y_low, np.maximum(1, np.abs(touch**self.q)))
        below = (touch**self.q - y_at) / np.maximum(height, TINY)
        above = np.where(self._has_chord, (y_at - y_low) / (y_high - y_low) - (x_at - x_low) / (x_high - x_low), 0)
        depths = np.nan_to_num(np.concatenate([below, above]), posinf=0, neginf=0)
        reach = np.fmin(np.maximum(1, np.abs(touch)), (x_high - x_low) ** (1 / self.p) * self.p**-1)
        reach = np.where(self._has_chord | (self.q < 0), np.fmin(reach, touch), reach)
        step = np.exp2(np.floor(np.log2(np.maximum(reach, TINY))) - _TOUCH_BITS)
        touches = np.concatenate([np.rint(touch / step) * step, np.full(len(touch), np.inf)])
        deepest = np.argsort(-depths)[:_MOST_CUTS]
        chosen = deepest[(depths[deepest] > TANGENT_VIOLATION) & ~np.isnan(touches[deepest])]
        return list(map(CurveCut, (chosen % len(touch)).tolist(), touches[chosen].tolist()))

    def evenly(self, count: int, least: np.ndarray, most: np.ndarray) -> list[CurveCut]:
        """So many tangents for each curve, spread over the range of X. For a square, a missing end is put far out."""
        low, high, _, _ = self._ranges(least, most)
        far = np.where(
            self.q == 2 * self.p, _FAR * np.fmax(1, np.nan_to_num(np.abs([low, high]), posinf=0).max(0)), np.inf
        )
        low, high = np.maximum(low, -far), np.minimum(high, far)
        places = np.linspace(low, high, count + 2)[1:-1].T
        touches = np.sign(places) * np.abs(places) ** (1 / self.p[:, None])
        return [CurveCut(k, t) for k in np.flatnonzero(np.isfinite(high - low)).tolist() for t in touches[k].tolist()]

    def on(self, cuts: Sequence[CurveCut], least: np.ndarray, most: np.ndarray) -> Rows:
        """A chord's row is (Y_high − Y_low)·(X − X_low) − (X_high − X_low)·(Y − Y_low)."""
        chosen, touch = map(np.array, zip(*cuts, strict=True))
        p, q = self.p[chosen], self.q[chosen]
        weights = np.array([-q * touch ** (q - p), p, (q - p) * touch**q])
        if np.isinf(touch).any():
            x_low, x_high, y_low, y_high = (ends[chosen] for ends in self._ranges(least, most))
            chords = [y_high - y_low, x_low - x_high, x_high * y_low - y_high * x_low]
            weights = np.where(np.isinf(touch), chords, weights)
        x, y = self.x.chosen(chosen), self.y.chosen(chosen)
        rows = np.concatenate([x.owners, y.owners, np.arange(len(cuts))])
        columns = np.concatenate([x.indices, y.indices, np.zeros(len(cuts), dtype=np.intp)])
        data = np.concatenate([x.data * weights[0, x.owners], y.data * weights[1, y.owners], weights[2]])
        return Rows.summed(data, rows, columns, (len(cuts), self.width))

    def products(self, cut: CurveCut, intervals: Box) -> Weighted:
        curve = self.curves[cut.curve]
        if isinstance(curve, PowerCurve) and math.isinf(cut.touch):
            return curve.chord(intervals)
        return curve.tangent(rational(cut.touch))
