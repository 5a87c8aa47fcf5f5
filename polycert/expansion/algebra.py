"""Arithmetic on expanded values, within the limits on size.

A function of numbers is a number. A function of data is an atom, which each sample gives a value. A function that holds
a variable is an operation, which counts as one more variable until it is lifted.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from functools import reduce

from flint import fmpq

from ..errors import InputError
from ..exact.polynomials import ONE, accumulate, degree, fraction, hashable, multiply, rational, scaled
from ..expressions.functions.base import Function
from ..expressions.functions.inverse import INVERSE
from ..expressions.functions.power import POWER
from ..expressions.functions.root import SQRT, Root
from ..limits import MAX_DEGREE, MAX_DIGITS, MAX_LIFTED, MAX_PRODUCTS, MAX_TERMS
from ..model.formula import Expanded, Operation, Recourse
from ..sampling import terms
from ..sampling.terms import Atom, Combination, Statistic, Term

UNIT: Expanded = {(): ONE}
_MAX_BITS = MAX_DIGITS * math.log2(10)


def _bits(value: Expanded) -> int:
    return max((c.height_bits() for p in value.values() for c in p.values()), default=0)


def _degree(value: Expanded) -> int:
    return max((max(degree(p), sum(abs(e) for _, e in term)) for term, p in value.items()), default=0)


def _within(amount: float, limit: float, what: str) -> None:
    if amount > limit:
        raise InputError(f"the expansion exceeds the limit of {what}")


def check_size(degree: int, bits: float) -> None:
    if degree > MAX_DEGREE or bits > _MAX_BITS + 1:
        _within(degree, MAX_DEGREE, f"degree {MAX_DEGREE}")
        _within(bits, _MAX_BITS + 1, f"{MAX_DIGITS:,} digits in a number")


def checked(value: Expanded) -> Expanded:
    check_size(_degree(value), _bits(value))
    return value


def _counted(total: Expanded) -> Expanded:
    _within(sum(map(len, total.values())), MAX_TERMS, f"{MAX_TERMS:,} terms")
    return {term: p for term, p in total.items() if p}


def constant(value: Fraction | fmpq | int, term: Term = ()) -> Expanded:
    return {term: {(): rational(value)}} if value else {}


def of_atom(atom: Atom, power: int = 1) -> Expanded:
    _within(len(atom.text), 5 * MAX_DIGITS, f"{5 * MAX_DIGITS:,} characters inside one function")
    return constant(1, ((atom, power),))


def added(parts: Iterable[Expanded]) -> Expanded:
    """Only a sum of two coefficients can be longer than the parts' own."""
    total: Expanded = {}
    for count, part in enumerate(parts):
        for term, p in part.items():
            into = total.setdefault(term, {})
            if into.keys().isdisjoint(p):
                into.update(p)
            else:
                accumulate(into, p)
                check_size(0, max((into[m].height_bits() for m in p if m in into), default=0))
        if count % 1000 == 999:
            total = _counted(total)
    return _counted(total)


def less(a: Expanded, b: Expanded) -> Expanded:
    return added([a, {term: scaled(p, -1) for term, p in b.items()}])


def as_combination(value: Expanded) -> Combination | None:
    """None if it holds a variable."""
    if any(m for p in value.values() for m in p):
        return None
    return tuple(sorted((term, fraction(p[()])) for term, p in value.items()))


def as_number(value: Expanded) -> Fraction | None:
    total = as_combination(value)
    return None if total is None or any(term for term, _ in total) else sum((c for _, c in total), Fraction(0))


def key_of(value: Expanded) -> Hashable:
    return frozenset((term, hashable(p)) for term, p in value.items())


