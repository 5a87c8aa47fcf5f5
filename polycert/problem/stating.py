"""From the parts of a problem as the user gave them to a formula."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from ..errors import InputError, located, quoted, suggestion
from ..exact.polynomials import scaled
from ..sampling.terms import is_random, random_names
from .expansion import Expander
from .formula import Constraint, Formula, rounded
from .parser import Tree, parse
from .scope import Scope
from .trees import Assumed, Converter, flattened, is_sympy

_ZERO: Tree = ("number", Fraction(0))


class Parts:
    """The variables, the objective and the constraints, parsed but not yet expanded."""

    def __init__(self, variables: Any, sense: str, objective: Any, subject_to: Any, define: Any) -> None:
        if not isinstance(define, Mapping | None):
            raise InputError("define must be a table, such as {'n': 3}")
        self.converter, self.sense = Converter(), sense
        self.scope = Scope(self.converter, define)
        self.symbols: dict[int, Any] = {}  # the caller's own, by the variable's number
        self._declare(variables)
        with located(sense):
            self.objective = self.converter.tree(0 if objective is None else objective)
        self.constraints: list[tuple[Tree, str]] = []
        for number, given in enumerate(flattened(subject_to), 1):
            with located(source := f"constraint {number} {quoted(given)}"):
                self.constraints.append((self.converter.relation(given), source))
        self.integers: set[int] = set()
        self.binaries: list[int] = []

    def _declare(self, variables: Any) -> None:
        is_one = is_sympy(variables) and (
            getattr(variables, "is_Symbol", False) or getattr(variables, "is_Matrix", False)
        )
        if isinstance(variables, str | Mapping | set) or not (is_one or isinstance(variables, Iterable)):
            raise InputError('variables must be a list of names, such as ["x", "y"]')
        for item in flattened(variables):
            with located(f"variables: {quoted(item)}"):
                if is_sympy(item):
                    self.symbols[len(self.scope.labels)] = item
                self.scope.declare(self._name(item))
        if not self.scope.labels:
            raise InputError("variables: the list is empty")

    def _name(self, item: Any) -> Tree:
        if isinstance(item, str) and "[" not in item:
            return ("name", item) if item.isidentifier() else _ZERO
        tree = self.converter.tree(item)
        tree = parse(tree[1]) if tree[0] == "name" and tree[1].endswith("]") else tree
        return _ZERO if tree[0] == "name" and not tree[1].isidentifier() else tree

    def members(self, given: Any, key: str) -> list[int]:
        """The variables that a list of names, families and parts of families such as x[2..4] means."""
        found = []
        for item in flattened(given):
            with located(f"{key}: {quoted(item)}"):
                tree = self._name(item)
                axes = [self.scope.axis(axis) for axis in tree[2]] if tree[0] == "index" else []
                for keys in itertools.product(*axes):
                    indices = tuple(("label", k) if isinstance(k, str) else ("number", Fraction(k)) for k in keys)
                    for part in self.scope.spread([("index", tree[1], indices) if keys else tree]):
                        if (value := self.scope.resolve(part))[0] != "variable":
                            raise InputError(f"this is not a variable{suggestion(str(item), self.scope.variables)}")
                        found.append(value[1])
        return found

    def _assumptions(self) -> Iterator[tuple[int, Assumed]]:
        for assumed in list(self.converter.assumed):
            symbol = assumed.symbol[1] if assumed.symbol[0] == "index" else assumed.symbol  # a base speaks for all
            if symbol[1].partition("[")[0] in self.scope.variables:
                with suppress(InputError):
                    for part in self.scope.spread([symbol]):
                        yield self.scope.resolve(part)[1], assumed._replace(symbol=())

    def formula(self, expander: Expander) -> Formula:
        self.scope.rounds, labels = 0, self.scope.labels
        with located(self.sense):
            expanded = expander.expand(self.objective)
            objective = rounded(expanded)
        constraints, first, rounds_set = [], len(expander.operations), False
        integers, expander.keeps_roots = self.integers | set(self.binaries), True
        stated = [(tree, source, False) for tree, source in self.constraints]
        for i in dict.fromkeys(self.binaries):
            b, one = ("variable", i), ("number", Fraction(1))
            sides = ("compare", ">=", b, _ZERO), ("compare", ">=", one, b), ("compare", "==", ("product", (b, b)), b)
            stated.append((("and", sides), f"that {labels[i]} is binary", False))
        for i, (_, relation, is_integer, unsupported) in sorted(
            set(self._assumptions()), key=lambda item: (item[0], item[1][1:])
        ):
            if unsupported:
                raise InputError(f"the symbol {quoted(labels[i])} is assumed {unsupported}, which is not supported")
            integers |= {i} if is_integer else set()
            if relation:
                stated.append(
                    (("compare", relation, ("variable", i), _ZERO), f"the assumption {labels[i]} {relation} 0", True)
                )
        for tree, source, is_assumed in stated:
            with located(source):
                for left, operator in expander.relations(tree):
                    if expander.is_random(left):
                        name = min(
                            (name for term in left if is_random(term) for name in random_names(term)), default=""
                        )
                        raise InputError(
                            f"{quoted(name) if name else 'a name'} cannot stand in a constraint by itself, since it is "
                            "random or unknown: write mean(...) around what should hold on average"
                        )
                    constraints.append(Constraint(rounded(left), operator, source, is_assumed))
                    rounds_set |= constraints[-1].left is not left
        operations = [o._replace(arguments=tuple(map(rounded, o.arguments))) for o in expander.operations]
        changed = [k for k, (new, old) in enumerate(zip(operations, expander.operations, strict=True)) if new != old]
        return Formula(
            labels=tuple(labels),
            objective={term: scaled(p, -1) for term, p in objective.items()} if self.sense == "maximize" else objective,
            constraints=tuple(constraints),
            operations=tuple(operations),
            integers=frozenset(integers),
            rounds=objective is not expanded or rounds_set or bool(changed),
            rounds_set=rounds_set or any(k >= first or operations[k].function != "mean" for k in changed),
        )
