"""Gives each quotient, root, abs, min, max and step its variable. The constraints are the verifier's own."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from flint import fmpq

from ..certificate.arithmetic import Box, Budget, bits_of
from ..certificate.contents import CertificateError, Definition
from ..certificate.lifting import enclosure, lifted, linear_box
from ..certificate.spelling import safe_decimal
from ..errors import InputError
from ..exact.polynomials import (
    ONE,
    Poly,
    degree,
    exact_root,
    factored,
    fraction,
    fractions,
    in_order,
    multiply,
    rational,
    rationals,
    root_below,
    scaled,
)
from ..exact.program import Program, in_fractions, value_of
from ..limits import MAX_LIFTED

_MOST_FACTORED = 200  # terms of a divisor that is split into factors, each with an inverse of its own
_SHORT_BITS = 30  # a longer bound on a new variable is rounded outwards
_BOUND_DIGITS = 5


class Lifter:
    def __init__(self, first: int, definitions: Sequence[Definition] = ()) -> None:
        self.first, self.definitions = first, list[Definition]()
        self._known: dict[Hashable, Poly] = {}
        for function, arguments, root, _ in definitions:
            self._variable(function, arguments, root)

    def _variable(self, function: str, arguments: Sequence[Poly], root: int = 0) -> Poly:
        key = (function, root, frozenset(frozenset(p.items()) for p in arguments))
        if key not in self._known:
            if len(self.definitions) == MAX_LIFTED:
                raise InputError(
                    f"lifting exceeds the limit of {MAX_LIFTED:,} new variables: use fewer samples (--size), "
                    "or round them so that more of them are equal"
                )
            self._known[key] = {(self.first + len(self.definitions),): fmpq(1)}
            self.definitions.append(Definition(function, tuple(map(in_order, arguments)), root))
        return self._known[key]

    def define(self, function: str, arguments: Sequence[Poly], root: int = 0) -> Poly:
        """A polynomial with the function's value wherever that is defined."""
        if not any(map(degree, arguments)):
            value = value_of(function, [p.get((), fmpq(0)) for p in arguments], root)
            if value is not None:
                return scaled(ONE, value)
        if function != "inverse" or not degree(arguments[0]) or len(arguments[0]) > _MOST_FACTORED:
            return self._variable(function, arguments, root)
        number, factors = factored(arguments[0])
        total = ONE
        for factor, power in sorted(factors, key=lambda item: sorted(item[0])):
            lead = factor[max(factor, key=lambda m: (len(m), m))]
            unit = abs(lead) if (factor.get(()) or lead) > 0 else -abs(lead)
            total = multiply(total, *[self._variable("inverse", [scaled(factor, 1 / unit)])] * power)
            number *= unit**power
        return scaled(total, 1 / number)

    def completing(self, program: Program) -> Program:
        """With the constraints that hold the new variables, and the bounds that interval arithmetic finds."""
        if not self.definitions:
            return program
        exact, recorded = Budget(), []
        try:
            inequalities, equalities = (
                list(map(fractions, program.inequalities)),
                list(map(fractions, program.equalities)),
            )
            ends = linear_box(inequalities, equalities, self.first, exact)
            for definition in map(in_fractions, self.definitions):
                low, high = enclosure(definition, Box(ends, exact))
                low, high = _outward(low, definition.root, up=False), _outward(high, definition.root, up=True)
                ends.append((low, high))
                recorded.append(definition._replace(bounds=(None if definition.root and not low else low, high)))
            added = lifted(recorded, self.first, exact)
        except CertificateError:
            raise InputError("lifting exceeds the verifier's limit on time and memory") from None
        steps = {i for i, definition in enumerate(recorded, self.first) if definition.function == "step"}
        return replace(
            program,
            inequalities=(*program.inequalities, *map(rationals, added.inequalities)),
            equalities=(*program.equalities, *map(rationals, added.equalities)),
            integers=program.integers | steps,
            strict=program.strict | {len(program.inequalities) + k for k in added.strict},
            lifting=tuple(own._replace(bounds=d.bounds) for own, d in zip(self.definitions, recorded, strict=True)),
        )


def _outward(end: Fraction | None, root: int, up: bool) -> Fraction | None:
    """A short number at or beyond `end`, or its root."""
    if end and root:
        rough = root_below(rational(end), root) * (1 + fmpq(int(up), 2**100))
        end = fraction(exact_root(rational(end), root) or rough)
    if end is None or bits_of(end) <= _SHORT_BITS:
        return end
    return Fraction(Decimal(safe_decimal(end, up=up, digits=_BOUND_DIGITS)))
