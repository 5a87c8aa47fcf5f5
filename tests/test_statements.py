"""Every sentence is true of what the user wrote, and the default gives the decision that the data ask for."""

import json
import pickle
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy
from conftest import EXAMPLES
from flint import fmpq
from known import KNOWN, MOTZKIN, chain, problem, solved

from polycert import InputError, Problem, prove, solve, verify
from polycert.exact.ideal import Ideal
from polycert.limits import Clock, OutOfTime, TooMuchWork
from polycert.sos import structure as shape

RANDOM = np.random.default_rng(1)
DEMAND = {"d": RANDOM.normal(100, 25, 200).round(1)}
ORDER = Problem(["q"], "3*q + 0.1*(q - d)^2", ["0 <= q <= 500"], samples=DEMAND)


def test_the_default_is_in_no_unit():
    towers = RANDOM.uniform(0, 900, (12, 2)).round(2) + [500_000, 4_100_000]
    ranges = np.linalg.norm(towers - [500_420, 4_100_333], axis=1).round(1)
    samples = {"e": towers[:, 0], "n": towers[:, 1], "r": ranges}
    result = solve(Problem(["x", "y"], "((x - e)^2 + (y - n)^2 - r^2)^2", samples=samples))
    assert (result.status, result.epsilon) == ("optimal", 0) and "at epsilon 1/100 f_N would be" in result.message
    assert result.best_point == pytest.approx([500_420, 4_100_333], abs=0.1)


def test_a_perturbation_that_costs_little_stays():
    result = solve(Problem(["x"], "(x - a)^2", samples={"a": [-3, 0, 6]}))
    assert (result.epsilon, result.warnings) == (Fraction(1, 100), [])
    assert result.sample_objective == pytest.approx(14 + (result.best_point[0] - 1) ** 2)
    assert "f_N there, without the penalty: 14.0" in str(result)


@pytest.mark.parametrize("options", [{"epsilon": "auto"}, {"confidence": 0.95}])
def test_a_penalty_that_decides_the_point_is_warned_of(options):
    result = solve(ORDER, **options)
    assert result.epsilon > 0 and "Warning: The penalty, not the data, decides" in str(result)
    assert f"at q = {DEMAND['d'].mean() - 15:.8g}." in result.warnings[0]


def test_a_perturbed_problem_that_is_out_of_reach_gives_way():
    result = solve(Problem(["x[1..300]"], "sum((x[i] - a)^4 for i in 1..300)", samples={"a": [0, 1, 5]}))
    assert result.certificate and result.epsilon == 0


def test_a_tiny_objective_is_judged_at_its_own_scale():
    variables, objective, constraints, _, _ = KNOWN["three minimizers"]
    tiny = Problem(variables.split(), f"1e-9*({objective})", constraints)
    assert solve(tiny, order=1).status == "bounded"
    assert float(solve(tiny).lower_bound) == pytest.approx(-2e-9, rel=1e-4)


def test_optimal_means_a_millionth():
    """Order 1 leaves a gap of 1 on this problem, so here one of 1e-5 of the value."""
    variables, objective, constraints, _, _ = KNOWN["three minimizers"]
    statuses = [
        solve(Problem(variables.split(), f"{objective} + {c}", constraints), order=1).status for c in (10**5, 10**7)
    ]
    assert statuses == ["bounded", "optimal"]


LONG = " - ".join(f"{k + 1}*(x - {k})^2*y^{2 * k}" for k in range(5))


def test_a_maximum_is_stated_as_one_everywhere(cli, write):
    path = write("p.toml", f'variables = ["x", "y"]\nmaximize = "-20/3 - {LONG}"')
    cli("solve", path, "--at-most=-19/3", "--certificate", "c.json")
    data = json.loads(Path("c.json").read_text())
    write("bare.json", json.dumps(data | {"about": {}}))
    assert "<= -19/3" in cli("verify", "c.json").out and "<= -19/3" in cli("verify", "bare.json", "--problem", path).out
    assert r"\le -\tfrac{19}{3}" in verify("c.json").latex() and "<= -19/3" in run_script(verify("c.json"))


def run_script(certificate):
    done = subprocess.run([sys.executable, "-I", "-S", "-"], input=certificate.python(), capture_output=True, text=True)
    return done.stdout


def test_the_penalty_is_part_of_every_statement():
    certificate = solve(Problem(["x"], "x^4 - x"), epsilon=0.1, at_least="-1/2").certificate
    assert "x^4 - x + 1/10*||[x]_4|| >= -0.5" in str(certificate)
    assert "x^4 - x + 1/10*||[x]_4|| >= -1/2" in run_script(certificate)
    for text in (certificate.latex(), certificate._repr_latex_()):
        assert re.search(r"\+ 0.1\\,\\lVert\[x\]_\{?4\}?\\rVert \\ge -\\tfrac\{1\}\{2\}", text)


