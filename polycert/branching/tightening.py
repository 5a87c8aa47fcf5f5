"""Bound tightening: cutting off the parts of a box that are infeasible, or no better than the objective cutoff.

Floats propose each new bound. It becomes a split whose outer case is closed by a leaf, so nothing is taken on trust.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from ..certificate.contents import Side, Split
from ..exact.intervals import Ends, box_of, float_ends, float_term
from ..exact.polynomials import Poly, accumulate, minus, multiply, power_below, rational, scaled, to_float
from ..limits import Clock
from ..model.program import Program
from ..tolerances.branching import HORIZONS, INTEGER_MARGIN, OBBT_MARGIN, OBBT_REACH, ON_BOUND
from .boxes import parts, within_horizon
from .leaves import NodeProof, ValidRow, Weighted, certified, plainly_empty, polynomial_of
from .linear import LinearRelaxation
from .linearization import Linearization

_WORTH = 0.05  # the share of an interval that a new bound must remove, since each costs a leaf
_SLACK_BITS = 26  # a new bound lies outside by this share of the interval, which gives its leaf room
_RUNAWAY = 1_000  # beyond here, pushing a variable towards a missing bound could go on for ever
_MOST_OPTIMIZED = 60  # variables whose bounds are found by an LP each


class Tightening(NamedTuple):
    """The first case of the split is closed by the proof, and the second goes on."""

    split: Split
    proof: NodeProof


def beyond(program: Program, box: Ends, i: int, edge: float, is_upper: bool) -> Split | None:
    """The split whose first case has x_i a little past `edge`, if that is a worthwhile part of its interval.

    The split lies on a binary grid, so that the bounds in a certificate stay short.
    """
    if not abs(edge) < HORIZONS[0]:  # a bound that is further out is no better than none
        return None
    # From here on, x_i is mirrored if need be, so that the new bound is an upper one.
    sign = 1 if is_upper else -1
    lower, upper = (None if end is None else sign * end for end in box[i][::sign])
    new = sign * rational(edge) if lower is None else max(sign * rational(edge), lower)
    if lower is None and upper and new < -_RUNAWAY:
        return None
    if i in program.integers:
        start = fmpq((new + INTEGER_MARGIN).floor() + 1)
        is_worth = upper is None or start - 1 < upper
    else:
        width = 0 if lower is None else new - lower
        step = power_below(max(width, abs(new) / 2**8, fmpq(1, 2**14))) / 2**_SLACK_BITS
        start = ((new / step).floor() + 2) * step
        is_worth = upper is None or upper - start > max(_old_width(lower, upper, new) * rational(_WORTH), 8 * step)
    return Split(minus({(i,): fmpq(sign)}, start), i in program.integers) if is_worth else None


def _old_width(lower: fmpq | None, upper: fmpq, new: fmpq) -> fmpq:
    return abs(upper) + abs(new) if lower is None else upper - lower


def optimized_bounds(
    relaxation: LinearRelaxation, box: Ends, x: np.ndarray | None, cutoff: fmpq | None, clock: Clock
) -> Iterator[Tightening | NodeProof]:
    """Optimization-based bound tightening (OBBT), until the clock runs out. A proof closes what is left of the box.

    Each variable of a nonlinear term is minimized and maximized over the relaxation with the objective cutoff. A bound
    that `x` or a later solution comes near cannot move much, and gets no LP (the filtering of Gleixner et al.).
    """
    linearization = relaxation.linearization
    program = linearization.program
    if cutoff is not None:
        relaxation.add_cutoff(to_float(cutoff))
    low, high = float_ends(relaxation.box)
    near = np.where(np.isfinite(high - low), _WORTH * (high - low), ON_BOUND)
    is_reached = np.zeros((2, program.size), dtype=bool) if x is None else np.array([x - low, high - x]) <= near
    for i, is_upper in itertools.product(linearization.nonlinear[:_MOST_OPTIMIZED], (False, True)):
        if is_reached[int(is_upper), i] or clock.remaining <= 0:
            continue
        outwards = 1 if is_upper else -1
        solution = relaxation.minimize(-outwards * np.eye(1, len(linearization.columns), i + 1).ravel(), clock)
        if solution is None:
            continue
        if solution.y is None:
            yield from filter(None, [relaxation.proof(solution, box)])
            return
        x = solution.y[1 : program.size + 1]
        is_reached |= np.array([x - low, high - x]) <= near
        edge = x[i] + outwards * OBBT_MARGIN * min(high[i] - low[i], OBBT_REACH * (1 + abs(x[i])))
        if split := beyond(program, within_horizon(box, relaxation.horizon), i, float(edge), is_upper):
            outside, inside = parts(box, split)
            proof = plainly_empty(program, outside) or relaxation.proof(solution, outside)
            if proof and proof.closes(cutoff):
                yield Tightening(split, proof)
                box = inside


class Propagator:
    """Feasibility-based bound tightening: what one inequality g >= 0 at a time implies, by interval arithmetic.

    An equality counts as two inequalities, and the last one is the objective cutoff, without its constant.
    """

    def __init__(self, linearization: Linearization) -> None:
        self.linearization = linearization
        self.program = program = linearization.program
        stated = linearization.rows[: linearization.stated]
        self.sources = [(row, fmpq(1)) for row in stated]
        self.sources += [(row, fmpq(-1)) for row in stated if row.equality is not None]
        self.polynomials = [scaled(polynomial_of(program, box_of(()), row), sign) for row, sign in self.sources]
        self.polynomials.append(scaled(program.objective, -1))
        self.matrix = linearization.matrix(self.polynomials)
        self.owner = np.repeat(np.arange(len(self.polynomials)), np.diff(self.matrix.indptr))
        self.is_integer = np.isin(self.matrix.indices - 1, list(program.integers))  # for each term

    def _refutation(self, k: int, box: Ends, cutoff: fmpq | None, more: Weighted = ()) -> NodeProof | None:
        """That inequality k leaves nothing of this box, with the help of `more` multipliers."""
        if k < len(self.sources):
            return certified(self.program, box, [self.sources[k], *more], is_empty=True)
        proof = certified(self.program, box, more)
        return proof if proof and proof.closes(cutoff) else None

    def sweep(self, box: Ends, cutoff: fmpq | None) -> Iterator[Tightening | NodeProof]:
        """One pass over the inequalities. Each tightening is of what those before it have left; a proof closes that.

        In g = sum of a_j y_j >= 0, each term must be at least minus the sum of the other terms' upper ends. That is
        finite only if no other term is unbounded above, and says something only if it exceeds the term's lower end.
        """
        low, high = float_ends(within_horizon(box, HORIZONS[0]))
        least, most = self.linearization.intervals(low, high)
        a, columns = self.matrix.data, self.matrix.indices
        tops = np.where(a > 0, a * most[columns], a * least[columns])
        bottoms = np.where(a > 0, a * least[columns], a * most[columns])
        is_unbounded = ~np.isfinite(tops)
        finite_tops = np.where(is_unbounded, 0, tops)
        totals = np.bincount(self.owner, finite_tops, len(self.polynomials)).astype(float)
        totals[-1] += math.inf if cutoff is None else to_float(cutoff)
        unbounded_terms = np.bincount(self.owner, is_unbounded, len(self.polynomials))
        for k in np.flatnonzero((totals < 0) & (unbounded_terms == 0)).tolist():
            if proof := self._refutation(k, box, cutoff):
                yield proof
                return
        needs = np.where(unbounded_terms[self.owner] > is_unbounded, -np.inf, finite_tops - totals[self.owner])
        span = np.select([np.isfinite(tops - bottoms), np.isfinite(bottoms)], [tops - bottoms, np.abs(bottoms)], 0)
        is_telling = (needs > bottoms + np.where(self.is_integer, 0, _WORTH / 2) * span) & (columns > 0)
        for (i, is_upper), (edge, k) in self._best_edges(needs, is_telling, low, high).items():
            if split := beyond(self.program, within_horizon(box, HORIZONS[0]), i, edge, is_upper):
                outside, inside = parts(box, split)
                if proof := plainly_empty(self.program, outside) or self._refutation(k, outside, cutoff):
                    yield Tightening(split, proof)
                    box = inside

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

    def by_roots(self, box: Ends, cutoff: fmpq | None) -> Iterator[Tightening]:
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
                    if split := beyond(self.program, box, i, edge, sign > 0):
                        outside, inside = parts(box, split)
                        more = [*_taylor_terms(curve, i, split, sign), *squares]
                        if proof := plainly_empty(self.program, outside) or self._refutation(k, outside, cutoff, more):
                            yield Tightening(split, proof)
                            box = inside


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


def _greatest_rest(g: Poly, i: int, separable: dict[int, fmpq_poly], box: Ends) -> tuple[fmpq, Weighted] | None:
    """The most that g's terms without x_i can give, with the squares that complete its concave parabolas."""
    rest = {m: c for m, c in g.items() if i not in m}
    squares = []
    for other, part in separable.items():
        if other != i and part.degree() == 2 and part[2] < 0:
            square = minus({(other,): fmpq(1)}, -part[1] / part[2] / 2)
            accumulate(rest, multiply(square, square), -part[2])
            squares.append((ValidRow(square=square), -part[2]))
    least = box_of(box).least(rest, -1)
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
