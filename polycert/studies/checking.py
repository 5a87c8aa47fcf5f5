"""`check`: test a solver's answer to a model."""

import math
import os
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from ..errors import InputError, located
from ..exact.polynomials import Point, fraction, on_grid, rational, to_float
from ..exact.rationals import Number, allowance
from ..exact.reals import Undecided, Undefined
from ..limits import Cause, Progress
from ..model.bounds import Bounds
from ..model.instance import Instance, Violation
from ..problem.placing import answer_in, coordinates, require_no_recourse
from ..problem.problem import ProblemLike, as_problem
from ..readers.solutions.answer import SolverAnswer
from ..results.judgement import Judgement, PointStatus
from ..search.checking import Band, Proofs, evidence_on
from ..search.log import budget
from ..search.task import DEFAULT_TIME_LIMIT, Options, Task, checked_options
from ..tolerances.results import DEFAULT_GAP, DEFAULT_TOLERANCE, STATED_VALUE

_EXACT_SHARE = 1 / 4  # of the time, for the model with its constants enclosed


def check(
    problem: ProblemLike,
    point: object = None,
    *,
    gap: Number = DEFAULT_GAP,
    tolerance: Number = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Judgement:
    """Judge a solver's point: `confirmed`, `violated`, `beaten`, `impossible` or `open`.

    The point is a solver's file, a mapping or a list. For a Pyomo model or a CVXPY problem it may be left out, and is
    then what the solver left there. `tolerance` is how far a constraint may be missed, relative to max(1, |its constant
    side|), and how far an integer may be from one. `gap` is relative to max(1, |the point's value|).
    """
    return judgement_on(problem, point, gap, tolerance, time_limit=time_limit, progress=progress)


def judgement_on(
    problem: ProblemLike,
    point: object,
    gap: object,
    tolerance: object,
    *,
    is_gap_absolute: bool = False,
    exact: bool = False,
    order: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Judgement:
    """`check`, with the options of the assertions.

    The point is first measured against the constraints, exactly. If it passes with the value v, a search has to place
    the optimum in the band from v - gap to v + gap, which confirms it, or on one side of that band, which refutes it.
    """
    options = checked_options(0, order, solver, time_limit)
    width, allowed = allowance(gap, "gap"), allowance(tolerance, "tolerance")
    with budget(options.time_limit, progress) as clock:
        clock.say("parse: the problem and the point")
        problem = as_problem(problem)
        instance = problem.instance(exact=exact)
        require_no_recourse(instance)
        answer = answer_in(problem, point)
        with located(os.fspath(point) if isinstance(point, str | os.PathLike) else ""):
            x = _where_defined(instance, list(map(rational, coordinates(answer, problem, instance))), allowed)
        measured = _measured(instance, x, allowed)
        measured = replace(measured, warnings=[*instance.warnings, *_doubts(answer, measured)])
        if measured.value is None or measured.violations:
            return measured
        width *= 1 if is_gap_absolute else max(Fraction(1), abs(measured.value))
        low, high = instance.objective_between(x)
        band = Band(high - rational(width), low + rational(width))
        task = options.task(instance, clock.within(options.time_limit or DEFAULT_TIME_LIMIT))
        if problem.formula.rounds_set:
            evidence = _with_constants(task, problem.exact_instance(exact=exact), x, band, options)
        else:
            evidence = evidence_on(task, x, band)
        return _with_evidence(replace(measured, gap=width), evidence, band)


def _with_constants(task: Task, enclosing: Instance, x: Point, band: Band, options: Options) -> Proofs:
    """A constant such as pi in a constraint is enclosed. The rounded model serves only where that leaves it open."""
    if task.instance.jumps:
        return evidence_on(options.task(enclosing, task.clock), x, band)
    found = evidence_on(options.task(enclosing, task.clock.within(_EXACT_SHARE * task.clock.remaining)), x, band)
    if found.status(band) is not PointStatus.OPEN:
        return found
    rounded = evidence_on(task, x, band)
    return rounded if rounded.status(band) in (PointStatus.CONFIRMED, PointStatus.BEATEN) else found


def _where_defined(instance: Instance, x: list[fmpq], tolerance: Fraction) -> list[fmpq]:
    """A point that is slightly out of its bounds is moved onto them if it must be, as for the root of −1e-9."""
    try:
        instance.objective_between(x)
    except (Undefined, Undecided):
        for i, (low, high) in enumerate(Bounds(instance.own).ends[: len(x)]):
            for end, outwards in ((low, -1), (high, 1)):
                if end is not None and 0 < outwards * (x[i] - end) <= rational(tolerance) * max(1, abs(end)):
                    x[i] = end
    return x


def _beyond(violations: list[Violation], tolerance: Fraction) -> list[Violation]:
    """With no tolerance, a strict relation is broken even where it is missed by 0."""
    return [violation for violation in violations if violation.relative > tolerance or not tolerance]


def _measured(instance: Instance, x: Point, tolerance: Fraction) -> Judgement:
    """All that can be said without a search. The status is `violated`, and stays only if there is a reason."""
    named = dict(zip(instance.names, map(fraction, x), strict=True))
    bare = Judgement(PointStatus.VIOLATED, named, None, instance.maximizes, tolerance)
    try:
        misses, value = instance.violations(x), instance.sign * fraction(instance.objective_between(x)[1])
    except Undefined:
        return bare
    except Undecided:
        raise InputError("the point is so near the edge of a constraint that its side cannot be decided") from None
    violations = _beyond(misses, tolerance)
    fractional = {} if violations else instance.fractional(x)
    rounded = [on_grid(c, fmpq(1)) if i in fractional else c for i, c in enumerate(x)]
    try:
        after_rounding = _beyond(instance.violations(rounded), tolerance) if fractional else []
    except (Undefined, Undecided):
        after_rounding = []
    return replace(
        bare,
        value=value,
        violations=violations,
        slight_misses=[] if violations else misses,
        nearly_whole=[instance.names[i] for i in sorted(fractional, key=lambda i: -fractional[i])],
        after_rounding=after_rounding,
    )


def _doubts(answer: SolverAnswer, measured: Judgement) -> list[str]:
    """About the file. Some solvers negate a maximum, so only the sizes of the two values are compared."""
    doubts = list(answer.warnings) if measured.violations else []
    if answer.objective is not None and measured.value is not None:
        sizes = abs(answer.objective), abs(to_float(rational(measured.value)))
        if not math.isclose(*sizes, rel_tol=STATED_VALUE, abs_tol=STATED_VALUE):
            doubts.append(
                f"The file gives the value as {answer.objective:.8g}. The solver may have left out a constant or read "
                "the model differently, or the file may be cut short."
            )
    return doubts


def _why_open(evidence: Proofs) -> str:
    failure = evidence.known.failure
    if failure and failure.cause is Cause.INTERRUPTED:
        return "The search was interrupted."
    if failure and failure.cause in (Cause.TIME, Cause.HURRIED):
        return "The time ran out: give a longer --time-limit, or a wider --gap."
    return "No method got further: try a wider --gap."


def _with_evidence(measured: Judgement, evidence: Proofs, band: Band) -> Judgement:
    status, certificate, sign = evidence.status(band), evidence.certificate, -1 if measured.maximizes else 1
    bound = certificate.bound if certificate and not certificate.proves_empty else None
    lower, upper = [None if end is None else sign * end for end in (bound, evidence.reached)][::sign]
    judgement = replace(measured, status=status, certificate=certificate, lower_bound=lower, upper_bound=upper)
    if evidence.rounded_digits:
        note = f"This is about the model with some values, such as pi, rounded to {evidence.rounded_digits} digits."
        judgement = replace(judgement, warnings=[*judgement.warnings, note])
    if status is PointStatus.BEATEN:
        better = dict(zip(measured.point, evidence.point or (), strict=False))
        return replace(judgement, better_point=better, is_better_point_exact=evidence.is_exact)
    return replace(judgement, why_open=_why_open(evidence) if status is PointStatus.OPEN else "")
