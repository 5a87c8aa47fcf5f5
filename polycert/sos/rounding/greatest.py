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
from ...tolerances.results import AIM, allowed_gap
from ..system import System
from .assembly import length, to_certificate
from .interior import roundings
from .projection import Projector, least_eigenvalue
from .squares import clipped_factor, residual

_MULTIPLIER_GRID = fmpq(1, 2**44)
_TRIES = 7  # iterates
_MANY_BLOCKS, _LEAST_ROOM = 500, 2e-11


def _root_on_grid(value: fmpq, step: fmpq) -> fmpq:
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
        """The error, in the frame's units, that a bound near `value` may have."""
        user = self.scaling.user_value(value)
        allowed = allowed_gap(user, self.scaling.objective_scale)
        if self.wanted is not None and user > self.wanted:
            allowed = user - self.wanted
        return max(AIM * float(min(allowed / self.scaling.unit, 1)), 1e-200)

    def claims(self, solution: Solution, clock: Clock) -> Iterator[UnverifiedCertificate]:
        """Unverified claims: first from the earliest iterate that is good enough, which has the most room."""
        good = [it for it in solution.iterates if it.error <= self.goal(it.lower) / 2]
        rest = sorted((it for it in solution.iterates if it.error > self.goal(it.lower) / 2), key=lambda it: it.error)
        if len(self.conic.sizes) > _MANY_BLOCKS:  # each try is costly, and the last iterates of a chain seldom round
            rest = [it for it in rest if least_eigenvalue(self.conic, it.x) > _LEAST_ROOM] or rest
        projector = Projector(self.conic)
        for iterate in [*good[:3], *rest[:2], *rest[2::2]][:_TRIES]:
            clock.say("round: Gram matrices")
            with suppress(ArithmeticError, np.linalg.LinAlgError):
                found = [*self._into_ball(iterate)] or [*self._into_cone(iterate, projector)]
                if found:
                    yield min(found, key=length) if len(found) > 1 else found[0]
            clock.check()

    def _slack(self, iterate: Iterate) -> fmpq:
        return rational(max(self.goal(iterate.lower), iterate.error) / 2) * self.scaling.unit

    def _perturbation(self, iterate: Iterate, step: fmpq) -> Poly:
        """As a certificate has it, rounded towards zero so that it stays in the ball."""
        scaling = self.scaling
        inside = iterate.p / max(1.0, float(np.linalg.norm(iterate.p)) * (1 + 1e-14))
        basis = [(i,) if scaling.user.ball else next(iter(p)) for i, p in enumerate(scaling.normed)]
        steps = np.trunc(inside * float(scaling.epsilon / step)).tolist()
        return {m: step * int(c) for m, c in zip(basis, steps, strict=True) if c}

    def _target(self, bound: fmpq, p: Poly) -> Poly:
        scaling, system = self.scaling, self.system
        moved = system.ideal.reduce(scaled(scaling.perturbation(p), 1 / scaling.unit))
        return combine([(1, system.target), (-scaling.own_value(bound), ONE), (-1, moved)])

    def _into_cone(self, iterate: Iterate, projector: Projector) -> Iterator[UnverifiedCertificate]:
        """Fix the bound and the perturbation, and let the Gram matrices absorb the residual."""
        scaling, system, conic = self.scaling, self.system, self.conic
        bound = short_below(scaling.user_value(iterate.lower) - self._slack(iterate) / 4, self._slack(iterate) / 2)
        p = self._perturbation(iterate, power_below(scaling.epsilon or 1) / 2**50)
        x = iterate.x.copy()
        for block, gram in zip(system.blocks, conic.matrices(x), strict=True):
            if block.weight == ONE and ONE in block.basis:  # what the bound gives up becomes room in the constant
                gram[(block.basis.index(ONE),) * 2] += iterate.lower - float(scaling.own_value(bound))
                break
        target, multipliers = self._target(bound, p), defaultdict[int, Poly](dict)
        for (j, m), image, weight in zip(system.multiples, system.free[1:], iterate.w[1:].tolist(), strict=True):
            if rounded := on_grid(rational(weight), _MULTIPLIER_GRID):
                multipliers[j][m] = rounded
                accumulate(target, image, -rounded)
        for squares in roundings(system, projector, x, target):
            yield to_certificate(scaling, system, squares, bound, self.order, p, multipliers)

    def _into_ball(self, iterate: Iterate) -> Iterator[UnverifiedCertificate]:
        """Round the factors, and let the perturbation absorb the residual. Its constant term makes the room."""
        scaling, system = self.scaling, self.system
        if not scaling.ball or scaling.user.ball or system.multiples:  # only a round ball has room in every direction
            return
        slack, value = self._slack(iterate), scaling.user_value(iterate.lower)
        p = self._perturbation(iterate, power_below(scaling.epsilon) / 2**50) if system.ideal.count else {}
        for bits in range(4 if len(iterate.x) < 3000 else 20, 53, 8):
            factors = [clipped_factor(gram, 2.0**-bits) for gram in self.conic.matrices(iterate.x)]
            rest = scaled(scaling.to_user(residual(system, self._target(fmpq(0), p), factors)), scaling.unit)
            whole = accumulate(rest, p)  # the perturbation plus the bound
            room = scaling.epsilon**2 - sum(c * c for m, c in whole.items() if m)
            if degree(whole) > scaling.norm_degree:
                return
            if room >= 0:
                constant, reach = whole.get((), fmpq(0)), _root_on_grid(room, min(slack, scaling.epsilon) / 2**20)
                if reach and constant + reach >= value - slack / 2:
                    bound = short_below(constant + reach, min(slack / 2, reach))
                    yield to_certificate(
                        scaling, system, [f.squares() for f in factors], bound, self.order, minus(whole, bound)
                    )
                    return
