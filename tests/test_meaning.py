"""A true certificate must be about what was meant: in what is read, in what is rounded, and in what is printed."""

import json
import random
from fractions import Fraction

import pytest
import sympy

from polycert import CertificateError, InputError, NotProvedError, Problem, assess, prove, solve, verify
from polycert.testing import assert_near_optimal


def slope(objective, **options):
    """The coefficient of x."""
    return Fraction(str(Problem(["x"], objective, **options).objective.coeff_monomial(sympy.Symbol("x"))))


@pytest.mark.parametrize(
    ("arguments", "condition", "in_latex"),
    [
        (["pi >= 4", "--given", "pi >= 5"], "pi >= 5", r"\pi \ge 5"),
        (["1 > 2", "--given", "0 > 1"], "0 > 1", "0 > 1"),
        (["if(1 > 0, sqrt(1 - sqrt(2)), 0) > 5"], "each chosen branch defined", "each chosen branch defined"),
    ],
)
def test_a_claim_without_variables_keeps_its_conditions(cli, tmp_path, arguments, condition, in_latex):
    proved = cli("prove", *arguments, "--certificate", "c.json", "--latex", "c.tex")
    assert f"provided that {condition}" in proved.out
    assert f"provided that {condition}" in cli("verify", "c.json").out.splitlines()[0]
    assert in_latex in (tmp_path / "c.tex").read_text().partition("Proof")[0]


@pytest.mark.parametrize(
    ("objective", "minimizer", "minimum"),
    [
        ("abs(x - max(d))", 9, 0),
        ("(x - min(d))^2", 1, 0),
        ("(x - sum(d))^2", 12, 0),
        ("(x - max(abs(d - mean(d))))^2", 5, 0),
        ("(x - mean(d/max(d)))^2", Fraction(4, 9), 0),
        ("max(abs(x - d))", 5, 4),
        ("-min(-(x - d)^2)", 5, 16),
        ("sum((x - d)^2) + x^2", 3, 50),
        ("sum(abs(x - d) + 1)", 2, 11),
    ],
)
def test_sum_min_and_max_of_one_random_argument_run_through_the_samples(objective, minimizer, minimum):
    problem = Problem(["x"], objective, samples={"d": [1, 2, 9]})
    result = solve(problem, epsilon=0)
    assert result.best_point == pytest.approx([minimizer]) and result.upper_bound == minimum
    assert verify(result.certificate.to_json(), problem).bound == pytest.approx(minimum, abs=1e-4)


def test_a_sum_counts_equal_samples_and_a_row_of_weight_zero_is_none():
    samples = {"d": [1, 1, 2, 9], "p": [1, 5, 2, 0]}
    assert [slope(f"x*{e}", samples=samples, weights="p") for e in ("max(d)", "sum(d)", "1/(d - 9)")] == [
        2,
        4,
        Fraction(-29, 224),
    ]
    assert solve(Problem(["x"], "sum(abs(x - d))", samples={"d": [1, 1, 2, 9]})).upper_bound == 9


def test_an_extreme_needs_the_samples_themselves():
    with pytest.raises(InputError, match="runs through the samples, so averages are not enough"):
        Problem(["x"], "x*max(d)", averages={"d": 1})
    drawn = Problem(["x"], "(x - max(d))^2", random={"d": "Uniform(0, 1)"}, size=40)
    with pytest.raises(InputError, match="no exact expectation"):
        solve(drawn, exact=True)
    with pytest.raises(InputError, match="not valid"):
        assess(drawn)


@pytest.mark.parametrize("name", ["E", "var", "max", "sum"])
def test_a_name_before_a_bracket_is_no_statistic(name):
    with pytest.raises(InputError, match="write products with"):
        Problem(["x"], f"{name}(x + 1)^2", define={name: 200})


def test_a_label_that_is_also_a_definition_is_not_read_as_a_place():
    with pytest.raises(InputError, match="both a label and a definition"):
        Problem(["w[k]"], "w[p]^2", define={"k": ["p", "q"], "p": 2})


def test_what_sympy_denies_of_a_symbol_counts_too():
    x = sympy.Symbol("x", positive=False)
    assert solve(Problem([x], (x - 1) ** 2)).lower_bound == 1
    y, plain = sympy.Symbol("y", integer=False), sympy.Symbol("x")
    for variable, objective in (
        (y, y**2),
        (plain, sympy.Poly(plain**2 + 3, modulus=2)),
        (plain, sympy.Function("f")(plain)),
    ):
        with pytest.raises(InputError, match="not supported|finite field|unknown function"):
            Problem([variable], objective)


