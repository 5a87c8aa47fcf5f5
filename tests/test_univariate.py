"""Problems in one variable, by root isolation."""

import json
import random
from fractions import Fraction

import numpy as np
import pytest
import second_verifier
from flint import fmpq

from polycert import Problem, solve
from polycert.branching.univariate.method import applies, settle
from polycert.branching.univariate.minimizers import UnboundedEnd
from polycert.certificate.contents import UnverifiedCertificate
from polycert.certificate.verifier import check
from polycert.certificate.writer import to_data
from polycert.exact.polynomials import evaluate, fraction
from polycert.limits import Clock, TooMuchWork
from polycert.points.pool import FeasiblePoint
from polycert.reductions.weakening import stated

TINY = fmpq(1, 10**60)


def program_of(objective, constraints=(), is_integer=False):
    return Problem(["x"], objective, list(constraints), integers=["x"] * is_integer).instance().program


def settled(program, wanted=None):
    """The verified certificate, the points and the unbounded end, as far as there are any."""
    assert applies(program)
    with np.errstate(all="ignore"):
        found = list(settle(program, wanted, fmpq(1), Clock()))
    certificate = next((stated(c, program, 2) for c in found if isinstance(c, UnverifiedCertificate)), None)
    if certificate:
        check(certificate)
    points = [point for point in found if isinstance(point, FeasiblePoint)]
    return certificate, points, next((end for end in found if isinstance(end, UnboundedEnd)), None)


@pytest.mark.parametrize(
    ("objective", "constraints", "infimum", "minimizers"),
    [
        ("(x^2 - 2)^2*(x^2 + 1)", [], 0, [-(2**0.5), 2**0.5]),
        ("x^2", ["(x^3 - 5)^2 <= 0 or x == 1"], 1, [1]),
        ("x^2", ["(x^2 - 3)^4 <= 0", "x > 0"], 3, [3**0.5]),
        ("x", ["x > 1/3"], Fraction(1, 3), [1 / 3]),
        ("if(x > 1, x, 3 - x)", [], 1, [1]),
        ("abs(x - 1) + max(x, 1/2) - min(x, 0)", [], 1, None),
        ("sqrt(x) + sqrt(1 - x)", [], 1, [0, 1]),
        ("x - x^0.3 - x^0.7", [], -1, [1]),
        ("x^2 - (x^2 + 1)^(1/3) - (x^2 + 1)^(2/3)", [], -2, [0]),
        ("sqrt(x^2 + 1) - x", [], 0, None),
        ("x + 1/x", ["x^3 >= 0"], 2, [1]),
    ],
)
def test_a_rational_infimum_is_proved_exactly(objective, constraints, infimum, minimizers):
    certificate, points, _ = settled(program_of(objective, constraints))
    assert certificate.bound == infimum and second_verifier.holds(json.loads(json.dumps(to_data(certificate))))
    assert [float(point.value) for point in points] == pytest.approx([infimum] * len(points), abs=1e-9)
    assert minimizers is None or sorted(float(point.x[0]) for point in points) == pytest.approx(minimizers)


def test_a_bound_that_is_barely_false_gets_an_exact_counterexample():
    program = program_of("1 + (x^2 - 2)^2*(x^2 + 1) - 1e-30")
    certificate, points, _ = settled(program, fmpq(1))
    assert certificate is None and points[0].exact.value < 1
    assert settled(program, 1 - fmpq(1, 10**30))[0].bound == 1 - Fraction(1, 10**30)


@pytest.mark.parametrize(
    ("constraints", "is_integer"),
    [
        (["x^2.3 == 5", "x >= 2.01326063484"], False),
        (["(x^2 - 2)^2 <= 0", "x^4 < 4"], False),
        (["1/(x^2 - 2) >= 0", "x^2 <= 2"], False),
        (["sqrt(-1 - x^2) >= 0"], False),
        (["1000001 < x^2 < 1002001"], True),
    ],
)
def test_empty_sets(constraints, is_integer):
    assert settled(program_of("x", constraints, is_integer))[0].states_empty


