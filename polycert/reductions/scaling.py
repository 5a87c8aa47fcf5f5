"""The reduction to scaled variables, in which the search works because floats are accurate there.

With an invertible affine map x = x(u), the scaled program has the objective F and the constraints Gᵢ of

    f(x(u)) = offset + unit · F(u),    gᵢ(x(u)) = unitᵢ · Gᵢ(u),

where the units are powers of two that bring the coefficients near 1. The way forward is `Scaling.program`, and the ways
back are `point_back` and `proof_back`. All three are exact. `scaling_rules` chooses the map.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz_mat

from ..certificate.contents import Block, Monomial, Polynomial, UnverifiedCertificate
from ..exact.polynomials import (
    ONE,
    Point,
    Poly,
    Substitution,
    accumulate,
    combine,
    coordinate,
    degree,
    evaluate,
    fraction,
    fractions,
    log2,
    minus,
    monomials,
    power_of_two,
    rational,
    scaled,
    to_float,
)
from ..model.program import Program
from .weakening import primitive_square, unproved

Square = tuple[fmpq, dict[int, fmpq]]  # a weight, and the coefficients on a basis of the polynomial that is squared
Binomial = tuple[fmpq, int, int, int]  # (w, i, j, s) stands for w · (basis[i] + s · basis[j])², with s = 1, −1 or 0
_UserSquares = list[tuple[Fraction, Polynomial]]

_FEW_VARIABLES = 12  # up to here, all monomials under the norm are listed to find its size
_FEW_TERMS = 3  # a longer polynomial is never squared twice in one proof


class SparseBlock(NamedTuple):
    """A sum of squares in the scaled variables, times the product of the scaled inequalities at `constraints`."""

    constraints: tuple[int, ...]
    basis: Sequence[Poly]
    squares: Sequence[Square]
    in_denominator: bool = False


class DenseBlock(NamedTuple):
    """The same for long squares: weight · ‖factor' basis‖² plus the binomials, with a factor of integers."""

    constraints: tuple[int, ...]
    basis: Sequence[Monomial]  # all monomials up to some degree
    weight: fmpq
    factor: np.ndarray
    binomials: Sequence[Binomial] = ()


class ScaledProof(NamedTuple):
    """The right-hand side of a certificate's identity for the scaled program."""

    order: int
    multipliers: Sequence[Poly]  # of the scaled equalities
    sparse: Sequence[SparseBlock] = ()
    dense: Sequence[DenseBlock] = ()


def _unit(*polynomials: Poly) -> fmpq:
    """A power of two near the largest coefficient."""
    return power_of_two(log2(max((abs(c) for p in polynomials for c in p.values()), default=fmpq(1))))


