"""FLINT's polynomials, which factor, divide and substitute at the degrees that cleared quotients and roots reach."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from .polynomials import Poly, to_float

Exponents = tuple[int, ...]


def ring_of(size: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(tuple(f"x{i}" for i in range(size)), "deglex")


def in_ring(p: Poly, ring: fmpq_mpoly_ctx) -> fmpq_mpoly:
    return ring.from_dict({tuple(map(m.count, range(ring.nvars()))): c for m, c in p.items()})


def terms_of(p: fmpq_mpoly) -> dict[Exponents, fmpq]:
    return {tuple(map(int, m)): c for m, c in zip(p.monoms(), p.coeffs(), strict=True)}


def sparse(p: fmpq_mpoly) -> Poly:
    return {tuple(i for i, e in enumerate(m) for _ in range(e)): c for m, c in terms_of(p).items()}


def degree(p: fmpq_mpoly) -> int:
    return max(0, int(p.total_degree()))


def variables(*polynomials: fmpq_mpoly) -> set[int]:
    return {i for p in polynomials for i, e in enumerate(p.degrees()) if e > 0}


def grouped(p: fmpq_mpoly, key: Callable[[Exponents], Hashable]) -> dict[Any, fmpq_mpoly]:
    """The parts of p, by the key of each term."""
    parts: dict[Hashable, dict] = defaultdict(dict)
    for m, c in terms_of(p).items():
        parts[key(m)][m] = c
    return {name: p.context().from_dict(part) for name, part in parts.items()}


def coefficients(p: fmpq_mpoly, chosen: Sequence[int]) -> dict[Exponents, fmpq_mpoly]:
    """p as a polynomial in the chosen variables."""
    parts = grouped(p, lambda m: tuple(m[i] for i in chosen))
    return {m: part / monomial(p.context(), chosen, m) for m, part in parts.items()}


def monomial(ring: fmpq_mpoly_ctx, chosen: Sequence[int], powers: Sequence[int]) -> fmpq_mpoly:
    own = dict(zip(chosen, powers, strict=True))
    return ring.from_dict({tuple(own.get(i, 0) for i in range(ring.nvars())): 1})


def ratio(p: fmpq_mpoly, q: fmpq_mpoly) -> fmpq | None:
    """The number p / q, if it is one."""
    if p.is_zero() or len(p) != len(q):
        return None
    number = p.leading_coefficient() / q.leading_coefficient()
    return number if p == q * number else None


def quotient(p: fmpq_mpoly, q: fmpq_mpoly) -> fmpq_mpoly | None:
    whole, rest = divmod(p, q)
    return whole if rest.is_zero() else None


class Floating:
    """A polynomial in floats, at many points at once."""

    def __init__(self, p: fmpq_mpoly) -> None:
        self.powers = np.array([tuple(map(int, m)) for m in p.monoms()], dtype=int).reshape(-1, p.context().nvars())
        self.numbers = np.array([to_float(c) for c in p.coeffs()])

    def terms(self, points: np.ndarray) -> np.ndarray:
        found = np.tile(self.numbers, (len(points), 1)).astype(np.result_type(points, float))
        for i in np.flatnonzero(self.powers.any(axis=0)):
            found *= (points[:, i, None] ** np.arange(self.powers[:, i].max() + 1))[:, self.powers[:, i]]
        return found

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.terms(points).sum(axis=1)

    def relative(self, points: np.ndarray) -> np.ndarray:
        """As a share of the sizes of its terms, so that rounding errors are near 1e-16."""
        terms = self.terms(points)
        return terms.sum(axis=1) / (np.abs(terms).sum(axis=1) + 1e-300)
