"""The parts of branch and bound: cuts, bounds for unbounded variables, warm starts, branching and incumbents."""

import itertools
import json
import math
import random

import numpy as np
import pytest
import second_verifier
from flint import fmpq

from polycert import Problem, solve
from polycert.branching.boxes import NodeBox
from polycert.branching.branch_and_bound import BranchAndBound
from polycert.branching.heuristics import Heuristics
from polycert.branching.leaves import polynomial_of
from polycert.branching.linear import Heritage, LinearRelaxation
from polycert.branching.linearization import Linearization
from polycert.branching.pseudocosts import Pseudocosts
from polycert.exact.intervals import box_of
from polycert.exact.polynomials import combine
from polycert.limits import Clock
from polycert.points.pool import Pool
from polycert.reductions.scaling_rules import unscaled
from polycert.solvers.highs import Simplex


@pytest.fixture(autouse=True)
def as_in_a_search():
    with np.errstate(all="ignore"):
        yield


def root_of(stated, cutoff=None):
    program = stated.instance().program
    return BranchAndBound(program, Clock(), cutoff).start(NodeBox.stated(program))


def heuristics_for(stated):
    program = stated.instance().program
    return Heuristics(Linearization(program), unscaled(program), Clock())


def ring(size):
    """The greatest cut of a cycle."""
    cut = f"sum(b[i] + b[mod(i, {size}) + 1] - 2*b[i]*b[mod(i, {size}) + 1] for i in 1..{size})"
    return Problem([f"b[1..{size}]"], maximize=cut, binaries="b")


@pytest.mark.parametrize(
    ("stated", "bound"),
    [
        (ring(7), -6),
        (Problem(["x"], "x^1.5 - 3*x", ["0 <= x <= 9"]), -4),
        (Problem(["x"], "x^0.6 - x/5", ["1 <= x <= 32"]), 0.8),
        (Problem(["x", "y"], "4/(x + y) + x + 2*y", ["0.5 <= x <= 8", "0 <= y <= 3"]), 4),
    ],
    ids=["an odd cycle", "tangents of a power", "the chord of a power", "tangents of an inverse"],
)
def test_cuts_close_the_root(stated, bound):
    assert root_of(stated).bound == pytest.approx(bound, abs=2e-3)


@pytest.mark.parametrize(
    "stated",
    [
        ring(8),
        Problem(["x", "y", "z"], "x*y + y*z - x*z", ["-1 <= x <= 2", "1 <= y <= 3", "0 <= z <= 5"]),
        Problem(["x", "y"], "x^0.6 + y^3 - y^5 + 3/(x + 2*y)", ["1 <= x <= 32", "0.5 <= y <= 2"]),
    ],
    ids=["cycles", "triangles", "curves"],
)
def test_each_cut_is_the_sum_of_its_products(stated):
    program = stated.instance().program
    linearization, box = Linearization(program), NodeBox.stated(program)
    least, most = linearization.intervals(box.low, box.high)
    rng, seen = np.random.default_rng(0), 0
    for family, _ in itertools.product(linearization.families, range(40)):
        y = rng.uniform(least, most)
        if program.integers:  # each edge is cut, or not
            y[1 : program.size + 1], y[program.size + 1 :] = 0.5, rng.integers(0, 2, len(y) - program.size - 1) / 2
        for cut in family.violated(y, least, most):
            [row] = family.on([cut], least, most).dense(len(y))
            products = family.products(cut, box_of(box.ends))
            total = combine((weight, polynomial_of(program, box_of(box.ends), own)) for own, weight in products)
            assert all(weight > 0 or own.equality is not None for own, weight in products)
            assert [float(total.pop(m, 0)) for m in linearization.monomials] == pytest.approx(row, rel=1e-9, abs=1e-9)
            assert row @ y < 0 and not total
            seen += 1
    assert seen > 10


def least_squares(size, seed, constraints=()):
    rng = np.random.default_rng(seed)
    rows, right = rng.integers(-5, 6, (size + 3, size)), rng.integers(-20, 21, size + 3)
    objective = f"sum((sum(A[k, i]*n[i] for i in 1..{size}) - b[k])^2 for k in 1..{size + 3})"
    return Problem([f"n[1..{size}]"], objective, constraints, integers="n", define={"A": rows, "b": right}), rows, right


@pytest.mark.parametrize("seed", range(2))
def test_integer_least_squares_without_bounds(seed):
    stated, rows, right = least_squares(5, seed)
    centre = np.rint(np.linalg.lstsq(rows, right, rcond=None)[0])
    near = centre + np.array(list(itertools.product(range(-3, 4), repeat=5)))
    result = solve(stated)
    assert result.lower_bound == result.upper_bound == ((near @ rows.T - right) ** 2).sum(axis=1).min()
    assert second_verifier.holds(json.loads(result.certificate.to_json()))


def test_a_dense_convex_quadratic_needs_few_columns():
    stated, rows, right = least_squares(12, 0, ["-9 <= v <= 9 for v in n"])
    assert len(Linearization(stated.instance().program).columns) == 1 + 3 * 12
    [least] = np.linalg.lstsq(rows, right, rcond=None)[1]
    assert 0.9 * least < root_of(stated).bound <= least


