"""A certificate of a claim as an argument that a person can follow: lemmas, cases, and an identity for each.

Every argument is by contradiction. The facts are the hypotheses, the denial of the claim, and the sides of the splits
so far. A leaf is a sum of products of facts and squares that is identically 0, although one of its terms is positive.
A split with such a leaf on one side is told as a lemma that states the other side, and any other split as two cases.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

from ..certificate.contents import UNIT, Block, Leaf, Polynomial, Side, Split, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..certificate.polynomials import Budget, negated
from ..certificate.proof import leaves
from ..certificate.spelling import polynomial_text, rational_text
from ..certificate.statement import Statement
from ..expressions.nodes import Expression, Pi
from ..expressions.printing import text_of
from ..model.theorem import Theorem

_MOST_LINES, _MOST_CHARACTERS = 40, 4_000  # of an argument on a terminal
_MOST_ENTRIES, _MOST_TERMS = 150, 4_000  # of a certificate that is read as an argument at all
_FEW = 5  # terms of a polynomial whose sign is a case
_LONG = 45  # characters of a fact that gets a name
_MOST_CLEARED = 10**6  # a common denominator by which an identity is multiplied


class Style(Protocol):
    """How formulas are set: as plain text, or in LaTeX."""

    def polynomial(self, p: Polynomial) -> str: ...
    def tree(self, tree: Expression) -> str: ...
    def number(self, c: Fraction) -> str: ...
    def product(self, factors: Sequence[str]) -> str: ...
    def bracket(self, text: str) -> str: ...
    def power(self, base: str, exponent: int) -> str: ...
    def letter(self, number: int) -> str: ...
    def relation(self, left: str, sign: str, right: str) -> str: ...


class Line(NamedTuple):
    """One sentence, indented by the number of cases that it is in."""

    depth: int
    words: str  # with {} for each formula
    formulas: tuple[str, ...] = ()


class _Fact(NamedTuple):
    """polynomial >= 0, or > 0."""

    polynomial: Polynomial
    is_strict: bool
    name: str = ""  # of the polynomial, or of its negative if it denies the claim
    denies: bool = False  # it is the claim's denial, or rests on that


class _Summand(NamedTuple):
    """weight * (the product of the facts at `places`) * squared^2."""

    weight: Fraction
    places: tuple[int, ...]
    squared: Polynomial = UNIT


class _Fork(NamedTuple):
    """A split with the proofs of its two cases."""

    split: Split
    cases: tuple["Leaf | _Fork", "Leaf | _Fork"]

    def sides(self) -> tuple[_Fact, _Fact]:
        second = _Fact(self.split.side(is_first=False), is_strict=not self.split.is_whole)
        return _Fact(self.split.polynomial, is_strict=False), second


def _nested(entries: Iterator[Split | Leaf]) -> Leaf | _Fork:
    entry = next(entries)
    return _Fork(entry, (_nested(entries), _nested(entries))) if isinstance(entry, Split) else entry


def _summands(blocks: Sequence[Block], more: tuple[int, ...] = ()) -> list[_Summand]:
    """The blocks square by square, each times the further facts at `more`."""
    return [_Summand(w, (*block.constraints, *more), p) for block in blocks for w, p in block.squares if w]


def _terms(leaf: Leaf) -> list[_Summand]:
    """Of a leaf that is empty. The first is positive, and with the multiples of equalities they add up to 0."""
    return [_Summand(Fraction(1), leaf.empty or ()), *_summands(leaf.sos)]


def _is_term_by_term(leaf: Leaf, facts: Sequence[_Fact], lead: int) -> bool:
    """Whether the leaf only says that minus the fact `lead` is a sum of monomials that are each >= 0."""
    terms = _terms(leaf)
    if leaf.ideal or any(term.squared != UNIT for term in terms):
        return False
    has_monomials = all(len(facts[k].polynomial) == 1 for term in terms for k in term.places if k != lead)
    return has_monomials and any(term.places == (lead,) for term in terms)


class _Narrator:
    """Puts identities, lemmas and cases into lines. `facts` are always those of the case, by their indices."""

    def __init__(self, certificate: UnverifiedCertificate, style: Style) -> None:
        self.style = style
        self.letters = itertools.count(1)
        _, _, count = own_counts(certificate)
        self.equalities = certificate.equalities[:count]  # the others hold by what the lifted variables stand for

    def _text(self, p: Polynomial) -> str:
        """A short one starts with its positive terms, as in b - a."""
        above = {m: c for m, c in p.items() if c > 0}
        below = {m: c for m, c in p.items() if c < 0}
        if not (above and below and len(p) < _FEW):
            return self.style.polynomial(p)
        return self.style.relation(self.style.polynomial(above), "-", self.style.polynomial(below).removeprefix("-"))

    def _bracketed(self, p: Polynomial) -> str:
        is_variable = [(len(m), c) for m, c in p.items()] == [(1, 1)]
        return self._text(p) if is_variable else self.style.bracket(self._text(p))

    def _factor(self, fact: _Fact) -> str:
        if not fact.name:
            return self._bracketed(fact.polynomial)
        return f"(-{fact.name})" if fact.denies else fact.name

    def _factors(self, term: _Summand, facts: Sequence[_Fact]) -> list[str]:
        """The facts, shortest first, and then twice what is squared. A monomial is squared variable by variable."""
        bases = [term.squared]
        if list(term.squared.values()) == [1]:
            bases = [{(i,): Fraction(1)} for m in term.squared for i in m]
        texts = sorted((self._factor(facts[k]) for k in term.places), key=lambda text: (len(text), text))
        return texts + [self._bracketed(base) for base in bases for _ in range(2)]

    def _product(self, weight: Fraction, factors: Sequence[str]) -> str:
        powers = [base if e == 1 else self.style.power(base, e) for base, e in Counter(factors).items()]
        return self.style.product(powers if weight == 1 and powers else [self.style.number(weight), *powers])

    def _sum(self, terms: Sequence[_Summand], facts: Sequence[_Fact]) -> list[str]:
        """Terms with the same square share it, unless it is a monomial."""
        groups: dict[object, list[_Summand]] = {}
        for k, term in enumerate(terms):
            groups.setdefault(frozenset(term.squared.items()) if len(term.squared) > 1 else k, []).append(term)
        texts = []
        for group in groups.values():
            first = group[0]
            if len(group) == 1:
                texts.append(self._product(first.weight, self._factors(first, facts)))
                continue
            weights = " + ".join(self._sum([term._replace(squared=UNIT) for term in group], facts))
            base = self._bracketed(first.squared)
            texts.append(self._product(Fraction(1), [self.style.bracket(weights), base, base]))
        return texts

    def _multiples(self, leaf: Leaf, scale: int) -> Iterator[str]:
        """`scale` times the leaf's multiples of the user's equalities."""
        for j, t in leaf.ideal.items():
            if j < len(self.equalities):
                multiplier = {m: c * scale for m, c in t.items()}
                factors = [] if multiplier == UNIT else [self._bracketed(multiplier)]
                yield self.style.product([*factors, self._bracketed(self.equalities[j])])

    def _left_side(self, terms: list[_Summand], facts: Sequence[_Fact], lead: int) -> str:
        """Minus the sum of terms that each hold the fact `lead` once, as a multiple of that fact's negative."""
        fact = facts[lead]
        subject = fact.name if fact.denies and fact.name else self._bracketed(negated(fact.polynomial))
        rests = [term._replace(places=tuple(k for k in term.places if k != lead)) for term in terms]
        if len(rests) == 1:
            return self._product(rests[0].weight, [*self._factors(rests[0], facts), subject])
        multiplier = " + ".join(self._product(rest.weight, self._factors(rest, facts)) for rest in rests)
        return self.style.product([f"({multiplier})", subject])

    def _identity(self, terms: list[_Summand], leaf: Leaf, facts: Sequence[_Fact], lead: int | None) -> str:
        """0 = the terms, cleared of small denominators. Those that hold the fact `lead` are moved to the left."""
        common = math.lcm(*(term.weight.denominator for term in terms))
        scale = common if common <= _MOST_CLEARED else 1
        scaled = [term._replace(weight=term.weight * scale) for term in terms]
        staying = [term for term in scaled if lead not in term.places]
        moving = [term for term in scaled if lead in term.places]
        right = " + ".join([*self._sum(staying, facts), *self._multiples(leaf, scale)])
        left = "0" if lead is None else self._left_side(moving, facts, lead)
        return self.style.relation(left, "=", right or "0")

    def _sign(self, fact: _Fact) -> str:
        """The fact as an inequality, which also introduces its name."""
        text = self._text(negated(fact.polynomial) if fact.denies else fact.polynomial)
        if fact.name:
            text = self.style.relation(fact.name, "=", text)
        sign = ("<" if fact.denies else ">") + ("" if fact.is_strict else "=")
        return self.style.relation(text, sign, "0")

    def _named(self, fact: _Fact) -> _Fact:
        is_long = len(self.style.polynomial(fact.polynomial)) > _LONG
        return fact._replace(name=self.style.letter(next(self.letters))) if is_long else fact

    def contradiction(self, terms: list[_Summand], leaf: Leaf, facts: Sequence[_Fact], depth: int) -> Line:
        """The line that ends a case. The identity is solved for the latest denial in which it is linear, if any."""
        uses = {k: max(other.places.count(k) for other in terms) for term in terms for k in term.places}
        lead = max((k for k, count in uses.items() if count == 1 and facts[k].denies), default=None)
        identity = self._identity(terms, leaf, facts, lead)
        if lead is None:
            return Line(depth, "{}, where the right side is positive: a contradiction.", (identity,))
        is_positive = lead not in terms[0].places
        return Line(depth, "{}, a contradiction.", (self.style.relation(identity, ">" if is_positive else ">=", "0"),))

    def _direct(self, stated: _Fact, leaf: Leaf, facts: list[_Fact], depth: int) -> Line:
        """A lemma whose denial, the last fact, stands once in the leaf, so that the identity can be solved for it."""
        lead = len(facts) - 1
        if _is_term_by_term(leaf, facts, lead):
            return Line(depth, "{}, term by term.", (self._sign(stated),))
        denial = facts[lead]._replace(name=self._factor(stated) if stated.name else "", denies=True)
        identity = self._identity(_terms(leaf), leaf, [*facts[:lead], denial], lead)
        return Line(depth, "{}, since {}.", (self._sign(stated), identity))

    def _lemma(self, stated: _Fact, leaf: Leaf, facts: list[_Fact], depth: int) -> tuple[_Fact, Line] | None:
        """The fact that the leaf proves by refuting the last of `facts`, and its line. None if cases read better."""
        used = [k for term in _terms(leaf) for k in term.places]
        is_direct = used.count(len(facts) - 1) == 1
        denies = any(facts[k].denies for k in used)
        if denies and (not is_direct or len(stated.polynomial) < _FEW):
            return None
        stated = self._named(stated._replace(denies=denies))
        if is_direct:
            return stated, self._direct(stated, leaf, facts, depth)
        identity = self._identity(_terms(leaf), leaf, facts, None)
        return stated, Line(depth, "{}, since otherwise {} with a positive right side.", (self._sign(stated), identity))

    def lines(self, node: Leaf | _Fork, facts: list[_Fact], depth: int = 0) -> Iterator[Line]:
        """The refutation of `facts` by a tree whose leaves are all empty.

        At each split, the case with the shorter leaf is tried as the proof of a lemma, and the argument goes on in the
        other case. Failing that, both cases are told, one level deeper.
        """
        if isinstance(node, Leaf):
            yield self.contradiction(_terms(node), node, facts, depth)
            return
        sides = node.sides()
        lengths = [len(case.sos) if isinstance(case, Leaf) else math.inf for case in node.cases]
        short = lengths.index(min(lengths))
        leaf = node.cases[short]
        lemma = None
        if isinstance(leaf, Leaf) and not node.split.is_whole:
            lemma = self._lemma(sides[1 - short], leaf, [*facts, sides[short]], depth)
        if lemma:
            stated, line = lemma
            yield line
            yield from self.lines(node.cases[1 - short], [*facts, stated], depth)
            return
        for side, case in zip(map(self._named, sides), node.cases, strict=True):
            yield Line(depth, "If {}:", (self._sign(side),))
            yield from self.lines(case, [*facts, side], depth + 1)


