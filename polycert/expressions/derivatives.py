"""The derivative of an expression without lists and loops, as those of claims are."""

from fractions import Fraction

from ..errors import InputError, quoted
from ..limits import MAX_DERIVATIVE, MAX_TERMS
from . import nodes
from .functions import FUNCTIONS
from .functions.base import Function
from .functions.power import POWER
from .nodes import ONE, ZERO, Call, Expression, Name, Number, names_in
from .parser import parse

DIFF = "diff"
ARGUMENTS = ("a", "b")  # as a handler's `slopes` name them


def slope_of(function: Function, place: int) -> Expression:
    """By one of its arguments."""
    if not function.slopes:
        raise InputError(f"diff needs a smooth expression, and {function.name} of the variable is not smooth")
    return parse(function.slopes[place])


def checked_order(order: Fraction | None) -> int:
    if order is None or order.denominator != 1 or not 0 <= order <= MAX_DERIVATIVE:
        raise InputError(f"the order k in diff(e, x, k) must be a whole number from 0 to {MAX_DERIVATIVE}")
    return int(order)


def _sum(parts: list[Expression]) -> Expression:
    parts = [part for part in parts if part != ZERO]
    return nodes.Sum(tuple(parts)) if len(parts) > 1 else next(iter(parts), ZERO)


def _product(*factors: Expression) -> Expression:
    parts = [part for part in factors if part != ONE]
    return ZERO if ZERO in parts else nodes.Product(tuple(parts)) if len(parts) > 1 else next(iter(parts), ONE)


def _put_in(formula: Expression, arguments: tuple[Expression, ...]) -> Expression:
    if isinstance(formula, Name):
        return arguments[ARGUMENTS.index(formula.name)]
    return nodes.mapped(formula, lambda part: _put_in(part, arguments))


def _by_chain_rule(function: Function, arguments: tuple[Expression, ...], x: str) -> Expression:
    moving = [(place, inner) for place, inner in enumerate(arguments) if x in names_in(inner)]
    return _sum([_product(_put_in(slope_of(function, k), arguments), _derivative(inner, x)) for k, inner in moving])


def _derivative(node: Expression, x: str) -> Expression:
    if x not in names_in(node):
        return ZERO
    match node:
        case Name():
            return ONE
        case nodes.Sum(parts):
            return _sum([_derivative(part, x) for part in parts])
        case nodes.Product(parts):
            return _sum([_product(*parts[:k], _derivative(part, x), *parts[k + 1 :]) for k, part in enumerate(parts)])
        case nodes.Power(base, Number(exponent)):
            lower = {Fraction(1): ONE, Fraction(2): base}.get(exponent, nodes.Power(base, Number(exponent - 1)))
            return _product(Number(exponent), lower, _derivative(base, x))
        case nodes.Power(base, exponent):
            return _by_chain_rule(POWER, (base, exponent), x)
        case Call(name, parts) if name in FUNCTIONS:
            return _by_chain_rule(FUNCTIONS[name], parts, x)
    raise InputError("diff needs a smooth expression, without if")


def differentiated(node: Expression, inside: list[Expression]) -> Expression:
    """With each diff(e, x) and diff(e, x, k) carried out. Each e is added to `inside`, since it must be defined."""
    node = nodes.mapped(node, lambda part: differentiated(part, inside))
    if not (isinstance(node, Call) and node.function == DIFF):
        return node
    if len(node.parts) not in (2, 3) or not isinstance(node.parts[1], Name):
        raise InputError(f"{quoted(DIFF)} takes an expression and a variable, and perhaps an order: diff(x^3, x, 2)")
    found, x, order = node.parts[0], node.parts[1].name, (*node.parts, ONE)[2]
    inside.append(found)
    for _ in range(checked_order(order.value if isinstance(order, Number) else None)):
        found = _derivative(found, x)
        if sum(1 for _ in zip(nodes.descendants(found), range(MAX_TERMS), strict=False)) == MAX_TERMS:
            raise InputError(f"the derivative exceeds the limit of {MAX_TERMS:,} terms")
    return found
