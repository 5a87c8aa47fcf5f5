"""A CVXPY problem, read by walking its trees, without importing CVXPY. Each entry of a variable becomes one of ours."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError, located, quoted
from ..exact.rationals import exact
from ..expressions.nodes import ZERO, Compare, Expression, Number
from ..model.model import Stated
from .cvxpy_atoms import HANDLERS, Entries, along, dense, each, kind_of, nonnegative_entries, norm
from .loaded import Loaded, Origin
from .rows import RowModel

_SIGNS = {"nonneg": (0.0, math.inf), "pos": (0.0, math.inf), "nonpos": (-math.inf, 0.0), "neg": (-math.inf, 0.0)}
_ATTRIBUTES = {*_SIGNS, "boolean", "integer", "bounds", "symmetric", "diag", "sparsity"}
_RELATIONS = {"Inequality": "<=", "Equality": "==", "Zero": "==", "NonPos": "<=", "NonNeg": ">="}

Index = tuple[int, ...]


def _named(name: str, index: Index) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def _values(leaf: Any) -> np.ndarray:
    """Of a constant expression, which may hold parameters."""
    values = getattr(leaf, "value", leaf)
    if values is None:
        raise InputError(f"the parameter {quoted(leaf.name())} has no value")
    if np.iscomplexobj(values := dense(values)):
        raise InputError("complex numbers are not supported")
    return values.astype(int if values.dtype == bool else values.dtype)


def _mask(variable: Any, attribute: str) -> np.ndarray:
    """The entries that an attribute holds for. It is a flag, or an index with an array for each axis.

    For `boolean` and `integer`, a list has the coordinates of each entry instead, though not in every release.
    """
    given = variable.attributes.get(attribute, False)
    mask = np.full(variable.shape, given is True)
    if isinstance(given, bool | None) or not len(given):
        return mask
    if attribute != "sparsity" and not isinstance(given, tuple):
        given = np.asarray(given).T
        is_certain = given.shape == (1, 1) or hasattr(variable, "_discrete_numpy_index")
        if not is_certain or given.shape[:-1] != (variable.ndim,):
            raise InputError(
                f"the attribute {attribute} of {quoted(variable.name())} must list the coordinates of its entries, "
                "as [(0,), (2,)] does, and that needs CVXPY 1.10 or later"
            )
    mask[tuple(given)] = True
    return mask


def _bounds(variable: Any) -> tuple[np.ndarray, np.ndarray]:
    given = getattr(variable, "bounds", None) or (None, None)
    ends = (side if end is None else _values(end) for end, side in zip(given, (-math.inf, math.inf), strict=True))
    lower, upper = (np.broadcast_to(end, variable.shape).astype(float) for end in ends)
    for sign in filter(variable.attributes.get, _SIGNS):
        lower, upper = np.maximum(lower, _SIGNS[sign][0]), np.minimum(upper, _SIGNS[sign][1])
    is_boolean = _mask(variable, "boolean")
    return np.where(is_boolean, np.maximum(lower, 0), lower), np.where(is_boolean, np.minimum(upper, 1), upper)


def _is_infinite(side: Any) -> np.ndarray:
    return np.isinf(_values(side)) if side.is_constant() else np.array(False)


class _CvxpyReader:
    def __init__(self) -> None:
        self.model = RowModel()
        self.places: dict[str, tuple[Any, Index]] = {}  # for each of our variables, the entry that it is
        self._known: dict[int, tuple[Any, Entries]] = {}  # by identity; the object is kept, so that no other gets that
        self._names: set[str] = set()

    def declare(self, variable: Any) -> None:
        """A symmetric matrix has a variable for its upper triangle, and a sparse one for its pattern."""
        attributes = variable.attributes
        name = variable.name() if variable.name() not in self._names else f"{variable.name()}_{variable.id}"
        self._names.add(name)
        for attribute, given in attributes.items():
            if attribute not in _ATTRIBUTES and given is not False and given is not None:
                raise InputError(f"the attribute {attribute} of {quoted(name)} is not supported")
        is_used = np.identity(variable.shape[0], bool) if attributes["diag"] else np.full(variable.shape, True)
        is_used &= _mask(variable, "sparsity") | isinstance(attributes["sparsity"], bool | None)
        is_integer = _mask(variable, "boolean") | _mask(variable, "integer")
        lower, upper = _bounds(variable)
        if is_symmetric := attributes["symmetric"]:
            lower, upper = np.maximum(lower, lower.swapaxes(-1, -2)), np.minimum(upper, upper.swapaxes(-1, -2))
            is_integer |= is_integer.swapaxes(-1, -2)
        entries = np.full(variable.shape, ZERO, dtype=object)
        for index in filter(is_used.__getitem__, np.ndindex(variable.shape)):
            own = (*index[:-2], *sorted(index[-2:])) if is_symmetric else index
            if own == index:
                self.places[_named(name, own)] = variable, own
                column = self.model.add_column(_named(name, own), lower[own].item(), upper[own].item())
                column.is_integer = bool(is_integer[own])
            entries[index] = self.model.columns[_named(name, own)].node
        self._known[id(variable)] = variable, entries

    def entries(self, node: Any) -> Entries:
        if id(node) not in self._known:
            self._known[id(node)] = node, self._computed(node).reshape(node.shape)
        return self._known[id(node)][1]

    def _computed(self, node: Any) -> Entries:
        if not node.args and not node.variables():
            return each(lambda c: Number(exact(c)) if c else ZERO, _values(node))
        handler = HANDLERS[kind_of(node)]
        arguments = list(map(self.entries, node.args))
        for entry in nonnegative_entries(node, arguments):
            if not isinstance(entry, Number):
                self.model.add_row(f"the domain of {quoted(node)}", entry, 0.0, math.inf)
        return handler(node, *arguments)

    def _side(self, side: Any) -> Entries:
        """An infinite entry is left to the caller."""
        if not _is_infinite(side).any():
            return self.entries(side)
        return each(lambda c: ZERO if math.isinf(c) else Number(exact(c)), _values(side))

    def relations(self, constraint: Any) -> Iterator[tuple[Index, Expression]]:
        kind, sides = type(constraint).__name__, constraint.args
        if kind == "SOC":
            operator, is_idle = "<=", np.array(False)
            arrays = [along(norm, np.atleast_1d(self.entries(sides[1])), constraint.axis), self.entries(sides[0])]
        elif kind == "Inequality":
            operator, is_idle = "<=", _is_infinite(sides[0]) | _is_infinite(sides[1])
            arrays = list(map(self._side, sides))
            for side, wrong in zip(sides, (math.inf, -math.inf), strict=True):
                if side.is_constant() and (_values(side) == wrong).any():
                    raise InputError("nothing lies beyond an infinite bound")
        elif kind in _RELATIONS:
            operator, is_idle = _RELATIONS[kind], np.array(False)
            arrays = [*map(self.entries, sides), np.array(ZERO, dtype=object)][:2]
        else:
            raise InputError(f"CVXPY's constraint {kind} is not supported")
        left, right, is_idle = np.broadcast_arrays(*arrays, is_idle)
        for index in np.ndindex(left.shape):
            if not is_idle[index]:
                yield index, Compare(operator, left.item(index), right.item(index))

    def values_left(self) -> dict[str, object]:
        variables = {id(variable): variable for variable, _ in self.places.values()}
        values = {key: None if own.value is None else dense(own.value) for key, own in variables.items()}
        found = ((name, values[id(variable)], index) for name, (variable, index) in self.places.items())
        return {name: None if array is None else array[index] for name, array, index in found}


def read_cvxpy(problem: Any) -> Loaded:
    """The problem as it was written, entry by entry, and not its conic form.

    Entries are counted from 0, as in CVXPY, and a constraint without a label goes by its place. The variables' values
    are read only when a check asks for them.
    """
    if not (hasattr(problem, "objective") and hasattr(problem, "constraints")):
        raise InputError(f"{quoted(problem)} is not a CVXPY problem")
    reader = _CvxpyReader()
    for variable in problem.variables():
        reader.declare(variable)
    reader.model.maximizes = type(problem.objective).__name__ == "Maximize"
    try:
        with located("the objective"):
            reader.model.objective = reader.entries(problem.objective.expr).item()
        for k, constraint in enumerate(problem.constraints):
            name = getattr(constraint, "label", None) or f"constraints[{k}]"
            with located(name):
                stated = [Stated(relation, _named(name, index)) for index, relation in reader.relations(constraint)]
            reader.model.rows += stated
    except RecursionError:
        raise InputError("an expression is nested too deeply") from None
    return reader.model.loaded(Origin("cvxpy", values_left=reader.values_left))
