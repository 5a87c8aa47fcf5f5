"""A confidence interval for the true optimum.

E[min f_N] <= min f, so certified bounds of independent replications estimate a lower end. A feasible
candidate, evaluated on other samples, estimates an upper end. Each end takes half of the risk.
"""

import math
import statistics
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..certificate.spelling import safe_decimal
from ..errors import InputError
from ..exact.polynomials import rational, to_float
from ..exact.rationals import exact, whole
from ..files.reading import PathLike
from ..limits import Clock, Progress
from ..problem.instance import Instance
from ..problem.model import Problem, as_problem
from ..results.answer import Status
from ..results.result import Result, html_table, plain
from ..results.summary import point_text
from ..sampling.averages import Tally
from ..sampling.columns import Batch, Evaluator
from ..sampling.sources import Drawn, Source
from ..sampling.spread import Spread
from ..sampling.terms import Sum
from ..search.task import checked_options
from .uncertainty import check_one_mean, checked_level, doubts
from .workers import Job, received, run_all, solve_job


@dataclass(frozen=True)
class Assessment:
    """[optimum_lower, candidate_upper] holds the true optimum at `confidence`: statistics, not proof.

    When maximizing the two are still the lower and the upper end, so the candidate then gives the lower one.
    """

    optimum_lower: float | None
    candidate_upper: float | None
    candidate: list[float] | None
    candidate_mean: float | None  # of the objective at the candidate, on the evaluation samples
    confidence: float
    variables: tuple[str, ...]
    replication_size: int
    evaluation_size: int
    message: str
    replications: list[Result]
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        keys = ("status", "lower_bound", "upper_bound", "message")
        return plain(vars(self) | {"replications": [{key: getattr(r, key) for key in keys} for r in self.replications]})

    def _repr_html_(self) -> str:
        first, *rest = str(self).splitlines()
        rows = [
            ("variable", "candidate"),
            *((v, f"{c:.8g}") for v, c in zip(self.variables, self.candidate or (), strict=False)),
        ]
        return html_table([first.split(": ")], []) + html_table(
            rows if self.candidate else [], rest[bool(self.candidate) :]
        )

    def __str__(self) -> str:
        low, high = (
            "no bound" if end is None else safe_decimal(Fraction(end), up=up, digits=6)
            for end, up in ((self.optimum_lower, False), (self.candidate_upper, True))
        )
        lines = [f"True optimum, at {100 * self.confidence:g}% confidence (statistical, not proved): [{low}, {high}]"]
        if self.candidate:
            lines.append(f"Candidate: {point_text(self.variables, self.candidate)}")
            lines.append(
                f"Its mean on {self.evaluation_size:,} samples that did not choose it: {self.candidate_mean:.6g}"
            )
        return "\n".join([*lines, self.message, *(f"Warning: {warning}" for warning in self.warnings)])


