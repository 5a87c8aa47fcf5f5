"""The functions that solve one problem."""

from dataclasses import replace
from typing import Any

from .errors import InputError, NotProvedError, located
from .exact.rationals import exact as exact_number
from .files.reading import PathLike
from .limits import Clock, Progress
from .problem.expansion import Expander
from .problem.model import Problem, as_problem
from .problem.parser import names_in, sides
from .problem.trees import relation_trees
from .results.certificate import Certificate
from .results.result import Result
from .search.choice import search, search_by_default
from .search.psaa import radius_star
from .search.task import checked_options


def solve(
    problem: Problem | PathLike,
    *,
    epsilon: Any = None,
    order: int | None = None,
    confidence: Any = None,
    exact: bool = False,
    at_least: Any = None,
    at_most: Any = None,
    solver: str = "cvxopt",
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Bound the problem's optimum with a verified certificate, and look for points that attain the bound.

    `epsilon` is a number or "auto", the paper's Algorithm 3.1; by default a sample average gets
    "auto" unless that costs over 1% of its minimum, and all else gets 0. `confidence` takes epsilon from the
    samples instead. `exact` solves for the true expectation.
    `order` fixes the relaxation. `at_least` (or `at_most`, when maximizing) asks for a short
    proof of that bound. `progress` is called with a line of text at each step.
    """
    if confidence is not None and (epsilon is not None or exact):
        raise InputError("confidence chooses epsilon from the samples, so it goes with neither epsilon nor exact")
    options = checked_options(0 if epsilon is None else epsilon, order, solver, time_limit)
    clock = Clock(progress=progress).within(options.time_limit)
    clock.say("parse: the problem and its samples")
    problem = as_problem(problem)
    wanted, misplaced = (at_most, at_least) if problem.maximizes else (at_least, at_most)
    if misplaced is not None:
        raise InputError("ask for at-least when minimizing, and for at-most when maximizing")
    is_asked = wanted is not None
    if epsilon is None and confidence is None and problem.is_stochastic and not exact and not is_asked:
        return search_by_default(problem.instance(), checked_options("auto", order, solver, time_limit), clock)
    if wanted is not None:
        with located("the bound to prove"):
            options = replace(options, wanted=exact_number(wanted) * (-1 if problem.maximizes else 1))
    if confidence is None:
        return search(problem.instance(exact=exact), options, clock)
    from .studies.confidence import solve_with_confidence

    return solve_with_confidence(problem, confidence, options, clock)


def epsilon_star(
    problem: Problem | PathLike, *, order: int | None = None, solver: str = "cvxopt", time_limit: float | None = None
) -> float:
    """The least epsilon at which the relaxation is bounded. This is a solver's number, not a proved one."""
    program = as_problem(problem).instance().program
    options = checked_options(0, order, solver, time_limit)
    found = radius_star(program, options, Clock())
    if not isinstance(found, float):
        reason = found.detail if found and found.detail else "try another order or solver, or more time"
        raise NotProvedError(f"epsilon* was not found: {reason}")
    return found


def prove(
    claim: Any,
    subject_to: Any = (),
    *,
    order: int | None = None,
    solver: str = "cvxopt",
    time_limit: float | None = None,
) -> Certificate:
    """A short certificate for an inequality such as `f >= q`, given as a SymPy relation or as text.

    Raises NotProvedError otherwise, with a counterexample if one was found.
    """
    with located("the claim"):
        relations = relation_trees(claim)
        if len(relations) != 1 or relations[0][1]:
            raise InputError("it must be one inequality, with >= or <=")
    constraints = list(subject_to) if isinstance(subject_to, list | tuple | set) else [subject_to]
    with located("subject_to"):
        trees = [tree for given in (claim, *constraints) for tree, _ in relation_trees(given)]
    names = sorted(set().union(*map(names_in, trees)), key=lambda name: (len(name), name)) or ["x"]
    expander, (greater, smaller) = Expander(names), sides(relations[0][0])
    with located("the claim"):
        bound = 0 if names_in(smaller) else expander.number(smaller)
        objective = expander.polynomial(relations[0][0] if names_in(smaller) else greater)
    problem = Problem(names, objective, constraints)
    result = solve(problem, at_least=bound, order=order, solver=solver, time_limit=time_limit)
    if result.certificate is None:
        at = ", ".join(f"{name} = {value}" for name, value in (result.counterexample or {}).items())
        raise NotProvedError(f"the claim is false at {at}" if at else result.message, result.counterexample)
    return result.certificate
