"""What steps find, and what a search knows. It is always fit to be reported, so a search can stop at any moment."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from ..exact.polynomials import rational, short_below
from ..limits import Cause, Clock, Failure
from ..points.multistart import Escape
from ..points.pool import FeasiblePoint, Pool
from ..points.rays import Ray
from ..points.scalings import Scalings
from ..points.simple import Optimum, simple_optimum
from ..reductions.scaling import Scaling
from ..solvers.conic import SolverStatus
from ..sos.hierarchy import Hierarchy
from ..sos.structure import Structure

if TYPE_CHECKING:
    from ..branching.tree_search import PausedTree
    from ..branching.univariate.minimizers import UnboundedEnd
    from ..sos.moments import Moments
    from ..sos.radius import Radius

CLOSED = fmpq(9, 10)  # the share of the allowed gap at which the search stops; the rest is for the witness
_BELOW = fmpq(6, 10)  # the share of the allowed gap by which a bound that is aimed at lies below the incumbent
_FEW_MINIMIZERS = 16  # up to here each new one moves the local scaling; more probably form a curve
_KEPT_BOUNDS = 3  # if the verifier refuses the best, the next is tried
_FINAL_CAUSES = (Cause.TOO_LARGE, Cause.TOO_SLOW, Cause.NOISE)  # these are decisions to give up, not mishaps


class Prepared(NamedTuple):
    """What the numerical methods start from."""

    scaling: Scaling
    hierarchy: Hierarchy
    began: float  # on time.monotonic()
    seconds: float  # that they are expected to have, from then on


class Bound(NamedTuple):
    """A lower bound, or a proof that the set is empty. Not yet verified."""

    certificate: UnverifiedCertificate
    structure: Structure | None  # of the relaxation that gave it, if one did
    is_as_stated: bool = False  # whether it is about the program as stated, and not the reduced one


class Solved(NamedTuple):
    """One solve for the greatest bound. Numerical, not proved."""

    structure: Structure
    scaling: Scaling
    status: SolverStatus
    moments: Moments | None = None
    value: fmpq = None  # in the user's units, if the solver came near it
    error: fmpq = None
    moment_objective: fmpq = None


class OutOfReach(NamedTuple):
    """The relaxation cannot prove this bound, by a solver's account."""

    structure: Structure
    bound: fmpq


class Counterexample(NamedTuple):
    """A rational point that the goal has judged, exactly, to refute it."""

    x: list[fmpq]


@dataclass(frozen=True)
class Exhausted:
    """All methods have had their turn on an equivalent program."""


Unbounded: TypeAlias = "Ray | UnboundedEnd"  # feasible points along which the objective falls without end
Evidence: TypeAlias = "Prepared | Solved | OutOfReach | Escape | Radius | PausedTree | Failure | Exhausted"
Finding: TypeAlias = "Bound | FeasiblePoint | Counterexample | Unbounded | Evidence"
Findings: TypeAlias = Iterator[Finding]


@dataclass(frozen=True)
class Step:
    """A call `function(task, known, *arguments)` that yields findings. It is run at most once to its end."""

    function: Callable[..., Findings]
    arguments: tuple = ()
    seconds: float = field(default=math.inf, compare=False)  # after which it is put off, to be offered again
    share: float = field(default=1.0, compare=False)  # of the time that is left, which it may take
    cost: float = field(default=0.0, compare=False)  # on top of its method's

    @property
    def structure(self) -> Structure | None:
        """The relaxation that it works on."""
        return next((argument for argument in self.arguments if isinstance(argument, Structure)), None)

    def clock(self, whole: Clock) -> Clock:
        return whole.within(min(self.seconds, self.share * whole.remaining))