def _dealt(source: Source, names: set[str], count: int, seed: int) -> Iterator[tuple[Batch, np.ndarray]]:
    """Of every 2 * count consecutive samples, one goes to each replication and the rest to evaluation, at random."""
    random, labels = np.random.default_rng([seed, 2]), np.zeros(0, dtype=int)
    for batch in source.batches(names):
        rounds = max(0, -((len(labels) - batch.size) // (2 * count)))
        labels = np.append(labels, random.random((rounds, 2 * count)).argsort(axis=1))
        yield batch, labels[: batch.size]
        labels = labels[batch.size :]


def _replications(problem: Problem, dealt: Iterable[tuple[Batch, np.ndarray]], count: int) -> list[Instance]:
    """All of them pooled, and then each."""
    tallies, total = [Tally(problem.formula.needs) for _ in range(count + 1)], 0
    for batch, labels in dealt:
        total += batch.size
        for tally, chosen in zip(tallies, [labels < count, *(labels == r for r in range(count))], strict=True):
            tally.add(batch.chosen(chosen), {})
    if min(tally.size for tally in tallies) < 1 or total - tallies[0].size < 2:
        raise InputError(f"{count} replications need at least {2 * count} samples, and there are {total}")
    return [problem.instance(data=tally.data({})) for tally in tallies]


def _evaluated(objective: Sum, dealt: Iterable[tuple[Batch, np.ndarray]], count: int) -> Spread:
    """The objective at the candidate, on the samples that did not choose it."""
    spread = Spread(1)
    for batch, labels in dealt:
        own = batch.chosen(labels >= count)
        spread.add(Evaluator(own, {}).total(objective).floats()[:, None])
    return spread


def _candidate(results: list[Result]) -> list[Fraction] | None:
    for result in results:
        if result.certificate and result.certificate.witness:
            return list(result.certificate.witness.values())[: len(result.variables)]
        if result.certificate and result.best_point:
            return [exact(c) for c in result.best_point]
    return None


def _message(runs: list[Result], has_candidate: bool) -> str:
    if any(run.status is Status.INFEASIBLE for run in runs):
        return "The feasible set is proved empty, so there is no optimum."
    failed = [(k, run) for k, run in enumerate(runs, 1) if run.certificate is None]
    notes = [f"All {len(runs)} replications have a verified bound."]
    if failed:
        numbers = ", ".join(str(k) for k, _ in failed)
        notes = [
            f"{len(failed)} of {len(runs)} replications ({numbers}) have no bound, so that end is open.",
            f"The first: {failed[0][1].message}",
        ]
    if not has_candidate:
        notes.append("No feasible candidate was found.")
    return " ".join(notes)


def assess(
    problem: Problem | PathLike,
    *,
    replications: int = 10,
    confidence: Any = 0.95,
    order: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """Bracket the optimum of the expectation. Observations are split; distributions are drawn from anew."""
    problem, count = as_problem(problem), whole(replications, "the number of replications", 2, 10_000)
    level, options = checked_level(confidence), checked_options(0, order, solver, time_limit)
    source, risk, sign = check_one_mean(problem, "assess"), (1 - level) / 2, -1 if problem.maximizes else 1
    if isinstance(source, Drawn):
        source = replace(source.spawned(1), size=source.size and 2 * count * source.size)
    dealt = partial(_dealt, source, problem.formula.random_names, count, problem.seed)
    pooled, *jobs = (Job(instance, options) for instance in _replications(problem, dealt(), count))
    options.task(pooled.instance.program, Clock())

    def solved(jobs: list[Job]) -> list[Result]:
        return list(map(received, jobs, run_all([partial(solve_job, one) for one in jobs], executor, progress)))

    choice, *runs = solved([pooled, *jobs])
    if choice.status is Status.NO_BOUND and not pooled.instance.program.lifting:
        [choice] = solved([pooled._replace(options=checked_options("auto", order, solver, time_limit))])
    ends: list[float | None] = [None, None]
    if all(run.certificate and not run.certificate.proves_empty for run in runs):
        bounds = [to_float(rational(run.certificate.bound)) for run in runs if run.certificate]
        ends[0] = statistics.fmean(bounds) - float(stdtrit(count - 1, 1 - risk)) * statistics.stdev(bounds) / count**0.5
    x, size = _candidate([choice, *runs]), min(job.instance.about["sample_size"] for job in jobs)
    spread = _evaluated(() if x is None else problem.objective_at([rational(c) for c in x]), dealt(), count)
    mean = None if x is None else float(spread.mean[0])
    if mean is not None:
        ends[1] = mean + float(stdtrit(spread.count - 1, 1 - risk)) * math.sqrt(spread.covariance[0, 0] / spread.count)
    low, high = (sign * end if end is not None and math.isfinite(end) else None for end in ends[::sign])
    return Assessment(
        optimum_lower=low,
        candidate_upper=high,
        candidate=None if x is None else [to_float(rational(c)) for c in x],
        candidate_mean=None if mean is None else sign * mean,
        confidence=level,
        variables=pooled.instance.names,
        replication_size=size,
        evaluation_size=spread.count,
        message=_message(runs, x is not None),
        replications=runs,
        warnings=[] if x is None else doubts(spread),
    )
