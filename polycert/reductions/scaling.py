"""Affine changes of variables. The search works in a frame; certificates return to the user's variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ..exact.polynomials import (
    ONE,
    Point,
    Poly,
    Substitution,
    combine,
    degree,
    evaluate,
    log2,
    minus,
    monomials,
    power_of_two,
    rational,
    scaled,
    to_float,
)
from ..exact.program import Program

_FEW_VARIABLES = 12  # up to here, all monomials under the norm are listed to find its size


def coordinate(i: int) -> Poly:
    return {(i,): fmpq(1)}


def _unit(*polynomials: Poly) -> fmpq:
    """A power of two near the largest coefficient."""
    return power_of_two(log2(max((abs(c) for p in polynomials for c in p.values()), default=fmpq(1))))


@dataclass(frozen=True, eq=False)
class Scaling:
    """The user's program in variables u, with coefficients near 1.

    The user's objective is offset + unit * objective, and each constraint is a positive multiple of ours.
    """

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
    def derived(self) -> dict[str, Any]:
        """What later stages compute from the frame alone."""
        return {}

    @cached_property
    def _key(self) -> tuple:
        return self.user, self.epsilon, tuple(frozenset(p.items()) for p in self.x_of_u)

    def __eq__(self, other: object) -> bool:
        """Frames that were reached in different ways may be one, and then no work is done twice."""
        return isinstance(other, Scaling) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def changed(self, old_of_new: Sequence[Poly], new_of_old: Sequence[Poly]) -> "Scaling":
        inward = Substitution(old_of_new)
        x_of_u, u_of_x = [inward(p) for p in self.x_of_u], [self.to_user(p) for p in new_of_old]
        return Scaling(self.user, x_of_u, u_of_x, self.epsilon, self.norm_degree, self.objective_scale)

    def moved(self, centre: Point, scale: Point | None = None) -> "Scaling":
        """The frame v with u = centre + scale * v."""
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

    def user_point(self, u: Point | np.ndarray) -> list[fmpq]:
        exact = [rational(c) for c in u.tolist()] if isinstance(u, np.ndarray) else u
        return [evaluate(p, exact) for p in self.x_of_u]

    def own_floats(self, x: Point) -> np.ndarray:
        return np.array([to_float(c) for c in self.own_point(x)])

    def own_point(self, x: Point) -> list[fmpq]:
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
        if self.epsilon and not self.user.ball and len(self.x_of_u) > _FEW_VARIABLES:  # a power is the greatest
            top = max(fmpq(1), *(abs(c) for p in self.x_of_u for c in p.values())) ** self.norm_degree
            return _unit(minus(self._objective, self.offset), {(): self.epsilon * top})
        return _unit(minus(self._objective, self.offset), *self._penalty)

    @cached_property
    def constraint_units(self) -> list[fmpq]:
        return [_unit(g) for g in self._constraints]

    @cached_property
    def program(self) -> Program:
        own = tuple(scaled(g, 1 / unit) for g, unit in zip(self._constraints, self.constraint_units, strict=True))
        objective, split = scaled(minus(self._objective, self.offset), 1 / self.unit), len(self.user.inequalities)
        stated = max(map(degree, self.user.ball), default=1)
        return Program(self.user.variables, objective, own[:split], own[split:], stated)

    @cached_property
    def ball(self) -> list[Poly]:
        """epsilon * `normed` in this frame: the perturbations are its combinations of norm at most 1."""
        return [scaled(p, 1 / self.unit) for p in self._penalty]

    def perturbation(self, p: Poly) -> Poly:
        """In our variables. With a shaped ball, `p` is a linear form in the ball's polynomials."""
        return self.from_user(Substitution(self.user.ball)(p) if self.user.ball else p)

    def user_value(self, own: fmpq | float) -> fmpq:
        return self.offset + self.unit * rational(own)

    def own_value(self, user: fmpq) -> fmpq:
        return (user - self.offset) / self.unit
