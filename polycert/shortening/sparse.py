"""The same identity from few and short terms, by linear programs over the old terms and simple squares.

Each program minimizes the sum of length * share of the terms. The next one divides each cost by the share that its
term got, which drives small shares to 0 (Candès, Wakin and Boyd). The weights of each vertex are solved for exactly.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy.sparse import csc_array

from ..exact.linear import Preimage
from ..exact.polynomials import Poly, accumulate, combine, degree, hashable, multiply, scaled, to_float
from ..limits import Clock
from ..reductions.arguments import Fact, Identity, Summand
from ..reductions.symmetry import cyclic_shifts, permuted
from ..solvers.highs import solve_lp
from ..tolerances import inequalities as tol
from .length import normal, of_form, of_polynomial
from .squares import simple_squares

_MOST_COLUMNS = 4_000
_ROUNDS = 4
_LEAST_SHARE = 0.02  # of the largest; a term that has less, or none, is priced as if it had this


class _Column(NamedTuple):
    """Terms that get one weight, or else a monomial times an equality, with its sign."""

    value: Poly
    length: float
    terms: tuple[Summand, ...] = ()
    multiple: tuple[int, Poly] | None = None


def _key(term: Summand) -> Hashable:
    return tuple(sorted(map(id, term.facts))), hashable(term.squared)


def _candidates(terms: Sequence[Summand]) -> list[Summand]:
    """The terms themselves, and then the shortest simple squares in their place, each with the weight 1."""
    blocks: dict[Hashable, list[Summand]] = defaultdict(list)
    for term in terms:
        blocks[tuple(sorted(map(id, term.facts)))].append(term)
    new = [normal(own[0]._replace(squared=p)) for own in blocks.values() for p in simple_squares(own)]
    distinct = {_key(term): term._replace(weight=fmpq(1)) for term in [*map(normal, terms), *sorted(new, key=of_form)]}
    return list(distinct.values())[:_MOST_COLUMNS]


def _by_polynomial(terms: Sequence[Summand]) -> dict[Hashable, Fact]:
    return {hashable(fact.polynomial): fact for term in terms for fact in term.facts}


def _orbit(term: Summand, shifts: Sequence[Sequence[int]], facts: dict[Hashable, Fact]) -> tuple[Summand, ...]:
    """Its images, or none if one would need a fact that is not known."""
    images = {}
    for shift in shifts:
        keys = [hashable(permuted(fact.polynomial, shift)) for fact in term.facts]
        if not all(key in facts for key in keys):
            return ()
        image = normal(Summand(term.weight, tuple(map(facts.__getitem__, keys)), permuted(term.squared, shift)))
        images[_key(image)] = image
    return tuple(images.values())


def _term_columns(terms: Sequence[Summand], shifts: Sequence[Sequence[int]]) -> Iterator[_Column]:
    """A whole orbit is printed as one cyclic sum, so it is as long as one of its terms."""
    facts = _by_polynomial(terms)
    seen: set[Hashable] = set()
    for term in _candidates(terms):
        if _key(term) not in seen and (orbit := _orbit(term, shifts, facts) if shifts else (term,)):
            seen.update(map(_key, orbit))
            yield _Column(combine((1, image.expanded()) for image in orbit), of_form(term), orbit)


def _vertices(columns: list[_Column], target: Poly, clock: Clock) -> Iterator[list[int]]:
    """The columns that each program uses, the heaviest first."""
    rows = {m: k for k, m in enumerate({m for column in columns for m in column.value} | set(target))}
    entries = []
    for k, column in enumerate(columns):
        size = sum(map(abs, column.value.values()))
        entries += [(rows[m], k, to_float(c / size)) for m, c in column.value.items()]
    i, j, numbers = zip(*entries, strict=True)
    matrix = csc_array((numbers, (i, j)), shape=(len(rows), len(columns)))
    top = max(map(abs, target.values()))
    right = np.array([to_float(target.get(m, 0) / top) for m in rows])
    lengths = costs = np.array([column.length for column in columns])
    for _ in range(_ROUNDS):
        clock.check()
        ends = np.zeros(len(columns)), np.full(len(columns), np.inf)
        shares = solve_lp(costs, matrix, (right, right), ends, clock.remaining)
        if shares is None:
            return
        yield [k for k in np.argsort(-shares).tolist() if shares[k] > tol.IN_SUPPORT]
        costs = lengths / (shares / shares.max() + _LEAST_SHARE)


def _solutions(kept: Identity, columns: list[_Column], target: Poly, clock: Clock) -> Iterator[Identity]:
    """`kept` with weighted columns that add up to the target."""
    if not (columns := [column for column in columns if column.value]) or not target:
        return
    for support in _vertices(columns, target, clock):
        weights = Preimage([columns[k].value for k in support]).solve(target)
        if weights is None or min(weights.values()) < 0:
            continue
        terms, ideal = list(kept.terms), {j: dict(t) for j, t in kept.ideal.items()}
        for place, weight in weights.items():
            column = columns[support[place]]
            terms += [term._replace(weight=weight) for term in column.terms if weight]
            if column.multiple:
                accumulate(ideal.setdefault(column.multiple[0], {}), column.multiple[1], weight)
        yield Identity(terms, {j: t for j, t in ideal.items() if t}, {})


class Resolver:
    """Finds other forms of an identity in these equalities, of which the first `own` are printed."""

    def __init__(self, equalities: Sequence[Poly], own: int, size: int) -> None:
        """`size` counts the user's variables."""
        self.equalities, self.own, self.size = equalities, own, size

    def _multiples(self, identity: Identity) -> Iterator[_Column]:
        for j, t in identity.ideal.items():
            for multiplier in ({m: fmpq(sign)} for m in t for sign in (1, -1)):
                length = of_polynomial(multiplier) if j < self.own else 0.0
                yield _Column(multiply(multiplier, self.equalities[j]), length, multiple=(j, multiplier))

    def freely(self, identity: Identity, clock: Clock) -> Iterator[Identity]:
        """All but one positive term is chosen anew."""
        head = min((term for term in identity.terms if term.is_positive), key=of_form)
        columns = [*_term_columns(identity.terms, ()), *self._multiples(identity)]
        return _solutions(Identity([head], {}, {}), columns, scaled(head.expanded(), -1), clock)

    def cyclically(self, identity: Identity, clock: Clock) -> Iterator[Identity]:
        """The terms that may be 0 are chosen anew as cyclic sums, if their sum is the same under a cyclic shift."""
        size, shifts = self.size, cyclic_shifts(self.size)

        def is_free(term: Summand) -> bool:
            factors = (term.squared, *(fact.polynomial for fact in term.facts))
            return not term.is_positive and all(i < size for p in factors for m in p for i in m)

        free = list(filter(is_free, identity.terms))
        target = combine((1, term.expanded()) for term in free)
        if shifts and degree(target) and permuted(target, shifts[1]) == target:
            facts = _by_polynomial(free)
            weights = {_key(term): term.weight for term in map(normal, free)}
            orbits = (_orbit(term, shifts, facts) for term in free)
            if all(orbit and all(weights.get(_key(image)) == image.weight for image in orbit) for orbit in orbits):
                yield identity  # it is a cyclic sum as it stands
            kept = identity._replace(terms=[term for term in identity.terms if not is_free(term)])
            yield from _solutions(kept, list(_term_columns(free, shifts)), target, clock)
