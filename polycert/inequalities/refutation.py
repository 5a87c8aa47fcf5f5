"""Inequalities and equations that carry their own derivation, and the refutations that are built from them.

A certificate can cite only the inequalities that it has assumed (here `Given`) and the program's equalities. So each
derived `Inequality` and `Equation` records how it is made of these, and arithmetic on them keeps the record.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from ..certificate.contents import Estimate

_NUMBERS = itertools.count()


@dataclass(frozen=True, eq=False, repr=False)
class Given:
    """An inequality that a certificate can cite: a constraint, one side of a split, a lemma, or an estimate."""

    poly: fmpq_mpoly
    is_strict: bool
    lemma: "tuple[Given, Refutation] | None" = None  # its denial, and what refutes that
    estimate: Estimate | None = None  # by which it is cited, since it has no place in the tree
    span: "tuple[Given, ...]" = ()  # what keeps the estimate's argument within its span
    number: int = field(default_factory=lambda: next(_NUMBERS))  # a lemma comes after all that it cites

    @cached_property
    def cited(self) -> "frozenset[Given]":
        """All that must have a place in the tree where it is used."""
        if self.estimate:
            return frozenset().union(*(given.cited for given in self.span))
        return frozenset([self]) | (_outside(*self.lemma) if self.lemma else frozenset())


def _outside(assumption: Given, proof: "Refutation") -> frozenset[Given]:
    """What the proof cites that does not rest on the assumption."""
    return frozenset(given for given in proof.cited if assumption not in given.cited)


Source = int | tuple[Given, Given]  # why e = 0: it is the program's equality of this index, or e >= 0 and -e >= 0
Multiples = dict[Source, fmpq_mpoly]  # a sum of polynomial multiples of such e


def _combined(*parts: tuple[Multiples, fmpq_mpoly]) -> Multiples:
    """The sum of multiples * factor."""
    total: Multiples = {}
    for multiples, factor in parts:
        for source, t in multiples.items():
            total[source] = total.get(source, 0) + t * factor
    return total


class Equation(NamedTuple):
    """poly = 0, because it is the sum of the multiples."""

    poly: fmpq_mpoly
    multiples: Multiples

    def times(self, factor: fmpq_mpoly) -> "Equation":
        return Equation(self.poly * factor, _combined((self.multiples, factor)))

    def plus(self, other: "Equation") -> "Equation":
        return Equation(self.poly + other.poly, _combined((self.multiples, 1), (other.multiples, 1)))


@dataclass(frozen=True, eq=False)
class Inequality:
    """poly >= 0, because it is scale * (the product of the givens) + (the sum of the multiples)."""

    poly: fmpq_mpoly
    givens: tuple[Given, ...] = ()
    scale: fmpq = fmpq(1)
    multiples: Multiples = field(default_factory=dict)

    @cached_property
    def is_strict(self) -> bool:
        return self.scale > 0 and all(given.is_strict for given in self.givens)

    def __mul__(self, other: "Inequality") -> "Inequality":
        # With products P, Q and multiples M, N: (P + M)(Q + N) = PQ + M(Q + N) + NP.
        product = math.prod((given.poly for given in self.givens), start=self.scale) if other.multiples else 0
        multiples = _combined((self.multiples, other.poly), (other.multiples, product))
        return Inequality(self.poly * other.poly, self.givens + other.givens, self.scale * other.scale, multiples)

    def __pow__(self, power: int) -> "Inequality":
        return math.prod([self] * power, start=one(self.poly.context()))

    def scaled(self, factor: fmpq) -> "Inequality":
        return Inequality(self.poly * factor, self.givens, self.scale * factor, _combined((self.multiples, factor)))

    def plus(self, h: Equation) -> "Inequality":
        return replace(self, poly=self.poly + h.poly, multiples=_combined((self.multiples, 1), (h.multiples, 1)))


def one(ring: fmpq_mpoly_ctx) -> Inequality:
    """1 > 0."""
    return Inequality(ring.constant(1))


def cite(given: Given) -> Inequality:
    return Inequality(given.poly, (given,))


def halves(h: Equation) -> list[Inequality]:
    """h >= 0 and -h >= 0."""
    return [Inequality(side.poly, (), fmpq(0), side.multiples) for side in (h, h.times(-1))]


class Term(NamedTuple):
    """weight * (the product of the factors) * square^2, which is >= 0."""

    factors: tuple[Inequality, ...]
    weight: fmpq = fmpq(1)
    square: fmpq_mpoly | None = None

    @property
    def is_strict(self) -> bool:
        return self.square is None and self.weight > 0 and all(g.is_strict for g in self.factors)

    @property
    def multiplier(self) -> fmpq | fmpq_mpoly:
        """weight * square^2."""
        return self.weight if self.square is None else self.weight * self.square**2

    def expanded(self, ring: fmpq_mpoly_ctx) -> fmpq_mpoly:
        return math.prod((g.poly for g in self.factors), start=ring.constant(1) * self.multiplier)


class CitedTerm(NamedTuple):
    """A term whose factors a certificate can cite."""

    givens: tuple[Given, ...]
    weight: fmpq
    square: fmpq_mpoly | None


@dataclass(frozen=True, eq=False)
class Contradiction:
    """(the product of `strict`) + the terms + the multiples of the program's equalities = 0."""

    strict: tuple[Given, ...]
    terms: list[CitedTerm]
    multiples: dict[int, fmpq_mpoly]

    @cached_property
    def cited(self) -> frozenset[Given]:
        direct = {*self.strict, *(given for term in self.terms for given in term.givens)}
        return frozenset().union(*(given.cited for given in direct))


