"""`prove`: claims as they are written, their proofs and their counterexamples."""

import json
import random
import re
import subprocess
from fractions import Fraction

import pytest
import sympy
from conftest import needs
from flint import fmpq

from polycert import InputError, NotProvedError, Problem, prove, verify
from polycert.certificate.writer import to_data
from polycert.exact.reals import Undecided, Undefined
from polycert.expressions.evaluation import enclosed, holds
from polycert.expressions.nodes import Pi
from polycert.expressions.parser import parse
from polycert.inequalities.prover import AlgebraicProver
from polycert.inequalities.target import Target
from polycert.limits import Clock
from polycert.readers.hypotheses import hypotheses_in
from polycert.search import deciding
from polycert.solvers.choice import solver_named

POSITIVE, SIGNED = "a, b, c > 0", "a, b, c >= 0"
NESBITT = "a/(b + c) + b/(c + a) + c/(a + b) >= 3/2"


def cyclic(term, names="abc"):
    def turned(k):
        return re.sub(rf"\b[{names}]\b", lambda found: names[(names.index(found[0]) + k) % len(names)], term)

    return f"({' + '.join(map(turned, range(len(names))))})"


TRUE = {  # by the step or method that each needs
    "AM-GM": (NESBITT, POSITIVE),
    "orderings": (f"{cyclic('a*(a - b)*(a - c)')} >= 0", SIGNED),
    "a triangle": (f"{cyclic('a^2*b*(a - b)')} >= 0", f"{POSITIVE}, a + b > c, b + c > a, c + a > b"),
    "a box": ("(a + b + c)*(1/a + 1/b + 1/c) <= 10", "1 <= a, b, c <= 2"),
    "irrational tight points": ("(a^2 + b^2 + c^2)^2 >= 3*(a^3*b + b^3*c + c^3*a)", ()),
    "a multiplier": ("x^4*y^2 + x^2*y^4 + 1 >= 3*x^2*y^2", ()),
    "a sparse form": ("(a^3 + b^3)*(x^3 + y^3)*(p^3 + q^3) >= (a*x*p + b*y*q)^3", "a, b, x, y, p, q > 0"),
    "a rescaled form": ("(100*x*y/7)^2 + (3*y*z/7)^2 + (300*z*x)^2 + 1 >= 1200*x*y*z/7", ()),
    "a denominator of either sign": (f"{cyclic('a^2/(a - b)^2')} >= 1", ()),
    "homogenizing": (f"{cyclic('(a^2 + b^2)/(a + b)')} >= 3", f"{POSITIVE}, a^2 + b^2 + c^2 == 3"),
    "solving an equality": ("(a - 1 + 1/b)*(b - 1 + 1/c)*(c - 1 + 1/a) <= 1", f"{POSITIVE}, a*b*c == 1"),
    "an equality that stays": ("2*(a + b + c) - a*b*c <= 10", "a^2 + b^2 + c^2 == 9"),
    "isolating a root": ("(a + b + c)/3 >= (a*b*c)^(1/3)", SIGNED),
    "three roots": ("sqrt(a^2 + b^2) + sqrt(c^2 + d^2) >= sqrt((a + c)^2 + (b + d)^2)", ()),
    "a surd": ("x^2 + 2 >= 2*sqrt(2)*x", ()),
    "bounds for terms": (f"{cyclic('sqrt(a^2 + (1 - b)^2)')} >= 3*sqrt(2)/2", ()),
    "irrational on a ray": (f"{cyclic('a/sqrt(1 + a^2)')} <= 3/2", f"{POSITIVE}, a*b + b*c + c*a == 1"),
    "a factor of known sign": ("x < y", "x^5 < y^5"),
    "tangent lines": (f"{cyclic('a/(a^2 + 3)', 'abcde')} <= 5/4", "a, b, c, d, e > 0, a + b + c + d + e == 5"),
    "estimates for roots": (f"{cyclic('a/sqrt(a^2 + 8*b*c)')} >= 1", POSITIVE),
    "abs": ("abs(a) + abs(b) + abs(c) + abs(a + b + c) >= abs(a + b) + abs(b + c) + abs(c + a)", ()),
    "min": ("min(a*(1 - b), b*(1 - c), c*(1 - a)) <= 1/4", "0 <= a, b, c <= 1"),
    "if": ("if(x > 0, 1/x + x, 2 - x) >= 2", ()),
    "strict": ("x^2 + (x*y - 1)^2 > 0", ()),
    "strict hypotheses": ("a*b > 0", "a, b > 0"),
    "not equal": ("x^2 + y^2 > 0", "x != y"),
    "a claim of !=": ("x != 0", "x*y == 1"),
    "no interior": ("p <= 0", "p^2 == 0"),
    "an equality": ("x == y", "x^3 == y^3"),
    "or": ("x == 0 or y == 0", "x*y == 0"),
    "a choice": ("x^2 >= 1", "x <= -1 or x >= 1"),
    "a root in a choice": ("y^2 > 0", "x > 1, 1/x > 2 or y >= sqrt(2)"),
    "a chain": ("0 <= a*b + b*c + c*a - 2*a*b*c <= 7/27", f"{SIGNED}, a + b + c == 1"),
    "no variable": ("sqrt(2)*sqrt(3) == sqrt(6)", ()),
    "pi": ("x^2 - 2*pi*x + 9.87 > 0", ()),
}
SLOW = {
    "irrational on a ray",
    "a sparse form",
    "tangent lines",
    "estimates for roots",
    "a rescaled form",
    "irrational tight points",
}


