"""`check`: its verdicts, and the files in which solvers write their answers."""

import json
import random
import struct
from fractions import Fraction

import pytest

from polycert import InputError, Problem, check, verify
from polycert.testing import assert_near_optimal

SHOP = """Maximize
 profit: 5 make[a,1] + 4 y + 0 idle + 10 Constant
Subject To
 wood: 6 make[a,1] + 4 y <= 2400
 hours: make[a,1] + 2 y + idle <= 600
Bounds
 Constant = 1
End
"""
HIGHS = "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 2110\n# Columns "
ANSWERS = {
    "SCIP": "solution status: optimal\nobjective value: 2110\nmake[a,1]  300 \t(obj:5)\ny 150 \t(obj:4)\n"
    "Constant 1 (obj:10)\nquadobjvar 3 (obj:1)\n",
    "Gurobi": "# Solution for model shop\n# Objective value = 2.11e+03\nmake[a,1] 300\ny 1.5e+02\nidle 0\n",
    "CBC": "Optimal - objective value -2110\n 0 wood 2400 0\n 1 hours 600 0\n 0 make[a,1] 300 0\n** 1 y 150 0\n"
    " 3 Constant 1 0\n",
    "HiGHS": HIGHS + "4\nmake[a,1] 300\ny 150\nidle 0\nConstant 1\n# Rows 2\nwood 2400\nhours 600\n\n"
    "# Dual solution values\nFeasible\n# Columns 4\nmake[a,1] 0\ny 0\nidle 7\nConstant 0\n",
    "HiGHS, sparse": HIGHS + "-3 sparse\nmake[a,1] 300 0\ny 150 1\nConstant 1 3\n",
    "HiGHS, table": "Columns\n Index Status Lower Upper Primal Dual Name\n 0 BS 0 inf 300 0 make[a,1]\n"
    " 1 0 inf 150 Continuous y\n 2 LB 0 inf 0 -1 idle\n 3 FX 1 1 1 10 Constant\nRows\n",
    "CSV": 'name,value\n"make[a,1]",300\ny,150\nidle,0\n',
    "CSV without quotes": "make[a,1],300\ny,150\nidle,0\n",
    "CSV from a spreadsheet": "\ufeffMy answer;;\r\n;;\r\nmake[a,1];300,0;\r\ny;150,00;\r\nidle;0;\r\n",
    "CSV with more columns": ',Variable,Value,Dual\n0,"make[a,1]",300,0\n1,y,150,0\n2,idle,0,1\n',
    "CSV of one row": 'y,"make[a,1]",idle\n150,300,0\n',
    "assignments": "make[a,1] = 300\ny=150\nidle = 0\n",
    "JSON": '{"make[a,1]": 300, "y": "300/2", "idle": 0.0}',
    "JSON with a family": '{"make": [300], "y": 150, "idle": 0}',
}


@pytest.mark.parametrize("kind", ANSWERS)
def test_each_kind_of_answer_is_read(write, kind):
    judgement = check(write("shop.lp", SHOP), write("answer.sol", ANSWERS[kind]))
    assert judgement.point == {"make[a,1]": 300, "y": 150, "idle": 0, "Constant": 1}
    assert (judgement.status, judgement.value, judgement.warnings) == ("confirmed", 2110, [])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (ANSWERS["SCIP"].replace("y 150", "z 150"), "the model has no variable 'z'"),
        (ANSWERS["SCIP"][:-4], "line 6: .* cut short"),
        (ANSWERS["Gurobi"].replace("idle 0\n", ""), "no value for 'idle'"),
        (ANSWERS["Gurobi"] + "y 3\n", "line 6: 'y' stands twice"),
        (HIGHS + "4\nmake[a,1] 300\n", "cut short"),
        ("solution status: infeasible\nno solution available\n", "no point"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "no point"),
        ("make[a,1];300\ny;1,500\nidle;0\n", "may mark thousands"),
        ('{"make[a,1]": NaN, "y": 1, "idle": 0}', "is NaN"),
        ("Ipopt\n\nOptions\n3\n1\n1\n0\n2\n0\n4\n4\n300\n150\n0\n1\n", "needs the .nl file"),
        ("name,value\n,300\n,150\n", "line 2: the value has no variable's name"),
        ("Optimal - objective value -21-\n", "line 1: '-21-' is not a"),
        ("Dear colleague", "no solution of AMPL"),
        ("", "empty"),
    ],
)
def test_an_answer_that_is_refused(write, answer, message):
    with pytest.raises(InputError, match=f"answer.sol: .*{message}"):
        check(write("shop.lp", SHOP), write("answer.sol", answer))


