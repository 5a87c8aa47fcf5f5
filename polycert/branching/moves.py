"""Local moves among integer points: one variable goes up or down by 1, or two do so at once."""

import numpy as np

from ..limits import Clock
from ..solvers.slp import SuccessiveLinear

_MOST_MOVES = 600  # single ones; with more, they are not paired
_BATCH = 400  # moves whose constraints are looked at together
_MOST_TRIED = 30  # moves that promise a gain and do not give it


def improved_by_moves(
    solver: SuccessiveLinear, x: np.ndarray, integers: np.ndarray, low: np.ndarray, high: np.ndarray, clock: Clock
) -> np.ndarray:
    """From a feasible x, take the best feasible move of these integers for as long as it lowers the objective."""
    while clock.remaining > 0 and (better := _best_move(solver, x, integers, low, high)) is not None:
        x = better
    return x


def _best_move(
    solver: SuccessiveLinear, x: np.ndarray, integers: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray | None:
    """Moves are ranked by the objective's Taylor polynomial of degree 2, and sifted by the linearized constraints."""
    functions = solver.functions
    ups, downs = integers[x[integers] + 1 <= high[integers]], integers[x[integers] - 1 >= low[integers]]
    moved = np.concatenate([[0], ups, downs])
    signs = np.repeat(
        [0, 1, -1], [1, len(ups), len(downs)]
    )  # the first move is none, which makes the single ones pairs
    values = functions(x)
    slopes = functions.jacobian(x)[:, moved] * signs
    curvature = functions.hessian(x, np.eye(1, functions.count)[0])[np.ix_(moved, moved)] * np.outer(signs, signs)
    alone = slopes[0] + curvature.diagonal() / 2
    changes = np.triu(alone[:, None] + alone + curvature, 1)[: None if len(moved) <= _MOST_MOVES else 1]
    noise = functions.noise(x)
    first, second = np.nonzero(changes < -noise[0])
    order = np.argsort(changes[first, second])
    tried = 0
    for batch in np.split(order, np.arange(_BATCH, len(order), _BATCH)):
        after = values[1:, None] + slopes[1:, first[batch]] + slopes[1:, second[batch]]
        misses = np.where(solver.is_equality[:, None], np.abs(after), -after) > noise[1:, None]
        for k in batch[~misses.any(axis=0)].tolist():
            trial = x.copy()
            for move in (first[k], second[k]):
                trial[moved[move]] += signs[move]
            if functions(trial)[0] < values[0] - noise[0] and solver.is_nearly_feasible(trial):
                return trial
            if (tried := tried + 1) > _MOST_TRIED:
                return None
    return None
