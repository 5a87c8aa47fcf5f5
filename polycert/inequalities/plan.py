"""The order in which a case is taken apart. Steps that lose nothing come first; then each choice is tried in turn."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..exact.rings import Floating, degree, variables
from .case import Case, tidied
from .chart import chart_of
from .clearing import (
    Rule,
    by_faces,
    by_factors,
    by_pieces,
    by_signs_of,
    cancelled,
    homogenized,
    is_reducible,
    linear_in,
    rule_for,
    substituted,
    unused,
)
from .estimates import by_estimates
from .facts import Fact, Proof, Term, as_fact, contradiction, one, split
from .leaves import Leaves
from .roots import by_powers, normal, root_of, root_rules

_MOST_NESTED = 3  # lemmas inside lemmas
_WHOLE_SPLITS = (2, 6, 30, 200)  # at each level of effort
_MOST_TERMS = 20_000  # of a goal that is worked on further


@dataclass
class Plan:
    leaves: Leaves
    effort: int
    whole_splits: int = 0

    def refute(self, case: Case) -> Proof | None:
        self.leaves.clock.check()
        tidy = tidied(case)
        if not isinstance(tidy, Case):
            return tidy
        if case.depth > _MOST_NESTED or any(len(goal.poly) > _MOST_TERMS for goal in tidy.goals):
            return None
        return next(filter(None, self._attempts(unused(tidy))), None)

    def _leaf(self, case: Case, effort: int) -> Proof | None:
        return self.leaves.refute(case, min(effort, max(0, 2 - case.depth)) if case.depth else effort, self.refute)

    def _attempts(self, case: Case) -> Iterator[Proof | None]:
        go, solvable = self.refute, list(linear_in(case))
        if case.pieces:
            if len(case.goals) == 1 and degree(case.goal.poly) == 1:
                yield self._leaf(replace(case, zeros=tuple(z for z in case.zeros if degree(z.poly) == 1)), 0)
            yield by_pieces(case, go)
            return
        for zero, i, _ in sorted((item for item in solvable if item[1] in case.inverses), key=lambda item: -item[1]):
            if rule := rule_for(case, zero, i, go):
                yield go(substituted(case, rule))
                return
        for zero, i, _ in (item for item in solvable if degree(item[0].poly) == 1):
            is_scale = len(case.zeros) == 1 and not case.integers and zero.poly(*[0] * case.ring.nvars())
            yield homogenized(case, go) if is_scale else go(substituted(case, Rule(zero, i, None)))
            return
        for zero in (zero for zero in case.zeros if root_of(case, zero) is None and is_reducible(zero)):
            yield by_factors(case, zero, go)
            return
        if len(case.goals) == 1:
            yield from self._with_goal(case)
        elif case.goals:
            yield from (go(case.knowing(*(g for g in case.goals if g is not goal)).aiming(goal)) for goal in case.goals)
        elif case.variables:
            yield self._leaf(case.aiming(one(case.ring)), self.effort)
            for fact in (fact for fact in reversed(case.facts) if degree(fact.poly) > 1):
                yield go(replace(case, goals=(fact,), facts=tuple(f for f in case.facts if f is not fact)))
            for zero in case.zeros[-1:]:
                yield from (go(replace(case, goals=(as_fact(zero.times(s)),), zeros=case.zeros[:-1])) for s in (1, -1))

    def _with_goal(self, case: Case) -> Iterator[Proof | None]:
        go, rules = self.refute, root_rules(case, self.refute)
        if (goal := normal(case.goal, rules)) is not case.goal:
            yield go(case.aiming(goal))
            return
        yield self._leaf(case, 0)
        simpler = [cancelled(case, fact, go) for fact in (case.goal, *case.facts)]
        if simpler != [case.goal, *case.facts]:
            yield go(replace(case, goals=(simpler[0],), facts=tuple(simpler[1:])))
            return
        factors = case.goal.poly.factor()[1]
        if case.goal.is_strict and len(factors) == 1 and factors[0][1] % 2 == 0:  # the denial of an equality
            yield by_signs_of(case, factors[0][0], lambda side: go(case.aiming(side)), go)
            return
        if held := variables(case.goal.poly) & rules.keys():
            yield by_powers(case, rules, go)
        if len(case.zeros) == 1 and not rules:
            yield homogenized(case, go)
        if self.effort and case.zeros:
            yield self._leaf(case, self.effort if rules else 1)
        if self.effort and len(held) > 1:
            yield by_estimates(case, rules, go)
        for zero, i, _ in sorted(linear_in(case), key=lambda item: degree(item[2]))[:1]:
            if (not rules or self.effort) and (rule := rule_for(case, zero, i, go)):
                yield go(substituted(case, rule))
        if case.integers & case.variables and not case.depth:
            yield self._by_integers(case)
        yield self._leaf(case, self.effort)
        if self.effort and not case.goal.is_strict and not case.depth:
            yield by_faces(case, go)

    def _by_integers(self, case: Case) -> Proof | None:
        """Split off a real point at which everything holds."""
        chart = chart_of(case, is_affine=True)
        inside = self.leaves.surveyed(chart).inside
        if inside is None or self.whole_splits >= _WHOLE_SPLITS[self.effort]:
            return None
        x = {
            i: (Floating(chart.images[i])(inside[None]) / Floating(chart.unit)(inside[None]))[0]
            for i in case.integers & case.variables
        }
        i = max(x, key=lambda i: abs(x[i] - np.rint(x[i])) / (1 + abs(x[i])))
        if not abs(x[i] - np.rint(x[i])) > 1e-7:
            return None
        self.whole_splits += 1

        def then(side: Fact) -> Proof | None:
            return self.refute(case.knowing(side))

        return split(case.ring.gen(i) - math.ceil(x[i]), then, then, is_whole=True)

    def start(self, case: Case) -> Proof | None:
        """A whole number that is positive is at least 1."""
        for fact in (*case.goals, *case.facts):
            unit = math.lcm(*(int(c.q) for c in fact.poly.coeffs()))
            if fact.is_strict and case.integers >= variables(fact.poly) != set():

                def sharper(side: Fact, fact: Fact = fact) -> Proof | None:
                    goals, facts = (tuple(side if f is fact else f for f in own) for own in (case.goals, case.facts))
                    return self.start(replace(case, goals=goals, facts=facts))

                def absurd(side: Fact, fact: Fact = fact.scaled(unit)) -> Proof:  # noqa: B008
                    return contradiction([Term((fact,)), Term((side,))])

                return split(-fact.poly * unit, absurd, sharper, is_whole=True)
        return self.refute(case)
