"""Newton's method beyond the precision of doubles, for any system of equations."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..exact.polynomials import on_grid, rational
from ..solvers.local import Matrix, least_change
from ..tolerances.points import RANK_CUTOFF

Vector = list[fmpq]


class NewtonEnd(NamedTuple):
    x: Vector
    has_converged: bool


def float_step(jacobian: Matrix, residuals: Vector, rank_cutoff: float = RANK_CUTOFF) -> Vector:
    """The shortest d with jacobian @ d nearest to the residuals, which may be far below the range of doubles."""
    top = max(map(abs, residuals))
    step = least_change(jacobian, np.array([float(r / top) for r in residuals]), rank_cutoff)
    if not np.isfinite(step).all():
        raise np.linalg.LinAlgError("not finite")
    return [rational(c) * top for c in step.tolist()]


def newton(
    residuals: Callable[[Vector], Vector],
    step: Callable[[Vector, Vector], Vector | None],
    start: Sequence[fmpq],
    *,
    aim: fmpq,
    grid: fmpq,
    most_steps: int,
) -> NewtonEnd:
    """Iterate x ← x − step(x, residuals(x)) until no residual exceeds `aim`, or `step` gives up by returning None.

    The residuals are exact, and the step is usually `float_step` with a Jacobian in doubles. As in iterative
    refinement, each step then gains about 16 digits less those of the condition number, however many there are
    already. A coordinate that moves is rounded to a multiple of `grid`, so that the numbers stay short.
    """
    x = list(start)
    for _ in range(most_steps):
        values = residuals(x)
        if all(abs(value) <= aim for value in values):
            return NewtonEnd(x, True)
        change = step(x, values)
        if change is None:
            break
        x = [on_grid(c - d, grid) if d else c for c, d in zip(x, change, strict=True)]
    return NewtonEnd(x, False)
