"""From multipliers to a leaf. On a box any multipliers prove some bound, since intervals bound what they leave over."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from flint import fmpq

from ..certificate.arithmetic import Box
from ..certificate.contents import UNIT, Block, Leaf, Monomial, Side
from ..exact.boxes import Ends, box_of
from ..exact.linear import Preimage
from ..exact.polynomials import Poly, accumulate, multiply, power_below, rational, rationals, scaled, to_float
from ..exact.program import Program
from ..limits import TooMuchWork

_REPAIRS = 3


class Row(NamedTuple):
    """A product that is >= 0 on the set, or with `equality` a multiple of that equality."""

    factors: tuple[Any, ...] = ()  # indices of inequalities, and sides of the box
    square: Poly | None = None
    equality: int | None = None
    monomial: Monomial = ()


class Proof(NamedTuple):
    leaf: Leaf
    bound: fmpq | None  # None: the box holds no feasible point

    @property
    def value(self) -> float:
        return math.inf if self.bound is None else to_float(self.bound)


def _polynomial(program: Program, box: Box, row: Row) -> Poly:
    if row.equality is not None:
        return (
            multiply({row.monomial: fmpq(1)}, program.equalities[row.equality])
            if row.monomial
            else program.equalities[row.equality]
        )
    parts = [row.square, row.square] if row.square else []
    for factor in row.factors:
        if isinstance(factor, Side):
            sign, end = -1 if factor.is_upper else 1, box.monomial(factor.monomial)[factor.is_upper]
            parts.append(
                {factor.monomial: fmpq(sign), (): -sign * rational(end)} if end else {factor.monomial: fmpq(sign)}
            )
        else:
            parts.append(program.inequalities[factor])
    return multiply(*parts)


def _repaired(rest: Poly, box: Box, rows: Sequence[Row], polynomials: list[Poly], weights: list[fmpq]) -> bool:
    """Change the weights so that nothing is left over on monomials whose interval has no end that would hold it."""
    exposed: set[Monomial] = set()
    for _ in range(_REPAIRS):
        fresh = {m for m, c in rest.items() if box.monomial(m)[c < 0] is None}
        if not fresh:
            return True
        exposed |= fresh | {
            m for p in polynomials for m in p if None in box.monomial(m) and abs(rest.get(m, 0)) * 10**7 < 1
        }
        order = sorted(range(len(rows)), key=lambda k: (rows[k].equality is None, -weights[k]))
        columns = [{m: c for m, c in polynomials[k].items() if m in exposed} for k in order]
        change = Preimage(columns).solve({m: rest[m] for m in exposed if m in rest})
        for place, c in (change or {}).items():
            weights[order[place]] += c
            accumulate(rest, polynomials[order[place]], -c)
        if change is None or any(w < 0 for w, row in zip(weights, rows, strict=True) if row.equality is None):
            return False
    return False


def _leaf(rows: Sequence[Row], weights: Sequence[fmpq], is_empty: bool) -> Leaf:
    sos, ideal = [], dict[int, Poly]()
    for row, weight in zip(rows, weights, strict=True):
        if weight and row.equality is not None:
            accumulate(ideal.setdefault(row.equality, {}), {row.monomial: weight})
        elif weight:
            sos.append(Block(row.factors, [(weight, row.square or UNIT)]))
    return Leaf(sos, ideal, [], {}, () if is_empty else None)


def certified(
    program: Program, ends: Ends, rows: Sequence[Row], weights: Sequence[fmpq], is_empty: bool = False
) -> Proof | None:
    """The bound that these multipliers prove on the box; with `is_empty`, that they contradict each other."""
    box, weights = box_of(ends), list(weights)
    polynomials = [_polynomial(program, box, row) for row in rows]
    rest = {} if is_empty else dict(program.objective)
    for weight, p in zip(weights, polynomials, strict=True):
        accumulate(rest, p, -weight)
    least = box.least(rest)
    with suppress(TooMuchWork):
        if least is None and _repaired(rest, box, rows, polynomials, weights):
            least = box.least(rest)
    if least is None or (is_empty and least <= 0):
        return None
    if is_empty:
        scale = 1 / power_below(least)
        return Proof(_leaf(rows, [weight * scale for weight in weights], True), None)
    return Proof(_leaf(rows, weights, False), rational(least))


def crossed(program: Program, ends: Ends) -> Proof | None:
    """For a box whose ends cross, or on which a strict inequality cannot hold."""
    for i, (low, high) in enumerate(ends):
        if low is not None and high is not None and low > high:
            weight = 1 / power_below(low - high)
            return Proof(_leaf([Row((Side((i,), upper),)) for upper in (False, True)], [weight] * 2, True), None)
    box = box_of(ends)
    for k in sorted(program.strict):
        if (least := box.least(program.inequalities[k], -1)) is not None and least >= 0:
            return Proof(Leaf([], {}, [], {}, (k,)), None)
    return None


def scaled_leaf(leaf: Leaf, factor: fmpq) -> Leaf:
    sos = [Block(factors, [(rational(weight) * factor, p) for weight, p in squares]) for factors, squares in leaf.sos]
    return leaf._replace(sos=sos, ideal={j: scaled(rationals(t), factor) for j, t in leaf.ideal.items()})


def cost_of(proof: Proof | None) -> int:
    """About how many products of terms the verifier forms for it."""
    if proof is None:
        return 0
    squares = sum(len(p) ** 2 // 8 + 4 * len(block.constraints) for block in proof.leaf.sos for _, p in block.squares)
    return 20 + squares + 6 * sum(map(len, proof.leaf.ideal.values()))
