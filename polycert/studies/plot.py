"""A sweep as a picture."""

import io
import math
import os
from typing import Any

from ..errors import InputError
from ..files.reading import PathLike
from ..files.writing import write_atomically

_MOST_CURVES = 8  # coordinates of u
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


def draw(sweep: Any, path: PathLike) -> None:
    kind = check_plot(path)
    from matplotlib.figure import Figure  # not pyplot, which would change the caller's backend

    figure = Figure(figsize=(8, 8.5), layout="constrained")
    bound, gap, point = axes = figure.subplots(3, sharex=True)
    marks = [float(row.result.epsilon) for row in sweep.rows]
    for k, size in enumerate(dict.fromkeys(row.size for row in sweep.rows)):
        rows = sorted((row for row in sweep.rows if row.size == size), key=lambda row: row.result.epsilon)
        x, results = [float(row.result.epsilon) for row in rows], [row.result for row in rows]
        style = {"marker": "o", "markersize": 4, "linestyle": _STYLES[k % len(_STYLES)]}
        ends = [_number(r.upper_bound if sweep.maximizes else r.lower_bound) for r in results]
        bound.plot(x, ends, color=f"C{k}", label=f"N = {size:,}" if size else "bound", **style)
        gap.plot(x, [max(_number(row.gap), 1e-12) for row in rows], color=f"C{k}", **style)
        for i, name in enumerate(sweep.variables[:_MOST_CURVES]):
            u = [r.candidate[i] if r.candidate else math.nan for r in results]
            point.plot(x, u, color=f"C{9 - i}", label=None if k else f" {name}", **style)
        if missing := [e for e, end in zip(x, ends, strict=True) if math.isnan(end)]:
            place = [0.04 + 0.05 * k] * len(missing)
            bound.plot(
                missing,
                place,
                "x",
                color=f"C{k}",
                transform=bound.get_xaxis_transform(),
                label="no bound",
                scaley=False,
            )
        if (star := rows[0].epsilon_star) is not None:
            marks.append(round(star, 8))
            for panel in axes:
                label = f"ε* = {marks[-1]:.3g}" if panel is bound else None
                panel.axvline(marks[-1], color=f"C{k}", linewidth=1, alpha=0.6, label=label)
    if sweep.true_optimum is not None:
        bound.axhline(sweep.true_optimum, color="gray", linewidth=1, linestyle="--", label="true optimum")
    if positive := [mark for mark in marks if mark > 0]:
        least = 10.0 ** math.floor(math.log10(min(positive)))
        point.set_xscale(**{"value": "symlog", "linthresh": least, "linscale": 0.5} if 0 in marks else {"value": "log"})
        point.set_xlim(-0.2 * least if 0 in marks else min(positive) / 1.3, max(positive) * 1.3)
    if any(row.gap is not None for row in sweep.rows):
        gap.set_yscale("log")
    bound.set_ylabel(f"proved bound on $f_N {'-' if sweep.maximizes else '+'} ε‖[x]‖$")
    gap.set_ylabel(r"gap $|\langle f_N, y^*\rangle - f_N(u)|$")
    point.set(xlabel="ε", ylabel="candidate u")
    for panel in axes:
        panel.grid(alpha=0.25)
    for panel in (bound, point):
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=120)
    write_atomically(path, picture.getvalue())
