"""Recourse, always, P and cvar, each against a value that is found without them."""

import csv
import itertools
import json
import math
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest
import second_verifier
from conftest import EXAMPLES

from polycert import CertificateError, InputError, Problem, assess, check, solve, sweep, verify
from polycert.branching.scenarios import first_stage
from polycert.branching.tree_search import TreeSearch
from polycert.reductions.chance import Quantiles
from polycert.search import scenarios
from polycert.search.knowledge import Step


def optimum(problem, **options):
    result = solve(problem, **options)
    assert result.status == "optimal" and result.epsilon == 0, result
    assert verify(result.certificate.to_json(), problem)
    return pytest.approx(float(result.lower_bound), rel=2e-6, abs=2e-6)


def test_the_farmer(cli):
    ran = cli("solve", EXAMPLES / "farmer.toml", "--json", "--decisions", "d.csv", "--certificate", "c.json")
    assert (ran.json["lower_bound"], ran.json["upper_bound"]) == ("108390", "108390")
    assert ran.json["minimizers"] == [[170, 80, 250]] and len(ran.json["variables"]) == 3
    with open("d.csv") as file:
        rows = list(csv.DictReader(file))
    assert [(row["sample"], row["sold[wheat]"], row["bought[corn]"]) for row in rows] == [
        ("1", "310.0", "0.0"),
        ("2", "225.0", "0.0"),
        ("3", "140.0", "48.0"),
    ]
    assert cli("verify", "c.json", "--problem", EXAMPLES / "farmer.toml").code == 0
    assert cli("verify", "c.json", "--problem", EXAMPLES / "farmer.toml", "--size", "2").code == 1
    assert all(cli("export", "c.json", "--to", kind).code == 0 for kind in ("latex", "coq", "lean", "python"))
    assert "no recourse" in cli("solve", EXAMPLES / "camel.toml", "--decisions", "d.csv").err


def vendor(**source):
    constraints = ["0 <= sold <= demand", "sold <= q"]
    return Problem(["q"], maximize="5*sold - 2*q", subject_to=constraints, recourse=["sold"], **source)


def test_each_sample_has_a_row_though_equal_ones_are_merged():
    problem = vendor(samples={"demand": [4, 9, 1, 4, 7], "w": [1, 3, 0, 1, 1]}, weights="w")
    result = solve(problem)
    assert result.lower_bound == Fraction(5 * (4 + 27 + 4 + 7), 6) - 18 and result.best_point == [9]
    assert [row["sold"] for row in result.recourse] == [4, 9, 4, 7] and result.sample_numbers == (1, 2, 4, 5)
    assert problem.instance().program.size == 4


def test_recourse_gives_what_its_closed_form_does():
    source = {"random": {"demand": "Poisson(20)"}, "size": 300}
    assert (
        solve(vendor(**source)).lower_bound
        == solve(Problem(["q"], maximize="5*min(q, demand) - 2*q", **source)).lower_bound
    )


def test_equal_samples_are_not_merged_where_a_statistic_joins_them():
    problem = Problem(
        ["x"], "x + a*y", ["x >= 0", "mean(y) == 0.5"], recourse=["y"], binaries="y", samples={"a": [3, 3]}
    )
    assert optimum(problem) == 1.5
    assert sorted(row["y"] for row in solve(problem).recourse) == [0, 1]


def test_recourse_inside_functions_and_chains():
    stated = {"recourse": ["y"], "samples": {"a": [1, 2, 6]}}
    assert optimum(Problem(["x"], "x/2 + abs(y - a)", ["0 <= y <= x"], **stated)) == 7 / 3
    assert optimum(Problem(["x"], maximize="y", subject_to=["y <= x <= a"], **stated)) == 1
    assert optimum(Problem(["x"], "x^2 + y", ["y >= 1 or y == -x", "0 <= x <= 1"], recourse=["y"])) == -0.25


def test_always_holds_for_every_sample():
    stated = {"samples": {"a": [1, 2, 6]}, "define": {"covers": "always(x >= a)"}}
    for constraint in ["always(x >= a)", "always(k*x >= a for k in 1..2)", "covers", "always(x >= a) or x >= 9"]:
        assert optimum(Problem(["x"], "x", [constraint, "0 <= x <= 10"], **stated)) == 6
    assert optimum(Problem(["x"], "x", ["always(x <= a - 1 or x >= a + 1)", "0.5 <= x <= 9"], **stated)) == 3
    assert check(Problem(["x"], "x", ["always(x >= a)"], **stated), [5]).violations[0].constraint.endswith("sample 3")


def tail_mean(values, shares, level):
    left, total = 1 - level, 0
    for value, share in sorted(zip(values, shares, strict=True), reverse=True):
        total, left = total + min(share, left) * value, left - min(share, left)
    return total / (1 - level)


