"""Whether a program is convex, in a form that says why.

A *convex function* here is a sum of an affine part, squares of affine forms, and higher powers of single variables. A
constraint g >= 0 is convex if −g is such a function, or if it is a *cone*: a·b − Σ w·ℓ² >= 0 with a, b >= 0. The second
kind holds norms, geometric means and inverses. A nonlinear equality is relaxed to the side on which it is convex. That
is always sound for a bound, and loses nothing if the optimum presses against that side.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq, fmpq_poly

from ..exact.polynomials import Poly, accumulate, combine, coordinate, degree, minus, multiply, scaled
from ..model.bounds import Bounds
from ..model.program import Program
from .squares import Square, as_squares


class ConvexPower(NamedTuple):
    """weight · base^exponent, with an exponent of 3 or more."""

    weight: fmpq
    base: Poly
    exponent: int
    inequality: int | None  # that the base is, which makes an odd power convex


class ConvexFunction(NamedTuple):
    affine: Poly
    squares: list[Square]
    powers: list[ConvexPower]
    rest: Poly  # a rounding error, in variables that are bounded


class Convex(NamedTuple):
    """sign · (the constraint with this number) = −function."""

    number: int
    sign: int
    function: ConvexFunction


class Cone(NamedTuple):
    """sign · (the constraint with this number) = a·b − Σ w·ℓ², where b is a variable or its negative."""

    number: int
    sign: int
    a: Poly
    b: Poly
    squares: list[Square]


class ConvexProgram(NamedTuple):
    program: Program
    bounds: Bounds
    objective: ConvexFunction
    linear: list[int]  # the numbers of the linear constraints
    curved: list[Convex]
    cones: list[Cone]


def recognized(program: Program) -> ConvexProgram | None:
    """The program as a convex one, without its integers and strictness, or None.

    The objective must be convex, and each constraint linear, concave or a rotated cone. Of a nonlinear equality only
    one side is kept, so a bound on the result is one on the program, but need not be tight.
    """
    bounds = Bounds(program)
    objective = convex_function(program.objective, bounds)
    if objective is None:
        return None
    found = ConvexProgram(program, bounds, objective, [], [], [])
    for k, g in enumerate(program.constraints):
        signs = (1,) if k < len(program.inequalities) else (1, -1)
        if degree(g) <= 1:
            found.linear.append(k)
        elif convex := next(_convex_sides(k, g, signs, bounds), None):
            found.curved.append(convex)
        elif cone := next((cone for sign in signs for cone in _cones(k, sign, scaled(g, sign), bounds)), None):
            found.cones.append(cone)
        else:
            return None
    return found


def _convex_sides(k: int, g: Poly, signs: tuple[int, ...], bounds: Bounds) -> Iterator[Convex]:
    for sign in signs:
        if function := convex_function(scaled(g, -sign), bounds):
            yield Convex(k, sign, function)


def convex_function(p: Poly, bounds: Bounds) -> ConvexFunction | None:
    """p as an affine part plus squares and convex powers, or None.

    The terms of a degree above 2 must each be in one variable, and add up to convex powers on its range. What is then
    left of degree 2 must be a sum of squares, but for a rest in bounded variables.
    """
    high: dict[int, dict[int, fmpq]] = defaultdict(dict)  # for each variable, the coefficients of its powers above 2
    for m, c in p.items():
        if len(m) > 2:
            if m[0] != m[-1]:
                return None
            high[m[0]][len(m)] = c
    low, powers = dict(p), []
    for i, coefficients in high.items():
        curve = fmpq_poly([coefficients.get(e, 0) for e in range(max(coefficients) + 1)])
        if (own := next(_as_powers(i, curve, bounds), None)) is None:
            return None
        for power in own:
            accumulate(low, multiply(*[power.base] * power.exponent), -power.weight)
        powers += own
    found = as_squares({m: c for m, c in low.items() if len(m) == 2}, bounds.is_bounded)
    return found and ConvexFunction({m: c for m, c in low.items() if len(m) < 2}, found.squares, powers, found.rest)


def _as_powers(i: int, curve: fmpq_poly, bounds: Bounds) -> Iterator[list[ConvexPower]]:
    """The curve above degree 2, as convex powers of the distance from its centre, or from a bound of the variable."""
    top = curve.degree()
    bases: list[tuple[Poly, int | None]] = [(minus(coordinate(i), -curve[top - 1] / curve[top] / top), None)]
    bases += [(bounds.program.inequalities[k], k) for k in bounds.sources[i] if k is not None]
    for base, k in bases:
        in_base = curve(fmpq_poly([-base.get((), fmpq(0)), 1]) / base[i,])
        powers = [ConvexPower(c, base, e, k) for e, c in enumerate(in_base.coeffs()) if e > 2 and c]
        if all(power.weight > 0 and (power.exponent % 2 == 0 or k is not None) for power in powers):
            yield powers


def _sign_between(low: fmpq | None, high: fmpq | None) -> int:
    """The sign of a variable with these bounds, or 0 if it may have either."""
    if low is not None and low >= 0:
        return 1
    return -1 if high is not None and high <= 0 else 0


def _cones(k: int, sign: int, g: Poly, bounds: Bounds) -> Iterator[Cone]:
    """b is a variable of one sign that stands in the most terms, and whose square is not taken away."""
    if degree(g) > 2:
        return
    counts = Counter(i for m in g for i in set(m) if g.get((i, i), 0) >= 0)
    for i, _ in counts.most_common(2):
        if not (side := _sign_between(*bounds.ends[i])):
            continue
        a = combine((side * c, {m[1:] if m[0] == i else m[:1]: fmpq(1)}) for m, c in g.items() if i in m)
        b: Poly = {(i,): fmpq(side)}
        if bounds.least(b) > 0 or bounds.is_nonnegative(a):
            found = as_squares({m: -c for m, c in g.items() if i not in m}, lambda _: False)
            if found and found.squares:
                yield Cone(k, sign, a, b, found.squares)
