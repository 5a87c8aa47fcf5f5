"""A proof as data for the Coq checker. Nothing here has to be trusted.

The checker computes in integers. So each polynomial is replaced by its least integer multiple, whose factor is called
its unit, and each leaf's identity is multiplied through until its weights are integers too.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..certificate.contents import UNIT, Block, Leaf, Monomial, Polynomial, Split, UnverifiedCertificate
from ..errors import InputError
from .formal_cases import Entry, Refutation

_MOST_BITS = 100_000  # of a number; Coq's stack grows with its length
_CHUNK = 200  # items of one written list; Coq's stack grows with their number


def unit_of(numbers: Iterable[Fraction]) -> int:
    """The least factor that makes them all integers."""
    return math.lcm(*{c.denominator for c in numbers})


def listed(items: Iterable[str]) -> str:
    return f"[{'; '.join(items)}]"


class Hypotheses(NamedTuple):
    """What the checker starts from."""

    positives: list[Polynomial]
    inequalities: list[Polynomial]
    equalities: list[Polynomial]
    integers: list[int]


class _Stack:
    """Names of polynomials, which the checker counts from the latest."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.places: dict[str, int] = {}  # of the earliest, which is the last to go

    def push(self, name: str) -> None:
        self.places.setdefault(name, len(self.names))
        self.names.append(name)

    def cut(self, size: int) -> None:
        for name in self.names[size:]:
            if self.places.get(name, -1) >= size:
                del self.places[name]
        del self.names[size:]

    def index(self, name: str) -> int:
        return len(self.names) - 1 - self.places[name]


class _IntegerBlock(NamedTuple):
    """A block over integer polynomials; the weights make up for that."""

    factors: list[str]
    squares: list[tuple[Fraction, Polynomial]]


