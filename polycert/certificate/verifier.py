"""Read a version 1 certificate and check it exactly.

With S the sum of the `sos` blocks and D that of the `denominator` blocks, a certificate holds when

1. (1 + D) * (objective - perturbation - bound) = S + sum of ideal[j] * equalities[j];
2. every weight is >= 0, and every term of S has degree <= 2 * order;
3. the perturbation has Euclidean norm <= epsilon and degree <= norm_degree;
4. the witness, if any, is feasible, and objective + epsilon * ||[x]_norm_degree|| <= upper_bound there.

On the feasible set S >= 0 and D >= 0, so objective - perturbation >= bound, and by Cauchy-Schwarz
objective + epsilon * ||[x]_norm_degree|| >= bound.
"""

import json
import math
import re
from collections import Counter, defaultdict
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

Monomial = tuple[int, ...]  # sorted variable indices, repeated: x0^2*x3 is (0, 0, 3)
Polynomial = dict[Monomial, Fraction]  # without zero coefficients

MAX_BYTES = 100_000_000
MAX_DEGREE = 1_000
MAX_DIGITS = 100_000  # of a number as written
MAX_BITS = 4_000_000  # of a number computed on the way
MAX_STEPS = 400_000_000  # products of small integers; a minute or two
MAX_WORDS = 150_000_000  # 8-byte words of expanded polynomials


class PolycertError(Exception):
    """The base of every exception that polycert raises on purpose."""


class CertificateError(PolycertError):
    """A certificate is refused; the message gives the reason."""


class Block(NamedTuple):
    """(product of the inequalities at `constraints`) * (sum of weight * polynomial^2)."""

    constraints: tuple[int, ...]
    squares: list[tuple[Fraction, Polynomial]]


class Witness(NamedTuple):
    point: tuple[Fraction, ...]
    upper_bound: Fraction


class Claim(NamedTuple):
    """The content of a certificate, not yet known to hold."""

    variables: tuple[str, ...]
    objective: Polynomial
    inequalities: list[Polynomial]
    equalities: list[Polynomial]
    bound: Fraction
    order: int
    epsilon: Fraction
    norm_degree: int
    perturbation: Polynomial
    sos: list[Block]
    denominator: list[Block]
    ideal: list[Polynomial]
    witness: Witness | None

    @property
    def states_empty(self) -> bool:
        """0 >= a positive bound on the feasible set, so that set has no point."""
        return not self.objective and not self.epsilon and self.bound > 0


def require(condition: object, reason: str) -> None:
    if not condition:
        raise CertificateError(reason)


