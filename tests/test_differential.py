"""Every public statement about generated models and claims, compared with the naive interpreter beside this file.

An open answer is no failure, so nothing here depends on the machine's speed. To try other seeds:

    POLYCERT_SEEDS=1000:1300 pytest tests/test_differential.py -m slow
"""

import itertools
import json
import os
import re
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import pytest
from generator import random_claim, random_model
from interpreter import Claim, Model, Truth, sign

from polycert import InputError, NotProvedError, Problem, prove, solve, verify
from polycert.testing import assert_bound_holds, assert_near_optimal

QUICK_SEEDS = range(6)
SLOW_SEEDS = range(*map(int, os.environ.get("POLYCERT_SEEDS", "6:46").split(":")))
SEEDS = [*QUICK_SEEDS, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW_SEEDS)]
SECONDS = 1.5  # for each search
ASSERTION_SECONDS = 0.5  # less, as most of what an assertion says needs no search

GAP = Fraction(1, 10**6)  # what `optimal` promises, relative to the value
ZERO = Fraction(1, 10**8)  # for a smaller value that gap is absolute
LAST_DIGIT = Fraction(1, 10**7)  # of a point that is printed with 8 digits
ROUNDED = Fraction(1, 10**25)  # what coefficients of 30 digits can move, where the answer says that it rounded
NUMBER = r"-?\d[\d./]*(?:e[-+]?\d+)?"


def point_in(text):
    """The point in `x = 1/3, y[2] = 0.5`, or in `a = b = 1`."""
    groups = re.findall(rf"((?:[a-z][\w\[\]]* = )+)({NUMBER})", text)
    return {name: Fraction(value.rstrip(".")) for names, value in groups for name in names.split(" = ")[:-1]}


def is_close(a, b):
    return abs(a - b) <= GAP * max(1, abs(a))


def slack_of(about):
    return ROUNDED if "function_values_rounded_to_digits" in about else 0


def problem_of(model):
    return Problem(
        list(model.grid),
        subject_to=model.constraints,
        integers=model.integers,
        binaries=model.binaries,
        define=model.define,
        samples=model.samples or None,
        weights="weight" if "weight" in model.samples else None,
        **{"maximize" if model.maximizes else "minimize": model.objective},
    )


