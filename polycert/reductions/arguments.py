"""A proof in the form in which it is shortened and told: facts by name, and one kind of identity.

Every argument refutes its facts, which are the constraints, the denial of the bound, and the sides of the splits so
far. An identity is a sum of products of facts and squares that is 0, although one of its terms is positive.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from ..certificate.arithmetic import Budget
from ..certificate.compounds import Compounds
from ..certificate.contents import UNIT, Block, Estimate, Leaf, Polynomial, Side, Split, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..certificate.proof import Branch
from ..exact.polynomials import ONE, Poly, degree, fractions, is_bound, minus, multiply, rational, rationals, scaled
from .weakening import as_identity, merged, primitive_square


@dataclass(frozen=True, eq=False)
class Fact:
    """polynomial >= 0, or > 0."""

    polynomial: Poly
    is_strict: bool = False
    is_on_box: bool = False  # whether it follows from the bounds on the variables, term by term or as an estimate
    span: tuple[Poly, ...] = ()  # for an estimate, the inequalities that keep its argument in range
    estimate: Estimate | None = None


class Summand(NamedTuple):
    """weight * (the product of the facts) * squared^2."""

    weight: fmpq
    facts: tuple[Fact, ...] = ()
    squared: Poly = ONE

    @property
    def is_positive(self) -> bool:
        return not degree(self.squared) and all(fact.is_strict for fact in self.facts)

    def expanded(self) -> Poly:
        return scaled(multiply(self.squared, self.squared, *(fact.polynomial for fact in self.facts)), self.weight)

    def times(self, other: "Summand") -> "Summand":
        return Summand(self.weight * other.weight, self.facts + other.facts, multiply(self.squared, other.squared))

    def without(self, fact: Fact) -> "Summand":
        return self._replace(facts=tuple(own for own in self.facts if own is not fact))


class Identity(NamedTuple):
    """The terms and the multiples of the equalities add up to 0. A perturbation is added to the denial."""

    terms: list[Summand]
    ideal: dict[int, Poly]
    perturbation: Polynomial

    def degree_in(self, fact: Fact) -> int:
        return max(term.facts.count(fact) for term in self.terms)

    def solved_for(self, fact: Fact) -> tuple[list[Summand], list[Summand]]:
        """M and R with M * (-fact) = R + the multiples, for a fact in which the identity is linear."""
        holding = [term.without(fact) for term in self.terms if fact in term.facts]
        return holding, [term for term in self.terms if fact not in term.facts]


class Cases(NamedTuple):
    """The two sides of a split, each with its refutation."""

    sides: tuple[Fact, Fact]
    proofs: tuple["Argument", "Argument"]
    is_whole: bool = False


Argument = Identity | Cases


class Refuted(NamedTuple):
    """A certificate's whole proof."""

    givens: list[Fact]  # its inequalities
    denial: Fact | None  # bound - objective > 0, unless the set is proved empty
    argument: Argument


def identities_in(argument: Argument) -> Iterator[Identity]:
    if isinstance(argument, Identity):
        yield argument
    else:
        for proof in argument.proofs:
            yield from identities_in(proof)


def facts_in(argument: Argument) -> set[Fact]:
    return {fact for identity in identities_in(argument) for term in identity.terms for fact in term.facts}


def pruned(argument: Argument) -> Argument:
    """Without each split of which one case is refuted without its side."""
    if isinstance(argument, Identity):
        return argument
    first, second = map(pruned, argument.proofs)
    for side, proof in zip(argument.sides, (first, second), strict=True):
        cited = facts_in(proof)
        is_used = (is_bound(side.polynomial) or side.polynomial in fact.span for fact in cited if fact.is_on_box)
        if side not in cited and not any(is_used):
            return proof
    return argument._replace(proofs=(first, second))


def is_addition_formula(factor: object) -> bool:
    """Whether it is sin(u) or cos(u) - 1 for a sum of angles u that is 0. An argument leaves out such terms."""
    if not isinstance(factor, Estimate) or factor.function not in ("sin", "cos"):
        return False
    return factor.span == (0, 0) and factor.coefficients == (int(factor.function == "cos"),)


