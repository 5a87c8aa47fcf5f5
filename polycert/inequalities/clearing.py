"""Steps that take a variable or an equality out of a case: piecewise functions, quotients and hypotheses."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from ..exact.rings import coefficients, degree, grouped, quotient, variables
from .case import Case, Go, Piece, factor_sign, sign
from .facts import Fact, Proof, Term, Zero, between, contradiction, derived, lemma, one, split, summed


def _value_of(piece: Piece, side: Fact, is_first: bool) -> Zero:
    """What the variable is, on one side of its switch."""
    t, zero = piece.switch.context().gen(piece.variable), piece.zero
    if piece.function != "step":  # own * (own + switch) = 0
        own = piece.sides[not is_first]

        def refute(denial: Fact) -> Proof:
            return contradiction([Term((denial, denial)), Term((side, denial))], [zero.times(-1)])

        below = lemma(-own.poly, False, refute)
        assert below
        return between(own, below)
    strict, product = piece.sides
    if not is_first:
        return between(derived(t, [Term((), square=t)], (), [zero.times(-1)]), derived(-t, [Term((product,))], [side]))
    above = derived(t - 1, [Term((side,), square=t - 1)], [strict], [zero])
    return between(above, derived(1 - t, [Term((), square=t - 1)], (), [zero.times(-1)]))


def by_pieces(case: Case, go: Go) -> Proof | None:
    """Split on the last piece, which the others do not depend on."""
    *rest, piece = case.pieces

    def refute(side: Fact, is_first: bool) -> Proof | None:
        own = replace(case, pieces=tuple(rest))
        own = own.aiming(*own.goals, side) if piece.is_denied else own.knowing(side)
        value = _value_of(piece, side, is_first)
        return go(substituted(own, Rule(value, piece.variable, None)))

    return split(piece.switch, lambda side: refute(side, True), lambda side: refute(side, False))


class Rule(NamedTuple):
    """zero = lead * x^k + lower powers of the variable x."""

    zero: Zero
    variable: int
    divisor: Fact | None  # lead, -lead or lead^2, and strict; None if the lead is a number

    def _division(self, p: fmpq_mpoly) -> tuple[int, Zero]:
        """e and z, where divisor^e * p + z is of a lower degree than k."""
        h, i, ring = self.zero.poly, self.variable, p.context()
        x, k = ring.gen(i), h.degrees()[i]
        lead, power, total = h // x**k, 0, ring.constant(0)
        while (top := p.degrees()[i]) >= k:
            if (part := quotient(p // x**top, lead)) is None:
                assert self.divisor
                p, total, power = p * self.divisor.poly, total * self.divisor.poly, power + 1
            else:
                p, total = p - part * x ** (top - k) * h, total - part * x ** (top - k)
        return power, self.zero.times(total)

    def of_fact(self, fact: Fact) -> Fact:
        power, zero = self._division(fact.poly)
        if zero.poly.is_zero():
            return fact
        return (fact * self.divisor**power if self.divisor else fact).plus(zero)

    def of_zero(self, other: Zero) -> Zero:
        power, zero = self._division(other.poly)
        return (other.times(self.divisor.poly**power) if self.divisor else other).plus(zero)


def substituted(case: Case, rule: Rule) -> Case:
    divisor = (rule.divisor,) if rule.divisor else ()
    return replace(
        case,
        goals=tuple(map(rule.of_fact, case.goals)),
        facts=(*map(rule.of_fact, case.facts), *divisor),
        zeros=tuple(rule.of_zero(zero) for zero in case.zeros if zero is not rule.zero),
        integers=case.integers - {rule.variable},
    )


def rule_for(case: Case, zero: Zero, i: int, go: Go) -> Rule | None:
    """None unless the lead is known not to vanish."""
    parts = coefficients(zero.poly, [i])
    lead, x = parts[max(parts)], case.ring.gen(i)
    if lead.is_constant():
        return Rule(zero, i, None)
    others = replace(case, zeros=tuple(z for z in case.zeros if z is not zero)).within(case.variables - {i})
    known = sign(others, lead, go)
    if known and known.is_strict:
        return Rule(zero, i, known)
    rest = parts.get((0,), case.ring.constant(0))
    if max(parts) != (1,) or rest.is_zero() or not rest.is_constant():
        return None
    # rest^2 = x^2 * lead^2 - (x * lead - rest) * zero
    positive, zeros = [Term((), rest.leading_coefficient() ** 2)], [zero.times(x * lead - rest)]
    factors = (known,) if known else ()

    def refute(denial: Fact) -> Proof:
        return contradiction([*positive, Term((denial, *factors), square=x)], zeros)

    return Rule(zero, i, lemma(known.poly if known else lead**2, True, refute))


def linear_in(case: Case) -> Iterator[tuple[Zero, int, fmpq_mpoly]]:
    """Each equality with each variable that it can be solved for, and its coefficient. Integers come last."""
    for zero in case.zeros:
        linear = (i for i, e in enumerate(zero.poly.degrees()) if e == 1)
        for i in sorted(linear, key=lambda i: (i in case.integers, i in case.roots, -i)):
            yield zero, i, zero.poly // case.ring.gen(i)


def raised(
    case: Case, parts: tuple[fmpq_mpoly, fmpq_mpoly], power: int, go: Go, then: Callable[[Case], Proof | None]
) -> Proof | None:
    """With the goal a + b >= 0 replaced by a^power - (-b)^power >= 0, where b <= 0, or the other way round."""

    def powered(smaller: Fact, own: Case) -> Proof | None:
        greater = summed([Term((case.goal,)), Term((smaller,))])
        factor = summed([Term((greater,) * (power - 1 - k) + (smaller,) * k) for k in range(power)])
        return then(own.aiming(case.goal * factor).knowing(greater))

    signs = [sign(case, part, go) for part in parts]
    for part, fact in zip(parts, signs, strict=True):
        if fact and fact.poly == -part:
            return powered(fact, case)

    def by_signs(unknown: list[fmpq_mpoly], positive: tuple[Fact, ...]) -> Proof | None:
        if not unknown:
            return go(case.aiming(*positive)) if positive else None
        return split(
            -unknown[0],
            lambda side: powered(side, case.knowing(side)),
            lambda side: by_signs(unknown[1:], (*positive, side)),
        )

    return by_signs([part for part, fact in zip(parts, signs, strict=True) if fact is None], ())


def homogenized(case: Case, go: Go) -> Proof | None:
    """Trade the one equality, high = low with two forms, for homogeneous facts."""
    [zero] = case.zeros
    forms = grouped(zero.poly, sum)
    if len(forms) != 2:
        return None
    step, low = max(forms) - min(forms), sign(replace(case, zeros=()), forms[min(forms)], go)
    if low is None or not low.is_strict:
        return None
    zero = zero.times(-1) if low.poly == forms[min(forms)] else zero
    high = low.plus(zero)

    def made_homogeneous(fact: Fact) -> Fact | None:
        parts = grouped(fact.poly, sum)
        if len({k % step for k in parts}) > 1:
            return None
        top, count = max(parts), (max(parts) - min(parts)) // step
        form = sum(p * high.poly ** (e := (top - k) // step) * low.poly ** (count - e) for k, p in parts.items())
        padded = fact * low**count
        return padded.plus(zero.times((form - padded.poly) / zero.poly))

    def then(own: Case) -> Proof | None:
        goals, facts = (tuple(filter(None, map(made_homogeneous, group))) for group in (own.goals, own.facts))
        return go(replace(own, goals=goals, facts=(*facts, low, high), zeros=(), integers=frozenset()))

    classes = list(grouped(case.goal.poly, lambda m: sum(m) % step).values()) if case.goals else []
    if len(classes) == 2 and len(case.goals) == 1:
        return raised(case, (classes[0], classes[1]), step, go, then)
    return then(case) if len(classes) < 2 else None


def cancelled(case: Case, fact: Fact, go: Go) -> Fact:
    """Without the factors whose signs are known."""
    _, factors = fact.poly.factor()
    others, by, square = (
        replace(case, facts=tuple(f for f in case.facts if f is not fact)),
        list[Fact](),
        one(case.ring).poly,
    )
    if sum(power for _, power in factors) < 2:
        return fact
    factors.sort(key=lambda item: (not (others.stating(item[0]) or others.stating(-item[0])), len(item[0])))
    for number, (factor, power) in enumerate(factors):
        is_last = number == len(factors) - 1 and (
            fact in case.goals or len(by) + 1 >= sum(p for _, p in factors)
        )  # that one is the task itself
        known = None if is_last or (fact.is_strict and power % 2 == 0) else factor_sign(others, factor, go)
        if known and (known.is_strict or fact.is_strict):
            by += [known] * int(power)
        elif fact.is_strict:
            square *= factor ** (power // 2)
    if not by and square == 1:
        return fact
    term = Term(tuple(by), fmpq(1), None if square == 1 else square)
    rest = fact.poly / term.poly()
    if rest.is_constant() and rest.leading_coefficient() > 0:
        return fact

    def refute(denial: Fact) -> Proof:
        return contradiction([term._replace(facts=(denial, *by)), Term((fact,))])

    return lemma(rest, fact.is_strict, refute) or fact


def by_signs_of(case: Case, factor: fmpq_mpoly, nonzero: Callable[[Fact], Proof | None], vanishing: Go) -> Proof | None:
    """The three cases factor < 0, factor = 0 and factor > 0."""

    def not_negative(above: Fact) -> Proof | None:
        return split(
            -factor, lambda below: vanishing(replace(case, zeros=(*case.zeros, between(above, below)))), nonzero
        )

    return split(factor, not_negative, nonzero)


def by_faces(case: Case, go: Go) -> Proof | None:
    """A linear fact that is not strict either is 0, or becomes strict."""
    weak = (f for f in case.facts if degree(f.poly) == 1 and not f.is_strict and not variables(f.poly) & case.roots)
    fact = next(weak, None)

    def then(side: Fact) -> Proof | None:
        return go(case.knowing(side))

    return split(-fact.poly, then, then) if fact else None


def by_factors(case: Case, zero: Zero, go: Go) -> Proof | None:
    """An equality that factors: its first factor vanishes, or else the others do."""
    factor, power = min(zero.poly.factor()[1], key=lambda item: degree(item[0]))
    rest = replace(case, zeros=tuple(other for other in case.zeros if other is not zero))

    def nonzero(side: Fact) -> Proof | None:
        other, by = zero.poly / side.poly**power, [side] * int(power)
        if other.is_constant():
            return contradiction([Term(tuple(by))], [zero.times(-1 / other.leading_coefficient())])
        pair = (derived(s * other, [], by, [zero.times(s)]) for s in (1, -1))
        return go(replace(rest.knowing(side), zeros=(*rest.zeros, between(*pair))))

    known = rest.stating(factor) or rest.stating(-factor)
    return nonzero(known) if known and known.is_strict else by_signs_of(rest, factor, nonzero, go)


def is_reducible(zero: Zero) -> bool:
    return sum(power for _, power in zero.poly.factor()[1]) > 1


def unused(case: Case) -> Case:
    """Without the roots that nothing but their own constraints speaks of."""
    for i in sorted(case.roots & case.variables, reverse=True):
        users = sum(i in variables(fact.poly) for fact in (*case.goals, *case.facts))
        if users == sum(i in variables(zero.poly) for zero in case.zeros) == 1 and case.stating(case.ring.gen(i)):
            case = case.within(case.variables - {i})
    return case
