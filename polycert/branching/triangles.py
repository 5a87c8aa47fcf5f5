"""Padberg's triangle inequalities, for three variables whose three products all have columns.

Take a side of the box for each variable. Their product plus that of the opposite sides is >= 0, and has no cubic term.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..certificate.contents import Monomial, Side
from .leaves import Row

_MOST = 50_000  # triangles that are looked at
_MOST_BROKEN = 200  # in a round
_BROKEN = 1e-4  # on the box [-1, 1]^3
_SIGNS = np.array([(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1)])  # 1 for the lower side
_FIRST, _SECOND = [1, 0, 0], [2, 2, 1]  # the two corners that face each corner


class Triangle(NamedTuple):
    place: int
    signs: int


class Triangles:
    def __init__(self, columns: Mapping[Monomial, int]) -> None:
        later = defaultdict(set)
        for i, j in (m for m in columns if len(set(m)) == 2 == len(m)):
            later[i].add(j)
        found = ((i, j, k) for i in sorted(later) for j in sorted(later[i]) for k in sorted(later[i] & later[j]))
        self.variables, self.width = list(islice(found, _MOST)), len(columns)
        table = [[columns[m] for m in ((i,), (j,), (k,), (j, k), (i, k), (i, j))] for i, j, k in self.variables]
        self.corners, self.edges = np.hsplit(np.array(table, dtype=np.intp).reshape(-1, 6), 2)

    def broken(self, y: np.ndarray, least: np.ndarray, most: np.ndarray) -> list[Triangle]:
        """The worst at these values of the columns, which have these intervals."""
        centre, radius = ((most + least) / 2)[self.corners], ((most - least) / 2)[self.corners]
        x, a, b = y[self.corners], centre[:, _FIRST], centre[:, _SECOND]
        products = (y[self.edges] - a * x[:, _SECOND] - b * x[:, _FIRST] + a * b) / (
            radius[:, _FIRST] * radius[:, _SECOND]
        )
        slack = (1 + products @ (_SIGNS[:, _FIRST] * _SIGNS[:, _SECOND]).T).ravel()
        found = np.flatnonzero(np.isfinite(slack) & (slack < -_BROKEN))
        return [Triangle(*divmod(k, len(_SIGNS))) for k in found[np.argsort(slack[found])[:_MOST_BROKEN]].tolist()]

    def on(self, chosen: Sequence[Triangle], least: np.ndarray, most: np.ndarray) -> csr_array:
        places, signs = [t.place for t in chosen], _SIGNS[[t.signs for t in chosen]]
        corners = self.corners[places]
        near, far = (
            np.where(signs > 0, least[corners], most[corners]),
            np.where(signs > 0, most[corners], least[corners]),
        )
        linear = near[:, _FIRST] * near[:, _SECOND] - far[:, _FIRST] * far[:, _SECOND]
        data = np.column_stack([far.prod(axis=1) - near.prod(axis=1), linear, far - near]) * signs.prod(axis=1)[:, None]
        columns = np.column_stack([np.zeros(len(places), dtype=np.intp), corners, self.edges[places]])
        return csr_array((data.ravel(), columns.ravel(), 7 * np.arange(len(places) + 1)), (len(places), self.width))

    def rows(self, triangle: Triangle) -> list[Row]:
        """The two products that it is the sum of."""
        pairs = list(zip(self.variables[triangle.place], _SIGNS[triangle.signs].tolist(), strict=True))
        return [Row(tuple(Side((i,), sign == upper) for i, sign in pairs)) for upper in (-1, 1)]
