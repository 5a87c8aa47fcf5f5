"""The proof that a polynomial in x and its lifted variables is not negative on one cell.

The last variable t goes first. With R = A + B t, bounds low <= t <= high, and a number M >= 0 with B + M >= 0,

    R = (B + M)(t - low) + M (high - t) + [A + (B + M) low - M high].

The bracket has a lower degree in t, and loses only M (high - low). An inverse t = 1/a goes by R = t^k (a^k R).
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from flint import fmpq

from ...certificate.arithmetic import Box, Budget
from ...certificate.contents import TRANSCENDENTAL, Definition, Estimate, Monomial, Side
from ...certificate.estimates import polynomial_of_estimate
from ...exact.ideal import Ideal
from ...exact.polynomials import (
    ONE,
    Poly,
    combine,
    degree,
    evaluate,
    fractions,
    minus,
    multiply,
    rational,
    rationals,
    scaled,
)
from ...expressions.functions import handler_of
from ...model.program import Program
from .bounds import constant_bound, span_of, taylor_bound
from .terms import Factor, Product, above_least, as_curve, on_interval, products

_MOST_DEGREE = 80  # of what is left to prove
_STRICT_SHARE = fmpq(1, 2**20)  # of a polynomial's first term, which is set aside to show that it is positive


class NeedsCases(Exception):
    """This lifted variable, such as an abs, must be known to equal one of its pieces."""

    def __init__(self, variable: int) -> None:
        self.variable = variable


class Derivation(NamedTuple):
    """below * R = the terms + the multiples of the equalities, where `below` has a positive constant."""

    terms: list[Product]
    ideal: dict[int, Poly]
    below: list[Product]
    below_value: Poly

    def after(self, terms: list[Product], ideal: dict[int, Poly]) -> "Derivation":
        """For terms + the multiples in `ideal` + R."""
        merged = dict(self.ideal)
        for j, t in ideal.items():
            merged[j] = combine([(1, merged.get(j, {})), (1, multiply(t, self.below_value))])
        return self._replace(terms=self.terms + products(self.below, terms), ideal=merged)

    def times(self, factor: list[Product], value: Poly) -> "Derivation":
        """For value * R, where `factor` adds up to that value."""
        return self._replace(
            terms=products(self.terms, factor), ideal={j: multiply(t, value) for j, t in self.ideal.items()}
        )


class _Bound(NamedTuple):
    """The factor is t - value for a lower bound, and value - t for an upper one."""

    factor: Factor
    value: Poly


class Elimination:
    """On the box of a cell of the variable x. `pieces` has the bounds that its case gives some lifted variables."""

    def __init__(
        self, program: Program, x: int, box: Box, order: int, pieces: Mapping[int, tuple[int, Poly]], is_strict: bool
    ) -> None:
        self.program, self.x, self.box, self.order = program, x, box, order
        self.pieces, self.is_strict = pieces, is_strict
        self.low, self.high = (None if end is None else rational(end) for end in box.ends[x])

    def _in_x(self, p: Poly) -> list[Product] | None:
        return on_interval(as_curve(p), self.x, self.low, self.high)

    def _positive_in_x(self, p: Poly) -> list[Product] | None:
        """With a first term that is positive: a number, or a power of a strict bound at which p vanishes."""
        curve, program = as_curve(p), self.program
        heads: list[tuple[Poly, tuple[int, ...]]] = [(ONE, ())]
        for k in program.strict:
            g = program.inequalities[k]
            if g.keys() <= {(), (self.x,)} and degree(g) and curve:
                order = next(j for j in range(curve.degree() + 1) if curve % as_curve(g) ** (j + 1))
                heads.append((multiply(*[g] * order), (k,) * order))
        inner = next(end for end in (self.low, self.high, fmpq(0)) if end is not None)
        for value, factors in heads:
            weight = (curve // as_curve(value))(inner) * _STRICT_SHARE
            if weight > 0 and (rest := self._in_x(combine([(1, p), (-weight, value)]))) is not None:
                return [Product(weight, factors), *rest]
        return None

    def _nonnegative(self, p: Poly) -> list[Product] | None:
        """At sight, without any estimate."""
        found = above_least(p, self.box)
        if found and found[0] >= 0:
            return found[1] + [Product(found[0])] * bool(found[0])
        return self._in_x(p) if all(set(m) <= {self.x} for m in p) else None

    def _shape(self, t: int, definition: Definition, is_upper: bool) -> Estimate:
        return Estimate(definition.function, (t,), is_upper, span_of(definition.arguments[0], self.box), None, ())

    def _bound(self, t: int, is_upper: bool) -> _Bound | None:
        program, variable = self.program, {(t,): fmpq(1)}
        definition = program.lifting[t - program.own_size] if t >= program.own_size else None
        if definition and definition.function in TRANSCENDENTAL and degree(definition.arguments[0]):
            shape = self._shape(t, definition, is_upper)
            if estimate := (taylor_bound(shape, self.order) if self.order else None) or constant_bound(shape):
                return _Bound(estimate, _polynomial_in(estimate, definition.arguments[0]))
        if definition and (pieces := handler_of(definition).pieces(*definition.arguments)):
            is_free = is_upper == (definition.function == "min")
            if not is_free and t not in self.pieces:
                raise NeedsCases(t)
            if not is_free:
                return _Bound(*self.pieces[t])
            piece = self.pieces[t][1] if t in self.pieces else self._nearest(t, pieces)
            side = combine([(1, variable), (-1, piece)])
            return _Bound(program.inequalities.index(scaled(side, -1 if is_upper else 1)), piece)
        return self._side((t,), is_upper)

    def _side(self, m: Monomial, is_upper: bool) -> _Bound | None:
        end = self.box.monomial(m)[is_upper]
        return None if end is None else _Bound(Side(m, is_upper), scaled(ONE, rational(end)))

    def _nearest(self, t: int, pieces: tuple[Poly, ...]) -> Poly:
        """The piece that the variable t equals in the middle of the cell."""
        ends = [[rational(end) for end in own if end is not None] or [fmpq(0)] for own in self.box.ends]
        point = self.program.completed([sum(own) / len(own) for own in ends])
        return min(pieces, key=lambda piece: abs(evaluate(piece, point) - point[t]) if point else 0)

    def _without_inverse(self, p: Poly, t: int, a: Poly) -> Derivation | None:
        """p - t^k * (a^k * p, with t * a taken as 1) is a multiple of t * a - 1. k is even unless t has a sign."""
        top = max(m.count(t) for m in p)
        factor = self._nonnegative({(t,) * top: fmpq(1)}) if top % 2 else None
        if factor is None:
            top += top % 2
            factor = [Product(fmpq(1), (), {(t,) * (top // 2): fmpq(1)})]
        parts = (
            (c, multiply({tuple(i for i in m if i != t): fmpq(1)}, *[a] * (top - m.count(t)))) for m, c in p.items()
        )
        cleared = combine(parts)
        j = len(self.program.equalities) - (self.program.size - t)
        one = multiply({(t,): fmpq(1)}, a)
        geometric = {k: combine((1, multiply(*[one] * e)) for e in range(top - k)) for k in {m.count(t) for m in p}}
        multiple = combine((-c, multiply({m: fmpq(1)}, geometric[m.count(t)])) for m, c in p.items())
        rest = self.derived(cleared)
        return rest and rest.times(factor, {(t,) * top: fmpq(1)}).after([], {j: multiple})

    def _by_decay(self, a: Poly, b: Poly, minus_b: list[Product], t: int, definition: Definition) -> Derivation | None:
        """For t = exp(u) with u falling without end, and B <= 0: q(-u) R = -B (1 - t q(-u)) + [q(-u) A + B]."""
        u = scaled(definition.arguments[0], -1)
        shape = self._shape(t, definition._replace(arguments=(u,)), False)._replace(variables=(), over=(t,))
        estimate = taylor_bound(shape, self.order or 1) if shape.span[0] is not None and shape.span[1] is None else None
        q = estimate and _polynomial_in(estimate, u)
        below = q and self._nonnegative(q)
        if not (estimate and q and below and any(not own.factors for own in below)):
            return None
        if rest := self.derived(combine([(1, multiply(q, a)), (1, b)])):
            whole = rest.after(products(minus_b, [Product(fmpq(1), (estimate,))]), {})
            return whole._replace(below=products(rest.below, below), below_value=multiply(rest.below_value, q))
        return None

    def _by_entropy(self, a: Poly, b: Poly, t: int, definition: Definition) -> Derivation | None:
        """For t = log(u) with u near 0, and B = u C with C >= 0: it is u log(u) that has a lower bound."""
        u = definition.arguments[0]
        ideal = Ideal([u], degree(b))
        if ideal.reduce(b) or not (
            estimate := taylor_bound(self._shape(t, definition, False)._replace(function="xlog"), 1)
        ):
            return None
        [c] = ideal.cofactors(b)
        weights = self._nonnegative(c)
        rest = weights and self.derived(combine([(1, a), (1, multiply(c, _polynomial_in(estimate, u)))]))
        return rest.after(products(weights, [Product(fmpq(1), (estimate,))]), {}) if weights and rest else None

    def _by_bounds(self, a: Poly, b: Poly, bound_on: Callable[[bool], _Bound | None]) -> Derivation | None:
        if (weights := self._nonnegative(b)) is not None:
            parts = [(False, b, weights)]
        elif (weights := self._nonnegative(scaled(b, -1))) is not None:
            parts = [(True, b, weights)]
        elif found := above_least(b, self.box):
            least, weights = found
            parts = [(False, minus(b, least), weights), (True, scaled(ONE, least), [Product(-least)])]
        else:
            return None
        terms, rest = [], [a]
        for is_upper, coefficient, weights in parts:
            if (bound := bound_on(is_upper)) is None:
                return None
            terms += products(weights, [Product(fmpq(1), (bound.factor,))])
            rest.append(multiply(coefficient, bound.value))
        derived = self.derived(combine((1, p) for p in rest))
        return derived and derived.after(terms, {})

    def derived(self, p: Poly) -> Derivation | None:
        """Raises NeedsCases."""
        others = {i for m in p for i in m} - {self.x}
        if degree(p) > _MOST_DEGREE:
            return None
        if not others:
            terms = self._positive_in_x(p) if self.is_strict else self._in_x(p)
            return None if terms is None else Derivation(terms, {}, [Product(fmpq(1))], ONE)
        t, program = max(others), self.program
        definition = program.lifting[t - program.own_size] if t >= program.own_size else Definition("", ())
        if definition.function == "inverse" or not (definition.arguments and degree(definition.arguments[0])):
            top = (t,) * max(m.count(t) for m in p)  # a number, or an inverse far out, goes by the ends of this power
            found = self._by_bounds(*_split(p, top), partial(self._side, top))
            return found or (
                self._without_inverse(p, t, definition.arguments[0]) if definition.function == "inverse" else None
            )
        a, b = _split(p, (t,))
        found = self._by_bounds(a, b, partial(self._bound, t))
        if not found and definition.function == "exp" and (minus_b := self._nonnegative(scaled(b, -1))):
            found = self._by_decay(a, b, minus_b, t, definition)
        return found or (self._by_entropy(a, b, t, definition) if definition.function == "log" else None)


def _split(p: Poly, power: Monomial) -> tuple[Poly, Poly]:
    """A and B with p = A + B * power, for a power of one variable."""
    t, k = power[0], len(power)
    a = {m: c for m, c in p.items() if m.count(t) < k}
    return a, {m[: m.index(t)] + m[m.index(t) + k :]: c for m, c in p.items() if m.count(t) >= k}


def _polynomial_in(estimate: Estimate, argument: Poly) -> Poly:
    """The estimate's polynomial q(argument - centre)."""
    upper = estimate._replace(is_upper=True, over=())
    return rationals(polynomial_of_estimate(upper, {}, fractions(argument), Budget()))
