"""The sign of any polynomial on one cell of the curve, with its proof.

Dependent variables are eliminated one by one, which leaves polynomials in the parameter. Their irreducible factors
have a sign on the cell by a Taylor or Bernstein expansion, or else the cell is too coarse and must be split.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_poly

from ...exact.polynomials import power_below
from ...limits import Clock, TooMuchWork
from .curve import Curve, Dependent, univariate
from .deduction import Clash, Premise, Signed, deduced, product
from .roots import RealRoot

_MOST_DEGREE = 500  # after elimination; the verifier could not expand the products of a longer expansion
_MOST_TERMS = 20_000
_MOST_BERNSTEIN = 40  # degree: this expansion needs the fewest cells, but its check takes cubic time


class TooCoarse(Exception):
    """This irreducible polynomial in the parameter has a root in the cell, or too near it."""

    def __init__(self, polynomial: fmpq_mpoly) -> None:
        self.polynomial = polynomial


class CellEnd(NamedTuple):
    value: fmpq
    distance: Signed  # of the parameter from it, which is strictly positive if the end is open


@dataclass(frozen=True)
class Cell:
    """An interval of the parameter with rational ends, or its part on which one irreducible polynomial has one sign.

    That polynomial has exactly one root in the interval, so the part is that irrational point or one side of it.
    """

    curve: Curve
    clock: Clock
    places: tuple[Premise, ...]  # the inequalities that hold here, in the certificate's order
    low: CellEnd | None = None
    high: CellEnd | None = None
    root: RealRoot | None = None
    side: int = 0  # of the root: -1 for below it, 0 for the root itself, 1 for above it
    signs: dict[str, Signed] = field(default_factory=dict)  # of monic polynomials, as far as they were asked for
    equations: dict[int, Signed] = field(default_factory=dict)  # likewise

    def part(self, premise: Premise) -> "Cell":
        """Where one more inequality holds. What is known here stays known there."""
        return replace(self, places=(*self.places, premise), signs=dict(self.signs), equations=dict(self.equations))

    def bounded(self, value: fmpq, is_upper: bool, is_strict: bool) -> "Cell":
        """The part on one side of a rational."""
        distance = value - self.curve.parameter if is_upper else self.curve.parameter - value
        premise = Premise(distance, is_strict)
        end = CellEnd(value, Signed.of(premise))
        return replace(self.part(premise), high=end) if is_upper else replace(self.part(premise), low=end)

    @property
    def interval(self) -> tuple[fmpq | None, fmpq | None]:
        return self.low and self.low.value, self.high and self.high.value

    def sign(self, p: fmpq_mpoly) -> Signed:
        """p is positive, negative or zero all over the cell.

        Raises TooCoarse if the cell must be split first, and Clash if a variable of p is undefined on it.
        """
        if p.is_constant():
            return self.curve.constant(p.leading_coefficient())
        unit = p.leading_coefficient()
        if (key := str(p / unit)) not in self.signs:
            self.clock.check()
            if p.total_degree() > _MOST_DEGREE or len(p) > _MOST_TERMS:
                raise TooMuchWork("eliminating the lifted variables gives too large a polynomial")
            place = next(place for place, degree in enumerate(p.degrees()) if degree)
            is_dependent = place in self.curve.dependents
            self.signs[key] = self._eliminated(p / unit, place) if is_dependent else self._in_parameter(p / unit)
        return self.signs[key].scaled(unit)

    # Polynomials in the parameter.

    def _in_parameter(self, p: fmpq_mpoly) -> Signed:
        if self.low and self.high and self.low.value == self.high.value:
            at_point = Signed(self.low.distance.polynomial, 0, self.low.distance.premises + self.high.distance.premises)
            value = univariate(p)(self.low.value)
            return (
                deduced(p, [self.curve.constant(value)], modulo=at_point) if value else replace(at_point, polynomial=p)
            )
        number, factors = p.factor()
        if [power for _, power in factors] != [1]:
            return product([self.sign(q) ** int(power) for q, power in factors]).scaled(number)
        for terms in self._expansions(univariate(p)):
            if len({term.sign for term in terms}) == 1 and any(term.is_nonzero for term in terms):
                return terms[0] if len(terms) == 1 else deduced(p, terms)
        raise TooCoarse(p)

    def _expansions(self, q: fmpq_poly) -> Iterator[list[Signed]]:
        """q as sums of products of the distances from the ends. One whose terms agree in sign proves that of q."""
        if self.low:
            yield _taylor(q(fmpq_poly([self.low.value, 1])), self.low, self.high)
        if self.high:
            yield _taylor(q(fmpq_poly([self.high.value, -1])), self.high, self.low)
        if self.low and self.high and q.degree() <= _MOST_BERNSTEIN:
            yield _bernstein(q, self.low, self.high)

    # Dependent variables.

    def equation(self, place: int) -> Signed:
        """u * t^k - v = 0 for the dependent variable t, with u nonzero on the cell. If k > 1, then u = 1 and t > 0."""
        if place not in self.equations:
            dependent = self.curve.dependents[place]
            self.equations[place] = EQUATIONS[dependent.function](self, self.curve.variables[place], dependent)
        return self.equations[place]

    def _eliminated(self, p: fmpq_mpoly, place: int) -> Signed:
        """Pseudo-division by the equation of p's first variable t removes t, or leaves powers of a root."""
        t = self.curve.variables[place]
        equation = self.equation(place)
        index = int(equation.polynomial.degrees()[place])
        degree = int(p.degrees()[place])
        if degree >= index:
            factor = self.sign(self.curve.by_powers(equation.polynomial, place)[index] / t**index) ** degree
            remainder = factor.polynomial * p % equation.polynomial
            return deduced(p, [self.sign(remainder)], factor, modulo=equation)
        exponents = self.curve.by_powers(p, place)
        if lowest := min(exponents):
            return self.signs[str(t)] ** lowest * self.sign(p / t**lowest)
        step = math.gcd(index, *exponents)
        prime = next(n for n in range(2, index + 1) if index // step % n == 0)
        return self._by_norm(p, list(map(self.sign, self.curve.by_powers(p, place, step * prime).values())), prime)

    def _by_norm(self, p: fmpq_mpoly, parts: list[Signed], n: int) -> Signed:
        """The sign of p from that of its norm, in which the exponents of the root have the further factor n, a prime.

        The parts of p collect its terms by their exponents' remainders. For a, b, c > 0,

            (a - b) * (a^(n-1) + a^(n-2) b + ... + b^(n-1)) = a^n - b^n,
            (a + b - c) * ((a - b)^2 + ab + ac + bc + c^2) = a^3 + b^3 - c^3 + 3abc,

        and the second factors are positive. That covers all square and cube roots, and two parts of any other.
        """
        positive = [part for part in parts if part.sign > 0]
        negative = [-part for part in parts if part.sign < 0]
        if not (positive and negative):
            return deduced(p, parts)
        if len(positive + negative) == 2:
            terms = [positive[0] ** e * negative[0] ** (n - 1 - e) for e in range(n)]
        elif n == 3:
            (c,), (a, b) = sorted([positive, negative], key=len)
            terms = [self.sign(a.polynomial - b.polynomial) ** 2, a * b, a * c, b * c, c**2]
        else:
            raise TooMuchWork("a sum of several powers of a root is beyond exact elimination")
        cofactor = deduced(sum(term.polynomial for term in terms), terms)
        vanishing = [part * cofactor for part in parts if not part.sign]
        norm = cofactor.polynomial * sum(part.polynomial for part in parts if part.sign)
        return deduced(p, [self.sign(norm), *vanishing], cofactor)


def _taylor(q: fmpq_poly, near: CellEnd, far: CellEnd | None) -> list[Signed]:
    """The terms of q(z), where z is the distance from the near end, by Horner's rule in interval arithmetic.

    On an interval of width w, a term c z^e of the wrong sign is -c z^(e-1) (w - z), of the right one, plus c w z^(e-1).
    """
    coefficients = q.coeffs()
    lowest = next(c for c in coefficients if c)
    terms = []
    for e in reversed(range(len(coefficients))):
        c = coefficients[e]
        if e and far and c * lowest < 0:
            terms.append((near.distance ** (e - 1) * far.distance).scaled(-c))
            coefficients[e - 1] += c * abs(far.value - near.value)
        elif c:
            terms.append((near.distance**e).scaled(c))
    return terms


def _bernstein(q: fmpq_poly, low: CellEnd, high: CellEnd) -> list[Signed]:
    """The terms of q = sum of b_e C(n, e) u^e (1 - u)^(n - e), where u runs from 0 to 1 over the interval.

    The basis sums to 1, so a constant is taken out of all the b_e, which makes the sign strict at closed ends too.
    """
    n = q.degree()
    width = high.value - low.value
    on_unit = q(fmpq_poly([low.value, width]))
    shifted = fmpq_poly(on_unit.coeffs()[::-1])(fmpq_poly([1, 1]))
    coefficients = [shifted[n - e] / math.comb(n, e) for e in range(n + 1)]
    if min(coefficients) <= 0 <= max(coefficients):
        return []
    margin = power_below(min(map(abs, coefficients))) * (1 if coefficients[0] > 0 else -1)
    terms = [(low.distance**0).scaled(margin)]
    for e, b in enumerate(coefficients):
        if b != margin:
            basis = low.distance**e * high.distance ** (n - e)
            terms.append(basis.scaled((b - margin) * math.comb(n, e) / width**n))
    return terms


def _linear(cell: Cell, x: fmpq_mpoly, dependent: Dependent) -> Signed:
    return dependent.equality


def _inverse(cell: Cell, t: fmpq_mpoly, dependent: Dependent) -> Signed:
    """From t * a - 1 = 0."""
    a = cell.sign(dependent.arguments[0])
    if not a.sign:
        raise Clash(cell.curve.constant(fmpq(1)), dependent.equality, replace(a, polynomial=-t * a.polynomial))
    return dependent.equality


def _root(cell: Cell, t: fmpq_mpoly, dependent: Dependent) -> Signed:
    """From t >= 0 and t^k - a = 0."""
    a = cell.sign(dependent.arguments[0])
    index = int((dependent.equality.polynomial + a.polynomial).total_degree())
    if a.sign < 0:
        raise Clash(dependent.sides[0] ** index, -a, -dependent.equality)
    if not a.sign:
        return deduced(t, [a, dependent.equality], power=index)
    cell.signs[str(t)] = deduced(t, [a, dependent.equality], dependent.sides[0] ** (index - 1))
    return dependent.equality


def _one_of_two(cell: Cell, t: fmpq_mpoly, dependent: Dependent) -> Signed:
    """For abs, min and max: two sides are >= 0, their product is 0, and their difference is free of t."""
    first, second = dependent.sides[:2]
    difference = cell.sign(second.polynomial - first.polynomial)
    if not difference.sign:
        return deduced(first.polynomial, [dependent.equality, -difference * first], power=2)
    if difference.sign < 0:
        first, second = second, first
        difference = -difference
    return deduced(first.polynomial, [dependent.equality], deduced(second.polynomial, [first, difference]))


def _step(cell: Cell, t: fmpq_mpoly, dependent: Dependent) -> Signed:
    """From t - (1 - t) * a > 0, t * a >= 0 and t * (t - 1) = 0."""
    a = cell.sign(dependent.arguments[0])
    if a.sign < 0:
        return deduced(t, [dependent.equality], -deduced(1 - t, [-a, dependent.sides[1]], -a))
    one_plus_a = deduced(1 + a.polynomial, [cell.curve.constant(fmpq(1)), a])
    return deduced(t - 1, [dependent.equality], deduced(t, [dependent.sides[0], a], one_plus_a))


# For each function of the certificate's format, how its constraints give one equation on a cell.
EQUATIONS = {"linear": _linear, "inverse": _inverse, "root": _root, "step": _step}
EQUATIONS |= dict.fromkeys(["abs", "min", "max"], _one_of_two)
