"""Proving a given bound, also where every Gram matrix for it lies on the boundary of the cone.

Maximize the least eigenvalue of the Gram matrices. If that margin is positive, round. If it is zero,
the dual matrices span a kernel that all solutions share: recognize it, restrict exactly, and repeat.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import fmpq

from ...certificate.contents import UnverifiedCertificate
from ...exact.linear import best_columns
from ...exact.polynomials import Point, Poly, rational
from ...exact.rationals import simplest_between
from ...limits import Clock, TooMuchWork
from ...reductions.scaling import Scaling
from ...solvers.conic import Iterate, Solver, SolverStatus
from ..facial_reduction import pruned, through
from ..structure import Structure
from ..system import GramBlock, System, build, to_conic
from .assembly import length, to_certificate
from .interior import precise_roundings, roundings, simple_roundings
from .projection import Projector
from .squares import Squares

_CAP = (-1,)  # an equation that is no monomial's: margin + slack = 1 keeps the margin finite
_NEAR_ZERO = 1e-7  # a margin that doubles cannot tell from zero
_TOLERANCES = (1e-7, 1e-5, 1e-4, 1e-3, 2e-2)  # for recognizing a kernel, tried in turn
_PRECISE_TOLERANCES = (1e-13, 1e-9, 1e-5, 1e-3)
_MOST_SOLVES = 14


def _with_margin(system: System) -> System:
    cap: Poly = {_CAP: fmpq(1)}
    slack = GramBlock(cap, [cap], np.zeros((1, 1), dtype=np.intp), [cap])
    return replace(system, blocks=[slack, *system.blocks], target=system.target | cap, free=[system.trace() | cap])


def _recognized(vectors: np.ndarray, tolerance: float) -> list[list[fmpq]] | None:
    """Simple rational rows with nearly the span of `vectors`."""
    reduced = np.linalg.solve(vectors[:, best_columns(vectors)[: len(vectors)]], vectors)
    reach = Fraction(tolerance)
    rows = [[simplest_between(Fraction(c) - reach, Fraction(c) + reach) for c in row] for row in reduced.tolist()]
    if any(c.denominator**2 * tolerance > 0.3 for row in rows for c in row):  # any number has such a neighbour
        return None
    return [[rational(c) for c in row] for row in rows]


def _faces(system: System, duals: Sequence[np.ndarray], tolerances: Sequence[float]) -> Iterator[System]:
    """Smaller systems, one for each likely rank of the duals. A wrong guess can only lose a proof."""
    spectra = [np.linalg.eigh(z) for z in duals]
    values = np.sort(np.concatenate([[0.0], *(np.maximum(v, 0) for v, _ in spectra)]))[::-1] + 1e-14
    gaps = values[:-1] / values[1:] * (values[:-1] > 1e-5 * values[0])
    for cut in (k for k in np.argsort(-gaps)[:3] if gaps[k] > 20):
        spans = [vectors[:, v > np.sqrt(values[cut] * values[cut + 1])].T for v, vectors in spectra]
        tried = []
        for tolerance in tolerances:
            kernels = [_recognized(span, tolerance) if len(span) else [] for span in spans]
            if not any(kernels) or kernels in tried:
                continue
            tried.append(kernels)
            blocks = [b.orthogonal_to(k or [], system) for b, k in zip(system.blocks, kernels, strict=True)]
            if (smaller := pruned(system.with_blocks(blocks))) is not None:
                yield smaller


@dataclass
class Prover:
    """With no solver, it works in high precision."""

    solver: Solver | None
    clock: Clock
    solves_left: int = _MOST_SOLVES
    refuted: bool = False  # whether the first solve found the margin plainly negative

    def solutions(self, system: System) -> Iterator[tuple[System, Squares]]:
        """Exact solutions of a pruned system without free variables, each with the face that it lies on."""
        if not system.target:
            yield system, [[] for _ in system.blocks]
            return
        if self.solves_left <= 0:
            return
        self.clock.check()
        is_first, self.solves_left = self.solves_left == _MOST_SOLVES, self.solves_left - 1
        found, duals, upper = self._in_doubles(system, self.solver) if self.solver else self._precisely(system)
        if found:
            yield from ((system, squares) for squares in found)
        elif upper < -(_NEAR_ZERO if self.solver else _NEAR_ZERO**4):
            self.refuted |= is_first
        elif duals:
            for face in _faces(system, duals, _TOLERANCES if self.solver else _PRECISE_TOLERANCES):
                if results := list(self.solutions(face)):
                    yield from results
                    return

    def _in_doubles(self, system: System, solver: Solver) -> tuple[list[Squares], list[np.ndarray], float]:
        def enough(it: Iterate) -> bool:
            return it.error < it.lower / 20 or it.error < -it.upper / 1000 or it.error < 1e-12

        widened, conic = to_conic(_with_margin(system)), to_conic(system)
        solution = solver(widened, enough, self.clock)
        best = solution.best
        if best is None or solution.verdict is not SolverStatus.STOPPED:
            return [], [], 0.0
        x = best.x[1:].copy()
        for stack in conic.stacks(x):
            stack += best.lower * np.eye(stack.shape[1])
        self.clock.say("round: Gram matrices")
        found = list(simple_roundings(system, conic, x, system.target)) if best.upper > -_NEAR_ZERO else []
        if best.lower > 0:
            found += roundings(system, Projector(conic), x, system.target)
        return found, widened.matrices(widened.A.T @ best.y)[1:], best.upper + best.error

    def _precisely(self, system: System) -> tuple[list[Squares], list[np.ndarray], float]:
        from ..high_precision import greatest_margin

        answer = greatest_margin(_with_margin(system), self.clock)
        grams = [gram + np.eye(len(gram), dtype=object) * answer.lower for gram in answer.grams[1:]]
        found = list(precise_roundings(system, grams, answer.lower)) if answer.lower > 0 else []
        return found, answer.duals[1:], answer.upper


def at_bound(
    scaling: Scaling, shape: Structure, bound: fmpq, prover: Prover, points: Sequence[Point] = ()
) -> UnverifiedCertificate | None:
    """A claim for exactly `bound`. `points` are feasible points, in the user's variables, that attain it."""
    prover.clock.say(f"build: {shape}, for a given bound")
    if not shape.reduces:  # the margin is the only free variable that a face is found with
        raise TooMuchWork("dividing by the equalities")
    system = pruned(build(scaling, shape, prover.clock, scaling.own_value(bound)))
    if system and points:
        system = pruned(through(system, [scaling.own_point(x) for x in points]))
    if system is None:
        prover.refuted = True
        return None
    claims = [to_certificate(scaling, face, squares, bound, shape.order) for face, squares in prover.solutions(system)]
    return min(claims, key=length, default=None)
