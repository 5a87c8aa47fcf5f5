"""Syntax trees to SymPy polynomials over QQ, within the limits on size."""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from itertools import compress
from typing import Any

from sympy import QQ, Symbol
from sympy.polys.rings import PolyRing

from ..errors import InputError, quoted, suggestion
from ..exact.polynomials import Poly, accumulate, fraction
from ..limits import MAX_DEGREE, MAX_DIGITS, MAX_EXPONENTS, MAX_PRODUCTS, MAX_TERMS
from ..sampling.terms import ARITIES, Atom, Sum, Term, applied, term_product
from .parser import Tree

Expanded = dict[Term, Any]  # the sum of term(xi) * polynomial(x), each polynomial a nonzero element of the ring

_MAX_BITS = MAX_DIGITS * math.log2(10)


def sparse(element: Any) -> Poly:
    """An element of a SymPy ring in the form that the search works on."""
    places = range(element.ring.ngens)
    terms = ((tuple(i for i in compress(places, e) for _ in range(e[i])), c) for e, c in element.items())
    return dict(sorted(terms, key=lambda term: (-len(term[0]), term[0])))


def _bits(value: Expanded) -> int:
    return max((c.height_bits() for p in value.values() for c in p.values()), default=0)


def _degree(value: Expanded) -> int:
    return max((max(max(map(sum, p)), sum(abs(e) for _, e in term)) for term, p in value.items()), default=0)


def _within(amount: float, limit: float, what: str) -> None:
    if amount > limit:
        raise InputError(f"the expansion exceeds the limit of {what}")


