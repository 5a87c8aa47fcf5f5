"""The language of models: structure, statistics and functions, and what bad input is told."""

import json
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy
from conftest import EXAMPLES

from polycert import CertificateError, InputError, Problem, solve, verify

DEFINE = {"n": 3, "c": [2, 3, 5], "m": [[1, 2], [3, 4]], "names": ["gold", "Oil & Gas", "b"], "s": "x[1] + x[2]"}
DEFINE |= {"price": {"gold": 7, "b": 1}, "g": ["x[1]^2", "s"], "odd": "[i for i in 1..n if mod(i, 2) == 1]"}


def polynomial(text):
    return Problem(["x[1..n]"], text, define=DEFINE).instance().program.objective


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("sum(c[i]*x[i] for i in 1..n)", "2*x[1] + 3*x[2] + 5*x[3]"),
        ("sum(x[i + 1] - x[i] for i in 1..n - 1)", "x[3] - x[1]"),
        ("sum(x[i]*x[j] for i in 1..n for j in i..n if i != j and j < 3 or i == 3)", "x[1]*x[2] + x[3]^2"),
        ("prod(x[i] for i in odd) + sum(x[i] for i in 3..2)", "x[1]*x[3]"),
        ("sum(m[i, j]*x[i]^j for i in 1..2 for j in 1..2) + m[2][1]", "x[1] + 2*x[1]^2 + 3*x[2] + 4*x[2]^2 + 3"),
        ("sum(x) + max(c) + min(k for k in c) + len(names)", "x[1] + x[2] + x[3] + 10"),
        ("sum(c[a] for a in names if a != 'b')*x[1] + price[gold] + sum(price[k] for k in price)", "5*x[1] + 15"),
        ("s^2 + sum(g[k] for k in 1..2)", "(x[1] + x[2])^2 + x[1]^2 + x[1] + x[2]"),
        ("sum(v^2 for v in x)", "x[1]^2 + x[2]^2 + x[3]^2"),
        ("sum(sum(x[i] for i in 1..i) for i in 1..2)", "2*x[1] + x[2]"),
        ("mean(x[i] for i in 1..2) + if(n > 2, x[3], 1/0)", "x[1]/2 + x[2]/2 + x[3]"),
    ],
)
def test_structure(text, plain):
    assert polynomial(text) == polynomial(plain)


def test_no_name_is_reserved():
    names = ["mean", "sum", "for", "in", "or", "and", "if", "pi", "E", "var"]
    problem = Problem(names, " + ".join(f"({v} - {k})^2" for k, v in enumerate(names)), ["or >= in or for <= and"])
    assert solve(problem).best_point == list(range(10))


def test_pi_is_the_constant_unless_it_is_given_a_meaning():
    def slope(**options):
        return float(Problem(["x"], "pi*x + 0*a", **options).objective.all_coeffs()[0])

    assert slope(samples={"a": [1]}) == slope(averages={"a": 1}) == pytest.approx(np.pi)
    assert (
        slope(samples={"a": [1], "pi": [2]})
        == slope(define={"pi": 2, "a": 1})
        == slope(averages={"a": 1, "pi": 2})
        == 2
    )
    assert "rounded to 30 digits" in str(solve(Problem(["x"], sympy.pi * sympy.Symbol("x"), ["x >= 1"])))


def test_a_root_in_a_constraint_is_exact():
    result = solve(Problem(["x"], "x", ["x >= sqrt(2)"]))
    assert result.lower_bound**2 <= 2 <= result.upper_bound**2 and "rounded" not in str(result)


def test_labels_are_shown_and_lifted_variables_are_not():
    problem = Problem(
        ["w[names]", "k"],
        "sum(abs(w[a] - c[a]) for a in names) + k^2",
        define={"names": DEFINE["names"], "c": [2, 3, 5]},
    )
    result = solve(problem)
    assert result.variables == ("w[gold]", "w[Oil & Gas]", "w[b]", "k") and result.minimizers == [[2, 3, 5, 0]]
    assert "sum(abs(w[a] - c[a]) for a in names) + k^2 >= 0" in str(result) and "t1" not in str(result)
    assert "abs(w[Oil & Gas] - 3)" in str(verify(result.certificate.to_json()))
    assert r"\lvert w_{\text{Oil \& Gas}}" in result.certificate.latex().partition("Proof")[0]


