"""A concrete Pyomo model, read by walking its trees. This is imported only when there is one, and so Pyomo."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from pyomo.core import Constraint, Objective, Suffix, Var, value

from ..errors import InputError, located, quoted
from ..exact.rationals import exact
from ..expressions import nodes
from ..expressions.nodes import CHOICE, Compare, Expression, Number
from .loaded import Loaded, Origin
from .rows import End, RowModel, call, negated, over, power, times, total

# Components that mean nothing, or only what the constraints and the objective make of them.
_UNDERSTOOD = {"Block", "BuildAction", "BuildCheck", "Constraint", "ContinuousSet", "Expression", "ExternalFunction"}
_UNDERSTOOD |= {"Objective", "Param", "Piecewise", "Port", "RangeSet", "Set", "SetOf", "Suffix", "Var"}
_SOS_SUFFIXES = ("sosno", "sos")  # by which an AMPL solver is told of SOS constraints

_OPERATORS: dict[str, Callable[..., Expression]] = {
    "sum": lambda *parts: total(parts),
    "prod": times,
    "mon": times,
    "div": over,
    "pow": power,
    "neg": negated,
    "Expr_if": lambda *parts: nodes.Call(CHOICE, parts),
}


def _relation(node: Any, sides: list[Expression]) -> Expression:
    """An equality has no `strict`, an inequality has one, and a range has two."""
    if not hasattr(node, "strict"):
        return Compare("==", *sides)
    strictness = node.strict if len(sides) > 2 else [node.strict]
    links = [Compare("<" if is_strict else "<=", *sides[k : k + 2]) for k, is_strict in enumerate(strictness)]
    return nodes.And(tuple(links))


def _is_outside(fixed: Any) -> bool:
    """Some of Pyomo's solvers call the model infeasible then, and others take the value."""
    if fixed.value is None:
        return False
    is_below = fixed.lb is not None and fixed.value < fixed.lb
    is_above = fixed.ub is not None and fixed.value > fixed.ub
    return is_below or is_above or (fixed.is_integer() and fixed.value != round(fixed.value))


class _PyomoReader:
    def __init__(self) -> None:
        self.model = RowModel()
        self.variables: dict[str, Any] = {}  # those that are used and not fixed
        self._known: dict[int, Expression] = {}  # variables and named expressions, by their identities

    def expression(self, node: Any) -> Expression:
        if not hasattr(node, "is_expression_type"):
            return Number(exact(int(node) if isinstance(node, bool) else node))
        if id(node) in self._known:
            return self._known[id(node)]
        if node.is_variable_type() and not node.fixed:
            return self._known.setdefault(id(node), self._variable(node))
        if node.is_variable_type() and _is_outside(node):
            raise InputError(f"{quoted(node.name)} is fixed outside its bounds or its domain")
        if node.is_named_expression_type():
            return self._known.setdefault(id(node), self.model.shared(self.expression(node.expr)))
        if not node.is_expression_type():
            return self._constant(node)
        return self._operation(node)

    def _constant(self, node: Any) -> Expression:
        if (number := value(node, exception=False)) is None:
            raise InputError(f"{quoted(node.name)} has no value")
        return self.expression(number)

    def _operation(self, node: Any) -> Expression:
        kind = type(node).__name__
        if "External" in kind:
            raise InputError(f"the external function {quoted(node.getname())} is not supported")
        arguments = list(map(self.expression, node.args))
        if kind.endswith(("InequalityExpression", "EqualityExpression", "RangedExpression")):
            return _relation(node, arguments)
        return _OPERATORS.get(node.getname(), partial(call, node.getname()))(*arguments)

    def _ends(self, bounded: Any) -> tuple[End, End]:
        """Of a variable or a constraint."""
        lower = -math.inf if bounded.lb is None else self.expression(bounded.lower)
        return lower, math.inf if bounded.ub is None else self.expression(bounded.upper)

    def _variable(self, variable: Any) -> Expression:
        if not (variable.is_integer() or variable.is_continuous()):
            raise InputError(f"the domain of {quoted(variable.name)} is not a range of reals or of integers")
        column = self.model.add_column(variable.name, *self._ends(variable))
        column.is_integer = variable.is_integer()
        self.variables[variable.name] = variable
        return column.node

    def read(self, block: Any) -> None:
        objectives = list(block.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"{objectives[0].name} and {objectives[1].name} are both active objectives")
        for objective in objectives:
            with located(objective.name):
                self.model.objective = self.expression(objective.expr)
            self.model.maximizes = not objective.is_minimizing()
        for constraint in block.component_data_objects(Constraint, active=True):
            with located(constraint.name):
                body, ends = self.expression(constraint.body), self._ends(constraint)
            self.model.add_row(constraint.name, body, *ends)
        places = {id(variable): k for k, variable in enumerate(block.model().component_data_objects(Var))}
        order = sorted(self.variables, key=lambda name: places.get(id(self.variables[name]), len(places)))
        self.model.columns = {name: self.model.columns[name] for name in order}


def read_pyomo(block: Any) -> Loaded:
    """As a solver gets it: with only the variables that are used and not fixed, in the order of their declaration.

    A component that would change the problem and that we cannot state, such as an SOS constraint, is refused by name.
    The variables' values are read only when a check asks for them.
    """
    if not (hasattr(block, "collect_ctypes") and hasattr(block, "is_constructed")):
        raise InputError(f"{quoted(block)} is not a Pyomo model")
    if not block.is_constructed():
        raise InputError("this Pyomo model is abstract: pass what its create_instance gives")
    for kind in block.collect_ctypes(active=True):
        if kind.__name__ not in _UNDERSTOOD and (used := next(block.component_data_objects(kind, active=True), None)):
            raise InputError(f"{used.name}: Pyomo's {kind.__name__} is not supported")
    for suffix in block.component_objects(Suffix, active=True):
        if suffix.local_name in _SOS_SUFFIXES and suffix.export_enabled() and len(suffix):
            raise InputError(f"{suffix.name}: SOS constraints are not supported")
    reader = _PyomoReader()
    try:
        reader.read(block)
    except RecursionError:
        raise InputError("an expression is nested too deeply") from None

    def values_left() -> dict[str, object]:
        return {name: variable.value for name, variable in reader.variables.items()}

    return reader.model.loaded(Origin("pyomo", values_left=values_left))