def _is_plain(certificate: UnverifiedCertificate) -> bool:
    """Whether it is small, and made of exact identities in its inequalities."""
    blocks = [
        block for entry in certificate.proof if isinstance(entry, Leaf) for block in entry.sos + entry.denominator
    ]
    if (
        len(certificate.proof) > _MOST_ENTRIES
        or sum(len(p) for block in blocks for _, p in block.squares) > _MOST_TERMS
    ):
        return False
    if any(isinstance(factor, Side) for block in blocks for factor in block.constraints):
        return False
    return not any(branch.remainder(leaf) for leaf, branch in leaves(certificate, Budget()))


def _no_point(
    certificate: UnverifiedCertificate, narrator: _Narrator, facts: list[_Fact], bounded: int
) -> list[Line] | None:
    """The argument that no point meets `facts`. `bounded` counts the leaves that prove a bound, here 0 >= bound > 0."""
    root = _nested(iter(certificate.proof))
    if not bounded:
        return list(narrator.lines(root, facts))
    if not isinstance(root, Leaf):
        return None
    ones = [_Summand(Fraction(1), ()), *_summands(root.denominator)]  # (1 + D) * bound + S = 0
    terms = [term._replace(weight=term.weight * certificate.bound) for term in ones] + _summands(root.sos)
    return [narrator.contradiction(terms, root, facts, 0)]


