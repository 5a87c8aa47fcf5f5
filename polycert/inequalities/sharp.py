"""Sums of squares over a number field, for inequalities whose best constant is irrational.

Squaring the constant away also proves the inequality for its conjugates, at twice the degree. Here it stays in the
coefficients. The semidefinite program is solved to many digits, for the greatest least eigenvalue. While that is 0, the
range of the dual matrices is in the kernel of every solution: its echelon form is recognized in the field, and taken
out of the bases. Once it is positive, the Gram matrices are rounded, and what that leaves is solved for in the field.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly

from ..exact.ideal import Ideal
from ..exact.linear import best_columns
from ..exact.polynomials import ONE, Poly, accumulate, combine, multiply, power_below, scaled, to_float
from ..exact.rings import coefficients, degree, in_ring, is_homogeneous, monomial, ring_of, sparse, variables
from ..limits import Clock
from ..sos.high_precision import Precise, greatest_margin
from ..sos.rounding.faces import likely_ranges, with_margin
from ..sos.rounding.squares import exact_factor
from ..sos.system import GramBlock, System
from ..tolerances import inequalities as tol
from .case import Case, Refute
from .coordinates import FormTerm, HomogeneousCoordinates
from .equality_cases import sampled_inside
from .number_field import NumberField, PositiveNumbers
from .refutation import Inequality, Refutation, Term, contradiction, lemma, one
from .roots import RootRules
from .squares import ScaledProduct, scale_of, weights_for

_MOST_DEGREE = 8  # of the field
_MOST_FACES = 5
_SURE_BITS = 40  # of a kernel's entries
_BITS_PER_DEGREE = 14  # so many more are needed for each degree of the field
_WORKING_BITS = 5  # for each sure one: 2 in the gap, twice that in the arithmetic, and 1 to spare


class _Block(NamedTuple):
    weight: ScaledProduct
    form: Poly  # of the weight
    basis: list[Poly]


class _Square(NamedTuple):
    block: _Block
    weight: Poly  # a number of the field
    form: Poly


Entry = tuple[int, int, int]  # a block, and a place in its upper triangle


def _independent_columns(matrix: np.ndarray) -> list[int]:
    matrix = matrix / np.maximum(np.abs(matrix).max(axis=0, initial=0), tol.TINY)
    return best_columns(matrix)[: np.linalg.matrix_rank(matrix, tol.INDEPENDENT)]


class _Face:
    """Σ weight · basis' X basis = target. Only independent equations are kept, each with an entry that settles it."""

    def __init__(self, field: NumberField, blocks: list[_Block], target: Poly) -> None:
        self.field, self.blocks, self.target = field, [block for block in blocks if block.basis], target
        self.images: dict[Entry, Poly] = {}
        for b, (_, form, basis) in enumerate(self.blocks):
            for i, j in itertools.combinations_with_replacement(range(len(basis)), 2):
                self.images[b, i, j] = field.ideal.reduce(multiply(basis[i], basis[j], form))
        self.approximate = {entry: field.approximated(image) for entry, image in self.images.items()}
        monomials = sorted({m for image in self.approximate.values() for m in image})
        table = np.array([[to_float(image.get(m, 0)) for image in self.approximate.values()] for m in monomials])
        entries = list(self.images)
        pivots = _independent_columns(table) if monomials else []
        self.pivots = [entries[k] for k in pivots]
        self.rows = [monomials[k] for k in best_columns(table[:, pivots].T)[: len(pivots)]] if pivots else []

    def solve(self, bits: int, clock: Clock) -> Precise:
        """So that the duals have about so many bits right."""
        rows = set(self.rows)

        def kept(p: Poly) -> Poly:
            return {m: c for m, c in p.items() if m in rows}

        blocks = []
        for b, block in enumerate(self.blocks):
            size = len(block.basis)
            images = [kept(self.approximate[b, min(i, j), max(i, j)]) for i in range(size) for j in range(size)]
            blocks.append(GramBlock(block.form, block.basis, np.arange(size * size).reshape(size, size), images))
        system = with_margin(System(blocks, kept(self.field.approximated(self.target)), Ideal([], 0)))
        system = system.with_rows([*self.rows, *system.blocks[0].weight])
        found = greatest_margin(system, clock, _WORKING_BITS * bits, 4.0**-bits)
        return found._replace(grams=found.grams[1:], duals=found.duals[1:])

    def _restricted(self, block: _Block, dual: np.ndarray, vectors: np.ndarray, bits: int) -> _Block | None:
        """With a basis of what is orthogonal to the dual's range, which the `vectors` span in floats."""
        pivots = best_columns(vectors)[: len(vectors)] if len(vectors) else []
        if not pivots:
            return block
        echelon = fmpq_mat(dual[np.ix_(pivots, pivots)].tolist()).solve(fmpq_mat(dual[pivots].tolist()))
        basis = []
        for j in sorted(set(range(len(dual))) - set(pivots)):
            form = dict(block.basis[j])
            for k, pivot in enumerate(pivots):
                if (entry := self.field.recognized(echelon[k, j], bits)) is None:
                    return None
                accumulate(form, multiply(entry, block.basis[pivot]), -1)
            basis.append(self.field.ideal.reduce(form))
        return block._replace(basis=basis)

    def smaller(self, duals: list[np.ndarray], bits: int) -> "_Face | None":
        for ranges, sure in itertools.product(likely_ranges([z.astype(float) for z in duals]), (bits, bits // 2)):
            blocks = [self._restricted(*own, sure) for own in zip(self.blocks, duals, ranges, strict=True)]
            if all(blocks):
                return _Face(self.field, list(filter(None, blocks)), self.target)
        return None

    def _changes(self, rest: Poly) -> dict[Entry, Poly]:
        """Numbers c with Σ c · image = rest, for the pivots. Over the rationals, each is a few unknowns."""
        field = self.field
        rows = [(*n, *m) for m in self.rows for n in field.basis]
        unknowns = list(itertools.product(self.pivots, field.basis))
        columns = [field.ideal.reduce(multiply({n: fmpq(1)}, self.images[entry])) for entry, n in unknowns]
        matrix = fmpq_mat([[column.get(m, 0) for column in columns] for m in rows])
        found: dict[Entry, Poly] = {entry: {} for entry in self.pivots}
        solution = matrix.solve(fmpq_mat([[rest.get(m, 0)] for m in rows]))
        for (entry, n), c in zip(unknowns, solution.entries(), strict=True):
            accumulate(found[entry], {n: c})
        return found

    def rounded(self, found: Precise, bits: int) -> list[_Square]:
        """Rational squares that leave room on the diagonal. That pays for the rest, as 2ab = (a + b)² − a² − b²."""
        room, squares, rest = power_below(found.lower / 2), [], dict(self.target)
        diagonal: dict[tuple[int, int], Poly] = {}
        for b, (block, gram) in enumerate(zip(self.blocks, found.grams, strict=True)):
            factor = exact_factor(gram + np.eye(len(gram), dtype=object) * found.lower, room, room / 2**bits)
            for weight, vector in factor.squares():
                form = combine((c, block.basis[i]) for i, c in vector.items())
                squares.append(_Square(block, scaled(ONE, weight), form))
                accumulate(rest, multiply(form, form, block.form), -weight)
            for i in range(len(gram)):
                diagonal[b, i] = scaled(ONE, room)
                accumulate(rest, self.images[b, i, i], -room)
        for (b, i, j), c in self._changes(self.field.ideal.reduce(rest)).items():
            if i == j:
                accumulate(diagonal[b, i], c)
            elif c:
                side, basis = 1 if self.field.value(c) > 0 else -1, self.blocks[b].basis
                weight = scaled(c, fmpq(side, 2))
                squares.append(_Square(self.blocks[b], weight, combine([(1, basis[i]), (side, basis[j])])))
                accumulate(diagonal[b, i], weight, -1)
                accumulate(diagonal[b, j], weight, -1)
        return squares + [_Square(self.blocks[b], c, self.blocks[b].basis[i]) for (b, i), c in diagonal.items()]


def _squares(face: _Face | None, clock: Clock) -> list[_Square] | None:
    for _ in range(_MOST_FACES):
        if face is None or not face.rows:
            return None
        field = face.field
        bits = _SURE_BITS + _BITS_PER_DEGREE * field.degree
        found = face.solve(bits, clock)
        if found.upper < -(2.0**-bits):
            return None
        if found.lower > fmpq(1, 2**bits):
            tries = (face.rounded(found, digits) for digits in (6, 12, 24))
            return next((own for own in tries if all(field.value(square.weight) > 0 for square in own)), None)
        face = face.smaller(found.duals, bits)
    return None


class _Sharp:
    """A goal as a form in coordinates y, which are numbered after the case's variables."""

    def __init__(self, case: Case, field: NumberField) -> None:
        self.case, self.field = case, field
        constants = list(field.roots)
        parts = coefficients(case.goal.poly, constants)
        self.parts = [(monomial(case.ring, constants, powers), p) for powers, p in parts.items()]
        near = sum(p * field.value(sparse(number)) for number, p in self.parts)
        rational = case.within(case.variables - set(constants)).aiming(replace(case.goal, poly=near))
        is_affine = not all(map(is_homogeneous, rational.polynomials))
        self.coords = HomogeneousCoordinates.apply(rational, is_affine=is_affine)

    def _shifted(self, form: fmpq_mpoly) -> Poly:
        return {tuple(self.field.size + i for i in m): c for m, c in sparse(form).items()}

    def leads(self, refute: Refute) -> Iterator[tuple[Inequality, fmpq_mpoly]]:
        """Positive multipliers of the goal, with their forms: 1, and the sum of the coordinates or their squares."""
        coords, case = self.coords, self.case
        yield one(case.ring), coords.ring.constant(1)
        norm = sum(y ** (2 if coords.free else 1) for y in coords.ring.gens())
        if known := lemma(
            coords.polynomial_back(norm), True, lambda denial: refute(case.aside(case.goal).aiming(denial))
        ):
            yield known, norm

    def refutation(
        self, known: Inequality, multiplier: fmpq_mpoly, most_entries: int, clock: Clock
    ) -> Refutation | None:
        coords, field = self.coords, self.field
        lead = coords.goal.form * multiplier
        factors = [g for g in coords.inequalities if not coords.is_evident(g.form)]
        weights = [weight for weight in weights_for(coords, factors, lead) if weight.basis]
        if sum(len(weight.basis) ** 2 for weight in weights) > most_entries:
            return None
        top, scale = degree(coords.goal.form), scale_of(lead)
        forms = ((number, coords.padded(coords.form_of(p), top - degree(p))) for number, p in self.parts)
        target = combine((-scale, multiply(sparse(number), self._shifted(p * multiplier))) for number, p in forms)
        blocks = [
            _Block(w, self._shifted(w.form), [self._shifted(coords.monomial(m)) for m in w.basis]) for w in weights
        ]
        squares = _squares(_Face(field, blocks, field.ideal.reduce(target)), clock)
        if squares is None:
            return None
        signs = PositiveNumbers(field, [square.weight for square in squares])
        terms = [Term((self.case.goal, known), scale), *(self._term(square, signs) for square in squares)]
        total = sum(term.expanded(self.case.ring) for term in terms)
        return None if field.ideal.reduce(sparse(total)) else contradiction(terms, field.multiples(-total))

    def _term(self, square: _Square, signs: PositiveNumbers) -> Term:
        ring, weight = self.case.ring, square.block.weight
        term = self.coords.term_back(FormTerm((*weight.factors, signs.positive(square.weight)), weight.scale, weight.m))
        form = in_ring(square.form, ring_of(ring.nvars() + self.coords.size))
        return term._replace(square=form.compose(*ring.gens(), *self.coords.axes, ctx=ring))


def over_field(case: Case, roots: RootRules, most_entries: int, refute: Refute, clock: Clock) -> Refutation | None:
    """Refute a strict goal that holds these constant roots, where theirs are the only equations."""
    field = NumberField(case, roots)
    has_variables = bool(variables(case.goal.poly) - roots.keys())
    if not (case.goal.is_strict and has_variables) or len(case.equations) > len(roots) or field.degree > _MOST_DEGREE:
        return None
    sharp = _Sharp(case, field)
    if sampled_inside(sharp.coords) is not None:
        return None
    for known, multiplier in sharp.leads(refute):
        clock.say("prove: squares over a number field")
        with suppress(ArithmeticError):
            if proof := sharp.refutation(known, multiplier, most_entries, clock):
                return proof
    return None
