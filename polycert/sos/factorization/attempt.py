"""A claim just below the value at a point, or else hints at where a better point lies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...certificate.contents import Block, Monomial, UnverifiedCertificate
from ...exact.polynomials import (
    ONE,
    Poly,
    accumulate,
    degree,
    evaluate,
    fraction,
    fractions,
    minus,
    multiply,
    power_below,
    rational,
    scaled,
    short_below,
    times,
    to_float,
)
from ...exact.program import Program
from ...limits import Clock, available_memory
from ...points.nlp import NonlinearProgram, nlp_of
from ...points.pool import FeasiblePoint
from ...reductions.scaling import Scaling
from ...reductions.weakening import unproved
from ...tolerances.results import AIM
from ..structure import Structure, multipliers
from .exactly import Margin, Writer, expanded, rounded
from .fitting import Fit, Fitter, Weight
from .tables import Tables

_MOST_MONOMIALS, _MOST_ROWS, _MOST_WEIGHTS = 700_000, 2_100, 600
_BYTES = 6_000  # for each monomial, from parsing to verifying
_ACTIVE = 1e-7  # in the frame: a smaller weight vanishes
_ROUNDING_SHARE = 1 / 4  # of the margin; the rest is for the fit's residual
_PROBES = 60  # points at which a Lagrangian is tried before its squares are looked for
_HINTS = (1.0, -1.0, 0.5, -0.5, 2.0, -2.0)  # steps from the point


def is_in_reach(program: Program, order: int) -> bool:
    count, size = math.comb(program.size + 2 * order, 2 * order), math.comb(program.size + order, order)
    is_small = count <= _MOST_MONOMIALS and size <= _MOST_ROWS and len(program.constraints) <= _MOST_WEIGHTS
    return is_small and (program.size + 1) ** (2 * order) < 2**63 and count * _BYTES < available_memory()


class _Ansatz(NamedTuple):
    constraints: list[tuple[int, ...]]
    weights: list[Weight]
    equalities: list[tuple[Poly, int]]


class Attempt:
    def __init__(self, scaling: Scaling, order: int, minimizers: Sequence[FeasiblePoint], clock: Clock) -> None:
        self.scaling, self.program, self.order, self.clock = scaling, scaling.program, order, clock
        self.points = [nlp_of(scaling).stationary(scaling.own_floats(found.x)) for found in minimizers]
        self.tables, self.point, best = Tables(scaling.user.size, order), self.points[0], minimizers[0]
        self.margin, self.perturbation = Margin(self.tables), self._perturbation(best)
        self.bound = short_below(best.value - best.gap * rational(AIM), best.gap / 5)
        self.excess = minus(self.program.objective, scaling.own_value(self.bound))
        accumulate(self.excess, scaling.perturbation(self.perturbation), -1 / scaling.unit)
        self.vector = self.tables.vector(self.excess)
        self.slack = float(self.vector @ self.tables.at(self.point, 2 * order))
        self.hints: list[np.ndarray] = []

    def _perturbation(self, best: FeasiblePoint) -> Poly:
        """The one of norm epsilon that is least at the point, rounded into the ball."""
        scaling, exact = self.scaling, self.scaling.user_point(self.point)
        x = np.array([to_float(c) for c in exact])
        if not scaling.epsilon:
            return {}
        basis: list[Monomial]
        if scaling.user.ball:
            basis, values = (
                [(i,) for i in range(len(scaling.user.ball))],
                np.array([to_float(evaluate(b, exact)) for b in scaling.user.ball]),
            )
        else:
            basis, values = self.tables.monomials, self.tables.at(x, scaling.norm_degree)
        share = to_float(scaling.epsilon) * np.linalg.norm(values) / to_float(best.gap)
        step = power_below(scaling.epsilon / rational(1e4 * max(share, 1.0) * len(self.tables.gram)))
        whole = np.trunc(-values / np.linalg.norm(values) * (1 - 1e-14) * to_float(scaling.epsilon / step)).tolist()
        return {m: step * int(c) for m, c in zip(basis, whole, strict=False) if c}

    def _weight(self, constraints: tuple[int, ...], half: int) -> Weight:
        poly = multiply(*(self.program.inequalities[i] for i in constraints))
        values = (to_float(evaluate(poly, list(map(rational, u.tolist())))) for u in self.points)
        return Weight(poly, half, tuple(abs(value) < _ACTIVE for value in values))

    def _ansatzes(self) -> Iterator[_Ansatz]:
        """Numbers for multipliers, which is enough for a convex problem; then multipliers of the full degree."""
        program, everything = self.program, tuple(range(self.program.size))
        active = [
            ((i,), own)
            for i in range(len(program.inequalities))
            if (own := self._weight((i,), 0)) and all(own.vanishes)
        ]
        chosen = [((), self._weight((), self.order)), *active]
        if self._is_plausible([weight.poly for _, weight in active] + list(program.equalities)):
            yield _Ansatz([c for c, _ in chosen], [w for _, w in chosen], [(h, 0) for h in program.equalities])
        listed = list(multipliers(program, Structure(self.order, (everything,), products=1)))
        paired = {i for own in listed if len(own.constraints) > 1 for i in own.constraints}  # which implies each end
        listed = [own for own in listed if len(own.constraints) != 1 or own.constraints[0] not in paired]
        listed.sort(key=lambda own: (-own.half, len(own.constraints)))
        if program.constraints:
            weights = [self._weight(own.constraints, own.half) for own in listed]
            equalities = [(h, 2 * self.order - degree(h)) for h in program.equalities]
            yield _Ansatz([own.constraints for own in listed], weights, equalities)

    def _is_plausible(self, active: list[Poly]) -> bool:
        """Whether the Lagrangian seems to be nowhere below its value at the point."""
        tables, random = self.tables, np.random.default_rng(0)
        columns = np.array([tables.vector(p) for p in active]).reshape(-1, len(self.vector))
        steps = 1e-20j * np.eye(len(self.point))
        slopes = np.array([tables.at(self.point + step, tables.top).imag * 1e20 for step in steps])
        lagrangian = self.vector - np.linalg.lstsq(slopes @ columns.T, slopes @ self.vector, rcond=None)[0] @ columns
        moves = (random.normal(size=len(steps)) * 10 ** random.uniform(-2, 2) for _ in range(_PROBES if active else 0))
        return all(lagrangian @ tables.at(self.point + move, tables.top) > 0 for move in moves)

    def _radius(self) -> float:
        """About the length at which the terms of degree 2 and those of the top degree are alike in size."""
        sizes = np.sqrt(np.bincount(self.tables.degrees, self.vector**2 / self.tables.multinomials(self.tables.top)))
        reach = float(np.abs(self.point).max())
        if self.order == 1 or not sizes[2] * sizes[-1] > 0:
            return max(1.0, reach)
        return max(reach / 2, 2.5 * float(sizes[2] / sizes[-1]) ** (1 / (self.tables.top - 2)))

    def claim(self) -> UnverifiedCertificate | None:
        """The fit is for the excess less mu * |v|^2, at the minimizers of that. So mu is left on the diagonal."""
        if not self.slack > 0:
            return None
        tables, size = self.tables, len(self.tables.gram)
        mu = power_below(0.8 * self.slack / max((tables.at(u, self.order) ** 2).sum() for u in self.points))
        rest = accumulate(dict(self.excess), {times(m, m): mu for m in tables.monomials[:size]}, -1)
        own = Scaling.identity(replace(self.program, objective=rest))
        self.points, vector = list(map(NonlinearProgram(own).stationary, self.points)), tables.vector(rest)
        least = rational(min(float(vector @ tables.at(u, tables.top)) for u in self.points))
        rest, room = minus(rest, least), [mu + least, *[mu] * (size - 1)]
        allowed = float(mu) * (1 - _ROUNDING_SHARE)
        for ansatz in self._ansatzes():
            fitter = Fitter(self.tables, ansatz.weights, ansatz.equalities, np.array(self.points), self._radius())
            fit = fitter.fit(self.tables.vector(rest), lambda r: self.margin.needed(r) < allowed, self.clock)
            if self.margin.needed(fit.residual) < allowed:
                self.clock.say("round: Gram factors")
                return self._rounded(ansatz, fit, rest, room, float(mu) * _ROUNDING_SHARE)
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
        self, ansatz: _Ansatz, fit: Fit, rest: Poly, room: list[fmpq], error: float
    ) -> UnverifiedCertificate | None:
        scaling, tables, user = self.scaling, self.tables, self.scaling.user
        error /= 2 * len(tables.rows) / len(room) + 1  # there are about so many monomials for each row
        writer, blocks, ideal = Writer(scaling, tables), [], []
        for constraints, weight, floats in zip(ansatz.constraints, ansatz.weights, fit.factors, strict=True):
            factor = rounded(floats, error / (1 if weight.poly == ONE else 4 * len(ansatz.weights) ** 0.5))
            own = expanded(factor, tables)
            accumulate(rest, multiply(own, weight.poly) if constraints else own, -1)
            scale = scaling.unit / math.prod((scaling.constraint_units[i] for i in constraints), start=fmpq(1))
            blocks.append(Block(constraints, writer.factor(factor, scale)))
        step = power_below(error / 8)
        for (h, _), floats, unit in zip(
            ansatz.equalities, fit.multiples, scaling.constraint_units[len(user.inequalities) :], strict=True
        ):
            t = {
                m: step * int(c)
                for m, c in zip(tables.monomials, np.rint(floats / float(step)).tolist(), strict=False)
                if c
            }
            accumulate(rest, multiply(t, h), -1)
            ideal.append(fractions(scaled(scaling.to_user(t), scaling.unit / unit)))
        if (binomials := self.margin.absorbing(rest, room)) is None:
            return None
        blocks[0].squares.extend(writer.binomials(binomials, scaling.unit))
        return unproved(user, self.bound)._replace(
            order=self.order,
            epsilon=fraction(scaling.epsilon),
            norm_degree=scaling.norm_degree if scaling.epsilon else 2 * self.order,
            perturbation=fractions(self.perturbation),
            sos=[block for block in blocks if block.squares],
            ideal=ideal,
        )