@dataclass(frozen=True, eq=False)
class Scaling:
    """The user's program in the variables u. A perturbation of norm `epsilon` stays in the user's variables."""

    user: Program
    x_of_u: Sequence[Poly]
    u_of_x: Sequence[Poly]
    epsilon: fmpq = fmpq(0)
    norm_degree: int = 0
    objective_scale: fmpq = fmpq(1)  # below 1 for an objective that is tiny wherever it matters

    @classmethod
    def identity(cls, user: Program, epsilon: fmpq = 0, norm_degree: int = 0) -> "Scaling":
        coordinates = [coordinate(i) for i in range(user.size)]
        return cls(user, coordinates, coordinates, fmpq(epsilon), norm_degree)

    @cached_property
    def derived(self) -> dict:
        """A cache for what later stages compute from the scaling alone."""
        return {}

    @cached_property
    def _key(self) -> tuple:
        return self.user, self.epsilon, tuple(frozenset(p.items()) for p in self.x_of_u)

    def __eq__(self, other: object) -> bool:
        """Scalings that were reached in different ways may be one, and then no work is done twice."""
        return isinstance(other, Scaling) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def changed(self, old_of_new: Sequence[Poly], new_of_old: Sequence[Poly]) -> "Scaling":
        """This scaling followed by another change of variables, which is given in both directions."""
        x_of_u = list(map(Substitution(old_of_new), self.x_of_u))
        u_of_x = list(map(self.to_user, new_of_old))
        return Scaling(self.user, x_of_u, u_of_x, self.epsilon, self.norm_degree, self.objective_scale)

    def moved(self, centre: Point, scale: Point | None = None) -> "Scaling":
        """The scaling to the variables v with u = centre + scale * v."""
        pairs = list(enumerate(zip(centre, scale or [fmpq(1)] * len(centre), strict=True)))
        if all(c == 0 and s == 1 for _, (c, s) in pairs):
            return self
        return self.changed(
            [combine([(s, coordinate(i)), (c, ONE)]) for i, (c, s) in pairs],
            [combine([(1 / s, coordinate(i)), (-c / s, ONE)]) for i, (c, s) in pairs],
        )

    @cached_property
    def to_user(self) -> Substitution:
        return Substitution(self.u_of_x)

    @cached_property
    def from_user(self) -> Substitution:
        return Substitution(self.x_of_u)

    def own_floats(self, x: Point) -> np.ndarray:
        return np.array([to_float(c) for c in self.own_point(x)])

    def own_point(self, x: Point) -> list[fmpq]:
        """The scaled point u of the user's point x."""
        return [evaluate(p, x) for p in self.u_of_x]

    @cached_property
    def _objective(self) -> Poly:
        return self.from_user(self.user.objective)

    @cached_property
    def _constraints(self) -> list[Poly]:
        return [self.from_user(g) for g in self.user.constraints]

    @cached_property
    def normed(self) -> Sequence[Poly]:
        """What stands under the norm, in the user's variables."""
        if not self.epsilon:
            return []
        return self.user.ball or [{m: fmpq(1)} for m in monomials(range(self.user.size), self.norm_degree)]

    @cached_property
    def _penalty(self) -> list[Poly]:
        return [scaled(self.from_user(p), self.epsilon) for p in self.normed]

    @property
    def offset(self) -> fmpq:
        return self._objective.get((), fmpq(0))

    @cached_property
    def unit(self) -> fmpq:
        """About the largest coefficient of the objective, less its constant, and of the perturbations."""
        if self.epsilon and not self.user.ball and len(self.x_of_u) > _FEW_VARIABLES:  # a pure power has the largest
            top = max(fmpq(1), *(abs(c) for p in self.x_of_u for c in p.values())) ** self.norm_degree
            return _unit(minus(self._objective, self.offset), {(): self.epsilon * top})
        return _unit(minus(self._objective, self.offset), *self._penalty)

    @cached_property
    def constraint_units(self) -> list[fmpq]:
        return [_unit(g) for g in self._constraints]

    @cached_property
    def program(self) -> Program:
        """The way forward: the scaled program. It is continuous, and takes a strict inequality as >= 0."""
        own = tuple(scaled(g, 1 / unit) for g, unit in zip(self._constraints, self.constraint_units, strict=True))
        objective = scaled(minus(self._objective, self.offset), 1 / self.unit)
        count = len(self.user.inequalities)
        ball_degree = max(map(degree, self.user.ball), default=1)
        return Program(self.user.variables, objective, own[:count], own[count:], ball_degree)

    @cached_property
    def ball(self) -> list[Poly]:
        """epsilon * `normed`, scaled: the perturbations are its combinations of norm at most 1."""
        return [scaled(p, 1 / self.unit) for p in self._penalty]

    def perturbation(self, p: Poly) -> Poly:
        """In the scaled variables. With a shaped ball, `p` is a linear form in the ball's polynomials."""
        return self.from_user(Substitution(self.user.ball)(p) if self.user.ball else p)

    def user_value(self, own: fmpq | float) -> fmpq:
        return self.offset + self.unit * rational(own)

    def own_value(self, user: fmpq) -> fmpq:
        return (user - self.offset) / self.unit

    def excess(self, bound: fmpq, perturbation: Poly) -> Poly:
        """What a proof must show to be nonnegative: (f − perturbation − bound) / unit, in the scaled variables."""
        own = minus(self.program.objective, self.own_value(bound))
        return accumulate(own, self.perturbation(perturbation), -1 / self.unit)

    def point_back(self, u: Point | np.ndarray) -> list[fmpq]:
        """The user's point x(u). Floats are taken at their exact values."""
        exact = [rational(c) for c in u.tolist()] if isinstance(u, np.ndarray) else u
        return [evaluate(p, exact) for p in self.x_of_u]

    def proof_back(self, proof: ScaledProof, bound: fmpq, perturbation: Poly) -> UnverifiedCertificate:
        """The certificate of `bound` for the user's program, from a proof for `excess(bound, perturbation)`.

        Put u = u(x) in  (1 + D) · excess = Σ σ · Π Gᵢ + Σ tⱼ Hⱼ  and multiply by the unit. Then σ gets the factor
        unit / Π unitᵢ, tⱼ gets unit / unitⱼ, and a block of the denominator D gets 1 / Π unitᵢ. A square is linear in
        its block's basis, so only the bases are substituted in.
        """
        groups: dict[tuple[bool, tuple[int, ...]], _UserSquares] = defaultdict(list)
        for block in proof.sparse:
            factor = (1 if block.in_denominator else self.unit) / self._product_unit(block.constraints)
            groups[block.in_denominator, block.constraints] += self._sparse_back(block, factor)
        groups = {key: _without_repeats(groups[key]) for key in sorted(groups, key=lambda key: (len(key[1]), key))}
        sos = [Block(chosen, squares) for (is_below, chosen), squares in groups.items() if not is_below]
        sos += map(self._dense_back, proof.dense)
        units = self.constraint_units[len(self.user.inequalities) :]
        multipliers = zip(proof.multipliers, units, strict=True)
        return unproved(self.user, bound)._replace(
            order=proof.order,
            epsilon=fraction(self.epsilon),
            norm_degree=self.norm_degree if self.epsilon else max(2 * proof.order, degree(self.user.objective)),
            perturbation=fractions(perturbation),
            sos=[block for block in sos if block.squares],
            denominator=[
                Block(chosen, squares) for (is_below, chosen), squares in groups.items() if is_below and squares
            ],
            ideal=[fractions(scaled(self.to_user(t), self.unit / unit)) for t, unit in multipliers],
        )

    def _product_unit(self, constraints: tuple[int, ...]) -> fmpq:
        return math.prod((self.constraint_units[i] for i in constraints), start=fmpq(1))

    def _sparse_back(self, block: SparseBlock, factor: fmpq) -> _UserSquares:
        squares = on_basis(block.squares, [self.to_user(b) for b in block.basis])
        return [primitive_square(weight * factor, p) for weight, p in squares if weight and p]

    def _dense_back(self, block: DenseBlock) -> Block:
        """With the basis cleared of denominators, so that the factor is mapped by one product of integer matrices."""
        images = [self.to_user.monomial(m) for m in block.basis]
        denominator = math.lcm(*{int(c.q) for p in images for c in p.values()})
        images = [scaled(p, denominator) for p in images]
        factor = self.unit / self._product_unit(block.constraints) / denominator**2
        weight = fraction(factor * block.weight)
        squares = [(weight, p) for p in _mapped_columns(block, images) if p]
        return Block(block.constraints, squares + _mapped_binomials(block.binomials, images, factor))


