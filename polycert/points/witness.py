"""Rational points that are exactly feasible, near a numerical one."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq

from ..certificate.contents import Monomial
from ..exact.linear import Preimage
from ..exact.polynomials import (
    Point,
    Poly,
    accumulate,
    degree,
    evaluate,
    factored,
    log2,
    on_grid,
    power_of_two,
    simplest_near,
    variables_of,
)
from ..limits import TooMuchWork
from ..model.program import Program
from ..reductions.scaling import Scaling
from ..reductions.scaling_rules import scales
from ..solvers.local import least_change, row_norms
from ..tolerances import points as tol
from .nlp import NonlinearProgram

_NORM_BITS = 100  # to which an irrational norm is rounded up


def upper_value(scaling: Scaling, x: Point) -> fmpq:
    """objective + epsilon * norm at the user's point x, exactly or rounded up."""
    value = evaluate(scaling.user.objective, x)
    if not scaling.epsilon:
        return value
    square = _squared_norm(scaling, x)
    if square.p.is_square() and square.q.is_square():
        return value + scaling.epsilon * fmpq(square.p.isqrt(), square.q.isqrt())
    step = power_of_two(log2(square) / 2 - _NORM_BITS)
    return value + scaling.epsilon * ((square / step**2).floor().isqrt() + 1) * step


def _squared_norm(scaling: Scaling, x: Point) -> fmpq:
    if scaling.user.ball:
        return sum(evaluate(b, x) ** 2 for b in scaling.user.ball)
    by_degree = [fmpq(1)] + [fmpq(0)] * scaling.norm_degree  # the squares of the monomials in the variables so far
    for c, k in itertools.product(x, range(scaling.norm_degree)):
        by_degree[k + 1] += by_degree[k] * c * c
    return sum(by_degree)


def simplified(x: Point, reaches: Point) -> list[fmpq]:
    """Each coordinate as the fraction with the least denominator within its reach."""
    return [simplest_near(c, r) for c, r in zip(x, reaches, strict=True)]


def _linear_unknowns(program: Program, order: list[int]) -> set[int]:
    """Variables in which the equalities are jointly linear, chosen greedily in this order."""
    holding: dict[int, list[Monomial]] = defaultdict(list)
    for m in {m for h in program.equalities for m in h}:
        for i in m:
            holding[i].append(m)
    chosen: set[int] = set()
    for i in order:
        if i in holding and all(m.count(i) == 1 and chosen.isdisjoint(m) for m in holding[i]):
            chosen.add(i)
    return chosen


def _columns(equalities: Iterable[Poly], x: Point, unknowns: set[int]) -> dict[int, dict[int, fmpq]]:
    """For each unknown, its sparse column of the Jacobian at x."""
    columns: dict[int, dict[int, fmpq]] = {i: {} for i in unknowns}
    for j, h in enumerate(equalities):
        for m, c in h.items():
            for i in unknowns.intersection(m):
                accumulate(columns[i], {j: math.prod((x[k] for k in m if k != i), start=c)})
    return columns


def on_equalities(program: Program, x: Point, order: list[int]) -> list[fmpq] | None:
    """Return x moved exactly onto the equalities, or None if that cannot be done by a linear solve.

    Only variables of `order` in which the equalities are linear move, and the early ones first.
    """
    residuals = {j: -value for j, h in enumerate(program.equalities) if (value := evaluate(h, x))}
    if not residuals:
        return list(x)
    columns = _columns(program.equalities, x, _linear_unknowns(program, order))
    moved = [i for i in order if columns.get(i)]
    try:
        change = Preimage([columns[i] for i in moved]).solve(residuals)
    except TooMuchWork:
        return None
    if change is None:
        return None
    shifts = {moved[k]: c for k, c in change.items()}
    return [c + shifts.get(i, 0) for i, c in enumerate(x)]


def with_equalities_in(program: Program, size: int) -> Program:
    """With only the equalities in the first `size` variables."""
    plain = (h for h in program.equalities if max(variables_of(h), default=0) < size)
    return replace(program, equalities=tuple(plain))


def guesses(nlp: NonlinearProgram, u: np.ndarray) -> Iterator[list[fmpq]]:
    """Simple fractions near u, then decimals that are pushed into the interior, and last u itself.

    The first suit an optimum at a simple rational point. To push u, it is moved along a direction that increases every
    active inequality and keeps the equalities, by steps of several sizes. None of the guesses is known to be feasible.
    """
    scaling = nlp.scaling
    x = scaling.point_back(u)
    scale = scales(scaling)
    for reach in tol.SNAPS:
        yield simplified(x, [s * reach for s in scale])
    # At a singular point the coordinates that should be 0 are known far less well than the others.
    reaches = [s * (tol.NEAR_ZERO if abs(c) < s * tol.NEAR_ZERO else tol.SHARP) for c, s in zip(x, scale, strict=True)]
    yield simplified(x, reaches)
    active = nlp.distances(u) < tol.PUSHED_FROM
    with suppress(np.linalg.LinAlgError):
        normals = nlp.normals(u, active)
        normals = normals / row_norms(normals)[:, None]
        inward = least_change(normals, 1.0 - nlp.is_equality[active]) if active.any() else 0 * u
        for push in tol.PUSHES:
            grids = [fmpq(10) ** round(log2(s) * math.log10(2) + math.log10(push) - 2) for s in scale]
            yield list(map(on_grid, scaling.point_back(u + push * inward), grids))
    yield x


def _longest_first(x: Point, size: int) -> list[int]:
    """The order in which to move variables. One that came out simple probably lies on a bound, and should stay."""
    return sorted(range(size), key=lambda i: -x[i].q)


def exact_points(nlp: NonlinearProgram, u: np.ndarray) -> Iterator[list[fmpq]]:
    """Yield feasible rational points near u, the simplest first.

    Each guess is moved onto the equalities. If that fails, it is moved onto the user's own equalities alone, and the
    other variables are computed from their definitions.
    """
    program = nlp.scaling.user
    size = program.size - len(program.definitions)
    plain = with_equalities_in(program, size)
    for x, _ in itertools.groupby(guesses(nlp, u)):
        found = on_equalities(program, x, _longest_first(x, program.size))
        if program.definitions and not (found and program.contains(found)):
            found = on_equalities(plain, x, _longest_first(x, size))
            found = found and program.completed(found)
        if found and program.contains(found):
            yield found


def roots_near(polynomials: Iterable[Poly], x: Point, reach: Point) -> dict[int, fmpq]:
    """For those of the polynomials that are in one variable, a rational root within reach of x."""
    found = {}
    for g in polynomials:
        if len(variables_of(g)) != 1:
            continue
        [i] = variables_of(g)
        factors = [g] if degree(g) == 1 else [p for p, _ in factored(g)[1] if degree(p) == 1]
        for factor in factors:
            root = -factor.get((), fmpq(0)) / factor[i,]
            if abs(root - x[i]) < reach[i]:
                found[i] = root
    return found
