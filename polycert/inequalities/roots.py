"""Taking roots out of a goal exactly, by isolating them and raising both sides to a power."""

import math
from dataclasses import replace

from flint import fmpq_mpoly

from ..exact.rings import Exponents, coefficients, grouped, variables
from .case import Case, Refute, sign
from .clearing import Rule, raised, rule_for
from .refutation import Equation, Inequality, Refutation

RootRules = dict[int, Rule]  # by the root's variable; the last root comes first, since it may stand on the others


def root_of(case: Case, h: Equation) -> int | None:
    """The variable t >= 0, if the equation is d * t^k - a with k > 1."""
    t = max(variables(h.poly) & case.roots, default=None)
    if t is None:
        return None
    powers = {power for (power,) in coefficients(h.poly, [t]) if power}
    return t if len(powers) == 1 and powers != {1} and case.stating(case.ring.gen(t)) else None


def root_rules(case: Case, refute: Refute) -> RootRules:
    found = {t: rule_for(case, h, t, refute) for h in case.equations if (t := root_of(case, h)) is not None}
    return {t: rule for t in sorted(found, reverse=True) if (rule := found[t])}


def reduced(g: Inequality, rules: RootRules) -> Inequality:
    """With each k-th root to powers below k. It is g itself if that is already so."""
    for rule in rules.values():
        g = rule.of_inequality(g)
    return g


def order_of(powers: Exponents, rules: RootRules) -> int:
    """The least power of this product of roots that is free of them."""
    return math.lcm(*(rule.power // math.gcd(rule.power, e) for rule, e in zip(rules.values(), powers, strict=True)))


def _sides_by_sign(case: Case, parts: list[fmpq_mpoly], refute: Refute) -> list[fmpq_mpoly]:
    """The sum of the positive parts and that of the negative ones, if all signs are known and each has at most two."""
    signs = [sign(case, part, refute) for part in parts]
    positive = [part for part, known in zip(parts, signs, strict=True) if known and known.poly == part]
    if not all(signs) or max(len(positive), len(parts) - len(positive)) > 2:
        return []
    total = sum(positive, case.ring.constant(0))
    return [total, case.goal.poly - total]


def _sides(case: Case, parts: list[fmpq_mpoly], power: int, held: list[int], refute: Refute) -> list[fmpq_mpoly]:
    """The goal as a sum of at most two sides whose powers have fewer products of roots, or nothing."""
    if len(parts) <= 2:
        return parts
    if power == 2 and len(held) <= 2:
        return list(grouped(case.goal.poly, lambda m: m[held[0]]).values())
    if power == 2 and len(parts) <= 4:
        return _sides_by_sign(case, parts, refute)
    return []


def by_powers(case: Case, rules: RootRules, refute: Refute) -> Refutation | None:
    """Bring the goal to the form a >= b, where a^n >= b^n has fewer roots.

    The goal's parts are its terms with the same product of roots. It works for two parts with any roots, for any
    polynomial in two square roots, and for up to four parts with square roots, since squaring a sum of two leaves
    only their product. A goal with one part is multiplied by a power of its own product of roots.
    """
    goal = case.goal.poly
    held = [t for t in rules if t in variables(goal)]
    parts = grouped(goal, lambda m: tuple(m[t] for t in rules))
    power = math.lcm(*(order_of(m, rules) for m in parts))

    def then(part: Case) -> Refutation | None:
        new = reduced(part.goal, rules)
        gone = set(held) - variables(new.poly)
        kept = tuple(g for g in part.inequalities if g in case.inequalities or not variables(g.poly) & gone)
        return refute(replace(part, goals=(new,), inequalities=kept))

    sides = _sides(case, list(parts.values()), power, held, refute)
    if len(sides) == 2:
        return raised(case, (sides[0], sides[1]), power, refute, then)
    if sides and (roots := sign(case, goal / math.prod(coefficients(goal, held).values()), refute)):
        return refute(case.aiming(reduced(case.goal * roots ** (power - 1), rules)))
    return None
