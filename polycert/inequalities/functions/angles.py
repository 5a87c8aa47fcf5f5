"""Sines and cosines whose angles are related, such as x and 3x, or the angles of a triangle. No estimate is inexact.

The angles generate a lattice, modulo the linear equations. Each is a combination of its basis with integer weights, so
by the addition formulas its sine and cosine are polynomials in those of the basis. What is left is an algebraic case,
with one equation cos^2 + sin^2 = 1 for each angle of the basis.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpz_mat

from ...certificate.contents import Monomial
from ...exact.ideal import Ideal
from ...exact.polynomials import Poly, degree, hashable
from ...exact.rings import in_ring, sparse
from ...expressions.functions.transcendental import COS, SIN
from ...model.program import Program
from ...reductions.lifting import with_auxiliaries
from ..case import Case
from ..clearing import Rule, substituted
from ..refutation import Equation, Given, Multiples, between, cite, halves
from .elimination import exactly
from .variables import LiftedVariables

_MOST_MULTIPLE = 24  # of the angles of the basis in one sum


class Angles(NamedTuple):
    """An angle is named by the variable for its sine, and pi/2 by the variable for pi."""

    program: Program  # with a variable for the sine and one for the cosine of each angle
    cosines: dict[int, int]
    basis: list[int]
    sums: dict[int, tuple[Monomial, Monomial]]  # for each other angle, those of the basis to add and to subtract


def _linear_equalities(program: Program) -> dict[int, Poly]:
    return {j: h for j, h in enumerate(program.equalities) if degree(h) == 1}


def _lattice(angles: Sequence[Poly]) -> tuple[list[Poly], list[list[int]]]:
    """A basis, by Hermite's normal form, and the weights that give each angle. Later variables are cleared last."""
    monomials = sorted({m for angle in angles for m in angle}, key=lambda m: m or (math.inf,))
    scaled, denominator = fmpq_mat([[angle.get(m, 0) for m in monomials] for angle in angles]).numer_denom()
    rows = [row for row in fmpz_mat(scaled).hnf().tolist() if any(row)]
    basis = fmpq_mat(rows)
    weights = (basis * basis.transpose()).solve(basis * fmpq_mat(scaled).transpose()).transpose()
    found = [{m: fmpq(c, denominator) for m, c in zip(monomials, row, strict=True) if c} for row in rows]
    return found, [[int(c) for c in row] for row in weights.tolist()]


def _basis_of(angles: Sequence[Poly], program: Program) -> tuple[list[Poly], list[list[int]]] | None:
    """The lattice modulo the linear equations. An angle that equals one of the basis there stands for it."""
    equations = Ideal(list(_linear_equalities(program).values()), max(map(degree, angles)))
    reduced = list(map(equations.reduce, angles))
    if not any(reduced):
        return None
    basis, weights = _lattice(reduced)
    if max(sum(map(abs, row)) for row in weights) > _MOST_MULTIPLE:
        return None
    return [angles[reduced.index(b)] if b in reduced else b for b in basis], weights


def _as_sum(names: Sequence[int], weights: Sequence[int]) -> tuple[Monomial, Monomial]:
    """The angles to add and those to subtract, each as often as its weight says."""
    pairs = list(zip(names, weights, strict=True))
    return tuple(i for i, n in pairs for _ in range(n)), tuple(i for i, n in pairs for _ in range(-n))


def _halves_of_pi(program: Program) -> dict[int, Poly]:
    """The right angle, by the lifted variable that stands for pi."""
    lifted = enumerate(program.lifting, program.own_size)
    return {i: {(i,): fmpq(1, 2)} for i, definition in lifted if definition.function == "pi"}


