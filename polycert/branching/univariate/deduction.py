"""Signs of polynomials that carry their proofs, and the one rule that deduces a new sign from known ones.

Each deduced sign is a lemma: a split whose other side is refuted by one identity, with no remainder.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import fmpq, fmpq_mpoly

from ...certificate.contents import UNIT, Block, Leaf
from ...exact.polynomials import Poly, fraction, fractions
from ...reductions.proof_tree import ProofTree, with_lemma


@dataclass(frozen=True, eq=False)
class Premise:
    """polynomial >= 0, or > 0, or the program's equality of this index: something that a leaf can cite."""

    polynomial: fmpq_mpoly
    is_strict: bool = False
    equality: int | None = None
    negation: "Premise | None" = None  # of a lemma
    refutation: Sequence["Signed"] = ()  # of that negation, as the terms of a Clash


@dataclass(frozen=True, eq=False)
class Signed:
    """A polynomial whose sign is known.

    With the sign 1 or -1 it is sign * weight * (the product of the premises), so it can vanish only if one of them is
    not strict. With the sign 0 it is a multiple of premises[0], which is an equality or is the negative of premises[1].
    """

    polynomial: fmpq_mpoly
    sign: int
    premises: tuple[Premise, ...] = ()
    weight: fmpq = fmpq(1)

    @classmethod
    def of(cls, premise: Premise) -> "Signed":
        return cls(premise.polynomial, int(premise.equality is None), (premise,))

    @property
    def is_nonzero(self) -> bool:
        return self.sign != 0 and all(premise.is_strict for premise in self.premises)

    def scaled(self, number: fmpq) -> "Signed":
        sign = self.sign if number > 0 else -self.sign
        return Signed(self.polynomial * number, sign, self.premises, self.weight * abs(number))

    def __neg__(self) -> "Signed":
        return self.scaled(fmpq(-1))

    def __mul__(self, other: "Signed") -> "Signed":
        product = self.polynomial * other.polynomial
        if not (self.sign and other.sign):
            return replace(other if self.sign else self, polynomial=product)
        return Signed(product, self.sign * other.sign, self.premises + other.premises, self.weight * other.weight)

    def __pow__(self, exponent: int) -> "Signed":
        premises = self.premises * exponent if self.sign else self.premises
        return Signed(self.polynomial**exponent, self.sign**exponent, premises, self.weight**exponent)


class Clash(Exception):
    """Terms whose sum is the zero polynomial, though one is nonzero and none has the opposite sign."""

    def __init__(self, *terms: Signed) -> None:
        self.terms = terms


def deduced(
    p: fmpq_mpoly, terms: Sequence[Signed], factor: Signed | None = None, modulo: Signed | None = None, power: int = 1
) -> Signed:
    """The sign of p, given that factor * p^power = sum of terms + a multiple of `modulo`, which vanishes.

    Either all the terms vanish and the factor does not: then p = 0, by two lemmas. Or one term is nonzero, none has the
    opposite sign and the power is 1: then p has that sign times the factor's, strictly.
    """
    factor = factor or Signed(p**0, 1)
    if modulo:
        rest = factor.polynomial * p**power - sum(term.polynomial for term in terms)
        terms = [*terms, replace(modulo, polynomial=rest)]

    def lemma(sign: int, is_strict: bool) -> Premise:
        negation = Premise(-sign * p, not is_strict)
        left_side = factor * Signed(p, -sign, (negation,)) ** power
        return Premise(sign * p, is_strict, negation=negation, refutation=[*terms, -left_side])

    sign = factor.sign * next((term.sign for term in terms if term.sign), 0)
    return Signed(p, sign, (lemma(sign, True),) if sign else (lemma(1, False), lemma(-1, False)))


class LemmaWriter:
    """Writes a clash as a proof tree: a split for each lemma that it rests on, and then its own leaf."""

    def __init__(self, places: Sequence[Premise], sparse: Callable[[fmpq_mpoly], Poly]) -> None:
        """`places` are the inequalities that hold at this place in the tree, in order."""
        self.places = {premise: index for index, premise in enumerate(places)}
        self.sparse = sparse
        self.lemmas: list[tuple[Premise, Leaf]] = []

    def tree(self, clash: Clash) -> ProofTree:
        self._prove_lemmas(clash.terms)
        tree: ProofTree = self._leaf(clash.terms)
        for lemma, refutation in reversed(self.lemmas):
            tree = with_lemma(self.sparse(lemma.polynomial), lemma.is_strict, refutation, tree)
        return tree

    def _prove_lemmas(self, terms: Sequence[Signed]) -> None:
        for premise in dict.fromkeys(premise for term in terms for premise in term.premises):
            if premise.negation and premise not in self.places:
                self._prove_lemmas(premise.refutation)
                self.places[premise.negation] = len(self.places)
                self.lemmas.append((premise, self._leaf(premise.refutation)))
                self.places[premise] = self.places.pop(premise.negation)

    def _leaf(self, terms: Sequence[Signed]) -> Leaf:
        """The identity P + S + sum of t_j h_j = 0, where P is one nonzero term, scaled to the weight 1."""
        lead = next(term for term in terms if term.is_nonzero)
        others = list(terms)
        others.remove(lead)
        sos: list[Block] = []
        ideal: dict[int, fmpq_mpoly] = {}
        for term in others:
            if term.sign:
                sos.append(Block(self._cited(term), [(fraction(term.weight / lead.weight), UNIT)]))
            elif not term.polynomial.is_zero():
                zero = term.premises[0]
                multiplier = term.polynomial / zero.polynomial / (lead.sign * lead.weight)
                if zero.equality is None:
                    sos += self._on_both_sides(multiplier, self._cited(term))
                else:
                    ideal[zero.equality] = ideal.get(zero.equality, 0) + multiplier
        return Leaf(sos, {j: fractions(self.sparse(t)) for j, t in ideal.items()}, [], {}, self._cited(lead))

    def _cited(self, term: Signed) -> tuple[int, ...]:
        return tuple(self.places[premise] for premise in term.premises)

    def _on_both_sides(self, multiplier: fmpq_mpoly, sides: tuple[int, ...]) -> Iterator[Block]:
        """w * q from q >= 0 and -q >= 0. With w = c * v and c > 0, it is c/4 * ((v + 1)^2 * q + (v - 1)^2 * (-q))."""
        size = abs(multiplier.leading_coefficient())
        for index, shift in zip(sides, (1, -1), strict=True):
            if square := self.sparse(multiplier / size + shift):
                yield Block((index,), [(fraction(size) / Fraction(4), fractions(square))])


def product(factors: Sequence[Signed]) -> Signed:
    return math.prod(factors[1:], start=factors[0])
