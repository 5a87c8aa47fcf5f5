"""Reduction modulo the equalities, by a Groebner basis that is cut off at a degree.

Each member of the basis is a rule "lead = tail" that rewrites a monomial in lower ones, for a graded order. It keeps
its origin as a combination of the equalities, since a certificate must state their multipliers. Any set of members of
the ideal gives a valid reduction; a fuller one only gives a stronger relaxation.
"""

import copy
import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import Monomial
from ..limits import Clock
from .polynomials import ONE, Poly, accumulate, combine, degree, multiply, scaled, times

_MOST_WORK = 300_000  # operations on terms that completing the basis may take
_GRACE = 2.0  # seconds past a deadline, so that a rounding that is under way can finish
_MOST_BITS = 2_000  # members with longer coefficients would only lengthen the certificate


class _Rule(NamedTuple):
    lead: Monomial
    tail: Poly  # lead - tail is in the ideal
    origin: dict[int, Poly]  # lead - tail = sum of origin[j] * equalities[j]


def _quotient(m: Monomial, divisor: Monomial) -> Monomial | None:
    """m / divisor, or None if that is no monomial."""
    rest = list(m)
    for i in divisor:
        if i not in rest:
            return None
        rest.remove(i)
    return tuple(rest)


def _elimination_ranks(equalities: Sequence[Poly]) -> dict[int, int]:
    """A variable with a large coefficient ranks high and is eliminated first, which keeps the others' small."""
    weight: dict[int, float] = defaultdict(float)
    for h in filter(None, equalities):
        largest = max(map(abs, h.values()))
        top = degree(h)
        for m, c in h.items():
            if len(m) == top:
                for i in m:
                    weight[i] = max(weight[i], float(abs(c) / largest) / 100 ** (top - 1))
    return {i: rank for rank, i in enumerate(sorted(weight, key=lambda i: (weight[i], i)))}


def _s_polynomial(first: _Rule, second: _Rule, common: Monomial) -> tuple[Poly, dict[int, Poly]]:
    """The difference of the two ways to rewrite `common`, a multiple of both leads, with its origin."""
    difference: Poly = {}
    origin: dict[int, Poly] = defaultdict(dict)
    for rule, sign in ((first, 1), (second, -1)):
        factor = {_quotient(common, rule.lead) or (): fmpq(sign)}
        accumulate(difference, multiply(factor, rule.tail), -1)
        for j, t in rule.origin.items():
            accumulate(origin[j], multiply(factor, t))
    return difference, origin