class Algebra:
    """For the expressions of one problem, which share its operations and one allowance of work."""

    def __init__(self, labels: Sequence[str], first_stage: int) -> None:
        """The labels after the first stage are the recourse, which differs by sample as an operation can."""
        self.labels = labels[:first_stage]
        self.operations = [Operation(Recourse, (), is_random=True) for _ in labels[first_stage:]]
        self.keeps_roots = False  # whether a root of a rational is lifted, in place of being rounded
        self.keeps_constants = False  # likewise for pi, and for any other function of numbers
        self.for_all = range(0)  # the variables that a constraint is to hold for
        self.guards: list[Expanded] = []  # all 1 in the branch of an `if` that is being read, and one 0 outside it
        self.known: dict[Hashable, Expanded] = {}  # operations and definitions, in the order in which they were met
        self._work = 0.0

    def mark(self) -> tuple[int, int]:
        return len(self.operations), len(self.known)

    def forget(self, mark: tuple[int, int]) -> None:
        """All that was met after the mark."""
        del self.operations[mark[0] :]
        while len(self.known) > mark[1]:
            self.known.popitem()

    def is_by_sample(self, variable: int) -> bool:
        return variable >= len(self.labels) and self.operations[variable - len(self.labels)].is_random

    def is_random(self, value: Expanded) -> bool:
        held = {i for p in value.values() for m in p for i in m} if self.operations else ()
        return any(map(terms.is_random, value)) or any(map(self.is_by_sample, held))

    def holds_recourse(self, value: Expanded) -> bool:
        """Outside any statistic."""
        held = {i for p in value.values() for m in p for i in m if self.is_by_sample(i)}
        operations = (self.operations[i - len(self.labels)] for i in held)
        return any(own.function is Recourse or any(map(self.holds_recourse, own.arguments)) for own in operations)

    def multiply(self, a: Expanded, b: Expanded) -> Expanded:
        bits = _bits(a) + _bits(b)
        check_size(_degree(a) + _degree(b), bits - 2)
        pairs = sum(map(len, a.values())) * sum(map(len, b.values()))
        self._work += pairs * (1 + (bits / 1000) ** 1.5) + 4 * max(0, len(a) * len(b) - 1)
        _within(self._work, MAX_PRODUCTS, f"{MAX_PRODUCTS:,} products of terms")
        total: Expanded = {}
        for s, p in a.items():
            for t, q in b.items():
                term = terms.term_product(s, t)
                total[term] = accumulate(total[term], multiply(p, q)) if term in total else multiply(p, q)
        return _counted(total)

    def product(self, factors: Iterable[Expanded]) -> Expanded:
        return reduce(self.multiply, factors, UNIT)

    def operation(self, function: Function | Statistic, *arguments: Expanded) -> Expanded:
        key = (function, *map(key_of, arguments))
        if key not in self.known:
            _within(len(self.operations) + 1, MAX_LIFTED, f"{MAX_LIFTED:,} quotients, roots, means and the like")
            self.known[key] = {(): {(len(self.labels) + len(self.operations),): fmpq(1)}}
            is_random = isinstance(function, Function) and any(map(self.is_random, arguments))
            self.operations.append(Operation(function, arguments, is_random))
        return self.known[key]

    def _guarded(self, value: Expanded) -> Expanded:
        """1 + guards * (value - 1), which is 1 outside the branch being read, so that a function is defined there."""
        guards = self.guards
        if as_combination(value) is not None:  # it must not come to hold a variable, or a random name if it has none
            has_data, is_random = any(map(terms.random_names, value)), self.is_random(value)
            plain = (guard for guard in guards if has_data and as_combination(guard) is not None)
            guards = [guard for guard in plain if is_random or not self.is_random(guard)]
        return added([reduce(self.multiply, guards, less(value, UNIT)), UNIT]) if guards else value

    def applied(self, function: Function, *arguments: Expanded) -> Expanded:
        """A number, an atom or an operation.

        Inside a branch of an `if`, the function has to be defined only where that branch is chosen.
        """
        holds_variable = any(as_combination(argument) is None for argument in arguments)
        if function.is_partial or not (function.is_algebraic or holds_variable):
            arguments = tuple(map(self._guarded, arguments))
        if isinstance(function, Root):
            return self.root(arguments[0], function.index)
        totals = [total for total in map(as_combination, arguments) if total is not None]
        if len(totals) < len(arguments) or (self.keeps_constants and not function.is_algebraic):
            return self.operation(function, *arguments)
        if not function.is_algebraic:
            return of_atom(terms.applied(function, *totals))
        numbers = [rational(number) for number in map(as_number, arguments) if number is not None]
        value = function.rational(*numbers) if len(numbers) == len(arguments) else None
        return of_atom(terms.applied(function, *totals)) if value is None else constant(value)

    def power(self, base: Expanded, exponent: Expanded) -> Expanded:
        """base^(p/q) is the p-th power of the q-th root, or for p < 0 of its inverse.

        Where no variable is in it and the root is not kept exactly, the whole power is one atom. Any other power that
        is not of this kind is an operation, which is lifted as exp(exponent * log(base)).
        """
        power, number = as_combination(exponent), as_number(exponent)
        total = as_combination(base)
        if self.keeps_constants:
            total = None
        if number is None and power is not None and total is not None:
            return of_atom(terms.applied(POWER, total, power))
        if number is None or power is None or (total is None and number.denominator > MAX_DEGREE):
            return self.operation(POWER, self._guarded(base), exponent)
        if number.denominator != 1 or number < 0:
            base = self._guarded(base)
        if number.denominator > 2:
            total = as_combination(base)
            if total is not None and (number.denominator > MAX_DEGREE or not self._lifts_root(base)):
                return of_atom(terms.applied(POWER, total, power))
        if number.denominator > 1:
            base = self.root(base, number.denominator)
        return self._repeated(self._inverse(base) if number < 0 else base, abs(number.numerator))

    def _repeated(self, base: Expanded, count: int) -> Expanded:
        """By repeated squaring."""
        check_size(_degree(base) * count, (_bits(base) - 1) * min(count, 10**9))
        total = None
        while count:
            if count % 2:
                total = base if total is None else self.multiply(total, base)
            count //= 2
            base = self.multiply(base, base) if count else base
        return UNIT if total is None else total

    def _lifts_root(self, base: Expanded) -> bool:
        is_exact = all(atom.is_statistic for term in base for atom, _ in term)
        return as_combination(base) is None or (self.keeps_roots and is_exact)

    def root(self, base: Expanded, index: int) -> Expanded:
        if (number := as_number(base)) is not None:
            if number < 0:
                raise InputError(f"the root of {number} has no real value")
            if (value := Root(index).rational(rational(number))) is not None:
                return constant(value)
        if not self._lifts_root(base):
            total, exponent = as_combination(base) or (), as_combination(constant(fmpq(1, index))) or ()
            return of_atom(terms.applied(SQRT, total) if index == 2 else terms.applied(POWER, total, exponent))
        if index > MAX_DEGREE:
            raise InputError(f"an exponent with the denominator {index} exceeds the limit of {MAX_DEGREE}: round it")
        return self.operation(Root(index), base)

    def _inverse(self, value: Expanded) -> Expanded:
        divisor = as_combination(value)
        if divisor is None or (any(map(terms.statistics_in, value)) and not self.is_random(value)):
            return self.operation(INVERSE, value)
        if not divisor:
            raise InputError("division by zero")
        if len(divisor) > 1:
            return of_atom(terms.bracketed(divisor), -1)
        [(term, c)] = divisor
        return constant(1 / c, tuple((atom, -power) for atom, power in term))