def test_a_third_decides_a_constraint_exactly():
    result = solve(Problem(["q"], "q", ["mean(q/d) >= 1"], integers=["q"], samples={"d": [3, 3]}))
    assert (result.lower_bound, result.upper_bound) == (3, 3) and "rounded" not in str(result)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("if(a/b >= 1, 1, 0)", 1),
        ("if(a/b == 1, 1, 0)", 1),
        ("if(min(1/b) >= 1/7, 1, 0)", 1),
        ("if(mean(1/b) >= 5/21, 1, 0)", 1),
        ("floor(a/b) + mod(1/b, 1/a)", 1),
        ("1/b", Fraction(5, 21)),
        ("sqrt(1/b^2) + 1/sqrt(a*b)", Fraction(10, 21)),
        ("if(sqrt(a)*sqrt(b) >= a, 1, 0)", 1),
        ("if(sqrt(2)^2 == 2, 1, 0) + 0*a", 1),
        ("if(log(a) >= log(7), 1, 0)", Fraction(1, 2)),
        ("if(std(a)^2 >= var(a), 1, 0)", 1),
    ],
)
def test_data_are_compared_exactly(expression, value):
    assert slope(f"x*({expression})", samples={"a": [3, 7], "b": [3, 7]}) == value


def test_a_quotient_beside_a_variable_is_compared_exactly():
    many = list(range(3, 300, 2))
    problem = Problem(["q"], "q + 1000*if(q/d >= 1, 0, 1)", ["0 <= q <= 400"], integers=["q"], samples={"d": many})
    assert problem.instance().objective_between([299]) == (299, 299)


def test_a_root_in_a_condition_is_exact():
    problem = Problem(["n"], "n + if(n*sqrt(3)*sqrt(12) > 6, 0, 5)", ["1 <= n <= 3"], integers=["n"])
    assert solve(problem).best_point == [2]


@pytest.mark.parametrize("constant", ["1/sin(pi)", "1/(sqrt(2)^2 - 2)", "if(sin(pi) == 0, 1, 2)"])
def test_rounding_does_not_decide_whether_something_is_zero(constant):
    with pytest.raises(InputError, match="has no real value|cannot be decided"):
        Problem(["x"], f"x*{constant}")


def long_denominators(count):
    rng = random.Random(0)
    return [rng.randrange(10**16, 10**17) / 10**16 for _ in range(count)]


def test_a_long_fraction_in_the_objective_is_rounded_and_not_called_irrational():
    text = str(solve(Problem(["x"], "(x - 1/d)^2", samples={"d": long_denominators(30)}), epsilon=0))
    assert "rounded to 30 digits" in text and "irrational" not in text


@pytest.mark.parametrize("count", [30, 600])
def test_a_long_mean_in_a_constraint_keeps_both_bounds_true(count):
    d = long_denominators(count)
    optimum = count / sum(1 / Fraction(str(value)) for value in d)
    problem = Problem(["q"], "q", ["mean(q/d) >= 1", "q >= 0"], samples={"d": d})
    result = solve(problem, epsilon=0)
    assert result.status == "optimal" and "rounded to" not in str(result) and len(result.certificate.to_json()) < 20_000
    assert result.lower_bound <= optimum <= result.upper_bound
    assert verify(result.certificate.to_json(), problem).upper_bound == result.upper_bound


def test_a_point_that_an_enclosed_mean_does_not_confirm_is_no_witness():
    d = long_denominators(600)
    optimum = len(d) / sum(1 / Fraction(str(value)) for value in d)
    result = solve(Problem(["q"], "q", ["mean(q/d) == 1", "0 <= q <= 100"], samples={"d": d}), epsilon=0)
    assert result.lower_bound <= optimum and result.upper_bound is None


def rounded_third(constraint, **more):
    """q >= 3, with a third to 30 digits as earlier releases had it."""
    third = "0." + "3" * 30
    certificate = solve(Problem(["q"], f"{third}*q^2", [constraint.format(third)], **more)).certificate
    return json.loads(certificate.to_json()) | {"about": {"function_values_rounded_to_digits": 30}}


def test_a_certificate_with_rounded_quotients_is_still_about_its_problem():
    stored = rounded_third("q >= 3")
    checked = verify(stored, Problem(["q"], "q^2/d", ["q >= 3"], samples={"d": [3, 3]}))
    assert "rounded to 30 digits" in " ".join(checked.statement.lines())


def test_it_is_not_where_the_rounding_tipped_an_integer():
    stored = rounded_third("{}*q >= 1", integers=["q"])
    with pytest.raises(CertificateError, match="another problem"):
        verify(stored, Problem(["q"], "q^2/d", ["mean(q/d) >= 1"], integers=["q"], samples={"d": [3, 3]}))


def test_an_assertion_takes_roots_exactly():
    assert assert_near_optimal(Problem(["x", "y"], "x + y", ["sqrt(x)*sqrt(y) >= 2"]), [2, 2], gap=0.1)
    with pytest.raises(AssertionError, match="infeasible"):
        assert_near_optimal(Problem(["x"], maximize="x", subject_to=["sqrt(x)^2 < 2"]), [2], gap=1)
    jump = Problem(["x", "y"], "if(sqrt(x)*sqrt(y) >= 2, 100, 0)", ["1 <= x <= 3", "1 <= y <= 3"])
    with pytest.raises(AssertionError, match="within 1 of the optimum"):
        assert_near_optimal(jump, [2, 2], gap=1, time_limit=3)


def test_a_value_that_is_rational_through_roots_needs_no_gap():
    assert assert_near_optimal(Problem(["x"], "sqrt(x)^2", ["x >= 2"]), [2], gap=0).bound == 2


