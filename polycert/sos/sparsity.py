"""Structure that splits a relaxation into small blocks: cliques of variables and of terms, and sign symmetries."""

import heapq
import itertools
from collections.abc import Iterable, Iterator

from ..certificate.contents import Monomial
from ..exact.polynomials import variables_of
from ..model.program import Program

Clique = tuple[int, ...]


def chordal_cliques(program: Program) -> list[Clique]:
    """Correlative sparsity: variables meet if they share a term of the objective, or a constraint."""
    return cliques_of(program.size, [*program.objective, *map(variables_of, program.constraints)])


def cliques_of(size: int, groups: Iterable[Iterable[int]]) -> list[Clique]:
    """The maximal cliques of a chordal extension, by minimum degree, of the graph of variables that meet.

    The variable with the fewest neighbours is eliminated, and its neighbours are joined to each other. It forms a
    clique with them. The cliques have the running intersection property: each meets those before it within a single
    one of them.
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


def _splits(m: Monomial, size: int) -> Iterator[tuple[Monomial, Monomial]]:
    """Each way to write m as a product whose first factor has this degree."""
    for chosen in dict.fromkeys(itertools.combinations(m, size)):
        rest = list(m)
        for i in chosen:
            rest.remove(i)
        yield chosen, tuple(rest)


def bases_by_terms(basis: list[Monomial], weight: Iterable[Monomial], terms: set[Monomial]) -> list[list[Monomial]]:
    """Two monomials meet if their product times a term of the weight is among `terms` (Wang, Magron and Lasserre)."""
    place = {m: k for k, m in enumerate(basis)}
    half = len(basis[-1])
    factors = set(weight)
    sizes = set(map(len, factors))
    products = {rest for m in terms for size in sizes for own, rest in _splits(m, size) if own in factors}
    edges = []
    for m in products:
        for size in range(max(0, len(m) - half), len(m) // 2 + 1):
            edges += [(place[a], place[b]) for a, b in _splits(m, size) if a in place and b in place]
    return [[basis[k] for k in clique] for clique in cliques_of(len(basis), edges)]


class SignClasses:
    """Monomials of one class change sign together under every flip of signs that keeps the given monomials.

    Averaging a proof over these flips removes every product of two classes, so Gram matrices split by class (Löfberg).
    The class of a monomial is its vector of exponents modulo 2, as bits, reduced by those of the given monomials.
    """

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
