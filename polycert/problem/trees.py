"""Whatever a Python caller passes, text, numbers, NumPy arrays or SymPy objects, as syntax trees."""

import numbers
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, quoted
from ..exact.rationals import exact
from ..limits import MAX_NESTING
from .parser import MINUS_ONE, Tree, difference, parse

_UNSUPPORTED = ("even", "odd", "prime", "composite", "irrational", "transcendental", "imaginary", "infinite")
_SIGNS = {"zero": "==", "positive": ">", "negative": "<", "nonnegative": ">=", "nonpositive": "<=", "nonzero": "!="}


class Assumed(NamedTuple):
    """What a SymPy symbol's assumptions say."""

    symbol: Tree
    relation: str  # to 0, or ''
    is_integer: bool
    unsupported: str


@dataclass(frozen=True)
class Parsed:
    """A tree that was converted already, with the assumptions of its symbols."""

    tree: Tree
    assumed: tuple[Assumed, ...] = ()


def is_sympy(value: Any) -> bool:
    """Without importing SymPy, which takes longer than most problems do."""
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def flattened(given: Any) -> Iterator[Any]:
    """The items of nested lists, arrays and matrices."""
    if hasattr(given, "as_explicit") and getattr(given, "is_MatrixExpr", False):
        given = given.as_explicit()
    if isinstance(given, np.ndarray):
        given = given.ravel().tolist()
    if (
        isinstance(given, str | Mapping)
        or not (isinstance(given, Iterable) or getattr(given, "is_Matrix", False))
        or hasattr(given, "ring")
    ):
        yield given
    else:
        for item in given:
            yield from flattened(item)


def _looped(function: str, body: Tree, index: str, first: Tree, last: Tree) -> Tree:
    """As in SymPy, a range that runs backwards takes away what lies between its ends."""
    between = ("range", difference(last, MINUS_ONE), ("sum", (first, MINUS_ONE)))
    forwards, backwards = (
        ("call", function, (("for", body, (("in", index, span),)),)) for span in (("range", first, last), between)
    )
    if function == "sum":
        return difference(forwards, backwards)
    return ("product", (forwards, ("power", backwards, MINUS_ONE)))


class Converter:
    """Notes the assumptions of every symbol that it meets."""

    def __init__(self) -> None:
        self.assumed: dict[Assumed, None] = {}

    def tree(self, value: Any) -> Tree:
        if isinstance(value, str):
            return parse(value)
        if isinstance(value, Parsed):
            self.assumed |= dict.fromkeys(value.assumed)
            return value.tree
        if isinstance(value, np.ndarray) or getattr(value, "is_Matrix", False):
            items = list(flattened(value))
            if len(items) != 1:
                raise InputError(f"a matrix of {len(items)} entries stands where one value is needed")
            return self.tree(items[0])
        if not is_sympy(value):
            return ("number", exact(value))
        return self._convert(value.as_expr() if hasattr(value, "as_expr") else value, 0)

    def relation(self, value: Any) -> Tree:
        if isinstance(value, bool | np.bool_) or (is_sympy(value) and str(value) == "False"):
            raise InputError(f"the relation was already decided to be {value}: write an equality as sympy.Eq(a, b)")
        if isinstance(value, numbers.Number):
            raise InputError(f"{quoted(value)} is not a relation with <=, >= or ==")
        return self.tree(value)

    def _symbol(self, value: Any, tree: Tree) -> Tree:
        relation = next((sign for name, sign in _SIGNS.items() if getattr(value, f"is_{name}")), "")
        unsupported = next((name for name in _UNSUPPORTED if getattr(value, f"is_{name}") and not value.is_zero), "")
        if relation or value.is_integer or unsupported:
            self.assumed[Assumed(tree, relation, bool(value.is_integer), unsupported)] = None
        return tree

    def _convert(self, value: Any, depth: int) -> Tree:
        import sympy
        from sympy.matrices.expressions.matexpr import MatrixElement

        def trees(items: Iterable[Any]) -> tuple[Tree, ...]:
            return tuple(self._convert(item, depth + 1) for item in items)

        if depth > MAX_NESTING:
            raise InputError(f"the expression exceeds the limit of {MAX_NESTING} levels of nesting")
        if not isinstance(value, sympy.Basic) or value.is_Number:
            return ("number", exact(value))
        if isinstance(value, sympy.Indexed):
            return self._symbol(value, ("index", ("name", str(value.base.label)), trees(value.indices)))
        if isinstance(value, MatrixElement) and isinstance(value.parent, sympy.MatrixSymbol):
            return ("index", ("name", value.parent.name), tuple(("from zero", i) for i in trees(value.args[1:])))
        if value.is_Matrix or isinstance(value, MatrixElement):
            return self.tree(value if value.is_Matrix else value.parent.as_explicit()[value.args[1:]])
        if isinstance(value, sympy.Idx) or value.is_Symbol:
            return self._symbol(value, ("name", value.name))
        if value is sympy.E or value is sympy.pi:
            return ("call", "exp", trees([1])) if value is sympy.E else ("pi",)
        if value is sympy.true or value is sympy.false:
            return ("and" if value else "or", ())
        if isinstance(value, sympy.Sum | sympy.Product):
            [tree] = trees([value.function])
            for i, *ends in value.limits:
                tree = _looped("sum" if isinstance(value, sympy.Sum) else "prod", tree, i.name, *trees(ends))
            return tree
        if isinstance(value, sympy.Piecewise):
            return self._piecewise([trees(pair) for pair in value.args])
        if value.is_Relational:
            return ("compare", value.rel_op, *trees(value.args))
        if isinstance(value, sympy.Not | sympy.Implies | sympy.Xor | sympy.ITE) and value.to_nnf() != value:
            return self._convert(value.to_nnf(), depth + 1)
        if isinstance(value, sympy.And | sympy.Or | sympy.Add | sympy.Mul):
            kinds = {sympy.And: "and", sympy.Or: "or", sympy.Add: "sum", sympy.Mul: "product"}
            return (next(name for kind, name in kinds.items() if isinstance(value, kind)), trees(value.args))
        if value.is_Pow:
            return ("power", *trees(value.args))
        if isinstance(value, sympy.Function | sympy.Min | sympy.Max):
            name = type(value).__name__
            return ("call", name.lower(), trees(value.args))
        raise InputError(f"{quoted(value)} is not an arithmetic expression of rationals and symbols")

    def _piecewise(self, pairs: list[tuple[Tree, ...]]) -> Tree:
        (tree, always), *earlier = reversed(pairs)
        if always != ("and", ()):
            raise InputError("a Piecewise needs a last case with the condition True")
        for value, condition in earlier:
            tree = ("call", "if", (condition, value, tree))
        return tree
