"""Choosing a frame in which the interesting points have coordinates near 1."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ..exact.linear import Preimage, Span
from ..exact.polynomials import Point, Poly, combine, degree, factored, gradient, log2, on_grid, power_of_two, rational
from ..exact.program import Program
from .implied_bounds import bounding_box
from .scaling import Scaling, coordinate

_NEGLIGIBLE = 1.6  # bits: up to degree 6, a smaller change of scale is not worth longer numbers in the certificate
_LEAST_ZOOM = fmpq(1, 10**8)  # a smaller scale after a shift only measures the rounding of that shift
_DISTANT = 10**6  # in scaled variables; a scale taken from so far away leaves doubles too few digits near the origin
_TOO_COARSE = 10**5  # the same loss, allowing for scales being rounded
_MOST_DENSE = 300  # variables
_MANY_TERMS = 5_000  # of a dense objective, which a shift would make slow to expand and its squares longer
_MOST_ALIGNED = 12  # variables; a dense change of coordinates makes every polynomial dense


def scales(scaling: Scaling) -> list[fmpq]:
    """How far each of the user's variables moves with a unit step in the scaled ones."""
    return [max(abs(c) for m, c in p.items() if m) for p in scaling.x_of_u]


def is_too_coarse(scaling: Scaling, reference: Scaling) -> bool:
    """Whether some variable is scaled so much more widely that points of `reference` could not be placed well."""
    return any(own > _TOO_COARSE * other for own, other in zip(scales(scaling), scales(reference), strict=True))


def distant_inequalities(program: Program) -> set[int]:
    """The places of those that hold for a long way around the origin, such as x <= 1e20 written for no bound."""

    def is_distant(g: Poly) -> bool:
        return degree(g) > 0 and all(abs(c) * _DISTANT ** len(m) <= g.get((), 0) for m, c in g.items())

    return {k for k, g in enumerate(program.inequalities) if is_distant(g)}


def without_inequalities(program: Program, dropped: Collection[int]) -> Program:
    return program.keeping([k for k in range(len(program.constraints)) if k not in dropped])


