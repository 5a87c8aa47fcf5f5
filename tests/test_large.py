"""The solvers for large problems, on problems that are small enough to be checked by the others."""

import random
import sys
from fractions import Fraction

import numpy as np
import pytest
from conftest import ROOT
from flint import fmpq

from polycert import Problem, epsilon_star, solve, verify
from polycert.certificate.arithmetic import Budget
from polycert.certificate.expansion import sum_of_squares
from polycert.exact.polynomials import evaluate, monomials
from polycert.limits import Clock
from polycert.points.nlp import NonlinearProgram
from polycert.points.pool import confirmed
from polycert.reductions.scaling import Scaling
from polycert.search import burer_monteiro
from polycert.solvers import structured
from polycert.solvers.evaluation import Compiled, Halved
from polycert.solvers.scs_process import ScsProcess
from polycert.sos.hierarchy import Hierarchy
from polycert.sos.structure import dense_structure, refusal
from polycert.sos.system import build, to_conic

sys.path.insert(0, str(ROOT / "examples" / "benchmarks"))
from problems import write_problem


@pytest.fixture
def family(tmp_path):
    def made(name, size):
        write_problem(tmp_path / "p.toml", name, size)
        return Problem.load(tmp_path / "p.toml")

    return made


def traced(problem, **options):
    lines = []
    return solve(problem, progress=lines.append, **options), "\n".join(lines)


