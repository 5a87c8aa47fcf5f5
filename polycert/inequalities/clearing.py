"""Steps that take a variable, an equation or a factor out of a case."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from ..exact.rings import check_expansion, coefficients, degree, grouped, quotient, variables
from ..limits import MAX_TERMS, TooMuchWork
from .case import Case, Piecewise, Refute, by_split, factor_sign, sign
from .refutation import (
    Assuming,
    Equation,
    Given,
    Inequality,
    Refutation,
    Term,
    between,
    by_identity,
    cite,
    contradiction,
    split,
    summed,
)


class Rule(NamedTuple):
    """An equation lead * x^k + (lower powers of x) = 0, as a way to lower the degree in the variable x below k.

    For t * a = 1 this clears the denominator a, and for t^k = a it reduces the powers of a root.
    """

    equation: Equation
    variable: int
    divisor: Inequality | None  # lead, -lead or lead^2, and strict; None if the lead is a number

    @property
    def power(self) -> int:
        return int(self.equation.poly.degrees()[self.variable])

    def _division(self, p: fmpq_mpoly) -> tuple[int, Equation]:
        """Pseudo-division: e and a multiple z of the equation, where divisor^e * p + z has a degree below k in x."""
        h, k = self.equation.poly, self.power
        x = p.context().gen(self.variable)
        lead = h // x**k
        exponent = 0
        cofactor = p.context().constant(0)
        while (top := p.degrees()[self.variable]) >= k:
            if len(p) > MAX_TERMS:
                raise TooMuchWork("too many terms")
            part = quotient(p // x**top, lead)
            if part is None:
                assert self.divisor
                p = p * self.divisor.poly
                cofactor = cofactor * self.divisor.poly
                exponent += 1
            else:
                p = p - part * x ** (top - k) * h
                cofactor = cofactor - part * x ** (top - k)
        return exponent, self.equation.times(cofactor)

    def of_inequality(self, g: Inequality) -> Inequality:
        """g itself if there is nothing to reduce."""
        exponent, multiple = self._division(g.poly)
        if multiple.poly.is_zero():
            return g
        return (g * self.divisor**exponent if self.divisor else g).plus(multiple)

    def of_equation(self, h: Equation) -> Equation:
        exponent, multiple = self._division(h.poly)
        return (h.times(self.divisor.poly**exponent) if self.divisor else h).plus(multiple)


def substituted(case: Case, rule: Rule) -> Case:
    """The case without the variable of a rule that is linear in it."""
    divisor = (rule.divisor,) if rule.divisor else ()
    return replace(
        case,
        goals=tuple(map(rule.of_inequality, case.goals)),
        inequalities=(*map(rule.of_inequality, case.inequalities), *divisor),
        equations=tuple(rule.of_equation(h) for h in case.equations if h is not rule.equation),
        integers=case.integers - {rule.variable},
    )


def rule_for(case: Case, h: Equation, i: int, refute: Refute) -> Rule | None:
    """The rule that h gives for variable i, or None unless its lead is known not to vanish.

    Multiplying an inequality by the lead needs the lead's sign. Where that is not proved, the square serves for
    h = lead * x + c with a number c other than 0: then c^2 = x^2 * lead^2 - (x * lead - c) * h shows that lead^2 > 0.
    """
    parts = coefficients(h.poly, [i])
    lead = parts[max(parts)]
    if lead.is_constant():
        return Rule(h, i, None)
    known = sign(case.without(h).within(case.variables - {i}), lead, refute)
    if known and known.is_strict:
        return Rule(h, i, known)
    x = case.ring.gen(i)
    c = h.poly - lead * x
    if c.is_zero() or not c.is_constant():
        return None
    divisor = known.poly if known else lead**2
    times = Term((known,) if known else (), square=x)
    positive = Term((), c.leading_coefficient() ** 2)
    return Rule(h, i, by_identity(divisor, True, times, [positive], h.times(x * lead - c)))


def solvable(case: Case) -> Iterator[tuple[Equation, int]]:
    """Each equation with each variable in which it is linear. Roots come late, and integers last."""
    for h in case.equations:
        linear = (i for i, e in enumerate(h.poly.degrees()) if e == 1)
        for i in sorted(linear, key=lambda i: (i in case.integers, i in case.roots, -i)):
            yield h, i


def value_of_piece(piece: Piecewise, side: Inequality, is_first: bool) -> Equation:
    """The linear equation for a piecewise variable t on one side of its switch, from the lifting's constraints."""
    h = piece.equation
    if not piece.is_step:
        # h is d * (d + side) = 0 for the distance d >= 0 of t from one argument, which rules out d > 0.
        distance = piece.sides[not is_first]
        denial = Given(distance.poly, True)
        proof = contradiction([Term((cite(denial),) * 2), Term((side, cite(denial)))], [h.times(-1)])
        return between(distance, cite(Given(-distance.poly, False, (denial, proof))))
    # h is t * (t - 1) = 0, and the sides are t - (1 - t) * switch > 0 and t * switch >= 0.
    t = piece.switch.context().gen(piece.variable)
    strict, product = piece.sides
    if is_first:
        at_least_one = by_identity(t - 1, False, Term((strict,)), [Term((side,), square=t - 1)], h)
        return between(at_least_one, by_identity(1 - t, False, Term(()), [Term((), square=t - 1)], h.times(-1)))
    at_least_zero = by_identity(t, False, Term(()), [Term((), square=t)], h.times(-1))
    return between(at_least_zero, by_identity(-t, False, Term((side,)), [Term((product,))]))


