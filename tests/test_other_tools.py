"""Against the real tools: they write random models and answers, and what we read is compared exactly."""

import math
import os
import random
import subprocess
import sys
from fractions import Fraction
from importlib import import_module

import highspy
import numpy as np
import pytest
from conftest import EXAMPLES

from polycert import InputError, Problem, check, solve
from polycert.exact.polynomials import evaluate, fraction, rational
from polycert.testing import assert_bound_holds, assert_near_optimal

pytestmark = pytest.mark.slow


def tool(name):
    return import_module(name) if os.environ.get("POLYCERT_REQUIRE_TOOLS") else pytest.importorskip(name)


class RandomModel:
    """Polynomials as {monomial: coefficient}. All numbers are short decimals, and the ranges' widths exact doubles."""

    def __init__(self, seed, objective_degree, row_degree):
        self.chance = chance = random.Random(seed)
        self.names = [f"x{i}" for i in range(6)]
        kinds = [(0, None), (None, None), (-3, 4), (None, -1), (2, None), (0, 1), (2, 2), (-7, -2), (0, 9)]
        self.bounds = [chance.choice(kinds) for _ in self.names]
        self.integers = {i for i in range(6) if chance.random() < 0.4}
        self.maximizes = chance.random() < 0.5
        self.objective = {(i,): self.number() for i in range(6)} | self.polynomial(objective_degree)
        self.objective[()] = self.number()
        sides = [(None, 2.3), (-0.1, None), (1.7, 1.7), (-2.5, 4.25)]
        self.rows = [(self.polynomial(row_degree), *chance.choice(sides)) for _ in range(5)]

    def number(self):
        return self.chance.choice([-1, 1]) * self.chance.randrange(1, 999) / self.chance.choice([1, 10, 1000])

    def polynomial(self, top):
        degrees = [1, 1, *(self.chance.randint(1, top) for _ in range(4))]
        return {tuple(sorted(self.chance.choices(range(6), k=d))): self.number() for d in degrees}

    def built(self, p, x):
        return sum(math.prod((x[i] for i in m), start=c) for m, c in p.items())

    def assert_is(self, problem, ours=lambda name: name):
        """The same objective and the same distances from all sides, at random points."""
        instance = problem.instance()
        program, names = instance.program, list(map(ours, instance.names))
        assert problem.maximizes == self.maximizes
        assert {names[i] for i in program.integers} == {self.names[i] for i in self.integers}
        for _ in range(3):
            x = [Fraction(self.chance.randrange(-999, 999), 97) for _ in self.names]
            point = [rational(dict(zip(self.names, x, strict=True)).get(name, 1)) for name in names]

            def value(p, x=x):
                return self.built({m: Fraction(str(c)) for m, c in p.items()}, x)

            assert instance.sign * fraction(evaluate(program.objective, point)) == value(self.objective)
            ranges = [(value(p), *ends) for p, *ends in self.rows] + [
                (c, *ends) for c, ends in zip(x, self.bounds, strict=True)
            ]
            slacks = {
                s * (at - Fraction(str(end)))
                for at, *ends in ranges
                for s, end in zip((1, -1), ends, strict=True)
                if end is not None
            }
            read = {fraction(evaluate(g, point)) for g in program.constraints}
            read |= {-fraction(evaluate(h, point)) for h in program.equalities}
            assert read - {0, 1} == slacks - {0, 1}  # a writer may add a variable that is fixed at 1


def in_pyomo(model):
    pyo = tool("pyomo.environ")
    m = pyo.ConcreteModel()
    for i, name in enumerate(model.names):
        m.add_component(
            name, pyo.Var(bounds=model.bounds[i], domain=pyo.Integers if i in model.integers else pyo.Reals)
        )
    x = list(map(m.component, model.names))
    m.part = pyo.Expression(expr=model.built(model.objective, x))
    m.goal = pyo.Objective(expr=m.part, sense=pyo.maximize if model.maximizes else pyo.minimize)
    m.rows = pyo.ConstraintList()
    for p, lower, upper in model.rows:
        m.rows.add(model.built(p, x) == lower if lower == upper else (lower, model.built(p, x), upper))
    return m


def in_scip(model):
    m = tool("pyscipopt").Model()
    m.hideOutput()
    x = [m.addVar(name, "CI"[i in model.integers], *model.bounds[i]) for i, name in enumerate(model.names)]
    m.setObjective(model.built(model.objective, x), "maximize" if model.maximizes else "minimize")
    for k, (p, lower, upper) in enumerate(model.rows):
        is_split = lower != upper and max(map(len, p)) > 1  # SCIP writes no range for a quadratic row into MPS
        for side, ends in enumerate([(lower, None), (None, upper)] if is_split else [(lower, upper)]):
            if ends != (None, None):
                m.addCons(tool("pyscipopt").ExprCons(model.built(p, x), *ends), f"r{k}_{side}")
    return m


