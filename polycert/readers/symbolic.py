"""SymPy's expressions as ours. This module is imported only when one is given, since SymPy is slow to load."""

from collections.abc import Callable, Iterable

import sympy
from sympy.matrices.expressions.matexpr import MatrixElement

from ..errors import InputError, quoted
from ..exact.rationals import exact
from ..expressions import nodes
from ..expressions.nodes import CHOICE, MINUS_ONE, ONE, Expression, difference
from ..limits import MAX_NESTING
from ..model.model import Assumption

_UNSUPPORTED = ("even", "odd", "prime", "composite", "irrational", "transcendental", "imaginary", "infinite")
_SIGNS = {"zero": "==", "positive": ">", "negative": "<", "nonnegative": ">=", "nonpositive": "<=", "nonzero": "!="}
_DENIED_SIGNS = {"nonnegative": "<", "nonpositive": ">", "positive": "<=", "negative": ">=", "zero": "!="}
_CONSTANTS: dict[sympy.Basic, Expression] = {
    sympy.E: nodes.Call("exp", (ONE,)),
    sympy.pi: nodes.Pi(),
    sympy.true: nodes.And(()),
    sympy.false: nodes.Or(()),
}
_FLAT: dict[type, Callable[..., Expression]] = {
    sympy.And: nodes.And,
    sympy.Or: nodes.Or,
    sympy.Add: nodes.Sum,
    sympy.Mul: nodes.Product,
}


def _looped(function: str, body: Expression, index: str, first: Expression, last: Expression) -> Expression:
    """As in SymPy, a range that runs backwards takes away what lies between its ends."""
    between = nodes.Range(difference(last, MINUS_ONE), nodes.Sum((first, MINUS_ONE)))
    forwards, backwards = (
        nodes.Call(function, (nodes.For(body, (nodes.Clause(index, span),)),))
        for span in (nodes.Range(first, last), between)
    )
    if function == "sum":
        return difference(forwards, backwards)
    return nodes.Product((forwards, nodes.Power(backwards, MINUS_ONE)))


class SympyReader:
    """Notes the assumptions of every symbol that it meets. Names stand for symbols, so two may not share one."""

    def __init__(self) -> None:
        self.assumptions: dict[Assumption, None] = {}
        self._owners: dict[str, sympy.Basic] = {}  # of the names
        self._indices: dict[sympy.Basic, str] = {}  # of the sums and products that are being read
        self._depth = 0

    def read(self, value: sympy.Basic) -> Expression:
        if self._depth > MAX_NESTING:
            raise InputError(f"the expression exceeds the limit of {MAX_NESTING} levels of nesting")
        self._depth += 1
        try:
            return self._leaf(value) or self._compound(value)
        finally:
            self._depth -= 1

    def _all(self, values: Iterable[sympy.Basic]) -> tuple[Expression, ...]:
        return tuple(map(self.read, values))

    def _name(self, symbol: sympy.Basic, name: str) -> nodes.Name:
        if self._owners.setdefault(name, symbol) != symbol:
            raise InputError(
                f"two different SymPy symbols are named {quoted(name)} (they are dummies, or differ in their "
                "assumptions): use one symbol, or rename one of them"
            )
        return nodes.Name(name)

    def _noted(self, value: sympy.Basic, node: Expression) -> Expression:
        relations = [sign for name, sign in _SIGNS.items() if getattr(value, f"is_{name}")]
        relations += [sign for name, sign in _DENIED_SIGNS.items() if getattr(value, f"is_{name}") is False]
        relation = relations[0] if relations else ""
        unsupported = next((name for name in _UNSUPPORTED if getattr(value, f"is_{name}") and not value.is_zero), "")
        unsupported = unsupported or ("not to be an integer" if value.is_integer is False else "")
        if relation or value.is_integer or unsupported:
            self.assumptions[Assumption(node, relation, bool(value.is_integer), unsupported)] = None
        return node

    def _leaf(self, value: sympy.Basic) -> Expression | None:
        if not isinstance(value, sympy.Basic) or value.is_Number:
            return nodes.Number(exact(value))
        if isinstance(value, sympy.Indexed):
            base = self._name(value.base, value.base.name)
            return self._noted(value, nodes.Index(base, self._all(value.indices)))
        if isinstance(value, MatrixElement) and isinstance(value.parent, sympy.MatrixSymbol):
            indices = tuple(map(nodes.FromZero, self._all(value.args[1:])))
            return nodes.Index(self._name(value.parent, value.parent.name), indices)
        if isinstance(value, sympy.Idx) or value.is_Symbol and not value.is_Matrix:
            if value in self._indices:
                return nodes.Name(self._indices[value])
            return self._noted(value, self._name(value, value.name))
        return _CONSTANTS.get(value) if value.is_Atom else None

    def _compound(self, value: sympy.Basic) -> Expression:
        if value.is_Matrix or isinstance(value, MatrixElement):
            return self._entry(value)
        if isinstance(value, sympy.Sum | sympy.Product):
            return self._loops("sum" if isinstance(value, sympy.Sum) else "prod", value.function, value.limits)
        if isinstance(value, sympy.Piecewise):
            return self._piecewise(value)
        if isinstance(value, sympy.Not | sympy.Implies | sympy.Xor | sympy.ITE) and value.to_nnf() != value:
            return self.read(value.to_nnf())
        return self._operator(value)

    def _operator(self, value: sympy.Basic) -> Expression:
        if value.is_Relational:
            return nodes.Compare(value.rel_op, *self._all(value.args))
        if value.is_Pow:
            return nodes.Power(*self._all(value.args))
        if flat := [node for kind, node in _FLAT.items() if issubclass(type(value), kind)]:
            return flat[0](self._all(value.args))
        if isinstance(value, sympy.Function | sympy.Min | sympy.Max):
            return nodes.Call(type(value).__name__.lower(), self._all(value.args))
        raise InputError(f"{quoted(value)} is not an arithmetic expression of rationals and symbols")

    def _entry(self, value: sympy.Basic) -> Expression:
        if isinstance(value, MatrixElement):
            return self.read(value.parent.as_explicit()[value.args[1:]])
        if value.shape != (1, 1):
            raise InputError(f"a matrix of {value.rows * value.cols} entries stands where one value is needed")
        return self.read(value.as_explicit()[0, 0] if value.is_MatrixExpr else value[0, 0])

    def _loops(self, function: str, body: sympy.Basic, limits: tuple) -> Expression:
        """The last limit is the outermost. An index is renamed if another symbol inside has its name."""
        if not limits:
            return self.read(body)
        *inner, (index, first, last) = limits
        symbols = set().union(*(part.atoms(sympy.Symbol, sympy.Idx) for part in (body, *inner)))
        taken = {self._indices.get(s, s.name) for s in symbols - {index, *index.args}}
        name = index.name
        while name in taken:
            name += "_"
        ends, outer = self._all([first, last]), self._indices
        self._indices = outer | {index: name}
        node = self._loops(function, body, tuple(inner))
        self._indices = outer
        return _looped(function, node, name, *ends)

    def _piecewise(self, value: sympy.Basic) -> Expression:
        (node, always), *earlier = reversed([self._all(pair) for pair in value.args])
        if always != nodes.And(()):
            raise InputError("a Piecewise needs a last case with the condition True")
        for branch, condition in earlier:
            node = nodes.Call(CHOICE, (condition, branch, node))
        return node
