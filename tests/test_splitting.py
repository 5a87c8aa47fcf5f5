"""Proofs by cases, and the points that go with them."""

import itertools
import json
import math
import random
import re
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import second_verifier
from flint import fmpq
from known import KNOWN, problem

from polycert import InputError, Problem, solve, verify
from polycert.branching import sharing
from polycert.branching.boxes import NodeBox
from polycert.branching.branch_and_bound import BranchAndBound
from polycert.branching.cuts.triangles import Triangle
from polycert.branching.duals import proof_from
from polycert.branching.linear import Cut, Heritage, LinearRelaxation
from polycert.branching.linearization import Linearization
from polycert.branching.semidefinite import BoxRelaxation
from polycert.limits import Clock
from polycert.search.conclusion import conclude
from polycert.search.knowledge import Step
from polycert.search.loop import run_steps
from polycert.search.stages import find_points, prepare
from polycert.search.task import Options
from polycert.search.trees import FINISH, LINEAR, SEMIDEFINITE
from polycert.solvers.choice import solver_named
from polycert.solvers.highs import Simplex
from polycert.studies.workers import executor_for


def by_cases(stated, has_squares=False, seconds=60, **options):
    """Skips the relaxations that would come first."""
    instance = stated.instance()
    task = Options(time_limit=seconds, **options).task(instance, Clock())
    steps = [Step(prepare), Step(find_points, (0.1,)), SEMIDEFINITE if has_squares else LINEAR, FINISH]
    return conclude(task, run_steps(task, "branch", steps))


def concave(size, seed=0):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 9, (size // 2, size))
    return Problem(
        [f"x[1..{size}]"],
        f"sum(c[i]*x[i] - q[i]*x[i]^2 for i in 1..{size})",
        [f"0 <= x[i] <= 10 for i in 1..{size}", f"sum(A[k, i]*x[i] for i in 1..{size}) <= b[k] for k in 1..len(b)"],
        define={"c": rng.integers(5, 30, size), "q": rng.integers(2, 7, size), "A": rows, "b": 3 * rows.sum(axis=1)},
    )


HARD = {
    "pooling": (
        Problem(
            ["a", "b", "c1", "c2", "p1", "p2", "s"],
            "6*a + 16*b + 10*(c1 + c2) - 9*(p1 + c1) - 15*(p2 + c2)",
            [f"{v} >= 0" for v in ("a", "b", "c1", "c2", "p1", "p2", "s")]
            + ["a + b == p1 + p2", "s*(p1 + p2) == 3*a + b", "p1 + c1 <= 100", "p2 + c2 <= 200"]
            + ["s*p1 + 2*c1 <= 2.5*(p1 + c1)", "s*p2 + 2*c2 <= 1.5*(p2 + c2)"],
        ),
        -400,
    ),
    "a cusp": (Problem(["p", "q"], "(p - 2)^2 + q^2", ["(1 - p)^3 >= q", "p >= 0", "q >= 0"]), 1),
    "irrational everywhere": (
        Problem(
            ["x[1..4]"],
            "x[1]*x[4]*(x[1] + x[2] + x[3]) + x[3]",
            ["1 <= x[i] <= 5 for i in 1..4", "prod(x) >= 25", "sum(v^2 for v in x) == 40"],
        ),
        17.0140172892,
    ),
    "a ball": (Problem(["x", "y"], "x^3*y - y", ["(x - 1)^2 + (y + 2)^2 <= 1"]), -14.906422),
    "no bounds": (Problem(["p", "n"], "p + n", ["p >= 0", "n >= 0", "2*p + 1.5 <= n^2"], integers=["n"]), 2),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.slow
def test_linear_leaves_close_the_gap_on_both_sides(name):
    stated, minimum = HARD[name]
    result = by_cases(stated)
    assert result.status == "optimal" and result.certificate.version == 2
    assert [result.lower_bound, result.upper_bound] == pytest.approx([minimum] * 2, rel=1e-5)
    assert second_verifier.holds(json.loads(result.certificate.to_json()))


@pytest.mark.parametrize(
    "huge", ["1e20", *(pytest.param(h, marks=pytest.mark.slow) for h in ("1e9", "1e15", "1e30", "1e100"))]
)
@pytest.mark.parametrize(
    ("objective", "constraints", "minimum"),
    [
        ("x + y + k", ["x + 2*y + k >= 1.5", "2*x + y >= 1"], 5 / 6),
        ("x + y + k", ["x*y >= 4.5 + k*(k - 3)", "x >= 0", "y >= 0"], 1 + 10**0.5),
    ],
)
def test_huge_bounds_do_not_spoil_the_relaxation(objective, constraints, minimum, huge):
    box = ["0 <= k <= 3", f"-{huge} <= x <= {huge}", f"-{huge} <= y <= {huge}"]
    result = solve(Problem(["x", "y", "k"], objective, constraints + box, integers=["k"]))
    assert result.status == "optimal"
    assert [result.lower_bound, result.upper_bound] == pytest.approx([minimum] * 2, rel=2e-6)


def test_a_huge_bound_that_is_meant_still_counts():
    constraints = ["0 <= k <= 3", "-1e30 <= x <= 1e30", "0 <= y <= 2e7", "2*x >= k - 1.5 - y", "x + 1e7 + k >= 0.2"]
    result = solve(Problem(["x", "y", "k"], "x + k", constraints, integers=["k"]))
    assert result.status == "optimal" and float(result.lower_bound) == pytest.approx(-1e7, rel=2e-6)


@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, -1, 1), (-1, 1, -1), (1, -1, -1)])
def test_a_triangle_of_products_needs_no_split(signs):
    # With each variable moved to [-1, 1], McCormick's inequalities alone allow -3.
    define = {"u": "x - 2", "v": "(y + 1)/2", "w": "z/4 - 1", "s": list(signs)}
    box = ["1 <= x <= 3", "-3 <= y <= 1", "0 <= z <= 8"]
    program = Problem(["x", "y", "z"], "s[1]*u*v + s[2]*u*w + s[3]*v*w", box, define=define).instance().program
    explorer = BranchAndBound(program, Clock(), None)
    with np.errstate(all="ignore"):
        root = explorer.start(NodeBox.stated(program))
    assert root.bound == pytest.approx(-1, abs=1e-9) and len(explorer.nodes) == 1


