"""What is asked of a search."""

import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from flint import fmpq

from ..errors import InputError, located
from ..exact.polynomials import rational
from ..exact.program import Program
from ..exact.rationals import exact, whole
from ..limits import MAX_DEGREE, Clock
from ..points.scalings import natural_scaling
from ..reductions.epigraph import needed_constraints
from ..reductions.scaling import Scaling
from ..solvers.choice import solver_named
from ..solvers.conic import Solver

PATIENCE = 42.0  # seconds for a whole search that has no time limit
FIRST_EPSILON = Fraction(1, 100)  # of Algorithm 3.1


@dataclass(frozen=True)
class Options:
    epsilon: Fraction = Fraction(0)
    doubling: bool = False
    order: int | None = None
    solver: str = "auto"
    time_limit: float | None = None
    wanted: Fraction | None = None
    format: int = 2  # the highest version of certificate that may be written
    executor: Executor | None = None  # for the cases of a split

    def task(self, program: Program, clock: Clock, sign: int = 1) -> "Task":
        if self.order is not None and self.order < program.least_order:
            raise InputError(
                f"order {self.order} is too low: the problem's degree needs at least {program.least_order}"
            )
        if self.epsilon and program.lifting:
            raise InputError("epsilon > 0 needs a polynomial problem: in a lifted one, the norm has no meaning")
        kept = needed_constraints(program)
        relaxed = program if len(kept) == len(program.constraints) else program.keeping(kept)
        wanted = None if self.wanted is None else rational(self.wanted)
        solver, clock = solver_named(self.solver), clock.within(self.time_limit)
        return Task(relaxed, kept, solver, clock, self, rational(self.epsilon), self.order, wanted, sign)


def checked_time_limit(time_limit: object) -> float | None:
    if time_limit in (None, math.inf):
        return None
    with located("the time limit"):
        seconds = exact(time_limit)
        if seconds <= 0:
            raise InputError("it must be a positive number of seconds")
    return float(min(seconds, Fraction(10**9)))


def checked_options(epsilon: Any, order: Any, solver: str, time_limit: Any) -> Options:
    doubling = isinstance(epsilon, str) and epsilon.strip().lower() == "auto"
    with located('epsilon (a number or "auto")'):
        value = FIRST_EPSILON if doubling else exact(epsilon)
        if value < 0:
            raise InputError("it must not be negative")
    seconds = checked_time_limit(time_limit)
    solver_named(solver)
    order = None if order is None else whole(order, "the order", 1, MAX_DEGREE)
    return Options(value, doubling, order, solver, seconds)


@dataclass(frozen=True)
class Task:
    program: Program
    kept: list[int]  # the constraints of the stated program that it has
    solver: Solver
    clock: Clock
    options: Options
    epsilon: fmpq = fmpq(0)
    order: int | None = None
    wanted: fmpq | None = None  # a bound to prove, in place of the greatest one
    sign: int = 1  # -1 if the user maximizes, for the lines of progress
    began: float = field(default_factory=time.monotonic)

    def scaling(self) -> Scaling:
        """The frame that the bounds and the coefficients suggest."""
        norm_degree = 2 * self.program.least_order if self.epsilon else 0
        return natural_scaling(Scaling.identity(self.program, self.epsilon, norm_degree))
