"""Sparse polynomials over QQ, in the form that the search works on.

A monomial lists its variables, so it costs the same with a thousand variables as with three.
Coefficients are `flint.fmpq`, the type behind SymPy's QQ.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from ..certificate.contents import Monomial, Polynomial
from .rationals import simplest_between

Poly = dict[Monomial, fmpq]  # without zero coefficients
Point = Sequence[fmpq]

ONE: Poly = {(): fmpq(1)}

_LONG = 200  # terms, from which a dense polynomial is evaluated by halves


def rational(value: int | float | Fraction | fmpq) -> fmpq:
    """An int, Fraction or float as the fmpq with exactly its value."""
    if isinstance(value, fmpq):
        return value
    if isinstance(value, Fraction | float):
        top, bottom = value.as_integer_ratio()
        return fmpq(int(top), int(bottom))
    return fmpq(int(value.numerator), int(value.denominator))


def fraction(value: fmpq) -> Fraction:
    top, bottom = int(value.numerator), int(value.denominator)
    return Fraction(top) if bottom == 1 else Fraction(top, bottom)


def fractions(p: Poly) -> Polynomial:
    return {m: fraction(c) for m, c in p.items()}


def rationals(p: Polynomial) -> Poly:
    return {m: rational(c) for m, c in p.items()}


def hashable(p: Poly) -> Hashable:
    """Equal for equal polynomials. FLINT's rationals are slow to hash, and integers are not."""
    return frozenset((m, int(c.numerator), int(c.denominator)) for m, c in p.items())


def log2(value: fmpq) -> float:
    """log2 |value|, also outside the range of floats."""
    return math.log2(abs(int(value.numerator))) - math.log2(int(value.denominator))


def power_of_two(exponent: float) -> fmpq:
    return fmpq(2) ** round(exponent)


def on_grid(value: fmpq, step: fmpq) -> fmpq:
    """The multiple of `step` that is nearest to `value`."""
    return (value / step + fmpq(1, 2)).floor() * step


def to_bits(value: float, bits: int) -> fmpq:
    """The value, rounded to so many significant binary digits."""
    mantissa, exponent = math.frexp(value)
    return rational(math.ldexp(round(math.ldexp(mantissa, bits)), exponent - bits))


def simplest_near(value: float | Fraction | fmpq, reach: float | Fraction | fmpq) -> fmpq:
    """The rational with the least denominator within `reach` of the value."""
    centre, radius = fraction(rational(value)), fraction(rational(reach))
    return rational(simplest_between(centre - radius, centre + radius))


def coordinate(i: int) -> Poly:
    """The polynomial x_i."""
    return {(i,): fmpq(1)}


def degree(p: Poly) -> int:
    return max(map(len, p), default=0)


def variables_of(p: Poly) -> set[int]:
    return {i for m in p for i in m}


def components(links: Iterable[Iterable[int]]) -> dict[int, int]:
    """For each variable, a label that it shares with just those that some chain of links joins it to. By union-find."""
    parent: dict[int, int] = {}

    def root(i: int) -> int:
        while parent.setdefault(i, i) != i:
            parent[i] = parent[parent[i]]
            i = parent[i]
        return i

    for link in links:
        roots = list(map(root, link))
        for other in roots:
            parent[other] = roots[0]
    return {i: root(i) for i in list(parent)}


def connected_parts(p: Poly) -> list[Poly]:
    """The terms of a quadratic, in groups that share no variable. Terms of lower degree all count as sharing one."""
    links = {m: m if len(m) == 2 else (*m, -1) for m in p}
    labels = components(links.values())
    parts: dict[int, Poly] = defaultdict(dict)
    for m, c in p.items():
        parts[labels[links[m][0]]][m] = c
    return list(parts.values())


def times(a: Monomial, b: Monomial) -> Monomial:
    return tuple(sorted(a + b))


def accumulate(total: dict, other: dict, factor: fmpq = 1) -> dict:
    """total += factor * other, in place, for polynomials and other sparse vectors."""
    for key, c in other.items():
        if value := (total[key] + factor * c if key in total else factor * c):
            total[key] = value
        else:
            total.pop(key, None)
    return total


def combine(terms: Iterable[tuple[fmpq, dict]]) -> dict:
    """The sum of factor * vector."""
    total: dict = {}
    for factor, vector in terms:
        if factor:
            accumulate(total, vector, factor)
    return total


def scaled(p: dict, factor: fmpq) -> dict:
    return {m: c * factor for m, c in p.items()} if factor else {}


def minus(p: Poly, constant: fmpq) -> Poly:
    return accumulate(dict(p), ONE, -constant)


def multiply(*factors: Poly) -> Poly:
    total = factors[0] if factors else ONE
    for other in factors[1:]:
        product: Poly = {}
        for m, c in total.items():
            for n, d in other.items():
                key = tuple(sorted(m + n))
                product[key] = product.get(key, 0) + c * d
        total = {m: c for m, c in product.items() if c}
    return total


