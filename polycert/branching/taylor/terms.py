"""Sums of products that are not negative on a box, and such sums for a polynomial."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_poly

from ...certificate.arithmetic import Box
from ...certificate.contents import Estimate, Side
from ...exact.polynomials import ONE, Poly, multiply, rational

Factor = int | Side | Estimate


class Product(NamedTuple):
    """weight * (the product of the factors) * squared^2."""

    weight: fmpq
    factors: tuple[Factor, ...] = ()
    squared: Poly = ONE


def products(first: Sequence[Product], second: Sequence[Product]) -> list[Product]:
    """The product of the two sums."""
    return [
        Product(a.weight * b.weight, a.factors + b.factors, multiply(a.squared, b.squared))
        for a in first
        for b in second
    ]


def above_least(p: Poly, box: Box) -> tuple[fmpq, list[Product]] | None:
    """The least value of p term by term, and p minus that."""
    least = box.least(p)
    return None if least is None else (rational(least), [Product(abs(c), (Side(m, c < 0),)) for m, c in p.items() if m])


def as_curve(p: Poly) -> fmpq_poly:
    """For a polynomial in one variable."""
    by_degree = {len(m): c for m, c in p.items()}
    return fmpq_poly([by_degree.get(k, 0) for k in range(max(by_degree, default=0) + 1)])


def on_interval(curve: fmpq_poly, i: int, low: fmpq | None, high: fmpq | None) -> list[Product] | None:
    """The curve in the variable i as a sum of products (x - low)^j (high - x)^k, if none has a negative weight.

    With both ends, j + k is the degree and this is Bernstein's basis. With one, it is Taylor's formula at that end.
    """
    left, right = Side((i,), False), Side((i,), True)
    if curve.degree() < 1:
        found = [Product(curve[0])]
    elif low is None and high is None:
        return None
    elif low is None or high is None:
        shifted = curve(fmpq_poly([high, -1] if low is None else [low, 1]))
        found = [Product(c, (right if low is None else left,) * k) for k, c in enumerate(shifted.coeffs())]
    else:
        n, width = curve.degree(), high - low
        shifted = curve(fmpq_poly([low, width])).coeffs()
        weights = (sum(shifted[k] * math.comb(n - k, j - k) for k in range(j + 1)) for j in range(n + 1))
        found = [Product(weight / width**n, (left,) * j + (right,) * (n - j)) for j, weight in enumerate(weights)]
    return None if any(product.weight < 0 for product in found) else [product for product in found if product.weight]
