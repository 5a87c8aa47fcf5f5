"""Refutation by the Positivstellensatz of Krivine and Stengle, with a semidefinite program.

A case holds no point if  lead + Σ s_k · w_k + Σ t_j · h_j = 0,  where the lead is a strict inequality, each s_k is a
sum of squares, each weight w_k is a product of inequalities and signed coordinates, and the h_j are the equations. A
sharp inequality has no positive definite Gram matrices, so rounding would fail; but every square must vanish at the
equality cases, and on that face of the cone it can succeed.
"""

import itertools
import math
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
from ..sos.facial_reduction import pruned, through
from ..sos.rounding.faces import Prover
from ..sos.rounding.squares import Squares
from ..sos.sparsity import SignClasses
from ..sos.system import GramBlock, System, new_block
from .coordinates import Form, FormTerm, HomogeneousCoordinates
from .equality_cases import Survey
from .products import exponents, within_hull
from .refutation import Inequality, Refutation

_MOST_PAIRED = 6  # inequalities, up to which their products in pairs are weights too


class ScaledProduct(NamedTuple):
    """form = scale * (the product of the factors) * y^m, whose coefficients are near 1."""

    factors: tuple[Inequality, ...]
    m: Exponents
    scale: fmpq
    form: fmpq_mpoly
    basis: list[Exponents]  # of the polynomials whose squares it multiplies


def scale_of(form: fmpq_mpoly) -> fmpq:
    return 1 / power_below(max(map(abs, form.coeffs())))


def _basis(m: Exponents, half: int, hull: set[Exponents] | None) -> list[Exponents]:
    """The monomials y^b of the degree `half`; with a hull, those for which it holds y^(2b + m)."""
    every = exponents(len(m), half)
    return [b for b in every if hull is None or tuple(2 * e + f for e, f in zip(b, m, strict=True)) in hull]


def weights_for(coords: HomogeneousCoordinates, factors: Sequence[Form], lead: fmpq_mpoly) -> Iterator[ScaledProduct]:
    """Products of at most two factors and distinct signed coordinates, which squares bring to the lead's degree."""
    hull = None if factors or coords.equations else set(within_hull(lead))
    powers = [(0, 1) if g else (0,) for g in coords.signs]
    for count in range(3 if len(factors) <= _MOST_PAIRED else 2):
        for chosen in itertools.combinations(factors, count):
            product = math.prod((g.form for g in chosen), start=coords.ring.constant(1))
            scale = scale_of(product)
            for m in itertools.product(*powers):
                half, odd = divmod(degree(lead) - degree(product) - sum(m), 2)
                if half >= 0 and not odd:
                    form = scale * product * coords.monomial(m)
                    yield ScaledProduct(tuple(g.known for g in chosen), m, scale, form, _basis(m, half, hull))


def _system(
    coords: HomogeneousCoordinates, target: fmpq_mpoly, weights: Sequence[ScaledProduct], clock: Clock
) -> System:
    """Σ s_k · w_k = target, modulo the equations. The one "constraint" of each block is the index of its weight.

    A basis keeps what is independent modulo the equations, and falls into blocks by the sign symmetries of the case.
    """
    ideal = Ideal([sparse(h.form) for h in coords.equations], degree(target), clock)
    signed = [(i,) for i, g in enumerate(coords.signs) if g]
    signs = SignClasses([*(m for form in (target, *coords.forms) for m in sparse(form)), *signed])
    system = System([], ideal.reduce(sparse(target)), ideal, signs=signs, clock=clock)
    blocks = []
    for number, weight in enumerate(weights):
        span = Span()
        classes: dict[int, list[Poly]] = defaultdict(list)
        for m in reversed(weight.basis):
            monomial = sparse(coords.monomial(m))
            if not coords.equations or span.add(ideal.reduce(monomial)):
                classes[signs.of(min(monomial))].append(monomial)
        for basis in classes.values():
            block = new_block(sparse(weight.form), basis, system)
            if any(block.images):
                blocks.append(GramBlock(block.weight, block.basis, block.index, block.images, (number,)))
    return system.with_blocks(blocks)


def _length(solution: tuple[System, Squares]) -> int:
    """About the bits that it takes to write."""
    squares = (square for block in solution[1] for square in block)
    return sum(8 + w.height_bits() + sum(4 + c.height_bits() for c in vector.values()) for w, vector in squares)


def _proof(
    coords: HomogeneousCoordinates, lead: Form, weights: Sequence[ScaledProduct], system: System, solution: Squares
) -> Refutation | None:
    """What the squares leave over lies in the ideal of the equations, and gives their multipliers."""
    terms = [FormTerm((lead.known,), scale_of(lead.form))]
    rest = -lead.form * scale_of(lead.form)
    for block, squares in zip(system.blocks, solution, strict=True):
        weight = weights[block.constraints[0]]
        for w, vector in squares:
            square = in_ring(combine((c, block.basis[i]) for i, c in vector.items()), coords.ring)
            rest -= w * weight.form * square**2
            terms.append(FormTerm(weight.factors, w * weight.scale, weight.m, square))
    cofactors = zip(coords.equations, system.ideal.cofactors(sparse(rest)), strict=True)
    return coords.proof_back(terms, [(h.known, in_ring(t, coords.ring)) for h, t in cofactors])


def by_squares(
    coords: HomogeneousCoordinates,
    lead: Form[Inequality],
    survey: Callable[[], Survey],
    solver: Solver,
    clock: Clock,
    most_entries: int,
) -> Refutation | None:
    """The shortest identity that is found for this lead, if its Gram matrices have at most so many entries.

    `survey` gives the equality cases. It is called only for a program that is small enough, since it is slow.
    """
    factors = [g for g in coords.inequalities if not coords.is_evident(g.form)]
    if degree(lead.form) != degree(coords.goal.form) or not coords.goal.known.is_strict:  # the lead is not the goal
        factors.append(coords.goal)
    weights = list(weights_for(coords, factors, lead.form))
    if sum(len(weight.basis) ** 2 for weight in weights) > most_entries or survey().inside is not None:
        return None
    system = pruned(_system(coords, -lead.form * scale_of(lead.form), weights, clock))
    face = pruned(through(system, [case.exact for case in survey().equality_cases])) if system else None
    found = min(Prover(solver, clock).solutions(face), key=_length, default=None) if face else None
    return _proof(coords, lead, weights, *found) if found else None
