import json
from fractions import Fraction

import numpy as np
import pytest
import sympy

from polycert import InputError, Problem, solve

x, y = sympy.symbols("x y")


def objective(text, **options):
    return Problem(["x", "y"], text, **options).objective.as_expr()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1*x + 1e-3", x / 10 + sympy.Rational(1, 1000)),
        ("-x^2", -(x**2)),
        ("2^3^2*x", 512 * x),
        ("x**2/4/2", x**2 / 8),
        ("2^-1*x - -y", x / 2 + y),
        ("(x − y)·(x + y)", x**2 - y**2),
        ("sqrt(9/4)*x + abs(-2) + min(1, 2)", 3 * x / 2 + 3),
        ("x^0 + 0*y", 1),
        (0.1 * x + np.float64(0.3), x / 10 + sympy.Rational(3, 10)),
        (sympy.Poly(x**2 + y), x**2 + y),
    ],
)
def test_expressions(text, expected):
    assert objective(text) == expected


def test_constraints_keep_their_order_and_sign():
    problem = Problem([x, y], x, ["0 ≤ x <= 2", y >= x, sympy.Eq(x * y, 1), "3 ≥ y == x"])
    assert [g.as_expr() for g in problem.inequalities] == [x, 2 - x, y - x, 3 - y]
    assert [h.as_expr() for h in problem.equalities] == [x * y - 1, y - x]
    assert problem.objective.domain == sympy.QQ


def test_reserved_names_are_ordinary():
    names = ["E", "I", "S", "lambda", "β", "exp"]
    result = solve(Problem(names, " + ".join(f"({v} - {k})^2" for k, v in enumerate(names))))
    assert result.minimizers == [[0, 1, 2, 3, 4, 5]]


def test_a_sum_of_20000_terms():
    assert objective(" + ".join(f"{k}*x*y" for k in range(20_000))) == sum(range(20_000)) * x * y


def test_long_numbers():
    result = solve(Problem(["x"], f"(x - 1)^2 + 0.{'3' * 5000}"))
    assert result.status == "optimal" and float(result.lower_bound) == pytest.approx(1 / 3, abs=1e-6)
    assert json.dumps(result.to_dict()) and str(result) and result.certificate.latex()


REFUSED = [
    ("x^99999999", "degree"),
    ("9^9^9^9*x", "digits"),
    ("1e999999999*x", "digits"),
    ("(x + y + 1)^5000", "degree"),
    ("(" * 100_000 + "x" + ")" * 100_000, "nesting"),
    ("x" + "^x" * 5000, "nesting"),
    ("(x + y + 10^90)^200", "limit"),
    ("x/(1 - 1)", "division by zero"),
    ("log(-1)*x", "no real value"),
    ("exp(exp(100))*x", "out of range"),
    ("X + 1", "unknown name 'X' \\(did you mean 'x'"),
    ("sqr(2)*x", "did you mean 'sqrt'"),
    ("2x", "write products with"),
    ("x(y + 1)", "write products with"),
    ("x²", "write powers with"),
    ("x +", "position 4"),
    ("", "the end"),
    ("__import__('os').system('true')", "unexpected character"),
    ("x.__class__", "unexpected character"),
    (float("nan"), "finite"),
    (sympy.I * x, "not an arithmetic"),
    ([x], "not a number"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_refused_objectives(text, cause):
    with pytest.raises(InputError, match=f"^minimize: .*{cause}"):
        objective(text)


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        ("x = 1", "=="),
        ("x + 1", "needs"),
        ("x >= a", "'a' cannot.*mean"),
        ("x >= sqrt(-2)", "no real value"),
        (x == 1, "sympy.Eq"),
    ],
)
def test_refused_constraints(constraint, cause):
    with pytest.raises(InputError, match=f"^constraint 2.*{cause}"):
        Problem(["x"], "a*x", ["x >= 0", constraint], averages={"a": 1})


