"""Expands a model with unknown polynomials, `for_all` names, or a distribution that is known only by its moments.

The variables are the user's, then the `for_all` names or the ambiguity's, then the polynomials' coefficients.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from ..certificate.contents import Monomial
from ..errors import InputError, located, quoted
from ..exact.polynomials import Poly, monomials, variables_of
from ..expressions import nodes
from ..expressions.nodes import Expression
from ..limits import MAX_DEGREE, MAX_UNKNOWNS
from ..model.formula import Expanded
from ..model.model import Defined, Indexed, Model, Stated, Value
from ..model.unknowns import Quantified, Template
from ..sampling.terms import Statistic
from .algebra import added
from .expander import Expander
from .scope import Scope
from .statistics import Condition

_DEGREES = re.compile(r"(?:\s*([0-9]{1,4})\s*\.\.)?\s*([0-9]{1,4})\s*").fullmatch
_MEANS = ("E", "mean")


def _arguments(head: nodes.Call, scope: Scope) -> tuple[Stated, ...]:
    """As the declarations of variables. The name of a family stands for all its members."""
    found: list[Expression] = []
    for part in head.parts:
        family = scope.variables.get(part.name) if isinstance(part, nodes.Name) else None
        members = family.leaves() if isinstance(family, Indexed) else ()
        labels = [scope.labels[member.index] for member in members if isinstance(member, nodes.Variable)]
        found += [part] if not labels else [_member(label) for label in labels]
    return tuple(Stated(node, "") for node in found)


def _member(label: str) -> Expression:
    name, _, keys = label[:-1].partition("[")
    indices = (
        nodes.Number(Fraction(key)) if re.fullmatch(r"-?[0-9]+", key) else nodes.Label(key) for key in keys.split(", ")
    )
    return nodes.Index(nodes.Name(name), tuple(indices))


def _terms(given: object, own: Scope) -> tuple[Monomial, ...]:
    """From a degree, a range of degrees, or a list of monomials."""
    if isinstance(given, tuple):
        expander = Expander(own)
        found = [expander.polynomial(term) for term in own.spread(given, opens_tables=False)]
        if not found or any(list(p.values()) != [1] for p in found):
            raise InputError('each term must be a product of the arguments, such as "x^2*y", or "1"')
        return tuple(dict.fromkeys(m for p in found for m in p))
    match = _DEGREES(str(given))
    least, most = (int(match[1] or 0), int(match[2])) if match else (1, 0)
    if not least <= most <= MAX_DEGREE:
        raise InputError('give a degree such as 4, a range of degrees such as "2..4", or a list such as ["x^2", "y^2"]')
    if math.comb(len(own.labels) + most, most) > MAX_UNKNOWNS:
        raise InputError(f"its terms exceed the limit of {MAX_UNKNOWNS:,}")
    return tuple(m for m in monomials(range(len(own.labels)), most) if len(m) >= least)


class TemplateExpander(Expander):
    """A mean over the ambiguity is an operation, and so is each `abs`, `min`, `max`, step, inverse and root."""

    def __init__(self, written: Quantified) -> None:
        model = written.model
        names = written.ambiguity.names if written.ambiguity else written.for_all
        scope = Scope(replace(model, variables=model.variables + names))
        self.variables = (*scope.starts, len(scope.labels))[len(model.variables)]
        self.for_all = range(self.variables, len(scope.labels))
        self.has_means = written.ambiguity is not None
        self.templates: dict[str, Template] = {}
        for head, terms in written.polynomials:
            with located(head.source):
                self._declare(head.expression, terms, scope, model)
        scope.first_stage = len(scope.labels)
        super().__init__(scope)
        self._partial: set[int] = set()  # the operations with a domain that were met since `take_partial`
        self._partial_in: dict[str, set[int]] = defaultdict(set)  # those in each definition, which is expanded once
        self.algebra.keeps_roots, self.algebra.for_all = True, self.for_all

    def _declare(self, head: Expression, terms: object, scope: Scope, model: Model) -> None:
        if not isinstance(head, nodes.Call) or not all(isinstance(a, nodes.Name | nodes.Index) for a in head.parts):
            raise InputError('write a name with its arguments, such as "V(x, y)"')
        if head.function in (*self.templates, *scope.names()):
            raise InputError(f"{quoted(head.function)} is the name of something else already")
        own = Scope(Model(_arguments(head, scope), definitions=model.definitions))
        template = Template(head.function, tuple(own.labels), _terms(terms, own), len(scope.labels) - len(self.for_all))
        scope.labels += [f"{template.name}[{k}]" for k in range(1, len(template.terms) + 1)]
        self.templates[template.name] = template

    def _walk(self, given: Value) -> Expanded:
        outer, self._partial = self._partial, set()
        value = super()._walk(given)
        first, operations = len(self.algebra.labels), self.algebra.operations
        for i in set().union(*map(variables_of, value.values())) if operations else ():
            if i >= first and getattr(operations[i - first].function, "is_partial", False):
                self._partial.add(i)
        if isinstance(defined := self.scope.resolve(given), Defined):
            self._partial_in[defined.name] |= self._partial
            outer |= self._partial_in[defined.name]
        self._partial |= outer
        return value

    def take_partial(self) -> frozenset[int]:
        """The quotients, roots and logarithms met since the last call. They limit the domain even if they cancel."""
        found, self._partial = frozenset(self._partial), set()
        return found

    def _call(self, call: nodes.Call) -> Expanded:
        if template := self.templates.get(call.function):
            return self._applied(template, [self._walk(part) for part in self.scope.spread(call.parts)])
        if self.has_means and call.function in (*_MEANS, "P") and not isinstance(call.parts[0], nodes.For):
            if len(call.parts) != 1:
                raise InputError(f"{call.function} takes 1 argument")
            [part] = call.parts
            inside = self.indicator(self.condition(part)) if call.function == "P" else self._walk(part)
            return self.algebra.operation(Statistic.MEAN, inside)
        return super()._call(call)

    def _statistic(self, call: nodes.Call) -> Expanded:
        raise InputError(f"{call.function}(...) needs samples. Under [ambiguity], write it with E(...) and P(...)")

    def _share(self, relation: Expression) -> Expanded:
        raise InputError("P(...) needs samples, or an [ambiguity]")

    def _data(self, node: nodes.Name | nodes.Header | nodes.Pi) -> Expanded:
        if isinstance(node, nodes.Name) and (template := self.templates.get(node.name)):
            raise InputError(f"{template.name} is a polynomial: give it its arguments, as in {template.head}")
        return super()._data(node)

    def _applied(self, template: Template, arguments: list[Expanded]) -> Expanded:
        if len(arguments) != len(template.arguments):
            raise InputError(f"{template.name} takes {len(template.arguments)} arguments: {template.head}")
        first = template.first + len(self.for_all)
        coefficients: list[Expanded] = [{(): {(first + k,): fmpq(1)}} for k in range(len(template.terms))]
        terms = zip(coefficients, template.terms, strict=True)
        return added(self.algebra.product([c, *(arguments[i] for i in m)]) for c, m in terms)

    def is_unknown(self, i: int) -> bool:
        return i < len(self.algebra.labels) and i not in self.for_all

    def exact(self, value: Expanded) -> Poly:
        """It must hold no constant that would have to be rounded."""
        if others := [term[0][0].text for term in value if term]:
            raise InputError(f"{quoted(others[0])} cannot stand here, since the answer is exact: write it as a number")
        return value.get((), {})

    def conjuncts(self, node: Value) -> Iterator[Condition]:
        match node:
            case nodes.Call("all", parts):
                yield from super().conjuncts(nodes.And(parts))
            case nodes.Call(nodes.WHERE):
                raise InputError("where can stand only once, after the whole relation and before any for")
            case _:
                yield from super().conjuncts(node)

    def with_regions(self, node: Value) -> Iterator[tuple[Condition, list[Condition]]]:
        """A constraint's conjuncts, each with those of its `where`."""
        match node:
            case nodes.For():
                for part in self.scope.spread([node], opens_tables=False):
                    yield from self.with_regions(part)
            case nodes.Name(name) if isinstance(self.scope.defined.get(name), Expression):
                with self.scope.inside(name):
                    yield from self.with_regions(self.scope.defined[name])
            case nodes.Call(nodes.WHERE, (relation, condition)):
                region = list(self.conjuncts(condition))
                in_region = set(self._partial)
                for own in self.conjuncts(relation):
                    self._partial |= in_region
                    yield own, region
            case _:
                yield from ((own, []) for own in self.conjuncts(node))
