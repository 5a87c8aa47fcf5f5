"""The branching rule: which variable to split, and where."""

import math
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import Split
from ..exact.polynomials import coordinate, minus, on_grid, power_below, rational, variables_of
from ..tolerances.branching import IDLE_ROW, INTEGRALITY, NARROWEST, NEAR_ZERO, TINY
from .boxes import NodeBox
from .cuts.lines import slope_at
from .linear import LinearRelaxation
from .linearization import Linearization
from .pseudocosts import Probe, Pseudocosts

_UNBOUNDED_WEIGHT = 4  # of an unbounded interval, against a bounded one that is as wide as at the root
_FEW_VALUES = 20  # an integer with more is split like a continuous variable, where the relaxation is poor
_DOMINANT = 10  # times the error of any other integer
_OBSERVATION_WEIGHT = 5  # of one split in a yield, against the first guess of 1
_STEEPEST = 1e6  # slope of a function, or relative error, that is taken at its word
_MOST_OF_ARGUMENT = 0.8  # the share of its width from which one column stands for an argument
_LEAST_SHARE = 0.01  # added to each child's share, so that the product still tells a gain on one side from none


class History(NamedTuple):
    """What the rule has learnt about each variable."""

    widths: np.ndarray  # of the intervals at the root
    yields: np.ndarray  # their sums
    observations: np.ndarray
    pseudocosts: Pseudocosts


