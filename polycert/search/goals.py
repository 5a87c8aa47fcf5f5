"""What a search is for. `solve`, `prove` and the assertions run the same loop, and differ only in their goal."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from flint import fmpq

from ..exact.polynomials import evaluate, to_float
from ..inequalities.target import Target
from ..model.instance import Instance
from ..solvers.conic import Solver
from .knowledge import Counterexample, Knowledge

if TYPE_CHECKING:
    from ..inequalities.prover import AlgebraicProver

_POINTS_JUDGED = 4  # of the best feasible points, as possible counterexamples


class Goal:
    """The goal of `solve`: a bound that meets the incumbent, or a proof that there is no optimum.

    The other goals override when the search ends, which bound is aimed at, and what counts as a counterexample.
    """

    description = "close the gap"
    seeks_optimum = True
    is_claim = False  # a claim is more often tight than not, so the algebraic methods go first

    def __init__(self, instance: Instance, solver: Solver, bound: fmpq | None = None) -> None:
        self.instance = instance
        self.bound = bound
        self.target = Target(instance.program, bound)
        self._solver = solver
        self._provers: dict[fmpq | None, AlgebraicProver] = {}

    def is_settled(self, known: Knowledge) -> bool:
        """Whether the program has no more to tell, so that no further bound is looked for."""
        return bool(known.emptiness or known.ray) or known.is_closed

    def is_met(self, known: Knowledge) -> bool:
        """Whether the search ends. A gap that a solved relaxation has closed still leaves its minimizers to list."""
        has_moments = known.is_closed and known.solves and known.bounds[0].structure
        return self.is_settled(known) and not has_moments

    def aim(self, known: Knowledge) -> fmpq | None:
        """The bound whose proof would meet the goal, for methods that must be given one. None is for an empty set."""
        return known.optimum.value if known.optimum else known.just_below_incumbent

    def judge(self, known: Knowledge) -> Counterexample | None:
        """An exact counterexample among what has been found, if the goal is one that can be refuted."""
        return None

    def is_counterexample(self, x: list[fmpq], aim: fmpq | None) -> bool:
        """Whether the point is exactly feasible, and below the aim if there is one."""
        return self.instance.is_feasible(x) and (aim is None or self.instance.objective_between(x)[1] < aim)

    def prover(self, aim: fmpq | None) -> "AlgebraicProver":
        """There is one for each aim, since it remembers what has failed."""
        from ..inequalities.prover import AlgebraicProver

        if aim not in self._provers:
            self._provers[aim] = AlgebraicProver(replace(self.target, bound=aim), self._solver)
        return self._provers[aim]


class ReachBound(Goal):
    """The goal of `--at-least` and the assertions: a proof of exactly this bound, or a feasible point below it."""

    description = "reach a given bound"
    seeks_optimum = False
    _last_judged: tuple[object, object] = ((), None)

    def is_proved(self, known: Knowledge) -> bool:
        """By a certificate that has yet to be verified."""
        return bool(known.emptiness or (self.bound is not None and known.bounds and known.bound >= self.bound))

    def is_settled(self, known: Knowledge) -> bool:
        return self.is_proved(known) or bool(known.counterexample or known.ray)

    def is_met(self, known: Knowledge) -> bool:
        return self.is_settled(known)

    def aim(self, known: Knowledge) -> fmpq | None:
        return self.bound

    def _exact_points_below(self, known: Knowledge) -> Iterator[list[fmpq]]:
        """Rational points of the program below the bound: beside the best points, and on the ray if there is one."""
        for point in known.pool.points[:_POINTS_JUDGED]:
            if self._is_below(point.value) and point.exact and self._is_below(point.exact.value):
                yield point.exact.x
        if known.ray:
            program = self.instance.program
            feasible = filter(program.contains, known.ray.points())
            yield from (x for x in feasible if self._is_below(evaluate(program.objective, x)))

    def _is_below(self, value: fmpq) -> bool:
        return self.bound is None or value < self.bound

    def _simple_points_nearby(self, known: Knowledge) -> Iterator[list[fmpq]]:
        """Rational points around an incumbent that is below the bound, but may itself be irrational."""
        best = known.pool.incumbent
        if best and self._is_below(best.value - best.gap) and not best.scaling.epsilon:
            yield from self.prover(self.bound).points.around(list(map(to_float, best.coordinates)))

    def _candidates(self, known: Knowledge) -> Iterable[list[fmpq]]:
        """The best points first, so that a counterexample shows by how much the bound is off."""
        return itertools.chain(self._exact_points_below(known), self._simple_points_nearby(known))

    def judge(self, known: Knowledge) -> Counterexample | None:
        found = known.pool.points[:_POINTS_JUDGED], known.ray
        if found == self._last_judged:
            return None
        self._last_judged = found
        return next((Counterexample(x) for x in self._candidates(known) if self.is_counterexample(x, self.bound)), None)
