"""What runs through the samples: mean, var, std and cov, and with one random argument also sum, max and min."""

from collections.abc import Callable
from fractions import Fraction

from ..model.formula import Expanded
from ..sampling.terms import Statistic, Term, over_samples, parted, term_product
from .algebra import Algebra, added, as_combination, less, of_atom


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
}
# These run through the samples only if their one argument is random. Otherwise they run through their arguments.
AGGREGATES = {"sum": total, "max": greatest, "min": least}
