"""A sweep, and a problem in one or two variables, as pictures."""

import io
import itertools
import math
import os
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError
from ..exact.polynomials import evaluate, rational, to_float
from ..files.reading import PathLike
from ..files.writing import write_atomically
from ..model.instance import Instance
from ..problem.problem import Problem
from ..reductions.implied_bounds import bounding_box
from ..results.result import Result
from ..tolerances.studies import PLOT_DECIMALS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 8  # variables
_FEWEST_STEPS = 20  # along an axis
_MOST_STEPS = {1: 600, 2: 130}  # along an axis, by the number of variables
_MOST_WORK = 600_000  # terms that are evaluated in all
_LARGEST = 1e300  # number that is drawn; the axes' margins would overflow beyond it
_LINE_STYLES = ("-", "--", ":", "-.")


class Series(NamedTuple):
    """The solves of a sweep at one sample size, by increasing epsilon."""

    size: int | None
    epsilon_star: float | None
    results: list[Result]
    bounds: list[Fraction | None]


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


def _text(name: str) -> str:
    """So that matplotlib neither sets it as mathematics nor, for a leading underscore, hides it."""
    return " " + name.replace("$", r"\$")


def _figure(path: PathLike, height: float) -> "Figure":
    check_plot(path)
    from matplotlib.figure import Figure  # not pyplot, which would change the caller's backend

    return Figure(figsize=(8, height), layout="constrained")


def _save(figure: "Figure", path: PathLike) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=check_plot(path), dpi=120)
    write_atomically(path, picture.getvalue())


def _draw_series(point_panel: "Axes", bound_panel: "Axes", series: Series, k: int) -> list[float]:
    """Draw the k-th series, and return the values of epsilon that the axis must show."""
    epsilons = [float(result.epsilon) for result in series.results]
    style = {"marker": "o", "markersize": 4, "linestyle": _LINE_STYLES[k % len(_LINE_STYLES)]}
    gray = str(0.15 * (k % 5))
    for i, name in enumerate(series.results[0].variables[:_MOST_CURVES]):
        coordinates = [result.best_point[i] if result.best_point else math.nan for result in series.results]
        point_panel.plot(epsilons, coordinates, color=f"C{i}", label=None if k else _text(name), **style)

    bounds = np.array([math.nan if b is None or abs(b) > _LARGEST else float(b) for b in series.bounds])
    bound_panel.plot(epsilons, bounds, color=gray, label=f"N = {series.size:,}" if series.size else "bound", **style)
    if np.isnan(bounds).any():
        missing = np.array(epsilons)[np.isnan(bounds)]
        heights = [0.04 + 0.05 * k] * len(missing)  # as shares of the panel's height
        transform = bound_panel.get_xaxis_transform()
        bound_panel.plot(missing, heights, "x", color=gray, transform=transform, label="no bound", scaley=False)

    star = round(series.epsilon_star or 0, PLOT_DECIMALS)
    if not star:
        return epsilons
    point_panel.axvline(star, color=gray, linewidth=1, alpha=0.6)
    bound_panel.axvline(star, color=gray, linewidth=1, alpha=0.6, label=f"ε* = {star:.3g}")
    return [*epsilons, star]


def _set_logarithmic(panel: "Axes", epsilons: list[float]) -> None:
    """A logarithmic axis, with a short linear stretch if it must show 0."""
    positive = [epsilon for epsilon in epsilons if epsilon > 0]
    if positive and 0 in epsilons:
        decade = 10.0 ** math.floor(math.log10(min(positive)))
        panel.set_xscale("symlog", linthresh=decade, linscale=0.5)
        panel.set_xlim(-0.2 * decade, max(positive) * 1.3)
    elif positive:
        panel.set_xscale("log")
        panel.set_xlim(min(positive) / 1.3, max(positive) * 1.3)


def draw_sweep(all_series: list[Series], true_optimum: float | None, path: PathLike) -> None:
    """Draw the best point above and the proved bound below, both against epsilon.

    Each variable has a colour, and each sample size a style of line. A cross marks a solve without a bound.
    """
    figure = _figure(path, 6.5)
    point_panel, bound_panel = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    epsilons = []
    for k, series in enumerate(all_series):
        epsilons += _draw_series(point_panel, bound_panel, series, k)
    if true_optimum is not None:
        bound_panel.axhline(true_optimum, color="gray", linewidth=1, linestyle="--", label="true optimum")
    _set_logarithmic(point_panel, epsilons)
    sign = "-" if all_series[0].results[0].maximizes else "+"
    bound_panel.set(xlabel="ε", ylabel=f"proved bound on $f_N {sign} ε‖[x]‖$")
    point_panel.set(ylabel="best point found")
    for panel in (bound_panel, point_panel):
        panel.grid(alpha=0.25)
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    _save(figure, path)


