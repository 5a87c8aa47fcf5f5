"""Sums of squares on the face that the tight points give, times products of facts (the Positivstellensatz)."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from ..exact.ideal import Ideal
from ..exact.linear import Span
from ..exact.polynomials import Poly, combine, power_below
from ..exact.rings import Exponents, degree, in_ring, sparse
from ..limits import Clock
from ..solvers.conic import Solver
from ..sos.facial_reduction import pruned
from ..sos.rounding.faces import Prover
from ..sos.rounding.squares import Squares
from ..sos.sparsity import SignClasses
from ..sos.system import GramBlock, System, new_block
from .chart import Chart, Form
from .facts import Fact, Proof, Term, contradiction
from .products import exponents, within_hull
from .tight import Point, Survey

_MOST_PAIRED = 6  # facts, up to which their products in pairs are weights too


class _Weight(NamedTuple):
    facts: tuple[Fact, ...]
    m: Exponents
    form: fmpq_mpoly
    scale: fmpq  # of the form, which has coefficients near 1


def _scale(form: fmpq_mpoly) -> fmpq:
    return 1 / power_below(max(map(abs, form.coeffs())))


def _weights(chart: Chart, facts: Sequence[Form], total: int) -> Iterator[_Weight]:
    choices = [(0,) if fact is None else (0, 1) for fact in chart.signs]
    for count in range(3 if len(facts) <= _MOST_PAIRED else 2):
        for chosen in itertools.combinations(facts, count):
            product = chart.ring.constant(1)
            for entry in chosen:
                product *= entry.form
            for m in itertools.product(*choices):
                if (left := total - degree(product) - sum(m)) >= 0 and left % 2 == 0:
                    form = product * chart.ring.from_dict({m: _scale(product)})
                    yield _Weight(tuple(entry.known for entry in chosen), m, form, _scale(product))


def _halves(weight: _Weight, total: int, hull: set[Exponents] | None) -> list[Exponents]:
    every = exponents(len(weight.m), (total - degree(weight.form)) // 2)
    return [m for m in every if hull is None or tuple(2 * a + b for a, b in zip(m, weight.m, strict=True)) in hull]


def _blocks(chart: Chart, weights: Sequence[_Weight], halves: list[list], system: System) -> Iterator[GramBlock]:
    for number, weight in enumerate(weights):
        span, classes = Span(), defaultdict(list)
        for m in reversed(halves[number]):
            own: Poly = {tuple(i for i, e in enumerate(m) for _ in range(e)): fmpq(1)}
            if not chart.zeros or span.add(system.ideal.reduce(own)):
                classes[system.signs.of(next(iter(own))) if system.signs else 0].append(own)
        for basis in classes.values():
            block = new_block(sparse(weight.form), basis, system)
            if any(block.images):
                yield GramBlock(block.weight, block.basis, block.index, block.images, (number,))


def _through(system: System, tight: Sequence[Point]) -> System:
    blocks = []
    for block in system.blocks:
        kernel = [row for point in tight if point.value(block.weight) != 0 for row in point.rows(block.basis)]
        blocks.append(block.orthogonal_to([row for row in kernel if any(row)], system))
    return system.with_blocks(blocks)


def _length(found: tuple[System, Squares]) -> int:
    squares = (square for block in found[1] for square in block)
    return sum(8 + w.height_bits() + sum(4 + c.height_bits() for c in vector.values()) for w, vector in squares)


def by_squares(
    chart: Chart, lead: Form[Fact], survey: Callable[[], Survey], solver: Solver, clock: Clock, most_entries: int
) -> Proof | None:
    """That the strict fact `lead` and sums of squares times the other facts add up to 0."""
    total, scale = degree(lead.form), _scale(lead.form)
    is_direct = total == degree(chart.goal.form) and chart.goal.known.is_strict
    facts = [entry for entry in chart.facts if not chart.is_evident(entry.form)] + ([] if is_direct else [chart.goal])
    weights = list(_weights(chart, facts, total))
    hull = None if facts or chart.zeros else set(within_hull(chart, lead.form))
    halves = [_halves(weight, total, hull) for weight in weights]
    if sum(len(own) ** 2 for own in halves) > most_entries or survey().inside is not None:
        return None
    ideal = Ideal([sparse(zero.form) for zero in chart.zeros], total, clock)
    fixed: list[Poly] = [{(i,): 1} for i, fact in enumerate(chart.signs) if fact]
    forms = [*map(sparse, (lead.form, *chart.forms)), *fixed]
    signs = SignClasses(m for p in forms for m in p)
    system = System([], ideal.reduce(sparse(-lead.form * scale)), ideal, signs=signs, clock=clock)
    smaller = pruned(system.with_blocks(list(_blocks(chart, weights, halves, system))))
    smaller = smaller and pruned(_through(smaller, survey().tight))
    found = min(Prover(solver, clock).solutions(smaller), key=_length, default=None) if smaller else None
    if found is None:
        return None
    terms, rest = [Term((lead.known,), scale)], -lead.form * scale
    for block, squares in zip(found[0].blocks, found[1], strict=True):
        weight = weights[block.constraints[0]]
        for w, vector in squares:
            square = in_ring(combine((c, block.basis[i]) for i, c in vector.items()), chart.ring)
            rest -= w * weight.form * square**2
            terms.append(chart.term(weight.m, w * weight.scale, weight.facts, square))
    cofactors = (chart.in_variables(in_ring(t, chart.ring)) for t in ideal.cofactors(sparse(rest)))
    return contradiction(terms, [zero.known.times(t) for zero, t in zip(chart.zeros, cofactors, strict=True)])
