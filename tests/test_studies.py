import csv
import json
import os
import subprocess
import sys
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from conftest import EXAMPLES
from known import problem

from polycert import InputError, Problem, assess, epsilon_star, solve, sweep, verify
from polycert.results.answer import Status
from polycert.results.result import plain
from polycert.sampling.sources import Drawn
from polycert.studies import sweeps, workers
from polycert.studies.confidence import radius
from polycert.studies.uncertainty import random_parts

EXAMPLE = EXAMPLES / "example-4.6.toml"
LAWS = {"a": "Normal(1, 2)", "b": "Uniform(0, 2)"}


def noisy(size, seed=0, sense="minimize"):
    """The expectation is x^2 - 2x + 5 on [-3, 3], with the minimum 4."""
    objective = "b*x^2 - 2*a*x + a^2" if sense == "minimize" else "2*a*x - b*x^2 - a^2"
    return Problem(["x"], subject_to=["x^2 <= 9"], random=LAWS, size=size, seed=seed, **{sense: objective})


@pytest.mark.parametrize("level", [0.8, 0.95])
@pytest.mark.slow
def test_the_radius_covers_as_often_as_it_claims(level):
    runs, hits = 500, 0
    for seed in range(runs):
        problem = noisy(300, seed)
        error = np.array(problem.objective.all_coeffs(), dtype=float) - [1, -2, 5]
        terms, polynomials = random_parts(problem, "", "")
        hits += np.linalg.norm(error) <= radius(polynomials, problem.sampled(spread=terms).spread, level)
    assert abs(hits / runs - level) < 3 * np.sqrt(level * (1 - level) / runs)


@pytest.mark.slow
def test_the_interval_covers_at_least_as_often_as_it_claims():
    found = [assess(noisy(40, seed), replications=5, confidence=0.8, order=1) for seed in range(100)]
    assert sum(a.optimum_lower <= 4 <= a.candidate_upper for a in found) >= 80
    assert np.median([a.candidate_upper - a.optimum_lower for a in found]) < 3


def test_confidence_sets_epsilon_and_is_reported_apart():
    result = solve(EXAMPLE, confidence=0.95)
    assert result.statistics["radius"] <= result.epsilon < 1.02 * result.statistics["radius"]
    assert "Statistical, not proved" in str(result) and not result.statistics["raised"]


def test_confidence_is_raised_above_epsilon_star():
    problem = Problem(["x"], "a*x^2 + x", random={"a": "Normal(-1, 0.1)"}, size=100)
    result = solve(problem, confidence=0.95)
    assert result.certificate and result.statistics["raised"] and 1 < result.epsilon / epsilon_star(problem) < 1.2


def test_the_norm_covers_a_term_whose_mean_is_zero():
    result = solve(Problem(["x"], "a*x^4 + x^2", ["x^2 <= 1"], samples={"a": [-1, 1] * 20}), confidence=0.9)
    assert result.certificate.norm_degree == 4


@pytest.mark.parametrize(("sense", "optimum"), [("minimize", 4), ("maximize", -4)])
def test_assess_brackets_the_optimum(sense, optimum):
    found = assess(noisy(500, sense=sense), replications=5, order=1)
    assert optimum - 1 < found.optimum_lower < optimum < found.candidate_upper < optimum + 1
    assert found.candidate == pytest.approx([1], abs=0.2) and (found.replication_size, found.evaluation_size) == (
        500,
        2500,
    )


def test_assess_splits_observations_and_drops_none():
    found = assess(Problem(["x"], "(x - a)^2", samples={"a": np.arange(103) % 7}), replications=4, order=1)
    assert sum(run.about["sample_size"] for run in found.replications) + found.evaluation_size == 103
    assert found.optimum_lower < 4 < found.candidate_upper


@pytest.mark.slow
def test_a_replication_without_a_bound_leaves_the_end_open():
    found = assess(Problem(["x"], "a*x^2 + x", random={"a": "Normal(0.3, 1)"}, size=4), replications=8, order=1)
    assert found.optimum_lower is None and "have no bound" in found.message and len(found.replications) == 8


@pytest.mark.parametrize(
    ("options", "cause"), [({"averages": {"a": 1}}, "spread"), ({"samples": {"a": [1, 2, 3]}}, "at least 20 samples")]
)
def test_assess_needs_samples(options, cause):
    with pytest.raises(InputError, match=cause):
        assess(Problem(["x"], "x^2 + a*x", **options))


