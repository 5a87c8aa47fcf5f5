"""The default solver: CVXOPT's conelp, with a KKT solver that knows the structure of moment matrices.

conelp has no callback, and returns only its last iterate, while rounding also needs earlier ones. But to form its
residuals it applies G, G' and A' to the current iterate, just before it asks for a factorization, and so the iterate
is what those operators saw last. CVXOPT does not document this order, so `_check_order_of_calls` tests it before use.
"""

from collections.abc import Callable
from functools import cache

import cvxopt
import numpy as np
from cvxopt import matrix, solvers
from scipy.sparse import csc_array

from ..errors import PolycertError
from ..limits import Clock
from ..tolerances import solvers as tol
from . import many_blocks
from .conic import Conic, Enough, Iterate, Solution, SolverStatus
from .kkt import MOST_ITERATIONS, ConeProgram, NesterovTodd
from .monitor import Monitor, Stop
from .threads import one_blas_thread

_MANY_BLOCKS = 300  # of more than one row; conelp's time is quadratic in their number
_OPTIONS = {"show_progress": False, "abstol": tol.NO_GAP, "reltol": tol.NO_GAP, "feastol": tol.INFEASIBILITY}
_VERDICTS = {"primal infeasible": SolverStatus.EMPTY, "dual infeasible": SolverStatus.UNBOUNDED}


def _view(vector: matrix) -> np.ndarray:
    return np.asarray(vector).reshape(-1) if len(vector) else np.zeros(0)


class _Conelp:
    """One call of conelp, which shows `watch` the iterate at the start of each iteration."""

    def __init__(self, program: ConeProgram, watch: Callable[[Iterate | None], None]) -> None:
        self.program = program
        self.watch = watch
        self.seen: dict[str, matrix] = {}  # the last argument of each operator

    def _operator(self, name: str, forward: Callable, backward: Callable) -> Callable:
        """v := alpha · M u + beta · v, for a matrix M or its transpose, as conelp takes it."""

        def apply(u: matrix, v: matrix, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
            self.seen[name + trans] = u
            product = forward(_view(u)) if trans == "N" else backward(_view(u))
            _view(v)[:] = alpha * product + (beta * _view(v) if beta else 0)

        return apply

    def _kkt_solver(self, w: dict) -> Callable[[matrix, matrix, matrix], None]:
        program = self.program
        self.watch(program.iterate(*(_view(self.seen[key]) for key in ("GN", "AT", "GT"))))
        blocks = map(np.asarray, w["rti"])
        roots = {n: np.array([next(blocks) for _ in stack]) for n, stack in program.stacks(program.mirror).items()}
        scaling = NesterovTodd(_view(w["di"]), roots)
        if program.ball_size:
            scaling = scaling._replace(v=_view(w["v"][0]), beta=w["beta"][0])
        solve = program.factor(scaling)

        def solve_in_place(bx: matrix, by: matrix, bz: matrix) -> None:
            x, y, z = map(_view, (bx, by, bz))
            x[:], y[:], z[:] = solve(x, y, z)

        return solve_in_place

    def run(self, iterations: int = MOST_ITERATIONS) -> tuple[str, Iterate | None]:
        """conelp's status, and the iterate that it returns. Options go with the call, so its global ones stay."""
        program = self.program
        x, identity = program.start()
        balls = [program.ball_size] if program.ball_size else []
        answer = solvers.conelp(
            c=matrix(program.cost),
            G=self._operator("G", lambda x: -(program.lift @ x), lambda z: -(program.adjoint @ z[program.mirror])),
            h=matrix(0 * identity),
            dims={"l": program.scalars, "q": balls, "s": program.conic.sizes[program.scalars :]},
            A=self._operator("A", lambda x: program.border.T @ x, lambda y: program.border @ y),
            b=matrix(program.right),
            primalstart={"x": matrix(x), "s": matrix(identity)},
            dualstart={"y": matrix(0 * program.right), "z": matrix(identity)},
            kktsolver=self._kkt_solver,
            options=_OPTIONS | {"maxiters": iterations, "refinement": program.refinements},
        )
        if answer["status"] in _VERDICTS:
            return answer["status"], None
        return answer["status"], program.iterate(*(_view(answer[key]) for key in "xyz"))


@cache
def _check_order_of_calls(conelp: Callable) -> None:
    """Raise PolycertError unless the iterate that we see after one iteration is the one that conelp would return.

    The test problem is the relaxation of min x² + x. It is solved once for each function `conelp`.
    """
    hankel = csc_array(np.eye(3)[:, [0, 1, 1, 2]])
    program = ConeProgram(Conic([2], hankel, np.array([0.0, 1.0, 1.0]), np.eye(3, 1), csc_array((3, 0))))
    seen: list[Iterate | None] = []
    try:
        _Conelp(program, seen.append).run(iterations=2)
        ours = np.hstack(seen[1] or ())
        returned = np.hstack(_Conelp(program, seen.append).run(iterations=1)[1] or ())
        is_same = np.allclose(ours, returned, rtol=0, atol=tol.SAME_ITERATE)
    except (LookupError, TypeError, ValueError):  # an operator was not called, or was called differently
        is_same = False
    if not is_same:
        raise PolycertError(
            f"polycert cannot read the iterates of CVXOPT {cvxopt.__version__}: "
            "install CVXOPT 1.3.3, or choose the solver picos or scs"
        )


def solve(conic: Conic, enough: Enough, clock: Clock) -> Solution:
    """Run the interior-point method until the monitor stops it, and return its last iterates.

    A long chain of small blocks without a ball goes to `many_blocks`, which does the same method in linear time.
    """
    program = ConeProgram(conic)
    monitor = Monitor(program, enough, clock)
    try:
        with one_blas_thread(conic.is_small):
            if len(conic.sizes) - program.scalars > _MANY_BLOCKS and not program.ball_size:
                status = many_blocks.run(program, monitor.watch)
            else:
                _check_order_of_calls(solvers.conelp)
                status, last = _Conelp(program, monitor.watch).run()
                monitor.record(last if status == "optimal" else None)
    except (Stop, ArithmeticError, ValueError):  # the last two are how a numerical breakdown is reported
        status = "unknown"
    verdict = _VERDICTS.get(status, SolverStatus.STOPPED)
    return Solution(verdict, [] if verdict is SolverStatus.EMPTY else monitor.iterates)
