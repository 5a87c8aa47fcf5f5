"""Linear and mixed-integer linear programs, by HiGHS. This is the only module that calls it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import highspy
import numpy as np

from ..limits import Clock
from ..tolerances.branching import LP_FEASIBILITY
from .sparse import Rows

if TYPE_CHECKING:
    from scipy.sparse import sparray

_INFINITE = 1e20  # HiGHS takes a bound or a cost of this size for infinite
_LEAST_SECONDS = 0.05  # that a solve is given
_SLICE_SECONDS = 1.0
_MOST_SLICES = 600  # the limit on iterations starts anew with each
_ERROR = highspy.HighsStatus.kError
_NODE_OPTIONS: dict[str, str | float] = {
    "presolve": "off",  # it would cost more than these small programs do, and lose the ray of an infeasible one
    "primal_feasibility_tolerance": LP_FEASIBILITY,
    "dual_feasibility_tolerance": LP_FEASIBILITY,
    "simplex_scale_strategy": 0,  # rows and columns come scaled
    "simplex_iteration_limit": 200_000,
}
_BASIS_OPTIONS: dict[str, str | float] = {
    "primal_feasibility_tolerance": LP_FEASIBILITY,
    "dual_feasibility_tolerance": LP_FEASIBILITY,
    "small_matrix_value": 1e-12,  # the least that it allows; smaller entries are dropped
}
_MANY_ROWS = 5_000  # from here on the interior-point method, with its crossover to a basis, is usually faster
_BASIC, _AT_UPPER = int(highspy.HighsBasisStatus.kBasic), int(highspy.HighsBasisStatus.kUpper)


class LinearProgram(NamedTuple):
    """Minimize cost·z where lower <= matrix z <= upper and low <= z <= high."""

    cost: np.ndarray
    matrix: Rows
    lower: np.ndarray
    upper: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Basis(NamedTuple):
    """A column or a row that is not basic is at one of its bounds, or at 0 if it has none."""

    is_basic_column: np.ndarray
    is_at_upper: np.ndarray  # for each column
    is_basic_row: np.ndarray


class Vertex(NamedTuple):
    """An optimal z and the rows' duals. Without a z, the duals are a Farkas ray, which shows that there is none."""

    z: np.ndarray | None
    duals: np.ndarray


class Simplex:
    """Minimizes c'z for z in a box and lower <= A z <= upper, and keeps its basis as rows are added and c changes.

    HiGHS refuses a matrix entry of 1e15 or more, and a lower bound of 1e20 or more. It would then solve the program
    without those rows or columns, so such a program counts as unsolved until the next `start`. An upper bound of 1e20
    or more is no bound to it, which only relaxes the program.
    """

    def __init__(self, options: Mapping[str, str | float] = _NODE_OPTIONS) -> None:
        self._highs = highspy.Highs()
        self._is_refused = False
        for name, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(name, value)

    def start(self, low: np.ndarray, high: np.ndarray) -> None:
        """Begin a new program, with these bounds on z and no rows."""
        self._highs.clearModel()
        self._is_refused = self._highs.addVars(len(low), low, high) == _ERROR

    def add_rows(self, rows: Rows, lower: np.ndarray, upper: np.ndarray) -> None:
        starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        status = self._highs.addRows(len(lower), lower, upper, len(rows.data), starts, columns, rows.data)
        self._is_refused |= status == _ERROR or not np.isfinite(rows.data).all()

    def load(self, program: LinearProgram) -> None:
        self.start(program.low, program.high)
        self.add_rows(program.matrix, program.lower, program.upper)

    def stop_with(self, clock: Clock) -> None:
        """Let HiGHS ask the clock as it goes, which also lets Python see a signal. That slows a short solve."""

        def ask(event: "highspy.HighsCallbackEvent") -> None:
            if event.data_in:
                event.data_in.user_interrupt = clock.remaining <= 0

        for callback in (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt, self._highs.cbMipInterrupt):
            callback.subscribe(ask)

    def basis(self) -> Basis:
        """Of the last solve."""
        found = self._highs.getBasis()
        columns, rows = (np.array(list(map(int, statuses))) for statuses in (found.col_status, found.row_status))
        return Basis(columns == _BASIC, columns == _AT_UPPER, rows == _BASIC)

    def solve(self, cost: np.ndarray, clock: Clock) -> Vertex | None:
        """None if the program is unbounded, was refused or was not solved.

        No signal is noticed while HiGHS runs, so it runs in slices, each going on from the basis of the last.
        """
        vertex = self.solve_within(cost, min(_SLICE_SECONDS, clock.remaining))
        for _ in range(_MOST_SLICES):
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kTimeLimit or clock.remaining <= 0:
                break
            vertex = self.solve_within(cost, min(_SLICE_SECONDS, clock.remaining))
        return vertex

    def solve_within(self, cost: np.ndarray, seconds: float, wants_ray: bool = True) -> Vertex | None:
        """One run of HiGHS.

        A run that fails leaves no basis for the next one, unless it has only run out of time.
        """
        highs = self._highs
        if self._is_refused or not (np.abs(cost) < _INFINITE).all():
            return None
        # HiGHS counts its time limit over all the runs of one instance.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(_LEAST_SECONDS, min(seconds, 1e9)))
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        with _run_as_guest(highs) as status:
            if status == highspy.HighsModelStatus.kOptimal:
                solution = highs.getSolution()
                return Vertex(np.array(solution.col_value), np.array(solution.row_dual))
            if status == highspy.HighsModelStatus.kInfeasible and wants_ray:
                _, has_ray, ray = highs.getDualRay()  # type: ignore[attr-defined]  # this may run the solver again
                return Vertex(None, np.array(ray)) if has_ray else None
        if status != highspy.HighsModelStatus.kTimeLimit:
            highs.clearSolver()
        return None


