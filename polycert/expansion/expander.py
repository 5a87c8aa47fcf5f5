"""Walks through an expression, and gives each kind of node its expanded value."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial, reduce
from typing import assert_never

from flint import fmpq

from ..errors import InputError, quoted, suggestion
from ..exact.polynomials import Point, Poly, coordinate, rational
from ..expressions import nodes
from ..expressions.functions import FUNCTIONS, transcendental
from ..expressions.functions.step import STEP
from ..expressions.nodes import CHOICE, Expression
from ..expressions.parser import parse
from ..limits import MAX_DEGREE, MAX_NESTING
from ..model.conditions import Comparison, Junction
from ..model.formula import Expanded
from ..model.model import Closure, Defined, Indexed, Value
from ..sampling.terms import PI, Atom
from .algebra import (
    UNIT,
    Algebra,
    added,
    as_combination,
    as_number,
    check_size,
    checked,
    constant,
    key_of,
    less,
    of_atom,
)
from .calculus import CALCULUS, at_point
from .scope import LENGTH, Scope
from .statistics import AGGREGATES, STATISTICS, Condition, indicator_for_share, mean, tail_mean

_COLUMN, _PRODUCT, _SHARE, _ALWAYS = "column", "prod", "P", "always"
_ARITIES = {name: function.arity for name, function in FUNCTIONS.items()}
_ARITIES |= {name: count for name, (_, count) in STATISTICS.items()}
_ARITIES |= {"sum": None, _PRODUCT: None, CHOICE: 3, _COLUMN: 1, LENGTH: 1, _SHARE: 1, _ALWAYS: 1}
_ARITIES |= {name: counts[0] for name, (_, counts) in CALCULUS.items()}
_RELATIONS = "<=, >=, ==, <, > or !="


def check_call(call: nodes.Call, arities: dict[str, int | None], hint: str = "") -> None:
    """Raises InputError for an unknown function or a wrong number of arguments."""
    if call.function not in arities:
        is_probability = call.function.lower() in ("pr", "prob", "probability") and _SHARE in arities
        hint = suggestion(_SHARE if is_probability else call.function, arities) or hint
        raise InputError(f"unknown function {quoted(call.function)}{hint}; there are: {' '.join(arities)}")
    if (count := arities[call.function]) not in (None, len(call.parts)):
        raise InputError(f"{call.function} takes {count} argument{'' if count == 1 else 's'}")


class Expander:
    def __init__(self, scope: Scope, random: Collection[str] | None = (), has_pi: bool = True) -> None:
        """With None for `random`, every unknown name is a column of the samples."""
        self.scope, self.random, self.has_pi = scope, random, has_pi
        self.algebra = Algebra(scope.labels, scope.first_stage)
        self.drops_means = False  # whether mean(e) is read as e
        self.rounds_conditions = False  # whether the objective's conditions round their roots, as earlier releases did
        self.is_inside_always = False  # while the conjuncts of an always(...) are yielded
        self.point: Point | None = None  # values to put in for the variables

    def expand(self, node: Value) -> Expanded:
        try:
            return checked(self._walk(node))
        except RecursionError:
            raise InputError(f"the expression exceeds the limit of {MAX_NESTING} levels of nesting") from None

    def polynomial(self, node: Value) -> Poly:
        """A polynomial in the decision variables alone."""
        count = len(self.algebra.operations)
        value = self.expand(node)
        others = [term[0][0].text for term in value if term]
        others += [operation.function.name.lower() for operation in self.algebra.operations[count:]]
        if others:
            raise InputError(f"{quoted(others[0])} cannot stand here: only rational numbers and decision variables can")
        return value.get((), {})

    def number(self, node: Value) -> Fraction:
        if (number := as_number({(): p} if (p := self.polynomial(node)) else {})) is None:
            raise InputError("a number is needed here, with no variable in it")
        return number

    def _walk(self, given: Value) -> Expanded:
        match value := self.scope.resolve(given):
            case nodes.Number(number):
                return constant(number)
            case nodes.Variable(i):
                return {(): coordinate(i)} if self.point is None else constant(self.point[i])
            case nodes.Sum(parts):
                return added(map(self._walk, parts))
            case nodes.Product(parts):
                return self._product(parts)
            case nodes.Power(base, exponent):
                return self._power(self._walk(base), self._walk(exponent))
            case nodes.Call():
                return self._call(value)
            case nodes.Name() | nodes.Header() | nodes.Pi():
                return self._data(value)
            case Defined() | Closure() | str():
                return self._written_elsewhere(value, given)
        raise InputError(_misplaced(value, given))

    def _power(self, base: Expanded, exponent: Expanded) -> Expanded:
        if as_combination(base) is None and as_combination(exponent) is None:
            self.scope.warn(
                "A power with variables in both its base and its exponent counts only where the base is positive."
            )
        return self.algebra.power(base, exponent)

    def _data(self, node: nodes.Name | nodes.Header | nodes.Pi) -> Expanded:
        is_pi = node == nodes.Name("pi") and self.has_pi and "pi" not in (self.random or ())
        if is_pi or isinstance(node, nodes.Pi):
            return self.algebra.operation(transcendental.PI, {}) if self.algebra.keeps_constants else of_atom(PI)
        name = node.name if isinstance(node, nodes.Name) else node.text
        if self.random is not None and name not in self.random:
            known = [*self.scope.names(), *self.random]
            hint = " (write e^x as exp(x))" if name == "e" else suggestion(name, known)
            raise InputError(f"unknown name {quoted(name)}{hint}: it is neither a variable nor a random variable")
        return of_atom(Atom(name))

    def _written_elsewhere(self, value: Defined | Closure | str, given: Value) -> Expanded:
        scope, algebra = self.scope, self.algebra
        match value:
            case Defined(name):
                key = (name, algebra.keeps_roots, *map(key_of, algebra.guards))
                if key not in algebra.known:
                    with scope.inside(name):
                        algebra.known[key] = self._walk(scope.defined[name])
                return algebra.known[key]
            case Closure(expression, bound):
                with scope.binding(bound):
                    return self._walk(expression)
            case str() if self._is_label(given):
                raise InputError(
                    f"the label {quoted(value)} stands where a value is needed: write column(...) for data"
                )
            case str():  # an item of a list, such as "x + y"
                with scope.inside(repr(value)):
                    return self._walk(parse(value))
        assert_never(value)

    def _is_label(self, given: Value) -> bool:
        value = self.scope.resolve(given)
        return isinstance(value, str) and (isinstance(given, nodes.Label) or value in self.scope.member_labels)

    def _product(self, parts: Sequence[Expression]) -> Expanded:
        """Numbers and powers of variables, which are all that most terms have, are gathered directly."""
        number, monomial, others, waiting = fmpq(1), list[int](), [], list(parts)
        while waiting:
            part = waiting.pop()
            base, power = self._base_and_power(part)
            if isinstance(base, nodes.Number) and (power == 1 or (power == -1 and base.value)):
                number *= rational(base.value) ** power
            elif isinstance(base, nodes.Variable) and self.point is None and 0 <= power <= MAX_DEGREE:
                monomial += [base.index] * power
            elif isinstance(part, nodes.Product):
                waiting += part.parts
            else:
                others.append(part)
            check_size(len(monomial), number.height_bits())
        total: Expanded = {(): {tuple(sorted(monomial)): number}} if number else {}
        for part in reversed(others):
            total = self.algebra.multiply(total, self._walk(part))
        return total

    def _base_and_power(self, node: Expression) -> tuple[Value, int]:
        power = 1
        match node:
            case nodes.Power(base, nodes.Number(exponent)) if exponent.denominator == 1:
                node, power = base, exponent.numerator
        return (self.scope.resolve(node) if isinstance(node, nodes.Name | nodes.Index) else node), power

    def _call(self, call: nodes.Call) -> Expanded:
        name, parts = call.function, call.parts
        if name in CALCULUS and len(parts) > 1:
            return self._calculus(call)
        is_plain = name not in _ARITIES or (name == _SHARE and not isinstance(parts[0], nodes.Relation | nodes.Name))
        if is_plain and self._is_name(name):
            raise InputError(f"{quoted(name)} is not a function: write products with *")
        check_call(call, _ARITIES)
        if name == LENGTH:
            return constant(self.scope.number(call))
        if name == _COLUMN:
            label = self.scope.resolve(parts[0])
            return self._data(
                nodes.Header(label.name if isinstance(label, nodes.Name) else str(self.scope.constant(label)))
            )
        if name == CHOICE:
            return self._choice(*parts)
        if name == _SHARE:
            return self._share(parts[0])
        if name == _ALWAYS:
            raise InputError("always(...) is a constraint, and has no value")
        if _ARITIES[name] is None or (name == "mean" and isinstance(parts[0], nodes.For)):
            return self._gathered(call)
        return self._statistic(call) if name in STATISTICS else self._function(call)

    def _calculus(self, call: nodes.Call) -> Expanded:
        """A point is put in last, since the variable is needed until then."""
        function, counts = CALCULUS[call.function]
        if len(call.parts) not in counts:
            raise InputError(f"{call.function} takes {' or '.join(map(str, counts))} arguments")
        point, self.point = self.point, None
        value = function(self.algebra, *map(self._walk, call.parts))
        self.point = point
        return value if point is None else at_point(self.algebra, value, point)

    def _is_name(self, name: str) -> bool:
        return name in self.scope.variables or name in self.scope.defined or name in (self.random or ())

    def _refuse_product(self, name: str, argument: Expanded) -> None:
        """With a modulus E, E(x + 1) is a product without its *, and no mean."""
        if self._is_name(name) and not self.algebra.is_random(argument):
            kind = "variable" if name in self.scope.variables else "name"
            raise InputError(f"{quoted(name)} is a {kind} here, and not a function: write products with *")

    def _function(self, call: nodes.Call) -> Expanded:
        function, algebra = FUNCTIONS[call.function], self.algebra
        keeps_roots = algebra.keeps_roots
        algebra.keeps_roots &= function.is_algebraic or algebra.keeps_constants  # else it is rounded in any case
        arguments = [self._deciding(part)[0] if function.jumps else self._walk(part) for part in call.parts]
        algebra.keeps_roots = keeps_roots
        if call.function in self.scope.variables:
            self._refuse_product(call.function, arguments[0])
        return algebra.applied(function, *arguments)

    def _deciding(self, *sides: Expression) -> list[Expanded]:
        """The argument of a jump, or the two sides of a comparison.

        Beside a variable, a root of a number is lifted there, and so stays exact.
        """
        algebra, mark = self.algebra, self.algebra.mark()
        values = list(map(self.expand, sides))
        if algebra.keeps_roots or self.rounds_conditions or as_combination(reduce(less, values)) is not None:
            return values
        algebra.forget(mark)
        algebra.keeps_roots = True
        values = list(map(self.expand, sides))
        algebra.keeps_roots = False
        return values

    @contextmanager
    def _through_all_samples(self) -> Iterator[None]:
        """A statistic runs through all samples, whatever holds for the one outside it."""
        guards = self.algebra.guards
        self.algebra.guards = [guard for guard in guards if not self.algebra.is_random(guard)]
        yield
        self.algebra.guards = guards

    def _over_samples(self, parts: Sequence[Expression]) -> list[Expanded]:
        with self._through_all_samples():
            return [self._walk(part) for part in parts]

    def _share(self, relation: Expression) -> Expanded:
        """P(relation) is the mean of its indicator."""
        if any(isinstance(node, nodes.Call) and node.function == _ALWAYS for node in nodes.descendants(relation)):
            raise InputError("always(...) cannot stand inside P(...)")
        with self._through_all_samples():
            parts = tuple(self.conjuncts(relation))
        condition = parts[0] if len(parts) == 1 else Junction(False, parts)
        holds = indicator_for_share(self.algebra, condition) or self.indicator(condition)
        return holds if self.drops_means else mean(self.algebra, holds)

    def _statistic(self, call: nodes.Call) -> Expanded:
        statistic = STATISTICS[call.function][0]
        arguments = self._over_samples(call.parts)
        self._refuse_product(call.function, arguments[0])
        if statistic not in (mean, tail_mean) and not all(map(self._holds_data, arguments)):
            self.scope.warn(f"{call.function}(...) runs through the samples, so it is 0 for what holds nothing random.")
        return arguments[0] if self.drops_means and statistic is mean else statistic(self.algebra, *arguments)

    def _holds_data(self, value: Expanded) -> bool:
        """Where means are dropped or a point is put in, the form is no longer as it was written."""
        return self.algebra.is_random(value) or self.drops_means or self.point is not None

    def _gathered(self, call: nodes.Call) -> Expanded:
        """sum, prod, min, max or mean: through a loop, a list or its arguments, or else through the samples."""
        name, algebra, [first, *others] = call.function, self.algebra, call.parts
        if not others and not isinstance(self.scope.resolve(first), nodes.For | Indexed):
            return self._aggregate(name, first)
        values = [self._walk(part) for part in self.scope.spread(call.parts)]
        if name in ("sum", _PRODUCT):
            if others and isinstance(others[-1], nodes.Number):
                self.scope.warn(f"In {name}(..., {others[-1].value}) the number is one more item, and not an axis.")
            return algebra.product(values) if name == _PRODUCT else added(values)
        if not values:
            raise InputError(f"{name} runs through an empty range")
        if name in STATISTICS:
            return algebra.multiply(added(values), constant(Fraction(1, len(values))))
        return algebra.applied(FUNCTIONS[name], *values)

    def _aggregate(self, name: str, argument: Expression) -> Expanded:
        [value] = self._over_samples([argument])
        self._refuse_product(name, value)
        if not self._holds_data(value):
            self.scope.warn(f"{name}(...) has one argument, which is neither random nor a family, so it does nothing.")
        if not self.algebra.is_random(value):
            return value
        if name not in AGGREGATES:
            raise InputError(f"{name}(...) does not run through the samples: only sum, min, max and the statistics do")
        return AGGREGATES[name](self.algebra, value)

    def _choice(self, condition: Expression, *branches: Expression) -> Expanded:
        """if(c, a, b) = [c]*a + (1 - [c])*b"""
        algebra, outer = self.algebra, self.algebra.guards
        chosen = self.indicator(self.condition(condition))
        parts = []
        for weight, branch in zip((chosen, less(UNIT, chosen)), branches, strict=True):
            if weight:
                algebra.guards = outer if weight == UNIT else [*outer, weight]
                parts.append(algebra.multiply(weight, self._walk(branch)))
        algebra.guards = outer
        return added(parts)

    def comparison(self, node: nodes.Compare) -> Comparison[Expanded]:
        """As a relation to 0."""
        if self._is_label(node.left) or self._is_label(node.right):
            return Comparison(constant(int(self.scope.holds(node)) - 1), ">=")
        sides = self._deciding(*(node.right, node.left) if "<" in node.operator else (node.left, node.right))
        size = max((abs(number) for number in map(as_number, sides) if number), default=Fraction(0))
        return Comparison(less(*sides), node.operator.replace("<", ">"), size)

    def condition(self, node: Value) -> Condition:
        match node:
            case nodes.Compare():
                return self.comparison(node)
            case nodes.And(parts) | nodes.Or(parts):
                return Junction(isinstance(node, nodes.Or), tuple(map(self.condition, parts)))
            case nodes.Call(name, (relation,)) if name == _ALWAYS:
                return Comparison(less(mean(self.algebra, self._share(relation)), UNIT), ">=")
        raise InputError(f"a condition needs {_RELATIONS}")

    def indicator(self, condition: Condition) -> Expanded:
        """1 where the condition holds, and else 0.

        With s(a) = [a >= 0], [a > 0] = 1 - s(-a) and [a == 0] = s(a) + s(-a) - 1. An `and` is a product.
        """
        if isinstance(condition, Junction):
            parts = [self.indicator(part) for part in condition.parts]
            if condition.is_or:
                return less(UNIT, self.algebra.product(less(UNIT, part) for part in parts))
            return self.algebra.product(parts)
        step = partial(self.algebra.applied, STEP)
        if condition.operator == ">=":
            return step(condition.left)
        is_positive = less(UNIT, step(less({}, condition.left)))
        if condition.operator == ">":
            return is_positive
        is_zero = less(step(condition.left), is_positive)
        return is_zero if condition.operator == "==" else less(UNIT, is_zero)

    def conjuncts(self, node: Value) -> Iterator[Condition]:
        """A constraint, as comparisons and disjunctions that must all hold.

        Loops, `and`, `always` and names of definitions are opened. While the inside of an `always` is being yielded,
        `is_inside_always` is true, which tells the caller that the conjunct holds for each sample.
        """
        match node:
            case nodes.For():
                for part in self.scope.spread([node], opens_tables=False):
                    yield from self.conjuncts(part)
            case nodes.And(parts):
                for part in parts:
                    yield from self.conjuncts(part)
            case nodes.Compare() | nodes.Or():
                yield self.condition(node)
            case nodes.Call(name, parts) if name == _ALWAYS:
                outer, self.is_inside_always = self.is_inside_always, True
                yield from self.conjuncts(nodes.And(parts))
                self.is_inside_always = outer
            case nodes.Name(name) if isinstance(self.scope.defined.get(name), Expression):
                with self.scope.inside(name):
                    yield from self.conjuncts(self.scope.defined[name])
            case nodes.Call(nodes.WHERE):
                raise InputError("where needs the names that it is about: list them under for_all")
            case _:
                raise InputError(f"a constraint needs {_RELATIONS}")


def _misplaced(value: Value, given: Value) -> str:
    """What is wrong with this where a value is needed."""
    if isinstance(given, nodes.Listing):
        return "square brackets make a list: group with ( and )"
    if isinstance(value, Indexed):
        name = given.name if isinstance(given, nodes.Name) else "c"
        return f"{name} has several entries: index it, as in sum({name}[i] for i in 1..n), or by for after a relation"
    if isinstance(value, nodes.For):
        return "for needs sum(...), prod(...), min(...) or max(...) around it"
    return f"{'a range' if isinstance(value, nodes.Range) else 'a relation'} stands where a value is needed"
