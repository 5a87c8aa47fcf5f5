"""Proofs of the bounds that a lifting records, as more cases for the same checker.

The verifier takes those bounds from interval arithmetic on the functions. Here each bound g >= 0 is a split, and its
second case, -g > 0, is refuted from the constraints that define the variable. The proof assistant checks all of this.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from ..certificate.contents import UNIT, Block, Definition, Interval, Polynomial, Split, UnverifiedCertificate
from ..certificate.intervals import Box, narrow
from ..certificate.lifting import Lifted, enclosure, is_linear, lifted, linear_box, own_counts
from ..certificate.polynomials import Budget, negated
from .formal_cases import Entry, Refutation

_MOST_ROUNDS = 20  # far more than the verifier takes; only a certificate that it refuses gets this far


class _Bound(NamedTuple):
    """A bound on one variable, as polynomial >= 0, with the refutation of polynomial < 0."""

    variable: int
    polynomial: Polynomial
    uses: set[int]  # the variables whose own bounds its proof needs
    refutation: Refutation


def defining(definition: Definition, variable: int) -> Lifted:
    """The constraints that say what a lifted variable is, without its bounds."""
    return lifted([definition._replace(bounds=(None, None))], variable, Budget())


def _sum(*parts: tuple[Fraction | int, Polynomial]) -> Polynomial:
    """The sum of number * polynomial."""
    return reduce(Budget().add, ({m: k * c for m, c in p.items()} for k, p in parts), {})


def _product(*factors: Polynomial, weight: Fraction = Fraction(1)) -> Block:
    return Block(factors, [(weight, UNIT)])


def _beyond(variable: int, end: Fraction, sign: int) -> Polynomial:
    """>= 0 when `end` is a lower bound (sign 1) or an upper bound (sign -1)."""
    return _sum((sign, {(variable,): Fraction(1)}), (-sign * end, UNIT))


def _is_crossed(interval: Interval) -> bool:
    low, high = interval
    return low is not None and high is not None and low > high


def _is_within(inner: Interval, outer: Interval) -> bool:
    a, b = inner
    low, high = outer
    return (low is None or (a is not None and low <= a)) and (high is None or (b is not None and b <= high))


def _propagated(g: Polynomial, equality: tuple[int, int] | None, ends: list[Interval]) -> Iterator[_Bound]:
    """The bounds that a linear g >= 0 adds to `ends`. If g is an equality times a sign, those two are given."""
    box = Box(list(ends), Budget())
    uses = {i for m in g for i in m}
    greatest = {m: box.greatest({m: c}) for m, c in g.items()}
    unbounded = {m for m, value in greatest.items() if value is None}
    total = sum(filter(None, greatest.values()))
    for m, c in g.items():
        if not m or not unbounded <= {m}:
            continue
        [i] = m
        before = ends[i]
        bound = _beyond(i, ((greatest[m] or 0) - total) / c, 1 if c > 0 else -1)
        narrow(ends, bound)
        if ends[i] != before:
            sos = [] if equality else [_product(g, weight=1 / abs(c))]
            ideal: dict[int, Polynomial] = {equality[0]: {(): equality[1] / abs(c)}} if equality else {}
            yield _Bound(i, bound, uses, Refutation([negated(bound)], sos, ideal))


def _linear_bounds(
    inequalities: list[Polynomial], equalities: list[Polynomial], wanted: list[Interval]
) -> tuple[list[_Bound], set[int]]:
    """Steps to a box within `wanted`, or to one with crossed ends; then also the variables that have those."""
    sides: list[tuple[Polynomial, tuple[int, int] | None]] = [(g, None) for g in inequalities]
    sides += [(_sum((sign, h)), (j, sign)) for sign in (1, -1) for j, h in enumerate(equalities)]
    linear = [side for side in sides if is_linear(side[0], len(wanted))]
    ends: list[Interval] = [(None, None)] * len(wanted)
    for g, equality in linear:
        if not equality:
            narrow(ends, g)  # as the checker does, unasked
    steps: list[_Bound] = []
    for g, equality in sorted(linear, key=lambda side: len(side[0])) * _MOST_ROUNDS:
        if any(map(_is_crossed, ends)) or all(map(_is_within, ends, wanted)):
            break
        steps += _propagated(g, equality, ends)
    return steps, {i for i, interval in enumerate(ends) if _is_crossed(interval)}


class _Denial:
    """Supposes that the lifted variable t breaks a bound, which makes `gap` > 0. Its equality is h = 0."""

    def __init__(self, definition: Definition, equality: int, end: Fraction, sign: int, box: Box) -> None:
        """The bound `end` is a lower one if `sign` is 1, and an upper one if it is -1."""
        self.definition = definition
        self.equality = equality  # the index of h
        self.end, self.sign = end, sign
        self.box = box  # of the variables before t
        self.variable = len(box.ends)
        self.sides = defining(definition, self.variable).inequalities
        self.t: Polynomial = {(self.variable,): Fraction(1)}
        self.a = definition.arguments[0]
        self.gap = _beyond(self.variable, end, -sign)

    def refutation(self) -> Refutation:
        ways = {"inverse": self._inverse, "root": self._root, "step": self._step}
        return ways.get(self.definition.function, self._extremum)()

    def _by(self, strict: list[Polynomial], sos: list[Block], multiple: Polynomial) -> Refutation:
        """The refutation whose remainder is -(the product of `strict`) - `sos` - multiple * h."""
        return Refutation(strict, sos, {self.equality: multiple})

    def _is_nonnegative(self, p: Polynomial) -> bool:
        least = self.box.least(p)
        return least is not None and least >= 0

    def _extremum(self) -> Refutation:
        """For abs, min and max. An argument's room is how far it is on the right side of the bound."""
        function, gap = self.definition.function, self.gap
        arguments = (self.a, negated(self.a)) if function == "abs" else self.definition.arguments
        rooms = [_sum((self.sign, p), (-self.sign * self.end, UNIT)) for p in arguments]
        if (function == "min") == (self.sign > 0):  # h = (gap + one room) * (gap + the other) would be > 0
            sos = [_product(gap, rooms[0]), _product(gap, rooms[1]), _product(*rooms)]
            return self._by([gap, gap], sos, negated(UNIT))
        # t is beyond an argument that keeps the bound. If neither does, t is an abs, and beyond their mean, 0.
        sides = [side for side, room in zip(self.sides, rooms, strict=True) if self._is_nonnegative(room)] or self.sides
        return self._by([gap], [_product(side, weight=Fraction(1, len(sides))) for side in sides], {})

    def _inverse(self) -> Refutation:
        """-gap = t * room + sign * end * h and t = t^2 * a - t * h, where room has the sign of a."""
        room = _sum((self.sign, UNIT), (-self.sign * self.end, self.a))
        side = 1 if self._is_nonnegative(self.a) else -1
        block = Block((_sum((side, self.a)), _sum((side, room))), [(Fraction(1), self.t)])
        multiple = _sum((self.sign * self.end, UNIT), (-1, self.box.budget.multiply(self.t, room)))
        return self._by([self.gap], [block], multiple)

    def _root(self) -> Refutation:
        root, end, gap = self.definition.root, self.end, self.gap
        if end <= 0 and self.sign > 0:
            return self._by([gap], [_product(self.t)], {})
        if not end:
            return self._by([gap] * root, [], negated(UNIT))
        # On the box of this case, where t is past the end, intervals alone keep t^k away from a by this margin.
        margin = (self.box.least(self.a, self.sign) or 0) - self.sign * end**root
        if margin > 0:
            weight = Fraction(2) ** (margin.denominator.bit_length() - margin.numerator.bit_length() + 1)
            return self._by([], [], {(): self.sign * weight})
        # gap * (1 + powers) is the difference of the k-th powers of t and the end, over end^(k - 1).
        powers: Polynomial = {(self.variable,) * k: end**-k for k in range(1, root)}
        return self._by([gap], [_product(gap, powers)], {(): self.sign / end ** (root - 1)})

    def _step(self) -> Refutation:
        end, gap = self.end, self.gap
        rest = _sum((1, UNIT), (-1, self.t))
        is_outside = end <= 0 if self.sign > 0 else end >= 1
        if is_outside:  # t = t^2 - h, and 1 - t = (1 - t)^2 - h
            return self._by([gap], [Block((), [(Fraction(1), self.t if self.sign > 0 else rest)])], negated(UNIT))
        if self.sign > 0:  # (1 - t) * (the strict side) + a * (1 - t)^2 = -h
            sos = [_product(self.sides[0], weight=1 - end), Block((self.a,), [(Fraction(1), rest)])]
            return self._by([gap, self.sides[0]], sos, UNIT)
        # a <= -margin, so t * a >= 0 leaves no t > 0.
        margin = self.box.least(self.a, -1) or Fraction(1)
        room = _sum((-1, self.a), (-margin, UNIT))
        sos = [_product(self.t, room, weight=1 / margin), _product(self.sides[1], weight=1 / margin)]
        return self._by([gap], sos, {})


