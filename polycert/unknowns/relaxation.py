"""One semidefinite program for all requirements: each gap, times a positive form, is a sum of weighted squares.

The unknowns are free, so they are eliminated: the equations hold modulo the span of the unknowns' columns. What is left
is a system of Gram matrices alone, which facial reduction and rounding can take as it is.
"""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from flint import fmpq, fmpq_mpoly

from ..certificate.contents import Monomial
from ..exact.ideal import Ideal
from ..exact.linear import Span
from ..exact.polynomials import Poly, accumulate, combine
from ..exact.rings import degree, is_homogeneous, sparse
from ..inequalities.case import Case
from ..inequalities.coordinates import HomogeneousCoordinates
from ..inequalities.refutation import Equation, Given, Inequality, cite
from ..inequalities.squares import scale_of, weights_for
from ..limits import Clock, TooMuchWork
from ..model.unknowns import KNOWN, Linear
from ..sos.sparsity import SignClasses
from ..sos.system import GramBlock, System, new_block
from .cleared import ClearedRequirement

OBJECTIVE: Monomial = (0,)  # the equation that says: objective = value
_MOST_ENTRIES = 60_000  # of all Gram matrices


class _Modulo(Ideal):
    """Reduces by the regions' equations, and then by the columns."""

    def __init__(self, equations: Sequence[Poly], top: int, clock: Clock) -> None:
        super().__init__(equations, top, clock)
        self.span = Span()

    def by_equations(self, p: Poly) -> Poly:
        return super().reduce(p)

    def reduce(self, p: Poly) -> Poly:
        return self.span.rest(self.by_equations(p))


def _coordinates(requirement: ClearedRequirement) -> HomogeneousCoordinates:
    """For a gap with arbitrary values of the unknowns, which has all the terms that any gap can have."""
    draw = random.Random(0)
    gap = sum((draw.randrange(1, 2**20) * p for p in requirement.columns.values()), requirement.ring.constant(0))
    region = tuple(cite(Given(g, False)) for g in requirement.inequalities if not g.is_constant())
    case = Case(requirement.ring, (Inequality(gap),), region, tuple(Equation(h, {}) for h in requirement.equations))
    return HomogeneousCoordinates.apply(
        case, is_affine=gap.is_constant() or not all(map(is_homogeneous, case.polynomials))
    )


