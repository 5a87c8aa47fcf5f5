"""Splits the range of the one variable until elimination closes each part, or a point refutes the target."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flint import fmpq

from ...certificate.contents import (
    TRANSCENDENTAL,
    UNIT,
    Block,
    Definition,
    Estimate,
    Leaf,
    Split,
    UnverifiedCertificate,
)
from ...exact.intervals import Ends, box_of, narrowed
from ...exact.polynomials import (
    Poly,
    combine,
    degree,
    fraction,
    fractions,
    minus,
    on_grid,
    power_below,
    rational,
    scaled,
    variables_of,
)
from ...expressions.functions import handler_of
from ...limits import Clock
from ...model.program import Program
from ...reductions.proof_tree import Fork, ProofTree, certificate_by_cases
from .bounds import constant_bound, exact_centre, span_of
from .elimination import Derivation, Elimination, NeedsCases
from .terms import Product, as_curve, products

_ORDERS = (0, 1, 3, 9)  # of the Taylor polynomials that are tried on a cell
_MOST_CELLS = 600
_DEEPEST = 45  # splits of the variable
_NARROW = fmpq(1, 50)  # relative width of a variable that stands for a constant

Pieces = dict[int, tuple[int, Poly]]  # for a lifted variable, the inequality that makes it one of its pieces, and that


class Refuted(Exception):
    def __init__(self, point: list[fmpq]) -> None:
        self.point = point


class _GivenUp(Exception):
    pass


def the_variable(program: Program) -> int | None:
    """The only one of the user's that is not held between two near numbers."""
    ends = narrowed(((None, None),) * program.size, program.inequalities)[: program.own_size]
    wide = [i for i, (low, high) in enumerate(ends) if low is None or high is None or high - low > _NARROW * abs(high)]
    wide = wide if program.own_size > 1 else [0]
    return wide[0] if len(wide) == 1 and not (program.helpers or program.integers) else None


def _marks(definition: Definition, x: int) -> set[fmpq]:
    """The rational places where the function's Taylor coefficients are exact, or its argument turns."""
    argument = definition.arguments[0]
    if variables_of(argument) != {x}:
        return set()
    curve = as_curve(argument)
    return {
        root for p in (curve - rational(exact_centre(definition.function)), curve.derivative()) for root, _ in p.roots()
    }


def _blocks(terms: list[Product], scale: fmpq) -> list[Block]:
    return [Block(factors, [(fraction(w * scale), UNIT if p == UNIT else fractions(p))]) for w, factors, p in terms]


@dataclass
class _Cell:
    ends: Ends
    depth: int = 0
    proof: ProofTree | None = None
    split: Split | None = None
    parts: tuple["_Cell", ...] = ()

    def tree(self) -> ProofTree:
        if self.split:
            return Fork(self.split, *(part.tree() for part in self.parts))
        assert self.proof
        return self.proof


