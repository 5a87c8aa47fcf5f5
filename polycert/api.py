"""The functions that solve one problem."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

from .errors import InputError, NotProvedError, located
from .exact.rationals import Number, whole
from .exact.rationals import exact as exact_number
from .limits import Progress
from .problem.problem import Problem, ProblemLike, as_problem
from .results.advice import why_no_star
from .results.certificate import Certificate
from .results.result import Result
from .search.driver import search, with_exact_set
from .search.log import budget
from .search.psaa import radius_star
from .search.task import FIRST_EPSILON, Options, checked_options
from .studies.default import search_by_default

if TYPE_CHECKING:
    from .results.verdict import Verdict


def solve(
    problem: ProblemLike,
    *,
    epsilon: Number | None = None,
    order: int | None = None,
    confidence: Number | None = None,
    exact: bool = False,
    at_least: Number | None = None,
    at_most: Number | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
    robust: Number | None = None,
    format: int = 3,
    executor: Executor | None = None,
) -> Result:
    """Bound the problem's optimum with a verified certificate, and look for points that attain the bound.

    `epsilon` is a number or "auto", the paper's Algorithm 3.1; by default a sample average gets "auto" unless that
    costs over 1% of its minimum, and all else gets 0. `robust` and `confidence` take the perturbation from the samples
    instead, in a shaped and in a round ball. `exact` solves for the true expectation. `order` fixes the relaxation.
    `at_least` (or `at_most`, when maximizing) asks for a short proof of that bound. `format=1` keeps to what a version
    1 can hold. `executor` shares the work of a proof by cases. `progress` is called with a line of text at each step.
    """
    _require_one_source_of_epsilon(epsilon, exact, confidence, robust)
    options = checked_options(0 if epsilon is None else epsilon, order, solver, time_limit)
    options = replace(options, format=whole(format, "the format", 1, 3), executor=executor)
    if robust is not None and options.format == 1:
        raise InputError("robust needs format 2, which can state a shaped ball")
    with budget(options.time_limit, progress) as clock:
        clock.say("parse: the problem and its samples")
        problem = as_problem(problem)
        if problem.unknowns:
            from .unknowns.search import solve_for_unknowns

            given = {"epsilon": options.epsilon or None, "order": order, "confidence": confidence, "robust": robust}
            given |= {"exact": exact, "at-least": at_least, "at-most": at_most, "format": options.format < 3}
            _refuse_for_unknowns(given)
            return solve_for_unknowns(problem.unknowns, options, clock)
        options = _with_wanted_bound(options, problem, at_least, at_most)
        if robust is not None:
            from .studies.robust import solve_robustly

            return solve_robustly(problem, robust, options, clock)
        if confidence is not None:
            from .studies.confidence import solve_with_confidence

            return solve_with_confidence(problem, confidence, options, clock)
        method = search
        if epsilon is None and options.wanted is None and problem.is_stochastic and not exact:
            method, options = search_by_default, replace(options, epsilon=FIRST_EPSILON, doubling=True)
        if problem.formula.rounds_set:
            instances = problem.instance(exact=exact), problem.exact_instance(exact=exact)
            return with_exact_set(method, *instances, options, clock)
        return method(problem.instance(exact=exact), options, clock)


def _require_one_source_of_epsilon(epsilon: object, exact: bool, confidence: object, robust: object) -> None:
    for name, level in (("confidence", confidence), ("robust", robust)):
        if level is not None and (epsilon is not None or exact or None not in (confidence, robust)):
            raise InputError(
                f"{name} chooses epsilon from the samples, and goes alone: leave out epsilon, exact and the like"
            )


def _refuse_for_unknowns(options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{name} does not apply to a problem with for_all, [polynomials] or [ambiguity]")


def _with_wanted_bound(options: Options, problem: Problem, at_least: Number | None, at_most: Number | None) -> Options:
    wanted, misplaced = (at_most, at_least) if problem.maximizes else (at_least, at_most)
    if misplaced is not None:
        raise InputError("ask for at-least when minimizing, and for at-most when maximizing")
    if wanted is None:
        return options
    with located("the bound to prove"):
        return replace(options, wanted=exact_number(wanted) * (-1 if problem.maximizes else 1))


def epsilon_star(
    problem: ProblemLike,
    *,
    order: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> float:
    """The least epsilon at which the relaxation is bounded. This is a solver's number, not a proved one.

    Raises NotProvedError if the solver does not get near it.
    """
    instance = as_problem(problem).instance()
    options = checked_options(0, order, solver, time_limit)
    with budget(options.time_limit, progress) as clock:
        found = radius_star(instance, options, clock)
    if not isinstance(found, float):
        reason = why_no_star(found)
        raise NotProvedError(f"epsilon* was not found: {reason}")
    return found


def verdict_on(
    claim: object,
    subject_to: object = (),
    *,
    order: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    integers: object = (),
    progress: Progress | None = None,
    prefers_identity: bool = False,
) -> "Verdict":
    """Prove or refute a claim, or leave it open. This is what `polycert prove` prints.

    With `prefers_identity`, a proof by cases gives way to a single identity if one is found soon.
    """
    from .search.deciding import decide

    options = checked_options(0, order, solver, time_limit)
    with budget(options.time_limit, progress) as clock:
        return decide(claim, subject_to, integers, options, clock, prefers_identity)


def prove(
    claim: object,
    subject_to: object = (),
    *,
    order: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    integers: object = (),
    progress: Progress | None = None,
) -> Certificate:
    """A short certificate for a claim such as `f >= q`, given as a SymPy relation or as text.

    The claim is asserted wherever `subject_to` holds, the `integers` are integers and everything is defined.
    Raises NotProvedError otherwise, with a counterexample if one was found.
    """
    verdict = verdict_on(
        claim,
        subject_to,
        order=order,
        solver=solver,
        time_limit=time_limit,
        integers=integers,
        progress=progress,
        prefers_identity=True,
    )
    if verdict.certificate is None:
        at = ", ".join(f"{name} = {value}" for name, value in (verdict.counterexample or {}).items())
        message = f"the claim is false at {at}" if at else verdict.message
        warnings = [f"Warning: {warning}" for warning in verdict.conjecture.warnings]
        raise NotProvedError("\n".join([message, *warnings]), verdict.counterexample)
    return verdict.certificate