@pytest.fixture
def without_solve(monkeypatch):
    monkeypatch.setattr(deciding, "METHODS", [method for method in deciding.METHODS if method.name != "scaling"])


@pytest.mark.parametrize("name", [pytest.param(n, marks=pytest.mark.slow if n in SLOW else ()) for n in TRUE])
def test_a_true_claim(without_solve, name):
    claim, given = TRUE[name]
    saved = verify(prove(claim, given, time_limit=200).to_json())
    assert str(saved).startswith(claim)


@pytest.mark.parametrize(
    ("claim", "given"), [("n^2 >= n", ()), ("m*n >= m + n - 1", "m, n > 0"), ("2*n != 1", ()), ("m + 1 <= n", "m < n")]
)
def test_whole_numbers(claim, given):
    names = [name for name in "mn" if name in claim]
    assert f"{names[0]} whole" in str(prove(claim, given, integers=names))
    with pytest.raises(NotProvedError, match="false"):
        prove(claim, given)


@pytest.mark.parametrize(
    ("claim", "given"), [("x^2 > 0", "1/x > 1 or x == 2"), ("x^4 + y^2 > 0", "1/x > 2 or x == 3 or x*y == 1")]
)
def test_a_lemma_of_one_case_is_not_cited_in_another(claim, given):
    assert str(verify(prove(claim, given).to_json())).startswith(claim)


def test_a_constant_under_a_root_is_estimated():
    claim = "2^(1/3)*abs(a) + 3^(1/3)*b + 5^(1/5)*b <= 1.261*a + 2.823*b"
    assert str(verify(prove(claim, "a, b > 0").to_json())).startswith(claim)


@pytest.mark.parametrize(
    ("claim", "given", "integers"),
    [
        ("k == m", "k <= (m*n + r)/n, (m*n + r)/n < k + 1, m > 0, 0 <= r < n", "k, m, n, r"),
        ("q*x + x <= 12*k", "n*x == 12, x > 0, q*x < 12*k", "k, n, q, x"),
        ("q*d + d <= 12*k", "n*d == 12, d > 0, q*d < 12*k", "k, n, q, d"),
        ("a + 1 <= b", "a/c < b/c, c > 0", "a, b"),
        ("m != n or m >= 1", "3*m + 3*n >= 1", "m, n"),
    ],
)
def test_an_inequality_in_integers_is_rounded_wherever_it_arises(without_solve, claim, given, integers):
    assert str(verify(prove(claim, given, integers=integers).to_json())).startswith(claim)
    with pytest.raises(NotProvedError, match="false"):
        prove(claim, given)


def prover_for(objective, constraints, bound, variables="pq"):
    program = Problem(list(variables), objective, constraints).instance().program
    return AlgebraicProver(Target(program, None if bound is None else fmpq(bound)), solver_named("auto"))


@pytest.mark.parametrize(
    ("objective", "constraints", "bound"),
    [("p", ["p^2 + q^2 <= 1", "p*q > 1/2"], None), ("p + q", ["p^2 + q^2 <= 2"], -2), ("abs(p - q) + q - p", [], 0)],
)
def test_a_target_that_is_no_claim(objective, constraints, bound):
    certificate = verify(to_data(prover_for(objective, constraints, bound).by_cases(0, Clock())))
    assert certificate.proves_empty if bound is None else certificate.bound == bound