@dataclass(frozen=True)
class Knowledge:
    prepared: Prepared | None = None
    bounds: tuple[Bound, ...] = ()  # the best first
    emptiness: Bound | None = None
    pool: Pool = Pool()
    counterexample: Counterexample | None = None
    anchor: Scalings | None = None  # as of the last point that was better by enough to plan anew
    escapes: tuple[Escape, ...] = ()
    ray: Unbounded | None = None
    solves: tuple[Solved, ...] = ()
    out_of_reach: tuple[OutOfReach, ...] = ()
    radius: Radius | None = None
    paused: PausedTree | None = None
    failure: Failure | None = None  # the last
    exhausted: Exhausted | None = None
    done: frozenset[Step] = frozenset()
    tried: tuple[str, ...] = ()  # the method of each step that was begun
    has_put_off: bool = False  # whether a step ran out of its own seconds
    was_hurried: bool = False  # whether a step used up its share of the time

    def plus(self, finding: Finding) -> Knowledge:
        """With this finding too.

        A bound that is no better is dropped, and so is a point below the bound, which only seemed feasible.
        """
        match finding:
            case Prepared():
                return replace(self, prepared=finding, anchor=Scalings(finding.scaling, self.pool))
            case Bound():
                return self._with_bound(finding)
            case FeasiblePoint():
                is_consistent = not self.bounds or Pool((finding,)).above(self.bound).incumbent
                return self._with_pool(self.pool.plus(finding)) if is_consistent else self
            case Solved():
                return replace(self, solves=(*self.solves, finding), failure=None)
            case OutOfReach():
                return replace(self, out_of_reach=(*self.out_of_reach, finding))
            case Escape():
                return replace(self, escapes=(*self.escapes, finding))
        return replace(self, **{_LATEST[type(finding).__name__]: finding})  # type: ignore[arg-type]

    def _with_bound(self, found: Bound) -> Knowledge:
        if found.certificate.states_empty:
            return replace(self, emptiness=found)
        if self.bounds and found.certificate.bound <= self.bounds[0].certificate.bound:
            return self
        raised = replace(self, bounds=(found, *self.bounds[: _KEPT_BOUNDS - 1]))
        return raised._with_pool(self.pool.above(raised.bound))

    def _with_pool(self, pool: Pool) -> Knowledge:
        if not self.prepared:
            return replace(self, pool=pool)
        old = self.scalings.pool
        best = pool.incumbent
        holds = best and old.incumbent and abs(old.incumbent.value - best.value) <= best.gap / 10
        is_news = not holds or len(old.minimizers()) < len(pool.minimizers()) <= _FEW_MINIMIZERS
        return replace(self, pool=pool, anchor=Scalings(self.scaling, pool) if is_news else self.anchor)

    @property
    def scalings(self) -> Scalings:
        assert self.anchor
        return self.anchor

    @cached_property
    def optimum(self) -> Optimum | None:
        return simple_optimum(self.pool)

    @property
    def just_below_incumbent(self) -> fmpq | None:
        """A short rational that would close the gap, and leaves a proof some room."""
        best = self.scalings.best
        return short_below(best.value - best.gap * _BELOW, best.gap / 5) if best else None

    @property
    def scaling(self) -> Scaling:
        assert self.prepared
        return self.prepared.scaling

    @property
    def hierarchy(self) -> Hierarchy:
        assert self.prepared
        return self.prepared.hierarchy

    @property
    def bound(self) -> fmpq | None:
        return rational(self.bounds[0].certificate.bound) if self.bounds else None

    @property
    def is_closed(self) -> bool:
        """Whether the bound has met the incumbent."""
        best = self.pool.incumbent
        return bool(self.bounds and best and best.value - self.bound <= best.gap * CLOSED)

    @property
    def has_given_up(self) -> bool:
        return bool(self.exhausted) or (self.failure is not None and self.failure.cause in _FINAL_CAUSES)

    def reach(self, structure: Structure) -> fmpq | None:
        """No certificate of this structure proves more, by the solvers' account. A sharp solve overrules a poor one."""
        own = [solved for solved in self.solves if solved.structure == structure and solved.value is not None]
        limits = [solved.value + 3 * solved.error for solved in own]
        limits += [bound for other, bound in self.out_of_reach if other == structure]
        return min((limit for limit in limits if all(limit >= s.value - 3 * s.error for s in own)), default=None)

    def is_pruned(self, structure: Structure) -> bool:
        """Whether facial reduction has shown the relaxation to be unbounded."""
        return any(solved.structure == structure and solved.status is SolverStatus.PRUNED for solved in self.solves)


# The findings of which only the latest is kept, with their fields. They go by name, since some are imported late.
_LATEST = {
    "Counterexample": "counterexample",
    "Ray": "ray",
    "UnboundedEnd": "ray",
    "Radius": "radius",
    "PausedTree": "paused",
    "Failure": "failure",
    "Exhausted": "exhausted",
}
