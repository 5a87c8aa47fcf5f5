"""Rounding a solver's answer for the greatest bound, with or without a perturbation."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from ...certificate.contents import UnverifiedCertificate
from ...exact.polynomials import (
    ONE,
    Poly,
    accumulate,
    combine,
    degree,
    minus,
    on_grid,
    power_below,
    rational,
    scaled,
    short_below,
)
from ...limits import Clock
from ...reductions.scaling import Scaling
from ...solvers.conic import Conic, Iterate, Solution
from ...tolerances import sos as tol
from ...tolerances.results import AIM, solver_gap
from ..system import System
from .assembly import length, to_certificate
from .interior import roundings
from .projection import Projector, least_eigenvalue
from .squares import clipped_factor, residual

_TRIES = 7  # iterates
_MANY_BLOCKS = 500  # from here each try is costly
_FEW_ENTRIES = 3_000  # of all Gram matrices together: up to here, coarse grids are worth a try


def _root_on_grid(value: fmpq, step: fmpq) -> fmpq:
    """The greatest multiple of `step` that is at most √value."""
    return (value / step**2).floor().isqrt() * step


@dataclass(frozen=True)
class Relaxation:
    """A system for the greatest bound, with all that rounding its solutions needs."""

    scaling: Scaling
    system: System
    conic: Conic
    order: int
    wanted: fmpq | None = None  # a bound that is good enough; the slack above it goes into short numbers

    def goal(self, value: float) -> float:
        """The error, in the scaled program's units, that a bound near `value` may have."""
        user = self.scaling.user_value(value)
        allowed = solver_gap(user, self.scaling.objective_scale)
        if self.wanted is not None and user > self.wanted:
            allowed = user - self.wanted
        return max(AIM * float(min(allowed / self.scaling.unit, 1)), tol.TINY_GOAL)

    def _promising(self, solution: Solution) -> list[Iterate]:
        """First the earliest iterates that are good enough, which have the most room. Then the others, best first."""
        good = [it for it in solution.iterates if it.error <= self.goal(it.lower) / 2]
        rest = sorted((it for it in solution.iterates if it.error > self.goal(it.lower) / 2), key=lambda it: it.error)
        if len(self.conic.sizes) > _MANY_BLOCKS:
            rest = [it for it in rest if least_eigenvalue(self.conic, it.x) > tol.LEAST_ROOM] or rest
        return [*good[:3], *rest[:2], *rest[2::2]][:_TRIES]

    def claims(self, solution: Solution, clock: Clock) -> Iterator[UnverifiedCertificate]:
        """A certificate from each iterate that rounds. The first iterate is tried even if the clock has ended."""
        projector = Projector(self.conic)
        for iterate in self._promising(solution):
            clock.say("round: Gram matrices")
            with suppress(ArithmeticError, np.linalg.LinAlgError):
                found = [*self._into_ball(iterate)] or [*self._into_cone(iterate, projector)]
                if found:
                    yield min(found, key=length) if len(found) > 1 else found[0]
            clock.check()

    def _slack(self, iterate: Iterate) -> fmpq:
        """How much of the iterate's bound may be given up for room and for short numbers, in the user's units."""
        return rational(max(self.goal(iterate.lower), iterate.error) / 2) * self.scaling.unit

    def _perturbation(self, iterate: Iterate) -> Poly:
        """As a certificate has it, rounded towards zero so that it stays in the ball."""
        scaling = self.scaling
        step = power_below(scaling.epsilon or 1) * tol.PERTURBATION_GRID
        inside = iterate.p / max(1.0, float(np.linalg.norm(iterate.p)) * (1 + tol.INSIDE_BALL))
        basis = [(i,) if scaling.user.ball else next(iter(p)) for i, p in enumerate(scaling.normed)]
        steps = np.trunc(inside * float(scaling.epsilon / step)).tolist()
        return {m: step * int(c) for m, c in zip(basis, steps, strict=True) if c}

    def _target(self, bound: fmpq, p: Poly) -> Poly:
        """What the blocks must add up to, once the bound and the perturbation are fixed."""
        scaling, system = self.scaling, self.system
        moved = system.ideal.reduce(scaled(scaling.perturbation(p), 1 / scaling.unit))
        return combine([(1, system.target), (-scaling.own_value(bound), ONE), (-1, moved)])

    def _into_cone(self, iterate: Iterate, projector: Projector) -> Iterator[UnverifiedCertificate]:
        """Fix the bound and the perturbation, and let the Gram matrices absorb the residual."""
        scaling, system, conic = self.scaling, self.system, self.conic
        bound = short_below(scaling.user_value(iterate.lower) - self._slack(iterate) / 4, self._slack(iterate) / 2)
        p = self._perturbation(iterate)
        x = iterate.x.copy()
        for block, gram in zip(system.blocks, conic.matrices(x), strict=True):
            if block.weight == ONE and ONE in block.basis:  # what the bound gives up becomes room in the constant
                gram[(block.basis.index(ONE),) * 2] += iterate.lower - float(scaling.own_value(bound))
                break
        target = self._target(bound, p)
        multipliers: dict[int, Poly] = defaultdict(dict)
        for (j, m), image, weight in zip(system.multiples, system.free[1:], iterate.w[1:].tolist(), strict=True):
            if rounded := on_grid(rational(weight), tol.MULTIPLIER_GRID):
                multipliers[j][m] = rounded
                accumulate(target, image, -rounded)
        for squares in roundings(system, projector, x, target):
            yield to_certificate(scaling, system, squares, bound, self.order, p, multipliers)

    def _into_ball(self, iterate: Iterate) -> Iterator[UnverifiedCertificate]:
        """Round the factors, and let the perturbation absorb the residual. This needs no interior.

        The residual r is the perturbation plus the bound. Its terms other than the constant use up part of the ball,
        which leaves the constant free to move by √(ε² − Σ r[m]²). The bound is raised by about that much.
        """
        scaling, system = self.scaling, self.system
        if not scaling.ball or scaling.user.ball or system.multiples:  # only a round ball has room in every direction
            return
        slack = self._slack(iterate)
        least_bound = scaling.user_value(iterate.lower) - slack / 2
        p = self._perturbation(iterate) if system.ideal.count else {}
        for bits in range(4 if len(iterate.x) < _FEW_ENTRIES else 20, 53, 8):
            factors = [clipped_factor(gram, 2.0**-bits) for gram in self.conic.matrices(iterate.x)]
            rest = scaled(scaling.to_user(residual(system, self._target(fmpq(0), p), factors)), scaling.unit)
            accumulate(rest, p)
            if degree(rest) > scaling.norm_degree:
                return
            room = scaling.epsilon**2 - sum(c * c for m, c in rest.items() if m)
            play = _root_on_grid(max(room, fmpq(0)), min(slack, scaling.epsilon) / 2**20)
            greatest = rest.get((), fmpq(0)) + play
            if play and greatest >= least_bound:
                bound = short_below(greatest, min(slack / 2, play))
                squares = [factor.squares() for factor in factors]
                yield to_certificate(scaling, system, squares, bound, self.order, minus(rest, bound))
                return
