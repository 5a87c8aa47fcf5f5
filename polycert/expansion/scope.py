"""The names of a model: its variables and their families, its definitions, and the indices of its loops."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from fractions import Fraction

from ..certificate.arithmetic import bits_of
from ..errors import InputError, located, quoted, suggestion
from ..exact.polynomials import fraction, rational
from ..expressions import nodes
from ..expressions.functions import FUNCTIONS
from ..expressions.nodes import COMPARISONS, Expression, Name, Number, Variable
from ..expressions.parser import parse
from ..limits import MAX_NESTING, MAX_ROUNDS, MAX_VARIABLES
from ..model.model import Closure, Defined, Indexed, Key, Model, Stated, Value

LENGTH = "len"

_LONGEST_INDEX = 10_000  # bits of a number that is computed for an index
_NOT_CONSTANT = "an index, a range or a filter needs a rational number that holds no variable"


def _listed(items: Iterable[Value]) -> Indexed:
    return Indexed(dict(enumerate(items, 1)), is_list=True)


def _as_value(key: Key) -> Value:
    return key if isinstance(key, str) else Number(Fraction(key))


def _short(number: Fraction) -> Fraction:
    if bits_of(number) > _LONGEST_INDEX:
        raise InputError(f"a number for an index exceeds the limit of {_LONGEST_INDEX:,} bits")
    return number


def _out_of_range(name: str, key: Key, keys: Sequence[Key]) -> InputError:
    known = ", ".join(map(str, keys if len(keys) <= 6 else [*keys[:3], "...", keys[-1]]))
    if isinstance(key, int):
        return InputError(f"the index {key} is out of range: {name} has {known or 'none'}")
    hint = suggestion(key, map(str, keys))
    return InputError(f"the index {quoted(key)} is out of range{hint}: {name} has {known or 'none'}")


class Scope:
    """A loop's index hides a variable, and no variable has the name of a definition."""

    def __init__(self, model: Model) -> None:
        self.defined = model.definitions
        self.labels: list[str] = []  # of the variables in their order, and then of the recourse
        self.starts: list[int] = []  # for each declaration, the place of its first variable
        self.variables: dict[Key, Value] = {}
        self.bound: dict[str, Value] = {}  # by the loops that are running
        self.member_labels: set[Key] = set()  # the keys of all families
        self.rounds = 0  # items of all loops so far
        self.warnings: dict[str, None] = {}  # on what was probably meant otherwise, each once
        self._open: list[str] = []  # the definitions that are being read
        self._tables: dict[str, Indexed] = {}  # definitions that turned out to be lists
        self._constants: dict[str, Fraction | str] = {}
        for declaration, source in model.variables:
            self.starts.append(len(self.labels))
            with located(source):
                self._declare(declaration)
        self.first_stage = len(self.labels)
        for declaration, source in model.recourse:
            with located(source):
                self._declare(declaration)

    def names(self) -> list[str]:
        return [*map(str, self.variables), *self.defined]

    def warn(self, warning: str) -> None:
        self.warnings[warning] = None

    def indices(self) -> str:
        """Those of the running loops, for a message."""
        texts = []
        for name, value in self.bound.items():
            if isinstance(value, Number | Variable):
                value = self.labels[value.index] if isinstance(value, Variable) else str(value.value)
            texts += [f"{name} = {value}"] if isinstance(value, str) else []
        return ", ".join(texts)

    def _count(self, rounds: int) -> None:
        self.rounds += rounds
        if self.rounds > MAX_ROUNDS:
            raise InputError(f"the lists and loops exceed the limit of {MAX_ROUNDS:,} items in all")

    def _declare(self, node: Expression) -> None:
        """A variable, one member of a family, or with ranges or lists in the brackets a whole family."""
        base, axes = (node.base, node.parts) if isinstance(node, nodes.Index) else (node, ())
        if not isinstance(base, Name):
            raise InputError("this is not a name: use letters, digits and _, or a family such as x[1..n]")
        domains = [self._axis(axis) for axis in axes]
        if base.name in self.defined:
            raise InputError(f"{quoted(base.name)} is both a variable and a definition")
        if len(self.labels) + math.prod(map(len, domains)) > MAX_VARIABLES:
            raise InputError(f"the list exceeds the limit of {MAX_VARIABLES:,}")
        for keys in itertools.product(*domains):
            self._add_variable(base.name, keys)

    def _add_variable(self, name: str, keys: Sequence[Key]) -> None:
        holder: Value = Indexed(self.variables)
        *path, last = name, *keys
        for key in path:
            holder = holder.entries.setdefault(key, Indexed({})) if isinstance(holder, Indexed) else holder
        label = f"{name}[{', '.join(map(str, keys))}]" if keys else name
        if not isinstance(holder, Indexed) or last in holder.entries:
            raise InputError(f"{quoted(label)} stands twice")
        if not label.isprintable():
            raise InputError(f"the label {quoted(label)} holds a character that cannot be printed")
        holder.entries[last] = Variable(len(self.labels))
        self.labels.append(label)
        self.member_labels.update(keys)

    def _axis(self, node: Expression) -> list[Key]:
        value = self.resolve(node)
        return [
            self._as_key(item) for item in (self.items(value) if isinstance(value, Indexed | nodes.Range) else [value])
        ]

    def members(self, listed: Iterable[Stated]) -> list[int]:
        """The variables that names, families and parts of families such as x[2..4] mean."""
        found = []
        for node, source in listed:
            with located(source):
                for part in self.spread(self._each_member(node)):
                    if not isinstance(value := self.resolve(part), Variable):
                        hint = suggestion(node.name, map(str, self.variables)) if isinstance(node, Name) else ""
                        raise InputError(f"this is not a variable{hint}")
                    found.append(value.index)
        return found

    def _each_member(self, node: Expression) -> Iterator[Expression]:
        if not isinstance(node, nodes.Index):
            yield node
            return
        for keys in itertools.product(*map(self._axis, node.parts)):
            indices = (nodes.Label(key) if isinstance(key, str) else Number(Fraction(key)) for key in keys)
            yield nodes.Index(node.base, tuple(indices))

    def resolve(self, value: Value) -> Value:
        """What a name or an indexed name stands for. Anything else, and an unknown name, stays as it is.

        A name is looked up among the indices of the running loops, then the variables, then the definitions.
        """
        match value:
            case Name():
                return self._named(value)
            case nodes.Index(base, indices):
                entry = self.resolve(base)
                for index in indices:
                    entry = self._entry(entry, index, base)
                return entry
            case nodes.FromZero(index):
                return self.resolve(index)
            case nodes.Label(text):
                return text
            case nodes.Listing(parts):
                return _listed(self._closed(part) for part in self.spread(parts, opens_tables=False))
        return value

    def _named(self, node: Name) -> Value:
        name = node.name
        if name in self.bound:
            return self.bound[name]
        if name in self.variables:
            return self.variables[name]
        if name in self.defined:
            return self._definition(name)
        is_member = name.endswith("]") and name.partition("[")[0] in self.names()  # as a SymPy symbol can be named
        return self.resolve(parse(name)) if is_member else node

    def _definition(self, name: str) -> Value:
        value = self._tables.get(name) or self.defined[name]
        if isinstance(value, Indexed | Number):
            return value
        with self.inside(name):
            value = self.resolve(value)
            if isinstance(value, nodes.Range):
                value = _listed(self.items(value))
        if isinstance(value, Indexed):
            self._tables[name] = value
        return value if isinstance(value, Indexed | str | Variable) else Defined(name)

    def _closed(self, part: Value) -> Value:
        """So that it means the same outside the loops that are running."""
        value = self.resolve(part)
        is_plain = isinstance(value, Indexed | str | Number | Variable | Defined | Closure)
        return value if is_plain else Closure(value, dict(self.bound))  # type: ignore[arg-type]

    @contextmanager
    def binding(self, bound: dict[str, Value]) -> Iterator[None]:
        saved, self.bound = self.bound, bound
        try:
            yield
        finally:
            self.bound = saved

    @contextmanager
    def inside(self, name: str) -> Iterator[None]:
        """While a definition is read, which sees no loop's index."""
        if name in self._open:
            circle = " uses ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"the definition of {quoted(name)} uses itself ({circle}): give one of them a value")
        if len(self._open) >= MAX_NESTING // 2:
            raise InputError(f"definitions exceed the limit of {MAX_NESTING // 2} levels of nesting")
        self._open.append(name)
        try:
            with self.binding({}), located(f"in {name}") if len(self._open) == 1 else nullcontext():
                yield
        finally:
            self._open.pop()

    def _entry(self, table: Value, index: Expression, base: Expression) -> Value:
        name = base.name if isinstance(base, Name) else "the list"
        if table == base:
            hint = suggestion(name, self.names())
            raise InputError(f"unknown name {quoted(name)}{hint}: declare {name}[1..n], or define it as a list")
        if not isinstance(table, Indexed):
            raise InputError(f"{name} has too many indices")
        key = self._as_key(self.resolve(index))
        if isinstance(index, nodes.FromZero) and table.is_list and isinstance(key, int):
            key += 1
        if key not in table.entries and isinstance(index, Name) and self._is_shadowed_label(index.name, table):
            raise InputError(
                f"{quoted(index.name)} is both a label and a definition: write {name}['{index.name}'] for the label"
            )
        own = key if key in table.entries else self._counterpart(key, table)
        if own is None:
            raise _out_of_range(name, key, list(table.entries))
        return table.entries[own]

    def _is_shadowed_label(self, name: str, table: Indexed) -> bool:
        return name in table.entries and name not in self.bound

    def _counterpart(self, key: Key, table: Indexed) -> Key | None:
        """A list of numbers runs beside a list of labels of its length, and a table of labels can be counted."""
        keys = list(table.entries)
        if isinstance(key, int):
            return keys[key - 1] if 1 <= key <= len(keys) and all(isinstance(k, str) for k in keys) else None
        lists = (
            t for t in self.defined.values() if isinstance(t, Indexed) and t.is_list and len(t.entries) == len(keys)
        )
        places = {place for other in lists for place, item in other.entries.items() if item == key}
        return places.pop() if table.is_list and len(places) == 1 else None

    def _as_key(self, value: Value) -> Key:
        if isinstance(value, Name | nodes.Header):  # w[gold], for w['gold']
            return value.name if isinstance(value, Name) else value.text
        key = self.constant(value)
        if isinstance(key, Fraction) and key.denominator != 1:
            raise InputError(f"an index must be a whole number or a label, not {key}")
        return key if isinstance(key, str) else int(key)

    def constant(self, given: Value) -> Fraction | str:
        """A label, or a number that holds no variable and nothing random.

        Indices, ranges and filters need these before anything is expanded.
        """
        match value := self.resolve(given):
            case str():
                return value
            case Number(number):
                return number
            case Defined(name):
                if name not in self._constants:
                    with self.inside(name):
                        self._constants[name] = self.constant(self.defined[name])
                return self._constants[name]
            case Closure(expression, bound):
                with self.binding(bound):
                    return self.constant(expression)
            case Name(name):
                hint = suggestion(name, [*self.defined, *self.bound])
                raise InputError(f"unknown name {quoted(name)}{hint}: give it a value under [define]")
        return _short(self._computed(value))

    def _computed(self, value: Value) -> Fraction:
        match value:
            case nodes.Sum(parts) | nodes.Call("sum", parts):
                return sum(self._numbers(value, parts), Fraction(0))
            case nodes.Product(parts) | nodes.Call("prod", parts):
                return math.prod(self._numbers(value, parts), start=Fraction(1))
            case nodes.Power(base, exponent):
                a, power = self.number(base), self.number(exponent)
                if power.denominator == 1 and (a or power >= 0) and abs(power) * bits_of(a) < 2 * _LONGEST_INDEX:
                    return a ** int(power)
            case nodes.Call(name, (part,)) if name == LENGTH:
                return Fraction(len(self.items(self.resolve(part))))
            case nodes.Call(name, parts) if name in FUNCTIONS:
                function, numbers = FUNCTIONS[name], list(map(rational, self._numbers(value, parts)))
                is_complete = len(numbers) == (function.arity or max(1, len(numbers)))
                if is_complete and (found := function.rational(*numbers)) is not None:
                    return fraction(found)
        raise InputError(_NOT_CONSTANT)

    def _numbers(self, whole: Value, parts: Sequence[Expression]) -> list[Fraction]:
        return [self.number(part) for part in (self.spread(parts) if isinstance(whole, nodes.Call) else parts)]

    def number(self, given: Value) -> Fraction:
        value = self.constant(given)
        if isinstance(value, str):
            raise InputError(f"the label {quoted(value)} stands where a number is needed")
        return value

    def holds(self, condition: Expression) -> bool:
        """A filter."""
        match condition:
            case nodes.And(parts):
                return all(map(self.holds, parts))
            case nodes.Or(parts):
                return any(map(self.holds, parts))
            case nodes.Compare(operator, left, right):
                a, b = self.constant(left), self.constant(right)
                if isinstance(a, str) != isinstance(b, str):
                    raise InputError(f"a filter compares a label with a number: {quoted(a)} and {quoted(b)}")
                return COMPARISONS[operator](a, b)
        raise InputError("if needs a comparison, such as i < j")

    def items(self, value: Value) -> list[Value]:
        """What a loop runs through: a range, the items of a list or a family, or the keys of a table."""
        if isinstance(value, Indexed):
            is_family = isinstance(next(value.leaves(), None), Variable)
            return list(value.entries.values() if value.is_list or is_family else map(_as_value, value.entries))
        if not isinstance(value, nodes.Range):
            self.constant(value)  # names an unknown name
            raise InputError("in needs a range such as 1..n, or a list")
        first, last = self.number(value.first), self.number(value.last)
        if first.denominator != 1 or last.denominator != 1:
            raise InputError(f"a range needs whole numbers, not {first}..{last}")
        if last - first >= MAX_ROUNDS:
            raise InputError(f"a range exceeds the limit of {MAX_ROUNDS:,} items")
        return list(map(_as_value, range(int(first), int(last) + 1)))

    def _rounds(self, clauses: Sequence[nodes.Clause], bound: dict[str, Value]) -> Iterator[dict[str, Value]]:
        """The indices of each round of nested loops."""
        if not clauses:
            yield bound
            return
        name, operand = clauses[0].name, clauses[0].operand
        if name in self.variables and isinstance(operand, nodes.Listing) and len(operand.parts) == 2:
            self.warn(
                f"The loop over {name} takes only the two values in its list, and hides the variable {name}. "
                f"For an interval of a for_all name, write where a <= {name} <= b."
            )
        elif name in self.variables:
            self.warn(f"Inside its loop, {name} is the loop's index and not the variable: rename one of them.")
        with self.binding(bound):
            if name is None:
                rounds = [bound] if self.holds(operand) else []
            else:
                rounds = [bound | {name: item} for item in self.items(self.resolve(operand))]
                self._count(len(rounds))
        for indices in rounds:
            yield from self._rounds(clauses[1:], indices)

    def spread(self, parts: Iterable[Expression], opens_tables: bool = True) -> Iterator[Value]:
        """The parts, with each loop unrolled and each list opened. Use each before asking for the next."""
        for part in parts:
            if isinstance(part, nodes.For):
                outer = self.bound
                for indices in self._rounds(part.clauses, outer):
                    self.bound = indices
                    yield from self.spread([part.body], opens_tables)
                self.bound = outer
            elif opens_tables and isinstance(table := self.resolve(part), Indexed):
                self._count(len(table.entries))
                yield from table.leaves()
            else:
                yield part
