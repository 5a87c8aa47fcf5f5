"""What every handler promises, and floor, ceil and mod of variables."""

import itertools
import json
import math
import subprocess
from fractions import Fraction

import numpy as np
import pytest
import second_verifier
import sympy
from conftest import needs
from flint import fmpq

from polycert import NotProvedError, Problem, prove, solve, verify
from polycert.certificate.arithmetic import Box, Budget
from polycert.exact.polynomials import rational
from polycert.exact.reals import Reals, Undefined, ends
from polycert.expressions.functions import BY_NAME, FUNCTIONS
from polycert.expressions.functions.base import Function
from polycert.testing import assert_near_optimal

PLACES = [Fraction(k, 7) for k in (-17, -3, 2, 12, 30)]
HANDLERS = [function for function in BY_NAME.values() if function.name not in ("unknown", "quantile")]  # not lifted


def defined_points(function):
    for point in itertools.permutations(PLACES, function.arity or 2):
        try:
            yield point, ends(function.value(Reals(), *map(rational, point)))
        except Undefined:
            assert function.is_partial


@pytest.mark.parametrize("function", HANDLERS, ids=lambda function: function.name)
def test_values_derivatives_and_curvature_agree(function):
    def at(x):
        return function.on_arrays(*x[:, None])[0]

    points = []
    for point, (low, high) in defined_points(function):
        x = np.array(point, dtype=float) + 1e-9  # off the jumps
        if function.jumps and at(x + 1e-4) != pytest.approx(at(x - 1e-4), abs=0.01):
            continue
        assert at(x) == pytest.approx(float(low), abs=1e-5) and (low == high or not function.is_rational)
        assert float(function.approximately(*map(rational, point))) == pytest.approx(float(low))
        slopes = [(at(x + step) - at(x - step)) / 2e-10 for step in 1e-10 * np.eye(len(x))]
        assert np.ravel(function.derivative(*x[:, None])) == pytest.approx(slopes, rel=1e-3, abs=1e-3)
        points.append(x)
    assert len(points) > 2
    for a, b in itertools.combinations(points, 2) if function.curvature else ():
        assert function.curvature * (at(a) + at(b) - 2 * at((a + b) / 2)) >= -1e-12


@pytest.mark.parametrize("name", [name for name, function in FUNCTIONS.items() if function.is_algebraic])
def test_a_lifting_holds_at_the_true_value(name):
    function = FUNCTIONS[name]
    variables = ["x", "y"][: function.arity or 2]
    problem = Problem(variables, f"{name}({', '.join(variables)})", [f"-3 <= {v} <= 5" for v in variables])
    instance = problem.instance()
    for point, (low, high) in defined_points(function):
        x = list(map(rational, point))
        assert instance.objective_between(x) == (low, high)
        assert low != high or instance.program.contains(instance.program.completed(x))


@pytest.mark.parametrize(
    ("objective", "naive"),
    [
        ("floor(n/3) - n/2 + mod(n, 4)", lambda n: n // 3 - Fraction(n, 2) + n % 4),
        ("(ceil(n/4) + 1)^2 + n/100", lambda n: (math.ceil(Fraction(n, 4)) + 1) ** 2 + Fraction(n, 100)),
        ("mod(2*n + 1, -5) + abs(floor(abs(n - 3)/2) - 2)", lambda n: (2 * n + 1) % -5 + abs(abs(n - 3) // 2 - 2)),
        ("mod(50, n + 10) + n/10", lambda n: 50 % (n + 10) + Fraction(n, 10)),
    ],
)
def test_integer_optima(objective, naive):
    problem = Problem(["n"], objective, ["-9 <= n <= 9"], integers=["n"])
    result, least = solve(problem), min(map(naive, range(-9, 10)))
    assert result.status == "optimal" and result.lower_bound <= least == result.upper_bound
    assert naive(int(*result.best_point)) == least and result.variables == ("n",) and objective in str(result)
    text = result.certificate.to_json()
    assert verify(text, problem).upper_bound == least and second_verifier.holds(json.loads(text))


def test_trucks_for_each_sample():
    problem = Problem(["size"], "size + 4*ceil(load/size)", ["1 <= size <= 12"], samples={"load": [4, 6, 6]})
    result = solve(problem)
    assert result.best_point == pytest.approx([6]) and result.lower_bound == pytest.approx(10)


def test_sympy_and_the_assertions():
    x = sympy.Symbol("x")
    problem = Problem([x], (x - sympy.Rational(5, 2)) ** 2 + sympy.ceiling(x), [x >= 0, x <= 4])
    assert assert_near_optimal(problem, [2], gap=1e-5)
    with pytest.raises(AssertionError, match="false"):
        assert_near_optimal(problem, [2.000001], gap=0.5)
    assert Problem([x], "floor(sqrt(x)*sqrt(x))").instance().objective_between([fmpq(2)]) == (2, 2)


@pytest.mark.parametrize(
    ("claim", "given", "integers"),
    [
        ("floor(x) > x - 1", [], []),
        ("floor(x) + floor(y) <= floor(x + y)", [], []),
        ("0 <= mod(x, 3) < 3", [], []),
        ("floor((m*n + r)/n) == m", ["m > 0", "0 <= r < n"], ["m", "n", "r"]),
        ("floor(pi) == 3", [], []),
    ],
)
def test_true_claims(claim, given, integers):
    certificate = verify(prove(claim, given, integers=integers).to_json())
    assert str(certificate).startswith(claim) and "Theorem" in certificate.latex()


def test_a_new_handler_without_an_interval_claims_no_bounds():
    class Sign(Function):
        name = "sign"
        value = on_arrays = derivative = None

    box = Box([(Fraction(-1), Fraction(1))], Budget())
    assert Sign().interval(box, {(0,): Fraction(1)}) == (None, None)


def test_a_false_claim():
    with pytest.raises(NotProvedError, match="false") as caught:
        prove("floor(x) + floor(y) == floor(x + y)")
    x, y = caught.value.counterexample.values()
    assert math.floor(x) + math.floor(y) != math.floor(x + y)


def test_the_domain_of_a_remainder_is_stated():
    assert "b != 0" in str(prove("mod(a, b) == a - b*floor(a/b)"))


@needs("coqc")
@pytest.mark.slow
def test_coq_checks_a_floor_as_an_integer(tmp_path):
    (tmp_path / "proof.v").write_text(prove("floor(x) + floor(y) <= floor(x + y)").coq())
    assert subprocess.run(["coqc", "proof.v"], cwd=tmp_path).returncode == 0
