"""Making sure that a point is feasible, far beyond what doubles can tell."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

from ..exact.polynomials import Point, evaluate, gradient, on_grid, power_below, rational, to_float
from ..exact.program import Program
from ..tolerances.results import KNOWN_DIGITS
from .nlp import NonlinearProgram, least_change, lengths
from .witness import roots_near

_GRID = fmpq(1, 2**400)
_AIM = fmpq(1, 10 ** (2 * KNOWN_DIGITS))  # where constraints touch, a miss is worth its square root
_MOST_STEPS = 120  # there each step gains only a factor of 4
_INSIDE = fmpq(1, 10**10)  # in the frame: by how much a strict inequality is met
_PATIENCE = 5  # steps without progress
_MOST_MOVE = 1e-3  # in the frame: any further, and it is another point
_REGULAR_STEPS = 8  # each gains a dozen digits, so by then the gradients must be dependent
_MOST_EXACT = 40  # entries of a Jacobian that is worth solving in rationals


def _misses(program: Program, values: Sequence[fmpq]) -> list[fmpq]:
    count = len(program.inequalities)
    return [max(-value, fmpq(0)) if k < count else abs(value) for k, value in enumerate(values)]


def _float_step(nlp: NonlinearProgram, u: Point, active: list[int], values: list[fmpq], free: np.ndarray) -> list[fmpq]:
    jacobian, top = nlp.normals(np.array([float(c) for c in u]), active) * free, max(map(abs, values))
    norms = lengths(jacobian)
    step = least_change(jacobian / norms[:, None], np.array([float(value / top) for value in values]) / norms)
    if not np.isfinite(step).all():
        raise np.linalg.LinAlgError("not finite")
    return [rational(c) * top for c in step.tolist()]


def _exact_step(program: Program, u: Point, active: list[int], values: list[fmpq]) -> list[fmpq]:
    """Levenberg and Marquardt's, for gradients that vanish or are parallel at the point."""
    partials = [gradient(program.constraints[k]) for k in active]
    jacobian = fmpq_mat([[on_grid(evaluate(p.get(i, {}), u), _GRID) for i in range(len(u))] for p in partials])
    normal = jacobian * jacobian.transpose()
    for k in range(len(active)):
        normal[k, k] += power_below(max(map(abs, values))) ** 2
    return (jacobian.transpose() * normal.solve(fmpq_mat([[value] for value in values]))).entries()


def _is_known_feasible(program: Program, x: Point) -> bool:
    """To KNOWN_DIGITS digits of each constraint's own terms, as the user wrote it."""
    sizes = [abs(c) for c in x]
    for g, miss in zip(
        program.constraints, _misses(program, [evaluate(g, x) for g in program.constraints]), strict=True
    ):
        terms = {m: abs(c) for m, c in g.items()}
        if miss and miss * 10**KNOWN_DIGITS > max(evaluate(terms, sizes), min(terms.values())):
            return False
    return all(evaluate(program.inequalities[k], x) > 0 for k in program.strict)


def refined(nlp: NonlinearProgram, start: np.ndarray) -> list[fmpq] | None:
    """A point beside `start`, in the user's variables, that is feasible to KNOWN_DIGITS digits, if Newton finds one."""
    program, user = nlp.scaling.program, nlp.scaling.user
    u = [rational(c) for c in start.tolist()]
    pinned = roots_near(program.equalities, u, [rational(_MOST_MOVE)] * len(u))
    u, free = [pinned.get(i, c) for i, c in enumerate(u)], np.array([i not in pinned for i in range(len(u))])
    last, idle, broken = None, 0, set(np.flatnonzero(nlp.is_equality).tolist())
    for count in range(_MOST_STEPS):
        values = [evaluate(g, u) - (_INSIDE if k in user.strict else 0) for k, g in enumerate(program.constraints)]
        miss = max(_misses(program, values), default=fmpq(0))
        if miss <= _AIM:
            break
        idle, last = (idle + 1, last) if last is not None and 10 * miss > 9 * last else (0, miss)
        # An inequality that was broken stays an equation, unless that leads nowhere.
        broken = {
            k for k, v in enumerate(values) if 1000 * v < miss or (k in broken and (nlp.is_equality[k] or idle < 2))
        }
        active, is_singular = sorted(broken), count >= _REGULAR_STEPS
        if is_singular and len(active) * len(u) <= _MOST_EXACT:
            step = _exact_step(program, u, active, [on_grid(values[k], _GRID) for k in active])
        elif count < 4 * _REGULAR_STEPS:
            step = _float_step(nlp, u, active, [values[k] for k in active], free)
        else:
            break
        u = [on_grid(c - d, _GRID) if d and is_free else c for c, d, is_free in zip(u, step, free, strict=True)]
        if idle > _PATIENCE or np.abs([to_float(c) for c in u] - start).max() > _MOST_MOVE * max(1, *np.abs(start)):
            return None
    x = [on_grid(c, fmpq(1)) if i in user.integers else c for i, c in enumerate(nlp.scaling.user_point(u))]
    return x if _is_known_feasible(user, x) else None
