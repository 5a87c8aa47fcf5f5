"""Lifting: each function of the variables that is no polynomial gets a variable, and constraints that fix its value.

At a point where everything is defined, the constraints hold for exactly one value of the new variables, and at any
other point for none. So the lifted program has the problem's own optimum. This reduction defines what a certificate is
about: it is trusted, and `verify --problem` runs it again.
"""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from flint import fmpq

from ..certificate.arithmetic import Box, Budget, bits_of
from ..certificate.contents import TRANSCENDENTAL, CertificateError, Definition, Interval
from ..certificate.lifting import lifted, linear_box
from ..certificate.spelling import safe_decimal
from ..certificate.statement import identifier
from ..errors import InputError
from ..exact.polynomials import (
    ONE,
    Poly,
    coordinate,
    degree,
    fractions,
    hashable,
    in_order,
    minus,
    rational,
    rationals,
    scaled,
)
from ..expressions.functions import handler_of
from ..expressions.functions.base import Function
from ..limits import MAX_LIFTED
from ..model.program import Program, in_fractions

_SHORT_BITS = 30  # a longer bound on a new variable is rounded outwards
_BOUND_DIGITS = 5
_NUMBER_DIGITS = 25  # of a transcendental number, such as log(2), which has nothing but its bounds


class Lifter:
    """Hands out the new variables, numbered from `first` in the order in which they are asked for."""

    def __init__(self, first: int, definitions: Sequence[Definition] = ()) -> None:
        self.first = first
        self.definitions: list[Definition] = []
        self._helpers: set[int] = set()
        self._known: dict[Hashable, int] = {}
        for definition in definitions:
            self.lifted_variable(handler_of(definition), *definition.arguments)

    def apply(self, function: Function, *arguments: Poly) -> Poly:
        """A polynomial with the function's value wherever that is defined."""
        if not any(map(degree, arguments)):
            value = function.rational(*(p.get((), fmpq(0)) for p in arguments))
            if value is not None:
                return scaled(ONE, value)
        return function.lifted(self, *arguments)

    def lifted_variable(self, function: Function, *arguments: Poly) -> Poly:
        key = (function, (frozenset if function.is_symmetric else tuple)(map(hashable, arguments)))
        if key not in self._known:
            if len(self.definitions) == MAX_LIFTED:
                raise InputError(
                    f"lifting exceeds the limit of {MAX_LIFTED:,} new variables: use fewer samples (--size), "
                    "or round them so that more of them are equal"
                )
            self._known[key] = self.first + len(self.definitions)
            self.definitions.append(function.definition(*map(in_order, arguments)))
        return {(self._known[key],): fmpq(1)}

    def helper_variable(self, function: Function, *arguments: Poly) -> Poly:
        variable = self.lifted_variable(function, *arguments)
        self._helpers.update(*variable)
        return variable

    def _order(self) -> list[int]:
        """The new variables as a program has them: the helpers first."""
        return sorted(range(self.first, self.first + len(self.definitions)), key=lambda i: i not in self._helpers)

    def renumbering(self) -> Callable[[Poly], Poly]:
        """From our numbers to the program's."""
        place = dict(zip(self._order(), itertools.count(self.first)))

        def renumbered(p: Poly) -> Poly:
            return {tuple(sorted(place.get(i, i) for i in m)): c for m, c in p.items()}

        return (lambda p: in_order(renumbered(p))) if self._helpers else in_order

    def with_helpers(self, program: Program) -> Program:
        """The user's program, which has our numbers, with all its variables and the helper variables' constraints.

        A helper variable is an ordinary one to the verifier: k = floor(a) is an integer with k <= a < k + 1. It also
        gets the bounds that follow from those of its arguments, since branch and bound needs a box.
        """
        renumbered = self.renumbering()
        inequalities, strict, integers = list(program.inequalities), set(program.strict), set(program.integers)
        ranges = _ranges(program, self.first, self.definitions) if self._helpers else []
        helpers = []
        for place, i in enumerate(sorted(self._helpers), self.first):
            definition = self.definitions[i - self.first]
            variable: Poly = coordinate(i)
            function = handler_of(definition)
            for g, is_strict in function.constraints(variable, *definition.arguments):
                strict |= {len(inequalities)} if is_strict else set()
                inequalities.append(g)
            inequalities += _bounds(variable, ranges[i - self.first])
            integers |= {place} if function.is_integer else set()
            helpers.append(definition._replace(arguments=tuple(map(renumbered, definition.arguments))))
        return Program(
            variables=identifiers(program.variables, helpers, len(self.definitions) - len(helpers)),
            objective=renumbered(program.objective),
            inequalities=tuple(map(renumbered, inequalities)),
            equalities=tuple(map(renumbered, program.equalities)),
            integers=frozenset(integers),
            strict=frozenset(strict),
            helpers=tuple(helpers),
        )

    def with_lifted(self, program: Program) -> Program:
        """What `with_helpers` gave, with the verifier's constraints on the lifted variables, and with their bounds.

        Those are the bounds that interval arithmetic finds, as the verifier repeats it.
        """
        renumbered, first = self.renumbering(), self.first + len(self._helpers)
        own = [self.definitions[i - self.first] for i in self._order()[len(self._helpers) :]]
        own = [definition._replace(arguments=tuple(map(renumbered, definition.arguments))) for definition in own]
        if not own:
            return program
        recorded = [
            definition._replace(bounds=(None if definition.root and not low else low, high))
            for definition, (low, high) in zip(own, _ranges(program, first, own), strict=True)
        ]
        with _within_budget() as exact:
            added = lifted(list(map(in_fractions, recorded)), first, exact)
        steps = {i for i, definition in enumerate(recorded, first) if handler_of(definition).is_integer}
        whole = replace(
            program,
            inequalities=(*program.inequalities, *map(rationals, added.inequalities)),
            equalities=(*program.equalities, *map(rationals, added.equalities)),
            integers=program.integers | steps,
            strict=program.strict | {len(program.inequalities) + k for k in added.strict},
            lifting=tuple(recorded),
        )
        # These are long, and are at hand in the form that a certificate needs.
        vars(whole)["in_fractions"] = [
            *map(fractions, program.inequalities),
            *added.inequalities,
            *map(fractions, program.equalities),
            *added.equalities,
        ]
        return whole