class DataModule:
    """The definitions of Coq's module Data. `ball` is what stands under the square root."""

    def __init__(self, certificate: UnverifiedCertificate, given: Hypotheses, ball: Sequence[Polynomial]) -> None:
        """Finds the units, and starts the stacks of facts as the checker does.

        `unit` clears the denominators of objective - bound, and those of epsilon once the ball is cleared of its own.
        """
        self.certificate = certificate
        self.given = given
        self.ball = ball
        self.lines: list[str] = []
        self.names: dict[tuple[str, str], str] = {}  # of what `lines` define, by its type and its text
        self.polynomials: dict[frozenset[tuple[Monomial, int, int]], tuple[str, int]] = {}
        self.excess = certificate.objective | {(): certificate.objective.get((), Fraction(0)) - certificate.bound}
        self.ball_unit = unit_of(c for b in ball for c in b.values())
        self.unit = unit_of([*self.excess.values(), certificate.epsilon / self.ball_unit])
        self.equality_units = [unit_of(h.values()) for h in given.equalities]
        # From a monomial of a perturbation to the polynomial of the ball that it stands for.
        self.places = {((i,) if certificate.ball else next(iter(b))): i for i, b in enumerate(ball)}
        self.facts, self.positives = _Stack(), _Stack()
        for g in reversed(given.inequalities):
            self._assume(g, False)
        for g in reversed(given.positives):
            self._assume(g, True)

    def _named(self, kind: str, text: str) -> str:
        """Coq's time goes into reading, so nothing is written twice."""
        if (kind, text) not in self.names:
            self.names[kind, text] = name = f"{kind[0].lower()}{len(self.names)}"
            self.lines.append(f"Definition {name} : {kind} := {text}.")
        return self.names[kind, text]

    def _list(self, kind: str, items: Iterable[str]) -> str:
        texts = list(items)
        if len(texts) <= _CHUNK:
            return listed(texts)
        parts = [self._named(f"list ({kind})", listed(texts[i : i + _CHUNK])) for i in range(0, len(texts), _CHUNK)]
        return f"(concat {self._list(f'list ({kind})', parts)})"

    def _number(self, number: int | Fraction) -> str:
        n = int(number)
        if n.bit_length() > _MOST_BITS:
            raise InputError(f"a number exceeds the limit of {_MOST_BITS:,} bits in a Coq proof")
        if abs(n) < 1_000:
            return self._named("Z", str(n))
        return f"({'neg' if n < 0 else 'pos'} {hex(abs(n))})"

    def _terms(self, p: Polynomial, unit: int | Fraction) -> str:
        """The constant comes last, where the checker looks for it in a bound on one variable."""
        terms = ((self._number(p[m] * unit), listed(map(str, m))) for m in sorted(p, key=len, reverse=True))
        return self._list("Z * monomial", (f"term {c} {self._named('monomial', m)}" for c, m in terms))

    def _cleared(self, p: Polynomial) -> tuple[str, int]:
        """The name of the least integer multiple of p, and the factor."""
        key = frozenset((m, c.numerator, c.denominator) for m, c in p.items())
        if key not in self.polynomials:
            unit = unit_of(p.values())
            self.polynomials[key] = self._named("terms", self._terms(p, unit)), unit
        return self.polynomials[key]

    def _assume(self, g: Polynomial, is_strict: bool) -> None:
        name = self._cleared(g)[0]
        self.facts.push(name)
        if is_strict:
            self.positives.push(name)

    def _products(self, blocks: list[Block], scale: int) -> list[_IntegerBlock]:
        """`scale` times the blocks."""
        found = []
        for factors, squares in blocks:
            multiples = [self._cleared(g) for g in factors]
            below = math.prod(unit for _, unit in multiples)
            scaled = [(w * Fraction(scale, below * unit_of(p.values()) ** 2), p) for w, p in squares]
            found.append(_IntegerBlock([name for name, _ in multiples], scaled))
        return found

    def _block(self, product: _IntegerBlock, k: int) -> str:
        used = self._list("Z", (self._number(self.facts.index(factor)) for factor in product.factors))
        squares = product.squares
        if len(squares) == 1 and squares[0][1] == UNIT:
            return f"plain {self._number(squares[0][0] * k)} {used}"
        texts = (f"({self._number(w * k)}, {self._terms(p, unit_of(p.values()))})" for w, p in squares)
        return f"({used}, {self._list('Z * terms', [self._named('square', text) for text in texts])})"

    def _assume_sides(self, products: list[_IntegerBlock]) -> str:
        """Adds and lists the factors that are no inequality of the case. The checker bounds these on the box."""
        size = len(self.facts.names)
        for product in products:
            for name in product.factors:
                if name not in self.facts.places:
                    self.facts.push(name)
        return self._list("terms", reversed(self.facts.names[size:]))

    def _sums(self, leaf: Leaf | Refutation, scale: int) -> tuple[str, str, list[str]]:
        """The sides; the factor k that makes all else integer; and k times D, scale * S and scale * the multiples."""
        denominator = self._products(leaf.denominator, 1) if isinstance(leaf, Leaf) else []
        sos = self._products(leaf.sos, scale)
        ideal = [(j, t, Fraction(scale, self.equality_units[j])) for j, t in leaf.ideal.items() if t]
        weights = [w for product in denominator + sos for w, _ in product.squares]
        k = unit_of([*weights, *(c * unit for _, t, unit in ideal for c in t.values())])
        size = len(self.facts.names)
        sides = self._assume_sides(denominator + sos)
        sums = [self._list("block", (self._block(product, k) for product in part)) for part in (denominator, sos)]
        multiples = (f"({j}, {self._named('terms', self._terms(t, k * unit))})" for j, t, unit in ideal)
        self.facts.cut(size)
        return sides, self._number(k), [*sums, self._list("Z * terms", multiples)]

    def _leaf(self, leaf: Leaf) -> tuple[str, str]:
        """Its sides, and the rest. The factor j makes the coefficients of its perturbation integers."""
        offsets = {self.places[m]: c * self.unit / self.ball_unit for m, c in leaf.perturbation.items()}
        j = unit_of(offsets.values())
        qs = self._list("Z", (self._number(offsets.get(i, 0) * j) for i in range(max(offsets, default=-1) + 1)))
        sides, k, sums = self._sums(leaf, j * self.unit)
        return sides, f"(Leaf {self._number(j)} {k} {qs} {' '.join(sums)})"

    def _refutation(self, leaf: Refutation) -> str:
        factors = [self._cleared(g) for g in leaf.strict]
        used = self._list("Z", (self._number(self.positives.index(name)) for name, _ in factors))
        sides, k, (_, sos, multiples) = self._sums(leaf, math.prod(unit for _, unit in factors))
        return f"Empty {sides} {k} {used} {sos} {multiples}"

    def _entries(self, entries: Iterable[Entry]) -> Iterable[str]:
        """Walks the tree as the checker will, so that each fact has the index that the checker gives it."""
        waiting: list[tuple[Split, int, int]] = []  # second cases, each with the sizes of the stacks above its split
        for entry in entries:
            if isinstance(entry, Split):
                yield f"{'WholeSplit' if entry.is_whole else 'Split'} {self._cleared(entry.polynomial)[0]}"
                waiting.append((entry, len(self.facts.names), len(self.positives.names)))
                self._assume(entry.polynomial, False)
                continue
            text = f"Bounded {' '.join(self._leaf(entry))}" if isinstance(entry, Leaf) else self._refutation(entry)
            yield self._named("entry", text)
            if waiting:
                split, facts, positives = waiting.pop()
                self.facts.cut(facts)
                self.positives.cut(positives)
                self._assume(split.side(False), not split.is_whole)

    def _module(self, imports: str, parts: dict[str, str], check: str) -> str:
        radius = self._number(self.certificate.epsilon * self.unit / self.ball_unit)
        ball = self._list("terms", (self._terms(b, self.ball_unit) for b in self.ball))
        shared = {
            "goal : target": f"Target {self._terms(self.excess, self.unit)} {radius} {ball}",
            "gs : list terms": listed(self._cleared(g)[0] for g in self.given.inequalities),
            "hs : list terms": listed(self._cleared(h)[0] for h in self.given.equalities),
        }
        lines = ["Module Data.", f"Import {imports}.", "Local Open Scope Z_scope.", *self.lines]
        lines += [f"Definition {name} := {text}." for name, text in (shared | parts).items()]
        lines += [f"Lemma checked : {check} = true.", "Proof. vm_cast_no_check (eq_refl true). Qed.", "End Data."]
        return "\n".join(lines)

    def identity(self, leaf: Leaf) -> str:
        """The module for one leaf without sides, whose remainder is 0."""
        return self._module("Checker", {"proof : leaf": self._leaf(leaf)[1]}, "holds is_zero goal gs hs proof")

    def tree(self, entries: Iterable[Entry]) -> str:
        """The module for a tree of cases."""
        parts = {
            "ps : list terms": listed(self._cleared(g)[0] for g in self.given.positives),
            "ns : list Z": listed(map(str, self.given.integers)),
            "proof : list entry": self._list("entry", self._entries(entries)),
        }
        return self._module("Checker Cases", parts, "covers goal ps gs hs ns proof")
