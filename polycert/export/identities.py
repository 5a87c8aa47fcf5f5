"""Sums of products of facts and squares, set as a person would: like terms together, and cyclic sums."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

from flint import fmpq

from ..certificate.contents import Monomial, Polynomial
from ..exact.polynomials import (
    ONE,
    Poly,
    combine,
    degree,
    factored,
    fraction,
    fractions,
    hashable,
    rational,
    rationals,
    scaled,
)
from ..reductions.arguments import Fact, Summand
from ..reductions.symmetry import cyclic_shifts, permuted
from ..reductions.weakening import primitive_square

_FEW = 5  # terms; a polynomial with fewer starts with its positive ones
_MOST_FACTORED = 40  # terms


class Style(Protocol):
    """How formulas are set: as plain text, or in LaTeX."""

    def polynomial(self, p: Polynomial) -> str: ...
    def number(self, c: Fraction) -> str: ...
    def product(self, factors: Sequence[str]) -> str: ...
    def quotient(self, top: str, bottom: str) -> str | None: ...
    def power(self, base: str, exponent: int) -> str: ...
    def cyclic(self, term: str) -> str: ...
    def letter(self, letter: str, number: int = 0) -> str: ...
    def relation(self, left: str, sign: str, right: str) -> str: ...


class _Product(NamedTuple):
    """weight * monomial * (the product of the facts) * squared^2, where no variable divides `squared`."""

    weight: fmpq
    monomial: Monomial
    facts: tuple[Fact, ...]
    squared: Poly

    def form(self, order: Sequence[int] = ()) -> Hashable:
        """All but the weight, with the variables permuted."""
        facts = Counter(hashable(permuted(fact.polynomial, order)) for fact in self.facts)
        squared = permuted(self.squared, order)
        monomial = next(iter(permuted({self.monomial: 1}, order)))
        return monomial, frozenset(facts.items()), frozenset([hashable(squared), hashable(scaled(squared, -1))])


def _less(items: tuple, taken: Counter) -> tuple:
    return tuple((Counter(items) - taken).elements())


def content(p: Poly) -> fmpq:
    """The greatest common divisor of its coefficients if they are integers, and else 1."""
    return fmpq(math.gcd(*map(int, p.values())) if p and all(c.q == 1 for c in p.values()) else 1)


def _factorization(p: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
    return factored(p) if degree(p) > 1 and len(p) <= _MOST_FACTORED else (fmpq(1), [(p, 1)])


def square_root(p: Poly) -> Poly | None:
    """The irreducible q with p = q^2, if there is one."""
    number, factors = _factorization(p)
    return factors[0][0] if number == 1 and [power for _, power in factors] == [2] else None


def _product_of(term: Summand) -> _Product:
    common = Counter(min(term.squared))
    for m in term.squared:
        common &= Counter(m)
    rest = {_less(m, common): c for m, c in term.squared.items()}
    weight, squared = primitive_square(term.weight, rest)
    variables, facts = [*common.elements()] * 2, []
    for fact in term.facts:
        if [(len(m), c > 0) for m, c in fact.polynomial.items()] == [(1, True)]:
            [((i,), c)] = fact.polynomial.items()
            variables.append(i)
            weight *= fraction(c)
        else:
            facts.append(fact)
    return _Product(rational(weight), tuple(sorted(variables)), tuple(facts), rationals(squared))


def _collected(terms: Iterable[Summand]) -> list[_Product]:
    found: dict[Hashable, _Product] = {}
    for product in map(_product_of, terms):
        form = product.form()
        found[form] = product._replace(weight=product.weight + found[form].weight) if form in found else product
    return list(found.values())


def scales(left: Sequence[Summand], right: Sequence[Summand]) -> list[fmpq]:
    """Factors for an identity: that which makes its first weight 1, and that which makes all coprime integers."""
    weights = [product.weight for side in (left, right) for product in _collected(side)]
    whole = fmpq(math.lcm(*(int(w.q) for w in weights)), math.gcd(*(int(w.p) for w in weights)))
    return [1 / weights[0], whole]


class Sums:
    """Sets terms in a style. `names` has the facts that go by a letter, and `size` counts the user's variables."""

    def __init__(self, style: Style, size: int) -> None:
        self.style, self.size = style, size
        self.names: dict[Fact, str] = {}
        self.has_cyclic = False

    def text(self, p: Poly) -> str:
        """A short one starts with its positive terms, as in b - a."""
        above = fractions({m: c for m, c in p.items() if c > 0})
        below = fractions({m: c for m, c in p.items() if c < 0})
        if not (above and below and len(p) < _FEW):
            return self.style.polynomial(above | below)
        return self.style.relation(self.style.polynomial(above), "-", self.style.polynomial(below).removeprefix("-"))

    def factor(self, p: Poly) -> str:
        is_monomial = list(p.values()) == [1]
        return self.text(p) if is_monomial else f"({self.text(p)})"

    def _bases(self, fact: Fact) -> tuple[fmpq, list[str]]:
        """The fact as a number times these factors."""
        p = fact.polynomial
        if fact.is_on_box or fact in self.names:
            return fmpq(1), [self.names.get(fact) or f"[{self.text(p)}]"]
        number = content(p)
        base = square_root(scaled(p, 1 / number))
        return number, [f"({self.text(base)})"] * 2 if base else [f"({self.text(scaled(p, 1 / number))})"]

    def _powers(self, bases: Iterable[str]) -> list[str]:
        return [base if e == 1 else self.style.power(base, e) for base, e in Counter(bases).items()]

    def _squared(self, p: Poly) -> list[str]:
        """The factors of p^2, or of the squares of its factors if that is shorter."""
        number, factors = _factorization(p)
        forms = [[f"({self.text(p)})"] * 2] if degree(p) else [[]]
        if abs(number) == 1 and degree(p):
            forms.append([f"({self.text(factor)})" for factor, power in factors for _ in range(2 * power)])
        return min(forms, key=lambda bases: sum(map(len, self._powers(bases))))

    def _parts(self, product: _Product) -> tuple[fmpq, list[str]]:
        """Its number, and then the monomial, the facts from the shortest, and the square."""
        facts = list(map(self._bases, product.facts))
        bases = sorted((base for _, own in facts for base in own), key=lambda text: (len(text), text))
        monomial = [self.style.polynomial({product.monomial: Fraction(1)})] if product.monomial else []
        weight = math.prod((number for number, _ in facts), start=product.weight)
        return weight, monomial + self._powers(bases + self._squared(product.squared))

    def _numbered(self, weight: fmpq, factors: list[str]) -> list[str]:
        return [self.style.number(fraction(weight))] * (weight != 1) + factors

    def _factors(self, product: _Product) -> list[str]:
        return self._numbered(*self._parts(product))

    def _joined(self, factors: Sequence[str]) -> str:
        return self.style.product(factors) if factors else "1"

    def _as_factors(self, products: Sequence[_Product]) -> list[str]:
        """Their sum, with what they all share taken out."""
        if len(products) == 1:
            return self._factors(products[0])
        monomial, facts = Counter(products[0].monomial), Counter(products[0].facts)
        for product in products:
            monomial &= Counter(product.monomial)
            facts &= Counter(product.facts)
        squared = products[0].squared if all(product.squared == products[0].squared for product in products) else ONE
        rests = [
            _Product(w, _less(m, monomial), _less(own, facts), ONE if degree(squared) else p)
            for w, m, own, p in products
        ]
        common = content({(k,): self._parts(rest)[0] for k, rest in enumerate(rests)})
        inner = " + ".join(self._summands([rest._replace(weight=rest.weight / common) for rest in rests]))
        weight, shared = self._parts(_Product(common, tuple(sorted(monomial.elements())), tuple(facts.elements()), ONE))
        return self._numbered(weight, [*shared, f"({inner})", *self._powers(self._squared(squared))])

    def _summands(self, products: Sequence[_Product]) -> list[str]:
        """Terms with the same square share it, and the monomials come last."""
        monomials = [product for product in products if not (product.facts or degree(product.squared))]
        groups: dict[Hashable, list[_Product]] = {}
        for k, product in enumerate(products):
            if product.facts or degree(product.squared):
                groups.setdefault(hashable(product.squared) if degree(product.squared) else k, []).append(product)
        texts = [self._joined(self._as_factors(group)) for group in groups.values()]
        return texts + ([self.text(combine((p.weight, {p.monomial: fmpq(1)}) for p in monomials))] if monomials else [])

    def _can_be_shifted(self, product: _Product) -> bool:
        """It is in the user's variables alone, and none of its facts is printed by a name."""
        polynomials = (product.squared, {product.monomial: 1}, *(fact.polynomial for fact in product.facts))
        is_own = all(i < self.size for p in polynomials for m in p for i in m)
        return is_own and not any(fact in self.names or fact.is_on_box for fact in product.facts)

    def _orbits(self, products: Sequence[_Product]) -> tuple[list[_Product], list[_Product]]:
        """One term of each whole orbit under the cyclic shifts, and the terms that are in none."""
        shifts = cyclic_shifts(self.size)
        waiting = {product.form(): product for product in products}
        first = []
        for product in sorted(products, key=lambda own: (sorted(own.squared), own.monomial, self._factors(own))):
            if product.form() not in waiting:
                continue
            images = {product.form(shift) for shift in shifts} if self._can_be_shifted(product) else set()
            if len(images) == self.size and all(f in waiting and waiting[f].weight == product.weight for f in images):
                first.append(product)
                for form in images:
                    del waiting[form]
        return first, list(waiting.values())

    def total(self, terms: Iterable[Summand], more: Sequence[str]) -> list[str]:
        """The summands of their sum, and `more`. A cyclic sum comes last, where its extent is clear."""
        first, others = self._orbits(_collected(terms))
        if not first:
            return [*self._summands(others), *more]
        self.has_cyclic = True
        inner = self._summands(first)
        is_sum = len(inner) > 1 or sum(not (p.facts or degree(p.squared)) for p in first) > 1
        body = f"({' + '.join(inner)})" if is_sum else self._joined(self._as_factors(first))
        return [*self._summands(others), *more, self.style.cyclic(body)]

    def multiplier(self, terms: Iterable[Summand]) -> list[str]:
        """The factors of their sum: none if it is 1."""
        return self._as_factors(_collected(terms))


def _is_one_bracket(text: str) -> bool:
    """Whether the bracket that opens it closes it."""
    depth = 0
    for k, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if not depth:
            return 0 < k == len(text) - 1
    return False


def bare(text: str) -> str:
    """Without brackets around the whole."""
    return text[1:-1] if _is_one_bracket(text) else text