def _evaluate_long(p: Poly, point: Point) -> fmpq:
    """By halves of the monomials, and in integers, so that no long fraction is reduced until the end."""
    denominator = math.lcm(*(int(c.denominator) for c in point))
    numerators = [(fmpq(denominator) * c).p for c in point]
    values = cache(lambda m: math.prod(map(numerators.__getitem__, m)))
    sums: dict[tuple[Monomial, int], fmpq] = defaultdict(fmpq)  # by the first half and the degree
    for m, c in p.items():
        half = len(m) // 2
        sums[m[:half], len(m)] += c * values(m[half:])
    by_degree: dict[int, fmpq] = defaultdict(fmpq)
    for (m, top), total in sums.items():
        by_degree[top] += total * values(m)
    return sum((total / denominator**top for top, total in by_degree.items()), fmpq(0))


def evaluate(p: Poly, point: Point) -> fmpq:
    if len(p) > max(_LONG, len(point) ** 2):
        return _evaluate_long(p, point)
    total = fmpq(0)
    for m, term in p.items():
        for i in m:
            term *= point[i]
        total += term
    return total


def gradient(p: Poly) -> dict[int, Poly]:
    """The partial derivatives that are not zero."""
    partials: dict[int, Poly] = {}
    for m, c in p.items():
        for i, power in Counter(m).items():
            at = m.index(i)
            partials.setdefault(i, {})[m[:at] + m[at + 1 :]] = c * power
    return partials


def monomials(variables: Iterable[int], top: int) -> list[Monomial]:
    """All monomials of degree <= top, lowest degree first."""
    names = sorted(variables)
    return [m for d in range(top + 1) for m in itertools.combinations_with_replacement(names, d)]


def gram_matrix(squares: Sequence[tuple[fmpq, Poly]]) -> tuple[list[Monomial], list[list[fmpq]]]:
    """The monomials v, lowest degree first, and G with sum of weight * polynomial^2 = v' G v."""
    basis = sorted({m for _, p in squares for m in p}, key=lambda m: (len(m), m))
    if not basis:
        return [], []
    rows = fmpq_mat([[p.get(m, 0) for m in basis] for _, p in squares])
    return basis, (fmpq_mat([[w * p.get(m, 0) for w, p in squares] for m in basis]) * rows).tolist()


class Substitution:
    """The map that puts `images[i]` in place of variable i."""

    def __init__(self, images: Sequence[Poly]) -> None:
        self.images = images
        self.known: dict[Monomial, Poly] = {(): ONE}

    def monomial(self, m: Monomial) -> Poly:
        if m not in self.known:
            self.known[m] = multiply(self.monomial(m[:-1]), self.images[m[-1]])
        return self.known[m]

    def __call__(self, p: Poly) -> Poly:
        if len(p) > len(self.images) and all(list(image) == [(i,)] for i, image in enumerate(self.images)):
            scales = [image[i,] for i, image in enumerate(self.images)]
            if all(scale == 1 for scale in scales):
                return dict(p)
            return {m: math.prod(map(scales.__getitem__, m), start=c) for m, c in p.items()}
        return combine((c, self.monomial(m)) for m, c in p.items())


def fixing(values: Mapping[int, fmpq], size: int) -> Substitution:
    """The map that puts these values in place of their variables, and leaves the others."""
    return Substitution([scaled(ONE, values[i]) if i in values else coordinate(i) for i in range(size)])


def homogeneous_part(p: Poly, of_degree: int) -> Poly:
    return {m: c for m, c in p.items() if len(m) == of_degree}


def to_float(value: fmpq) -> float:
    """Finite, however large the value is."""
    try:
        return int(value.numerator) / int(value.denominator)
    except OverflowError:
        return 1e308 if value > 0 else -1e308


def in_order(p: Poly) -> Poly:
    """Highest degree first, so that what follows does not depend on how a problem was written."""
    return dict(sorted(p.items(), key=lambda term: (-len(term[0]), term[0])))


def exact_root(value: fmpq, root: int) -> fmpq | None:
    """Of a number >= 0, if that is rational."""
    found = fmpq(value.p.root(root), value.q.root(root))
    return found if found**root == value else None


def factored(p: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
    """A number, and the irreducible factors with their powers."""
    names = sorted(variables_of(p))
    ring = fmpq_mpoly_ctx.get(tuple(f"u{i}" for i in names), "lex")
    number, factors = ring.from_dict({tuple(map(m.count, names)): c for m, c in p.items()}).factor()

    def sparse(factor: fmpq_mpoly) -> Poly:
        return {tuple(i for i, e in zip(names, es, strict=True) for _ in range(e)): c for es, c in factor.terms()}

    return number, [(sparse(factor), int(power)) for factor, power in factors]


def short_below(value: fmpq, slack: fmpq) -> fmpq:
    """The decimal with the fewest digits in [value - slack, value]."""
    step = fmpq(10) ** math.ceil(log2(max(abs(value), slack)) * math.log10(2) + 1)
    while (found := (value / step).floor() * step) < value - slack:
        step /= 10
    return found


def root_below(value: fmpq, root: int, bits: int = 400) -> fmpq:
    """Of a positive number."""
    step = power_of_two(log2(value) / root - bits)
    return (value / step**root).floor().root(root) * step


def power_below(value: float | fmpq) -> fmpq:
    """The greatest power of two that is at most |value|. The logarithm in floats may round up to a whole number."""
    size = abs(rational(value))
    power = power_of_two(math.floor(log2(size)))
    return power if power <= size else power / 2


def is_bound(p: Poly) -> bool:
    """Whether it is a * x + b for one variable x."""
    return len(p) <= 2 and [len(m) for m in p if m] == [1]
