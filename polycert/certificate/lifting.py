"""What makes a model polynomial: for each quotient, root, abs, min, max or step, a variable and its constraints.

This is trusted code, both when a model is lifted and when a certificate is read. At a point x where everything is
defined, the constraints hold for exactly one value of the new variables, the true one; at any other x, for none.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from .arithmetic import Box, Budget, bits_of, narrow
from .contents import MAX_DEGREE, UNIT, Definition, Interval, Polynomial, UnverifiedCertificate, require

ARGUMENTS = {"inverse": 1, "root": 1, "abs": 1, "min": 2, "max": 2, "step": 1}  # step(a) is 1 if a >= 0, else 0

_ROUNDS = 3  # of bounds passing from one linear constraint to another


class Lifted(NamedTuple):
    inequalities: list[Polynomial]
    strict: list[int]  # places in `inequalities`
    equalities: list[Polynomial]  # one for each definition


def lifted(definitions: Sequence[Definition], first: int, exact: Budget) -> Lifted:
    """The constraints on the new variables, which are numbered from `first`."""

    def minus(a: Polynomial, b: Polynomial) -> Polynomial:
        return exact.subtract(dict(a), b)

    found = Lifted([], [], [])
    for i, (function, (a, *others), root, (low, high)) in enumerate(definitions, first):
        t: Polynomial = {(i,): Fraction(1)}
        if function == "inverse":
            sides, zero = [], minus(exact.multiply(t, a), UNIT)
        elif function == "root":
            sides, zero = [t], minus({(i,) * root: Fraction(1)}, a)
        elif function == "step":  # t is 0 or 1; if 1 then a >= 0, and if 0 then -a > 0
            sides = [minus(t, exact.multiply(minus(UNIT, t), a)), exact.multiply(t, a)]
            zero = exact.multiply(t, minus(t, UNIT))
            found.strict.append(len(found.inequalities))
        else:  # t is on the right side of both arguments, and is one of them
            pair = (a, *others) if others else (a, minus({}, a))
            sides = [minus(p, t) if function == "min" else minus(t, p) for p in pair]
            zero = exact.multiply(*sides)
        sides += [] if low is None else [minus(t, {(): low})]
        sides += [] if high is None else [minus(exact.add({}, {(): high}), t)]
        found.inequalities.extend(sides)
        found.equalities.append(zero)
    return found


def enclosure(definition: Definition, box: Box) -> Interval:
    """An interval that holds the function's value wherever on the box it is defined; for a root, its argument."""
    intervals, zero = [box.interval(p) for p in definition.arguments], Fraction(0)
    low, high = intervals[0]
    if definition.function == "step":
        return Fraction(low is not None and low >= 0), Fraction(high is None or high >= 0)
    if definition.function == "inverse":
        if not ((low is not None and low >= 0) or (high is not None and high <= 0)):
            return None, None
        low, high = (zero if end is None else 1 / end if end else None for end in (high, low))
        return low, high
    if definition.function == "root":
        return max(low or zero, zero), None if high is None else max(high, zero)
    if definition.function == "abs":
        intervals += [(None if high is None else -high, None if low is None else -low), (zero, zero)]
    lows, highs = ([end for end in ends if end is not None] for ends in zip(*intervals, strict=True))
    if definition.function == "min":
        return min(lows) if len(lows) == len(intervals) else None, min(highs, default=None)
    return max(lows, default=None), max(highs) if len(highs) == len(intervals) else None


def linear_box(
    inequalities: Sequence[Polynomial], equalities: Sequence[Polynomial], size: int, exact: Budget
) -> list[Interval]:
    """Bounds on the first `size` variables that the linear constraints in them imply."""
    ends: list[Interval] = [(None, None)] * size
    sides = [*inequalities, *equalities, *(exact.subtract({}, h) for h in equalities)]
    linear = sorted((g for g in sides if all(len(m) < 2 and max(m, default=0) < size for m in g)), key=len)
    for g in linear * _ROUNDS:
        box = Box(ends, exact)
        losses = {m: box.least({m: c}, -1) for m, c in g.items()}
        unbounded = [m for m, loss in losses.items() if loss is None]
        total = reduce(exact.plus, filter(None, losses.values()), Fraction(0))
        for m in filter(None, (unbounded or g) if len(unbounded) < 2 else ()):
            narrow(ends, {m: g[m], (): (losses[m] or 0) - total})  # c * x + the most that the other terms give >= 0
    return ends


def own_counts(claim: UnverifiedCertificate, exact: Budget) -> tuple[int, int, int]:
    """How many variables, inequalities and equalities are the user's. The lifting's follow them."""
    first = len(claim.variables) - len(claim.lifting)
    added = len(lifted(claim.lifting, first, exact).inequalities)
    return first, len(claim.inequalities) - added, len(claim.equalities) - len(claim.lifting)


def check_lifting(claim: UnverifiedCertificate, exact: Budget) -> None:
    """The last constraints are exactly those of the definitions, and the bounds among them cut off no point."""
    if not claim.lifting:
        return
    first = len(claim.variables) - len(claim.lifting)
    for i, (function, arguments, root, _) in enumerate(claim.lifting, first):
        require(ARGUMENTS.get(function) == len(arguments), f"{claim.variables[i]} is defined by no known function")
        require(2 <= root <= MAX_DEGREE if function == "root" else not root, f"{claim.variables[i]} has a wrong 'root'")
        require(all(k < i for p in arguments for m in p for k in m), f"{claim.variables[i]} is defined by a later one")
        require(i not in claim.integers or function == "step", f"{claim.variables[i]} need not be an integer")
    added, (_, count, equalities) = lifted(claim.lifting, first, exact), own_counts(claim, exact)
    agree = min(count, equalities) >= 0 and claim.inequalities[count:] == added.inequalities
    require(agree and claim.equalities[equalities:] == added.equalities, "the constraints are not the lifting's")
    strict, needed = {i - count for i in claim.strict if i >= count}, set(added.strict)
    require(strict == needed or (strict < needed and claim.upper_bound is None), "'strict' is not the lifting's")
    require(not claim.epsilon or claim.ball, "the norm of all monomials would take in the lifted variables")
    ends = linear_box(claim.inequalities[:count], claim.equalities[:equalities], first, exact)
    for name, definition in zip(claim.variables[first:], claim.lifting, strict=True):
        (low, high), (least, most) = definition.bounds, enclosure(definition, Box(ends, exact))
        ends.append(known_bounds(definition))
        if definition.root:
            exact.spend(10, bits=definition.root * sum(bits_of(end) for end in definition.bounds if end))
            low, high = (end if end is None or end < 0 else end**definition.root for end in definition.bounds)
        require(low is None or (least is not None and low <= least), f"the lower bound on {name} does not follow")
        require(high is None or (most is not None and most <= high), f"the upper bound on {name} does not follow")


def known_bounds(definition: Definition) -> Interval:
    """Those that are recorded; a root is at least 0 in any case."""
    low, high = definition.bounds
    return Fraction(0) if low is None and definition.root else low, high