def test_numpy_arrays_and_sympy_matrices():
    w, cov = sympy.symarray("w", 2), np.array([[2, 0.5], [0.5, 1]])
    column, base, i = sympy.MatrixSymbol("w", 2, 1), sympy.IndexedBase("w"), sympy.Symbol("i", integer=True)
    problems = [
        Problem(w, w @ cov @ w, [sympy.Eq(w.sum(), 1), [v >= 0 for v in w]]),
        Problem(sympy.Matrix(w), sympy.Matrix(w).T * sympy.Matrix(cov) * sympy.Matrix(w), sympy.Eq(w.sum(), 1)),
        Problem(column, column.T * sympy.Matrix(cov) * column, [sympy.Eq(column[0, 0] + column[1, 0], 1)]),
        Problem([base[0], base[1]], sympy.Sum((2 - i) * base[i] ** 2, (i, 0, 1)) + base[0] * base[1], ["sum(w) == 1"]),
        Problem(
            ["w[k]"],
            "sum(C[a, b]*w[a]*w[b] for a in k for b in k)",
            ["sum(w) == 1"],
            define={"k": ["p", "q"], "C": pd.DataFrame(cov[::-1, ::-1], ["q", "p"], ["q", "p"])},
        ),
    ]
    assert [solve(problem).minimizers for problem in problems] == [[[0.25, 0.75]]] * 5


@pytest.mark.slow
def test_sympy_functions():
    x = sympy.Symbol("x")
    piecewise = sympy.Piecewise((sympy.sqrt(x), x >= 0), (-x - 2, x > -1), (3, True))
    assert solve(Problem([x], sympy.Max(sympy.Abs(x - 1), sympy.Min(2, x + 3)), [x >= -1])).upper_bound == 2
    assert float(solve(Problem([x], piecewise, [x >= -4, x <= 4])).lower_bound) == pytest.approx(-2, abs=1e-5)


def test_with_no_objective():
    found = solve(Problem(["p", "q"], subject_to=["p >= 0", "p*(p + q) + q == 0", "p^2 + q^2 == 1"]))
    assert found.status == "optimal" and "feasible point is proved to exist" in found.message
    assert found.best_point == pytest.approx([0.90340819, -0.42878157]) and found.certificate.claim.box_witness
    assert solve(Problem(["n"], subject_to=["0 < n < 1"], integers=["n"])).status == "infeasible"


def test_a_witness_is_strict_and_whole():
    result = solve(Problem(["p", "n"], maximize="p + n", subject_to=["0 <= p < 10", "2*n < 8"], integers="n"))
    assert result.status == "optimal" and result.certificate.witness["p"] < 10 and result.certificate.witness["n"] == 3


def test_an_undefined_point_is_not_feasible():
    assert solve(Problem(["x"], "x + 0*sqrt(x - 2)")).best_point == pytest.approx([2])
    assert solve(Problem(["x"], "1/x", ["x == 0"])).status == "infeasible"


def test_an_unbounded_model():
    result = solve(Problem(["x", "n"], "abs(x) - n", ["n <= 2*x"], integers=["n"]))
    assert result.status == "no_bound" and "(x, n) = (" in result.message and "whole t" in result.message


@pytest.mark.parametrize("name", ["newsvendor", "curve-fit", "portfolio/skewness"])
def test_the_examples(name):
    result = solve(EXAMPLES / f"{name}.toml")
    assert result.status == "optimal" and result.lower_bound <= result.upper_bound


