"""Sums of many roots. AM-GM bounds each root by a quotient of polynomials, which is exact where the goal is tight.

For a root t with t^k = a and any p > 0, the inequality of the means gives

    k a p / ((k - 1) a + p^k)  <=  t  <=  (a + (k - 1) p^k) / (k p^(k - 1)),

with equality where p = t. The upper bound is a step of Newton's method from p, and can serve as a better p. The first p
is a form with coefficients >= 0 that is fitted to t on samples. Each root of the goal is replaced by the bound that its
coefficient's sign asks for, which leaves a goal without roots.
"""

import itertools
import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly

from ..exact.polynomials import exact_root, simplest_near, to_float
from ..exact.rings import Exponents, coefficients, degree, is_homogeneous, terms_of, variables
from ..solvers.nonnegative import nonnegative_fit
from ..tolerances import inequalities as tol
from .case import Case, Refute, sign
from .clearing import Rule, by_faces
from .coordinates import FormTerm, HomogeneousCoordinates
from .equality_cases import samples, simple_rays
from .floats import in_floats, values
from .linear import echelon
from .products import exponents
from .refutation import Inequality, Refutation, Term, by_identity, one, summed
from .roots import RootRules, order_of, reduced

_MOST_STEPS = 2  # of Newton's method from the fitted form; each multiplies the degree by the root's index
_MOST_DEGREE = 64  # of the goal that is left
_SAMPLES, _FEWEST_SAMPLES = 1500, 50  # that are drawn, and that must meet the inequalities
_ROUNDING = Fraction(1, 25)  # of a fitted coefficient, as a share of the greatest
_EXACT_WEIGHT = 1e5  # of an equality case in the fit, where a sample has about 1


class _Radical(NamedTuple):
    """The goal's term coefficient * (a product of roots), where (product * divisor)^order = radicand."""

    powers: Exponents  # of the roots in the product
    coefficient: fmpq_mpoly
    order: int
    divisor: Inequality
    root: Inequality  # product * divisor
    radicand: Inequality


class _Estimate(NamedTuple):
    """A way to bound every root of a goal, which holds at the samples."""

    degree: int  # about that of the goal that is left
    goal: Inequality
    radicals: list[_Radical]
    guesses: list[list[Term]]  # for each radical, the terms of its first p
    steps: int


def _radicals(case: Case, goal: Inequality, rules: RootRules) -> tuple[fmpq_mpoly, list[_Radical]]:
    """The part of the goal without roots, and the others."""
    parts = coefficients(goal.poly, list(rules))
    plain = parts.pop((0,) * len(rules), case.ring.constant(0))
    unit = one(case.ring)
    found = []
    for powers, coefficient in parts.items():
        held = [(t, e) for t, e in zip(rules, powers, strict=True) if e]
        divisor = math.prod((rules[t].divisor or unit for t, _ in held), start=unit)
        root = math.prod(((case.stating(case.ring.gen(t)) or unit) ** e for t, e in held), start=divisor)
        order = order_of(powers, rules)
        found.append(_Radical(powers, coefficient, order, divisor, root, reduced(root**order, rules)))
    return plain, found


def _rounded(fitted: np.ndarray, rows: list[list[fmpq]]) -> list[fmpq] | None:
    """Simple numbers c >= 0 near the fitted ones, with row · c = 1 for each row. The largest take the correction."""
    numbers = [simplest_near(c, Fraction(fitted.max()) * _ROUNDING) for c in fitted.tolist()]
    order = np.argsort(-fitted).tolist()
    misses = [[row[j] for j in order] + [1 - sum(a * b for a, b in zip(row, numbers, strict=True))] for row in rows]
    lines = echelon(misses)
    if len(numbers) in lines:
        return None
    for pivot, line in lines.items():
        numbers[order[pivot]] += line[-1]
    return numbers if min(numbers) >= 0 and any(numbers) else None


