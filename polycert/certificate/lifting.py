"""What makes a model polynomial: for each quotient, root, abs, min, max or step, a variable and its constraints.

This is trusted code, both when a model is lifted and when a certificate is read. At a point x where everything is
defined, the constraints hold for exactly one value of the new variables, the true one; at any other x, for none.
A transcendental variable has its true value by definition, and a proof learns of that through estimates.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from .contents import MAX_DEGREE, TRANSCENDENTAL, UNIT, Definition, Interval, Polynomial, UnverifiedCertificate, require
from .intervals import Box, narrow
from .polynomials import Budget, bits_of, negated
from .series import SERIES_STEPS, coefficient

ARGUMENTS = {"inverse": 1, "root": 1, "abs": 1, "min": 2, "max": 2, "step": 1}  # step(a) is 1 if a >= 0, else 0
ARGUMENTS |= dict.fromkeys(TRANSCENDENTAL, 1)

_ROUNDS = 3  # of bounds passing from one linear constraint to another


class Lifted(NamedTuple):
    """The constraints of a list of definitions."""

    inequalities: list[Polynomial]
    strict: list[int]  # places in `inequalities`
    equalities: list[Polynomial]  # one for each definition
    positive: list[int]  # the places of t >= 0 for t = exp(a)


def _constraints(definition: Definition, variable: int, budget: Budget) -> tuple[list[Polynomial], Polynomial]:
    """The table of rule L2: the inequalities and the equality that leave the variable t only its true value."""

    def minus(p: Polynomial, q: Polynomial) -> Polynomial:
        return budget.subtract(dict(p), q)

    t: Polynomial = {(variable,): Fraction(1)}
    a = definition.arguments[0]
    if definition.function in TRANSCENDENTAL:  # no polynomial fixes t, so its equality is 0 = 0; log needs a > 0
        return [dict(a)] if definition.function == "log" else [], {}
    if definition.function == "inverse":  # t * a = 1 has no solution where a = 0
        return [], minus(budget.multiply(t, a), UNIT)
    if definition.function == "root":  # t^k = a has one solution t >= 0 where a >= 0, and else none
        return [t], minus({(variable,) * definition.root: Fraction(1)}, a)
    if definition.function == "step":  # t is 0 or 1; if 0 then the first side says -a > 0, and if 1 the second a >= 0
        sides = [minus(t, budget.multiply(minus(UNIT, t), a)), budget.multiply(t, a)]
        return sides, budget.multiply(t, minus(t, UNIT))
    require(definition.function in ("abs", "min", "max"), f"no function is called {definition.function}")
    # t is on the right side of both arguments, and equals one of them.
    b = negated(a) if definition.function == "abs" else definition.arguments[1]
    sides = [minus(a, t), minus(b, t)] if definition.function == "min" else [minus(t, a), minus(t, b)]
    return sides, budget.multiply(*sides)


def lifted(definitions: Sequence[Definition], first: int, budget: Budget) -> Lifted:
    """Rule L2: the constraints on the new variables, which are numbered from `first`, with their bounds.

    Each variable adds its function's inequalities, then its lower and its upper bound, and one equality. The order
    matters, since a proof cites them by number. `strict` and `positive` list the inequalities that hold with > 0.
    """
    found = Lifted([], [], [], [])
    for i, definition in enumerate(definitions, first):
        if definition.function in ("step", "log"):
            found.strict.append(len(found.inequalities))
        inequalities, equality = _constraints(definition, i, budget)
        found.inequalities.extend(inequalities)
        found.equalities.append(equality)
        lower, upper = definition.bounds
        if definition.function == "exp" and lower == 0:
            found.positive.append(len(found.inequalities))
        if lower is not None:
            found.inequalities.append(budget.add({(i,): Fraction(1)}, {(): -lower}))
        if upper is not None:
            found.inequalities.append(budget.add({(): upper} if upper else {}, {(i,): Fraction(-1)}))
    return found


def count_inequalities(definition: Definition) -> int:
    """How many `lifted` gives for it."""
    in_table = {"root": 1, "log": 1, "abs": 2, "min": 2, "max": 2, "step": 2}.get(definition.function, 0)
    return in_table + sum(end is not None for end in definition.bounds)


def own_counts(certificate: UnverifiedCertificate) -> tuple[int, int, int]:
    """How many variables, inequalities and equalities are the user's. The lifting's follow them."""
    definitions = certificate.lifting
    variables = len(certificate.variables) - len(definitions)
    added = sum(map(count_inequalities, definitions))
    return variables, len(certificate.inequalities) - added, len(certificate.equalities) - len(definitions)


def _propagate(g: Polynomial, ends: list[Interval], budget: Budget) -> None:
    """Narrow `ends` by a linear g >= 0: each term c * x has c * x + (the greatest value of the others) >= 0."""
    box = Box(ends, budget)
    greatest = {m: box.greatest({m: c}) for m, c in g.items()}
    unbounded = {m for m, value in greatest.items() if value is None}
    total = reduce(budget.plus, filter(None, greatest.values()), Fraction(0))  # of the other terms
    for m, c in g.items():
        if m and unbounded <= {m}:
            narrow(ends, {m: c, (): total - (greatest[m] or 0)})


def is_linear(p: Polynomial, size: int) -> bool:
    """Whether p has a degree of at most 1, and only the first `size` variables."""
    return all(len(m) < 2 and max(m, default=0) < size for m in p)


def linear_box(
    inequalities: Sequence[Polynomial], equalities: Sequence[Polynomial], size: int, budget: Budget
) -> list[Interval]:
    """Rule L5: bounds on the first `size` variables that the linear constraints in them imply."""
    ends: list[Interval] = [(None, None)] * size
    sides = [*inequalities, *equalities, *map(negated, equalities)]
    linear = [g for g in sides if is_linear(g, size)]
    for g in sorted(linear, key=len) * _ROUNDS:  # Python's sort keeps ties in their order
        _propagate(g, ends, budget)
    return ends


def _negative(a: Interval) -> Interval:
    low, high = a
    return None if high is None else -high, None if low is None else -low


def _maximum(*intervals: Interval) -> Interval:
    """The maximum is at least each lower end that there is, and has an upper end only if all the intervals do."""
    lows = [low for low, _ in intervals if low is not None]
    highs = [high for _, high in intervals if high is not None]
    return max(lows, default=None), max(highs) if len(highs) == len(intervals) else None


def _inverse(a: Interval) -> Interval:
    """1/a falls on each side of 0. It has no end as a nears 0, and nears 0 where a has no end."""

    def at(end: Fraction | None) -> Fraction | None:
        if end is None:
            return Fraction(0)
        return 1 / end if end else None

    low, high = a
    has_one_sign = (low is not None and low >= 0) or (high is not None and high <= 0)
    return (at(high), at(low)) if has_one_sign else (None, None)


def enclosure(definition: Definition, box: Box) -> Interval:
    """Rule L6: an interval that holds the function's value wherever on the box it is defined.

    For a k-th root it holds the k-th power of the value, so that its ends are rational.
    """
    a, *others = map(box.interval, definition.arguments)
    zero = (Fraction(0), Fraction(0))
    if definition.function in TRANSCENDENTAL:
        box.budget.spend(2 * SERIES_STEPS, bits=sum(bits_of(end) for end in a if end))
        return coefficient(definition.function, 0, a)
    match definition.function:
        case "inverse":
            return _inverse(a)
        case "root":
            return _maximum(a, zero)
        case "abs":
            return _maximum(a, _negative(a), zero)
        case "max":
            return _maximum(a, *others)
        case "min":
            return _negative(_maximum(_negative(a), *map(_negative, others)))
    require(definition.function == "step", f"no function is called {definition.function}")
    low, high = a  # a step never falls, so its extremes are at the ends
    return Fraction(low is not None and low >= 0), Fraction(high is None or high >= 0)


def known_bounds(definition: Definition) -> Interval:
    """Rule L6: the interval of a lifted variable in later definitions. A root is >= 0 by its own inequality."""
    lower, upper = definition.bounds
    return Fraction(0) if lower is None and definition.root else lower, upper


def _check_definition(certificate: UnverifiedCertificate, variable: int, definition: Definition) -> None:
    """Rule L1. Each value follows from earlier ones, and only a step can be called an integer without losing points."""
    name = certificate.variables[variable]
    function, arguments, root, _ = definition
    require(ARGUMENTS.get(function) == len(arguments), f"{name} is defined by no known function")
    require(2 <= root <= MAX_DEGREE if function == "root" else not root, f"{name} has a wrong 'root'")
    require(all(i < variable for p in arguments for m in p for i in m), f"{name} is defined by a later one")
    require(function != "pi" or not arguments[0], f"{name} is pi, whose argument must be 0")
    require(variable not in certificate.integers or function == "step", f"{name} need not be an integer")


def _check_last_constraints(certificate: UnverifiedCertificate, added: Lifted) -> None:
    """Rule L2. The constraints that are not shown as the user's are the definitions', and nothing more."""

    def ends_with(constraints: list[Polynomial], last: list[Polynomial]) -> bool:
        return len(constraints) >= len(last) and constraints[len(constraints) - len(last) :] == last

    agree = ends_with(certificate.inequalities, added.inequalities)
    require(agree and ends_with(certificate.equalities, added.equalities), "the constraints are not the lifting's")


def _check_strictness(certificate: UnverifiedCertificate, added: Lifted) -> None:
    """Rule L3. Any other strict inequality could cut off true values.

    Without its strict one, a step may also be 0 where a = 0. That enlarges the set, which does no harm to a lower
    bound, but would let a witness use the wrong value. An exponential is positive, so its bound t >= 0 may be strict.
    """
    first = len(certificate.inequalities) - len(added.inequalities)
    marked = {i - first for i in certificate.strict if i >= first} - set(added.positive)
    steps = set(added.strict)
    has_witness = certificate.upper_bound is not None
    require(marked == steps if has_witness else marked <= steps, "'strict' is not the lifting's")


def _check_norm(certificate: UnverifiedCertificate) -> None:
    """Rule L4. A reader would take the norm of all monomials to be in the user's variables, which is a smaller one."""
    require(not certificate.epsilon or certificate.ball, "the norm of all monomials would take in the lifted variables")