@pytest.mark.parametrize(
    ("sense", "objective", "bound", "reached"),
    [
        ("minimize", "x^2 + c", ">= 0.6666662222", "<= 0.6666662223"),
        ("maximize", "c - x^2", "<= 0.6666662223", ">= 0.6666662222"),
    ],
)
def test_printed_bounds_are_rounded_outwards(sense, objective, bound, reached):
    text = str(solve(Problem(["x"], define={"c": "10^6/1500001"}, **{sense: objective})))
    assert f"{bound} everywhere" in text and f"{reached} at an exactly" in text


def test_a_set_that_is_barely_empty():
    sides = [f"{v} >= 0.3333333334" for v in "xyz"]
    result = solve(Problem(["x", "y", "z"], "x^2 + 2*y^2 + z^2", [*sides, "x + y + z <= 1"]))
    assert (result.status, result.best_point) == ("infeasible", None)


def test_a_point_that_misses_by_a_hair_is_no_minimizer():
    result = solve(Problem(["x"], "x^2", ["(x - 1/3)^2*(x - 1) >= 1e-16"]), order=2)
    assert result.best_point == pytest.approx([1]) and (result.status != "optimal" or result.lower_bound > 0.999)


@pytest.mark.slow
def test_a_point_that_is_feasible_to_30_digits_says_so():
    """The set is the two points where x^2 = 2, and no box can hold a zero that is double."""
    result = solve(Problem(["x"], "x^2", ["(x^2 - 2)^2 <= 0"]))
    assert (result.status, result.upper_bound) == ("optimal", None) and "30 digits" in result.message


def test_a_refutation_names_the_coefficients_that_it_is_about():
    assert "rounded to 30 digits" in solve(Problem(["x"], "x^2 + 3 - sqrt(3)^2"), at_least=0).message
    assert "sqrt" not in str(solve(Problem(["x"], "x^2 + sqrt(3)^2 - 3 - 1e-40"), at_least=0).certificate)
    assert "unbounded with its coefficients rounded" in solve(Problem(["x"], "(3 - sqrt(3)^2)*x")).message
    sampled = solve(Problem(["x"], "x^2 + a", samples={"a": [-0.004]}), at_least=0)
    assert (sampled.epsilon, sampled.certificate) == (0, None) and "averaged over the samples" in sampled.message
    assert "coefficients" not in solve(Problem(["x"], "x^2 - 1"), at_least=0).message


@pytest.mark.slow
def test_asking_for_less_does_not_give_less():
    cyclic = Problem(["p", "q", "r"], "p^2*q + q^2*r + r^2*p - 3*p*q*r", ["p >= 0", "q >= 0", "r >= 0"])
    assert solve(cyclic, at_least="-1/1000", time_limit=300).lower_bound == Fraction(-1, 1000)


@pytest.mark.parametrize(
    "name", ["far minimum", "goldstein-price", "rosenbrock", "false convergence", "needs products"]
)
def test_a_relaxation_value_agrees_with_the_bound(name):
    result = solved(name)
    if result.relaxation_value is not None:
        assert 0 <= result.relaxation_value - float(result.lower_bound) < 1e-3 * max(1, abs(result.lower_bound))


def test_advice_follows_from_what_happened():
    def interrupt(text):
        if text.startswith("build: order 2"):
            raise KeyboardInterrupt

    boxed = Problem(["x", "y"], "-x*y - x^2 + y", ["0 <= x <= 1", "0 <= y <= 1", "x + y <= 1.5"])
    assert solve(boxed, order=1).message.endswith("is bounded; leave out --order, or try --epsilon auto.")
    assert solve(problem("three minimizers"), progress=interrupt).message.endswith("the search was interrupted.")
    assert "time-limit" in solve(chain(40), time_limit=1e-9).message
    assert "add bounds" in solve(Problem(["x", "y"], MOTZKIN), order=3).message


def test_bounds_that_cross_are_still_bounds():
    thin = Problem(["x", "y"], "x^4*y - y^3", ["x >= 0.5", "y >= 0.5", "x + y <= 1 - 1e-14"])
    assert solve(thin, time_limit=1e-9).message.endswith("give a longer --time-limit.")


