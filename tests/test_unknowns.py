"""for_all, unknown polynomials, and distributions that are known only by their moments."""

import json
import math
import subprocess
import sys
from fractions import Fraction

import pytest
import second_verifier
import sympy
from conftest import FIXTURES, ROOT

from polycert import CertificateError, InputError, Problem, solve, sweep, verify
from polycert.limits import Clock
from polycert.unknowns.cleared import cleared
from polycert.unknowns.regions import Region

LYAPUNOV, SCARF = (ROOT / "examples" / f"{name}.toml" for name in ("lyapunov", "scarf"))
TAIL = {"names": ["x"], "moments": ["E(x) == 0", "E(x^2) == 1"]}
X, Y = sympy.symbols("x y")


def best(objective, constraints, for_all=("x",), **more):
    return Problem(["t"], objective, constraints, for_all=for_all, **more)


OPTIMA = {
    "irrational": (best("-t", "x^4 + y^4 + 1 >= t*x*y", ["x", "y"]), -math.sqrt(8)),
    "no sum of squares": (best("-t", "x^4*y^2 + x^2*y^4 + 1 >= t*x^2*y^2", ["x", "y"]), -3),
    "abs": (best("t", "abs(x) - t <= p(x) <= abs(x) + t where -2 <= x <= 2", polynomials={"p(x)": 2}), 1 / 4),
    "quotients": (best("-t", "a/b + b/a >= t where a > 0 and b > 0", ["a", "b"]), -2),
    "on a circle": (best("t", "3*x + 4*y <= t where x^2 + y^2 == 1", ["x", "y"]), 5),
    "family": (best("t", "prod(x) <= t where sum(x) == 3 and all(v >= 0 for v in x)", ["x[1..3]"]), 1),
    "Markov": (best("-at(diff(p(x), x), x, 1)", "-1 <= p(x) <= 1 where -1 <= x <= 1", polynomials={"p(x)": 4}), -16),
    "Chebyshev": (
        best("-coefficient(p(x), x^3)", "-1 <= p(x) <= 1 where -1 <= x <= 1", polynomials={"p(x)": ["x", "x^3"]}),
        -4,
    ),
    "integral": (best("integral(p(x), x, 0, 1)", "p(x) >= x^2 where 0 <= x <= 1", polynomials={"p(x)": 1}), 1 / 2),
    "Cantelli": (Problem(minimize="P(x >= 3)", ambiguity=TAIL), 1 / 10),
    "both tails": (Problem(maximize="P(abs(x) < 2)", ambiguity=TAIL), 3 / 4),
    "a mean in a constraint": (Problem(["t"], "t", "E(max(x - t, 0)) <= 1/4", ambiguity=TAIL), 3 / 4),
    "many ties": (
        Problem(["t"], "E(abs(x - t))", ambiguity={"names": ["x"], "support": "0 <= x <= 1", "moments": "E(x) == 0.3"}),
        0.3,
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_both_bounds_are_proved(name):
    problem, optimum = OPTIMA[name]
    result = solve(problem)
    assert result.status == "optimal"
    assert (
        optimum - 1e-5 < result.lower_bound <= optimum + 1e-15
        and optimum - 1e-15 <= result.upper_bound < optimum + 1e-5
    )
    text = result.certificate.to_json()
    assert (
        verify(text, problem).statement.ends == verify(text).statement.ends == (result.lower_bound, result.upper_bound)
    )
    assert all(map(second_verifier.holds, json.loads(text)["claims"]))


def test_a_lyapunov_function_is_short_and_right():
    v = solve(LYAPUNOV).polynomials["V"]
    slope = v.diff(X) * (-X + 6 * Y - X**3) + v.diff(Y) * (-X - Y - Y**3)
    assert all(slope.subs({X: a, Y: b}) <= -(a * a + b * b) for a in range(-4, 5) for b in range(-4, 5))
    assert len(str(v)) < 30


def test_equilibria_force_exact_zeros():
    """The derivative vanishes at (±√3, 0), so no mere rounding of a solver's answer would do."""
    constraints = [
        "B(x, y) <= -1 where (x - 1.5)^2 + y^2 <= 0.25",
        "B(x, y) >= 1 where (x + 1)^2 + (y + 1)^2 <= 0.16",
        "diff(B(x, y), x)*y + diff(B(x, y), y)*(x^3/3 - x - y) <= 0",
    ]
    b = solve(Problem(subject_to=constraints, for_all=["x", "y"], polynomials={"B(x, y)": 4})).polynomials["B"]
    assert sympy.expand(b.diff(X).subs({X: sympy.sqrt(3), Y: 0})) == 0


def test_scarfs_order_and_his_worst_demand():
    answer = solve(SCARF).to_dict()
    assert float(Fraction(answer["exact_point"][0])) == pytest.approx(115, abs=0.1) and answer["upper_bound"] == "360"
    atoms = sorted((atom["point"][0], atom["weight"]) for atom in answer["worst_case"])
    assert atoms == [pytest.approx((90, 0.8), rel=1e-3), pytest.approx((140, 0.2), rel=1e-3)]


def test_an_identity():
    problem = Problem(["a", "b"], subject_to="a*(x + 1)^2 + b*(2*x + 1) == x^2", for_all=["x"])
    assert solve(problem).exact_point == [1, -1]


def test_infeasible_is_proved():
    problem = Problem(
        subject_to=["V(x) >= x^2", "diff(V(x), x)*(x^3 - x) <= 0"], for_all=["x"], polynomials={"V(x)": "2..2"}
    )
    result = solve(problem)
    assert result.status == "infeasible" and verify(result.certificate.to_json(), problem).proves_empty


def test_a_failed_search_claims_nothing():
    result = solve(best("-t", "t*x^2 >= 0"))
    assert (result.status, result.certificate, result.exact_point, result.polynomials) == ("no_bound", None, None, None)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data["values"].__setitem__(0, "1/3"),
        lambda data: data["claims"].pop(0),
        lambda data: data["claims"].reverse(),
        lambda data: data["points"].pop(),
        lambda data: data["points"][0].__setitem__(1, ["-7"]),
        lambda data: data["points"][0].__setitem__(0, 99),
        lambda data: data.update(values=None),
        lambda data: data.update(points=None),
    ],
)
def test_a_changed_certificate_is_not_about_the_problem(change):
    data = json.loads((FIXTURES / "scarf-v3-several.json").read_text())
    assert verify(data, SCARF).statement.ends == (360, 360)
    change(data)
    with pytest.raises(CertificateError):
        verify(data, SCARF)
    assert str(verify(data)).startswith("each of the")


