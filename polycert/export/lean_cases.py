"""The tree of cases as data for the Lean checker. Each leaf is positive by its form, and expands to 0."""

from collections.abc import Hashable, Iterable
from fractions import Fraction
from functools import reduce
from typing import Literal

from ..certificate.arithmetic import Budget, sum_of_squares
from ..certificate.contents import UNIT, Block, Leaf, Polynomial, Split, UnverifiedCertificate
from ..certificate.polynomials import negated
from .formal import FormalProof
from .formal_cases import Refutation
from .lean_box import ProvedBox
from .lean_terms import ONE, ZERO, Term, literal, nested, number, polynomial, product, square, total

Sign = Literal["zero", "nonneg", "pos"]


def _shape(p: Polynomial) -> tuple[Hashable, Fraction]:
    """What p has in common with its multiples, and the factor that makes p of that."""
    lead = p[max(p)] if p else Fraction(1)
    return frozenset((m, c / lead) for m, c in p.items()), lead


class Facts:
    """The polynomials whose signs are known in a case. The checker counts them from the latest."""

    def __init__(self) -> None:
        self._stack: list[tuple[Polynomial, Sign, Hashable, Fraction]] = []
        self._places: dict[Hashable, list[int]] = {}

    def __len__(self) -> int:
        return len(self._stack)

    def push(self, p: Polynomial, sign: Sign) -> None:
        shape, lead = _shape(p)
        self._places.setdefault(shape, []).append(len(self._stack))
        self._stack.append((p, sign, shape, lead))

    def cut(self, size: int) -> None:
        while len(self._stack) > size:
            self._places[self._stack.pop()[2]].pop()

    def _term(self, place: int) -> Term:
        return f"(fact {literal(len(self._stack) - 1 - place)})"

    def find(self, p: Polynomial, sign: Sign) -> Term | None:
        """p as a number or as a multiple of a fact, if that shows its sign."""
        constant = p.get((), Fraction(0))
        if not any(p) and {"zero": constant == 0, "nonneg": constant >= 0, "pos": constant > 0}[sign]:
            return number(constant)
        shape, lead = _shape(p)
        for place in self._places.get(shape, ()):
            _, known, _, known_lead = self._stack[place]
            is_enough = sign in (known, "nonneg")
            if is_enough and (known == "zero" or lead / known_lead > 0):
                return product(number(lead / known_lead), self._term(place))
        return None

    def box(self) -> ProvedBox:
        short = ((p, place) for place, (p, sign, *_) in enumerate(self._stack) if len(p) <= 2 and sign != "zero")
        return ProvedBox((p, self._term(place)) for p, place in short)

    def positive(self, p: Polynomial) -> Term | None:
        """p in a form that is positive, if it is a fact, or positive term by term."""
        if found := self.find(p, "pos"):
            return found
        box = self.box()
        if (end := box.nonnegative(p)) and end.value:
            return end.above(Fraction(0))
        for m, c in p.items():
            factors = [term for i in m if (term := self.find({(i,): Fraction(1)}, "pos"))]
            if c > 0 and len(factors) == len(m) and (rest := box.nonnegative({n: p[n] for n in p if n != m})):
                return total([product(number(c), *factors), rest.above(Fraction(0))])
        return None


