"""Padberg's triangle inequalities, as cuts for three variables whose three products all have columns.

Take a side of the box for each variable. Their product plus that of the opposite sides is >= 0, and has no cubic term.
On [-1, 1]^3 these read 1 + xy + xz + yz >= 0, and likewise with the sign of one variable changed.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Box
from ...certificate.contents import Monomial, Side
from ...solvers.sparse import Rows
from ...tolerances.branching import TRIANGLE_VIOLATION
from ..leaves import ValidRow, Weighted

_MOST = 50_000  # triangles that are looked at
_MOST_CUTS = 200  # in a round
_SIGNS = np.array([(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1)])  # 1 for the lower side
_FIRST, _SECOND = [1, 0, 0], [2, 2, 1]  # the two corners that face each corner


class Triangle(NamedTuple):
    place: int  # in the list of triples
    signs: int  # a row of _SIGNS


class Triangles:
    """For each triple of variables, `corners` has their columns, and `edges` those of the products that face them."""

    def __init__(self, columns: Mapping[Monomial, int]) -> None:
        later = defaultdict(set)
        for i, j in (m for m in columns if len(set(m)) == 2 == len(m)):
            later[i].add(j)
        found = ((i, j, k) for i in sorted(later) for j in sorted(later[i]) for k in sorted(later[i] & later[j]))
        self.triples = list(islice(found, _MOST))
        table = [[columns[m] for m in ((i,), (j,), (k,), (j, k), (i, k), (i, j))] for i, j, k in self.triples]
        self.corners, self.edges = np.hsplit(np.array(table, dtype=np.intp).reshape(-1, 6), 2)

    def violated(self, y: np.ndarray, least: np.ndarray, most: np.ndarray) -> list[Triangle]:
        if not self.triples:
            return []
        centre = ((most + least) / 2)[self.corners]
        radius = ((most - least) / 2)[self.corners]
        x = y[self.corners]
        a, b = centre[:, _FIRST], centre[:, _SECOND]
        centred = y[self.edges] - a * x[:, _SECOND] - b * x[:, _FIRST] + a * b
        products = centred / (radius[:, _FIRST] * radius[:, _SECOND])
        slack = (1 + products @ (_SIGNS[:, _FIRST] * _SIGNS[:, _SECOND]).T).ravel()
        found = np.flatnonzero(np.isfinite(slack) & (slack < -TRIANGLE_VIOLATION))
        return [Triangle(*divmod(k, len(_SIGNS))) for k in found[np.argsort(slack[found])[:_MOST_CUTS]].tolist()]

    def on(self, cuts: Sequence[Triangle], least: np.ndarray, most: np.ndarray) -> Rows:
        """Each has a constant, three variables and three products."""
        places = [triangle.place for triangle in cuts]
        signs = _SIGNS[[triangle.signs for triangle in cuts]]
        corners = self.corners[places]
        near = np.where(signs > 0, least[corners], most[corners])
        far = np.where(signs > 0, most[corners], least[corners])
        linear = near[:, _FIRST] * near[:, _SECOND] - far[:, _FIRST] * far[:, _SECOND]
        data = np.column_stack([far.prod(axis=1) - near.prod(axis=1), linear, far - near]) * signs.prod(axis=1)[:, None]
        columns = np.column_stack([np.zeros(len(places), dtype=np.intp), corners, self.edges[places]])
        return Rows(data.ravel(), columns.ravel(), 7 * np.arange(len(places) + 1))

    def products(self, cut: Triangle, intervals: Box) -> Weighted:
        pairs = list(zip(self.triples[cut.place], _SIGNS[cut.signs].tolist(), strict=True))
        return [(ValidRow(tuple(Side((i,), sign == upper) for i, sign in pairs)), fmpq(1)) for upper in (-1, 1)]
