"""exp, log, sin, cos and atan, which a certificate of version 3 knows, and the functions that are made of them."""

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Box
from ...certificate.contents import Interval, Polynomial
from ...exact.polynomials import ONE, Poly, combine, multiply, scaled
from ...exact.reals import APPROXIMATE_DIGITS, Enclosed, Real, Reals, Undefined, approximate, inverse, sign
from ..nodes import ZERO, And, Call, Compare, Expression, Number
from .base import Curvature, Function, NewVariables
from .inverse import INVERSE

_HUGE = 10**30  # a bound beyond this, or nearer to 0 than its inverse, is of no use to a solver


class Transcendental(Function):
    """mpmath knows it by its name."""

    is_rational = False
    is_algebraic = False
    rational_point: ClassVar[tuple[int, int]]  # the one rational argument with a rational value (Lindemann)

    def value(self, reals: Reals, *a: Real) -> Real:
        argument, value = self.rational_point
        if not isinstance(a[0], Enclosed) and a[0] == argument:
            return fmpq(value)
        return self._enclosed(reals, a[0])

    def _enclosed(self, reals: Reals, a: Real) -> Real:
        return reals.transcendental(self.name, a)

    def rational(self, *a: fmpq) -> fmpq | None:
        argument, value = self.rational_point
        return fmpq(value) if a[0] == argument else None

    def approximately(self, *a: fmpq, digits: int = APPROXIMATE_DIGITS) -> fmpq:
        return approximate(self.name, *a, digits=digits)

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return getattr(np, self.name)(a[0])

    @abstractmethod
    def second_derivative(self, a: np.ndarray) -> np.ndarray:
        """Entry by entry."""

    def interval(self, box: Box, *a: Polynomial) -> Interval:
        low, high = super().interval(box, *a)
        if low and low > 0:
            low = min(low, Fraction(_HUGE)) if low * _HUGE > 1 else Fraction(0)
        return low, None if high is None or high > _HUGE else high


class Exponential(Transcendental):
    name = "exp"
    spellings = ("exp",)
    slopes = ("exp(a)",)
    curvature = Curvature.CONVEX
    rational_point = (0, 1)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.exp(a[0]),)

    def second_derivative(self, a: np.ndarray) -> np.ndarray:
        return np.exp(a)


class Logarithm(Transcendental):
    name = "log"
    spellings = ("log", "ln")
    slopes = ("1/a",)
    curvature = Curvature.CONCAVE
    is_partial = True
    rational_point = (1, 0)

    def value(self, reals: Reals, *a: Real) -> Real:
        if sign(a[0]) <= 0:
            raise Undefined
        return super().value(reals, *a)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (1 / a[0],)

    def second_derivative(self, a: np.ndarray) -> np.ndarray:
        return -1 / a**2

    def domain(self, *a: Expression) -> Compare:
        return Compare(">", a[0], ZERO)


class Sine(Transcendental):
    name = "sin"
    spellings = ("sin",)
    slopes = ("cos(a)",)
    rational_point = (0, 0)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.cos(a[0]),)

    def second_derivative(self, a: np.ndarray) -> np.ndarray:
        return -np.sin(a)


class Cosine(Transcendental):
    name = "cos"
    spellings = ("cos",)
    slopes = ("-sin(a)",)
    rational_point = (0, 1)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (-np.sin(a[0]),)

    def second_derivative(self, a: np.ndarray) -> np.ndarray:
        return -np.cos(a)


class Arctangent(Transcendental):
    name = "atan"
    spellings = ("atan", "arctan")
    slopes = ("1/(1 + a^2)",)
    rational_point = (0, 0)

    def _enclosed(self, reals: Reals, a: Real) -> Real:
        return reals.transcendental("atan2", a, fmpq(1))

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return np.arctan(a[0])

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (1 / (1 + a[0] ** 2),)

    def second_derivative(self, a: np.ndarray) -> np.ndarray:
        return -2 * a / (1 + a**2) ** 2


class PiFunction(Transcendental):
    """The constant, as a function of the argument 0."""

    name = "pi"

    def value(self, reals: Reals, *a: Real) -> Real:
        return reals.pi()

    def rational(self, *a: fmpq) -> fmpq | None:
        return None

    def approximately(self, *a: fmpq, digits: int = APPROXIMATE_DIGITS) -> fmpq:
        return 4 * approximate("atan", fmpq(1), digits=digits)

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return np.full_like(a[0], np.pi, dtype=np.result_type(a[0], float))

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.zeros_like(a[0]),)

    def second_derivative(self, a: np.ndarray) -> np.ndarray:
        return np.zeros_like(a)

    def text(self, a: Sequence[str]) -> str:
        return "pi"

    def latex(self, a: Sequence[str]) -> str:
        return r"\pi"


EXP, LOG, SIN, COS, PI = Exponential(), Logarithm(), Sine(), Cosine(), PiFunction()