@dataclass
class _RootFit:
    """A goal in floats, over coordinates for the variables that are no roots."""

    coords: HomogeneousCoordinates
    plain: fmpq_mpoly
    radicals: list[_Radical]

    def shares(self, points: np.ndarray) -> np.ndarray:
        """A row for each of the goal's terms, the plain one last, as shares of their total size at each point."""
        x = self.coords.point_back(points)
        rows = [
            values(r.coefficient, x) * np.abs(values(r.radicand.poly, x)) ** (1 / r.order) / values(r.divisor.poly, x)
            for r in self.radicals
        ]
        terms = np.array([*rows, values(self.plain, x)])
        return terms / np.abs(terms).sum(axis=0)

    @cached_property
    def points(self) -> np.ndarray:
        points = samples(self.coords, _SAMPLES)
        return points[np.isfinite(self.shares(points)).all(axis=0)]

    @cached_property
    def equality_cases(self) -> list[list[fmpq]]:
        """Simple points, and those near the sample with the least slack, at which the goal is 0 or tends to 0."""
        coords = self.coords
        signed = range(5 if coords.size < 5 else 2)
        grid = [list(map(fmpq, y)) for y in simple_rays([signed if g else range(-2, 3) for g in coords.signs], 3000)]
        best = self.points[self.shares(self.points).sum(axis=0).argmax()]
        best = best / np.abs(best).max()
        grid += [[simplest_near(c, abs(Fraction(c)) / k) for c in best.tolist()] for k in (10, 30)]
        grid = [y for y in grid if all(g.form(*y) >= 0 for g in coords.inequalities)]
        limits = self.shares(in_floats(grid, coords.size) + tol.INWARDS * self.points.mean(axis=0)).sum(axis=0)
        return [grid[k] for k in np.flatnonzero(np.abs(limits) < tol.ZERO_LIMIT)]

    def _fitted(self, k: int, table: np.ndarray, rows: list[list[fmpq]]) -> list[fmpq] | None:
        """c >= 0 with table @ c near 1, above all where root k is large and the goal has little slack."""
        shares = self.shares(self.points)
        weights = np.sqrt(np.abs(shares[k]) / np.maximum(-shares.sum(axis=0), tol.LEAST_SLACK))
        weights /= 1 + np.log1p(table.sum(axis=1) / np.median(table.sum(axis=1))) ** 4  # the root may vanish alone
        matrix = np.vstack([table * weights[:, None], _EXACT_WEIGHT * in_floats(rows, table.shape[1])])
        fitted, miss = nonnegative_fit(matrix, np.append(weights, [_EXACT_WEIGHT] * len(rows)))
        return None if np.isinf(miss) else _rounded(fitted, rows)

    def guess(self, k: int) -> tuple[list[Term], np.ndarray] | None:
        """The terms of a form p that is near root k and meets it at the equality cases, and p / root at the samples."""
        coords = self.coords
        radicand, order = self.radicals[k].radicand.poly, self.radicals[k].order
        total = math.ceil(degree(radicand) / order)
        lacking = total * order - degree(radicand)
        if lacking and coords.unit is None:
            return None
        form = coords.padded(coords.form_of(radicand), lacking)
        basis = list(map(coords.monomial, filter(coords.is_nonnegative, exponents(coords.size, total))))
        exact = [exact_root(max(form(*y), fmpq(0)), order) for y in self.equality_cases]
        if not basis or None in exact:
            return None
        roots = np.abs(values(form, self.points)) ** (1 / order)
        table = np.array([values(b, self.points) for b in basis]).T / (roots[:, None] + tol.TINY)
        rows = [[b(*y) / root for b in basis] for y, root in zip(self.equality_cases, exact, strict=True) if root]
        if (numbers := self._fitted(k, table, rows)) is None:
            return None
        p = sum(map(operator.mul, numbers, basis))
        terms = [coords.term_back(FormTerm((), c, m)) for m, c in terms_of(p).items()]
        return terms, table @ list(map(to_float, numbers))

    def steps(self, ratios: np.ndarray) -> int | None:
        """After how many steps of Newton's method the bounds leave the goal negative at all samples."""
        shares = self.shares(self.points)
        k = np.array([[r.order] for r in self.radicals])
        for count in range(_MOST_STEPS + 1):
            above = (1 + (k - 1) * ratios**k) / (k * ratios ** (k - 1))
            below = k * ratios / (k - 1 + ratios**k)
            bounded = shares[:-1] * np.where(shares[:-1] > 0, above, below)
            if (bounded.sum(axis=0) + shares[-1] < tol.ESTIMATE_ERROR).all():
                return count
            ratios = above
        return None


def _is_homogeneous(case: Case, plain: fmpq_mpoly, radicals: list[_Radical]) -> bool:
    """Whether the inequalities are, and the goal is as a function of the variables that are no roots."""
    parts = [plain, *(g.poly for g in case.inequalities)]
    degrees = set() if plain.is_zero() else {Fraction(degree(plain))}
    for r in radicals:
        parts += [r.coefficient, r.divisor.poly, r.radicand.poly]
        degrees.add(degree(r.coefficient) + Fraction(degree(r.radicand.poly), r.order) - degree(r.divisor.poly))
    return all(map(is_homogeneous, parts)) and len(degrees) == 1