def test_a_file_whose_own_value_is_another_gets_a_warning(write):
    cut = ANSWERS["SCIP"].replace("y 150 \t(obj:4)\n", "")
    assert "gives the value as 2110" in check(write("shop.lp", SHOP), write("answer.sol", cut)).warnings[0]


PARABOLA = "g3 1 1 0\n 2 1 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 0 1\n 0 0 0 0 0\n 2 1\n 0 0\n 0 0 0 0 0\n"
PARABOLA += "C0\nn0\nO0 0\no77\nv0\nr\n2 1\nb\n3\n3\nJ0 2\n0 1\n1 1\nG0 1\n1 1\n"  # x^2 + y, where x + y >= 1


def binary_sol():
    records = [b"binary", b"Solved", b"", b"Options" + struct.pack("<8i", 3, 1, 1, 0, 1, 1, 2, 2)]
    records += [struct.pack("<d", 1), struct.pack("<2d", 0.5, 0.5)]
    return b"".join(struct.pack("<i", len(record)) + record + struct.pack("<i", len(record)) for record in records)


AMPL = {
    "text": b"Solved\n\nOptions\n3\n1\n1\n0\n1\n1\n2\n2\n1\n0.5\n0.5\nobjno 0 0\nsuffix 4 1 3 0 0\nzU\n0 7\n",
    "with a tolerance": b"Solved\n\nOptions\n5\n1\n3\n0\n1\n0\n2\n2\n1e-6\n0.5\n0.5\n",
    "binary": binary_sol(),
    "SCIP without names": b"objective value: 0.75\nx0 0.5 (obj:0)\nx1 0.5 (obj:1)\nnlobjvar 0.25 (obj:1)\n",
}


@pytest.mark.parametrize("kind", AMPL)
def test_answers_to_an_nl_file(write, kind):
    assert check(write("m.nl", PARABOLA), write("m.sol", AMPL[kind])).status == "confirmed"


def test_a_damaged_answer_never_crashes(write):
    chance, problem, refused = random.Random(0), Problem(["x"], "x"), 0
    for content in [*AMPL.values(), *(text.encode() for text in ANSWERS.values())] * 40:
        start, source = chance.randrange(len(content)), chance.randrange(len(content))
        patch = chance.choice([content[source : source + 5], chance.randbytes(1), b"9e999", b"-"])
        path = write("m.sol", content[:start] + patch + content[start + chance.choice([1, 3, 999]) :])
        try:
            assert "may be cut short" in str(check(problem, path))  # a file that lists no value means 0 for each
        except InputError:
            refused += 1
    assert refused > 600


WELLS = Problem(["x"], "x^4 - 3*x^2 + x", ["-2 <= x <= 2"])
PLANT = Problem(["make", "open"], "20*open + make", ["make >= 3", "make <= 1e7*open"], binaries=["open"])


