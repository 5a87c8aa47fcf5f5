"""What a search has found so far. It is always fit to be reported, so a search can stop at any moment."""

from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

from flint import fmpq

from ..certificate.verifier import Claim
from ..exact.polynomials import Q, evaluate, rational
from ..exact.program import Program
from ..limits import Clock
from ..points.pool import Exact, Pool
from ..points.rays import Ray
from ..relaxation.conic import Solver


@dataclass(frozen=True)
class Settings:
    solver: Solver
    clock: Clock
    order: int | None = None
    wanted: Q | None = None  # a bound to prove, in place of the greatest one

    def within(self, seconds: float) -> "Settings":
        return replace(self, clock=self.clock.within(seconds))


class Evidence(NamedTuple):
    """From the moment side of one relaxation, in the user's units. Numerical, not proved."""

    candidate: list[float] | None
    rank: int
    flat: bool
    value: float
    moment_objective: float
    error: float


@dataclass
class Findings:
    program: Program
    epsilon: Q = fmpq(0)
    order: int = 0  # the highest that was tried
    claims: list[Claim] = field(default_factory=list)  # not yet verified; the last is the best
    emptiness: Claim | None = None
    ray: Ray | None = None
    evidence: Evidence | None = None
    pool: Pool = field(default_factory=Pool)
    unbounded: bool = False  # whether every relaxation that was tried is unbounded
    epsilon_star: float | None = None
    obstacle: str = ""  # what ended the search early, or what a solver reported

    def restart(self, epsilon: Q) -> None:
        """Forget what was found for another epsilon."""
        self.epsilon, self.claims, self.evidence, self.pool, self.unbounded = epsilon, [], None, Pool(), False

    @property
    def bound(self) -> Q | None:
        return rational(self.claims[-1].bound) if self.claims else None

    def offer(self, claim: Claim) -> None:
        if not self.claims or claim.bound > self.claims[-1].bound:
            self.claims = [*self.claims[-2:], claim]
            self.pool.set_floor(rational(claim.bound))

    @property
    def is_closed(self) -> bool:
        """Whether the bound has met the best point."""
        best, bound = self.pool.best, self.bound
        return bound is not None and best is not None and best.value - bound <= best.gap * 9 / 10

    def counterexample(self, wanted: Q) -> Exact | None:
        near = [point.exact for point in self.pool.points[:4] if point.value < wanted]
        far = (x for x in (self.ray.points() if self.ray else ()) if self.program.contains(x))
        found = chain(near, (Exact(x, evaluate(self.program.objective, x)) for x in far))
        return next((point for point in found if point and point.value < wanted), None)

    def settles(self, wanted: Q | None) -> bool:
        """Whether nothing is left to look for."""
        if self.emptiness or (self.ray and wanted is None):
            return True
        if wanted is None:
            return self.is_closed
        return (self.bound is not None and self.bound >= wanted) or self.counterexample(wanted) is not None
