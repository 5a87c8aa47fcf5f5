"""Fitting Gram factors L to  target = Σ weight · v'L L'v + Σ tⱼ hⱼ,  by L-BFGS on the residual r.

Each factor is orthogonal to the monomials v at each minimizer, unless its weight vanishes there. On that face there are
interior solutions, so convergence is linear.

Write the linear map from the Gram matrices and the tⱼ to the coefficients as A. Monomials are scaled by the roots of
multinomial coefficients, so that the first block's part of A A' is the identity. With M for the other parts,
A A' = I + M M', and the fit minimizes ½ r'(A A')⁻¹ r, where (A A')⁻¹ = I − M (I + M'M)⁻¹ M' by Woodbury's formula.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack
from scipy.sparse.linalg import splu

from ...exact.polynomials import Poly
from ...limits import Clock
from ...solvers.threads import one_blas_thread
from ...tolerances import sos as tol
from .tables import Tables

_RANK_SHARE, _FULL_RANK = 0.4, 64  # of the rows of a factor; one with few rows is square
# Woodbury's formula needs a small matrix that is sparse, or else of few rows. Without it the identity stands in.
_MOST_COUPLED, _MOST_FILLED = 1_000_000, 2_000
_LEAD = 4.0  # how much more easily the other multipliers move than the first; a box needs several times more steps at 1
_MEMORY = 12  # steps of L-BFGS
_BACKTRACKS = 30
_ROWS_FOR_THREADS = 600  # of the first factor; with fewer, a second thread gains nothing
_CHECK_EVERY = 5  # steps between two tests of whether the residual is small enough
_FIRST_STEPS, _LEAST_GAIN = 100, 2.3  # after those, a residual has stalled if doubling the steps gained less than this


class Weight(NamedTuple):
    """A product of inequalities, with what is known of the sum of squares that multiplies it."""

    poly: Poly
    half: int  # the degree of the squares
    vanishes: tuple[bool, ...]  # at each minimizer


class Fit(NamedTuple):
    factors: list[np.ndarray]  # for each weight, on the plain monomials
    multiples: list[np.ndarray]  # of each equality
    residual: np.ndarray
    moments: np.ndarray  # where a fit has stalled, the moments of what keeps it from going on


class _Evaluation(NamedTuple):
    value: float
    gradient: np.ndarray
    residual: np.ndarray
    weighted: np.ndarray  # (A A')⁻¹ times the residual


def _scales(tables: Tables, top: int, radius: float) -> np.ndarray:
    """The scale of each monomial of degree <= top, for variables of about the size `radius`."""
    return np.sqrt(tables.multinomials(top)) / radius ** tables.degrees[: tables.count(top)]


class _Group:
    """The multipliers with one degree, whose factors are one stack."""

    def __init__(
        self, tables: Tables, half: int, vanishing: Sequence[tuple[bool, ...]], points: np.ndarray, radius: float
    ) -> None:
        size = tables.count(half)
        rank = min(size, max(_FULL_RANK, round(_RANK_SHARE * size)))
        self.shape = len(vanishing), size, rank
        self.scales = _scales(tables, half, radius)
        self.product_scales = _scales(tables, 2 * half, radius)
        self.index = tables.gram[:size, :size].ravel()
        self.entries = np.outer(self.scales, self.scales).ravel() / self.product_scales[self.index]
        self.summing = csr_array((self.entries, (self.index, np.arange(size * size))))
        v = (tables.at(points, half) * self.scales).T * np.logical_not(vanishing)[:, None, :]
        directions, sizes, _ = np.linalg.svd(v, full_matrices=False)
        self.normals = directions * (sizes > tol.INDEPENDENT * sizes[:, :1])[:, None, :]

    def on_face(self, stack: np.ndarray) -> np.ndarray:
        """Remove, in place, each factor's part along the minimizers' monomials."""
        stack -= self.normals @ (self.normals.transpose(0, 2, 1) @ stack)
        return stack

    def coefficients(self, stack: np.ndarray) -> np.ndarray:
        """Those of each sum of squares v'L L'v, one after another."""
        return np.concatenate([self.summing @ (factor @ factor.T).ravel() for factor in stack])

    def gradient(self, duals: np.ndarray, stack: np.ndarray) -> np.ndarray:
        """That of duals · coefficients on the face: 2 Y L, where Y is the moment matrix of the duals."""
        matrices = duals.reshape(len(stack), -1).take(self.index, axis=1) * self.entries
        return 2 * self.on_face(matrices.reshape(len(stack), self.shape[1], -1) @ stack)


def _normalized(matrix: csc_array, rows: np.ndarray, columns: np.ndarray) -> tuple[csc_array, float]:
    """The matrix on scaled monomials with columns of about length 1, and the length that they had."""
    own = csc_array(diags_array(1 / rows) @ matrix @ diags_array(columns))
    size = float(np.sqrt((own.data**2).sum() / own.shape[1]))
    return own / size, size


class Fitter:
    """The unknowns are one vector: the factors of each group, and then the multipliers of the equalities."""

    def __init__(
        self,
        tables: Tables,
        weights: Sequence[Weight],
        equalities: Sequence[tuple[Poly, int]],
        points: np.ndarray,
        radius: float,
    ) -> None:
        """The first weight is 1, and equal degrees stand together.

        Each equality comes with the degree of its multiplier. `points` are the minimizers, and `radius` is the size of
        the variables that the monomials are scaled for.
        """
        groups = {
            half: _Group(tables, half, [w.vanishes for w in weights if w.half == half], points, radius)
            for half in dict.fromkeys(weight.half for weight in weights)
        }
        self.groups = list(groups.values())
        self.ends = np.cumsum([np.prod(group.shape) for group in self.groups])
        self.row_scales = self.groups[0].product_scales
        self.free_scales = [_scales(tables, top, radius) for _, top in equalities]
        parts = [(w.poly, 2 * w.half, groups[w.half].product_scales) for w in weights[1:]]
        parts += [(h, top, scales) for (h, top), scales in zip(equalities, self.free_scales, strict=True)]
        self._couple([_normalized(tables.multiplying(p, top), self.row_scales, scales) for p, top, scales in parts])

    def _couple(self, parts: list[tuple[csc_array, float]]) -> None:
        """Form M from the parts of all multipliers but the first, and factor I + M'M if that is cheap."""
        matrix = csr_array(hstack([part for part, _ in parts])) if parts else csr_array((len(self.row_scales), 0))
        is_sparse = (np.diff(matrix.indptr) ** 2).sum() < _MOST_COUPLED
        is_cheap = parts and is_sparse and (not self.free_scales or matrix.shape[1] < _MOST_FILLED)
        lead = _LEAD if is_cheap else 1.0
        self.sizes = [1.0, *(size / lead for _, size in parts)]
        self.matrix = matrix * lead
        self.transposed = csr_array(self.matrix.T)
        self.solve = None
        if is_cheap:
            small = csc_array(self.transposed @ self.matrix + eye_array(self.matrix.shape[1]))
            self.solve = splu(small, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

    def _parts(self, x: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        *stacks, free = np.split(x, self.ends)
        return [stack.reshape(group.shape) for stack, group in zip(stacks, self.groups, strict=True)], free

    def _evaluate(self, x: np.ndarray, target: np.ndarray) -> _Evaluation:
        stacks, free = self._parts(x)
        parts = [group.coefficients(stack) for group, stack in zip(self.groups, stacks, strict=True)]
        sums = np.concatenate([*parts, free])
        residual = sums[: len(target)] + self.matrix @ sums[len(target) :] - target
        weighted = residual - self.matrix @ self.solve(self.transposed @ residual) if self.solve else residual
        pulled_back = np.concatenate([weighted, self.transposed @ weighted])
        *duals, last = np.split(pulled_back, np.cumsum(list(map(len, parts))))
        slopes = (group.gradient(*pair).ravel() for group, *pair in zip(self.groups, duals, stacks, strict=True))
        return _Evaluation(float(residual @ weighted) / 2, np.concatenate([*slopes, last]), residual, weighted)

    def _start(self) -> np.ndarray:
        """Random factors with orthogonal columns, on the face."""
        random = np.random.default_rng(0)
        stacks = []
        for group in self.groups:
            count, _, rank = group.shape
            stack = np.linalg.qr(random.normal(size=group.shape))[0] * (count * rank) ** -0.25
            stacks.append(group.on_face(stack).ravel())
        return np.concatenate([*stacks, np.zeros(sum(map(len, self.free_scales)))])

    def _unscaled(self, x: np.ndarray, last: _Evaluation, unit: float) -> Fit:
        stacks, free = self._parts(x)
        sizes = iter(self.sizes)
        factors = []
        for group, stack in zip(self.groups, stacks, strict=True):
            factors += [factor * group.scales[:, None] * (unit / next(sizes)) ** 0.5 for factor in stack]
        multiples = np.split(free, np.cumsum(list(map(len, self.free_scales)))[:-1])
        multiples = [t * scales * unit / next(sizes) for t, scales in zip(multiples, self.free_scales, strict=False)]
        return Fit(factors, multiples, last.residual * self.row_scales * unit, last.weighted / self.row_scales)

    def fit(self, target: np.ndarray, is_enough: Callable[[np.ndarray], bool], clock: Clock) -> Fit:
        """Fit the coefficients `target`, until the residual `is_enough` or has stalled."""
        _, rows, _ = self.groups[0].shape
        with one_blas_thread(rows < _ROWS_FOR_THREADS):
            return self._descend(target, is_enough, clock)

    def _descend(self, target: np.ndarray, is_enough: Callable[[np.ndarray], bool], clock: Clock) -> Fit:
        """L-BFGS (Nocedal) with Armijo's backtracking, on the target scaled to length 1."""
        unit = float(np.linalg.norm(target / self.row_scales))
        goal = target / self.row_scales / unit
        x = self._start()
        current = self._evaluate(x, goal)
        values: list[float] = []
        memory: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MEMORY)
        while len(values) % _CHECK_EVERY or not is_enough(current.residual * self.row_scales * unit):
            values.append(current.value)
            if len(values) > _FIRST_STEPS and not current.value < values[len(values) // 2] / _LEAST_GAIN**2:
                break
            clock.check()
            clock.say(f"solve: iteration {len(values)}, residual {(2 * current.value) ** 0.5:.0e}")
            step = _direction(current.gradient, memory)
            for _ in range(_BACKTRACKS):
                trial = self._evaluate(x + step, goal)
                if trial.value <= current.value + tol.ARMIJO * (current.gradient @ step):
                    break
                step /= 3
            change = trial.gradient - current.gradient
            if (curvature := step @ change) > 0:
                memory.append((step, change, curvature))
            x += step
            current = trial
        return self._unscaled(x, current, unit)


def _direction(slope: np.ndarray, memory: Sequence[tuple[np.ndarray, np.ndarray, float]]) -> np.ndarray:
    """The two loops of L-BFGS.

    SciPy's routine would take several times as long as the function does. Its BLAS is avoided too, since its threads
    and NumPy's would fight for the cores.
    """
    step, scratch = -slope, np.empty_like(slope)
    shares = []
    for s, y, curvature in reversed(memory):
        shares.append(s @ step / curvature)
        step -= np.multiply(y, shares[-1], out=scratch)
    step *= memory[-1][2] / (memory[-1][1] @ memory[-1][1]) if memory else 1.0
    for s, y, curvature in memory:
        step += np.multiply(s, shares.pop() - y @ step / curvature, out=scratch)
    return step
