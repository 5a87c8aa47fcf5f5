"""Rules for choosing an affine scaling, in which the points that matter have coordinates near 1."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from flint import fmpq, fmpq_mat

from ..exact.intervals import FloatInterval, narrowed
from ..exact.linear import Preimage, Span
from ..exact.polynomials import (
    Point,
    Poly,
    combine,
    coordinate,
    degree,
    factored,
    gradient,
    homogeneous_part,
    is_bound,
    log2,
    on_grid,
    power_of_two,
    rational,
)
from ..model.program import Program
from ..tolerances import points as tol
from .implied_bounds import bounding_box
from .scaling import Scaling

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_DENSE = 300  # variables, for dense normal equations
_CG_ITERATIONS = 300
_REWEIGHTINGS = 3
_MANY_TERMS = 5_000  # of a dense objective, which a shift would make slow to expand and its squares longer
_MOST_CENTRED = 50  # variables
_MOST_SPARSIFIED = 20  # variables
_MOST_SPARSIFIED_TERMS = 3_000
_SHIFT_BITS = 40  # of a shift's coordinates
_MOST_ALIGNED = 12  # variables; a dense change of coordinates makes every polynomial dense
_MOST_ALIGNED_DEGREE = 20
_HUGE = 10**200  # keeps a ratio of coefficients within the range of floats


def scales(scaling: Scaling) -> list[fmpq]:
    """How far each of the user's variables moves with a unit step in the scaled ones."""
    return [max(abs(c) for m, c in p.items() if m) for p in scaling.x_of_u]


def is_too_coarse(scaling: Scaling, reference: Scaling) -> bool:
    """Whether some variable is scaled so much more widely that points of `reference` could not be placed well."""
    return any(own > tol.TOO_COARSE * other for own, other in zip(scales(scaling), scales(reference), strict=True))


def distant_inequalities(program: Program) -> set[int]:
    """The places of those that hold for a long way around the origin, such as x <= 1e20 written for no bound."""

    def is_distant(g: Poly) -> bool:
        return degree(g) > 0 and all(abs(c) * tol.DISTANT ** len(m) <= g.get((), 0) for m, c in g.items())

    return {k for k, g in enumerate(program.inequalities) if is_distant(g)}


def without_inequalities(program: Program, dropped: Collection[int]) -> Program:
    return program.keeping([k for k in range(len(program.constraints)) if k not in dropped])


