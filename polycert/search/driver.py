"""Checked options, and one whole search on a program. This is also what a worker of a study runs."""

import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import InputError, located
from ..exact.polynomials import fraction, rational
from ..exact.program import Program
from ..exact.rationals import exact, whole
from ..limits import MAX_DEGREE, Clock, OutOfTime
from ..relaxation.shape import dense_shape, size_of
from ..results.result import Result
from ..solvers.choice import solver_named
from .attempts import INTERRUPTED, refusal
from .conclusion import conclude
from .findings import Settings
from .hierarchy import unperturbed
from .psaa import FIRST_EPSILON, perturbed
from .radius import least_radius


@dataclass(frozen=True)
class Options:
    epsilon: Fraction = Fraction(0)
    doubling: bool = False
    order: int | None = None
    solver: str = "cvxopt"
    time_limit: float | None = None
    wanted: Fraction | None = None

    def check(self, program: Program) -> None:
        if self.order is not None and self.order < program.least_order:
            raise InputError(
                f"order {self.order} is too low: the problem's degree needs at least {program.least_order}"
            )

    def settings(self, program: Program, clock: Clock) -> Settings:
        self.check(program)
        wanted = None if self.wanted is None else rational(self.wanted)
        return Settings(solver_named(self.solver), clock.within(self.time_limit), self.order, wanted)


def checked_options(epsilon: Any, order: Any, solver: str, time_limit: Any) -> Options:
    doubling = isinstance(epsilon, str) and epsilon.strip().lower() == "auto"
    with located('epsilon (a number or "auto")'):
        value = fraction(FIRST_EPSILON) if doubling else exact(epsilon)
        if value < 0:
            raise InputError("it must not be negative")
    with located("the time limit"):
        seconds = None if time_limit in (None, math.inf) else exact(time_limit)
        if seconds is not None and seconds <= 0:
            raise InputError("it must be a positive number of seconds")
    solver_named(solver)
    order = None if order is None else whole(order, "the order", 1, MAX_DEGREE)
    return Options(value, doubling, order, solver, None if seconds is None else float(min(seconds, Fraction(10**9))))


def search(
    program: Program, options: Options, about: dict[str, Any], clock: Clock, keep_on_interrupt: bool = True
) -> Result:
    settings = options.settings(program, clock)
    if options.epsilon:
        findings = perturbed(program, rational(options.epsilon), settings, doubling=options.doubling)
    else:
        findings = unperturbed(program, settings)
    if findings.obstacle == INTERRUPTED and not keep_on_interrupt:
        raise KeyboardInterrupt
    with np.errstate(all="ignore"):
        return conclude(findings, settings, about)


def radius_star(program: Program, options: Options, clock: Clock) -> float | None:
    """The paper's epsilon*, or None if the solver does not get near it."""
    settings = options.settings(program, clock)
    shape = dense_shape(program, options.order or program.least_order)
    if refusal(shape, size_of(program, shape), settings):
        return None
    with suppress(OutOfTime, OverflowError, np.linalg.LinAlgError), np.errstate(all="ignore"):
        found = least_radius(program, shape.order, settings)
        return found[0] if found else None
    return None
