"""The names of a model: its variables and their families, its definitions, and the indices of its loops."""

import itertools
import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..certificate.arithmetic import bits_of
from ..errors import InputError, located, quoted, suggestion
from ..limits import MAX_NESTING, MAX_ROUNDS, MAX_VARIABLES
from .parser import Tree, parse
from .trees import Converter

Key = int | str
Value = Any  # a Table, a label or a Tree; a variable is the tree ("variable", number)

COMPARE = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    "!=": operator.ne,
}
_OF_NUMBERS: dict[str, Callable[[list[Fraction]], Any]] = {
    "sum": sum,
    "prod": math.prod,
    "min": min,
    "max": max,
    "abs": lambda numbers: abs(*numbers),
    "floor": lambda numbers: math.floor(*numbers),
    "ceil": lambda numbers: math.ceil(*numbers),
    "mod": lambda numbers: operator.mod(*numbers),
}
INDEX_FUNCTIONS = ("floor", "ceil", "mod", "len")
_LONGEST_INDEX = 10_000  # bits of a number that is computed for an index


@dataclass
class Table:
    """A list, counted from 1, or anything else with keys."""

    entries: dict[Key, Value]
    is_list: bool = False

    def leaves(self) -> Iterator[Value]:
        for entry in self.entries.values():
            yield from entry.leaves() if isinstance(entry, Table) else [entry]


def _listed(items: Iterable[Value]) -> Table:
    return Table(dict(enumerate(items, 1)), is_list=True)


