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

_DEEPEST = 100  # factors that are taken out, one inside the other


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


def nested(products: Sequence[tuple[Sequence[Term], Term]], depth: int = 0) -> Term:
    """The sum of coefficient * the product of the factors, by Horner's rule: the commonest factor is taken out first.

    Lean then multiplies only by single factors, which is many times faster than expanding each product.
    """
    terms = []
    while counts := Counter(factor for factors, _ in products for factor in dict.fromkeys(factors)):
        [(common, count)] = counts.most_common(1)
        if count == 1 or depth > _DEEPEST:
            break
        holding = [(list(factors), coefficient) for factors, coefficient in products if common in factors]
        for factors, _ in holding:
            factors.remove(common)
        terms.append(product(common, nested(holding, depth + 1)))
        products = [item for item in products if common not in item[0]]
    return total([*terms, *(product(*factors, coefficient) for factors, coefficient in products)])


def monomial(m: Monomial) -> Term:
    return product(*(power(variable(i), exponent) for i, exponent in Counter(m).items()))


def polynomial(p: Polynomial) -> Term:
    """Over one denominator, which the checker would otherwise find anew for each sum."""
    below = math.lcm(*(c.denominator for c in p.values()))
    above = nested([(list(map(variable, m)), number(c * below)) for m, c in sorted(p.items())])
    return above if below == 1 else f"(div {above} {literal(below)})"


def square(weight: Fraction, p: Polynomial) -> Term:
    """weight * p^2."""
    if not any(p):
        return number(weight * p.get((), 0) ** 2)
    return product(number(weight), power(polynomial(p), 2))
