"""Parts of a box that one constraint, or the best value, rules out. Floats propose each cut, and a leaf proves it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly
from scipy.sparse import csr_array

from ..certificate.contents import Side, Split
from ..exact.boxes import Ends, box_of, float_ends, narrowed
from ..exact.intervals import float_power, float_product
from ..exact.polynomials import Poly, accumulate, minus, multiply, power_below, rational, scaled, to_float
from ..exact.program import Program
from .leaves import Proof, Row, certified, crossed
from .products import Products

WORTH = 0.05  # the share of an interval that a cut must remove, since each costs a leaf
_SLACK_BITS = 26  # a new end lies outside by this share of the interval, which gives its leaf room
_RUNAWAY = 1_000  # beyond here, a cut that only pushes a variable towards a missing end could go on for ever
_LARGEST = 1e15  # an end that is further out is no better than none


class Cut(NamedTuple):
    """The first case of the split is closed by the proof, and the second goes on."""

    split: Split
    proof: Proof


def beyond(program: Program, ends: Ends, i: int, edge: float | fmpq, is_upper: bool) -> Split | None:
    """The split whose first case has x_i a little past `edge`, if that is a worthwhile part of its interval."""
    sign, far, near = (1, ends[i][1], ends[i][0]) if is_upper else (-1, ends[i][0], ends[i][1])
    if not abs(edge) < _LARGEST:
        return None
    own = sign * rational(edge)  # as if the end were an upper one
    own = own if near is None else max(own, sign * near)
    width = 0 if near is None else own - sign * near
    if i in program.integers:
        start = fmpq((own + fmpq(1, 10**7)).floor() + 1)
        is_worth = far is None or start - 1 < sign * far
    else:
        step = power_below(max(width, abs(own) / 2**8, fmpq(1, 2**14))) / 2**_SLACK_BITS
        start = ((own / step).floor() + 2) * step
        room = None if far is None else abs(far) + abs(own) if near is None else sign * (far - near)
        is_worth = room is None or (sign * far - start > max(room * rational(WORTH), 8 * step))
    if near is None and far and -own > _RUNAWAY:
        return None
    return Split(minus({(i,): fmpq(sign)}, start), i in program.integers) if is_worth else None


def sides(ends: Ends, split: Split) -> tuple[Ends, Ends]:
    first = split.polynomial
    return narrowed(ends, [first]), narrowed(ends, [minus(scaled(first, -1), fmpq(int(split.is_whole)))])


def _edges(
    least: float, rest: tuple[float, float], power: int, interval: tuple[float, float]
) -> Iterator[tuple[float, bool]]:
    """The ends of x that follow from x^power * r >= least, for an r within `rest`."""
    low, high = rest
    if (low >= 0 and least > 0 and high > 0) or low > 0:
        edge, is_upper = least / (high if least > 0 else low), False
    elif (high <= 0 and least > 0 and low < 0) or high < 0:
        edge, is_upper = least / (low if least > 0 else high), True
    else:
        return
    root = abs(edge) ** (1 / power)
    if power % 2:
        yield math.copysign(root, edge), is_upper
    elif is_upper and edge >= 0:
        yield from ((root, True), (-root, False))
    elif edge > 0 and interval[0] > -root:
        yield root, False
    elif edge > 0 and interval[1] < root:
        yield -root, True


class Propagator:
    def __init__(self, products: Products) -> None:
        self.products, program = products, products.program
        stated = products.rows[: products.stated]
        self.uses: list[tuple[Row | None, int]] = [(row, 1) for row in stated]
        self.uses += [*((row, -1) for row in stated if row.equality is not None), (None, -1)]
        self.polynomials = [
            scaled(
                program.objective
                if row is None
                else program.inequalities[row.factors[0]]
                if row.factors
                else program.equalities[row.equality or 0],
                sign,
            )
            for row, sign in self.uses
        ]
        self.matrix: csr_array = products.matrix(self.polynomials)
        self.owner = np.repeat(np.arange(len(self.uses)), np.diff(self.matrix.indptr))

    def closing(self, k: int, ends: Ends, cutoff: fmpq | None, more: Sequence[tuple[Row, fmpq]] = ()) -> Proof | None:
        """That constraint k, or for the last k the best value, leaves nothing of this box."""
        row, sign = self.uses[k]
        rows, weights = [row for row, _ in more], [weight for _, weight in more]
        if row is not None:
            return certified(self.products.program, ends, [row, *rows], [fmpq(sign), *weights], is_empty=True)
        proof = certified(self.products.program, ends, rows, weights)
        return proof if proof and cutoff is not None and proof.bound >= cutoff else None

    def sweep(self, ends: Ends, cutoff: fmpq | None) -> Iterator[Cut | Proof]:
        """One pass over the constraints. Each cut is for what the cuts before it have left; a proof closes the rest."""
        products, matrix, owner = self.products, self.matrix, self.owner
        low, high = float_ends(ends)
        least, most = products.intervals(low, high)
        a, j = matrix.data, matrix.indices
        tops, bottoms = np.where(a > 0, a * most[j], a * least[j]), np.where(a > 0, a * least[j], a * most[j])
        is_open = ~np.isfinite(tops)
        totals = np.bincount(owner, np.where(is_open, 0, tops), len(self.uses)).astype(float)
        totals[-1] += math.inf if cutoff is None else to_float(cutoff)
        openings = np.bincount(owner, is_open, len(self.uses))
        for k in np.flatnonzero((totals < 0) & (openings == 0)).tolist():
            if proof := self.closing(k, ends, cutoff):
                yield proof
                return
        needs = np.where(openings[owner] > is_open, -np.inf, np.where(is_open, 0, tops) - totals[owner])
        span = np.where(np.isfinite(tops - bottoms), tops - bottoms, np.where(np.isfinite(bottoms), np.abs(bottoms), 0))
        is_whole = np.isin(j - 1, list(products.program.integers))
        best: dict[tuple[int, bool], tuple[float, int]] = {}
        for t in np.flatnonzero((needs > bottoms + np.where(is_whole, 0, WORTH / 2) * span) & (j > 0)).tolist():
            m = products.monomials[j[t]]
            for i in set(m):
                rest = (a[t], a[t])
                for other in set(m) - {i}:
                    rest = float_product(rest, float_power((low[other], high[other]), m.count(other)))
                for edge, is_upper in _edges(needs[t], rest, m.count(i), (low[i], high[i])):
                    sign = 1 if is_upper else -1
                    if sign * edge < sign * best.get((i, is_upper), ((high if is_upper else low)[i],))[0]:
                        best[i, is_upper] = float(edge), int(owner[t])
        for (i, is_upper), (edge, k) in best.items():
            if split := beyond(products.program, ends, i, edge, is_upper):
                outside, inside = sides(ends, split)
                if proof := crossed(products.program, outside) or self.closing(k, outside, cutoff):
                    yield Cut(split, proof)
                    ends = inside

    def by_roots(self, ends: Ends, cutoff: fmpq | None) -> Iterator[Cut]:
        """Where a variable stands only in terms of its own, cut at their outer roots, which intervals would miss.

        Beyond the root those terms are expanded in powers of the distance from the cut, so a multiple root is no harm.
        """
        program = self.products.program
        for k, g in enumerate(self.polynomials if cutoff is not None else self.polynomials[:-1]):
            curves = _own_terms(g)
            for i in curves:
                if (room := _room(g, i, curves, ends)) is None:
                    continue
                curve = curves[i] + room[0] + (cutoff if self.uses[k][0] is None else 0)
                roots = [float(root.real) for root, _ in curve.complex_roots() if root.imag == 0]
                for sign in (1, -1) if roots else ():
                    split = beyond(program, ends, i, max(roots) if sign > 0 else min(roots), sign > 0)
                    if split is None or curve.leading_coefficient() * sign ** curve.degree() > 0:
                        continue
                    outside, inside = sides(ends, split)
                    taylor = curve(fmpq_poly([-sign * split.polynomial.get((), fmpq(0)), sign])).coeffs()
                    powers = [(Row((Side((i,), sign < 0),) * e), -c) for e, c in enumerate(taylor) if e and c < 0]
                    if proof := crossed(program, outside) or self.closing(k, outside, cutoff, powers + room[1]):
                        yield Cut(split, proof)
                        ends = inside


def _own_terms(g: Poly) -> dict[int, fmpq_poly]:
    """For each variable that meets no other in g and has several terms, their sum."""
    mixed, terms = {i for m in g if len(set(m)) > 1 for i in m}, defaultdict(dict)  # type: ignore[var-annotated]
    for m, c in g.items():
        if m and m[0] not in mixed:
            terms[m[0]][len(m)] = c
    return {i: fmpq_poly([own.get(e, 0) for e in range(max(own) + 1)]) for i, own in terms.items() if len(own) > 1}


def _room(g: Poly, i: int, curves: dict[int, fmpq_poly], ends: Ends) -> tuple[fmpq, list[tuple[Row, fmpq]]] | None:
    """The most that g's other terms can give, with the squares that complete those which are concave parabolas."""
    rest, squares = {m: c for m, c in g.items() if i not in m}, []
    for other, curve in curves.items():
        if other != i and curve.degree() == 2 and curve[2] < 0:
            square = minus({(other,): fmpq(1)}, -curve[1] / curve[2] / 2)
            accumulate(rest, multiply(square, square), -curve[2])
            squares.append((Row(square=square), -curve[2]))
    least = box_of(ends).least(rest, -1)
    return None if least is None else (-rational(least), squares)
