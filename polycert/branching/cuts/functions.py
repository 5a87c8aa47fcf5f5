"""Outer approximation of exp, log, sin, cos and atan: lines in the plane of a function's argument and its value.

A product of exponentials is the exponential of a sum, and a * log(a) is convex, so these get lines of their own.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Box, Budget
from ...certificate.compounds import Compound
from ...certificate.contents import TRANSCENDENTAL, Monomial
from ...exact.polynomials import Poly, combine, coordinate, degree, fractions, multiply, rationals, to_float
from ...model.program import Program
from ...solvers.sparse import Rows
from ...tolerances.branching import LINE_VIOLATION, RANGE_PADDING
from ..leaves import ValidRow, Weighted
from .lines import BoundingLine, best_line, tangent, value_at

_MOST_CUTS = 200  # in a round
_INVERSES = {"exp": "log", "log": "exp"}
_FAR = 30.0  # the exponent of a tangent that stands in for a missing end


class FunctionCurve(NamedTuple):
    """value = function(argument), where the value is that of the product of these lifted variables."""

    function: str
    variables: Monomial
    value: Poly
    argument: Poly

    def valid_row(self, line: BoundingLine) -> ValidRow | None:
        if (estimate := line.exactly(self.variables)) is None:
            return None
        expanded = Compound(fractions(self.value), fractions(self.argument)).bounded_by(estimate, Budget())
        return ValidRow((estimate,), expanded=rationals(expanded))


def function_curves(program: Program, monomials: Iterable[Monomial]) -> Iterator[FunctionCurve]:
    """One for each transcendental variable, and then those that the program's monomials suggest."""
    own = {i: d for i, d in enumerate(program.lifting, program.own_size) if d.function in TRANSCENDENTAL}
    for i, definition in own.items():
        yield FunctionCurve(definition.function, (i,), coordinate(i), definition.arguments[0])
    known = set(monomials) if own else set()
    for m in sorted(known):
        if len(m) > 1 and all(i in own and own[i].function == "exp" for i in m):
            yield FunctionCurve("exp", m, {m: fmpq(1)}, combine((1, own[i].arguments[0]) for i in m))
    for i, definition in own.items():
        a = definition.arguments[0]
        if definition.function == "log" and degree(a) and (value := multiply(a, coordinate(i))).keys() <= known:
            yield FunctionCurve("xlog", (i,), value, a)


class LineCut(NamedTuple):
    curve: int
    line: BoundingLine


def _padded(low: float, high: float) -> tuple[float, float]:
    """So that the exact range lies inside."""
    pad = RANGE_PADDING * max((abs(end) for end in (low, high) if math.isfinite(end)), default=0.0)
    return low - pad, high + pad


def _narrowed(function: str, span: tuple[float, float], values: tuple[float, float]) -> tuple[float, float]:
    """The part of the span on which exp or log has such values. If there is none, it is for the cuts to show that."""
    if function not in _INVERSES:
        return span
    first, last = _padded(*(value_at(_INVERSES[function], end) for end in _padded(*values)))
    first = first - RANGE_PADDING if function == "exp" else first
    low = max(span[0], first) if first < math.inf and (first > 0 or function == "exp") else span[0]
    high = min(span[1], last + RANGE_PADDING)
    return (low, high) if low <= high else span


def _touch(function: str, u: float, value: float) -> float:
    """Far from the curve, a tangent near the solution's value is better scaled than that at its argument u."""
    if function == "exp":
        return min(u, _FAR, 2 + math.log(max(value, 1.0)))
    return max(u, math.exp(max(min(value, 0.0), -_FAR) - 2 if function == "log" else -_FAR))


