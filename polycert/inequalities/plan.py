"""The order in which a case is taken apart. Steps that lose nothing come first; then each choice is tried in turn."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from ..exact.rings import constant_term, degree, variables
from ..limits import TooMuchWork
from .case import Case, by_split, tidied
from .clearing import (
    Rule,
    by_faces,
    by_factors,
    by_pieces,
    by_signs_of,
    cancelled,
    homogenized,
    is_reducible,
    rule_for,
    solvable,
    substituted,
    without_unused_roots,
)
from .coordinates import HomogeneousCoordinates
from .estimates import by_estimates
from .integers import branching_cut, by_rounding, can_be_rounded
from .leaves import Leaves
from .number_field import constant_roots
from .refutation import Refutation, halves, one
from .roots import RootRules, by_powers, reduced, root_of, root_rules
from .sharp import over_field

_MOST_NESTED = 3  # lemmas inside lemmas
_INTEGER_SPLITS = (2, 6, 30, 200)  # in one proof, at each level of effort
_FIELD_ENTRIES = (0, 250, 800, 2000)  # of all Gram matrices over a number field, likewise
_MOST_TERMS = 20_000  # of a goal that is worked on further

Step = Callable[[], Refutation | None]
Attempts = Iterator[Refutation | None]  # each is made only when the one before it has failed


@dataclass
class Plan:
    """A depth-first search with backtracking. Each step calls `refute` on the simpler cases that it makes."""

    leaves: Leaves
    effort: int
    integer_splits: int = 0  # made so far

    def refute(self, case: Case) -> Refutation | None:
        """Raises OutOfTime."""
        self.leaves.clock.check()
        tidy = tidied(case)
        if not isinstance(tidy, Case):
            return tidy
        if case.depth > _MOST_NESTED or any(len(goal.poly) > _MOST_TERMS for goal in tidy.goals):
            return None
        try:
            return next(filter(None, self._attempts(without_unused_roots(tidy))), None)
        except TooMuchWork:
            return None

    def _leaf(self, case: Case, effort: int) -> Refutation | None:
        """A lemma gets less effort, since most of those that are tried are false."""
        if case.depth:
            effort = min(effort, max(0, 2 - case.depth))
        return self.leaves.refute(case, effort, self.refute)

    def _attempts(self, case: Case) -> Attempts:
        if step := self._rounding(case):
            yield step()
        elif case.pieces:
            if len(case.goals) == 1 and degree(case.goal.poly) == 1:  # the linear constraints may be enough
                yield self._leaf(replace(case, equations=tuple(h for h in case.equations if degree(h.poly) == 1)), 0)
            yield by_pieces(case, self.refute)
        elif step := self._elimination(case):
            yield step()
        elif len(case.goals) == 1:
            yield from self._with_one_goal(case)
        elif case.goals:
            for goal in case.goals:
                yield self.refute(case.knowing(*case.goals).without(goal).aiming(goal))
        elif case.variables:
            yield from self._without_goal(case)

    def _rounding(self, case: Case) -> Step | None:
        """The sharpening of an inequality in integers. A goal that factors waits until its factors have been used."""
        for g in (*case.goals, *case.inequalities):
            if can_be_rounded(case, g) and not (g in case.goals and is_reducible(g.poly)):
                return partial(by_rounding, case, g, self.refute)
        return None

    def _substituting(self, case: Case, rule: Rule) -> Refutation | None:
        return self.refute(substituted(case, rule))

    def _elimination(self, case: Case) -> Step | None:
        """A step that removes an equation and loses nothing: a denominator, a linear equation, or one that factors."""
        pairs = list(solvable(case))
        for h, i in sorted(pairs, key=lambda pair: -pair[1]):
            if i in case.inverses and (rule := rule_for(case, h, i, self.refute)):
                return partial(self._substituting, case, rule)
        for h, i in pairs:
            if degree(h.poly) == 1:
                if len(case.equations) == 1 and not case.integers and constant_term(h.poly):  # it only sets a scale
                    return partial(homogenized, case, self.refute)
                return partial(self._substituting, case, Rule(h, i, None))
        for h in case.equations:
            if root_of(case, h) is None and is_reducible(h.poly):
                return partial(by_factors, case, h, self.refute)
        return None

    def _without_goal(self, case: Case) -> Attempts:
        """Any constraint can take the part of the goal."""
        yield self._leaf(case.aiming(one(case.ring)), self.effort)
        for g in reversed(case.inequalities):
            if degree(g.poly) > 1:
                yield self.refute(case.without(g).aiming(g))
        if case.equations:
            last = case.equations[-1]
            for half in halves(last):
                yield self.refute(case.without(last).aiming(half))

    def _with_one_goal(self, case: Case) -> Attempts:
        rules = root_rules(case, self.refute)
        goal = reduced(case.goal, rules)
        if goal is not case.goal:
            yield self.refute(case.aiming(goal))
            return
        yield self._leaf(case, 0)
        if step := self._factoring(case):
            yield step()
            return
        yield from self._without_equations(case, rules)
        if case.integers & case.variables and not case.depth:
            yield self._by_branching(case)
        yield self._leaf(case, self.effort)
        # The interior of a face in integers is rounded to a further face, so there this must be counted.
        if self.effort and not goal.is_strict and not case.depth and (not case.integers or self._may_split()):
            yield by_faces(case, self.refute)

    def _factoring(self, case: Case) -> Step | None:
        """A step that uses the factors of the inequalities, and loses nothing."""
        before = [case.goal, *case.inequalities]
        after = [cancelled(case, g, self.refute) for g in before]
        if after != before:
            return partial(self.refute, replace(case, goals=(after[0],), inequalities=tuple(after[1:])))
        _, factors = case.goal.poly.factor()
        if case.goal.is_strict and len(factors) == 1 and factors[0][1] % 2 == 0:  # p^2 > 0 denies p = 0
            return partial(by_signs_of, case, factors[0][0], lambda side: self.refute(case.aiming(side)), self.refute)
        if can_be_rounded(case, case.goal):
            return partial(by_rounding, case, case.goal, self.refute)
        return None

    def _without_equations(self, case: Case, rules: RootRules) -> Attempts:
        """The ways to deal with roots and other nonlinear equations. Each may raise the degree, or lose something."""
        roots = variables(case.goal.poly) & rules.keys()
        if self.effort and roots & (constants := constant_roots(rules)).keys():
            yield self._with_constant_roots(case, rules, constants)
        if roots:
            yield by_powers(case, rules, self.refute)
        if len(case.equations) == 1 and not rules:
            yield homogenized(case, self.refute)
        if self.effort and case.equations:
            yield self._leaf(case, self.effort if rules else 1)
        if self.effort and len(roots) > 1:
            yield by_estimates(case, rules, self.refute)
        if self.effort or not rules:
            yield from self._by_solving(case)

    def _with_constant_roots(self, case: Case, rules: RootRules, constants: RootRules) -> Refutation | None:
        """They count as numbers, so only the other roots are taken out."""
        others = {t: rule for t, rule in rules.items() if t not in constants}
        if variables(case.goal.poly) & others.keys():
            return by_powers(case, others, self.refute)
        case = case.within(case.variables - others.keys())
        return over_field(case, constants, _FIELD_ENTRIES[self.effort], self.refute, self.leaves.clock)

    def _by_solving(self, case: Case) -> Attempts:
        """Solve an equation for the variable with the simplest coefficient.

        To solve for an integer forgets that it is one, so then the second choice is tried too.
        """
        pairs = sorted(solvable(case), key=lambda pair: degree(pair[0].poly.derivative(pair[1])))
        for h, i in pairs[: 2 if pairs and pairs[0][1] in case.integers else 1]:
            if rule := rule_for(case, h, i, self.refute):
                yield self._substituting(case, rule)

    def _may_split(self) -> bool:
        """Take one from the budget of splits on integers, if one is left."""
        self.integer_splits += 1
        return self.integer_splits <= _INTEGER_SPLITS[self.effort]

    def _by_branching(self, case: Case) -> Refutation | None:
        """Cut off a real point at which everything holds, as branch and bound does."""
        coords = HomogeneousCoordinates.apply(case, is_affine=True)
        inside = self.leaves.surveyed(coords).inside
        cut = None if inside is None else branching_cut(case, coords.point_back(inside[None])[0])
        if cut is None or not self._may_split():
            return None
        return by_split(case, cut, self.refute, is_integer=True)
