"""Polynomial bounds on exp, log, sin, cos and atan: rules E2 to E4."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from .contents import (
    MAX_ESTIMATE_DEGREE,
    TRANSCENDENTAL,
    Definition,
    Estimate,
    Interval,
    Polynomial,
    UnverifiedCertificate,
    require,
)
from .intervals import Box, interval_power, interval_product
from .polynomials import Budget, bits_of, negated
from .series import BITS, coefficient, interval_sum, interval_times

_STEPS = 20_000  # charged for each Taylor coefficient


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


def sides_of(
    estimate: Estimate, lifting: Sequence[Definition], first: int, budget: Budget
) -> tuple[Polynomial, Polynomial]:
    """Rule E2: the polynomials f(u), times the variables `over`, and u. The lifted variables start at `first`."""
    every = estimate.variables + estimate.over
    require(every and min(every) >= first, "an estimate must be of lifted variables")
    function = "log" if estimate.function == "xlog" else estimate.function
    is_known = function in TRANSCENDENTAL and all(lifting[i - first].function == function for i in every)
    is_single = len(every) == len(estimate.variables) == 1
    require(is_known and (function == "exp" or is_single), "an estimate is not of its function")
    above, below = ([lifting[i - first].arguments[0] for i in m] for m in (estimate.variables, estimate.over))
    argument: Polynomial = reduce(budget.add, [*above, *map(negated, below)], {})
    value = {estimate.variables: Fraction(1)}
    return budget.multiply(value, argument) if estimate.function == "xlog" else value, argument


def polynomial_of_estimate(estimate: Estimate, value: Polynomial, argument: Polynomial, budget: Budget) -> Polynomial:
    """f(u) - q(u - c) for a lower bound, and its negative for an upper one, times the positive variables `over`."""
    d = budget.add({(): -estimate.centre} if estimate.centre else {}, argument)
    q: Polynomial = {}
    for c in reversed(estimate.coefficients):
        q = budget.add(budget.multiply(q, d), {(): c} if c else {})
    q = budget.multiply(q, {estimate.over: Fraction(1)})
    return budget.subtract(q, value) if estimate.is_upper else budget.subtract(dict(value), q)


class Estimates:
    """Checks those of one certificate, each once."""

    def __init__(self, certificate: UnverifiedCertificate, budget: Budget) -> None:
        self.lifting, self.budget = certificate.lifting, budget
        self.first = len(certificate.variables) - len(certificate.lifting)
        self._known: dict[Estimate, tuple[Polynomial, Polynomial]] = {}

    def _checked(self, estimate: Estimate) -> tuple[Polynomial, Polynomial]:
        count = len(estimate.coefficients)
        require(0 < count <= MAX_ESTIMATE_DEGREE + 1, f"an estimate needs a degree of at most {MAX_ESTIMATE_DEGREE}")
        numbers = filter(None, [*estimate.span, estimate.centre, *estimate.coefficients])
        self.budget.spend(_STEPS * count, bits=count * max(map(bits_of, numbers), default=0) + BITS)
        value, argument = sides_of(estimate, self.lifting, self.first, self.budget)
        low, high = estimate.span
        least = margin(estimate) if low is None or high is None or low <= high else None
        require(least is not None and least >= 0, f"an estimate of {estimate.function} does not follow")
        return polynomial_of_estimate(estimate, value, argument, self.budget), argument

    def _is_within(self, estimate: Estimate, argument: Polynomial, box: Box, sign: int) -> bool:
        """Rule E4, for one end: the box keeps u on its side of it, or a rising f(u) on its side of f(end)."""
        end = estimate.span[sign < 0]
        least = box.least(argument, sign)
        if end is None or (least is not None and least >= sign * end):
            return True
        if (
            estimate.over
            or estimate.function not in ("exp", "log", "atan")
            or (estimate.function == "log" and end <= 0)
        ):
            return False
        value = box.least({estimate.variables: Fraction(1)}, sign)
        at_end = coefficient(estimate.function, 0, _point(end))[sign > 0]
        return value is not None and at_end is not None and value >= sign * at_end

    def factor(self, estimate: Estimate, box: Box) -> Polynomial:
        """A polynomial that is >= 0 at each feasible point of the box."""
        if estimate not in self._known:
            self._known[estimate] = self._checked(estimate)
        polynomial, argument = self._known[estimate]
        is_within = all(self._is_within(estimate, argument, box, sign) for sign in (1, -1))
        require(is_within, f"the argument of {estimate.function} may leave the range of its estimate")
        return polynomial
