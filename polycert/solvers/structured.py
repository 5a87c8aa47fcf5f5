"""The default solver: CVXOPT's conelp, with a KKT solver that knows the moment structure.

CVXOPT's primal is the moment side. Its variables are y and, with a ball, t >= ||N'y||; its cone holds
the 1 x 1 blocks, then (t, N'y), then the other blocks.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from cvxopt import matrix, solvers
from scipy.linalg import blas, lapack
from scipy.sparse import block_array, csr_array, triu

from ..limits import Clock
from .conic import Conic, Enough, Iterate, Solution, SolverStatus
from .many_blocks import conelp_for
from .schur import Schur, Solve

_OPTIONS = {
    "show_progress": False,
    "maxiters": 90,
    "abstol": 1e-60,  # we stop it ourselves, so these two only have to be out of the way
    "reltol": 1e-60,
    "feastol": 1e-9,  # for its claims of infeasibility
}
_FEW_ROWS = 400  # up to here a second step of iterative refinement costs little
_MANY_ROWS = 1_000  # from here the first iterations are worth doing in single precision, at twice the speed
_ROUGH_SPREAD = 1e6
_KEPT = 12  # iterates: an earlier one lies deeper in the cone, and often rounds where the last does not
_LONG_ROWS, _LONG_RISE = 10_000, 4  # a long chain does not recover once its error has grown by this factor
_MANY_BLOCKS = 300
_PATIENCE = 8  # iterations without progress


class _Stop(Exception):
    pass


def _view(vector: matrix) -> np.ndarray:
    return np.asarray(vector).reshape(-1) if len(vector) else np.zeros(0)


def _spread(roots: dict[int, np.ndarray]) -> float:
    """About the condition number of H: the ratio of the extreme singular values of the scalings, to the fourth."""
    values = np.linalg.svd(roots[max(roots)], compute_uv=False)
    return float(values.max() / values.min()) ** 4


class _Bordered:
    """Solves H x + B y = r, B'x = s.

    Near the optimum H is almost singular along the moment vector itself, and only B'x = s holds x there.
    So H is stiffened before it is factored: by B W B' if it is dense, and else on its first diagonal entry.
    """

    def __init__(self, border: np.ndarray, is_sparse: bool) -> None:
        self.border, self.is_sparse = border, is_sparse
        self.weights, self.spring = np.zeros(border.shape[1]), 1.0

    def stiffen(self, h: np.ndarray) -> None:
        if self.is_sparse:
            self.spring = h[0] or 1.0
            h[0] += self.spring
            return
        diagonal = h.diagonal()
        diagonal = np.where(diagonal > 0, diagonal, diagonal.mean() or 1.0)
        self.weights = 1 / ((1 / diagonal) @ self.border**2)  # as much as can be added without swamping H
        reach = np.flatnonzero(self.border.any(axis=1))[-1] + 1
        h[:reach, :reach] += (self.border[:reach] * self.weights) @ self.border[:reach].T

    def solver(self, solve: Solve) -> Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
        border, count = self.border, len(self.weights)
        if self.is_sparse:  # one more unknown takes the spring's force away again
            border = np.column_stack([border, np.eye(len(border), 1)])
        solved = solve(border)
        small = border.T @ solved
        if self.is_sparse:
            small[-1, -1] -= 1 / self.spring
        factor = lapack.dgetrf(small)[:2]

        def apply(r: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            free = solve(r + self.border @ (self.weights * s))
            miss = border.T @ free
            miss[:count] -= s
            y = lapack.dgetrs(*factor, miss)[0]
            return free - solved @ y, y[:count]

        return apply


class _Run:
    def __init__(self, conic: Conic, enough: Enough, clock: Clock) -> None:
        self.conic, self.enough, self.clock = conic, enough, clock
        self.rows, self.scalars = len(conic.f), conic.sizes.count(1)
        self.cone = conic.N.shape[1] + 1 if conic.N.shape[1] else 0
        self.ball = slice(self.scalars, self.scalars + self.cone)
        # The method shrinks both sides' residuals at one rate. With moments of a small total mass, the start is
        # large for the moment side, so the Gram matrices become feasible early, which is what rounding needs.
        self.mass = min(3e-2, max(1e-3, 1.5 / (1 + sum(conic.sizes))))
        self.lift = csr_array(conic.A.T)
        self.cost, self.border = conic.f, conic.E
        self.wanted = self.mass * np.eye(1, conic.E.shape[1]).ravel()
        if self.cone:
            self.cost, self.border = np.append(conic.f, conic.radius or 0), np.pad(conic.E, ((0, 1), (0, 0)))
            self.norm = csr_array(block_array([[None, np.ones((1, 1))], [conic.N.T, None]]))
            self.norm_gram = triu(self.norm.T @ self.norm, format="coo")
            self.lift = csr_array(block_array([[self.lift, csr_array((self.lift.shape[0], 1))]]))
            self.lift = csr_array(block_array([[self.lift[: self.scalars]], [self.norm], [self.lift[self.scalars :]]]))
        if conic.radius is None:
            self.border = np.column_stack([self.border, np.eye(1, self.rows + 1, self.rows).ravel()])
            self.wanted = self.mass * np.eye(1, self.border.shape[1], self.border.shape[1] - 1).ravel()
        self.lower = csr_array(self.lift.T)
        # CVXOPT keeps only the lower triangle of a block, by columns; `mirror` reads that as the whole matrix.
        self.mirror = np.arange(self.lift.shape[0])
        for _, stack in self.stacks(self.mirror):
            np.minimum(stack, stack.transpose(0, 2, 1).copy(), out=stack)
        self.schur = Schur(conic, extra=bool(self.cone))
        self.seen: dict[str, matrix] = {}
        self.iterates: list[Iterate] = []
        self.count, self.progress_at, self.least, self.began = 0, 0, np.inf, time.monotonic()

    def stacks(self, vector: np.ndarray) -> list[tuple[int, np.ndarray]]:
        shifted = vector[self.cone :]
        return [(n, shifted[span].reshape(-1, n, n)) for n, span in self.conic.groups if n > 1]

    def operator(self, name: str, forward: Callable, backward: Callable) -> Callable:
        def apply(u: matrix, v: matrix, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
            self.seen[name + trans] = u
            out = _view(v)
            out[:] = alpha * (forward if trans == "N" else backward)(_view(u)) + (beta * out if beta else 0)

        return apply

    def record(self) -> None:
        """Before each factorization, conelp forms its residuals, and so has just applied G and A to the iterate."""
        if len(self.seen) < 4:
            return
        y, z, multipliers = (_view(self.seen[key]) for key in ("GN", "GT", "AT"))
        tau = self.wanted @ (self.border.T @ y) / self.mass**2
        if not tau > 0:
            return
        z = z[self.mirror] / tau
        w = -multipliers[: self.conic.E.shape[1]] / tau
        iterate = self.conic.iterate(y[: self.rows] / tau / self.mass, np.delete(z, self.ball), w, z[self.ball][1:])
        if np.isfinite(iterate.error):
            self.iterates.append(iterate)
            best = min(range(len(self.iterates)), key=lambda k: self.iterates[k].error)
            is_near = self.schur.is_sparse and np.isfinite(self.least)  # then what comes after the best is noise
            del self.iterates[: max(0, (best + 1 if is_near else len(self.iterates)) - _KEPT)]

    def watch(self) -> None:
        self.record()
        self.count += 1
        if self.iterates:
            last = self.iterates[-1]
            self.clock.say(f"solve: iteration {self.count}, error {last.error:.0e}")
            if self.enough(last):
                raise _Stop
            if last.error > (_LONG_RISE if self.schur.is_sparse and self.rows > _LONG_ROWS else 1e3) * self.least:
                raise _Stop
            if last.error < 0.7 * self.least:
                # Far from a solution the error may grow for long, on the way to a proof of infeasibility.
                self.least = last.error if last.error < 1e-5 * (1 + abs(last.upper)) else np.inf
                self.progress_at = self.count
        last_took, self.began = time.monotonic() - self.began, time.monotonic()
        if self.count - max(self.progress_at, 2) > _PATIENCE or self.clock.remaining <= last_took / 2:
            raise _Stop

    def kkt(self, scaling: dict[str, Any]) -> Callable[[matrix, matrix, matrix], None]:
        """Solve H x + B y = bx + G'(W'W)^-1 bz and B'x = by, then z = W^-T (G x - bz), with G = -lift."""
        self.watch()
        inverse, roots, first = _view(scaling["di"]), {}, 0
        roots[1] = np.sqrt(inverse).reshape(-1, 1, 1)
        for n, stack in self.stacks(self.mirror):
            roots[n] = np.array([np.asarray(r) for r in scaling["rti"][first : first + len(stack)]])
            first += len(stack)
        v, beta = (_view(scaling["v"][0]), scaling["beta"][0]) if self.cone else (np.zeros(0), 1.0)
        flip = np.where(np.arange(self.cone), -1.0, 1.0)
        a, bordered = flip * v, _Bordered(self.border, self.schur.is_sparse)

        def finish(h: np.ndarray) -> None:
            if self.cone:  # W^-2 = (I + 4 |a|^2 a a' - 2 a v' - 2 v a') / beta^2
                h[self.norm_gram.row, self.norm_gram.col] += self.norm_gram.data / beta**2
                left, right = self.norm.T @ a, self.norm.T @ ((a @ a) * a - v)
                blas.dsyr2(2 / beta**2, left, right, a=h.T, lower=True, overwrite_a=True)
            bordered.stiffen(h)

        def scale(vector: np.ndarray, transposed: bool) -> np.ndarray:
            vector[: self.scalars] *= inverse
            vector[self.ball] = (2 * a * (a @ vector[self.ball]) - flip * vector[self.ball]) / beta
            for n, stack in self.stacks(vector):
                r, rt = roots[n], roots[n].transpose(0, 2, 1)
                stack[:] = rt @ stack @ r if transposed else r @ stack @ rt
            return vector

        self.schur.is_rough = self.rows > _MANY_ROWS and not self.cone and _spread(roots) < _ROUGH_SPREAD
        solve = bordered.solver(self.schur.factor(roots, finish))

        def apply(bx: matrix, by: matrix, bz: matrix) -> None:
            x, y, z = _view(bx), _view(by), _view(bz)
            scaled = scale(z[self.mirror], True)
            x[:], y[:] = solve(x - self.lower @ scale(scaled.copy(), False), y)
            z[:] = -scale(self.lift @ x, True) - scaled

        return apply

    def start(self) -> tuple[dict[str, matrix], dict[str, matrix]]:
        """Identity matrices on both sides."""
        identity = np.zeros(len(self.mirror))
        identity[: self.scalars + bool(self.cone)] = 1
        for n, stack in self.stacks(identity):
            stack[:] = np.eye(n)
        y = self.border @ np.linalg.solve(self.border.T @ self.border, self.wanted)
        return {"x": matrix(y), "s": matrix(identity)}, {"y": matrix(0 * self.wanted), "z": matrix(identity)}

    def solve(self) -> Solution:
        g = self.operator("G", lambda y: -(self.lift @ y), lambda z: -(self.lower @ z[self.mirror]))
        a = self.operator("A", lambda y: self.border.T @ y, lambda w: self.border @ w)
        dims = {"l": self.scalars, "q": [self.cone] if self.cone else [], "s": self.conic.sizes[self.scalars :]}
        h = matrix(0.0, (self.lift.shape[0], 1))
        options = _OPTIONS | {"refinement": 2 if self.rows <= _FEW_ROWS else 1}
        lengths = {
            start + self.cone: n * n for start, n in zip(self.conic.starts, self.conic.sizes, strict=False) if n > 1
        }
        try:
            status = (conelp_for(lengths) if len(lengths) > _MANY_BLOCKS else solvers.conelp)(
                matrix(self.cost),
                g,
                h,
                dims,
                a,
                matrix(self.wanted),
                *self.start(),
                kktsolver=self.kkt,
                options=options,
            )["status"]
        except (_Stop, ArithmeticError, ValueError):  # the last two are how it reports a numerical breakdown
            status = "unknown"
        if status == "optimal":
            self.record()
        verdict = {"primal infeasible": SolverStatus.EMPTY, "dual infeasible": SolverStatus.UNBOUNDED}.get(status)
        return Solution(verdict or SolverStatus.STOPPED, [] if verdict is SolverStatus.EMPTY else self.iterates)


def solve(conic: Conic, enough: Enough, clock: Clock) -> Solution:
    return _Run(conic, enough, clock).solve()
