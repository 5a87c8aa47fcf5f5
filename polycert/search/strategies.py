"""Ways to get a bound out of one relaxation. The search walks STRATEGIES."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..algebra import Point, Q
from ..points.pool import Found
from ..relaxation.conic import Verdict
from ..relaxation.frame import Frame
from ..relaxation.moments import Moments
from ..relaxation.scaling import aligned_frame, corner_frame, frame_around
from ..relaxation.shape import Shape
from ..rounding.faces import Prover
from ..rounding.greatest import short_below
from ..tolerances import allowed_gap
from .attempts import at_bound, explore, frame_of_moments, greatest, prove_empty, to_float
from .findings import Findings, Settings

_PREFERENCE = 40.0
_SIMPLE_BITS = 40  # of a coordinate, for a point to be taken for an exact minimizer


@dataclass
class State:
    findings: Findings
    settings: Settings
    natural: Frame
    ceilings: dict[Shape, Q] = field(default_factory=dict)  # no certificate of that shape proves more
    values: dict[Shape, Q] = field(default_factory=dict)  # what a solver says that it can prove
    verdicts: dict[Shape, Verdict] = field(default_factory=dict)
    moments: dict[Shape, tuple[Frame, Moments | None]] = field(default_factory=dict)
    tried: set[tuple] = field(default_factory=set)
    proved_by: Shape | None = None  # the relaxation that gave the best bound
    is_complete: bool = False  # whether a flat truncation has shown that no minimizer is missing
    _frames: dict[str, tuple[Found | None, Frame | None]] = field(default_factory=dict)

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
            and self.ceilings[shape] <= bound + allowed_gap(bound, self.natural.yardstick) / 2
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
            points = [point.coordinates for point in pool.minimizers()[:16]]
            frame, before = frame_around(self.natural, points), pool.points[0]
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
            return None
        value = min(point.value for point in simple)
        if value > ties[0].value + ties[0].gap / 10**5 and _height(min(simple, key=lambda p: p.value).x) > 8:
            return None
        if _height([value]) > 3 * _SIMPLE_BITS or value > ties[0].value + ties[0].gap / 5:
            return None
        is_rounded = min(_height(point.x) for point in simple) > 12 and value > ties[0].value
        return None if is_rounded else (value, [point.x for point in simple if point.value == value])


def _height(x: Point) -> int:
    return max(c.height_bits() for c in x)


def _solve(state: State, shape: Shape, frame: Frame | None) -> None:
    findings = state.findings
    if (
        frame is None
        or shape.denominator
        or state.verdicts.get(shape) is Verdict.PRUNED
        or not state.is_new(shape, frame)
    ):
        return
    before, outcome = findings.bound, greatest(findings, frame, shape, state.settings)
    state.proved_by = state.proved_by if findings.bound == before else shape
    state.moments[shape] = frame, outcome.moments
    if outcome.value is not None or outcome.verdict is not Verdict.STOPPED or shape not in state.verdicts:
        state.verdicts[shape] = outcome.verdict
    if outcome.value is not None:
        state.ceilings[shape] = min(
            outcome.value + 3 * outcome.error, state.ceilings.get(shape, outcome.value + 3 * outcome.error)
        )
        state.values[shape] = outcome.value - 3 * outcome.error
    if outcome.moments and findings.is_closed:
        state.is_complete = outcome.moments.flat and outcome.moments.rank <= len(findings.pool.minimizers())
    if outcome.verdict is Verdict.EMPTY and not findings.pool.best:
        prove_empty(findings, frame, shape, state.settings)
    elif outcome.moments and not state.is_complete and (state.is_settled or state.is_new("explore", shape)):
        explore(findings, frame, outcome.moments, state.settings)


def greatest_bound(state: State, shape: Shape, kind: str = "natural") -> None:
    _solve(state, shape, state.frame(kind))


def _rescaled(state: State, shape: Shape) -> None:
    """Solve again in the frame that the last moments suggest."""
    for _ in range(2):
        if shape in state.moments and not state.is_settled:
            _solve(state, shape, frame_of_moments(*state.moments[shape]))


def _prove(state: State, shape: Shape, frame: Frame | None, bound: Q, precise: bool, points: list[Point]) -> None:
    findings = state.findings
    if (
        frame is None
        or (findings.claims and bound <= findings.bound)
        or (shape in state.ceilings and bound > state.ceilings[shape])
    ):
        return
    if state.is_new(shape, frame, bound, precise):
        findings.order = max(findings.order, shape.order)
        prover = Prover(None if precise else state.settings.solver, state.settings.clock)
        if claim := at_bound(frame, shape, bound, prover, points):
            findings.offer(claim)
            state.proved_by = shape
        elif prover.refuted and not points and not shape.denominator:  # a large one can hide from the solver
            state.ceilings[shape] = bound - allowed_gap(bound, frame.yardstick)
            state.values.pop(shape, None)


def given_bound(state: State, shape: Shape, kind: str = "natural", precise: bool = False) -> None:
    """Prove the bound that is wanted, or one just below the best point or the relaxation's value."""
    frame, best, bound = state.frame(kind), state.findings.pool.best, state.settings.wanted
    if bound is None:
        aim = state.values.get(shape) if state.falls_short(shape) or not best else best.value
        if aim is None:
            return
        gap = best.gap if best and aim == best.value else allowed_gap(aim)
        bound = short_below(aim - gap * 6 / 10, gap / 5)
    _prove(state, shape, frame, bound, precise, [])