@pytest.mark.parametrize(
    ("problem", "point", "status"),
    [
        (WELLS, [-1.3008], "confirmed"),
        (WELLS, [1.1309], "beaten"),
        (WELLS, [2.000001], "beaten"),
        (WELLS, [2.00001], "violated"),
        (PLANT, [3, 1], "confirmed"),
        (PLANT, [3, 3e-7], "impossible"),
        (PLANT, [3, 0.5], "violated"),
        (Problem(["x"], "x", ["x >= 1e-7", "x <= 0"]), [0], "impossible"),
        (Problem(["x"], "-x", ["x >= 0"]), [5], "beaten"),
        (Problem(["x", "y"], "x + y", ["x^2 + y^2 == 3"]), [-(1.5**0.5)] * 2, "confirmed"),
        (Problem(["x", "y"], maximize="x + y", subject_to=["x^2 + y^2 == 3"]), [-(1.5**0.5)] * 2, "beaten"),
        (Problem(["x"], "sqrt(x)", ["0 <= x <= 1"]), [-1e-9], "confirmed"),
        (Problem(["x"], "1/x", ["0 <= x <= 1"]), [0], "violated"),
        (Problem(["x"], subject_to=["x^2 >= 2"]), [2], "confirmed"),
        (Problem(["x"], "abs(x - a)", samples={"a": [1, 2, 7]}), [2], "confirmed"),
    ],
)
def test_verdicts_and_their_proofs(problem, point, status):
    judgement = check(problem, point)
    assert judgement.status == status and json.dumps(judgement.to_dict())
    assert str(judgement).startswith(status.capitalize())
    if status in ("confirmed", "impossible"):
        assert verify(judgement.certificate.to_json(), problem)
    if status == "beaten":
        better = check(problem, judgement.better_point, tolerance="1e-20" if not judgement.is_better_point_exact else 0)
        assert not better.violations and (better.value > judgement.value) == problem.maximizes


def test_a_miss_is_relative_to_the_constant_side_as_it_was_written():
    problem = Problem(["x[1..2]"], "x[1]", ["(x[1] - 1000)^2 <= 1", "x[i] <= 2000 for i in 1..2"])
    assert check(problem, [999, 2000.001]).status == "confirmed"
    violations = check(problem, [998.999, 2001]).to_dict()["violations"]
    assert [own["constraint"][-8:] for own in violations] == ["at i = 2", "^2 <= 1'"]
    assert [own["by"] for own in violations] == [1, 0.002001]


def test_the_gap_decides():
    assert [check(WELLS, [-1.29], gap=gap).status for gap in (1e-3, 1e-5)] == ["confirmed", "beaten"]


def test_a_bound_that_the_first_search_leaves_open_is_asked_for(monkeypatch):
    monkeypatch.setattr("polycert.search.checking._FIRST_SHARE", 0)
    assert [check(PLANT, point).status for point in ([3, 1], [4, 1], [3, 3e-7])] == [
        "confirmed",
        "beaten",
        "impossible",
    ]


def test_without_time_the_point_is_left_open():
    judgement = check(WELLS, [-1.3008], time_limit=1e-6)
    assert judgement.status == "open" and "time ran out" in str(judgement)


def test_the_command_says_what_is_wrong(cli, write):
    write("m.lp", "min\n 20 open + make\nst\n need: make >= 3\n link: make - 1e7 open <= 0\nbin\n open\nend\n")
    ran = cli("check", "m.lp", write("a.csv", "open,3e-7\nmake,3\n"), "--certificate", "c.json")
    assert ran.code == 1 and "the optimum is 23." in ran.out
    assert "open = 3e-07" in ran.out and "link: missed by 3" in ran.out
    assert cli("verify", "c.json", "--problem", "m.lp").code == 0
    assert "make: 5 -> 3" in cli("check", "m.lp", write("a.csv", "open,1\nmake,5\n")).out
    ran = cli("check", "m.lp", write("a.csv", "open,1\nmake,3\n"), "--json")
    assert (ran.code, ran.json["status"], ran.json["value"], Fraction(ran.json["lower_bound"])) == (
        0,
        "confirmed",
        23,
        23,
    )
    assert cli("check", "m.lp", "a.csv", "--certificate", "a.csv").code == 2
    assert cli("check", "m.lp", "a.csv", "--gap", "-1").code == 2


def test_the_assertion_takes_a_solvers_file(write):
    assert assert_near_optimal(write("shop.lp", SHOP), write("a.sol", ANSWERS["SCIP"]), gap=1e-6).bound == -2110
    with pytest.raises(AssertionError, match="Beaten"):
        assert_near_optimal(write("shop.lp", SHOP), write("a.csv", "make[a,1],0\ny,0\nidle,0\n"), gap=1)
