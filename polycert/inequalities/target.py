"""What the methods of this package are asked to prove."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from flint import fmpq

from ..model.program import Program

# The methods are dense in the variables and expand every polynomial, so beyond these sizes they are not started.
_MOST_VARIABLES = 60  # the lifted ones included
_MOST_CONSTRAINTS = 400
_MOST_TERMS = 20_000  # of the objective and the constraints together


@dataclass(frozen=True, eq=False)
class Target:
    """That `program.objective >= bound` on the program's feasible set, or with no bound that the set is empty.

    A proof supposes the contrary. The contrary is the *denial*: `objective < bound`, and the constraints listed in
    `denied`. All other constraints are the *hypotheses*. The distinction only guides the search.
    """

    program: Program  # with the constraints of its lifting
    bound: fmpq | None = None
    denied: frozenset[int] = frozenset()  # indices into `program.constraints`
    # By index, the variables that stand for constants such as pi, each with an interval that holds the constant.
    enclosures: Mapping[int, tuple[Fraction, Fraction]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of the user's variables, which come first. Their values determine all others."""
        return self.program.size - len(self.program.helpers) - len(self.program.lifting)

    @cached_property
    def is_small(self) -> bool:
        """Whether the methods apply. If not, each gives up at once."""
        program = self.program
        terms = len(program.objective) + sum(map(len, program.constraints))
        return (
            program.size <= _MOST_VARIABLES and len(program.constraints) <= _MOST_CONSTRAINTS and terms <= _MOST_TERMS
        )

    @cached_property
    def stated(self) -> Program:
        """The program without the constraints that its lifting added, which come last of their kind."""
        return self.program.without_lifted_constraints()
