"""What the search for epsilon = 0 has learnt about its relaxations, and the frames that it works in."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from flint import fmpq

from ..exact.polynomials import Point, Q, to_float
from ..points.pool import Found
from ..points.witness import simplified
from ..relaxation.conic import Verdict
from ..relaxation.frame import Frame
from ..relaxation.moments import Moments
from ..relaxation.scaling import aligned_frame, corner_frame, frame_around, natural_frame
from ..relaxation.shape import Shape
from ..relaxation.tolerances import allowed_gap
from .findings import Findings, Settings

_PREFERENCE = 40.0  # the factor by which what is known of a relaxation moves its work in the queue
_COARSE = 10**24  # times the gap: an objective so large that a point in its frame cannot be placed well
_SIMPLE_BITS = 40  # of a coordinate, for a point to be taken for an exact minimizer


@dataclass
class State:
    findings: Findings
    settings: Settings
    ceilings: dict[Shape, Q] = field(default_factory=dict)  # no certificate of that shape proves more
    values: dict[Shape, Q] = field(default_factory=dict)  # what a solver says that it can prove
    verdicts: dict[Shape, Verdict] = field(default_factory=dict)
    moments: dict[Shape, tuple[Frame, Moments | None]] = field(default_factory=dict)
    tried: set[tuple] = field(default_factory=set)
    proved_by: Shape | None = None  # the relaxation that gave the best bound
    is_complete: bool = False  # whether a flat truncation has shown that no minimizer is missing
    _frames: dict[str, tuple[Found | None, Frame | None]] = field(default_factory=dict)

    @cached_property
    def natural(self) -> Frame:
        return natural_frame(Frame.identity(self.findings.program))

    @property
    def is_settled(self) -> bool:
        return self.findings.settles(self.settings.wanted)

    @property
    def target(self) -> Q | None:
        """The least bound that would end the search."""
        best = self.findings.pool.best
        return self.settings.wanted if self.settings.wanted is not None or not best else best.value - best.gap * 9 / 10

    def falls_short(self, shape: Shape) -> bool:
        return shape in self.ceilings and self.target is not None and self.ceilings[shape] < self.target

    def urgency(self, shape: Shape) -> float:
        """Work on a relaxation that seems tight comes sooner, and on one that cannot close the gap later."""
        if self.falls_short(shape):
            return 1 / _PREFERENCE
        return _PREFERENCE if shape in self.values else 1.0

    def is_exhausted(self, shape: Shape) -> bool:
        """Whether the relaxation has nothing more to give."""
        if self.verdicts.get(shape) is Verdict.PRUNED:
            return self.findings.pool.best is not None  # else it may still prove the set empty
        if self.settings.wanted is not None and self.falls_short(shape):
            return self.findings.pool.best is not None
        bound = self.findings.bound
        return (
            bound is not None
            and shape in self.ceilings
            and self.ceilings[shape] <= bound + allowed_gap(bound, self.natural.objective_scale) / 2
        )

    def is_new(self, *task: object) -> bool:
        known = task in self.tried
        self.tried.add(task)
        return not known

    def frame(self, kind: str) -> Frame | None:
        """One of: 'natural'; 'local', around the best points; 'close' or 'closer' to one; 'aligned' with the
        leading form; at the 'lower' or 'upper' corner of the bounds.
        """
        best = self.findings.pool.best
        if kind == "natural":
            return self.natural
        old, frame = self._frames.get(kind, (None, None))
        if kind not in self._frames or (best and (old is None or old.value - best.value > best.gap / 10)):
            frame = self._new_frame(kind, best)
            self._frames[kind] = self.findings.pool.best, frame
        return frame

    def _new_frame(self, kind: str, best: Found | None) -> Frame | None:
        pool = self.findings.pool
        if kind == "aligned":
            turned = aligned_frame(self.natural)
            return turned and best and frame_around(turned, [best.coordinates]) or turned
        if kind in ("lower", "upper"):
            return corner_frame(self.natural, best.coordinates if best else None, 1 if kind == "lower" else -1)
        if best is None:
            return None
        if kind in ("close", "closer"):
            points = [point.coordinates for point in pool.minimizers()]
            # Where many terms vanish at a minimizer, that is the place that a proof has trouble with.
            origin, program = self.natural.user_point([fmpq(0)] * len(best.x)), self.findings.program
            if program.contains(origin) and self.natural.offset <= best.value + best.gap / 10:
                points = [origin]
            return frame_around(self.natural, [min(points, key=_height)], best.gap / (1 if kind == "close" else 32))
        for _ in range(3):  # a point that was found in a poor frame improves in its own
            points, before = [point.coordinates for point in pool.minimizers()[:16]], pool.points[0]
            frame = frame_around(self.natural, points)
            if frame.unit > _COARSE * before.gap:  # distant bounds have set a scale at which doubles see nothing
                fine = frame_around(self.natural, points[:1], max(abs(before.value), before.gap))
                pool.polish(fine, [np.array([to_float(c) for c in fine.own_point(points[0])])])
            pool.descend(
                frame,
                (np.array([to_float(c) for c in frame.own_point(x)]) for x in points[:4]),
                self.settings.clock,
                1.0,
            )
            if before.value - pool.points[0].value <= before.gap / 10:
                break
        return frame

    def simple_optimum(self) -> tuple[Q, list[Point]] | None:
        """A value that simple rational points attain and that is probably the minimum, with those points."""
        ties = self.findings.pool.minimizers()[:32]
        simple = [p.exact for p in ties if p.exact and _height(p.exact.x) <= _SIMPLE_BITS]
        if not simple:
            return _simple_value(ties)
        value = min(point.value for point in simple)
        if value > ties[0].value + ties[0].gap / 10**5 and _height(min(simple, key=lambda p: p.value).x) > 8:
            return _simple_value(ties)
        if _height([value]) > 3 * _SIMPLE_BITS or value > ties[0].value + ties[0].gap / 5:
            return _simple_value(ties)
        is_rounded = min(_height(point.x) for point in simple) > 12 and value > ties[0].value
        return _simple_value(ties) if is_rounded else (value, [point.x for point in simple if point.value == value])


def _simple_value(ties: list[Found]) -> tuple[Q, list[Point]] | None:
    """Irrational minimizers may still have a simple value."""
    if not ties:
        return None
    [value] = simplified([ties[0].value], [ties[0].gap / 10**4])
    return (value, []) if value.q <= 1000 and value.height_bits() <= _SIMPLE_BITS / 2 else None


def _height(x: Point) -> int:
    return max(c.height_bits() for c in x)
