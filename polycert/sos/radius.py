"""The paper's epsilon*: the least ||p|| for which f - p - gamma is in Q(g) for some gamma."""

from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from ..exact.linear import Span
from ..exact.polynomials import to_float
from ..exact.program import Program
from ..limits import Clock
from ..points.scalings import natural_scaling
from ..reductions.scaling import Scaling
from ..solvers.conic import Solver, SolverStatus
from .structure import dense_structure
from .system import System, build, to_conic

_SHARP = 1e-7  # a relative error at which no second frame is tried
_USABLE = 1e-4  # a larger relative error is no answer


class Radius(NamedTuple):
    value: float
    error: float

    def exceeds(self, epsilon: float, scale: float) -> bool:
        """Whether epsilon* is plainly above `epsilon`, for an objective with coefficients of about `scale`."""
        return self.value - 10 * self.error - 1e-8 * scale > epsilon


def _at_infinity(system: System) -> System:
    """With gamma free, the moment side has y_0 = 0, and so no interior. Remove the rows that this makes zero.

    A zero on the diagonal of a moment matrix makes its row zero, so that row's products become free.
    """
    span, free, blocks = Span(), [], list(system.blocks)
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
    system = _at_infinity(build(scaling, dense_structure(scaling.user, order), clock))
    if len(system.free) >= len(system.rows):
        return Radius(0.0, 0.0)
    conic = replace(to_conic(system), radius=None)
    solution = solver(conic, lambda it: it.error < 1e-10, clock)
    best = solution.best
    if best is None or solution.verdict is not SolverStatus.STOPPED:
        return None
    scale = to_float(scaling.epsilon)
    return Radius(max(0.0, -best.upper) * scale, best.error * scale)


def least_radius(program: Program, order: int, solver: Solver, clock: Clock) -> Radius | None:
    """epsilon*, or None if the solver does not get near it."""
    clock.say("build: epsilon*")
    top = 2 * program.least_order
    leading = [abs(c) for m, c in program.objective.items() if len(m) == top]
    start = Scaling.identity(program, max(leading, default=fmpq(1)), top)
    found: list[Radius] = []
    for scaling in (start, natural_scaling(start)):
        found += filter(None, [_measure(scaling, order, solver, clock)])
        if found and found[-1].error < _SHARP * max(found[-1].value, to_float(start.epsilon)):
            break
    best = min(found, key=lambda radius: radius.error, default=None)
    return best if best and best.error < _USABLE * max(best.value, to_float(start.epsilon)) else None
