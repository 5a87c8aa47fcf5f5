"""The relaxations of one program, from the cheapest upwards, with what each would cost."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property

from ..exact.ideal import Ideal
from ..exact.polynomials import degree
from ..exact.program import Program
from ..limits import Clock
from .sparsity import Clique, chordal_cliques
from .structure import Structure, dense_structure, is_simple, multipliers, size_of

_FURTHER_ORDERS = 6
_MOST_MULTIPLIERS = 1_500  # in a relaxation with products
_MOST_REDUCED_BITS = 600  # of the nonlinear equalities' coefficients: dividing by longer ones makes numbers explode
_SPARSE_SECONDS = 0.3  # a dense relaxation that is quicker than this is not worth splitting
_COSTLY_SECONDS = 3.0  # above this, the weaker relaxation by terms is worth a first try
_MOST_BASIS, _FEW_INEQUALITIES = 25_000, 8  # for that one
_SPARSE_GAIN = 3  # nor is one that the cliques make less than this many times cheaper


class Hierarchy:
    def __init__(self, program: Program, order: int | None, clock: Clock, solver: str = "cvxopt") -> None:
        """With `order`, only the plain quadratic module of that order is on it."""
        self.program, self.is_plain, self.least = program, order is not None, order or program.least_order
        hard = [h for h in program.equalities if not is_simple(h)]
        self.reduces = sum(c.height_bits() for h in hard for c in h.values()) <= _MOST_REDUCED_BITS
        self.ideal = Ideal([h for h in program.equalities if self.reduces or is_simple(h)], 2, clock)
        self.size = cache(lambda shape: size_of(program, shape, self.ideal, solver))
        self.at = cache(lambda order: list(self._variants(order)))

    @cached_property
    def first(self) -> Structure:
        return next(self._variants(self.least))

    @cached_property
    def _cliques(self) -> tuple[Clique, ...]:
        return tuple(chordal_cliques(self.program))

    def _count(self, shape: Structure) -> int:
        return sum(1 for _ in multipliers(self.program, shape))

    def _has_few_terms(self, order: int) -> bool:
        program, rows = self.program, math.comb(self.program.size + order, order)
        if order != self.least or order < 2 or program.equalities or len(program.inequalities) > _FEW_INEQUALITIES:
            return False
        return rows <= _MOST_BASIS and sum(map(len, (program.objective, *program.inequalities))) <= 2 * rows

    def _variants(self, order: int) -> Iterator[Structure]:
        """By terms, by cliques, dense; each plain, then with products of constraints; last, with a denominator."""
        dense = replace(dense_structure(self.program, order), products=0 if self.is_plain else 1, reduces=self.reduces)
        sparse = replace(dense, cliques=self._cliques)
        splits = len(sparse.cliques) > 1 and self.size(dense).seconds > max(
            _SPARSE_SECONDS, _SPARSE_GAIN * self.size(sparse).seconds
        )
        if not self.is_plain and self._has_few_terms(order) and self.size(sparse).seconds > _COSTLY_SECONDS:
            by_terms = replace(dense, by_terms=True)
            yield from [by_terms] if _SPARSE_GAIN * self.size(by_terms).seconds < self.size(sparse).seconds else []
        for base in (sparse, dense) if splits else (dense,):
            yield base
            if self.is_plain:
                continue
            richest, count = base, self._count(base)
            for products in (2, 3):
                shape = replace(base, products=products)
                if math.comb(len(self.program.inequalities) // len(base.cliques), products) > 20 * _MOST_MULTIPLIERS:
                    break
                if count < (count := self._count(shape)) <= _MOST_MULTIPLIERS:
                    yield shape
                    richest = shape if products == 2 else richest
            if base is dense and self.reduces and 2 * order > degree(self.program.objective):
                yield replace(richest, denominator=True)

    def shapes(self, seconds: float) -> Iterator[Structure]:
        """Order by order, up to and including the first at which each is expected to take over `seconds`."""
        for order in range(self.least, self.least + (1 if self.is_plain else _FURTHER_ORDERS + 1)):
            yield from self.at(order)
            if all(self.size(shape).seconds > seconds for shape in self.at(order)):
                return
