"""Assertions that check another solver's output exactly. They raise AssertionError, and suit any test runner.

A float means the decimal that it prints as.
"""

import numbers
import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .api import solve
from .certificate.spelling import safe_decimal, shown
from .certificate.writer import to_data
from .errors import InputError, NotProvedError, located
from .exact.polynomials import fraction, rational
from .exact.rationals import allowance, exact, whole
from .exact.reals import Undecided, Undefined
from .problem.placing import NotFinite, require_no_recourse
from .problem.problem import Problem, ProblemLike, as_problem
from .results.advice import coefficients_note
from .results.certificate import Certificate
from .results.judgement import PointStatus
from .results.summary import point_text
from .sos.rounding.foreign import Given, certificates_near
from .studies.checking import judgement_on
from .tolerances.results import DEFAULT_TOLERANCE

__all__ = ["assert_bound_holds", "assert_gram_certifies", "assert_near_optimal"]


_SLIGHT = 1e-4  # a relative miss that may be a solver's noise, so that a tolerance is worth suggesting


def _output(value: object, name: str) -> Fraction:
    """A number from the solver under test, whose NaN is a failure of that solver and no mistake of the caller's."""
    __tracebackhide__ = True
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if isinstance(value, float | np.floating) and not np.isfinite(value):
        raise AssertionError(f"{name} is {'NaN' if np.isnan(value) else 'infinite'}")
    return exact(value)


def _would_pass(option: str, least: Fraction) -> str:
    return f"; {option}={safe_decimal(least, up=True, digits=2)} would pass" if least else ""


def _proved(
    problem: Problem, claimed: Fraction, option: str, given: Fraction, subject: str, options: dict
) -> Certificate:
    """A proof of `claimed`, loosened by the allowance that was `given` as `option`."""
    __tracebackhide__ = True
    instance = problem.instance(exact=options.get("exact", False))
    sign, bound = instance.sign, claimed - instance.sign * given
    asked: dict[str, Any] = {"at_most" if problem.maximizes else "at_least": bound}
    result = solve(problem, epsilon=0, **options, **asked)
    if result.certificate:
        return result.certificate
    if not result.counterexample:
        raise AssertionError(f"{subject} was neither proved nor refuted. {result.message}")
    x = list(result.counterexample.values())
    value = sign * fraction(instance.objective_between(list(map(rational, x)))[1])
    is_slight = abs(value - bound) < _SLIGHT * max(Fraction(1), abs(bound))
    best = solve(problem, epsilon=0, **options).certificate if is_slight else None
    raise AssertionError(
        f"{subject} is false{coefficients_note(result)}: at the feasible point {point_text(result.variables, x)} the "
        f"objective is {shown(value, up=sign > 0)}, which is {float(abs(value - bound)):.2g} past it"
        + (_would_pass(option, sign * claimed - best.bound) if best else "")
    )


def assert_bound_holds(problem: ProblemLike, bound: object, *, tolerance: object = 0, **options: Any) -> Certificate:
    """`bound`, loosened by `tolerance`, is a lower bound (upper, when maximizing). `options` go to `solve`."""
    __tracebackhide__ = True
    problem = as_problem(problem)
    subject = f"the bound {bound} (tolerance {tolerance})" if tolerance else f"the bound {bound}"
    return _proved(
        problem, _output(bound, "the bound"), "tolerance", allowance(tolerance, "tolerance"), subject, options
    )


def _coordinates(point: Any, names: Sequence[str]) -> list[Fraction]:
    """By name from a mapping or a pandas Series with labels, and else by position."""
    __tracebackhide__ = True
    if hasattr(point, "items") and not all(isinstance(label, numbers.Integral) for label, _ in point.items()):
        named = {str(name): value for name, value in point.items()}
        point = [named[name] for name in names if name in named]
    elif isinstance(point, Mapping):
        point = []
    if len(point) != len(names):
        raise InputError(f"the point must give each of {', '.join(names)}")
    return [_output(c, f"the point's {name}") for name, c in zip(names, point, strict=True)]


