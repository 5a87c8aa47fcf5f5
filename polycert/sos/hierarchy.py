"""The relaxations of one program, from the cheapest upwards, with what each would cost."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property

from ..exact.ideal import Ideal
from ..exact.polynomials import degree
from ..limits import Clock
from ..model.program import Program
from .sparsity import Clique, chordal_cliques
from .structure import Structure, dense_structure, is_simple, multipliers, size_of

_FURTHER_ORDERS = 6
_MOST_MULTIPLIERS = 1_500  # in a relaxation with products
_MOST_PRODUCTS = 20 * _MOST_MULTIPLIERS  # in a clique, that are listed to find those whose degree fits
_MOST_REDUCED_BITS = 600  # of the nonlinear equalities' coefficients: dividing by longer ones makes numbers explode
_SPARSE_SECONDS = 0.3  # a dense relaxation that is quicker than this is not worth splitting
_SPARSE_GAIN = 3  # nor is one that sparsity makes less than this many times cheaper
_COSTLY_SECONDS = 3.0  # above this, the weaker relaxation with term sparsity is worth a first try
_MOST_BASIS, _FEW_INEQUALITIES = 25_000, 8  # for that one


class Hierarchy:
    """Lasserre's hierarchy, with several structures on each level.

    `at(order)` lists one level, and `size(structure)` estimates a cost. Both remember their answers.
    """

    def __init__(self, program: Program, order: int | None, clock: Clock, solver: str = "cvxopt") -> None:
        """With `order`, there is only that level, and only the plain quadratic module on it."""
        self.program = program
        self.is_plain = order is not None
        self.least = order or program.least_order
        hard = [h for h in program.equalities if not is_simple(h)]
        self.reduces = sum(c.height_bits() for h in hard for c in h.values()) <= _MOST_REDUCED_BITS
        self.ideal = Ideal([h for h in program.equalities if self.reduces or is_simple(h)], 2, clock)
        self.size = cache(lambda structure: size_of(program, structure, self.ideal, solver))
        self.at = cache(lambda order: list(self._level(order)))

    @cached_property
    def first(self) -> Structure:
        return next(self._level(self.least))

    @cached_property
    def _cliques(self) -> tuple[Clique, ...]:
        return tuple(chordal_cliques(self.program))

    def _count(self, structure: Structure) -> int:
        return sum(1 for _ in multipliers(self.program, structure))

    def _has_few_terms(self, order: int) -> bool:
        program = self.program
        if order != self.least or order < 2 or program.equalities or len(program.inequalities) > _FEW_INEQUALITIES:
            return False
        rows = math.comb(program.size + order, order)
        return rows <= _MOST_BASIS and sum(map(len, (program.objective, *program.inequalities))) <= 2 * rows

    def _pays(self, sparse: Structure, full: Structure, least_seconds: float) -> bool:
        """Whether `full` takes over `least_seconds`, and `sparse` is much cheaper."""
        seconds = self.size(full).seconds
        return seconds > least_seconds and seconds > _SPARSE_GAIN * self.size(sparse).seconds

    def _with_products(self, base: Structure) -> Iterator[Structure]:
        """With products of two and of three inequalities, where that adds multipliers but not too many."""
        count = self._count(base)
        for products in (2, 3):
            if math.comb(len(self.program.inequalities) // len(base.cliques), products) > _MOST_PRODUCTS:
                return
            richer = replace(base, products=products)
            before, count = count, self._count(richer)
            if before < count <= _MOST_MULTIPLIERS:
                yield richer

    def _level(self, order: int) -> Iterator[Structure]:
        """Term sparsity, cliques, dense. The last two come plain and then with products. Last comes a denominator."""
        dense = replace(dense_structure(self.program, order), products=0 if self.is_plain else 1, reduces=self.reduces)
        sparse = replace(dense, cliques=self._cliques)
        by_terms = replace(dense, by_terms=True)
        if not self.is_plain and self._has_few_terms(order) and self._pays(by_terms, sparse, _COSTLY_SECONDS):
            yield by_terms
        bases = [sparse, dense] if len(sparse.cliques) > 1 and self._pays(sparse, dense, _SPARSE_SECONDS) else [dense]
        if self.is_plain:
            yield from bases
            return
        for base in bases:
            yield base
            richer = list(self._with_products(base))
            yield from richer
        if self.reduces and 2 * order > degree(self.program.objective):
            paired = replace(dense, products=2)
            yield replace(paired if paired in richer else dense, denominator=True)

    def shapes(self, seconds: float) -> Iterator[Structure]:
        """Level by level, up to and including the first at which each is expected to take over `seconds`."""
        for order in range(self.least, self.least + (1 if self.is_plain else _FURTHER_ORDERS + 1)):
            yield from self.at(order)
            if all(self.size(structure).seconds > seconds for structure in self.at(order)):
                return
