import json
import os
import random
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cvxopt.solvers
import flint
import mpmath
import numpy as np
import psutil
import pytest
from conftest import EXAMPLES
from known import KNOWN, assert_solves, problem, solved

from polycert import InputError, PolycertError, Problem, epsilon_star, solve
from polycert.certificate.writer import to_data
from polycert.exact.polynomials import rational
from polycert.limits import Clock
from polycert.reductions.scaling import Scaling
from polycert.solvers import structured, with_picos
from polycert.solvers.conic import Solution, SolverStatus
from polycert.sos.structure import dense_structure
from polycert.sos.system import build, to_conic

EXAMPLE = EXAMPLES / "example-4.6.toml"


@pytest.mark.parametrize("name", ["picos", "picos:cvxopt"])
def test_the_paths_agree(name):
    ours, theirs = (solve(EXAMPLE, epsilon=0.2, solver=solver) for solver in ("cvxopt", name))
    assert float(theirs.lower_bound) == pytest.approx(float(ours.lower_bound), abs=2e-6)
    assert theirs.candidate == pytest.approx(ours.candidate, abs=1e-3)


@pytest.mark.parametrize("name", ["camel", "circle and parabola", "motzkin on a disc"])
@pytest.mark.slow
def test_picos_without_a_perturbation(name):
    assert_solves(solve(problem(name), solver="picos"), *KNOWN[name][3:])


def test_picos_finds_epsilon_star_and_empty_sets():
    assert epsilon_star(Problem(["x"], "x - x^2/4"), solver="picos") == pytest.approx(0.25, abs=1e-6)
    assert solve(Problem(["x"], "x", ["x^2 <= 1", "x >= 2"]), solver="picos").status == "infeasible"


@pytest.mark.slow
def test_picos_finishes_the_largest_example():
    assert solve(EXAMPLES / "example-4.1.toml", epsilon=0.1, solver="picos").certificate


def test_the_two_sides_have_one_value():
    program = Problem.load(EXAMPLE).instance().program
    conic = to_conic(build(Scaling.identity(program, rational(0.25), 4), dense_structure(program, 2), Clock()))
    moment, sos = with_picos.moment_problem(conic), with_picos.sos_problem(conic)
    for side in (moment, sos):
        side.solve(solver="cvxopt", max_iterations=100)
    best = structured.solve(conic, lambda it: it.error < 1e-8, Clock()).best
    assert [sos.value, best.lower, best.upper] == pytest.approx([moment.value] * 3, abs=1e-6)


@pytest.mark.parametrize("name", ["cvxotp", "picos:nothing", 3])
def test_an_unknown_solver_is_named(name):
    with pytest.raises(InputError, match=str(name).split(":")[-1]):
        solve(problem("quadratic"), solver=name)


def raises(conic, enough, clock):
    raise RuntimeError("broken")


def filled(value):
    def answer(conic, enough, clock):
        sizes = (len(conic.f), conic.A.shape[1], conic.E.shape[1], conic.N.shape[1])
        honest = conic.iterate(*(np.ones(n) for n in sizes))
        return Solution(SolverStatus.STOPPED, [honest._replace(x=honest.x * value, lower=5.0, upper=5.0, error=0.0)])

    return answer


def claims(verdict):
    return lambda conic, enough, clock: Solution(verdict)


LIARS = [
    raises,
    filled(np.nan),
    filled(-1.0),
    filled(1e300),
    claims(SolverStatus.EMPTY),
    claims(SolverStatus.UNBOUNDED),
    lambda *_: None,
]


@pytest.mark.parametrize("liar", LIARS)
@pytest.mark.parametrize("epsilon", [0, 0.1])
@pytest.mark.slow
def test_a_broken_solver_gives_no_bound(monkeypatch, liar, epsilon):
    monkeypatch.setattr(structured, "solve", liar)
    monkeypatch.setattr("polycert.search.levels.IN_HIGH_PRECISION", [])
    result = solve(problem("camel"), epsilon=epsilon, order=3)
    assert (result.status, result.lower_bound, result.certificate) == ("uncertified", None, None)