def check_bounds(name: str, definition: Definition, box: Box) -> None:
    """Rule L7. The recorded bounds hold the function's range, so they cut off no point.

    For a root the range is that of t^k, which rises with t >= 0. A negative bound is left as it is: it is below that
    range, as it is below t.
    """
    least, greatest = enclosure(definition, box)
    lower, upper = definition.bounds
    if k := definition.root:
        box.budget.spend(10, bits=k * sum(bits_of(end) for end in definition.bounds if end))
        lower, upper = (end if end is None or end < 0 else end**k for end in definition.bounds)
    require(lower is None or (least is not None and lower <= least), f"the lower bound on {name} does not follow")
    require(upper is None or (greatest is not None and greatest <= upper), f"the upper bound on {name} does not follow")


def check_lifting(certificate: UnverifiedCertificate, budget: Budget) -> None:
    """Rules L1 to L7: what is proved about all the variables is true of the user's, with the functions put in."""
    first = len(certificate.variables) - len(certificate.lifting)
    for variable, definition in enumerate(certificate.lifting, first):
        _check_definition(certificate, variable, definition)
    added = lifted(certificate.lifting, first, budget)
    _, inequalities, equalities = own_counts(certificate)
    _check_last_constraints(certificate, added)
    _check_strictness(certificate, added)
    _check_norm(certificate)
    ends = linear_box(certificate.inequalities[:inequalities], certificate.equalities[:equalities], first, budget)
    for name, definition in zip(certificate.variables[first:], certificate.lifting, strict=True):
        check_bounds(name, definition, Box(ends, budget))
        ends.append(known_bounds(definition))