@pytest.mark.parametrize("level", ["0", "0.3", "0.7", "0.99"])
def test_cvar_is_the_mean_of_the_tail(level):
    chance = random.Random(level)
    a, b, w = ([chance.randint(low, 9) for _ in range(7)] for low in (-9, -9, 1))
    stated = {"samples": {"a": a, "b": b, "w": w}, "weights": "w", "integers": ["n"]}
    shares = [Fraction(c, sum(w)) for c in w]
    risks = {
        n: tail_mean([p * n + q for p, q in zip(a, b, strict=True)], shares, Fraction(level)) for n in range(-3, 4)
    }
    problem = Problem(["n"], f"cvar(a*n + b, {level})", ["-3 <= n <= 3"], **stated)
    assert optimum(problem) == min(risks.values())
    assert check(problem, [2]).value == risks[2]
    limited = Problem(
        ["n"], maximize="n", subject_to=["-3 <= n <= 3", f"cvar(a*n + b, {level}) <= {risks[1]}"], **stated
    )
    assert optimum(limited) == max(n for n in risks if risks[n] <= risks[1])
    assert optimum(Problem(["n"], f"n - cvar(b, {level})", ["n >= 0"], **stated)) == -risks[0]


@pytest.mark.parametrize(
    ("relation", "holds"),
    [
        ("n >= a", lambda n, a, b: n >= a),
        ("n > a", lambda n, a, b: n > a),
        ("n == a", lambda n, a, b: n == a),
        ("n != a", lambda n, a, b: n != a),
        ("a <= n <= b", lambda n, a, b: a <= n <= b),
        ("n < a or n > b", lambda n, a, b: n < a or n > b),
        ("n <= a or b*n >= 12", lambda n, a, b: n <= a or b * n >= 12),
        ("k*n >= a + k for k in 1..2", lambda n, a, b: n >= a + 1 and 2 * n >= a + 2),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_p_is_the_share_of_the_samples(relation, holds, sign):
    samples = {"a": [1, 3, 3, 4], "b": [2, 5, 3, 6], "w": [1, 2, 3, 4]}
    shares = {n: sum(w for a, b, w in zip(*samples.values(), strict=True) if holds(n, a, b)) / 10 for n in range(7)}
    stated = {"samples": samples, "weights": "w", "integers": ["n"]}
    problem = Problem(["n"], f"{sign}*P({relation}) + n/100", ["0 <= n <= 6"], **stated)
    assert optimum(problem) == min(sign * share + n / 100 for n, share in shares.items())
    limited = Problem(["n"], "(n - 2.6)^2", ["0 <= n <= 6", f"{sign}*P({relation}) <= {sign * shares[5]}"], **stated)
    assert optimum(limited) == min((n - 2.6) ** 2 for n in shares if sign * shares[n] <= sign * shares[5])


def test_a_joint_chance_constraint_gets_proved_big_m_rows_with_no_bounds_given():
    chance = random.Random(0)
    a, b = ([chance.randint(1, 40) for _ in range(12)] for _ in "ab")
    problem = Problem(
        ["x", "y"], "2*x + 3*y", ["P(2*x >= 2*a and x + y >= b) >= 0.75", "y >= 0"], samples={"a": a, "b": b}
    )
    served = itertools.combinations(range(12), 9)
    assert optimum(problem) == min(2 * max(max(a[s], b[s]) for s in own) for own in served)
    reduced = Quantiles(problem.instance().program).program
    assert all(len(m) <= 1 for g in reduced.constraints for m in g)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"subject_to": ["x >= a"]}, r"always\(\.\.\.\).*P\(\.\.\.\).*mean\(\.\.\.\)"),
        ({"subject_to": ["mean(y) >= a"], "recourse": ["y"]}, "cannot stand in a constraint by itself"),
        ({"minimize": "-cvar(a*x, 0.9)"}, "only where a smaller value is better"),
        ({"subject_to": ["cvar(a*x, 0.9) == 1"]}, "only where a smaller value is better"),
        ({"minimize": "x*cvar(a*x, 0.9)"}, "only where a smaller value is better"),
        ({"minimize": "cvar(a*x, 1)"}, "at least 0 and below 1"),
        ({"minimize": "cvar(a*x, 95)"}, "at least 0 and below 1"),
        ({"minimize": "P(a*x)"}, "needs <="),
        ({"minimize": "always(x >= a)"}, "has no value"),
        ({"recourse": ["x"]}, "stands twice"),
        ({"recourse": ["y"], "samples": None, "averages": {"a": 1}}, "averages are not enough"),
    ],
)
def test_what_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(["x"], **{"minimize": "a*x", "samples": {"a": [1, 2]}} | arguments).instance()


def test_the_new_words_are_not_reserved():
    problem = Problem(
        ["P", "always", "cvar"],
        "P + always + cvar + recourse",
        ["P >= 1", "always >= 1", "cvar >= 1"],
        define={"recourse": 2},
    )
    assert optimum(problem) == 5