def check_drawable(problem: Problem, path: PathLike) -> None:
    if len(problem.formula.labels) > 2:
        raise InputError(f"--plot needs one or two variables, and this problem has {len(problem.formula.labels)}")
    if problem.formula.recourse:
        raise InputError("--plot needs a problem without recourse")
    check_plot(path)


def _grid(instance: Instance, points: Sequence[Sequence[float]]) -> list[np.ndarray]:
    """For each variable, steps through its range if that is finite, and else through a stretch around the points."""
    program = instance.program
    work = program.size + sum(map(len, (program.objective, *instance.own.constraints)))
    affordable = round((_MOST_WORK / work) ** (1 / program.own_size))
    steps = max(_FEWEST_STEPS, min(_MOST_STEPS[program.own_size], affordable))
    axes = []
    for i, (low, high) in enumerate(bounding_box(program)[: program.own_size]):
        shown = [point[i] for point in points] or [min(max(0.0, low), high)]
        reach = max(1.0, 1.5 * max(map(abs, shown)))
        low = low if math.isfinite(low) else min(shown) - reach
        high = high if math.isfinite(high) else max(shown) + reach
        margin = (high - low) / 12 or 1
        axes.append(np.linspace(low - margin, high + margin, steps))
    return axes


def _values(instance: Instance, point: Sequence[float]) -> list[float]:
    """The objective, the least of the inequalities, and each equality. All are NaN where something is undefined."""
    own = instance.own
    x = instance.program.completed([rational(float(c)) for c in point])
    if x is None:
        return [math.nan] * (2 + len(own.equalities))
    slack = min((evaluate(g, x) for g in own.inequalities), default=1)
    values = [instance.sign * evaluate(own.objective, x), slack, *(evaluate(h, x) for h in own.equalities)]
    return [to_float(rational(value)) for value in values]


def _draw_curve(panel: "Axes", axis: np.ndarray, values: np.ndarray, name: str) -> None:
    objective, slack, *equalities = values
    panel.plot(axis, objective, color="0.7", linewidth=1, label=name)
    if not equalities:
        panel.plot(axis, np.where(slack >= 0, objective, np.nan), linewidth=2.5, label="where the constraints hold")


def _draw_contours(panel: "Axes", axes: list[np.ndarray], values: np.ndarray, name: str) -> None:
    from matplotlib.colors import BoundaryNorm

    objective, slack, *equalities = (part.reshape(len(axes[0]), -1).T for part in values)
    if np.isfinite(objective).any():
        # Levels at quantiles, closer together at the low end, show the minimizers whatever the objective's range.
        levels = np.unique(np.nanquantile(objective, np.linspace(0, 1, 16) ** 2))
        if len(levels) > 1:
            contours = panel.contourf(*axes, objective, levels, norm=BoundaryNorm(levels, 256))
            panel.figure.colorbar(contours, label=name, format="%.3g")
    slack = np.nan_to_num(slack, nan=-1)
    if slack.min() < 0:
        panel.contourf(*axes, slack, [slack.min() - 1, 0], colors="white", alpha=0.85)
        panel.plot([], [], "s", color="0.93", markeredgecolor="0.6", label="outside the inequalities")
    for equality in equalities:
        if np.nanmin(equality) < 0 < np.nanmax(equality):
            panel.contour(*axes, equality, [0], colors="black")
    panel.plot([], [], color="black", label="equalities" if equalities else None)


def _points_label(result: Result) -> str:
    label = "maximizer" if result.maximizes else "minimizer"
    label = label if result.minimizers else "best point found"
    return f"{label}, with the penalty" if result.epsilon else label


def draw_problem(instance: Instance, result: Result, path: PathLike) -> None:
    """Draw the objective, the feasible set and the minimizers, or else the best point.

    The objective is a curve in one variable, and contours in two. It is evaluated exactly, on a grid that is the
    coarser the more terms the problem has.
    """
    figure = _figure(path, 5.5)
    panel = figure.subplots()
    points = result.minimizers or ([result.best_point] if result.best_point else [])
    axes = _grid(instance, points)
    values = np.array([_values(instance, point) for point in itertools.product(*axes)]).T
    name = "$f_N$" if result.is_sampled else "objective"
    if len(axes) == 1:
        _draw_curve(panel, axes[0], values, name)
        points = [[*point, _values(instance, point)[0]] for point in points]
    else:
        _draw_contours(panel, axes, values, name)
    if points:
        panel.plot(*np.transpose(points), "*", color="red", markersize=13, label=_points_label(result))
    integers = instance.program.integers
    labels = [_text(v) + (" (must be whole)" if i in integers else "") for i, v in enumerate(instance.names)]
    panel.set(xlabel=labels[0], ylabel=[*labels, name][1])
    if panel.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    _save(figure, path)