def _no_lower_value(certificate: UnverifiedCertificate, narrator: _Narrator, facts: list[_Fact]) -> list[Line] | None:
    """The argument against F = objective - bound < 0, for a certificate with one leaf that proves the bound."""
    root = _nested(iter(certificate.proof))
    excess = Budget().add({(): -certificate.bound} if certificate.bound else {}, certificate.objective)
    denial = (len(facts),)
    facts = [*facts, _Fact(negated(excess), is_strict=True, name=narrator.style.letter(0), denies=True)]
    if isinstance(root, Leaf):  # (1 + D) * -F + S = 0
        terms = [_Summand(Fraction(1), denial), *_summands(root.denominator, denial), *_summands(root.sos)]
        return [narrator.contradiction(terms, root, facts, 0)]
    first, second = root.cases
    is_split_on_excess = root.split == Split(excess) and isinstance(first, Leaf) and first.empty is None
    return list(narrator.lines(second, facts)) if is_split_on_excess else None


def argument(certificate: UnverifiedCertificate, theorem: Theorem, style: Style) -> list[Line] | None:
    """The lines of the argument, or None if the certificate is too large, rests on intervals or has another shape.

    A claim a >= b may be proved as a bound on a - b. Any other is proved by showing that its denial leaves no point.
    """
    if not _is_plain(certificate):
        return None
    narrator = _Narrator(certificate, style)
    inequalities = enumerate(certificate.inequalities)
    facts = [_Fact(g, k in certificate.strict, denies=k in theorem.denied) for k, g in inequalities]
    bounded = sum(isinstance(entry, Leaf) and entry.empty is None for entry in certificate.proof)
    if certificate.states_empty or not bounded:
        opening = [Line(0, "Suppose that the claim fails.")] if theorem.denied else []
        lines = _no_point(certificate, narrator, facts, bounded)
    elif theorem.excess is not None and bounded == 1:
        defined = style.relation(style.letter(0), "=", style.tree(theorem.excess))
        opening = [Line(0, "Suppose that {}.", (style.relation(defined, "<", "0"),))]
        lines = _no_lower_value(certificate, narrator, facts)
    else:
        return None
    return lines and opening + lines