def _solved(outer: Any, sums: Any, totals: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The normal equations, in which one long polynomial would make a dense matrix."""
    from scipy.sparse.linalg import LinearOperator, cg

    if len(right) <= _MOST_DENSE:
        return np.linalg.solve((outer - sums.T @ (sums / totals[:, None])).toarray() + 1e-3 * np.eye(len(right)), right)
    normal = LinearOperator(outer.shape, lambda x: outer @ x - sums.T @ (sums @ x / totals) + 1e-3 * x, dtype=float)
    return cg(normal, right, rtol=1e-8, maxiter=300)[0]


def _balance(
    polynomials: Sequence[Poly], size: int, held: Sequence[bool], negligible: float = _NEGLIGIBLE
) -> list[fmpq]:
    """Powers of two that make the terms of each polynomial alike in size, by least squares on the logarithms."""
    from scipy.sparse import csr_array

    terms = [(k, m, log2(c)) for k, p in enumerate(polynomials) if len(p) > 1 for m, c in p.items()]
    if not terms or all(held):
        return [fmpq(1)] * size
    owner, logs = np.array([k for k, _, _ in terms]), np.array([value for _, _, value in terms])
    places = np.array([(t, i) for t, (_, m, _) in enumerate(terms) for i in m if not held[i]], dtype=int).reshape(-1, 2)
    powers = csr_array((np.ones(len(places)), places.T), shape=(len(terms), size))
    member = csr_array((np.ones(len(terms)), (owner, np.arange(len(terms)))))
    weights = np.ones(len(terms))
    for _ in range(3):
        weighted, totals = powers * weights[:, None], np.maximum(member @ weights, 1e-9)
        sums = member @ weighted
        right = sums.T @ (member @ (weights * logs) / totals) - weighted.T @ logs
        scale = _solved(powers.T @ weighted, sums, totals, right)
        sizes = logs + powers @ scale
        below = np.maximum((member @ (weights * sizes) / totals)[owner] - sizes, 0)
        if not below.max() > 6:
            break
        weights = 1 / (1 + (below / 6) ** 2)  # a term that is tiny beside the others says little about the scale
    least = negligible * 6 / max(6, *map(degree, polynomials))
    return [power_of_two(s if abs(s) > least else 0) for s in scale]


def _balanced(scaling: Scaling, held: Sequence[bool]) -> Scaling:
    program = scaling.program
    if not program.constraints and len({len(m) for m in program.objective}) == 1:
        # A form looks the same at every scale, so take the one at which its values are near 1.
        program = replace(program, objective=program.objective | {(): 1 / scaling.unit})
    return scaling.moved(
        [fmpq(0)] * program.size, _balance([program.objective, *program.constraints], program.size, held)
    )


def _imbalance(program: Program) -> float:
    """In bits, how far the lower terms outweigh the leading ones."""
    total = 0.0
    for p in filter(None, (program.objective, *program.constraints)):
        top = degree(p)
        total += log2(sum(map(abs, p.values())) / sum(abs(c) for m, c in p.items() if len(m) == top))
    return total


def _cancelling_shift(program: Program, free: list[int], depth: int) -> list[fmpq]:
    """The shift of the `free` variables that best cancels the terms `depth` degrees below the leading ones."""
    rows: dict[tuple, dict[int, float]] = {}
    for k, p in enumerate((program.objective, *program.constraints)):
        level = degree(p) - depth
        if level < 1:
            continue
        upper = {m: c for m, c in p.items() if len(m) == level + 1}
        top = max(map(abs, upper.values()), default=1)
        for i, partial in gradient(upper).items():
            for m, c in partial.items():
                rows.setdefault((k, m), {-1: float(max(-(10**200), min(p.get(m, 0) / top, 10**200)))})[i] = float(
                    c / top
                )
    shift = [fmpq(0)] * program.size
    if rows:
        system = np.array([[row.get(i, 0.0) for i in (*free, -1)] for row in rows.values()])
        for i, c in zip(free, np.linalg.lstsq(system[:, :-1], -system[:, -1], rcond=1e-12)[0], strict=True):
            shift[i] = on_grid(rational(float(c)), power_of_two(math.log2(abs(c)) - 40)) if abs(c) > 1e-6 else fmpq(0)
    return shift


def _centred(scaling: Scaling, held: Sequence[bool]) -> Scaling:
    """Undo a shift that hides in the coefficients, as completing the square does."""
    free = [i for i in range(scaling.user.size) if not held[i]]
    for depth in (1, 2, 3, 1) if 0 < len(free) <= 50 else ():
        shift = _cancelling_shift(scaling.program, free, depth)
        if max(map(abs, shift)) < fmpq(1, 2):
            continue
        trial = _balanced(scaling.moved(shift), held)
        scale = [abs(new[i,] / old[i,]) for i, (new, old) in enumerate(zip(trial.x_of_u, scaling.x_of_u, strict=True))]
        scale = [s if s > _LEAST_ZOOM else fmpq(1) for s in scale]
        if any(abs(c) > 3 * s for c, s in zip(shift, scale, strict=True)):
            centre = [on_grid(c, s / 4) for c, s in zip(shift, scale, strict=True)]
            trial = scaling.moved(centre, scale)
            if _imbalance(trial.program) < _imbalance(scaling.moved([fmpq(0)] * len(scale), scale).program) - 3:
                scaling = trial
    return scaling


def _sparsest(scaling: Scaling) -> Scaling:
    """Move to a simple point at which many terms vanish exactly, such as the centre of a symmetry."""

    def terms(own: Scaling) -> int:
        return sum(map(len, (own.program.objective, *own.program.constraints)))

    size = scaling.user.size
    for depth in (1, 2, 3) if size <= 20 and terms(scaling) <= 3_000 else ():
        objective = scaling.program.objective
        upper, lower = (
            {m: c for m, c in objective.items() if len(m) == degree(objective) - d} for d in (depth - 1, depth)
        )
        partials = gradient(upper)
        found = Preimage([partials.get(i, {}) for i in range(size)]).solve(lower) or {}
        centre = [-found.get(i, fmpq(0)) for i in range(size)]
        if (
            found
            and max(c.height_bits() for c in centre) < 40
            and terms(trial := scaling.moved(centre)) < 0.8 * terms(scaling) - 1
        ):
            scaling = trial
    return scaling


def balanced_scaling(start: Scaling) -> Scaling:
    """From the bounds that the constraints imply, and elsewhere from the sizes of the coefficients."""
    if start.epsilon:  # the round norm weighs in like the highest power of each variable
        powers = {} if start.user.ball else {(i,) * start.norm_degree: start.epsilon for i in range(start.user.size)}
        plain = balanced_scaling(
            Scaling.identity(replace(start.user, objective=combine([(1, start.user.objective), (1, powers)])))
        )
        return replace(start, x_of_u=plain.x_of_u, u_of_x=plain.u_of_x, objective_scale=plain.objective_scale)
    start, centre, scale, held = _sparsest(start), [], [], []
    is_long = len(start.user.objective) > max(_MANY_TERMS, start.user.size**2)
    for low, high in bounding_box(start.user if is_long else start.program):
        held.append(math.isfinite(high - low) and high - low > 1e-13 * abs(high))
        if held[-1]:
            bits = math.log2((high - low) / 2)
            scale.append(power_of_two(bits if abs(bits) > 1 else 0))
            is_near = is_long and low <= 0 <= high
            centre.append(fmpq(0) if is_near else on_grid(rational((low + high) / 2), scale[-1] / 2))
        else:
            scale.append(fmpq(1))
            nearest = low if low > 8 else high if high < -8 else 0.0
            centre.append(rational(float(round(nearest))) if math.isfinite(nearest) else fmpq(0))
    scaling = _centred(_balanced(start.moved(centre, scale), held), held)
    return scaling if 64 * scaling.unit >= 1 else replace(scaling, objective_scale=64 * scaling.unit)


def scaling_around(scaling: Scaling, points: Sequence[Point], gap: fmpq | None = None) -> Scaling:
    """Centred on the user's points. With `gap`, so small that the objective varies by about that much."""
    size, own = scaling.user.size, [scaling.own_point(x) for x in points]
    local = scaling.moved(own[0])
    # At a minimizer, what should vanish is only nearly zero, and must not set the scale.
    nearby = without_inequalities(local.program, distant_inequalities(local.program))
    polynomials = list(map(_without_noise, (nearby.objective, *nearby.constraints)))
    if gap is not None:
        polynomials = [polynomials[0] | {(): gap / local.unit}]
    scale, centre = _balance(polynomials, size, [False] * size, _NEGLIGIBLE if gap is None else 0), []
    for i in range(size):
        low, high = min(u[i] for u in own), max(u[i] for u in own)
        if high - low > 2 * scale[i]:
            scale[i] = power_of_two(log2((high - low) / 2))
        middle = (low + high) / 2
        centre.append(middle if middle.q < 1000 else on_grid(middle, scale[i] / 2**10))
    return scaling.moved(centre, scale)


def corner_scaling(scaling: Scaling, point: Point | None) -> Scaling | None:
    """With the origin on the variables' lower bounds, or else upper ones, and `point` within reach.

    An unbounded set runs to infinity along its sides, and pruning only sees that if they are coordinate planes.
    """
    ends: dict[int, dict[int, fmpq]] = {}
    for g in scaling.program.inequalities:
        linear = [m for m in g if m]
        if len(linear) == 1 == len(linear[0]):
            ends.setdefault(linear[0][0], {})[1 if g[linear[0]] > 0 else -1] = -g.get((), 0) / g[linear[0]]
    if not ends:
        return None
    own = scaling.own_point(point) if point else [fmpq(0)] * scaling.user.size
    centre = [ends[i].get(1, ends[i].get(-1)) if i in ends else on_grid(c, fmpq(1, 2)) for i, c in enumerate(own)]
    return scaling.moved(
        centre, [power_of_two(log2(max(abs(c - o), fmpq(1)))) for c, o in zip(centre, own, strict=True)]
    )


def _largest(p: Poly, of_degree: int) -> fmpq:
    return max((abs(c) for m, c in p.items() if len(m) == of_degree), default=fmpq(0))


def _without_noise(p: Poly) -> Poly:
    floors = [_largest(p, k + 1) / 10**7 for k in (0, 1)]
    return {m: c for m, c in p.items() if len(m) > 1 or abs(c) > floors[len(m)]}


def aligned_scaling(scaling: Scaling) -> Scaling | None:
    """Coordinates along the linear factors of the objective's leading form, so that pruning sees its zeros."""
    size, objective = scaling.user.size, scaling.program.objective
    top = degree(objective)
    if not 1 < size <= _MOST_ALIGNED or top < 2 or top > 20:
        return None
    leading = {m: c for m, c in objective.items() if len(m) == top}
    forms = [factor for factor, _ in sorted(factored(leading)[1], key=lambda item: -item[1]) if degree(factor) == 1]
    derivatives = [leading]
    for _ in range(top - 1):  # the last derivatives span the linear forms that the leading form depends on
        span = Span()
        derivatives = [d for p in derivatives for d in gradient(p).values() if span.add(d)]
    span = Span()
    essential = derivatives if len(derivatives) < size else []
    chosen = [form for form in forms + essential + list(map(coordinate, range(size))) if span.add(form)]
    if all(len(form) == 1 for form in chosen):
        return None
    rows = [[form.get((i,), 0) / power_of_two(log2(_largest(form, 1))) for i in range(size)] for form in chosen]

    def linear(matrix: fmpq_mat) -> list[Poly]:
        return [{(i,): c for i, c in enumerate(row) if c} for row in matrix.tolist()]

    return scaling.changed(linear(fmpq_mat(rows).inv()), linear(fmpq_mat(rows)))
