"""The bounds that a program states on single variables, each with the inequality that states it."""

from flint import fmpq

from ..exact.intervals import Ends, box_of
from ..exact.polynomials import Poly, is_bound
from .program import Program


class Bounds:
    """`ends` is the box of rule T3. `sources[i]` numbers the inequalities behind the two ends of variable i."""

    def __init__(self, program: Program) -> None:
        self.program = program
        ends: list[list[fmpq]] = [[None, None] for _ in program.variables]
        self.sources: list[list[int | None]] = [[None, None] for _ in program.variables]
        for k, g in enumerate(program.inequalities):
            if is_bound(g):
                [i] = max(g)
                is_upper, end = g[i,] < 0, -g.get((), fmpq(0)) / g[i,]
                old = ends[i][is_upper]
                if old is None or (end < old if is_upper else end > old):
                    ends[i][is_upper] = end
                    self.sources[i][is_upper] = k
        self.ends: Ends = tuple((low, high) for low, high in ends)
        self._box = box_of(self.ends)

    def is_bounded(self, i: int) -> bool:
        return None not in self.sources[i]

    def least(self, p: Poly) -> fmpq:
        """By interval arithmetic. None if that gives no lower end."""
        return self._box.least(p)

    def is_nonnegative(self, p: Poly) -> bool:
        least = self.least(p)
        return least is not None and least >= 0
