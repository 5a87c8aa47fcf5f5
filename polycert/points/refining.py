"""Making sure that a point is feasible, far beyond what doubles can tell."""

import numpy as np
from flint import fmpq, fmpq_mat

from ..exact.polynomials import Point, evaluate, gradient, on_grid, power_below, rational, to_float
from ..model.graphs import values_at
from ..model.program import Program
from ..solvers.local import row_norms
from ..tolerances import points as tol
from ..tolerances.results import KNOWN_DIGITS
from .newton import Vector, float_step, newton
from .nlp import NonlinearProgram
from .witness import roots_near

_MOST_STEPS = 120  # where constraints touch, each step gains only a factor of 4
_MOST_IDLE = 5  # steps without progress
_REGULAR_STEPS = 8  # each gains a dozen digits, so after these the gradients must be dependent
_MOST_FLOAT_STEPS = 32
_MOST_EXACT = 40  # entries of a Jacobian that is worth solving in rationals


def _violations(program: Program, values: Point) -> list[fmpq]:
    count = len(program.inequalities)
    return [max(-value, fmpq(0)) if k < count else abs(value) for k, value in enumerate(values)]


class _ActiveSet:
    """The equations for Newton's method: the equalities, and the inequalities that are violated or nearly so."""

    def __init__(self, nlp: NonlinearProgram, start: np.ndarray, free: np.ndarray) -> None:
        self.nlp = nlp
        self.program = nlp.scaling.program
        self.start = start
        self.free = free  # for each variable, whether it may move
        self.active: list[int] = np.flatnonzero(nlp.is_equality).tolist()
        self.least_violation: fmpq | None = None
        self.idle = 0  # steps since that fell by a tenth
        self.steps = 0

    def residuals(self, u: Vector) -> Vector:
        """Choose the active constraints at u, and return their values. There are none once u is good enough."""
        values = values_at(self.program.constraints, self.nlp.graphs, u)
        for k in self.nlp.scaling.user.strict:
            values[k] -= tol.STRICT_MARGIN
        violation = max(_violations(self.program, values), default=fmpq(0))
        if violation <= tol.REFINED:
            return []
        if self.least_violation is not None and 10 * violation > 9 * self.least_violation:
            self.idle += 1
        else:
            self.idle = 0
            self.least_violation = violation
        # An inequality that was active stays so, unless that leads nowhere.
        kept = {k for k in self.active if self.nlp.is_equality[k] or self.idle < 2}
        self.active = [k for k, value in enumerate(values) if value < tol.NEARLY_VIOLATED * violation or k in kept]
        return [values[k] for k in self.active]

    def has_strayed(self, u: Vector) -> bool:
        """Whether the iteration has stalled, or has gone so far that it would give another point."""
        distance = np.abs([to_float(c) for c in u] - self.start).max()
        return self.idle > _MOST_IDLE or distance > tol.MOST_MOVE * max(1, *np.abs(self.start))

    def step(self, u: Vector, residuals: Vector) -> Vector | None:
        self.steps += 1
        if self.has_strayed(u):
            return None
        if self.steps > _REGULAR_STEPS and len(self.active) * len(u) <= _MOST_EXACT and not self.nlp.graphs:
            step = self._exact_step(u, [on_grid(r, tol.REFINING_GRID) for r in residuals])
        elif self.steps <= _MOST_FLOAT_STEPS:
            jacobian = self.nlp.normals(np.array([float(c) for c in u]), self.active) * self.free
            norms = row_norms(jacobian)
            scaled = [r / rational(norm) for r, norm in zip(residuals, norms.tolist(), strict=True)]
            step = float_step(jacobian / norms[:, None], scaled)
        else:
            return None
        return [d if is_free else fmpq(0) for d, is_free in zip(step, self.free, strict=True)]

    def _exact_step(self, u: Vector, residuals: Vector) -> Vector:
        """Levenberg and Marquardt's Jᵀ(JJᵀ + |r|² I)⁻¹ r, for gradients that vanish or are parallel at the point."""
        partials = [gradient(self.program.constraints[k]) for k in self.active]
        rows = [[on_grid(evaluate(p.get(i, {}), u), tol.REFINING_GRID) for i in range(len(u))] for p in partials]
        jacobian = fmpq_mat(rows)
        normal = jacobian * jacobian.transpose()
        for k in range(len(rows)):
            normal[k, k] += power_below(max(map(abs, residuals))) ** 2
        return (jacobian.transpose() * normal.solve(fmpq_mat([[r] for r in residuals]))).entries()


def is_known_feasible(program: Program, x: Point) -> bool:
    """To KNOWN_DIGITS digits of each constraint's own terms, as the user wrote it. A strict one holds exactly."""
    sizes = [abs(c) for c in x]
    values = values_at(program.constraints, program.graphs, x)
    constraints = list(program.constraints)
    for graph in program.graphs:
        constraints[graph.row] = graph.variable
    for g, violation in zip(constraints, _violations(program, values), strict=True):
        terms = {m: abs(c) for m, c in g.items()}
        if violation and violation * 10**KNOWN_DIGITS > max(evaluate(terms, sizes), min(terms.values())):
            return False
    return all(values[k] > 0 for k in program.strict) and all(x[i].q == 1 for i in program.integers)


def refined(nlp: NonlinearProgram, start: np.ndarray) -> list[fmpq] | None:
    """Return a point beside `start`, in the user's variables, that is feasible to KNOWN_DIGITS digits, or None.

    A variable that an equality of its own fixes at a rational value is set to that, and Newton's method moves the
    others onto the active constraints.
    """
    user = nlp.scaling.user
    u = [rational(c) for c in start.tolist()]
    pinned = roots_near(nlp.scaling.program.equalities, u, [rational(tol.MOST_MOVE)] * len(u))
    u = [pinned.get(i, c) for i, c in enumerate(u)]
    system = _ActiveSet(nlp, start, np.array([i not in pinned for i in range(len(u))]))
    u = newton(system.residuals, system.step, u, aim=tol.REFINED, grid=tol.REFINING_GRID, most_steps=_MOST_STEPS).x
    if system.has_strayed(u):
        return None
    x = [on_grid(c, fmpq(1)) if i in user.integers else c for i, c in enumerate(nlp.scaling.point_back(u))]
    return x if is_known_feasible(user, x) else None
