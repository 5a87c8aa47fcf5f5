"""The signs that a reader sees at sight, from the hypotheses on single variables."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..expressions import nodes
from ..expressions.nodes import Compare, Expression
from ..expressions.printing import plain_number

_FLIPPED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "!=": "!=", "==": "=="}


class _Sign(NamedTuple):
    side: int = 0  # 1 if it is >= 0, -1 if it is <= 0, and 0 if neither is known
    is_nonzero: bool = False


class Signs:
    """Of expressions that are defined, where these hypotheses hold."""

    def __init__(self, hypotheses: Iterable[Expression]) -> None:
        self._known: dict[Expression, _Sign] = {}
        for node in hypotheses:
            self._learn(node)

    def _learn(self, node: Expression) -> None:
        if isinstance(node, nodes.And):
            for part in node.parts:
                self._learn(part)
        elif isinstance(node, Compare):
            self._compared(node.left, node.operator, node.right)
            self._compared(node.right, _FLIPPED[node.operator], node.left)

    def _compared(self, node: Expression, operator: str, other: Expression) -> None:
        if (number := plain_number(other)) is None:
            return
        side = {">": 1, "<": -1}.get(operator[0], 0)
        if (side and side * number >= 0) or (operator == "!=" and not number):
            known = self._known.get(node, _Sign())
            is_nonzero = known.is_nonzero or bool(number) or operator in (">", "<", "!=")
            self._known[node] = _Sign(side or known.side, is_nonzero)

    def _by_form(self, node: Expression) -> _Sign:
        match node:
            case nodes.Number(value):
                return _Sign(-1 if value < 0 else 1, bool(value))
            case nodes.Pi():
                return _Sign(1, True)
            case nodes.Sum(parts):
                sides, nonzero = zip(*map(self._sign, parts), strict=True)
                return _Sign(sides[0], any(nonzero)) if sides[0] and len(set(sides)) == 1 else _Sign()
            case nodes.Product(parts):
                sides, nonzero = zip(*map(self._sign, parts), strict=True)
                return _Sign(math.prod(sides), all(nonzero))
            case nodes.Power(base, exponent) if (power := plain_number(exponent)) is not None:
                side, is_nonzero = self._sign(base)
                return _Sign(side if power.denominator == 1 and power % 2 else 1, is_nonzero or power <= 0)
            case nodes.Call("exp" | "cosh"):
                return _Sign(1, True)
            case nodes.Call("sqrt" | "abs", (part,)):
                return _Sign(1, self._sign(part).is_nonzero)
        return _Sign()

    def _sign(self, node: Expression) -> _Sign:
        known, seen = self._known.get(node, _Sign()), self._by_form(node)
        return _Sign(seen.side or known.side, seen.is_nonzero or known.is_nonzero)

    def show(self, condition: Expression) -> bool:
        """Whether a condition such as e > 0, e >= 0 or e != 0 is evident."""
        if not isinstance(condition, Compare) or condition.right != nodes.ZERO:
            return False
        side, is_nonzero = self._sign(condition.left)
        return {">": side > 0 and is_nonzero, ">=": side > 0, "!=": is_nonzero}.get(condition.operator, False)
