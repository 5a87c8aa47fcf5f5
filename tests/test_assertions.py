import os
import re
import runpy
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLES
from known import problem

from polycert import Problem
from polycert.testing import assert_bound_holds, assert_gram_certifies, assert_near_optimal

PARABOLA = Problem(["x"], "x^2 - x", ["x >= 0"])
GRAM = np.array([[0.25, -0.5], [-0.5, 1]]) + 1e-9 * np.array([[1, 2], [2, -3]])


def test_a_bound_that_holds():
    assert assert_bound_holds(PARABOLA, -0.25).bound == Fraction(-1, 4)
    assert assert_bound_holds(Problem(["x"], maximize="x - x^2"), 0.2499, tolerance=1e-3).bound == Fraction("-0.2509")


def test_a_bound_that_is_slightly_too_good():
    with pytest.raises(
        AssertionError, match="false: at the feasible point x = 1/2 the objective is -0.25, which is 1e-09"
    ):
        assert_bound_holds(PARABOLA, -0.249999999)


def test_points():
    assert assert_near_optimal(problem("camel"), {"x": 0.0898, "y": -0.7127}, gap=1e-6).bound < -1
    assert assert_near_optimal(problem("circle and parabola"), [0.5682215, 0.8228757], gap=1e-4, tolerance=1e-6)
    with pytest.raises(AssertionError, match="misses x >= 0 by 1e-12"):
        assert_near_optimal(PARABOLA, [-1e-12], gap=1)
    with pytest.raises(AssertionError, match="within 0.001 of the optimum is false"):
        assert_near_optimal(problem("camel"), [1.7036, -0.7961], gap=1e-3)


def test_a_gram_matrix_on_the_boundary_rounds():
    assert assert_gram_certifies(PARABOLA, [1, "x"], GRAM, bound=-0.25).bound == Fraction(-1, 4)
    assert assert_gram_certifies(PARABOLA, [1, "x"], GRAM, bound=-0.249999999, tolerance=1e-7).bound < -0.25


def test_gram_matrices_with_a_multiplier():
    gram, disc = [[0.5, 0.5], [0.5, 0.5]], Problem(["x"], "x", ["4*x^2 <= 4"])
    assert assert_gram_certifies(disc, [1, "x"], gram, bound=-1, multipliers={0: ([1], [[0.125 + 1e-10]])}).bound == -1


@pytest.mark.parametrize(
    ("basis", "gram", "bound", "cause"),
    [
        ([1, "x"], GRAM, -0.249999999, "no"),
        ([1, "x"], np.eye(2), -1, "miss a coefficient"),
        ([1, "x"], [[0.1, -0.5], [-0.5, 1]], -0.1, "eigenvalue"),
        (["x"], [[1]], 0, "no Gram matrix on this basis"),
        ([1, "x"], GRAM * np.nan, 0, "NaN"),
    ],
)
def test_gram_matrices_that_prove_nothing(basis, gram, bound, cause):
    with pytest.raises(AssertionError, match=cause):
        assert_gram_certifies(PARABOLA, basis, gram, bound=bound)


def test_real_output_of_sumofsquares(capsys):
    if not os.environ.get("POLYCERT_REQUIRE_TOOLS"):
        pytest.importorskip("SumOfSquares")
    runpy.run_path(str(EXAMPLES / "check_sumofsquares.py"))
    printed = capsys.readouterr().out
    assert "everywhere" in printed and "is false" in printed


@pytest.mark.parametrize(
    ("objective", "basis", "gram"),
    [
        ("1e7*x^2 + y^2", ["x", "y"], [[1e7, 0], [0, -20]]),
        ("1e7*x^2 + y^2", ["x", "y"], [[1e7, 0], [0, 1.001]]),
        ("x^2 - x + 1e5", [1, "x"], [[1e5, 0], [0, 0]]),
        ("x^2 - x + 1e14", [1, "x"], [[1e14, 0], [0, 1]]),
        ("1e-9*x^2 + 1e-9*y^2", ["x", "y"], [[1e-9, 0], [0, 0]]),
    ],
)
def test_a_large_entry_does_not_hide_a_wrong_one(objective, basis, gram):
    with pytest.raises(AssertionError, match="miss a coefficient"):
        assert_gram_certifies(Problem(["x", "y"], objective), basis, gram)


def test_a_series_is_read_by_label():
    shifted = Problem(["x", "y"], "(x - 1)^2 + (y - 2)^2")
    assert assert_near_optimal(shifted, pd.Series({"y": 2.0, "x": 1.0}), gap=0)
    assert assert_near_optimal(shifted, pd.Series([1.0, 2.0]), gap=0)
    with pytest.raises(AssertionError, match="false"):
        assert_near_optimal(shifted, pd.Series({"y": 1.0, "x": 2.0}), gap=0.5)


def test_nan_from_the_solver_fails_the_test():
    for check in (
        lambda: assert_bound_holds(PARABOLA, np.nan),
        lambda: assert_near_optimal(PARABOLA, np.array([np.nan]), gap=1),
        lambda: assert_gram_certifies(PARABOLA, [1, "x"], GRAM, bound=float("nan")),
    ):
        with pytest.raises(AssertionError, match="NaN"):
            check()


@pytest.mark.parametrize(
    "check",
    [
        lambda **given: assert_near_optimal(PARABOLA, [-7e-17], gap=1, **given),
        lambda **given: assert_bound_holds(PARABOLA, -0.24999999999999993, **given),
    ],
)
def test_a_slight_miss_names_a_tolerance_that_passes(check):
    with pytest.raises(AssertionError, match=r"tolerance=\S+e-17 would pass") as caught:
        check()
    assert check(tolerance=re.search(r"tolerance=(\S+)", str(caught.value))[1])


def test_points_of_a_model():
    model = Problem(["x", "n"], "abs(x - 1/2) + 1/n", ["1 <= n <= 3", "x > 0"], integers=["n"])
    assert assert_near_optimal(model, {"x": 0.5, "n": 3}, gap=1e-5)
    for point, cause in (([0.5, 2.5], "a whole n"), ([0, 3], "x > 0"), ([1, 0], "not defined")):
        with pytest.raises(AssertionError, match=cause):
            assert_near_optimal(model, point, gap=1)