@pytest.mark.parametrize(
    ("objective", "constraints", "path"),
    [
        ("x^3", [], "(-t)"),
        ("1/x", ["x < 0"], "(-1/t)"),
        ("1/(x^2 - 2)", ["x > 0"], "(1.414213562... - 1/t)"),
        ("1/sqrt(x - 2) - 1/(x - 2)", [], "(2 + 1/t)"),
        ("1/(1 + x^2) - sqrt(x^2 + 1)/1e30", ["x > 0"], "(t)"),
    ],
)
def test_unbounded_problems(objective, constraints, path):
    certificate, _, end = settled(program_of(objective, constraints))
    assert certificate is None and end.text(1) == path


def test_a_narrow_feasible_set_gets_an_exact_point():
    program = program_of("x", ["(x^2 - 2)^2 <= 1e-60"])
    assert program.contains(settled(program)[1][0].exact.x)


@pytest.mark.slow
def test_solve_settles_what_floats_cannot_tell():
    result = solve(Problem(["x"], "x^2", ["(x^2 - 2)^2*(x - 3) >= 1e-30"]))
    assert result.status == "optimal" and float(result.lower_bound) == pytest.approx(9)
    assert solve(Problem(["x"], "x", ["x^2.3 == 5", "x >= 2.01326063483653"])).status == "infeasible"


def test_what_is_out_of_reach():
    assert not applies(Problem(["x", "y"], "x*y").instance().program)
    assert not applies(program_of("abs(x)").keeping([0, 1]))
    with pytest.raises(TooMuchWork, match="several powers"):
        settled(program_of("x^2 - (x^2 + 1)^(1/5) - (x^2 + 1)^(2/5)"))


def random_text(rng, depth):
    """With few and small roots, so that they often coincide."""
    if depth == 0:
        factors = ["x", f"(x - {rng.randint(-4, 4)}/2)", f"(x^2 - {rng.randint(-1, 3)})", "(x^3 - x - 1)"]
        product = "*".join(f"{rng.choice(factors)}^{rng.choice([1, 1, 2])}" for _ in range(rng.randint(1, 2)))
        return f"({rng.choice([-2, -1, 1, 3])}*{product} + {rng.choice([0, 0, 1, -1, '1e-12'])})"
    a, b = random_text(rng, depth - 1), random_text(rng, 0)
    forms = [
        "abs({}) + {}",
        "max({}, {})",
        "min({}, {})",
        "{}/{}",
        "sqrt({}) + {}",
        "{}^(1/3) - {}",
        "if({} > 0, {}, x)",
    ]
    return f"({rng.choice(forms).format(a, b)})"


def check_against_a_scan(seed):
    rng = random.Random(seed)
    relations = [">=", ">=", "<=", ">", "<", "=="]
    constraints = [f"{random_text(rng, rng.randint(0, 1))} {rng.choice(relations)} 0" for _ in range(rng.randint(0, 2))]
    constraints += ["-3 <= x < 3"] * rng.randint(0, 1)
    is_integer = rng.random() < 0.2
    program = program_of(random_text(rng, rng.randint(0, 2)), constraints, is_integer)
    certificate, points, end = settled(program)

    def is_feasible(x):  # but for the equalities of roots, which are rounded
        own = program.equalities[: len(program.equalities) - len(program.lifting)]
        holds = all(evaluate(g, x) > (0 if k in program.strict else -TINY) for k, g in enumerate(program.inequalities))
        return holds and not any(evaluate(h, x) for h in own)

    grid = (program.completed([fmpq(k, 1 if is_integer else 24)]) for k in range(-120, 121))
    values = [evaluate(program.objective, x) for x in grid if x and is_feasible(x)]
    if end:
        assert is_feasible(program.completed(end.descent[0].x[:1])) and end.descent[-1].value < min(values, default=0)
    elif certificate.states_empty:
        assert not values
    else:
        best = min(points, key=lambda point: point.value)
        assert all(evaluate(g, best.x) >= -TINY for g in program.inequalities)
        assert all(abs(evaluate(h, best.x)) <= TINY for h in program.equalities)
        assert fraction(best.value - best.gap / 2) <= certificate.bound
        assert best.value - best.gap / 1000 <= min(values, default=best.value)


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(k, marks=pytest.mark.slow) for k in range(12, 150))])
def test_random_problems_against_a_scan(seed):
    check_against_a_scan(seed)
