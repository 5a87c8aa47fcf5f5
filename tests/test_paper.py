import sys
from fractions import Fraction

import pytest
from conftest import EXAMPLES

from polycert import Problem, epsilon_star, solve

sys.path.insert(0, str(EXAMPLES))
from paper_tables import CASES, MINIMA, case_problem, main, solve_case  # noqa: E402

CELLS = [
    pytest.param(*key, epsilon, printed, marks=[pytest.mark.slow] * (key[0] == "4.1" and epsilon != 0.01))
    for key, (_, _, errors) in CASES.items()
    for epsilon, printed in errors.items()
]


@pytest.mark.parametrize(("example", "case", "epsilon", "printed"), CELLS)
@pytest.mark.slow
def test_printed_error(example, case, epsilon, printed):
    result = solve_case(example, case, epsilon)
    if printed is None:
        assert (result.status, result.lower_bound, result.certificate) == ("no_bound", None, None)
        return
    # Three printed digits, against an f_min that is itself printed to four decimals.
    assert abs(result.moment_objective - MINIMA[example]) == pytest.approx(printed, rel=0.01, abs=6e-5)
    assert float(result.lower_bound) == pytest.approx(result.relaxation_value, rel=2e-6, abs=2e-6)
    assert result.epsilon == result.certificate.epsilon == Fraction(str(epsilon))
    assert result.certificate.norm_degree == 2 * result.order
    if example in ("4.1", "4.2"):
        assert (result.status, result.tight, result.rank) == ("optimal", True, 1)


@pytest.mark.parametrize("key", [key for key in CASES if CASES[key][1] is not None])
def test_printed_epsilon_star(key):
    assert epsilon_star(case_problem(*key)) == pytest.approx(CASES[key][1], abs=2e-6)


@pytest.mark.parametrize(
    ("key", "epsilon", "value"),
    [(("4.5", "I"), "32/25", 1.72403929), (("4.6", "II"), "1/25", -0.127241475), (("4.7", "I"), "16/25", 9.0631498)],
)
def test_algorithm_doubles_until_bounded(key, epsilon, value):
    result = solve(case_problem(*key))
    assert result.epsilon == Fraction(epsilon)
    assert float(result.lower_bound) == pytest.approx(value, rel=2e-6, abs=2e-6)


def test_candidate_of_a_relaxation_that_is_not_tight():
    result = solve_case("4.5", "III", 0.1)
    assert (result.status, result.tight, result.minimizers) == ("bounded", False, [])
    assert result.candidate == pytest.approx([0.9102, 0.0071, 0.0071, -0.9102], abs=5e-4)
    assert result.lower_bound < result.upper_bound


def test_below_epsilon_star_the_message_names_it():
    result = solve(case_problem("4.5", "I"), epsilon=0.5)
    assert result.status == "no_bound" and "0.80754" in result.message


def test_a_higher_order_keeps_the_norm():
    result = solve(case_problem("4.6", "II"), epsilon=0.05, order=3)
    assert (result.order, result.certificate.norm_degree) == (3, 4)
    assert result.lower_bound >= Fraction("-0.096808")


def test_doubling_ends_on_an_empty_set():
    result = solve(Problem(["x"], "xi*x^2", ["x >= 2", "x <= 1"], averages={"xi": 1.5}))
    assert result.status == "infeasible" and result.certificate.proves_empty


def test_completing_the_square_does_not_zoom_into_rounding_noise():
    result = solve(Problem(["x"], "x - 0.98765432123456789*x^2"), epsilon=1.1)
    assert result.status == "optimal" and result.minimizers[0][0] == pytest.approx(-4.489, abs=1e-3)


def test_huge_moments():
    """The minimizer is near 1000, so the moments reach 1e12."""
    result = solve(Problem(["x", "y"], "xi*(x - 1000)^2*x^2 - x^3 + (y - 1)^2", averages={"xi": 1}), epsilon=1e-4)
    assert result.status == "optimal" and result.minimizers[0][0] == pytest.approx(1001.3, abs=0.1)


@pytest.mark.parametrize(
    ("example", "point"),
    [
        pytest.param("4.1", None, marks=pytest.mark.slow),
        ("4.2", [1.5829, 0.6427, 0.9316, 1.4358]),
        ("4.3", [0.3442, 3.6558]),
        ("4.4", [0.5, 0.5, 0]),
        ("4.5", [1, 0, 0, -1]),
        ("4.6", [1, 0.7071]),
        ("4.7", [1, 1, 1]),
    ],
)
@pytest.mark.slow
def test_exact_expectation_gives_the_true_optimum(example, point):
    result = solve(EXAMPLES / f"example-{example}.toml", exact=True, time_limit=300)
    assert (result.status, result.epsilon) == ("optimal", 0)
    assert float(result.lower_bound) == pytest.approx(MINIMA[example], abs=1e-4)
    assert point is None or result.minimizers == [pytest.approx(point, abs=1e-4)]


@pytest.mark.slow
def test_the_script_prints_both_columns(capsys):
    main(["4.6"])
    assert ["0.017321", "0.017321"] in [line.split()[-2:] for line in capsys.readouterr().out.splitlines()]
