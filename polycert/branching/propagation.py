"""Bound tightening by propagation: what one inequality at a time implies for the box."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from flint import fmpq, fmpq_poly

from ..certificate.contents import Side, Split
from ..exact.intervals import box_of, float_term
from ..exact.polynomials import Poly, accumulate, coordinate, minus, multiply, rational, scaled, to_float
from ..tolerances.branching import HORIZONS, INTEGRALITY, STALE
from .boxes import NodeBox
from .cuts.lines import constant
from .ellipsoids import ellipsoid_in
from .leaves import NodeProof, ValidRow, Weighted, certified, plainly_empty, polynomial_of
from .linearization import Linearization
from .reciprocals import reciprocals
from .tightening import WORTH, Tightening, beyond

Propagation = Callable[[NodeBox, fmpq | None], Iterator[Tightening | NodeProof]]  # of a box, under a cutoff


class Propagator:
    """Feasibility-based bound tightening: what one inequality g >= 0 at a time implies, by interval arithmetic.

    An equality counts as two inequalities, and the last one is the objective cutoff, without its constant.
    """

    def __init__(self, linearization: Linearization) -> None:
        self.linearization = linearization
        self.program = program = linearization.program
        stated = linearization.rows[: linearization.stated]
        stated = [row for row in stated if row.equality is None or row.equality < len(program.equalities)]
        self.sources = [(row, fmpq(1)) for row in stated]
        self.sources += [(row, fmpq(-1)) for row in stated if row.equality is not None]
        self.polynomials = [scaled(polynomial_of(program, box_of(()), row), sign) for row, sign in self.sources]
        self.polynomials.append(scaled(program.objective, -1))
        has_columns = [g.keys() <= linearization.columns.keys() for g in self.polynomials]  # unless it is factored
        self.matrix = linearization.matrix(
            [g if own else {} for g, own in zip(self.polynomials, has_columns, strict=True)]
        )
        self.owner = self.matrix.owners
        self.is_integer = np.isin(self.matrix.indices, linearization.integer_columns)  # for each term
        self._reciprocals = [own for own in reciprocals(program) if len(own.a) > 1]
        self._has_objective = has_columns[-1]
        self._boxed = linearization.nonconvex - linearization.binaries
        useful = self._boxed | program.integers
        self._may_be_useful = np.array([not useful.isdisjoint(m) for m in linearization.monomials])[self.matrix.indices]

    def _refutation(self, k: int, box: NodeBox, cutoff: fmpq | None, more: Weighted = ()) -> NodeProof | None:
        """That inequality k leaves nothing of this box, with the help of `more` multipliers."""
        if k < len(self.sources):
            return certified(self.program, box, [self.sources[k], *more], is_empty=True)
        proof = certified(self.program, box, more)
        return proof if proof and proof.closes(cutoff) else None

    def _cut_off(
        self, k: int, box: NodeBox, split: Split, cutoff: fmpq | None, more: Weighted = ()
    ) -> Tightening | None:
        outside, _ = box.parts(split)
        proof = plainly_empty(self.program, outside) or self._refutation(k, outside, cutoff, more)
        return proof and Tightening(split, proof)

    def _is_useful(self, i: int, width: float, new_width: float) -> bool:
        """A bound costs a leaf. It must make the LP's rows tighter, or fix an integer that the LP would leave free.

        The LP is scaled to the box, so it also loses the digits of a variable whose interval is far too wide.
        """
        if i in self.program.integers:
            return i in self._boxed or INTEGRALITY < new_width < 1 - INTEGRALITY
        return i in self._boxed or 0 < new_width < STALE * width < math.inf

    def sweep(self, box: NodeBox, cutoff: fmpq | None, is_root: bool) -> Iterator[Tightening | NodeProof]:
        """One pass over the inequalities. Each tightening is of what those before it have left; a proof closes that.

        In g = sum of a_j y_j >= 0, each term must be at least minus the sum of the other terms' upper ends. That is
        finite only if no other term is unbounded above, and says something only if it exceeds the term's lower end.
        """
        _, low, high, _ = box.within(HORIZONS[0])
        least, most = self.linearization.intervals(low, high)
        a, columns = self.matrix.data, self.matrix.indices
        tops = np.where(a > 0, a * most[columns], a * least[columns])
        bottoms = np.where(a > 0, a * least[columns], a * most[columns])
        is_unbounded = ~np.isfinite(tops)
        finite_tops = np.where(is_unbounded, 0, tops)
        totals = np.bincount(self.owner, finite_tops, len(self.polynomials)).astype(float)
        totals[-1] += math.inf if cutoff is None or not self._has_objective else to_float(cutoff)
        unbounded_terms = np.bincount(self.owner, is_unbounded, len(self.polynomials))
        for k in np.flatnonzero((totals < 0) & (unbounded_terms == 0)).tolist():
            if proof := self._refutation(k, box, cutoff):
                yield proof
                return
        needs = np.where(unbounded_terms[self.owner] > is_unbounded, -np.inf, finite_tops - totals[self.owner])
        span = np.select([np.isfinite(tops - bottoms), np.isfinite(bottoms)], [tops - bottoms, np.abs(bottoms)], 0)
        is_telling = (needs > bottoms + np.where(self.is_integer, 0, WORTH / 2) * span) & (columns > 0)
        if self.program.integers and not is_root:
            is_telling &= self._may_be_useful
        edges = self._best_edges(needs, is_telling, low, high)
        new_ends = np.array([low, high])
        for (i, is_upper), (edge, _) in edges.items():
            new_ends[int(is_upper), i] = edge
        for (i, is_upper), (edge, k) in edges.items():
            is_useful = is_root or self._is_useful(i, high[i] - low[i], abs(new_ends[1, i] - new_ends[0, i]))
            split = beyond(self.program, box.within(HORIZONS[0]), i, edge, is_upper) if is_useful else None
            if split and (found := self._cut_off(k, box, split, cutoff)):
                yield found
                _, box = box.parts(split)

    def _best_edges(
        self, needs: np.ndarray, is_telling: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> dict[tuple[int, bool], tuple[float, int]]:
        """For each side of a variable that some term's least value moves, the new bound and its inequality."""
        best: dict[tuple[int, bool], tuple[float, int]] = {}
        intervals = list(zip(low, high, strict=True))
        for term in np.flatnonzero(is_telling).tolist():
            m = self.linearization.monomials[self.matrix.indices[term]]
            for i in set(m):
                rest = float_term(self.matrix.data[term], tuple(other for other in m if other != i), intervals)
                for edge, is_upper in _edges(needs[term], rest, m.count(i), intervals[i]):
                    old, _ = best.get((i, is_upper), (high[i] if is_upper else low[i], None))
                    if edge < old if is_upper else edge > old:
                        best[i, is_upper] = float(edge), int(self.owner[term])
        return best

    def by_roots(self, box: NodeBox, cutoff: fmpq | None) -> Iterator[Tightening]:
        """Where a variable stands only in terms of its own, bound it by their outer roots, which intervals would miss.

        Beyond the root those terms are expanded in powers of the distance from the new bound, so a multiple root does
        no harm.
        """
        for k, g in enumerate(self.polynomials if cutoff is not None else self.polynomials[:-1]):
            separable = _separable_parts(g)
            for i, part in separable.items():
                if (rest := _greatest_rest(g, i, separable, box)) is None:
                    continue
                greatest, squares = rest
                curve = part + greatest + (cutoff if k == len(self.sources) else 0)
                for edge, sign in _outer_roots(curve):
                    split = beyond(self.program, box, i, edge, sign > 0)
                    more = [*_taylor_terms(curve, i, split, sign), *squares] if split else []
                    if split and (found := self._cut_off(k, box, split, cutoff, more)):
                        yield found
                        _, box = box.parts(split)

    def by_reciprocals(self, box: NodeBox, cutoff: fmpq | None) -> Iterator[Tightening]:
        intervals = box_of(box.ends)
        for reciprocal in self._reciprocals:
            low, high = intervals.interval(reciprocal.a)
            sign = 1 if low is not None and low > 0 else -1 if high is not None and high < 0 else 0
            for end, is_upper in ((low, True), (high, False)) if sign else ():
                edge = 0.0 if end is None else 1 / to_float(end)
                if split := beyond(self.program, box.within(HORIZONS[0]), reciprocal.t, edge, is_upper):
                    outside, inside = box.parts(split)
                    proof = plainly_empty(self.program, outside)
                    if proof := proof or certified(self.program, outside, reciprocal.multipliers(sign, is_upper), True):
                        yield Tightening(split, proof)
                        box = inside

    def by_functions(self, box: NodeBox, cutoff: fmpq | None) -> Iterator[Tightening]:
        """A transcendental variable lies within its function's values on the range of the argument."""
        functions = self.linearization.functions
        if not functions.curves:
            return
        ranges = functions.ranges(*self.linearization.intervals(box.low, box.high))
        for curve, (low, high) in zip(functions.curves[: len(self.program.graphs)], ranges, strict=False):
            for sign in (1, -1) if low <= high else ():
                line = constant(curve.function, sign, low, high)
                split = beyond(self.program, box.within(HORIZONS[0]), curve.variables[0], line.intercept, sign < 0)
                if split and (row := curve.valid_row(line)):
                    outside, inside = box.parts(split)
                    proof = plainly_empty(self.program, outside)
                    if proof := proof or certified(self.program, outside, [(row, fmpq(1))], is_empty=True):
                        yield Tightening(split, proof)
                        box = inside

    def by_ellipsoids(self, box: NodeBox, cutoff: fmpq | None) -> Iterator[Tightening]:
        with_cutoff = [] if cutoff is None else [minus(self.polynomials[-1], -cutoff)]
        for k, g in enumerate([*self.polynomials[:-1], *with_cutoff]):
            if box.is_bounded or (ellipsoid := ellipsoid_in(g, box)) is None:
                continue
            for i, edge, is_upper in ellipsoid.missing_edges(box):
                split = beyond(self.program, box, i, edge, is_upper)
                if split and (found := self._cut_off(k, box, split, cutoff, ellipsoid.multipliers(split))):
                    yield found
                    _, box = box.parts(split)


