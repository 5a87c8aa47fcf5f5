"""From factors in floats to squares that add up exactly. The residual is paid for from a margin on the diagonal."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...exact.polynomials import Poly, power_below
from ...reductions.scaling import Binomial
from ...tolerances import sos as tol
from .tables import Tables

_LIMB = 18  # bits: products of two, and sums of thousands of those, are exact in doubles
_MOST_BITS = 52


class Rounded(NamedTuple):
    """The factor step * integers."""

    integers: np.ndarray
    step: fmpq


def rounded(factor: np.ndarray, error: float) -> Rounded:
    """Triangular, and so fine that the entries of its Gram matrix move by about `error`."""
    lower = np.asarray(np.linalg.qr(factor.T, mode="r")).T
    size = max(float(np.linalg.norm(lower, axis=1).max()), tol.TINY_LENGTH)
    step = power_below(max(error / size, size / 2**_MOST_BITS))
    return Rounded(np.rint(lower / float(step)).astype(np.int64), step)


def expanded(factor: Rounded, tables: Tables) -> Poly:
    """The polynomial v' L L' v, exactly.

    The integers are split into limbs of a few bits, whose products BLAS forms in doubles without error.
    """
    limbs = []
    rest = factor.integers
    while rest.any():
        limbs.append((rest + 2 ** (_LIMB - 1)) % 2**_LIMB - 2 ** (_LIMB - 1))
        rest = (rest - limbs[-1]) >> _LIMB
    index = tables.gram[: len(rest), : len(rest)].ravel()
    sums = np.zeros(index.max() + 1, dtype=object)
    floats = [limb.astype(float) for limb in limbs]
    for k, a in enumerate(floats):
        for j, b in enumerate(floats[: k + 1]):
            part = np.zeros(len(sums), dtype=np.int64)
            np.add.at(part, index, (a @ b.T).astype(np.int64).ravel())
            sums += part.astype(object) << (_LIMB * (k + j) + (k != j))  # the pair (j, k) doubles it
    weight = factor.step**2
    return {m: c * weight for m, c in zip(tables.monomials, sums.tolist(), strict=False) if c}


class Margin:
    """Pays for a residual from the Gram matrix's diagonal, by c · a · b = |c|/2 · ((a ± b)² − a² − b²).

    Each monomial is charged to one entry (first, second): a square to the diagonal, and the others to an entry drawn at
    random, so that the rows are charged evenly.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        size = len(tables.gram)
        order = np.concatenate([np.arange(size) * (size + 1), np.random.default_rng(0).permutation(size * size)])
        chosen = np.empty(len(tables.rows), dtype=int)
        chosen[tables.gram.ravel()[order[::-1]]] = order[::-1]
        self.first, self.second = np.divmod(chosen, size)

    def needed(self, residual: np.ndarray) -> float:
        """The most that this residual takes from any diagonal entry."""
        halves = np.abs(residual) / 2
        return float((np.bincount(self.first, halves) + np.bincount(self.second, halves)).max())

    def absorbing(self, rest: Poly, room: list[fmpq]) -> list[Binomial] | None:
        """Squares that add up to `rest` plus the `room` on the diagonal, or None if that room is too small."""
        places = self.tables.places(rest)
        found = []
        for c, i, j in zip(rest.values(), self.first[places].tolist(), self.second[places].tolist(), strict=True):
            if i == j:
                room[i] += c
            else:
                weight = abs(c) / 2
                found.append((weight, i, j, 1 if c > 0 else -1))
                room[i] -= weight
                room[j] -= weight
        return found + [(left, i, i, 0) for i, left in enumerate(room) if left] if min(room) >= 0 else None
