"""Assertions that check another solver's output exactly. They raise AssertionError, and suit any test runner.

A float means the decimal that it prints as.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .api import solve
from .certificate.writer import to_data
from .errors import InputError, NotProvedError, located
from .exact.polynomials import evaluate, fraction, rational
from .exact.rationals import exact, shown, whole
from .files.reading import PathLike
from .problem.expansion import Expander, sparse
from .problem.model import Problem, as_problem
from .problem.trees import expression_tree
from .results.certificate import Certificate
from .results.summary import point_text
from .rounding.foreign import Given, claims_near

__all__ = ["assert_bound_holds", "assert_gram_certifies", "assert_near_optimal"]


def _allowance(value: Any, name: str) -> Fraction:
    with located(name):
        if (found := exact(value)) < 0:
            raise InputError("it must not be negative")
    return found


def _proved(problem: Problem, bound: Fraction, subject: str, options: dict[str, Any]) -> Certificate:
    __tracebackhide__ = True
    options["at_most" if problem.maximizes else "at_least"] = bound
    result = solve(problem, epsilon=0, **options)
    if result.certificate:
        return result.certificate
    if result.counterexample:
        x = list(result.counterexample.values())
        value = fraction(
            evaluate(problem.instance(exact=options.get("exact", False)).program.objective, [rational(c) for c in x])
        )
        value *= -1 if problem.maximizes else 1
        raise AssertionError(
            f"{subject} is false: at the feasible point {point_text(result.variables, x)} the objective is "
            f"{shown(value, up=not problem.maximizes)}, which is {float(abs(value - bound)):.2g} past it"
        )
    raise AssertionError(f"{subject} was neither proved nor refuted. {result.message}")


def assert_bound_holds(problem: Problem | PathLike, bound: Any, *, tolerance: Any = 0, **options: Any) -> Certificate:
    """`bound`, loosened by `tolerance`, is a lower bound (upper, when maximizing). `options` go to `solve`."""
    __tracebackhide__ = True
    problem = as_problem(problem)
    wanted = exact(bound) + _allowance(tolerance, "tolerance") * (1 if problem.maximizes else -1)
    return _proved(problem, wanted, f"the bound {bound}" + f" (tolerance {tolerance})" * bool(tolerance), options)


def assert_near_optimal(
    problem: Problem | PathLike, point: Any, *, gap: Any, tolerance: Any = 0, **options: Any
) -> Certificate:
    """`point` meets each constraint to within `tolerance`, and no feasible point is better by more than `gap`."""
    __tracebackhide__ = True
    problem = as_problem(problem)
    program, allowed = problem.instance(exact=options.get("exact", False)).program, _allowance(tolerance, "tolerance")
    if isinstance(point, Mapping):
        named = {str(name): value for name, value in point.items()}
        point = [named[name] for name in program.variables if name in named]
    if len(point) != program.size:
        raise InputError(f"the point must give each of {', '.join(program.variables)}")
    x = [rational(exact(c)) for c in point]
    for kind, relation, constraints in (
        ("inequalities", ">=", program.inequalities),
        ("equalities", "==", program.equalities),
    ):
        for i, g in enumerate(constraints):
            value = fraction(evaluate(g, x))
            if value < -allowed or (relation == "==" and value > allowed):
                written = getattr(problem, kind)[i].as_expr()
                raise AssertionError(
                    f"the point is infeasible: it misses {written} {relation} 0 by {float(abs(value)):.3g}"
                )
    bound = (fraction(evaluate(program.objective, x)) - _allowance(gap, "gap")) * (-1 if problem.maximizes else 1)
    return _proved(problem, bound, f"that the point is within {gap} of the optimum", options)


def assert_gram_certifies(
    problem: Problem | PathLike,
    basis: Sequence[Any],
    gram: Any,
    *,
    bound: Any = 0,
    tolerance: Any = 0,
    multipliers: Mapping[int, tuple[Sequence[Any], Any]] | None = None,
) -> Certificate:
    """The floats in objective - bound = basis' gram basis round to an exact proof of bound - tolerance.

    `multipliers` maps the index of an inequality to the basis and Gram matrix of its multiplier.
    When maximizing, the left side is bound - objective. No solver is run.
    """
    __tracebackhide__ = True
    problem = as_problem(problem)
    program = problem.instance().program
    expander = Expander(program.variables)
    given: list[Given] = []
    for key, (polynomials, matrix) in [(None, (basis, gram)), *(multipliers or {}).items()]:
        with located("the basis"):
            read = [sparse(expander.polynomial(expression_tree(b))) for b in polynomials]
        values = np.atleast_2d(np.array(matrix, dtype=float))
        if values.shape != (len(read), len(read)):
            raise InputError(f"a basis of {len(read)} does not fit a matrix of the shape {values.shape}")
        if not np.isfinite(values).all():
            raise AssertionError("the Gram matrix holds NaN or infinity")
        used = () if key is None else (whole(key, "the index of an inequality", 0, len(program.inequalities) - 1),)
        given.append((used, read, values))
    return _rounded(problem, given, exact(bound), _allowance(tolerance, "tolerance"))


def _rounded(problem: Problem, given: list[Given], bound: Fraction, tolerance: Fraction) -> Certificate:
    __tracebackhide__ = True
    program, signed = problem.instance().program, rational(-bound if problem.maximizes else bound)
    try:
        with np.errstate(all="ignore"):
            for claim in claims_near(program, given, signed, rational(tolerance)):
                return Certificate(to_data(claim))
    except NotProvedError as error:
        raise AssertionError(f"no certificate: {error}") from None
    raise AssertionError(
        "no certificate: the matrices nearly fit, but no exact solution near them was semidefinite; "
        "the bound may be slightly too good, so try a larger tolerance"
    )
