"""Expressions as data for the Lean checker: each is the text of a value of `Polycert.Expr`.

Sums and products are balanced trees, since Lean's stack grows with the depth of a term.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction

from ..certificate.contents import Monomial, Polynomial
from ..certificate.spelling import digits

Term = str


def literal(n: int) -> str:
    return f"(nat_lit {digits(n)})"


def number(c: Fraction | int) -> Term:
    if c < 0:
        return f"(neg {number(-c)})"
    top = f"(num {literal(c.numerator)})"
    return top if c.denominator == 1 else f"(div {top} {literal(c.denominator)})"


ZERO, ONE = number(0), number(1)


def variable(i: int) -> Term:
    return f"(var {literal(i)})"


def power(base: Term, exponent: int) -> Term:
    """The checker knows that a power with the exponent 2 is not negative."""
    return base if exponent == 1 else f"(pow {base} {literal(exponent)})"


def _balanced(operation: str, terms: Sequence[Term]) -> Term:
    half = len(terms) // 2
    return (
        f"({operation} {_balanced(operation, terms[:half])} {_balanced(operation, terms[half:])})" if half else terms[0]
    )


def total(terms: Iterable[Term]) -> Term:
    return _balanced("add", [term for term in terms if term != ZERO] or [ZERO])


def product(*factors: Term) -> Term:
    return ZERO if ZERO in factors else _balanced("mul", [factor for factor in factors if factor != ONE] or [ONE])


def monomial(m: Monomial) -> Term:
    return product(*(power(variable(i), exponent) for i, exponent in Counter(m).items()))


def polynomial(p: Polynomial) -> Term:
    """Over one denominator, which the checker would otherwise find anew for each sum."""
    below = math.lcm(*(c.denominator for c in p.values()))
    above = total(product(number(c * below), monomial(m)) for m, c in sorted(p.items()))
    return above if below == 1 else f"(div {above} {literal(below)})"


def square(weight: Fraction, p: Polynomial) -> Term:
    """weight * p^2."""
    if not any(p):
        return number(weight * p.get((), 0) ** 2)
    return product(number(weight), power(polynomial(p), 2))