class _TreeWalker:
    """Walks a certificate's tree. `facts` are those of the case, by the indices with which a leaf cites them."""

    def __init__(self, certificate: UnverifiedCertificate) -> None:
        self.certificate = certificate
        self.branch = Branch(certificate, Budget())
        self.compounds = Compounds(certificate.lifting, own_counts(certificate)[0], Budget())
        self.entries = iter(certificate.proof)
        self.facts = [Fact(rationals(g), k in certificate.strict) for k, g in enumerate(certificate.inequalities)]
        self.excess = minus(rationals(certificate.objective), rational(certificate.bound))
        self.denial = None if certificate.states_empty else Fact(scaled(self.excess, -1), is_strict=True)

    def _fact(self, factor: int | Side | Estimate) -> Fact:
        if isinstance(factor, int):
            return self.facts[factor]
        polynomial = rationals(self.branch.factor(factor))
        if not isinstance(factor, Estimate):
            return Fact(polynomial, is_on_box=True)
        u = rationals(self.compounds.of(factor).argument)
        ends = zip(factor.span, (1, -1), strict=True)
        span = tuple(scaled(minus(u, rational(end)), side) for end, side in ends if end is not None)
        return Fact(polynomial, is_on_box=True, span=span, estimate=factor)

    def _terms(self, blocks: list[Block]) -> list[Summand]:
        blocks = [block for block in blocks if not any(map(is_addition_formula, block.constraints))]
        cited = ((tuple(map(self._fact, factors)), squares) for factors, squares in blocks)
        return [Summand(rational(w), facts, rationals(p)) for facts, squares in cited for w, p in squares if w and p]

    def _identity(self, leaf: Leaf) -> Identity:
        if leaf.empty is None:
            denial = Summand(fmpq(1), (self.denial,)) if self.denial else Summand(-self.excess[()])
            terms = [denial, *map(denial.times, self._terms(leaf.denominator))]
        else:
            terms = [Summand(fmpq(1), tuple(self.facts[k] for k in leaf.empty))]
        terms += self._terms(leaf.sos)
        if remainder := rationals(self.branch.remainder(leaf)):
            terms.append(
                Summand(fmpq(1), (Fact(remainder, is_on_box=True),)) if degree(remainder) else Summand(remainder[()])
            )
        return Identity(terms, {j: rationals(t) for j, t in leaf.ideal.items() if t}, leaf.perturbation)

    def _under(self, side: Fact) -> Argument:
        self.facts.append(side)
        self.branch.assume(fractions(side.polynomial), side.is_strict)
        argument = self.argument()
        self.branch.retract()
        self.facts.pop()
        return argument

    def argument(self) -> Argument:
        """A split on objective - bound only brings in the denial."""
        entry = next(self.entries)
        if isinstance(entry, Leaf):
            return self._identity(entry)
        first = Fact(rationals(entry.polynomial))
        proof = self._under(first)
        if self.denial and first.polynomial == self.excess and not (entry.is_whole or self.certificate.epsilon):
            return self._under(self.denial)
        second = Fact(rationals(entry.side(is_first=False)), is_strict=not entry.is_whole)
        return Cases((first, second), (proof, self._under(second)), entry.is_whole)


def refuted_in(certificate: UnverifiedCertificate) -> Refuted:
    """The proof of a verified certificate, whose tree must be no deeper than Python can recurse."""
    reader = _TreeWalker(certificate)
    return Refuted(list(reader.facts), reader.denial, reader.argument())


def _blocks(terms: list[Summand], places: dict[Fact, int], scale: fmpq) -> list[Block]:
    def block(term: Summand) -> Block:
        weight, squared = primitive_square(term.weight * scale, term.squared)
        return Block(
            tuple(sorted(map(places.__getitem__, term.facts))), [(weight, UNIT if squared == UNIT else squared)]
        )

    return merged(map(block, terms))


def _head(identity: Identity, places: dict[Fact, int], denial: Fact | None) -> Summand | None:
    """The positive term that a leaf leaves implicit: the denial alone, or strict inequalities that have places."""
    positive = [term for term in identity.terms if term.is_positive]
    if denial is None or denial in places or not identity.degree_in(denial):
        return min(positive, key=lambda term: len(term.facts))
    return (
        next((term for term in positive if term.facts == (denial,)), None) if identity.degree_in(denial) == 1 else None
    )


def _leaf(identity: Identity, places: dict[Fact, int], denial: Fact | None) -> Leaf:
    head = _head(identity, places, denial)
    assert head is not None
    scale = 1 / (head.weight * head.squared[()] ** 2)
    terms = list(identity.terms)
    terms.remove(head)
    ideal = {j: fractions(scaled(t, scale)) for j, t in sorted(identity.ideal.items()) if t}
    if denial in head.facts and denial not in places:
        below, rest = identity._replace(terms=terms).solved_for(head.facts[0])
        return Leaf(_blocks(rest, places, scale), ideal, _blocks(below, places, scale), {})
    return Leaf(_blocks(terms, places, scale), ideal, [], {}, tuple(places[fact] for fact in head.facts))


def _entries(argument: Argument, places: dict[Fact, int], denial: Fact | None) -> Iterator[Split | Leaf]:
    if isinstance(argument, Identity):
        yield _leaf(argument, places, denial)
        return
    yield Split(fractions(argument.sides[0].polynomial), argument.is_whole)
    for side, proof in zip(argument.sides, argument.proofs, strict=True):
        yield from _entries(proof, places | {side: len(places)}, denial)


def with_argument(certificate: UnverifiedCertificate, refuted: Refuted) -> UnverifiedCertificate:
    """The certificate with this proof, which has no perturbation and nothing on the box. One identity stays one."""
    givens, denial, argument = refuted
    places = {fact: k for k, fact in enumerate(givens)}
    entries: list[Split | Leaf] = []
    if denial and not all(_head(identity, places, denial) for identity in identities_in(argument)):
        holds = Leaf([Block((len(places),), [(Fraction(1), UNIT)])], {}, [], {})
        entries = [Split(fractions(scaled(denial.polynomial, -1))), holds]
        places[denial] = len(places)
    entries += _entries(argument, places, denial)
    by_cases = certificate._replace(cases=tuple(entries), sos=[], denominator=[], ideal=[{} for _ in certificate.ideal])
    if certificate.cases or not isinstance(entries[0], Leaf):
        return by_cases
    if certificate.states_empty and entries[0].empty == ():  # -1 = S says that 0 >= 1
        return as_identity(by_cases)._replace(bound=Fraction(1))
    return as_identity(by_cases) if entries[0].empty is None else by_cases
