"""A confidence interval for the true optimum min f, where f(x) = E[F(x, xi)].

The method is that of Mak, Morton and Wood, with proved bounds in place of a solver's optimal values.

- The lower end. E[min f_N] <= min f. So if b_1, ..., b_R are bounds on min f_N for R independent replications,
  mean(b) - t sd(b) / sqrt(R) estimates a lower end, with Student's quantile t for R - 1 degrees of freedom.
- The upper end. min f <= f(x) for a feasible candidate x. So the mean of F(x, xi) over M samples that did not choose
  x, plus t sd / sqrt(M), estimates an upper end.

With recourse or always(...), the samples' constraints relax the true ones, so the lower end still holds. F(x, xi) is
then the value of a feasible recourse, and infinite where there is none.

Each end takes half of the risk, so by Bonferroni's inequality both hold at the confidence that was asked for. That
assumes independent samples, a feasible set that does not depend on them, and means that are nearly normal.
"""

import math
import statistics
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import stdtrit

from ..certificate.spelling import safe_decimal
from ..errors import InputError, NotProvedError
from ..exact.polynomials import rational, to_float
from ..exact.rationals import exact, whole
from ..limits import Clock, Progress, interruptible
from ..model.instance import Instance
from ..problem.problem import Problem, ProblemLike, as_problem
from ..results.answer import Status
from ..results.result import Result, html_table, plain
from ..results.summary import point_text
from ..sampling.averages import Tally
from ..sampling.columns import Batch
from ..sampling.evaluation import Evaluator
from ..sampling.sources import Drawn, Source
from ..sampling.spread import Spread
from ..sampling.terms import Combination
from ..search.task import checked_options
from .second_stage import Outcome, second_stages
from .uncertainty import check_one_mean, checked_level, doubts
from .workers import Job, received, run_all, solve_job

_MOST_REPLICATIONS = 10_000
_DEALING_STREAM = 2  # joins the seed, so that dealing is independent of drawing

_Dealt = Iterable[tuple[Batch, np.ndarray]]  # batches, with the hand that each of their samples is dealt to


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
    infeasible_share: float | None = None  # of the evaluation samples, which the candidate is proved unable to serve

    def to_dict(self) -> dict[str, Any]:
        keys = ("status", "lower_bound", "upper_bound", "message")
        replications = [{key: getattr(run, key) for key in keys} for run in self.replications]
        return plain(vars(self) | {"replications": replications})

    def _repr_html_(self) -> str:
        headline, *notes = str(self).splitlines()
        rows = []
        if self.candidate:
            coordinates = [f"{c:.8g}" for c in self.candidate]
            rows = [("variable", "candidate"), *zip(self.variables, coordinates, strict=True)]
            del notes[0]  # the candidate as a line of text
        return html_table([headline.split(": ")], []) + html_table(rows, notes)

    def __str__(self) -> str:
        low = _end_text(self.optimum_lower, up=False)
        high = _end_text(self.candidate_upper, up=True)
        lines = [f"True optimum, at {100 * self.confidence:g}% confidence (statistical, not proved): [{low}, {high}]"]
        if self.candidate:
            lines.append(f"Candidate: {point_text(self.variables, self.candidate)}")
            fresh = f"{self.evaluation_size:,} samples that did not choose it"
            if self.candidate_mean is not None:
                lines.append(f"Its mean on {fresh}: {self.candidate_mean:.6g}")
            if self.infeasible_share is not None:
                count = round(self.infeasible_share * self.evaluation_size)
                lines.append(f"It is infeasible on {count:,} of the {fresh} ({self.infeasible_share:.2%}).")
        return "\n".join([*lines, self.message, *(f"Warning: {warning}" for warning in self.warnings)])


def _end_text(end: float | None, up: bool) -> str:
    return "no bound" if end is None else safe_decimal(Fraction(end), up=up, digits=6)


def _samples(problem: Problem, count: int) -> Source:
    """The observations, or else enough new draws, which are independent of those that `solve` uses."""
    source = check_one_mean(problem, "assess")
    if isinstance(source, Drawn):
        return replace(source.spawned(1), size=source.size and 2 * count * source.size)
    return source


def _dealt(problem: Problem, source: Source, count: int) -> Iterator[tuple[Batch, np.ndarray]]:
    """Deal every 2 * count consecutive samples at random to as many hands. Each call deals in the same way.

    Hand r < count is replication r, and the other hands together evaluate the candidate.
    """
    random = np.random.default_rng([problem.seed, _DEALING_STREAM])
    hands = np.zeros(0, dtype=int)  # for the samples to come, as a round may reach into the next batch
    for batch in source.batches(problem.formula.random_names):
        rounds = max(0, math.ceil((batch.size - len(hands)) / (2 * count)))
        hands = np.append(hands, random.random((rounds, 2 * count)).argsort(axis=1))
        yield batch, hands[: batch.size]
        hands = hands[batch.size :]


def _replications(problem: Problem, dealt: _Dealt, count: int) -> list[Instance]:
    """The sample average of all replications pooled, and then that of each."""
    pooled = Tally(problem.formula.needs)
    tallies = [Tally(problem.formula.needs) for _ in range(count)]
    total = 0
    for batch, hands in dealt:
        total += batch.size
        pooled.add(batch.chosen(hands < count), {})
        for hand, tally in enumerate(tallies):
            tally.add(batch.chosen(hands == hand), {})
    if min(tally.size for tally in tallies) < 1 or total - pooled.size < 2:
        raise InputError(f"{count} replications need at least {2 * count} samples, and there are {total}")
    return [problem.instance(data=tally.data({})) for tally in [pooled, *tallies]]


