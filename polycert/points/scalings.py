"""Frames that the best points suggest. Each is made when it is first asked for."""

from collections.abc import Callable, Iterator
from functools import cached_property

from flint import fmpq

from ..reductions.scaling import Scaling
from ..reductions.scaling_rules import aligned_scaling, corner_scaling, scaling_around
from .pool import Pool
from .simple import height


class Scalings:
    def __init__(self, natural: Scaling, pool: Pool) -> None:
        self.natural, self.best = natural, pool.incumbent
        self.pool = pool

    @cached_property
    def _points(self) -> list[list[fmpq]]:
        return [point.coordinates for point in self.pool.minimizers()[:16]]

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
        origin = self.natural.user_point([fmpq(0)] * len(self.best.x))
        is_best = self.natural.user.contains(origin) and self.natural.offset <= self.best.value + self.best.gap / 10
        return scaling_around(self.natural, [origin if is_best else min(self._points, key=height)], self.best.gap)

    @cached_property
    def aligned(self) -> Scaling | None:
        """Along the linear factors of the leading form, whose zeros pruning then sees."""
        turned = aligned_scaling(self.natural)
        return scaling_around(turned, self._points[:1]) if turned and self.best else turned

    @cached_property
    def corner(self) -> Scaling | None:
        """With the origin on the lower bounds, so that pruning sees the sides along which the set is unbounded."""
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
