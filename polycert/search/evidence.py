"""The numerical evidence in a result: the relaxation's value, its candidate and the rank test. It proves nothing."""

from dataclasses import replace

import numpy as np
from flint import fmpq

from ..exact.polynomials import degree, evaluate, to_float
from ..results.result import Result
from ..tolerances.results import solver_gap
from .knowledge import Knowledge, Solved
from .task import Task

_AGREES = 100  # gaps by which a solver's value may stray from what is proved and still be reported


def with_evidence(result: Result, task: Task, known: Knowledge) -> Result:
    return _from_moments(result, task, known) if known.solves else _from_minimizers(result, task, known)


def _from_moments(result: Result, task: Task, known: Knowledge) -> Result:
    """From the best solve whose value agrees with the bound and the incumbent; a poorly scaled one may be far off."""
    best = known.pool.incumbent
    bound: fmpq = known.bound
    slack = _AGREES * solver_gap(bound, known.scaling.objective_scale)

    def agrees(solved: Solved) -> bool:
        is_sharp = solved.value is not None and solved.error <= _AGREES * slack
        return is_sharp and bound - slack <= solved.value and not (best and solved.value > best.value + slack)

    agreeing = [solved for solved in known.solves if agrees(solved)]
    if not agreeing:
        return result
    solved = max(agreeing, key=lambda solved: solved.value - solved.error)
    moments = solved.moments
    assert moments
    if np.isfinite(moments.mean).all():
        mean = solved.scaling.point_back(moments.mean)
        result = replace(result, candidate=list(map(to_float, mean[: len(result.variables)])))
    # With a perturbation, the atoms of a flat matrix of higher rank need not be minimizers.
    has_atoms = moments.flat and (moments.rank == 1 or not task.epsilon)
    value = max(min(solved.value, best.value) if best else solved.value, bound)
    return replace(
        result,
        tight=has_atoms and bool(best and best.value <= solved.value + slack),
        flat=moments.flat,
        rank=moments.rank,
        relaxation_value=task.sign * to_float(value),
        moment_objective=task.sign * to_float(solved.moment_objective),
    )


def _from_minimizers(result: Result, task: Task, known: Knowledge) -> Result:
    """Where squares prove the value at some points, the mean of their moments solves the relaxation.

    With the points as the rows of U, the moment matrix of order k has the rank of the entrywise power (1 + U U')^k.
    """
    best = known.pool.incumbent
    if not (best and known.is_closed and degree(task.program.objective)):
        return result
    if known.bounds[0].certificate.cases and not known.bounds[0].structure:
        return result
    points = [point.coordinates for point in known.pool.minimizers()]
    scaled = np.array([(known.scaling if known.prepared else best.scaling).own_floats(x) for x in points])
    order = known.bounds[0].certificate.order
    step = max([1, *((degree(g) + 1) // 2 for g in task.program.constraints)])
    rank, lower = (int(np.linalg.matrix_rank((1 + scaled @ scaled.T) ** k)) for k in (order, max(0, order - step)))
    return replace(
        result,
        candidate=np.mean([list(map(to_float, x[: len(result.variables)])) for x in points], axis=0).tolist(),
        tight=rank == lower,
        flat=rank == lower,
        rank=rank,
        relaxation_value=task.sign * to_float(best.value),
        moment_objective=task.sign * to_float(evaluate(task.program.objective, best.coordinates)),
    )
