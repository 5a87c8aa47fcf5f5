"""A certificate of a claim as an argument that a person can follow: lemmas, cases, and an identity for each."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

from ..certificate.arithmetic import Budget
from ..certificate.contents import UNIT, Block, Leaf, Polynomial, Side, Split, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..certificate.spelling import polynomial_text, rational_text
from ..certificate.statement import Statement
from ..certificate.verifier import leaves
from .theorem import Theorem
from .written import Tree, text_of

_MOST_LINES, _MOST_CHARACTERS = 40, 4_000  # of an argument on a terminal
_MOST_ENTRIES, _MOST_TERMS = 150, 4_000  # of a certificate that is read as an argument at all
_FEW = 5  # terms of a polynomial whose sign is a case
_LONG = 45  # characters of a fact that gets a name
_MOST_CLEARED = 10**6  # a common denominator by which an identity is multiplied


class Style(Protocol):
    def polynomial(self, p: Polynomial) -> str: ...
    def tree(self, tree: Tree) -> str: ...
    def number(self, c: Fraction) -> str: ...
    def product(self, factors: Sequence[str]) -> str: ...
    def bracket(self, text: str) -> str: ...
    def power(self, base: str, exponent: int) -> str: ...
    def letter(self, number: int) -> str: ...
    def relation(self, left: str, sign: str, right: str) -> str: ...


class Line(NamedTuple):
    depth: int
    words: str  # with {} for each formula
    formulas: tuple[str, ...] = ()


class _Fact(NamedTuple):
    poly: Polynomial
    is_strict: bool
    name: str = ""  # of the polynomial, or of its negative if it denies the claim
    denies: bool = False


_Summand = tuple[Fraction, tuple[int, ...], Polynomial]  # a weight, facts, and what is squared
_Node = Leaf | tuple[Split, "_Node", "_Node"]


def _negated(p: Polynomial) -> Polynomial:
    return {m: -c for m, c in p.items()}


def _tree(entries: Iterator[Split | Leaf]) -> _Node:
    entry = next(entries)
    return (entry, _tree(entries), _tree(entries)) if isinstance(entry, Split) else entry


def _summands(blocks: Sequence[Block], more: tuple[int, ...] = ()) -> list[_Summand]:
    return [(w, (*block.constraints, *more), p) for block in blocks for w, p in block.squares if w]


def _terms(leaf: Leaf) -> list[_Summand]:
    """Of a leaf that is empty. With the multiples of equalities, they add up to 0."""
    return [(Fraction(1), leaf.empty or (), UNIT), *_summands(leaf.sos)]


class _Writer:
    def __init__(self, claim: UnverifiedCertificate, style: Style) -> None:
        self.claim, self.style, self.letters = claim, style, itertools.count(1)
        self.equalities = own_counts(claim, Budget())[2]  # the others hold by what the lifted variables stand for

    def _bracketed(self, p: Polynomial) -> str:
        text = self._text(p)
        return text if [(len(m), c) for m, c in p.items()] == [(1, 1)] else self.style.bracket(text)

    def _text(self, p: Polynomial) -> str:
        """A short one starts with its positive terms, as in b - a."""
        above, below = ({m: c for m, c in p.items() if (c > 0) == kind} for kind in (True, False))
        if not (above and below and len(p) < _FEW):
            return self.style.polynomial(p)
        return self.style.relation(self.style.polynomial(above), "-", self.style.polynomial(below)[1:])

    def _sum(self, terms: Sequence[_Summand], facts: Sequence[_Fact]) -> list[str]:
        """Terms with the same square share it."""
        groups: dict[object, list[_Summand]] = {}
        for k, term in enumerate(terms):
            groups.setdefault(frozenset(term[2].items()) if len(term[2]) > 1 else k, []).append(term)
        texts = []
        for first, *others in groups.values():
            if others:
                weights = " + ".join(self._sum([(w, places, UNIT) for w, places, _ in (first, *others)], facts))
                texts.append(
                    self._product(Fraction(1), [self.style.bracket(weights), *[self._bracketed(first[2])] * 2])
                )
            else:
                texts.append(self._product(first[0], self._factors(first, facts)))
        return texts

    def _factor(self, fact: _Fact) -> str:
        return (f"(-{fact.name})" if fact.denies else fact.name) if fact.name else self._bracketed(fact.poly)

    def _product(self, weight: Fraction, factors: Sequence[str]) -> str:
        powers = [base if e == 1 else self.style.power(base, e) for base, e in Counter(factors).items()]
        return self.style.product(([self.style.number(weight)] if weight != 1 or not powers else []) + powers)

    def _factors(self, term: _Summand, facts: Sequence[_Fact]) -> list[str]:
        _, places, p = term
        halves: list[Polynomial] = [{(i,): Fraction(1)} for m in p for i in m] if list(p.values()) == [1] else [p]
        own = sorted((self._factor(facts[k]) for k in places), key=lambda text: (len(text), text))
        return own + [self._bracketed(half) for half in halves for _ in range(2)]

    def _identity(self, terms: list[_Summand], leaf: Leaf, facts: Sequence[_Fact], lead: int | None) -> str:
        """With the terms that hold the fact `lead` on the left, as a multiple of its negative."""
        unit = math.lcm(*(w.denominator for w, _, _ in terms))
        unit, style = unit if unit <= _MOST_CLEARED else 1, self.style
        left = [(w, tuple(k for k in places if k != lead), p) for w, places, p in terms if lead in places]
        right = self._sum([(w * unit, places, p) for w, places, p in terms if lead not in places], facts)
        for j, t in ((j, t) for j, t in leaf.ideal.items() if j < self.equalities):
            multiplier = {m: c * unit for m, c in t.items()}
            own = [] if multiplier == UNIT else [self._bracketed(multiplier)]
            right.append(style.product([*own, self._bracketed(self.claim.equalities[j])]))
        if lead is None:
            return style.relation("0", "=", " + ".join(right))
        fact = facts[lead]
        subject = fact.name if fact.denies and fact.name else self._bracketed(_negated(fact.poly))
        if len(left) == 1:
            product = self._product(left[0][0] * unit, [*self._factors(left[0], facts), subject])
        else:
            multiplier_text = " + ".join(self._product(t[0] * unit, self._factors(t, facts)) for t in left)
            product = style.product([f"({multiplier_text})", subject])
        return style.relation(product, "=", " + ".join(right) or "0")

    def _sign(self, fact: _Fact) -> str:
        p, signs = (_negated(fact.poly), ("<=", "<")) if fact.denies else (fact.poly, (">=", ">"))
        text = self._text(p)
        text = self.style.relation(fact.name, "=", text) if fact.name else text
        return self.style.relation(text, signs[fact.is_strict], "0")

    def _named(self, fact: _Fact) -> _Fact:
        is_long = len(self.style.polynomial(fact.poly)) > _LONG
        return fact._replace(name=self.style.letter(next(self.letters))) if is_long else fact

    def closing(self, terms: list[_Summand], leaf: Leaf, facts: Sequence[_Fact], depth: int) -> Line:
        uses = {k: max(places.count(k) for _, places, _ in terms) for _, own, _ in terms for k in own}
        lead = max((k for k, count in uses.items() if count == 1 and facts[k].denies), default=None)
        identity = self._identity(terms, leaf, facts, lead)
        if lead is None:
            return Line(depth, "{}, where the right side is positive: a contradiction.", (identity,))
        is_positive = lead not in terms[0][1]
        return Line(depth, "{}, a contradiction.", (self.style.relation(identity, ">" if is_positive else ">=", "0"),))

    def _lemma(self, leaf: _Node, facts: list[_Fact], stated: _Fact, depth: int) -> tuple[_Fact, Line] | None:
        """The last fact is the lemma's denial. None if the split reads better as two cases."""
        lead = len(facts) - 1
        if not isinstance(leaf, Leaf):
            return None
        terms = _terms(leaf)
        denies = any(facts[k].denies for _, places, _ in terms for k in places)
        if sum(places.count(lead) for _, places, _ in terms) != 1 or (denies and len(stated.poly) < _FEW):
            return None if denies else (stated := self._named(stated), self._indirect(stated, leaf, facts, depth))
        stated = self._named(stated._replace(denies=denies))
        singles = all(p == UNIT and all(k == lead or len(facts[k].poly) == 1 for k in places) for _, places, p in terms)
        if singles and not leaf.ideal and any(places == (lead,) for _, places, _ in terms):
            return stated, Line(depth, "{}, term by term.", (self._sign(stated),))
        shown = facts[lead]._replace(
            name=(f"(-{stated.name})" if denies else stated.name) if stated.name else "", denies=True
        )
        return stated, Line(
            depth, "{}, since {}.", (self._sign(stated), self._identity(terms, leaf, [*facts[:lead], shown], lead))
        )

    def _indirect(self, stated: _Fact, leaf: Leaf, facts: list[_Fact], depth: int) -> Line:
        identity = self._identity(_terms(leaf), leaf, facts, None)
        return Line(depth, "{}, since otherwise {} with a positive right side.", (self._sign(stated), identity))

    def lines(self, node: _Node, facts: list[_Fact], depth: int = 0) -> Iterator[Line]:
        while not isinstance(node, Leaf):
            split, *children = node
            sides = _Fact(split.polynomial, False), _Fact(split.side(False), not split.is_whole)
            order = sorted((0, 1), key=lambda k: len(children[k].sos) if isinstance(children[k], Leaf) else math.inf)  # type: ignore[union-attr]
            for k in () if split.is_whole else order[:1]:
                if found := self._lemma(children[k], [*facts, sides[k]], sides[1 - k], depth):
                    yield found[1]
                    node, facts = children[1 - k], [*facts, found[0]]
                    break
            else:
                for side, child in zip(map(self._named, sides), children, strict=True):
                    yield Line(depth, "If {}:", (self._sign(side),))
                    yield from self.lines(child, [*facts, side], depth + 1)
                return
        yield self.closing(_terms(node), node, facts, depth)