def _confirmed(problem: Problem, point: object, gap: object, tolerance: object, options: dict) -> Certificate:
    __tracebackhide__ = True
    try:
        judgement = judgement_on(problem, point, gap, tolerance, is_gap_absolute=True, **options)
    except NotFinite as error:
        raise AssertionError(str(error)) from None
    if judgement.status is not PointStatus.CONFIRMED or judgement.certificate is None:
        raise AssertionError(str(judgement))
    return judgement.certificate


def assert_near_optimal(
    problem: ProblemLike, point: object = None, *, gap: object, tolerance: object = None, **options: Any
) -> Certificate:
    """`point` meets each constraint to within `tolerance`, and no feasible point is better by more than `gap`.

    Roots are taken exactly. A miss is the difference of the two sides as they were written, and an `or` is missed by
    the least of its parts' misses. The tolerance is 0 by default.

    For a Pyomo model or a CVXPY problem, or with a solver's file as the point, `check` must confirm it instead. The
    tolerance is then relative, and 1e-6 by default. With no point, the solver's values are taken from the model.
    """
    __tracebackhide__ = True
    problem = as_problem(problem)
    if problem.origin.values_left or isinstance(point, str | os.PathLike | None):
        return _confirmed(problem, point, gap, DEFAULT_TOLERANCE if tolerance is None else tolerance, options)
    tolerance = 0 if tolerance is None else tolerance
    instance, allowed = problem.instance(exact=options.get("exact", False)), allowance(tolerance, "tolerance")
    require_no_recourse(instance)
    x = list(map(rational, _coordinates(point, instance.names)))
    try:
        misses, value = instance.misses(x), instance.sign * fraction(instance.objective_between(x)[1])
    except Undefined:
        raise AssertionError("the point is infeasible: the problem is not defined there") from None
    except Undecided:
        raise AssertionError(
            "the point is so near the edge of a constraint that its side could not be decided"
        ) from None
    if failed := [(miss, what) for miss, what in misses if miss > allowed or not allowed]:
        miss, what = max(failed)
        raise AssertionError(
            f"the point is infeasible: it misses {what} by {float(miss):.3g}{_would_pass('tolerance', miss)}"
        )
    subject = f"that the point is within {gap} of the optimum"
    return _proved(problem, value, "gap", allowance(gap, "gap"), subject, options)


def assert_gram_certifies(
    problem: ProblemLike,
    basis: Sequence,
    gram: object,
    *,
    bound: object = 0,
    tolerance: object = 0,
    multipliers: Mapping[int, tuple[Sequence, object]] | None = None,
) -> Certificate:
    """The floats in objective - bound = basis' gram basis round to an exact proof of bound - tolerance.

    `multipliers` maps the index of an inequality to the basis and Gram matrix of its multiplier.
    When maximizing, the left side is bound - objective. No solver is run.
    """
    __tracebackhide__ = True
    problem = as_problem(problem)
    program = problem.instance().program
    if program.definitions:
        raise InputError("Gram matrices can be checked only for a polynomial problem, with nothing lifted")
    given: list[Given] = []
    for key, (polynomials, matrix) in [(None, (basis, gram)), *(multipliers or {}).items()]:
        with located("the basis"):
            read = [problem.polynomial(b) for b in polynomials]
        values = np.atleast_2d(np.array(matrix, dtype=float))
        if values.shape != (len(read), len(read)):
            raise InputError(f"a basis of {len(read)} does not fit a matrix of the shape {values.shape}")
        if not np.isfinite(values).all():
            raise AssertionError("the Gram matrix holds NaN or infinity")
        used = () if key is None else (whole(key, "the index of an inequality", 0, len(program.inequalities) - 1),)
        given.append((used, read, values))
    return _rounded(problem, given, _output(bound, "the bound"), allowance(tolerance, "tolerance"))


def _rounded(problem: Problem, given: list[Given], bound: Fraction, tolerance: Fraction) -> Certificate:
    __tracebackhide__ = True
    program, signed = problem.instance().program, rational(-bound if problem.maximizes else bound)
    try:
        with np.errstate(all="ignore"):
            for claim in certificates_near(program, given, signed, rational(tolerance)):
                return Certificate(to_data(claim))
    except NotProvedError as error:
        raise AssertionError(f"no certificate: {error}") from None
    raise AssertionError(
        "no certificate: the matrices nearly fit, but no exact solution near them was semidefinite; "
        "the bound may be slightly too good, so try a larger tolerance"
    )
