"""From a whole model to its formula."""

from contextlib import suppress

from ..errors import InputError, located, quoted
from ..exact.polynomials import accumulate, rational, scaled
from ..expressions import nodes
from ..expressions.nodes import ONE, ZERO, Compare, Variable
from ..model.conditions import Comparison, Junction
from ..model.formula import Constraint, Expanded, Formula
from ..model.model import Assumption, Model, Stated
from ..sampling.evaluation import Quotients, constant_value
from ..sampling.terms import Statistic, is_random, is_rounded, random_names
from .algebra import UNIT, added, less
from .expander import Expander
from .scope import Scope


class _Constants:
    """Puts numbers in place of constants such as sqrt(2) and pi, and notes whether one was rounded."""

    def __init__(self, is_idle: bool = False) -> None:
        self.is_idle, self.has_rounded = is_idle, False

    def __call__(self, value: Expanded) -> Expanded:
        if self.is_idle or not any(atom.function for term in value for atom, _ in term):
            return value
        total: Expanded = {}
        for term, p in value.items():
            rest = tuple(factor for factor in term if random_names((factor,)) or factor[0].is_statistic)
            constant = tuple(factor for factor in term if factor not in rest)
            self.has_rounded |= is_rounded(constant)
            quotients = Quotients.ROUNDED if is_rounded(constant) else Quotients.EXACT
            accumulate(total.setdefault(rest, {}), p, rational(constant_value(constant, {}, quotients)))
        return {term: p for term, p in total.items() if p}


def _assumptions(model: Model, scope: Scope) -> list[tuple[int, Assumption]]:
    """By variable. What is assumed of an indexed base is assumed of all its members."""
    found = set()
    for assumption in model.assumptions:
        symbol = assumption.symbol.base if isinstance(assumption.symbol, nodes.Index) else assumption.symbol
        with suppress(InputError):
            for value in map(scope.resolve, scope.spread([symbol])):
                if isinstance(value, Variable) and _family(symbol) in scope.variables:
                    found.add((value.index, assumption._replace(symbol=value)))
    for i, assumption in found:
        if unsupported := assumption.unsupported:
            raise InputError(f"the symbol {quoted(scope.labels[i])} is assumed {unsupported}, which is not supported")
    return sorted(found, key=lambda item: (item[0], item[1][1:]))


def _family(symbol: nodes.Expression) -> str:
    return symbol.name.partition("[")[0] if isinstance(symbol, nodes.Name) else ""


def _polynomial_form(condition: Comparison[Expanded] | Junction[Expanded], expander: Expander) -> Comparison[Expanded]:
    """a != 0 is a^2 > 0. An `or` of equalities is their product, and any other says that its indicators add up to 1."""
    algebra = expander.algebra
    if isinstance(condition, Comparison):
        return (
            Comparison(algebra.multiply(condition.left, condition.left), ">")
            if condition.operator == "!="
            else condition
        )
    if all(isinstance(part, Comparison) and part.operator == "==" for part in condition.parts):
        return Comparison(algebra.product(condition.sides()), "==")
    return Comparison(less(added(map(expander.indicator, condition.parts)), UNIT), ">=")


def _constraints(stated: Stated, expander: Expander, constants: _Constants) -> list[Constraint]:
    """If one part of it holds recourse outside any statistic, all its parts apply to every sample."""
    algebra, found, has_recourse, stray = expander.algebra, [], False, None
    with located(stated.source):
        for condition in expander.conjuncts(stated.expression):
            relation = _polynomial_form(condition, expander).mapped(constants)
            random = list(filter(algebra.is_random, condition.sides()))
            has_recourse = has_recourse or any(map(algebra.holds_recourse, random))
            stray = stray or (random if not expander.is_inside_always else None)
            disjunction = condition.mapped(constants) if isinstance(condition, Junction) else None
            found.append(
                Constraint(relation, stated.source, disjunction, False, expander.scope.indices(), bool(random))
            )
        if stray and not has_recourse:
            name = min((name for term in stray[0] if is_random(term) for name in random_names(term)), default="")
            raise InputError(
                f"{quoted(name) if name else 'a name'} cannot stand in a constraint by itself, since it is random or "
                "unknown: write always(...) for every sample, P(...) >= 0.9 for most, or mean(...) for the average"
            )
    return found


def _binary(i: int, label: str) -> Stated:
    b = Variable(i)
    either = nodes.Or((Compare("==", b, ZERO), Compare("==", b, ONE)))
    return Stated(nodes.And((Compare(">=", b, ZERO), Compare(">=", ONE, b), either)), f"that {label} is binary")


def formula_of(model: Model, expander: Expander, encloses: bool = False) -> Formula:
    """Expand the objective and then the constraints, with those of the binaries and of SymPy's assumptions last.

    A root of a rational is rounded in the objective, which keeps the problem polynomial, and exact in a constraint.
    With `encloses`, other constants such as pi stay in the constraints too, and the sample average encloses them.
    """
    scope, algebra = expander.scope, expander.algebra
    scope.rounds = 0
    binaries = list(dict.fromkeys(scope.members(model.binaries)))
    integers = {*scope.members(model.integers), *binaries}
    in_objective, in_set = _Constants(), _Constants(is_idle=encloses)

    written = model.objective or Stated(ZERO, "")
    with located(written.source):
        objective = in_objective(expander.expand(written.expression))
    count = len(algebra.operations)

    algebra.keeps_roots = True
    constraints: list[Constraint] = []
    for stated in (*model.constraints, *(_binary(i, scope.labels[i]) for i in binaries)):
        constraints += _constraints(stated, expander, in_set)
    for i, (symbol, relation, is_integer, _) in _assumptions(model, scope):
        integers |= {i} if is_integer else set()
        if relation:
            stated = Stated(Compare(relation, symbol, ZERO), f"the assumption {scope.labels[i]} {relation} 0")
            constraints += [c._replace(is_assumed=True) for c in _constraints(stated, expander, in_set)]

    operations = []
    for k, operation in enumerate(algebra.operations):
        constants = in_objective if k < count and operation.function in (Statistic.MEAN, Statistic.CVAR) else in_set
        operations.append(operation._replace(arguments=tuple(map(constants, operation.arguments))))
    return Formula(
        labels=tuple(algebra.labels),
        objective={term: scaled(p, -1) for term, p in objective.items()} if model.maximizes else objective,
        constraints=tuple(constraints),
        operations=tuple(operations),
        integers=frozenset(integers),
        rounds=in_objective.has_rounded or in_set.has_rounded,
        rounds_set=in_set.has_rounded,
        recourse=tuple(scope.labels[scope.first_stage :]),
        encloses=encloses,
    )