def decode(text: str) -> Any:
    """JSON, refusing what two readers could understand differently."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            raise CertificateError(f"duplicate key {Counter(k for k, _ in pairs).most_common(1)[0][0][:60]!r}")
        return found

    require(len(text) <= MAX_BYTES, f"the certificate exceeds the limit of {MAX_BYTES:,} bytes")
    try:
        return json.loads(text, object_pairs_hook=unique, parse_constant=lambda c: require(False, f"{c} is not JSON"))
    except RecursionError:
        raise CertificateError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise CertificateError(f"not valid JSON: {error}") from error


def _field(holder: Any, key: str, kind: type) -> Any:
    require(type(holder) is dict and key in holder, f"the key {key!r} is missing")
    wanted = {dict: "an object", list: "a list", int: "an integer", str: "a string, never a float"}[kind]
    require(type(holder[key]) is kind, f"{key!r} must be {wanted}")
    return holder[key]


def _rational(text: Any) -> Fraction:
    match = re.fullmatch(r"(-?[0-9]+)(?:/(0*[1-9][0-9]*))?", text) if type(text) is str else None
    if not match:
        shown = repr(text)[:40] if type(text) in (str, float) else f"a value of type {type(text).__name__}"
        raise CertificateError(f'{shown} is not a rational string such as "-7/4"')
    if len(text) < 600:
        return Fraction(int(match[1]), int(match[2] or 1))
    require(max(map(len, match.groups(""))) <= MAX_DIGITS, f"a number exceeds the limit of {MAX_DIGITS:,} digits")
    return Fraction(int(Decimal(match[1])), int(Decimal(match[2] or 1)))  # int() refuses long strings


def _monomial(text: Any, index: dict[str, int]) -> Monomial:
    """Only one spelling is read, so no monomial can stand twice in a polynomial."""
    require(type(text) is str, "a monomial must be a string")
    result: list[int] = []
    for factor in [] if text == "1" else text.split("*"):
        name, caret, power = factor.partition("^")
        where = f"monomial {text[:60]!r}"
        require(name in index, f"{where}: {name[:60]!r} is not a variable")
        require(not result or result[-1] < index[name], f"{where}: each variable once, in the order of 'variables'")
        require(not caret or re.fullmatch(r"[2-9]|[1-9][0-9]+", power), f"{where}: an exponent is an integer >= 2")
        count = int(power[:9] or 1)
        require(len(result) + count <= MAX_DEGREE, f"{where} exceeds the limit of degree {MAX_DEGREE}")
        result += [index[name]] * count
    return tuple(result)


def read(data: Any) -> Claim:
    """The claim in a decoded certificate."""
    require(_field(data, "format", str) == "polycert-certificate", "'format' is not 'polycert-certificate'")
    require(_field(data, "version", int) == 1, "this verifier reads only version 1")
    names = _field(data, "variables", list)
    require(all(type(n) is str and n.isidentifier() for n in names), "every variable must be an identifier")
    index = {name: i for i, name in enumerate(names)}
    require(len(index) == len(names), "a variable stands twice")
    known: dict[str, Monomial] = {}
    budget = _Budget()

    def polynomial(terms: Any) -> Polynomial:
        require(type(terms) is dict, "a polynomial must be an object from monomials to rational strings")
        for text in terms:
            if text not in known:
                known[text] = _monomial(text, index)
                budget.spend(0, len(known[text]))
        budget.spend(sum(len(c) ** 2 for c in terms.values() if type(c) is str) / 2_500)
        return {known[text]: value for text, c in terms.items() if (value := _rational(c))}

    def polynomials(key: str) -> list[Polynomial]:
        return [polynomial(terms) for terms in _field(data, key, list)]

    def block(entry: Any) -> Block:
        used, squares = _field(entry, "constraints", list), _field(entry, "squares", list)
        count = len(_field(data, "inequalities", list))
        require(all(type(i) is int and 0 <= i < count for i in used), "a constraint index is out of range")
        read_squares = [(_field(s, "weight", str), polynomial(_field(s, "polynomial", dict))) for s in squares]
        budget.spend(sum(len(weight) ** 2 for weight, _ in read_squares) / 2_500)
        return Block(tuple(used), [(_rational(weight), p) for weight, p in read_squares])

    witness = None
    if data.get("witness") is not None:
        point = _field(data["witness"], "point", dict)
        require(point.keys() == index.keys(), "the witness must give every variable and no other")
        upper_bound = _rational(_field(data["witness"], "upper_bound", str))
        witness = Witness(tuple(_rational(point[name]) for name in names), upper_bound)
    return Claim(
        variables=tuple(names),
        objective=polynomial(_field(data, "objective", dict)),
        inequalities=polynomials("inequalities"),
        equalities=polynomials("equalities"),
        bound=_rational(_field(data, "bound", str)),
        order=_field(data, "order", int),
        epsilon=_rational(_field(data, "epsilon", str)),
        norm_degree=_field(data, "norm_degree", int),
        perturbation=polynomial(_field(data, "perturbation", dict)),
        sos=[block(entry) for entry in _field(data, "sos", list)],
        denominator=[block(entry) for entry in _field(data, "denominator", list)],
        ideal=polynomials("ideal"),
        witness=witness,
    )


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


def _bits(number: Fraction) -> int:
    return number.numerator.bit_length() + number.denominator.bit_length()


class _Budget:
    """Exact arithmetic that is paid for in advance, so that a small file cannot demand endless time or memory."""

    steps = words = 0.0

    def spend(self, steps: float, words: float = 0, bits: int = 0) -> None:
        self.steps += steps * (1 + (bits / 600) ** 1.6)
        self.words += words
        if self.steps > MAX_STEPS or self.words > MAX_WORDS or bits > MAX_BITS:
            raise CertificateError("expanding the certificate exceeds the verifier's limit on time and memory")

    def plus(self, a: Fraction, b: Fraction) -> Fraction:
        if (size := _bits(a) + _bits(b)) > 2_000:
            self.spend(10, bits=size)
        return a + b

    def add(self, total: Polynomial, other: Polynomial) -> Polynomial:
        for m, c in other.items():
            total[m] = self.plus(total[m], c) if m in total else c
            if not total[m]:
                del total[m]
        return total

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        size, pairs = sum(max(map(_bits, p.values()), default=0) for p in (a, b)), len(a) * len(b)
        self.spend(30 * pairs, pairs * (20 + degree(a) + degree(b) + size / 60), size)
        total: Polynomial = {}
        for m, c in a.items():
            self.add(total, {tuple(sorted(m + n)): c * d for n, d in b.items()})
        return total

    def sum_of_squares(self, squares: list[tuple[Fraction, Polynomial]]) -> Polynomial:
        """Squares with one denominator add up to one Gram matrix of integers, expanded once."""
        basis = list({m for _, p in squares for m in p})
        position = {m: i for i, m in enumerate(basis)}
        groups = defaultdict(list)
        for weight, p in squares:
            common = 1
            for d in {c.denominator for c in p.values()}:
                common = math.lcm(common, d)
                self.spend(len(p), bits=common.bit_length())
            row = sorted((position[m], c.numerator * (common // c.denominator)) for m, c in p.items())
            size = max((c.bit_length() for _, c in row), default=0) + _bits(weight) // 2
            self.spend(len(row) ** 2 / 2, bits=size)
            groups[weight.denominator * common**2].append((weight.numerator, row, size))
        total: Polynomial = {}
        for denominator, rows in groups.items():
            pairs = min(sum(len(row) ** 2 for _, row, _ in rows), len(basis) ** 2) / 2
            size = 2 * max(size for _, _, size in rows) + denominator.bit_length()
            words = pairs * (30 + 2 * max(map(len, basis), default=0) + size / 60)
            self.spend(20 * pairs, words, size)
            gram: dict[int, dict[int, int]] = defaultdict(lambda: defaultdict(int))
            for factor, row, _ in rows:
                for k, (i, c) in enumerate(row):
                    line, twice = gram[i], 2 * factor * c
                    line[i] += factor * c * c
                    for j, d in row[:k]:
                        line[j] += twice * d
            sums: dict[Monomial, int] = defaultdict(int)
            for i, line in gram.items():
                for j, c in line.items():
                    sums[tuple(sorted(basis[i] + basis[j]))] += c
            before = len(total)
            self.add(total, {m: Fraction(c, denominator) for m, c in sums.items()})
            self.words -= words * (1 - (len(total) - before) / max(pairs, 1))  # only the new terms stay in memory
        return total

    def blocks(self, blocks: list[Block], inequalities: list[Polynomial]) -> Polynomial:
        total: Polynomial = {}
        for block in blocks:
            term = self.sum_of_squares(block.squares)
            for i in block.constraints:
                term = self.multiply(term, inequalities[i])
            self.add(total, term)
        return total

    def value(self, polynomial: Polynomial, point: tuple[Fraction, ...]) -> Fraction:
        total = Fraction(0)
        for m, c in polynomial.items():
            self.spend(10 * len(m), bits=sum(_bits(point[i]) for i in m))
            total = self.plus(total, c * math.prod(point[i] for i in m))
        return total


def _check_witness(claim: Claim, witness: Witness, exact: _Budget) -> None:
    for i, g in enumerate(claim.inequalities):
        require(exact.value(g, witness.point) >= 0, f"the witness breaks inequality {i}")
    for j, h in enumerate(claim.equalities):
        require(exact.value(h, witness.point) == 0, f"the witness breaks equality {j}")
    by_degree = [Fraction(1)] + [Fraction(0)] * claim.norm_degree  # sums of the squared monomials of each degree
    for x in witness.point if claim.epsilon else ():
        exact.spend(30 * claim.norm_degree, bits=2 * _bits(x) * claim.norm_degree)
        for k in range(claim.norm_degree):
            by_degree[k + 1] = exact.plus(by_degree[k + 1], by_degree[k] * x * x)
    room = witness.upper_bound - exact.value(claim.objective, witness.point)
    require(room >= 0 and room**2 >= claim.epsilon**2 * sum(by_degree), "upper_bound is below the witness's value")


def check(claim: Claim) -> None:
    """Raise CertificateError unless the four conditions hold."""
    exact = _Budget()
    require(claim.order >= 0 and claim.epsilon >= 0, "order and epsilon must not be negative")
    require(0 <= claim.norm_degree <= MAX_DEGREE, f"norm_degree must lie between 0 and the limit of {MAX_DEGREE}")
    require(len(claim.ideal) == len(claim.equalities), "'ideal' must have one polynomial for each equality")
    require(all(w >= 0 for b in claim.sos + claim.denominator for w, _ in b.squares), "a weight is negative")
    degrees = [degree(g) for g in claim.inequalities]
    for block in claim.sos:
        top = max((2 * degree(p) for _, p in block.squares), default=0) + sum(degrees[i] for i in block.constraints)
        require(top <= 2 * claim.order, f"a term of degree {top} exceeds 2 * order")
    require(degree(claim.perturbation) <= claim.norm_degree, "the perturbation's degree exceeds norm_degree")
    norm_squared = Fraction(0)
    for c in claim.perturbation.values():
        norm_squared = exact.plus(norm_squared, c * c)
    require(norm_squared <= claim.epsilon**2, "the perturbation's norm exceeds epsilon")

    left = exact.add(dict(claim.objective), {m: -c for m, c in claim.perturbation.items()})
    exact.add(left, {(): -claim.bound})
    exact.add(left, exact.multiply(exact.blocks(claim.denominator, claim.inequalities), left))
    right = exact.blocks(claim.sos, claim.inequalities)
    for t, h in zip(claim.ideal, claim.equalities, strict=True):
        exact.add(right, exact.multiply(t, h))
    if left != right:
        wrong = min(m for m in left.keys() | right.keys() if left.get(m) != right.get(m))
        raise CertificateError(f"the identity does not hold: the sides differ at {spell(wrong, claim.variables)}")
    if claim.witness:
        _check_witness(claim, claim.witness, exact)


def spell(monomial: Monomial, variables: tuple[str, ...]) -> str:
    return "*".join(variables[i] + (f"^{e}" if e > 1 else "") for i, e in Counter(monomial).items()) or "1"
