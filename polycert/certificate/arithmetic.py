"""Exact arithmetic on polynomials and intervals."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from .contents import MAX_BITS, MAX_STEPS, MAX_WORDS, CertificateError, Interval, Monomial, Polynomial, degree, require

_ZERO: Any = 0  # a plain integer, so that intervals serve any type of rational
_LONG_ROW = 12  # terms of a square that is worth packing
_SHORT_BITS = 256  # by which a common denominator may be longer than a single one
_TOO_LARGE = "expanding the certificate exceeds the verifier's limit on time and memory"

Terms = list[tuple[Monomial, int]]


def bits_of(number: Fraction) -> int:
    return number.numerator.bit_length() + number.denominator.bit_length()


class Whole(NamedTuple):
    """A polynomial as integers over one denominator."""

    terms: Terms
    bottom: int
    bits: int
    degree: int


class Budget:
    """Exact arithmetic that is paid for in advance, so that a small file cannot demand endless time or memory."""

    steps = words = 0.0

    def spend(self, steps: float, words: float = 0, bits: int = 0) -> None:
        self.steps += steps * (1 + (bits / 600) ** 1.6)
        self.words += words
        if self.steps > MAX_STEPS or self.words > MAX_WORDS or bits > MAX_BITS:
            raise CertificateError(_TOO_LARGE)

    def plus(self, a: Fraction, b: Fraction) -> Fraction:
        if (size := bits_of(a) + bits_of(b)) > 2_000:
            self.spend(10, bits=size)
        return a + b

    def add(self, total: Polynomial, other: Polynomial) -> Polynomial:
        for m, c in other.items():
            total[m] = self.plus(total[m], c) if m in total else c
            if not total[m]:
                del total[m]
        return total

    def subtract(self, total: Polynomial, other: Polynomial) -> Polynomial:
        return self.add(total, {m: -c for m, c in other.items()})

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if not a or not b:
            return {}
        size, pairs = sum(max(map(bits_of, p.values()), default=0) for p in (a, b)), len(a) * len(b)
        self.spend(30 * pairs, pairs * (20 + degree(a) + degree(b) + size / 60), size)
        total: Polynomial = {}
        for m, c in a.items():
            row = {tuple(sorted(m + n)): c * d for n, d in b.items()}
            total = self.add(total, row) if total else row
        return total

    def _packed(self, rows: list[tuple[int, Terms]]) -> Iterator[tuple[Monomial, Monomial, int]]:
        """The Gram matrix of long rows. A row is packed into one integer, so that one product gives a whole line."""
        basis = list(dict.fromkeys(m for _, row in reversed(rows) for m, _ in reversed(row)))
        place, top = {m: i for i, m in enumerate(basis)}, max(abs(c) for _, row in rows for _, c in row)
        width = (sum(abs(factor) for factor, _ in rows) * top * top).bit_length() // 8 + 1  # bytes of one entry
        half, work = 1 << (8 * width - 1), sum(len(row) for _, row in rows) * len(basis)
        self.spend(work * width * (1 + top.bit_length() // 30) / 150, bits=top.bit_length())
        lines, middle = [0] * len(basis), half.to_bytes(width, "little")
        offset = int.from_bytes(middle * len(basis), "little")  # which makes every entry positive
        for factor, row in rows:
            entries = [middle] * len(basis)
            for m, c in row:
                entries[place[m]] = (half + factor * c).to_bytes(width, "little")
            packed = int.from_bytes(b"".join(entries), "little") - offset
            for m, c in row:
                lines[place[m]] += c * packed
        for i, (m, line) in enumerate(zip(basis, lines, strict=True)):
            data = (line + offset).to_bytes(width * len(basis), "little")
            for j in range(i + 1):
                entry = int.from_bytes(data[j * width : (j + 1) * width], "little") - half
                yield m, basis[j], entry if i == j else 2 * entry

    def _gram(self, rows: list[tuple[int, Terms]]) -> Iterator[tuple[Monomial, Monomial, int]]:
        """Products of two monomials that add up to the sum of factor * row^2."""
        long = [item for item in rows if len(item[1]) > _LONG_ROW]
        count = len({m for _, row in long for m, _ in row})
        is_dense = sum(len(row) ** 2 for _, row in long) > 2 * count**2 + len(long) * count**2 / 30
        rest = [item for item in rows if len(item[1]) <= _LONG_ROW] if is_dense else rows
        size = max(factor.bit_length() + 2 * max(abs(c) for _, c in row).bit_length() for factor, row in rows)
        pairs = sum(len(row) ** 2 for _, row in rest) / 2 + is_dense * count**2 / 2
        self.spend(12 * pairs, bits=size)
        top = max(len(m) for _, row in rows for m, _ in row)
        require(self.words + pairs * (30 + 2 * top + size / 60) < MAX_WORDS, _TOO_LARGE)
        if is_dense:
            yield from self._packed(long)
        for factor, row in rest:
            for k, (m, c) in enumerate(row):
                yield m, m, factor * c * c
                yield from ((m, n, 2 * factor * c * d) for n, d in row[:k])

    def sum_of_squares(self, squares: list[tuple[Fraction, Polynomial]]) -> Polynomial:
        """In integers, over as few denominators as keep them short."""
        groups: dict[int, list[tuple[int, Terms]]] = defaultdict(list)
        for weight, p in squares:
            terms, common = self._cleared(p)
            if terms and weight:
                groups[weight.denominator * common * common].append((weight.numerator, terms))
        total: Polynomial = {}
        sums: dict[Monomial, int] = defaultdict(int)
        bottom = 1
        for denominator, rows in [*sorted(groups.items(), key=lambda group: -group[0]), (0, [])]:
            self.spend(10, bits=bottom.bit_length() + denominator.bit_length())
            common = math.lcm(bottom, denominator)
            if not common or common.bit_length() > denominator.bit_length() + _SHORT_BITS:
                before = len(total)
                self.spend(20 * len(sums), bits=bottom.bit_length())
                self.add(total, {m: Fraction(c, bottom) for m, c in sums.items()})
                self.spend(0, (len(total) - before) * (30 + max(map(len, sums), default=0) + bottom.bit_length() / 30))
                sums, common = defaultdict(int), denominator
            if sums and common != bottom:
                self.spend(len(sums), bits=common.bit_length())
                sums = defaultdict(int, {m: c * (common // bottom) for m, c in sums.items()})
            bottom, share = common, common // (denominator or 1)
            for m, n, c in self._gram(rows) if rows else ():
                sums[tuple(sorted(m + n))] += c * share
            require(self.words + len(sums) * (30 + bottom.bit_length() / 30) < MAX_WORDS, _TOO_LARGE)
        return total

    def _cleared(self, p: Polynomial) -> tuple[Terms, int]:
        ratios = list(map(Fraction.as_integer_ratio, p.values()))
        bottom = 1
        for d in {d for _, d in ratios if d != 1}:
            bottom = math.lcm(bottom, d)
            self.spend(len(p), bits=bottom.bit_length())
        return [(m, c * (bottom // d)) for m, (c, d) in zip(p, ratios, strict=True)], bottom

    def whole(self, p: Polynomial) -> Whole:
        terms, bottom = self._cleared(p)
        return Whole(terms, bottom, max((c.bit_length() for _, c in terms), default=0) + bottom.bit_length(), degree(p))

    def sum_of_products(self, products: list[tuple[Fraction, list[Whole]]]) -> Polynomial:
        """In integers over one denominator, and by Horner's rule: products that start alike share those factors."""
        bottoms, common, steps = [], 1, dict[tuple[int, int], tuple[int, Whole]]()
        ends = []  # of each product, in the tree of `steps` from (a place, a factor) to the next place
        for weight, factors in products:
            size, place = bits_of(weight) + sum(f.bits for f in factors), 0
            self.spend(10 + 2 * len(factors), 0, size + common.bit_length())
            bottoms.append(weight.denominator * math.prod(f.bottom for f in factors))
            common = math.lcm(common, bottoms[-1])
            for factor in factors:
                place = steps.setdefault((place, id(factor)), (len(steps) + 1, factor))[0]
            ends.append(place)
        sums: dict[int, dict[Monomial, int]] = defaultdict(lambda: defaultdict(int))
        for (weight, _), bottom, place in zip(products, bottoms, ends, strict=True):
            sums[place][()] += weight.numerator * (common // bottom)
        held = len(sums)  # terms
        for (before, _), (place, factor) in reversed(steps.items()):
            own, total = sums.pop(place), sums[before]
            size = factor.bits + max(map(int.bit_length, own.values()), default=0)
            pairs, top = len(own) * len(factor.terms), factor.degree + max(map(len, own), default=0)
            self.spend(pairs * (4 + top / 4), 0, size)
            require((held + pairs) * (20 + top + size / 60) < MAX_WORDS, _TOO_LARGE)
            held -= len(own) + len(total)
            for n, d in factor.terms:
                for m, c in own.items():
                    total[tuple(sorted(m + n))] += c * d
            held += len(total)
        return {m: Fraction(c, common) for m, c in sums[0].items() if c}

    def value(self, polynomial: Polynomial, point: Sequence[Fraction]) -> Fraction:
        total = Fraction(0)
        for m, c in polynomial.items():
            self.spend(10 * len(m), bits=sum(bits_of(point[i]) for i in m))
            total = self.plus(total, c * math.prod(point[i] for i in m))
        return total


def _product(a: Interval, b: Interval) -> Interval:
    """A missing end counts as infinite, and infinity times 0 as 0."""
    finite, signs = [], set()
    for (x, s), (y, t) in itertools.product(zip(a, (-1, 1), strict=True), zip(b, (-1, 1), strict=True)):
        if x is not None and y is not None:
            finite.append(x * y)
        elif x == 0 or y == 0:
            finite.append(_ZERO)
        else:
            signs.add(((s if x is None else x) > 0) == ((t if y is None else y) > 0))
    return None if False in signs else min(finite), None if True in signs else max(finite)


def _power(interval: Interval, exponent: int) -> Interval:
    low, high = (None if end is None else end**exponent for end in interval)
    if exponent % 2 or (interval[0] is not None and interval[0] >= 0):
        return low, high
    if interval[1] is not None and interval[1] <= 0:
        return high, low
    return _ZERO, None if low is None or high is None else max(low, high)


class Box:
    """An interval for each variable, and from these one for each monomial and polynomial."""

    def __init__(self, ends: Sequence[Interval], exact: Budget) -> None:
        """`ends` may change later."""
        self.ends, self.exact = ends, exact
        self._known: dict[Monomial, tuple[list[Interval], Interval]] = {(): ([], (_ZERO + 1, _ZERO + 1))}

    def monomial(self, m: Monomial) -> Interval:
        if len(m) == 1:
            return self.ends[m[0]]
        own = [self.ends[i] for i in m]
        if m not in self._known or self._known[m][0] != own:
            self.exact.spend(60 * len(m), bits=sum(bits_of(end) for interval in own for end in interval if end))
            self._known[m] = own, reduce(_product, (_power(self.ends[i], m.count(i)) for i in set(m)))
        return self._known[m][1]

    def least(self, p: Polynomial, sign: int = 1) -> Fraction | None:
        """A lower end of sign * p, term by term."""
        top, bottom = 0, 1
        for m, c in p.items():
            n, d = c.as_integer_ratio()
            if (end := self.monomial(m)[n * sign < 0]) is None:
                return None
            a, b = end.as_integer_ratio()
            if bottom % (d := d * b):
                grown = d // math.gcd(bottom, d)
                top, bottom = top * grown, bottom * grown
            top += n * a * (bottom // d)
            if (size := top.bit_length() + bottom.bit_length()) > 2_000:
                self.exact.spend(10, bits=size)
        self.exact.spend(sum(map(len, p)) + 8 * len(p))
        return Fraction(sign * top, bottom)

    def interval(self, p: Polynomial) -> Interval:
        negated = self.least(p, -1)
        return self.least(p), None if negated is None else -negated

    def size(self, p: Polynomial) -> Fraction:
        """At least |p|, on a box that has all its ends."""
        return max(abs(end or Fraction(0)) for end in self.interval(p))


def narrow(ends: list[Interval], g: Polynomial) -> int | None:
    """If g >= 0 says a * x + b >= 0, put that in x's interval, and return x."""
    terms = [m for m in g if m] if len(g) <= 2 else []
    if len(terms) != 1 or len(terms[0]) != 1:
        return None
    i, a = terms[0][0], g[terms[0]]
    edge, (low, high) = -g.get((), _ZERO) / a, ends[i]
    if a > 0:
        ends[i] = edge if low is None else max(low, edge), high
    else:
        ends[i] = low, edge if high is None else min(high, edge)
    return i