class TaylorSearch:
    """Proves objective >= bound, or with no bound that the inequality with the number `denied` cannot hold."""

    def __init__(
        self,
        program: Program,
        x: int,
        bound: fmpq | None,
        denied: int,
        refutes: Callable[[list[fmpq]], bool],
        clock: Clock,
    ) -> None:
        self.program, self.x, self.bound, self.denied = program, x, bound, denied
        self.refutes, self.clock = refutes, clock
        self.target = scaled(program.inequalities[denied], -1) if bound is None else minus(program.objective, bound)
        self.functions = [
            (i, d) for i, d in enumerate(program.lifting, program.own_size) if d.function in TRANSCENDENTAL
        ]
        self.marks = {fmpq(0)}.union(*(_marks(d, x) for _, d in self.functions))

    def _leaf(self, found: Derivation) -> Leaf | None:
        """below * target = terms. If the target is to be positive, the first term shows that."""
        if self.bound is None:
            head, *rest = found.terms
            rest += products(found.below, [Product(fmpq(1), (self.denied,))])
            if degree(head.squared):
                return None
            ideal = {j: fractions(scaled(t, 1 / head.weight)) for j, t in found.ideal.items()}
            return Leaf(
                _blocks(rest, 1 / head.weight), ideal, [], {}, tuple(k for k in head.factors if isinstance(k, int))
            )
        scale = 1 / sum(own.weight for own in found.below if not own.factors)
        ideal = {j: fractions(scaled(t, scale)) for j, t in found.ideal.items()}
        return Leaf(_blocks(found.terms, scale), ideal, _blocks([own for own in found.below if own.factors], scale), {})

    def _eliminated(self, ends: Ends, pieces: Pieces) -> Leaf | None:
        for order in _ORDERS:
            self.clock.check()
            found = Elimination(self.program, self.x, box_of(ends), order, pieces, self.bound is None).derived(
                self.target
            )
            if found and (leaf := self._leaf(found)):
                return leaf
        return None

    def _ranges(self, ends: Ends) -> Iterator[tuple[Poly, Estimate]]:
        """Bounds g >= 0 on the transcendental variables that are tighter on this cell, each with its estimate."""
        for (i, definition), is_upper in itertools.product(self.functions, (False, True)):
            span = span_of(definition.arguments[0], box_of(ends))
            if estimate := constant_bound(Estimate(definition.function, (i,), is_upper, span, None, ())):
                g = scaled(minus({(i,): fmpq(1)}, rational(estimate.coefficients[0])), -1 if is_upper else 1)
                if (tighter := narrowed(ends, [g])) != ends:
                    ends = tighter
                    yield g, estimate

    def _closed(self, cell: _Cell, pieces: Pieces, count: int) -> ProofTree | None:
        """As it is, or with lemmas on the ranges of the functions. `count` inequalities hold in the cell."""
        if leaf := self._eliminated(cell.ends, pieces):
            return leaf
        lemmas = list(self._ranges(cell.ends))
        is_linear = all(
            sum(i != self.x for i in m) <= 1
            for p in (self.target, *(d.arguments[0] for _, d in self.functions))
            for m in p
        )
        if not lemmas or (is_linear and len(self.program.lifting) == 1):
            return None
        tree: ProofTree | None = self._eliminated(narrowed(cell.ends, [g for g, _ in lemmas]), pieces)
        for place, (g, estimate) in reversed(list(enumerate(lemmas, count))):
            refutation = Leaf([Block((estimate,), [(UNIT[()], UNIT)])], {}, [], {}, (place,))
            tree = tree and Fork(Split(fractions(g)), tree, refutation)
        return tree

    def _place_to_split(self, low: fmpq | None, high: fmpq | None) -> fmpq:
        """At a mark, or else in the middle; far out, twice as far."""
        if marks := [c for c in self.marks if (low is None or low < c) and (high is None or c < high)]:
            return min(marks)
        if low is None or high is None:
            end = rational(high if low is None else low)
            return end + (-1 if low is None else 1) * max(abs(end), fmpq(1))
        return on_grid((low + high) / 2, power_below(high - low) / 8)

    def _covered(self, ends: Ends, pieces: Pieces, count: int) -> ProofTree:
        """The widest cells first, so that a point where the target fails is met before any cell is very narrow."""
        root = _Cell(ends)
        cells = [root]
        for cell in cells:
            cell.proof = self._closed(cell, pieces, count + cell.depth)
            if cell.proof:
                continue
            at = self._place_to_split(*cell.ends[self.x])
            point = [at if i == self.x else rational(own[0]) for i, own in enumerate(ends[: self.program.own_size])]
            if self.refutes(point):
                raise Refuted(point)
            if len(cells) > _MOST_CELLS or cell.depth > _DEEPEST:
                raise _GivenUp
            g = minus({(self.x,): fmpq(1)}, at)
            cell.split = Split(fractions(g))
            cell.parts = tuple(_Cell(narrowed(cell.ends, [scaled(g, sign)]), cell.depth + 1) for sign in (1, -1))
            cells += cell.parts
        return root.tree()

    def _by_pieces(self, ends: Ends, pieces: Pieces, count: int) -> ProofTree:
        """With the sides s1, s2 >= 0 of an abs, min or max, s1 * s2 = 0. So s1 <= 0, or else s2 <= 0."""
        try:
            return self._covered(ends, pieces, count)
        except NeedsCases as needed:
            t = needed.variable
        program = self.program
        definition = program.lifting[t - program.own_size]
        handler = handler_of(definition)
        first, second = handler.pieces(*definition.arguments)
        splits = [scaled(combine([(1, piece), (-1, {(t,): fmpq(1)})]), handler.curvature) for piece in (first, second)]
        both = Leaf([], {len(program.equalities) - (program.size - t): {(): -UNIT[()]}}, [], {}, (count, count + 1))
        as_first = self._by_pieces(narrowed(ends, splits[:1]), pieces | {t: (count, first)}, count + 1)
        otherwise = narrowed(ends, [scaled(splits[0], -1), splits[1]])
        as_second = self._by_pieces(otherwise, pieces | {t: (count + 1, second)}, count + 2)
        return Fork(Split(fractions(splits[0])), as_first, Fork(Split(fractions(splits[1])), as_second, both))

    def certificate(self) -> UnverifiedCertificate | None:
        """Raises Refuted with a counterexample, and OutOfTime."""
        program = self.program
        ends = narrowed(((None, None),) * program.size, program.inequalities)
        if any(low is not None and high is not None and low > high for low, high in ends):
            return None
        try:
            return certificate_by_cases(program, self.bound, self._by_pieces(ends, {}, len(program.inequalities)))
        except _GivenUp:
            return None
