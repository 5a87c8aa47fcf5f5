"""The scalings that a search works in: the natural one, and those that the best points suggest."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq

from ..exact.polynomials import Poly, evaluate
from ..limits import Clock, OutOfTime
from ..reductions.scaling import Scaling
from ..reductions.scaling_rules import (
    aligned_scaling,
    balanced_scaling,
    corner_scaling,
    distant_inequalities,
    is_too_coarse,
    scaling_around,
    without_inequalities,
)
from ..tolerances.points import REACHED, TIE
from .multistart import descents, scattered
from .pool import FeasiblePoint, Pool
from .simple import height

_MOST_POINTS = 16  # minimizers that a scaling is fitted to
_TRIAL_STARTS = 6  # of local searches that show whether a distant bound matters
_TRIAL_SECONDS = 1.0  # for those in each scaling


def natural_scaling(start: Scaling) -> Scaling:
    """Return the scaling that the bounds and the coefficients suggest.

    Models often have bounds such as ±1e20 in place of none, and at their scale doubles see nothing near the origin.
    But the optimum may also lie on such a bound. So a short local search runs with and without them, and a distant
    bound sets the scale only if all the best points reach it.
    """
    program = start.user
    wide = balanced_scaling(start)
    distant = distant_inequalities(program)
    if not distant:
        return wide
    near = _ignoring(start, distant)
    if not is_too_coarse(wide, near):
        return wide
    best = _trial_search([near, wide]).minimizers()

    def is_reached(g: Poly) -> bool:
        return bool(best) and all(evaluate(g, point.x) < REACHED * g[()] for point in best)

    idle = {k for k in distant if not is_reached(program.inequalities[k])}
    return near if idle == distant else _ignoring(start, idle)


def _ignoring(start: Scaling, inequalities: set[int]) -> Scaling:
    fewer = replace(start, user=without_inequalities(start.user, inequalities))
    return replace(balanced_scaling(fewer), user=start.user)


def _trial_search(scalings: list[Scaling]) -> Pool:
    pool = Pool()
    for scaling in scalings:
        origin = np.zeros(scaling.user.size)
        starts = [origin, *scattered(origin, 1.0, _TRIAL_STARTS, seed=0)]
        with suppress(OutOfTime, OverflowError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            for found in descents(scaling, starts, pool, Clock().within(_TRIAL_SECONDS), _TRIAL_SECONDS):
                if isinstance(found, FeasiblePoint):
                    pool = pool.plus(found)
    return pool


class Scalings:
    """The scalings in which to try a relaxation. Each is made when it is first asked for."""

    def __init__(self, natural: Scaling, pool: Pool) -> None:
        self.natural = natural
        self.best = pool.incumbent
        self.pool = pool

    @cached_property
    def _points(self) -> list[list[fmpq]]:
        return [point.coordinates for point in self.pool.minimizers()[:_MOST_POINTS]]

    @cached_property
    def around(self) -> Scaling | None:
        """Around the best points, where moments that were huge are near 1."""
        return scaling_around(self.natural, self._points) if self.best else None

    @cached_property
    def close(self) -> Scaling | None:
        """So near the simplest of them that the objective varies by the gap only."""
        if self.best is None:
            return None
        # Where many terms vanish at a minimizer, that is the place that a proof has trouble with.
        origin = self.natural.point_back([fmpq(0)] * len(self.best.x))
        is_best = self.natural.user.contains(origin) and self.natural.offset <= self.best.value + self.best.gap * TIE
        return scaling_around(self.natural, [origin if is_best else min(self._points, key=height)], self.best.gap)

    @cached_property
    def aligned(self) -> Scaling | None:
        """Along the linear factors of the leading form, whose zeros facial reduction then sees."""
        turned = aligned_scaling(self.natural)
        return scaling_around(turned, self._points[:1]) if turned and self.best else turned

    @cached_property
    def corner(self) -> Scaling | None:
        """With the origin on the lower bounds, so that facial reduction sees the set's unbounded sides."""
        return corner_scaling(self.natural, self._points[0] if self.best else None)

    def _each(self, *makers: Callable[[], Scaling | None]) -> Iterator[Scaling]:
        return filter(None, (make() for make in makers))

    def for_solving(self) -> Iterator[Scaling]:
        return self._each(lambda: self.natural, lambda: self.around, lambda: self.aligned, lambda: self.corner)

    def for_faces(self) -> Iterator[Scaling]:
        """Those with short numbers first, since a face must be recognized as rational."""
        return self._each(lambda: self.natural, lambda: self.aligned, lambda: self.corner, lambda: self.around)

    def for_margins(self) -> Iterator[Scaling]:
        """Those near the best point first, since that is where a bound just below it has the least room."""
        return self._each(lambda: self.around, lambda: self.natural, lambda: self.close)
