"""Structure that splits a relaxation into small blocks: cliques of variables, and sign symmetries."""

import heapq
from collections.abc import Iterable

from ..certificate.claim import Monomial
from ..exact.polynomials import variables_of
from ..exact.program import Program

Clique = tuple[int, ...]


def chordal_cliques(program: Program) -> list[Clique]:
    """Variables meet in a term of the objective, and in a constraint."""
    return cliques_of(program.size, [*program.objective, *map(variables_of, program.constraints)])


def cliques_of(size: int, groups: Iterable[Iterable[int]]) -> list[Clique]:
    """The maximal cliques of a chordal extension, by minimum degree, of the graph of variables that meet.

    Each clique meets those before it within a single one of them.
    """
    near: list[set[int]] = [set() for _ in range(size)]
    for group in set(map(frozenset, groups)):
        for i in group:
            near[i] |= group - {i}
    heap = sorted((len(others), i) for i, others in enumerate(near))
    cliques: list[set[int]] = []
    homes: dict[frozenset[int], int] = {}  # what is left of a clique is not a new one
    last_use: dict[int, int] = {}
    done: set[int] = set()
    while heap:
        count, i = heapq.heappop(heap)
        if i in done or count != len(near[i]):
            continue
        done.add(i)
        clique = near[i] | {i}
        home = homes.pop(frozenset(clique), len(cliques))
        homes[frozenset(near[i])] = home
        last_use[home] = len(done)
        if home == len(cliques):
            cliques.append(clique)
        for j in near[i]:
            near[j] = (near[j] | near[i]) - {i, j}
            heapq.heappush(heap, (len(near[j]), j))
    return [tuple(sorted(cliques[k])) for k in sorted(last_use, key=last_use.__getitem__, reverse=True)]


class SignClasses:
    """Monomials of one class change sign together under every flip of signs that keeps the given monomials."""

    def __init__(self, kept: Iterable[Monomial]) -> None:
        self._parities: dict[int, int] = {}
        for m in kept:
            if parity := self.of(m):
                self._parities[parity.bit_length()] = parity

    def of(self, m: Monomial) -> int:
        """0 for a monomial that no symmetry changes."""
        parity = result = 0
        for i in m:
            parity ^= 1 << i
        while parity:
            top = parity.bit_length()
            if top in self._parities:
                parity ^= self._parities[top]
            else:
                parity ^= 1 << top - 1
                result |= 1 << top - 1
        return result
