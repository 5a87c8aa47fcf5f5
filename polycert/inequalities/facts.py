"""What is known in one case of a proof, each piece with the way in which a certificate can cite it."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

_NUMBERS = itertools.count()


@dataclass(frozen=True, eq=False, repr=False)
class Given:
    """An inequality of a certificate's case: a hypothesis, one side of a split, or a lemma."""

    poly: fmpq_mpoly
    is_strict: bool
    lemma: "tuple[Given, Proof] | None" = None  # its denial, and what refutes that
    number: int = field(default_factory=lambda: next(_NUMBERS))  # a lemma comes after all that it cites

    @cached_property
    def cited(self) -> "frozenset[Given]":
        return frozenset([self]) | (_outside(*self.lemma) if self.lemma else frozenset())


def _outside(assumption: Given, proof: "Proof") -> frozenset[Given]:
    """What the proof cites that does not rest on the assumption."""
    return frozenset(given for given in proof.cited if assumption not in given.cited)


Source = int | tuple[Given, Given]  # an equality of the claim, or both e >= 0 and -e >= 0
Multiples = dict[Source, fmpq_mpoly]


def _combined(*parts: tuple[Multiples, fmpq_mpoly]) -> Multiples:
    total: Multiples = {}
    for multiples, factor in parts:
        for source, t in multiples.items():
            total[source] = total.get(source, 0) + t * factor
    return total


class Zero(NamedTuple):
    """poly = 0, because it is the sum of the multiples."""

    poly: fmpq_mpoly
    multiples: Multiples

    def times(self, factor: fmpq_mpoly) -> "Zero":
        return Zero(self.poly * factor, _combined((self.multiples, factor)))

    def plus(self, other: "Zero") -> "Zero":
        return Zero(self.poly + other.poly, _combined((self.multiples, 1), (other.multiples, 1)))


@dataclass(frozen=True, eq=False)
class Fact:
    """poly >= 0, because it is scale * (the product of the givens) + (the sum of the multiples)."""

    poly: fmpq_mpoly
    givens: tuple[Given, ...] = ()
    scale: fmpq = fmpq(1)
    multiples: Multiples = field(default_factory=dict)

    @cached_property
    def is_strict(self) -> bool:
        return self.scale > 0 and all(given.is_strict for given in self.givens)

    def __mul__(self, other: "Fact") -> "Fact":
        own = math.prod((given.poly for given in self.givens), start=self.scale) if other.multiples else 0
        multiples = _combined((self.multiples, other.poly), (other.multiples, own))
        return Fact(self.poly * other.poly, self.givens + other.givens, self.scale * other.scale, multiples)

    def __pow__(self, power: int) -> "Fact":
        return math.prod([self] * power, start=one(self.poly.context()))

    def scaled(self, factor: fmpq) -> "Fact":
        return Fact(self.poly * factor, self.givens, self.scale * factor, _combined((self.multiples, factor)))

    def plus(self, zero: Zero) -> "Fact":
        return replace(self, poly=self.poly + zero.poly, multiples=_combined((self.multiples, 1), (zero.multiples, 1)))


def one(ring: fmpq_mpoly_ctx) -> Fact:
    return Fact(ring.constant(1))


def cite(given: Given) -> Fact:
    return Fact(given.poly, (given,))


def as_fact(zero: Zero) -> Fact:
    return Fact(zero.poly, (), fmpq(0), zero.multiples)


class Term(NamedTuple):
    """weight * (the product of the facts) * square^2."""

    facts: tuple[Fact, ...]
    weight: fmpq = fmpq(1)
    square: fmpq_mpoly | None = None

    @property
    def is_strict(self) -> bool:
        return self.square is None and self.weight > 0 and all(fact.is_strict for fact in self.facts)

    def poly(self) -> fmpq_mpoly:
        start = self.weight if self.square is None else self.weight * self.square**2
        return math.prod((fact.poly for fact in self.facts), start=start)


Cited = tuple[tuple[Given, ...], fmpq, fmpq_mpoly | None]  # a term in the certificate's own inequalities


@dataclass(frozen=True, eq=False)
class Contradiction:
    """(the product of `strict`) + the terms + the multiples of equalities = 0."""

    strict: tuple[Given, ...]
    terms: list[Cited]
    multiples: dict[int, fmpq_mpoly]

    @cached_property
    def cited(self) -> frozenset[Given]:
        own = {*self.strict, *(given for givens, _, _ in self.terms for given in givens)}
        return frozenset().union(*(given.cited for given in own))


