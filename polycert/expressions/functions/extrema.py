"""max and min, of any number of arguments."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from ...exact.polynomials import Poly, degree
from ...exact.reals import Real, Reals, sign
from .base import Curvature, Function, NewVariables

Item = TypeVar("Item")


def in_pairs(combine: Callable[[Item, Item], Item], items: Sequence[Item]) -> Item:
    """Combine neighbours until one item is left, so that no chain is longer than log2 of their number."""
    while len(items) > 1:
        items = [reduce(combine, items[k : k + 2]) for k in range(0, len(items), 2)]
    return items[0]


class Maximum(Function):
    name = "max"
    spellings = ("max",)
    arity = None
    is_symmetric = True
    curvature = Curvature.CONVEX
    homogeneity = 1

    def value(self, reals: Reals, *arguments: Real) -> Real:
        return reduce(lambda a, b: a if sign(a - b) == self.curvature else b, arguments)

    def on_arrays(self, *arguments: np.ndarray) -> np.ndarray:
        return reduce(np.maximum if self.curvature is Curvature.CONVEX else np.minimum, arguments)

    def derivative(self, *arguments: np.ndarray) -> tuple[np.ndarray, ...]:
        chosen = np.argmax(self.curvature * np.array(arguments), axis=0)
        return tuple((chosen == k).astype(float) for k in range(len(arguments)))

    def pieces(self, *arguments: Poly) -> tuple[Poly, ...]:
        return arguments

    def lifted(self, new: NewVariables, *arguments: Poly) -> Poly:
        """Two at a time, which keeps the constraints quadratic."""
        if len(arguments) == 2 and any(map(degree, arguments)):
            return new.lifted_variable(self, *arguments)
        return in_pairs(lambda a, b: new.apply(self, a, b), arguments)


class Minimum(Maximum):
    name = "min"
    spellings = ("min",)
    curvature = Curvature.CONCAVE


MAXIMUM = Maximum()
HANDLERS = [MAXIMUM, Minimum()]
