"""A sweep, and a problem in one or two variables, as pictures."""

import io
import itertools
import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact.intervals import bounding_box
from ..exact.polynomials import evaluate, rational, to_float
from ..exact.program import Program
from ..files.reading import PathLike
from ..files.writing import write_atomically
from ..problem.instance import Instance
from ..problem.model import Problem
from ..results.result import Result

_MOST_CURVES = 8  # variables
_MOST_STEPS, _MOST_WORK = {1: 600, 2: 130}, 600_000  # along an axis, and terms that are evaluated in all
_STYLES = ("-", "--", ":", "-.")


def check_plot(path: PathLike) -> str:
    """The format that `path` asks for, once it is known that it can be drawn."""
    kind = os.path.splitext(path)[1].lower()[1:]
    if kind not in ("png", "pdf", "svg"):
        raise InputError(f"cannot draw {os.fspath(path)}: the name must end in .png, .pdf or .svg")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("a plot needs matplotlib: install polycert[plot]") from None
    return kind


def _number(value: Any) -> float:
    return math.nan if value is None or abs(value) > 1e300 else float(value)


def _text(name: str) -> str:
    """So that matplotlib neither sets it as mathematics nor, for a leading underscore, hides it."""
    return " " + name.replace("$", r"\$")


def _figure(path: PathLike, height: float) -> Any:
    check_plot(path)
    from matplotlib.figure import Figure  # not pyplot, which would change the caller's backend

    return Figure(figsize=(8, height), layout="constrained")


def _save(figure: Any, path: PathLike) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=check_plot(path), dpi=120)
    write_atomically(path, picture.getvalue())


def draw_sweep(sweep: Any, path: PathLike) -> None:
    figure = _figure(path, 6.5)
    point, bound = axes = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    marks = [float(row.result.epsilon) for row in sweep.rows]
    for k, size in enumerate(dict.fromkeys(row.size for row in sweep.rows)):
        rows = sorted((row for row in sweep.rows if row.size == size), key=lambda row: row.result.epsilon)
        x, results = [float(row.result.epsilon) for row in rows], [row.result for row in rows]
        style = {"marker": "o", "markersize": 4, "linestyle": _STYLES[k % len(_STYLES)]}
        ends = [_number(r.upper_bound if sweep.maximizes else r.lower_bound) for r in results]
        bound.plot(x, ends, color=str(0.15 * (k % 5)), label=f"N = {size:,}" if size else "bound", **style)
        for i, name in enumerate(sweep.variables[:_MOST_CURVES]):
            u = [r.best_point[i] if r.best_point else math.nan for r in results]
            point.plot(x, u, color=f"C{i}", label=None if k else _text(name), **style)
        if missing := [e for e, end in zip(x, ends, strict=True) if math.isnan(end)]:
            place = [0.04 + 0.05 * k] * len(missing)
            bound.plot(
                missing,
                place,
                "x",
                color=str(0.15 * (k % 5)),
                transform=bound.get_xaxis_transform(),
                label="no bound",
                scaley=False,
            )
        if (star := rows[0].epsilon_star) and round(star, 8):
            marks.append(round(star, 8))
            for panel in axes:
                label = f"ε* = {marks[-1]:.3g}" if panel is bound else None
                panel.axvline(marks[-1], color=str(0.15 * (k % 5)), linewidth=1, alpha=0.6, label=label)
    if sweep.true_optimum is not None:
        bound.axhline(sweep.true_optimum, color="gray", linewidth=1, linestyle="--", label="true optimum")
    if positive := [mark for mark in marks if mark > 0]:
        least = 10.0 ** math.floor(math.log10(min(positive)))
        point.set_xscale(**{"value": "symlog", "linthresh": least, "linscale": 0.5} if 0 in marks else {"value": "log"})
        point.set_xlim(-0.2 * least if 0 in marks else min(positive) / 1.3, max(positive) * 1.3)
    bound.set_ylabel(f"proved bound on $f_N {'-' if sweep.maximizes else '+'} ε‖[x]‖$")
    bound.set_xlabel("ε")
    point.set_ylabel("best point found")
    for panel in axes:
        panel.grid(alpha=0.25)
    for panel in (bound, point):
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    _save(figure, path)