@pytest.mark.slow
def test_sweep_from_the_command_line(cli):
    ran = cli(
        "sweep", EXAMPLE, "--epsilon", "0.1,1/2", "--size", "50,1000", "--csv", "t.csv", "--plot", "t.png", "--json"
    )
    with open("t.csv") as table, open("t.png", "rb") as picture:
        rows, signature = list(csv.DictReader(table)), picture.read(4)
    assert [(row["size"], row["epsilon"]) for row in rows] == [
        ("50", "0.1"),
        ("50", "0.5"),
        ("1000", "0.1"),
        ("1000", "0.5"),
    ]
    assert ran.code == 0 and signature == b"\x89PNG" and ran.json["true_optimum"] == pytest.approx(-0.25, abs=1e-6)
    assert Fraction(ran.json["rows"][3]["lower_bound"]) == solve(EXAMPLE, epsilon=0.5).lower_bound


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same(cli):
    for command in (["sweep", EXAMPLE, "--epsilon", "0.1,0.2,auto"], ["assess", EXAMPLE, "--replications", "3"]):
        assert cli(*command, "--json").json == cli(*command, "--json", "--jobs", "2").json


def test_a_dead_process_takes_only_its_own_run():
    with workers.executor_for(2, None) as executor:
        answers = workers.run_all([partial(abs, -1), partial(os._exit, 1), *[partial(abs, -2)] * 3], executor, None)
    assert isinstance(answers.pop(1), BrokenExecutor) and answers == [1, 2, 2, 2]


@pytest.mark.slow
def test_workers_are_not_trusted(monkeypatch):
    def faulty(job):
        result, text = workers.solve_job(job)
        if job.options.epsilon == 1:
            raise RuntimeError("broken")
        if job.options.epsilon == 2:
            return result, text.replace('"bound": "', '"bound": "1')
        if job.options.epsilon == 3:
            return workers.solve_job(
                job._replace(instance=replace(job.instance, program=job.instance.program.keeping([])))
            )
        return replace(result, lower_bound=Fraction(999)), text

    monkeypatch.setattr(sweeps, "solve_job", faulty)
    with ThreadPoolExecutor(2) as executor:
        *failed, last = (row.result for row in sweep(EXAMPLE, [1, 2, 3, 4], executor=executor).rows)
    assert [(result.status, result.lower_bound) for result in failed] == [("uncertified", None)] * 3
    assert last.lower_bound == last.certificate.bound < 999


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(cli, tmp_path):
    from distributed import Client, LocalCluster

    epsilons, lines = [k / 20 for k in range(1, 13)], []
    with LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
        ]
        command += ["--no-nanny", "--no-dashboard", "--local-directory", tmp_path]
        processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]

        def progress(text):
            lines.append(text)
            if len(lines) == 2:
                processes[0].kill()

        try:
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            with workers.executor_for(1, address) as executor:
                found = sweep(EXAMPLE, epsilons, executor=executor, progress=progress)
            assert processes[0].poll() is not None
            assert cli("assess", EXAMPLE, "--replications", "2", "--scheduler", address).code == 0
        finally:
            for process in processes:
                process.kill()
                process.wait()
    assert [row.result.lower_bound for row in found.rows] == [
        row.result.lower_bound for row in sweep(EXAMPLE, epsilons).rows
    ]
    assert all(row.result.certificate for row in found.rows)


def test_a_workers_label_is_not_trusted(monkeypatch):
    def boastful(job):
        result, text = workers.solve_job(job)
        return replace(result, status=Status.OPTIMAL, minimizers=[[0.0, 0.0], *result.minimizers]), text

    monkeypatch.setattr(sweeps, "solve_job", boastful)
    [weak], [tight] = (sweep(problem("three minimizers"), [0], order=order).rows for order in (1, 2))
    assert (weak.result.status, weak.result.minimizers) == ("bounded", [])
    assert (tight.result.status, len(tight.result.minimizers)) == ("optimal", 3)


def test_confidence_reads_the_samples_once(monkeypatch):
    passes, batches = [], Drawn.batches
    monkeypatch.setattr(Drawn, "batches", lambda self, names: passes.append(names) or batches(self, names))
    assert solve(noisy(100), confidence=0.9).certificate and len(passes) == 1


@pytest.mark.parametrize(
    ("law", "size", "doubt"),
    [
        ("Bernoulli(0.01)", 20, "no spread"),
        ("Bernoulli(0.01)", 400, "skewed"),
        ("LogNormal(0, 2)", 300, "heavy"),
        ("Normal(0, 1)", 300, ""),
    ],
)
@pytest.mark.slow
def test_a_poor_approximation_is_warned_of(law, size, doubt):
    problem = Problem(["x"], "x^2 - a*x", ["1 <= x <= 2"], random={"a": law}, size=size, seed=1)
    found = [solve(problem, confidence=0.95), solve(problem, robust=0.95), assess(problem, replications=2)]
    for answer in found:
        warnings = [text for text in answer.warnings if "nominal" in text]
        assert len(warnings) == bool(doubt) and all(doubt in text and text in str(answer) for text in warnings)


