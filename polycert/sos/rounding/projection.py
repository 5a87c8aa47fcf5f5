"""Moving approximate Gram matrices onto the equations without leaving the cone."""

from functools import cached_property

import numpy as np

from ...solvers.conic import MOST_INTERIOR, Conic
from ...solvers.schur import Schur
from ...solvers.threads import one_blas_thread
from ...tolerances import sos as tol

_POWERS = (0.5, 1.0)  # X^1 is the safest weight in theory, but its Schur complement is too ill-conditioned to try first
_REFINEMENTS = 4


def relative_room(conic: Conic, x: np.ndarray) -> float:
    """The least eigenvalue of any block, once its diagonal is scaled to 1."""
    least = 1.0
    for stack in conic.stacks(x):
        diagonal = stack.diagonal(axis1=1, axis2=2)
        if not (diagonal > 0).all() or not np.isfinite(stack).all():
            return -1.0
        root = np.sqrt(diagonal)
        least = min(least, np.linalg.eigvalsh(stack / root[:, :, None] / root[:, None, :]).min())
    return float(least)


def least_eigenvalue(conic: Conic, x: np.ndarray) -> float:
    return min(float(np.linalg.eigvalsh(stack).min()) for stack in conic.stacks(x))


def _project(conic: Conic, schur: Schur, x: np.ndarray, target: np.ndarray, power: float) -> np.ndarray:
    """The least change in the norm that X^power weights, so that small eigenvalues move little.

    With V = X^power, the change is V (A'λ) V, where λ solves A (V ⊗ V) A' λ = target − A x. That matrix is a Schur
    complement. The power is taken with the diagonal scaled to 1, so entries of very different sizes do no harm.
    """
    roots = {}
    for stack in conic.stacks(x):
        scale = np.sqrt(np.maximum(stack.diagonal(axis1=1, axis2=2), tol.TINY))[:, :, None]
        values, vectors = np.linalg.eigh(stack / scale / scale.transpose(0, 2, 1))
        values = np.maximum(np.abs(values), tol.TINY_EIGENVALUE)
        roots[stack.shape[1]] = scale * vectors * values[:, None, :] ** (power / 2)
    solve = schur.factor(roots)
    for _ in range(_REFINEMENTS):
        change = conic.A.T @ solve(target - conic.A @ x)
        for stack in conic.stacks(change):
            r = roots[stack.shape[1]]
            rt = r.transpose(0, 2, 1)
            stack[:] = r @ (rt @ stack @ r) @ rt
            stack[:] = (stack + stack.transpose(0, 2, 1)) / 2
        x = x + change
    return x


class Projector:
    """For several iterates of one problem, whose Schur complement is analysed once."""

    def __init__(self, conic: Conic) -> None:
        self.conic = conic

    @cached_property
    def _schur(self) -> Schur:
        return Schur(self.conic)

    def projected(self, x: np.ndarray, target: np.ndarray) -> np.ndarray | None:
        """Positive definite matrices near x with A x = target to working accuracy, or None.

        The step is the least one in a metric that x defines, so it moves little where x is nearly singular. Several
        powers of that metric are tried, and the first result that stays inside the cone is returned.
        """
        conic = self.conic
        if 2 * max(conic.sizes) * np.abs(target - conic.A @ x).max() < least_eigenvalue(conic, x):
            return x  # the residual is small enough to be absorbed as it is, which saves a factorization
        if max(conic.sizes) ** 2 > len(target) > 2 * MOST_INTERIOR:  # too large a dense Schur complement
            return None
        for power in _POWERS:
            try:
                with one_blas_thread(conic.is_small):
                    moved = _project(conic, self._schur, x, target, power)
            except (ArithmeticError, np.linalg.LinAlgError):
                continue
            miss = np.abs(target - conic.A @ moved).max()
            if miss < tol.PROJECTED * np.abs(x).max() and relative_room(conic, moved) > 0:
                return moved
        return None
