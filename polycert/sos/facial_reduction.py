"""Exact facial reduction from signs and 2 x 2 minors. It never changes which bounds can be proved."""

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


class _Entries:
    """Every term that an entry (i, j), i <= j, of a Gram matrix puts into an equation."""

    def __init__(self, system: System) -> None:
        place = {m: r for r, m in enumerate(system.target)}
        self.starts = np.cumsum([0, *(block.size for block in system.blocks)])
        images = [image for block in system.blocks for image in block.images]
        rows = np.array([place.setdefault(m, len(place)) for image in images for m in image], dtype=np.intp)
        values = np.array([c for image in images for c in image.values()], dtype=object)
        lengths = np.array([len(image) for image in images], dtype=np.intp)
        parts, first_image = [np.zeros((3, 0), dtype=np.intp)], 0
        for start, block in zip(self.starts, system.blocks, strict=False):
            i, j = np.nonzero(np.tri(block.size, dtype=bool).T)
            parts.append(np.array([i + start, j + start, block.index[i, j] + first_image]))
            first_image += len(block.images)
        i, j, image = np.concatenate(parts, axis=1)
        counts = lengths[image]
        term = np.arange(counts.sum()) + np.repeat(np.cumsum(lengths)[image] - np.cumsum(counts), counts)
        self.i, self.j, self.row, self.value = np.repeat(i, counts), np.repeat(j, counts), rows[term], values[term]
        self.positive = (values > 0).astype(bool)[term]
        self.target = np.array([*system.target.values(), *[fmpq(0)] * (len(place) - len(system.target))], dtype=object)
        self.sign = (self.target > 0).astype(int) - (self.target < 0).astype(int)
        self.bound = np.ones(len(place), dtype=bool)  # equations that no free variable can settle
        self.bound[[place[m] for p in (*system.free, *system.ball) for m in p if m in place]] = False

    def count(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self.row[chosen], minlength=len(self.sign))


class _Infeasible(Exception):
    pass


class _Pruner:
    def __init__(self, system: System) -> None:
        self.entries = _Entries(system)
        self.alive = np.ones(self.entries.starts[-1], dtype=bool)
        self.kernels: dict[tuple[int, int], tuple[fmpq, fmpq]] = {}  # X[:, i] * a + X[:, j] * b = 0
        self.seen: set[tuple] = set()

    def step(self) -> bool:
        """Whether anything was learnt."""
        e = self.entries
        live, diagonal = self.alive[e.i] & self.alive[e.j], e.i == e.j
        mixed, up, down = (e.count(live & kind) for kind in (~diagonal, diagonal & e.positive, diagonal & ~e.positive))
        definite = e.bound & (mixed == 0) & ((up == 0) | (down == 0))
        if (definite & (((e.sign > 0) & (up == 0)) | ((e.sign < 0) & (down == 0)))).any():
            raise _Infeasible
        capping = live & definite[e.row]
        dead = e.i[capping & (e.sign == 0)[e.row]]
        self.alive[dead] = False
        return bool(len(dead)) or self._minors(capping, live & (e.bound & (mixed == 1) & (up + down == 0))[e.row])

    def _minors(self, capping: np.ndarray, fixed: np.ndarray) -> bool:
        """X[i, j] is fixed and X[i, i], X[j, j] are capped: if the minor can only be 0, both caps are met."""
        e, learnt = self.entries, False
        cap = np.full(len(self.alive), -1)
        cap[e.i[capping]] = np.flatnonzero(capping)
        for k in np.flatnonzero(fixed & (e.sign != 0)[e.row] & (cap[e.i] >= 0) & (cap[e.j] >= 0)):
            first, second = cap[e.i[k]], cap[e.j[k]]
            if (k, first, second) in self.seen:
                continue
            self.seen.add((k, first, second))
            a, c, twice = (e.target[e.row[t]] / e.value[t] for t in (first, second, k))
            if twice**2 > 4 * a * c:
                raise _Infeasible
            if twice**2 == 4 * a * c:
                self.kernels[e.i[k], e.j[k]] = (twice / 2, -a)
                for met in (first, second):
                    self.alive[e.i[capping & (e.row == e.row[met]) & (e.i != e.i[met])]] = False
                learnt = True
        return learnt


def pruned(system: System) -> System | None:
    """The system on a smaller face that holds all its solutions, or None if it provably has none."""
    while True:
        pruner = _Pruner(system)
        try:
            while pruner.step():
                system.clock.check()
        except _Infeasible:
            return None
        starts, kernels, blocks = pruner.entries.starts, defaultdict(list), []
        for (i, j), (a, b) in pruner.kernels.items():
            kernels[int(np.searchsorted(starts, i, side="right")) - 1].append({i: a, j: b})
        for k, block in enumerate(system.blocks):
            kept = np.flatnonzero(pruner.alive[starts[k] : starts[k + 1]]).tolist()
            kernel = [[vector.get(starts[k] + i, fmpq(0)) for i in kept] for vector in kernels[k]]
            blocks.append(block.keeping(kept).orthogonal_to(kernel, system))
        before, system = starts[-1], system.with_blocks(blocks)
        if not pruner.kernels or before == sum(block.size for block in blocks):
            return system if system.is_consistent else None
