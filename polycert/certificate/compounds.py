"""What an estimate is about: a function of one argument, or of a sum of several by the addition formulas. Rule E2."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import NamedTuple

from .contents import UNIT, Definition, Estimate, Monomial, Polynomial, degree, require
from .polynomials import Budget, negated

_NOT_ITS_FUNCTION = "an estimate is not of its function"


class Compound(NamedTuple):
    """value = weight * f(argument) at every feasible point, where the weight is positive."""

    value: Polynomial
    argument: Polynomial
    weight: Polynomial = UNIT

    def bounded_by(self, estimate: Estimate, budget: Budget) -> Polynomial:
        """value - weight * q(argument - centre) for a lower bound, and its negative for an upper one."""
        d = budget.add({(): -estimate.centre} if estimate.centre else {}, self.argument)
        q: Polynomial = {}
        for c in reversed(estimate.coefficients):
            q = budget.add(budget.multiply(q, d), {(): c} if c else {})
        q = budget.multiply(q, self.weight)
        return budget.subtract(q, self.value) if estimate.is_upper else budget.subtract(dict(self.value), q)


class Compounds:
    """Of these definitions, whose variables are numbered from `first`."""

    def __init__(self, lifting: Sequence[Definition], first: int, budget: Budget) -> None:
        self.definitions = dict(enumerate(lifting, first))
        self.budget = budget

    @cached_property
    def _waves(self) -> dict[tuple[str, frozenset], int]:
        """The first variable for the sine and for the cosine of each angle."""
        waves = ((i, d) for i, d in reversed(self.definitions.items()) if d.function in ("sin", "cos"))
        return {(d.function, frozenset(d.arguments[0].items())): i for i, d in waves}

    def _exponential(self, variables: Monomial) -> tuple[Polynomial, Polynomial]:
        """The polynomials u and exp(u). t = exp(a) adds a to u, and t = log(a) adds t, since a = exp(t)."""
        exponent: Polynomial = {}
        power = UNIT
        for i in variables:
            function, (a, *_), *_ = self.definitions[i]
            require(function in ("exp", "log"), _NOT_ITS_FUNCTION)
            t: Polynomial = {(i,): Fraction(1)}
            self.budget.add(exponent, a if function == "exp" else t)
            power = self.budget.multiply(power, t if function == "exp" else a)
        return exponent, power

    def _of_exponentials(self, estimate: Estimate) -> Compound:
        """exp(u - u') = exp(u) / exp(u'). As a logarithm, that needs a number below the line."""
        exponent, above = self._exponential(estimate.variables)
        other, below = self._exponential(estimate.over)
        self.budget.subtract(exponent, other)
        if estimate.function == "exp":
            return Compound(above, exponent, below)
        require(below and not degree(below), "an estimate of log can be over numbers only")
        quotient = self.budget.multiply(above, {(): 1 / below[()]})
        return Compound(self.budget.multiply(exponent, quotient) if estimate.function == "xlog" else exponent, quotient)

    def _angle(self, i: int) -> tuple[Polynomial, Polynomial, Polynomial]:
        """An angle, its cosine and its sine. One that has no variable gets a negative number of its own."""
        function, (a, *_), *_ = self.definitions[i]
        if function == "pi":
            return {(i,): Fraction(1, 2)}, {}, UNIT
        require(function in ("sin", "cos"), _NOT_ITS_FUNCTION)
        key = frozenset(a.items())
        cosine, sine = (i if f == function else self._waves.get((f, key), -1 - i) for f in ("cos", "sin"))
        return a, {(cosine,): Fraction(1)}, {(sine,): Fraction(1)}

    def _of_angles(self, estimate: Estimate) -> Compound:
        """cos(u + a) = cos u cos a - sin u sin a, and sin(u + a) = sin u cos a + cos u sin a."""
        budget, times = self.budget, self.budget.multiply
        turns = list(map(self._angle, estimate.variables))
        turns += [(negated(a), c, negated(s)) for a, c, s in map(self._angle, estimate.over)]
        cosine: Polynomial = UNIT
        sine: Polynomial = {}
        for _, c, s in turns:
            turned = budget.subtract(times(cosine, c), times(sine, s))
            cosine, sine = turned, budget.add(times(sine, c), times(cosine, s))
        value = sine if estimate.function == "sin" else cosine
        require(all(i >= 0 for m in value for i in m), "an estimate needs a sine or a cosine that has no variable")
        return Compound(value, reduce(budget.add, (a for a, _, _ in turns), {}))

    def of(self, estimate: Estimate) -> Compound:
        every = estimate.variables + estimate.over
        require(every and all(i in self.definitions for i in every), "an estimate must be of lifted variables")
        if estimate.function in ("exp", "log", "xlog"):
            return self._of_exponentials(estimate)
        if estimate.function in ("sin", "cos"):
            return self._of_angles(estimate)
        function, (a, *_), *_ = self.definitions[every[0]]
        require(estimate.function == function == "atan" and len(every) == 1 and not estimate.over, _NOT_ITS_FUNCTION)
        return Compound({every: Fraction(1)}, a)
