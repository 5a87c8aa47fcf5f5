"""A confidence interval for the true optimum.

E[min f_N] <= min f, so certified bounds of independent replications estimate a lower end. A feasible
candidate, evaluated on other samples, estimates an upper end. Each end takes half of the risk.
"""

import math
import statistics
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..certificate.spelling import safe_decimal
from ..errors import InputError
from ..exact.polynomials import evaluate, rational, to_float
from ..exact.rationals import exact, whole
from ..files.reading import PathLike
from ..limits import Clock, Progress
from ..problem.model import Problem, as_problem
from ..results.answer import Status
from ..results.result import Result, plain
from ..results.summary import point_text
from ..sampling.averages import Spread, term_values
from ..sampling.sources import Drawn
from ..sampling.terms import Term
from ..search.task import checked_options
from .confidence import checked_level, source_of
from .workers import Job, received, run_all, solve_job

_FEW = 30  # samples below which the normal approximation at the upper end is doubtful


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

    def to_dict(self) -> dict[str, Any]:
        keys = ("status", "lower_bound", "upper_bound", "message")
        return plain(vars(self) | {"replications": [{key: getattr(r, key) for key in keys} for r in self.replications]})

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
        return "\n".join([*lines, self.message])


class _Split(NamedTuple):
    sums: list[list[Fraction]]  # for each replication, of each term
    sizes: list[int]
    evaluation: Spread


def _split(problem: Problem, count: int) -> _Split:
    """Of every 2 * count consecutive samples, one goes to each replication and the rest to evaluation, at random."""
    source, terms = source_of(problem, "assess"), problem._random_terms
    if isinstance(source, Drawn):
        source = replace(source.spawned(1), size=source.size and 2 * count * source.size)
    random, labels = np.random.default_rng([problem._seed, 2]), np.zeros(0, dtype=int)
    split = _Split([[Fraction(0)] * len(terms) for _ in range(count)], [0] * count, Spread(len(terms)))
    for columns in term_values(source, terms):
        rows = len(columns[0].tops)
        rounds = max(0, -((len(labels) - rows) // (2 * count)))
        labels = np.append(labels, random.random((rounds, 2 * count)).argsort(axis=1))
        own, labels = labels[:rows], labels[rows:]
        split.evaluation.add(np.column_stack([column.floats()[own >= count] for column in columns]))
        for r in range(count):
            chosen = own == r
            split.sizes[r] += int(chosen.sum())
            split.sums[r] = [
                s + Fraction(c.tops[chosen].sum(), c.bottom) for s, c in zip(split.sums[r], columns, strict=True)
            ]
    if min(split.sizes) < 1 or split.evaluation.count < 2:
        total = sum(split.sizes) + split.evaluation.count
        raise InputError(f"{count} replications need at least {2 * count} samples, and there are {total}")
    return split


def _at_candidate(problem: Problem, x: list[Fraction], spread: Spread, risk: float) -> tuple[float, float]:
    """The mean of the objective, signed so that less is better, and the upper end of its interval."""
    point = [rational(c) for c in x]
    weights = np.array([to_float(evaluate(p, point)) for p in problem._random_polynomials()])
    fixed = problem._program(dict.fromkeys(problem._random_terms, Fraction(0))).objective
    mean = to_float(evaluate(fixed, point)) + float(weights @ spread.mean)
    error = math.sqrt(max(0.0, weights @ spread.covariance @ weights) / spread.count)
    return mean, mean + float(stdtrit(spread.count - 1, 1 - risk)) * error


def _candidate(results: list[Result]) -> list[Fraction] | None:
    for result in results:
        if result.certificate and result.certificate.witness:
            return list(result.certificate.witness.values())
        if result.certificate and result.best_point:
            return [exact(c) for c in result.best_point]
    return None


def _message(runs: list[Result], has_candidate: bool, evaluation_size: int) -> str:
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
    notes += ["No feasible candidate was found."] * (not has_candidate)
    notes += [f"With only {evaluation_size} samples for evaluation, the interval is rough."] * (evaluation_size < _FEW)
    return " ".join(notes)


def assess(
    problem: Problem | PathLike,
    *,
    replications: int = 10,
    confidence: Any = 0.95,
    order: int | None = None,
    solver: str = "cvxopt",
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """Bracket the optimum of the expectation. Observations are split; distributions are drawn from anew."""
    problem, count = as_problem(problem), whole(replications, "the number of replications", 2, 10_000)
    level, options = checked_level(confidence), checked_options(0, order, solver, time_limit)
    split, risk, sign = _split(problem, count), (1 - level) / 2, -1 if problem.maximizes else 1

    def job(sums: list[Fraction], size: int) -> Job:
        means: dict[Term, Fraction] = {term: s / size for term, s in zip(problem._random_terms, sums, strict=True)}
        about = {"coefficients": "sample means", "sample_size": size}
        instance = problem.with_means(means, about)
        options.task(instance.program, Clock())
        return Job(instance, options)

    def solved(jobs: list[Job]) -> list[Result]:
        return list(map(received, jobs, run_all([partial(solve_job, one) for one in jobs], executor, progress)))

    pooled = job([sum(column, Fraction(0)) for column in zip(*split.sums, strict=True)], sum(split.sizes))
    choice, *runs = solved([pooled, *map(job, split.sums, split.sizes)])
    if choice.status is Status.NO_BOUND:
        [choice] = solved([pooled._replace(options=checked_options("auto", order, solver, time_limit))])
    ends: list[float | None] = [None, None]
    if all(run.certificate and not run.certificate.proves_empty for run in runs):
        bounds = [to_float(rational(run.certificate.bound)) for run in runs if run.certificate]
        ends[0] = statistics.fmean(bounds) - float(stdtrit(count - 1, 1 - risk)) * statistics.stdev(bounds) / count**0.5
    x, mean = _candidate([choice, *runs]), None
    if x is not None:
        mean, ends[1] = _at_candidate(problem, x, split.evaluation, risk)
    low, high = (sign * end if end is not None and math.isfinite(end) else None for end in ends[::sign])
    return Assessment(
        optimum_lower=low,
        candidate_upper=high,
        candidate=None if x is None else [to_float(rational(c)) for c in x],
        candidate_mean=None if mean is None else sign * mean,
        confidence=level,
        variables=pooled.instance.names,
        replication_size=min(split.sizes),
        evaluation_size=split.evaluation.count,
        message=_message(runs, x is not None, split.evaluation.count),
        replications=runs,
    )
