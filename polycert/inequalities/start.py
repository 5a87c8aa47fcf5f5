"""A target as the first case of a proof."""

from collections.abc import Iterator
from typing import NamedTuple

from ..certificate.arithmetic import Budget
from ..certificate.contents import TRANSCENDENTAL, Definition
from ..certificate.lifting import lifted
from ..exact.polynomials import variables_of
from ..exact.rings import in_ring, ring_of
from ..expressions.functions import handler_of
from ..expressions.functions.step import STEP
from ..model.program import in_fractions
from .case import Case, Piecewise
from .refutation import Equation, Given, Inequality, cite
from .target import Target


class _LiftedVariable(NamedTuple):
    variable: int
    definition: Definition
    sides: tuple[Inequality, ...]  # the inequalities that define it, without the bounds that merely follow
    equation: Equation
    bounds: tuple[Inequality, ...]


class Start:
    """The program's constraints as givens, and the case in which the target fails."""

    def __init__(self, target: Target) -> None:
        program = target.program
        self.target = target
        self.ring = ring = ring_of(program.size)
        self.givens = [Given(in_ring(g, ring), k in program.strict) for k, g in enumerate(program.inequalities)]
        self.equations = [Equation(in_ring(h, ring), {j: ring.constant(1)}) for j, h in enumerate(program.equalities)]
        self.denial = None if target.bound is None else Given(target.bound - in_ring(program.objective, ring), True)

    def _lifted_variables(self) -> Iterator[_LiftedVariable]:
        program, stated = self.target.program, self.target.stated
        place = len(stated.inequalities)
        for k, definition in enumerate(program.lifting):
            i = program.own_size + k
            count = len(lifted([in_fractions(definition)], i, Budget()).inequalities)
            bounds = sum(end is not None for end in definition.bounds)
            sides = tuple(map(cite, self.givens[place : place + count - bounds]))
            ends = tuple(map(cite, self.givens[place + count - bounds : place + count]))
            yield _LiftedVariable(i, definition, sides, self.equations[len(stated.equalities) + k], ends)
            place += count

    def _stated(self, with_denial: bool) -> tuple[list[Inequality], list[Inequality], list[Equation]]:
        """The goals, the other inequalities and the equations that are not the lifting's."""
        stated, denied = self.target.stated, self.target.denied
        goals = [cite(self.denial)] if self.denial else []
        inequalities: list[Inequality] = []
        for k, given in enumerate(self.givens[: len(stated.inequalities)]):
            (goals if k in denied else inequalities).append(cite(given))
        equations = self.equations[: len(stated.equalities)]
        if with_denial:
            return goals, inequalities, equations
        return [], inequalities, [h for k, h in enumerate(equations, len(self.givens)) if k not in denied]

    def case(self, with_denial: bool = True) -> Case:
        """All that holds where the target fails, or without the denial just the hypotheses.

        The equation of a piecewise variable is kept apart until the proof splits on its switch.
        """
        program = self.target.program
        goals, inequalities, equations = self._stated(with_denial)
        in_denial = set().union(*(variables_of(program.constraints[k]) for k in self.target.denied))
        stated = set(range(program.own_size))
        pieces, inverses, roots = [], set(), set()
        for i, definition, sides, h, bounds in self._lifted_variables():
            if handler_of(definition) is STEP:
                if with_denial or i not in in_denial:
                    switch = in_ring(definition.arguments[0], self.ring)
                    pieces.append(Piecewise(i, True, switch, sides, h, i in in_denial))
            elif definition.function in TRANSCENDENTAL:
                is_wave = definition.function in ("sin", "cos") and variables_of(definition.arguments[0]) & stated
                inequalities += sides if is_wave else sides + bounds  # an estimate says more than -1 <= sin <= 1
            elif definition.root:  # t >= 0 and t^k = a, and so a >= 0
                inequalities += [*sides, (sides[0] ** definition.root).plus(h.times(-1))]
                equations.append(h)
                roots.add(i)
            elif sides:
                inequalities += sides
                pieces.append(Piecewise(i, False, sides[1].poly - sides[0].poly, sides, h, False))
            else:
                equations.append(h)
                inverses.add(i)
        return Case(
            ring=self.ring,
            goals=tuple(goals),
            inequalities=tuple(inequalities),
            equations=tuple(equations),
            pieces=tuple(pieces),
            inverses=frozenset(inverses),
            roots=frozenset(roots),
            integers=frozenset(i for i in program.integers if i < program.own_size),
        )
