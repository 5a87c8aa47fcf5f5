"""The paper's epsilon*: the least ‖p‖ for which f − p − γ is in the quadratic module Q(g) for some γ.

Below this radius the perturbed relaxation is unbounded. The value is a numerical estimate, and is not proved.
"""

from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from ..exact.linear import Span
from ..exact.polynomials import to_float
from ..limits import Clock
from ..model.program import Program
from ..points.scalings import natural_scaling
from ..reductions.scaling import Scaling
from ..solvers.conic import Solver, SolverStatus
from ..tolerances import sos as tol
from .structure import dense_structure
from .system import System, build, to_conic


class Radius(NamedTuple):
    value: float
    error: float

    def exceeds(self, epsilon: float, scale: float) -> bool:
        """Whether epsilon* is plainly above `epsilon`, for an objective with coefficients of about `scale`."""
        return self.value - 10 * self.error - tol.RADIUS_NOISE * scale > epsilon


def _at_infinity(system: System) -> System:
    """With gamma free, the moment side has y_0 = 0, and so no interior. Remove the rows that this makes zero.

    A zero on the diagonal of a moment matrix makes its row zero, so that row's products become free.
    """
    span = Span()
    free = []
    blocks = list(system.blocks)
    zero = list(system.free)
    while zero:
        free += [p for p in zero if span.add(p)]
        zero = []
        for b, block in enumerate(blocks):
            dead = [i for i, k in enumerate(block.index.diagonal()) if block.images[k] in span]
            zero += [block.images[k] for k in set(block.index[dead].ravel().tolist())]
            blocks[b] = block.keeping([i for i in range(block.size) if i not in dead])
    return replace(system, free=free).with_blocks(blocks)


def _measure(scaling: Scaling, order: int, solver: Solver, clock: Clock) -> Radius | None:
    """epsilon* from one solve in this scaling, whose own epsilon serves as the unit."""
    system = _at_infinity(build(scaling, dense_structure(scaling.user, order), clock))
    if len(system.free) >= len(system.rows):
        return Radius(0.0, 0.0)
    conic = replace(to_conic(system), radius=None)
    solution = solver(conic, lambda it: it.error < tol.RADIUS_SOLVED, clock)
    best = solution.best
    if best is None or solution.verdict is not SolverStatus.STOPPED:
        return None
    scale = to_float(scaling.epsilon)
    return Radius(max(0.0, -best.upper) * scale, best.error * scale)


def least_radius(program: Program, order: int, solver: Solver, clock: Clock) -> Radius | None:
    """epsilon*, or None if the solver does not get near it. A rough answer is tried again in scaled variables."""
    clock.say("build: epsilon*")
    top = 2 * program.least_order
    leading = [abs(c) for m, c in program.objective.items() if len(m) == top]
    start = Scaling.identity(program, max(leading, default=fmpq(1)), top)
    found: list[Radius] = []
    for scaling in (start, natural_scaling(start)):
        found += filter(None, [_measure(scaling, order, solver, clock)])
        if found and found[-1].error < tol.RADIUS_SHARP * max(found[-1].value, to_float(start.epsilon)):
            break
    best = min(found, key=lambda radius: radius.error, default=None)
    return best if best and best.error < tol.RADIUS_USABLE * max(best.value, to_float(start.epsilon)) else None