@pytest.mark.parametrize(
    ("constraint", "x", "miss"),
    [
        ("x == 0 or x == 0.001", -0.0005, "0.0005"),
        ("x >= 1 or x >= 5", 0.9999999999, "1e-10"),
        ("x >= 1 and x <= 2 or x >= 5", 2.25, "0.25"),
        ("x == 1000 or x == 3000", 1000.001, "0.001"),
    ],
)
def test_a_miss_is_measured_on_the_relation_as_it_was_written(constraint, x, miss):
    problem = Problem(["x"], "x^2", [constraint])
    with pytest.raises(AssertionError, match=f"by {miss};"):
        assert_near_optimal(problem, [x], gap=10, tolerance=float(miss) / 2)
    assert assert_near_optimal(problem, [x], gap=10, tolerance=miss)


@pytest.mark.parametrize(
    "pair", [(sympy.Dummy("x"), sympy.Dummy("x")), (sympy.Symbol("x", positive=True), sympy.Symbol("x"))]
)
def test_two_symbols_with_one_name_are_not_one_variable(pair):
    a, b = pair
    with pytest.raises(InputError, match="two different SymPy symbols are named 'x'"):
        prove(a >= b)
    with pytest.raises(InputError, match="two different SymPy symbols"):
        Problem([a], a**2 + b)


def test_the_index_of_a_sum_does_not_capture_a_variable():
    x, index = sympy.Symbol("x"), sympy.Dummy("x", positive=True)
    problem = Problem([x], sympy.Sum(index * x, (index, 1, 3)))
    assert problem.objective.as_expr() == 6 * x and not problem.inequalities


@pytest.mark.parametrize(
    ("claim", "set_as"), [("1e-30*x^2 >= 0", r"10^{-30}x^2"), ("x^2*2.5e-40 >= 0", r"\cdot 2.5 \cdot 10^{-40}")]
)
def test_a_small_factor_is_set_as_a_power_of_ten(claim, set_as):
    assert set_as in prove(claim).latex()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["a^2 + b^2 >= 2*ab"], "a*b"),
        (["a + b + c >= 3", "--given", "a, b, c > 0", "--given", "abc == 1"], "a*b*c"),
        (["π > 3"], "write pi"),
        (["Pi > 3"], "write pi"),
        (["e^2 > 7"], "exp(1)"),
        (["x^1/2 <= (x + 1)/2"], "^(1/2)"),
        (["x**-1/2 > 0", "--given", "x > 1"], "^(-1/2)"),
        (["𝑥^2 + 1 >= 2*x"], "mathematical italic small x"),
        (["x >= 0", "--given", "х > 0"], "cyrillic"),
        (["x >= 0", "--given", "X > 0"], "the claim's x"),
        (["sqrt2 > 1"], "sqrt(2)"),
        (["a2 + 1 >= 2*a"], "a^2"),
        (["x < 5", "--given", "x < inf"], "infinity"),
    ],
)
def test_a_probable_slip_is_named_before_the_verdict(cli, arguments, said):
    first = cli("prove", *arguments).out.splitlines()[0]
    assert first.startswith("Warning") and said in first
    assert said in cli("prove", *arguments, "--json").json["warnings"][0]


@pytest.mark.parametrize("claim", ["a + b + c + d + e > 0", "x^2/2 > x1 + x2 + x", "R > 2*r", "pi*r > 3*rho"])
def test_ordinary_names_get_no_warning(cli, claim):
    assert cli("prove", claim, "--json").json["warnings"] == []


def test_a_slip_is_named_in_python_and_in_a_problem():
    with pytest.raises(NotProvedError, match=r"a\*b"):
        prove("a^2 + b^2 >= 2*ab")
    assert "^(1/2)" in prove("x^1/2 <= (x + 1)/2").warnings[0]
    assert "^(1/2)" in solve(Problem(["x"], "x^1/2", ["x >= 4"])).warnings[0]


def test_a_certificate_without_an_objective_states_a_feasible_point():
    text = solve(Problem(["x", "y"], subject_to=["x^2 + y^2 <= 1", "x + y >= 1"])).certificate.to_json()
    assert verify(text).statement.lines() == ["a feasible point exists"]


@pytest.mark.parametrize(
    ("objective", "more", "said"),
    [
        ("max(x)^2", {}, "so it does nothing"),
        ("x^2 + var(x)", {}, "so it is 0"),
        ("x^2 + sum(c, 1)", {"define": {"c": [1, 2]}}, "not an axis"),
        ("x^2 + sum(x for x in 1..3)", {}, "the loop's index"),
        ("(x - d)^2", {"define": {"d": 5}, "samples": {"d": [1, 2]}}, "samples are not used"),
    ],
)
def test_a_model_that_was_probably_meant_otherwise_gets_a_warning(objective, more, said):
    [warning] = solve(Problem(["x"], objective, **more)).warnings
    assert said in warning


def test_ordinary_statistics_get_no_warning():
    problem = Problem(["x[1..2]"], "var(d*x[1]) + (sum(x) - max(d))^2 + mean(d)*max(x)^2", samples={"d": [1, 2]})
    assert not problem.warnings
