"""From inexact multipliers to an exact leaf.

Branch and bound needs no exact LP solver. To bound f where every g_i >= 0, the LP's duals are rounded to rationals
w_i >= 0, and r = f - sum of w_i g_i is computed exactly. Since f >= r at each feasible point, the lower end of r's
interval on the node's box is a proved bound (as in Neumaier and Shcherbina's safe bounds). For f = x + y and
g = x + y - 1 on [0, 1]^2, the inexact w = 0.99 gives r = 0.99 + 0.01 (x + y), which proves f >= 0.99. Poor duals only
weaken the bound, so the search can stop at any time. If a term of r is unbounded below, w is corrected exactly to
cancel it.
"""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.arithmetic import Box
from ..certificate.contents import UNIT, Block, Estimate, Leaf, Monomial, Side
from ..exact.intervals import box_of
from ..exact.linear import Preimage
from ..exact.polynomials import (
    Poly,
    accumulate,
    combine,
    minus,
    multiply,
    power_below,
    rational,
    rationals,
    scaled,
    to_float,
)
from ..limits import TooMuchWork
from ..model.program import Program
from ..tolerances.branching import NEGLIGIBLE
from .boxes import NodeBox

_REPAIRS = 3  # rounds, since a correction may leave something on other monomials


class ValidRow(NamedTuple):
    """A product that is >= 0 at the node's feasible points, or with `equality` that equality times a monomial."""

    factors: tuple[
        int | Side | Estimate, ...
    ] = ()  # indices of inequalities, distances from the box's sides, or one estimate
    squares: tuple[Poly, ...] = ()  # if there are any, the sum of their squares is one more factor
    equality: int | None = None
    monomial: Monomial = ()
    expanded: Poly | None = None  # the whole product, where that is known beforehand


Weighted = Sequence[tuple[ValidRow, fmpq]]


class NodeProof(NamedTuple):
    leaf: Leaf
    bound: fmpq | None  # None: the box holds no feasible point

    @property
    def value(self) -> float:
        return math.inf if self.bound is None else to_float(self.bound)

    def closes(self, cutoff: fmpq | None) -> bool:
        return self.bound is None or (cutoff is not None and self.bound >= cutoff)

    @property
    def terms(self) -> int:
        """About how many products of terms the verifier forms for it."""
        squares = sum(len(p) ** 2 // 8 + 4 * len(factors) for factors, own in self.leaf.sos for _, p in own)
        estimates = sum(isinstance(factor, Estimate) for factors, _ in self.leaf.sos for factor in factors)
        return 20 + 80 * estimates + squares + 6 * sum(map(len, self.leaf.ideal.values()))


def polynomial_of(program: Program, intervals: Box, row: ValidRow) -> Poly:
    if row.expanded is not None:
        return row.expanded
    if row.equality is not None:
        equality = program.equalities[row.equality]
        return multiply({row.monomial: fmpq(1)}, equality) if row.monomial else equality
    parts = [combine((1, multiply(p, p)) for p in row.squares)] if row.squares else []
    for factor in row.factors:
        if isinstance(factor, Side):
            sign = -1 if factor.is_upper else 1
            end = intervals.monomial(factor.monomial)[factor.is_upper]
            parts.append(minus({factor.monomial: fmpq(sign)}, sign * rational(end)))
        else:
            assert isinstance(factor, int)  # an estimate comes expanded
            parts.append(program.inequalities[factor])
    return multiply(*parts)


def certified(program: Program, box: NodeBox, multipliers: Weighted, is_empty: bool = False) -> NodeProof | None:
    """The bound that these multipliers prove on the box, if it is finite.

    With `is_empty` they are a Farkas ray: the objective is left out, and the box is empty if 0 gets a positive bound.
    """
    intervals = box_of(box.ends)
    rows = [row for row, _ in multipliers]
    weights = [weight for _, weight in multipliers]
    polynomials = [polynomial_of(program, intervals, row) for row in rows]
    remainder = {} if is_empty else dict(program.objective)
    for weight, p in zip(weights, polynomials, strict=True):
        accumulate(remainder, p, -weight)
    least = intervals.least(remainder)
    with suppress(TooMuchWork):
        if least is None and _repair(remainder, intervals, rows, polynomials, weights):
            least = intervals.least(remainder)
    if least is None or (is_empty and least <= 0):
        return None
    if is_empty:
        scale = 1 / power_below(least)
        return NodeProof(_leaf(rows, [weight * scale for weight in weights], is_empty), None)
    return NodeProof(_leaf(rows, weights, is_empty), rational(least))


def _repair(
    remainder: Poly, intervals: Box, rows: list[ValidRow], polynomials: list[Poly], weights: list[fmpq]
) -> bool:
    """Change the weights and the remainder in place, so that no term of it is unbounded below. False if that fails.

    Equalities and large weights change first, since they are the least likely to get a wrong sign.
    """
    unbounded = {m for p in polynomials for m in p if None in intervals.monomial(m)}
    is_signed = [row.equality is None for row in rows]
    cancelled: set[Monomial] = set()
    for _ in range(_REPAIRS):
        offending = {m for m, c in remainder.items() if intervals.monomial(m)[c < 0] is None}
        if not offending:
            return True
        cancelled |= offending | {m for m in unbounded if abs(remainder.get(m, 0)) < NEGLIGIBLE}
        order = sorted(range(len(rows)), key=lambda k: (is_signed[k], -weights[k]))
        columns = [_part(polynomials[k], cancelled) for k in order]
        change = Preimage(columns).solve({m: remainder[m] for m in cancelled & remainder.keys()})
        if change is None:
            return False
        for place, c in change.items():
            weights[order[place]] += c
            accumulate(remainder, polynomials[order[place]], -c)
        if min(itertools.compress(weights, is_signed), default=0) < 0:
            return False
    return False


def _part(p: Poly, monomials: set[Monomial]) -> Poly:
    return {m: c for m, c in p.items() if m in monomials}


def _leaf(rows: Sequence[ValidRow], weights: Sequence[fmpq], is_empty: bool) -> Leaf:
    sos: list[Block] = []
    ideal: dict[int, Poly] = {}
    for row, weight in zip(rows, weights, strict=True):
        if weight and row.equality is not None:
            accumulate(ideal.setdefault(row.equality, {}), {row.monomial: weight})
        elif weight:
            sos.append(Block(row.factors, [(weight, p) for p in row.squares or [UNIT]]))
    return Leaf(sos, ideal, [], {}, () if is_empty else None)


def plainly_empty(program: Program, box: NodeBox) -> NodeProof | None:
    """For a box whose bounds cross, or on which a strict inequality cannot hold."""
    for i in np.flatnonzero(box.low >= box.high).tolist():
        low, high = box.ends[i]
        if low > high:
            sides = [ValidRow((Side((i,), is_upper),)) for is_upper in (False, True)]
            return NodeProof(_leaf(sides, [1 / power_below(low - high)] * 2, is_empty=True), None)
    intervals = box_of(box.ends)
    for k in sorted(program.strict):
        if (least := intervals.least(program.inequalities[k], -1)) is not None and least >= 0:
            return NodeProof(Leaf([], {}, [], {}, (k,)), None)
    return None


def scaled_leaf(leaf: Leaf, factor: fmpq) -> Leaf:
    sos = [Block(factors, [(rational(weight) * factor, p) for weight, p in squares]) for factors, squares in leaf.sos]
    return leaf._replace(sos=sos, ideal={j: scaled(rationals(t), factor) for j, t in leaf.ideal.items()})