def _estimate(case: Case, goal: Inequality, rules: RootRules) -> _Estimate | None:
    plain, radicals = _radicals(case, goal, rules)
    if not radicals:
        return None
    held = case.variables - case.roots
    bare = case.within(held).aiming(one(case.ring))
    fit = _RootFit(
        HomogeneousCoordinates.apply(bare, held, not _is_homogeneous(bare, plain, radicals)), plain, radicals
    )
    if len(fit.points) <= _FEWEST_SAMPLES:
        return None
    guesses = list(itertools.takewhile(bool, map(fit.guess, range(len(radicals)))))
    if len(guesses) < len(radicals):
        return None
    terms, ratios = zip(*guesses, strict=True)
    if (steps := fit.steps(np.array(ratios))) is None:
        return None
    total = sum(degree(r.radicand.poly) * r.order**steps for r in radicals) + degree(goal.poly)
    return _Estimate(total, goal, radicals, list(terms), steps)


def _replaced(
    goal: Inequality, radical: _Radical, size: Inequality, is_upper: bool, p: Inequality, steps: int, rules: RootRules
) -> Inequality:
    """The goal with a bound in place of one root, multiplied by the bound's denominator.

    `size` is the absolute value of the root's coefficient. Newton's steps turn p into p / r, which is near the root, so
    the inequality of the means is applied to p and t = r * root.
    """
    ring = goal.poly.context()
    k = radical.order
    r = one(ring)
    for _ in range(steps):
        denominator = (p ** (k - 1) * r).scaled(k)
        p = summed(ring, [Term((radical.radicand, *[r] * k)), Term((p,) * k, fmpq(k - 1))])
        r = denominator
    t = r * radical.root
    if is_upper:  # t^k + (k - 1) p^k - k p^(k - 1) t is the sum of these terms
        terms = [Term((p,) * i + (t,) * (k - 2 - i), fmpq(i + 1), t.poly - p.poly) for i in range(k - 1)]
        factor = (p ** (k - 1)).scaled(k)
    else:  # t * ((k - 1) t^k + p^k) - k t^k p is
        terms = [Term((t,) * (i + 1) + (p,) * (k - 2 - i), fmpq(i + 1), t.poly - p.poly) for i in range(k - 1)]
        factor = summed(ring, [Term((radical.radicand, *[r] * k), fmpq(k - 1)), Term((p,) * k)])
    means = reduced(summed(ring, terms), rules)
    return summed(ring, [Term((goal, factor, r, radical.divisor)), Term((size, means))])


def _positive(case: Case, rule: Rule, refute: Refute) -> Inequality | None:
    """That a root t is positive if its radicand is, since t * t^(k - 1) is the radicand."""
    t = case.ring.gen(rule.variable)
    root = case.stating(t)
    if root is None or root.is_strict:
        return root
    power = rule.of_inequality(root**rule.power)
    radicand = sign(case, power.poly, refute)
    if radicand is None or not radicand.is_strict or radicand.poly != power.poly:
        return None
    cofactor = root ** (rule.power - 1) * (rule.divisor or one(case.ring))
    h = rule.equation.times((t * cofactor.poly - power.poly) / rule.equation.poly)
    return by_identity(t, True, Term((cofactor,)), [Term((radicand,))], h)


def _rescalings(case: Case, rules: RootRules, refute: Refute) -> Iterator[Inequality]:
    """The goal, and its multiples in which one root or another has gone. That can make the rest rational."""
    yield case.goal
    for powers in coefficients(case.goal.poly, list(rules)):
        factors = []
        for rule, e in zip(rules.values(), powers, strict=True):
            factors += [_positive(case, rule, refute) for _ in range(-e % rule.power)]
        if factors and all(factors):
            yield reduced(math.prod(filter(None, factors), start=case.goal), rules)


def by_estimates(case: Case, rules: RootRules, refute: Refute) -> Refutation | None:
    """Replace every root of the goal by a rational bound, in the way that leaves the lowest degree.

    No root may stand on another, and the roots' equations must be the only ones. If a fitted form is not known to be
    positive, the case is first split into the faces on which it may vanish.
    """
    held = case.variables - case.roots
    bare = case.within(held)
    if not held or bare.equations or any(variables(rules[t].equation.poly) & case.roots != {t} for t in rules):
        return None
    estimates = (_estimate(case, goal, rules) for goal in _rescalings(case, rules, refute))
    best = min(filter(None, estimates), key=lambda estimate: estimate.degree, default=None)
    if best is None or best.degree > _MOST_DEGREE:
        return None
    goal = best.goal
    for radical, terms in zip(best.radicals, best.guesses, strict=True):
        p = summed(case.ring, terms)
        if not p.is_strict:
            return by_faces(case, refute)
        coefficient = coefficients(goal.poly, list(rules))[radical.powers]
        if (size := sign(case, coefficient, refute)) is None:
            return None
        goal = _replaced(goal, radical, size, size.poly == coefficient, p, best.steps, rules)
    return refute(bare.aiming(goal))