class Expander:
    """Expands the expressions of one problem, which share one allowance of work."""

    def __init__(self, variables: Sequence[str], random: Collection[str] = ()) -> None:
        self.ring = PolyRing([Symbol(name) for name in variables], QQ)
        self.generators = dict(zip(variables, self.ring.gens, strict=True))
        self.places = {name: i for i, name in enumerate(variables)}
        self.random = random
        self.work = 0.0

    def expand(self, tree: Tree) -> Expanded:
        value = self._walk(tree)
        self._check(_degree(value), _bits(value))
        return value

    def polynomial(self, tree: Tree) -> Any:
        """An expression of the decision variables alone."""
        value = self.expand(tree)
        for term in filter(None, value):
            raise InputError(
                f"{quoted(term[0][0].text)} cannot stand here: only rational numbers and decision variables can"
            )
        return value.get((), self.ring.zero)

    def number(self, tree: Tree) -> Fraction:
        return fraction(self.polynomial(tree).coeff(1))

    def _check(self, degree: int, bits: float) -> None:
        _within(degree, MAX_DEGREE, f"degree {MAX_DEGREE}")
        _within(bits, _MAX_BITS + 1, f"{MAX_DIGITS:,} digits in a number")

    def _constant(self, value: Fraction, term: Term = ()) -> Expanded:
        return {term: self.ring.ground_new(QQ(value.numerator, value.denominator))} if value else {}

    def _walk(self, tree: Tree) -> Expanded:
        match tree:
            case ("number", value):
                return self._constant(value)
            case ("name", name) if name in self.generators:
                return {(): self.generators[name]}
            case ("name", name) if name in self.random:
                return self._atom(Atom(name))
            case ("name", name):
                hint = suggestion(name, [*self.generators, *self.random])
                raise InputError(f"unknown name {quoted(name)}{hint}: it is neither a variable nor a random variable")
            case ("sum", parts):
                return self._sum(parts)
            case ("product", parts):
                return self._product(parts)
            case ("power", base, exponent):
                return self._power(self._walk(base), self._free(self._walk(exponent), "an exponent"))
        return self._call(*tree[1:])

    def _atom(self, atom: Atom, power: int = 1) -> Expanded:
        _within(len(atom.text), 5 * MAX_DIGITS, f"{5 * MAX_DIGITS:,} characters inside one function")
        return self._constant(Fraction(1), ((atom, power),))

    def _counted(self, total: Expanded) -> Expanded:
        most = min(MAX_TERMS, MAX_EXPONENTS // max(1, self.ring.ngens))
        _within(sum(map(len, total.values())), most, f"{most:,} terms")
        return {term: p for term, p in total.items() if p}

    def _sum(self, parts: Sequence[Tree]) -> Expanded:
        total: Expanded = {}
        for count, part in enumerate(parts):
            for term, p in self._walk(part).items():
                into = total[term] = accumulate(total[term], p) if term in total else p.copy()
                self._check(0, max((into[m].height_bits() for m in p if m in into), default=0))
            if count % 1000 == 999:
                total = self._counted(total)
        return self._counted(total)

    def _product(self, parts: Sequence[Tree]) -> Expanded:
        """Numbers and powers of variables, which are all that most terms have, are gathered without the ring."""
        number, powers, count, others, waiting = QQ(1), [0] * self.ring.ngens, 0, [], list(parts)
        while waiting:
            match waiting.pop():
                case ("number", c):
                    number *= QQ(c.numerator, c.denominator)
                case ("power", ("number", c), ("number", -1)) if c:
                    number /= QQ(c.numerator, c.denominator)
                case ("name", name) if name in self.places:
                    powers[self.places[name]] += 1
                    count += 1
                case ("power", ("name", name), ("number", e)) if name in self.places and e.denominator == 1 and e >= 0:
                    powers[self.places[name]] += e.numerator
                    count += e.numerator
                case ("product", inner):
                    waiting += inner
                case other:
                    others.append(other)
            self._check(count, number.height_bits())
        total: Expanded = {(): self.ring.dtype({tuple(powers): number})} if number else {}
        for part in reversed(others):
            total = self._multiply(total, self._walk(part))
        return total

    def _multiply(self, a: Expanded, b: Expanded) -> Expanded:
        bits = _bits(a) + _bits(b)
        self._check(_degree(a) + _degree(b), bits - 2)
        pairs = sum(map(len, a.values())) * sum(map(len, b.values()))
        self.work += pairs * (1 + self.ring.ngens / 30 + (bits / 1000) ** 1.5) + 4 * (len(a) * len(b) - 1)
        _within(self.work, MAX_PRODUCTS, f"{MAX_PRODUCTS:,} products of terms")
        total: Expanded = {}
        for s, p in a.items():
            for t, q in b.items():
                term = term_product(s, t)
                total[term] = accumulate(total[term], p * q) if term in total else p * q
        return self._counted(total)

    def _free(self, value: Expanded, place: str) -> Sum:
        """`value`, which must not depend on the decision variables."""
        for p in value.values():
            if not p.is_ground:
                name = list(self.generators)[max(sparse(p))[0]]
                raise InputError(f"the variable {quoted(name)} stands in {place}, so this is not a polynomial")
        return tuple(sorted((term, fraction(p.coeff(1))) for term, p in value.items()))

    def _power(self, base: Expanded, exponent: Sum) -> Expanded:
        number = _as_number(exponent)
        if number is None or number.denominator != 1:
            inner = self._free(base, "a power whose exponent is not a whole number")
            if number is not None and number.denominator == 2:
                return self._power(self._function("sqrt", [inner]), (((), 2 * number),))
            return self._atom(applied("power", inner, exponent))
        count = abs(int(number))
        if number < 0:
            base = self._reciprocal(self._free(base, "a divisor or a negative power"))
        self._check(_degree(base) * count, (_bits(base) - 1) * min(count, 10**9))
        total = None
        while count:
            if count % 2:
                total = base if total is None else self._multiply(total, base)
            count //= 2
            base = self._multiply(base, base) if count else base
        return self._constant(Fraction(1)) if total is None else total

    def _reciprocal(self, divisor: Sum) -> Expanded:
        if not divisor:
            raise InputError("division by zero")
        if len(divisor) > 1:
            return self._atom(applied("brackets", divisor), -1)
        [(term, c)] = divisor
        return self._constant(1 / c, tuple((atom, -power) for atom, power in term))

    def _call(self, function: str, parts: Sequence[Tree]) -> Expanded:
        if function == "[]":
            raise InputError("square brackets make a list: group with ( and )")
        if function in self.generators or (function in self.random and function not in ARITIES):
            raise InputError(f"{quoted(function)} is not a function: write products with *")
        if function not in ARITIES:
            known = " ".join(ARITIES)
            raise InputError(f"unknown function {quoted(function)}{suggestion(function, ARITIES)}; there are: {known}")
        if ARITIES[function] not in (None, len(parts)):
            raise InputError(f"{function} takes one argument")
        return self._function(function, [self._free(self._walk(part), f"{function}(...)") for part in parts])

    def _function(self, function: str, arguments: list[Sum]) -> Expanded:
        numbers = [n for n in map(_as_number, arguments) if n is not None]
        if len(numbers) == len(arguments):
            first = numbers[0]
            root = Fraction(math.isqrt(abs(first.numerator)), math.isqrt(first.denominator))
            known = {"abs": abs(first), "min": min(numbers), "max": max(numbers)}
            if function in known or (function == "sqrt" and root * root == first):
                return self._constant(known.get(function, root))
        return self._atom(applied(function, *arguments))


def _as_number(total: Sum) -> Fraction | None:
    return None if any(term for term, _ in total) else sum((c for _, c in total), Fraction(0))
