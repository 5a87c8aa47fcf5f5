"""Equalities t·a = 1, by which a variable t is the inverse of a polynomial a in other variables.

Term by term they say little about t, so it is bounded by the interval of a as a whole. Where a >= a₀ > 0, the product
of a − a₀ with the distance of t from a new bound e turns t·a into e·a plus a term of the right sign.
"""

from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import Side
from ..exact.polynomials import Poly
from ..model.program import Program
from .leaves import ValidRow, Weighted


class Reciprocal(NamedTuple):
    """The equality with this number is unit·(t·a − 1)."""

    t: int
    a: Poly
    equality: int
    unit: fmpq

    def multipliers(self, sign: int, is_upper: bool) -> Weighted:
        """They refute the case beyond a new bound on t, where a has this sign."""
        outside = Side((self.t,), not is_upper)
        products = [(ValidRow((outside, Side(m, sign * c < 0))), abs(c)) for m, c in self.a.items() if m]
        return [(ValidRow(equality=self.equality), (-sign if is_upper else sign) / self.unit), *products]


def reciprocals(program: Program) -> Iterator[Reciprocal]:
    for j, h in enumerate(program.equalities):
        terms = [m for m in h if m]
        for t in sorted(set(terms[0])) if terms and () in h and max(map(len, terms)) > 1 else ():
            if all(m.count(t) == 1 for m in terms):
                yield Reciprocal(t, {tuple(i for i in m if i != t): h[m] / -h[()] for m in terms}, j, -h[()])
