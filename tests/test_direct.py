"""Linear and convex programs, presolve and independent parts: what is settled without a semidefinite relaxation."""

import json
import random
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import second_verifier
from conftest import EXAMPLES
from flint import fmpq
from scipy.optimize import linprog

from polycert import Problem, solve, verify
from polycert.exact.elimination import solve_sparse
from polycert.limits import Clock
from polycert.reductions.presolve import Presolved
from polycert.search.knowledge import Knowledge
from polycert.search.loop import run
from polycert.search.methods import METHODS
from polycert.search.task import Options


def checked(stated, **options):
    """The result, whose certificate both verifiers accept."""
    result = solve(stated, **options)
    if result.certificate:
        assert second_verifier.holds(json.loads(result.certificate.to_json()))
        verify(result.certificate, stated)
    return result


def methods_for(stated):
    return run(Options().task(stated.instance(), Clock()), METHODS, Knowledge()).tried


def linear(row, names):
    return " + ".join(f"{c}*{name}" for c, name in zip(row, names, strict=True))


@pytest.mark.parametrize("seed", range(30))
def test_linear_programs_against_highs(seed):
    """With free variables, equalities and repeated rows, so that a third are empty or unbounded."""
    rng = np.random.default_rng(seed)
    size, height = rng.integers(2, 6), rng.integers(2, 9)
    names = [f"x{i}" for i in range(size)]
    cost, rows, right = rng.integers(-5, 6, size), rng.integers(-4, 5, (height, size)), rng.integers(-3, 12, height)
    rows[-1], right[-1], cost[0] = 2 * rows[1], 2 * right[1], cost[0] or 1
    bounds = [(0, None) if rng.random() < 0.6 else (None, None) for _ in names]
    constraints = [f"{linear(row, names)} {'<=' if k else '=='} {right[k]}" for k, row in enumerate(rows)]
    constraints += [f"{name} >= 0" for name, (low, _) in zip(names, bounds, strict=True) if low == 0]
    stated = Problem(names, linear(cost, names), constraints)
    result = checked(stated)
    theirs = linprog(cost, rows[1:], right[1:], rows[:1], right[:1], bounds, options={"presolve": False})
    assert result.status == {0: "optimal", 2: "infeasible", 3: "no_bound"}[theirs.status]
    assert methods_for(stated) == ("linear program",)
    if theirs.status == 0:
        assert result.lower_bound == result.upper_bound == pytest.approx(theirs.fun, abs=1e-7)


def test_a_linear_program_that_floats_cannot_tell():
    close = Problem(["x", "y"], maximize="x + (1 + 1e-25)*y", subject_to=["x + y <= 1", "x >= 0", "y >= 0"])
    assert checked(close).upper_bound == 1 + Fraction(1, 10**25)
    barely = Problem(["x", "y"], "x", ["x + y >= 1 + 1e-25", "x + 2*y <= 1", "y >= 0"])
    assert checked(barely).status == "infeasible"


def test_the_newsvendor_is_proved_exactly():
    result = checked(Problem.load(EXAMPLES / "newsvendor.toml"))
    assert result.lower_bound == result.upper_bound == Fraction("280.2815")
    assert len(result.certificate.claim.cases) < 5


def test_least_absolute_deviations_is_one_identity():
    rng = random.Random(0)
    xs = [Fraction(rng.randint(0, 999), 100) for _ in range(40)]
    ys = [2 * x + Fraction(rng.randint(-500, 500), 100) for x in xs]
    result = checked(Problem(["a", "b"], "abs(y - a*x - b)", samples={"x": xs, "y": ys}))
    a, b = result.certificate.witness["a"], result.certificate.witness["b"]
    assert result.lower_bound == sum(abs(y - a * x - b) for x, y in zip(xs, ys, strict=True)) / 40
    assert not result.certificate.claim.cases