def highs_with(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


@pytest.mark.parametrize("seed", range(12))
def test_what_the_tools_write(tmp_path, seed):
    for suffix, degree in ((".nl", 3), (".lp", 2), (".mps", 2)):
        model = RandomModel(seed, degree, degree)
        in_pyomo(model).write(str(tmp_path / f"p{suffix}"), io_options={"symbolic_solver_labels": True})
        model.assert_is(Problem.load(tmp_path / f"p{suffix}"))
        model.assert_is(Problem.from_pyomo(in_pyomo(model)))
    for suffix, degree in ((".pip", 4), (".lp", 2), (".mps", 2)):
        model = RandomModel(seed, 1, degree)
        in_scip(model).writeProblem(str(tmp_path / f"s{suffix}"), verbose=False)
        model.assert_is(Problem.load(tmp_path / f"s{suffix}"))
    model = RandomModel(seed, 2, 1)
    in_pyomo(model).write(str(tmp_path / "p.lp"), io_options={"symbolic_solver_labels": True})
    for suffix in (".lp", ".mps"):
        highs_with(tmp_path / "p.lp").writeModel(str(tmp_path / f"h{suffix}"))
        model.assert_is(Problem.load(tmp_path / f"h{suffix}"))


def knapsack(names):
    m = tool("pyscipopt").Model()
    m.hideOutput()
    x = [m.addVar(name, "I", 0, 3) for name in names]
    m.addCons(3 * x[0] + 4 * x[1] + 5 * x[2] <= 10, "room")
    m.setObjective(4 * x[0] + 5 * x[1] + 6 * x[2], "maximize")
    return m, x


@pytest.mark.parametrize("names", [["a", "b", "c"], ["x[0]", "x[1]", "x[2]"]])
def test_what_the_solvers_answer(tmp_path, names):
    model, answer = tmp_path / "m.mps", tmp_path / "m.sol"
    scip, _ = knapsack(names)
    scip.writeProblem(str(model), verbose=False)
    scip.optimize()
    scip.writeBestSol(str(answer))
    assert check(model, answer).status == "confirmed"
    highs = highs_with(model)
    highs.run()
    for style in (0, 1, 4):
        highs.writeSolution(str(answer), style)
        judgement = check(model, answer)
        assert (judgement.status, judgement.point) == ("confirmed", dict(zip(names, (2, 1, 0), strict=True)))


@pytest.mark.parametrize("suffix", [".lp", ".mps", ".nl"])
def test_scip_adds_a_variable_for_a_nonlinear_objective(tmp_path, suffix):
    pyo, model = tool("pyomo.environ"), tmp_path / f"m{suffix}"
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(-2, 3))
    m.goal = pyo.Objective(expr=m.x[1] * m.x[2] + m.x[1] + 5)
    m.row = pyo.Constraint(expr=m.x[1] + m.x[2] <= 2)
    m.write(str(model))
    scip = tool("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(model))
    scip.optimize()
    scip.writeBestSol(str(tmp_path / "m.sol"))
    judgement = check(model, tmp_path / "m.sol")
    assert judgement.status == "confirmed" and judgement.value == pytest.approx(-3)


def test_the_parts_of_a_pyomo_model():
    pyo = tool("pyomo.environ")
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=2, mutable=True)
    m.unused = pyo.Var()
    m.x = pyo.Var(["fuel oil", "b"], domain=pyo.NonNegativeReals, bounds=(None, m.p / 3))
    m.fixed = pyo.Var(initialize=5)
    m.fixed.fix()
    m.site = pyo.Block([1, 2])
    for site in m.site.values():
        site.on = pyo.Var(domain=pyo.Binary)
        site.link = pyo.Constraint(expr=pyo.inequality(-m.p, m.x["b"] - site.on, m.fixed))
    m.site[2].deactivate()
    m.off = pyo.Constraint(expr=m.x["b"] >= 100)
    m.off.deactivate()
    choice = pyo.Expr_if(IF=m.x["b"] <= 0.5, THEN=abs(m.x["b"] - 1), ELSE=m.x["b"] ** (1 / 3))
    m.goal = pyo.Objective(expr=m.fixed / (1 + m.x["fuel oil"]) - pyo.sqrt(m.x["b"]) + choice)
    read = Problem.from_pyomo(m).instance()
    meant = Problem(
        ["a", "b", "on"],
        "5/(1 + a) - sqrt(b) + if(b <= 0.5, abs(b - 1), b^(1/3))",
        ["-2 <= b - on <= 5", "0 <= a <= 2/3", "0 <= b <= 2/3", "0 <= on <= 1"],
        integers=["on"],
    ).instance()
    assert read.names == ("x[fuel oil]", "x[b]", "site[1].on")
    assert (read.program.objective, read.program.constraints) == (meant.program.objective, meant.program.constraints)
    m.pick = pyo.SOSConstraint(var=m.x, sos=1)
    with pytest.raises(InputError, match="pick: Pyomo's SOSConstraint is not supported"):
        Problem.from_pyomo(m)
    m.pick.deactivate()
    m.odd = pyo.Constraint(expr=pyo.acosh(m.x["b"]) <= 1)
    with pytest.raises(InputError, match="odd: the function acosh is not supported"):
        Problem.from_pyomo(m)