class Ideal:
    """The ideal of the equalities, with a basis that is completed up to the degree `top` as far as the work allows."""

    def __init__(self, equalities: Sequence[Poly], top: int, clock: Clock | None = None) -> None:
        self.count = len(equalities)
        self._clock = (clock or Clock()).extended(_GRACE)
        self._rules: list[_Rule] = []
        self._by_variable: dict[int | None, list[int]] = defaultdict(list)  # the first variable of a rule's lead
        self._known: dict[Monomial, Poly] = {}
        self._work = 0
        self._rank = _elimination_ranks(equalities)
        for j in sorted(range(self.count), key=lambda j: degree(equalities[j])):
            self._add(equalities[j], {j: ONE})
        self._complete(top)

    def _key(self, m: Monomial) -> tuple[int, ...]:
        """Sorts the greatest monomial first."""
        return (-len(m), *sorted(-self._rank.get(i, -1 - i) for i in m))

    def _rule_for(self, m: Monomial) -> tuple[int, Monomial] | None:
        """The number of a rule whose lead divides m, and the quotient."""
        for i in (None, *dict.fromkeys(m)):
            for k in self._by_variable.get(i, ()):
                if (rest := _quotient(m, self._rules[k].lead)) is not None:
                    return k, rest
        return None

    def _divide(self, p: Poly) -> tuple[Poly, dict[int, Poly]]:
        """The remainder, and t with p = remainder + Σ t[j] · equalities[j]. The greatest monomial goes first."""
        rest = dict(p)
        remainder = {}
        quotients: dict[int, Poly] = defaultdict(dict)
        heap = sorted((self._key(m), m) for m in p)
        while heap:
            m = heapq.heappop(heap)[1]
            if not (c := rest.pop(m, 0)):
                continue
            if found := self._rule_for(m):
                self._clock.check()
                k, factor = found
                quotients[k][factor] = c
                step = multiply({factor: c}, self._rules[k].tail)
                for n in step:
                    if n not in rest:
                        heapq.heappush(heap, (self._key(n), n))
                accumulate(rest, step)
                self._work += len(step)
            else:
                remainder[m] = c
        cofactors: dict[int, Poly] = defaultdict(dict)
        for k, quotient in quotients.items():
            for j, t in self._rules[k].origin.items():
                self._clock.check()
                accumulate(cofactors[j], multiply(quotient, t))
                self._work += len(quotient) * len(t)
        return remainder, cofactors

    def _add(self, p: Poly, origin: dict[int, Poly]) -> None:
        """Make a rule of the member p = Σ origin[j] · equalities[j], unless it reduces to zero."""
        remainder, used = self._divide(p)
        if not remainder:
            return
        lead = min(remainder, key=self._key)
        factor = 1 / remainder.pop(lead)
        origin = {j: combine([(factor, origin.get(j, {})), (-factor, used.get(j, {}))]) for j in {*origin, *used}}
        self._by_variable[lead[0] if lead else None].append(len(self._rules))
        self._rules.append(_Rule(lead, scaled(remainder, -factor), origin))

    def _complete(self, top: int) -> None:
        """Buchberger's algorithm, on the pairs whose leads share a variable and meet within degree `top`."""
        pairs: list[tuple[int, int, int, Monomial]] = []
        sharing: dict[int, list[int]] = defaultdict(list)
        paired = 0
        self._work = 0
        while self._work < _MOST_WORK:
            for k, rule in enumerate(self._rules[paired:], paired):
                for other in {other for i in rule.lead for other in sharing[i]}:
                    common = tuple(sorted((Counter(rule.lead) | Counter(self._rules[other].lead)).elements()))
                    self._work += 5
                    if len(common) <= top:
                        heapq.heappush(pairs, (len(common), other, k, common))
                for i in set(rule.lead):
                    sharing[i].append(k)
            paired = len(self._rules)
            if not pairs:
                return
            _, first, second, common = heapq.heappop(pairs)
            difference, origin = _s_polynomial(self._rules[first], self._rules[second], common)
            if max((c.height_bits() for c in difference.values()), default=0) <= _MOST_BITS:
                self._add(difference, origin)

    def unhurried(self) -> "Ideal":
        """The same, for the little work that is done with it after its deadline."""
        twin = copy.copy(self)
        twin._clock = Clock()
        return twin

    def is_standard(self, m: Monomial) -> bool:
        """Whether no rule rewrites m."""
        return not self._rules or self._rule_for(m) is None

    def _monomial(self, start: Monomial) -> Poly:
        """The normal form of a monomial, with a stack in place of recursion. All that it passes are remembered."""
        stack = [start]
        while stack:
            m = stack.pop()
            if m in self._known:
                continue
            if not (found := self._rule_for(m)):
                self._known[m] = {m: fmpq(1)}
                continue
            step = [(c, times(found[1], n)) for n, c in self._rules[found[0]].tail.items()]
            if missing := [n for _, n in step if n not in self._known]:
                stack += [m, *missing]
            else:
                self._clock.check()
                self._known[m] = combine((c, self._known[n]) for c, n in step)
        return self._known[start]

    def reduce(self, p: Poly) -> Poly:
        """The normal form, which is linear in p and equal to it wherever the equalities hold."""
        return combine((c, self._monomial(m)) for m, c in p.items()) if self._rules else p

    def cofactors(self, p: Poly) -> list[Poly]:
        """t with p = sum of t[j] * equalities[j], for a p that reduces to zero."""
        found = self._divide(p)[1]
        return [found.get(j, {}) for j in range(self.count)]
