import logging
import math
import re
import time
from fractions import Fraction

import pytest
import sympy
from known import KNOWN, MOTZKIN, assert_solves, chain, disguised, problem, solved

from polycert import NotProvedError, Problem, prove, solve
from polycert.testing import assert_bound_holds


@pytest.mark.parametrize("name", KNOWN)
def test_known_minimum_and_all_minimizers(name):
    assert_solves(solved(name), *KNOWN[name][3:])


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize(
    ("scales", "shifts"), [(["-2", "1/3", "1"], [1, -2, 3]), (["1/100", "50", "-10"], [700, 2, 0])]
)
def test_shifted_rescaled_and_permuted(name, scales, shifts):
    changed, minimizers = disguised(name, scales, shifts)
    assert_solves(solve(changed), KNOWN[name][3], minimizers)


@pytest.mark.parametrize("name", ["quadratic", "motzkin on a disc", "motzkin", "repeated equalities", "constant"])
def test_a_simple_minimum_is_exact_and_short(name):
    result = solved(name)
    assert result.lower_bound == result.upper_bound == KNOWN[name][3]
    assert len(result.certificate.to_json()) < 1200


@pytest.mark.slow
def test_a_form_that_needs_a_large_denominator():
    form = "x^4*y^2 + y^4*z^2 + z^4*x^2 - 3*x^2*y^2*z^2"
    assert_solves(solve(Problem(["x", "y", "z"], form), time_limit=300), 0, [])


def test_a_given_order_stays_in_the_quadratic_module():
    result = solve(problem("three minimizers"), order=1)
    assert (result.status, result.minimizers) == ("bounded", [])
    assert float(result.lower_bound) == pytest.approx(-3, abs=1e-5)
    assert all(len(m.constraints) < 2 for m in result.certificate.multipliers())
    assert solve(problem("motzkin"), order=4).status == "no_bound"


def test_a_solver_is_not_believed_where_the_relaxation_is_weak():
    result = solve(problem("false convergence"), order=3)
    assert result.status == "bounded" and result.lower_bound <= 0


@pytest.mark.parametrize("edge", ["x >= 1", "x^3 >= 1"])
@pytest.mark.slow
def test_a_point_that_is_only_nearly_feasible_does_not_close_the_gap(edge):
    """The set is the one point (1, 0), and missing it by 1e-16 gains 1e-3."""
    result = solve(Problem(["x", "y"], "10^5*y", ["x^2 + y^2 <= 1", edge]), order=2)
    assert result.status != "optimal" or result.lower_bound >= -1e-6


def test_maximize():
    result = solve(Problem(["x", "y"], maximize="x*y", subject_to=["x + y == 3", "x >= 0", "y >= 0"]))
    assert result.lower_bound == result.upper_bound == Fraction(9, 4) == -result.certificate.bound
    assert result.minimizers == [[1.5, 1.5]] and "x*y <= 2.25" in str(result)


@pytest.mark.parametrize(
    "constraints",
    [
        ["x^2 + y^2 <= 1", "x + y >= 2"],
        ["x^2 + y^2 == 1", "x*y == 1"],
        ["x == 1", "x == 2"],
        ["1 <= 0"],
        ["x*y >= 1", "x == 0"],
    ],
)
def test_empty_sets_are_proved_empty(constraints):
    result = solve(Problem(["x", "y"], "x + y^3", constraints))
    assert (result.status, result.lower_bound) == ("infeasible", None) and result.certificate.proves_empty


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ("x^3 + y^2", []),
        ("x^4 - 2*x*y", []),
        ("-x", ["y >= x^2"]),
        ("x^4 + y^4 - 2.001*x^2*y^2", []),
        ("x", ["x + 3*y == 2"]),
    ],
)
def test_an_unbounded_problem_shows_a_direction(objective, constraints):
    result = solve(Problem(["x", "y"], objective, constraints))
    assert result.status == "no_bound" and "The problem is unbounded" in result.message


def test_a_weak_relaxation_is_not_called_an_unbounded_problem():
    assert "may be bounded" in solve(problem("motzkin"), order=3).message


@pytest.mark.slow
def test_a_chain_splits_into_cliques():
    result = solve(chain(40))
    assert_solves(result, 0, [[1] * 40])
    assert max(len(square.free_symbols) for _, square in result.certificate.multipliers()[0].squares) == 2


def test_a_variable_that_stands_nowhere_is_zero():
    assert solve(Problem(["x", "y"], "(x - 1)^2")).minimizers == [[1, 0]]


def test_a_gap_leads_to_a_higher_order():
    """An odd cycle of +-1 variables needs order 2."""
    names = [f"x{i}" for i in range(7)]
    cycle = " + ".join(f"{a}*{b}" for a, b in zip(names, names[1:] + names[:1], strict=True))
    result = solve(Problem(names, cycle, [f"{v}^2 == 1" for v in names]))
    assert_solves(result, -5, [])
    assert len(result.minimizers) > 1


def test_high_degree_with_a_huge_range():
    result = solve(Problem(["x"], "x^40 - 40*x", ["0 <= x <= 3"]))
    assert_solves(result, -39, [[1]])


def test_too_large_is_refused_with_its_size():
    names = [f"x{i}" for i in range(60)]
    result = solve(Problem(names, "x0^7*x1", [" + ".join(f"{v}^2" for v in names) + " <= 1"]), format=1)
    assert (
        result.status == "uncertified" and f"{math.comb(68, 8):,} moments" in result.message and "GB" in result.message
    )


@pytest.mark.parametrize("stop", [KeyboardInterrupt, MemoryError])
def test_an_interrupted_search_keeps_its_best_certificate(stop):
    def progress(text):
        if text.startswith("build: order 2"):
            raise stop

    result = solve(problem("three minimizers"), progress=progress)
    assert result.status == "bounded" and result.order == 1


