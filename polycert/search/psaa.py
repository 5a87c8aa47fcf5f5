"""The paper's Algorithm 3.1, which chooses epsilon for the perturbed sample average, and its epsilon*."""

from dataclasses import replace

from ..limits import Cause, Clock, Failure, interruptible
from ..model.instance import Instance
from ..sos.structure import dense_structure, refusal, size_of
from .knowledge import Knowledge, Step
from .loop import run, run_steps
from .methods import METHODS
from .perturbed import is_below_star
from .stages import measure_radius, prove_empty
from .task import Options, Task

_UNEXPLAINED = 4  # doublings after a failure above epsilon*, where the relaxation should have been bounded


def algorithm_3_1(task: Task) -> tuple[Task, Knowledge]:
    """Algorithm 3.1 of the paper: solve the perturbed relaxation, and double epsilon for as long as it is unbounded.

    This ends: the relaxation is bounded above epsilon*, and an empty set is proved empty instead. An epsilon that is
    known to lie below epsilon* is doubled without a solve. Returns the task at the last epsilon, and what it gave.
    """
    known = run(task, METHODS)
    failures = 0
    while _has_no_minimizer(known):
        failures += not is_below_star(task, known)
        if failures > _UNEXPLAINED:
            break
        task = replace(task, epsilon=2 * task.epsilon)
        if not is_below_star(task, known):
            known = run(task, METHODS, _true_for_any_epsilon(known))
    return task, known


def _has_no_minimizer(known: Knowledge) -> bool:
    """Whether the relaxation gave no bound, for a reason that a larger epsilon could cure."""
    is_cut_short = known.failure is not None and known.failure.cause is not Cause.SOLVER
    return not (known.bounds or known.emptiness or is_cut_short)


def _true_for_any_epsilon(known: Knowledge) -> Knowledge:
    done = frozenset(step for step in known.done if step.function in (prove_empty, measure_radius))
    return Knowledge(radius=known.radius, done=done)


def radius_star(instance: Instance, options: Options, clock: Clock) -> float | Failure | None:
    """The paper's epsilon*, the least epsilon at which the relaxation is bounded, or what kept the solver from it."""
    program = instance.program
    if program.definitions or instance.has_recourse:
        return Failure(Cause.SOLVER, "in a lifted problem, the norm has no meaning")
    with interruptible(clock) as clock:
        task = options.task(instance, clock)
        structure = dense_structure(program, options.order or program.least_order)
        if refused := refusal(structure, size_of(program, structure, solver=options.solver), task.clock.remaining):
            return refused
        known = run_steps(task, "compute epsilon*", [Step(measure_radius, (structure.order,))])
    return float(known.radius.value) if known.radius else known.failure
