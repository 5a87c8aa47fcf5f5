"""Successive linear programming: a local search for sparse programs with bounds, which needs only an LP solver.

Each step minimizes the linearization of the exact penalty function f + ρ·Σ violations, within a trust region. The step
is taken if the function falls by a share of what was predicted, and the region shrinks or grows accordingly (Zhang, Kim
and Lasdon). A step that falls short is solved again with the constraints' errors at its end, which is Fletcher's
second-order correction. At a vertex this is Newton's method. Elsewhere it converges slowly,
and leaves the last digits to others.
"""

import numpy as np

from ..limits import Clock
from ..tolerances import points as tol
from .evaluation import Compiled
from .highs import LinearProgram, Simplex
from .sparse import Rows

_MOST_STEPS = 50
_FIRST_RADIUS = 0.25  # of the trust region, as a share of each variable's scale
_PENALTIES = (1e2, 1e4, 1e6)  # with the gradients of the objective and of each constraint scaled to 1


class SuccessiveLinear:
    """The first of the `functions` is minimized. The others are 0 where `is_equality`, and else >= 0."""

    def __init__(self, functions: Compiled, is_equality: np.ndarray, is_nonlinear: np.ndarray) -> None:
        self.functions = functions
        self.is_equality = is_equality
        self.is_nonlinear = is_nonlinear  # for each variable; the others need no trust region
        self._simplex = Simplex()

    def violations(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.is_equality, np.abs(values[1:]), np.maximum(-values[1:], 0))

    def is_nearly_feasible(self, x: np.ndarray) -> bool:
        """Beside the size of each constraint's terms."""
        sizes = self.functions.noise(x)[1:] / tol.ROUNDING
        return bool((self.violations(self.functions(x)) <= tol.SLP_FEASIBLE * np.maximum(sizes, tol.SLP_FLOOR)).all())

    def descend(self, start: np.ndarray, low: np.ndarray, high: np.ndarray, clock: Clock) -> np.ndarray | None:
        """A nearly feasible local minimizer within these bounds, or None. The penalty rises until it is feasible."""
        x = np.clip(start, low, high)
        found = [x] if self.is_nearly_feasible(x) else []
        for penalty in _PENALTIES:
            before = x
            x = self._descend(x, low, high, penalty, clock)
            if self.is_nearly_feasible(x):
                found.append(x)
                break
            if x is before or (self.violations(self.functions(x)) >= self.violations(self.functions(before))).all():
                break
        return min(reversed(found), key=lambda point: self.functions(point)[0], default=None)

    def _descend(self, x: np.ndarray, low: np.ndarray, high: np.ndarray, penalty: float, clock: Clock) -> np.ndarray:
        scale = np.minimum(high - low, 4 * np.maximum(np.abs(x), np.median(np.abs(x)) + 1))
        divisor = np.where(scale > 0, scale, 1.0)
        slopes = self.functions.jacobian_rows(x)
        norms = slopes.absolute().times(scale)
        norms = np.where(norms > 0, norms, 1.0)

        def merit(values: np.ndarray) -> float:
            return float(values[0] / norms[0] + penalty * (self.violations(values) / norms[1:]).sum())

        radius, values = _FIRST_RADIUS, self.functions(x)
        for _ in range(_MOST_STEPS):
            clock.check()
            reach = np.where(self.is_nonlinear, radius, tol.SLP_FARTHEST)
            box = np.maximum((low - x) / divisor, -reach), np.minimum((high - x) / divisor, reach)
            scaled = slopes._replace(data=slopes.data * scale[slopes.indices] / norms[slopes.owners])
            if (step := self._step(scaled, values / norms, box, penalty, clock)) is None:
                break
            predicted = merit(values) - merit(values + slopes.times(step * scale))
            excess = merit(values) - values[0] / norms[0]
            if not predicted > max(tol.SLP_GAIN, tol.SLP_STUCK * excess) or radius < tol.SLP_RADIUS:
                break
            trial = np.clip(x + step * scale, low, high)
            at_trial = self.functions(trial)
            ratio = (merit(values) - merit(at_trial)) / predicted
            if ratio < 3 / 4 and len(values) > 1:
                shifted = at_trial - slopes.times(trial - x)
                if (corrected := self._step(scaled, shifted / norms, box, penalty, clock)) is not None:
                    other = np.clip(x + corrected * scale, low, high)
                    at_other = self.functions(other)
                    if (own := (merit(values) - merit(at_other)) / predicted) > ratio:
                        trial, at_trial, ratio = other, at_other, own
            length = np.abs(step[self.is_nonlinear]).max(initial=0)
            radius = max(radius, 2 * length) if ratio > 3 / 4 else length if ratio > 1 / 4 else length / 3
            if ratio > 0:
                x, values, slopes = trial, at_trial, self.functions.jacobian_rows(trial)
        return x

    def _step(
        self, slopes: Rows, values: np.ndarray, box: tuple[np.ndarray, np.ndarray], penalty: float, clock: Clock
    ) -> np.ndarray | None:
        """Each constraint gets two more columns, for its violations on either side."""
        size, count = len(box[0]), len(values) - 1
        objective, rows = slopes.chosen(np.array([0])), slopes.chosen(np.arange(1, count + 1))
        data = np.concatenate([rows.data, np.repeat([1.0, -1.0], count)])
        owners = np.concatenate([rows.owners, np.tile(np.arange(count), 2)])
        columns = np.concatenate([rows.indices, size + np.arange(2 * count)])
        program = LinearProgram(
            np.append(np.bincount(objective.indices, objective.data, size), np.full(2 * count, penalty)),
            Rows.summed(data, owners, columns, (count, size + 2 * count)),
            -values[1:],
            np.where(self.is_equality, -values[1:], np.inf),
            np.append(box[0], np.zeros(2 * count)),
            np.append(box[1], np.full(2 * count, np.inf)),
        )
        last = self._simplex.warm_start()
        self._simplex.load(program)
        if last.columns:
            self._simplex.start_from(last)
        vertex = self._simplex.solve(program.cost, clock)
        return None if vertex is None or vertex.z is None else vertex.z[:size]