def _solve_normal(outer: csr_array, sums: csr_array, totals: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve (outer − sumsᵀ diag(totals)⁻¹ sums + RIDGE) s = right. One long polynomial makes that matrix dense."""
    from scipy.sparse.linalg import LinearOperator, cg

    if len(right) <= _MOST_DENSE:
        matrix = (outer - sums.T @ (sums / totals[:, None])).toarray()
        return np.linalg.solve(matrix + tol.RIDGE * np.eye(len(right)), right)
    normal = LinearOperator(
        outer.shape, lambda s: outer @ s - sums.T @ (sums @ s / totals) + tol.RIDGE * s, dtype=float
    )
    return cg(normal, right, rtol=tol.BALANCE_RESIDUAL, maxiter=_CG_ITERATIONS)[0]


def _balance(polynomials: Sequence[Poly], held: Sequence[bool], negligible: float = tol.NEGLIGIBLE_BITS) -> list[fmpq]:
    """Return a power of two for each variable that makes the terms of each polynomial alike in size.

    With xᵢ scaled by 2^sᵢ, the term c·x^α has the size log₂|c| + α·s. We minimize the squared deviations of these from
    the mean in their polynomial, as Curtis and Reid do for matrices, and repeat with less weight on terms that are far
    below that mean. The `held` variables keep their scale.
    """
    from scipy.sparse import csr_array

    size = len(held)
    terms = [(k, m, log2(c)) for k, p in enumerate(polynomials) if len(p) > 1 for m, c in p.items()]
    if not terms or all(held):
        return [fmpq(1)] * size
    owners, monomials, logs = zip(*terms, strict=True)
    places = np.array([(t, i) for t, m in enumerate(monomials) for i in m if not held[i]], dtype=int).reshape(-1, 2)
    powers = csr_array((np.ones(len(places)), places.T), shape=(len(terms), size))
    bits = _least_deviations(powers, np.array(logs), np.array(owners))
    least = negligible * 6 / max(6, *map(degree, polynomials))
    return [power_of_two(s if abs(s) > least else 0) for s in bits]


def _least_deviations(powers: csr_array, logs: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """The s of `_balance`, by iteratively reweighted least squares. Each row is a term of the polynomial `owners`."""
    from scipy.sparse import csr_array

    member = csr_array((np.ones(len(logs)), (owners, np.arange(len(logs)))))
    weights = np.ones(len(logs))
    for _ in range(_REWEIGHTINGS):
        weighted = powers * weights[:, None]
        totals = np.maximum(member @ weights, tol.LEAST_WEIGHT)
        sums = member @ weighted
        right = sums.T @ (member @ (weights * logs) / totals) - weighted.T @ logs
        bits = _solve_normal(powers.T @ weighted, sums, totals, right)
        sizes = logs + powers @ bits
        below = np.maximum((member @ (weights * sizes) / totals)[owners] - sizes, 0)
        if not below.max() > tol.MINOR_TERM_BITS:
            break
        weights = 1 / (1 + (below / tol.MINOR_TERM_BITS) ** 2)
    return bits


def _balanced(scaling: Scaling, held: Sequence[bool]) -> Scaling:
    program = scaling.program
    objective = program.objective
    if not program.constraints and len({len(m) for m in objective}) == 1:
        # A form looks the same at every scale, so take the one at which its values are near 1.
        objective = objective | {(): 1 / scaling.unit}
    return scaling.moved([fmpq(0)] * program.size, _balance([objective, *program.constraints], held))


def _imbalance(program: Program) -> float:
    """In bits, how far the lower terms outweigh the leading ones."""
    total = 0.0
    for p in filter(None, (program.objective, *program.constraints)):
        total += log2(sum(map(abs, p.values())) / sum(map(abs, homogeneous_part(p, degree(p)).values())))
    return total


def _cancelling_shift(program: Program, free: list[int], depth: int) -> list[fmpq]:
    """Return the shift d of the `free` variables that best cancels the terms `depth` degrees below the leading ones.

    To first order, a shift adds d·∇pₖ₊₁ to the part pₖ of degree k. So pₖ + d·∇pₖ₊₁ = 0 is solved by least squares.
    """
    slopes: dict[tuple, dict[int, float]] = defaultdict(dict)  # for each term of each polynomial, by variable
    values = {}
    for k, p in enumerate((program.objective, *program.constraints)):
        level = degree(p) - depth
        if level < 1:
            continue
        upper = homogeneous_part(p, level + 1)
        top = max(map(abs, upper.values()), default=1)
        for i, partial in gradient(upper).items():
            for m, c in partial.items():
                slopes[k, m][i] = float(c / top)
                values[k, m] = float(max(-_HUGE, min(p.get(m, 0) / top, _HUGE)))
    shift = [fmpq(0)] * program.size
    if not slopes:
        return shift
    matrix = np.array([[row.get(i, 0.0) for i in free] for row in slopes.values()])
    solution = np.linalg.lstsq(matrix, -np.array(list(values.values())), rcond=tol.SHIFT_RANK_CUTOFF)[0]
    for i, c in zip(free, solution.tolist(), strict=True):
        if abs(c) > tol.LEAST_SHIFT:
            shift[i] = on_grid(rational(c), power_of_two(math.log2(abs(c)) - _SHIFT_BITS))
    return shift


def _shifted_if_better(scaling: Scaling, shift: list[fmpq], held: Sequence[bool]) -> Scaling:
    """A shift must be several times the new scale, and gain several bits beyond what that scale alone gains."""
    trial = _balanced(scaling.moved(shift), held)
    zooms = [abs(new[i,] / old[i,]) for i, (new, old) in enumerate(zip(trial.x_of_u, scaling.x_of_u, strict=True))]
    scale = [zoom if zoom > tol.LEAST_ZOOM else fmpq(1) for zoom in zooms]
    if all(abs(c) <= 3 * s for c, s in zip(shift, scale, strict=True)):
        return scaling
    shifted = scaling.moved([on_grid(c, s / 4) for c, s in zip(shift, scale, strict=True)], scale)
    unshifted = scaling.moved([fmpq(0)] * len(scale), scale)
    return shifted if _imbalance(shifted.program) < _imbalance(unshifted.program) - 3 else scaling


def _centred(scaling: Scaling, held: Sequence[bool]) -> Scaling:
    """Undo a shift that hides in the coefficients, as completing the square does."""
    free = [i for i in range(scaling.user.size) if not held[i]]
    if not 0 < len(free) <= _MOST_CENTRED:
        return scaling
    for depth in (1, 2, 3, 1):
        shift = _cancelling_shift(scaling.program, free, depth)
        if max(map(abs, shift)) >= fmpq(1, 2):
            scaling = _shifted_if_better(scaling, shift, held)
    return scaling


def _term_count(scaling: Scaling) -> int:
    return sum(map(len, (scaling.program.objective, *scaling.program.constraints)))


def _sparsest(scaling: Scaling) -> Scaling:
    """Move to a simple point at which many terms vanish exactly, such as the centre of a symmetry."""
    size = scaling.user.size
    if size > _MOST_SPARSIFIED or _term_count(scaling) > _MOST_SPARSIFIED_TERMS:
        return scaling
    for depth in (1, 2, 3):
        objective = scaling.program.objective
        level = degree(objective) - depth
        partials = gradient(homogeneous_part(objective, level + 1))
        found = Preimage([partials.get(i, {}) for i in range(size)]).solve(homogeneous_part(objective, level))
        if found and all(c.height_bits() < _SHIFT_BITS for c in found.values()):
            trial = scaling.moved([-found.get(i, fmpq(0)) for i in range(size)])
            if _term_count(trial) < 0.8 * _term_count(scaling) - 1:
                scaling = trial
    return scaling


def _is_proper(interval: FloatInterval) -> bool:
    low, high = interval
    return math.isfinite(high - low) and high - low > tol.LEAST_WIDTH * abs(high)


def _centre_and_scale(interval: FloatInterval, avoids_shift: bool) -> tuple[fmpq, fmpq]:
    """Short numbers that take a finite interval to about [-1, 1], or bring the end of any other near 0."""
    low, high = interval
    if not _is_proper(interval):
        nearest = min(max(0.0, low), high)
        return fmpq(round(nearest) if 8 < abs(nearest) < math.inf else 0), fmpq(1)
    bits = math.log2((high - low) / 2)
    scale = power_of_two(bits if abs(bits) > 1 else 0)
    if avoids_shift and low <= 0 <= high:
        return fmpq(0), scale
    return on_grid(rational((low + high) / 2), scale / 2), scale


def balanced_scaling(start: Scaling) -> Scaling:
    """Return a scaling from the bounds that the constraints imply, and elsewhere from the sizes of the coefficients.

    A variable with a finite interval is mapped to about [-1, 1]. The others are scaled so that the terms of each
    polynomial are alike in size, and then shifted if that cancels much of the lower terms.
    """
    program = start.user
    if start.epsilon:  # the round norm weighs in like the highest power of each variable
        powers = {} if program.ball else {(i,) * start.norm_degree: start.epsilon for i in range(program.size)}
        penalized = replace(program, objective=combine([(1, program.objective), (1, powers)]))
        plain = balanced_scaling(Scaling.identity(penalized))
        return replace(start, x_of_u=plain.x_of_u, u_of_x=plain.u_of_x, objective_scale=plain.objective_scale)
    start = _sparsest(start)
    is_long = len(program.objective) > max(_MANY_TERMS, program.size**2)
    box = bounding_box(program if is_long else start.program)
    held = [_is_proper(interval) for interval in box]
    pairs = [_centre_and_scale(interval, avoids_shift=is_long) for interval in box]
    boxed = start.moved([centre for centre, _ in pairs], [scale for _, scale in pairs])
    scaling = _centred(_balanced(boxed, held), held)
    return _for_objective_of(scaling, scaling.unit)


def _for_objective_of(scaling: Scaling, size: fmpq) -> Scaling:
    return replace(scaling, objective_scale=size / tol.TINY_OBJECTIVE) if 0 < size < tol.TINY_OBJECTIVE else scaling


def unscaled(program: Program) -> Scaling:
    """The identity, for methods that need no scaling. It still notes if the objective is tiny on the box."""
    box = narrowed(((None, None),) * program.size, program.inequalities)
    sizes = [fmpq(1) if None in ends else max(map(abs, ends)) for ends in box]
    terms = (abs(c) * math.prod(map(sizes.__getitem__, m)) for m, c in program.objective.items() if m)
    return _for_objective_of(Scaling.identity(program), max(terms, default=fmpq(0)))


def _largest(p: Poly, of_degree: int) -> fmpq:
    return max(map(abs, homogeneous_part(p, of_degree).values()), default=fmpq(0))


def _without_noise(p: Poly) -> Poly:
    """At a minimizer, a value or a slope that should vanish is only nearly zero, and must not set the scale."""
    floors = [_largest(p, k + 1) * tol.VANISHING for k in (0, 1)]
    return {m: c for m, c in p.items() if len(m) > 1 or abs(c) > floors[len(m)]}


def scaling_around(scaling: Scaling, points: Sequence[Point], gap: fmpq | None = None) -> Scaling:
    """Return a scaling that is centred on the user's points and wide enough to hold them.

    The terms are balanced at the first point. With `gap`, it is so small that the objective varies by about that much.
    """
    scaled_points = [scaling.own_point(x) for x in points]
    local = scaling.moved(scaled_points[0])
    nearby = without_inequalities(local.program, distant_inequalities(local.program))
    held = [False] * scaling.user.size
    if gap is None:
        scale = _balance([_without_noise(p) for p in (nearby.objective, *nearby.constraints)], held)
    else:
        scale = _balance([_without_noise(nearby.objective) | {(): gap / local.unit}], held, negligible=0)
    centre = []
    for i, values in enumerate(zip(*scaled_points, strict=True)):
        low, high = min(values), max(values)
        if high - low > 2 * scale[i]:
            scale[i] = power_of_two(log2((high - low) / 2))
        middle = (low + high) / 2
        centre.append(middle if middle.q < 1000 else on_grid(middle, scale[i] / 2**10))
    return scaling.moved(centre, scale)


def corner_scaling(scaling: Scaling, point: Point | None) -> Scaling | None:
    """Return a scaling with the origin on the variables' lower bounds, or else upper ones, and `point` within reach.

    An unbounded set runs to infinity along its sides, and facial reduction sees that only for coordinate planes.
    """
    lower: dict[int, fmpq] = {}
    upper: dict[int, fmpq] = {}
    for g in filter(is_bound, scaling.program.inequalities):
        [i] = max(g)
        (lower if g[i,] > 0 else upper)[i] = -g.get((), 0) / g[i,]
    corner = upper | lower
    if not corner:
        return None
    u = scaling.own_point(point) if point else [fmpq(0)] * scaling.user.size
    centre = [corner.get(i, on_grid(c, fmpq(1, 2))) for i, c in enumerate(u)]
    scale = [power_of_two(log2(max(abs(c - own), fmpq(1)))) for c, own in zip(centre, u, strict=True)]
    return scaling.moved(centre, scale)


def _essential_forms(form: Poly) -> list[Poly]:
    """A basis of the linear forms that a form depends on. Its derivatives of the last order but one span them."""
    derivatives = [form]
    for _ in range(degree(form) - 1):
        span = Span()
        derivatives = [d for p in derivatives for d in gradient(p).values() if span.add(d)]
    return derivatives


def _linear_forms(matrix: fmpq_mat) -> list[Poly]:
    return [{(i,): c for i, c in enumerate(row) if c} for row in matrix.tolist()]


def aligned_scaling(scaling: Scaling) -> Scaling | None:
    """Return coordinates along the linear factors of the objective's leading form, or None if it has none to speak of.

    The zeros of that form then lie in coordinate planes, where facial reduction sees them.
    """
    size = scaling.user.size
    top = degree(scaling.program.objective)
    if not (1 < size <= _MOST_ALIGNED and 2 <= top <= _MOST_ALIGNED_DEGREE):
        return None
    leading = homogeneous_part(scaling.program.objective, top)
    by_multiplicity = sorted(factored(leading)[1], key=lambda item: -item[1])
    forms = [factor for factor, _ in by_multiplicity if degree(factor) == 1]
    essential = _essential_forms(leading)
    if len(essential) < size:
        forms += essential
    chosen = list(filter(Span().add, [*forms, *map(coordinate, range(size))]))
    if all(len(form) == 1 for form in chosen):
        return None
    rows = [[form.get((i,), 0) / power_of_two(log2(_largest(form, 1))) for i in range(size)] for form in chosen]
    return scaling.changed(_linear_forms(fmpq_mat(rows).inv()), _linear_forms(fmpq_mat(rows)))
