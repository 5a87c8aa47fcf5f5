"""A certificate of a bound just below the value at a point, or else hints at where a better point lies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...certificate.contents import Monomial, UnverifiedCertificate
from ...exact.polynomials import (
    Poly,
    accumulate,
    degree,
    evaluate,
    minus,
    multiply,
    power_below,
    rational,
    short_below,
    times,
    to_float,
)
from ...limits import Clock, available_memory
from ...model.program import Program
from ...points.nlp import NonlinearProgram, nlp_of
from ...points.pool import FeasiblePoint
from ...reductions.scaling import DenseBlock, ScaledProof, Scaling
from ...tolerances import sos as tol
from ...tolerances.results import AIM
from ..structure import dense_structure, multipliers
from .exactly import Margin, expanded, rounded
from .fitting import Fit, Fitter, Weight
from .tables import Tables

_MOST_MONOMIALS, _MOST_ROWS, _MOST_WEIGHTS = 700_000, 2_100, 600
_BYTES = 6_000  # for each monomial, from parsing to verifying
_ROUNDING_SHARE = 1 / 4  # of the margin; the rest is for the fit's residual
_PROBES = 60  # points at which a Lagrangian is tried before its squares are looked for
_HINTS = (1.0, -1.0, 0.5, -0.5, 2.0, -2.0)  # steps from the point


def is_in_reach(program: Program, order: int) -> bool:
    """Whether the tables of this order are small enough, and their keys fit in 64 bits."""
    count = math.comb(program.size + 2 * order, 2 * order)
    rows = math.comb(program.size + order, order)
    is_small = count <= _MOST_MONOMIALS and rows <= _MOST_ROWS and len(program.constraints) <= _MOST_WEIGHTS
    return is_small and (program.size + 1) ** (2 * order) < 2**63 and count * _BYTES < available_memory()


class _Multipliers(NamedTuple):
    """Which multipliers a fit has."""

    weights: dict[tuple[int, ...], Weight]  # by the inequalities that each is the product of
    equalities: list[tuple[Poly, int]]  # each with the degree of its multiplier


class Attempt:
    """One attempt to prove that the given points are minimizers, to within the gap that counts as closed."""

    def __init__(self, scaling: Scaling, order: int, minimizers: Sequence[FeasiblePoint], clock: Clock) -> None:
        self.scaling = scaling
        self.program = scaling.program
        self.order = order
        self.clock = clock
        self.points = [nlp_of(scaling).stationary(scaling.own_floats(found.x)) for found in minimizers]
        self.point = self.points[0]
        self.tables = Tables(scaling.user.size, order)
        self.margin = Margin(self.tables)
        best = minimizers[0]
        self.perturbation = self._perturbation(best) if scaling.epsilon else {}
        self.bound = short_below(best.value - best.gap * rational(AIM), best.gap / 5)
        self.excess = scaling.excess(self.bound, self.perturbation)
        self.vector = self.tables.vector(self.excess)
        self.hints: list[np.ndarray] = []  # starts for a local search, after a failure

    def _perturbation(self, best: FeasiblePoint) -> Poly:
        """The one that is least at the point: −ε v / ‖v‖ for the values v under the norm, rounded into the ball."""
        scaling = self.scaling
        x = scaling.point_back(self.point)
        basis: list[Monomial]
        if scaling.user.ball:
            basis = [(i,) for i in range(len(scaling.user.ball))]
            values = np.array([to_float(evaluate(b, x)) for b in scaling.user.ball])
        else:
            basis = self.tables.monomials
            values = self.tables.at(np.array(list(map(to_float, x))), scaling.norm_degree)
        length = np.linalg.norm(values)
        share = to_float(scaling.epsilon) * length / to_float(best.gap)
        step = power_below(scaling.epsilon / rational(1e4 * max(share, 1.0) * len(self.tables.gram)))
        steps = np.trunc(-values / length * (1 - tol.INSIDE_BALL) * to_float(scaling.epsilon / step))
        return _on_grid(basis, steps, step)

    def _weight(self, constraints: tuple[int, ...], half: int) -> Weight:
        poly = multiply(*(self.program.inequalities[i] for i in constraints))
        values = (to_float(evaluate(poly, list(map(rational, u.tolist())))) for u in self.points)
        return Weight(poly, half, tuple(abs(value) < tol.ACTIVE for value in values))

    def _choices(self) -> Iterator[_Multipliers]:
        """Numbers on the active constraints, which is enough for a convex problem; then the full relaxation."""
        program = self.program
        numbers = [self._weight((i,), 0) for i in range(len(program.inequalities))]
        active: dict[tuple[int, ...], Weight] = {(i,): own for i, own in enumerate(numbers) if all(own.vanishes)}
        if self._is_plausible([weight.poly for weight in active.values()] + list(program.equalities)):
            yield _Multipliers({(): self._weight((), self.order), **active}, [(h, 0) for h in program.equalities])
        if program.constraints:
            yield self._full_multipliers()

    def _full_multipliers(self) -> _Multipliers:
        """Those of the dense relaxation. The product of two opposite bounds implies both, and takes their place."""
        program = self.program
        listed = list(multipliers(program, replace(dense_structure(program, self.order), products=1)))
        implied = {(i,) for own in listed if len(own.constraints) > 1 for i in own.constraints}
        listed.sort(key=lambda own: (-own.half, len(own.constraints)))
        weights = {chosen: self._weight(chosen, half) for chosen, _, half, _ in listed if chosen not in implied}
        return _Multipliers(weights, [(h, 2 * self.order - degree(h)) for h in program.equalities])

    def _is_plausible(self, active: list[Poly]) -> bool:
        """Whether the Lagrangian of the active constraints is positive at some random points, as it must be."""
        tables = self.tables
        columns = np.array([tables.vector(p) for p in active]).reshape(-1, len(self.vector))
        steps = tol.COMPLEX_STEP * 1j * np.eye(len(self.point))
        slopes = np.array([tables.at(self.point + step, tables.top).imag / tol.COMPLEX_STEP for step in steps])
        lagrangian = self.vector - np.linalg.lstsq(slopes @ columns.T, slopes @ self.vector, rcond=None)[0] @ columns
        random = np.random.default_rng(0)
        moves = (random.normal(size=len(steps)) * 10 ** random.uniform(-2, 2) for _ in range(_PROBES))
        return not active or all(lagrangian @ tables.at(self.point + move, tables.top) > 0 for move in moves)

    def _radius(self) -> float:
        """About the length at which the terms of degree 2 and those of the top degree are alike in size."""
        sizes = np.sqrt(np.bincount(self.tables.degrees, self.vector**2 / self.tables.multinomials(self.tables.top)))
        farthest = float(np.abs(self.point).max())
        if self.order == 1 or not sizes[2] * sizes[-1] > 0:
            return max(1.0, farthest)
        return max(farthest / 2, 2.5 * float(sizes[2] / sizes[-1]) ** (1 / (self.tables.top - 2)))

    def claim(self) -> UnverifiedCertificate | None:
        """The certificate, or None if no fit converges. Then `hints` says where a better point may lie.

        At the minimizers the excess has a small slack. Most of it buys a margin μ on the Gram matrix's diagonal: the
        fit is for excess − μ ‖v‖² − least, where `least` is what remains at the minimizers, which move a little. That
        polynomial vanishes there, which gives the face, and the margin pays for the fit's residual and for rounding.
        """
        tables = self.tables
        slack = float(self.vector @ tables.at(self.point, tables.top))
        if not 0 < slack < math.inf:
            return None
        basis = tables.monomials[: len(tables.gram)]
        mu = power_below(0.8 * slack / max((tables.at(u, self.order) ** 2).sum() for u in self.points))
        rest = accumulate(dict(self.excess), {times(m, m): mu for m in basis}, -1)
        lowered = NonlinearProgram(Scaling.identity(replace(self.program, objective=rest)))
        self.points = list(map(lowered.stationary, self.points))
        vector = tables.vector(rest)
        least = rational(min(float(vector @ tables.at(u, tables.top)) for u in self.points))
        rest = minus(rest, least)
        room = [mu + least, *[mu] * (len(basis) - 1)]
        allowed = float(mu) * (1 - _ROUNDING_SHARE)
        for choice in self._choices():
            weights = list(choice.weights.values())
            fitter = Fitter(tables, weights, choice.equalities, np.array(self.points), self._radius())
            fit = fitter.fit(tables.vector(rest), lambda r: self.margin.needed(r) < allowed, self.clock)
            if self.margin.needed(fit.residual) < allowed:
                self.clock.say("round: Gram factors")
                return self._rounded(choice, fit, rest, room, float(mu) * _ROUNDING_SHARE)
            self._hint(fit.moments)
        return None

    def _hint(self, moments: np.ndarray) -> None:
        """A stall leaves about the moments of a better point less those of ours: their covariance points at it."""
        matrix = moments[self.tables.gram[: len(self.point) + 1, : len(self.point) + 1]]
        shift = np.column_stack([-self.point, np.eye(len(self.point))])
        length = max(float(np.linalg.norm(self.point)), 1.0)
        for direction in np.linalg.eigh(shift @ matrix @ shift.T)[1].T[::-1][:3]:
            self.hints += [self.point + step * length * direction for step in _HINTS]

    def _rounded(
        self, choice: _Multipliers, fit: Fit, rest: Poly, room: list[fmpq], error: float
    ) -> UnverifiedCertificate | None:
        """Round the fit so that it takes about `error` from each diagonal entry, and absorb the exact residual."""
        tables = self.tables
        error /= 2 * len(tables.rows) / len(room) + 1  # there are about so many monomials for each row
        blocks = []
        for (constraints, weight), floats in zip(choice.weights.items(), fit.factors, strict=True):
            factor = rounded(floats, error / (4 * len(choice.weights) ** 0.5) if constraints else error)
            own = expanded(factor, tables)
            accumulate(rest, multiply(own, weight.poly) if constraints else own, -1)
            blocks.append(DenseBlock(constraints, tables.monomials[: len(floats)], factor.step**2, factor.integers))
        step = power_below(error / 8)
        multiples = [_on_grid(tables.monomials, np.rint(floats / float(step)), step) for floats in fit.multiples]
        for t, h in zip(multiples, self.program.equalities, strict=True):
            accumulate(rest, multiply(t, h), -1)
        binomials = self.margin.absorbing(rest, room)
        if binomials is None:
            return None
        blocks[0] = blocks[0]._replace(binomials=binomials)
        return self.scaling.proof_back(ScaledProof(self.order, multiples, dense=blocks), self.bound, self.perturbation)


def _on_grid(basis: list[Monomial], steps: np.ndarray, step: fmpq) -> Poly:
    """The polynomial with so many steps on each of the first monomials."""
    return {m: step * int(c) for m, c in zip(basis, steps.tolist(), strict=False) if c}