@dataclass(frozen=True, eq=False)
class Cases:
    sides: tuple[Given, Given]
    proofs: "tuple[Proof, Proof]"
    is_whole: bool = False

    @cached_property
    def cited(self) -> frozenset[Given]:
        return frozenset().union(*map(_outside, self.sides, self.proofs))


Proof = Contradiction | Cases  # that a case holds no point
Refuter = Callable[[Fact], Proof | None]


def contradiction(terms: Sequence[Term], zeros: Iterable[Zero] = ()) -> Contradiction:
    """From terms and zeros that add up to 0. One of the terms is strict."""
    lead = next(term for term in terms if term.is_strict)
    unit = lead.weight * math.prod(fact.scale for fact in lead.facts)
    cited, parts, sums = (
        list[Cited](),
        [(zero.multiples, 1 / unit) for zero in zeros],
        dict[tuple[Fact, ...], fmpq_mpoly](),
    )
    for term in terms:
        weight = term.weight * math.prod(fact.scale for fact in term.facts) / unit
        if weight and term is not lead:
            cited.append((tuple(given for fact in term.facts for given in fact.givens), weight, term.square))
        if any(fact.multiples for fact in term.facts):
            sums[term.facts] = sums.get(term.facts, 0) + term._replace(facts=()).poly() / unit
    parts += [(math.prod(facts[1:], start=facts[0]).multiples, total) for facts, total in sums.items()]
    multiples = {}
    for source, t in _combined(*parts).items():
        if isinstance(source, int):
            multiples[source] = t
        elif t.is_constant():
            cited.append(((source[t(*[0] * t.context().nvars()) < 0],), abs(t.leading_coefficient()), None))
        else:  # 4 t e = (t + 1)^2 e + (t - 1)^2 (-e)
            cited += [(source[:1], fmpq(1, 4), t + 1), (source[1:], fmpq(1, 4), t - 1)]
    strict = tuple(given for fact in lead.facts for given in fact.givens)
    return Contradiction(strict, cited, {j: t for j, t in multiples.items() if t != 0})


def lemma(p: fmpq_mpoly, is_strict: bool, refute: Refuter) -> Fact | None:
    """p >= 0 or p > 0, if its denial is refuted."""
    denial = Given(-p, not is_strict)
    proof = refute(cite(denial))
    return cite(Given(p, is_strict, (denial, proof))) if proof else None


def derived(p: fmpq_mpoly, terms: Sequence[Term], by: Sequence[Fact] = (), zeros: Iterable[Zero] = ()) -> Fact:
    """From p * (the product of `by`) = the terms + the zeros. Either those of `by` are strict, or one term is."""
    is_strict = any(term.is_strict for term in terms)
    denial = Given(-p, not is_strict)
    return cite(Given(p, is_strict, (denial, contradiction([Term((cite(denial), *by)), *terms], zeros))))


def summed(terms: Sequence[Term]) -> Fact:
    return derived(sum(term.poly() for term in terms), terms)


def sealed(fact: Fact) -> Fact:
    """As one lemma, for a fact that many cases will cite."""
    return fact if len(fact.givens) < 2 and not fact.multiples else summed([Term((fact,))])


def between(above: Fact, below: Fact) -> Zero:
    """From e >= 0 and -c e >= 0."""
    pair = [sealed(fact) for fact in (above, below)]
    first, second = (fact.givens[0] for fact in pair)
    if first.poly != -second.poly:
        second = derived(-first.poly, [Term((cite(second),), abs((first.poly / second.poly).coeffs()[0]))]).givens[0]
    return Zero(first.poly, {(first, second): first.poly.context().constant(1)})


def split(s: fmpq_mpoly, first: Refuter, second: Refuter, is_whole: bool = False) -> Proof | None:
    """s >= 0 or s < 0. A case that does without its assumption is enough by itself."""
    sides, proofs = (Given(s, False), Given(-s - int(is_whole), not is_whole)), []
    for side, refute in zip(sides, (first, second), strict=True):
        proof = refute(cite(side))
        if proof is None or side not in proof.cited:
            return proof
        proofs.append(proof)
    return Cases(sides, (proofs[0], proofs[1]), is_whole)
