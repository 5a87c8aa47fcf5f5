"""Bounds for variables that have none, where a definite quadratic keeps them in an ellipsoid.

Let q(x) = (x − c)'Q(x − c) − r² be at most 0. Then |x_i − c_i| <= r·w with w² = (Q⁻¹)_ii. Beyond the edge
e = c_i + 2·r·w, the quadratic q − (3r/w)·(x_i − e) is positive everywhere, so it is a sum of squares and a number.
"""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from ..certificate.contents import Side, Split
from ..convex.squares import as_squares
from ..exact.intervals import box_of
from ..exact.polynomials import Poly, accumulate, connected_parts, minus, rational, to_float, variables_of
from .boxes import NodeBox
from .leaves import ValidRow, Weighted

_MOST_VARIABLES = 60  # each bound takes a factorization


class Ellipsoid:
    """Of q <= 0. Raises LinAlgError unless q is definite, and negative somewhere."""

    def __init__(self, q: Poly) -> None:
        self.q = q
        self.variables = sorted(variables_of(q))
        matrix = [[to_float(q.get((min(i, j), max(i, j)), 0)) for j in self.variables] for i in self.variables]
        factor = np.linalg.cholesky((matrix + np.diag(np.diag(matrix))) / 2)
        root = np.linalg.inv(factor)
        slope = np.array([to_float(q.get((i,), 0)) for i in self.variables])
        self.centre = -root.T @ (root @ slope) / 2
        self.radius = float(np.sqrt(-to_float(q.get((), 0)) - slope @ self.centre / 2))
        self.widths = np.linalg.norm(root, axis=0)
        if not self.radius > 0:
            raise np.linalg.LinAlgError("the ellipsoid is empty")

    def missing_edges(self, box: NodeBox) -> Iterator[tuple[int, float, bool]]:
        """A variable, a bound that is twice as far out as the ellipsoid reaches, and whether it is the upper one."""
        for i, centre, width in zip(self.variables, self.centre, self.widths, strict=True):
            for sign, end in zip((-1, 1), box.ends[i], strict=True):
                if end is None:
                    yield i, float(centre + 2 * sign * self.radius * width), sign > 0

    def multipliers(self, split: Split) -> Weighted:
        """These take from q all but r²/4, in the first case of the split. A nearly singular q gives too few."""
        [i] = m = max(split.polynomial)
        weight = rational(3 * self.radius / float(self.widths[self.variables.index(i)]))
        positive = accumulate(minus(self.q, rational(self.radius**2 / 4)), split.polynomial, -weight)
        found = as_squares(positive, lambda _: False)
        squares = [(ValidRow(squares=(p,)), own) for own, p in (found.squares if found else [])]
        return [(ValidRow((Side(m, split.polynomial[m] < 0),)), weight), *squares]


def ellipsoid_in(g: Poly, box: NodeBox) -> Ellipsoid | None:
    """That g >= 0 leaves for the coupled variables without bounds, when all its other terms are as large as can be."""
    parts = connected_parts({m: c for m, c in g.items() if len(m) == 2})
    groups = [own for own in map(variables_of, parts) if any(None in box.ends[i] for i in own)]
    variables = set().union(*groups)
    if not len(groups) < len(variables) <= _MOST_VARIABLES:
        return None
    inside = {m: -c for m, c in g.items() if 0 < len(m) <= 2 and variables.issuperset(m)}
    least = box_of(box.ends).least({m: c for m, c in g.items() if m not in inside}, -1)
    try:
        return None if least is None else Ellipsoid(minus(inside, -fmpq(least)))
    except np.linalg.LinAlgError:
        return None
