"""Local minimization of a smooth function under smooth constraints. Floats go in and floats come out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np

from ..limits import Clock
from ..tolerances import points as tol
from .evaluation import Compiled
from .threads import one_blas_thread

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Matrix: TypeAlias = "np.ndarray | csr_array"

_MOST_DENSE = 80  # variables for SLSQP and for least squares, which are cubic with a large constant
_SPARSE_FROM = 300  # variables, above which the derivatives are sparse matrices
_NEWTON_STEPS = 80
_LARGE_NEWTON_STEPS = 12  # with over _MOST_DENSE variables
_RESTORING_STEPS = 60
_SLSQP_RESTARTS = 3
_PENALTIES = (1e1, 1e3, 1e6)
_PENALTY_ITERATIONS = 300
_LSMR_ITERATIONS = 500


def row_norms(rows: Matrix) -> np.ndarray:
    """The Euclidean ones, and never 0."""
    return np.maximum(np.sqrt((rows * rows).sum(axis=1)), tol.TINY)


def least_change(matrix: Matrix, right: np.ndarray, rank_cutoff: float = tol.RANK_CUTOFF) -> np.ndarray:
    """Return the shortest d that minimizes |matrix @ d - right|, or raise LinAlgError.

    A large square system is solved by LU instead, with a small shift of the diagonal in case it is singular.
    """
    if not np.isfinite(matrix if isinstance(matrix, np.ndarray) else matrix.data).all() or not np.isfinite(right).all():
        raise np.linalg.LinAlgError("not finite")
    is_square = matrix.shape[0] == matrix.shape[1]
    if isinstance(matrix, np.ndarray):
        if is_square and len(right) > 2 * _MOST_DENSE:
            return np.linalg.solve(matrix + tol.DIAGONAL_SHIFT * np.eye(len(right)), right)
        return np.linalg.lstsq(matrix, right, rcond=rank_cutoff)[0]

    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import lsmr, splu

    if not is_square:
        return lsmr(matrix, right, atol=tol.ROUNDING, btol=tol.ROUNDING, maxiter=_LSMR_ITERATIONS)[0]
    try:
        return splu(csc_array(matrix + tol.DIAGONAL_SHIFT * eye_array(len(right)))).solve(right)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None


class Constraints(NamedTuple):
    """values(u) is 0 where `is_equality`, and >= 0 elsewhere."""

    values: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], np.ndarray]
    is_equality: np.ndarray


def slsqp(
    cost: Callable[[np.ndarray], float],
    gradient: Callable[[np.ndarray], np.ndarray],
    constraints: Constraints,
    start: np.ndarray,
    *,
    tolerance: float,
    iterations: int,
    bounds: Sequence[tuple[float, float]] | None = None,
) -> np.ndarray:
    """Return where Kraft's sequential least squares programming ends. That may be infeasible, or not finite.

    The method starts from the identity for the Hessian and stops when the cost changes by less than `tolerance`, so
    the caller should scale the cost and the variables to about 1.
    """
    from scipy.optimize import minimize

    def part(kind: str, rows: np.ndarray) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda u: constraints.values(u)[rows],
            "jac": lambda u: constraints.jacobian(u)[rows],
        }

    kinds = {"eq": constraints.is_equality, "ineq": ~constraints.is_equality}
    parts = [part(kind, rows) for kind, rows in kinds.items() if rows.any()]
    options = {"maxiter": iterations, "ftol": tolerance}
    with one_blas_thread():
        return minimize(cost, start, jac=gradient, method="SLSQP", bounds=bounds, constraints=parts, options=options).x


class Smooth(Protocol):
    """A function with the methods of a `Compiled` list of one polynomial."""

    def __call__(self, u: np.ndarray) -> np.ndarray: ...
    def noise(self, u: np.ndarray) -> np.ndarray: ...
    def jacobian(self, u: np.ndarray) -> np.ndarray: ...
    def hessian(self, u: np.ndarray, weights: np.ndarray) -> np.ndarray: ...


class LocalSolver:
    """Minimize `objective` where the first `inequalities` of the constraints are >= 0, and the others are 0.

    The variables and the coefficients are assumed to be scaled to about 1. `descend` gets near a local minimizer, and
    `polished` then places it to full precision.
    """

    def __init__(self, objective: Smooth, constraints: Compiled, inequalities: int) -> None:
        self.objective = objective
        self.constraints = constraints
        self.size = constraints.size
        self.is_equality = np.arange(constraints.count) >= inequalities
        self._is_sparse = self.size > _SPARSE_FROM and isinstance(objective, Compiled)

    def value(self, u: np.ndarray) -> float:
        return float(self.objective(u)[0])

    def noise(self, u: np.ndarray) -> float:
        """About how much rounding error there is in the value."""
        return float(self.objective.noise(u)[0])

    def gradient(self, u: np.ndarray) -> np.ndarray:
        return self.objective.jacobian(u)[0]

    def normals(self, u: np.ndarray, chosen: np.ndarray | list[int] | None = None) -> Matrix:
        """The gradients of these constraints, or of all."""
        rows = self.constraints.sparse_jacobian(u) if self._is_sparse else self.constraints.jacobian(u)
        return rows if chosen is None else rows[np.arange(self.constraints.count)[chosen]]

    def distances(self, u: np.ndarray) -> np.ndarray:
        """To each constraint's zero set, to first order, and negative outside. A small value alone could be scale."""
        values = self.constraints(u)
        values[np.abs(values) <= self.constraints.noise(u)] = 0
        distances = values / row_norms(self.normals(u))
        return np.where(self.is_equality, -np.abs(distances), distances)

    def is_feasible(self, u: np.ndarray) -> bool:
        return bool(np.abs(u).max() < tol.FAR and (self.distances(u) >= -tol.FEASIBLE).all())

    def descend(self, start: np.ndarray, clock: Clock) -> np.ndarray:
        """Return where a descent from `start` ends. That may be infeasible, or beyond FAR.

        SLSQP is tried first on a small problem. Otherwise, or if that fails, a quadratic penalty method is used.
        """
        if self.size <= _MOST_DENSE and self.is_equality.sum() <= self.size:
            end = self._by_slsqp(start, clock)
            if np.abs(end).max() >= tol.FAR or (self.distances(end) > -tol.NEARLY_FEASIBLE).all():
                return end
        for weight in _PENALTIES if self.constraints.count else [0.0]:
            start = self._by_penalty(start, weight, clock)
        return start

    def _by_slsqp(self, u: np.ndarray, clock: Clock) -> np.ndarray:
        """SLSQP wants a gradient near 1, so it starts again with a new scale for as long as it moves."""
        constraints = Constraints(self.constraints, self.constraints.jacobian, self.is_equality)

        def run(start: np.ndarray, scale: float) -> np.ndarray:
            return slsqp(
                lambda v: self.value(v) / scale,
                lambda v: self.gradient(v) / scale,
                constraints,
                start,
                tolerance=tol.SLSQP_CHANGE,
                iterations=60 + 4 * self.size,
            )

        for _ in range(_SLSQP_RESTARTS):
            clock.check()
            scale = max(np.abs(self.gradient(u)).max(), tol.TINY)
            if not np.isfinite(scale):
                break
            before, u = u, run(u, scale)
            if not np.isfinite(u).all():
                return before
            if np.abs(u - before).max() < tol.SETTLED or np.abs(u).max() >= tol.FAR:
                break
        return u

    def _by_penalty(self, u: np.ndarray, weight: float, clock: Clock) -> np.ndarray:
        """Minimize objective + weight * Σ violation² by L-BFGS."""
        from scipy.optimize import minimize

        def merit(v: np.ndarray) -> tuple[float, np.ndarray]:
            clock.check()
            values = self.constraints(v)
            violations = np.where(self.is_equality, values, np.minimum(values, 0))
            slope = self.gradient(v) + 2 * weight * violations @ self.normals(v)
            return self.value(v) + weight * float(violations @ violations), slope

        options = {"maxiter": _PENALTY_ITERATIONS, "ftol": tol.PENALTY_CHANGE, "gtol": tol.PENALTY_GRADIENT}
        with one_blas_thread():
            end = minimize(merit, u, jac=True, method="L-BFGS-B", options=options).x
        return end if np.isfinite(end).all() else u

    def polished(self, u: np.ndarray) -> np.ndarray | None:
        """The best feasible point that Newton's method finds from u."""
        best = None
        for found in self._nearby(u):
            if self.is_feasible(found) and (best is None or self.value(found) <= self.value(best) + self.noise(best)):
                best = found
        return best

    def stationary(self, u: np.ndarray) -> np.ndarray:
        """A minimizer to full precision. Values alone, by which points are compared, place it to only half."""
        try:
            found = self._newton(u, self.distances(u) < tol.SURELY_ACTIVE)
        except np.linalg.LinAlgError:
            return u
        return found if np.abs(found - u).max() < tol.LIKELY_ACTIVE else u

    def _nearby(self, u: np.ndarray) -> Iterator[np.ndarray]:
        """u itself, and a stationary point for each guess at the active set, all moved onto the feasible set."""
        with suppress(np.linalg.LinAlgError):
            yield self._restored(u)
        distances = self.distances(u)
        guesses = [distances < near for near in (tol.LIKELY_ACTIVE, tol.SURELY_ACTIVE, tol.PERHAPS_ACTIVE)]
        for active in {guess.tobytes(): guess for guess in guesses}.values():
            with suppress(np.linalg.LinAlgError):
                yield self._restored(self._newton(u, active))

    def _restored(self, u: np.ndarray) -> np.ndarray:
        """Gauss-Newton steps onto the constraints that are or were violated."""
        violated = self.is_equality.copy()
        for _ in range(_RESTORING_STEPS):
            if self.is_feasible(u):
                break
            violated |= self.distances(u) < 0
            u = u - least_change(self.normals(u, violated), self.constraints(u)[violated])
        return u

    def _newton(self, u: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Newton's method on the KKT conditions, with the `active` constraints as equalities, while steps shrink."""
        last = np.inf
        for count in range(_NEWTON_STEPS if self.size <= _MOST_DENSE else _LARGE_NEWTON_STEPS):
            step = self._kkt_step(u, active)
            length = np.abs(step).max()
            if count > 3 and length >= last:
                break
            u = u - step
            last = length
            if length <= tol.ROUNDING * max(tol.SETTLED, np.abs(u).max()):
                break
        return u

    def _kkt_step(self, u: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Return the d of [H Jᵀ; J 0] (d, ·) = (∇f − Jᵀλ, g).

        g lists the active constraints, each divided by the length of its gradient, J is their Jacobian, λ the least
        squares multipliers, and H the Hessian of the Lagrangian f − λᵀg.
        """
        gradient = self.gradient(u)
        jacobian = self.normals(u, active)
        norms = row_norms(jacobian)
        jacobian = jacobian / norms[:, None]
        multipliers = least_change(jacobian.T, gradient) if active.any() else np.zeros(0)
        weights = np.zeros(len(active))
        weights[active] = multipliers / norms
        if self._is_sparse and isinstance(self.objective, Compiled):
            from scipy.sparse import block_array, csr_array

            hessian = self.objective.sparse_hessian(u, np.ones(1)) - self.constraints.sparse_hessian(u, weights)
            joined, corner = block_array, csr_array((len(norms),) * 2)
        else:
            hessian = self.objective.hessian(u, np.ones(1)) - self.constraints.hessian(u, weights)
            joined, corner = np.block, np.zeros((len(norms),) * 2)
        scale = max(abs(hessian).max(), np.abs(gradient).max(), tol.TINY)
        kkt = joined([[hessian / scale, jacobian.T], [jacobian, corner]])
        right = np.concatenate([(gradient - multipliers @ jacobian) / scale, self.constraints(u)[active] / norms])
        return least_change(kkt, right)[: self.size]
