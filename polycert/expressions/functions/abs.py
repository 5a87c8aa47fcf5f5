"""|a|"""

from collections.abc import Sequence

import numpy as np

from ...exact.polynomials import Poly, scaled
from ...exact.reals import Real, Reals, sign
from .base import Curvature, Function


class AbsoluteValue(Function):
    name = "abs"
    spellings = ("abs",)
    curvature = Curvature.CONVEX
    homogeneity = 1

    def value(self, reals: Reals, *a: Real) -> Real:
        return -a[0] if sign(a[0]) < 0 else a[0]

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return np.abs(a[0])

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.sign(a[0]),)

    def pieces(self, *a: Poly) -> tuple[Poly, ...]:
        return a[0], scaled(a[0], -1)

    def latex(self, a: Sequence[str]) -> str:
        return rf"\lvert {a[0]}\rvert"


HANDLERS = [AbsoluteValue()]
