"""Each strategy earns its place: with it the problem is settled, and without it not.

Each search ends because nothing is left to try, so that a faster machine gets no further.
"""

import pytest
from conftest import EXAMPLES
from known import problem

from polycert import Problem, solve
from polycert.search import levels, strategies

THIRDS = [*(f"{v} >= 0.3333333334" for v in "xyz"), "x + y + z <= 1"]


def is_optimal(result):
    return result.status == "optimal"


def is_empty(result):
    return result.status == "infeasible"


CASES = {
    "greatest": (strategies.greatest, problem("three minimizers"), {}, lambda result: result.flat),
    "empty": (
        strategies.empty,
        Problem(["x[1..25]", "z"], "z", ["sum(v^2 for v in x) <= 1", "sum(x) >= 6"]),
        {"order": 1},
        is_empty,
    ),
    "at_optimum": (
        strategies.at_optimum,
        Problem(["x", "y"], "(x - 1)^2 + (1000*x*y - 7)^2*(2 + x^2) + (y - 7/1000)^4"),
        {"at_least": 0, "order": 3},
        is_optimal,
    ),
    "near_best": (
        strategies.near_best,
        # It needs a denominator, and with z that is estimated to take too long in high precision.
        Problem(["x", "y", "z"], "x^4*y^2 + x^2*y^4 - 2*x^2*y^2 + x^2/100 + (z - x)^2"),
        {},
        is_optimal,
    ),
    "on_cone": (strategies.on_cone, EXAMPLES / "example-4.1.toml", {"exact": True, "order": 4}, is_optimal),
    "precisely empty": (
        strategies.IN_HIGH_PRECISION[0],
        Problem(["x", "y", "z"], "x^2 + 2*y^2 + z^2", THIRDS),
        {"order": 1},
        is_empty,
    ),
    "precisely near_best": (
        strategies.IN_HIGH_PRECISION[1],
        Problem(["x"], "10^20*(x^3 - 2*x + 1/3)^2 + x"),
        {},
        is_optimal,
    ),
}


def test_every_strategy_has_a_case():
    assert {case[0] for case in CASES.values()} == {*strategies.IN_DOUBLES, *strategies.IN_HIGH_PRECISION}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_with_it(name):
    _, stated, options, is_settled = CASES[name]
    assert is_settled(solve(stated, format=1, **{"time_limit": 300} | options))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_without_it(monkeypatch, name):
    strategy, stated, options, is_settled = CASES[name]
    for group in ("IN_DOUBLES", "IN_HIGH_PRECISION"):
        monkeypatch.setattr(levels, group, [other for other in getattr(strategies, group) if other is not strategy])
    assert not is_settled(solve(stated, format=1, **options))
