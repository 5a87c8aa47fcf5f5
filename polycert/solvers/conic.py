"""A relaxation in floats, as the semidefinite solvers take it, and what they give back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..limits import Clock

if TYPE_CHECKING:
    from scipy.sparse import csc_array

MOST_INTERIOR = 8_000  # moments of a dense relaxation, above which a first-order solver is far quicker
_FEW_MOMENTS, _SMALL_BLOCK = 2_000, 60  # up to either size, a second thread of BLAS gains little


@dataclass(frozen=True, eq=False)
class Conic:
    """A pair of dual semidefinite programs.

        The SOS side:     maximize w[0]                   subject to  A x + E w + N p = f,  ‖p‖ ≤ radius,  x ⪰ 0.
        The moment side:  minimize f'y + radius · ‖N'y‖   subject to  E'y = (1, 0, ...),  A'y ⪰ 0.

    There is an equation, and a moment in y, for each monomial. x holds the Gram matrices one after another, each in
    full and the smallest first. w[0] is the bound, the rest of w multiplies equalities, and p is the perturbation.
    With a radius of None, the SOS side maximizes −‖p‖, and the moment side has E'y = 0 and ‖N'y‖ ≤ 1.
    """

    sizes: list[int]
    A: csc_array
    f: np.ndarray
    E: np.ndarray
    N: csc_array
    radius: float | None = 1.0

    @property
    def is_small(self) -> bool:
        return len(self.f) <= _FEW_MOMENTS or max(self.sizes, default=0) <= _SMALL_BLOCK

    @cached_property
    def starts(self) -> list[int]:
        """Where each block begins in x, and last the length of x."""
        return np.cumsum([0, *(n * n for n in self.sizes)]).tolist()

    @cached_property
    def groups(self) -> list[tuple[int, slice]]:
        """For each size of block, where the blocks of that size lie in x."""
        groups = zip(*np.unique(self.sizes, return_index=True, return_counts=True), strict=True)
        return [(int(n), slice(self.starts[first], self.starts[first + count])) for n, first, count in groups]

    def stacks(self, x: np.ndarray) -> list[np.ndarray]:
        """Views of x, one array of matrices for each size."""
        return [x[span].reshape(-1, n, n) for n, span in self.groups]

    def matrices(self, x: np.ndarray) -> list[np.ndarray]:
        return [matrix for stack in self.stacks(x) for matrix in stack]

    def residual(self, x: np.ndarray, w: np.ndarray, p: np.ndarray) -> np.ndarray:
        return self.f - self.A @ x - self.E @ w - self.N @ p

    def iterate(self, y: np.ndarray, x: np.ndarray, w: np.ndarray, p: np.ndarray) -> Iterate:
        """These vectors with the values of both sides, and an estimate of their error that holds for any solver.

        The error is |upper − lower| + |x · A'y| + |residual| · |y|, plus what the moment side gains by negative
        eigenvalues of A'y when each row has the scale of its Gram matrix.
        """
        lower = -float(np.linalg.norm(p)) if self.radius is None else float(w[0])
        upper = float(self.f @ y) + (self.radius or 0) * float(np.linalg.norm(self.N.T @ y))
        duals = self.A.T @ y
        weights = np.abs(y) + (self.radius is None)  # there y = 0 is feasible, and would hide any residual
        error = abs(upper - lower) + abs(x @ duals) + np.abs(self.residual(x, w, p)) @ weights
        if np.isfinite(error):
            for grams, moments in zip(self.stacks(x), self.stacks(duals), strict=True):
                scale = np.sqrt(np.abs(grams.diagonal(axis1=1, axis2=2)))
                least = np.linalg.eigvalsh(moments * scale[:, :, None] * scale[:, None, :])[:, 0]
                error -= np.minimum(least, 0).sum()
        return Iterate(y, x, w, p, lower, upper, float(error))


class Iterate(NamedTuple):
    """An approximate solution of both sides of a `Conic`."""

    y: np.ndarray
    x: np.ndarray
    w: np.ndarray
    p: np.ndarray
    lower: float  # the SOS side's value
    upper: float  # the moment side's value
    error: float  # how far the relaxation's value may be from both


class SolverStatus(Enum):
    """What a solver reports. It steers the search and proves nothing."""

    STOPPED = "stopped"  # the iterates tell how far it got
    UNBOUNDED = "unbounded"  # no Gram matrices exist
    EMPTY = "empty"  # no moments exist
    PRUNED = "pruned"  # unbounded by exact facial reduction, with no solver asked


@dataclass(frozen=True)
class Solution:
    verdict: SolverStatus
    iterates: list[Iterate] = field(default_factory=list)  # in the order found
    failure: str = ""

    @property
    def best(self) -> Iterate | None:
        return min(self.iterates, key=lambda iterate: iterate.error, default=None)


Enough = Callable[[Iterate], bool]  # whether the solver may stop at this iterate
Solver = Callable[[Conic, Enough, Clock], Solution]  # when the clock ends, it returns the iterates so far