class _PlainStyle:
    """Formulas as they would be typed."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self.symbols = symbols
        self.tree = text_of
        self.number = rational_text
        self.product = "*".join
        taken = {symbol.rstrip("0123456789") for symbol in symbols}
        letters = itertools.chain("FGH", ("F" + "_" * k for k in itertools.count(1)))
        self._letter = next(letter for letter in letters if letter not in taken)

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


def _summary(certificate: UnverifiedCertificate) -> str:
    count = sum(isinstance(entry, Leaf) for entry in certificate.proof)
    parts = "one identity" if count == 1 else f"{count:,} identities"
    return f"The proof, of {parts}, was checked in exact arithmetic. It is too long to show here."


def argument_text(certificate: UnverifiedCertificate, statement: Statement) -> list[str]:
    """The lines of the proof for a terminal, or one sentence in their place if they would be too many."""
    symbols, named = statement.formulas()
    theorem = statement.theorem
    found = argument(certificate, theorem, _PlainStyle(symbols)) or []
    lines = ["  " * (1 + line.depth) + line.words.format(*line.formulas) for line in found]
    if not lines or len(lines) > _MOST_LINES or sum(map(len, lines)) > _MOST_CHARACTERS:
        return [_summary(certificate)]
    for constant in theorem.constants:
        meaning = "" if constant.tree == Pi() and constant.name == "pi" else f" = {text_of(constant.tree)}"
        named.append("{1} <= {0} <= {2}".format(constant.name + meaning, *constant.ends()))
    return ["Proof:", *(f"  Here {line}." for line in named), *lines]
