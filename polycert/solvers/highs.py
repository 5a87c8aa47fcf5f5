"""Linear and mixed-integer linear programs, by HiGHS. This is the only module that calls it."""

import math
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
_MOST_ITERATIONS = 200_000
_ERROR = highspy.HighsStatus.kError
_UNFINISHED = (highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kInterrupt)
_NODE_OPTIONS: dict[str, str | float] = {
    "presolve": "off",  # it would cost more than these small programs do, and lose the ray of an infeasible one
    "primal_feasibility_tolerance": LP_FEASIBILITY,
    "dual_feasibility_tolerance": LP_FEASIBILITY,
    "simplex_scale_strategy": 0,  # rows and columns come scaled
    "simplex_iteration_limit": _MOST_ITERATIONS,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact steepest edges cost more to start than a node takes to solve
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


class WarmStart(NamedTuple):
    """A basis in HiGHS's own terms, for a program with the same columns and with rows that correspond."""

    columns: list[highspy.HighsBasisStatus]
    rows: list[highspy.HighsBasisStatus]

    def is_basic_row(self, k: int) -> bool:
        return self.rows[k] == highspy.HighsBasisStatus.kBasic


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

    def warm_start(self) -> WarmStart:
        """From the last solve."""
        found = self._highs.getBasis()
        return WarmStart(found.col_status, found.row_status)

    def start_from(self, start: WarmStart) -> None:
        """HiGHS mends a basis that is singular or incomplete."""
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = start
        self._highs.setBasis(basis)

    def probe(self, column: int, bounds: tuple[float, float], iterations: int) -> float:
        """About the least cost with these bounds on one column, by a few dual steps from the last solve's basis."""
        highs = self._highs
        basis = highs.getBasis()
        _, _, low, high, _ = highs.getCol(column)
        highs.changeColBounds(column, *bounds)
        highs.setOptionValue("simplex_iteration_limit", iterations)
        with _run_as_guest(highs) as status:
            value = math.inf if status == highspy.HighsModelStatus.kInfeasible else highs.getObjectiveValue()
        highs.setOptionValue("simplex_iteration_limit", _MOST_ITERATIONS)
        highs.changeColBounds(column, low, high)
        highs.setBasis(basis)
        return value

    def integer_point(self, cost: np.ndarray, integers: np.ndarray, seconds: float) -> np.ndarray | None:
        """The best z with whole values in these columns that branch and cut finds in the time."""
        highs = self._highs
        kinds = np.full(len(integers), int(highspy.HighsVarType.kInteger), dtype=np.uint8)
        highs.changeColsIntegrality(len(integers), integers.astype(np.int32), kinds)
        self.solve_within(cost, seconds, wants_ray=False)
        solution = highs.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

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

        A run that fails leaves no basis for the next one, unless it was only stopped.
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
        if status not in _UNFINISHED:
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