DOUBLING = {"a0": "x[1] + 1"} | {f"a{k + 1}": f"a{k}*a{k}" for k in range(40)}
REFUSED = [
    ({"minimize": "x[4]"}, "minimize: the index 4 is out of range: x has 1, 2, 3"),
    ({"subject_to": ["x[i + 1] >= 0 for i in 1..n"]}, "constraint 1 'x.*index 4 is out of range"),
    ({"minimize": "price['golf']"}, "did you mean 'gold'"),
    ({"minimize": "x[1, 2]"}, "too many indices"),
    ({"minimize": "x[1/2]"}, "whole number"),
    ({"minimize": "x[x[1]]"}, "holds no variable"),
    ({"minimize": "x^2"}, "x has several entries"),
    ({"minimize": "y[1]"}, "unknown name 'y'"),
    ({"minimize": "sum(x[i] for i in 1..k)"}, "unknown name 'k'.*define"),
    ({"minimize": "x[i] for i in 1..n"}, "for needs sum"),
    ({"minimize": "sum(x[i] for i = 1..n)"}, "expected in"),
    ({"minimize": "x[1] >= 0"}, "a relation stands where a value"),
    ({"minimize": "max(x[i] for i in 1..0)"}, "empty range"),
    ({"minimize": "a", "define": {"n": 3, "a": "b + 1", "b": "2*a"}}, "'a' uses itself \\(a uses b uses a\\)"),
    ({"define": {"n": "n + 1"}}, "uses itself"),
    ({"define": {"n": 3, "x": 1}}, "both a variable and a definition"),
    ({"subject_to": ["x[1] >= d"], "samples": {"d": [1]}}, "'d' cannot stand in a constraint.*mean\\(...\\)"),
    ({"integers": ["z"]}, "integers: 'z': this is not a variable"),
    ({"variables": ["x[1..10^9]"]}, "limit"),
    ({"minimize": "sum(i for i in 1..10^9)"}, "limit"),
    ({"minimize": "sum(1 for i in 1..10^5 for j in 1..10^5 if i < 0)"}, "limit"),
    ({"minimize": "a40", "define": DOUBLING | {"n": 3}}, "limit"),
    ({"minimize": "abs(x[1] - a)", "averages": {"a": 1}}, "averages are not enough"),
    ({"minimize": "a*x[1]", "random": {"a": "Normal(0, 1)"}, "weights": "a"}, "weights must be"),
    ({"missing": "skip"}, 'missing must be "drop"'),
]


@pytest.mark.parametrize(("changes", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_bad_input_names_the_place_and_the_cure(changes, cause, monkeypatch):
    monkeypatch.setattr("polycert.expansion.scope.MAX_ROUNDS", 120_000)
    with pytest.raises(InputError, match=cause):
        Problem(**{"variables": ["x[1..n]"], "minimize": "x[1]", "define": DEFINE} | changes)


def test_definitions_that_double_by_adding_are_expanded_once():
    define = {"a0": "x"} | {f"a{k + 1}": f"a{k} + a{k}" for k in range(40)}
    assert Problem(["x"], "a40", define=define).objective.all_coeffs() == [2**40, 0]


@pytest.mark.slow
def test_too_many_samples_to_lift():
    with pytest.raises(InputError, match="limit of 250,000 distinct"):
        solve(Problem(["x"], "abs(x - a)", samples={"a": range(250_001)}))
    assert solve(Problem(["x"], "abs(x - a)", samples={"a": [1, 2, 2, 7] * 3000})).lower_bound == Fraction(3, 2)


MODEL = {"variables": ["x", "n"], "minimize": "abs(x - 1) + 1/n", "subject_to": ["1 <= n < 7/2"], "integers": ["n"]}


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"minimize": "abs(x - 2) + 1/n"}, "lifted variables"),
        ({"minimize": "max(x - 1, 0) + 1/n"}, "lifted variables"),
        ({"minimize": "abs(x - 1) + 1/n + 0*sqrt(x)"}, "lifted variables"),
        ({"minimize": "abs(x - 1) + 2/n"}, "objectives"),
        ({"integers": []}, "integers"),
        ({"subject_to": ["1 <= n <= 7/2"]}, "strict"),
    ],
)
def test_a_certificate_is_checked_against_the_model(changes, part):
    text = solve(Problem(**MODEL)).certificate.to_json()
    assert verify(text, Problem(**MODEL | {"minimize": "2/(2*n) + abs(x - 1)"})).upper_bound == Fraction(1, 3)
    with pytest.raises(CertificateError, match=f"another problem: the {part}"):
        verify(text, Problem(**MODEL | changes))


def test_a_certificate_on_a_smaller_domain_is_refused():
    text = solve(Problem(["x"], "x^3 + 0*sqrt(x)")).certificate.to_json()
    with pytest.raises(CertificateError, match="lifted variables"):
        verify(text, Problem(["x"], "x^3"))


