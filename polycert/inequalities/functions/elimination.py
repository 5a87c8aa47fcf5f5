"""Refutes a goal by taking its lifted variables out, one after another and the outermost first.

A quotient, a root or a piecewise function goes exactly, as in any algebraic proof. For a function t, let the goal be
A + B t > 0 with B >= 0, and let an estimate say r - w t >= 0 with w > 0. Then, as in Fourier and Motzkin's method,

    w (A + B t) + B (r - w t) = w A + B r > 0

is a new goal, of a lower degree in t. The search backtracks over the estimates, and floats rule out most of them:
a goal that holds at a sample cannot be refuted.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import fmpq_mpoly

from ...certificate.contents import Estimate
from ...exact.polynomials import fraction, is_bound, rational
from ...exact.rings import constant_term, degree, sparse, variables
from ...limits import Clock, TooMuchWork
from ...tolerances import inequalities as tol
from ..case import Case, Piecewise, sign
from ..clearing import Rule, cancelled, rule_for, value_of_piece
from ..floats import relative, values
from ..refutation import Given, Inequality, Refutation, Term, by_identity, cite, contradiction, sealed, split, summed
from ..roots import by_powers, root_rules
from .taylor import exact_centre, rounded, taylor_bound
from .variables import EstimateShape, LiftedVariables

_ORDERS = (0, 1, 3, 5, 9)  # of the Taylor polynomials
_MOST_DEGREE = 90  # of a goal
_MOST_REFERENCES = 2  # shapes beside the plain one that get more than a tangent
_NEAR = 0.1  # the share of its range within which an argument counts as reaching the centre
_FAR = 100  # an argument that gets so far from the centre is taken to have no bound
_WIDER = 1 / 8  # the share of its width by which a span exceeds the samples


class _End(NamedTuple):
    """Of a span, with what proves it."""

    value: Fraction | None = None
    reasons: tuple[Given, ...] = ()


class Elimination(ABC):
    """Where the inequalities of `case` hold. The samples are such points, with the values of all variables."""

    is_bounded = False  # whether references matter only where they make an estimate exact

    def __init__(self, lifted: LiftedVariables, case: Case, samples: np.ndarray, steps: int, clock: Clock) -> None:
        self.lifted, self.case, self.clock = lifted, case, clock
        self.samples = samples
        self.steps = steps  # that are left
        self.last = set(lifted.auxiliaries)  # functions that are kept until the others have gone, as their references
        self._failed: set[tuple[str, bool]] = set()
        self._ends: dict[tuple[str, int], _End] = {}

    @abstractmethod
    def is_basic(self, i: int) -> bool:
        """Whether this variable may stay in a goal."""

    @abstractmethod
    def refute_basic(self, goal: Inequality) -> Refutation | None:
        """For a goal in such variables."""

    def _rank(self, i: int) -> tuple[bool, int, bool, int]:
        """A variable has a higher one than all that it is made of. Constants have the lowest."""
        return bool(self.lifted.stated[i]), self.lifted.heights[i], i not in self.last, i

    def _exceeds_zero(self, p: fmpq_mpoly, points: np.ndarray | None = None) -> bool:
        """Clearly, at one of the points, which by default are the samples."""
        margins = relative(p, self.samples if points is None else points)
        return bool((margins > (tol.SAMPLE_ERROR if self.is_bounded else tol.CLEAR)).any())

    def _on_bound(self, t: int, bound: Inequality) -> np.ndarray:
        """The samples, with t moved to its bound."""
        slope = bound.poly.derivative(t)
        points = self.samples.copy()
        points[:, t] = values(slope * self.case.ring.gen(t) - bound.poly, points) / values(slope, points)
        return points

    def fails_at_all_samples(self, g: Inequality) -> bool:
        return not self._exceeds_zero(g.poly) and self._exceeds_zero(-g.poly)

    def refute(self, case: Case) -> Refutation | None:
        """Any one of its goals. Raises OutOfTime, and TooMuchWork when the steps are used up."""
        for goal in case.goals:
            key = str(goal.poly), goal.is_strict
            if key in self._failed or degree(goal.poly) > _MOST_DEGREE or self._exceeds_zero(goal.poly):
                continue
            self.clock.check()
            self.steps -= 1
            if self.steps < 0:
                raise TooMuchWork("too many estimates")
            self._failed.add(key)  # meanwhile too, so that no lemma rests on itself
            if proof := self._refute_goal(goal):
                self._failed.remove(key)
                return proof
        return None

    def _refuting(self, *goals: Inequality) -> Refutation | None:
        return self.refute(self.case.aiming(*goals))

    def refute_any(self, goals: list[Inequality]) -> Refutation | None:
        """As `refute`, but p^2 > 0, which denies an equation, is taken as p > 0 or p < 0."""
        for goal in goals:
            number, factors = goal.poly.factor()
            if goal.is_strict and number > 0 and [power for _, power in factors] == [2]:
                proof = split(factors[0][0], partial(self._refute_root_of, goal), self._refuting)
            else:
                proof = self._refuting(goal)
            if proof:
                return proof
        return None

    def _refute_root_of(self, square: Inequality, side: Inequality) -> Refutation | None:
        weight = (square.poly / side.poly**2).leading_coefficient()
        return self._refuting(by_identity(side.poly, True, Term((side,), weight), [Term((square,))]))

    def _refute_goal(self, goal: Inequality) -> Refutation | None:
        case = self.case.aiming(goal)
        held = [i for i in variables(goal.poly) if not self.is_basic(i)]
        if not held:
            return self.refute_basic(goal)
        if inverses := variables(goal.poly) & case.inverses:
            return self._without_inverse(goal, max(inverses))
        if piece := next((piece for piece in reversed(case.pieces) if piece.variable in held), None):
            return self._by_pieces(goal, piece)
        t = max(held, key=self._rank)
        # A bound on a constant is never exact, so the factors that vanish with it go first.
        if not self.lifted.stated[t] and (simpler := cancelled(case, goal, self.refute)) is not goal:
            return self._refuting(simpler)
        if t in case.roots:
            return self._without_root(goal, t)
        return self._by_bounds(goal, t)

    def _without_inverse(self, goal: Inequality, t: int) -> Refutation | None:
        h = next(h for h in reversed(self.case.equations) if max(variables(h.poly), default=None) == t)
        if (rule := rule_for(self.case, h, t, self.refute)) is None:
            return None
        if rule.divisor and not any(g.is_strict and g.poly == rule.divisor.poly for g in self.case.inequalities):
            self.case = self.case.knowing(sealed(rule.divisor))  # it may cancel a factor that vanishes at an end
        return self._refuting(rule.of_inequality(goal))

    def _without_root(self, goal: Inequality, t: int) -> Refutation | None:
        if (rule := root_rules(self.case, self.refute).get(t)) is None:
            return None
        if (lower := rule.of_inequality(goal)) is not goal:
            return self._refuting(lower)
        return by_powers(self.case.aiming(goal), {t: rule}, self.refute) or self._by_bounds(goal, t)

    def _by_pieces(self, goal: Inequality, piece: Piecewise) -> Refutation | None:
        """Each side of the switch is refuted, or else the goal with the value that the variable has there."""

        def assuming(is_first: bool, side: Inequality) -> Refutation | None:
            rule = Rule(value_of_piece(piece, side, is_first), piece.variable, None)
            return self._refuting(side, rule.of_inequality(goal))

        if not piece.is_step and not self._exceeds_zero(piece.switch):  # where the switch is 0, both values are right
            return split(-piece.switch, partial(assuming, False), partial(assuming, True))
        return split(piece.switch, partial(assuming, True), partial(assuming, False))

    def _by_bounds(self, goal: Inequality, t: int) -> Refutation | None:
        """The sign of B is proved, or else split on."""
        b = goal.poly // self.case.ring.gen(t)
        is_mixed = self._exceeds_zero(b) and self._exceeds_zero(-b)
        if not is_mixed and (known := sign(self.case, b, self.refute)):
            return self._by_bound(goal, t, known.poly == b, known)
        return split(b, partial(self._by_bound, goal, t, True), partial(self._by_bound, goal, t, False))

    def _by_bound(self, goal: Inequality, t: int, is_upper: bool, size: Inequality) -> Refutation | None:
        """`size` is B for an upper bound on t, and -B for a lower one."""
        for bound in self._bounds(t, is_upper):
            w = bound.poly.derivative(t) * (-1 if is_upper else 1)
            if w.is_zero() or self._exceeds_zero(-w) or self._exceeds_zero(goal.poly, self._on_bound(t, bound)):
                continue
            weight = sign(self.case, w, self.refute)
            if weight is None or not weight.is_strict or weight.poly != w:
                continue
            if proof := self._refute_sum([Term((goal, weight)), Term((size, bound))]):
                return proof
        return None

    def _refute_sum(self, terms: list[Term]) -> Refutation | None:
        total = summed(self.case.ring, terms)
        return contradiction(terms) if total.poly.is_zero() and total.is_strict else self._refuting(total)

    def _bounds(self, t: int, is_upper: bool) -> Iterator[Inequality]:
        """Inequalities that are linear in t and hold no variable of a higher rank, the simplest first."""
        for g in self.case.inequalities:
            if g.poly.degrees()[t] == 1 and max(variables(g.poly), key=self._rank) == t:
                yield g
        references = [i for i in self.lifted.definitions if self._rank(i) < self._rank(t)]
        shapes = self._promising(list(self.lifted.shapes(t, references, self.samples)))
        for shape, rise in shapes:
            if shape.blank.function == "exp" and is_upper == (rise < 0):
                yield from self._tangent(shape)
        free_of_t = [(shape, rise) for shape, rise in shapes if t not in variables(shape.argument)]
        for order in _ORDERS:
            for shape, rise in free_of_t[: 1 + _MOST_REFERENCES]:
                yield from self._taylor(shape, is_upper == (rise > 0), order)

    def _distances(self, shape: EstimateShape) -> np.ndarray:
        """Of its argument from the centre at which a Taylor polynomial is exact."""
        distances = values(shape.argument, self.samples) - float(exact_centre(shape.blank.function))
        return distances[np.isfinite(distances)]

    def _promising(self, shapes: list[tuple[EstimateShape, int]]) -> list[tuple[EstimateShape, int]]:
        """The plain one, and then the others by the size of their arguments."""
        sizes = {}
        for k, (shape, _) in enumerate(shapes[1:], 1):
            distances = self._distances(shape)
            if len(distances) and (_reaches_zero(distances) or not self.is_bounded):
                sizes[k] = np.median(np.abs(distances))
        return shapes[:1] + [shapes[k] for k in sorted(sizes, key=sizes.__getitem__)]

    def _tangent(self, shape: EstimateShape) -> Iterator[Inequality]:
        """exp lies above its tangents everywhere. This is the one at 0, or else at the sample nearest to that."""
        distances = self._distances(shape)
        if len(distances):
            centre = Fraction(0 if _reaches_zero(distances) else min(distances.tolist(), key=abs))
            if estimate := taylor_bound(shape.blank._replace(span=(centre and rounded(centre, 1, 5), None)), 1):
                yield _cited(shape, estimate._replace(span=(None, None)))

    def _taylor(self, shape: EstimateShape, is_upper: bool, order: int) -> Iterator[Inequality]:
        low, high = (self._end(shape, side) for side in (1, -1))
        if low.value is not None and high.value is not None and low.value > high.value:
            return
        if estimate := taylor_bound(shape.blank._replace(is_upper=is_upper, span=(low.value, high.value)), order):
            yield _cited(shape, estimate, low.reasons + high.reasons)

    def _end(self, shape: EstimateShape, side: int) -> _End:
        """The lower end of the argument's span, or with the side -1 its upper end."""
        key = str(shape.argument), side
        if key not in self._ends:
            self._ends[key] = _End()
            self._ends[key] = self._end_by_bounds(shape.argument, side) or self._end_by_lemma(shape, side)
        return self._ends[key]

    def bound_on(self, i: int, side: int) -> Inequality | None:
        """The best stated x_i - low >= 0, or with the side -1, high - x_i >= 0."""
        bounds = (g for g in self.case.inequalities if variables(g.poly) == {i} and is_bound(sparse(g.poly)))
        scaled = (g.scaled(1 / abs(c)) for g in bounds if (c := g.poly.leading_coefficient()) * side > 0)
        return min(scaled, key=lambda g: (constant_term(g.poly), not g.is_strict), default=None)

    def _end_by_bounds(self, u: fmpq_mpoly, side: int) -> _End | None:
        """For a linear argument, as the verifier finds it from the box. The bounds on a function are too wide."""
        if degree(u) > 1 or any(self.lifted.stated[i] and not self.is_basic(i) for i in variables(u)):
            return None
        end, reasons = constant_term(u), list[Given]()
        for i in variables(u):
            slope = u.derivative(i).leading_coefficient()
            if (bound := self.bound_on(i, side if slope > 0 else -side)) is None:
                return None
            end -= side * abs(slope) * constant_term(bound.poly)
            reasons += sealed(bound).givens
        return _End(fraction(end), tuple(reasons))

    def _end_by_lemma(self, shape: EstimateShape, side: int) -> _End:
        """A little beyond the samples, but not across the centre, or across 0 for a logarithm."""
        centre, distances = exact_centre(shape.blank.function), side * self._distances(shape)
        if not len(distances) or (distances.min() < -_FAR and not self.is_bounded):
            return _End()
        least = distances.min()
        beyond = least - _WIDER * min(np.ptp(distances), 1 + abs(least)) - tol.NOISE * (1 + abs(least))
        if shape.blank.function == "log" and side > 0:
            beyond = max(beyond, (least - 1) / 2)
        end = centre + side * (0 if beyond < 0 <= least + tol.NOISE else _short_between(beyond, least))
        distance = side * (shape.argument - rational(end))
        known = sign(self.case, distance, self.refute)
        return _End(end, (exactly(known),)) if known and known.poly == distance else _End()


def _reaches_zero(distances: np.ndarray) -> bool:
    reach = _NEAR * np.ptp(distances) + tol.NOISE
    return bool(distances.min() <= reach and distances.max() >= -reach)


def _short_between(low: float, high: float) -> Fraction:
    """A short binary fraction near `low` and below `high`."""
    step = Fraction(2) ** int(np.floor(np.log2(max(high - low, tol.TINY))) - 1)
    return (Fraction(low) // step + 1) * step


def exactly(g: Inequality) -> Given:
    """A given with the very polynomial of g, as rule E4 asks for."""
    is_given = len(g.givens) == 1 and g.givens[0].poly == g.poly
    return g.givens[0] if is_given else summed(g.poly.context(), [Term((g,))]).givens[0]


def _cited(shape: EstimateShape, estimate: Estimate, span: tuple[Given, ...] = ()) -> Inequality:
    return cite(Given(shape.bounded_by(estimate), False, estimate=estimate, span=span))
