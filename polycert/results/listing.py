"""The points that a result lists, in forms that are feasible as they are printed."""

from collections.abc import Sequence
from dataclasses import replace

from ..exact.polynomials import fraction
from ..model.instance import Instance
from ..points.decimals import TEXT_DIGITS, Decimals
from ..points.pool import FeasiblePoint
from .answer import ShortPoint
from .result import Result
from .summary import MOST_POINTS


def with_points(result: Result, instance: Instance, best: FeasiblePoint, minimizers: Sequence[FeasiblePoint]) -> Result:
    """Return the result with its best point and its minimizers, as floats and as the text will show them.

    Each is tested exactly in the form in which it is printed. `rounded` is set if one has no such form in floats.
    """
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


def _short(decimals: Decimals) -> ShortPoint:
    feasible = decimals.for_text()
    coordinates = feasible or decimals.rounded(decimals.x, TEXT_DIGITS)
    return ShortPoint([fraction(c) for c in coordinates], is_feasible=feasible is not None)
