"""Convex programs over second-order, power and exponential cones, by Clarabel. No other module calls it."""

from collections.abc import Sequence
from typing import NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_array, sparray, triu

from ..limits import Clock
from ..tolerances.convex import CONIC_ACCURACY


class ConeSizes(NamedTuple):
    """The rows come in this order."""

    zero: int
    nonnegative: int
    second_order: Sequence[int]  # each has s₀ >= ‖(s₁, s₂, ...)‖
    exponents: Sequence[int]  # each has three rows, with s₀ · s₁^(p − 1) >= |s₂|^p
    exponential: int = 0  # cones of three rows, with s₁ · exp(s₀/s₁) <= s₂


class ConicSolution(NamedTuple):
    x: np.ndarray
    slacks: np.ndarray  # the rows' values
    duals: np.ndarray


def solve_conic(
    hessian: sparray, cost: np.ndarray, rows: sparray, constants: np.ndarray, sizes: ConeSizes, clock: Clock
) -> ConicSolution | None:
    """Minimize x'·hessian·x/2 + cost·x, where rows·x + constants lies in the cones.

    None if Clarabel finds that infeasible or unbounded. Any other last iterate is returned, however inaccurate.
    """
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.presolve_enable = False  # it would drop the rows with huge constants
    settings.tol_gap_rel = settings.tol_feas = CONIC_ACCURACY
    settings.tol_gap_abs = CONIC_ACCURACY / 100
    cones = [clarabel.ZeroConeT(sizes.zero), clarabel.NonnegativeConeT(sizes.nonnegative)]
    cones += map(clarabel.SecondOrderConeT, sizes.second_order)
    cones += (clarabel.PowerConeT(1 / exponent) for exponent in sizes.exponents)
    cones += [clarabel.ExponentialConeT()] * sizes.exponential
    solver = clarabel.DefaultSolver(csc_array(triu(hessian)), cost, csc_array(-rows), constants, cones, settings)
    solver.set_termination_callback(lambda _: clock.remaining <= 0)
    found = solver.solve()
    solution = ConicSolution(np.array(found.x), np.array(found.s), np.array(found.z))
    is_usable = "Infeasible" not in str(found.status) and all(np.isfinite(part).all() for part in solution)
    return solution if is_usable else None
