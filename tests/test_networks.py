"""What the semidefinite bounds do for power networks: slack variables, mirrored minimizers, and one BLAS thread."""

import numpy as np
import pytest
from flint import fmpq
from threadpoolctl import threadpool_info, threadpool_limits

from polycert import Problem
from polycert.branching.needle import along_needle
from polycert.branching.slacks import WithoutSlacks
from polycert.exact.polynomials import combine, multiply, variables_of
from polycert.reductions.scaling import Scaling
from polycert.solvers.threads import one_blas_thread
from polycert.tolerances.branching import NEEDLE_WIDTH

BUS = ["2*p == e^2 + f^2 - e", "q == e*f", "0 <= p <= 3", "p + q <= 2"]


def program_of(objective, constraints):
    return Problem(["e", "f", "p", "q"], objective, constraints).instance().program


def test_slacks_are_replaced_and_their_multipliers_put_them_back():
    original = program_of("5*p + q + e", BUS)
    slacks = WithoutSlacks(original)
    reduced = slacks.program
    assert set().union(*map(variables_of, (reduced.objective, *reduced.constraints))) == {0, 1}
    assert slacks.point_back(np.array([2.0, 3.0, 0.0, 0.0])).tolist() == [2, 3, 5.5, 6]
    multiples = [(-1, multiply(t, original.equalities[j])) for j, t in slacks.multipliers(original.objective).items()]
    assert combine([(1, original.objective), *multiples]) == reduced.objective


@pytest.mark.parametrize(("objective", "more"), [("p^2 + q", []), ("p + q", ["p == e"]), ("p + q", ["p*e >= 0"])])
def test_a_variable_in_a_product_or_in_two_equalities_is_no_slack(objective, more):
    assert list(WithoutSlacks(program_of(objective, BUS + more)).values) == [3]


def test_the_needle_is_round_in_its_scaling():
    scaling = Scaling.identity(program_of("e*f", []), fmpq(0), 2)
    minimizer = [fmpq(3, 5), fmpq(4, 5), fmpq(1), fmpq(1)]
    beside = [minimizer[0] - fmpq(4, 500), minimizer[1] + fmpq(3, 500), *minimizer[2:]]
    needle = along_needle(scaling, [0, 1], minimizer)
    along, across = needle.own_floats(minimizer), needle.own_floats(beside) - needle.own_floats(minimizer)
    assert np.linalg.norm(along[:2]) == pytest.approx(1, rel=0.05) and along[2:].tolist() == [1, 1]
    assert np.linalg.norm(across) == pytest.approx(0.01 / NEEDLE_WIDTH, rel=0.05)


def test_blas_has_one_thread_only_inside():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"):
        before = threads()
        with one_blas_thread():
            with one_blas_thread():
                pass
            assert threads() == {1}
        with one_blas_thread(is_wanted=False):
            assert threads() == before
