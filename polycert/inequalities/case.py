"""One case of a proof by contradiction, and the signs that follow in it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from ..exact.rings import ratio, variables
from .facts import Fact, Proof, Term, Zero, as_fact, between, contradiction, lemma, one, summed


class Piece(NamedTuple):
    """An abs, min, max or step, with the constraints that define its variable."""

    variable: int
    function: str
    switch: fmpq_mpoly  # its sign tells which value the variable has
    sides: tuple[Fact, ...]
    zero: Zero
    is_denied: bool  # whether it is a condition in the denial of the claim


@dataclass(frozen=True, eq=False)
class Case:
    """Facts and zeros that cannot all hold. The goals are those facts that come from denying the claim."""

    ring: fmpq_mpoly_ctx
    goals: tuple[Fact, ...]
    facts: tuple[Fact, ...]
    zeros: tuple[Zero, ...]
    pieces: tuple[Piece, ...] = ()
    inverses: frozenset[int] = frozenset()
    roots: frozenset[int] = frozenset()
    integers: frozenset[int] = frozenset()
    depth: int = 0  # of lemmas inside lemmas
    signs: dict = field(default_factory=dict)  # shared by all cases of one proof

    @property
    def goal(self) -> Fact:
        return self.goals[0]

    @cached_property
    def variables(self) -> set[int]:
        return variables(*(known.poly for known in (*self.goals, *self.facts)), *(zero.poly for zero in self.zeros))

    def knowing(self, *facts: Fact) -> "Case":
        return replace(self, facts=self.facts + facts)

    def aiming(self, *goals: Fact) -> "Case":
        return replace(self, goals=goals)

    def aside(self, *facts: Fact) -> "Case":
        """For a lemma."""
        return replace(self.knowing(*facts), depth=self.depth + 1)

    def within(self, chosen: set[int]) -> "Case":
        """Without what speaks of other variables."""
        return replace(
            self,
            facts=tuple(fact for fact in self.facts if variables(fact.poly) <= chosen),
            zeros=tuple(zero for zero in self.zeros if variables(zero.poly) <= chosen),
            pieces=tuple(piece for piece in self.pieces if piece.variable in chosen),
        )

    def stating(self, p: fmpq_mpoly) -> Fact | None:
        """A fact that is p itself, strict if there is one."""
        found = [fact.scaled(r) for fact in self.facts if (r := ratio(p, fact.poly)) is not None and r > 0]
        return max(found, key=lambda fact: fact.is_strict, default=None)


Go = Callable[[Case], Proof | None]  # refutes a case


def _distinct(facts: Iterable[Fact]) -> dict[str, Fact]:
    found: dict[str, Fact] = {}
    for fact in facts:
        if not fact.poly.is_constant():
            key = str(fact.poly / abs(fact.poly.leading_coefficient()))
            if key not in found or (fact.is_strict and not found[key].is_strict):
                found[key] = fact
    return found


def tidied(case: Case) -> Case | Proof:
    """Without constants and repeats, and with a zero for two facts that are opposed; or what is absurd in it."""
    unit = one(case.ring)
    for fact in (*case.goals, *case.facts, *(as_fact(z.times(s)) for z in case.zeros for s in (1, -1))):
        if fact.poly.is_zero() and fact.is_strict:
            return contradiction([Term((fact,))])
        if fact.poly.is_constant() and fact.poly.leading_coefficient() < 0:
            return contradiction([Term((fact,)), Term((unit,), -fact.poly.leading_coefficient())])
    goals, facts = _distinct(case.goals), _distinct(case.facts)
    zeros = [zero for zero in case.zeros if not zero.poly.is_zero()]
    for key, fact in [*goals.items(), *facts.items()]:
        opposite = str(-fact.poly / abs(fact.poly.leading_coefficient()))
        if (key in goals or key in facts) and (other := goals.get(opposite) or facts.get(opposite)):
            if fact.is_strict or other.is_strict:
                return contradiction([Term((fact,)), Term((other,), -(ratio(fact.poly, other.poly) or 0))])
            zeros.append(between(fact, other))
            for group in (goals, facts):
                group.pop(key, None), group.pop(opposite, None)
    return replace(case, goals=tuple(goals.values()), facts=tuple(facts.values()), zeros=tuple(zeros))


def _proved(case: Case, p: fmpq_mpoly, go: Go) -> Fact | None:
    """p > 0 or else p >= 0, first from what speaks only of its own variables."""
    lifted = case.inverses | case.roots
    earlier = {i for i in case.variables if i not in lifted or i <= max(variables(p))}
    for chosen in [variables(p)] + ([earlier] if earlier != variables(p) else []):
        own = case.within(chosen).aside()
        key = (str(p), *own.facts, *((str(zero.poly), *zero.multiples) for zero in own.zeros))
        if key not in case.signs:
            weak = own.stating(p) or lemma(p, False, lambda denial: go(own.aiming(denial)))  # noqa: B023
            strict = weak and not weak.is_strict and lemma(p, True, lambda denial: go(own.aiming(denial)))  # noqa: B023
            case.signs[key] = strict or weak
        if case.signs[key]:
            return case.signs[key]
    return None


def factor_sign(case: Case, p: fmpq_mpoly, go: Go) -> Fact | None:
    """A fact that is p or -p."""
    stated = case.stating(p) or case.stating(-p)
    return stated or _proved(case, p, go) or _proved(case, -p, go)


def sign(case: Case, p: fmpq_mpoly, go: Go) -> Fact | None:
    """A fact that is p or -p, found factor by factor."""
    number, factors = p.factor()
    found = [one(case.ring).scaled(abs(number))]
    for factor, power in factors:
        fact = factor_sign(case, factor, go)
        if fact is None and power % 2:
            return factor_sign(case, p, go) if len(factors) > 1 else None
        found.append(fact ** int(power) if fact else summed([Term((), square=factor ** (power // 2))]))
    return math.prod(found[1:], start=found[0])