def _multiplier(coords: HomogeneousCoordinates, level: int) -> fmpq_mpoly:
    """On a curved region a higher level allows squares of a higher degree. Elsewhere it multiplies, as Pólya does."""
    one, top = coords.ring.constant(1), max(map(degree, coords.forms))
    lacking = top - degree(coords.goal.form) + (top % 2 if coords.free else 0)
    step = 2 if coords.free else 1
    norm = sum(y**step for y in coords.ring.gens())
    if coords.unit is None:
        return norm ** (level + lacking // step)
    is_curved = coords.equations or any(degree(g.form) > 1 for g in coords.inequalities)
    return coords.padded(one, lacking + 2 * level) if is_curved else coords.padded(norm**level, lacking)


def _gram_bases(coords: HomogeneousCoordinates, lead: fmpq_mpoly) -> Iterator[tuple[fmpq_mpoly, list[fmpq_mpoly]]]:
    """Each weight with the monomials of its squares. Those that a change of signs tells apart get separate blocks."""
    signed = [(i,) for i, g in enumerate(coords.signs) if g]
    signs = SignClasses([*(m for form in (lead, *coords.forms) for m in sparse(form)), *signed])
    for weight in weights_for(coords, [g for g in coords.inequalities if not coords.is_evident(g.form)], lead):
        classes = defaultdict(list)
        for m in map(coords.monomial, reversed(weight.basis)):
            classes[signs.of(min(sparse(m)))].append(m)
        yield from ((weight.form, basis) for basis in classes.values())


class JointRelaxation:
    """Each requirement has coordinates of its own, and one more variable that marks its equations."""

    def __init__(self, requirements: Sequence[ClearedRequirement], objective: Linear, level: int, clock: Clock) -> None:
        """State each requirement as a sum of squares of this `level`.

        Everything is reduced modulo the regions' equations, and then modulo the span of the unknowns' columns. So the
        unknowns drop out, and only Gram matrices are left to solve for. Raises TooMuchWork if those would be too large.
        """
        self.columns: dict[int, Poly] = defaultdict(dict, {k: {OBJECTIVE: c} for k, c in objective.items()})
        self._bases: list[tuple[Poly, list[Poly]]] = []
        self._equations: list[Poly] = []
        self._next = len(OBJECTIVE)
        self.degree = 0
        for requirement in requirements:
            self._add(requirement, level)
        if sum(len(basis) ** 2 for _, basis in self._bases) > _MOST_ENTRIES:
            raise TooMuchWork("the semidefinite program would be too large")
        self.ideal = Ideal(self._equations, self.degree + 1, clock)
        self.columns = {k: self.ideal.reduce(p) for k, p in self.columns.items()}
        self.known = self.columns.pop(KNOWN, {})
        self.modulo = _Modulo(self._equations, self.degree + 1, clock)
        for column in sorted(self.columns.values(), key=len):
            self.modulo.span.add(column)
        self._empty = System([], {}, self.modulo, clock=clock)
        self.blocks = [new_block(weight, self._independent(basis), self._empty) for weight, basis in self._bases]

    def _add(self, requirement: ClearedRequirement, level: int) -> None:
        """State multiplier · Σ value_k · column_k = Σ weight · (sum of squares), in variables of its own.

        Both sides are multiplied by the variable `mark`, which keeps these equations apart from all others.
        """
        coords, mark = _coordinates(requirement), self._next
        self._next += 1 + coords.size

        def shifted(form: fmpq_mpoly, marks: Monomial = (mark,)) -> Poly:
            return {marks + tuple(mark + 1 + i for i in m): c for m, c in sparse(form).items()}

        is_scalar = all(p.is_constant() for p in requirement.columns.values()) and not coords.inequalities
        multiplier = _multiplier(coords, 0 if is_scalar else level)
        lead = coords.goal.form * multiplier
        forms = {
            k: coords.padded(coords.form_of(p), degree(coords.goal.form) - degree(p))
            for k, p in requirement.columns.items()
        }
        scale = min((scale_of(form) for form in forms.values() if not form.is_zero()), default=fmpq(1))
        for k, form in forms.items():
            accumulate(self.columns[k], shifted(form * multiplier), scale)
        self._equations += [shifted(h.form, ()) for h in coords.equations]
        self.degree = max(self.degree, degree(lead))
        if not (requirement.is_equation or lead.is_zero()):
            for weight, basis in _gram_bases(coords, lead):
                self._bases.append((shifted(weight), [shifted(m, ()) for m in basis]))

    def _independent(self, basis: list[Poly]) -> list[Poly]:
        span = Span()
        return [p for p in basis if span.add(self.ideal.reduce(p))] if self._equations else basis

    def system(self, value: fmpq | None) -> System:
        """For this value of the objective. With None, minus that value is the free variable, which is maximized."""
        system = self._empty.with_blocks(self.blocks)
        if value is None:
            return replace(
                system, target=self.modulo.reduce(self.known), free=[self.modulo.reduce({OBJECTIVE: fmpq(-1)})]
            )
        return replace(system, target=self.modulo.reduce(self.known_at(value)))

    def known_at(self, value: fmpq) -> Poly:
        return combine([(1, self.known), (-value, {OBJECTIVE: fmpq(1)})])

    def with_unknowns(self, blocks: Sequence[GramBlock]) -> System:
        """These blocks, with equations from which the unknowns are not eliminated."""
        system = replace(self._empty, ideal=self.ideal)
        return system.with_blocks(new_block(block.weight, block.basis, system) for block in blocks)
