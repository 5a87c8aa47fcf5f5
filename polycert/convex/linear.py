"""A linear program is settled exactly: by its optimum, by Farkas's proof that it is empty, or by a ray."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from ..certificate.contents import UNIT, Block, UnverifiedCertificate
from ..exact.elimination import Vector
from ..exact.polynomials import Poly, evaluate, fraction, homogeneous_part, scaled
from ..limits import Clock
from ..model.program import Program, without_binary_equalities
from ..points.pool import FeasiblePoint, exactly_at
from ..points.rays import Ray, ray_along
from ..reductions.weakening import embedded, unproved
from .vertex import optimal_vertex


def settle(whole: Program, clock: Clock) -> Iterator[UnverifiedCertificate | FeasiblePoint | Ray]:
    """The optimum without integers and strictness, which is a bound, and its point if that is feasible with them."""
    kept = without_binary_equalities(whole)
    program = whole.keeping(kept)
    if vertex := optimal_vertex(program, clock):
        value = evaluate(program.objective, vertex.x)
        yield embedded(_certificate(program, value, vertex.multipliers), whole, kept)
        yield from filter(None, [exactly_at(whole, vertex.x)])
        return
    clock.check()
    start, farkas = _phase_one(program, clock)
    if farkas:
        yield embedded(_certificate(program, None, farkas), whole, kept)
    elif start is not None and (direction := _descent(program, clock)):
        yield from filter(None, [ray_along(whole, start, direction)])


def _certificate(program: Program, bound: fmpq | None, multipliers: Vector) -> UnverifiedCertificate:
    """objective − bound = Σ y_k · constraint k, or for an empty set −1 = Σ y_k · constraint k."""
    count = len(program.inequalities)
    weights = {k: fraction(y) for k, y in sorted(multipliers.items()) if y}
    sos = [Block((k,), [(y, UNIT)]) for k, y in weights.items() if k < count]
    ideal: list[dict[tuple[int, ...], Fraction]] = [
        {(): weights[k]} if k in weights else {} for k in range(count, len(program.constraints))
    ]
    return unproved(program, bound)._replace(sos=sos, ideal=ideal)


def _phase_one(program: Program, clock: Clock) -> tuple[list[fmpq] | None, Vector | None]:
    """A feasible point, or else multipliers with Σ y_k g_k = −1. Both are None if HiGHS fails.

    It minimizes t >= 0 where g + t >= 0 for each inequality, and ±h + t >= 0 for each equality. If the least t is
    positive, the multipliers have Σ y_k g_k = −t.
    """
    t: Poly = {(program.size,): fmpq(1)}
    count = len(program.inequalities)
    sides = [(k, 1) for k in range(len(program.constraints))] + [
        (count + j, -1) for j in range(len(program.equalities))
    ]
    loosened = [scaled(program.constraints[k], sign) | t for k, sign in sides]
    vertex = optimal_vertex(Program((*program.variables, ""), t, (*loosened, t)), clock)
    if vertex is None:
        return None, None
    if not (least := vertex.x[-1]):
        return vertex.x[:-1], None
    multipliers: Vector = {}
    for place, y in vertex.multipliers.items():
        k, sign = sides[place]
        multipliers[k] = multipliers.get(k, 0) + sign * y / least
    return None, multipliers


def _descent(program: Program, clock: Clock) -> list[fmpq] | None:
    """A direction d along which no constraint falls, and c·d = −1."""
    cost = homogeneous_part(program.objective, 1)
    inequalities = (*(homogeneous_part(g, 1) for g in program.inequalities), cost | {(): fmpq(1)})
    equalities = tuple(homogeneous_part(h, 1) for h in program.equalities)
    vertex = optimal_vertex(replace(program, objective=cost, inequalities=inequalities, equalities=equalities), clock)
    return vertex.x if vertex and evaluate(cost, vertex.x) < 0 else None
