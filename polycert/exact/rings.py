"""FLINT's polynomials, which factor, divide and substitute at the degrees that cleared quotients and roots reach.

The zero polynomial is false, so test an optional polynomial with `is None`. A sum that may be empty needs
`ring.constant(0)` as its start, or it is the number 0 and has no ring.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from ..limits import MAX_TERMS, TooMuchWork
from .polynomials import Poly

Exponents = tuple[int, ...]  # one for each variable: x0^2*x2 is (2, 0, 1)
Key = TypeVar("Key", bound=Hashable)


def ring_of(size: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(tuple(f"x{i}" for i in range(size)), "deglex")


def in_ring(p: Poly, ring: fmpq_mpoly_ctx) -> fmpq_mpoly:
    """From the sparse form that the rest of the search uses. `sparse` leads back."""
    return ring.from_dict({tuple(map(m.count, range(ring.nvars()))): c for m, c in p.items()})


def terms_of(p: fmpq_mpoly) -> dict[Exponents, fmpq]:
    return {tuple(map(int, m)): c for m, c in zip(p.monoms(), p.coeffs(), strict=True)}


def sparse(p: fmpq_mpoly) -> Poly:
    return {tuple(i for i, e in enumerate(m) for _ in range(e)): c for m, c in terms_of(p).items()}


def degree(p: fmpq_mpoly) -> int:
    return max(0, int(p.total_degree()))


def constant_term(p: fmpq_mpoly) -> fmpq:
    return p[(0,) * p.context().nvars()]


def is_homogeneous(p: fmpq_mpoly) -> bool:
    return len(set(map(sum, p.monoms()))) <= 1


def variables(*polynomials: fmpq_mpoly) -> set[int]:
    return {i for p in polynomials for i, e in enumerate(p.degrees()) if e > 0}


def grouped(p: fmpq_mpoly, key: Callable[[Exponents], Key]) -> dict[Key, fmpq_mpoly]:
    """The parts of p, by the key of each term."""
    parts: dict[Key, dict] = defaultdict(dict)
    for m, c in terms_of(p).items():
        parts[key(m)][m] = c
    return {name: p.context().from_dict(part) for name, part in parts.items()}


def coefficients(p: fmpq_mpoly, chosen: Sequence[int]) -> dict[Exponents, fmpq_mpoly]:
    """p as a polynomial in the chosen variables."""
    parts = grouped(p, lambda m: tuple(m[i] for i in chosen))
    return {m: part / monomial(p.context(), chosen, m) for m, part in parts.items()}


def monomial(ring: fmpq_mpoly_ctx, chosen: Sequence[int], powers: Sequence[int]) -> fmpq_mpoly:
    by_variable = dict(zip(chosen, powers, strict=True))
    return ring.from_dict({tuple(by_variable.get(i, 0) for i in range(ring.nvars())): 1})


def check_expansion(products: Iterable[Iterable[tuple[fmpq_mpoly, int]]], size: int, total: int) -> None:
    """Raise TooMuchWork if a sum of products of powers may have too many terms, since no deadline stops FLINT.

    The sum is a form of the degree `total` in `size` variables. A power k of n terms has at most C(n + k - 1, k).
    """
    if math.comb(size + total - 1, total) <= MAX_TERMS:
        return
    if sum(math.prod(math.comb(len(p) + k - 1, k) for p, k in powers if k) for powers in products) > MAX_TERMS:
        raise TooMuchWork("too many terms")


def ratio(p: fmpq_mpoly, q: fmpq_mpoly) -> fmpq | None:
    """The number p / q, if it is one."""
    if p.is_zero() or len(p) != len(q):
        return None
    number = p.leading_coefficient() / q.leading_coefficient()
    return number if p == q * number else None


def quotient(p: fmpq_mpoly, q: fmpq_mpoly) -> fmpq_mpoly | None:
    """p / q, if q divides p."""
    found, rest = divmod(p, q)
    return found if rest.is_zero() else None
