"""Taking roots out of a goal exactly, by isolating them and raising both sides to a power."""

import math
from dataclasses import replace

from ..exact.rings import Exponents, coefficients, grouped, variables
from .case import Case, Go, sign
from .clearing import Rule, raised, rule_for
from .facts import Fact, Proof, Zero


def root_of(case: Case, zero: Zero) -> int | None:
    """The variable t >= 0, if the zero is d * t^k - a."""
    t = max(variables(zero.poly) & case.roots, default=None)
    is_root = t is not None and len(coefficients(zero.poly, [t]).keys() - {(0,)}) == 1 < zero.poly.degrees()[t]
    return t if t is not None and is_root and case.stating(case.ring.gen(t)) else None


def root_rules(case: Case, go: Go) -> dict[int, Rule]:
    """The last root first, since it may stand on the others."""
    found = {t: rule_for(case, zero, t, go) for zero in case.zeros if (t := root_of(case, zero)) is not None}
    return {t: rule for t in sorted(found, reverse=True) if (rule := found[t])}


def normal(fact: Fact, rules: dict[int, Rule]) -> Fact:
    for rule in rules.values():
        fact = rule.of_fact(fact)
    return fact


def order_of(powers: Exponents, rules: dict[int, Rule]) -> int:
    """The least power of this product of roots that is free of them."""
    indices = (int(rule.zero.poly.degrees()[t]) for t, rule in rules.items())
    return math.lcm(*(k // math.gcd(k, e) for k, e in zip(indices, powers, strict=True)))


def by_powers(case: Case, rules: dict[int, Rule], go: Go) -> Proof | None:
    goal, held = case.goal.poly, [t for t in rules if t in variables(case.goal.poly)]
    parts = grouped(goal, lambda m: tuple(m[t] for t in rules))
    power = math.lcm(*(order_of(m, rules) for m in parts))

    def then(own: Case) -> Proof | None:
        new = normal(own.goal, rules)
        gone = set(held) - variables(new.poly)
        facts = tuple(fact for fact in own.facts if fact in case.facts or not variables(fact.poly) & gone)
        return go(replace(own, goals=(new,), facts=facts))

    sides = list(parts.values())
    if len(parts) > 2 and power == 2 and len(held) <= 2:
        sides = list(grouped(goal, lambda m: m[held[0]]).values())
    elif len(parts) > 2:
        signs = [sign(case, part, go) for part in parts.values()] if power == 2 and len(parts) <= 4 else [None]
        rising = [fact.poly for fact, part in zip(signs, sides, strict=False) if fact and fact.poly == part]
        if not all(signs) or max(len(rising), len(parts) - len(rising)) > 2:
            return None
        positive = sum(rising, case.ring.constant(0))
        sides = [positive, goal - positive]
    if len(sides) == 1:
        factor = sign(case, goal / math.prod(coefficients(goal, held).values()), go)
        return go(case.aiming(normal(case.goal * factor ** (power - 1), rules))) if factor else None
    return raised(case, (sides[0], sides[1]), power, go, then)