class _Leaves:
    """Writes leaves in the case that `facts` describe. The norm N, if there is one, is the last variable.

    What does not hold is written as 0, for Lean to refuse.
    """

    def __init__(self, certificate: UnverifiedCertificate, ball: list[Polynomial], facts: Facts) -> None:
        self.certificate, self.ball, self.facts = certificate, ball, facts
        self.box = facts.box()
        self.exact = Budget()
        self.norm = (len(certificate.variables),)

    def _nonnegative(self, p: Polynomial) -> Term:
        if found := self.facts.find(p, "nonneg"):
            return found
        end = self.box.nonnegative(p)
        return end.above(Fraction(0)) if end else ZERO

    def _positive(self, p: Polynomial) -> Term:
        return self.facts.find(p, "pos") or ZERO

    def _blocks(self, blocks: Iterable[Block]) -> tuple[Term, Polynomial]:
        terms: list[tuple[list[Term], Term]] = []
        value: Polynomial = {}
        for factors, squares in blocks:
            terms.append((list(map(self._nonnegative, factors)), total(square(*item) for item in squares)))
            self.exact.add(value, reduce(self.exact.multiply, factors, sum_of_squares(squares, self.exact)))
        return nested(terms), value

    def _closed(self, head: Term, value: Polynomial, sos: list[Block], ideal: dict[int, Polynomial]) -> Term:
        """head + S + the multiples of equalities + the remainder, which cancels them. `head` expands to `value`."""
        squares, expanded = self._blocks(sos)
        terms = [head, squares]
        self.exact.add(expanded, value)
        for j, t in ideal.items():
            h = self.certificate.equalities[j]
            terms.append(product(polynomial(t), self.facts.find(h, "zero") or ZERO))
            self.exact.add(expanded, self.exact.multiply(t, h))
        return total([*terms, self._nonnegative(negated(expanded))])

    def refutation(self, leaf: Refutation) -> Term:
        head = product(*map(self._positive, leaf.strict))
        return self._closed(head, reduce(self.exact.multiply, leaf.strict, UNIT), leaf.sos, leaf.ideal)

    def _weights(self, leaf: Leaf) -> list[Fraction]:
        """The vector q with p = q . b, where p is the leaf's perturbation and b is the ball."""
        keys = ((k,) if self.certificate.ball else next(iter(b)) for k, b in enumerate(self.ball))
        return [leaf.perturbation.get(key, Fraction(0)) for key in keys]

    def _perturbation(self, leaf: Leaf) -> Polynomial:
        parts = (self.exact.multiply({(): q}, b) for q, b in zip(self._weights(leaf), self.ball, strict=True) if q)
        return reduce(self.exact.add, parts, {})

    def slack(self, leaf: Leaf) -> Polynomial:
        """epsilon * N + p, which is not negative."""
        epsilon = self.certificate.epsilon
        return self._perturbation(leaf) | ({self.norm: epsilon} if epsilon else {})

    def bound(self, leaf: Leaf) -> Term:
        """(1 + D) * (the denial + the slack) is (1 + D) * (bound - objective + p)."""
        denial, slack = _denial(self.certificate), self.slack(leaf)
        below, below_value = self._blocks(leaf.denominator)
        head = product(total([ONE, below]), total([self._positive(denial), self._nonnegative(slack)]))
        value = self.exact.multiply(self.exact.add(below_value, UNIT), self.exact.add(denial, slack))
        return self._closed(head, value, leaf.sos, leaf.ideal)

    def cauchy_schwarz(self, leaf: Leaf) -> Term:
        """Refutes u = -(e N + p) > 0, where e is epsilon, and r = e^2 - |q|^2 >= 0. With N^2 = |b|^2,

            2 e u |b|^2 + N * (|e b + N q|^2 + r N^2) = 0,  and  e^2 u (u + 2 e N) + |e^2 b - p q|^2 + r p^2 = 0.

        The first is far shorter to expand, but its first term is positive only if b has a constant entry.
        """
        e, q, p = self.certificate.epsilon, self._weights(leaf), self._perturbation(leaf)
        r = e * e - sum(c * c for c in q)
        n: Polynomial = {self.norm: Fraction(1)}
        u, norm = self._positive(negated(self.slack(leaf))), self._nonnegative(n)
        if any(b and not any(b) for b in self.ball):
            head = product(number(2 * e), u, total(square(Fraction(1), b) for b in self.ball))
            factor, along, scale = norm, n, e
            multiplier = self.exact.multiply({(): -e}, self.exact.add(self.slack(leaf), p))
        else:
            head = product(number(e * e), u, total([u, product(number(2 * e), norm)]))
            factor, along, scale = ONE, negated(p), e * e
            multiplier = {(): e**4}
        squares = [square(r, along)]
        for c, b in zip(q, self.ball, strict=True):
            base = self.exact.add(self.exact.multiply({(): scale}, b), self.exact.multiply({(): c} if c else {}, along))
            squares.append(square(Fraction(1), base))
        zero = self.facts.find(norm_equality(self.certificate, self.ball), "zero") or ZERO
        return total([head, product(factor, total(squares)), product(polynomial(multiplier), zero)])


def _denial(certificate: UnverifiedCertificate) -> Polynomial:
    """bound - objective - epsilon * N, which is positive where the bound fails."""
    more = {(): certificate.bound, (len(certificate.variables),): -certificate.epsilon}
    return Budget().add({m: c for m, c in more.items() if c}, negated(certificate.objective))


def norm_equality(certificate: UnverifiedCertificate, ball: list[Polynomial]) -> Polynomial:
    """N^2 - |b|^2."""
    exact = Budget()
    squares = sum_of_squares([(Fraction(1), b) for b in ball], exact)
    return exact.subtract({(len(certificate.variables),) * 2: Fraction(1)}, squares)


class CaseData:
    """The definitions of the tree, each case before the split above it. `root` names the whole."""

    def __init__(self, certificate: UnverifiedCertificate, proof: FormalProof, facts: Facts) -> None:
        """Write the tree of cases as Lean definitions.

        The proof lists its splits and leaves depth first. Lean needs each subtree defined before its parent, so a split
        waits on a stack until both of its cases are written. `root` ends as the name of the whole tree.
        """
        self.certificate, self.ball, self.facts = certificate, proof.ball, facts
        self.lines: list[str] = []
        self.root = ""
        path: list[tuple[Split, int, str]] = []  # each with the number of facts above it, and its first case if done
        for entry in proof.entries:
            if isinstance(entry, Split):
                path.append((entry, len(facts), ""))
                facts.push(entry.polynomial, "nonneg")
                continue
            self.root = self._defined(self._leaf(entry))
            while path and path[-1][2]:
                split, _, first = path.pop()
                kind = "whole" if split.is_whole else "split"
                self.root = self._defined(f".{kind} {polynomial(split.polynomial)} {first} {self.root}")
            if path:
                split, size, _ = path[-1]
                path[-1] = split, size, self.root
                facts.cut(size)
                facts.push(split.side(is_first=False), "nonneg" if split.is_whole else "pos")

    def _defined(self, tree: str) -> str:
        name = f"case{len(self.lines)}"
        self.lines.append(f"noncomputable def {name} : Tree := {tree}")
        return name

    def _leaves(self) -> _Leaves:
        return _Leaves(self.certificate, self.ball, self.facts)

    def _leaf(self, leaf: Leaf | Refutation) -> str:
        leaves = self._leaves()
        if crossed := leaves.box.crossed():
            return f".leaf {crossed}"
        if isinstance(leaf, Refutation):
            return f".leaf {leaves.refutation(leaf)}"
        if not leaf.perturbation:
            return f".leaf {leaves.bound(leaf)}"
        slack, size = leaves.slack(leaf), len(self.facts)
        self.facts.push(slack, "nonneg")
        first = self._leaves().bound(leaf)
        self.facts.cut(size)
        self.facts.push(negated(slack), "pos")
        return f".split {polynomial(slack)} (.leaf {first}) (.leaf {self._leaves().cauchy_schwarz(leaf)})"