def on_basis(squares: Sequence[Square], basis: Sequence[Poly]) -> list[tuple[fmpq, Poly]]:
    """Each square as its weight and its polynomial."""
    return [(weight, combine((c, basis[i]) for i, c in vector.items())) for weight, vector in squares]


def _without_repeats(squares: _UserSquares) -> _UserSquares:
    """With the weights of equal squares added up."""
    found: dict[object, tuple[Fraction, Polynomial]] = {}
    for number, (weight, p) in enumerate(squares):
        key = frozenset(p.items()) if len(p) <= _FEW_TERMS else number
        found[key] = (weight + found[key][0] if key in found else weight, p)
    return list(found.values())


def _mapped_columns(block: DenseBlock, images: list[Poly]) -> list[Polynomial]:
    """The entries of factor' · images. The images have integer coefficients, and are combinations of the basis."""
    pairs = list(zip(block.basis, images, strict=True))
    if all(list(p) == [m] for m, p in pairs):  # no variable is shifted or mixed
        rows = block.factor.T * np.array([int(p[m].p) for m, p in pairs], dtype=object)
    else:
        change = fmpz_mat([[p.get(m, fmpq(0)).p for m in block.basis] for p in images])
        rows = fmpz_mat(block.factor.T.tolist()) * change
    return [{m: Fraction(int(c)) for m, c in zip(block.basis, row, strict=True) if c} for row in rows.tolist()]


def _mapped_binomials(binomials: Sequence[Binomial], images: list[Poly], factor: fmpq) -> _UserSquares:
    signed = {s: [fractions(scaled(p, s)) for p in images] for s in (1, -1, 0)}
    squares = []
    for weight, i, j, s in binomials:
        p = signed[1][i] | signed[s][j]
        if len(p) < len(signed[1][i]) + len(signed[s][j]):  # they share a monomial
            p = fractions(combine([(1, images[i]), (s, images[j])]))
        squares.append((fraction(weight * factor), p))
    return squares
