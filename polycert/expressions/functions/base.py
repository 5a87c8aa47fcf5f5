"""What the rest of polycert may ask of a function. Only the verifier and Coq's checker have rules of their own."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Protocol

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Box
from ...certificate.contents import Definition, Interval, Polynomial
from ...certificate.lifting import ARGUMENTS, enclosure
from ...exact.polynomials import Poly
from ...exact.reals import Enclosed, Real, Reals, Undefined, ends
from ..nodes import And, Compare, Expression


class Curvature(IntEnum):
    CONCAVE = -1
    NEITHER = 0
    CONVEX = 1


class NewVariables(Protocol):
    """What a handler lifts with."""

    def apply(self, function: "Function", *arguments: Poly) -> Poly:
        """A polynomial with another function's value."""

    def lifted_variable(self, function: "Function", *arguments: Poly) -> Poly:
        """For a function that the certificate's format defines, with the verifier's own constraints."""

    def helper_variable(self, function: "Function", *arguments: Poly) -> Poly:
        """For any other: an ordinary variable, held by the function's `constraints`."""


@dataclass(frozen=True)
class Function(ABC):
    """A handler. The defaults are those of a function of one argument that is defined everywhere."""

    name: ClassVar[str]
    spellings: ClassVar[tuple[str, ...]] = ()  # by which users call it
    arity: ClassVar[int | None] = 1  # None for any number of arguments
    is_symmetric: ClassVar[bool] = False  # whether only the set of its arguments counts
    curvature: ClassVar[Curvature] = Curvature.NEITHER
    homogeneity: ClassVar[int | None] = None  # k if f(c * a) = c^k * f(a) for c > 0, and `on_arrays` keeps integers
    is_rational: ClassVar[bool] = True  # whether it maps rationals to rationals
    is_integer: ClassVar[bool] = False  # whether its values are integers
    is_partial: ClassVar[bool] = False  # whether it is undefined somewhere
    jumps: ClassVar[bool] = False  # whether it is discontinuous, so that its arguments must not be rounded
    slopes: ClassVar[tuple[str, ...]] = ()  # the derivatives by its arguments a and b, if it is smooth
    is_algebraic: ClassVar[bool] = True  # if not, its value at numbers and data is rounded or enclosed, and not lifted

    @abstractmethod
    def value(self, reals: Reals, *arguments: Real) -> Real:
        """Exactly. Raises Undefined outside the domain."""

    @abstractmethod
    def on_arrays(self, *arguments: np.ndarray) -> np.ndarray:
        """The value, entry by entry."""

    @abstractmethod
    def derivative(self, *arguments: np.ndarray) -> tuple[np.ndarray, ...]:
        """By each argument, entry by entry. At a kink either side's will do, and a jump counts as flat."""

    def rational(self, *arguments: fmpq) -> fmpq | None:
        """The value, or None where it is undefined or irrational."""
        try:
            value = self.value(Reals(), *arguments)
        except (Undefined, OverflowError):
            return None
        return None if isinstance(value, Enclosed) else value

    def approximately(self, *arguments: fmpq) -> fmpq:
        """The value if it is rational, and else one that agrees with it to 35 digits or more. Raises Undefined."""
        return ends(self.value(Reals(), *arguments))[0]

    def domain(self, *arguments: Expression) -> Compare | And | None:
        """The condition under which a partial function is defined."""
        return None

    def interval(self, box: Box, *arguments: Polynomial) -> Interval:
        """An interval that holds every value on the box. It is trusted, since a helper variable gets it as its bounds.

        By default it is the verifier's for a function of the format, and has no ends for any other.
        """
        return enclosure(self.definition(*arguments), box) if self.name in ARGUMENTS else (None, None)

    def pieces(self, *arguments: Poly) -> tuple[Poly, ...]:
        """The polynomials of which it is the greatest if it is convex, or the least if concave; or none."""
        return ()

    def lifted(self, new: NewVariables, *arguments: Poly) -> Poly:
        """A polynomial in new variables that has the function's value wherever that is defined."""
        return new.lifted_variable(self, *arguments)

    def constraints(self, variable: Poly, *arguments: Poly) -> list[tuple[Poly, bool]]:
        """The inequalities >= 0 that hold a helper variable at its value, each with whether it is strict. Trusted."""
        return []

    def definition(self, *arguments: Poly) -> Definition:
        return Definition(self.name, arguments)

    def text(self, arguments: Sequence[str]) -> str:
        return f"{self.name}({', '.join(arguments)})"

    def latex(self, arguments: Sequence[str]) -> str | None:
        """None to set it as a named operator."""
        return None