@dataclass(frozen=True, eq=False)
class Dichotomy:
    """Two assumptions of which one must hold, each with its refutation."""

    sides: tuple[Given, Given]
    proofs: "tuple[Refutation, Refutation]"
    is_integer: bool = False

    @cached_property
    def cited(self) -> frozenset[Given]:
        return frozenset().union(*map(_outside, self.sides, self.proofs))


Refutation = Contradiction | Dichotomy  # a proof that a case holds no point
Assuming = Callable[[Inequality], Refutation | None]  # looks for a refutation under one more assumption


def _cited(term: Term) -> CitedTerm:
    """The term without the multiples of equations that its factors hold."""
    givens = tuple(given for g in term.factors for given in g.givens)
    return CitedTerm(givens, term.weight * math.prod(g.scale for g in term.factors), term.square)


def _multiples_in(terms: Sequence[Term]) -> list[tuple[Multiples, fmpq_mpoly]]:
    """What `_cited` leaves out. Terms with the same factors are added first, since expanding those is the cost."""
    sums: dict[tuple[Inequality, ...], fmpq_mpoly] = {}
    for term in terms:
        if any(g.multiples for g in term.factors):
            sums[term.factors] = sums.get(term.factors, 0) + term.multiplier
    return [(math.prod(factors[1:], start=factors[0]).multiples, total) for factors, total in sums.items()]


def _as_terms(t: fmpq_mpoly, above: Given, below: Given) -> list[CitedTerm]:
    """t * e, where `above` is e >= 0 and `below` is -e >= 0. In general, 4te = (t + 1)^2 e + (t - 1)^2 (-e)."""
    if t.is_constant():
        number = t.leading_coefficient()
        return [CitedTerm((below if number < 0 else above,), abs(number), None)]
    return [CitedTerm((above,), fmpq(1, 4), t + 1), CitedTerm((below,), fmpq(1, 4), t - 1)]


def contradiction(terms: Sequence[Term], equations: Iterable[Equation] = ()) -> Contradiction:
    """The refutation by an identity: the terms and the equations add up to 0, although one term is positive.

    The identity is rewritten in what a certificate can cite, and scaled so that the positive term has the weight 1.
    """
    positive = next(term for term in terms if term.is_strict)
    strict, unit, _ = _cited(positive)
    others = (_cited(term) for term in terms if term is not positive)
    cited = [term._replace(weight=term.weight / unit) for term in others if term.weight]
    multiples = {}
    for source, t in _combined(*((h.multiples, 1) for h in equations), *_multiples_in(terms)).items():
        if not isinstance(source, int):
            cited += _as_terms(t / unit, *source)
        elif not t.is_zero():
            multiples[source] = t / unit
    return Contradiction(strict, cited, multiples)


def lemma(p: fmpq_mpoly, is_strict: bool, refute: Assuming) -> Inequality | None:
    """p >= 0 or p > 0, if its denial is refuted."""
    denial = Given(-p, not is_strict)
    proof = refute(cite(denial))
    return cite(Given(p, is_strict, (denial, proof))) if proof else None


def by_identity(p: fmpq_mpoly, is_strict: bool, times: Term, terms: Sequence[Term], *equations: Equation) -> Inequality:
    """p >= 0 or p > 0, because p * times = the terms + the equations.

    Either one of the terms is strict, or `times` is and the result is not.
    """
    denial = Given(-p, not is_strict)
    proof = contradiction([times._replace(factors=(cite(denial), *times.factors)), *terms], equations)
    return cite(Given(p, is_strict, (denial, proof)))


def summed(ring: fmpq_mpoly_ctx, terms: Sequence[Term]) -> Inequality:
    """That the sum of the terms is >= 0, or > 0 if one of them is."""
    total = sum((term.expanded(ring) for term in terms), ring.constant(0))
    return by_identity(total, any(term.is_strict for term in terms), Term(()), terms)


def sealed(g: Inequality) -> Inequality:
    """A multiple of at most one given, which is cheap for many cases to cite."""
    return g if len(g.givens) < 2 and not g.multiples else summed(g.poly.context(), [Term((g,))])


def between(above: Inequality, below: Inequality) -> Equation:
    """e = 0, from e >= 0 and -c e >= 0 with a number c > 0."""
    ring = above.poly.context()
    [first], [second] = sealed(above).givens, sealed(below).givens
    if first.poly != -second.poly:
        weight = abs((first.poly / second.poly).leading_coefficient())
        [second] = summed(ring, [Term((cite(second),), weight)]).givens
    return Equation(first.poly, {(first, second): ring.constant(1)})


def split(s: fmpq_mpoly, first: Assuming, second: Assuming, is_integer: bool = False) -> Refutation | None:
    """Refute s >= 0 and then s < 0, or s <= -1 if s is an integer.

    A refutation that does without its assumption is enough by itself.
    """
    sides = Given(s, False), Given(-s - int(is_integer), not is_integer)
    proofs = []
    for side, refute in zip(sides, (first, second), strict=True):
        proof = refute(cite(side))
        if proof is None or side not in proof.cited:
            return proof
        proofs.append(proof)
    return Dichotomy(sides, (proofs[0], proofs[1]), is_integer)
