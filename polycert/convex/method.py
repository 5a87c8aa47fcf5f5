"""A convex program is solved once in floats, and up to three times more if its point or its proof needs a margin."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from ..exact.polynomials import evaluate, rational, to_float
from ..limits import Clock, TooMuchWork
from ..model.program import Program
from ..points.pool import FeasiblePoint, exactly_at
from ..reductions.scaling_rules import unscaled
from ..tolerances.convex import RESIDUAL, SPARE, WIDEST_MARGIN
from ..tolerances.points import TINY
from ..tolerances.results import AIM, allowed_gap
from .cones import ConicForm, ConvexSolution
from .point import active_rows, exact_candidates, in_decimals, on_rows
from .recognition import ConvexProgram
from .tangents import proof_from, without_objective


def settle(convex: ConvexProgram, clock: Clock) -> Iterator[UnverifiedCertificate | FeasiblePoint]:
    """Yields the points and the proofs that it finds, which usually close the gap."""
    form = ConicForm(convex)
    solution = form.solve(clock)
    clock.check()
    if solution is None:
        yield from _emptiness(form, clock)
        return
    value = evaluate(convex.program.objective, in_decimals(solution.x))
    gap = allowed_gap(value, unscaled(convex.program).objective_scale)
    if exact := _exact_optimum(convex, solution, gap, clock):
        yield from exact
        return
    yield from _proof(form, solution, gap, clock)
    yield from points_near(convex.program, form, solution, clock)


def points_near(program: Program, form: ConicForm, solution: ConvexSolution, clock: Clock) -> Iterator[FeasiblePoint]:
    """Of the program, which the form relaxes, until one is nearly as good as the solution."""
    value = evaluate(form.convex.program.objective, in_decimals(solution.x))
    gap = allowed_gap(value, unscaled(program).objective_scale)
    for point in _points(program, form, solution, gap, clock):
        yield point
        if point.value - value <= gap * rational(AIM):
            break


def _exact_optimum(
    convex: ConvexProgram, solution: ConvexSolution, gap: fmpq, clock: Clock
) -> tuple[UnverifiedCertificate, FeasiblePoint] | None:
    with suppress(TooMuchWork):
        for x in exact_candidates(convex, solution, clock):
            point = exactly_at(convex.program, x)
            certificate = point and proof_from(convex, solution, x, gap, clock, is_exact=True)
            if point and certificate and rational(certificate.bound) == point.value:
                return certificate, point
    return None


def _proof(form: ConicForm, solution: ConvexSolution, gap: fmpq, clock: Clock) -> Iterator[UnverifiedCertificate]:
    """A cut from the solver lies on the boundary of what is valid. That of a looser cone lies inside."""
    own: ConvexSolution | None = solution
    if any(solution.cuts):
        own = form.solve(clock, looser=SPARE * to_float(gap) / max(solution.cost_of_loosening, TINY))
    with suppress(TooMuchWork):
        if own and (certificate := proof_from(form.convex, own, in_decimals(own.x), gap, clock)):
            yield certificate


def _points(
    program: Program, form: ConicForm, solution: ConvexSolution, gap: fmpq, clock: Clock
) -> Iterator[FeasiblePoint]:
    """On the active linear constraints, then inside the others by a margin, and last inside all inequalities."""
    convex = form.convex
    affordable = SPARE * to_float(gap) / max(solution.cost_of_tightening, TINY)
    margin = min(affordable, WIDEST_MARGIN * max(1, np.abs(solution.x).max()))
    attempts = [(0.0, True), (margin, False)]
    if convex.curved or convex.cones:
        attempts.insert(1, (margin, True))
    for tighter, is_flat_kept in attempts:
        own = form.solve(clock, tighter=tighter, is_flat_kept=is_flat_kept) if tighter else solution
        if own is None:
            continue
        rows = [k for k in active_rows(convex, own) if is_flat_kept or k >= len(convex.program.inequalities)]
        with suppress(TooMuchWork):
            x = on_rows(convex, rows, in_decimals(own.x), clock)
            if point := x and exactly_at(program, x):
                yield point


def _emptiness(form: ConicForm, clock: Clock) -> Iterator[UnverifiedCertificate]:
    if solution := form.least_infeasible(clock):
        bare = without_objective(form.convex)
        certificate = proof_from(bare, solution, in_decimals(solution.x), rational(RESIDUAL), clock)
        if certificate and certificate.states_empty:
            yield certificate
