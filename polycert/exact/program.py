"""A polynomial program with rational coefficients: what the search is given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from .polynomials import Point, Poly, degree, evaluate


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize `objective` where every inequality is >= 0 and every equality is 0."""

    variables: tuple[str, ...]
    objective: Poly
    inequalities: tuple[Poly, ...] = ()
    equalities: tuple[Poly, ...] = ()
    stated_degree: int = 1  # of the objective before any of its terms cancelled

    @property
    def size(self) -> int:
        return len(self.variables)

    @property
    def constraints(self) -> tuple[Poly, ...]:
        return self.inequalities + self.equalities

    @cached_property
    def least_order(self) -> int:
        """The paper's d: the least order at which every polynomial fits."""
        return (max(1, self.stated_degree, *map(degree, (self.objective, *self.constraints))) + 1) // 2

    def keeping(self, kept: Sequence[int]) -> "Program":
        """With only these of the constraints, given in ascending order."""
        count = len(self.inequalities)
        return replace(
            self,
            inequalities=tuple(self.inequalities[k] for k in kept if k < count),
            equalities=tuple(self.equalities[k - count] for k in kept if k >= count),
        )

    def contains(self, point: Point) -> bool:
        holds = all(evaluate(g, point) >= 0 for g in self.inequalities)
        return holds and not any(evaluate(h, point) for h in self.equalities)
