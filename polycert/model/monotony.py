"""Whether a larger value of an operation can only help, or only harm. This is trusted, as cvar and P rest on it."""

from collections import defaultdict
from enum import IntEnum

from ..expressions.functions.extrema import Maximum
from ..expressions.functions.risk import ALL_HOLD
from ..sampling.terms import Statistic
from .formula import Expanded, Formula


class Effect(IntEnum):
    """Of a larger value, on the objective and on every constraint."""

    HARMS = -1
    UNKNOWN = 0
    HELPS = 1


def _note(value: Expanded, effect: int, seen: dict[int, set[int]]) -> None:
    """That a larger value has this effect, and so what each of its variables has there."""
    for term, p in value.items():
        for m, c in p.items():
            for i in m:
                seen[i].add(Effect.UNKNOWN if term or len(m) > 1 else effect if c > 0 else -effect)


def effects(formula: Formula) -> dict[int, Effect]:
    """For each operation that is used, as a variable.

    An effect is known through sums with rational coefficients, and through the functions that never fall: the
    statistics, min, max and the indicator that relations hold. An operation is only used by later ones.
    """
    seen: dict[int, set[int]] = defaultdict(set)

    _note(formula.objective, Effect.HARMS, seen)
    for constraint in formula.constraints:
        is_plain = constraint.relation.operator != "==" and not constraint.disjunction
        for side in constraint.sides():
            _note(side, Effect.HELPS if is_plain else Effect.UNKNOWN, seen)
    found = {}
    for i, (function, arguments, _) in reversed(list(formula.numbered_operations())):
        if seen[i]:
            found[i] = Effect(min(seen[i]) if len(seen[i]) == 1 else 0)
        never_falls = isinstance(function, Statistic | Maximum) or function is ALL_HOLD
        for argument in arguments:
            if i in found or not never_falls:  # an unused quotient or root must still be defined
                _note(argument, found.get(i, 0) * never_falls, seen)
    return found
