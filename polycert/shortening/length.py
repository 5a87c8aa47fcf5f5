"""About how many characters a proof takes in print."""

import math

from flint import fmpq

from ..exact.polynomials import Poly, degree, rational, rationals
from ..reductions.arguments import Argument, Identity, Summand
from ..reductions.weakening import primitive_square

_OF_A_CASE = 40  # for the words around it


def _of_number(c: fmpq) -> float:
    return math.log10(abs(int(c.p)) * int(c.q)) + (abs(c) != 1)


def of_polynomial(p: Poly) -> float:
    return sum(3 + _of_number(c) + 1.5 * len(set(m)) for m, c in p.items())


def normal(term: Summand) -> Summand:
    """With coprime integers in its square."""
    weight, squared = primitive_square(term.weight, term.squared)
    return Summand(rational(weight), term.facts, rationals(squared))


def of_form(term: Summand) -> float:
    """Without its weight."""
    factors = [fact.polynomial for fact in set(term.facts)] + [term.squared] * bool(degree(term.squared))
    return 3 + sum(map(of_polynomial, factors))


def of_argument(argument: Argument, own_equalities: int) -> float:
    """Multiples of the equalities that define lifted variables are not printed."""
    if isinstance(argument, Identity):
        multiples = (of_polynomial(t) for j, t in argument.ideal.items() if j < own_equalities)
        return sum(of_form(term) + _of_number(term.weight) for term in map(normal, argument.terms)) + sum(multiples)
    cases = (of_argument(proof, own_equalities) for proof in argument.proofs)
    return _OF_A_CASE + of_polynomial(argument.sides[0].polynomial) + sum(cases)