def test_another_problem_is_refused():
    certificate = solve(OPTIMA["Cantelli"][0]).certificate
    for other in (Problem(minimize="P(x >= 2)", ambiguity=TAIL), Problem(["x"], "x^2")):
        with pytest.raises(CertificateError, match="about another"):
            verify(certificate.to_json(), other)


def test_each_export_handles_it_or_refuses():
    certificate = verify(solve(LYAPUNOV).certificate.to_json())
    assert "Let \\[ V(x, y) = " in " ".join(certificate.latex().split())
    done = subprocess.run([sys.executable, "-I", "-S", "-"], input=certificate.python(), capture_output=True, text=True)
    assert done.stdout.count("Verified") == 2 and "polycert_claim" in certificate.claims[0].lean()
    for export in (certificate.coq, certificate.lean):
        with pytest.raises(InputError, match="several claims"):
            export()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"subject_to": "t*p(x) >= 0"}, "multiplies the unknowns t and p, .* fix one"),
        ({"subject_to": "abs(p(x)) <= 1"}, "unknown stands inside abs"),
        ({"subject_to": "x/t <= 1"}, "unknown stands inside a quotient"),
        ({"subject_to": "p(x) >= 0 where x <= t"}, "cannot hold an unknown"),
        ({"subject_to": "p(x) > 0"}, "write a margin"),
        ({"subject_to": "p(x) >= 0 where x < 0 or x > 1"}, "one constraint for each case"),
        ({"subject_to": "p(x) >= exp(x)"}, "exp cannot stand here"),
        ({"subject_to": "p(x) >= pi"}, "'pi' cannot stand here"),
        ({"subject_to": "p(x, x) >= 0"}, "takes 1 argument"),
        ({"subject_to": "p >= 0"}, r"as in p\(x\)"),
        ({"minimize": "p(x)"}, "no for_all name"),
        ({"minimize": "integral(1/x, x, 1, 2)"}, "needs a polynomial"),
        ({"polynomials": {"p(x)": "many"}}, "give a degree"),
        ({"polynomials": {"p(x)": ["2*x"]}}, "product of the arguments"),
        ({"polynomials": {"t(x)": 1}}, "something else"),
        ({"integers": ["t"]}, "without integers"),
        ({"samples": {"a": [1]}}, "without samples"),
    ],
)
def test_what_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(["t"], **{"for_all": ["x"], "polynomials": {"p(x)": 2}} | arguments)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ("x + E(x)", "outside E"),
        ("E(x)^2", "two means"),
        ("E(min(x, t))", "not convex"),
        ("P(x >= t)", "inside a comparison"),
        ("var(x)", "write it with E"),
    ],
)
def test_what_an_ambiguity_refuses(objective, message):
    with pytest.raises(InputError, match=message):
        Problem(["t"], objective, ambiguity=TAIL)


