"""1 where a >= 0, and else 0. Every `if` and every `or` is made of steps."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from ...exact.reals import Real, Reals, sign
from .base import Function


class UnitStep(Function):
    name = "step"
    homogeneity = 0
    is_integer = True
    jumps = True

    def value(self, reals: Reals, *a: Real) -> Real:
        return fmpq(int(sign(a[0]) >= 0))

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return (a[0] >= 0).astype(int).astype(a[0].dtype)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.zeros_like(a[0]),)

    def latex(self, a: Sequence[str]) -> str:
        return rf"[{a[0]} \ge 0]"


STEP = UnitStep()
HANDLERS = [STEP]
