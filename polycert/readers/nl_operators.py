"""The operators of an .nl file's trees, by their numbers."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ..errors import InputError
from ..expressions import nodes
from ..expressions.functions import FUNCTIONS
from ..expressions.nodes import CHOICE, ZERO, Compare, Expression, Number
from .rows import call, less, negated, over, power, times, total


class Operator(NamedTuple):
    arity: int | None  # None if the file gives it
    build: Callable[..., Expression]


def _condition(node: Expression) -> Expression:
    """A number is true unless it is 0."""
    return node if isinstance(node, nodes.Relation) else Compare("!=", node, ZERO)


_COMPARISONS = {22: "<", 23: "<=", 24: "==", 28: ">=", 29: ">", 30: "!="}
_FUNCTIONS = {13: "floor", 14: "ceil", 15: "abs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin"}
_FUNCTIONS |= {42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 49: "atan"}
_OTHERS = {4: "mod", 47: "atanh", 48: "atan2", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos", 55: "div"}
_OTHERS |= {56: "precision", 57: "round", 58: "trunc", 59: "count", 60: "numberof", 64: "<<...>>", 74: "alldiff"}
_OPERATORS = {
    0: Operator(2, lambda a, b: total([a, b])),
    1: Operator(2, less),
    2: Operator(2, times),
    3: Operator(2, over),
    5: Operator(2, power),
    6: Operator(2, lambda a, b: call("max", less(a, b), ZERO)),
    11: Operator(None, partial(call, "min")),
    12: Operator(None, partial(call, "max")),
    16: Operator(1, negated),
    20: Operator(2, lambda *parts: nodes.Or(tuple(map(_condition, parts)))),
    21: Operator(2, lambda *parts: nodes.And(tuple(map(_condition, parts)))),
    34: Operator(1, lambda a: nodes.denial_of(_condition(a))),
    35: Operator(3, lambda condition, a, b: nodes.Call(CHOICE, (_condition(condition), a, b))),
    54: Operator(None, lambda *parts: total(parts)),
    76: Operator(2, power),
    77: Operator(1, lambda a: power(a, Number(Fraction(2)))),
    78: Operator(2, power),
    **{code: Operator(2, partial(Compare, sign)) for code, sign in _COMPARISONS.items()},
    **{code: Operator(1, partial(call, name)) for code, name in _FUNCTIONS.items() if name in FUNCTIONS},
}


def operator(code: int) -> Operator:
    if code not in _OPERATORS:
        raise InputError(f"the operator {(_FUNCTIONS | _OTHERS).get(code, f'o{code}')} is not supported")
    return _OPERATORS[code]
