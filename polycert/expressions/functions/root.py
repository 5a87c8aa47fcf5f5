"""The k-th root of a >= 0. An odd root too is undefined below 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Box
from ...certificate.contents import Definition, Interval, Polynomial
from ...exact.polynomials import Poly, exact_root, fraction, rational, root_below
from ...exact.reals import Real, Reals, Undefined
from ..nodes import ZERO, Compare, Expression
from .base import Curvature, Function

_ABOVE = 1 + fmpq(1, 2**100)  # takes a root that was rounded down to 400 bits above the true one


@dataclass(frozen=True)
class Root(Function):
    index: int

    name = "root"
    spellings = ("sqrt",)
    curvature = Curvature.CONCAVE
    is_rational = False
    is_partial = True

    @property
    def slopes(self) -> tuple[str, ...]:  # type: ignore[override]
        return (f"1/({self.index}*a^({self.index - 1}/{self.index}))",)

    def value(self, reals: Reals, *a: Real) -> Real:
        return reals.root(a[0], self.index)

    def rational(self, *a: fmpq) -> fmpq | None:
        return exact_root(a[0], self.index) if a[0] >= 0 else None

    def approximately(self, *a: fmpq) -> fmpq:
        if a[0] < 0:
            raise Undefined
        value = self.rational(*a)
        return root_below(a[0], self.index) if value is None else value

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return a[0] ** (1 / self.index)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (a[0] ** (1 / self.index - 1) / self.index,)

    def domain(self, *a: Expression) -> Compare:
        return Compare(">=", a[0], ZERO)

    def interval(self, box: Box, *a: Polynomial) -> Interval:
        low, high = super().interval(box, *a)  # the verifier's is that of the argument
        return self._root_of_end(low, fmpq(1)), self._root_of_end(high, _ABOVE)

    def _root_of_end(self, end: Fraction | None, outward: fmpq) -> Fraction | None:
        if not end:
            return end
        return fraction(self.rational(rational(end)) or root_below(rational(end), self.index) * outward)

    def definition(self, *a: Poly) -> Definition:
        return Definition(self.name, a, self.index)

    def text(self, a: Sequence[str]) -> str:
        return f"sqrt({a[0]})" if self.index == 2 else f"({a[0]})^(1/{self.index})"

    def latex(self, a: Sequence[str]) -> str:
        return rf"\sqrt{{{a[0]}}}" if self.index == 2 else rf"\sqrt[{self.index}]{{{a[0]}}}"


SQRT = Root(2)
HANDLERS = [SQRT]