@pytest.mark.slow
def test_minimizers_that_run_off_are_not_listed():
    result = solve(Problem(["p", "q"], "p^2 + (p*q + 1)^2"))
    assert len(result.minimizers) == 1 and "run off to infinity" in result.warnings[0]
    assert solved("a plane of minimizers").warnings == solve(Problem(["x", "y"], "(x + y)^2")).warnings == []


def test_the_constraints_that_clash_are_named():
    message = solve(Problem(["x", "y"], "x", ["x >= -5", "x + y >= 3", "y <= 9", "x^2 + y^2 <= 1"])).message
    assert message.endswith("uses only constraint 2 'x + y >= 3'; constraint 4 'x^2 + y^2 <= 1'.")


def test_a_portfolio_is_printed_whole():
    printed = [str(solve(Problem([f"w[1..{n}]"], "sum((w[i] - 1)^2 for i in 1..len(w))"))) for n in (30, 120)]
    assert "w[30] = 1\n" in printed[0] and "w[100] = 1, ... (120 in all; --json" in printed[1]


@pytest.mark.parametrize(
    ("assumption", "minimum"),
    [({"nonnegative": True}, 6.25), ({"integer": True}, 0.25), ({"nonpositive": True}, 0), ({"real": True}, 0)],
)
def test_assumptions_of_symbols_are_honoured(assumption, minimum):
    x = sympy.Symbol("x", **assumption)
    for variables in ([x], ["x"]):
        assert solve(Problem(variables, (x + sympy.Rational(5, 2)) ** 2)).upper_bound == minimum


def test_assumptions_in_claims_and_those_that_are_refused():
    x = sympy.Symbol("x", nonnegative=True)
    assert prove(x**3 - x >= -1).bound == -1
    with pytest.raises(InputError, match="assumed even"):
        Problem([sympy.Symbol("n", even=True)], "n^2")


def test_a_certificate_that_ignored_an_assumption_still_verifies():
    x = sympy.Symbol("x", nonnegative=True)
    older = solve(Problem(["x"], "(x + 2)^2")).certificate
    found = verify(older, Problem([x], (x + 2) ** 2))
    assert (older.upper_bound, found.bound, found.upper_bound) == (0, 0, None)


def test_a_matrix_that_lapack_cannot_index_is_refused(monkeypatch):
    monkeypatch.setattr(shape, "available_memory", lambda: 1e12)
    problem = Problem(["x[1..30]"], "x[1]^3*x[2]", ["sum(x[i]^2 for i in 1..30) <= 1"])
    result = solve(problem, order=2, solver="cvxopt")
    assert result.status == "uncertified" and "46,376 moments" in result.message and "LAPACK" in result.message


def test_reducing_by_equalities_looks_at_the_clock():
    program = Problem(["x", "y"], "x", ["x^2 + x*y + y^2 == 1"]).instance().program
    ideal = Ideal(program.equalities[:1], 2, Clock().within(-60))
    with pytest.raises(OutOfTime):
        ideal.reduce({(0, 0, 1, 1): fmpq(1)})


def test_too_much_exact_work_is_named(monkeypatch):
    def refuse(columns):
        raise TooMuchWork("too many equations")

    monkeypatch.setattr("polycert.sos.system.Preimage", refuse)
    assert "exact computation was too large" in solve(problem("camel"), order=3).message


def test_a_result_can_be_pickled():
    result = solve(EXAMPLES / "example-4.6.toml")
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.slow
def test_asking_for_the_minimum_gives_what_a_plain_solve_does():
    assert solve(problem("goldstein-price"), at_least=3, order=4).lower_bound == 3


def assert_tight(result, value):
    assert result.status == "optimal" and result.lower_bound <= value <= result.upper_bound
    assert result.upper_bound - result.lower_bound <= abs(value) / 10**6


@pytest.mark.parametrize(
    "bounds",
    [
        ["-1e30 <= x <= 1e30", "-1e30 <= y <= 1e30"],
        ["-1e20 <= x <= 1e20", "-1e20 <= y <= 1e20"],
        ["0 <= x <= 1e9", "0 <= y <= 1e30"],
    ],
)
def test_a_huge_box_does_not_set_the_scale(bounds):
    constraints = ["x + 2*y + k >= 1.5", "2*x + y >= 1", "0 <= k <= 3", *bounds]
    result = solve(Problem(["x", "y", "k"], "x + y + k", constraints, integers=["k"]))
    assert_tight(result, Fraction(5, 6))
    assert result.best_point == pytest.approx([1 / 6, 2 / 3, 0])


def test_an_optimum_on_a_huge_bound_is_found():
    problem = Problem(["x", "y"], "-x - y", ["x >= 2*y", "0 <= x <= 1e20", "0 <= y <= 1e20"])
    assert_tight(solve(problem), Fraction(-3 * 10**20, 2))


