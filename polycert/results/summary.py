"""A result in plain words, with what is proved kept apart from what is not."""

import statistics
import sys
from collections.abc import Sequence
from fractions import Fraction

from ..certificate.spelling import rational_text
from .answer import Answer, ShortPoint

_INEXACT = {"coefficients", "function_values_rounded_to_digits"}
_SKIPPED_ROWS = {"rows_dropped": "with gaps dropped", "rows_commented_out": "commented out with #"}
_ROUNDED = {True: "", False: " (rounded, so not exactly feasible)", None: " (rounded)"}
MOST_POINTS = 8
_MOST_COORDINATES = 100
_MOST_RECOURSE = 12  # variables whose means are shown


def _assignments(names: Sequence[str], texts: Sequence[str]) -> str:
    parts = [f"{name} = {text}" for name, text in zip(names, texts, strict=False)]
    if len(names) > len(texts):
        parts.append(f"... ({len(names):,} in all; --json and to_dict() have the rest)")
    return ", ".join(parts)


def point_text(names: Sequence[str], values: Sequence[float | Fraction]) -> str:
    """Fractions exactly, and floats to 8 digits."""
    shown = values[:_MOST_COORDINATES]
    return _assignments(names, [rational_text(v) if isinstance(v, Fraction) else f"{v + 0:.8g}" for v in shown])


def _exact_text(value: Fraction) -> str:
    """As a decimal if it is one that a float prints as, and else as a fraction."""
    if abs(value) < sys.float_info.max:
        for text in (f"{float(value):.8g}", repr(float(value)).removesuffix(".0")):
            if Fraction(text) == value:
                return text
    return rational_text(value)


def _point_line(label: str, result: Answer, floats: Sequence[float]) -> str:
    """A minimizer or the best point, which is feasible as it stands unless the line says otherwise."""
    as_floats = ShortPoint([Fraction(repr(c)) for c in floats], is_feasible=not result.rounded)
    point = result.short_points.get(tuple(floats), as_floats)
    text = _assignments(result.variables, [_exact_text(c) for c in point.coordinates[:_MOST_COORDINATES]])
    return f"{label}: {text}{_ROUNDED[point.is_feasible]}"


def _proved(result: Answer) -> list[str]:
    if result.counterexample:
        whose = "for the coefficients that were solved with, " if result.about.keys() & _INEXACT else ""
        return [f"{whose}the claim fails at " + point_text(result.variables, list(result.counterexample.values()))]
    if result.certificate is None:
        return []
    statement = result.certificate.statement
    if result.has_objective or statement.is_empty:
        return statement.lines()
    return (
        [] if statement.reached is None else ["a feasible point exists", *(f"({note})" for note in statement.notes())]
    )


def points_left_out(count: int) -> list[str]:
    return [f"and {count - MOST_POINTS} more; see --json"] if count > MOST_POINTS else []


def _decision(result: Answer) -> list[str]:
    if not result.has_objective:
        return [_point_line("feasible point", result, result.best_point)] if result.best_point else []
    word = "first stage" if result.recourse else "maximizer" if result.maximizes else "minimizer"
    lines = [_point_line(word, result, x) for x in result.minimizers[:MOST_POINTS]]
    lines += points_left_out(len(result.minimizers))
    if result.best_point and not result.minimizers and not result.counterexample:
        lines.append(_point_line("best point", result, result.best_point))
    if lines and result.value is not None:
        name = "f_N" if result.is_sampled else "the objective"
        lines.append(f"{name} there{', without the penalty' if result.epsilon else ''}: {result.value + 0:.8g}")
    return lines + _recourse(result)


def _recourse(result: Answer) -> list[str]:
    if not result.recourse:
        return []
    names, lines = list(result.recourse[0]), []
    if len(names) <= _MOST_RECOURSE and "weights" not in result.about:
        means = [statistics.fmean(row[name] for row in result.recourse) for name in names]
        lines.append(f"recourse, on average: {point_text(names, means)}")
    return [*lines, "--decisions OUT.csv writes the recourse for each sample"]


def _relaxation(result: Answer) -> list[str]:
    lines = []
    if result.candidate and result.epsilon and not result.minimizers:
        lines.append(f"candidate u, perhaps infeasible: {point_text(result.variables, result.candidate)}")
    if result.rank is not None and result.has_objective:
        tests = f"{'flat' if result.flat else 'not flat'}, {'tight' if result.tight else 'not shown tight'}"
        lines.append(f"relaxation value {result.relaxation_value:.8g}; moment matrix of rank {result.rank}, {tests}")
    return lines


def _statistical(result: Answer) -> list[str]:
    found = result.statistics
    if not found:
        return []
    side = "at least" if result.maximizes else "at most"
    level = f"{100 * found['confidence']:g}%"
    if "kappa" in found:
        return [
            f"the penalty is {found['kappa']:.4g} standard errors of f_N, and at about {level} confidence",
            f"the true objective is {side} the perturbed one at every point",
        ]
    lines = [
        f"at about {level} confidence, the true coefficients lie within {found['radius']:.4g} of those of f_N;",
        f"then the true objective is {side} the perturbed one at every point",
    ]
    if found["raised"]:
        lines.append("epsilon was raised above that radius, where no bound was found")
    return lines


def _status(result: Answer) -> list[str]:
    about = result.about
    settings = [f"order {result.order}", f"epsilon {rational_text(result.epsilon)}"]
    if "sample_size" in about:
        settings.append(f"{about['sample_size']:,} samples")
        for key, words in _SKIPPED_ROWS.items():
            if key in about:
                settings.append(f"{about[key]:,} {'row' if about[key] == 1 else 'rows'} {words}")
    elif "coefficients" in about:
        settings.append(about["coefficients"])
    return [f"Status: {result.status} ({', '.join(settings)})", result.message]


def section(title: str, body: list[str]) -> list[str]:
    return [f"{title}:", *(f"  {line}" for line in body)] if body else []


def summary(result: Answer) -> str:
    """The text of a result. The answer comes first if it has a certificate, and else the status does."""
    answer = [
        section("Numerical, not proved", _decision(result)),
        section("Proved", _proved(result)),
        section("Statistical, not proved", _statistical(result)),
        [f"Warning: {warning}" for warning in result.warnings],
    ]
    parts = [*answer, _status(result)] if result.certificate else [_status(result), *answer]
    parts.append(section("Also numerical", _relaxation(result)))
    return "\n\n".join("\n".join(part) for part in parts if part)
