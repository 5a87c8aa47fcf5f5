"""The branching rule: which variable to split, and where."""

import math

import numpy as np
from flint import fmpq

from ..certificate.contents import Split
from ..exact.intervals import Ends, float_ends
from ..exact.polynomials import minus, on_grid, power_below, rational
from ..tolerances.branching import IDLE_ROW, INTEGRALITY, NARROWEST, NEAR_ZERO, TINY
from .linear import LinearRelaxation
from .linearization import Linearization

_UNBOUNDED_WEIGHT = 4  # of an unbounded interval, against a bounded one that is as wide as at the root
_OBSERVATION_WEIGHT = 5  # of one split in a pseudocost, against the first guess of 1
_LEAST_GAIN = 0.01  # added to each child's share, so that the product still tells a gain on one side from none


class BranchingRule:
    """The most fractional integer, or else the variable with the greatest error in the relaxation, by pseudocosts.

    A variable's pseudocost is the mean, over its splits so far, of the geometric mean of the shares of the node's gap
    that the two children closed.
    """

    def __init__(self, linearization: Linearization) -> None:
        self.linearization = linearization
        self.integers = sorted(linearization.program.integers)
        self.widths = np.ones(linearization.program.size)  # of the intervals at the root
        self._gains = np.ones(len(self.widths))
        self._observations = np.ones(len(self.widths))

    def measure_root(self, box: Ends) -> None:
        low, high = float_ends(box)
        self.widths = np.where(np.isfinite(high - low) & (high > low), high - low, 1.0)

    def _relative_widths(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """How much of each variable's range is left. Far out on an unbounded one, as little as 1/x has."""
        near = np.where((low < 0) & (high > 0), 0, np.minimum(np.abs(low), np.abs(high)))
        return np.minimum((high - low) / self.widths, np.where(near > self.widths, self.widths / near, 1.0))

    def errors(self, relaxation: LinearRelaxation, y: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """For each variable, how much the LP's solution gets wrong about it.

        A column's error is its distance from its monomial's value, times its weight in the objective and, by their
        duals, in the constraints. It is shared among the monomial's variables by their powers and relative widths.
        """
        linearization = self.linearization
        stated = linearization.stated
        objective_range = np.abs(linearization.cost * relaxation.radius).max() or 1
        row_weights = np.abs(duals[:stated]) + relaxation.row_scales[:stated] * IDLE_ROW * objective_range
        weights = np.abs(linearization.cost) + abs(relaxation.matrix[:stated]).T @ row_weights
        errors = np.abs(y - linearization.at(y[1 : len(self.widths) + 1])) * weights
        shares = self._relative_widths(*float_ends(relaxation.box))[linearization.variables] * linearization.powers
        shares *= (errors / np.maximum(shares.sum(axis=1), TINY))[:, None]
        return np.bincount(linearization.variables.ravel(), shares.ravel(), len(self.widths))

    def choose(self, box: Ends, x: np.ndarray | None, errors: np.ndarray | None) -> tuple[int, Split] | None:
        """A variable and its split, or None if no interval is wide enough.

        Where the relaxation gives no hint, it is the widest, so that every interval shrinks in the end.
        """
        low, high = float_ends(box)
        size = np.maximum(np.minimum(np.abs(low), np.abs(high)), NEAR_ZERO * self.widths)
        is_wide = high - low >= NARROWEST * size
        scores = np.zeros(len(low))
        if x is not None:
            fractional = np.abs(x - np.rint(x))[self.integers]
            scores[self.integers] = np.where(fractional > INTEGRALITY, fractional, 0)
            if not scores.any() and errors is not None:
                scores = errors * is_wide
        pseudocosts = self._gains / self._observations
        if not scores.max() > 0:
            candidates = [*self.linearization.nonlinear, *self.integers]
            widths = self._relative_widths(low, high) * np.where(np.isinf(high - low), _UNBOUNDED_WEIGHT, 1)
            scores[candidates] = (widths * is_wide)[candidates]
            pseudocosts = np.ones(len(low))
        if not scores.max() > 0:
            return None
        i = int((scores * pseudocosts).argmax())
        is_integer = i in self.integers
        at = _branching_point(low[i], high[i], None if x is None else x[i], is_integer)
        return i, Split(minus({(i,): fmpq(1)}, at), is_integer)

    def observe(self, i: int, first_share: float, second_share: float) -> None:
        self._gains[i] += _OBSERVATION_WEIGHT * math.sqrt((first_share + _LEAST_GAIN) * (second_share + _LEAST_GAIN))
        self._observations[i] += _OBSERVATION_WEIGHT


def _branching_point(low: float, high: float, x: float | None, is_integer: bool) -> fmpq:
    """Where the upper part starts: near the relaxation's point but not at a bound; in steps where one is missing."""
    if is_integer and x is not None:
        ceiling = math.ceil(x - INTEGRALITY)
        return fmpq(ceiling + 1 if ceiling <= low else ceiling)
    width = high - low
    if not math.isfinite(width):
        inwards = int(math.isfinite(low)) - int(math.isfinite(high))
        end = {1: low, 0: 0.0, -1: high}[inwards]
        width = max(1.0, abs(end), 0 if x is None else min(2 * abs(x - end), 100 * (1 + abs(end))))
        at = end + inwards * width
    elif x is None:
        at = low + width / 2
    else:
        at = min(max(0.8 * x + 0.1 * (low + high), low + width / 10), high - width / 10)
    return fmpq(math.ceil(at)) if is_integer else on_grid(rational(float(at)), power_below(float(width)) / 64)
