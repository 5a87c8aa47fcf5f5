"""exp, log, sin, cos and atan of variables."""

import json
import logging
import math
import random
import subprocess
import sys
from contextlib import nullcontext
from fractions import Fraction

import mpmath
import pytest
import second_verifier
from conftest import FIXTURES

from polycert import CertificateError, InputError, NotProvedError, Problem, check, prove, solve, verify
from polycert.certificate.contents import Estimate
from polycert.certificate.estimates import margin
from polycert.certificate.series import coefficient
from polycert.exact.polynomials import power_below, rational
from polycert.expressions.derivatives import differentiated
from polycert.expressions.evaluation import holds
from polycert.expressions.parser import parse
from polycert.expressions.printing import text_of

FUNCTIONS = {name: getattr(mpmath, name) for name in ("exp", "log", "sin", "cos", "atan")}
FUNCTIONS["xlog"] = lambda x: x * mpmath.log(x)


def real(x):
    return mpmath.mpf(x.numerator) / x.denominator


def random_range(draw, function):
    """With a point of it at which the function is defined."""
    size = Fraction(10) ** draw.choice([-9, -2, 0, 0, 1, 2])
    x = Fraction(draw.randint(1 if "log" in function else -900, 900), 301) * size
    low, high = (x + sign * size * draw.choice([0, Fraction(1, 100), 1, 3]) for sign in (-1, 1))
    return x, (None if draw.random() < 0.1 else low, None if draw.random() < 0.1 else high)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_no_enclosure_excludes_mpmaths_value(function):
    draw = random.Random(0)
    with mpmath.workdps(250):
        for _ in range(150):
            (x, span), k = random_range(draw, function), draw.choice([0, 0, 0, 1, 2, 3, 6])
            value = mpmath.diff(FUNCTIONS[function], real(x), k) / math.factorial(k)
            slack = mpmath.mpf(10) ** -150 * (1 + abs(value))  # mpmath's own error
            for ends in (span, (x, x)):
                low, high = coefficient(function, k, ends)
                assert (low is None or real(low) <= value + slack) and (high is None or value - slack <= real(high))
            assert real(high - low) <= 1e-50 * (1 + abs(value))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_an_estimate_that_is_accepted_holds(function):
    """Taylor polynomials and chords, a little off in either direction."""
    draw, verdicts = random.Random(1), []
    with mpmath.workdps(60):
        for _ in range(300):
            c, span = random_range(draw, function)
            q = [coefficient(function, k, (c, c))[0] for k in range(draw.randint(1, 4))]
            q[draw.randrange(len(q))] += draw.choice([0, 1, -1]) * Fraction(1, 10 ** draw.randint(0, 6))
            centre = None if len(q) < 3 and draw.random() < 0.5 else c
            q[0] -= q[1] * c if centre is None and len(q) == 2 else 0
            is_upper = draw.random() < 0.5
            room = margin(Estimate(function, (0,), is_upper, span, centre, tuple(q)))
            verdicts.append(room is not None and room >= 0)
            low, high = (c + far if end is None else end for end, far in zip(span, (-50, 50), strict=True))
            for x in (low + (high - low) * Fraction(k, 16) for k in range(17) if verdicts[-1]):
                if x > 0 or "log" not in function:
                    gap = FUNCTIONS[function](real(x)) - real(
                        sum(a * (x - (centre or 0)) ** k for k, a in enumerate(q))
                    )
                    assert (-gap if is_upper else gap) >= -1e-45 * (1 + abs(FUNCTIONS[function](real(x))))
    assert 20 < sum(verdicts) < 280