class BranchingRule:
    """A fractional integer, by reliability branching, or else the variable with the greatest error in the relaxation.

    That error is weighted by the variable's *yield*: the mean, over its splits so far, of the geometric mean of the
    shares of the node's gap that the two children closed.
    """

    def __init__(self, linearization: Linearization) -> None:
        self.linearization = linearization
        self.integers = linearization.integer_columns - 1
        program, size = linearization.program, linearization.program.size
        used = (set().union(*map(variables_of, definition.arguments)) for definition in program.lifting)
        self._arguments = [(i, min(own)) for i, own in enumerate(used, program.own_size) if len(own) == 1]
        self.history = History(np.ones(size), np.ones(size), np.ones(size), Pseudocosts(size))

    @property
    def widths(self) -> np.ndarray:
        return self.history.widths

    def measure_root(self, box: NodeBox) -> None:
        self.widths[:] = np.where(np.isfinite(box.high - box.low) & (box.high > box.low), box.high - box.low, 1.0)

    def _relative_widths(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """How much of each variable's range is left. Far out on an unbounded one, as little as 1/x has.

        An integer counts beside its own size too, since a few splits fix one that is near 0.
        """
        near = np.where((low < 0) & (high > 0), 0, np.minimum(np.abs(low), np.abs(high)))
        widths = np.minimum((high - low) / self.widths, np.where(near > self.widths, self.widths / near, 1.0))
        own = np.minimum((high - low) / (near + 1), 1)
        widths[self.integers] = np.where(np.isfinite(high - low), np.maximum(widths, own), widths)[self.integers]
        return widths

    def errors(self, relaxation: LinearRelaxation, y: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """For each variable, how much the LP's solution gets wrong about it.

        A column's error is its distance from its monomial's value, times its weight in the objective and, by their
        duals, in the constraints. It is shared among the monomial's variables by their powers and relative widths.
        """
        linearization, matrix = self.linearization, relaxation.matrix
        stated, size = linearization.stated, len(self.widths)
        objective_range = np.abs(linearization.cost * relaxation.radius).max() or 1
        row_weights = np.abs(duals[:stated]) + relaxation.row_scales[:stated] * IDLE_ROW * objective_range
        count = matrix.indptr[stated]
        entries = np.abs(matrix.data[:count]) * row_weights[matrix.owners[:count]]
        weights = np.abs(linearization.cost) + np.bincount(matrix.indices[:count], entries, len(y))
        of_functions = self._function_errors(relaxation, y, weights)
        errors = np.abs(y - linearization.at(y)) * weights + of_functions
        widths = self._relative_widths(relaxation.box.low, relaxation.box.high)
        forms = linearization.forms
        shares = np.append(widths, np.ones(forms.height))[linearization.variables] * linearization.powers
        shares *= (errors / np.maximum(shares.sum(axis=1), TINY))[:, None]
        totals = np.bincount(linearization.variables.ravel(), shares.ravel(), size + forms.height)
        spans = np.abs(forms.data) * relaxation.radius[forms.indices]
        of_forms = spans * (totals[size:] / np.maximum(forms.sums(spans), TINY))[forms.owners]
        return totals[:size] + np.bincount(forms.indices - 1, of_forms, size)

    def _function_errors(self, relaxation: LinearRelaxation, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each column, its share in the errors of the transcendental variables.

        Such a variable also has the weight of each product that it stands in, and passes its weight on to the columns
        of its argument, in `weights` itself. Its error goes to those columns by their widths, but that of a rising
        function of several stays with it, since its own bounds then narrow the argument best.
        """
        linearization = self.linearization
        functions, errors = linearization.functions, np.zeros(len(y))
        if not functions.curves:
            return errors
        sizes = np.maximum(np.abs(y), TINY) + np.minimum(relaxation.radius, np.abs(y) + 1)
        misses = list(functions.misses(y))[: len(linearization.program.graphs)]
        for k, u, value, miss in reversed(misses):
            curve, argument = functions.curves[k], functions.arguments.chosen(np.array([k]))
            column = curve.variables[0] + 1
            holds = ((linearization.variables == column - 1) & (linearization.powers > 0)).any(axis=1)
            weight = (weights * sizes)[holds].sum() / sizes[column]
            weights[argument.indices] += (
                weight * min(abs(slope_at(curve.function, u)), _STEEPEST) * np.abs(argument.data)
            )
            error = weight * min(abs(miss), _STEEPEST * (1 + abs(value)))
            spans = np.abs(argument.data) * relaxation.radius[argument.indices]
            if curve.function in ("exp", "log") and spans.max(initial=0) < _MOST_OF_ARGUMENT * spans.sum():
                errors[column] += error
            else:
                errors[argument.indices] += error * spans / max(spans.sum(), TINY)
        return errors

    def fractional(self, x: np.ndarray | None) -> np.ndarray:
        """The integer variables that are not whole in x."""
        return self.integers[:0] if x is None else self.integers[np.abs(x - np.rint(x))[self.integers] > INTEGRALITY]

    def is_spatial(self, box: NodeBox, x: np.ndarray | None, errors: np.ndarray | None) -> bool:
        """Whether the errors are a better guide than the fractional integers, if there are any.

        That is so if all of those stand in nonconvex terms, and are too wide to peel off or one error dominates.
        """
        fractional = self.fractional(x)
        if errors is None or not len(fractional):
            return not len(fractional)
        if not (self.linearization.nonconvex.issuperset(fractional.tolist()) and errors[fractional].all()):
            return False
        widths = (box.high - box.low)[fractional]
        *others, greatest = np.sort(errors[self.integers])
        return bool(
            greatest > _DOMINANT * max(others, default=math.inf) or ((widths > _FEW_VALUES) & np.isfinite(widths)).all()
        )

    def on_integer(self, x: np.ndarray, gap: float, probe: Probe) -> tuple[int, Split]:
        i = self.history.pseudocosts.choose(self.fractional(x), x, gap, probe)
        return i, Split(minus(coordinate(i), fmpq(math.ceil(x[i]))), True)

    def _passed_on(self, errors: np.ndarray, is_wide: np.ndarray, is_bounded: np.ndarray) -> np.ndarray:
        """A function of one variable leaves its error to that, whose split narrows all such functions at once."""
        errors = errors.copy()
        for i, argument in reversed(self._arguments):
            if is_wide[argument] and is_bounded[i]:
                errors[argument] += errors[i]
                errors[i] = 0
        return errors

    def in_space(self, box: NodeBox, x: np.ndarray | None, errors: np.ndarray | None) -> tuple[int, Split] | None:
        """A variable and its split, or None if no interval is wide enough. It is an integer while one is fractional.

        Where the relaxation gives no hint, it is the widest, so that every interval shrinks in the end.
        """
        low, high = box.low, box.high
        size = np.maximum(np.minimum(np.abs(low), np.abs(high)), NEAR_ZERO * self.widths)
        is_wide = high - low >= NARROWEST * size
        if len(self.fractional(x)):
            is_wide &= np.isin(np.arange(len(low)), self.integers)
        scores = np.zeros(len(low))
        if errors is not None:
            scores = (
                self._passed_on(errors, is_wide, np.isfinite(high - low))
                * is_wide
                * self.history.yields
                / self.history.observations
            )
        if not scores.max() > 0:
            candidates = [*self.linearization.nonlinear, *self.integers]
            widths = self._relative_widths(low, high) * np.where(np.isinf(high - low), _UNBOUNDED_WEIGHT, 1)
            scores = np.zeros(len(low))
            scores[candidates] = (widths * is_wide)[candidates]
        if not scores.max() > 0:
            return None
        return self._split_on(int(scores.argmax()), box, x)

    def _split_on(self, i: int, box: NodeBox, x: np.ndarray | None) -> tuple[int, Split]:
        is_integer = i in self.linearization.program.integers
        at = _branching_point(box.low[i], box.high[i], None if x is None else x[i], is_integer)
        return i, Split(minus(coordinate(i), at), is_integer)

    def against_unbounded_lifting(self, box: NodeBox) -> tuple[int, Split] | None:
        """Halve the widest variable that an unbounded lifted one depends on, as wide intervals overestimate.

        None if there is none, or if they are narrow already, so that there is probably a pole.
        """
        program = self.linearization.program
        is_unbounded = np.isinf(box.high - box.low)
        lifted = enumerate(program.lifting, program.own_size)
        arguments = {k for i, own in lifted if is_unbounded[i] for p in own.arguments for k in variables_of(p)}
        widths = np.where(is_unbounded, 0, self._relative_widths(box.low, box.high))
        i = max(sorted(arguments), key=widths.__getitem__, default=None)
        if i is None or widths[i] < NEAR_ZERO:
            return None
        return self._split_on(i, box, None)

    def observe(self, i: int, first_share: float, second_share: float) -> None:
        mean = math.sqrt((first_share + _LEAST_SHARE) * (second_share + _LEAST_SHARE))
        self.history.yields[i] += _OBSERVATION_WEIGHT * mean
        self.history.observations[i] += _OBSERVATION_WEIGHT


def _branching_point(low: float, high: float, x: float | None, is_integer: bool) -> fmpq:
    """Where the upper part starts: near the relaxation's point but not at a bound; in steps where one is missing."""
    if is_integer and x is not None and not _FEW_VALUES < high - low < math.inf:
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
