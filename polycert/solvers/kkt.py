"""The moment side as a cone program, and the linear (KKT) system of each interior-point iteration on it.

The notation is that of CVXOPT's conelp (Vandenberghe, "The CVXOPT linear and quadratic cone program solvers"):

    minimize c'x  subject to  G x + s = 0,  A x = b,  s in the cone;    its dual has  G'z + A'y + c = 0,  z in the cone.

Here x holds the moments and, with a ball, a last entry t ≥ ‖N' moments‖. z holds the Gram matrices. The cone lists the
1 × 1 blocks, then the ball's second-order cone, then the other blocks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import block_array, csr_array, triu

from ..tolerances import solvers as tol
from .conic import Conic, Iterate
from .schur import Roots, Schur, Solve

KktSolve = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

MOST_ITERATIONS = 90
_FEW_ROWS = 400  # up to here a second step of iterative refinement costs little
_MANY_ROWS = 1_000  # from here the first iterations are worth doing in single precision, at twice the speed


class NesterovTodd(NamedTuple):
    """The scaling W of an iteration, for which W z = W⁻ᵀ s."""

    scalars: np.ndarray  # W⁻¹ on the 1 × 1 blocks
    roots: Roots  # on the other blocks, R with W⁻ᵀ S = R' S R
    v: np.ndarray = np.zeros(0)  # on the ball, W = beta · (2 v v' − J), with J = diag(1, −1, ..., −1)
    beta: float = 1.0


class ConeProgram:
    """c is `cost`, G is `-lift`, A is the transpose of `border`, and b is `right`."""

    def __init__(self, conic: Conic) -> None:
        """The moments have the small total mass `mass` in place of 1.

        The method shrinks the residuals of both sides at one rate. With small moments the start is far too large for
        the moment side, so the Gram matrices become feasible early, which is what rounding needs.
        """
        self.conic = conic
        self.rows = len(conic.f)
        self.refinements = 2 if self.rows <= _FEW_ROWS else 1
        self.scalars = conic.sizes.count(1)
        self.ball_size = conic.N.shape[1] + 1 if conic.N.shape[1] else 0
        self.ball = slice(self.scalars, self.scalars + self.ball_size)
        self.mass = min(tol.MOST_MASS, max(tol.LEAST_MASS, 1.5 / (1 + sum(conic.sizes))))
        self.cost = conic.f
        self.lift = csr_array(conic.A.T)
        self.border = conic.E
        self.right = self.mass * np.eye(1, conic.E.shape[1]).ravel()
        if self.ball_size:
            self._add_ball()
        self.adjoint = csr_array(self.lift.T)
        # CVXOPT keeps only the lower triangle of a block, by columns; `z[mirror]` is the full symmetric matrix.
        self.mirror = np.arange(self.lift.shape[0])
        for stack in self.stacks(self.mirror).values():
            np.minimum(stack, stack.transpose(0, 2, 1).copy(), out=stack)
        self.schur = Schur(conic, extra=bool(self.ball_size))

    def _add_ball(self) -> None:
        """Add the unknown t, and the rows (t, N' moments) of the second-order cone."""
        conic = self.conic
        self.cost = np.append(conic.f, conic.radius or 0)
        self.border = np.pad(conic.E, ((0, 1), (0, 0)))
        self.norm = csr_array(block_array([[None, np.ones((1, 1))], [conic.N.T, None]]))
        self.norm_gram = triu(self.norm.T @ self.norm, format="coo")
        lift = csr_array(block_array([[self.lift, csr_array((self.lift.shape[0], 1))]]))
        self.lift = csr_array(block_array([[lift[: self.scalars]], [self.norm], [lift[self.scalars :]]]))
        if conic.radius is None:  # t has the mass, and the moment of 1 is zero
            self.border = np.column_stack([self.border, np.eye(1, self.rows + 1, self.rows).ravel()])
            self.right = np.append(0 * self.right, self.mass)

    def stacks(self, vector: np.ndarray) -> dict[int, np.ndarray]:
        """Views of the blocks of more than one row, by size."""
        shifted = vector[self.ball_size :]
        return {n: shifted[span].reshape(-1, n, n) for n, span in self.conic.groups if n > 1}

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The shortest x with A x = b, and the cone's identity, at which s and z start."""
        identity = np.zeros(len(self.mirror))
        identity[: self.scalars + bool(self.ball_size)] = 1
        for n, stack in self.stacks(identity).items():
            stack[:] = np.eye(n)
        return self.border @ np.linalg.solve(self.border.T @ self.border, self.right), identity

    def iterate(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Iterate | None:
        """The conic's iterate at a point of the self-dual embedding, whose factor τ is read from A x = τ b."""
        tau = self.right @ (self.border.T @ x) / self.mass**2
        if not tau > 0:
            return None
        z = z[self.mirror] / tau
        w = -y[: self.conic.E.shape[1]] / tau
        found = self.conic.iterate(x[: self.rows] / tau / self.mass, np.delete(z, self.ball), w, z[self.ball][1:])
        return found if np.isfinite(found.error) else None

    def factor(self, scaling: NesterovTodd) -> KktSolve:
        """Factor the KKT system, and return its solver (bx, by, bz) → (x, y, W z). A breakdown is an ArithmeticError.

            A'y + G'z = bx,    A x = by,    G x − W'W z = bz.

        Eliminating z leaves H x + A'y = bx + G'(W'W)⁻¹ bz and A x = by, with the Schur complement H = G'(W'W)⁻¹ G.
        Then W z = W⁻ᵀ (G x − bz).
        """
        roots = {1: np.sqrt(scaling.scalars).reshape(-1, 1, 1)} | scaling.roots
        signs = np.where(np.arange(self.ball_size), -1.0, 1.0)
        a = signs * scaling.v
        bordered = _Bordered(self.border, self.schur.is_sparse)

        def complete(h: np.ndarray) -> None:
            if self.ball_size:  # there W⁻² = (I + 4 |a|² a a' − 2 a v' − 2 v a') / beta², with a = J v
                h[self.norm_gram.row, self.norm_gram.col] += self.norm_gram.data / scaling.beta**2
                other = self.norm.T @ ((a @ a) * a - scaling.v)
                blas.dsyr2(2 / scaling.beta**2, self.norm.T @ a, other, a=h.T, lower=True, overwrite_a=True)
            bordered.stiffen(h)

        def unscale(vector: np.ndarray, transposed: bool) -> np.ndarray:
            """Apply W⁻ᵀ or W⁻¹ in place."""
            vector[: self.scalars] *= scaling.scalars
            vector[self.ball] = (2 * a * (a @ vector[self.ball]) - signs * vector[self.ball]) / scaling.beta
            for n, stack in self.stacks(vector).items():
                r, rt = roots[n], roots[n].transpose(0, 2, 1)
                stack[:] = rt @ stack @ r if transposed else r @ stack @ rt
            return vector

        is_large = self.rows > _MANY_ROWS and not self.ball_size
        is_rough = is_large and _condition(roots) < tol.SINGLE_PRECISION_CONDITION
        solve_reduced = bordered.solver(self.schur.factor(roots, complete, is_rough))

        def solve(bx: np.ndarray, by: np.ndarray, bz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            scaled = unscale(bz[self.mirror], True)
            x, y = solve_reduced(bx - self.adjoint @ unscale(scaled.copy(), False), by)
            z = -unscale(self.lift @ x, True) - scaled
            if not np.isfinite(z).all():  # LAPACK would complain of it on the standard output
                raise ArithmeticError("the step is not finite")
            return x, y, z

        return solve


def _condition(roots: Roots) -> float:
    """About the condition number of H: that of the largest blocks' scalings, to the fourth power."""
    values = np.linalg.svd(roots[max(roots)], compute_uv=False)
    return float(values.max() / values.min()) ** 4


class _Bordered:
    """Solves H x + B y = r, B'x = s.

    Near the optimum H is almost singular along the moment vector itself, and only B'x = s holds x there. So H is
    stiffened before it is factored. A dense H gets B D B' for a diagonal D, and r gets B D s to match. A sparse H gets
    a spring on its first diagonal entry, and one more unknown takes the spring's force away again.
    """

    def __init__(self, border: np.ndarray, is_sparse: bool) -> None:
        self.border = border
        self.is_sparse = is_sparse
        self.weights = np.zeros(border.shape[1])
        self.spring = 1.0

    def stiffen(self, h: np.ndarray) -> None:
        """`h` is H if that is dense, and else its diagonal."""
        if self.is_sparse:
            self.spring = h[0] or 1.0
            h[0] += self.spring
            return
        diagonal = h.diagonal()
        diagonal = np.where(diagonal > 0, diagonal, diagonal.mean() or 1.0)
        self.weights = 1 / ((1 / diagonal) @ self.border**2)  # as much as can be added without swamping H
        used = np.flatnonzero(self.border.any(axis=1))[-1] + 1
        h[:used, :used] += (self.border[:used] * self.weights) @ self.border[:used].T

    def solver(self, solve: Solve) -> Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """From a solver for the stiffened H, one for the whole system: y solves B'H⁻¹B y = B'H⁻¹r − s."""
        border = self.border
        if self.is_sparse:
            border = np.column_stack([border, np.eye(len(border), 1)])
        solved = solve(border)
        small = border.T @ solved
        if self.is_sparse:
            small[-1, -1] -= 1 / self.spring
        factor = lapack.dgetrf(small)[:2]

        def apply(r: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            free = solve(r + self.border @ (self.weights * s))
            miss = border.T @ free
            miss[: len(s)] -= s
            y = lapack.dgetrs(*factor, miss)[0]
            return free - solved @ y, y[: len(s)]

        return apply