class FunctionCuts:
    """Row k of `arguments` and of `values` belongs to curve k."""

    def __init__(self, curves: Sequence[FunctionCurve], columns: Mapping[Monomial, int]) -> None:
        self.curves, self.width = curves, len(columns)
        self.arguments, self.values = (
            Rows.of([{columns[m]: to_float(c) for m, c in p.items()} for p in polynomials])
            for polynomials in ([curve.argument for curve in curves], [curve.value for curve in curves])
        )
        self._valid_row = cache(lambda cut: self.curves[cut.curve].valid_row(cut.line))

    def ranges(self, least: np.ndarray, most: np.ndarray) -> list[tuple[float, float]]:
        """Of each argument, by its terms and by the range of the function's value."""
        sizes = self.arguments.absolute().times(np.nan_to_num(np.fmax(np.abs(least), np.abs(most)), posinf=0))
        lows, highs = self.arguments.intervals(least, most)
        by_terms = zip((lows - RANGE_PADDING * sizes).tolist(), (highs + RANGE_PADDING * sizes).tolist(), strict=True)
        values = zip(*(ends.tolist() for ends in self.values.intervals(least, most)), strict=True)
        return [_narrowed(curve.function, *both) for curve, *both in zip(self.curves, by_terms, values, strict=True)]

    def misses(self, y: np.ndarray) -> Iterator[tuple[int, float, float, float]]:
        """For each curve: its number, the argument, the value, and by how much that is too low."""
        arguments, values = self.arguments.times(y).tolist(), self.values.times(y).tolist()
        for k, (curve, u, value) in enumerate(zip(self.curves, arguments, values, strict=True)):
            yield k, u, value, value_at(curve.function, u) - value

    def violated(self, y: np.ndarray, least: np.ndarray, most: np.ndarray) -> list[LineCut]:
        """The lines that separate y from the graphs, the deepest first.

        Where y lies on the convex side of a function's graph, the cut is a tangent. Elsewhere it is the best line on
        the range that the argument has between `least` and `most`.
        """
        found = []
        ranges = self.ranges(least, most) if self.curves else []
        for k, u, value, miss in self.misses(y) if self.curves else ():
            function, (low, high) = self.curves[k].function, ranges[k]
            sign, size = 1 if miss > 0 else -1, max(abs(value), 1e-3)
            if not abs(miss) > LINE_VIOLATION * size or not low <= high:
                continue
            is_tangent = sign == {"exp": 1, "xlog": 1, "log": -1}.get(function)
            touch = _touch(function, u, value) if is_tangent else min(max(u, low), high)
            line = (
                tangent(function, sign, low, high, touch) if is_tangent else best_line(function, sign, low, high, touch)
            )
            if line and (depth := sign * (line.at(u) - value) / size) > LINE_VIOLATION and math.isfinite(depth):
                found.append((depth, LineCut(k, line)))
        return [cut for _, cut in sorted(found, key=lambda item: -item[0])[:_MOST_CUTS]]

    def evenly(self, count: int, least: np.ndarray, most: np.ndarray) -> list[LineCut]:
        """Lines on both sides of each curve, at so many places. A missing end is put at a moderate distance."""
        cuts = []
        for k, (low, high) in enumerate(self.ranges(least, most) if self.curves else ()):
            function = self.curves[k].function
            first = max(low, 0.0) if "log" in function else max(low, min(high, 0.0) - _FAR)
            last = min(high, max(first, 0.0) + (_FAR / 2 if function == "exp" else _FAR**2))
            for u in np.linspace(first, last, count + 2)[1:-1].tolist() if first < last else ():
                cuts += [LineCut(k, line) for sign in (1, -1) if (line := best_line(function, sign, low, high, u))]
        return list(dict.fromkeys(cuts))

    def on(self, cuts: Sequence[LineCut], least: np.ndarray, most: np.ndarray) -> Rows:
        chosen = np.array([cut.curve for cut in cuts])
        sign, intercept, slope = np.array([(line.sign, line.intercept, line.slope) for _, line in cuts]).T
        u, value = self.arguments.chosen(chosen), self.values.chosen(chosen)
        rows = np.concatenate([u.owners, value.owners, np.arange(len(cuts))])
        columns = np.concatenate([u.indices, value.indices, np.zeros(len(cuts), dtype=np.intp)])
        data = np.concatenate([-(sign * slope)[u.owners] * u.data, sign[value.owners] * value.data, -sign * intercept])
        return Rows.summed(data, rows, columns, (len(cuts), self.width))

    def products(self, cut: LineCut, intervals: Box) -> Weighted:
        row = self._valid_row(cut)
        return [(row, fmpq(1))] if row else []