def test_a_triangle_still_proves_as_much_on_a_part_of_its_box():
    stated = Problem(["x", "y", "z"], "x*y + x*z + y*z", [f"-1 <= {v} <= 1" for v in "xyz"])
    products, ends = Linearization(stated.instance().program), ((fmpq(-1), fmpq(1)),) * 3
    relaxation = LinearRelaxation(products, Simplex(), NodeBox.of(ends), Heritage((Cut(1, Triangle(0, 0)),)))
    relaxation.add_cutoff(-1.5)
    part = NodeBox.of(((fmpq(1, 2), fmpq(1)), *ends[1:]))
    proof = proof_from(relaxation, relaxation.minimize(products.cost, Clock()), part)
    assert proof.value == pytest.approx(-1, abs=1e-9)


@pytest.mark.slow
def test_the_search_comes_to_splits_by_itself():
    result = solve(concave(24))
    assert result.status == "optimal" and result.certificate.version == 2


@pytest.mark.slow
def test_format_1_keeps_to_one_identity():
    knapsack = Problem(
        ["b[1..3]"], maximize="5*b[1] + 4*b[2] + 3*b[3]", subject_to=["4*b[1] + 3*b[2] + 2*b[3] <= 6"], binaries="b"
    )
    whole = Problem(["n"], "(n - 1/2)^2", integers="n")
    for stated, bound in ((knapsack, -8), (whole, 0)):
        certificate = solve(stated, format=1).certificate
        assert certificate.version == 1 and float(certificate.bound) == pytest.approx(bound, abs=1e-5)
        assert verify(certificate, stated).upper_bound is not None and certificate.multipliers()
    with pytest.raises(InputError, match="by cases"):
        solve(whole).certificate.multipliers()


@pytest.mark.parametrize("seed", range(8))
def test_whole_numbers_against_enumeration(seed):
    rng = random.Random(seed)
    terms = [(rng.randint(-9, 9), [rng.randrange(3) for _ in range(rng.randint(1, 3))]) for _ in range(8)]
    row, limit = [rng.randint(-4, 4) for _ in range(3)], rng.randint(-3, 3)
    objective = " + ".join(f"{c}/7*" + "*".join(f"x[{i}]" for i in m) for c, m in terms)
    constraints = ["-3 <= x[i] <= 4.5 for i in 0..2", f"x[0]*x[1] + sum(r[i + 1]*x[i] for i in 0..2) > {limit}"]
    result = solve(Problem(["x[0..2]"], objective, constraints, integers=["x"], define={"r": row}))
    points = (x for x in itertools.product(range(-3, 5), repeat=3) if x[0] * x[1] + np.dot(row, x) > limit)
    minimum = min(Fraction(sum(c * math.prod(x[i] for i in m) for c, m in terms), 7) for x in points)
    assert result.lower_bound == result.upper_bound == minimum