def check_drawable(problem: Problem, path: PathLike) -> None:
    if len(problem.formula.labels) > 2:
        raise InputError(f"--plot needs one or two variables, and this problem has {len(problem.formula.labels)}")
    check_plot(path)


def _window(program: Program, points: np.ndarray, count: int) -> list[np.ndarray]:
    """For each variable, its range if that is finite, and else a stretch around the points."""
    axes = []
    for i, (low, high) in enumerate(bounding_box(program)[: program.own_size]):
        own = points[:, i] if len(points) else np.clip([0.0], low, high)
        reach = max(1.0, 1.5 * float(np.abs(own).max()))
        low, high = (
            end if math.isfinite(end) else near for end, near in ((low, own.min() - reach), (high, own.max() + reach))
        )
        margin = (high - low) / 12 or 1
        axes.append(np.linspace(low - margin, high + margin, count))
    return axes


def _values(instance: Instance, points: Iterable[Sequence[float]]) -> np.ndarray:
    """For each point the objective, the least of the inequalities, and each equality; NaN where one is undefined."""
    own, rows = instance.own, []
    for x in (instance.program.completed([rational(float(c)) for c in point]) for point in points):
        least = x and min((evaluate(g, x) for g in own.inequalities), default=1)
        parts = (
            [instance.sign * evaluate(own.objective, x), least, *(evaluate(h, x) for h in own.equalities)] if x else []
        )
        rows.append([to_float(rational(c)) for c in parts] or [math.nan] * (2 + len(own.equalities)))
    return np.array(rows).T


def draw_problem(instance: Instance, result: Result, path: PathLike) -> None:
    program, figure = instance.program, _figure(path, 5.5)
    points = np.array(result.minimizers or ([result.best_point] if result.best_point else []))
    work = program.size + sum(map(len, (program.objective, *instance.own.constraints)))
    count = max(20, min(_MOST_STEPS[program.own_size], round((_MOST_WORK / work) ** (1 / program.own_size))))
    axes, panel = _window(program, points, count), figure.subplots()
    objective, least, *zeros = _values(instance, itertools.product(*axes))
    name = "$f_N$" if result.is_sampled else "objective"
    if len(axes) == 1:
        panel.plot(axes[0], objective, color="0.7", linewidth=1, label=name)
        if not zeros:
            panel.plot(
                axes[0], np.where(least >= 0, objective, np.nan), linewidth=2.5, label="where the constraints hold"
            )
        points = np.column_stack([points, _values(instance, points)[0]]) if len(points) else points
    else:
        objective, least, *zeros = (part.reshape(count, count).T for part in (objective, least, *zeros))
        levels: Any = (
            np.unique(np.nanquantile(objective, np.linspace(0, 1, 16) ** 2)) if np.isfinite(objective).any() else []
        )
        if len(levels) > 1:
            figure.colorbar(panel.contourf(*axes, objective, levels, norm=_ranked(levels)), label=name, format="%.3g")
        if (outside := np.nan_to_num(least, nan=-1)).min() < 0:
            panel.contourf(*axes, outside, [outside.min() - 1, 0], colors="white", alpha=0.85)
            panel.plot([], [], "s", color="0.93", markeredgecolor="0.6", label="outside the inequalities")
        for zero in (zero for zero in zeros if np.nanmin(zero) < 0 < np.nanmax(zero)):
            panel.contour(*axes, zero, [0], colors="black")
        panel.plot([], [], color="black", label="equalities" if zeros else None)
    if len(points):
        word = ("maximizer" if result.maximizes else "minimizer") if result.minimizers else "best point found"
        panel.plot(
            *points.T, "*", color="red", markersize=13, label=word + (", with the penalty" if result.epsilon else "")
        )
    names = [_text(v) + (" (must be whole)" if i in program.integers else "") for i, v in enumerate(instance.names)]
    panel.set(xlabel=names[0], ylabel=[*names, name][1])
    if panel.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    _save(figure, path)


def _ranked(levels: Any) -> Any:
    from matplotlib.colors import BoundaryNorm

    return BoundaryNorm(levels, 256)
