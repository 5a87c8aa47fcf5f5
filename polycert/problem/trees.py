"""Whatever a Python caller passes, SymPy objects, text or numbers, as syntax trees."""

from typing import Any

import sympy

from ..errors import InputError, quoted
from ..exact.rationals import exact
from ..limits import MAX_NESTING
from .parser import Relation, Tree, parse_expression, parse_relations, relation


def _convert(value: Any, depth: int) -> Tree:
    if depth > MAX_NESTING:
        raise InputError(f"the expression exceeds the limit of {MAX_NESTING} levels of nesting")
    if not isinstance(value, sympy.Basic) or value.is_Number:
        return ("number", exact(value))
    if value.is_Symbol:
        return ("name", value.name)
    if value is sympy.E:
        return ("call", "exp", (("number", exact(1)),))
    if not (value.is_Add or value.is_Mul or value.is_Pow or isinstance(value, sympy.Function | sympy.Min | sympy.Max)):
        raise InputError(f"{quoted(value)} is not an arithmetic expression of rationals and symbols")
    parts = tuple(_convert(part, depth + 1) for part in value.args)
    if value.is_Add or value.is_Mul:
        return ("sum" if value.is_Add else "product", parts)
    return ("power", *parts) if value.is_Pow else ("call", type(value).__name__.lower(), parts)


def expression_tree(value: Any) -> Tree:
    if isinstance(value, str):
        return parse_expression(value)
    return _convert(value.as_expr() if isinstance(value, sympy.Poly | sympy.polys.rings.PolyElement) else value, 0)


def relation_trees(value: Any) -> list[Relation]:
    if isinstance(value, str):
        return parse_relations(value)
    if isinstance(value, sympy.And):
        return [found for part in value.args for found in relation_trees(part)]
    if isinstance(value, sympy.core.relational.Relational):
        return [relation(expression_tree(value.lhs), value.rel_op, expression_tree(value.rhs))]
    if isinstance(value, bool | sympy.logic.boolalg.BooleanAtom):
        raise InputError(
            f"the relation was already decided to be {value}: write an equality as sympy.Eq(a, b), "
            "and use symbols without assumptions such as positive=True"
        )
    raise InputError(f"{quoted(value)} is not a relation with <=, >= or ==")
