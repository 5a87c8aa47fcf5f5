"""Presolve by substitution: a variable that an equality c·x + q = 0 defines is replaced by −q/c.

That is done where it makes the program no longer: for a variable that is fixed, for one that is a multiple of another,
and for one that is used only once. The last kind includes the objective variable of a model that minimizes z subject to
z = f(x), or to z >= f(x).

A polynomial changes by a multiple of the equality, so a proof goes back by adding that multiple to each leaf. The
variables keep their numbers, and those that were replaced stand nowhere any more.
"""

import heapq
from collections import defaultdict
from dataclasses import replace

from flint import fmpq

from ..certificate.arithmetic import Budget
from ..certificate.contents import UNIT, Block, Leaf, UnverifiedCertificate
from ..certificate.verifier import leaves
from ..exact.polynomials import (
    ONE,
    Point,
    Poly,
    accumulate,
    degree,
    evaluate,
    fraction,
    fractions,
    is_bound,
    multiply,
    rationals,
    scaled,
    variables_of,
)
from ..model.program import Program
from .lemmas import Lemma, with_lemmas

_OBJECTIVE = -1  # in place of a constraint's number
_MOST_TERMS = 200  # of a definition that goes into a constraint, so that a chain of them is not copied again and again
_MOST_BITS = 200  # of its coefficients, likewise


