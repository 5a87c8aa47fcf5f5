"""A target in floats, as a function of the user's variables: margins, samples and local search."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly

from ..exact.rings import grouped, in_ring, ring_of, variables
from ..expressions.functions import handler_of
from ..expressions.functions.step import STEP
from ..limits import Clock
from ..solvers.evaluation import Batched
from ..solvers.local import Constraints, slsqp
from ..tolerances import inequalities as tol
from .floats import in_floats
from .target import Target

_RANDOM_STARTS = 3_000  # of which the local searches take the best
_PROJECTIONS = 20  # Newton steps onto the equalities
_BISECTIONS = 16  # towards the boundary of the hypotheses
_ITERATIONS = 60  # of one local search
_FARTHEST = 1e4  # that a local search goes, in multiples of its start
_UNDEFINED = -1e6  # the value that a local search sees where there is none


class _Condition(NamedTuple):
    """poly >= 0 or poly = 0: a hypothesis, or a part of the denial."""

    poly: fmpq_mpoly
    floats: Batched
    is_equality: bool
    is_denial: bool


class Margins:
    """Points are the rows of an array, in the user's variables. A completed one has the helper and lifted ones too."""

    def __init__(self, target: Target) -> None:
        """The conditions are the constraints as they were stated, and the denial of the bound.

        Those of the lifting are left out: they hold wherever the lifted variables have their true values.
        """
        program = target.program
        self.target = target
        self.size = target.size
        self.ring = ring_of(program.size)
        self.random = np.random.default_rng(0)
        self.arguments = {i: [Batched(in_ring(p, self.ring)) for p in d.arguments] for i, d in program.definitions}
        self.conditions: list[_Condition] = []
        for k, g in enumerate(target.stated.inequalities):
            self._add(in_ring(g, self.ring), False, k in target.denied)
        for k, h in enumerate(target.stated.equalities, len(program.inequalities)):
            self._add(in_ring(h, self.ring), True, k in target.denied)
        if target.bound is not None:
            self._add(target.bound - in_ring(program.objective, self.ring), False, True)
        self.equalities = [c for c in self.conditions if c.is_equality]
        self.polynomial_equalities = [c.poly for c in self.equalities if not any(c.poly.degrees()[self.size :])]

    def _add(self, p: fmpq_mpoly, is_equality: bool, is_denial: bool) -> None:
        self.conditions.append(_Condition(p, Batched(p), is_equality, is_denial))

    def _with_constants(self, points: np.ndarray) -> np.ndarray:
        for i, (low, high) in self.target.enclosures.items():
            points[:, i] = float(low + high) / 2
        return points

    def floats(self, points: Sequence[Sequence[fmpq]]) -> np.ndarray:
        """With each constant at the middle of its enclosure."""
        return self._with_constants(in_floats(points, self.size))

    def _padded(self, points: np.ndarray) -> np.ndarray:
        return np.pad(points, ((0, 0), (0, len(self.arguments))))

    def completed(self, points: np.ndarray) -> np.ndarray:
        """With the values of the other variables, which are not finite where they are undefined."""
        x = self._padded(points)
        for i, definition in self.target.program.definitions:
            arguments = [argument(x) for argument in self.arguments[i]]
            if definition.root:  # a radicand that is negative only by rounding still has its root
                radicand = arguments[0] if np.iscomplexobj(x) else np.abs(arguments[0])
                arguments = [np.where(self.arguments[i][0].relative(x) < -tol.CLEAR, np.nan, radicand)]
            x[:, i] = handler_of(definition).on_arrays(*arguments)
        return x

    @np.errstate(all="ignore")
    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least relative value of the hypotheses, which is NaN where something is undefined, and of the denial."""
        x = self.completed(points)
        hypotheses, denial = np.ones((2, len(points)))
        for condition in self.conditions:
            margin = condition.floats.relative(x)
            least = denial if condition.is_denial else hypotheses
            np.minimum(least, -np.abs(margin) if condition.is_equality else margin, out=least)
        return np.where(np.isfinite(x).all(axis=1), hypotheses, np.nan), denial

    @cached_property
    def _two_forms(self) -> dict[int, Batched]:
        """If the only equality is a sum of two forms, those by their degrees."""
        if not len(self.polynomial_equalities) == len(self.equalities) == 1:
            return {}
        forms = grouped(self.polynomial_equalities[0], sum)
        return {k: Batched(form) for k, form in forms.items()} if len(forms) == 2 else {}

    def on_rays(self, points: np.ndarray) -> np.ndarray:
        """The positive multiples of these points that meet the only equality; NaN where there are none."""
        if not self._two_forms:
            return points * np.nan
        low, high = sorted(self._two_forms)
        power = -self._two_forms[low](self._padded(points)) / self._two_forms[high](self._padded(points))
        return points * np.where(power.real > 0, power ** (1 / (high - low)), np.nan)[:, None]

    def _projected(self, x: np.ndarray) -> np.ndarray:
        """Onto the hypotheses' equalities by Newton's method, with steps in proportion to the coordinates."""
        for h in [c.floats for c in self.equalities if not c.is_denial] * _PROJECTIONS:
            value = h(self.completed(x))
            changes = [h(self.completed(x * (1 + tol.NEWTON_STEP * row))) - value for row in np.eye(self.size)]
            slopes = np.array(changes).T / tol.NEWTON_STEP
            x = x * (1 - np.clip(slopes * (value / (slopes**2).sum(axis=1))[:, None], -2, 0.7))
        return x

    def _scattered(self, seeds: np.ndarray, count: int, spreads: list[float]) -> np.ndarray:
        """Random points about the seeds: some are scaled and keep their signs, and some are shifted."""
        random = self.random
        x = seeds[random.integers(len(seeds), size=count)]
        spread = random.choice(spreads, (count, 1))
        noise = random.normal(size=x.shape) * spread * random.choice([0.1, 1, 1], x.shape)
        shifted = x + noise * np.abs(x).max(axis=1, keepdims=True)
        x = np.where(random.random((count, 1)) < 0.6, x * np.exp(noise), shifted)
        return self._projected(np.where(random.random((count, 1)) < 0.5, x, np.abs(x)))

    def _under_hypotheses(self, x: np.ndarray) -> np.ndarray:
        return x[self.at(x)[0] >= -tol.ROUNDING]

    def _towards_boundary(self, inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
        """The last points under the hypotheses on the segments from `inner` to `outer`, by bisection."""
        if self.polynomial_equalities:  # the segments leave them at once
            return inner
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            is_inside = (self.at(middle)[0] >= 0)[:, None]
            inner = np.where(is_inside, middle, inner)
            outer = np.where(is_inside, outer, middle)
        return inner

    def sample(self, seeds: np.ndarray, batch: int) -> np.ndarray:
        """A few batches of points under the hypotheses: at all distances from the seeds, and near the boundary."""
        near = self._scattered(seeds, batch, [1e-3, 0.01, 0.1, 0.3])
        found = self._under_hypotheses(np.vstack([near, self._scattered(seeds, batch, [0.3, 1, 3])]))
        if not len(found):
            return found
        for _ in range(2):
            far = self._scattered(found, batch, [0.3, 1, 3, 6])
            inner = found[self.random.integers(len(found), size=batch // 4)]
            found = np.vstack([found, self._under_hypotheses(far), self._towards_boundary(inner, far[: batch // 4])])
        return found

    def _objectives(self) -> list[tuple[Batched, list[_Condition]]]:
        """What local search is to maximize, each with the conditions to keep.

        That is an inequality of the denial, or the switch of a step, to reach both of its branches. Conditions that
        hold a step have no gradient, and are left out.
        """
        definitions = self.target.program.definitions
        switches = {i: in_ring(d.arguments[0], self.ring) for i, d in definitions if handler_of(d) is STEP}
        smooth = [c for c in self.conditions if variables(c.poly).isdisjoint(switches)]
        denials = [c for c in smooth if c.is_denial and not c.is_equality]
        found = [(denial.floats, [c for c in smooth if c is not denial]) for denial in denials[-2:]]
        found += [(Batched(p * s), smooth) for p in switches.values() for s in (1, -1)]
        return found or [(Batched(self.ring.constant(0)), smooth)]

    @np.errstate(all="ignore")
    def _maximized(self, start: np.ndarray, objective: Batched, kept: list[_Condition], room: float) -> np.ndarray:
        """The end of one local search, with the variables and the functions scaled by their sizes at the start."""
        scale = np.maximum(np.abs(start), 0.1 * np.abs(start).max())
        functions = [objective, *(c.floats for c in kept)]
        sizes = np.array([f.sizes(self.completed(start[None])) + tol.TINY for f in functions])
        is_equality = np.array([False] + [c.is_equality for c in kept])
        steps = tol.GRADIENT_STEP * np.vstack([np.zeros(self.size), np.eye(self.size), -np.eye(self.size)])
        known = {}

        def linearized(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The values, and the gradients by central differences, from one batch of points."""
            if u.tobytes() not in known:
                x = self.completed((u + steps) * scale)
                here, ahead, behind = np.hsplit(np.array([f(x) for f in functions]) / sizes, [1, 1 + self.size])
                slopes = np.nan_to_num((ahead - behind) / (2 * tol.GRADIENT_STEP))
                known[u.tobytes()] = np.nan_to_num(here[:, 0], nan=_UNDEFINED) - room * ~is_equality, slopes
            return known[u.tobytes()]

        end = slsqp(
            lambda u: -linearized(u)[0][0],
            lambda u: -linearized(u)[1][0],
            Constraints(lambda u: linearized(u)[0][1:], lambda u: linearized(u)[1][1:], is_equality[1:]),
            start / scale,
            tolerance=tol.SEARCH_PROGRESS,
            iterations=_ITERATIONS,
            bounds=[(-_FARTHEST, _FARTHEST)] * self.size,
        )
        return scale * end

    def least_true(self, count: int, feasible: np.ndarray, clock: Clock) -> Iterator[np.ndarray]:
        """Points at which the target fails or nearly does, from `count` local searches.

        The starts are random points of many scales, and points beside the `feasible` ones. They are ranked by their
        margins, and taken at the ranks 0, 1, 4, 9, ..., since the very best tend to lie together.
        """
        spread = self.random.choice([0.3, 1, 3, 8], (_RANDOM_STARTS, 1))
        x = np.exp(self.random.normal(size=(_RANDOM_STARTS, self.size)) * spread)
        x[::2] *= self.random.choice([-1, 1], x[::2].shape)
        x = np.vstack([self._with_constants(x), feasible * (1 + 0.05 * self.random.normal(size=feasible.shape))])
        hypotheses, denial = self.at(x)
        order = np.argsort(-np.nan_to_num(np.minimum(hypotheses, 0) * 10 + denial, nan=-np.inf))
        if hypotheses[order[0]] > 0 and denial[order[0]] > 0:
            yield x[order[0]]
        objectives = self._objectives()
        for number in range(count):
            if clock.remaining <= 0:
                return
            turn, which = divmod(number, len(objectives))
            room = tol.SEARCH_ROOMS[turn % len(tol.SEARCH_ROOMS)]
            end = self._maximized(x[order[number**2 % (len(order) // 2)]], *objectives[which], room)
            if np.isfinite(end).all() and min(map(min, self.at(end[None]))) > -tol.NEARLY_FAILS:
                yield end