class Scope:
    def __init__(self, converter: Converter, define: Mapping[Any, Any] | None = None) -> None:
        self.converter, self.labels, self.rounds = converter, list[str](), 0
        self.variables: dict[str, Value] = {}
        self.bound: dict[str, Value] = {}  # by the loops that are running
        self.defined: dict[str, Value] = {}
        self.member_labels: set[Key] = set()  # the keys of all families
        self._open: list[str] = []
        self._tables: dict[str, Table] = {}  # definitions that turned out to be lists
        self._keys: dict[str, Key | Fraction] = {}
        for name, given in (define or {}).items():
            with located(f"define {quoted(name)}"):
                if not str(name).isidentifier():
                    raise InputError("this is not a name: use letters, digits and _")
                self.defined[str(name)] = converter.tree(given) if isinstance(given, str) else self._value(given, 0)

    def _value(self, given: Any, depth: int) -> Value:
        if depth > MAX_NESTING:
            raise InputError(f"lists exceed the limit of {MAX_NESTING} levels of nesting")
        if hasattr(given, "iloc"):  # pandas: by label, unless the labels only count from 0
            if not given.index.is_unique:
                raise InputError(f"the label {quoted(given.index[given.index.duplicated()][0])} stands twice")
            rows = [given.iloc[k] for k in range(len(given))]
            given = rows if list(given.index) == list(range(len(rows))) else dict(zip(given.index, rows, strict=True))
        if isinstance(given, Mapping):
            keys = (int(key) if re.fullmatch(r"-?[0-9]{1,18}", str(key)) else str(key) for key in given)
            return Table({key: self._value(item, depth + 1) for key, item in zip(keys, given.values(), strict=True)})
        if getattr(given, "is_Matrix", False):
            given = list(given) if 1 in given.shape else given.tolist()
        if isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0:
            self._count(len(given))
            return _listed(self._value(item, depth + 1) for item in given)
        if isinstance(given, str):
            return str(given)
        tree = self.converter.tree(given)
        return ("closure", tree, {}) if depth and tree[0] != "number" else tree

    def _count(self, rounds: int) -> None:
        self.rounds += rounds
        if self.rounds > MAX_ROUNDS:
            raise InputError(f"the lists and loops exceed the limit of {MAX_ROUNDS:,} items in all")

    def declare(self, tree: Tree) -> None:
        """A variable, one member of a family, or with ranges or lists in the brackets a whole family."""
        base, axes = (tree[1], tree[2]) if tree[0] == "index" else (tree, ())
        if base[0] != "name":
            raise InputError("this is not a name: use letters, digits and _, or a family such as x[1..n]")
        name, domains = base[1], [self.axis(axis) for axis in axes]
        if name in self.defined:
            raise InputError(f"{quoted(name)} is both a variable and a definition")
        if len(self.labels) + math.prod(map(len, domains)) > MAX_VARIABLES:
            raise InputError(f"the list exceeds the limit of {MAX_VARIABLES:,}")
        for keys in itertools.product(*domains):
            holder: Any = Table(self.variables)  # type: ignore[arg-type]
            *path, last = name, *keys
            for key in path:
                holder = holder.entries.setdefault(key, Table({})) if isinstance(holder, Table) else holder
            label = f"{name}[{', '.join(map(str, keys))}]" if keys else name
            if not isinstance(holder, Table) or last in holder.entries:
                raise InputError(f"{quoted(label)} stands twice")
            if not label.isprintable():
                raise InputError(f"the label {quoted(label)} holds a character that cannot be printed")
            holder.entries[last] = ("variable", len(self.labels))
            self.labels.append(label)
            self.member_labels.update(keys)

    def axis(self, tree: Tree) -> list[Key]:
        value = self.resolve(tree)
        items = self.items(value) if isinstance(value, Table) or value[0] == "range" else [value]
        return [self._as_key(item) for item in items]

    def resolve(self, tree: Value) -> Value:
        """What a name or an indexed name stands for. Any other tree, and an unknown name, stays as it is."""
        match tree:
            case ("name", name) if name in self.bound:
                return self.bound[name]
            case ("name", name) if name in self.variables:
                return self.variables[name]
            case ("name", name) if name in self.defined:
                value = self._tables[name] if name in self._tables else self.defined[name]
                if isinstance(value, Table) or value[0] == "number":
                    return value
                with self.inside(name):
                    value = self.resolve(value)
                    if not isinstance(value, Table | str) and value[0] == "range":
                        value = _listed(self.items(value))
                if isinstance(value, Table):
                    self._tables[name] = value
                return value if isinstance(value, Table | str) or value[0] == "variable" else ("defined", name)
            case ("name", name) if name.endswith("]") and name.partition("[")[0] in (*self.variables, *self.defined):
                return self.resolve(parse(name))  # a SymPy symbol that is named after a member
            case ("from zero", index):
                return self.resolve(index)
            case ("label", text):
                return text
            case ("list", parts):
                return _listed(self.frozen(part) for part in self.spread(parts, tables=False))
            case ("index", base, indices):
                value = self.resolve(base)
                for index in indices:
                    value = self._entry(value, index, base)
                return value
        return tree

    def frozen(self, tree: Value) -> Value:
        """The tree, so that it means the same outside the loops that are running."""
        value = self.resolve(tree)
        is_plain = isinstance(value, Table | str) or value[0] in ("number", "variable", "defined")
        return value if is_plain else ("closure", value, dict(self.bound))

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

    def _entry(self, table: Value, index: Tree, base: Tree) -> Value:
        name = base[1] if base[0] == "name" else "the list"
        if not isinstance(table, Table):
            if table == base:
                hint = suggestion(name, [*self.variables, *self.defined])
                raise InputError(f"unknown name {quoted(name)}{hint}: declare {name}[1..n], or define it as a list")
            raise InputError(f"{name} has too many indices")
        key, entries = self._as_key(self.resolve(index)), table.entries
        if index[0] == "from zero" and table.is_list and isinstance(key, int):
            key += 1
        if key in entries:
            return entries[key]
        if isinstance(key, str) and table.is_list:  # a list of numbers runs beside a list of labels of its length
            lists = (
                t
                for t in self.defined.values()
                if isinstance(t, Table) and t.is_list and len(t.entries) == len(entries)
            )
            if len(places := {k for t in lists for k, item in t.entries.items() if item == key}) == 1:
                return entries[places.pop()]
        keys = list(entries)
        if isinstance(key, int) and 1 <= key <= len(keys) and all(isinstance(k, str) for k in keys):
            return entries[keys[key - 1]]
        known = ", ".join(map(str, keys if len(keys) <= 6 else [*keys[:3], "...", keys[-1]]))
        hint = suggestion(key, map(str, keys)) if isinstance(key, str) else ""
        shown = quoted(key) if isinstance(key, str) else key
        raise InputError(f"the index {shown} is out of range{hint}: {name} has {known or 'none'}")

    def _as_key(self, value: Value) -> Key:
        if not isinstance(value, Table | str) and value[0] in ("name", "column"):  # w[gold], for w['gold']
            return value[1]
        key = self.constant(value)
        if isinstance(key, Fraction) and key.denominator != 1:
            raise InputError(f"an index must be a whole number or a label, not {key}")
        return key if isinstance(key, str) else int(key)

    def constant(self, tree: Value) -> Any:
        """A label, or a number that holds no variable and nothing random."""
        value = self.resolve(tree)
        match value:
            case str():
                return value
            case ("number", number):
                return number
            case ("defined", name):
                if name not in self._keys:
                    with self.inside(name):
                        self._keys[name] = self.constant(self.defined[name])
                return self._keys[name]
            case ("closure", inner, bound):
                with self.binding(bound):
                    return self.constant(inner)
            case ("sum", parts):
                return sum(map(self.number, parts), Fraction(0))
            case ("product", parts):
                return _short(math.prod(map(self.number, parts)))
            case ("power", base, exponent):
                base, power = self.number(base), self.number(exponent)
                if power.denominator == 1 and (base or power >= 0) and abs(power) * bits_of(base) < 2 * _LONGEST_INDEX:
                    return base**power
            case ("call", "len", (part,)):
                return Fraction(len(self.items(self.resolve(part))))
            case ("call", function, parts) if function in _OF_NUMBERS:
                numbers = [self.number(part) for part in self.spread(parts)]
                with suppress(TypeError, ValueError, ZeroDivisionError):
                    return _short(Fraction(_OF_NUMBERS[function](numbers)))
            case ("name", name):
                hint = suggestion(name, [*self.defined, *self.bound])
                raise InputError(f"unknown name {quoted(name)}{hint}: give it a value under [define]")
        raise InputError("an index, a range or a filter needs a rational number that holds no variable")

    def number(self, tree: Value) -> Fraction:
        value = self.constant(tree)
        if isinstance(value, str):
            raise InputError(f"the label {quoted(value)} stands where a number is needed")
        return value

    def holds(self, tree: Tree) -> bool:
        """A filter."""
        match tree:
            case ("and" | "or" as kind, parts):
                return (all if kind == "and" else any)(map(self.holds, parts))
            case ("compare", relation, left, right):
                a, b = self.constant(left), self.constant(right)
                if isinstance(a, str) != isinstance(b, str):
                    raise InputError(f"a filter compares a label with a number: {quoted(a)} and {quoted(b)}")
                return COMPARE[relation](a, b)
        raise InputError("if needs a comparison, such as i < j")

    def items(self, value: Value) -> list[Value]:
        """What a loop runs through: a range, the items of a list or a family, or the keys of a table."""
        if isinstance(value, Table):
            keys = (key if isinstance(key, str) else ("number", Fraction(key)) for key in value.entries)
            is_family = any(leaf[:1] == ("variable",) for leaf in itertools.islice(value.leaves(), 1))
            return list(value.entries.values() if value.is_list or is_family else keys)
        if isinstance(value, str) or value[0] != "range":
            self.constant(value)  # names an unknown name
            raise InputError("in needs a range such as 1..n, or a list")
        first, last = map(self.number, value[1:])
        if first.denominator != 1 or last.denominator != 1:
            raise InputError(f"a range needs whole numbers, not {first}..{last}")
        if last - first >= MAX_ROUNDS:
            raise InputError(f"a range exceeds the limit of {MAX_ROUNDS:,} items")
        return [("number", Fraction(k)) for k in range(int(first), int(last) + 1)]

    def _rounds(self, clauses: Sequence[Tree], bound: dict[str, Value]) -> Iterator[dict[str, Value]]:
        if not clauses:
            yield bound
            return
        with self.binding(bound):
            is_filter = clauses[0][0] == "if"
            items = [None] if is_filter and self.holds(clauses[0][1]) else []
            items = items if is_filter else self.items(self.resolve(clauses[0][2]))
        self._count(0 if is_filter else len(items))
        for item in items:
            yield from self._rounds(clauses[1:], bound if is_filter else bound | {clauses[0][1]: item})

    def spread(self, parts: Iterable[Tree], tables: bool = True) -> Iterator[Value]:
        """The parts, with each loop unrolled and each list opened. Use each before asking for the next."""
        for part in parts:
            if part[0] == "for":
                outer = self.bound
                for self.bound in self._rounds(part[2], outer):  # noqa: B020
                    yield from self.spread([part[1]], tables)
                self.bound = outer
            elif tables and part[0] in ("name", "index", "list") and isinstance(value := self.resolve(part), Table):
                self._count(len(value.entries))
                yield from value.leaves()
            else:
                yield part


def _short(number: Any) -> Fraction:
    if bits_of(number) > _LONGEST_INDEX:
        raise InputError(f"a number for an index exceeds the limit of {_LONGEST_INDEX:,} bits")
    return number
