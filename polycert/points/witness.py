"""Rational points that are exactly feasible, near a numerical one."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq

from ..exact.linear import Preimage
from ..exact.polynomials import (
    Point,
    Poly,
    accumulate,
    degree,
    evaluate,
    factored,
    fraction,
    log2,
    on_grid,
    power_of_two,
    rational,
    variables_of,
)
from ..exact.program import Program
from ..exact.rationals import simplest_between
from ..limits import TooMuchWork
from ..reductions.scaling import Scaling
from ..reductions.scaling_rules import scales
from ..solvers.local import least_change, row_norms
from .nlp import NonlinearProgram

_SNAPS = (2, 3, 5, 7, 9, 12)  # a coordinate may move by 10^-k of its scale to become simple
_PUSHES = (1e-13, 1e-11, 1e-9, 1e-8, 1e-7, 1e-5)  # how far a point is pushed into the interior


def upper_value(scaling: Scaling, x: Point) -> fmpq:
    """objective + epsilon * ||[x]||, exactly or rounded up."""
    value = evaluate(scaling.user.objective, x)
    if not scaling.epsilon:
        return value
    by_degree = [fmpq(1)] + [fmpq(0)] * scaling.norm_degree
    for c, k in itertools.product(x, range(scaling.norm_degree)):
        by_degree[k + 1] += by_degree[k] * c * c
    square: fmpq = sum(evaluate(b, x) ** 2 for b in scaling.user.ball) if scaling.user.ball else sum(by_degree)
    if square.p.is_square() and square.q.is_square():
        return value + scaling.epsilon * fmpq(square.p.isqrt(), square.q.isqrt())
    step = power_of_two(log2(square) / 2 - 100)
    return value + scaling.epsilon * ((square / step**2).floor().isqrt() + 1) * step


def simplified(x: Point, reaches: Point) -> list[fmpq]:
    return [rational(simplest_between(fraction(c - r), fraction(c + r))) for c, r in zip(x, reaches, strict=True)]


def _unknowns(program: Program, order: list[int]) -> set[int]:
    """Variables in which the equalities are jointly linear."""
    terms: dict[int, list[tuple[int, ...]]] = {}
    for m in {m for h in program.equalities for m in h}:
        for i in m:
            terms.setdefault(i, []).append(m)
    chosen: set[int] = set()
    for i in order:
        if i in terms and all(m.count(i) == 1 and not chosen.intersection(m) for m in terms[i]):
            chosen.add(i)
    return chosen


def on_equalities(program: Program, x: Point, order: list[int]) -> list[fmpq] | None:
    """x, with the variables in which the equalities are linear solved for; early ones in `order` move first."""
    misses = {j: -value for j, h in enumerate(program.equalities) if (value := evaluate(h, x))}
    if not misses:
        return list(x)
    columns: dict[int, dict] = {i: {} for i in _unknowns(program, order)}
    for j, h in enumerate(program.equalities):
        for m, c in h.items():
            for i in columns.keys() & set(m):
                rest: Poly = {tuple(k for k in m if k != i): c}
                accumulate(columns[i], {j: evaluate(rest, x)})
    moved = [i for i in order if columns.get(i)]
    try:
        change = Preimage([columns[i] for i in moved]).solve(misses)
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


def _guesses(nlp: NonlinearProgram, u: np.ndarray) -> Iterator[list[fmpq]]:
    scaling = nlp.scaling
    x, scale = scaling.user_point(u), scales(scaling)
    for digits in _SNAPS:
        yield simplified(x, [s / 10**digits for s in scale])
    # At a singular point the coordinates that should be 0 are known far less well than the others.
    yield simplified(x, [s / 100 if 100 * abs(c) < s else s / 10**8 for c, s in zip(x, scale, strict=True)])
    active = nlp.distances(u) < 1e-6
    with suppress(np.linalg.LinAlgError):
        normals = nlp.normals(u, active)
        normals = normals / row_norms(normals)[:, None]
        inward = least_change(normals, 1.0 - nlp.is_equality[active]) if active.any() else 0 * u
        for push in _PUSHES:
            x = scaling.user_point(u + push * inward)
            yield [
                on_grid(c, fmpq(10) ** round(log2(s) * 0.301 + np.log10(push) - 2))
                for c, s in zip(x, scale, strict=True)
            ]
    yield scaling.user_point(u)


def exact_points(nlp: NonlinearProgram, u: np.ndarray) -> Iterator[list[fmpq]]:
    """Feasible rational points near u, the simplest first."""
    program, last = nlp.scaling.user, None
    own = with_equalities_in(program, program.own_size)
    for x in _guesses(nlp, u):
        if x != last:
            # A coordinate that came out simple probably lies on a bound, so the others move first.
            found = on_equalities(program, x, sorted(range(program.size), key=lambda i: -x[i].q))
            if program.lifting and not (found and program.contains(found)):
                found = on_equalities(own, x, sorted(range(program.own_size), key=lambda i: -x[i].q))
                found = found and program.completed(found)
            if found and program.contains(found):
                yield found
        last = x


def roots_near(polynomials: Iterable[Poly], x: Point, reach: Point) -> dict[int, fmpq]:
    """For those in one variable, a rational root within reach of x."""
    found = {}
    for g in polynomials:
        for i in names if len(names := variables_of(g)) == 1 else ():
            factors = [g] if degree(g) == 1 else [p for p, _ in factored(g)[1] if degree(p) == 1]
            for root in (-p.get((), fmpq(0)) / p[i,] for p in factors):
                if abs(root - x[i]) < reach[i]:
                    found[i] = root
    return found
