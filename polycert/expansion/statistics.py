"""What runs through the samples: mean, var, std, cov, cvar and P, and with one random argument sum, max and min."""

from collections.abc import Callable
from fractions import Fraction

from ..errors import InputError
from ..expressions.functions.risk import ALL_HOLD
from ..model.conditions import Comparison, Junction
from ..model.formula import Expanded
from ..sampling.terms import Statistic, Term, over_samples, parted, term_product
from .algebra import UNIT, Algebra, added, as_combination, as_number, less, of_atom

Condition = Comparison[Expanded] | Junction[Expanded]


def _of_term(statistic: Statistic, term: Term) -> Term:
    """A mean or a sum is linear, so the constant factors stay outside it."""
    fixed, random = parted(term)
    if not random and statistic is Statistic.MEAN:
        return fixed
    return term_product(fixed, ((over_samples(statistic, ((random, Fraction(1)),)), 1),))


def mean(algebra: Algebra, value: Expanded) -> Expanded:
    """By the samples' weights."""
    if not algebra.is_random(value):
        return value
    if as_combination(value) is None:
        return algebra.operation(Statistic.MEAN, value)
    return added({_of_term(Statistic.MEAN, term): p} for term, p in value.items())


def covariance(algebra: Algebra, a: Expanded, b: Expanded) -> Expanded:
    """mean(a*b) - mean(a)*mean(b), which divides by N."""
    return less(mean(algebra, algebra.multiply(a, b)), algebra.multiply(mean(algebra, a), mean(algebra, b)))


def variance(algebra: Algebra, value: Expanded) -> Expanded:
    return covariance(algebra, value, value)


def deviation(algebra: Algebra, value: Expanded) -> Expanded:
    return algebra.root(variance(algebra, value), 2)


def tail_mean(algebra: Algebra, value: Expanded, level: Expanded) -> Expanded:
    """cvar: the mean of the largest 1 − level share of the values."""
    number = as_number(level)
    if number is None or not 0 <= number < 1:
        raise InputError("the level of cvar must be a number that is at least 0 and below 1, such as 0.95")
    if not number or not algebra.is_random(value):
        return mean(algebra, value)
    return algebra.operation(Statistic.CVAR, value, level)


def indicator_for_share(algebra: Algebra, condition: Condition) -> Expanded | None:
    """For P, where one binary variable for each sample will do: relations >= and == that hold together, or the denial.

    None for any other condition, and for one without variables.
    """

    def joined(part: Condition, is_denied: bool) -> list[Expanded] | None:
        if isinstance(part, Junction):
            inner = [joined(own, is_denied) for own in part.parts]
            is_conjunction = part.is_or == is_denied and None not in inner
            return [side for sides in inner for side in sides or ()] if is_conjunction else None
        opposite = less({}, part.left)
        both = [part.left, opposite]
        return ({">": [opposite], "!=": both} if is_denied else {">=": [part.left], "==": both}).get(part.operator)

    for is_denied in (False, True):
        sides = joined(condition, is_denied)
        if sides and any(as_combination(side) is None for side in sides):
            holds = algebra.operation(ALL_HOLD, *sides)
            return less(UNIT, holds) if is_denied else holds
    return None


def total(algebra: Algebra, value: Expanded) -> Expanded:
    """Each sample counts once, whatever its weight."""
    plain: list[Expanded] = []
    by_sample: list[Expanded] = []
    for term, p in value.items():
        for m, c in p.items():
            if any(map(algebra.is_by_sample, m)):
                by_sample.append({term: {m: c}})
            else:
                plain.append({_of_term(Statistic.SUM, term): {m: c}})
    return added([*plain, algebra.operation(Statistic.SUM, added(by_sample)) if by_sample else {}])


def greatest(algebra: Algebra, value: Expanded) -> Expanded:
    if (data := as_combination(value)) is None:
        return algebra.operation(Statistic.GREATEST, value)
    return of_atom(over_samples(Statistic.GREATEST, data))


def least(algebra: Algebra, value: Expanded) -> Expanded:
    return less({}, greatest(algebra, less({}, value)))


# Each with its number of arguments.
STATISTICS: dict[str, tuple[Callable[..., Expanded], int]] = {
    "mean": (mean, 1),
    "E": (mean, 1),
    "var": (variance, 1),
    "std": (deviation, 1),
    "cov": (covariance, 2),
    "cvar": (tail_mean, 2),
}
# These run through the samples only if their one argument is random. Otherwise they run through their arguments.
AGGREGATES = {"sum": total, "max": greatest, "min": least}