@pytest.mark.parametrize(
    ("objective", "constraints", "options", "optimum"),
    [
        ("-log(1 + x) - log(1 + y)", ["x + y == 1", "x >= 0", "y >= 0"], {}, -2 * math.log(1.5)),
        ("x*log(x) + y*log(y)", ["x + y == 1", "0 <= x <= 1", "0 <= y <= 1"], {}, -math.log(2)),
        ("x^2 - cos(18*x) + sin(y)", ["-5 <= x <= 5", "0 <= y <= 6"], {}, -2),
        ("2^x + 2^y", ["x + y >= 3", "0 <= x <= 5", "0 <= y <= 5"], {"integers": ["x", "y"]}, 6),
        ("exp(x)*exp(y) - x - y", ["-1 <= x <= 2", "-1 <= y <= 2"], {}, 1),
        ("tan(x) - 2*x + cosh(y) + log10(10 + y^2)", ["0 <= x <= 1.5", "-1 <= y <= 1"], {}, 3 - math.pi / 2),
        ("x^0.123456 + atan(y)", ["0 <= x <= 1", "-1 <= y <= 1"], {}, -math.pi / 4),
        ("(d^x - 2)^2 + y^2", ["0.1 <= x <= 3"], {"samples": {"d": [0, 4]}}, 2),
    ],
)
def test_a_model_is_solved_and_its_certificate_is_about_it(objective, constraints, options, optimum):
    problem = Problem(["x", "y"], objective, constraints, **options)
    result = solve(problem, time_limit=60)
    assert result.status == "optimal" and result.value == pytest.approx(optimum, abs=1e-7)
    assert optimum - 1e-5 < result.lower_bound <= optimum + 1e-15
    assert verify(result.certificate.to_json(), problem).version == 3
    assert optimum - 1e-15 <= result.upper_bound < optimum + 1e-5
    with pytest.raises(CertificateError, match="another problem"):
        verify(result.certificate.to_json(), Problem(["x", "y"], f"{objective} + sin(x)", constraints, **options))


def test_a_set_is_proved_empty():
    assert solve(Problem(["x"], "x", ["exp(x) <= x", "-3 <= x <= 3"])).status == "infeasible"


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        ("exp(x) >= 1 + x", ()),
        ("exp(x) > 1 + x", "x > 0"),
        ("log(x) <= x - 1", ()),
        ("ln(x) >= 1 - 1/x", "x > 0"),
        ("cos(x) >= 1 - x^2/2", ()),
        ("tanh(x) <= x", "x >= 0"),
        ("x^2*exp(-x) <= 0.5414", "x >= 0"),
        ("abs(sin(x) - x + x^3/6 - x^5/120) <= 2e-11", "-0.1 <= x <= 0.1"),
        ("2^x <= 1.0001 + x", "0 <= x <= 1"),
        ("sin(x + y) + (x - y)^2 >= -1.001", "-2 <= x, y <= 2"),
        ("cos(x) >= 1 - 2*x/pi", "0 <= x <= pi/2"),
        ("tan(x) > x", "0 < x < pi/2"),
        ("x*log(x) >= -1/exp(1)", "x > 0"),
        ("2^x >= x^2", "x >= 4"),
        ("log(x) <= 2*(sqrt(x) - 1)", ()),
        ("abs(sin(x)) <= abs(x)", ()),
        ("cosh(x)^2 - sinh(x)^2 == 1", ()),
        ("x*y <= exp(x) + y*log(y) - y", ()),
        ("log((a + b)/2) >= (log(a) + log(b))/2", ()),
        ("cos(3*x) == 4*cos(x)^3 - 3*cos(x)", ()),
        ("cos(A) + cos(B) + cos(C) <= 3/2", "A + B + C == pi"),
        ("sin(A)*sin(B)*sin(C) > 0", "A > 0, B > 0, C > 0, A + B + C == pi"),
        ("log(6) == log(2) + log(3)", ()),
        ("diff(x*exp(x), x, 2) == (x + 2)*exp(x)", ()),
    ],
)
def test_a_true_claim(claim, given):
    text = prove(claim, given).to_json()
    assert str(verify(text)).startswith(claim) and second_verifier.holds(json.loads(text))


@pytest.mark.parametrize(
    ("claim", "given", "is_counterexample"),
    [
        ("exp(x) > 1 + x", (), lambda x: x == 0),
        ("exp(x) >= 3*x - 0.29583686", (), lambda x: abs(x - math.log(3)) < 1e-4),
        ("exp(-1e9*(x - 0.377)^2) <= 0.9", "0 <= x <= 2", lambda x: abs(x - 0.377) < 2e-5),
        ("x^5 >= exp(x/50)", "x >= 2", lambda x: x > 1800),
    ],
)
def test_a_false_claim(claim, given, is_counterexample):
    with pytest.raises(NotProvedError) as refusal:
        prove(claim, given)
    assert is_counterexample(refusal.value.counterexample["x"])


def test_the_domain_is_stated():
    assert str(prove("log(x) <= x - 1")).endswith("with x > 0")
    assert "only where the base is positive" in Problem(["x", "y"], "x^y").warnings[0]
    with pytest.raises(InputError, match="base -2 is negative"):
        solve(Problem(["x"], "(-2)^x"))