def angles_of(program: Program) -> Angles | None:
    """The arguments of the program's sines and cosines, as whole combinations of a basis of angles.

    The program is extended by the sine and the cosine of each. None if there is no angle, or a sum would be too long.
    """
    stated = {hashable(d.arguments[0]): d.arguments[0] for d in program.lifting if d.function in ("sin", "cos")}
    if not stated:
        return None
    halves_of_pi = _halves_of_pi(program)
    angles = [*stated.values(), *(angle for angle in halves_of_pi.values() if hashable(angle) not in stated)]
    if (found := _basis_of(angles, program)) is None:
        return None
    basis, weights = found
    names = {hashable(angle): i for i, angle in halves_of_pi.items()}
    waves = [a for a in (*angles, *basis) if hashable(a) not in names or hashable(a) in stated]
    extended, places = with_auxiliaries(program, [(f, a) for a in waves for f in (SIN, COS)])
    sines, cosines = places[::2], places[1::2]
    names.update(zip(map(hashable, waves), sines, strict=True))
    named = [names[hashable(b)] for b in basis]
    rows = {names[hashable(angle)]: row for angle, row in zip(angles, weights, strict=True)}
    sums = {name: _as_sum(named, row) for name, row in rows.items() if name not in named}
    return Angles(extended, dict(zip(sines, cosines, strict=True)), named, sums)


class _Identities:
    def __init__(self, angles: Angles, lifted: LiftedVariables) -> None:
        self.lifted, self.ring = lifted, lifted.ring
        self.linear = _linear_equalities(angles.program)

    def _vanishing(self, u: fmpq_mpoly) -> tuple[Given, ...]:
        """u >= 0 and -u >= 0, from the linear equalities."""
        if u.is_zero():
            return ()
        cofactors = Ideal(list(self.linear.values()), degree(sparse(u))).cofactors(sparse(u))
        multiples: Multiples = {j: in_ring(t, self.ring) for j, t in zip(self.linear, cofactors, strict=True)}
        return tuple(map(exactly, halves(Equation(u, multiples))))

    def at_zero(self, function: str, added: Monomial, taken: Monomial) -> Equation:
        """sin(u) = 0 or cos(u) = 1, for a sum u of angles that is 0."""
        shape = self.lifted.shape(function, added, taken)
        below = shape.blank._replace(span=(Fraction(0), Fraction(0)), coefficients=(Fraction(function == "cos"),))
        span = self._vanishing(shape.argument)
        estimates = below, below._replace(is_upper=True)
        return between(*(cite(Given(shape.bounded_by(e), False, estimate=e, span=span)) for e in estimates))

    def of_sum(self, u: int, added: Monomial, taken: Monomial) -> tuple[Equation, Equation]:
        """sin u = sin v and cos u = cos v, where v is the sum.

        With S = sin(u - v), C = cos(u - v) - 1 and N = cos^2 v + sin^2 v - 1, which are all 0,
        sin u - sin v = S cos v + C sin v - N sin u, and cos u - cos v = C cos v - S sin v - N cos u.
        """
        s, c = (self.at_zero(f, (u, *taken), added) for f in ("sin", "cos"))
        if not added + taken:
            return s, c
        n = self.at_zero("cos", added + taken, added + taken)
        sin_u, cos_u = (self.lifted.shape(f, (u,)).value for f in ("sin", "cos"))
        sin_v, cos_v = (self.lifted.shape(f, added, taken).value for f in ("sin", "cos"))
        sine = s.times(cos_v).plus(c.times(sin_v)).plus(n.times(-sin_u))
        return sine, c.times(cos_v).plus(s.times(-sin_v)).plus(n.times(-cos_u))


def in_basis(case: Case, angles: Angles, lifted: LiftedVariables) -> Case:
    """The case with the sines and cosines of the basis in place of all others, and with their equations."""
    identities = _Identities(angles, lifted)
    equations = [identities.at_zero("cos", (u,), (u,)) for u in angles.basis if u in angles.cosines]
    for u, (added, taken) in angles.sums.items():
        sine, cosine = identities.of_sum(u, added, taken)
        if u in angles.cosines:
            case = substituted(substituted(case, Rule(sine, u, None)), Rule(cosine, angles.cosines[u], None))
        else:  # the right angle, as a multiple of a smaller one
            equations += [sine, cosine]
    return replace(case, equations=(*case.equations, *equations))