def _lifted_bounds(certificate: UnverifiedCertificate, first_equality: int, ends: list[Interval]) -> Iterator[_Bound]:
    """With the same intervals as the verifier: a root's enclosure is rounded, so a smaller box might not do."""
    for equality, definition in enumerate(certificate.lifting, first_equality):
        box = Box(ends, Budget())
        uses = {i for p in definition.arguments for m in p for i in m}
        low, high = (
            found if recorded is None else recorded
            for recorded, found in zip(definition.bounds, enclosure(definition, box), strict=True)
        )
        for end, sign in ((low, 1), (high, -1)):
            if end is not None:
                refutation = _Denial(definition, equality, end, sign, box).refutation()
                yield _Bound(len(ends), _beyond(len(ends), end, sign), uses | {len(ends)}, refutation)
        ends.append((low, high))


def with_bounds(certificate: UnverifiedCertificate, entries: Iterable[Entry]) -> list[Entry]:
    """`entries`, which use the recorded bounds, inside a tree that starts without them.

    The tree splits on one bound after another. `entries` prove the case where all hold, and the second cases follow,
    innermost first. Only bounds that lead to a recorded one are kept.
    """
    size, inequalities, equalities = own_counts(certificate)
    needed = {i for i, definition in enumerate(certificate.lifting, size) if definition.bounds != (None, None)}
    if not needed:
        return list(entries)
    own = certificate.inequalities[:inequalities], certificate.equalities[:equalities]
    ends = linear_box(*own, size, Budget())
    steps, crossed = _linear_bounds(*own, ends)
    if crossed:  # the checker closes any case with such a box
        needed = crossed
        entries = [Refutation([], [], {})]
    else:
        steps += _lifted_bounds(certificate, equalities, ends)
    kept = []
    for step in reversed(steps):
        if step.variable in needed:
            kept.append(step)
            needed |= step.uses
    return [*(Split(step.polynomial) for step in reversed(kept)), *entries, *(step.refutation for step in kept)]
