"""Linear programs, by HiGHS's dual simplex method: minimize c'z with A z + b >= 0 or = 0, and z in a box."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",  # it would cost more than these small programs do, and lose the ray of an infeasible one
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "simplex_scale_strategy": 0,  # rows and columns come scaled
    "simplex_iteration_limit": 200_000,
}


class Vertex(NamedTuple):
    """`weights` >= 0 for inequalities, with c - A'weights small. Without a point, they show that there is none."""

    z: np.ndarray | None
    weights: np.ndarray


class Simplex:
    """Keeps its basis while rows are added and costs change."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def start(self, low: np.ndarray, high: np.ndarray) -> None:
        self._highs.clearModel()
        self._highs.addVars(len(low), low, high)
        self._columns = np.arange(len(low), dtype=np.int32)

    def add(self, rows: csr_array, constants: np.ndarray, is_equality: np.ndarray) -> None:
        upper = np.where(is_equality, -constants, np.inf)
        starts, indices = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        self._highs.addRows(len(constants), -constants, upper, rows.nnz, starts, indices, rows.data)

    def solve(self, cost: np.ndarray, seconds: float) -> Vertex | None:
        """None if it is unbounded, or was not solved."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + max(0.05, min(seconds, 1e9)))  # its clock runs on
        highs.changeColsCost(len(cost), self._columns, cost)
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            solution = highs.getSolution()
            return Vertex(np.array(solution.col_value), np.array(solution.row_dual))
        if status == highspy.HighsModelStatus.kInfeasible:
            _, has_ray, ray = highs.getDualRay()
            return Vertex(None, np.array(ray)) if has_ray else None
        highs.clearSolver()
        return None