@contextmanager
def _within_budget() -> Iterator[Budget]:
    try:
        yield Budget()
    except CertificateError:
        raise InputError("lifting exceeds the verifier's limit on time and memory") from None


def _ranges(program: Program, first: int, definitions: Sequence[Definition]) -> list[Interval]:
    """For each definition in turn, from the linear constraints on the first variables."""
    with _within_budget() as exact:
        inequalities, equalities = list(map(fractions, program.inequalities)), list(map(fractions, program.equalities))
        ends = linear_box(inequalities, equalities, first, exact)
        for definition in map(in_fractions, definitions):
            low, high = handler_of(definition).interval(Box(ends, exact), *definition.arguments)
            is_number = definition.function in TRANSCENDENTAL and not any(definition.arguments[0])
            digits = _NUMBER_DIGITS if is_number else _BOUND_DIGITS
            ends.append((_outward(low, False, digits), _outward(high, True, digits)))
    return ends[first:]


def _outward(end: Fraction | None, up: bool, digits: int) -> Fraction | None:
    """A short number at or beyond `end`."""
    if end is None or bits_of(end) <= _SHORT_BITS:
        return end
    return Fraction(Decimal(safe_decimal(end, up=up, digits=digits)))


def _bounds(variable: Poly, ends: Interval) -> list[Poly]:
    sides = zip(ends, (1, -1), strict=True)
    return [scaled(minus(variable, rational(end)), sign) for end, sign in sides if end is not None]


def identifiers(labels: Sequence[str], helpers: Sequence[Definition] = (), count: int = 0) -> tuple[str, ...]:
    """Distinct names for the user's variables, the helper variables and `count` lifted ones."""
    more = [f"{definition.function}{k}" for k, definition in enumerate(helpers, 1)]
    more += [f"t{k + 1}" for k in range(count)]
    taken, names = {label for label in labels if label.isidentifier()}, []
    for k, label in enumerate([*labels, *more]):
        name = label if label.isidentifier() else identifier(label)
        name = name if name.isidentifier() else f"x_{name}"  # another tool's name may start with a digit
        while name in taken and not (k < len(labels) and name == label):
            name += "_"
        taken.add(name)
        names.append(name)
    return tuple(names)


def with_auxiliaries(program: Program, wanted: Sequence[tuple[Function, Poly]]) -> tuple[Program, list[int]]:
    """With a lifted variable for each function of its argument, and those variables. It must exclude no point."""
    lifter = Lifter(program.own_size, program.lifting)
    places = [i for function, argument in wanted for [i] in lifter.lifted_variable(function, argument)]
    labels = identifiers(program.variables[: program.own_size], (), len(lifter.definitions))
    bare = replace(program.without_lifted_constraints(), variables=labels, lifting=())
    return lifter.with_lifted(bare), places
