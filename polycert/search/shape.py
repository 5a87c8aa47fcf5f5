"""What kind of program a task has. Each question is answered when it is first asked, and only once."""

from functools import cached_property
from typing import TYPE_CHECKING

from ..exact.polynomials import degree
from ..model.program import Program, without_binary_equalities

if TYPE_CHECKING:
    from ..branching.scenarios.blocks import Blocks
    from ..convex.recognition import ConvexProgram
    from ..reductions.presolve import Presolved
    from ..reductions.restriction import Restricted


class Shape:
    """`stated` is the program with all the equalities of its lifting, and `program` is its epigraph form."""

    def __init__(self, stated: Program, program: Program, first_stage: int, is_presolved: bool = False) -> None:
        self.stated = stated
        self.program = program
        self.first_stage = first_stage
        self.is_presolved = is_presolved

    @cached_property
    def is_linear(self) -> bool:
        """But for its integers."""
        program = self.program
        constraints = map(program.constraints.__getitem__, without_binary_equalities(program))
        return degree(program.objective) <= 1 and all(degree(g) <= 1 for g in constraints)

    @cached_property
    def terms(self) -> int:
        return sum(map(len, (self.program.objective, *self.program.constraints)))

    @cached_property
    def is_univariate(self) -> bool:
        """Whether root isolation takes it."""
        if self.stated.own_size != 1:
            return False
        from ..branching.univariate.method import applies

        return applies(self.stated)

    @cached_property
    def convex(self) -> "ConvexProgram | None":
        from ..convex.recognition import recognized

        return None if self.program.integers else recognized(self.program)

    @cached_property
    def has_objective_variable(self) -> bool:
        """Whether the objective is a single variable that one constraint defines, as modelling systems write it."""
        terms = [m for m in self.stated.objective if m]
        if len(terms) != 1 or len(terms[0]) != 1 or self.presolved is None:
            return False
        return self.presolved.has_replaced(terms[0][0])

    @cached_property
    def presolved(self) -> "Presolved | None":
        """None if presolve changes nothing."""
        from ..reductions.presolve import Presolved

        if self.is_presolved:
            return None
        presolved = Presolved(self.stated)
        return None if presolved.is_idle else presolved

    @cached_property
    def parts(self) -> "list[Restricted]":
        """The independent ones, if there are several."""
        from ..reductions.parts import independent_parts

        return [] if self.stated.helpers else independent_parts(self.stated)

    @cached_property
    def blocks(self) -> "Blocks | None":
        """The scenarios, if they are independent but for the first stage, and are worth solving apart."""
        from ..branching.scenarios.blocks import Blocks

        blocks = Blocks(self.program, self.first_stage)
        return blocks if blocks.have_own_cases else None