def test_a_label_cannot_change_what_is_said():
    data = json.loads(solve(Problem(["x"], "x^2")).certificate.to_json())
    assert {str(verify(data | {"about": {"labels": [label]}})) for label in ("-x", "y", "x - 1")} == {
        "x^2 >= 0 everywhere"
    }


def coefficients(objective, variables=("x",), **options):
    return {
        m: Fraction(str(c)) for m, c in Problem(variables, objective, **options).instance().program.objective.items()
    }


@pytest.mark.parametrize(
    ("objective", "a", "expected"),
    [
        ("x*if(a > 0, mean(1/a), 0)", [-2, 2], {}),
        ("mean(x/(a*mean(a)))", [1, 4], {(0,): Fraction(1, 4)}),
        ("x^2 + if(var(a) > 0, x/var(a), 0)", [1, 1], {(0, 0): 1}),
        ("x*if(a != 0, 1/a, 0)", [0, 2], {(0,): Fraction(1, 4)}),
        ("max(a)*x", [1, 3], {(0,): 3}),
    ],
)
def test_conditions_and_means_in_one_another(objective, a, expected):
    problem = Problem(["x"], objective, samples={"a": a})
    assert coefficients(objective, samples={"a": a}) == expected and not problem.instance().program.lifting


def test_a_quotient_by_a_variance_of_zero_is_nowhere_defined():
    assert solve(Problem(["x"], "abs(x)/var(a)", samples={"a": [1, 1]})).status == "infeasible"


def test_a_product_does_not_run_through_the_samples():
    with pytest.raises(InputError, match="does not run through the samples"):
        Problem(["b"], "prod(y)*b", samples={"y": [1, 5]})


def test_a_label_is_no_expression():
    options = {"variables": ["w[k]"], "define": {"k": ["7203", "p"]}, "samples": {"7203": [5], "p": [5]}}
    assert coefficients("sum(if(a == 'p', 1, 2)*w[a] for a in k)", **options) == {(0,): 2, (1,): 1}
    with pytest.raises(InputError, match="the label '7203' stands where a value is needed"):
        coefficients("sum(a*w[a] for a in k)", **options)
    with pytest.raises(InputError, match="'p' stands twice"):
        Problem(["x"], "x", define={"c": pd.Series([1, 2], ["p", "p"])})


def test_sympy_objects_mean_what_they_mean_in_sympy():
    x, y, load = sympy.symbols("x"), sympy.Symbol("y"), sympy.Symbol("Load [kW]")
    i, a, w = sympy.Dummy("i"), sympy.MatrixSymbol("A", 2, 2), sympy.IndexedBase("w", nonnegative=True)
    assert coefficients(sympy.Sum(i * x, (i, 3, 1))) == {(0,): -2}
    assert coefficients(sympy.Product(i, (i, 5, 2)) * x) == {(0,): Fraction(1, 12)}
    assert coefficients(a[1, 1] * x, define={"A": np.array([[1, 2], [3, 4]])}) == {(0,): 4}
    assert coefficients("v[2]", [x, y], define={"v": [x, y]}) == {(1,): 1}
    assert coefficients(load * x, samples={"Load [kW]": [3]}) == {(0,): 3}
    assert solve(Problem(["w[1..2]"], sympy.Sum((w[i] + 1) ** 2, (i, 1, 2)))).lower_bound == 2


@pytest.mark.parametrize(("constant", "value"), [("exp(sqrt(2))", 4.1132503788), ("1.05^0.123", 1.0060192334)])
def test_a_constant_that_cannot_be_lifted_is_enclosed(constant, value):
    result = solve(Problem(["x"], "x", [f"x >= {constant}"]))
    assert result.best_point == pytest.approx([value]) and "rounded" not in str(result)


@pytest.mark.parametrize(
    ("objective", "constraints", "integers", "named"),
    [
        ("x", ["x >= 0", "x <= 1", "abs(x) >= 2"], [], ["'x >= 0'", "'x <= 1'", "'abs(x) >= 2'"]),
        ("sqrt(x)", ["x <= -1"], [], ["'x <= -1'", "roots are defined"]),
        ("x", ["2*x == 1"], ["x"], ["'2*x == 1'", "integers are whole"]),
    ],
)
def test_all_that_clashes_is_named(objective, constraints, integers, named):
    message = solve(Problem(["x"], objective, constraints, integers=integers)).message
    assert [part for part in named if part not in message] == []