def test_a_false_target_has_a_counterexample_and_no_proof():
    prover = prover_for("p + q", ["p^2 + q^2 <= 2"], -1)
    p, q = next(prover.points.simple())
    assert p**2 + q**2 <= 2 and p + q < -1 and prover.by_cases(3, Clock()) is None


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_a_form_that_would_fill_the_memory_is_not_expanded(relation):
    names = "abcdfghijklm"
    constraints = [*(f"{name} >= 0" for name in names), f"{' + '.join(names)} {relation} 1"]
    assert prover_for("a^60 - b + c*d", constraints, -1, names).by_cases(0, Clock()) is None


def test_a_floor_follows_its_argument_in_the_search_for_a_counterexample(without_solve):
    with pytest.raises(NotProvedError, match="false at x = 100"):
        prove("floor(7*x/3) != 233")


@pytest.mark.slow
def test_many_variables_with_room_to_spare():
    names = [f"x{k}" for k in range(16)]
    claim = " + ".join(
        f"({a} - {b} + 1)^4 - {a}*{b} + {a}^4" for a, b in zip(names, names[1:] + names[:1], strict=True)
    )
    assert prove(f"{claim} >= 0").bound == 0


@pytest.mark.parametrize(
    ("claim", "given", "expected"),
    [
        ("x^2 + y^2 > 2*x*y", (), "x = 0, y = 0"),
        ("(x - 355/113)^2 + (y + 22/7)^2 > 0", (), "x = 355/113, y = -22/7"),
        ("sqrt(x + y) >= sqrt(x) + sqrt(y)", "x, y >= 0", "x = 1, y = 1"),
        ("sqrt(x) + sqrt(x) > sqrt(4*x)", "x == 2", "x = 2"),
        (NESBITT + " + 1e-30", POSITIVE, "a = 1, b = 1, c = 1"),
        ("x^2 < 2*x^2", (), "x = 0"),
        ("x != 17/31", "x > 0", "x = 17/31"),
        ("x <= pi", "x <= 3.1416", None),
        ("x^4 - 4*x^2 + 4 >= 1e-20", (), None),
        ("x + y <= 1.41421", "x^2 + y^2 == 1", None),
        (f"{cyclic('sqrt(a/(b + c))')} > 2.001", POSITIVE, None),
        ("0 <= x^2 - x + 1/4 - 1e-9 <= 100", "0 <= x <= 1", "x = 1/2"),
    ],
)
def test_a_false_claim(claim, given, expected):
    with pytest.raises(NotProvedError, match=f"false at {expected or ''}") as caught:
        prove(claim, given)
    point = {sympy.Symbol(name): sympy.Rational(value) for name, value in caught.value.counterexample.items()}
    if expected is None:
        assert not sympy.sympify(claim, rational=True).subs(point)


def true_claim(draw):
    """One that is tight at a random rational point."""
    p, q = (Fraction(draw.randint(1, 30), draw.randint(1, 30)) for _ in range(2))
    a, b = f"({p}*x)", f"({q}*y)"
    left, right = draw.choice(
        [
            (f"({a} + {b})/2", f"sqrt({a}*{b})"),
            (f"{a}/{b} + {b}/{a}", "2"),
            (f"{a}^3 + {b}^3 + 1", f"3*{a}*{b}"),
            (f"abs({a} - 1) + abs({b} - 1)", f"abs({a} + {b} - 2)"),
            (f"sqrt({a}^2 + 3) + sqrt({b}^2 + 3)", f"({a} + {b})/2 + 3"),
            (f"max({a}, {b})", f"({a}^2*{b})^(1/3)"),
        ]
    )
    return left, right


@pytest.mark.parametrize("seed", [pytest.param(k, marks=pytest.mark.slow if k > 5 else ()) for k in range(30)])
@pytest.mark.slow
def test_a_claim_that_is_false_by_a_hair_is_never_proved(monkeypatch, seed):
    draw = random.Random(seed)
    left, right = true_claim(draw)
    assert prove(f"{left} >= {right}", "x, y > 0").statement.theorem
    false = draw.choice([f"{left} > {right}", f"{left} >= {right} + 10^-{draw.randint(9, 60)}"])
    monkeypatch.setattr(deciding.DecideClaim, "is_counterexample", lambda *_: False)  # or no proof would be looked for
    with pytest.raises(NotProvedError, match="No proof"):
        prove(false, "x, y > 0", time_limit=2)


