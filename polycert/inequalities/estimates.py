"""Sums of many roots. AM-GM bounds each by a quotient of polynomials, which is fitted to be exact where the goal is."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly

from ..exact.polynomials import exact_root, rational, to_float
from ..exact.rationals import simplest_between
from ..exact.rings import Exponents, Floating, coefficients, degree, grouped, terms_of, variables
from ..solvers.nonnegative import nonnegative_fit
from .case import Case, Go, sign
from .chart import Chart, chart_of
from .clearing import Rule, by_faces
from .facts import Fact, Proof, Term, contradiction, lemma, one, summed
from .products import exponents
from .roots import normal, order_of
from .tight import samples

_MOST_STEPS = 2  # of Newton's method from the fitted polynomial; each multiplies the degree by the root's index
_MOST_DEGREE = 64  # of the goal that is left
_ROUNDING = Fraction(1, 25)  # of a fitted coefficient, as a share of the greatest


class _Radical(NamedTuple):
    """The goal's term coefficient * product, where (product * divisor)^order = radicand."""

    powers: Exponents
    coefficient: fmpq_mpoly
    order: int
    divisor: Fact
    root: Fact  # product * divisor
    radicand: Fact


def _radicals(case: Case, goal: Fact, rules: dict[int, Rule]) -> tuple[fmpq_mpoly, list[_Radical]]:
    parts, unit, found = coefficients(goal.poly, list(rules)), one(case.ring), []
    plain = parts.pop((0,) * len(rules), case.ring.constant(0))
    for powers, coefficient in parts.items():
        held = [(t, e) for t, e in zip(rules, powers, strict=True) if e]
        divisor = math.prod((rules[t].divisor or unit for t, _ in held), start=unit)
        root = math.prod(((case.stating(case.ring.gen(t)) or unit) ** e for t, e in held), start=divisor)
        index = order_of(powers, rules)
        found.append(_Radical(powers, coefficient, index, divisor, root, normal(root**index, rules)))
    return plain, found