def _edges(
    least: float, rest: tuple[float, float], power: int, interval: tuple[float, float]
) -> list[tuple[float, bool]]:
    """The bounds on x that follow from x^power * r >= least for some r within `rest`, with whether they are upper."""
    low, high = rest
    is_upper = low < 0
    weakest, strongest = (high, low) if is_upper else (low, high)  # the ends nearest to 0 and furthest from it
    divisor = strongest if least > 0 else weakest
    if low < 0 < high or not abs(divisor) > 0:
        return []
    edge = least / divisor  # of x^power
    root = abs(edge) ** (1 / power)
    if power % 2:
        return [(math.copysign(root, edge), is_upper)]
    if is_upper:
        return [(root, True), (-root, False)] if edge >= 0 else []
    if edge > 0 and interval[0] > -root:  # |x| >= root, and x <= -root is ruled out
        return [(root, False)]
    return [(-root, True)] if edge > 0 and interval[1] < root else []


def _separable_parts(g: Poly) -> dict[int, fmpq_poly]:
    """For each variable that meets no other in g and has several terms, their sum."""
    mixed = {i for m in g if len(set(m)) > 1 for i in m}
    terms: dict[int, dict[int, fmpq]] = defaultdict(dict)
    for m, c in g.items():
        if m and m[0] not in mixed:
            terms[m[0]][len(m)] = c
    return {i: fmpq_poly([own.get(e, 0) for e in range(max(own) + 1)]) for i, own in terms.items() if len(own) > 1}


