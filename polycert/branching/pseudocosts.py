"""Reliability branching on integers (Achterberg, Koch and Martin).

A variable's two *pseudocosts* are the mean gains in the bound, per unit of distance, from rounding it down and up.
Until they rest on a few observations, the gains are measured by strong branching. The variable with the greatest
product of its two gains is chosen.
"""

import math
from collections.abc import Callable

import numpy as np

from ..tolerances.branching import LEAST_GAIN

_RELIABLE = 4  # observations in each direction
_LOOKAHEAD = 8  # candidates that are probed without a better one turning up

Probe = Callable[[int, bool], float]  # the gain from rounding this variable up, or down; at most the node's gap


class Pseudocosts:
    def __init__(self, size: int) -> None:
        self._sums = np.zeros((2, size))  # down and up
        self._counts = np.zeros((2, size))

    def observe(self, i: int, is_up: bool, value: float, gain: float) -> None:
        """That rounding variable i from this value has raised the bound by so much."""
        if math.isfinite(gain):
            self._sums[int(is_up), i] += max(gain, 0) / (-value % 1 if is_up else value % 1)
            self._counts[int(is_up), i] += 1

    def _expected(self, candidates: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The two gains of each. A variable that has not been observed is taken to be an average one."""
        average = self._sums.sum() / max(self._counts.sum(), 1) or 1
        counts = self._counts[:, candidates]
        means = np.where(counts > 0, self._sums[:, candidates] / np.maximum(counts, 1), average)
        return means * np.array([x[candidates] % 1, -x[candidates] % 1])

    def choose(self, candidates: np.ndarray, x: np.ndarray, gap: float, probe: Probe) -> int:
        """One of these variables, which are fractional in x. A gain of the whole `gap` closes a child.

        This is reliability branching. The score is the product of the two children's gains, which are probed for a
        variable with too few observations. The search stops after a few candidates in a row bring no better score.
        """
        gains = np.minimum(self._expected(candidates, x), gap)
        floor = LEAST_GAIN * (gains.max() or 1)
        best, best_score, idle = int(candidates[0]), -1.0, 0
        for place in np.argsort(-np.maximum(gains, floor).prod(axis=0), kind="stable").tolist():
            i, own = int(candidates[place]), gains[:, place]
            if self._counts[:, i].min() < _RELIABLE:
                own = np.array([probe(i, False), probe(i, True)])
                for is_up in (False, True):
                    self.observe(i, is_up, x[i], own[int(is_up)])
            if (score := np.maximum(np.minimum(own, gap), floor).prod()) > best_score:
                best, best_score, idle = i, score, 0
            idle += 1
            if idle > _LOOKAHEAD or own.min() >= gap:
                break
        return best