@pytest.mark.parametrize(
    ("name", "size", "options"),
    [
        ("quartic", 7, {}),
        ("quartic", 7, {"epsilon": "1/10"}),
        ("box", 5, {}),
        ("portfolio", 6, {"epsilon": 0}),
        ("portfolio", 3, {"robust": 0.95}),
    ],
)
@pytest.mark.parametrize("solver", ["factors", pytest.param("scs", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_each_solver_proves_what_the_interior_point_method_does(family, solver, name, size, options):
    problem = family(name, size)
    (result, log), expected = traced(problem, solver=solver, **options), solve(problem, solver="cvxopt", **options)
    assert result.status == "optimal" and ("Gram factors" if solver == "factors" else "SCS") in log
    assert float(result.lower_bound) == pytest.approx(float(expected.lower_bound), rel=2e-6, abs=2e-6)
    assert verify(result.certificate.to_json(), problem).version == expected.certificate.version


def test_factors_on_the_face_of_two_minimizers():
    result, log = traced(Problem(["x", "y", "z"], "x^4 + y^4 + z^4 - 2*x*y - y*z + x*z/3"), solver="factors")
    assert "Gram factors" in log and (result.status, len(result.minimizers), result.rank) == ("optimal", 2, 2)


def test_factors_far_from_the_origin():
    problem = Problem(["x", "y"], "(x - 700)^4 + (y + 300)^4 - (x - 700)*(y + 300) + x", ["698 <= x <= 703"])
    result, log = traced(problem, solver="factors")
    assert "Gram factors" in log and result.status == "optimal"


def test_a_stall_points_at_a_better_minimizer(monkeypatch):
    def only_the_worse(task, known, seconds):
        nlp = NonlinearProgram(known.scaling)
        yield confirmed(nlp, nlp.polished(known.scaling.own_floats([fmpq(1), fmpq(0)])))

    monkeypatch.setattr(burer_monteiro, "find_points", only_the_worse)
    result, log = traced(Problem(["x", "y"], "(x^2 - 1)^2 + x/4 + y^4 + y^2"), solver="factors")
    assert "from the residual" in log and "Gram factors" in log and result.minimizers[0][0] < -1


LOOSE = Problem(["x", "y"], "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1 + (x^6 + y^6)/1000")


@pytest.mark.parametrize("solver", ["factors", pytest.param("scs", marks=pytest.mark.slow)])
def test_a_loose_relaxation_still_gives_a_true_bound(solver):
    result = solve(LOOSE, order=3, solver=solver)
    assert result.status == "bounded" and result.lower_bound < 0 < result.upper_bound


@pytest.mark.slow
def test_scs_goes_on_where_its_margin_is_only_roughly_unbounded(monkeypatch):
    honest = ScsProcess.solve

    def rough(*arguments):
        answer = honest(*arguments)
        if answer["info"]["status"] == "unbounded":
            answer["info"]["status"] = "unbounded (inaccurate - reached max_iters)"
        return answer

    monkeypatch.setattr(ScsProcess, "solve", rough)
    assert solve(LOOSE, order=3, solver="scs").status == "bounded"


def test_epsilon_star_by_scs():
    problem = Problem(["x", "y"], "x^4 - y^4 + x*y")
    assert epsilon_star(problem, solver="scs") == pytest.approx(epsilon_star(problem), rel=1e-4)


def test_the_estimate_knows_the_solver():
    program = Problem(["x[1..30]"], "sum(x)^4").instance().program
    hierarchies = [Hierarchy(program, 2, Clock(), solver) for solver in ("cvxopt", "auto")]
    assert [refusal(own.first, own.size(own.first), 600) is None for own in hierarchies] == [False, True]


def test_few_terms_make_small_blocks():
    names = "x[1..24]"
    coupled = "sum(v^4 for v in x) - sum(x[i]*x[j] for i in 1..24 for j in 1..24 if i < j)/12 + sum(x)/10"
    result, log = traced(Problem([names], coupled))
    assert "term sparsity" in log and "residual" not in log and result.status == "optimal"


@pytest.mark.slow
def test_a_dense_quartic_is_factored(family):
    result, log = traced(family("quartic", 20))
    assert "Gram factors" in log and float(result.lower_bound) == pytest.approx(-3.7391905, abs=4e-6)


@pytest.mark.slow
def test_a_portfolio_that_is_not_convex_is_factored(family):
    result, log = traced(family("skewed", 20))
    assert "Gram factors" in log and float(result.lower_bound) == pytest.approx(-0.0143715, abs=1e-6)


@pytest.mark.slow
def test_a_long_chain_with_bounds():
    problem = Problem(
        ["x[1..400]"], "sum((x[i] - x[i + 1])^2 + x[i]^4 - x[i] for i in 1..399)", ["v <= 1/2 for v in x"]
    )
    result = solve(problem)
    assert result.status == "optimal" and result.upper_bound == Fraction(-7 * 399, 16)


@pytest.mark.parametrize(
    ("objective", "constraints", "verdict"),
    [
        ("x^4 + y^4 - x*y^2 + x", ["x + y <= 1", "x^3*y <= 2", "x^2 <= y"], "stopped"),
        ("x*y + x^4", ["x^2 + y^2 <= 1", "x + y >= 3"], "empty"),
        ("x^4 + y^4 - 3*x^2*y^2 + x + y", [], "unbounded"),
    ],
)
def test_the_method_for_many_blocks_takes_the_steps_of_cvxopt(monkeypatch, objective, constraints, verdict):
    program = Problem(["x", "y"], objective, constraints).instance().program
    conic = to_conic(build(Scaling.identity(program), dense_structure(program, 2), Clock()))
    expected = structured.solve(conic, lambda it: it.error < 1e-5, Clock())
    monkeypatch.setattr(structured, "_MANY_BLOCKS", 0)
    monkeypatch.delattr("cvxopt.solvers.conelp")
    found = structured.solve(conic, lambda it: it.error < 1e-5, Clock())
    assert found.verdict.value == expected.verdict.value == verdict
    for ours, theirs in zip(found.iterates, expected.iterates, strict=True):
        assert np.hstack(ours) == pytest.approx(np.hstack(theirs), rel=1e-3, abs=1e-6)


def test_long_polynomials_have_the_same_values():
    draw = random.Random(0)
    p = {m: fmpq(draw.randint(-9, 9), draw.randint(1, 9)) for m in monomials(range(6), 5)}
    x = [fmpq(draw.randint(-9, 9), draw.randint(1, 9)) for _ in range(6)]
    assert evaluate(p, x) == sum(evaluate({m: c}, x) for m, c in p.items())
    u, halved, plain = np.array(list(map(float, x))), Halved(p, 6), Compiled([p], 6)
    assert halved(u) == pytest.approx(plain(u)) and halved.jacobian(u) == pytest.approx(plain.jacobian(u))
    assert halved.hessian(u, np.ones(1)) == pytest.approx(plain.hessian(u, np.ones(1)))


def test_the_round_norm_is_that_of_all_monomials():
    program = Problem(["x", "y", "z"], "x^4").instance().program
    scaling = Scaling.identity(program, fmpq(1, 3), 4).moved(
        [fmpq(1), fmpq(-2), fmpq(0)], [fmpq(2), fmpq(1, 2), fmpq(1)]
    )
    u, listed, nlp = np.array([0.3, -0.7, 1.1]), Compiled(scaling.ball, 3), NonlinearProgram(scaling)
    square, slope, second = nlp.objective.norm.square(u, 2)
    v, jacobian = listed(u), listed.jacobian(u)
    assert (square, *slope) == pytest.approx((v @ v, *(2 * v @ jacobian)))
    assert second == pytest.approx(2 * (jacobian.T @ jacobian + listed.hessian(u, v)))


@pytest.mark.parametrize("seed", range(6))
def test_packed_squares_add_up_as_plain_ones(seed):
    draw, exact, basis = random.Random(seed), Budget(), monomials(range(4), 3)
    top = draw.choice([1, 255, 10**30])

    def square():
        weight = Fraction(draw.choice([1, top]), draw.choice([1, 1, 1, 3 * top, 10**100 + seed]))
        terms = draw.sample(basis, draw.choice([2, 20, 35, 35]))
        return weight, {m: Fraction(draw.choice([-top, top, 1]), draw.choice([1, 1 + seed % 2])) for m in terms}

    squares, expected = [square() for _ in range(60)], {}
    for weight, p in squares:
        exact.add(expected, exact.multiply({(): weight}, exact.multiply(p, p)))
    assert sum_of_squares(squares, exact) == expected


def test_the_rank_is_that_of_the_minimizers_moments():
    result, log = traced(Problem(["x", "y"], "(x^2 - 1)^2 + (y^2 - 1)^2"), solver="factors")
    assert "Gram factors" in log and (result.rank, result.flat) == (4, False)