@pytest.mark.parametrize(
    ("relation", "truth"),
    [
        ("sqrt(2) + sqrt(3) == sqrt(5 + 2*sqrt(6))", True),
        ("sqrt(2) + sqrt(3) > sqrt(5 + 2*sqrt(6))", False),
        ("sqrt(10^80 + 1) > 10^40", True),
        ("1/(sqrt(2) - 1) == sqrt(2) + 1 + 10^-70", False),
        ("2^(1/3)*4^(1/3) == 2 and min(sqrt(8), 3) == abs(-2*sqrt(2))", True),
        ("2^(-3/2) < exp(-1) < sin(1)", True),
    ],
)
def test_a_relation_is_decided_exactly(relation, truth):
    assert holds(parse(relation), {}) is truth


@pytest.mark.parametrize("relation", ["1/(sqrt(2)^2 - 2) > 0", "1 > 0 or (-8)^(1/3) < 0", "log(0) < 1"])
def test_an_undefined_point_refutes_nothing(relation):
    with pytest.raises(Undefined):
        holds(parse(relation), {})


def test_a_transcendental_tie_is_not_decided():
    with pytest.raises(Undecided):
        holds(parse("log(exp(1)) == 1"), {})


def test_constants_are_enclosed():
    assert enclosed(Pi(), 3) == (Fraction("3.14"), Fraction("3.15"))
    assert enclosed(parse("-exp(1)*10"), 4) == (Fraction("-27.19"), Fraction("-27.18"))
    assert prove("pi > 3.1415926").about["claim"]["digits"] == 10
    with pytest.raises(NotProvedError, match="false"):
        prove(sympy.Symbol("pi") >= 3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a, b, c > 0", "a > 0; b > 0; c > 0"),
        ("0 <= x, y < 1, x != y", "0 <= x < 1; 0 <= y < 1; x != y"),
        ("0 < a, b", "0 < a; 0 < b"),
        ("a > b, c > 0", "a > b; c > 0"),
        ("1 <= a, b >= 2", "1 <= a; b >= 2"),
        ("max(a, b) <= 1, c, d ≥ 0", "max(a, b) <= 1; c ≥ 0; d ≥ 0"),
        ("1e-3 < a, b < sqrt(2)", "1e-3 < a < sqrt(2); 1e-3 < b < sqrt(2)"),
        ("-c <= a, b, d <= c", "-c <= a <= c; -c <= b <= c; -c <= d <= c"),
        ("0 <= y, x < y", "0 <= y; x < y"),
        ("a + b > c, b > 0", "a + b > c; b > 0"),
    ],
)
def test_several_hypotheses_in_one(text, expected):
    assert "; ".join(hypotheses_in(text)) == expected


@pytest.mark.parametrize("error", [RuntimeError, ValueError])
def test_a_fit_that_fails_does_not_end_the_search(monkeypatch, error):
    calls = []

    def failing(*arguments, **options):
        calls.append(arguments)
        raise error

    monkeypatch.setattr("scipy.optimize.nnls", failing)
    assert prove("-a*b >= -1", ["0 <= a <= 1", "0 <= b <= 1", "a + b <= 3"]).bound == -1 and calls


def test_the_command(cli):
    ran = cli("prove", NESBITT, "--given", POSITIVE, "--certificate", "c.json")
    assert ran.code == 0 and "with a > 0; b > 0; c > 0\n" in ran.out and "at a = b = c = 1." in ran.out
    assert "2*(a + b)*(a + c)*(b + c)*F = sum_cyc((a + b)*(a - b)^2)" in ran.out
    assert "Suppose" not in ran.out and "(2*x + 1)^2 + 3 > 0" in cli("prove", "x^2 + x + 1 > 0").out
    assert cli("verify", "c.json").out.startswith(f"Verified: {NESBITT} for all real a, b, c with a > 0")
    ran = cli("prove", "-n^2 <= -2*n", "--integer=n", "--json")
    assert (ran.code, ran.json["status"], ran.json["counterexample"]) == (1, "refuted", {"n": "1"})
    ran = cli("prove", "x^2 != 2", "--time-limit", "1", "--json")
    assert (ran.code, ran.json["status"]) == (1, "open") and "no rational counterexample" in ran.json["message"]


@pytest.mark.parametrize("claim", ["x >= 1", "x^2 + 1 > 0", "x == 3"])
def test_hypotheses_that_contradict_each_other(cli, claim):
    ran = cli("prove", claim, "--given", "x^2 < 2*x - 1", "--json")
    assert ran.json["status"] == "proved" and ran.json["vacuous"] and "contradict" in ran.json["message"]