def _greatest_rest(g: Poly, i: int, separable: dict[int, fmpq_poly], box: NodeBox) -> tuple[fmpq, Weighted] | None:
    """The most that g's terms without x_i can give, with the squares that complete its concave parabolas."""
    rest = {m: c for m, c in g.items() if i not in m}
    squares = []
    for other, part in separable.items():
        if other != i and part.degree() == 2 and part[2] < 0:
            square = minus(coordinate(other), -part[1] / part[2] / 2)
            accumulate(rest, multiply(square, square), -part[2])
            squares.append((ValidRow(squares=(square,)), -part[2]))
    least = box_of(box.ends).least(rest, -1)
    return None if least is None else (-rational(least), squares)


def _outer_roots(curve: fmpq_poly) -> list[tuple[float, int]]:
    """The greatest real root with the direction 1, and the least with -1, if the curve is negative beyond it."""
    roots = [float(root.real) for root, _ in curve.complex_roots() if root.imag == 0]
    ends = [(max(roots), 1), (min(roots), -1)] if roots else []
    return [(root, sign) for root, sign in ends if curve.leading_coefficient() * sign ** curve.degree() < 0]


def _taylor_terms(curve: fmpq_poly, i: int, split: Split, sign: int) -> Weighted:
    """The multipliers that cancel the curve's negative terms in the distance from the split, outwards."""
    taylor = curve(fmpq_poly([-sign * split.polynomial.get((), fmpq(0)), sign])).coeffs()
    return [(ValidRow((Side((i,), sign < 0),) * e), -c) for e, c in enumerate(taylor) if e and c < 0]
