"""A semidefinite bound for a node: the moment relaxation on its box, with the order raised part by part.

The order is raised only on the variables where the moments are least like those of a point, as in the multi-ordered
hierarchy of Josz and Molzahn.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import Block, Leaf, Monomial, Side
from ..exact.intervals import Ends, box_of
from ..exact.polynomials import (
    Point,
    Poly,
    accumulate,
    degree,
    evaluate,
    is_bound,
    minus,
    multiply,
    rational,
    rationals,
    scaled,
    times,
    to_float,
    variables_of,
)
from ..limits import Clock
from ..model.program import Program
from ..reductions.scaling import Scaling
from ..solvers.conic import Iterate, Solver
from ..sos.facial_reduction import pruned
from ..sos.moments import Moments
from ..sos.partial import Patches, joined, least_patches, order_on, partial_structure, raised, with_patch
from ..sos.rounding.assembly import expanded_squares
from ..sos.rounding.greatest import Relaxation
from ..sos.sparsity import SignClasses
from ..sos.structure import Size, size_of
from ..sos.system import build, to_conic
from ..tolerances.branching import ACTIVE, ROUGHLY_SOLVED
from .boxes import box_scaling
from .leaves import NodeProof, ValidRow, polynomial_of
from .needle import along_needle
from .slacks import WithoutSlacks

_RAISED = 3  # constraints in a round, at least
_NOTABLE = 0.01  # the share of the worst defect from which another one is worth a higher order
_SOLVED = 0.2  # the share of the allowed error at which the solver stops
_NOISE = 10  # times its error: a value so near the cutoff may reach it
_HOPELESS = 30  # times its error: a value so far below the cutoff need not be known better

Factors = tuple[int | Side, ...]


class MomentBound(NamedTuple):
    proof: NodeProof | None
    starts: list[np.ndarray]  # for local searches
    x: np.ndarray  # the mean
    errors: np.ndarray  # for each variable
    defects: list[tuple[float, Poly]]  # of the objective's terms and of the constraints, the worst first


def _sign_classes(program: Program) -> SignClasses:
    return SignClasses(m for p in (program.objective, *program.constraints) if not is_bound(p) for m in p)


def is_symmetric(program: Program) -> bool:
    """Whether some change of signs keeps all but the variable bounds."""
    signs = _sign_classes(program)
    return any(signs.of((i,)) for i in range(program.size))


@dataclass(frozen=True)
class BoxRelaxation:
    """A relaxation structure for any box. `patches` gives the sets of variables that have a higher order than 1."""

    slacks: WithoutSlacks
    patches: Patches
    solver: Solver
    objective_scale: fmpq
    best: Point | None = field(default=None, compare=False)  # the incumbent

    @classmethod
    def around(cls, program: Program, best: Point | None, solver: Solver, objective_scale: fmpq) -> "BoxRelaxation":
        """The least that holds the equalities, and the inequalities that are active at the incumbent."""

        def is_active(g: Poly, x: Point) -> bool:
            return evaluate(g, x) <= rational(ACTIVE) * evaluate({m: abs(c) for m, c in g.items()}, list(map(abs, x)))

        slacks = WithoutSlacks(program)
        reduced = slacks.program
        needed = [*reduced.equalities, *(g for g in reduced.inequalities if best is None or is_active(g, best))]
        return cls(slacks, least_patches(reduced, needed), solver, objective_scale, best)

    @property
    def program(self) -> Program:
        return self.slacks.program

    @cached_property
    def _signs(self) -> SignClasses:
        return _sign_classes(self.program)

    def _on(self, box: Ends) -> tuple[Program, list[Factors]]:
        """The program with the box in place of its bounds, and the factors of a leaf that each inequality is."""
        program = self.program
        stated = enumerate(program.inequalities)
        inequalities: dict[Factors, Poly] = {(k,): g for k, g in stated if g and not is_bound(g)}
        for i, (low, high) in enumerate(box):
            inequalities |= self._sides(i, low, high)
        on_box = Program(program.variables, program.objective, tuple(inequalities.values()), program.equalities)
        return on_box, list(inequalities)

    def _sides(self, i: int, low: fmpq | None, high: fmpq | None) -> dict[Factors, Poly]:
        """The product of the two sides implies them, and keeps a symmetry. At order 1 they are stronger apart."""
        sides: dict[Factors, Poly] = {}
        for end, sign in ((low, 1), (high, -1)):
            if end is not None:
                sides[Side((i,), sign < 0),] = scaled(minus(self.slacks.substitution.images[i], end), sign)
        if low is None or high is None or i in self.slacks.values:
            return sides
        if order_on(self.patches, [i]) == 1 and not (self._signs.of((i,)) and low == -high):
            return sides
        return {(Side((i,), False), Side((i,), True)): multiply(*sides.values())}

    def _scaling(self, program: Program, box: Ends) -> Scaling:
        scaling = box_scaling(program, box, self.objective_scale)
        classes = defaultdict(list)  # the variables that change their signs together
        for i in range(program.size):
            classes[self._signs.of((i,))].append(i)
        mixed = max((own for sign, own in classes.items() if sign), key=len, default=[])
        if self.best and len(mixed) > 1 and order_on(self.patches, mixed) > 1:
            return along_needle(scaling, mixed, self.best)
        return scaling

    def size(self, box: Ends) -> Size:
        program = self._on(box)[0]
        return size_of(program, partial_structure(program, self.patches))

    def bound(self, box: Ends, cutoff: fmpq | None, clock: Clock) -> MomentBound | None:
        """Solve the relaxation on this box, and round it to a leaf. None if it gives neither a bound nor moments.

        The solver stops early once its value is so far below the cutoff that the node will be split anyway.
        """
        program, factors = self._on(box)
        scaling = self._scaling(program, box)
        structure = partial_structure(program, self.patches)
        system = pruned(build(scaling, structure, clock))
        if system is None or not system.free[0]:
            return None
        relaxation = Relaxation(scaling, system, to_conic(system), structure.order, cutoff)
        goal = math.inf if cutoff is None else to_float(scaling.own_value(cutoff))

        def enough(it: Iterate) -> bool:
            is_hopeless = it.upper + _HOPELESS * it.error < goal and it.error < ROUGHLY_SOLVED * (1 + abs(it.upper))
            return is_hopeless or it.error <= _SOLVED * relaxation.goal(it.lower)

        solution = self.solver(relaxation.conic, enough, clock)
        if solution.best is None:
            return None
        proof = None
        if found := next(relaxation.claims(solution, clock), None):
            sos = [Block(tuple(f for i in block.constraints for f in factors[i]), block.squares) for block in found.sos]
            ideal = {j: t for j, t in enumerate(found.ideal) if t} | self._for_slacks(sos, box)
            proof = NodeProof(Leaf(sos, ideal, [], {}), rational(found.bound))
        bound = _with_moments(proof, scaling, Moments(scaling.program, structure, system, solution.best.y))
        if solution.best.upper + _NOISE * solution.best.error >= goal:  # no higher order could be told from this one
            bound = bound._replace(defects=[])
        return bound._replace(starts=list(map(self.slacks.point_back, bound.starts)), x=self.slacks.point_back(bound.x))

    def _for_slacks(self, sos: list[Block], box: Ends) -> dict[int, Poly]:
        """The multipliers that make the identity hold with the slacks back in the objective and in the factors."""
        original, intervals = self.slacks.original, box_of(box)
        remainder = dict(original.objective)
        for factors, squares in sos:
            weight = polynomial_of(original, intervals, ValidRow(factors))
            if not variables_of(weight).isdisjoint(self.slacks.values):
                multiplier = expanded_squares([(rational(w), rationals(p)) for w, p in squares])
                accumulate(remainder, multiply(weight, multiplier), -1)
        return self.slacks.multipliers(remainder)

    def higher(self, last: MomentBound) -> "BoxRelaxation":
        """With the constraints that the moments' point breaks, or else higher where they are least like a point's.

        The cost grows steeply with the order, so the parts that have the lowest one are raised first.
        """
        if not last.defects:
            return self
        patches = self.patches
        x = [rational(c) for c in last.starts[0].tolist()]
        left_out = (g for g in self.program.inequalities if degree(g) > 2 * order_on(patches, variables_of(g)))
        if broken := [g for g in left_out if evaluate(g, x) < 0]:
            for g in broken:
                patches = with_patch(patches, tuple(sorted(variables_of(g))), (degree(g) + 1) // 2)
            return replace(self, patches=patches)
        flawed = [p for defect, p in last.defects if defect > last.defects[0][0] * _NOTABLE]
        lowest = min((order_on(patches, variables_of(p)) for p in flawed), default=1)
        flawed = [p for p in flawed if order_on(patches, variables_of(p)) == lowest]
        for p in flawed[: max(_RAISED, len(self.patches) // 2)]:
            if order_on(patches, variables_of(p)) == lowest:  # unless this round has raised it already
                patches = raised(patches, variables_of(p), (degree(p) + 1) // 2)
        return replace(self, patches=joined(patches))


def _with_moments(proof: NodeProof | None, scaling: Scaling, moments: Moments) -> MomentBound:
    def in_user_variables(u: np.ndarray) -> np.ndarray:
        return np.array([to_float(c) for c in scaling.point_back(np.nan_to_num(u))])

    program = scaling.program
    errors = np.zeros(program.size)
    defects = []
    for p in [*({m: c} for m, c in program.objective.items()), *program.constraints]:
        by_term = {m: abs(to_float(c)) * _defect(moments, m) for m, c in p.items() if len(m) > 1}
        for m, defect in by_term.items():
            errors[list(set(m))] += defect
        defects.append((sum(by_term.values()), p))
    defects.sort(key=lambda item: -item[0])
    starts = list(map(in_user_variables, moments.atoms()[:2]))
    return MomentBound(proof, starts, in_user_variables(moments.mean), errors * moments.spread, defects)


def _defect(moments: Moments, m: Monomial) -> float:
    """How far y_ab^2 is below y_aa * y_bb for the two halves of m, or for a square y_aa above y_a^2. 0 at a point."""
    a, b = m[: len(m) // 2], m[len(m) // 2 :]
    if a == b:
        a = ()
    defect = math.sqrt(abs(moments.of(times(a, a)) * moments.of(times(b, b)))) - abs(moments.of(times(a, b)))
    return abs(defect) if math.isfinite(defect) else 0.0
