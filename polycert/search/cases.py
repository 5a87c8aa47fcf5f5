"""When a proof by cases has its turn. It is longer than one identity and needs version 2, so it waits a little."""

import math
import time
from collections.abc import Iterator

from ..certificate.contents import UnverifiedCertificate
from ..exact.polynomials import degree, is_bound
from ..limits import Failure
from ..model.program import Program
from ..sos.structure import refusal
from .direct import may_bypass
from .knowledge import Bound, Findings, Knowledge, Step
from .loop import AT_ONCE, LAST, SOON
from .task import DEFAULT_TIME_LIMIT, Task
from .trees import BRIEF, LINEAR, SEMIDEFINITE

STEP_OVERHEAD = 0.05  # seconds that any step costs beside its solve
COSTLY_SECONDS = 4.0  # a relaxation that takes longer gives way to branch and bound, and is not solved twice unasked
_COST = 2.0  # branch and bound waits for the relaxations whose turns cost less than this
_COST_IF_MODELLED = 0.3  # or this, where something is lifted or integer
_LONGEST_WAIT = 0.3  # but no longer than this share of the time
_MOST_TERMS = 300_000  # of a program whose linear relaxation can be solved again and again
_FEW_VARIABLES = 6  # up to here the next relaxations are cheap, and their proofs are shorter
_FEW_TERMS = 100  # in a polynomial of high degree, for a linear relaxation of it to be worth a try
_STEPS = (LINEAR, SEMIDEFINITE)


def may_split(task: Task, known: Knowledge) -> bool:
    return not task.epsilon and task.is_open(known) and task.allows_cases


def can_branch(task: Task, known: Knowledge) -> bool:
    return may_split(task, known) and task.shape.terms <= _MOST_TERMS


def can_resume(task: Task, known: Knowledge) -> bool:
    """Whether a tree with linear leaves has stalled, and has proved anything at all."""
    return bool(known.paused and task.is_open(known) and min(node.bound for node in known.paused.waiting) > -math.inf)


def suit_lifting(task: Task, known: Knowledge) -> bool:
    """A gap that the first relaxation leaves in a lifted problem is usually closed by a few branches."""
    return bool(task.program.lifting and known.solves and known.bounds) and can_branch(task, known)


def suit_constraints(task: Task, known: Knowledge) -> bool:
    """Where the first relaxation of a sparse model leaves a gap, the next is far more costly than a small tree."""
    program = task.program
    is_sparse = (
        program.size > _FEW_VARIABLES and suits_branching(program) and not all(map(is_bound, program.constraints))
    )
    return bool(is_sparse and known.solves) and may_bypass(task, known) and can_branch(task, known)


def until_stalled(task: Task, known: Knowledge) -> Iterator[Step]:
    yield from _STEPS


def suits_branching(program: Program) -> bool:
    return all(degree(p) <= 2 or len(p) < _FEW_TERMS for p in (program.objective, *program.constraints))


def until_branching(task: Task, known: Knowledge) -> float:
    """The seconds that relaxations may still take before branch and bound has its turn, as estimates can be off."""
    if not (known.prepared and can_branch(task, known)) or known.done.issuperset(_STEPS):
        return math.inf
    seconds = known.prepared.began + _LONGEST_WAIT * min(known.prepared.seconds, DEFAULT_TIME_LIMIT) - time.monotonic()
    return seconds if seconds > STEP_OVERHEAD else 0


def go_first(task: Task, known: Knowledge) -> bool:
    """Where the first relaxation knows nothing of integers, or is costly and has a cheaper rival."""
    program = task.program
    if task.epsilon or known.solves or not task.is_open(known):
        return False
    if program.integers or until_branching(task, known) <= 0:
        return True
    is_linear = all(degree(p) <= 1 for p in (program.objective, *program.constraints))
    is_awkward = program.lifting or is_linear or not known.hierarchy.reduces
    seconds = known.hierarchy.size(known.hierarchy.first).seconds
    return suits_branching(program) and seconds > (_COST_IF_MODELLED if is_awkward else COSTLY_SECONDS)


def need_incumbent(task: Task, known: Knowledge) -> bool:
    """Where there are integers, a tree that has found a point has found a better one than a multistart would."""
    return go_first(task, known) and not (task.program.integers and known.pool.incumbent)


def _may_go_ahead(task: Task, known: Knowledge) -> bool:
    """Of the scaling and the relaxations' planning, which take longer than most small models do."""
    return not (known.prepared or task.goal.is_claim) and task.allows_cases and may_bypass(task, known)


def suit_model(task: Task, known: Knowledge) -> bool:
    """A program with integers or from presolve is most often closed by a few linear relaxations."""
    is_modelled = task.program.integers or (task.shape.is_presolved and suits_branching(task.program))
    return bool(is_modelled) and _may_go_ahead(task, known) and task.shape.terms <= _MOST_TERMS


def is_univariate_model(task: Task, known: Knowledge) -> bool:
    return (
        task.shape.is_presolved and not task.program.lifting and _may_go_ahead(task, known) and task.shape.is_univariate
    )


def first_steps(task: Task, known: Knowledge) -> Iterator[Step]:
    """Without integers a semidefinite relaxation may well be better, so the tree must make quick progress."""
    yield LINEAR if task.program.integers else BRIEF


def first_refusal(task: Task, known: Knowledge) -> Failure | None:
    """Why not even the first relaxation can be solved, if that is so."""
    first = known.hierarchy.first
    return None if known.solves else refusal(first, known.hierarchy.size(first), task.clock.remaining)


def cost(task: Task, known: Knowledge) -> float:
    if go_first(task, known) or first_refusal(task, known):
        return AT_ONCE
    if until_branching(task, known) <= 0:
        return SOON
    return _COST_IF_MODELLED if task.program.lifting or task.program.integers else _COST


def cost_to_resume(task: Task, known: Knowledge) -> float:
    if go_first(task, known):
        return AT_ONCE
    return SOON if known.has_put_off else COSTLY_SECONDS


def cost_to_finish(task: Task, known: Knowledge) -> float:
    return AT_ONCE if task.program.integers or first_refusal(task, known) else LAST


def is_univariate(task: Task, known: Knowledge) -> bool:
    return may_split(task, known) and task.shape.is_univariate


def is_lifted_univariate(task: Task, known: Knowledge) -> bool:
    """Local search is slow beside a pole or a jump, and the higher relaxations of a lifted problem are costly."""
    return bool(task.program.lifting and known.solves) and is_univariate(task, known)


def cost_to_isolate(task: Task, known: Knowledge) -> float:
    """The quick relaxations go first, as their proofs are shorter. A claim has had its chance of a short proof."""
    return min(cost(task, known), SOON if task.goal.is_claim else _COST_IF_MODELLED)


def isolate_roots(task: Task, known: Knowledge) -> Findings:
    """Settle a program in one variable exactly. This needs all equalities of the lifting, so it is not reduced."""
    from ..branching.univariate import method as univariate

    scale = task.best_scaling(known).objective_scale
    for found in univariate.settle(task.instance.program, task.wanted, scale, task.clock):
        yield Bound(found, None, is_as_stated=True) if isinstance(found, UnverifiedCertificate) else found