def by_pieces(case: Case, refute: Refute) -> Refutation | None:
    """Split on the last piecewise variable, which the others do not depend on, and put in its value."""
    *others, piece = case.pieces
    rest = replace(case, pieces=tuple(others))

    def assuming(side: Inequality, is_first: bool) -> Refutation | None:
        part = rest.aiming(*rest.goals, side) if piece.is_denied else rest.knowing(side)
        return refute(substituted(part, Rule(value_of_piece(piece, side, is_first), piece.variable, None)))

    return split(piece.switch, lambda side: assuming(side, True), lambda side: assuming(side, False))


def raised(
    case: Case, parts: tuple[fmpq_mpoly, fmpq_mpoly], power: int, refute: Refute, then: Refute
) -> Refutation | None:
    """Raise both sides of the goal a + b >= 0 to a power n, and go on by `then`.

    If -b >= 0, then a >= -b gives a^n - (-b)^n = (a + b) * (sum of a^(n-1-k) * (-b)^k) >= 0, and likewise if -a >= 0.
    Signs that cannot be proved are split on. Where neither part is negative, the positive parts become the goals.
    """

    def powered(smaller: Inequality, part: Case) -> Refutation | None:
        greater = summed(case.ring, [Term((case.goal,)), Term((smaller,))])
        factor = summed(case.ring, [Term((greater,) * (power - 1 - k) + (smaller,) * k) for k in range(power)])
        return then(part.aiming(case.goal * factor).knowing(greater))

    def by_signs(unknown: list[fmpq_mpoly], positive: tuple[Inequality, ...]) -> Refutation | None:
        if not unknown:
            return refute(case.aiming(*positive)) if positive else None
        return split(
            -unknown[0],
            lambda side: powered(side, case.knowing(side)),
            lambda side: by_signs(unknown[1:], (*positive, side)),
        )

    signs = [(part, sign(case, part, refute)) for part in parts]
    for part, known in signs:
        if known and known.poly == -part:
            return powered(known, case)
    return by_signs([part for part, known in signs if known is None], ())


def _as_form(g: Inequality, h: Equation, low: Inequality, high: Inequality) -> Inequality | None:
    """g with each part multiplied by a power of high/low = 1, so that all have one degree. h is high - low."""
    step = degree(high.poly) - degree(low.poly)
    parts = grouped(g.poly, sum)
    if len({k % step for k in parts}) != 1:
        return None
    most = (max(parts) - min(parts)) // step
    size = len(variables(h.poly))
    check_expansion([[(high.poly, most)], [(low.poly, most)]], size, most * degree(high.poly))
    form = g.poly.context().constant(0)
    for k, part in parts.items():
        power = (max(parts) - k) // step
        form += part * high.poly**power * low.poly ** (most - power)
    padded = g * low**most
    return padded.plus(h.times((form - padded.poly) / h.poly))


def homogenized(case: Case, refute: Refute) -> Refutation | None:
    """Trade the case's one equation for homogeneous inequalities, as one does with a + b + c = 3 or abc = 1.

    The equation must be high = low > 0 for two forms, whose degrees differ by some d. Then parts of an inequality
    whose degrees differ by multiples of d can be brought to one degree, and other inequalities are dropped. If the
    goal's degrees fall into two classes modulo d, its two sides are first raised to the power d.
    """
    [h] = case.equations
    forms = grouped(h.poly, sum)
    if len(forms) != 2:
        return None
    step = max(forms) - min(forms)
    low = sign(case.without(h), forms[min(forms)], refute)
    if low is None or not low.is_strict:
        return None
    if low.poly == forms[min(forms)]:
        h = h.times(-1)
    high = low.plus(h)

    def as_forms(inequalities: tuple[Inequality, ...]) -> tuple[Inequality, ...]:
        return tuple(filter(None, (_as_form(g, h, low, high) for g in inequalities)))

    def then(part: Case) -> Refutation | None:
        goals = as_forms(part.goals)
        inequalities = (*as_forms(part.inequalities), low, high)
        return refute(replace(part, goals=goals, inequalities=inequalities, equations=(), integers=frozenset()))

    classes = list(grouped(case.goal.poly, lambda m: sum(m) % step).values()) if case.goals else []
    if len(classes) == 2 and len(case.goals) == 1:
        return raised(case, (classes[0], classes[1]), step, refute, then)
    return then(case) if len(classes) < 2 else None


