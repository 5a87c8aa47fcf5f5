"""What stages find, and what a search knows. It is always fit to be reported, so a search can stop at any moment."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from flint import fmpq

from ..branching.tree_search import PausedTree
from ..certificate.contents import UnverifiedCertificate
from ..exact.polynomials import evaluate, rational
from ..limits import Failure
from ..points.multistart import Escape
from ..points.pool import Exact, FeasiblePoint, Pool
from ..points.rays import Ray
from ..points.scalings import Scalings
from ..points.simple import Optimum, simple_optimum
from ..reductions.scaling import Scaling
from ..solvers.conic import SolverStatus
from ..sos.hierarchy import Hierarchy
from ..sos.moments import Moments
from ..sos.radius import Radius
from ..sos.structure import Structure
from .task import Task

CLOSED = fmpq(9, 10)  # the share of the allowed gap at which the search stops; the rest is for the witness
_FEW_MINIMIZERS = 16  # up to here each new one moves the local frame; more probably form a curve
_KEPT_BOUNDS = 3  # if the verifier refuses the best, the next is tried


class Simplified(NamedTuple):
    scaling: Scaling
    hierarchy: Hierarchy


class Bound(NamedTuple):
    """Not yet verified."""

    claim: UnverifiedCertificate
    shape: Structure | None  # None for a proof by cases


class Solved(NamedTuple):
    """One solve for the greatest bound. Numerical, not proved."""

    shape: Structure
    scaling: Scaling
    verdict: SolverStatus
    moments: Moments | None = None
    value: fmpq = None  # in the user's units, if the solver came near it
    error: fmpq = None
    moment_objective: fmpq = None


class OutOfReach(NamedTuple):
    """The relaxation cannot prove this bound, by a solver's account."""

    shape: Structure
    bound: fmpq


@dataclass(frozen=True)
class Step:
    """A stage with its arguments, which is run at most once to its end."""

    stage: Callable[..., Iterator[Any]]
    arguments: tuple = ()
    seconds: float = field(default=math.inf, compare=False)  # after which it is put off, and the plan asked again


Finding = Simplified | Bound | Solved | OutOfReach | FeasiblePoint | Escape | Ray | Radius | PausedTree | Failure


@dataclass(frozen=True)
class Knowledge:
    simplified: Simplified | None = None
    bounds: tuple[Bound, ...] = ()  # the best first
    emptiness: UnverifiedCertificate | None = None
    pool: Pool = Pool()
    anchor: Scalings | None = None  # as of the last point that was better by enough to plan anew
    escapes: tuple[Escape, ...] = ()
    ray: Ray | None = None
    solves: tuple[Solved, ...] = ()
    out_of_reach: tuple[OutOfReach, ...] = ()
    radius: Radius | None = None
    paused: PausedTree | None = None
    put_off: bool = False  # whether a step ran out of its own time
    failure: Failure | None = None  # the last
    done: frozenset[Step] = frozenset()

    def plus(self, finding: Finding) -> "Knowledge":
        match finding:
            case Simplified():
                return replace(self, simplified=finding, anchor=Scalings(finding.scaling, self.pool))
            case Bound(claim) if claim.states_empty:
                return replace(self, emptiness=claim)
            case Bound(claim) if not self.bounds or claim.bound > self.bounds[0].claim.bound:
                bounds = (finding, *self.bounds[: _KEPT_BOUNDS - 1])
                return replace(self, bounds=bounds)._with_pool(self.pool.above(rational(claim.bound)))
            case FeasiblePoint() if not self.bounds or Pool((finding,)).above(self.bound).incumbent:
                return self._with_pool(self.pool.plus(finding))
            case Solved():
                return replace(self, solves=(*self.solves, finding), failure=None)
            case OutOfReach():
                return replace(self, out_of_reach=(*self.out_of_reach, finding))
            case Escape():
                return replace(self, escapes=(*self.escapes, finding))
            case Ray():
                return replace(self, ray=finding)
            case Radius():
                return replace(self, radius=finding)
            case PausedTree():
                return replace(self, paused=finding)
            case Failure():
                return replace(self, failure=finding)
        return self

    def _with_pool(self, pool: Pool) -> "Knowledge":
        old, best = self.scalings.pool, pool.incumbent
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
    def scaling(self) -> Scaling:
        assert self.simplified
        return self.simplified.scaling

    @property
    def hierarchy(self) -> Hierarchy:
        assert self.simplified
        return self.simplified.hierarchy

    @property
    def bound(self) -> fmpq | None:
        return rational(self.bounds[0].claim.bound) if self.bounds else None

    @property
    def is_closed(self) -> bool:
        """Whether the bound has met the best point."""
        best = self.pool.incumbent
        return bool(self.bounds and best and best.value - self.bound <= best.gap * CLOSED)

    def counterexample(self, task: Task) -> Exact | None:
        if task.wanted is None:
            return None
        near = [point.exact for point in self.pool.points[:4] if point.value < task.wanted]
        far = (x for x in (self.ray.points() if self.ray else ()) if task.program.contains(x))
        found = itertools.chain(near, (Exact(x, evaluate(task.program.objective, x)) for x in far))
        return next((point for point in found if point and point.value < task.wanted), None)

    def settles(self, task: Task) -> bool:
        """Whether nothing is left to prove."""
        if self.emptiness or self.ray:
            return True
        if task.wanted is None:
            return self.is_closed
        return bool(self.bounds and self.bound >= task.wanted) or self.counterexample(task) is not None

    def reach(self, shape: Structure) -> fmpq | None:
        """No certificate of this shape proves more, by the solvers' account. A sharp solve overrules a poor one."""
        own = [s for s in self.solves if s.shape == shape and s.value is not None]
        limits = [
            *(s.value + 3 * s.error for s in own),
            *(bound for other, bound in self.out_of_reach if other == shape),
        ]
        return min((limit for limit in limits if all(limit >= s.value - 3 * s.error for s in own)), default=None)

    def is_pruned(self, shape: Structure) -> bool:
        return any(s.shape == shape and s.verdict is SolverStatus.PRUNED for s in self.solves)