def test_what_pyomos_solvers_would_read_otherwise_is_refused():
    pyo = tool("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x, m.on = pyo.Var(bounds=(0, 1)), pyo.Var(domain=pyo.Binary)
    m.goal = pyo.Objective(expr=m.x + m.on)
    for variable, value in ((m.x, 5), (m.x, -1), (m.on, 0.5)):
        variable.fix(value, skip_validation=True)
        with pytest.raises(InputError, match=f"'{variable.name}' is fixed outside"):
            Problem.from_pyomo(m)
        variable.unfix()
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = m.sosno[m.on] = 1
    with pytest.raises(InputError, match="sosno: SOS constraints"):
        Problem.from_pyomo(m)


def test_one_line_tests_a_pyomo_model():
    pyo = tool("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], domain=pyo.NonNegativeIntegers)
    m.room = pyo.Constraint(expr=3 * m.x[0] + 4 * m.x[1] <= 10)
    m.goal = pyo.Objective(expr=4 * m.x[0] + 5 * m.x[1], sense=pyo.maximize)
    with pytest.raises(InputError, match="has the model been solved"):
        assert_near_optimal(m, gap=1e-6)
    pyo.SolverFactory("highs").solve(m)
    assert assert_near_optimal(m, gap=1e-6).bound == -13
    assert_bound_holds(m, 13)
    m.x[1].value = 0
    with pytest.raises(AssertionError, match=r"x\[1\]: 0 -> 1"):
        assert_near_optimal(m, gap=1e-6)


A = np.array([[1.5, -2, 0], [0.25, 3, 4]])
ATOMS = [
    "A @ x - X @ x[::-1] / 4 + X.T[1:, 0]",
    "cp.multiply(A, X) + x + 2 * s",
    "cp.hstack([x, cp.vec(X, 'F'), cp.vec(X, 'C'), X[[1, 0], [0, 2]]])",
    "cp.vstack([X, x]) @ S + cp.diag(x) + cp.trace(S) + cp.outer(x, cp.diag(S))",
    "cp.bmat([[X.T, S], [cp.kron(np.ones((1, 1)), X[:, :2]), A]])",
    "cp.kron(A, X)",
    "cp.vec(cp.upper_tri(S), 'F') + cp.cumsum(x) + D @ x",
    "cp.cumsum(X, axis=1) + cp.sum(X, axis=0, keepdims=True) + cp.mean(X) + cp.cummax(X, axis=0)",
    "cp.quad_form(x, A.T @ A) + cp.quad_form(x, cp.psd_wrap(np.eye(3))) + cp.sum_squares(X - A)",
    "cp.norm(X, 'fro') + cp.norm(x) + cp.norm(X, 1) + cp.norm(x, 'inf') + cp.norm(x, 3) + cp.norm(x, 0.5)",
    "cp.norm(X, 2, axis=1) + cp.max(X, axis=1) - cp.min(X, axis=1) + cp.diff(x) + cp.tv(x)",
    "cp.abs(x - 1) + cp.pos(x - 1) + cp.neg(x - 1) + cp.minimum(x, 1, s) + cp.huber(x, 1.2) + cp.ceil(x)",
    "cp.sqrt(x) + cp.square(x) + x**3 + cp.inv_pos(x) + cp.power(x, 1 / 3) + cp.power(x, 1.5)",
    "cp.quad_over_lin(x, s) + cp.geo_mean(x, [1, 2, 0]) + cp.harmonic_mean(x) + cp.prod(x) + cp.std(x)",
    "cp.geo_mean(x, [0, 1, 2]) + cp.geo_mean(X, [1, 0, 3], axis=1) + cp.geo_mean(X, [1, 2, 3, 0, 5, 6], axis=(0, 1))",
    "cp.exp(x) + cp.log(x) + cp.log1p(x) + cp.logistic(x) + cp.xexp(x) + cp.entr(x) + cp.kl_div(x, s)",
    "cp.log_sum_exp(X, axis=0) + cp.rel_entr(x, s)",
    "cp.Parameter(3, value=[1, 2, 3]) @ x + scipy.sparse.csr_array(A) @ x",
]


@pytest.mark.parametrize("text", ATOMS)
def test_cvxpys_atoms_have_its_values(text):
    cp, chance = tool("cvxpy"), np.random.default_rng(0)
    variables = {"x": cp.Variable(3), "X": cp.Variable((2, 3)), "s": cp.Variable()}
    variables |= {"S": cp.Variable((3, 3), symmetric=True), "D": cp.Variable((3, 3), diag=True)}
    for variable in variables.values():
        variable.project_and_assign(chance.uniform(0.2, 2, variable.shape))
    expression = eval(text, {"cp": cp, "np": np, "A": A, "scipy": import_module("scipy"), **variables})
    weighted = cp.sum(cp.multiply(chance.integers(1, 99, expression.shape), expression))
    problem = Problem.from_cvxpy(cp.Problem(cp.Minimize(weighted)))
    values = problem.origin.values_left()
    point = [rational(float(values[name])) for name in problem.instance().names]
    assert float(fraction(problem.instance().objective_between(point)[0])) == pytest.approx(weighted.value, rel=1e-12)


def test_cvxpy_lists_integers_by_their_coordinates():
    cp = tool("cvxpy")
    matrix = cp.Variable((2, 2), name="X", integer=[(0, 0), (1, 1)], boolean=[(0, 1)])
    vector = cp.Variable(3, name="v", integer=[(0,), (2,)])
    read = Problem.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(matrix) + cp.sum(vector)))).instance()
    assert {read.names[i] for i in read.program.integers} == {"X[0, 0]", "X[1, 1]", "X[0, 1]", "v[0]", "v[2]"}


