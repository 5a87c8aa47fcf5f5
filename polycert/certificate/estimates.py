"""Polynomial bounds on exp, log, sin, cos and atan: rules E3 and E4."""

from fractions import Fraction
from typing import Protocol

from .compounds import Compound, Compounds
from .contents import MAX_ESTIMATE_DEGREE, Estimate, Interval, Polynomial, UnverifiedCertificate, require
from .intervals import Box, interval_power, interval_product
from .polynomials import Budget, bits_of, negated
from .series import BITS, SERIES_STEPS, coefficient, interval_sum, interval_times


class _Case(Protocol):
    """What holds where an estimate is cited."""

    box: Box
    inequalities: list[tuple[Polynomial, bool]]


def _point(x: Fraction) -> Interval:
    return x, x


def _by_ends(estimate: Estimate, sign: int) -> Fraction | None:
    """For a constant, the function's range decides. A line is compared at the two ends of the range, between which a
    function g falls at most (greatest g'') * width^2 / 8 below its chord."""
    function, span, q = estimate.function, estimate.span, estimate.coefficients
    if len(q) == 1:
        return interval_times(sign, interval_sum(coefficient(function, 0, span), _point(-q[0])))[0]
    low, high = span
    bend = interval_times(sign, coefficient(function, 2, span))[1]
    if len(q) > 2 or low is None or high is None or bend is None or (function in ("log", "xlog") and low <= 0):
        return None
    gaps = (interval_sum(coefficient(function, 0, _point(x)), _point(-q[0] - q[1] * x)) for x in (low, high))
    first, second = (interval_times(sign, gap)[0] for gap in gaps)
    return (
        None if first is None or second is None else min(first, second) - max(bend, Fraction(0)) * (high - low) ** 2 / 4
    )


def _by_taylor(estimate: Estimate, c: Fraction, sign: int) -> Fraction | None:
    """With d = u - c, f(u) - q(d) is a polynomial in d whose last coefficient is taken somewhere between c and u.

    The powers of d that all its terms share are divided out, which proves a bound that is tight at c. And exp(u) is
    first bounded by q_0 * exp(d), whose coefficients are rational.
    """
    function, (low, high), q = estimate.function, estimate.span, estimate.coefficients
    d = (None if low is None else min(low - c, Fraction(0)), None if high is None else max(high - c, Fraction(0)))
    centre, between, scale = _point(c), interval_sum(d, _point(c)), Fraction(1)
    if function in ("log", "xlog") and c <= 0:
        return None
    if function == "exp":
        room = interval_times(sign, interval_sum(coefficient("exp", 0, centre), _point(-q[0])))[0]
        if room is None or room < 0:
            return room
        centre, between, scale = _point(Fraction(0)), d, q[0]
    gaps = [
        interval_sum(interval_times(scale, coefficient(function, k, centre)), _point(-own)) for k, own in enumerate(q)
    ]
    gaps.append(interval_times(scale, coefficient(function, len(q), between)))
    shared = next(k for k, gap in enumerate([*gaps[:-1], None]) if gap != (0, 0))
    if shared % 2 and 0 not in d:
        shared -= 1
    sign *= -1 if shared % 2 and d[1] == 0 else 1
    first, *rest = gaps[shared:]
    terms = (interval_product(gap, interval_power(d, k)) for k, gap in enumerate(rest, 1))
    return interval_times(sign, interval_sum(first, *terms))[0]


def margin(estimate: Estimate) -> Fraction | None:
    """Rule E3. If this is not negative, the polynomial lies on its side of the function, all over the range."""
    sign = -1 if estimate.is_upper else 1
    return _by_ends(estimate, sign) if estimate.centre is None else _by_taylor(estimate, estimate.centre, sign)


class Estimates:
    """Checks those of one certificate, each once."""

    def __init__(self, certificate: UnverifiedCertificate, budget: Budget) -> None:
        self.budget = budget
        self.compounds = Compounds(certificate.lifting, len(certificate.variables) - len(certificate.lifting), budget)
        self._known: dict[Estimate, tuple[Polynomial, Compound]] = {}

    def _checked(self, estimate: Estimate) -> tuple[Polynomial, Compound]:
        count = len(estimate.coefficients)
        require(0 < count <= MAX_ESTIMATE_DEGREE + 1, f"an estimate needs a degree of at most {MAX_ESTIMATE_DEGREE}")
        numbers = filter(None, [*estimate.span, estimate.centre, *estimate.coefficients])
        self.budget.spend(SERIES_STEPS * count, bits=count * max(map(bits_of, numbers), default=0) + BITS)
        compound = self.compounds.of(estimate)
        low, high = estimate.span
        least = margin(estimate) if low is None or high is None or low <= high else None
        require(least is not None and least >= 0, f"an estimate of {estimate.function} does not follow")
        return compound.bounded_by(estimate, self.budget), compound

    def _is_within(self, estimate: Estimate, compound: Compound, case: _Case, sign: int) -> bool:
        """Rule E4, for one end: u is on its side of it by the box or by an inequality, or a rising f(u) is."""
        end = estimate.span[sign < 0]
        if end is None or ((least := case.box.least(compound.argument, sign)) is not None and least >= sign * end):
            return True
        if not estimate.over and (estimate.function in ("exp", "atan") or (estimate.function == "log" and end > 0)):
            value = case.box.least(compound.value, sign)
            at_end = coefficient(estimate.function, 0, _point(end))[sign > 0]
            if value is not None and at_end is not None and value >= sign * at_end:
                return True
        distance = self.budget.add({(): -end} if end else {}, compound.argument)
        wanted = distance if sign > 0 else negated(distance)
        self.budget.spend(len(case.inequalities))
        return any(g == wanted for g, _ in reversed(case.inequalities))

    def factor(self, estimate: Estimate, case: _Case) -> Polynomial:
        """A polynomial that is >= 0 at each feasible point of the case."""
        if estimate not in self._known:
            self._known[estimate] = self._checked(estimate)
        polynomial, compound = self._known[estimate]
        is_within = all(self._is_within(estimate, compound, case, sign) for sign in (1, -1))
        require(is_within, f"the argument of {estimate.function} may leave the range of its estimate")
        return polynomial