class Substituted:
    """`program` is the reduced one. It has the original's inequalities in their order, but for those in `pressed`."""

    def __init__(self, original: Program) -> None:
        self.original = original
        self.rows = {k: dict(p) for k, p in enumerate((original.objective, *original.constraints), _OBJECTIVE)}
        self.values: dict[int, Poly] = {}  # of the variables that are replaced, in the order in which they were
        self.pressed: dict[int, fmpq] = {}  # inequalities that defined an objective variable, with their weights
        self._pivots: dict[int, int] = {}  # the equalities that were used, each with its turn
        self._multiples: dict[int, dict[int, Poly]] = defaultdict(dict)  # of those, that were taken from each row
        self._users: dict[int, set[int]] = defaultdict(set)
        for k, p in self.rows.items():
            for i in variables_of(p):
                self._users[i].add(k)
        self._arguments = {i for d in original.lifting for p in d.arguments for i in variables_of(p)}
        self._replace_objective_variables()
        self._replace_defined_variables()
        self.program = self._reduced()

    def _is_alone(self, i: int, k: int) -> bool:
        """Whether the variable stands in row k only as a term of its own."""
        return not any(len(m) > 1 and i in m for m in self.rows[k])

    def _is_free(self, i: int) -> bool:
        return i < self.original.own_size and i not in self.original.integers and i not in self._arguments

    def _has_variables_to_spare(self) -> bool:
        return len(self.values) < self.original.own_size - 1

    def _replace_objective_variables(self) -> None:
        objective, program = self.rows[_OBJECTIVE], self.original
        for i in [m[0] for m in objective if len(m) == 1 and self._is_free(m[0]) and len(self._users[m[0]]) == 2]:
            k = max(self._users[i])
            is_open = 0 <= k < len(program.inequalities) and k not in program.strict and self._has_variables_to_spare()
            if is_open and self._is_alone(i, k) and self._is_alone(i, _OBJECTIVE) and not is_bound(self.rows[k]):
                weight = objective.get((i,), 0) / self.rows[k][i,]
                if weight > 0:
                    self.pressed[k] = weight
                    self._substitute(i, k)
        self._multiples.clear()

    def _replace_defined_variables(self) -> None:
        first = len(self.original.inequalities)
        own = range(first, len(self.original.constraints) - len(self.original.lifting))
        waiting = sorted(own, key=lambda k: -len(self.rows[k]))
        while waiting and self._has_variables_to_spare():
            k = waiting.pop()
            if k in self.rows and (i := self._defined_by(k)) is not None:
                waiting += [other for other in self._users[i] if other in own and other != k]
                self._pivots[k] = len(self._pivots)
                self._substitute(i, k)

    def _defined_by(self, k: int) -> int | None:
        """The variable that equality k is to replace, if any."""
        h, program = self.rows[k], self.original
        if is_bound(h):
            [i] = max(h)
            is_whole = i not in program.integers or (h.get((), fmpq(0)) / h[i,]).q == 1
            return i if is_whole and i < program.own_size else None
        alone = {m[0] for m in h if len(m) == 1} - {i for m in h if len(m) > 1 for i in m} - program.integers
        candidates = sorted(alone, key=lambda i: (len(self._users[i]), i))
        is_short = len(h) <= _MOST_TERMS and all(c.height_bits() <= _MOST_BITS for c in h.values())
        return next((i for i in candidates if self._is_cheap(i, k, is_short)), None)

    def _is_cheap(self, i: int, k: int, is_short: bool) -> bool:
        """Whether the program gets no longer if equality k replaces variable i."""
        h, others = self.rows[k], self._users[i] - {k}
        is_pair = is_short and len(h) == 2 + (() in h) and degree(h) == 1 and max(h)[0] < self.original.own_size
        if is_pair and () not in h:
            return True
        if _OBJECTIVE in others:
            is_used_once = self._are_bounds(others - {_OBJECTIVE})
        else:
            is_used_once = is_short and len(others) <= 1
        return (is_pair or is_used_once) and self._is_free(i) and all(self._is_alone(i, other) for other in others)

    def _are_bounds(self, rows: set[int]) -> bool:
        return all(k < len(self.original.inequalities) and is_bound(self.rows[k]) for k in rows)

    def _substitute(self, i: int, k: int) -> None:
        pivot = self.rows.pop(k)
        value = self.values[i] = {m: -c / pivot[i,] for m, c in pivot.items() if m != (i,)}
        names = variables_of(value)
        for j in names:
            self._users[j].discard(k)
        for other in self._users.pop(i) - {k}:
            self._multiples[other][k] = scaled(put_in(self.rows[other], i, value), 1 / pivot[i,])
            for j in names:
                self._users[j].add(other)
        self._arguments |= names if i in self._arguments else set()

    def _reduced(self) -> Program:
        original = self.original
        count, last = len(original.inequalities), len(original.constraints) - len(original.lifting)
        self._inequalities = [k for k in range(count) if k in self.rows]
        self._equalities = [k for k in self.rows if k >= count and (self.rows[k] or k >= last)]
        lifting = [d._replace(arguments=tuple(map(self._without_replaced, d.arguments))) for d in original.lifting]
        return replace(
            original,
            objective=self.rows[_OBJECTIVE],
            inequalities=tuple(self.rows[k] for k in self._inequalities),
            equalities=tuple(self.rows[k] for k in self._equalities),
            strict=frozenset(place for place, k in enumerate(self._inequalities) if k in original.strict),
            lifting=tuple(lifting),
        )

    def _without_replaced(self, given: Poly) -> Poly:
        p = dict(given)
        while (i := next((i for m in p for i in m if i in self.values), None)) is not None:
            put_in(p, i, self.values[i])
        return p

    def point_back(self, start: Point) -> list[fmpq]:
        x = list(start)
        for i, value in reversed(self.values.items()):
            x[i] = evaluate(value, x)
        return x

    def _in_original(self, given: dict[int, Poly]) -> dict[int, Poly]:
        """The multipliers of the original's equalities, for these multipliers of the rows as they were last.

        A row is its original less multiples of the pivots before it, so the latest is unfolded first.
        """
        multipliers = {k: dict(t) for k, t in given.items()}
        waiting = sorted((-self._pivots.get(k, len(self._pivots)), k) for k in multipliers)  # a heap
        while waiting:
            _, k = heapq.heappop(waiting)
            for pivot, t in self._multiples.get(k, {}).items():
                if pivot not in multipliers:
                    heapq.heappush(waiting, (-self._pivots[pivot], pivot))
                accumulate(multipliers.setdefault(pivot, {}), multiply(multipliers[k], t), -1)
        return {k - len(self.original.inequalities): t for k, t in sorted(multipliers.items()) if t}

    def _source(self, k: int) -> int | Lemma:
        if k not in self._multiples:
            return k
        ideal = self._in_original({pivot: scaled(t, -1) for pivot, t in self._multiples[k].items()})
        return Lemma(self.rows[k], {k: fmpq(1)}, ideal, k in self.original.strict)

    def proof_back(self, certificate: UnverifiedCertificate) -> UnverifiedCertificate:
        """The proof for the original program.

        The reduced objective differs from the stated one by multiples of the pivots and of the pressed inequalities. A
        leaf that proves the bound, with the denominator 1 + D, gets 1 + D times these multiples added to it.
        """
        has_denominator = any(isinstance(entry, Leaf) and entry.denominator for entry in certificate.proof)
        walk = leaves(certificate, Budget()) if has_denominator else ()
        denominators = iter([rationals(case.sum_of_blocks(own.denominator)) for own, case in walk if own.denominator])

        def leaf_back(leaf: Leaf) -> Leaf:
            multipliers = {self._equalities[j]: rationals(t) for j, t in leaf.ideal.items()}
            sos = list(leaf.sos)
            if leaf.empty is None and not certificate.states_empty:
                factor = accumulate(dict(ONE), next(denominators)) if leaf.denominator else ONE
                for pivot, t in self._multiples[_OBJECTIVE].items():
                    multipliers[pivot] = multiply(factor, t)
                for k, weight in self.pressed.items():
                    for factors, squares in [Block((), [(UNIT[()], UNIT)]), *leaf.denominator]:
                        sos.append(Block((*factors, k), [(fraction(weight) * w, p) for w, p in squares]))
            return leaf._replace(sos=sos, ideal={j: fractions(t) for j, t in self._in_original(multipliers).items()})

        return with_lemmas(certificate, self.original, list(map(self._source, self._inequalities)), leaf_back)


def put_in(p: Poly, i: int, value: Poly) -> Poly:
    """Replace variable i by its value, in place. Returns the t by which p has lost t·(x_i − value)."""
    quotient: Poly = {}
    while terms := {m: c for m, c in p.items() if i in m}:
        lower = {m[: m.index(i)] + m[m.index(i) + 1 :]: p.pop(m) for m in terms}
        accumulate(quotient, lower)
        accumulate(p, multiply(lower, value))
    return quotient
