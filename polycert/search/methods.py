"""The table of methods. Every goal uses all of it, and to add a method is to write one function and one row.

A row has a name, says when the method applies and what it costs, and lists its steps. A step is a function of the
task and of what is known, which yields findings. The loop takes the cheapest step that is not done, and among equals
the first in the table. So the rows that cost nothing run from the top down, as a fixed opening, and the levels of the
hierarchy then take turns with branch and bound and the algebraic methods.
"""

from ..exact.polynomials import degree
from . import algebra, burer_monteiro, cases, direct, functions, levels, local, nested, perturbed, scenarios, trees
from .knowledge import Knowledge, Step
from .loop import AT_ONCE, LAST, SOON, Method, run
from .stages import find_all_minimizers, find_ray, prepare
from .task import Task


def _search(task: Task, purpose: str) -> Knowledge:
    return run(task, METHODS, purpose=purpose)


_ON_PRESOLVED = Step(nested.on_presolved, (_search,))
_ON_PARTS = Step(nested.on_parts, (_search,))


def _always(task: Task, known: Knowledge) -> bool:
    return True


def _is_perturbed(task: Task, known: Knowledge) -> bool:
    return bool(task.epsilon) and task.is_open(known)


def _has_constant_objective(task: Task, known: Knowledge) -> bool:
    return levels.is_opening(task, known) and not degree(task.program.objective)


def _has_no_bound(task: Task, known: Knowledge) -> bool:
    return levels.goes_on(task, known) and not known.bounds


# fmt: off
METHODS = (
    #      name                 when it applies             what it costs          what it runs
    # No other method knows exp, log, sin, cos and atan, so these end the search.
    Method("convex program",    functions.may_be_convex,    AT_ONCE,               Step(direct.solve_exponential)),
    Method("estimates",         functions.has_aim,          AT_ONCE,               functions.exact_steps),
    Method("branch and bound",  functions.has_functions,    AT_ONCE,               functions.last_steps),
    # A claim starts with these. Any other goal comes to them when the relaxations have grown costly.
    Method("counterexamples",   algebra.has_target,         algebra.cost,          algebra.simple_points),
    Method("algebra, effort 0", algebra.applies,            algebra.first_cost,    algebra.at_effort(0)),
    Method("counterexamples",   algebra.has_starts,         algebra.cost,          algebra.from_starts(6)),
    Method("term by term",      algebra.has_roots,          algebra.cost,          algebra.term_by_term),
    Method("algebra, effort 1", algebra.applies,            algebra.first_cost,    algebra.at_effort(1)),
    Method("term by term",      algebra.applies,            algebra.cost,          algebra.term_by_term),
    Method("counterexamples",   algebra.is_thorough,        algebra.deep_cost,     algebra.from_starts(40)),
    Method("algebra, effort 2", algebra.is_thorough,        algebra.deep_cost,     algebra.at_effort(2)),
    Method("algebra, effort 3", algebra.is_thorough,        algebra.last_cost,     algebra.at_effort(3), algebra.due),
    # What the shape of the program calls for.
    Method("linear program",    direct.is_linear,           AT_ONCE,               Step(direct.solve_linear)),
    Method("convex program",    direct.is_convex,           AT_ONCE,               Step(direct.solve_convex)),
    Method("scenarios",         scenarios.are_apart,        AT_ONCE,               scenarios.steps),
    Method("presolve",          nested.is_presolvable,      AT_ONCE,               _ON_PRESOLVED),
    Method("parts",             nested.is_separable,        nested.cost_of_parts,  _ON_PARTS),
    Method("root isolation",    cases.is_univariate_model,  AT_ONCE,               Step(cases.isolate_roots)),
    Method("branch and bound",  cases.suit_model,           AT_ONCE,               cases.first_steps),
    # Up to the first relaxation.
    Method("scaling",           _always,                    AT_ONCE,               Step(prepare)),
    Method("local search",      _has_constant_objective,    AT_ONCE,               Step(local.find_feasible_point)),
    Method("Burer-Monteiro",    burer_monteiro.is_first,    AT_ONCE,               burer_monteiro.on_first),
    Method("perturbation",      _is_perturbed,              AT_ONCE,               perturbed.steps),
    Method("root isolation",    cases.is_univariate,        cases.cost_to_isolate, Step(cases.isolate_roots)),
    Method("local search",      cases.need_incumbent,       AT_ONCE,               local.BRIEF),
    Method("branch and bound",  cases.can_branch,           cases.cost,            cases.until_stalled),
    Method("branch and bound",  cases.can_resume,           cases.cost_to_resume,  trees.RESUME),
    Method("branch and bound",  cases.can_resume,           cases.cost_to_finish,  trees.FINISH),
    Method("first relaxation",  levels.is_opening,          AT_ONCE,               levels.first_steps),
    # What follows from it.
    Method("emptiness",         levels.seems_empty,         AT_ONCE,               levels.emptiness_steps),
    Method("local search",      local.wants_points,         AT_ONCE,               local.from_moments),
    Method("stop at noise",     levels.is_within_noise,     AT_ONCE,               levels.STOP_AT_NOISE),
    Method("root isolation",    cases.is_lifted_univariate, AT_ONCE,               Step(cases.isolate_roots)),
    Method("branch and bound",  cases.suit_lifting,         AT_ONCE,               trees.LINEAR),
    Method("branch and bound",  cases.suit_constraints,     AT_ONCE,               trees.BRIEF),
    Method("local search",      local.wants_points,         AT_ONCE,               local.from_all_over),
    Method("local search",      local.wants_all_minimizers, AT_ONCE,               Step(find_all_minimizers)),
    Method("exact optimum",     levels.has_simple_optimum,  AT_ONCE,               Step(levels.prove_exact_optimum)),
    Method("rays",              _has_no_bound,              AT_ONCE,               Step(find_ray)),
    Method("Burer-Monteiro",    burer_monteiro.after_terms, AT_ONCE,               burer_monteiro.on_dense),
    Method("local search",      levels.goes_on,             AT_ONCE,               local.in_own_scaling),
    # The rest of the hierarchy, each of whose steps has a cost of its own.
    Method("epsilon*",          levels.is_undiagnosed,      LAST,                  levels.diagnosis_steps),
    Method("hierarchy",         levels.goes_on,             SOON,                  levels.further_steps),
)
# fmt: on