def _evaluated(objective: Combination, unseen: Iterable[Batch]) -> Spread:
    """The objective at the candidate, on the samples that did not choose it."""
    spread = Spread(1)
    for batch in unseen:
        spread.add(Evaluator(batch, {}).total(objective).floats()[:, None])
    return spread


class _Service(NamedTuple):
    """Of the samples that did not choose the candidate."""

    spread: Spread  # of the objective, with 0 for those that are not served
    infeasible: int = 0
    unsettled: int = 0

    def notes(self) -> list[str]:
        notes = ["The candidate cannot serve every sample, so its end is open."] * bool(self.infeasible)
        unsettled = f"For {self.unsettled:,} samples no recourse was found and none ruled out, so that end is open."
        return notes + [unsettled] * bool(self.unsettled)


def _service(answers: list[object]) -> _Service:
    for answer in answers:
        if isinstance(answer, BaseException):
            raise NotProvedError(f"the candidate could not be evaluated ({type(answer).__name__}: {answer})")
    outcomes = [outcome for answer in answers for outcome in cast(list[Outcome], answer)]
    values = np.repeat([outcome.value for outcome in outcomes], [outcome.samples for outcome in outcomes])
    spread = Spread(1)
    spread.add(np.where(np.isfinite(values), values, 0)[:, None])
    return _Service(spread, int(np.isinf(values).sum()), int(np.isnan(values).sum()))


def _margin(deviation: float, count: int, risk: float) -> float:
    """By how much a mean of `count` samples exceeds its expectation with the probability `risk`, by Student's t."""
    return float(stdtrit(count - 1, 1 - risk)) * deviation / math.sqrt(count)


def _lower_end(runs: list[Result], risk: float) -> float:
    """For the minimized objective. Leaving out a replication that has no bound would bias the mean."""
    certificates = [run.certificate for run in runs if run.certificate and not run.certificate.proves_empty]
    if len(certificates) < len(runs):
        return -math.inf
    bounds = [to_float(rational(certificate.bound)) for certificate in certificates]
    return statistics.fmean(bounds) - _margin(statistics.stdev(bounds), len(bounds), risk)


def _candidate(results: list[Result]) -> list[Fraction]:
    """The point of the first result that has a certificate and a point. Empty if there is none."""
    for result in results:
        if result.certificate and result.certificate.witness:
            return list(result.certificate.witness.values())[: len(result.variables)]
        if result.certificate and result.best_point:
            return [exact(c) for c in result.best_point]
    return []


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


def _solved(jobs: list[Job], executor: Executor | None, progress: Progress | None) -> list[Result]:
    answers = run_all([partial(solve_job, job) for job in jobs], executor, progress, jobs[0].options.time_limit)
    return list(map(received, jobs, answers))


def _needs_perturbation(result: Result, instance: Instance) -> bool:
    """An unbounded problem may have a minimizer once it is perturbed, and any feasible point will do as a candidate."""
    return result.status is Status.NO_BOUND and not (instance.program.definitions or instance.has_recourse)


@interruptible()
def assess(
    problem: ProblemLike,
    *,
    replications: int = 10,
    confidence: object = 0.95,
    order: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """Bracket the optimum of the expectation, at `confidence`: statistics, not proof.

    Observations are dealt at random, half to the `replications` and half to the evaluation of a candidate. From
    distributions, each replication draws the problem's `size` anew, and the evaluation as many as they all do.
    The candidate is the minimizer of the pooled replications. `time_limit` applies to each solve.
    """
    problem = as_problem(problem)
    count = whole(replications, "the number of replications", 2, _MOST_REPLICATIONS)
    level = checked_level(confidence)
    options = checked_options(0, order, solver, time_limit)
    source = _samples(problem, count)
    pooled, *instances = _replications(problem, _dealt(problem, source, count), count)
    options.task(pooled, Clock())  # refuses options that do not fit, before any work is handed out

    choice, *runs = _solved([Job(instance, options) for instance in [pooled, *instances]], executor, progress)
    if _needs_perturbation(choice, pooled):
        [choice] = _solved([Job(pooled, checked_options("auto", order, solver, time_limit))], executor, progress)
    point = [rational(c) for c in _candidate([choice, *runs])]
    unseen = (batch.chosen(hands >= count) for batch, hands in _dealt(problem, source, count))
    has_second_stage = bool(pooled.scenarios and point)
    if has_second_stage:
        service = _service(run_all(list(second_stages(problem, unseen, point, options)), executor, progress))
    else:
        service = _Service(_evaluated(problem.objective_at(point) if point else (), unseen))

    risk, spread = (1 - level) / 2, service.spread
    is_served = bool(point) and service.infeasible + service.unsettled == 0
    mean = float(spread.mean[0])
    low = _lower_end(runs, risk)
    high = mean + _margin(math.sqrt(spread.covariance[0, 0]), spread.count, risk) if is_served else math.inf
    if problem.maximizes:
        low, high = -high, -low
    return Assessment(
        optimum_lower=low if math.isfinite(low) else None,
        candidate_upper=high if math.isfinite(high) else None,
        candidate=list(map(to_float, point)) or None,
        candidate_mean=pooled.sign * mean if is_served else None,
        confidence=level,
        variables=pooled.first_stage,
        replication_size=min(instance.about["sample_size"] for instance in instances),
        evaluation_size=spread.count,
        message=" ".join([_message(runs, bool(point)), *service.notes()]),
        replications=runs,
        warnings=doubts(spread) if is_served else [],
        infeasible_share=service.infeasible / spread.count if has_second_stage else None,
    )
