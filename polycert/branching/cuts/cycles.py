"""Barahona and Mahjoub's odd-cycle inequalities, as cuts for binary variables whose products form a cycle.

Let the *length* of an edge ij be x_i + x_j − 2·x_i·x_j, which is 1 where the two differ and else 0. If the edge is
*crossed*, its length is 1 minus that. Around a cycle an even number of neighbours differ, so with an odd number of
crossed edges the lengths add up to at least 1.

The proof cuts the cycle into triangles that fan out from one corner. Their chords cancel, so they need no columns.
"""

from collections.abc import Mapping, Sequence, Set

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Box
from ...certificate.contents import Monomial, Side
from ...exact.polynomials import times
from ...solvers.sparse import Rows
from ...tolerances.branching import CYCLE_VIOLATION, EDGE_TOLL
from ..leaves import ValidRow, Weighted

_MOST_CORNERS = 150  # the search for shortest paths is cubic

Cycle = tuple[tuple[int, bool], ...]  # each corner's variable, with whether the edge to the next one is crossed


class OddCycles:
    """A cycle is a path from a corner to its twin, in a graph of two copies that only crossed edges pass between."""

    def __init__(self, columns: Mapping[Monomial, int], binaries: Set[int]) -> None:
        self.columns = columns
        edges = [m for m in columns if len(m) == 2 and m[0] != m[1] and binaries >= set(m)]
        self.corners = sorted({i for edge in edges for i in edge})
        if not len(self.corners) <= min(_MOST_CORNERS, len(edges)):
            edges = []
        self._ends = np.searchsorted(self.corners, np.array(edges, dtype=np.intp).reshape(-1, 2)).T
        self._table = np.array([[columns[m[:1]], columns[m[1:]], columns[m]] for m in edges], dtype=np.intp)

    def violated(self, y: np.ndarray, least: np.ndarray, most: np.ndarray) -> list[Cycle]:
        """The shortest odd cycle through each corner, where that is shorter than 1 and no triangle."""
        if not len(self._table):
            return []
        count = len(self.corners)
        distances, following = self._shortest_paths(np.clip(y[self._table] @ [1, 1, -2], 0, 1))
        found: dict[frozenset[int], Cycle] = {}
        for start in np.flatnonzero(distances.diagonal(count) < 1 - CYCLE_VIOLATION).tolist():
            path = [start]
            while path[-1] != start + count:
                path.append(int(following[path[-1], start + count]))
            steps = zip(path, path[1:], strict=False)
            cycle = tuple((self.corners[a % count], (a < count) != (b < count)) for a, b in steps)
            if len(dict(cycle)) == len(cycle) > 3:
                found[frozenset(dict(cycle))] = cycle
        return list(found.values())

    def _shortest_paths(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By Floyd and Warshall: the distances, and for each pair the vertex that follows the first on their path."""
        count = len(self.corners)
        plain, crossed = np.full((2, count, count), np.inf, dtype=np.float32)
        for a, b in (self._ends, self._ends[::-1]):
            plain[a, b] = lengths + EDGE_TOLL
            crossed[a, b] = 1 - lengths + EDGE_TOLL
        distances = np.block([[plain, crossed], [crossed, plain]])
        following = np.tile(np.arange(2 * count, dtype=np.int16), (2 * count, 1))
        for k in range(2 * count):
            through = distances[:, k, None] + distances[k]
            is_shorter = through < distances
            np.copyto(distances, through, where=is_shorter)
            np.copyto(following, following[:, k, None].copy(), where=is_shorter)
        return distances, following

    def on(self, cuts: Sequence[Cycle], least: np.ndarray, most: np.ndarray) -> Rows:
        return Rows.of(list(map(self._row, cuts)))

    def _row(self, cycle: Cycle) -> dict[int, float]:
        row = {0: -1.0} | {self.columns[i,]: 0.0 for i, _ in cycle}
        for (i, is_crossed), (j, _) in zip(cycle, (*cycle[1:], cycle[0]), strict=True):
            sign = -1 if is_crossed else 1
            row[0] += is_crossed
            row[self.columns[i,]] += sign
            row[self.columns[j,]] += sign
            row[self.columns[times((i,), (j,))]] = -2 * sign
        return row

    def products(self, cut: Cycle, intervals: Box) -> Weighted:
        """In an odd triangle, the lengths add up to 3 at two opposite vertices of the cube, and to 1 at the others.

        So their sum less 1 is twice the two products of sides that are 1 at those vertices. There each edge has the
        length 1, which fixes the second and the third corner from the first.
        """
        (hub, has_crossed), *rim = cut
        products = []
        for (i, is_crossed), (j, _) in zip(rim, rim[1:], strict=False):
            for is_upper in (False, True):
                second = is_upper == has_crossed
                sides = Side((hub,), is_upper), Side((i,), second), Side((j,), second == is_crossed)
                products.append((ValidRow(sides), fmpq(2)))
            has_crossed ^= is_crossed
        return products