def test_the_gap_is_relative_to_a_small_value():
    result = solve(
        Problem(["x", "k"], "(x - k)^2 + (x - 0.03)^2 + x^4", ["-3 <= x <= 3", "-3 <= k <= 3"], integers=["k"])
    )
    assert_tight(result, result.upper_bound)
    assert float(result.upper_bound) == pytest.approx(4.5e-4, rel=1e-3)


def test_no_wide_interval_stands_beside_optimal():
    """The set is the double zero sqrt(2), which has no witness, and 17/12 beside it."""
    result = solve(Problem(["x"], "x", ["(x^2 - 2)^2*(12*x - 17) == 0", "x^2 >= 2", "1 <= x <= 2"]))
    assert result.status == "optimal" and "30 digits" in result.message
    assert result.upper_bound is None and "<=" not in str(result)


def printed_points(result):
    """Those of the text and those of the JSON, as the numbers that they read as."""
    lines = re.findall(r"(?:minimizer|best point|feasible point): (.*)", str(result))
    in_text = [[Fraction(part.split(" = ")[1]) for part in line.split(", ")] for line in lines]
    data = json.loads(json.dumps(result.to_dict()), parse_float=Fraction)
    assert in_text
    return [*in_text, *data["minimizers"], data["best_point"]]


AS_PRINTED = {
    "strict": (
        ("p q r n", "p", ["r < p + q", "p < q + r", "p + q + r + n*r < 0", "1 <= r <= 7/3", "q <= 3", "-5 <= n <= 5"]),
        lambda p, q, r, n: r < p + q and p < q + r and p + q + r + n * r < 0 and r >= 1 and q <= 3 and n % 1 == 0,
    ),
    "vertex": (
        ("x y", "x + y", ["x + 2*y >= 1.5", "2*x + y >= 1"]),
        lambda x, y: x + 2 * y >= Fraction(3, 2) and 2 * x + y >= 1,
    ),
    "disc": (("x y", "x + 2*y", ["x^2 + y^2 <= 7"]), lambda x, y: x * x + y * y <= 7),
    "or": (("x", "x^2", ["x^3 >= 11 or x^3 <= -11"]), lambda x: abs(x**3) >= 11),
    "root": (("x", "x + sqrt(x^2 - 2)", ["1 <= x <= 2"]), lambda x: x * x >= 2),
    "quotient": (("x y", "x + y", ["1/x + 2/y <= 1", "1 <= x <= 9", "1 <= y <= 9"]), lambda x, y: 1 / x + 2 / y <= 1),
    "budget": (
        ("x y z", "x^4 + y^2 + 3*z^2", ["x + y + z == 1", "x^2 <= 0.3"]),
        lambda x, y, z: x + y + z == 1 and x * x <= Fraction(3, 10),
    ),
    "budget and return": (
        ("x y z", "x^4 + x^2 + y^2 + z^2", ["x + y + z == 1", "13*x + 27*y + 50*z == 20"]),
        lambda x, y, z: x + y + z == 1 and 13 * x + 27 * y + 50 * z == 20,
    ),
    "long integer": (("n", "n", ["7*n >= 1234567891", "n <= 2e8"]), lambda n: n == 176366842),
}


@pytest.mark.parametrize("name", AS_PRINTED)
def test_points_hold_as_they_are_printed(name):
    (variables, objective, constraints), holds = AS_PRINTED[name]
    integers = ["n"] if "n" in variables else []
    result = solve(Problem(variables.split(), objective, constraints, integers=integers), time_limit=10)
    assert all(holds(*point) for point in printed_points(result))
    assert not result.rounded


def test_simple_points_stay_simple_and_rounded_ones_say_so():
    assert "minimizer: x = 0.25, y = 1/3\n" in str(solve(Problem(["x", "y"], "x + y", ["4*x >= 1", "3*y >= 1"])))
    result = solve(Problem(["x"], "x", ["x^2 == 2"]))
    assert "x = -1.4142136 (rounded" in str(result) and result.to_dict()["rounded"] is True


def test_without_an_objective_the_answer_is_a_feasible_point():
    result = solve(Problem(["x", "y"], None, ["x^2 + y^2 < 1", "x*y > 0.4"]))
    text = str(result)
    assert "feasible point: x = " in text and "a feasible point exists" in text
    assert "minimizer" not in text and ">=" not in text and "relaxation" not in text
    assert (result.lower_bound, result.upper_bound) == (0, 0)
    assert all(x * x + y * y < 1 and x * y > Fraction(2, 5) for x, y in printed_points(result))