def test_each_export_handles_it_or_refuses():
    certificate = prove("exp(x) >= 1 + x")
    assert "It is applied to exp at $0$, with degree 1." in " ".join(certificate.latex().split())
    assert r"[\exp(x) - x - 1]" in certificate.latex() and "Taylor's theorem" in " ".join(certificate.latex().split())
    done = subprocess.run([sys.executable, "-I", "-S", "-"], input=certificate.python(), capture_output=True, text=True)
    assert "Verified" in done.stdout and "exp(x)" in done.stdout
    for export in (certificate.coq, certificate.lean):
        with pytest.raises(InputError, match="cannot be written for Coq or Lean"):
            export()
    with pytest.raises(InputError, match="need a proof by cases"):
        solve(Problem(["x"], "exp(x) - x"), format=2)


def test_a_witness_is_refused_since_it_could_give_a_function_any_value():
    data = json.loads((FIXTURES / "tangent-v3.json").read_text())
    data["witness"] = {"point": {"x": "0", "t1": "1"}, "upper_bound": "5"}
    with pytest.raises(CertificateError, match="no witness but a box"):
        verify(data)


def test_the_power_of_two_below_a_number_just_under_one():
    assert power_below(rational(1 - Fraction(1, 10**20))) == rational(Fraction(1, 2))


@pytest.mark.parametrize(("x", "status"), [(0.1, "beaten"), (0.69314718, "confirmed")])
def test_a_solvers_answer_is_checked(x, status):
    assert check(Problem(["x"], "exp(x) - 2*x", ["0 <= x <= 2"]), {"x": x}).status == status


def test_no_point_is_called_better_that_only_seems_feasible():
    """No rational point but the origin has y == sin(x)."""
    problem = Problem(["x", "y"], "(y - 0.5)^2", ["y == sin(x)", "0 <= x <= 1"])
    assert check(problem, {"x": 0, "y": 0}, time_limit=3).status == "open"


def with_box(t, x="0", upper="1"):
    data = json.loads((FIXTURES / "tangent-v3.json").read_text())
    return data | {"box_witness": {"box": {"x": [x, x], "t1": t}, "system": [], "inverse": [], "upper_bound": upper}}


@pytest.mark.parametrize(
    ("data", "holds"),
    [
        (with_box(["1", "1"]), True),
        (with_box(["271/100", "272/100"], "1", "72/100"), True),
        (with_box(["271/100", "272/100"], "1", "71/100"), False),
        (with_box(["0", "1/2"]), False),
    ],
)
def test_a_box_must_hold_the_true_value_of_each_function(data, holds):
    assert second_verifier.holds(data) == holds
    with nullcontext() if holds else pytest.raises(CertificateError):
        assert verify(data).upper_bound == Fraction(data["box_witness"]["upper_bound"])


def test_a_further_lifted_variable_must_exclude_no_point():
    narrower = solve(Problem(["x"], "exp(x) + 0*log(x)", ["x <= 1"]), at_least=1).certificate
    with pytest.raises(CertificateError, match="another problem"):
        verify(narrower.to_json(), Problem(["x"], "exp(x)", ["x <= 1"]))


def test_an_identity_is_told_without_its_estimates():
    proof = " ".join(prove("3 + 4*cos(x) + cos(2*x) >= 0").latex().split())
    assert r"(\cos(x) + 1)^2" in proof and "addition formulas" in proof and "square brackets" not in proof


def points(count):
    draw = random.Random(count)
    a, b = ([round(draw.gauss(0, 1), 2) for _ in range(count)] for _ in "ab")
    return {"a": a, "b": b, "s": [1 if u - v + draw.gauss(0, 1) > 0 else -1 for u, v in zip(a, b, strict=True)]}


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ("mean(log(1 + exp(-s*(a*x + b*y))))", []),
        ("mean(log(1 + exp(-s*(a*x + b*y)))) + (x^2 + abs(y))/100", []),
        ("-mean(log(1 + (a*x + b*y)/5))", ["x + y == 1", "x >= 0", "y >= 0"]),
        ("x*log(x) + y*log(y/3) + mean(a)*x", ["x + 2*y == 1"]),
        ("mean(a^2)*x - y", ["log(exp(-x) + 2*exp(y) + exp(x - y)) <= 2"]),
    ],
)
def test_a_convex_model_needs_no_branching(objective, constraints, caplog):
    problem = Problem(["x", "y"], objective, constraints, samples=points(60))
    with caplog.at_level(logging.INFO, "polycert"):
        result = solve(problem)
    assert result.status == "optimal" and "convex program" in caplog.text and "branch" not in caplog.text
    assert verify(result.certificate.to_json(), problem).upper_bound - result.lower_bound < 1e-6


