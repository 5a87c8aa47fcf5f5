"""Gram factors L with target = sum of weight * v' L L' v + multiples of equalities, by L-BFGS on the residual.

Each factor is orthogonal to the monomials v at each minimizer, unless its weight vanishes there. On that face there are
interior solutions, so convergence is linear. Monomials are scaled so that the first block's part of A A' is the
identity, and the residual is measured in the norm of the inverse of A A', by Woodbury's formula.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack
from scipy.sparse.linalg import splu

from ...exact.polynomials import Poly
from ...limits import Clock
from .tables import Tables

_RANK_SHARE, _FULL_RANK = 0.4, 64  # of the rows of a factor; one with few rows is square
# Woodbury's formula needs a small matrix that is sparse, or else of few rows. Without it the identity stands in.
_MOST_COUPLED, _MOST_FILLED = 1_000_000, 2_000
_LEAD = 4.0  # how much more easily the other multipliers move than the first; a box needs several times more steps at 1
_INDEPENDENT = 1e-9  # a smaller singular value of the minimizers' monomials is rounding
_MEMORY = 12  # steps of L-BFGS
_FIRST_STEPS, _LEAST_GAIN = 100, 2.3  # after those, a residual has stalled if doubling the steps gained less than this


class Weight(NamedTuple):
    poly: Poly
    half: int  # the degree of the squares
    vanishes: tuple[bool, ...]  # at each minimizer


class Fit(NamedTuple):
    factors: list[np.ndarray]  # for each weight, on the plain monomials
    multiples: list[np.ndarray]  # of each equality
    residual: np.ndarray
    moments: np.ndarray  # where a fit has stalled, the moments of what keeps it from going on


class _Group:
    """The multipliers with one degree, whose factors are one stack."""

    def __init__(
        self, tables: Tables, half: int, vanishing: Sequence[tuple[bool, ...]], points: np.ndarray, radius: float
    ) -> None:
        size = tables.count(half)
        self.shape = len(vanishing), size, size if size <= _FULL_RANK else max(_FULL_RANK, round(_RANK_SHARE * size))
        self.scales = np.sqrt(tables.multinomials(half)) / radius ** tables.degrees[:size]
        self.own = np.sqrt(tables.multinomials(2 * half)) / radius ** tables.degrees[: tables.count(2 * half)]
        self.index = tables.gram[:size, :size].ravel()
        self.entries = np.outer(self.scales, self.scales).ravel() / self.own[self.index]
        self.summing = csr_array((self.entries, (self.index, np.arange(size * size))))
        v = (tables.at(points, half) * self.scales).T * np.logical_not(vanishing)[:, None, :]
        directions, sizes, _ = np.linalg.svd(v, full_matrices=False)
        self.normals = directions * (sizes > _INDEPENDENT * sizes[:, :1])[:, None, :]

    def on_face(self, stack: np.ndarray) -> np.ndarray:
        stack -= self.normals @ (self.normals.transpose(0, 2, 1) @ stack)
        return stack

    def coefficients(self, stack: np.ndarray) -> np.ndarray:
        return np.concatenate([self.summing @ (factor @ factor.T).ravel() for factor in stack])

    def gradient(self, duals: np.ndarray, stack: np.ndarray) -> np.ndarray:
        matrices = duals.reshape(len(stack), -1).take(self.index, axis=1) * self.entries
        return 2 * self.on_face(matrices.reshape(len(stack), self.shape[1], -1) @ stack)


def _normalized(matrix: csc_array, rows: np.ndarray, columns: np.ndarray) -> tuple[csc_array, float]:
    own = csc_array(diags_array(1 / rows) @ matrix @ diags_array(columns))
    size = float(np.sqrt((own.data**2).sum() / own.shape[1]))
    return own / size, size


class Fitter:
    def __init__(
        self,
        tables: Tables,
        weights: Sequence[Weight],
        equalities: Sequence[tuple[Poly, int]],
        points: np.ndarray,
        radius: float,
    ) -> None:
        """The first weight is 1, and equal degrees stand together. Each equality has the degree of its multiplier."""
        halves = list(dict.fromkeys(weight.half for weight in weights))
        self.groups = [_Group(tables, h, [w.vanishes for w in weights if w.half == h], points, radius) for h in halves]
        self.rows, own = self.groups[0].own, dict(zip(halves, self.groups, strict=True))
        self.free = [
            np.sqrt(tables.multinomials(k)) / radius ** tables.degrees[: tables.count(k)] for _, k in equalities
        ]
        parts = [(w.poly, 2 * w.half, own[w.half].own) for w in weights[1:]]
        parts += [(h, k, scales) for (h, k), scales in zip(equalities, self.free, strict=True)]
        found = [_normalized(tables.multiplying(p, k), self.rows, scales) for p, k, scales in parts]
        self.matrix = csr_array(hstack([m for m, _ in found])) if found else csr_array((len(self.rows), 0))
        is_sparse = (np.diff(self.matrix.indptr) ** 2).sum() < _MOST_COUPLED
        is_whitened = found and is_sparse and (not equalities or self.matrix.shape[1] < _MOST_FILLED)
        lead = _LEAD if is_whitened else 1.0
        self.sizes, self.matrix = [1.0, *(size / lead for _, size in found)], self.matrix * lead
        self.transposed, self.solve = csr_array(self.matrix.T), None
        if is_whitened:
            small = csc_array(self.transposed @ self.matrix + eye_array(self.matrix.shape[1]))
            self.solve = splu(small, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
        self.ends = np.cumsum([np.prod(group.shape) for group in self.groups])

    def _parts(self, x: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        *stacks, free = np.split(x, self.ends)
        return [stack.reshape(group.shape) for stack, group in zip(stacks, self.groups, strict=True)], free

    def _evaluate(self, x: np.ndarray, target: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The squared norm of the residual, its gradient, and the residual before and after it is weighted."""
        stacks, free = self._parts(x)
        parts = [group.coefficients(stack) for group, stack in zip(self.groups, stacks, strict=True)]
        sums = np.concatenate([*parts, free])
        residual = sums[: len(target)] + self.matrix @ sums[len(target) :] - target
        weighted = residual - self.matrix @ self.solve(self.transposed @ residual) if self.solve else residual
        *duals, last = np.split(
            np.concatenate([weighted, self.transposed @ weighted]), np.cumsum(list(map(len, parts)))
        )
        slopes = (group.gradient(*pair).ravel() for group, *pair in zip(self.groups, duals, stacks, strict=True))
        return float(residual @ weighted) / 2, np.concatenate([*slopes, last]), residual, weighted

    def _start(self) -> np.ndarray:
        random, stacks = np.random.default_rng(0), []
        for group in self.groups:
            count, size, rank = group.shape
            stack = np.linalg.qr(random.normal(size=group.shape))[0] * (count * rank) ** -0.25
            stacks.append(group.on_face(stack).ravel())
        return np.concatenate([*stacks, np.zeros(sum(map(len, self.free)))])

    def fit(self, target: np.ndarray, is_enough: Callable[[np.ndarray], bool], clock: Clock) -> Fit:
        """Until the residual is small enough, or stalls."""
        unit = float(np.linalg.norm(target / self.rows))
        goal, x, values = target / self.rows / unit, self._start(), list[float]()
        value, slope, residual, weighted = self._evaluate(x, goal)
        memory: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MEMORY)
        while len(values) % 5 or not is_enough(residual * self.rows * unit):
            values.append(value)
            if len(values) > _FIRST_STEPS and not value < values[len(values) // 2] / _LEAST_GAIN**2:
                break
            clock.check()
            clock.say(f"solve: iteration {len(values)}, residual {(2 * value) ** 0.5:.0e}")
            step = _direction(slope, memory)
            for _ in range(30):
                found = self._evaluate(x + step, goal)
                if found[0] <= value + 1e-4 * (slope @ step):
                    break
                step /= 3
            if (curvature := step @ (change := found[1] - slope)) > 0:
                memory.append((step, change, curvature))
            x += step
            value, slope, residual, weighted = found
        (stacks, free), sizes = self._parts(x), iter(self.sizes)
        factors = [
            f * g.scales[:, None] * (unit / next(sizes)) ** 0.5
            for g, s in zip(self.groups, stacks, strict=True)
            for f in s
        ]
        multiples = np.split(free, np.cumsum(list(map(len, self.free)))[:-1])
        multiples = [t * scales * unit / next(sizes) for t, scales in zip(multiples, self.free, strict=False)]
        return Fit(factors, multiples, residual * self.rows * unit, weighted / self.rows)


def _direction(slope: np.ndarray, memory: Sequence[tuple[np.ndarray, np.ndarray, float]]) -> np.ndarray:
    """The two loops of L-BFGS. SciPy's routine would take several times as long as the function does."""
    from scipy.linalg.blas import daxpy

    step, shares = -slope, []
    for s, y, curvature in reversed(memory):
        shares.append(s @ step / curvature)
        step = daxpy(y, step, a=-shares[-1])
    step *= memory[-1][2] / (memory[-1][1] @ memory[-1][1]) if memory else 1.0
    for s, y, curvature in memory:
        step = daxpy(s, step, a=shares.pop() - y @ step / curvature)
    return step
