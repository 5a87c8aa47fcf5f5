"""Presolve by rounding: a constraint in integer variables alone is moved to the next value that it can take.

Write it as u·(G + c) >= 0, where G has coprime whole coefficients. Then G >= ⌈−c⌉, and if it is strict G >= ⌊−c⌋ + 1.
An equality whose c is not whole gives that inequality too, which then contradicts it.
"""

import math

from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from ..exact.polynomials import ONE, Point, minus, scaled, variables_of
from ..model.program import Program
from .lemmas import Lemma, derived_from, with_lemmas

_MOST_BITS = 30  # of a coefficient of G; with longer ones, the rounding gains nothing that floats could see


class IntegersRounded:
    def __init__(self, original: Program) -> None:
        self.original = original
        count = len(original.inequalities)
        own = original.own_inequalities
        of_equalities = filter(None, map(self._lemma, range(count, len(original.constraints))))
        self._sources = [*(self._lemma(k) or k for k in range(own)), *of_equalities, *range(own, count)]
        self.is_idle = not any(isinstance(source, Lemma) for source in self._sources)
        self.program = derived_from(original, self._sources)

    def _lemma(self, k: int) -> Lemma | None:
        program, count = self.original, len(self.original.inequalities)
        g = program.constraints[k]
        terms = {m: c for m, c in g.items() if m}
        if not terms or not variables_of(terms) <= program.integers:
            return None
        weight = fmpq(math.lcm(*(int(c.q) for c in terms.values())), math.gcd(*(int(c.p) for c in terms.values())))
        exact = -weight * g.get((), fmpq(0))
        least = fmpq(exact.floor() + 1 if k in program.strict else exact.ceil())
        is_short = all((weight * c).height_bits() <= _MOST_BITS for c in terms.values())
        if least == exact or not (is_short or k in program.strict):
            return None
        weights, ideal = ({k: weight}, {}) if k < count else ({}, {k - count: scaled(ONE, weight)})
        return Lemma(minus(scaled(terms, weight), least), weights, ideal, rounding=least - exact)

    def point_back(self, x: Point) -> list[fmpq]:
        return list(x)

    def proof_back(self, certificate: UnverifiedCertificate) -> UnverifiedCertificate:
        return with_lemmas(certificate, self.original, self._sources)
