"""Local moves among integer points: one variable goes up or down by 1, or two do so at once."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..limits import Clock
from ..solvers.slp import SuccessiveLinear
from .boxes import NodeBox

_MOST_MOVES = 600  # single ones; with more, they are not paired
_BATCH = 400  # moves whose constraints are looked at together
_MOST_TRIED = 30  # moves that promise a gain and do not give it


class Moves(NamedTuple):
    solver: SuccessiveLinear
    is_strict: np.ndarray  # for each of its constraints
    integers: np.ndarray
    box: NodeBox

    def improved(self, x: np.ndarray, clock: Clock) -> np.ndarray:
        """From a feasible x, take the best feasible move for as long as it lowers the objective."""
        functions = self.solver.functions
        while clock.remaining > 0:
            limit = functions(x)[0] - functions.noise(x)[0]
            trials = itertools.islice(self._promising(x), _MOST_TRIED)
            better = next((y for y in trials if functions(y)[0] < limit and self.solver.is_nearly_feasible(y)), None)
            if better is None:
                break
            x = better
        return x

    def _promising(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """Moves are ranked by the objective's Taylor polynomial of degree 2, and sifted by the linearized constraints.

        The first single move is none, so that its pairs are the other single ones.
        """
        functions, integers = self.solver.functions, self.integers
        ups, downs = integers[(x + 1 <= self.box.high)[integers]], integers[(x - 1 >= self.box.low)[integers]]
        moved = np.concatenate([[0], ups, downs])
        signs = np.repeat([0, 1, -1], [1, len(ups), len(downs)])
        values, noise = functions(x), functions.noise(x)
        slopes = functions.jacobian(x)[:, moved] * signs
        hessian = functions.hessian(x, np.eye(1, functions.count)[0])
        curvature = hessian[np.ix_(moved, moved)] * np.outer(signs, signs)
        alone = slopes[0] + curvature.diagonal() / 2
        changes = np.triu(alone[:, None] + alone + curvature, 1)[: None if len(moved) <= _MOST_MOVES else 1]
        first, second = np.nonzero(changes < -noise[0])
        order = np.argsort(changes[first, second])
        for batch in np.split(order, np.arange(_BATCH, len(order), _BATCH)):
            after = values[1:, None] + slopes[1:, first[batch]] + slopes[1:, second[batch]]
            slack = np.where(self.solver.is_equality[:, None], -np.abs(after), after)
            holds = np.where(self.is_strict[:, None], slack > noise[1:, None], slack >= -noise[1:, None])
            for k in batch[holds.all(axis=0)].tolist():
                pair = [first[k], second[k]]
                yield x + np.bincount(moved[pair], signs[pair], len(x))