def test_an_infeasible_model_names_its_samples():
    stated = {"recourse": ["y"], "samples": {"a": [1, 2, 9, 1]}}
    alone = solve(Problem(["x"], "x + y", ["x + y >= a", "y <= 2", "x <= 5"], **stated))
    assert alone.status == "infeasible" and "No decision serves sample 3." in alone.message
    together = solve(Problem(["x"], "x", ["x + y == a", "-2 <= y <= 1.9"], **stated))
    assert "serves the samples 1 and 3 together" in together.message


PRICES = {"price": [7, 5.6, 6.4, 8], "most": [7, 18, 11, 14]}
NONCONVEX = Problem(
    ["size"],
    maximize="price*made - (0.03*made^3 - 0.8*made^2 + 9*made) - 0.6*size",
    subject_to=["0 <= size <= 30", "0 <= made <= most", "made <= size"],
    recourse=["made"],
    samples=PRICES,
)
KNAPSACKS = Problem(
    ["x"],
    maximize="2*x + 5*y[1] + 7*y[2]",
    subject_to=["0 <= x <= 4", "2*y[1] + 3*y[2] <= room - x"],
    recourse=["y[1..2]"],
    binaries="y",
    samples={"room": [4, 5.5, 7, 8]},
)


def by_a_grid():
    def best(size, price, most):
        amounts = (min(k / 200, size, most) for k in range(4000))
        return max(price * m - (0.03 * m**3 - 0.8 * m**2 + 9 * m) for m in amounts)

    return max(
        sum(best(size, *own) for own in zip(*PRICES.values(), strict=True)) / 4 - 0.6 * size for size in (11, 14)
    )


@pytest.fixture
def only_apart(monkeypatch):
    """Without the first look at the extensive form, which would settle so few scenarios."""
    monkeypatch.setattr(scenarios, "GLIMPSE", Step(scenarios.decompose))
    monkeypatch.setattr(first_stage, "_ALONE_SECONDS", 0)
    monkeypatch.delattr(TreeSearch, "start")


@pytest.mark.parametrize("workers", [0, 2])
def test_scenarios_are_solved_apart(only_apart, workers):
    with ThreadPoolExecutor(2) as executor:
        result = solve(KNAPSACKS, executor=executor if workers else None)
    assert result.status == "optimal" and float(result.lower_bound) == 13
    assert second_verifier.holds(json.loads(result.certificate.to_json()))
    assert (
        sum("split" in entry and len(entry["split"]) > 2 for entry in json.loads(result.certificate.to_json())["proof"])
        >= 4
    )


def test_nonconvex_scenarios_are_solved_apart(only_apart):
    assert float(solve(NONCONVEX).upper_bound) == pytest.approx(by_a_grid(), rel=1e-5)


def test_the_work_of_a_broken_executor_is_done_here(only_apart):
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    assert float(solve(KNAPSACKS, executor=executor).lower_bound) == 13


def test_scenarios_that_cannot_share_a_first_stage(only_apart):
    problem = Problem(
        ["x"], "x + y", ["0 <= x <= 9", "x == a + 4*y"], recourse=["y"], binaries="y", samples={"a": [1, 2]}
    )
    assert solve(problem).status == "infeasible"


def test_assess_brackets_a_two_stage_optimum():
    found = assess(vendor(random={"demand": "Binomial(10, 0.5)"}, size=40), replications=4)
    true = max(sum(math.comb(10, d) / 1024 * 5 * min(q, d) for d in range(11)) - 2 * q for q in range(11))
    assert found.optimum_lower <= true <= found.candidate_upper < true + 2.5
    assert (found.infeasible_share, found.variables) == (0, ("q",))
    assert {run.status for run in found.replications} == {"optimal"}


def test_assess_says_how_often_the_candidate_is_infeasible():
    problem = Problem(["x"], "x + y/2", ["x + y >= a", "0 <= y <= 1"], recourse=["y"], samples={"a": range(12)}, seed=1)
    shares = []
    for seed in range(6):
        problem.seed = seed
        found = assess(problem, replications=2)
        assert found.infeasible_share * 6 == pytest.approx(10 - found.candidate[0])  # the samples that exceed x + 1
        assert (found.candidate_upper is None) == bool(found.infeasible_share) and "infeasible on" in str(found)
        shares.append(found.infeasible_share)
    assert max(shares) > 0 == min(shares)


def test_sweep_and_what_needs_a_polynomial_problem():
    problem = vendor(samples={"demand": [4, 9, 1, 4, 7]})
    assert [row.result.lower_bound for row in sweep(problem, [0], sizes=[1, 2]).rows] == [12, 14.5]
    with pytest.raises(InputError, match="without recourse"):
        solve(problem, epsilon=0.1)
    with pytest.raises(InputError, match=r"polycert assess.*-cvar\(-F, 0.9\)"):
        solve(EXAMPLES / "newsvendor.toml", robust=0.95)
    cautious = Problem(["q"], maximize="-cvar(-(5*min(q, demand) - 2*q), 0.9)", samples={"demand": [4, 9, 1, 4, 7]})
    assert optimum(cautious) == 3
    with pytest.raises(CertificateError):
        verify(solve(problem).certificate, vendor(samples={"demand": [4, 9, 1, 4, 8]}))
