"""The numbers that are built from a case's constant roots, such as 1 + sqrt(2), with proofs of their signs.

A number is a polynomial in those roots, reduced by their equations. A form whose coefficients are such numbers is a
polynomial in the roots and in further variables, which come after all of the case's.
"""

import math
from collections import defaultdict
from functools import cached_property

from flint import fmpq, fmpq_mpoly

from ..certificate.contents import Monomial
from ..exact.ideal import Ideal
from ..exact.linear import integer_relation
from ..exact.polynomials import Poly, combine, evaluate, log2, on_grid, power_below, root_below, times
from ..exact.rings import degree, in_ring, sparse, variables
from .case import Case
from .refutation import Equation, Inequality, Term, by_identity, one, summed
from .roots import RootRules

BITS = 1_000  # of the approximate values
_SPARE_BITS = 12  # by which the bounds on a root are wider than those on the roots inside it


def constant_roots(rules: RootRules) -> RootRules:
    """Those of rational numbers, and of polynomials in other constant roots. The inner ones come first."""
    found: RootRules = {}
    for t, rule in sorted(rules.items()):
        if rule.divisor is None and variables(rule.equation.poly) <= {t, *found}:
            found[t] = rule
    return found


def _radicand(t: int, h: Equation) -> tuple[Equation, fmpq_mpoly]:
    """t^k - a = 0, and a."""
    power = h.poly.context().gen(t) ** h.poly.degrees()[t]
    monic = h.times(1 / (h.poly // power).leading_coefficient())
    return monic, power - monic.poly


class NumberField:
    def __init__(self, case: Case, roots: RootRules) -> None:
        self.case, self.roots = case, roots
        self.size = case.ring.nvars()
        self.degree = math.prod(rule.power for rule in roots.values())
        top = 2 * sum(degree(rule.equation.poly) for rule in roots.values())
        self.ideal = Ideal([sparse(rule.equation.poly) for rule in roots.values()], top)
        self.values = [fmpq(0)] * self.size
        for t, rule in roots.items():
            radicand = _radicand(t, rule.equation)[1](*self.values)
            self.values[t] = root_below(radicand, rule.power, BITS) if radicand > 0 else fmpq(0)

    @cached_property
    def basis(self) -> list[Monomial]:
        """The monomials in the roots that span the field over the rationals."""
        found: list[Monomial] = [()]
        for m in found:
            found += [n for t in self.roots if (n := times(m, (t,))) not in found and self.ideal.is_standard(n)]
        return found

    def by_monomials(self, form: Poly) -> dict[Monomial, Poly]:
        """The coefficients of a form, each of which is a number of the field."""
        found: dict[Monomial, Poly] = defaultdict(dict)
        for m, c in form.items():
            count = sum(i < self.size for i in m)
            found[m[count:]][m[:count]] = c
        return found

    def value(self, number: Poly) -> fmpq:
        return on_grid(evaluate(number, self.values), fmpq(1, 2**BITS))

    def approximated(self, form: Poly) -> Poly:
        return {m: c for m, number in self.by_monomials(form).items() if (c := self.value(number))}

    def recognized(self, value: fmpq, bits: int) -> Poly | None:
        """The number with short coefficients that agrees with the value to so many bits, if there is one."""
        relation = integer_relation([value, *(self.value({m: fmpq(1)}) for m in self.basis)], bits)
        if not relation or not relation[0]:
            return None
        return combine((fmpq(-c, relation[0]), {m: fmpq(1)}) for c, m in zip(relation[1:], self.basis, strict=True))

    def multiples(self, p: fmpq_mpoly) -> list[Equation]:
        """Of the roots' equations. They add up to p, if that is 0 in the field."""
        pairs = zip(self.roots.values(), self.ideal.cofactors(sparse(p)), strict=True)
        return [rule.equation.times(in_ring(t, self.case.ring)) for rule, t in pairs]


class PositiveNumbers:
    """Proves that these numbers are positive, from rational bounds on the roots that are narrow enough for them all."""

    def __init__(self, field: NumberField, numbers: list[Poly]) -> None:
        self.field, self.ring = field, field.case.ring
        sizes = [(sum(abs(evaluate({m: c}, field.values)) for m, c in p.items()), field.value(p)) for p in numbers]
        bits = math.ceil(max((log2(size / value) for size, value in sizes), default=0))
        self._bounds: dict[Monomial, tuple[tuple[fmpq, Inequality], ...]] = {}
        for place, t in enumerate(field.roots):
            share = fmpq(1, 2 ** (bits + _SPARE_BITS * (len(field.roots) - place)))
            step = share * power_below(field.values[t])
            middle = on_grid(field.values[t], step)
            self._bounds[t,] = tuple(self._on_root(t, middle - side * step, side) for side in (1, -1))

    def _root(self, t: int) -> Inequality:
        known = self.field.case.stating(self.ring.gen(t))
        assert known
        return known

    def _on_root(self, t: int, end: fmpq, side: int) -> tuple[fmpq, Inequality]:
        """side * (t - end) >= 0, since t^k - end^k is t - end times a positive sum."""
        rule = self.field.roots[t]
        h, radicand = _radicand(t, rule.equation)
        powers = self.positive(sparse(side * (radicand - end**rule.power))).plus(h.times(side))
        k = rule.power - 1
        factor = summed(self.ring, [Term((self._root(t),) * j, end ** (k - j)) for j in range(k + 1)])
        return end, by_identity(side * (self.ring.gen(t) - end), False, Term((factor,)), [Term((powers,))])

    def _on_monomial(self, m: Monomial) -> tuple[tuple[fmpq, Inequality], ...]:
        """Its lower and its upper bound. With m = n t, it is m - a b = t (n - a) + a (t - b)."""
        if m not in self._bounds:
            pairs = zip(self._on_monomial(m[:-1]), self._bounds[m[-1:]], strict=True)
            self._bounds[m] = tuple(
                (a * b, summed(self.ring, [Term((self._root(m[-1]), on_n)), Term((on_t,), a)]))
                for (a, on_n), (b, on_t) in pairs
            )
        return self._bounds[m]

    def positive(self, number: Poly) -> Inequality:
        """Raises ArithmeticError if the bounds do not show it."""
        least, terms = number.get((), fmpq(0)), []
        for m, c in number.items():
            if m:
                end, bound = self._on_monomial(m)[c < 0]
                least += c * end
                terms.append(Term((bound,), abs(c)))
        if least <= 0:
            raise ArithmeticError("a number is not positive")
        return summed(self.ring, [Term((), least), *terms]) if terms else one(self.ring).scaled(least)