class Derived(Function):
    """It is lifted as a formula in the functions above, and so never stands in a certificate."""

    is_rational = False
    is_algebraic = False

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return getattr(np, self.name)(a[0])


class Tangent(Derived):
    name = "tan"
    spellings = ("tan",)
    slopes = ("1/cos(a)^2",)
    is_partial = True

    def value(self, reals: Reals, *a: Real) -> Real:
        sine = SIN.value(reals, *a)
        return sine * inverse(COS.value(reals, *a))

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (1 / np.cos(a[0]) ** 2,)

    def domain(self, *a: Expression) -> Compare:
        return Compare("!=", Call("cos", a), ZERO)

    def lifted(self, new: NewVariables, *a: Poly) -> Poly:
        return multiply(new.apply(SIN, *a), new.apply(INVERSE, new.apply(COS, *a)))


class HyperbolicSine(Derived):
    name = "sinh"
    spellings: ClassVar[tuple[str, ...]] = ("sinh",)
    slopes: ClassVar[tuple[str, ...]] = ("cosh(a)",)
    weight: ClassVar[fmpq] = fmpq(-1, 2)  # of exp(-a)

    def value(self, reals: Reals, *a: Real) -> Real:
        return EXP.value(reals, a[0]) * fmpq(1, 2) + EXP.value(reals, -a[0]) * self.weight

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.exp(a[0]) / 2 - float(self.weight) * np.exp(-a[0]),)

    def lifted(self, new: NewVariables, *a: Poly) -> Poly:
        return combine([(fmpq(1, 2), new.apply(EXP, a[0])), (self.weight, new.apply(EXP, scaled(a[0], -1)))])


class HyperbolicCosine(HyperbolicSine):
    name = "cosh"
    spellings = ("cosh",)
    slopes = ("sinh(a)",)
    curvature = Curvature.CONVEX
    weight = fmpq(1, 2)


class HyperbolicTangent(Derived):
    """1 - 2/(exp(2a) + 1)."""

    name = "tanh"
    spellings = ("tanh",)
    slopes = ("1 - tanh(a)^2",)

    def value(self, reals: Reals, *a: Real) -> Real:
        return inverse(EXP.value(reals, a[0] * fmpq(2)) + fmpq(1)) * fmpq(-2) + fmpq(1)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (1 - np.tanh(a[0]) ** 2,)

    def lifted(self, new: NewVariables, *a: Poly) -> Poly:
        below = combine([(1, new.apply(EXP, scaled(a[0], 2))), (1, ONE)])
        return combine([(1, ONE), (-2, new.apply(INVERSE, below))])


class LogarithmToBase(Derived):
    """log(a, b), which the parser reads as logb(a, b)."""

    name = "logb"
    spellings: ClassVar[tuple[str, ...]] = ("logb",)
    slopes: ClassVar[tuple[str, ...]] = ("1/(a*log(b))", "-log(a)/(b*log(b)^2)")
    arity: ClassVar[int | None] = 2
    is_partial = True
    base: ClassVar[int] = 0  # unless it is an argument

    def value(self, reals: Reals, *a: Real) -> Real:
        number, base = a[0], fmpq(self.base) if self.base else a[1]
        value = LOG.value(reals, number) * inverse(LOG.value(reals, base))
        if isinstance(number, Enclosed) or isinstance(base, Enclosed) or not isinstance(value, Enclosed):
            return value
        power = round(float(value.interval.mid))
        return fmpq(power) if abs(power) <= number.height_bits() and base**power == number else value

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return np.log(a[0]) / np.log(self.base or a[1])

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        below = np.log(self.base or a[1])
        return (1 / (a[0] * below), -np.log(a[0]) / (a[-1] * below**2))[: len(a)]

    def domain(self, *a: Expression) -> Compare | And:
        if self.base:
            return LOG.domain(a[0])
        return And((LOG.domain(a[0]), LOG.domain(a[1]), Compare("!=", a[1], Number(Fraction(1)))))

    def lifted(self, new: NewVariables, *a: Poly) -> Poly:
        base = scaled(ONE, self.base) if self.base else a[1]
        return multiply(new.apply(LOG, a[0]), new.apply(INVERSE, new.apply(LOG, base)))

    def latex(self, a: Sequence[str]) -> str:
        return rf"\log_{{{self.base or a[1]}}}({a[0]})"


class BinaryLogarithm(LogarithmToBase):
    name, spellings, arity, base = "log2", ("log2",), 1, 2
    slopes = ("1/(a*log(2))",)


class DecimalLogarithm(LogarithmToBase):
    name, spellings, arity, base = "log10", ("log10",), 1, 10
    slopes = ("1/(a*log(10))",)


HANDLERS: list[Function] = [EXP, LOG, SIN, COS, PI, Arctangent(), Tangent()]
HANDLERS += [HyperbolicSine(), HyperbolicCosine(), HyperbolicTangent()]
HANDLERS += [LogarithmToBase(), BinaryLogarithm(), DecimalLogarithm()]
