"""A requirement as the numerical methods take it: polynomial, and in variables of a size near 1."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from ..exact.polynomials import Poly, log2, power_of_two
from ..exact.rings import coefficients, in_ring, ring_of
from ..expressions.functions.root import Root
from ..inequalities.floats import values
from ..model.unknowns import Requirement

_SIGN_SAMPLES = 400


class ClearedRequirement(NamedTuple):
    """In the variables x / scales, and after those one for each function. Only the roots among these occur."""

    ring: fmpq_mpoly_ctx
    scales: list[fmpq]
    columns: dict[int, fmpq_mpoly]
    is_equation: bool
    inequalities: list[fmpq_mpoly]
    equations: list[fmpq_mpoly]


def _scale(i: int, hints: Sequence[Poly]) -> fmpq:
    """Where a power of the variable balances the constant term, in the median of these polynomials."""
    logs = [log2(p[()] / c) / len(m) for p in hints if () in p for m, c in p.items() if set(m) == {i}]
    return power_of_two(statistics.median(logs)) if logs else fmpq(1)


def _without(t: int, divisor: fmpq_mpoly, group: list[fmpq_mpoly], is_positive: bool) -> list[fmpq_mpoly]:
    """The group times one power of the divisor, with t = 1/divisor. The power is even unless that is positive."""
    top = max(0, *(int(p.degrees()[t]) for p in group))
    top += 0 if is_positive else top % 2
    zero = divisor.context().constant(0)
    return [sum((c * divisor ** (top - k) for (k,), c in coefficients(p, [t]).items()), zero) for p in group]


def _seems_positive(p: fmpq_mpoly, region: list[fmpq_mpoly]) -> bool:
    """A wrong guess loses the proof, and no more."""
    random = np.random.default_rng(0)
    points = random.normal(size=(_SIGN_SAMPLES, p.context().nvars())) * 10 ** random.uniform(-1, 1, (_SIGN_SAMPLES, 1))
    for g in region:
        points = points[values(g, points) >= 0]
    return len(points) > 0 and bool((values(p, points) > 0).all())


def cleared(requirement: Requirement, hints: Sequence[Poly] = ()) -> ClearedRequirement:
    """Scale the variables by the hints or the region, and multiply each quotient through, the outermost first.

    A root t of index n stays as a variable, with t >= 0 and t^n = a. An inverse t = 1/a is removed by a power of a, in
    the requirement and in its region alike, so that only polynomials are left.
    """
    count = len(requirement.names)
    ring = ring_of(max(1, count + len(requirement.functions)))
    scales = [_scale(i, hints or [own.left for own in requirement.region]) for i in range(count)]
    images = [y * scale for y, scale in zip(ring.gens(), [*scales, *[1] * ring.nvars()], strict=False)]

    def scaled(p: Poly) -> fmpq_mpoly:
        return in_ring(p, ring).compose(*images)

    columns = list(map(scaled, requirement.columns.values()))
    inequalities = [scaled(own.left) for own in requirement.region if own.operator != "=="]
    equations = [scaled(own.left) for own in requirement.region if own.operator == "=="]
    for t, (function, argument) in reversed(list(enumerate(requirement.functions, count))):
        a = scaled(argument)
        if isinstance(function, Root):
            inequalities.append(ring.gen(t))
            equations.append(ring.gen(t) ** function.index - a)
            continue
        is_positive = _seems_positive(a, inequalities)
        columns = _without(t, a, columns, is_positive) if columns else []
        inequalities, equations = (
            [_without(t, a, [p], is_positive)[0] for p in own] for own in (inequalities, equations)
        )
    by_unknown = dict(zip(requirement.columns, columns, strict=True))
    return ClearedRequirement(ring, scales, by_unknown, requirement.is_equation, inequalities, equations)