def test_what_does_not_apply():
    with pytest.raises(InputError, match="order does not apply"):
        solve(LYAPUNOV, order=2)
    with pytest.raises(InputError, match="only be solved and verified"):
        sweep(LYAPUNOV, [0])
    with pytest.raises(InputError, match="list them under for_all"):
        Problem(["x"], "x", "x >= 0 where x <= 1")


@pytest.mark.parametrize("option", ["at_least", "at_most", "confidence"])
def test_an_option_of_0_is_not_passed_over(option):
    with pytest.raises(InputError):
        solve(Problem(["c"], "c", ["c >= -x^2"], for_all=["x"]), **{option: 0})


def test_a_program_that_is_too_large_is_called_so(monkeypatch):
    monkeypatch.setattr("polycert.unknowns.relaxation._MOST_ENTRIES", 1)
    result = solve(Problem([], None, ["p(x) >= x^4"], for_all=["x"], polynomials={"p(x)": 4}))
    assert result.status == "no_bound" and "too large" in result.message and "too low" not in result.message


@pytest.mark.parametrize(
    "constraint", ["t <= x + 0*sqrt(x)", "t + sqrt(x) <= x + sqrt(x)", "t <= x + nothing", "t <= x + diff(sqrt(x), y)"]
)
def test_a_root_that_cancels_keeps_its_domain(constraint):
    constraints = ["t <= 9 + nothing", f"{constraint} where -1 <= x <= 1"]
    result = solve(best("-t", constraints, ["x", "y"], define={"nothing": "0*sqrt(x)"}), time_limit=10)
    assert result.upper_bound < 1e-3 and (result.lower_bound is None or result.lower_bound <= 0)


def test_a_logarithm_that_cancels_is_still_refused():
    ambiguity = {"names": ["x"], "support": ["-1 <= x <= 1"], "moments": ["E(x) <= -0.5"]}
    for make in (
        lambda: best("-t", "t <= diff(x*log(x), x, 2) where -1 <= x <= 1"),
        lambda: best("-t + 0*log(-t)", "t <= 1 + x^2"),
        lambda: Problem([], "E(x^2*diff(log(x), x))", ambiguity=ambiguity),
    ):
        with pytest.raises(InputError, match="log cannot stand here"):
            solve(make())


def test_an_interval_that_is_written_as_a_list_names_the_cure():
    assert "write where a <= x <= b" in solve(best("t", "t >= x*(1 - x) for x in [0, 1]")).warnings[0]
    with pytest.raises(InputError, match="write an interval as 0 <= x <= 1"):
        best("t", "t >= x*(1 - x) where x in [0, 1]")


def test_the_samples_of_a_simplex_reach_its_corners():
    [requirement] = OPTIMA["family"][0].unknowns.requirements
    samples = Region(requirement, cleared(requirement), Clock()).samples
    assert ((samples == 0).sum(axis=1) == 2).any()
