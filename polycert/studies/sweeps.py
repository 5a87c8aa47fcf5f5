"""The paper's tables for any problem: one solve for each epsilon and sample size."""

import csv
import io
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
from ..limits import MAX_SAMPLES, Clock, Progress
from ..problem.instance import Instance
from ..problem.model import Problem, as_problem
from ..results.result import Result, html_table, plain
from ..sampling.sources import Drawn, First
from ..search.psaa import radius_star
from ..search.task import checked_options
from .uncertainty import source_of
from .workers import Job, received, run_all, solve_job

_MOST_COLUMNS = 8  # variables in the printed table


@dataclass(frozen=True)
class Row:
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
    rows: list[Row]
    variables: tuple[str, ...]
    maximizes: bool
    true_optimum: float | None

    def to_dict(self) -> dict[str, Any]:
        return plain(vars(self) | {"rows": [row.to_dict() for row in self.rows]})

    def to_csv(self) -> str:
        """Numbers are decimals, with the bounds rounded outwards: a spreadsheet would take 1/2 for a date."""
        floats = (
            "relaxation_value",
            "moment_objective",
            "gap",
            "error",
            "distance",
            "epsilon_star",
            "tight",
            "rank",
            "order",
        )
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(
            ["size", "epsilon", "status", "lower_bound", "upper_bound", *floats, *(f"u_{v}" for v in self.variables)]
        )
        for row in self.rows:
            result, data = row.result, row.to_dict()
            ends = [_decimal(result.lower_bound, False, 15), _decimal(result.upper_bound, True, 15)]
            cells = [row.size, _decimal(result.epsilon, True, 15), result.status, *ends, *(data[key] for key in floats)]
            writer.writerow(cells + (data["candidate"] or [None] * len(self.variables)))
        return text.getvalue()

    def plot(self, path: PathLike) -> None:
        """Draw the decision and the bound against epsilon. Needs matplotlib."""
        from .plot import draw_sweep

        draw_sweep(self, path)

    def _columns(self) -> list[list[str]]:
        """Each with its heading first."""

        def short(value: float | None) -> str:
            return "" if value is None else f"{value:.3g}"

        columns: dict[str, list[str]] = {}
        decision = [[name] for name in self.variables[:_MOST_COLUMNS]]
        for row in self.rows:
            result = row.result
            cells = {
                "N": str(row.size or ""),
                "epsilon*": short(row.epsilon_star and round(row.epsilon_star, 9)),
                "epsilon": _decimal(result.epsilon, True, 6),
                "status": str(result.status),
                "proved bound": _decimal(
                    result.upper_bound if self.maximizes else result.lower_bound, self.maximizes, 8
                ),
                "gap": short(row.gap),
                "error": short(row.error),
                "tight": {True: "yes", False: "no", None: ""}[result.tight],
            }
            for name, cell in cells.items():
                columns.setdefault(name, []).append(cell)
            for i, column in enumerate(decision):
                column.append(f"{round(result.best_point[i], 9) + 0:.4g}" if result.best_point else "")
        shown = [[name, *cells] for name, cells in columns.items() if any(cells)]
        place = [column[0] for column in shown].index("status")
        return shown[:place] + [column for column in decision if any(column[1:])] + shown[place:]

    def __str__(self) -> str:
        shown = self._columns()
        widths = [max(map(len, column)) for column in shown]
        lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in zip(*shown, strict=True)]
        return "\n".join([*lines, "", *self._notes()])

    def _repr_html_(self) -> str:
        return html_table(list(zip(*self._columns(), strict=True)), self._notes())

    def _notes(self) -> list[str]:
        more = ", ..." if len(self.variables) > _MOST_COLUMNS else ""
        lines = [
            f"{', '.join(self.variables[:_MOST_COLUMNS])}{more}: the best point that was found.",
            f"Each bound is on f_N {'-' if self.maximizes else '+'} epsilon*||[x]||. All else is numerical.",
            "gap = |<f_N, y*> - f_N(u)| for the moments' mean u, which is 0 where the relaxation is tight.",
        ]
        if self.true_optimum is not None:
            lines.append(f"error = |<f_N, y*> - true optimum|, with the true optimum {self.true_optimum:.8g}.")
        lines += [
            f"Row {k}: {row.result.message}" for k, row in enumerate(self.rows, 1) if row.result.status == "uncertified"
        ]
        return lines


def _decimal(value: Fraction | None, up: bool, digits: int) -> str:
    return "" if value is None else safe_decimal(value, up=up, digits=digits)


def _sampled(problem: Problem, sizes: list[Any]) -> list[Instance]:
    """Each is the start of the longest, which separate draws need not be for a distribution from SciPy."""
    source, counts = source_of(problem, "a sample size"), [whole(n, "a sample size", 1, MAX_SAMPLES) for n in sizes]
    source = replace(source, size=max(counts)) if isinstance(source, Drawn) else source
    parts = [First(source, count) for count in counts]
    seed = {"seed": source.seed} if isinstance(source, Drawn) else {}
    return [problem.instance(data=data._replace(about=data.about | seed)) for data in map(problem.sampled, parts)]


def _row(job: Job, result: Result, star: Any, truth: Result | None) -> Row:
    gap = error = distance = None
    program = job.instance.program
    u = result.candidate and program.completed([rational(c) for c in result.candidate])
    if result.candidate and u and result.moment_objective is not None:
        value = to_float(evaluate(program.objective, u))
        gap = abs(result.moment_objective - (-value if result.maximizes else value))
        if truth:
            error = abs(result.moment_objective - _optimum(truth))
            distance = min(math.dist(result.candidate, x) for x in truth.minimizers)
    return Row(
        job.instance.about.get("sample_size"), star if isinstance(star, float) else None, gap, error, distance, result
    )


def _optimum(truth: Result) -> float:
    return to_float(rational(truth.upper_bound if truth.maximizes else truth.lower_bound))


def _several(given: Any, name: str) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"the list of {name} is empty")
    return values


def sweep(
    problem: Problem | PathLike,
    epsilons: Iterable[Any],
    *,
    sizes: Iterable[int] | None = None,
    order: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve for each epsilon on the first N samples, for each N in `sizes`."""
    problem = as_problem(problem)
    choices = [checked_options(epsilon, order, solver, time_limit) for epsilon in _several(epsilons, "epsilons")]
    samples = [problem.instance()] if sizes is None else _sampled(problem, _several(sizes, "sizes"))
    jobs = [Job(sample, options) for sample in samples for options in choices]
    for job in jobs:
        job.options.task(job.instance.program, Clock())
    count = len(jobs)
    with suppress(InputError):  # the expectation is not always known
        if problem.is_stochastic:
            jobs.append(Job(problem.instance(exact=True), checked_options(0, None, solver, time_limit)))
    stars = [partial(radius_star, sample.program, choices[0], Clock()) for sample in samples]
    answers = run_all([*(partial(solve_job, job) for job in jobs), *stars], executor, progress)
    results = list(map(received, jobs, answers))
    truth = next((result for result in results[count:] if result.minimizers), None)
    rows = [_row(jobs[k], results[k], answers[len(jobs) + k // len(choices)], truth) for k in range(count)]
    return Sweep(rows, samples[0].names, problem.maximizes, None if truth is None else _optimum(truth))
