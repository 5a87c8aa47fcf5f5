"""One case of a proof by contradiction, and the signs that follow in it.

Here and in the steps, g is an inequality g >= 0 or g > 0, and h is an equation h = 0.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from ..exact.rings import ratio, variables
from .refutation import (
    Equation,
    Inequality,
    Refutation,
    Term,
    between,
    contradiction,
    halves,
    lemma,
    one,
    split,
    summed,
)


class Piecewise(NamedTuple):
    """A lifted variable that is one polynomial or another, as for abs, min, max and step."""

    variable: int
    is_step: bool
    switch: fmpq_mpoly  # its sign tells which value the variable has
    sides: tuple[Inequality, ...]  # these and the equation are the lifting's constraints on the variable
    equation: Equation
    is_denied: bool  # whether it is a condition in the denial of the target


@dataclass(frozen=True, eq=False)
class Case:
    """Inequalities and equations that are to be shown to have no common solution.

    The goals are inequalities like the others, but come from denying what is to be proved. The steps work on them.
    """

    ring: fmpq_mpoly_ctx
    goals: tuple[Inequality, ...]
    inequalities: tuple[Inequality, ...]
    equations: tuple[Equation, ...]
    pieces: tuple[Piecewise, ...] = ()
    inverses: frozenset[int] = frozenset()  # the lifted variables that stand for 1/a
    roots: frozenset[int] = frozenset()  # those that stand for a root
    integers: frozenset[int] = frozenset()
    rounded: frozenset[Inequality] = frozenset()  # those from which integrality has already drawn a sharper one
    depth: int = 0  # of lemmas inside lemmas
    signs: dict[tuple, Inequality | None] = field(default_factory=dict)  # a cache, shared by all cases of one proof

    @property
    def goal(self) -> Inequality:
        return self.goals[0]

    @cached_property
    def polynomials(self) -> list[fmpq_mpoly]:
        return [g.poly for g in (*self.goals, *self.inequalities)] + [h.poly for h in self.equations]

    @cached_property
    def variables(self) -> set[int]:
        return variables(*self.polynomials)

    def knowing(self, *inequalities: Inequality) -> "Case":
        return replace(self, inequalities=self.inequalities + inequalities)

    def aiming(self, *goals: Inequality) -> "Case":
        """With these goals in place of its own."""
        return replace(self, goals=goals)

    def aside(self, *inequalities: Inequality) -> "Case":
        """For the proof of a lemma."""
        return replace(self.knowing(*inequalities), depth=self.depth + 1)

    def without(self, known: Inequality | Equation) -> "Case":
        """The goals stay."""
        inequalities = tuple(g for g in self.inequalities if g is not known)
        return replace(self, inequalities=inequalities, equations=tuple(h for h in self.equations if h is not known))

    def within(self, chosen: set[int]) -> "Case":
        """Without what speaks of other variables. The goals stay."""
        return replace(
            self,
            inequalities=tuple(g for g in self.inequalities if variables(g.poly) <= chosen),
            equations=tuple(h for h in self.equations if variables(h.poly) <= chosen),
            pieces=tuple(piece for piece in self.pieces if piece.variable in chosen),
        )

    def stating(self, p: fmpq_mpoly) -> Inequality | None:
        """p >= 0 or, better, p > 0, if that is a multiple of one of the inequalities."""
        found = [g.scaled(r) for g in self.inequalities if (r := ratio(p, g.poly)) is not None and r > 0]
        return max(found, key=lambda g: g.is_strict, default=None)

    def stated_sign(self, p: fmpq_mpoly) -> Inequality | None:
        return self.stating(p) or self.stating(-p)


Refute = Callable[[Case], Refutation | None]  # how a step hands on the simpler cases that it makes


def by_split(case: Case, s: fmpq_mpoly, refute: Refute, is_integer: bool = False) -> Refutation | None:
    """Refute the case with s >= 0, and then with the contrary."""

    def assuming(side: Inequality) -> Refutation | None:
        return refute(case.knowing(side))

    return split(s, assuming, assuming, is_integer)


def _false_constant(case: Case) -> Refutation | None:
    """The refutation of 0 > 0, or of c >= 0 for a negative number c, if the case says so."""
    constant_halves = (g for h in case.equations if h.poly.is_constant() for g in halves(h))
    for g in (*case.goals, *case.inequalities, *constant_halves):
        if g.poly.is_zero() and g.is_strict:
            return contradiction([Term((g,))])
        if g.poly.is_constant() and g.poly.leading_coefficient() < 0:
            return contradiction([Term((g,)), Term((one(case.ring),), -g.poly.leading_coefficient())])
    return None


def _direction(p: fmpq_mpoly) -> str:
    """A key that positive multiples share."""
    return str(p / abs(p.leading_coefficient()))


def _distinct(inequalities: Iterable[Inequality]) -> dict[str, Inequality]:
    """Those that are not constant, by direction. Of two in one direction, a strict one is kept."""
    found: dict[str, Inequality] = {}
    for g in inequalities:
        if not g.poly.is_constant():
            key = _direction(g.poly)
            if key not in found or (g.is_strict and not found[key].is_strict):
                found[key] = g
    return found


def tidied(case: Case) -> Case | Refutation:
    """The case without constants and repeats, and with p = 0 in place of p >= 0 and -p >= 0.

    If that already shows a contradiction, it is returned instead.
    """
    if proof := _false_constant(case):
        return proof
    goals = _distinct(case.goals)
    others = _distinct(case.inequalities)
    equations = [h for h in case.equations if not h.poly.is_zero()]
    for key, g in [*goals.items(), *others.items()]:
        opposite_key = _direction(-g.poly)
        opposite = goals.get(opposite_key) or others.get(opposite_key)
        if opposite is None:
            continue
        if g.is_strict or opposite.is_strict:
            weight = -g.poly.leading_coefficient() / opposite.poly.leading_coefficient()
            return contradiction([Term((g,)), Term((opposite,), weight)])
        equations.append(between(g, opposite))
        for group in (goals, others):
            group.pop(key, None)
            group.pop(opposite_key, None)
    return replace(case, goals=tuple(goals.values()), inequalities=tuple(others.values()), equations=tuple(equations))


def _nonnegative(case: Case, p: fmpq_mpoly, refute: Refute) -> Inequality | None:
    """p > 0, or else p >= 0, as a lemma."""

    def denying(denial: Inequality) -> Refutation | None:
        return refute(case.aiming(denial))

    # The lemma cites the reasons for the equations, so it holds only in cases that have the same reasons.
    key = (str(p), *case.inequalities, *((str(h.poly), *h.multiples) for h in case.equations))
    if key not in case.signs:
        found = case.stating(p) or lemma(p, False, denying)
        if found and not found.is_strict:
            found = lemma(p, True, denying) or found
        case.signs[key] = found
    return case.signs[key]


def _proved(case: Case, p: fmpq_mpoly, refute: Refute) -> Inequality | None:
    """p > 0 or p >= 0: first from what speaks only of its own variables, then from all that is defined before them."""
    held = variables(p)
    lifted = case.inverses | case.roots
    earlier = {i for i in case.variables if i not in lifted or i <= max(held)}
    found = _nonnegative(case.within(held).aside(), p, refute)
    if found is None and earlier != held:
        found = _nonnegative(case.within(earlier).aside(), p, refute)
    return found


def factor_sign(case: Case, p: fmpq_mpoly, refute: Refute) -> Inequality | None:
    """An inequality whose polynomial is p or -p, which is not constant."""
    return case.stated_sign(p) or _proved(case, p, refute) or _proved(case, -p, refute)


def sign(case: Case, p: fmpq_mpoly, refute: Refute) -> Inequality | None:
    """An inequality whose polynomial is p or -p, found factor by factor."""
    number, factors = p.factor()
    signs = []
    for factor, power in factors:
        if known := factor_sign(case, factor, refute):
            signs.append(known ** int(power))
        elif power % 2 == 0:
            signs.append(summed(case.ring, [Term((), square=factor ** (power // 2))]))
        else:
            return factor_sign(case, p, refute) if len(factors) > 1 else None
    return math.prod(signs, start=one(case.ring).scaled(abs(number)))