def test_a_time_limit_ends_the_search():
    result = solve(chain(40), time_limit=1e-9)
    assert result.status == "uncertified" and "time" in result.message


def test_prove_a_round_bound_briefly():
    certificate = prove(f"{KNOWN['camel'][1]} >= -1.1")
    assert certificate.bound == Fraction(-11, 10)
    assert len(certificate.to_json()) < len(solved("camel").certificate.to_json())


def test_prove_from_sympy():
    x, y = sympy.symbols("x y")
    assert prove(x * y <= sympy.Rational(1, 4), [x >= 0, y >= 0, sympy.Eq(x + y, 1)]).bound == 0
    assert prove(sympy.sympify(MOTZKIN) >= 0).bound == 0


@pytest.mark.parametrize(
    ("claim", "holds"), [("x^2 - x >= -0.2", lambda x: x * x - x >= -0.2), ("x^3 >= -1000", lambda x: x**3 >= -1000)]
)
def test_a_false_claim_gets_a_counterexample(claim, holds):
    with pytest.raises(NotProvedError, match="false") as caught:
        prove(claim)
    assert not holds(caught.value.counterexample["x"])


def test_an_open_claim_shows_no_unverified_bound():
    result = solve(problem("three minimizers"), order=1, at_least="-5/2")
    assert (result.status, result.lower_bound) == ("uncertified", None)
    assert "neither proved nor refuted" in result.message and not any(map(str.isdigit, result.message))


def test_a_round_bound_with_a_perturbation():
    result = solve(Problem(["x"], "x^4 - x"), epsilon=0.1, at_least="-1/2")
    assert (result.lower_bound, result.epsilon) == (Fraction(-1, 2), Fraction(1, 10))


def test_multipliers_and_gram_matrices_give_the_identity():
    certificate, stated = solved("circle and parabola").certificate, problem("circle and parabola")
    ideal = sum(t * h.as_expr() for t, h in zip(certificate.ideal, stated.equalities, strict=True))
    squares = sum(m.factor * m.as_expr() for m in certificate.multipliers())
    grams = sum(g.factor * (g.basis.T * g.matrix * g.basis)[0] for g in certificate.gram_matrices())
    for total in (squares, grams):
        assert sympy.expand(certificate.objective - sympy.Rational(certificate.bound) - total - ideal) == 0


def test_solve_finds_a_set_that_only_a_strict_inequality_empties():
    assert solve(Problem(["u", "v"], "u", ["u^2 + 4*v^2 <= 4", "u*v > 1"])).status == "infeasible"


@pytest.mark.slow
def test_a_problem_in_one_variable_is_settled():
    result = solve(Problem(["x"], "x^2", ["(x - 1/7)^2*(x - 2) >= 1e-18"]))
    assert result.status == "optimal" and float(result.lower_bound) == pytest.approx(4)
    assert solve(Problem(["t"], "t", ["t^1.5 == 3", "t >= 2.0800838230520"])).status == "infeasible"


def test_one_variable_keeps_its_single_identity():
    assert solve(Problem(["x"], "x/3 - x^2", ["0 <= x <= 1"])).certificate.version == 1


@pytest.mark.slow
def test_an_assertion_gets_the_algebraic_methods():
    nesbitt = Problem(["a", "b", "c"], "a/(b + c) + b/(c + a) + c/(a + b)", ["a > 0", "b > 0", "c > 0"])
    assert assert_bound_holds(nesbitt, "3/2", time_limit=200).bound == Fraction(3, 2)


def test_a_bound_is_refuted_where_a_root_is_irrational():
    result = solve(Problem(["x"], "-x - sqrt(x)", ["0 < x <= sqrt(2)", "sqrt(x + 1) >= 1.5"]), at_least=-1)
    assert (
        result.counterexample and Fraction(5, 4) <= result.counterexample["x"] and result.counterexample["x"] ** 2 <= 2
    )


FALSE_AT_IRRATIONAL_POINTS = "(x^2 - 2)^2 + (y^2 - 3)^2 + (z^3 - x*y)^2 > 0"


@pytest.mark.slow
def test_an_open_claim_says_what_was_tried():
    with pytest.raises(NotProvedError, match="No proof and no rational counterexample .* Tried: counterexamples; alg"):
        prove(FALSE_AT_IRRATIONAL_POINTS)


def test_an_open_claim_says_when_the_time_ran_out():
    with pytest.raises(NotProvedError, match="time ran out") as caught:
        prove(FALSE_AT_IRRATIONAL_POINTS, time_limit=1e-6)
    assert "Nothing more" not in str(caught.value)


def test_a_search_whose_last_step_meets_the_deadline_says_so():
    def wait_in_the_last_step(text):
        if text == "points: looking for a ray":
            time.sleep(1)

    result = solve(Problem(["x", "y"], MOTZKIN), order=3, time_limit=1, progress=wait_in_the_last_step)
    assert "the time ran out" in result.message and "leave out --order" not in result.message


def test_the_log_is_silent_unless_it_is_turned_on(caplog):
    hill = Problem(["x", "y"], maximize="1/3 - (x - 1)^2 - y^2")
    solve(hill)
    assert not caplog.records
    with caplog.at_level(logging.INFO, "polycert"):
        solve(hill)
    _, header, *steps, last, phases = caplog.messages
    assert header.split()[:7] == ["step", "method", "upper", "bound", "incumbent", "gap", "time"]
    assert all("unverified" in row for row in steps if "0.33" in row) and "convex program" in steps[0]
    assert last.split()[:4] == ["verifier", "0.33333334", "verified", "0.33333333"]
    assert re.fullmatch(r"Time by phase: parse .*solve .*verify \S+ s; total \S+ s", phases)