def exact_optimum(state: State, shape: Shape, precise: bool = False) -> None:
    """Prove the value at simple minimizers. Every square must vanish there, which gives the face."""
    optimum = state.simple_optimum()
    if optimum is None or state.settings.wanted not in (None, optimum[0]):
        return
    for frame in map(state.frame, ["local"] if precise else ["natural", "aligned", "lower", "local"]):
        _prove(state, shape, frame, optimum[0], precise, optimum[1])


def _any_bound(state: State, shape: Shape) -> None:
    """Where nothing better is known, a loose bound is still worth having."""
    best = state.findings.pool.best
    if best is None or state.settings.wanted is not None:
        return
    for share in (10**2, 10**4, 10**6, 10**8):
        slack = allowed_gap(best.value) * share
        bound = short_below(best.value - slack, slack / 2)
        _prove(state, shape, state.frame("aligned") or state.natural, bound, False, [])


def _emptiness(state: State, shape: Shape) -> None:
    if not shape.denominator and not any(point.exact for point in state.findings.pool.points[:2]):
        prove_empty(state.findings, state.natural, shape, state.settings)


class Strategy(NamedTuple):
    run: Callable[[State, Shape], None]
    rank: float  # times the cost of one solve: the place in the queue
    is_precise: bool = False


STRATEGIES = [
    Strategy(greatest_bound, 1.0),
    Strategy(partial(greatest_bound, kind="local"), 1.1),
    Strategy(partial(greatest_bound, kind="aligned"), 1.2),
    Strategy(partial(greatest_bound, kind="lower"), 1.25),
    Strategy(_emptiness, 1.3),
    Strategy(exact_optimum, 1.4),
    Strategy(partial(given_bound, kind="local"), 1.5),
    Strategy(given_bound, 2.0),
    Strategy(partial(given_bound, kind="aligned"), 2.1),
    Strategy(partial(given_bound, kind="close"), 2.5),
    Strategy(partial(greatest_bound, kind="upper"), 2.6),
    Strategy(partial(given_bound, kind="lower"), 2.7),
    Strategy(partial(given_bound, kind="closer"), 2.8),
    Strategy(_rescaled, 3.0),
    Strategy(partial(given_bound, kind="local", precise=True), 1.5, is_precise=True),
    Strategy(partial(exact_optimum, precise=True), 3.0, is_precise=True),
    Strategy(_any_bound, 30.0),
]