@dataclass
class _Fit:
    """The goal in floats, over a chart of the variables that are no roots."""

    chart: Chart
    plain: fmpq_mpoly
    radicals: list[_Radical]

    def _in_variables(self, points: np.ndarray) -> np.ndarray:
        x, unit = np.zeros((len(points), self.plain.context().nvars())), self.chart.unit
        for i, image in self.chart.images.items():
            x[:, i] = Floating(image)(points) / (Floating(unit)(points) if unit else 1)
        return x

    def terms(self, points: np.ndarray) -> np.ndarray:
        """The goal's terms as shares of their total size, the plain one last."""
        x = self._in_variables(points)
        own = [
            Floating(r.coefficient)(x)
            * np.abs(Floating(r.radicand.poly)(x)) ** (1 / r.order)
            / Floating(r.divisor.poly)(x)
            for r in self.radicals
        ]
        terms = np.array([*own, Floating(self.plain)(x)])
        return terms / np.abs(terms).sum(axis=0)

    @cached_property
    def points(self) -> np.ndarray:
        points = samples(self.chart, 1500)
        return points[np.isfinite(self.terms(points)).all(axis=0)]

    @cached_property
    def tight(self) -> list[list[fmpq]]:
        """Simple points, and the one nearest to the least slack, at which the goal is 0 or tends to 0."""
        size, slack = len(self.chart.axes), -self.terms(self.points).sum(axis=0)
        axes = [range(-2, 3) if fact is None else range(5 if size < 5 else 2) for fact in self.chart.signs]
        grid = [list(map(fmpq, y)) for y in itertools.islice(itertools.product(*axes), 3000) if math.gcd(*y) == 1]
        best = [Fraction(c) for c in (self.points[slack.argmin()] / np.abs(self.points[slack.argmin()]).max()).tolist()]
        grid += [[rational(simplest_between(c - abs(c) / k, c + abs(c) / k)) for c in best] for k in (10, 30)]
        grid = [y for y in grid if all(entry.form(*y) >= 0 for entry in self.chart.facts)]
        near = np.array([[to_float(c) for c in y] for y in grid]).reshape(-1, size) + 1e-13 * self.points.mean(axis=0)
        return [y for y, value in zip(grid, self.terms(near).sum(axis=0), strict=True) if abs(value) < 1e-6]

    def guess(self, k: int) -> tuple[fmpq_mpoly, np.ndarray] | None:
        """A form with coefficients >= 0 near root k, and their ratios at the points."""
        chart, radical = self.chart, self.radicals[k]
        form, total = chart.form(radical.radicand.poly), -(-degree(radical.radicand.poly) // radical.order)
        if (lack := total * radical.order - degree(form)) and chart.unit is None:
            return None
        form *= (chart.unit or 1) ** lack
        basis = [chart.ring.from_dict({m: 1}) for m in exponents(len(chart.axes), total) if chart.is_signed(m)]
        exact = [exact_root(max(form(*y), fmpq(0)), radical.order) for y in self.tight]
        if not basis or None in exact:
            return None
        values, shares = np.abs(Floating(form)(self.points)) ** (1 / radical.order), self.terms(self.points)
        table = np.array([Floating(b)(self.points) for b in basis]).T / (values[:, None] + 1e-300)
        weights = np.sqrt(np.abs(shares[k]) / np.maximum(-shares.sum(axis=0), 1e-7))
        weights /= 1 + np.log1p(table.sum(axis=1) / np.median(table.sum(axis=1))) ** 4  # the root may vanish alone
        rows = [[b(*y) / value for b in basis] for y, value in zip(self.tight, exact, strict=True) if value]
        held = 1e5 * np.array([[to_float(c) for c in row] for row in rows]).reshape(-1, len(basis))
        fitted, miss = nonnegative_fit(
            np.vstack([table * weights[:, None], held]), np.append(weights, [1e5] * len(rows))
        )
        if np.isinf(miss):
            return None
        reach = Fraction(fitted.max()) * _ROUNDING
        numbers = [rational(simplest_between(Fraction(c) - reach, Fraction(c) + reach)) for c in fitted.tolist()]
        order = np.argsort(-fitted).tolist()
        misses = [[row[j] for j in order] + [1 - sum(a * b for a, b in zip(row, numbers, strict=True))] for row in rows]
        for line in filter(any, fmpq_mat(misses).rref()[0].tolist() if rows else ()):
            if (pivot := next(j for j, c in enumerate(line) if c)) == len(basis):
                return None
            numbers[order[pivot]] += line[-1]
        if min(numbers) < 0 or not any(numbers):
            return None
        return sum(c * b for c, b in zip(numbers, basis, strict=True)), table @ [to_float(c) for c in numbers]

    def steps(self, ratios: list[np.ndarray]) -> int | None:
        """After how many steps of Newton's method the bounds leave the goal negative at all points."""
        shares, indices = self.terms(self.points), np.array([[r.order] for r in self.radicals])
        w = np.array(ratios)
        for count in range(_MOST_STEPS + 1):
            above, below = (
                (1 + (indices - 1) * w**indices) / (indices * w ** (indices - 1)),
                indices * w / (indices - 1 + w**indices),
            )
            if ((shares[:-1] * np.where(shares[:-1] > 0, above, below)).sum(axis=0) + shares[-1] < 1e-12).all():
                return count
            w = above
        return None


def _replaced(goal: Fact, radical: _Radical, guess: Fact, steps: int, case: Case, rules: dict, go: Go) -> Fact | None:
    """The goal with a bound in place of this root. That is p/r for a root near it, after one more step."""
    k, p, r = radical.order, guess, one(case.ring)
    coefficient = coefficients(goal.poly, list(rules))[radical.powers]
    size = sign(case, coefficient, go)
    if size is None:
        return None
    for _ in range(steps):
        p, r = summed([Term((radical.radicand, *[r] * k)), Term((p,) * k, fmpq(k - 1))]), (p ** (k - 1) * r).scaled(k)
    t = r * radical.root
    if size.poly == coefficient:  # t^k + (k - 1) p^k >= k p^(k - 1) t
        terms = [Term((p,) * i + (t,) * (k - 2 - i), fmpq(i + 1), t.poly - p.poly) for i in range(k - 1)]
        factor = (p ** (k - 1)).scaled(k)
    else:  # t * ((k - 1) t^k + p^k) >= k t^k p
        terms = [Term((t,) * (i + 1) + (p,) * (k - 2 - i), fmpq(i + 1), t.poly - p.poly) for i in range(k - 1)]
        factor = summed([Term((radical.radicand, *[r] * k), fmpq(k - 1)), Term((p,) * k)])
    return summed([Term((goal, factor, r, radical.divisor)), Term((size, normal(summed(terms), rules)))])


def _is_homogeneous(case: Case, plain: fmpq_mpoly, radicals: list[_Radical]) -> bool:
    parts = [plain, *(fact.poly for fact in case.facts)]
    parts += [p for r in radicals for p in (r.coefficient, r.divisor.poly, r.radicand.poly)]
    degrees = {
        degree(r.coefficient) + Fraction(degree(r.radicand.poly), r.order) - degree(r.divisor.poly) for r in radicals
    }
    return all(len(grouped(p, sum)) <= 1 for p in parts) and len(degrees | ({degree(plain)} if plain else set())) == 1


def _positive(case: Case, rule: Rule, go: Go) -> Fact | None:
    """That a root is positive, if its radicand is."""
    t, index = case.ring.gen(rule.variable), int(rule.zero.poly.degrees()[rule.variable])
    root = case.stating(t)
    if root is None or root.is_strict:
        return root
    power = rule.of_fact(root**index)
    radicand = sign(case, power.poly, go)
    if radicand is None or not radicand.is_strict or radicand.poly != power.poly:
        return None
    weak = (root ** (index - 1) * rule.divisor) if rule.divisor else root ** (index - 1)
    zero = rule.zero.times((t * weak.poly - power.poly) / rule.zero.poly)
    return lemma(t, True, lambda denial: contradiction([Term((radicand,)), Term((denial, weak))], [zero]))


def _rescalings(case: Case, rules: dict[int, Rule], go: Go) -> Iterator[Fact]:
    """The goal, and its multiples in which one root or another has gone. That can make the rest rational."""
    yield case.goal
    for powers in coefficients(case.goal.poly, list(rules)):
        rest = [-e % int(rule.zero.poly.degrees()[t]) for (t, rule), e in zip(rules.items(), powers, strict=True)]
        factors = [_positive(case, rules[t], go) for t, e in zip(rules, rest, strict=True) for _ in range(e)]
        if factors and all(factors):
            yield normal(math.prod(filter(None, factors), start=case.goal), rules)


def by_estimates(case: Case, rules: dict[int, Rule], go: Go) -> Proof | None:
    bare = case.within(case.variables - case.roots)
    if bare.zeros or any(variables(rule.zero.poly) & case.roots != {t} for t, rule in rules.items()):
        return None
    found: list[tuple] = []
    for goal in _rescalings(case, rules, go):
        plain, radicals = _radicals(case, goal, rules)
        if radicals and (held := case.variables - case.roots):
            chart = chart_of(bare.aiming(one(case.ring)), held, not _is_homogeneous(bare, plain, radicals))
            fit = _Fit(chart, plain, radicals)
            guesses = [guess for k in range(len(radicals)) if len(fit.points) > 50 and (guess := fit.guess(k))]
            if len(guesses) == len(radicals) and (steps := fit.steps([ratios for _, ratios in guesses])) is not None:
                size = sum(degree(r.radicand.poly) * r.order**steps for r in radicals) + degree(goal.poly)
                found.append((size, len(found), goal, fit, [form for form, _ in guesses], steps))
    if not found or min(found)[0] > _MOST_DEGREE:
        return None
    _, _, goal, fit, forms, steps = min(found)
    for radical, form in zip(fit.radicals, forms, strict=True):
        near = summed([fit.chart.term(m, c) for m, c in terms_of(form).items()])
        if not near.is_strict:
            return by_faces(case, go)
        if (bounded := _replaced(goal, radical, near, steps, case, rules, go)) is None:
            return None
        goal = bounded
    return go(replace(bare, goals=(goal,)))
