"""The points that a result lists, in forms that are feasible as they are printed."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ..exact.polynomials import fraction, to_float
from ..model.instance import Instance
from ..model.scenarios import Scenarios
from ..points.decimals import TEXT_DIGITS, Decimals, as_printed
from ..points.pool import FeasiblePoint
from .answer import ShortPoint
from .result import Result
from .summary import MOST_POINTS


def with_points(result: Result, instance: Instance, best: FeasiblePoint, minimizers: Sequence[FeasiblePoint]) -> Result:
    """Return the result with its best point and its minimizers, as floats and as the text will show them.

    Each is tested exactly in the form in which it is printed. `rounded` is set if one has no such form in floats.
    """
    if instance.scenarios and instance.has_recourse:
        return _with_decisions(result, instance.scenarios, best, bool(minimizers))
    size = len(instance.names)
    decimals = {point: Decimals(instance.program, size, point, instance.is_feasible) for point in {best, *minimizers}}
    floats = {point: instance.floats(own.floats or own.x) for point, own in decimals.items()}
    listed = sorted(minimizers, key=floats.__getitem__)
    shown = listed[:MOST_POINTS] if listed and instance.has_objective else [best]
    return replace(
        result,
        best_point=floats[best],
        minimizers=[floats[point] for point in listed],
        rounded=any(own.floats is None for own in decimals.values()),
        short_points={tuple(floats[point]): _short(decimals[point]) for point in shown},
    )


def _with_decisions(result: Result, scenarios: Scenarios, best: FeasiblePoint, is_optimal: bool) -> Result:
    """One first stage with its recourse. It is not moved to a feasible decimal, as the recourse would have to be."""
    x = best.coordinates
    first = x[: scenarios.first_stage]
    floats = list(map(to_float, first))
    is_exact = all(as_printed(c) == c for c in first)
    short = [Fraction(f"{c:.{TEXT_DIGITS}g}") for c in floats]
    return replace(
        result,
        best_point=floats,
        minimizers=[floats] * is_optimal,
        rounded=not is_exact,
        short_points={tuple(floats): ShortPoint(short, short == list(map(fraction, first)) or None)},
        recourse=scenarios.rows(list(map(to_float, x))),
        sample_numbers=tuple(number for number, _ in scenarios.samples),
    )


def _short(decimals: Decimals) -> ShortPoint:
    feasible = decimals.for_text()
    coordinates = feasible or decimals.rounded(decimals.x, TEXT_DIGITS)
    return ShortPoint([fraction(c) for c in coordinates], is_feasible=feasible is not None)
