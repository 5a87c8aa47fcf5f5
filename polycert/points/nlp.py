"""Local minimization in floats, in one frame."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, eye_array, issparse

from ..exact.polynomials import variables_of
from ..limits import Clock
from ..reductions.scaling import Scaling
from ..tolerances.results import FEASIBLE
from .compiled import Compiled, Halved
from .norms import RoundNorm, ShapedNorm

FAR = 1e7  # a point beyond this has run off to infinity
_ACTIVE = (1e-4, 1e-7, 1e-2)  # guesses at how near an inequality must be to count as active
_MANY_TERMS = 1_000  # of an objective that is evaluated by halves
_LONG = 300  # variables, above which the derivatives are sparse matrices
_MOST_DENSE = 80  # variables for SLSQP and for least squares, which are cubic with a large constant


def _sparse_change(matrix: Any, right: np.ndarray) -> np.ndarray:
    from scipy.sparse.linalg import lsmr, splu

    if not np.isfinite(matrix.data).all() or not np.isfinite(right).all():
        raise np.linalg.LinAlgError("not finite")
    if matrix.shape[0] != matrix.shape[1]:
        return lsmr(matrix, right, atol=1e-15, btol=1e-15, maxiter=500)[0]
    try:
        return splu(csc_array(matrix + 1e-13 * eye_array(len(right)))).solve(right)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None


def lengths(rows: Any) -> np.ndarray:
    """Of the rows of a dense or sparse matrix, and never 0."""
    return np.maximum(np.sqrt((rows * rows).sum(axis=1)), 1e-300)


def least_change(matrix: Any, right: np.ndarray) -> np.ndarray:
    if issparse(matrix):
        return _sparse_change(matrix, right)
    if not np.isfinite(matrix).all() or not np.isfinite(right).all():
        raise np.linalg.LinAlgError("not finite")
    if matrix.shape[0] == matrix.shape[1] > 2 * _MOST_DENSE:
        return np.linalg.solve(matrix + 1e-13 * np.eye(len(matrix)), right)
    return np.linalg.lstsq(matrix, right, rcond=1e-14)[0]


class NonlinearProgram:
    """The frame's objective, with the perturbation's norm if there is one, and its constraints."""

    def __init__(self, scaling: Scaling) -> None:
        program, self.scaling = scaling.program, scaling
        self.size = program.size
        is_dense = len(program.objective) > max(_MANY_TERMS, self.size**2)
        self._objective = Halved(program.objective, self.size) if is_dense else Compiled([program.objective], self.size)
        self._norm = (ShapedNorm if scaling.user.ball else RoundNorm)(scaling) if scaling.epsilon else None
        self.constraints = Compiled(program.constraints, self.size)
        used = set().union(*map(variables_of, (program.objective, *program.constraints)))
        self._is_used = np.isin(np.arange(self.size), list(used)) | bool(scaling.epsilon)
        self.is_equality = np.arange(self.constraints.count) >= len(program.inequalities)

        self._is_long = self.size > _LONG and not is_dense and not scaling.epsilon

    def normals(self, u: np.ndarray, chosen: np.ndarray | list[int] | None = None) -> Any:
        """The gradients of these constraints, or of all."""
        rows = self.constraints.sparse_jacobian(u) if self._is_long else self.constraints.jacobian(u)
        return rows if chosen is None else rows[np.arange(self.constraints.count)[chosen]]

    def value(self, u: np.ndarray) -> float:
        return float(self._objective(u)[0] + (np.sqrt(self._norm.square(u, 0)[0]) if self._norm else 0))

    def noise(self, u: np.ndarray) -> float:
        return float(self._objective.noise(u)[0])

    def gradient(self, u: np.ndarray) -> np.ndarray:
        total = self._objective.jacobian(u)[0]
        if self._norm:
            square, slope = self._norm.square(u, 1)
            total = total + slope / (2 * np.sqrt(square) or 1)
        return total

    def _hessian(self, u: np.ndarray) -> np.ndarray:
        total = self._objective.hessian(u, np.ones(1))
        if self._norm:
            square, slope, second = self._norm.square(u, 2)
            total += (second - np.outer(slope, slope) / (2 * square or 1)) / (2 * np.sqrt(square) or 1)
        return total

    def distances(self, u: np.ndarray) -> np.ndarray:
        """To each constraint's zero set, to first order, and negative outside. A small value alone could be scale."""
        values = self.constraints(u)
        values[np.abs(values) <= self.constraints.noise(u)] = 0
        distances = values / lengths(self.normals(u))
        return np.where(self.is_equality, -np.abs(distances), distances)

    def is_feasible(self, u: np.ndarray) -> bool:
        return bool(np.abs(u).max() < FAR and (self.distances(u) >= -FEASIBLE).all())

    def _restored(self, u: np.ndarray) -> np.ndarray:
        """Gauss-Newton steps onto the constraints that are broken."""
        broken = self.is_equality.copy()
        for _ in range(60):
            if self.is_feasible(u):
                break
            broken |= self.distances(u) < 0
            u = u - least_change(self.normals(u, broken), self.constraints(u)[broken])
        return u

    def _newton(self, u: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Newton's method on the optimality conditions, with the `active` constraints as equalities."""
        weights, last = np.zeros(len(active)), np.inf
        for count in range(80 if self.size <= _MOST_DENSE else 12):
            jacobian, gradient = self.normals(u, active), self.gradient(u)
            norms = lengths(jacobian)
            jacobian = jacobian / norms[:, None]
            multipliers = least_change(jacobian.T, gradient) if active.any() else norms
            weights[active] = multipliers / norms
            if self._is_long and isinstance(self._objective, Compiled):
                hessian = self._objective.sparse_hessian(u, np.ones(1)) - self.constraints.sparse_hessian(u, weights)
                joined, corner = block_array, csr_array((len(norms),) * 2)
            else:
                hessian = self._hessian(u) - self.constraints.hessian(u, weights)
                joined, corner = np.block, np.zeros((len(norms),) * 2)
            scale = max(abs(hessian).max(), np.abs(gradient).max(), 1e-300)
            kkt = joined([[hessian / scale, jacobian.T], [jacobian, corner]])
            right = np.concatenate([(gradient - multipliers @ jacobian) / scale, self.constraints(u)[active] / norms])
            step = least_change(kkt, right)[: self.size]
            length = np.abs(step).max()
            if count > 3 and length >= last:
                break
            u, last = u - step, length
            if length <= 1e-15 * max(1e-3, np.abs(u).max()):
                break
        return u

    def stationary(self, u: np.ndarray) -> np.ndarray:
        """A minimizer to full precision. Values alone, by which points are compared, place it to only half."""
        with suppress(np.linalg.LinAlgError):
            found = self._newton(u, self.distances(u) < _ACTIVE[1])
            return found if np.abs(found - u).max() < _ACTIVE[0] else u
        return u

    def polished(self, u: np.ndarray) -> np.ndarray | None:
        """The best feasible point that Newton's method finds from u."""
        best = None
        for found in self._nearby(u * self._is_used):  # a variable that stands nowhere is reported as 0
            if self.is_feasible(found) and (best is None or self.value(found) <= self.value(best) + self.noise(best)):
                best = found
        return best

    def _nearby(self, u: np.ndarray) -> Iterator[np.ndarray]:
        with suppress(np.linalg.LinAlgError):
            yield self._restored(u)
        distances = self.distances(u)
        for active in {(mask := distances < near).tobytes(): mask for near in _ACTIVE}.values():
            with suppress(np.linalg.LinAlgError):
                yield self._restored(self._newton(u, active))

    def descend(self, start: np.ndarray, clock: Clock) -> np.ndarray:
        """Where a descent from `start` ends. That may be infeasible, or beyond FAR."""
        if self.size <= _MOST_DENSE and self.is_equality.sum() <= self.size:
            end = self._sequential(start, clock)
            if np.abs(end).max() >= FAR or (self.distances(end) > -1e-3).all():
                return end
        for weight in (1e1, 1e3, 1e6) if self.constraints.count else (0.0,):
            start = self._penalized(start, weight, clock)
        return start

    def _sequential(self, u: np.ndarray, clock: Clock) -> np.ndarray:
        from scipy.optimize import minimize

        constraints = [
            {
                "type": kind,
                "fun": lambda v, m=mask: self.constraints(v)[m],
                "jac": lambda v, m=mask: self.constraints.jacobian(v)[m],
            }
            for kind, mask in (("eq", self.is_equality), ("ineq", ~self.is_equality))
            if mask.any()
        ]
        for _ in range(3):  # SLSQP wants a gradient near 1, so it starts again when the scale has changed
            clock.check()
            scale, before = max(np.abs(self.gradient(u)).max(), 1e-300), u
            if not np.isfinite(scale):
                break
            u = minimize(
                lambda v, s=scale: self.value(v) / s,
                u,
                jac=lambda v, s=scale: self.gradient(v) / s,
                method="SLSQP",
                constraints=constraints,
                options={"maxiter": 60 + 4 * self.size, "ftol": 1e-11},
            ).x
            if not np.isfinite(u).all():
                return before
            if np.abs(u - before).max() < 1e-3 or np.abs(u).max() >= FAR:
                break
        return u

    def _penalized(self, u: np.ndarray, weight: float, clock: Clock) -> np.ndarray:
        from scipy.optimize import minimize

        def merit(v: np.ndarray) -> tuple[float, np.ndarray]:
            clock.check()
            values = self.constraints(v)
            miss = np.where(self.is_equality, values, np.minimum(values, 0))
            slope = self.gradient(v) + 2 * weight * miss @ self.normals(v)
            return self.value(v) + weight * float(miss @ miss), slope

        end = minimize(merit, u, jac=True, method="L-BFGS-B", options={"maxiter": 300, "ftol": 1e-14, "gtol": 1e-10}).x
        return end if np.isfinite(end).all() else u


def nlp_of(scaling: Scaling) -> NonlinearProgram:
    """Made once for each frame, and kept with it."""
    if "landscape" not in scaling.derived:
        scaling.derived["landscape"] = NonlinearProgram(scaling)
    return scaling.derived["landscape"]
