"""HiGHS: what it refuses, and what it leaves behind in the caller's process."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import csr_array

from polycert.limits import Clock
from polycert.solvers import highs
from polycert.solvers.highs import Simplex, solve_lp

HOST = """
import warnings, highspy, polycert, scipy.optimize
warnings.simplefilter("ignore")

def ours():
    constraints = ["3*m + 2*n >= 7.5", "m - n <= 1", "n - m <= 2"]
    result = polycert.solve(polycert.Problem(["m", "n"], "m + n", constraints, integers=["m", "n"]))
    assert result.status == "optimal" and result.lower_bound == 3

def theirs(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk

ours()
assert theirs(4)
assert scipy.optimize.linprog([1], bounds=(0, 1), options={"threads": 3}).success
ours()
assert not theirs(2), "the caller's scheduler was replaced"
assert theirs(4) and scipy.optimize.milp([1], integrality=[1]).success
if hasattr(highspy.Highs, "getThreadSchedulerNumThreads"):  # as in older releases
    del highspy._core._Highs.getThreadSchedulerNumThreads
ours()
assert not theirs(2), "the caller's scheduler was replaced"
highspy.Highs.resetGlobalScheduler(True)
ours()
assert theirs(2)
"""


def test_the_caller_chooses_its_own_threads_before_and_after_a_solve():
    done = subprocess.run([sys.executable, "-c", HOST], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def least(cost=1.0, entry=1.0, right=2.0, low=0.0):
    """Minimize cost * z where entry * z >= right and z >= low."""
    infinite = np.array([np.inf])
    return solve_lp(
        np.array([cost]), np.array([[entry]]), (np.array([right]), infinite), (np.array([low]), infinite), 5
    )


def test_a_program_that_needs_many_slices_is_still_solved(monkeypatch):
    monkeypatch.setattr(highs, "_SLICE_SECONDS", 0.02)
    monkeypatch.setattr(highs, "_LEAST_SECONDS", 0.02)
    rng = np.random.default_rng(0)
    matrix = csr_array(rng.normal(size=(600, 300)) * (rng.random((600, 300)) < 0.05))
    cost = rng.normal(size=300)
    rows, columns = (np.full(600, -1.0), np.full(600, np.inf)), (np.full(300, -1.0), np.ones(300))
    simplex = Simplex()
    simplex.start(*columns)
    simplex.add_rows(matrix, *rows)
    assert cost @ simplex.solve(cost, Clock()).z == pytest.approx(cost @ solve_lp(cost, matrix, rows, columns, 60))


def test_a_whole_program():
    assert least(entry=4.0) == pytest.approx([0.5])
    assert least(cost=-1.0) is None and least(entry=-1.0) is None


@pytest.mark.parametrize("change", [{"entry": 1e16}, {"entry": np.nan}, {"right": 1e25}, {"low": 1e25}, {"cost": 1e25}])
def test_what_highs_refuses_is_not_solved_as_another_program(change):
    assert least(**change) is None