def test_a_child_starts_from_its_parents_basis():
    stated, _, _ = least_squares(8, 0, ["-9 <= v <= 9 for v in n"])
    linearization, root = Linearization(stated.instance().program), root_of(stated)

    def iterations(heritage):
        relaxation = LinearRelaxation(linearization, Simplex(), root.box, heritage)
        assert relaxation.minimize(linearization.cost, Clock()).value == pytest.approx(root.bound, rel=1e-3)
        return relaxation.simplex._highs.getInfo().simplex_iteration_count

    assert iterations(root.heritage) == 0 < iterations(Heritage(root.heritage.cuts))


def test_strong_branching_gives_way_to_pseudocosts():
    gains, probed = {0: (9, 0), 1: (2, 3), 2: (1, 1)}, []

    def probe(i, is_up):
        probed.append(i)
        return gains[i][is_up]

    pseudocosts = Pseudocosts(3)
    chosen = [pseudocosts.choose(np.arange(3), np.full(3, 0.5), math.inf, probe) for _ in range(10)]
    assert chosen == [1] * 10 and len(probed) == 3 * 2 * 4


def test_local_moves_swap_what_one_alone_cannot_improve():
    stated = Problem(["b[1..6]"], "sum(i*b[i] for i in 1..6) + 9*b[1]*b[2]", ["sum(b) == 2"], binaries="b")
    [point] = heuristics_for(stated).from_point(np.array([0, 0, 0, 0, 0.9, 0.8]), Pool())
    assert point.value == 4


def test_a_descent_with_the_integers_fixed():
    stated = Problem(
        ["x", "y", "k"], "x + 2*y + k", ["x*y >= 2*k", "0 <= x <= 9", "0 <= y <= 9", "k >= 1"], integers="k"
    )
    [point] = heuristics_for(stated).from_point(np.array([8, 0.1, 1.2]), Pool())
    assert float(point.value) == pytest.approx(5, abs=1e-9)


def test_a_cover_makes_products_of_integers_linear():
    box = [f"1 <= {v} <= 9" for v in "abcd"]
    stated = Problem(list("abcd"), "a + b + c + d", ["a*b + a*c + a*d == 35", *box], integers=list("abcd"))
    heuristics = heuristics_for(stated)
    cover = heuristics.covered(heuristics.stated, np.array([5.0, 2, 2, 2]), random.Random(0))
    assert [low == high for low, high in cover.ends] == [True, False, False, False]
    a, *others = np.rint(heuristics.by_mip(cover, Heritage(), math.inf, 10))
    assert a * sum(others) == 35


def test_an_inverse_is_bounded_by_its_whole_denominator():
    root = root_of(Problem(["h"], "1/(h^2 - h + 1)", ["2 <= h <= 3"]))
    assert root.box.is_bounded and 1 / 9 < root.box.low[1] <= 1 / 7


@pytest.mark.parametrize("seed", range(6))
def test_binary_quadratics_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.integers(-9, 10, (10, 10)) * (rng.random((10, 10)) < 0.5))
    row = rng.integers(1, 9, 10)
    stated = Problem(
        ["b[1..10]"],
        "sum(Q[i, j]*b[i]*b[j] for i in 1..10 for j in 1..10)",
        ["12 <= sum(a[i]*b[i] for i in 1..10) <= 20"],
        binaries="b",
        define={"Q": weights, "a": row},
    )
    points = (np.array(b) for b in itertools.product((0, 1), repeat=10) if 12 <= np.dot(row, b) <= 20)
    result = solve(stated)
    assert result.lower_bound == result.upper_bound == min(b @ weights @ b for b in points)
    assert second_verifier.holds(json.loads(result.certificate.to_json()))


@pytest.mark.slow
def test_a_fit_of_a_hill_curve():
    samples = {"d": [1, 2, 4, 6, 10, 20], "r": [0.01, 0.09, 0.38, 0.69, 0.95, 1.05]}
    stated = Problem(
        ["top", "h"], "(top*d^3/(h^3 + d^3) - r)^2", ["0 <= top <= 10", "0.1 <= h <= 100"], samples=samples
    )
    assert solve(stated, time_limit=120).status == "optimal"


def test_bounds_beyond_the_horizon_are_hidden():
    box = NodeBox.of(((fmpq(-(10**9)), fmpq(3)), (fmpq(10**8), fmpq(10**9))))
    assert box.within(10**6).ends == ((None, 3), (10**8, 10**9)) and box.horizons() == [None, 10**6]


def test_a_linear_variable_is_tightened_once_its_interval_is_far_too_wide():
    program = Problem(["x", "t"], "t - x", ["0 <= x <= 1", "0 <= t <= 1", "t == x^2"]).instance().program
    propagator = BranchAndBound(program, Clock(), None).propagator

    def tightened_below(end):
        box = NodeBox.of(((fmpq(0), end), (fmpq(0), fmpq(1))))
        return {max(found.split.polynomial) for found in propagator.sweep(box, None, is_root=False)}

    assert tightened_below(fmpq(1, 2)) == set()
    assert tightened_below(fmpq(1, 1000)) == {(1,)}