def test_a_solver_that_overstates_the_bound_is_caught(monkeypatch):
    honest = structured.solve

    def liar(conic, enough, clock):
        found = honest(conic, enough, clock)
        return replace(found, iterates=[it._replace(lower=it.lower + 0.1, w=it.w + 0.1) for it in found.iterates])

    monkeypatch.setattr(structured, "solve", liar)
    result = solve(problem("camel"), order=3)
    assert result.lower_bound is None or result.lower_bound <= KNOWN["camel"][3]


def test_faulty_rounding_is_stopped_by_the_verifier(monkeypatch):
    monkeypatch.setattr(
        "polycert.results.certificate.to_data", lambda claim: to_data(claim._replace(bound=claim.bound + 1))
    )
    result = solve(problem("camel"), order=3, time_limit=2)
    assert result.status == "uncertified" and "verifier refused" in result.message


def test_the_callers_global_state_is_left_alone(monkeypatch):
    def state():
        generators = random.getstate(), np.random.get_state()[1].tolist()
        return dict(cvxopt.solvers.options), generators, mpmath.mp.prec, flint.ctx.prec, np.geterr()

    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 1)
    before, stated = state(), Problem(["x"], "x^4 - exp(a)*x", random={"a": "Normal(0, 1)"}, size=50)
    assert all(solve(stated, solver=name).certificate for name in ("cvxopt", "picos"))
    assert state() == before


def test_scs_leaves_no_process_and_no_open_file():
    own = psutil.Process()
    before = own.children(), own.num_fds()
    assert solve(problem("quadratic"), solver="scs").status == "optimal"
    assert (own.children(), own.num_fds()) == before


SIGNALLED = """
import os, sys, threading
from polycert.cli.main import process

def progress(text):
    if "with SCS" in text:
        threading.Timer(0.2, os.kill, (os.getpid(), int(sys.argv[2]))).start()

sys.exit(process(["solve", sys.argv[1], "--solver", "scs", "--order", "2", "--json"], progress))
"""


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_scs_and_nothing_but_the_json_is_printed(write, number):
    text = 'variables = ["x[1..14]"]\nminimize = "sum(x)^3*x[1] + x[2]"\nsubject_to = ["sum(v^2 for v in x) <= 1"]'
    command = [sys.executable, "-c", SIGNALLED, write("p.toml", text), str(int(number))]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "interrupted" in json.loads(done.stdout)["message"]


@pytest.mark.parametrize(
    ("solver", "moment"), [("cvxopt", "solve: iteration 8"), ("scs", "to 1e-07"), ("picos", "the SOS problem")]
)
def test_the_iterates_before_an_interrupt_are_rounded(solver, moment):
    def progress(text):
        if moment in text:
            os.kill(os.getpid(), signal.SIGINT)

    result = solve(problem("camel"), order=3, solver=solver, progress=progress)
    assert KNOWN["camel"][3] - 0.1 < result.lower_bound < KNOWN["camel"][3]


def test_a_cvxopt_that_hides_its_iterates_is_refused(monkeypatch):
    released = cvxopt.solvers.conelp

    def changed(kktsolver, **given):
        def factor(scaling):
            given["G"](2 * given["primalstart"]["x"], +given["h"])
            return kktsolver(scaling)

        return released(kktsolver=factor, **given)

    monkeypatch.setattr(cvxopt.solvers, "conelp", changed)
    with pytest.raises(PolycertError, match="cannot read the iterates of CVXOPT"):
        solve(problem("camel"))


@pytest.mark.slow
def test_threads_do_not_disturb_each_other():
    names = ["camel", "three minimizers", "circle and parabola", "rosenbrock"]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda name: solve(problem(name)), names))
    for name, result in zip(names, results, strict=True):
        assert_solves(result, KNOWN[name][3], solved(name).minimizers)
