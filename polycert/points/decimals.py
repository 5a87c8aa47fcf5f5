"""Points that are feasible as they are printed, in the text and as floats.

A minimizer usually lies on the boundary, so its nearest decimal is as likely outside the feasible set as inside.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from decimal import Context, Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array, diags_array

from ..exact.polynomials import Point, evaluate, fraction, log2, on_grid, rational, to_float
from ..exact.program import Program
from ..solvers.evaluation import Compiled
from ..solvers.local import least_change
from ..tolerances.points import FIRM, NEARLY_ACTIVE, PRINTING_SHARE
from .pool import FeasiblePoint
from .witness import on_equalities, upper_value, with_equalities_in

TEXT_DIGITS = 8
_FLOAT_DIGITS = (15, 12)  # every decimal of 15 digits is what some double prints as; 12 leave room for an equality
_SHORT_DENOMINATOR = 10**5  # of a fraction that reads better than a longer decimal
_MARGINS = (1, 4, 30)  # units of the last digit, by which a point is moved inside
_NEIGHBOURS = 30  # random ones, for each number of digits
_MOST_WORK = 200_000  # terms evaluated for one point, after which only the nearest decimal is tried
_LONG_OBJECTIVE = 5_000  # terms; the nearest decimal is then taken to be as good without evaluating it
_MOST_DENSE = 200  # variables
_ACTIVE_SET_ROUNDS = 4


def as_printed(value: fmpq) -> fmpq:
    """The decimal that the nearest float prints as."""
    return rational(Fraction(repr(to_float(value))))


def _significant(value: fmpq, digits: int) -> fmpq:
    exact = fraction(value)
    return rational(Fraction(Context(digits).divide(Decimal(exact.numerator), Decimal(exact.denominator))))


class Decimals:
    """The decimal points beside a feasible one. Each lists the user's variables, without the lifted ones."""

    def __init__(self, program: Program, size: int, found: FeasiblePoint, is_feasible: Callable[[Point], bool]) -> None:
        """`is_feasible` is an exact test of a point in the user's variables, which are the first `size`."""
        self.program = program
        self.found = found
        self.is_feasible = is_feasible
        self.x = found.coordinates[:size]
        terms = program.size + sum(map(len, (program.objective, *program.constraints)))
        self._tries = 1 + _MOST_WORK // terms

    @cached_property
    def floats(self) -> list[fmpq] | None:
        """A feasible point whose coordinates are what floats print as, or None if none is found."""
        nearest = [as_printed(c) for c in self.x]
        if self._serves(nearest, is_moved=False):
            return nearest
        for digits in _FLOAT_DIGITS:
            for x in self._moved(digits):
                if all(as_printed(c) == c for c in x) and self._serves(x):
                    return x
        return nearest if self.is_feasible(nearest) else None

    def for_text(self) -> list[fmpq] | None:
        """A feasible point that is short to write, or None if none is found."""
        nearest = self.rounded(self.x, TEXT_DIGITS)
        if self._serves(nearest, is_moved=False):
            return nearest
        is_short = all(c == short or c.q < _SHORT_DENOMINATOR for c, short in zip(self.x, nearest, strict=True))
        if is_short and self.is_feasible(self.x):
            return self.x
        return next(filter(self._serves, self._moved(TEXT_DIGITS)), None) or self.floats

    def rounded(self, x: Point, digits: int) -> list[fmpq]:
        """To so many significant digits, but for the integer variables, which keep all theirs."""
        return [c if i in self.program.integers else _significant(c, digits) for i, c in enumerate(x)]

    def _serves(self, x: Point, is_moved: bool = True) -> bool:
        """Whether x is feasible, and as good as the point that it stands for."""
        if not self.is_feasible(x):
            return False
        if not is_moved and len(self.program.objective) > _LONG_OBJECTIVE:
            return True
        completed = self.program.completed(x)
        limit = self.found.value + PRINTING_SHARE * self.found.gap
        return completed is not None and upper_value(self.found.nlp.scaling, completed) <= limit

    def _moved(self, digits: int) -> Iterator[list[fmpq]]:
        """Decimals near x that meet the linear equalities, the likeliest to be feasible first."""
        size = len(self.x)
        units = self._units(digits)
        user = self._user_equalities
        # The smallest coordinate has the finest last digit, so it can make up for the rounding of the others.
        order = sorted(set(range(size)) - self.program.integers, key=lambda i: (self._is_simple[i], abs(self.x[i])))
        for step in itertools.islice(self._steps(units), self._tries):
            shifted = [
                on_grid(c + rational(d) * unit, unit) if d else c
                for c, d, unit in zip(self.x, step, units, strict=False)
            ]
            x = on_equalities(user, self.rounded(shifted, digits), order)
            if x is None:
                return
            if all(10 ** (2 * digits) * units[i].q % c.q == 0 or i in self.program.integers for i, c in enumerate(x)):
                yield x

    @cached_property
    def _user_equalities(self) -> Program:
        return with_equalities_in(self.program, len(self.x))

    @cached_property
    def _is_simple(self) -> list[bool]:
        """For each variable, whether it is so short that it had better stay."""
        return [i in self.program.integers or c == _significant(c, TEXT_DIGITS // 2) for i, c in enumerate(self.x)]

    def _units(self, digits: int) -> list[fmpq]:
        """For each variable, lifted ones too, the value of its last digit. A zero takes that of the largest."""
        x = self._completed
        largest = max(map(abs, self.x)) or fmpq(1)
        return [fmpq(10) ** (math.floor(log2(c or largest) * math.log10(2)) + 1 - digits) for c in x]

    @cached_property
    def _completed(self) -> list[fmpq]:
        return self.program.completed(self.x) or self.found.coordinates

    def _steps(self, units: list[fmpq]) -> Iterator[list[float]]:
        """In units of the last digit: none, inwards, and at random; first with the simple coordinates held."""
        size = self.program.size
        yield [0.0] * size
        simple = {i for i, is_simple in enumerate(self._is_simple) if is_simple}
        for held in dict.fromkeys([frozenset(simple) | self.program.integers, self.program.integers]):
            free = np.array([i not in held for i in range(size)])
            inward = _inward(self.program, self._completed, np.array([to_float(c) for c in units]) * free)
            for margin in _MARGINS:
                yield (margin * inward).tolist()
            random = np.random.default_rng(0)
            for _ in range(_NEIGHBOURS // 2):
                yield ((_MARGINS[1] * inward + random.integers(-3, 4, size)) * free).tolist()


def _inward(program: Program, x: Point, units: np.ndarray) -> np.ndarray:
    """Return a step d, in the given units, that leaves room for rounding in every inequality.

    Each constraint g is linearized at x and divided by the 1-norm of its gradient in these units, so that rounding
    changes it by at most 1/2. Then d minimizes Σ max(0, 1 − g − ∇g·d)² + FIRM² Σ (∇h·d)² over the inequalities g and
    the equalities h, by a few rounds of least squares on the rows that fall short.
    """
    # Where a root is 0, its equation t^k = a says nothing of t, and would hold a at 0 in place of a >= 0.
    roots = {i: d.arguments[0] for i, d in enumerate(program.lifting, program.own_size) if d.root and not x[i]}
    inequalities = [*program.inequalities, *roots.values()]
    equalities = [h for h in program.equalities if not any(m and m[-1] in roots for m in h)]
    jacobian = Compiled([*inequalities, *equalities], program.size).sparse_jacobian(np.array([to_float(c) for c in x]))
    jacobian = csr_array(jacobian @ diags_array(units))
    norms = abs(jacobian).sum(axis=1)
    slacks = np.array([to_float(evaluate(g, x)) for g in inequalities] + [0.0] * len(equalities))
    rows = np.flatnonzero((norms > 0) & (slacks < NEARLY_ACTIVE * norms))
    is_equality = rows >= len(inequalities)
    weights = np.where(is_equality, FIRM, 1.0)
    matrix = csr_array(diags_array(weights / norms[rows]) @ jacobian[rows])
    if program.size <= _MOST_DENSE:
        matrix = matrix.toarray()
    needed = np.where(is_equality, 0.0, 1 - slacks[rows] / norms[rows])
    step = np.zeros(program.size)
    binding = is_equality
    for _ in range(_ACTIVE_SET_ROUNDS):
        short = (matrix @ step < needed) & ~binding
        if not short.any():
            break
        binding = binding | short
        try:
            step = least_change(matrix[binding], needed[binding])
        except np.linalg.LinAlgError:
            break
    return step
