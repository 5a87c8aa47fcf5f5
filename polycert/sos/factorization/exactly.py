"""From factors in floats to squares that add up exactly. The residual is paid for from a margin on the diagonal."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz_mat

from ...certificate.contents import Polynomial
from ...exact.polynomials import Poly, combine, fraction, fractions, power_below
from ...reductions.scaling import Scaling
from .tables import Tables

Square = tuple[Fraction, Polynomial]

_LIMB = 18  # bits: products of two, and sums of thousands of those, are exact in doubles
_MOST_BITS = 52


class Rounded(NamedTuple):
    """The factor step * integers."""

    integers: np.ndarray
    step: fmpq


def rounded(factor: np.ndarray, error: float) -> Rounded:
    """Triangular, and so fine that the entries of its Gram matrix move by about `error`."""
    lower = np.asarray(np.linalg.qr(factor.T, mode="r")).T
    size = max(float(np.linalg.norm(lower, axis=1).max()), 1e-150)
    step = power_below(max(error / size, size / 2**_MOST_BITS))
    return Rounded(np.rint(lower / float(step)).astype(np.int64), step)


def expanded(factor: Rounded, tables: Tables) -> Poly:
    limbs, rest = [], factor.integers
    while rest.any():
        limbs.append((rest + 2 ** (_LIMB - 1)) % 2**_LIMB - 2 ** (_LIMB - 1))
        rest = (rest - limbs[-1]) >> _LIMB
    index = tables.gram[: len(rest), : len(rest)].ravel()
    sums, floats = np.zeros(index.max() + 1, dtype=object), [limb.astype(float) for limb in limbs]
    for k, a in enumerate(floats):
        for j, b in enumerate(floats[: k + 1]):
            part = np.zeros(len(sums), dtype=np.int64)
            np.add.at(part, index, (a @ b.T).astype(np.int64).ravel())
            sums += part.astype(object) << (_LIMB * (k + j) + (k != j))
    weight = factor.step**2
    return {m: c * weight for m, c in zip(tables.monomials, sums.tolist(), strict=False) if c}


class Margin:
    """Each monomial is charged to one entry of the Gram matrix: a square to the diagonal, and the others evenly."""

    def __init__(self, tables: Tables) -> None:
        self.tables, size = tables, len(tables.gram)
        order = np.concatenate([np.arange(size) * (size + 1), np.random.default_rng(0).permutation(size * size)])
        chosen = np.empty(len(tables.rows), dtype=int)
        chosen[tables.gram.ravel()[order[::-1]]] = order[::-1]
        self.first, self.second = np.divmod(chosen, size)

    def needed(self, residual: np.ndarray) -> float:
        halves = np.abs(residual) / 2
        return float((np.bincount(self.first, halves) + np.bincount(self.second, halves)).max())

    def absorbing(self, rest: Poly, room: list[fmpq]) -> list[tuple[fmpq, int, int, int]] | None:
        """(w, i, j, s) for w * (v_i + s * v_j)^2. They add up to `rest` and the `room` on the diagonal."""
        places, found = self.tables.places(rest), []
        for c, i, j in zip(rest.values(), self.first[places].tolist(), self.second[places].tolist(), strict=True):
            if i == j:
                room[i] += c
            else:
                found.append((weight := abs(c) / 2, i, j, 1 if c > 0 else -1))
                room[i] -= weight
                room[j] -= weight
        return found + [(left, i, i, 0) for i, left in enumerate(room) if left] if min(room) >= 0 else None


class Writer:
    """Squares in the frame's monomials, as squares with whole coefficients in the user's variables."""

    def __init__(self, scaling: Scaling, tables: Tables) -> None:
        self.basis = tables.monomials[: len(tables.gram)]
        images = [scaling.to_user.monomial(m) for m in self.basis]
        self.bottom = math.lcm(*{int(c.q) for p in images for c in p.values()})
        self.images = [{m: c * self.bottom for m, c in p.items()} for p in images]
        self.is_scaling = all(list(p) == [m] for p, m in zip(images, self.basis, strict=True))

    @cached_property
    def _signed(self) -> dict[int, list[Polynomial]]:
        return {s: [fractions({m: s * c for m, c in p.items()}) for p in self.images] for s in (1, -1)}

    def factor(self, factor: Rounded, scale: fmpq) -> list[Square]:
        size, integers = len(factor.integers), factor.integers.T
        if self.is_scaling:
            rows = (
                integers
                * np.array([int(p[m].p) for p, m in zip(self.images[:size], self.basis, strict=False)], dtype=object)
            ).tolist()
        else:
            change = fmpz_mat([[p.get(m, fmpq(0)).p for m in self.basis[:size]] for p in self.images[:size]])
            rows = [list(map(int, row)) for row in (fmpz_mat(integers.tolist()) * change).tolist()]
        weight = fraction(scale * (factor.step / self.bottom) ** 2)
        return [
            (weight, {m: Fraction(c) for m, c in zip(self.basis, row, strict=False) if c}) for row in rows if any(row)
        ]

    def binomials(self, listed: Sequence[tuple[fmpq, int, int, int]], scale: fmpq) -> list[Square]:
        def binomial(i: int, j: int, s: int) -> Polynomial:
            if self.is_scaling and s:
                return self._signed[1][i] | self._signed[s][j]
            return fractions(combine([(1, self.images[i]), (s, self.images[j])]))

        scale /= self.bottom**2
        return [(fraction(w * scale), binomial(i, j, s)) for w, i, j, s in listed]
