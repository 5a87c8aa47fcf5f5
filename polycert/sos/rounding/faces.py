"""Proving a given bound, also where every Gram matrix for it lies on the boundary of the cone.

Maximize the least eigenvalue of the Gram matrices. If that margin is positive, round. If it is zero,
the dual matrices span a kernel that all solutions share: recognize it, restrict exactly, and repeat.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...certificate.contents import UnverifiedCertificate
from ...exact.linear import best_columns
from ...exact.polynomials import Point, Poly, simplest_near
from ...limits import Clock, TooMuchWork
from ...reductions.scaling import Scaling
from ...solvers.conic import Iterate, Solver, SolverStatus
from ...tolerances import sos as tol
from ..facial_reduction import pruned, through
from ..high_precision import greatest_margin
from ..structure import Structure
from ..system import GramBlock, System, build, to_conic
from .assembly import length, to_certificate
from .interior import precise_roundings, roundings, simple_roundings
from .projection import Projector
from .squares import Squares

_CAP = (-1,)  # an equation that is no monomial's: margin + slack = 1 keeps the margin finite
_MOST_SOLVES = 14
_MOST_RANKS = 3  # of the duals, that are tried


class _Margin(NamedTuple):
    """What one solve for the greatest margin gives."""

    roundings: list[Squares]
    duals: list[np.ndarray]
    is_negative: bool = False  # plainly, so that the system has no solution


def with_margin(system: System) -> System:
    """The system for X − margin · I, with the margin as its free variable."""
    cap: Poly = {_CAP: fmpq(1)}
    slack = GramBlock(cap, [cap], np.zeros((1, 1), dtype=np.intp), [cap])
    return replace(system, blocks=[slack, *system.blocks], target=system.target | cap, free=[system.trace() | cap])


def guess_rational_basis(vectors: np.ndarray, tolerance: float) -> list[list[fmpq]] | None:
    """A rational basis close to the row space of `vectors`, or None if there is no simple one.

    A solver returns an arbitrary basis V. For pivot columns B, the echelon form V[:, B]⁻¹ V depends only on the space,
    so it is rational if the space is. A wrong guess can lose a proof, but cannot make a false one.
    """
    pivots = best_columns(vectors)[: len(vectors)]
    echelon = np.linalg.solve(vectors[:, pivots], vectors)
    basis = [[simplest_near(entry, tolerance) for entry in row] for row in echelon.tolist()]
    denominator = max(int(entry.q) for row in basis for entry in row)
    return basis if denominator**2 * tolerance <= tol.CHANCE_MATCH else None


def likely_ranges(duals: Sequence[np.ndarray]) -> Iterator[list[np.ndarray]]:
    """For each wide gap in the joint spectrum of the duals, the widest first, each dual's eigenvectors above it."""
    spectra = [np.linalg.eigh(z) for z in duals]
    values = np.sort(np.concatenate([[0.0], *(np.maximum(v, 0) for v, _ in spectra)]))[::-1] + tol.DUAL_NOISE
    gaps = values[:-1] / values[1:] * (values[:-1] > tol.DUAL_RANGE * values[0])
    for cut in np.argsort(-gaps)[:_MOST_RANKS]:
        if gaps[cut] > tol.DUAL_GAP:
            yield [vectors[:, v > np.sqrt(values[cut] * values[cut + 1])].T for v, vectors in spectra]


def _faces(system: System, duals: Sequence[np.ndarray], tolerances: Sequence[float]) -> Iterator[System]:
    """Smaller systems. At a margin of zero, every solution X has X Z = 0, so the range of Z is in its kernel."""
    for ranges in likely_ranges(duals):
        tried = []
        for tolerance in tolerances:
            kernels = [guess_rational_basis(own, tolerance) if len(own) else [] for own in ranges]
            if not any(kernels) or kernels in tried:
                continue
            tried.append(kernels)
            blocks = [b.orthogonal_to(k or [], system) for b, k in zip(system.blocks, kernels, strict=True)]
            if (smaller := pruned(system.with_blocks(blocks))) is not None:
                yield smaller


@dataclass
class Prover:
    """Solves systems exactly, within a budget of solves. With no solver, it works in high precision."""

    solver: Solver | None
    clock: Clock
    solves_left: int = _MOST_SOLVES
    refuted: bool = False  # whether the first solve found the margin plainly negative

    def solutions(self, system: System) -> Iterator[tuple[System, Squares]]:
        """Exact solutions of a system without free variables, each with the face that it lies on.

        The system has been through `pruned`. The faces that the duals suggest are searched depth first, and the first
        one that has solutions ends the search.
        """
        if not system.target:
            yield system, [[] for _ in system.blocks]
            return
        if self.solves_left <= 0:
            return
        self.clock.check()
        is_first = self.solves_left == _MOST_SOLVES
        self.solves_left -= 1
        margin = self._in_doubles(system, self.solver) if self.solver else self._precisely(system)
        if margin.roundings:
            yield from ((system, squares) for squares in margin.roundings)
        elif margin.is_negative:
            self.refuted |= is_first
        elif margin.duals:
            for face in _faces(system, margin.duals, tol.KERNEL_ERRORS if self.solver else tol.KERNEL_ERRORS_PRECISE):
                if results := list(self.solutions(face)):
                    yield from results
                    return

    def _in_doubles(self, system: System, solver: Solver) -> _Margin:
        def is_sign_known(it: Iterate) -> bool:
            return it.error < it.lower / 20 or it.error < -it.upper / 1000 or it.error < tol.MARGIN_SOLVED

        widened, conic = to_conic(with_margin(system)), to_conic(system)
        solution = solver(widened, is_sign_known, self.clock)
        best = solution.best
        if best is None or solution.verdict is not SolverStatus.STOPPED:
            return _Margin([], [])
        x = best.x[1:].copy()  # without the slack
        for stack in conic.stacks(x):
            stack += best.lower * np.eye(stack.shape[1])
        self.clock.say("round: Gram matrices")
        found = list(simple_roundings(system, conic, x, system.target)) if best.upper > -tol.ZERO_MARGIN else []
        if best.lower > 0:
            found += roundings(system, Projector(conic), x, system.target)
        duals = widened.matrices(widened.A.T @ best.y)[1:]
        return _Margin(found, duals, best.upper + best.error < -tol.ZERO_MARGIN)

    def _precisely(self, system: System) -> _Margin:
        answer = greatest_margin(with_margin(system), self.clock)
        grams = [gram + np.eye(len(gram), dtype=object) * answer.lower for gram in answer.grams[1:]]
        found = list(precise_roundings(system, grams, answer.lower)) if answer.lower > 0 else []
        return _Margin(found, [z.astype(float) for z in answer.duals[1:]], answer.upper < -tol.ZERO_MARGIN_PRECISE)


def at_bound(
    scaling: Scaling, structure: Structure, bound: fmpq, prover: Prover, points: Sequence[Point] = ()
) -> UnverifiedCertificate | None:
    """A certificate of exactly `bound`. `points` are feasible points, in the user's variables, that attain it."""
    prover.clock.say(f"build: {structure}, for a given bound")
    if not structure.reduces:  # the margin is the only free variable that a face is found with
        raise TooMuchWork("dividing by the equalities")
    system = pruned(build(scaling, structure, prover.clock, scaling.own_value(bound)))
    if system and points:
        system = pruned(through(system, [scaling.own_point(x) for x in points]))
    if system is None:
        prover.refuted = True
        return None
    found = [to_certificate(scaling, *solution, bound, structure.order) for solution in prover.solutions(system)]
    return min(found, key=length, default=None)