CONVEX = {
    "a projection": (["x", "y"], "(x - 2)^2 + (y - 1)^2", ["x + y <= 1"], 2),
    "a singular quadratic": (["x", "y", "z"], "(x + y - z)^2 + x", ["x >= 1", "y + z == 3"], 1),
    "two discs": (["x", "y"], "-y", ["(x - 1)^2 + y^2 <= 3", "(x + 1)^2 + y^2 <= 3"], -(2**0.5)),
    "norms": (["x", "y"], "sqrt(x^2 + y^2) + sqrt((x - 2)^2 + y^2) + sqrt((x - 1)^2 + (y - 3)^2)", [], 3 + 3**0.5),
    "inverses": (["x", "y"], "1/x + 2/y", ["x + y <= 1", "x >= 0.01", "y >= 0.01"], (1 + 2**0.5) ** 2),
    "roots": (["x", "y"], "-sqrt(x) - 2*sqrt(y)", ["x + y <= 2"], -(10**0.5)),
    "powers": (["x", "y"], "x^4 + y^3 - x - y", ["y >= 0"], -0.75 * 4 ** (-1 / 3) - 2 / 3 / 3**0.5),
    "a hinge": (["w"], "w^2 + max(0, 1 - 3*w) + abs(w)/2", [], 1 / 9 + 1 / 6),
}


@pytest.mark.parametrize("name", CONVEX)
def test_convex_programs(name):
    *parts, minimum = CONVEX[name]
    result = checked(Problem(*parts))
    assert result.status == "optimal" and float(result.lower_bound) == pytest.approx(minimum, abs=1e-5)
    assert methods_for(Problem(*parts)) == ("convex program",)


def test_disjoint_discs_are_proved_empty():
    stated = Problem(["x", "y"], "x", ["x^2 + y^2 <= 1", "(x - 2)^2 + (y - 1)^2 <= 1"])
    assert checked(stated).status == "infeasible" and methods_for(stated) == ("convex program",)


@pytest.mark.slow
def test_a_covariance_of_low_rank_that_was_rounded():
    """Its least eigenvalues are about -1e-16, as in a file that another tool wrote."""
    factors = np.random.default_rng(1).normal(0.05, 0.1, (12, 40))
    stated = Problem(
        ["w[1..40]"],
        "sum(Q[i, j]*w[i]*w[j] for i in 1..40 for j in 1..40)",
        ["sum(w) == 1", "0 <= w[i] <= 1 for i in 1..40"],
        define={"Q": factors.T @ factors / 50},
    )
    assert checked(stated).status == "optimal" and methods_for(stated) == ("convex program",)


def test_a_polynomial_problem_with_samples_keeps_to_the_papers_relaxation():
    tried = methods_for(Problem(["x"], "(x - a)^2", samples={"a": [1, 2, 4]}))
    assert "first relaxation" in tried and "convex program" not in tried


def test_presolve_leaves_only_what_matters():
    constraints = [
        "z == x*y - k",
        "f == 2",
        "s == 3*x + f",
        "0 <= s <= 8",
        "0 <= y <= 1",
        "0 <= 2*k <= 5",
        "y + k <= 9",
    ]
    stated = Problem(["z", "x", "y", "k", "f", "s"], "z", constraints, integers=["k"])
    program = Presolved(stated.instance().program).program
    assert len(program.variables) == 3 and not program.equalities
    assert all(len(g) <= 2 for g in program.inequalities)
    result = checked(stated)
    assert result.status == "optimal" and float(result.lower_bound) == pytest.approx(-8 / 3, abs=1e-5)
    assert result.certificate.witness["s"] == 0 and result.certificate.witness["k"] == 2


@pytest.mark.slow
def test_presolve_takes_back_an_empty_set_and_a_ray():
    empty = Problem(["z", "m", "n"], "z", ["z == m*n", "1 <= 3*m + 3*n <= 2", "0 <= m <= 4"], integers=["m", "n"])
    assert checked(empty).status == "infeasible"
    falling = solve(Problem(["z", "x", "y"], "z", ["z == x*y", "x >= 1"]))
    assert falling.status == "no_bound" and "(z, x, y) = (" in falling.message