def _is_plain(claim: UnverifiedCertificate) -> bool:
    """Whether it is small, and made of exact identities in its inequalities."""
    blocks = [block for entry in claim.proof if isinstance(entry, Leaf) for block in entry.sos + entry.denominator]
    if len(claim.proof) > _MOST_ENTRIES or sum(len(p) for block in blocks for _, p in block.squares) > _MOST_TERMS:
        return False
    if any(isinstance(factor, Side) for block in blocks for factor in block.constraints):
        return False
    return not any(branch.remainder(leaf) for leaf, branch in leaves(claim, Budget()))


def argument(claim: UnverifiedCertificate, theorem: Theorem, style: Style) -> list[Line] | None:
    """None if the certificate is too large for one, or rests on intervals."""
    if not _is_plain(claim):
        return None
    writer, node, name = _Writer(claim, style), _tree(iter(claim.proof)), style.letter(0)
    facts = [_Fact(g, k in claim.strict, denies=k in theorem.denied) for k, g in enumerate(claim.inequalities)]
    bounded = [entry for entry in claim.proof if isinstance(entry, Leaf) and entry.empty is None]
    if claim.states_empty or not bounded:
        opening = [Line(0, "Suppose that the claim fails.")] if theorem.denied else []
        if bounded == [node] and isinstance(node, Leaf):  # (1 + D) * bound + S = 0
            scaled = [
                (w * claim.bound, places, p) for w, places, p in [(Fraction(1), (), UNIT), *_summands(node.denominator)]
            ]
            return [*opening, writer.closing(scaled + _summands(node.sos), node, facts, 0)]
        return None if bounded else [*opening, *writer.lines(node, facts)]
    if theorem.excess is None or len(bounded) > 1:
        return None
    excess = Budget().add({(): -claim.bound} if claim.bound else {}, claim.objective)
    facts.append(_Fact(_negated(excess), True, name, denies=True))
    opening = [
        Line(0, "Suppose that {}.", (style.relation(style.relation(name, "=", style.tree(theorem.excess)), "<", "0"),))
    ]
    if isinstance(node, Leaf):
        terms = [
            (Fraction(1), (len(facts) - 1,), UNIT),
            *_summands(node.denominator, (len(facts) - 1,)),
            *_summands(node.sos),
        ]
        return [*opening, writer.closing(terms, node, facts, 0)]
    is_direct = node[0] == Split(excess) and node[1] is bounded[0]
    return [*opening, *writer.lines(node[2], facts)] if is_direct else None