@pytest.mark.parametrize(
    "changes",
    [
        {"text": NESBITT + " + 1"},
        {"text": NESBITT.replace(">=", ">")},
        {"given": ["a > 0"]},
        {"text": "("},
        {"digits": 1},
    ],
)
def test_a_caption_that_is_not_proved_is_not_shown(changes):
    data = json.loads(prove(NESBITT, POSITIVE).to_json())
    data["about"]["claim"] |= changes
    certificate = verify(data)
    assert str(certificate).endswith(">= 1.5 at every feasible point") and "Theorem claim" not in certificate.coq()


def test_a_polynomial_claim_keeps_its_multipliers():
    x, y = sympy.Symbol("x", nonnegative=True), sympy.Symbol("y")
    certificate = prove(x**3 + y**2 >= 2 * x * y - x**2)
    assert certificate.version == 1 and certificate.multipliers() and str(certificate).endswith("with x >= 0")


@pytest.mark.parametrize(
    ("claim", "given", "cause"),
    [
        ("x + 1", (), "the claim: it needs <="),
        ("x >= 0", "x", "the hypothesis 'x': it needs"),
        ("x[1] >= 0", (), "no lists, indices or loops"),
        ("a(b + c) >= 0", (), "write products with"),
        ("x/(x - x) >= 0", (), "division by zero"),
        ("x^2 >= log(-1)", (), "no real value"),
        ("sqrt(3.1415 - pi) < 1", (), "a constant is undefined"),
        ("1/sin(pi)^2 > 1000", (), "a constant is undefined"),
        ("sin(2^(10^7)) < 2", (), "too large"),
        ("a >= b", "-c <= a, b <= c", "one range for both names, or two"),
        ("(x + y)^100000 >= 0", (), "limit"),
    ],
)
def test_bad_input(claim, given, cause):
    with pytest.raises(InputError, match=cause):
        prove(claim, given)


EXPORTED = [
    "AM-GM",
    "orderings",
    "isolating a root",
    "min",
    "a choice",
    "not equal",
    "or",
    "a chain",
    "pi",
    "no variable",
]


@needs("pdflatex")
@pytest.mark.parametrize("name", [pytest.param(n, marks=pytest.mark.slow if k else ()) for k, n in enumerate(EXPORTED)])
def test_latex_states_the_claim(tmp_path, name):
    (tmp_path / "p.tex").write_text(text := prove(*TRUE[name]).latex(), "utf-8")
    assert name != "AM-GM" or r"\[ \frac{a}{b + c} + \frac{b}{c + a} + \frac{c}{a + b} \ge \frac{3}{2}. \]" in text
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "p.tex"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-800:]


@needs("coqc")
@pytest.mark.parametrize("name", [pytest.param(n, marks=pytest.mark.slow if k else ()) for k, n in enumerate(EXPORTED)])
@pytest.mark.slow
def test_coq_states_the_claim(tmp_path, name):
    (tmp_path / "p.v").write_text((text := prove(*TRUE[name]).coq()) + "Print Assumptions claim.\n", "utf-8")
    assert name != "AM-GM" or "a + b <> 0 ->\n  a / (b + c) + b / (c + a) + c / (a + b) >= 3 / 2.\n" in text
    done = subprocess.run(["coqc", "p.v"], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr[-800:]
    axioms = {line.split(".")[0] for line in done.stdout.splitlines()[1:] if not line.startswith(" ")}
    assert axioms <= {"ClassicalDedekindReals", "FunctionalExtensionality"}


def test_what_is_printed_of_a_claim_means_the_same():
    assert r"x \ge 2 \cdot 10^3" in prove("x >= 2*10^3", "x >= 2000").latex()
    assert "each chosen branch defined" in str(prove("x*if(x > 0, 1, sqrt(3 - pi)) > 0"))


@pytest.mark.parametrize(
    "claim",
    [
        "(a + b + c)*(1/a + 2/b + 3/c) >= (1 + sqrt(2) + sqrt(3))^2",
        "a^3 + b^3 + c^3 - 3*a*b*c >= 3/4^(1/3)*(a^2*b + b^2*c + c^2*a - 3*a*b*c)",
        "a^3 + b^3 + c^3 - 3*a*b*c >= sqrt(9 + 6*sqrt(3))*(a - b)*(b - c)*(c - a)",
    ],
)
def test_a_sharp_irrational_constant(claim):
    assert str(verify(prove(claim, "a > 0, b > 0, c > 0").to_json())).startswith(claim)
