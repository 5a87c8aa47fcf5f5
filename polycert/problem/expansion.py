"""Syntax trees to polynomials, within the limits on size.

Whatever holds a variable and is no polynomial, such as abs(x) or mean(a*x), becomes an operation, which counts as one
more variable until the samples are known.
"""

import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from flint import fmpq

from ..certificate.lifting import ARGUMENTS
from ..errors import InputError, quoted, suggestion
from ..exact.polynomials import ONE, Point, Poly, accumulate, degree, exact_root, fraction, multiply, rational, scaled
from ..exact.program import value_of
from ..limits import MAX_DEGREE, MAX_DIGITS, MAX_LIFTED, MAX_NESTING, MAX_PRODUCTS, MAX_TERMS
from ..sampling.terms import (
    ARITIES,
    Atom,
    Sum,
    Term,
    applied,
    averaged_in,
    is_random,
    parted,
    random_names,
    term_product,
)
from .parser import Tree, difference, parse
from .scope import INDEX_FUNCTIONS, Scope, Table, Value

Expanded = dict[Term, Poly]  # the sum of term(xi) * polynomial(x), without zero polynomials

PI = Atom("pi", "pi")
_MAX_BITS = MAX_DIGITS * math.log2(10)
_UNIT: Expanded = {(): ONE}
_STATISTICS = {"mean": 1, "E": 1, "var": 1, "std": 1, "cov": 2}
_FUNCTIONS = ARITIES | _STATISTICS | {"sum": None, "prod": None, "if": 3, "column": 1}


class Operation(NamedTuple):
    function: str  # 'mean', or one that can be lifted
    arguments: tuple[Expanded, ...]
    root: int
    is_random: bool


class Relation(NamedTuple):
    left: Expanded
    operator: str  # to 0: one of >=, > and ==


def _bits(value: Expanded) -> int:
    return max((c.height_bits() for p in value.values() for c in p.values()), default=0)


def _degree(value: Expanded) -> int:
    return max((max(degree(p), sum(abs(e) for _, e in term)) for term, p in value.items()), default=0)


def _within(amount: float, limit: float, what: str) -> None:
    if amount > limit:
        raise InputError(f"the expansion exceeds the limit of {what}")


def _check(degree: int, bits: float) -> None:
    if degree > MAX_DEGREE or bits > _MAX_BITS + 1:
        _within(degree, MAX_DEGREE, f"degree {MAX_DEGREE}")
        _within(bits, _MAX_BITS + 1, f"{MAX_DIGITS:,} digits in a number")


def _constant(value: Any, term: Term = ()) -> Expanded:
    return {term: {(): rational(value)}} if value else {}


def _atom(atom: Atom, power: int = 1) -> Expanded:
    _within(len(atom.text), 5 * MAX_DIGITS, f"{5 * MAX_DIGITS:,} characters inside one function")
    return _constant(1, ((atom, power),))


def _counted(total: Expanded) -> Expanded:
    _within(sum(map(len, total.values())), MAX_TERMS, f"{MAX_TERMS:,} terms")
    return {term: p for term, p in total.items() if p}


def _added(parts: Iterable[Expanded]) -> Expanded:
    total: Expanded = {}
    for count, part in enumerate(parts):
        for term, p in part.items():
            into = accumulate(total.setdefault(term, {}), p)
            _check(0, max((into[m].height_bits() for m in p if m in into), default=0))
        if count % 1000 == 999:
            total = _counted(total)
    return _counted(total)


def _less(a: Expanded, b: Expanded) -> Expanded:
    return _added([a, {term: scaled(p, -1) for term, p in b.items()}])


def as_sum(value: Expanded) -> Sum | None:
    """None if it holds a variable."""
    if any(m for p in value.values() for m in p):
        return None
    return tuple(sorted((term, fraction(p[()])) for term, p in value.items()))


def _as_number(value: Expanded) -> Fraction | None:
    total = as_sum(value)
    return None if total is None or any(term for term, _ in total) else sum((c for _, c in total), Fraction(0))