def write_problem(model):
    """Writes problem.toml, and its samples, to the current folder."""
    keys = {"variables": list(model.grid), "subject_to": model.constraints}
    keys |= {"integers": model.integers, "binaries": model.binaries}
    if model.objective:
        keys["maximize" if model.maximizes else "minimize"] = model.objective
    keys |= {f"define.{name}": value for name, value in model.define.items()}
    if model.samples:
        rows = [model.samples, *zip(*model.samples.values(), strict=True)]
        Path("samples.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        keys["samples.file"] = "samples.csv"
    if "weight" in model.samples:
        keys["samples.weights"] = "weight"
    Path("problem.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))


class Referee:
    """Knows the best point of a model's grid, and judges what polycert says about the model."""

    def __init__(self, model):
        self.model = model
        self.sense = -1 if model.maximizes else 1
        feasible = [point for point in model.points() if model.is_feasible(point)]
        self.best_point = min(feasible, key=lambda point: self.sense * model.value(point), default=None)
        self.best = model.value(self.best_point) if feasible else None

    def is_better(self, a, b, by=0):
        return sign(self.sense * (b - a) - by) > 0

    def check_bound(self, bound, slack=0):
        """No feasible point is better than `bound`."""
        if self.best is not None:
            assert not self.is_better(self.best, bound, slack), f"{self.best_point} beats the bound {bound}"

    def check_attained(self, value, slack=0):
        """Some feasible point is as good as `value`."""
        if self.model.is_exhaustive:
            assert self.best is not None, "no point is feasible"
            assert not self.is_better(value, self.best, slack), f"nothing attains {value}; the best is {self.best}"

    def check_point(self, point, value=None):
        """A printed point is feasible as it stands, and has the printed value.

        An equality may leave no decimal that does. Only if no neighbouring decimal would have done is it enough that
        the point is nearly feasible, or is so once it is read as a short fraction.
        """
        assert list(point) == list(self.model.grid)
        if self.stands(point, value):
            return
        neighbours = self.neighbours(point)
        better = next((near for near in neighbours if self.stands(near, value)), None)
        assert better is None, f"{point} with the value {value} does not hold as it is printed, but {better} does"
        if self.stands({name: x.limit_denominator(1000) for name, x in point.items()}, value):
            return
        assert not self.model.is_exhaustive
        truths = [Truth.of_all(found) for near in neighbours if (found := self.model.truths(near)) is not None]
        assert any(truth.holds_where_strict and truth.miss < 1000 * GAP for truth in truths), f"{point} is infeasible"
        if value is not None:
            values = [found for near in neighbours if (found := self.model.value(near)) is not None]
            assert min(values) <= value <= max(values) or any(is_close(value, found) for found in values)

    def stands(self, point, value):
        return self.model.is_feasible(point) and (value is None or is_close(value, self.model.value(point)))

    def neighbours(self, point):
        integers = self.model.integers + self.model.binaries
        axes = [
            [x] if name in integers else [x + step * LAST_DIGIT * max(1, abs(int(x))) for step in (0, -1, 1)]
            for name, x in point.items()
        ]
        return [dict(zip(point, coordinates, strict=True)) for coordinates in itertools.product(*axes)]

    def check_counterexample(self, point, bound, slack=0):
        assert self.model.is_feasible(point), f"the counterexample {point} is infeasible"
        assert self.is_better(self.model.value(point), bound, -slack), f"{point} does not refute {bound}"

    def check_bounds(self, lower, upper, slack):
        """Both ends of an interval for the optimum, as rational strings or None."""
        bound, attained = (upper, lower) if self.model.maximizes else (lower, upper)
        if bound is not None:
            self.check_bound(Fraction(bound), slack)
        if attained is not None:
            self.check_attained(Fraction(attained), slack)
        if lower is not None and upper is not None:
            assert Fraction(lower) <= Fraction(upper)

    def check_json(self, answer):
        assert answer["maximizes"] == self.model.maximizes
        assert answer["status"] != "infeasible" or (self.best is None and answer["best_point"] is None)
        self.check_bounds(answer["lower_bound"], answer["upper_bound"], slack_of(answer["about"]))
        if answer["best_point"] is None:
            assert answer["status"] != "optimal"
            return

        def point_of(floats):
            return {name: Fraction(repr(x)) for name, x in zip(answer["variables"], floats, strict=True)}

        value = Fraction(answer["value"] or 0)
        self.check_point(point_of(answer["best_point"]), value)
        bound = answer["upper_bound" if self.model.maximizes else "lower_bound"]
        attained = answer["lower_bound" if self.model.maximizes else "upper_bound"]
        if attained is not None:
            assert not self.is_better(Fraction(attained), value) or is_close(value, Fraction(attained))
        assert bool(answer["minimizers"]) == (answer["status"] == "optimal")
        for minimizer in answer["minimizers"]:
            self.check_point(point_of(minimizer), Fraction(bound or 0))
        if answer["status"] == "optimal" and self.model.objective:
            promised = GAP * (abs(value) if abs(value) > ZERO else 1)
            assert abs(value - Fraction(bound)) <= promised * 1.01  # the value is a float

    def check_text(self, text):
        """What `solve` or `verify` printed."""
        slack = ROUNDED if "rounded" in text else 0
        bounds = re.findall(rf"([<>]=) ({NUMBER}) at every feasible point", text)
        points = re.findall(r"^ *(minimizer|maximizer|best point|feasible point): (.*)", text, re.MULTILINE)
        if "Status: optimal" in text:  # so that a change of wording cannot leave nothing to check
            assert points and (bounds or "a feasible point exists" in text)
        for relation, number in bounds:
            assert self.model.objective, "a bound is stated, though there is no objective"
            assert relation == ("<=" if self.model.maximizes else ">=")
            self.check_bound(Fraction(number), slack)
        for number in re.findall(rf"it is [<>]= ({NUMBER}) at", text):
            self.check_attained(Fraction(number), slack)
        value = re.search(rf" there: ({NUMBER})", text)
        for word, line in points:
            assert self.model.objective or "imizer" not in word
            assert word != ("minimizer" if self.model.maximizes else "maximizer")
            self.check_point(point_in(line), value and Fraction(value[1]))
            assert "not exactly feasible" in line or self.model.is_feasible(point_in(line))

    def check_assertion(self, assertion, claimed):
        """Runs an assertion which says that no feasible point is better than `claimed`."""
        try:
            certificate, message = assertion(), ""
        except AssertionError as error:
            certificate, message = None, str(error)
        if certificate:
            self.check_bound(claimed, slack_of(certificate.about))
        elif refuted := re.search(r"is false.* at the feasible point (.*) the objective is", message):
            self.check_counterexample(point_in(refuted[1]), claimed, ROUNDED if "rounded" in message else 0)
        else:
            assert "neither proved nor refuted" in message

    def check_near_optimal(self, problem, point, gap, tolerance):
        def assertion():
            return assert_near_optimal(problem, point, gap=gap, tolerance=tolerance, time_limit=ASSERTION_SECONDS)

        truths = self.model.truths(point)
        missed = [t.miss for t in truths or [] if not t.holds and (not tolerance or sign(t.miss - tolerance) > 0)]
        if truths is not None and not missed:
            self.check_assertion(assertion, self.model.value(point) - self.sense * gap)
            return
        with pytest.raises(AssertionError, match="the point is infeasible") as rejection:
            assertion()
        if truths is None:
            assert "not defined" in str(rejection.value)
        elif sign(max(missed)):
            stated = re.search(rf" by ({NUMBER})", str(rejection.value))
            assert float(stated[1]) == pytest.approx(float(max(missed)), rel=0.01)


def compare_solution(model, cli):
    """Solves in Python, and has the command line verify the certificate against the same model as a file."""
    referee = Referee(model)
    result = solve(problem_of(model), epsilon=0, time_limit=SECONDS)
    referee.check_json(json.loads(json.dumps(result.to_dict())))
    referee.check_text(str(result))
    if result.certificate:
        write_problem(model)
        result.certificate.save("proof.json")
        referee.check_text(cli("verify", "proof.json", "--problem", "problem.toml").out)
        verified = cli("verify", "proof.json", "--problem", "problem.toml", "--json").json
        assert verified["valid"]
        assert verified["maximizes"] == model.maximizes
        referee.check_bounds(verified["optimum_at_least"], verified["optimum_at_most"], slack_of(result.about))
    return result


def compare_claim(claim, cli):
    """Returns the verdict of the command line, or None if the claim was refused."""
    options = [f"--given={hypothesis}" for hypothesis in claim.domain.constraints]
    options += [f"--integer={name}" for name in claim.domain.integers]
    options += ["--time-limit", SECONDS]
    ran = cli("prove", *options, "--certificate", "proof.json", "--json", "--", claim.text)
    if ran.code == 2:
        return None
    answer = ran.json
    assert ran.code == (0 if answer["status"] == "proved" else 1)
    truths = [claim.truth(point) for point in claim.domain.points()]

    if answer["status"] == "refuted":
        assert claim.truth({name: Fraction(x) for name, x in answer["counterexample"].items()}) is False
        assert claim.truth(point_in(answer["message"])) is False
    if answer["status"] == "proved":
        assert False not in truths
        assert not answer["vacuous"] or True not in truths
        check_statement(claim, answer, cli("verify", "proof.json").out)
    for stated in answer["equality"]:
        point = {name: Fraction(x) for name, x in stated.items()}
        assert claim.truth(point) and claim.is_tight(point)
    if answer["status"] != "open":
        check_prove(claim, answer["status"])
    return answer["status"]


def check_prove(claim, status):
    """The function may leave open what the command has settled, but it may not disagree."""
    try:
        certificate = prove(claim.text, claim.domain.constraints, integers=claim.domain.integers, time_limit=SECONDS)
    except NotProvedError as error:
        if error.counterexample is not None:
            assert claim.truth(error.counterexample) is False
    else:
        assert status == "proved"
        assert verify(certificate.to_json()).bound == certificate.bound


def check_statement(claim, answer, verified):
    """The claim and its conditions, as they are printed, say what was asked, and `verify` leaves none of them out."""
    conditions = [text for text in answer["conditions"] if re.search("[<>=]", text)]
    printed = Claim(answer["claim"], Model(claim.domain.grid, None, conditions, integers=claim.domain.integers))
    for point in claim.domain.points():
        assert printed.truth(point) == claim.truth(point), point
    assert verified.startswith("Verified")
    for text in [answer["claim"], *answer["conditions"]]:
        assert text in verified


@pytest.mark.parametrize("seed", SEEDS)
def test_what_solve_and_verify_say(seed, cli):
    model, _ = random_model(seed)
    with suppress(InputError):
        compare_solution(model, cli)


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_what_the_command_line_prints(seed, cli):
    model, _ = random_model(seed)
    write_problem(model)
    ran = cli("solve", "problem.toml", "--epsilon", 0, "--jobs", 1, "--time-limit", SECONDS)
    assert ran.code in (0, 1, 2)
    Referee(model).check_text(ran.out)


def pinned(model, point):
    """The model with every variable fixed, so that its answer is the exact value at one point, or infeasibility."""
    fixed = [f"{name} == {x}" for name, x in point.items()]
    grid = {name: [x] for name, x in point.items()}
    return replace(model, grid=grid, constraints=model.constraints + fixed, is_exhaustive=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_what_solve_says_of_one_point(seed, cli):
    with suppress(InputError):
        compare_solution(pinned(*random_model(seed)), cli)


@pytest.mark.parametrize("seed", SEEDS)
def test_what_the_assertions_accept(seed):
    model, anchor = random_model(seed)
    referee = Referee(model)
    nudge = Fraction((-1) ** seed, 10**4)
    nudged = anchor | {name: anchor[name] + nudge for name in list(anchor)[:1]}
    with suppress(InputError):
        problem = problem_of(model)
        referee.check_near_optimal(problem, anchor, gap=Fraction(1, 2), tolerance=0)
        referee.check_near_optimal(problem, nudged, gap=1000, tolerance=[GAP, abs(nudge), 10 * abs(nudge)][seed % 3])
        if referee.best is not None and model.objective:
            bound = referee.best.limit_denominator(10**9) + referee.sense * [0, GAP][seed % 2]
            referee.check_assertion(partial(assert_bound_holds, problem, bound, time_limit=ASSERTION_SECONDS), bound)


@pytest.mark.parametrize("seed", SEEDS)
def test_what_prove_says(seed, cli):
    compare_claim(random_claim(seed), cli)


def test_most_cases_are_answered_and_not_refused():
    """A refusal passes the tests above, so refusals must be rare. An open answer counts, so a moment is enough."""
    refusals = []
    for seed in range(20):
        claim = random_claim(seed)
        try:
            solve(problem_of(random_model(seed)[0]), epsilon=0, time_limit=0.001)
            with suppress(NotProvedError):
                prove(claim.text, claim.domain.constraints, integers=claim.domain.integers, time_limit=0.001)
        except InputError as error:
            refusals.append(f"seed {seed}: {error}")
    assert len(refusals) <= 2, refusals


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("if(sqrt(x)*sqrt(x) >= 2 and d/d*3 == 3, 1, 0)", 1),
        ("-x^2 + sum(i*x for i in 1..2 + 1 if i != 2)", 4),
        ("max(d) + 10*min(d) + 100*sum(d)", 413),
        ("d + var(d*x)", Fraction(11, 2)),
        ("mod(-7, x) + floor(sqrt(x)^2) + ceil(0.1*30)", 6),
        ("if(x > 0, 1, 1/0)", 1),
        ("if(x > 0 or sqrt(-x) > 0, 1, 0)", None),
    ],
)
def test_the_interpreter_against_values_worked_out_from_the_docs(text, value):
    found = Model({"x": [2]}, text, samples={"d": [1, 3, 9], "weight": [1, 3, 0]}).value({"x": Fraction(2)})
    assert found == value


@pytest.mark.parametrize(
    "lie",
    [
        {"lower_bound": "2000001/1000000", "upper_bound": None},
        {"lower_bound": "0", "upper_bound": "1999999/1000000"},
        {"lower_bound": "1"},
        {"status": "infeasible"},
        {"minimizers": [[1.0]]},
        {"value": 2.1},
    ],
)
def test_the_referee_sees_a_false_statement(lie):
    model = Model({"n": [1, 2, 3]}, "n", ["1 < n <= 3"], integers=["n"], is_exhaustive=True)
    answer = solve(problem_of(model)).to_dict()
    Referee(model).check_json(answer)
    with pytest.raises(AssertionError):
        Referee(model).check_json(answer | lie)