HEAD = 'variables = ["x"]\nminimize = "a*x^2 + a^2*x"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + 'subjectto = ["x >= 0"]', "did you mean 'subject_to'"),
        (HEAD + '[samples]\nsubject_to = ["x >= 0"]', "above the first"),
        (HEAD + "[samples]\nsiz = 3", "did you mean 'size'"),
        (HEAD + "[averages]\na = 1", "'a\\^2' is missing"),
        (HEAD + '[averages]\na = 1\n"a^2" = nan', "finite"),
        (HEAD + '[random]\na = "Unifrom(0, 1)"', "did you mean 'Uniform'"),
        (HEAD + '[random]\na = "Uniform(1, 0)"', "a < b"),
        (HEAD + '[random]\n"a, b" = "MultivariateNormal([0, 0], [[1, 2], [2, 1]])"', "semidefinite"),
        (HEAD + '[random]\na = "Poisson(1)"\nx = "Poisson(1)"', "both"),
        (HEAD + '[random]\na = "Poisson(1)"\n[samples]\nsize = 0', "at least 1"),
        (HEAD + '[random]\na = "Poisson(1)"\n[averages]\na = 1', "only one"),
        (HEAD + 'maximize = "x"', "exactly one"),
        (HEAD + "oops\n", "line 3"),
        ('variables = ["x", "x"]\nminimize = "x"', "twice"),
        ('variables = "x"\nminimize = "x"', "list"),
        ("", "variables is missing"),
    ],
)
def test_refused_files(write, text, cause):
    with pytest.raises(InputError, match=f"p.toml: .*{cause}"):
        Problem.load(write("p.toml", text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_problem_files_in_any_encoding(write, encoding, end):
    text = '# Größe\nvariables = ["é"]\nminimize = "a*é^2"\n[averages]\na = 0.1\n'.replace("\n", end)
    found = Problem.load(write("p.toml", text.encode(encoding))).objective
    assert found.as_expr() == sympy.Symbol("é") ** 2 / 10


def test_text_copied_from_a_web_page(write):
    path = write("p.toml", 'variables =\xa0["x"]\nminimize\xa0= "x^2\xa0– x"')
    assert Problem.load(path).objective.as_expr() == x**2 - x


def test_averages_match_in_any_spelling():
    assert objective("(a*x + b)^2 + exp(a + b)*y", averages={"a*a": 2, "b*a": "1/3", "b**2": 5, "exp(b + a)": 7}) == (
        2 * x**2 + 2 * x / 3 + 5 + 7 * y
    )


def poema(**changes):
    def polynomial(*terms):
        return {"coeftype": "Float64", "terms": list(terms)}

    data = {
        "type": "polynomial",
        "variables": ["x", "y"],
        "objective": {"set": "sup", "polynomial": polynomial([0.1], [2, [1, 1]], [-1, [2], [2]])},
        "constraints": [
            {"set": where, "polynomial": polynomial([1, [1], [1]])} for where in ("<=0", [-1.5, 2], "=0", ">=0")
        ],
    }
    return json.dumps({key: value for key, value in (data | changes).items() if value is not None})


def test_poema(write):
    problem = Problem.load(write("p.json", poema()))
    assert problem.maximizes and problem.objective.as_expr() == Fraction(1, 10) + 2 * x * y - y**2
    assert [g.as_expr() for g in problem.inequalities] == [-x, x + Fraction(3, 2), 2 - x, x]
    assert [h.as_expr() for h in problem.equalities] == [x]
    assert [v.name for v in Problem.load(write("q.json", poema(variables=None, nvar=2))).variables] == ["x1", "x2"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"type": "moment"}, "moment"),
        ({"type": "sdp"}, "sdp"),
        ({"objective": {"set": "inf", "polynomial": {"coeftype": 7, "terms": []}}}, "finite field"),
        ({"objective": {"set": "inf", "polynomial": {"terms": [[1, [1], [0]]]}}}, "term 1: a variable index"),
        ({"nvar": 3}, "nvar"),
    ],
)
def test_refused_poema(write, changes, cause):
    with pytest.raises(InputError, match=cause):
        Problem.load(write("p.json", poema(**changes)))
