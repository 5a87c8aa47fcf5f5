"""A semidefinite leaf: the moment relaxation on one box, with its order raised part by part."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import Block, Leaf, Monomial, Side
from ..exact.boxes import Ends
from ..exact.polynomials import (
    Point,
    Poly,
    degree,
    evaluate,
    is_bound,
    log2,
    minus,
    multiply,
    on_grid,
    power_of_two,
    rational,
    scaled,
    times,
    to_float,
    variables_of,
)
from ..exact.program import Program
from ..limits import Clock
from ..reductions.scaling import Scaling, coordinate
from ..solvers.conic import Iterate, Solver
from ..sos.facial_reduction import pruned
from ..sos.moments import Moments
from ..sos.partial import Patches, least_patches, order_on, partial_structure, raised, with_patch
from ..sos.rounding.greatest import Relaxation
from ..sos.sparsity import SignClasses
from ..sos.structure import Size, size_of
from ..sos.system import build, to_conic
from .leaves import Proof

_ACTIVE = 1e-4  # relative to its terms: an inequality that the best point meets this closely is in from the start
_RAISED = 3  # constraints in a round, at least
_SOLVED = 0.2  # the share of the allowed error at which the solver stops
_HOPELESS = 30  # times its error: a value so far below the cutoff need not be known better


class Bounded(NamedTuple):
    proof: Proof | None
    starts: list[np.ndarray]  # for local searches
    x: np.ndarray
    errors: np.ndarray  # for each variable
    mismatches: list[
        tuple[float, Poly]
    ]  # for the objective's terms and each constraint, how far from a point's the moments are


def box_scaling(program: Program, ends: Ends, objective_scale: fmpq = 1) -> Scaling:
    """In which the box is about [-1, 1] in each variable that has both ends."""
    centre, scale = [], []
    for low, high in ends:
        is_closed = low is not None and high is not None
        scale.append(power_of_two(log2(high - low) - 1) if is_closed and high > low else fmpq(1))
        middle = (low + high) / 2 if is_closed else next((end for end in (low, high) if end is not None), fmpq(0))
        centre.append(on_grid(middle, scale[-1] / 8) if low != high or not is_closed else middle)
    return replace(Scaling.identity(program).moved(centre, scale), objective_scale=objective_scale)


@dataclass(frozen=True)
class Squared:
    program: Program
    patches: Patches
    solver: Solver
    objective_scale: fmpq

    @classmethod
    def around(cls, program: Program, best: Point | None, solver: Solver, objective_scale: fmpq) -> "Squared":
        def is_active(g: Poly, x: Point) -> bool:
            return evaluate(g, x) <= rational(_ACTIVE) * evaluate({m: abs(c) for m, c in g.items()}, list(map(abs, x)))

        needed = [*program.equalities, *(g for g in program.inequalities if best is None or is_active(g, best))]
        return cls(program, least_patches(program, needed), solver, objective_scale)

    @cached_property
    def _signs(self) -> SignClasses:
        return SignClasses(m for p in (self.program.objective, *self.program.constraints) if not is_bound(p) for m in p)

    @property
    def is_symmetric(self) -> bool:
        return any(self._signs.of((i,)) for i in range(self.program.size))

    def _on(self, ends: Ends) -> tuple[Program, list[tuple[Any, ...]]]:
        """The program with the box in place of its bounds, and the factors of a leaf that each inequality is."""
        kept = [k for k, g in enumerate(self.program.inequalities) if not is_bound(g)]
        factors: list[tuple[Any, ...]] = [(k,) for k in kept]
        inequalities = [self.program.inequalities[k] for k in kept]
        for i, (low, high) in enumerate(ends):
            own: dict[tuple[Any, ...], Poly] = {
                (Side((i,), sign < 0),): scaled(minus(coordinate(i), end), sign)
                for end, sign in ((low, 1), (high, -1))
                if end is not None
            }
            # The product of the two sides implies them, and keeps a symmetry; at order 1 they also pair with others.
            is_paired = order_on(self.patches, [i]) == 1 and not (
                self._signs.of((i,)) and len(own) == 2 and low == -high
            )
            if len(own) == 2 and not is_paired:
                own = {(Side((i,), False), Side((i,), True)): multiply(*own.values())}
            factors += own
            inequalities += own.values()
        return Program(
            self.program.variables, self.program.objective, tuple(inequalities), self.program.equalities
        ), factors

    def size(self, ends: Ends) -> Size:
        program = self._on(ends)[0]
        return size_of(program, partial_structure(program, self.patches))

    def bound(self, ends: Ends, cutoff: fmpq | None, clock: Clock) -> Bounded | None:
        program, factors = self._on(ends)
        scaling, shape = box_scaling(program, ends, self.objective_scale), partial_structure(program, self.patches)
        system = pruned(build(scaling, shape, clock))
        if system is None or not system.free[0]:
            return None
        relaxation = Relaxation(scaling, system, to_conic(system), shape.order, cutoff)
        goal = math.inf if cutoff is None else to_float(scaling.own_value(cutoff))

        def enough(it: Iterate) -> bool:
            is_hopeless = it.upper + _HOPELESS * it.error < goal and it.error < 1e-5 * (1 + abs(it.upper))
            return is_hopeless or it.error <= _SOLVED * relaxation.goal(it.lower)

        solution = self.solver(relaxation.conic, enough, clock)
        if solution.best is None:
            return None
        claim, proof = next(relaxation.claims(solution, clock), None), None
        if claim:
            sos = [Block(tuple(f for i in block.constraints for f in factors[i]), block.squares) for block in claim.sos]
            proof = Proof(Leaf(sos, {j: t for j, t in enumerate(claim.ideal) if t}, [], {}), rational(claim.bound))
        moments = Moments(scaling.program, shape, system, solution.best.y)
        starts = [np.array(list(map(to_float, scaling.user_point(np.nan_to_num(u))))) for u in moments.atoms()[:2]]
        return Bounded(proof, starts, *self._read(scaling, moments))

    def _read(self, scaling: Scaling, moments: Moments) -> tuple[np.ndarray, np.ndarray, list[tuple[float, Poly]]]:
        mean, own = np.nan_to_num(moments.mean), scaling.program
        errors, mismatches = np.zeros(own.size), []
        for p in [*({m: c} for m, c in own.objective.items()), *own.constraints]:
            gaps = {m: abs(to_float(c)) * _defect(moments, m) for m, c in p.items() if len(m) > 1}
            for m, gap in gaps.items():
                errors[list(set(m))] += gap
            mismatches.append((sum(gaps.values()), p))
        x = np.array([to_float(c) for c in scaling.user_point(mean)])
        return x, errors * moments.spread, sorted(mismatches, key=lambda item: -item[0])

    def higher(self, bounded: Bounded) -> "Squared":
        """With the constraints that the moments' point breaks, or else higher where they are least like a point's."""
        patches, count = self.patches, max(_RAISED, len(self.patches) // 2)
        x = [rational(c) for c in bounded.starts[0].tolist()]
        left_out = (g for g in self.program.inequalities if degree(g) > 2 * order_on(patches, variables_of(g)))
        if broken := [g for g in left_out if evaluate(g, x) < 0]:
            for g in broken:
                patches = with_patch(patches, tuple(sorted(variables_of(g))), (degree(g) + 1) // 2)
            return replace(self, patches=patches)
        worst = [p for gap, p in bounded.mismatches[:count] if gap > bounded.mismatches[0][0] / 10]
        for p in worst:
            if order_on(patches, variables_of(p)) == order_on(self.patches, variables_of(p)):  # once in a round
                patches = raised(patches, variables_of(p), (degree(p) + 1) // 2)
        return replace(self, patches=patches)


def _defect(moments: Moments, m: Monomial) -> float:
    """How far y_ab^2 is below y_aa * y_bb for the two halves of m, or for a square y_aa above y_a^2. 0 at a point."""
    a, b = m[: len(m) // 2], m[len(m) // 2 :]
    a, b = ((), a) if a == b else (a, b)
    defect = math.sqrt(abs(moments.of(times(a, a)) * moments.of(times(b, b)))) - abs(moments.of(times(a, b)))
    return abs(defect) if math.isfinite(defect) else 0.0
