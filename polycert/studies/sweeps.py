"""The paper's tables for any problem: one solve for each epsilon and sample size."""

import csv
import io
import itertools
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from ..certificate.spelling import safe_decimal
from ..errors import InputError
from ..exact.polynomials import evaluate, rational, to_float
from ..exact.rationals import whole
from ..files.reading import PathLike
from ..limits import MAX_SAMPLES, Clock, Progress, interruptible
from ..model.instance import Instance
from ..problem.problem import Problem, ProblemLike, as_problem
from ..results.result import Result, html_table, plain
from ..sampling.sources import Drawn, First
from ..search.psaa import radius_star
from ..search.task import checked_options
from ..tolerances.studies import TABLE_DECIMALS
from .plot import Series, draw_sweep
from .uncertainty import source_of
from .workers import Job, received, run_all, solve_job

_MOST_COLUMNS = 8  # variables in the printed table
_CSV_DIGITS = 15
_CSV_KEYS = "relaxation_value moment_objective gap error distance epsilon_star tight rank order"  # copied as they are


@dataclass(frozen=True)
class Row:
    """One solve of a sweep. y* is the relaxation's solution, and u = pi(y*) its moments of degree 1."""

    size: int | None
    epsilon_star: float | None
    gap: float | None  # |<f_N, y*> - f_N(u)|, which is 0 where the relaxation is tight
    error: float | None  # |<f_N, y*> - the true optimum|, where the distributions give that
    distance: float | None  # from u to the nearest true minimizer
    result: Result

    def to_dict(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "result"}
        return plain(own) | self.result.to_dict()


@dataclass(frozen=True)
class Sweep:
    """The rows of a sweep, by sample size and then by epsilon."""

    rows: list[Row]
    variables: tuple[str, ...]
    maximizes: bool
    true_optimum: float | None

    def to_dict(self) -> dict[str, Any]:
        return plain(vars(self) | {"rows": [row.to_dict() for row in self.rows]})

    def to_csv(self) -> str:
        """Numbers are decimals, with the bounds rounded outwards: a spreadsheet would take 1/2 for a date."""
        keys = _CSV_KEYS.split()
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        candidate_names = [f"u_{name}" for name in self.variables]
        writer.writerow(["size", "epsilon", "status", "lower_bound", "upper_bound", *keys, *candidate_names])
        for row in self.rows:
            data = row.to_dict()
            epsilon = _decimal(row.result.epsilon, _CSV_DIGITS, up=True)
            lower = _decimal(row.result.lower_bound, _CSV_DIGITS, up=False)
            upper = _decimal(row.result.upper_bound, _CSV_DIGITS, up=True)
            candidate = data["candidate"] or [None] * len(self.variables)
            writer.writerow([row.size, epsilon, row.result.status, lower, upper, *map(data.get, keys), *candidate])
        return text.getvalue()

    def plot(self, path: PathLike) -> None:
        """Draw the decision and the bound against epsilon. Needs matplotlib."""
        series = []
        for size in dict.fromkeys(row.size for row in self.rows):
            rows = sorted((row for row in self.rows if row.size == size), key=lambda row: row.result.epsilon)
            results = [row.result for row in rows]
            series.append(Series(size, rows[0].epsilon_star, results, list(map(_bound, results))))
        draw_sweep(series, self.true_optimum, path)

    def _cells(self, row: Row) -> list[tuple[str, str]]:
        """One row of the printed table, with each cell's heading."""
        result = row.result
        coordinates = [f"{round(c, TABLE_DECIMALS) + 0:.4g}" for c in result.best_point or ()]
        point = list(itertools.zip_longest(self.variables, coordinates, fillvalue=""))
        return [
            ("N", str(row.size or "")),
            ("epsilon*", _short(row.epsilon_star and round(row.epsilon_star, TABLE_DECIMALS))),
            ("epsilon", _decimal(result.epsilon, 6, up=True)),
            *point[:_MOST_COLUMNS],
            ("status", str(result.status)),
            ("proved bound", _decimal(_bound(result), 8, up=self.maximizes)),
            ("gap", _short(row.gap)),
            ("error", _short(row.error)),
            ("tight", {True: "yes", False: "no", None: ""}[result.tight]),
        ]

    def _table(self) -> list[list[str]]:
        """The headings and then the rows, without the columns that are empty."""
        rows = [self._cells(row) for row in self.rows]
        shown = [k for k in range(len(rows[0])) if any(row[k][1] for row in rows)]
        return [[rows[0][k][0] for k in shown], *([row[k][1] for k in shown] for row in rows)]

    def __str__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([*lines, "", *self._notes()])

    def _repr_html_(self) -> str:
        return html_table(self._table(), self._notes())

    def _notes(self) -> list[str]:
        more = ", ..." if len(self.variables) > _MOST_COLUMNS else ""
        lines = [
            f"{', '.join(self.variables[:_MOST_COLUMNS])}{more}: the best point that was found.",
            f"Each bound is on f_N {'-' if self.maximizes else '+'} epsilon*||[x]||. All else is numerical.",
            "gap = |<f_N, y*> - f_N(u)| for the moments' mean u, which is 0 where the relaxation is tight.",
        ]
        if self.true_optimum is not None:
            lines.append(f"error = |<f_N, y*> - true optimum|, with the true optimum {self.true_optimum:.8g}.")
        for number, row in enumerate(self.rows, 1):
            if row.result.status == "uncertified":
                lines.append(f"Row {number}: {row.result.message}")
        return lines


