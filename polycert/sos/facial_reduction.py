"""Exact facial reduction: restricting the Gram matrices to a face of the cone that holds every solution.

Rounding needs Gram matrices in the interior of the cone. If every solution is singular, its known kernel must be taken
out first (Borwein and Wolkowicz). `through` gets a kernel from known minimizers, and `pruned` from the signs in the
equations and from 2 × 2 minors. Neither changes which bounds can be proved. `rounding.faces` guesses further kernels
from a solver's duals.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from ..exact.polynomials import Point, Poly, evaluate
from .system import System


class AlgebraicPoint(NamedTuple):
    """A point whose coordinates are polynomials in a root α of the irreducible polynomial `modulus`."""

    coordinates: Sequence[fmpq_poly]
    modulus: fmpq_poly

    def value(self, p: Poly) -> fmpq_poly:
        """p at this point, as a polynomial in α of a lower degree than the modulus."""
        terms = (math.prod((self.coordinates[i] for i in m), start=fmpq_poly([c])) for m, c in p.items())
        return sum(terms, fmpq_poly([])) % self.modulus


def _components(p: Poly, point: Point | AlgebraicPoint) -> list[fmpq]:
    """The rationals c with p(point) = c[0] + c[1] α + c[2] α² + ... At a rational point there is only c[0]."""
    if not isinstance(point, AlgebraicPoint):
        return [evaluate(p, point)]
    value = point.value(p)
    return [value[k] for k in range(point.modulus.degree())]


def through(system: System, minimizers: Sequence[Point | AlgebraicPoint]) -> System:
    """Restrict the Gram matrices to the face on which every square vanishes at the `minimizers`.

    These are feasible points at which the target is zero. The target is Σ g · v'Xv with no negative term, so at such
    a point u each block has g(u) = 0 or X v(u) = 0. If v(u) = Σ αᵏ vₖ is algebraic, a rational X has X vₖ = 0 for
    every k, because the powers of α are independent over the rationals.
    """
    blocks = []
    for block in system.blocks:
        kernel: list[Sequence[fmpq]] = []
        for point in minimizers:
            if any(_components(block.weight, point)):
                kernel += zip(*(_components(b, point) for b in block.basis), strict=True)
        blocks.append(block.orthogonal_to([row for row in kernel if any(row)], system))
    return system.with_blocks(blocks)


class _GramTerms:
    """Every term that an entry (i, j), i ≤ j, of a Gram matrix puts into an equation, as arrays.

    The rows of all blocks are numbered through. The term t puts value[t] · X[i[t], j[t]] into equation[t].
    """

    def __init__(self, system: System) -> None:
        number = {m: k for k, m in enumerate(system.target)}
        images = [image for block in system.blocks for image in block.images]
        equations = np.array([number.setdefault(m, len(number)) for image in images for m in image], dtype=np.intp)
        values = np.array([c for image in images for c in image.values()], dtype=object)
        lengths = np.array(list(map(len, images)), dtype=np.intp)
        self.starts = np.cumsum([0, *(block.size for block in system.blocks)])
        i, j, image = self._entries(system)
        counts = lengths[image]
        term = np.arange(counts.sum()) + np.repeat(np.cumsum(lengths)[image] - np.cumsum(counts), counts)
        self.i, self.j = np.repeat(i, counts), np.repeat(j, counts)
        self.equation = equations[term]
        self.value = values[term]
        self.is_positive = (values > 0).astype(bool)[term]
        # For each equation: its right side, that side's sign, and whether no free variable can settle it.
        self.target = np.array([*system.target.values(), *[fmpq(0)] * (len(number) - len(system.target))], dtype=object)
        self.sign = (self.target > 0).astype(int) - (self.target < 0).astype(int)
        self.is_binding = np.ones(len(number), dtype=bool)
        self.is_binding[[number[m] for p in (*system.free, *system.ball) for m in p if m in number]] = False

    def _entries(self, system: System) -> np.ndarray:
        """For each entry of an upper triangle: i, j and the number of its image."""
        parts = [np.zeros((3, 0), dtype=np.intp)]
        first_image = 0
        for start, block in zip(self.starts, system.blocks, strict=False):
            i, j = np.nonzero(np.tri(block.size, dtype=bool).T)
            parts.append(np.array([i + start, j + start, block.index[i, j] + first_image]))
            first_image += len(block.images)
        return np.concatenate(parts, axis=1)

    def count(self, chosen: np.ndarray) -> np.ndarray:
        """How many of the chosen terms each equation has."""
        return np.bincount(self.equation[chosen], minlength=len(self.sign))


class _Infeasible(Exception):
    pass


class _Deductions:
    """The rows that are zero in every solution of a system, and the vectors that are in every solution's kernel."""

    def __init__(self, system: System) -> None:
        self.terms = _GramTerms(system)
        self.alive = np.ones(self.terms.starts[-1], dtype=bool)
        self.kernels: dict[tuple[int, int], tuple[fmpq, fmpq]] = {}  # X[:, i] * a + X[:, j] * b = 0
        self.seen: set[tuple] = set()

    def step(self) -> bool:
        """Apply the rule of signs, or failing that the rule of minors. Returns whether anything was learnt."""
        t = self.terms
        live = self.alive[t.i] & self.alive[t.j]
        diagonal = t.i == t.j
        mixed = t.count(live & ~diagonal)
        positive = t.count(live & diagonal & t.is_positive)
        negative = t.count(live & diagonal & ~t.is_positive)
        definite = t.is_binding & (mixed == 0) & ((positive == 0) | (negative == 0))
        if (definite & (((t.sign > 0) & (positive == 0)) | ((t.sign < 0) & (negative == 0)))).any():
            raise _Infeasible
        capping = live & definite[t.equation]
        dead = t.i[capping & (t.sign == 0)[t.equation]]
        self.alive[dead] = False
        fixing = live & (t.is_binding & (mixed == 1) & (positive + negative == 0))[t.equation]
        return bool(len(dead)) or self._minors(capping, fixing)

    def _minors(self, capping: np.ndarray, fixing: np.ndarray) -> bool:
        """The `capping` terms give X[i, i] ≤ a and X[j, j] ≤ c, and a `fixing` term gives 2 X[i, j] = `twice`."""
        t = self.terms
        learnt = False
        cap = np.full(len(self.alive), -1)
        cap[t.i[capping]] = np.flatnonzero(capping)
        for k in np.flatnonzero(fixing & (t.sign != 0)[t.equation] & (cap[t.i] >= 0) & (cap[t.j] >= 0)):
            first, second = cap[t.i[k]], cap[t.j[k]]
            if (k, first, second) in self.seen:
                continue
            self.seen.add((k, first, second))
            a, c, twice = (t.target[t.equation[own]] / t.value[own] for own in (first, second, k))
            if twice**2 > 4 * a * c:
                raise _Infeasible
            if twice**2 == 4 * a * c:
                self.kernels[t.i[k], t.j[k]] = (twice / 2, -a)
                for met in (first, second):  # a cap that is met leaves nothing for the rest of its equation
                    self.alive[t.i[capping & (t.equation == t.equation[met]) & (t.i != t.i[met])]] = False
                learnt = True
        return learnt

    def face(self, system: System) -> System:
        """The system without the zero rows, and orthogonal to the kernels."""
        starts = self.terms.starts
        kernels = defaultdict(list)
        for (i, j), (a, b) in self.kernels.items():
            kernels[int(np.searchsorted(starts, i, side="right")) - 1].append({i: a, j: b})
        blocks = []
        for k, block in enumerate(system.blocks):
            kept = np.flatnonzero(self.alive[starts[k] : starts[k + 1]]).tolist()
            kernel = [[vector.get(starts[k] + i, fmpq(0)) for i in kept] for vector in kernels[k]]
            blocks.append(block.keeping(kept).orthogonal_to(kernel, system))
        return system.with_blocks(blocks)


def pruned(system: System) -> System | None:
    """The system on a smaller face that holds all its solutions, or None if it provably has none.

    Two rules are applied until neither gives anything new.
    - Signs. An equation Σ cᵢ X[i, i] = r with every cᵢ > 0 caps each X[i, i] at r / cᵢ. If r = 0 their rows are zero,
      and if r < 0 there is no solution. This removes the monomials outside half the Newton polytope, among others.
    - Minors. If X[i, i] ≤ a, X[j, j] ≤ c and X[i, j] = b, then b² > a c leaves no solution, and b² = a c forces both
      caps to be met and b eᵢ − a eⱼ to be in the kernel.
    """
    while True:
        deductions = _Deductions(system)
        try:
            while deductions.step():
                system.clock.check()
        except _Infeasible:
            return None
        system = deductions.face(system)
        if not deductions.kernels or len(deductions.alive) == sum(block.size for block in system.blocks):
            return system if system.is_consistent else None
