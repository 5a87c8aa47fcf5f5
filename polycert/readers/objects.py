"""The arguments of `Problem` as a model: text, numbers, lists, tables, and the objects of NumPy, pandas and SymPy."""

import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, located, quoted
from ..exact.rationals import exact
from ..expressions.nodes import ZERO, Expression, Name, Number
from ..expressions.parser import parse
from ..limits import MAX_NESTING, MAX_ROUNDS
from ..model.model import Assumption, Closure, Indexed, Model, Stated, Value
from .slips import slips_in_text

if TYPE_CHECKING:
    from .symbolic import SympyReader

_INTEGER_KEY = re.compile(r"-?[0-9]{1,18}").fullmatch


def is_from(package: str, value: object) -> bool:
    """Whether it is one of the package's objects. That is not imported, which takes longer than most problems do."""
    return any(str(kind.__module__).startswith(f"{package}.") for kind in type(value).__mro__)


def is_sympy(value: object) -> bool:
    return is_from("sympy", value)


def flattened(given: Any) -> Iterator[object]:
    """The items of nested lists, arrays and matrices."""
    if hasattr(given, "as_explicit") and getattr(given, "is_MatrixExpr", False):
        given = given.as_explicit()
    if isinstance(given, np.ndarray):
        given = given.ravel().tolist()
    is_nested = isinstance(given, Iterable) or getattr(given, "is_Matrix", False)
    if not is_nested or isinstance(given, str | Mapping | Stated) or hasattr(given, "ring"):
        yield given
    else:
        for item in given:
            yield from flattened(item)


def _plain(given: Any) -> object:
    """A pandas object by its labels, unless they only count from 0, and a SymPy matrix as lists."""
    if hasattr(given, "iloc"):
        if not given.index.is_unique:
            raise InputError(f"the label {quoted(given.index[given.index.duplicated()][0])} stands twice")
        rows = [given.iloc[k] for k in range(len(given))]
        return rows if list(given.index) == list(range(len(rows))) else dict(zip(given.index, rows, strict=True))
    if getattr(given, "is_Matrix", False):
        return list(given) if 1 in given.shape else given.tolist()
    return list(given) if getattr(given, "ndim", 0) > 0 else given


class ObjectReader:
    """For the parts of one problem or claim."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._items = 0

    @cached_property
    def _sympy(self) -> "SympyReader":
        from .symbolic import SympyReader

        return SympyReader()

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        return tuple(self._sympy.assumptions) if "_sympy" in vars(self) else ()

    def expression(self, value: object) -> Expression:
        """The nodes of a text, a number, a SymPy expression, or a matrix with one of those as its only entry.

        Text is parsed and never evaluated. Probable slips of typing in it are added to `warnings`.
        """
        if isinstance(value, str):
            self.warnings += slips_in_text(value)
            return parse(value)
        if isinstance(value, Expression):
            return value
        if isinstance(value, np.ndarray) or getattr(value, "is_Matrix", False):
            items = list(flattened(value))
            if len(items) != 1:
                raise InputError(f"a matrix of {len(items)} entries stands where one value is needed")
            return self.expression(items[0])
        if not is_sympy(value):
            return Number(exact(value))
        if getattr(getattr(value, "domain", None), "is_FiniteField", False):
            raise InputError("a polynomial over a finite field has no order to minimize in")
        return self._sympy.read(value.as_expr() if hasattr(value, "as_expr") else value)

    def relation(self, value: object) -> Expression:
        if isinstance(value, bool | np.bool_) or (is_sympy(value) and str(value) == "False"):
            raise InputError(f"the relation was already decided to be {value}: write an equality as sympy.Eq(a, b)")
        if isinstance(value, numbers.Number):
            raise InputError(f"{quoted(value)} is not a relation with <=, >= or ==")
        return self.expression(value)

    def _value(self, given: object, depth: int) -> Value:
        """Of a definition. Text inside a list may be a label, so it is not parsed yet."""
        if depth > MAX_NESTING:
            raise InputError(f"lists exceed the limit of {MAX_NESTING} levels of nesting")
        given = _plain(given)
        if isinstance(given, Mapping):
            keys = (int(key) if _INTEGER_KEY(str(key)) else str(key) for key in given)
            return Indexed({key: self._value(item, depth + 1) for key, item in zip(keys, given.values(), strict=True)})
        if isinstance(given, list | tuple | range):
            self._items += len(given)
            if self._items > MAX_ROUNDS:
                raise InputError(f"the lists and loops exceed the limit of {MAX_ROUNDS:,} items in all")
            return Indexed({k: self._value(item, depth + 1) for k, item in enumerate(given, 1)}, is_list=True)
        if depth and isinstance(given, str):
            return str(given)
        node = self.expression(given)
        return Closure(node, {}) if depth and not isinstance(node, Number) else node

    def definitions(self, define: object) -> dict[str, Value]:
        if not isinstance(define, Mapping | None):
            raise InputError("define must be a table, such as {'n': 3}")
        found = {}
        for name, given in (define or {}).items():
            with located(f"define {quoted(name)}"):
                if not str(name).isidentifier():
                    raise InputError("this is not a name: use letters, digits and _")
                found[str(name)] = self._value(given, 0)
        return found

    def names(self, given: object, key: str) -> tuple[Stated, ...]:
        """Of variables and their families. What is no name becomes 0, which the scope refuses."""
        return tuple(item if isinstance(item, Stated) else self._name(item, key) for item in flattened(given))

    def _name(self, item: object, key: str) -> Stated:
        with located(source := f"{key}: {quoted(item)}"):
            node = Name(item) if isinstance(item, str) and "[" not in item else self.expression(item)
            if isinstance(node, Name) and not node.name.isidentifier():
                node = parse(node.name) if node.name.endswith("]") else ZERO
            return Stated(node, source)

    def constraints(self, given: object) -> tuple[Stated, ...]:
        items = enumerate(flattened(given), 1)
        return tuple(item if isinstance(item, Stated) else self._constraint(item, number) for number, item in items)

    def _constraint(self, item: object, number: int) -> Stated:
        with located(source := f"constraint {number} {quoted(item)}"):
            return Stated(self.relation(item), source)


def declared(variables: object) -> list[object]:
    """The items of a list of variables, or of one symbol or matrix."""
    is_one = is_sympy(variables) and (getattr(variables, "is_Symbol", False) or getattr(variables, "is_Matrix", False))
    if isinstance(variables, str | Mapping | set) or not (is_one or isinstance(variables, Iterable)):
        raise InputError('variables must be a list of names, such as ["x", "y"]')
    return list(flattened(variables))


def read_model(
    variables: list[object], objective: object, maximizes: bool, subject_to: object, define: object, **kinds: object
) -> Model:
    """Parse every part, without looking at what its names mean.

    `kinds` are the integers, the binaries and the recourse.
    """
    reader, sense = ObjectReader(), "maximize" if maximizes else "minimize"
    definitions = reader.definitions(define)
    names = reader.names(variables, "variables")
    with located(sense):
        stated = None if objective is None else Stated(reader.expression(objective), sense)
    constraints = reader.constraints(subject_to)
    integers, binaries, recourse = (reader.names(kinds[key], key) for key in ("integers", "binaries", "recourse"))
    warnings = tuple(dict.fromkeys(reader.warnings))
    return Model(
        names, stated, maximizes, constraints, definitions, integers, binaries, recourse, reader.assumptions, warnings
    )
