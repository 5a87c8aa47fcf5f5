import os
import runpy
from fractions import Fraction

import numpy as np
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