def _cancellable(case: Case, g: Inequality, factors: list[tuple[fmpq_mpoly, int]], refute: Refute) -> Term:
    """The part of g that it can be divided by: its positive factors, and if g is strict all that are >= 0."""
    others = case.without(g)
    count = sum(power for _, power in factors)
    factors = sorted(factors, key=lambda item: (others.stated_sign(item[0]) is None, len(item[0])))
    signed: list[Inequality] = []
    square = case.ring.constant(1)
    for number, (factor, power) in enumerate(factors, 1):
        # To prove the sign of all that is left of g would be the task itself.
        is_the_task = number == len(factors) and (g in case.goals or len(signed) + 1 >= count)
        is_square = g.is_strict and power % 2 == 0
        known = None if is_the_task or is_square else factor_sign(others, factor, refute)
        if known and (known.is_strict or g.is_strict):
            signed += [known] * int(power)
        elif g.is_strict:
            square *= factor ** (power // 2)
    return Term(tuple(signed), fmpq(1), None if square == 1 else square)


def cancelled(case: Case, g: Inequality, refute: Refute) -> Inequality:
    """g without the factors whose signs are known, or g itself if there are none."""
    _, factors = g.poly.factor()
    if sum(power for _, power in factors) < 2:
        return g
    divisor = _cancellable(case, g, factors, refute)
    rest = g.poly / divisor.expanded(case.ring)
    if rest == g.poly or (rest.is_constant() and rest.leading_coefficient() > 0):
        return g
    return by_identity(rest, g.is_strict, divisor, [Term((g,))])


def by_signs_of(case: Case, factor: fmpq_mpoly, nonzero: Assuming, refute: Refute) -> Refutation | None:
    """Refute factor = 0 by `refute`, and factor > 0 and factor < 0 by `nonzero`."""

    def not_negative(above: Inequality) -> Refutation | None:
        def vanishing(below: Inequality) -> Refutation | None:
            return refute(replace(case, equations=(*case.equations, between(above, below))))

        return split(-factor, vanishing, nonzero)

    return split(factor, not_negative, nonzero)


def by_faces(case: Case, refute: Refute) -> Refutation | None:
    """Split the first linear inequality that is not strict into its boundary and its interior."""
    for g in case.inequalities:
        if degree(g.poly) == 1 and not g.is_strict and not variables(g.poly) & case.roots:
            return by_split(case, -g.poly, refute)
    return None


def by_factors(case: Case, h: Equation, refute: Refute) -> Refutation | None:
    """Split an equation that factors: either its factor of least degree vanishes, or the rest of it does."""
    factor, power = min(h.poly.factor()[1], key=lambda item: degree(item[0]))
    rest = case.without(h)

    def nonzero(side: Inequality) -> Refutation | None:
        positive = Term((side,) * int(power))
        other = h.poly / side.poly**power
        if other.is_constant():
            return contradiction([positive], [h.times(-1 / other.leading_coefficient())])
        above, below = (by_identity(s * other, False, positive, [], h.times(s)) for s in (1, -1))
        return refute(replace(rest.knowing(side), equations=(*rest.equations, between(above, below))))

    known = rest.stated_sign(factor)
    return nonzero(known) if known and known.is_strict else by_signs_of(rest, factor, nonzero, refute)


def is_reducible(p: fmpq_mpoly) -> bool:
    return sum(power for _, power in p.factor()[1]) > 1


def without_unused_roots(case: Case) -> Case:
    """Without each root of which only its own constraints t >= 0 and t^k = a speak."""
    in_switches = variables(*(piece.switch for piece in case.pieces))
    for i in sorted((case.roots & case.variables) - in_switches, reverse=True):
        in_inequalities = sum(i in variables(g.poly) for g in (*case.goals, *case.inequalities))
        in_equations = sum(i in variables(h.poly) for h in case.equations)
        if in_inequalities == in_equations == 1 and case.stating(case.ring.gen(i)):
            case = case.within(case.variables - {i})
    return case