class _Text:
    def __init__(self, symbols: Sequence[str]) -> None:
        self.symbols, self.tree, self.number, self.product = symbols, text_of, rational_text, "*".join
        self._letter = next(
            c
            for c in ("F", "G", "H", *("F" + "_" * k for k in range(1, 99)))
            if not any(s.rstrip("0123456789") == c for s in symbols)
        )

    def polynomial(self, p: Polynomial) -> str:
        return polynomial_text(p, self.symbols)

    def bracket(self, text: str) -> str:
        return f"({text})"

    def power(self, base: str, exponent: int) -> str:
        return f"{base}^{exponent}"

    def letter(self, number: int) -> str:
        return self._letter + (str(number) if number else "")

    def relation(self, left: str, sign: str, right: str) -> str:
        return f"{left} {sign} {right}"


def summary(claim: UnverifiedCertificate) -> str:
    count = sum(isinstance(entry, Leaf) for entry in claim.proof)
    parts = "one identity" if count == 1 else f"{count:,} identities"
    return f"The proof, of {parts}, was checked in exact arithmetic. It is too long to show here."


def argument_text(claim: UnverifiedCertificate, statement: Statement) -> list[str]:
    symbols, named = statement.formulas()
    theorem = statement.theorem
    found = argument(claim, theorem, _Text(symbols)) or []
    lines = ["  " * (1 + line.depth) + line.words.format(*line.formulas) for line in found]
    if not lines or len(lines) > _MOST_LINES or sum(map(len, lines)) > _MOST_CHARACTERS:
        return [summary(claim)]
    for constant in theorem.constants:
        meaning = "" if constant.tree == ("pi",) and constant.name == "pi" else f" = {text_of(constant.tree)}"
        named.append("{1} <= {0} <= {2}".format(constant.name + meaning, *constant.ends()))
    return ["Proof:", *(f"  Here {line}." for line in named), *lines]
