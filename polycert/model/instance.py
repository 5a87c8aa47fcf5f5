"""A problem with numbers in place of its random coefficients, and what is exactly true of it at a point."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from flint import fmpq

from ..certificate.spelling import polynomial_text
from ..exact.polynomials import Point, Poly, degree, fraction, fractions, on_grid, to_float, variables_of
from ..exact.reals import Real, Reals, Undecided, Undefined, decided, ends, recognized
from ..expressions.functions import handler_of
from ..expressions.functions.unknown import UNKNOWN
from .conditions import Comparison, Junction
from .model import AsWritten
from .program import Program, binaries_of
from .scenarios import Scenarios


class Violation(NamedTuple):
    constraint: str  # in the user's words
    by: Fraction
    relative: Fraction  # over max(1, |the constraint's constant side|)


def _value(p: Poly, x: Sequence[Real]) -> Real:
    return sum((math.prod((x[i] for i in m), start=c) for m, c in p.items()), fmpq(0))


@dataclass(frozen=True)
class Instance:
    program: Program  # always minimizes
    about: dict[str, Any]  # the sense, and where the coefficients came from
    names: tuple[str, ...]  # the user's variables, with each copy of the recourse
    sources: tuple[str, ...]  # for each of the program's constraints, where the user wrote it, or ''
    own: Program  # without the lifted variables' constraints
    assumed: frozenset[int]  # those of its constraints that come from SymPy's assumptions
    relations: tuple[tuple[Comparison[Poly] | Junction[Poly], str], ...]  # the constraints as written, and where
    written: str = ""  # the objective as it was typed
    as_written: AsWritten | None = None  # the whole model, if a theorem can state it in place of the program
    has_objective: bool = True
    has_means_in_set: bool = False  # whether a constraint holds a sample mean
    has_rounded_set: bool = False  # or a rounded value, such as pi or the logarithm of a sample
    warnings: tuple[str, ...] = ()
    scenarios: Scenarios | None = None  # if there is recourse, or a constraint for every sample

    def with_program(self, program: Program) -> "Instance":
        """For a program that a reduction has made of this one. Its constraints have no text of the user's."""
        own = program.without_lifted_constraints()
        count = len(own.inequalities)
        operators = (">" if k in own.strict else ">=" if k < count else "==" for k in range(len(own.constraints)))
        relations = tuple((Comparison(g, operator), "") for g, operator in zip(own.constraints, operators, strict=True))
        names = program.variables[: program.own_size]
        return Instance(program, self.about, names, ("",) * len(program.constraints), own, frozenset(), relations)

    @property
    def maximizes(self) -> bool:
        return self.about.get("sense") == "maximize"

    @property
    def first_stage(self) -> tuple[str, ...]:
        """The variables that a result lists."""
        return self.names[: self.scenarios.first_stage] if self.scenarios else self.names

    @property
    def has_recourse(self) -> bool:
        return bool(self.scenarios and self.scenarios.recourse)

    @property
    def sign(self) -> int:
        return -1 if self.maximizes else 1

    @property
    def has_enclosed_means(self) -> bool:
        """Then the program's set is slightly larger than the problem's, and only `is_feasible` can admit a point."""
        return any(handler_of(definition) is UNKNOWN for definition in self.program.helpers)

    @property
    def jumps(self) -> bool:
        """Whether it has integers or comparisons, so that the least change of a coefficient may move the optimum."""
        return bool(self.program.integers) or any(handler_of(own).jumps for _, own in self.program.definitions)

    def floats(self, x: Point) -> list[float]:
        return [to_float(c) for c in x[: len(self.names)]]

    def _true_values(self, point: Point, reals: Reals) -> list[Real]:
        """Of all variables, from the user's. Raises Undefined."""
        x: list[Real] = [*point[: len(self.names)], *[fmpq(0)] * len(self.program.definitions)]
        for i, definition in self.program.definitions:
            x[i] = handler_of(definition).value(reals, *(_value(p, x) for p in definition.arguments))
        return x

    def objective_between(self, point: Point) -> tuple[fmpq, fmpq]:
        """Rationals around the value of what is minimized. They are equal where that is known to be rational."""
        return decided(lambda reals: ends(recognized(_value(self.program.objective, self._true_values(point, reals)))))

    def fractional(self, point: Point) -> dict[int, Fraction]:
        """The user's integer variables that are not whole at the point, with their distances from an integer."""
        integers = (i for i in sorted(self.own.integers) if i < len(self.names) and point[i].q > 1)
        return {i: fraction(abs(point[i] - on_grid(point[i], fmpq(1)))) for i in integers}

    def violations(self, point: Point) -> list[Violation]:
        """What the point breaks, by the names that the user gave, the worst first. Raises Undefined or Undecided."""

        def broken(reals: Reals) -> list[Violation]:
            value_of = partial(_value, x=self._true_values(point, reals))
            misses = ((relation, source, relation.miss(value_of)) for relation, source in self.relations)
            return [
                Violation(source, by, relation.miss(value_of, is_relative=True) or by)
                for relation, source, by in misses
                if by is not None
            ]

        binaries = binaries_of(self.own)  # these have a constraint that says as much
        distances = ((self.names[i], by) for i, by in self.fractional(point).items() if i not in binaries)
        found = [Violation(f"that {name} is an integer", by, by) for name, by in distances] + decided(broken)
        return sorted(found, key=lambda violation: -violation.by)

    def misses(self, point: Point) -> list[tuple[Fraction, str]]:
        """By how much a point breaks each constraint that it does break. Raises Undefined or Undecided."""
        found = [(by, f"a whole {self.names[i]}") for i, by in self.fractional(point).items()]
        return found + decided(partial(self._missed_relations, point))

    def _missed_relations(self, point: Point, reals: Reals) -> list[tuple[Fraction, str]]:
        value_of, found = partial(_value, x=self._true_values(point, reals)), []
        for relation, source in self.relations:
            if (miss := relation.miss(value_of)) is None:
                continue
            if isinstance(relation, Comparison) and max(variables_of(relation.left), default=0) < len(self.names):
                source = f"{polynomial_text(fractions(relation.left), self.names)} {relation.operator} 0"
            found.append((miss, source))
        return found

    def is_feasible(self, point: Point) -> bool:
        """Whether it is certain that everything is defined at the user's coordinates, and every constraint met."""
        try:
            return not self.misses(point)
        except (Undefined, Undecided):
            return False

    def sources_of(self, constraints: Collection[int], splits_integers: bool) -> list[str]:
        """All that a proof rests on, if it uses these constraints."""
        program = self.program
        has_integers = any(i < len(self.names) for i in self.own.integers)
        more = ["that the integers are whole"] if splits_integers and has_integers else []
        if not all(self.sources[k] for k in constraints):
            is_partial = any(handler_of(definition).is_partial for _, definition in program.definitions)
            more += ["that all quotients and roots are defined"] * is_partial
            if program.helpers or any(d.bounds != (None, None) for d in program.lifting):  # from the linear ones
                constraints = {*constraints, *(k for k, g in enumerate(program.constraints) if degree(g) == 1)}
        return [*dict.fromkeys(self.sources[k] for k in sorted(constraints) if self.sources[k]), *more]