def test_an_entry_of_weight_0_in_a_geometric_mean_may_be_negative():
    cp = tool("cvxpy")
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(cp.geo_mean(x, [1, 0, 1])), [cp.sum(x) <= 1, x >= -1, x <= 1])
    assert float(solve(problem).upper_bound) == pytest.approx(1)


def test_cvxpys_attributes_constraints_and_domains():
    cp = tool("cvxpy")
    x = cp.Variable(2, name="x", bounds=[np.array([-1, -np.inf]), 4])
    b, n, y = (
        cp.Variable(2, name="b", boolean=[(1,)]),
        cp.Variable(name="n", integer=True),
        cp.Variable(name="y", nonpos=True),
    )
    constraints = [b <= np.array([np.inf, 2]), cp.SOC(n, x), cp.NonNeg(y + 3), x[0] == 2 * y]
    read = Problem.from_cvxpy(cp.Problem(cp.Maximize(-(n**3) - x[1] ** 4), constraints)).instance()
    meant = Problem(
        ["n", "x[0..1]", "b[0..1]", "y"],
        maximize="-n^3 - x[1]^4",
        subject_to=["n >= 0", "b[1] <= 2", "sqrt(x[0]^2 + x[1]^2) <= n", "y + 3 >= 0", "x[0] == 2*y"]
        + ["-1 <= x[0] <= 4", "x[1] <= 4", "0 <= b[1] <= 1", "y <= 0"],
        integers=["n", "b[1]"],
    ).instance()
    assert (read.names, read.program.integers) == (meant.names, meant.program.integers)
    assert (read.program.objective, read.program.constraints) == (meant.program.objective, meant.program.constraints)
    for objective, constraints, named in [
        (cp.lambda_max(cp.diag(x)), [], "atom lambda_max"),
        (0, [cp.diag(x) >> 0], "constraint PSD"),
        (cp.trace(cp.Variable((2, 2), PSD=True)), [], "attribute PSD"),
        (cp.Parameter(name="price") * n, [], "'price' has no value"),
    ]:
        with pytest.raises(InputError, match=named):
            Problem.from_cvxpy(cp.Problem(cp.Minimize(objective), constraints))


@pytest.mark.parametrize("loss", ["sum_squares", "norm", "norm1", "norm_inf"])
def test_one_line_tests_a_cvxpy_problem(loss):
    cp, chance = tool("cvxpy"), np.random.default_rng(1)
    x = cp.Variable(4, nonneg=True)
    residual = chance.normal(size=(12, 4)) @ x - chance.normal(size=12)
    problem = cp.Problem(cp.Minimize(cp.sum(getattr(cp, loss)(residual))), [cp.sum(x) == 1])
    problem.solve(cp.CLARABEL)
    assert float(assert_near_optimal(problem, gap=1e-5).bound) == pytest.approx(problem.value, abs=1e-5)
    assert check(problem, {x: np.full(4, 0.25)}).status == "beaten"
    assert solve(problem).status == "optimal"


def test_the_example_catches_a_real_solver_out(tmp_path):
    done = subprocess.run(
        [sys.executable, EXAMPLES / "catch_a_solver.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stdout.startswith(("HiGHS says", "Running HiGHS")), done.stderr
    assert "Impossible" in done.stdout or "Confirmed" in done.stdout  # a later HiGHS may get it right
