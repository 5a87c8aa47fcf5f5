"""What is asked of a search."""

import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from fractions import Fraction

from flint import fmpq

from ..errors import InputError, located
from ..exact.polynomials import rational
from ..exact.rationals import exact, whole
from ..limits import MAX_DEGREE, Clock
from ..model.instance import Instance
from ..model.program import Program
from ..points.scalings import natural_scaling
from ..reductions.epigraph import Epigraph
from ..reductions.scaling import Scaling
from ..reductions.scaling_rules import unscaled
from ..solvers.choice import solver_named
from ..solvers.conic import Solver
from .goals import Goal, ReachBound
from .knowledge import Knowledge
from .shape import Shape

DEFAULT_TIME_LIMIT = 42.0  # seconds, which leaves a few of the promised 45 for the verifier
FIRST_EPSILON = Fraction(1, 100)  # of Nie, Yang and Zhong's Algorithm 3.1


@dataclass(frozen=True)
class Options:
    """The settings of a search, as the user gave them. They hold for any program, and can be sent to a worker."""

    epsilon: Fraction = Fraction(0)
    doubling: bool = False  # whether Algorithm 3.1 may raise epsilon
    order: int | None = None
    solver: str = "auto"
    time_limit: float | None = None
    wanted: Fraction | None = None  # a bound to prove, in place of the greatest one
    format: int = 3  # the highest version of certificate that may be written
    executor: Executor | None = None  # for the nodes of branch and bound

    def task(self, instance: Instance, clock: Clock) -> "Task":
        """The task for this problem. Raises InputError if the options do not suit it."""
        program = instance.program
        if self.order is not None and self.order < program.least_order:
            raise InputError(
                f"order {self.order} is too low: the problem's degree needs at least {program.least_order}"
            )
        if self.epsilon and instance.has_recourse:
            raise InputError("epsilon > 0 needs a problem without recourse, since the norm would take that in too")
        if self.epsilon and program.definitions:
            raise InputError("epsilon > 0 needs a polynomial problem: in a lifted one, the norm has no meaning")
        if program.graphs and (self.format < 3 or self.order):
            raise InputError(
                "exp, log, sin, cos and atan of variables need a proof by cases: leave out format and order"
            )
        wanted = None if self.wanted is None else rational(self.wanted)
        return _task(instance, wanted, self, clock.within(self.time_limit))


def _task(
    instance: Instance, wanted: fmpq | None, options: Options, clock: Clock, is_presolved: bool = False
) -> "Task":
    solver = solver_named(options.solver)
    goal = Goal(instance, solver) if wanted is None else ReachBound(instance, solver, wanted)
    epigraph = Epigraph.apply(instance.program)
    shape = Shape(instance.program, epigraph.program, len(instance.first_stage), is_presolved)
    return Task(instance, epigraph, shape, goal, solver, clock, options, rational(options.epsilon))


def checked_time_limit(time_limit: object) -> float | None:
    if time_limit in (None, math.inf):
        return None
    with located("the time limit"):
        seconds = exact(time_limit)
        if seconds <= 0:
            raise InputError("it must be a positive number of seconds")
    return float(min(seconds, Fraction(10**9)))


def checked_options(epsilon: object, order: object, solver: str, time_limit: object) -> Options:
    doubling = isinstance(epsilon, str) and epsilon.strip().lower() == "auto"
    with located('epsilon (a number or "auto")'):
        value = FIRST_EPSILON if doubling else exact(epsilon)
        if value < 0:
            raise InputError("it must not be negative")
    seconds = checked_time_limit(time_limit)
    solver_named(solver)
    fixed_order = None if order is None else whole(order, "the order", 1, MAX_DEGREE)
    return Options(value, doubling, fixed_order, solver, seconds)


@dataclass(frozen=True)
class Task:
    """One problem, one goal and one budget. Each step gets a copy with its own share of the clock."""

    instance: Instance
    epigraph: Epigraph
    shape: Shape
    goal: Goal
    solver: Solver
    clock: Clock
    options: Options
    epsilon: fmpq = fmpq(0)
    began: float = field(default_factory=time.monotonic)

    @property
    def program(self) -> Program:
        """As the numerical methods see it. The exact ones work on `instance.program`."""
        return self.epigraph.program

    @property
    def sign(self) -> int:
        return self.instance.sign

    @property
    def order(self) -> int | None:
        return self.options.order

    @property
    def wanted(self) -> fmpq | None:
        return self.goal.bound

    @property
    def allows_cases(self) -> bool:
        """Whether the proof may be more than one identity."""
        return not self.order and self.options.format > 1

    def on(self, program: Program, wanted: fmpq | None) -> "Task":
        """The task for a program that presolve has made of this one's, on the same clock."""
        inner = _task(self.instance.with_program(program), wanted, self.options, self.clock, is_presolved=True)
        return replace(inner, epsilon=self.epsilon, began=self.began)

    def is_open(self, known: Knowledge) -> bool:
        """Whether the numerical methods are prepared, and have something left to find."""
        return known.prepared is not None and not self.goal.is_settled(known)

    def best_scaling(self, known: Knowledge) -> Scaling:
        """For a method that may run before any is prepared."""
        return known.scaling if known.prepared else unscaled(self.program)

    def scaling(self) -> Scaling:
        """The affine scaling that the bounds and the coefficients suggest."""
        norm_degree = 2 * self.program.least_order if self.epsilon else 0
        return natural_scaling(Scaling.identity(self.program, self.epsilon, norm_degree))