def test_an_empty_set_and_a_claim_by_cases():
    assert solve(Problem(["m", "n"], "m", ["m^2 + n^2 == 21"], integers=["m", "n"])).status == "infeasible"
    stated = concave(10)
    minimum = by_cases(stated).upper_bound
    assert by_cases(stated, wanted=minimum - 1).lower_bound == minimum - 1
    assert by_cases(stated, wanted=minimum + 1).counterexample


def test_a_tree_that_is_stopped_still_proves_a_bound():
    lines = []

    def interrupt(text):
        lines.append(text)
        if text.startswith("split: iteration"):
            raise KeyboardInterrupt

    result = solve(concave(40, 1), progress=interrupt)
    assert result.status == "bounded" and result.lower_bound < result.upper_bound and "interrupted" in result.message
    assert any(re.fullmatch(r"split: iteration \d+, unverified bound \S+, best \S+, gap \S+", line) for line in lines)


def test_a_bounded_set_gets_a_bound_where_no_relaxation_fits():
    result = solve(Problem(["x[1..60]"], "x[1]^8 + x[2]^7", ["sum(v^2 for v in x) <= 1"]), time_limit=20)
    assert float(result.lower_bound) == pytest.approx(-1, abs=1e-5)


def test_semidefinite_leaves_raise_the_order_where_it_is_needed():
    """A triangle of signs needs order 2, and the chain that hangs on it does not."""
    signs = Problem(
        ["x[1..9]"],
        "x[1]*x[3] + sum(x[i]*x[i + 1] for i in 1..8)",
        ["x[i]^2 + x[i]^4 == 2 for i in 1..3", "x[i]^2 <= 1 for i in 4..9"],
    )
    assert float(by_cases(signs, has_squares=True).lower_bound) == pytest.approx(-7, abs=1e-4)
    assert float(by_cases(problem("three minimizers"), has_squares=True).lower_bound) == pytest.approx(
        KNOWN["three minimizers"][3], abs=1e-5
    )


def test_a_constraint_of_high_degree_is_left_out_until_it_is_broken():
    program = Problem(["x", "y", "z"], "x^2 + y^2 - z^2", ["x^4 + y^4 <= 1", "z^4 <= 1", "z^2 <= 4"]).instance().program
    ends = ((fmpq(-2), fmpq(2)),) * 3
    first = BoxRelaxation.around(program, [fmpq(0)] * 3, solver_named("cvxopt"), fmpq(1))
    bounded = first.bound(ends, None, Clock())
    second = first.higher(bounded)
    assert (first.patches, second.patches) == ({}, {(2,): 2})
    assert [bounded.proof.value, second.bound(ends, None, Clock()).proof.value] == pytest.approx([-4, -1], abs=1e-3)


@pytest.mark.parametrize("kind", ["threads", "broken", pytest.param("processes", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_cases_are_shared(monkeypatch, kind):
    monkeypatch.setattr(sharing, "_ALONE_SECONDS", 0)
    monkeypatch.setattr(sharing, "_LEAST_OPEN", 1)
    if kind == "broken":
        monkeypatch.setattr(sharing, "explored", lambda work: 1 / 0)
    taken, take = [], sharing.Sharing._take
    monkeypatch.setattr(sharing.Sharing, "_take", lambda self, *done: taken.append(done) or take(self, *done))
    with executor_for(2, None) if kind == "processes" else ThreadPoolExecutor(1) as executor:
        result = by_cases(concave(24, 1), executor=executor)
    assert result.status == "optimal" and taken


def test_the_bound_is_not_judged_while_nodes_are_lent():
    tree = BranchAndBound(Problem(["x"], "-x^2", ["0 <= x <= 1"]).instance().program, Clock(), None)
    shared, future = sharing.Sharing(tree, None), Future()
    assert shared.exchange(0)
    shared.out[future], shared.due[future] = [], Clock()
    assert not shared.exchange(0)
    future.set_result(sharing.Done([], [], [], 0, 0))
    assert shared.exchange(0)


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ("x + y", ["x^2 + y^2 == 3"]),
        ("x + y", ["x^2 + y^2 <= 3", "x^2 + y^2 >= 3"]),
        ("x + y", ["x^2 + y^2 == 3", "2*x^2 + 2*y^2 == 6", "y^3 >= -1/2"]),
        ("x + y", ["x^2 + y^2 == 3", "x > -1"]),
        ("abs(x - y^2) + max(x, 1)", ["x^3 == 5", "y^3 == 2"]),
    ],
)
def test_box_witnesses(objective, constraints):
    result = solve(Problem(["x", "y"], objective, constraints))
    assert result.status == "optimal" and result.upper_bound - result.lower_bound < 1e-6 * max(
        1, abs(result.lower_bound)
    )
    data = json.loads(result.certificate.to_json())
    assert data["box_witness"] and second_verifier.holds(data) and "inside a small box" in str(result)