@contextmanager
def _run_as_guest(highs: highspy.Highs) -> Iterator[highspy.HighsModelStatus]:
    """Run the solver, and after the block leave HiGHS's scheduler as it was.

    The first run on a thread starts a scheduler that outlives it, and HiGHS refuses every later run that asks for
    another number of threads. So we use the caller's scheduler if there is one (`threads` = 0 accepts any), and else
    start one without workers and remove it again. Older releases of highspy cannot be asked whether there is one, and
    show it only by refusing the run.
    """
    is_ours = not getattr(highspy.Highs, "getThreadSchedulerNumThreads", lambda: 0)()
    try:
        highs.setOptionValue("threads", int(is_ours))
        status = highs.run()
        if status == _ERROR and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            is_ours = False
            highs.setOptionValue("threads", 0)
            status = highs.run()
        yield highspy.HighsModelStatus.kSolveError if status == _ERROR else highs.getModelStatus()
    finally:
        if is_ours:
            highspy.Highs.resetGlobalScheduler(True)  # despite its name, only the calling thread's


def optimal_basis(program: LinearProgram, clock: Clock) -> Basis | None:
    """None if the program is infeasible, unbounded, refused or not solved in time."""
    simplex = Simplex(_BASIS_OPTIONS | {"solver": "ipm" if program.matrix.height > _MANY_ROWS else "simplex"})
    simplex.load(program)
    simplex.stop_with(clock)
    return simplex.basis() if simplex.solve_within(program.cost, clock.remaining, wants_ray=False) else None


def solve_lp(
    cost: np.ndarray,
    matrix: "np.ndarray | sparray",
    rows: tuple[np.ndarray, np.ndarray],
    columns: tuple[np.ndarray, np.ndarray],
    seconds: float,
) -> np.ndarray | None:
    """A vertex z that minimizes cost'z where rows[0] <= matrix z <= rows[1] and columns[0] <= z <= columns[1].

    A missing bound is infinite. None if the program is infeasible, unbounded, refused or not solved in time.
    HiGHS presolves and scales it, with its default tolerances.
    """
    from scipy.sparse import csr_array

    sparse = csr_array(matrix)
    simplex = Simplex({"solver": "simplex"})
    simplex.load(LinearProgram(cost, Rows(sparse.data, sparse.indices, sparse.indptr), *rows, *columns))
    vertex = simplex.solve_within(cost, seconds, wants_ray=False)
    return vertex.z if vertex else None
