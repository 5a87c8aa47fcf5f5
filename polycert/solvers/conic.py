"""A system in floats, as solvers take it, and what they give back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ..limits import Clock

MOST_INTERIOR = 8_000  # moments of a dense relaxation, above which a first-order solver is far quicker


@dataclass(frozen=True, eq=False)
class Conic:
    """The SOS side: maximize w[0] subject to A x + E w + N p = f, ||p|| <= radius, x positive semidefinite.

    The moment side: minimize f'y + radius * ||N'y|| subject to E'y = (1, 0, ...), A'y positive semidefinite.
    x holds the Gram matrices one after another, whole, smallest first.
    With a radius of None, the SOS side maximizes -||p||, and the moment side has E'y = 0 and ||N'y|| <= 1.
    """

    sizes: list[int]
    A: csc_array
    f: np.ndarray
    E: np.ndarray
    N: csc_array
    radius: float | None = 1.0

    @cached_property
    def starts(self) -> list[int]:
        return np.cumsum([0, *(n * n for n in self.sizes)]).tolist()

    @cached_property
    def groups(self) -> list[tuple[int, slice]]:
        """For each size of block, where the blocks of that size lie in x."""
        sizes, first, counts = np.unique(self.sizes, return_index=True, return_counts=True)
        return [
            (int(n), slice(self.starts[k], self.starts[k + c])) for n, k, c in zip(sizes, first, counts, strict=True)
        ]

    def stacks(self, x: np.ndarray) -> list[np.ndarray]:
        """Views of x, one array of matrices for each size."""
        return [x[span].reshape(-1, n, n) for n, span in self.groups]

    def matrices(self, x: np.ndarray) -> list[np.ndarray]:
        return [matrix for stack in self.stacks(x) for matrix in stack]

    def residual(self, x: np.ndarray, w: np.ndarray, p: np.ndarray) -> np.ndarray:
        return self.f - self.A @ x - self.E @ w - self.N @ p

    def iterate(self, y: np.ndarray, x: np.ndarray, w: np.ndarray, p: np.ndarray) -> "Iterate":
        penalty = float(np.linalg.norm(self.N.T @ y))
        lower = -float(np.linalg.norm(p)) if self.radius is None else float(w[0])
        upper = float(self.f @ y) + (self.radius or 0) * penalty
        duals = self.A.T @ y
        weights = np.abs(y) + (self.radius is None)  # there y = 0 is feasible, and would hide any residual
        error = abs(upper - lower) + abs(x @ duals) + np.abs(self.residual(x, w, p)) @ weights
        for grams, moments in zip(self.stacks(x), self.stacks(duals), strict=True) if np.isfinite(error) else ():
            # What the moment side gains by being slightly indefinite, with each row at its Gram matrix's scale.
            scale = np.sqrt(np.abs(grams.diagonal(axis1=1, axis2=2)))
            error -= np.minimum(np.linalg.eigvalsh(moments * scale[:, :, None] * scale[:, None, :])[:, 0], 0).sum()
        return Iterate(y, x, w, p, lower, upper, float(error))


class Iterate(NamedTuple):
    y: np.ndarray
    x: np.ndarray
    w: np.ndarray
    p: np.ndarray
    lower: float  # the SOS side's value
    upper: float  # the moment side's value
    error: float  # how far the relaxation's value may be from both


class SolverStatus(Enum):
    """What a solver claims. It steers the search and proves nothing."""

    STOPPED = "stopped"  # the iterates tell how far it got
    UNBOUNDED = "unbounded"  # no Gram matrices exist
    EMPTY = "empty"  # no moments exist
    PRUNED = "pruned"  # unbounded by exact reasoning, with no solver asked


@dataclass(frozen=True)
class Solution:
    verdict: SolverStatus
    iterates: list[Iterate] = field(default_factory=list)  # in the order found
    failure: str = ""

    @property
    def best(self) -> Iterate | None:
        return min(self.iterates, key=lambda iterate: iterate.error, default=None)


Enough = Callable[[Iterate], bool]
Solver = Callable[[Conic, Enough, Clock], Solution]