def test_independent_parts_add_their_trees():
    """As one tree, these twelve parts would need thousands of cases."""
    stated = Problem(
        ["m[1..12]", "n[1..12]"],
        "sum(i*((m[i] - 0.5)^2 + (m[i] - n[i] + 0.4)^2) for i in 1..12)",
        ["-3 <= v <= 3 for v in m", "-3 <= v <= 3 for v in n"],
        integers=["m", "n"],
    )
    result = checked(stated)
    assert result.lower_bound == result.upper_bound == Fraction(41, 100) * 78
    assert len(result.certificate.claim.cases) < 400


@pytest.mark.parametrize("seed", range(10))
def test_sparse_elimination(seed):
    rng = random.Random(seed)
    rows = [{j: fmpq(rng.randint(1, 9), rng.randint(1, 4)) for j in rng.sample(range(30), 3)} for _ in range(25 + seed)]
    planted = [fmpq(rng.randint(-9, 9)) for _ in range(30)]
    right = [sum(c * planted[j] for j, c in row.items()) for row in rows]
    found = solve_sparse([dict(row) for row in rows], list(right), Clock())
    assert [sum(c * found.get(j, 0) for j, c in row.items()) for row in rows] == right
    assert solve_sparse([*rows, dict(rows[0])], [*right, right[0] + 1], Clock()) is None


def test_an_easy_model_loads_no_heavy_library():
    code = (
        "import sys; from polycert import Problem, solve;"
        "solve(Problem(['x', 'y'], 'x + y', ['x + 2*y >= 1', 'x >= 0', 'y <= 3']));"
        "solve(Problem(['m', 'n'], 'm*n - m', ['0 <= m <= 3', '0 <= n <= 3', '2*m <= 3 + n'], integers=['m', 'n']));"
        "print(sorted({'sympy', 'scipy', 'picos', 'cvxopt', 'scs', 'clarabel'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize(
    ("names", "objective", "constraints", "integers", "minimum"),
    [
        ("xyo", "o", ["o == x + y", "x^2 + y^2 <= 1", "x + y >= 2"], "", None),
        ("xuo", "o", ["o == x + u", "u == x^2", "2 <= x <= 3", "u <= 1"], "", None),
        ("xyz", "z", ["2*x + 2*y == 1"], "xy", None),
        ("au", "a^2 + u", ["-3 <= a <= 3", "u == 3*a", "u > 3"], "a", 10),
        ("au", "a", ["u == 2*a", "u > 1", "0 <= a <= 3"], "a", 1),
        ("ab", "a^3 + (b - 1)^4 - 7*b + 2*a", ["0 < b <= 3", "a <= 5*b", "-2 < a <= 3"], "ab", -16),
        ("xu", "x^2 + u", ["u == 3*x", "u > 3", "x <= 3"], "", 4),
    ],
)
def test_emptiness_and_strictness_through_presolve(names, objective, constraints, integers, minimum):
    result = checked(Problem(list(names), objective, constraints, integers=list(integers)))
    assert result.status == ("infeasible" if minimum is None else "optimal")
    assert minimum is None or float(result.lower_bound) == pytest.approx(minimum, abs=1e-5)


def test_a_constant_beyond_the_range_of_floats():
    result = checked(Problem(["x", "y"], "-x", ["x + y <= 10^400", "y >= 0"]))
    assert result.lower_bound == -(10**400)


@pytest.mark.slow
def test_a_large_convex_average_is_not_perturbed_by_default():
    rng = np.random.default_rng(0)
    samples = {f"r{i}": rng.integers(-9, 11, 120).tolist() for i in range(90)}
    w = [f"w{i}" for i in range(90)]
    define = {"R": " + ".join(f"r{i}*w{i}" for i in range(90))}
    stated = Problem(
        w, "var(R) - mean(R)", [" + ".join(w) + " == 1", *(f"{v} >= 0" for v in w)], define=define, samples=samples
    )
    result = solve(stated)
    assert result.status == "optimal" and result.epsilon == 0 and "Epsilon is 0" in result.message
