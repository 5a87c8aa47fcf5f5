"""Rounding Gram matrices that lie inside the cone, on the coarsest grid that works."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from flint import fmpq

from ...exact.polynomials import Poly, log2, power_below
from ...solvers.conic import Conic
from ..system import System
from .projection import Projector, relative_room
from .squares import Absorber, Squares, exact_factor, float_factor, snapped

_FEW_ENTRIES = 2_500  # of all Gram matrices together: up to here, trying several grids takes no time to speak of
_FEW_ROWS = 14  # of a block whose exact factorization can still be short
_MOST_NUMERATOR = 1e17  # a finer grid has digits that doubles do not
_SIMPLE = (1, 2, 3, 4, 6, 8, 12, 16, 24, 60, 120, 720)  # denominators that people would try first


def _on_grids(
    conic: Conic, x: np.ndarray, target: Poly, absorber: Absorber, grids: Sequence[fmpq]
) -> Iterator[Squares]:
    """Round the entries to each grid 1 / denominator in turn, until the corrected matrices are semidefinite."""
    for denominator in grids:
        if np.abs(x).max(initial=0) * float(denominator) < _MOST_NUMERATOR:
            grams = [snapped(gram, denominator) for gram in conic.matrices(x)]
            if (squares := absorber.by_elimination(target, grams)) is not None:
                yield squares
                return


def simple_roundings(system: System, conic: Conic, x: np.ndarray, target: Poly) -> Iterator[Squares]:
    """Gram matrices with small denominators. They may well be singular, and then need fewer squares."""
    if len(x) <= _FEW_ENTRIES and max(conic.sizes, default=0) <= 2 * _FEW_ROWS:
        absorber = Absorber(system, [np.zeros(n) for n in conic.sizes])
        unit = power_below(min((abs(c) for c in target.values()), default=fmpq(1)))
        grids = sorted({fmpq(d) / scale for d in _SIMPLE for scale in (1, min(unit, fmpq(1)))})
        with suppress(ArithmeticError):
            yield from _on_grids(conic, x, target, absorber, grids)


def roundings(system: System, projector: Projector, x: np.ndarray, target: Poly) -> Iterator[Squares]:
    """Exact solutions near x for `target`; none if x is too close to the boundary of the cone.

    x is projected onto the equations, and most of its least eigenvalue is set aside as room. The Cholesky factors of
    the rest are rounded on finer and finer grids, until the room can absorb the residual. Small matrices are also
    rounded entry by entry and factored exactly, which sometimes gives a shorter proof.
    """
    conic = projector.conic
    moved = projector.projected(x, np.array([float(target.get(m, 0)) for m in system.rows]))
    if moved is None:
        return
    grams = conic.matrices(moved)
    is_small = len(x) <= _FEW_ENTRIES
    absorber = Absorber(system, [np.log2(gram.diagonal()) / 2 for gram in grams])
    room = float(power_below(relative_room(conic, moved) * 0.9))
    first = 0 if is_small else math.ceil(math.log2(max(conic.sizes))) + 5
    with suppress(ArithmeticError, np.linalg.LinAlgError):
        for bits in range(first, first + 40, 3 if is_small else 8):
            factors = [float_factor(gram, room, room / 2**bits) for gram in grams]
            if (squares := absorber.by_dominance(target, factors)) is not None:
                yield squares
                break
        if is_small and max(conic.sizes) <= _FEW_ROWS:
            yield from _on_grids(conic, moved, target, absorber, [fmpq(2) ** bits for bits in range(4, 56, 3)])


def precise_roundings(system: System, grams: Sequence[np.ndarray], margin: fmpq) -> Iterator[Squares]:
    """As `roundings`, for matrices of exact numbers whose eigenvalues are at least `margin`."""
    absorber = Absorber(system, [np.zeros(len(gram)) for gram in grams])
    room = power_below(margin / 2)
    size = max(0, round(log2(max(max(gram.diagonal()) for gram in grams)) / 2))
    with suppress(ArithmeticError):
        for bits in range(size + 6, size + 100, 12):
            factors = [exact_factor(gram, room, room / 2**bits) for gram in grams]
            if (squares := absorber.by_dominance(system.target, factors)) is not None:
                yield squares
                return