class Expander:
    """Expands the expressions of one problem, which share its operations and one allowance of work."""

    def __init__(self, scope: Scope, random: Collection[str] | None = (), has_pi: bool = True) -> None:
        """With None for `random`, every unknown name is a column of the samples."""
        self.scope, self.random, self.has_pi, self.work = scope, random, has_pi, 0.0
        self.operations: list[Operation] = []
        self.keeps_roots = False  # whether a root of a rational is lifted, in place of being rounded
        self.drops_means = False  # whether mean(e) is read as e
        self.point: Point | None = None  # values to put in for the variables
        self._guards: list[Expanded] = []  # all 1 in the branch of an `if` that is being read, and one 0 outside it
        self._known: dict[Hashable, Expanded] = {}

    def expand(self, tree: Tree) -> Expanded:
        try:
            value = self._walk(tree)
        except RecursionError:
            raise InputError(f"the expression exceeds the limit of {MAX_NESTING} levels of nesting") from None
        _check(_degree(value), _bits(value))
        return value

    def polynomial(self, tree: Tree) -> Poly:
        """A polynomial in the decision variables alone."""
        count, value = len(self.operations), self.expand(tree)
        for what in [*(term[0][0].text for term in value if term), *(o.function for o in self.operations[count:])]:
            raise InputError(f"{quoted(what)} cannot stand here: only rational numbers and decision variables can")
        return value.get((), {})

    def number(self, tree: Tree) -> Fraction:
        if (number := _as_number({(): p} if (p := self.polynomial(tree)) else {})) is None:
            raise InputError("a number is needed here, with no variable in it")
        return number

    def is_random(self, value: Expanded) -> bool:
        first = len(self.scope.labels)
        held = {i for p in value.values() for m in p for i in m if i >= first} if self.operations else ()
        return any(map(is_random, value)) or any(self.operations[i - first].is_random for i in held)

    def _walk(self, tree: Value) -> Expanded:
        match value := self.scope.resolve(tree):
            case ("number", number):
                return _constant(number)
            case ("variable", i):
                return {(): {(i,): fmpq(1)}} if self.point is None else _constant(self.point[i])
            case ("sum", parts):
                return _added(map(self._walk, parts))
            case ("product", parts):
                return self._product(parts)
            case ("power", base, exponent):
                return self._power(self._walk(base), self._walk(exponent))
            case ("call", function, parts):
                return self._call(function, parts)
            case ("name", "pi") if self.has_pi and "pi" not in (self.random or ()):
                return _atom(PI)
            case ("pi",):
                return _atom(PI)
            case ("name" | "column", name):
                return self._column(name)
            case ("defined", name):
                key = (name, self.keeps_roots, *map(_key, self._guards))
                if key not in self._known:
                    with self.scope.inside(name):
                        self._known[key] = self._walk(self.scope.defined[name])
                return self._known[key]
            case ("closure", inner, bound):
                with self.scope.binding(bound):
                    return self._walk(inner)
            case str() if self._is_label(tree):
                raise InputError(
                    f"the label {quoted(value)} stands where a value is needed: write column(...) for data"
                )
            case str():  # an item of a list, such as "x + y"
                with self.scope.inside(repr(value)):
                    return self._walk(parse(value))
            case Table():
                if tree[0] == "list":
                    raise InputError("square brackets make a list: group with ( and )")
                name = tree[1] if tree[0] == "name" else "c"
                raise InputError(f"{name} has several entries: index it, as in sum({name}[i] for i in 1..n)")
            case ("for", *_):
                raise InputError("for needs sum(...), prod(...), min(...) or max(...) around it")
        raise InputError(f"{'a range' if value[0] == 'range' else 'a relation'} stands where a value is needed")

    def _is_label(self, tree: Value) -> bool:
        value = self.scope.resolve(tree)
        return isinstance(value, str) and (tree[0] == "label" or value in self.scope.member_labels)

    def _column(self, name: str) -> Expanded:
        if self.random is not None and name not in self.random:
            hint = suggestion(name, [*self.scope.variables, *self.scope.defined, *self.random])
            raise InputError(f"unknown name {quoted(name)}{hint}: it is neither a variable nor a random variable")
        return _atom(Atom(name))

    def _product(self, parts: Sequence[Tree]) -> Expanded:
        """Numbers and powers of variables, which are all that most terms have, are gathered directly."""
        number, monomial, others, waiting = fmpq(1), list[int](), [], list(parts)
        resolve = self.scope.resolve if self.point is None else lambda tree: ("other",)
        while waiting:
            part = waiting.pop()
            base, power = (part[1], part[2][1]) if part[0] == "power" and part[2][0] == "number" else (part, 1)
            value = resolve(base) if base[0] in ("name", "index") else base
            kind = value[0] if isinstance(value, tuple) else ""
            if kind == "number" and (power == 1 or (power == -1 and value[1])):
                number *= rational(value[1]) ** int(power)
            elif kind == "variable" and power.denominator == 1 and 0 <= power <= MAX_DEGREE:
                monomial += [value[1]] * int(power)
            elif part[0] == "product":
                waiting += part[1]
            else:
                others.append(part)
            _check(len(monomial), number.height_bits())
        total: Expanded = {(): {tuple(sorted(monomial)): number}} if number else {}
        for part in reversed(others):
            total = self.multiply(total, self._walk(part))
        return total

    def multiply(self, a: Expanded, b: Expanded) -> Expanded:
        bits = _bits(a) + _bits(b)
        _check(_degree(a) + _degree(b), bits - 2)
        pairs = sum(map(len, a.values())) * sum(map(len, b.values()))
        self.work += pairs * (1 + (bits / 1000) ** 1.5) + 4 * max(0, len(a) * len(b) - 1)
        _within(self.work, MAX_PRODUCTS, f"{MAX_PRODUCTS:,} products of terms")
        total: Expanded = {}
        for s, p in a.items():
            for t, q in b.items():
                term = term_product(s, t)
                total[term] = accumulate(total[term], multiply(p, q)) if term in total else multiply(p, q)
        return _counted(total)

    def _operation(self, function: str, *arguments: Expanded, root: int = 0) -> Expanded:
        key = (function, root, *map(_key, arguments))
        if key not in self._known:
            _within(len(self.operations) + 1, MAX_LIFTED, f"{MAX_LIFTED:,} quotients, roots, means and the like")
            self._known[key] = {(): {(len(self.scope.labels) + len(self.operations),): fmpq(1)}}
            is_random = function != "mean" and any(map(self.is_random, arguments))
            self.operations.append(Operation(function, arguments, root, is_random))
        return self._known[key]

    def _guarded(self, value: Expanded) -> Expanded:
        """An argument that is 1 outside the branch being read, so that it is defined there."""
        guards = self._guards
        if as_sum(value) is not None:  # it must not come to hold a variable, or a random name if it has none
            has_data, is_random = any(map(random_names, value)), self.is_random(value)
            guards = [g for g in guards if has_data and as_sum(g) is not None and (is_random or not self.is_random(g))]
        return _added([reduce(self.multiply, guards, _less(value, _UNIT)), _UNIT]) if guards else value

    def _free(self, value: Expanded, place: str, cure: str) -> Sum:
        if (total := as_sum(value)) is None:
            first = min(i for p in value.values() for m in p for i in m)
            name = (
                f"the variable {quoted(self.scope.labels[first])}" if first < len(self.scope.labels) else "a variable"
            )
            raise InputError(f"{name} stands in {place}, which no polynomial can express: {cure}")
        return total

    def _power(self, base: Expanded, exponent: Expanded) -> Expanded:
        power, number = self._free(exponent, "an exponent", "use a fixed power"), _as_number(exponent)
        if number is None:
            inner = self._free(base, "a power whose exponent is not a rational number", "write that as a decimal")
            return _atom(applied("power", inner, power))
        if number.denominator != 1 or number < 0:
            base = self._guarded(base)
        if number.denominator != 1:
            is_too_fine = number.denominator > MAX_DEGREE and as_sum(base) is not None
            if number.denominator != 2 and (is_too_fine or not self._lifts_root(base)):
                return _atom(applied("power", as_sum(base) or (), power))
            base = self._root(base, number.denominator)
        if number < 0:
            base = self._reciprocal(base)
        count, total = abs(number.numerator), None
        _check(_degree(base) * count, (_bits(base) - 1) * min(count, 10**9))
        while count:
            if count % 2:
                total = base if total is None else self.multiply(total, base)
            count //= 2
            base = self.multiply(base, base) if count else base
        return _UNIT if total is None else total

    def _lifts_root(self, base: Expanded) -> bool:
        is_exact = not any(atom.function != "mean" for term in base for atom, _ in term)
        return as_sum(base) is None or (self.keeps_roots and is_exact)

    def _root(self, base: Expanded, root: int) -> Expanded:
        if (number := _as_number(base)) is not None:
            if number < 0:
                raise InputError(f"the root of {number} has no real value")
            if (value := exact_root(rational(number), root)) is not None:
                return _constant(value)
        if not self._lifts_root(base):
            return _atom(applied("sqrt", as_sum(base) or ()))
        if root > MAX_DEGREE:
            raise InputError(f"an exponent with the denominator {root} exceeds the limit of {MAX_DEGREE}: round it")
        return self._operation("root", base, root=root)

    def _reciprocal(self, value: Expanded) -> Expanded:
        divisor = as_sum(value)
        if divisor is None or (any(map(averaged_in, value)) and not self.is_random(value)):
            return self._operation("inverse", value)
        if not divisor:
            raise InputError("division by zero")
        if len(divisor) > 1:
            return _atom(applied("brackets", divisor), -1)
        [(term, c)] = divisor
        return _constant(1 / c, tuple((atom, -power) for atom, power in term))

    def _call(self, function: str, parts: Sequence[Tree]) -> Expanded:
        if function in INDEX_FUNCTIONS and function not in self.scope.variables:
            return _constant(self.scope.number(("call", function, parts)))
        is_name = function in self.scope.variables or function in self.scope.defined or function in (self.random or ())
        if function not in _FUNCTIONS:
            if is_name:
                raise InputError(f"{quoted(function)} is not a function: write products with *")
            known = " ".join(_FUNCTIONS)
            raise InputError(
                f"unknown function {quoted(function)}{suggestion(function, _FUNCTIONS)}; there are: {known}"
            )
        if (count := _FUNCTIONS[function]) not in (None, len(parts)):
            raise InputError(f"{function} takes {count} argument{'' if count == 1 else 's'}")
        if function == "column":
            label = self.scope.resolve(parts[0])
            return self._column(
                label[1] if isinstance(label, tuple) and label[0] == "name" else str(self.scope.constant(label))
            )
        if function == "if":
            return self._choice(*parts)
        if count is None or (function == "mean" and parts[0][0] == "for"):
            return self._gathered(function, parts)
        arguments = self._arguments(function, parts)
        if is_name and (function in self.scope.variables and not self.is_random(arguments[0])):
            raise InputError(f"{quoted(function)} is a variable here, and not a function: write products with *")
        return self._statistic(function, arguments) if function in _STATISTICS else self._function(function, arguments)

    def _arguments(self, function: str, parts: Sequence[Tree]) -> list[Expanded]:
        guards, keeps_roots = self._guards, self.keeps_roots
        if function in _STATISTICS:  # which runs through all samples, whatever holds for the one outside it
            self._guards = [guard for guard in guards if not self.is_random(guard)]
        elif function not in (*ARGUMENTS, "sqrt"):  # which is rounded in any case
            self.keeps_roots = False
        arguments = [self._walk(part) for part in parts]
        self._guards, self.keeps_roots = guards, keeps_roots
        return arguments

    def _gathered(self, function: str, parts: Sequence[Tree]) -> Expanded:
        values = [self._walk(part) for part in self.scope.spread(parts)]
        is_lone = len(parts) == 1 and parts[0][0] != "for" and not isinstance(self.scope.resolve(parts[0]), Table)
        # Released files may have min(a) and max(a) for a, where that holds no variable.
        if is_lone and self.is_random(values[0]) and (function in ("sum", "prod") or as_sum(values[0]) is None):
            raise InputError(f"{function}(...) does not run through the samples: only mean, var, std and cov do")
        if function in ("sum", "prod"):
            return _added(values) if function == "sum" else reduce(self.multiply, values, _UNIT)
        if not values:
            raise InputError(f"{function} runs through an empty range")
        if function == "mean":
            return self.multiply(_added(values), _constant(Fraction(1, len(values))))
        return self._function(function, values)

    def _function(self, function: str, arguments: list[Expanded]) -> Expanded:
        if function == "sqrt":
            return self._root(self._guarded(arguments[0]), 2)
        numbers, sums = [_as_number(a) for a in arguments], [as_sum(a) for a in arguments]
        if function not in ARGUMENTS:
            cure = "use a polynomial, quotient or root that is close to it on the variable's range"
            return _atom(applied(function, self._free(self._guarded(arguments[0]), f"{function}(...)", cure)))
        if None not in numbers:
            return _constant(value_of(function, [rational(number) for number in numbers]))
        if None not in sums:
            return _atom(applied(function, *(total or () for total in sums)))
        if function not in ("min", "max"):
            return self._operation(function, *arguments)
        while len(arguments) > 1:  # in pairs, which keeps the lifting quadratic
            pairs = [arguments[k : k + 2] for k in range(0, len(arguments), 2)]
            arguments = [self._operation(function, *pair) if len(pair) == 2 else pair[0] for pair in pairs]
        return arguments[0]

    def _mean(self, value: Expanded) -> Expanded:
        if self.drops_means or not self.is_random(value):
            return value
        if as_sum(value) is None:
            return self._operation("mean", value)
        parts = ((*parted(term), p) for term, p in value.items())
        return _added(
            {term_product(fixed, ((applied("mean", ((random, Fraction(1)),)), 1),) if random else ()): p}
            for fixed, random, p in parts
        )

    def _statistic(self, function: str, arguments: list[Expanded]) -> Expanded:
        if function in ("mean", "E"):
            return self._mean(arguments[0])
        a, b = arguments[0], arguments[-1]
        covariance = _less(self._mean(self.multiply(a, b)), self.multiply(self._mean(a), self._mean(b)))
        return self._root(covariance, 2) if function == "std" else covariance

    def _choice(self, condition: Tree, *branches: Tree) -> Expanded:
        chosen, outer, parts = self._indicator(condition), self._guards, []
        for weight, branch in zip((chosen, _less(_UNIT, chosen)), branches, strict=True):
            if weight:
                self._guards = outer if weight == _UNIT else [*outer, weight]
                parts.append(self.multiply(weight, self._walk(branch)))
        self._guards = outer
        return _added(parts)

    def _compared(self, operator: str, left: Tree, right: Tree) -> Relation:
        if operator in ("<=", "<"):
            operator, left, right = operator.replace("<", ">"), right, left
        value = self.expand(difference(left, right))
        return Relation(self.multiply(value, value), ">") if operator == "!=" else Relation(value, operator)

    def _indicator(self, tree: Tree) -> Expanded:
        """1 where the condition holds, and else 0."""
        match tree:
            case ("and", parts):
                return reduce(self.multiply, map(self._indicator, parts), _UNIT)
            case ("or", parts):
                return _less(_UNIT, reduce(self.multiply, (_less(_UNIT, self._indicator(p)) for p in parts), _UNIT))
            case ("compare", _, left, right) if self._is_label(left) or self._is_label(right):
                return _constant(int(self.scope.holds(tree)))
            case ("compare", "!=", left, right):
                return _less(_UNIT, self._indicator(("compare", "==", left, right)))
            case ("compare", operator, left, right):
                value, operator = self._compared(operator, left, right)
                if operator == ">=":
                    return self._function("step", [value])
                below = self._function("step", [_less({}, value)])
                return (
                    _less(_UNIT, below)
                    if operator == ">"
                    else _less(_added([self._function("step", [value]), below]), _UNIT)
                )
        raise InputError("a condition needs <=, >=, ==, <, > or !=")

    def relations(self, tree: Tree) -> Iterator[Relation]:
        """A constraint, as relations to 0 that must all hold."""
        match tree:
            case ("for", _, _):
                for part in self.scope.spread([tree], tables=False):
                    yield from self.relations(part)
            case ("and", parts):
                for part in parts:
                    yield from self.relations(part)
            case ("compare", operator, left, right):
                yield self._compared(operator, left, right)
            case ("or", parts) if all(part[:2] == ("compare", "==") for part in parts):
                yield Relation(reduce(self.multiply, (self._compared(*part[1:]).left for part in parts), _UNIT), "==")
            case ("or", parts):
                yield Relation(_less(_added(map(self._indicator, parts)), _UNIT), ">=")
            case ("name", name) if isinstance(self.scope.defined.get(name), tuple):
                with self.scope.inside(name):
                    yield from list(self.relations(self.scope.defined[name]))
            case _:
                raise InputError("a constraint needs <=, >=, ==, <, > or !=")


def _key(value: Expanded) -> Hashable:
    return frozenset((term, frozenset(p.items())) for term, p in value.items())