@pytest.mark.parametrize("unit", [1, 10**6])
def test_robust_adds_standard_errors_in_any_unit(unit):
    demand = np.random.default_rng(0).normal(100, 25, 200).round(1)
    problem = Problem(["q"], f"3*q/{unit} + 0.1*(q/{unit} - d)^2", [f"0 <= q <= {500 * unit}"], samples={"d": demand})
    result, kappa = solve(problem, robust=0.95), scipy.stats.chi2.ppf(0.95, 2) ** 0.5

    def penalized(q):
        values = 3 * q + 0.1 * (q - demand) ** 2
        return values.mean() + kappa * (values.var() / 200) ** 0.5

    best = scipy.optimize.minimize_scalar(penalized, bounds=(0, 500))
    assert result.status == "optimal" and result.statistics["rank"] == 2
    assert float(result.lower_bound) == pytest.approx(best.fun, rel=1e-5)
    assert result.best_point[0] / unit == pytest.approx(best.x, rel=1e-4)
    assert verify(result.certificate.to_json(), problem).version == 2


def test_assess_with_a_lifted_objective():
    problem = Problem(
        ["q"], maximize="5*min(q, d) - 2*q", subject_to=["0 <= q <= 9"], random={"d": "Binomial(8, 0.5)"}, size=200
    )
    profit = max(
        5 * np.minimum(q, np.arange(9)) @ scipy.stats.binom(8, 0.5).pmf(np.arange(9)) - 2 * q for q in range(9)
    )
    found = assess(problem, replications=4)
    assert profit - 1 < found.optimum_lower < profit < found.candidate_upper < profit + 1 and found.candidate == [4]


@pytest.mark.parametrize(
    ("objective", "constraint", "options", "cause"),
    [
        ("var(a*x)", "x >= 1", {}, "not linear in its means"),
        ("mean(a*x)^2", "x >= 1", {}, "not linear in its means"),
        ("x^2", "mean(a*x) >= 1", {}, "mean in a constraint"),
        ("(x - a)^2", "x >= 1", {"weights": "w"}, "weighted"),
    ],
)
def test_statistics_are_refused_where_they_are_not_valid(objective, constraint, options, cause):
    problem = Problem(["x"], objective, [constraint], samples={"a": range(1, 41), "w": range(40)}, **options)
    for study in (assess, partial(solve, confidence=0.9), partial(solve, robust=0.9)):
        with pytest.raises(InputError, match=cause):
            study(problem)
    assert sweep(problem, [0], sizes=[10, 40]).rows[1].result.lower_bound == solve(problem, epsilon=0).lower_bound


def test_a_sweep_of_a_lifted_problem():
    problem = Problem(["x"], "abs(x - a)", samples={"a": [1, 5, 2, 9, 4]})
    assert [row.result.best_point for row in sweep(problem, [0], sizes=[3, 5]).rows] == [[2], [4]]
    with pytest.raises(InputError, match="lifted"):
        sweep(problem, [0, 0.1])


def test_each_size_of_a_sweep_is_the_start_of_the_longest():
    problem = Problem(["x"], "(x - a)^2", random={"a": scipy.stats.skewnorm(4)}, size=20)
    first = next(problem.source.batches({"a"})).columns["a"].floats()[:5]
    assert sweep(problem, [0], sizes=[5, 20]).rows[0].result.best_point == pytest.approx([first.mean()])


def test_to_dict_is_json():
    found = [
        sweep(noisy(50), [0, 0.1], sizes=[np.int64(20)]),
        assess(noisy(50), replications=2),
        solve(noisy(50), confidence=0.9),
    ]
    for answer in found:
        assert json.loads(json.dumps(answer.to_dict(), allow_nan=False)) == answer.to_dict()
    assert plain({"a": np.bool_(True), "b": np.arange(2), "c": np.float32("inf")}) == {
        "a": True,
        "b": [0, 1],
        "c": None,
    }


@pytest.mark.slow
def test_a_dask_scheduler_without_workers(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "_WORKER_SECONDS", 1)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None) as cluster,
        pytest.raises(InputError, match="no workers"),
        workers.executor_for(1, cluster.scheduler_address),
    ):
        pass
