"""At the time limit, Ctrl-C or SIGTERM, the best verified result so far is returned and no process is left."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest
from conftest import EXAMPLES
from known import problem

from polycert import NotProvedError, Problem, assess, prove, solve, sweep
from polycert.studies import assessment

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send POSIX signals")

SAMPLED = EXAMPLES / "example-4.6.toml"
# A market split problem (Cornuejols and Dawande): each node is quick, and the tree is too large for any test.
ENDLESS = f"""
variables = ["x[1..50]", "s[1..6]"]
binaries = ["x"]
minimize = "sum(s)"
subject_to = ["-s[k] <= sum(a[k, i]*(2*x[i] - 1) for i in 1..50) <= s[k] for k in 1..6"]
[define]
a = {np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()}
"""


def signal_at(words, number=signal.SIGINT):
    """A `progress` that sends this process one signal, at the first report that starts with the words."""

    def progress(text):
        if text.startswith(words) and not progress.has_sent:
            progress.has_sent = True
            signal.raise_signal(number)

    progress.has_sent = False
    return progress


def handlers():
    return signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)


@pytest.mark.parametrize("moment", ["round", "verify"])
def test_ctrl_c_lets_rounding_and_verification_finish(moment):
    before, progress = handlers(), signal_at(moment)
    assert solve(Problem(["x", "y"], "x^4 + y^4 - x*y - x"), progress=progress).certificate
    assert progress.has_sent and handlers() == before


def test_ctrl_c_in_the_solver_keeps_its_iterates():
    result = solve(problem("camel"), progress=signal_at("solve: iteration 7"))
    assert result.status == "bounded" and result.lower_bound > -2 and "interrupted" in result.message


def test_ctrl_c_just_after_a_proof_keeps_it():
    progress = signal_at("verify")
    assert prove("a/b + b/a >= 2", "a, b > 0", progress=progress).bound == 2 and progress.has_sent


def test_ctrl_c_ends_a_claim_with_pi():
    with pytest.raises(NotProvedError, match="interrupted"):
        prove("x^2 - 2*x + pi >= 2.14159", progress=signal_at("points"))


def test_ctrl_c_aborts_the_second_time_and_before_any_search():
    def twice(text):
        if text.startswith("build"):
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.2)
            signal.raise_signal(signal.SIGINT)

    before = handlers()
    for progress in (twice, signal_at("parse")):
        with pytest.raises(KeyboardInterrupt):
            solve(problem("camel"), progress=progress)
    assert handlers() == before and solve(problem("quadratic")).status == "optimal"


def test_sigterm_is_passed_on_to_the_host_afterwards():
    events, send = [], signal_at("build: order 2", signal.SIGTERM)
    before = signal.signal(signal.SIGTERM, lambda *_: events.append("host"))
    try:
        result = solve(problem("three minimizers"), progress=lambda text: events.append(text) or send(text))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert result.status == "bounded" and events[-2:] == ["verify: the certificate", "host"]


def test_a_search_in_another_thread_leaves_the_handlers_alone():
    seen, before = set(), handlers()
    thread = threading.Thread(
        target=solve, args=[problem("quadratic")], kwargs={"progress": lambda _: seen.add(handlers())}
    )
    thread.start()
    thread.join()
    assert seen == {before}


def test_ctrl_c_keeps_the_finished_runs_of_a_study():
    rows = sweep(SAMPLED, [0.1, 0.2, 0.3], progress=signal_at("runs: 2")).rows
    assert [row.result.certificate is not None for row in rows] == [True, True, False]
    assert "interrupted" in rows[2].result.message
    found = assess(SAMPLED, replications=3, progress=signal_at("runs: 2"))
    assert found.optimum_lower is None and found.replications[0].certificate


@contextmanager
def started(*arguments):
    """The command as a process, in a group of its own as at a terminal."""
    command = [sys.executable, "-m", "polycert", *map(str, arguments), "--json"]
    process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def busy(processes, seconds):
    return until(lambda: [process for process in processes() if process.cpu_times().user > seconds])


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def answer_of(process, children=()):
    out, err = process.communicate(timeout=120)
    assert err == "" and until(lambda: all(map(is_gone, children)), 10)
    return json.loads(out)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_a_bound_and_no_worker(write, number):
    with started("solve", write("p.toml", ENDLESS), "--jobs", 2, "--time-limit", 1000) as process:
        busy(process.children, 1)
        children = process.children(recursive=True)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        if number == signal.SIGKILL:
            assert until(lambda: all(map(is_gone, children)), 30)
        else:
            answer = answer_of(process, children)
            assert (process.returncode, answer["status"]) == (0, "bounded") and "interrupted" in answer["message"]


@pytest.mark.slow
def test_interrupted_workers_hand_in_what_they_have(write):
    with started("sweep", write("p.toml", ENDLESS), "--epsilon", "0", "--jobs", 2, "--time-limit", 1000) as process:
        busy(process.children, 4)
        children = process.children(recursive=True)
        process.terminate()
        [row] = answer_of(process, children)["rows"]
        assert row["status"] == "bounded"


def solve_and_sweep(write, command):
    if command == "solve":
        return ["solve", write("p.toml", ENDLESS), "--time-limit", 20]
    return ["sweep", SAMPLED, "--epsilon", ",".join(str(k / 20) for k in range(1, 7)), "--time-limit", 2]


def check_answer_without_a_worker(command, answer):
    if command == "solve":
        assert answer["status"] == "bounded" and "the time ran out" in answer["message"]
    else:
        assert all(row["lower_bound"] or "The run failed" in row["message"] for row in answer["rows"])


@pytest.mark.slow
@pytest.mark.parametrize("command", ["solve", "sweep"])
@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
def test_a_local_worker_that_stalls_or_dies(write, command, number):
    with started(*solve_and_sweep(write, command), "--jobs", 2) as process:
        busy(process.children, 0.4)[0].send_signal(number)
        check_answer_without_a_worker(command, answer_of(process, process.children(recursive=True)))


@pytest.mark.slow
@pytest.mark.parametrize("command", ["solve", "sweep"])
@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
def test_a_dask_worker_that_stalls_or_dies(write, tmp_path, command, number):
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None) as cluster:
        options = [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--local-directory",
            tmp_path,
        ]
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, *options]
        worker = subprocess.Popen(start, stderr=subprocess.DEVNULL)
        try:
            until(lambda: cluster.scheduler.workers)
            with started(*solve_and_sweep(write, command), "--scheduler", cluster.scheduler_address) as process:
                until(lambda: cluster.scheduler.transition_counter)
                worker.send_signal(number)
                check_answer_without_a_worker(command, answer_of(process))
        finally:
            worker.kill()
            worker.wait()


def test_ctrl_c_while_the_candidate_is_evaluated_keeps_the_assessment(monkeypatch):
    evaluated = assessment._evaluated

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return evaluated(*arguments)

    monkeypatch.setattr(assessment, "_evaluated", interrupted)
    observed = Problem(["x"], "(x - a)^2", ["0 <= x <= 1"], samples={"a": [5] * 40})
    try:
        assert assess(observed, replications=2).candidate == pytest.approx([1])
    except KeyboardInterrupt:
        pytest.fail("the finished replications were lost")