def test_pi_is_exact_in_a_constraint():
    """It lies below this decimal by less than its rounded value can tell."""
    above = "3.14159265358979323846264338327950289"
    for relation, other, status in ((">=", "<=", "optimal"), ("<=", ">=", "infeasible")):
        problem = Problem(["x"], "x", [f"x {relation} pi", f"x {other} {above}"])
        result = solve(problem)
        assert result.status == status and "rounded to" not in str(verify(result.certificate.to_json(), problem))


@pytest.mark.parametrize(
    "text",
    ["x^3*y", "1/(x + y)", "sqrt(x*y)", "x^(2/3)", "x^y", "y^x", "log(x, y)", "log2(x)", "log10(x)", "abs(y)*x"]
    + [f"{name}(x*y)" for name in ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")],
)
def test_diff_agrees_with_differences(text):
    def value(objective, x):
        return float(Problem(["x", "y"], objective).instance().objective_between([rational(x), rational(1.5)])[0])

    slope = (value(text, 0.75 + 2**-20) - value(text, 0.75 - 2**-20)) * 2**19
    in_claim = text_of(differentiated(parse(f"diff({text}, x)"), []))
    assert value(f"diff({text}, x)", 0.75) == pytest.approx(slope) == value(in_claim, 0.75)


def test_diff_keeps_the_domain_and_needs_a_smooth_expression():
    assert str(verify(prove("diff(log(x), x) > 0").to_json())).endswith("with x > 0")
    for use in (prove, lambda text: Problem(["x"], subject_to=[text])):
        with pytest.raises(InputError, match="abs of the variable is not smooth"):
            use("diff(abs(x), x) <= 1")


def test_the_derivative_of_a_cube_root_at_a_point():
    [(term, _)] = Problem(["x"], "diff(x^(4/3), x)", ["x >= 1"]).objective_at([2])
    assert {atom.function for atom, _ in term} == {"power", "inverse"}  # and no square root


TIED = Problem(["n"], maximize="n", subject_to=["0 <= n <= 9", "n*log(2) <= log(8)"], integers=["n"])


def test_a_rounded_constant_never_tips_an_integer():
    judgement = check(TIED, [3], time_limit=3)
    assert judgement.status in ("confirmed", "open") and judgement.upper_bound >= 3
    assert check(TIED, [2], time_limit=3).status in ("beaten", "open")
    assert solve(TIED, at_most=2.5, time_limit=3).certificate is None
    assert solve(TIED, order=1, time_limit=3).upper_bound >= 3


def test_a_rounded_constant_never_empties_the_set():
    problem = Problem(["x"], "x", ["x >= log(9)", "x <= 2*log(3)"])
    assert check(problem, [math.log(9)], time_limit=3).status != "impossible"
    assert solve(problem, order=1, time_limit=3).status != "infeasible"


def test_emptiness_that_rests_on_rounded_data_says_so():
    constraints = ["always(x >= log(d^2) + 1)", "always(x <= 2*log(d))"]
    result = solve(Problem(["x"], "x", constraints, samples={"d": [3, 3]}))
    assert result.status == "infeasible" and "rounded" in result.message and "sample 1" in result.message.lower()


def test_a_check_says_when_it_is_about_rounded_values():
    assert "rounded to 30 digits" in str(check(Problem(["x"], "pi*x", ["x >= 1"]), [1]))
    assert check(Problem(["x"], "x", ["1 <= x <= pi"]), [1]).warnings == []


def test_a_value_beyond_the_doubles_is_not_clipped():
    judgement = check(Problem(["x"], "exp(x)", ["x >= 0"]), [1000], time_limit=3)
    assert "1.9700711e+434" in judgement.message and judgement.to_dict()["value"] is None


def test_a_high_power_of_a_root_takes_few_products():
    assert holds(parse("x^y > 0"), {"x": Fraction(3), "y": Fraction(6_999_999, 101)})