def _bound(result: Result) -> Fraction | None:
    """The end of the optimum's interval that holds at every feasible point."""
    return result.upper_bound if result.maximizes else result.lower_bound


def _short(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}"


def _decimal(value: Fraction | None, digits: int, up: bool) -> str:
    return "" if value is None else safe_decimal(value, up=up, digits=digits)


def _sampled(problem: Problem, sizes: list[object]) -> list[Instance]:
    """Each is the start of the longest, which separate draws need not be for a distribution from SciPy."""
    source = source_of(problem, "a sample size")
    counts = [whole(size, "a sample size", 1, MAX_SAMPLES) for size in sizes]
    seed = {}
    if isinstance(source, Drawn):
        seed = {"seed": source.seed}
        source = replace(source, size=max(counts))
    averages = [problem.sampled(First(source, count)) for count in counts]
    return [problem.instance(data=data._replace(about=data.about | seed)) for data in averages]


def _row(instance: Instance, result: Result, star: object, truth: Result | None) -> Row:
    """`star` is epsilon* or why there is none, and `truth` the solved expectation if it is known."""
    gap = error = distance = None
    u = result.candidate and instance.program.completed([rational(c) for c in result.candidate])
    if result.candidate and u and result.moment_objective is not None:
        value = instance.sign * to_float(evaluate(instance.program.objective, u))
        gap = abs(result.moment_objective - value)
        if truth:
            error = abs(result.moment_objective - _optimum(truth))
            distance = min(math.dist(result.candidate, x) for x in truth.minimizers)
    epsilon_star = star if isinstance(star, float) else None
    return Row(instance.about.get("sample_size"), epsilon_star, gap, error, distance, result)


def _optimum(truth: Result) -> float:
    return to_float(rational(_bound(truth)))


def _several(given: object, name: str) -> list[object]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"the list of {name} is empty")
    return values


@interruptible()
def sweep(
    problem: ProblemLike,
    epsilons: Iterable[object],
    *,
    sizes: Iterable[int] | None = None,
    order: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve for each epsilon on the first N samples, for each N in `sizes`.

    epsilon* is computed for each size. Where the distributions give the exact expectation, that is solved too, and the
    rows are compared with its optimum. `time_limit` applies to each solve, and one that fails loses only its own row.
    """
    problem = as_problem(problem)
    choices = [checked_options(epsilon, order, solver, time_limit) for epsilon in _several(epsilons, "epsilons")]
    instances = [problem.instance()] if sizes is None else _sampled(problem, _several(sizes, "sizes"))
    jobs = [Job(instance, options) for instance in instances for options in choices]
    for job in jobs:
        job.options.task(job.instance, Clock())  # refuses options that do not fit, before any work is done
    row_count = len(jobs)
    if problem.is_stochastic:
        with suppress(InputError):  # the expectation is not always known
            jobs.append(Job(problem.instance(exact=True), checked_options(0, None, solver, time_limit)))

    solves = [partial(solve_job, job) for job in jobs]
    star_solves = [partial(radius_star, instance, choices[0], Clock()) for instance in instances]
    answers = run_all([*solves, *star_solves], executor, progress, choices[0].time_limit)
    results = list(map(received, jobs, answers))
    stars = answers[len(jobs) :]

    truth = next((result for result in results[row_count:] if result.minimizers), None)
    rows = [_row(jobs[k].instance, results[k], stars[k // len(choices)], truth) for k in range(row_count)]
    return Sweep(rows, instances[0].first_stage, problem.maximizes, None if truth is None else _optimum(truth))
