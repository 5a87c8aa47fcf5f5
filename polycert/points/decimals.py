"""Points that are feasible as they are printed, in the text and as floats.

A minimizer usually lies on the boundary, so its nearest decimal is as likely outside the feasible set as inside.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from ..exact.polynomials import Point, Poly, degree, evaluate, fraction, log2, on_grid, rational, to_float
from ..model.program import Program
from ..solvers.evaluation import Compiled
from ..solvers.local import least_change
from ..tolerances.points import FIRM, NEARLY_ACTIVE, PRINTING_SHARE
from .pool import FeasiblePoint
from .witness import on_equalities, upper_value, with_equalities_in

TEXT_DIGITS = 8
_FLOAT_DIGITS = (15, 12)  # every decimal of 15 digits is what some double prints as; 12 leave room for an equality
_SHORT_DENOMINATOR = 10**5  # of a fraction that reads better than a longer decimal
_MARGINS = (1, 4, 30, 1000)  # units of the last digit, by which a point is moved inside
_NEIGHBOURS = 10  # random ones, for each choice of units and of held coordinates
_MOST_WORK = 200_000  # terms evaluated for one point, after which only the nearest decimal is tried
_RANDOM_WORK = 3_000  # likewise, after which only the steps inwards are
_MOST_FAILURES = 4  # to meet the equalities in decimals, which nonlinear ones seldom allow
_LONG_OBJECTIVE = 5_000  # terms; the nearest decimal is then taken to be as good without evaluating it
_MOST_DENSE = 200  # variables
_ACTIVE_SET_ROUNDS = 4
_MOST_IN_LATTICE = 16  # variables
_HEAVY = 2**40  # more units than any useful move has


def as_printed(value: fmpq) -> fmpq:
    """The decimal that the nearest float prints as."""
    return rational(Fraction(repr(to_float(value))))


def _significant(value: fmpq, digits: int) -> fmpq:
    exact = fraction(value)
    return rational(Fraction(Context(digits).divide(Decimal(exact.numerator), Decimal(exact.denominator))))


def _last_digit(value: fmpq, digits: int) -> fmpq:
    return fmpq(10) ** (math.floor(log2(value) * math.log10(2)) + 1 - digits)


class Decimals:
    """The decimal points beside a feasible one. Each lists the user's variables, without the lifted ones."""

    def __init__(self, program: Program, size: int, found: FeasiblePoint, is_feasible: Callable[[Point], bool]) -> None:
        """`is_feasible` is an exact test of a point in the user's variables, which are the first `size`."""
        self.program = program
        self.found = found
        self.is_feasible = is_feasible
        self.x = found.coordinates[:size]
        terms = program.size + sum(map(len, (program.objective, *program.constraints)))
        self._tries = 1 + min(_MOST_WORK // terms, len(_MARGINS) + _RANDOM_WORK // terms)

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
        return completed is not None and upper_value(self.found.scaling, completed) <= limit

    def _moved(self, digits: int) -> Iterator[list[fmpq]]:
        """Decimals near x that meet the linear equalities, the likeliest to be feasible first."""
        plain = with_equalities_in(self.program, len(self.x))
        # The smallest coordinate has the finest last digit, so it can make up for the rounding of the others.
        order = sorted(set(range(len(self.x))) - self.program.integers, key=lambda i: abs(self.x[i]))
        long = [i for i in order if not self._is_simple[i]]
        order = long + [i for i in order if self._is_simple[i]]
        failures = 0
        for shifted, units in itertools.islice(self._shifted(digits), self._tries):
            rounded = self.rounded(shifted, digits)
            x = on_equalities(plain, rounded, order)
            if x is None:
                return
            if any(10 ** (2 * digits) * unit.q % c.q for c, unit in zip(x, units, strict=False)):  # not a decimal
                x = _on_lattice(plain.equalities, rounded, {i: units[i] for i in long[:_MOST_IN_LATTICE]})
            if x:
                yield x
            elif (failures := failures + 1) > _MOST_FAILURES:
                return

    def _shifted(self, digits: int) -> Iterator[tuple[list[fmpq], list[fmpq]]]:
        """x after each step, with the unit of each variable's last digit, lifted ones too.

        A zero takes the unit of the largest coordinate. Then all do, since a tiny coordinate may have to move as much.
        """
        largest = max(map(abs, self.x)) or fmpq(1)
        own = [_last_digit(c or largest, digits) for c in self._completed]
        coarse = [max(unit, _last_digit(largest, digits)) for unit in own]
        for units in [own] if coarse == own else [own, coarse]:
            for step in self._steps(units):
                moves = zip(self.x, step, units, strict=False)
                yield [on_grid(c + rational(d) * unit, unit) if d else c for c, d, unit in moves], units

    @cached_property
    def _is_simple(self) -> list[bool]:
        """For each variable, whether it is so short that it had better stay."""
        return [i in self.program.integers or c == _significant(c, TEXT_DIGITS // 2) for i, c in enumerate(self.x)]

    @cached_property
    def _completed(self) -> list[fmpq]:
        is_complete = self.found.is_final
        return self.found.x if is_complete else self.program.completed(self.x) or self.found.coordinates

    def _steps(self, units: list[fmpq]) -> Iterator[list[float]]:
        """In units of the last digit: none, inwards, and at random; first with the simple coordinates held."""
        size = self.program.size
        yield [0.0] * size
        simple = {i for i, is_simple in enumerate(self._is_simple) if is_simple}
        for held in dict.fromkeys([frozenset(simple) | self.program.integers, self.program.integers]):
            free = np.array([i not in held for i in range(size)])
            try:
                inward = _inward(self.program, self._completed, np.array([to_float(c) for c in units]) * free)
            except OverflowError:
                return
            for margin in _MARGINS:
                yield (margin * inward).tolist()
            random = np.random.default_rng(0)
            for _ in range(_NEIGHBOURS):
                yield ((_MARGINS[1] * inward + random.integers(-3, 4, size)) * free).tolist()


def _on_lattice(equalities: Sequence[Poly], x: Point, units: Mapping[int, fmpq]) -> list[fmpq] | None:
    """Return x moved onto linear equalities by small integer multiples of the `units` of some variables, or None.

    The multiples z solve A z = −h(x) in integers. By Kannan's embedding, (z, 1, 0) is then a short vector of the
    lattice whose rows are (I, 0, Aᵀ) and (0, 1, h(x)), once the last two parts are weighted heavily, so LLL finds it.
    """
    if len(equalities) >= len(units) or any(degree(h) > 1 for h in equalities):
        return None
    rows = [[h.get((i,), 0) * unit for h in equalities] for i, unit in units.items()]
    rows.append([evaluate(h, x) for h in equalities])
    count = len(units)
    lattice = []
    for k, row in enumerate(fmpq_mat(rows).numer_denom()[0].tolist()):
        identity = [int(k == j) for j in range(count)]
        lattice.append([*identity, _HEAVY * (k == count), *(_HEAVY**2 * c for c in row)])
    for row in fmpz_mat(lattice).lll().tolist():
        if abs(row[count]) == _HEAVY and not any(row[count + 1 :]):
            moves = {i: z * unit * _HEAVY / row[count] for z, (i, unit) in zip(row, units.items(), strict=False)}
            return [c + moves.get(i, 0) for i, c in enumerate(x)]
    return None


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
    jacobian = Compiled([*inequalities, *equalities], program.size).jacobian_rows(np.array([to_float(c) for c in x]))
    norms = jacobian.absolute().times(units)
    slacks = np.array([to_float(evaluate(g, x)) for g in inequalities] + [0.0] * len(equalities))
    rows = np.flatnonzero((norms > 0) & (slacks < NEARLY_ACTIVE * norms))
    is_equality = rows >= len(inequalities)
    weights = np.where(is_equality, FIRM, 1.0)
    chosen = jacobian.chosen(rows)
    chosen = chosen._replace(data=chosen.data * units[chosen.indices] * (weights / norms[rows])[chosen.owners])
    matrix = chosen.dense(program.size) if program.size <= _MOST_DENSE else chosen.for_scipy(program.size)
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
