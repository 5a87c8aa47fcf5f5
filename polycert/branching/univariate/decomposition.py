"""Splitting the parameter's line into cells, until each is refuted or is feasible throughout."""

from dataclasses import replace
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from ...certificate.contents import Leaf, Split
from ...exact.polynomials import fractions
from ...limits import Clock
from ...reductions.proof_tree import Fork, ProofTree
from .cells import Cell, CellEnd, TooCoarse
from .curve import Curve, univariate
from .deduction import Clash, LemmaWriter, Premise, Signed
from .roots import RealRoot, middle_cut

_UNPROVED = Leaf([], {}, [], {})  # stands for a feasible cell, in a tree that is then of no use


class FeasibleCell(NamedTuple):
    cell: Cell
    downhill: int  # 1 if the objective falls as the parameter grows, -1 if it rises, 0 if it is constant


class Decomposition:
    """Of the feasible points, or with a `bound` of those where the objective is below it.

    If `feasible` is empty, `tree` proves that there are none, citing bound - objective > 0 as `by_contradiction` asks.
    """

    def __init__(self, curve: Curve, bound: fmpq | None, clock: Clock) -> None:
        self.curve = curve
        self.feasible: list[FeasibleCell] = []
        denial = [] if bound is None else [Premise(bound - curve.objective, is_strict=True)]
        self.constraints = [*curve.constraints, *map(Signed.of, denial)]
        start = CellEnd(fmpq(0), curve.start) if curve.start else None
        self.tree = self._subdivided(Cell(curve, clock, (*curve.inequalities, *denial), start))

    def _subdivided(self, cell: Cell) -> ProofTree:
        """Decide the cell, or split it for the polynomial that stands in the way."""
        try:
            return self._decided(cell)
        except TooCoarse as undecided:
            q = undecided.polynomial
        if q.total_degree() == 1:
            return self._cut(cell, -univariate(q)[0])
        roots = self.curve.roots(q).within(*cell.interval)
        if not roots:
            return self._cut(cell, self.curve.roots(q).cut_past_complex(*cell.interval))
        if len(roots) > 1:
            return self._cut(cell, middle_cut(roots))
        if self.curve.is_integer:
            return self._cut(cell, roots[0].to_bits(roots[0].high.ceil().bit_length() + 8))
        count = len(self.feasible)
        try:
            return self._around_root(cell, q, roots[0])
        except TooCoarse as undecided:
            del self.feasible[count:]
            return self._cut(cell, self._isolating_cut(cell, roots[0], undecided.polynomial))

    def _isolating_cut(self, cell: Cell, root: RealRoot, other: fmpq_mpoly) -> fmpq:
        """A rational that takes the roots of another polynomial away from this one."""
        if other.total_degree() == 1:
            return -univariate(other)[0]
        roots = self.curve.roots(other)
        inside = roots.within(*cell.interval)
        return root.separator(inside[0]) if inside else roots.cut_past_complex(*cell.interval)

    def _cut(self, cell: Cell, at: fmpq) -> Fork:
        """Split at a rational. A cut at a closed end takes off that one point."""
        low, high = cell.interval
        if self.curve.is_integer:
            at = fmpq(at.ceil()) if low is None else max(fmpq(at.ceil()), low + 1)
            at = at if high is None else min(at, high)
            first = cell.bounded(at, is_upper=False, is_strict=False)
            second = cell.bounded(at - 1, is_upper=True, is_strict=False)
        else:
            first = cell.bounded(at, is_upper=at == low, is_strict=False)
            second = cell.bounded(at, is_upper=at != low, is_strict=True)
        split = Split(fractions(self.curve.sparse(first.places[-1].polynomial)), self.curve.is_integer)
        return Fork(split, self._subdivided(first), self._subdivided(second))

    def _around_root(self, cell: Cell, q: fmpq_mpoly, root: RealRoot) -> Fork:
        """The three cases q = 0, q > 0 and q < 0, where q has only this root in the cell."""
        rising = 1 if root.polynomial(root.high) > 0 else -1

        def case(parent: Cell, sign: int, *premises: Premise) -> ProofTree:
            part = replace(parent.part(premises[-1]), root=root, side=sign * rising)
            part.signs[str(q)] = Signed(q, sign, premises)
            return self._decided(part)

        nonnegative = cell.part(Premise(q))
        zero = case(nonnegative, 0, nonnegative.places[-1], Premise(-q))
        positive = case(nonnegative, 1, Premise(q, is_strict=True))
        negative = case(cell, -1, Premise(-q, is_strict=True))
        first = Fork(Split(fractions(self.curve.sparse(-q))), zero, positive)
        return Fork(Split(fractions(self.curve.sparse(q))), first, negative)

    def _decided(self, cell: Cell) -> ProofTree:
        """A refutation of the cell. If it is feasible instead, it is recorded. Raises TooCoarse if neither is known."""
        try:
            self._check_constraints(cell)
            for place in self.curve.dependents:  # a point where one is undefined is not feasible
                cell.equation(place)
        except Clash as clash:
            return LemmaWriter(cell.places, self.curve.sparse).tree(clash)
        self.feasible.append(FeasibleCell(cell, _downhill(cell)))
        return _UNPROVED

    def _check_constraints(self, cell: Cell) -> None:
        """One broken constraint is enough, even if others are undecided."""
        undecided: list[TooCoarse] = []
        for stated in self.constraints:
            try:
                found = cell.sign(stated.polynomial)
            except TooCoarse as error:
                undecided.append(error)
                continue
            is_met_with_equality = not found.sign and not stated.is_nonzero
            if found.sign != stated.sign and not is_met_with_equality:
                raise Clash(stated, -found)
        if undecided:
            raise undecided[0]


def _downhill(cell: Cell) -> int:
    """The direction in which the objective falls, from the sign of its derivative along the curve.

    The curve's tangent follows from each variable's equation E = 0 by implicit differentiation. In place of dividing
    the new component by dE/dt, the others are multiplied by it, so that all stay polynomials.
    """
    curve = cell.curve
    low, high = cell.interval
    if (cell.root and not cell.side) or (low is not None and low == high):
        return 0
    last = len(curve.variables) - 1
    tangent = {last: curve.ring.constant(1)}
    for place in sorted(curve.dependents, reverse=True):
        equation = cell.equation(place).polynomial
        component = -sum(equation.derivative(other) * own for other, own in tangent.items())
        tangent = {other: own * equation.derivative(place) for other, own in tangent.items()} | {place: component}
    slope = sum(curve.objective.derivative(place) * own for place, own in tangent.items())
    return -cell.sign(slope).sign * cell.sign(tangent[last]).sign
