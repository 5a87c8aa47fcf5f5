"""Values whose Gram matrices are diagonally dominant, by a linear program (Ahmadi and Majumdar).

Such a matrix is a sum of squares of single terms and of sums and differences of two. That is less than a sum of squares
can do, but a vertex is exact without facial reduction, and it tends to be sparse and short.
"""

import itertools
from collections import defaultdict

from flint import fmpq

from ..convex.vertex import optimal_vertex
from ..exact.polynomials import Poly, combine
from ..limits import Clock
from ..model.program import Program
from ..sos.rounding.squares import Squares
from ..sos.system import System

_MOST_SQUARES = 20_000


def _extreme_rays(size: int) -> list[dict[int, fmpq]]:
    """The vectors e_i and e_i ± e_j, whose squares generate the cone of diagonally dominant matrices."""
    pairs = itertools.combinations(range(size), 2)
    units = [{i: fmpq(1)} for i in range(size)]
    return units + [{i: fmpq(1), j: fmpq(side)} for i, j in pairs for side in (1, -1)]


def dominant_squares(system: System, clock: Clock) -> Squares | None:
    """A solution of the least trace whose Gram matrices are diagonally dominant.

    Each is a sum of w_v * v v' over the extreme rays v, with w_v >= 0. So this is a linear program in the weights,
    and its exact vertex needs no rounding.
    """
    if sum(block.size**2 for block in system.blocks) > _MOST_SQUARES:
        return None
    squares: list[tuple[int, dict[int, fmpq]]] = []
    rows: dict[tuple, Poly] = defaultdict(dict, {m: {(): -c} for m, c in system.target.items()})
    for b, block in enumerate(system.blocks):
        for vector in _extreme_rays(block.size):
            entries = itertools.product(vector.items(), repeat=2)
            for m, c in combine((u * v, block.images[block.index[i, j]]) for (i, u), (j, v) in entries).items():
                rows[m][len(squares),] = c
            squares.append((b, vector))
    trace: Poly = {(k,): fmpq(len(vector)) for k, (_, vector) in enumerate(squares)}
    signs = tuple({m: fmpq(1)} for m in trace)
    if (vertex := optimal_vertex(Program(("",) * len(squares), trace, signs, tuple(rows.values())), clock)) is None:
        return None
    found: Squares = [[] for _ in system.blocks]
    for weight, (b, vector) in zip(vertex.x, squares, strict=True):
        found[b] += [(weight, vector)] if weight else []
    return found
