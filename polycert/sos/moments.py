"""Reading a moment vector: its mean, the rank tests, and its atoms. All of this is numerical evidence.

The moment matrix M_t holds the moments of a · b, for monomials a and b of degree ≤ t. If rank M_t = rank M_(t−d), with
2d at least the degree of each constraint, the moments are those of a measure on that many feasible points (Curto and
Fialkow's flat extension theorem). These atoms are then minimizers, and the relaxation is tight.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from ..certificate.contents import Monomial
from ..exact.ideal import Ideal
from ..exact.linear import best_columns
from ..exact.polynomials import degree, monomials, power_of_two, times
from ..model.program import Program
from ..reductions.scaling import Scaling
from ..solvers.conic import Solution
from ..tolerances import sos as tol
from ..tolerances.results import RANK
from .sparsity import Clique
from .structure import Structure
from .system import System

_MOST_ROWS = 400  # of a moment matrix that is examined
_MOST_ATOMS, _MOST_SPARSE_ATOMS = 64, 4  # with one clique, and with several
_GUESSED_DIRECTIONS = 4


def _rank(matrix: np.ndarray, tolerance: float = RANK, earlier: np.ndarray | None = None) -> int:
    """The numerical rank. A small eigenvalue that has fallen fast since an `earlier` iterate counts as zero."""
    values = np.linalg.eigvalsh(matrix)
    counts = values > tolerance * values[-1]
    if earlier is not None:
        is_small = values < tolerance**0.5 * values[-1]
        counts &= ~(is_small & (tol.FADING * values < np.linalg.eigvalsh(earlier)))
    return int(counts.sum())


def _extracted(clique: Clique, order: int, matrix: np.ndarray, rank: int) -> np.ndarray:
    """The atoms of a flat moment matrix M of this order, one in each row (after Henrion and Lasserre).

    Let W' M₋ W = I on the range of the matrix M₋ of one order less, and let Mᵢ hold the moments of xᵢ · a · b. Then the
    matrices W' Mᵢ W commute, and their joint eigenvalues are the atoms. A random mixture has their eigenvectors.
    """
    place = {m: i for i, m in enumerate(monomials(clique, order))}
    lower = monomials(clique, order - 1)
    values, vectors = np.linalg.eigh(matrix[: len(lower), : len(lower)])
    whiten = vectors[:, -rank:] / np.sqrt(values[-rank:])
    shifts = [whiten.T @ matrix[[place[times(m, (i,))] for m in lower], : len(lower)] @ whiten for i in clique]
    mixture = np.tensordot(np.random.default_rng(0).normal(size=len(clique)), shifts, 1)
    joint = np.linalg.eigh(mixture)[1]
    return np.array([np.diag(joint.T @ shift @ joint) for shift in shifts]).T


@dataclass(frozen=True, eq=False)
class Moments:
    """The moment side's solution y, which has an entry for each of the system's rows."""

    program: Program
    structure: Structure
    system: System
    y: np.ndarray
    earlier: "Moments | None" = None  # from an iterate with a much larger error

    @cached_property
    def _ideal(self) -> Ideal:
        return self.system.ideal.unhurried()

    def of(self, m: Monomial) -> float:
        """The moment of any monomial, or NaN if facial reduction has removed it."""
        system = self.system
        if system.signs and system.signs.of(m):
            return 0.0
        reduced = self._ideal.reduce({m: fmpq(1)})
        return sum(float(c) * self.y[system.rows[n]] if n in system.rows else math.nan for n, c in reduced.items())

    @cached_property
    def mean(self) -> np.ndarray:
        """The paper's u = pi(y)."""
        return np.array([self.of((i,)) for i in range(self.program.size)], dtype=float)

    @cached_property
    def spread(self) -> np.ndarray:
        """The standard deviation of each variable."""
        squares = np.array([self.of((i, i)) for i in range(self.program.size)], dtype=float)
        return np.sqrt(np.maximum(np.nan_to_num(squares - self.mean**2, nan=1.0), 0))

    def reach(self) -> np.ndarray:
        """The size of each variable, judged by its highest even moment that is known."""
        sizes = np.ones(self.program.size)
        for i, k in itertools.product(range(self.program.size), range(1, self.program.least_order + 1)):
            if (moment := self.of((i,) * 2 * k)) > 0:
                sizes[i] = moment ** (0.5 / k)
        # One variable near 0 is no reason to zoom in.
        return np.maximum(sizes, 1) if sizes.max() > tol.NEAR_ORIGIN else sizes

    def _matrices(self, clique: Clique, order: int) -> list[np.ndarray]:
        """M_0, M_1, ... for as long as every entry is known."""
        top = max(t for t in range(order + 1) if t < 2 or math.comb(len(clique) + t, t) <= _MOST_ROWS)
        basis = monomials(clique, top)
        products = [[times(a, b) for b in basis] for a in basis]
        known = {m: self.of(m) for m in {m for row in products for m in row}}
        full = np.array([[known[m] for m in row] for row in products], dtype=float)
        nested = (full[:n, :n] for n in (math.comb(len(clique) + t, t) for t in range(top + 1)))
        return [matrix for matrix in nested if np.isfinite(matrix).all()]

    @cached_property
    def _nested(self) -> list[list[np.ndarray]]:
        return [self._matrices(*part) for part in self.structure.parts()]

    @cached_property
    def _truncations(self) -> list[tuple[int, bool]]:
        """For each clique, the rank of the first flat truncation, or else of the full matrix, and which it is."""
        step = max([1, *((degree(g) + 1) // 2 for g in self.program.constraints)])
        found = []
        for nested, before in zip(self._nested, (self.earlier or self)._nested, strict=True):
            ranks = [_rank(matrix, RANK, old) for matrix, old in zip(nested, before, strict=False)] or [0]
            first = max(step, min(self.program.least_order, len(ranks) - 1))
            flat = [ranks[t] for t in range(first, len(ranks)) if ranks[t] == ranks[t - step]]
            found.append((flat[0], True) if flat else (ranks[-1], False))
        return found

    @property
    def rank(self) -> int:
        return max(rank for rank, _ in self._truncations)

    @property
    def flat(self) -> bool:
        return all(flat for _, flat in self._truncations)

    def _atoms(self, clique: Clique, nested: list[np.ndarray]) -> np.ndarray:
        """Those of the first truncation that looks flat, at a strict and then at a loose tolerance."""
        for tolerance in (RANK, RANK**0.5):
            for t in range(1, len(nested)):
                rank = _rank(nested[t], tolerance)
                if rank == _rank(nested[t - 1], tolerance):
                    return _extracted(clique, t, nested[t], rank)
        return self._guesses(clique, nested)

    def _guesses(self, clique: Clique, nested: list[np.ndarray]) -> np.ndarray:
        """Where nothing is flat: the mean, one standard deviation along a few well-spread directions."""
        mean = np.nan_to_num(self.mean[list(clique)])
        if len(nested) < 2:
            return mean[None, :]
        covariance = nested[1][1:, 1:] - np.outer(mean, mean)
        chosen = best_columns(covariance)[:_GUESSED_DIRECTIONS]
        steps = [covariance[i] / math.sqrt(max(covariance[i, i], tol.TINY_VARIANCE)) for i in chosen]
        return np.array([mean + sign * step for step in steps for sign in (1, -1)])

    def atoms(self) -> list[np.ndarray]:
        """Likely minimizers, to be polished and checked. Each clique continues with the atom that fits best."""
        cliques = self.structure.cliques
        parts = [(list(c), self._atoms(c, nested)) for c, nested in zip(cliques, self._nested, strict=True)]
        most = _MOST_ATOMS if len(parts) == 1 else _MOST_SPARSE_ATOMS
        points = []
        for choice in range(min(max(len(atoms) for _, atoms in parts), most)):
            point = np.full(self.program.size, np.nan)
            for clique, atoms in parts:
                atoms = np.roll(atoms, -choice, axis=0)
                misfit = np.nansum((atoms - point[clique]) ** 2, axis=1).round(4)
                point[clique] = np.where(np.isnan(point[clique]), atoms[misfit.argmin()], point[clique])
            points.append(point)
        return points


def moments_of(program: Program, structure: Structure, system: System, solution: Solution) -> Moments:
    """Of the best iterate, beside a much coarser one that shows which eigenvalues are fading."""
    best = solution.best
    assert best
    before = itertools.takewhile(lambda it: it is not best, solution.iterates)
    coarser = [it for it in before if it.error > tol.COARSER * best.error and len(structure.cliques) == 1]
    earlier = Moments(program, structure, system, coarser[-1].y) if coarser else None
    return Moments(program, structure, system, best.y, earlier)


def scaling_of_moments(scaling: Scaling, moments: Moments | None) -> Scaling | None:
    """A scaling in which these moments would be near 1, if that is much unlike this one."""
    if moments is None:
        return None
    bits = np.log2(np.clip(moments.reach(), 2.0**-20, 2.0**40))
    if np.abs(bits).max() < tol.UNLIKE_BITS:
        return None
    return scaling.moved([fmpq(0)] * len(bits), [power_of_two(b) for b in bits.tolist()])
