"""A scaling along the line through two minimizers ±u that a change of signs exchanges.

Such a symmetry keeps the box from closing in on either. The good points then lie in a thin needle across it, as the
voltages of a power network do. Monomials of a high degree are nearly dependent there, and a solver loses the digits
that the bound needs. In the variables v with u = L·v and L·L' = u·u' + δ²·I, the needle is round.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq_mat

from ..exact.polynomials import Point, Poly, coordinate, on_grid, rational
from ..reductions.scaling import Scaling
from ..tolerances.branching import AXIS_GRID, NEEDLE_WIDTH


def along_needle(scaling: Scaling, mixed: Sequence[int], minimizer: Point) -> Scaling:
    """The `mixed` variables all change their signs together, and lie in one clique. So no structure is lost."""
    u = scaling.own_floats(minimizer)[list(mixed)]
    block = np.outer(u, u) + NEEDLE_WIDTH**2 * np.eye(len(u))
    lower = fmpq_mat([[on_grid(rational(c), AXIS_GRID) for c in row] for row in np.linalg.cholesky(block).tolist()])

    def images(matrix: fmpq_mat) -> list[Poly]:
        rows = zip(mixed, matrix.tolist(), strict=True)
        forms: dict[int, Poly] = {i: {(j,): c for j, c in zip(mixed, row, strict=True) if c} for i, row in rows}
        return [forms.get(i, coordinate(i)) for i in range(scaling.user.size)]

    return scaling.changed(images(lower), images(lower.inv()))
