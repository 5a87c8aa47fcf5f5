"""diff, at, coefficient and integral, on expanded values. The last three need a polynomial in their variable."""

from collections.abc import Callable, Iterator

from flint import fmpq

from ..certificate.contents import Monomial
from ..errors import InputError
from ..exact.polynomials import Point, coordinate, gradient, variables_of
from ..expressions import nodes
from ..expressions.derivatives import ARGUMENTS, DIFF, checked_order, slope_of
from ..expressions.functions import FUNCTIONS
from ..expressions.functions.base import Function
from ..model.formula import Expanded, Operation
from ..sampling.terms import Statistic
from .algebra import UNIT, Algebra, added, as_number, constant, less
from .statistics import mean


def _held(value: Expanded) -> set[int]:
    return set().union(*map(variables_of, value.values()))


def _operation(algebra: Algebra, i: int) -> Operation | None:
    return algebra.operations[i - len(algebra.labels)] if i >= len(algebra.labels) else None


def depends_on(algebra: Algebra, value: Expanded, x: int) -> bool:
    """Also inside a function."""
    operations = filter(None, (_operation(algebra, i) for i in _held(value)))
    return x in _held(value) or any(depends_on(algebra, a, x) for own in operations for a in own.arguments)


def _formula(algebra: Algebra, node: nodes.Expression, arguments: tuple[Expanded, ...]) -> Expanded:
    """A handler's slope, at these arguments."""
    parts = [_formula(algebra, part, arguments) for part in nodes.children(node)]
    match node:
        case nodes.Number(number):
            return constant(number)
        case nodes.Name(name):
            return arguments[ARGUMENTS.index(name)]
        case nodes.Call(name):
            return algebra.applied(FUNCTIONS[name], *parts)
        case nodes.Power():
            return algebra.power(*parts)
    return added(parts) if isinstance(node, nodes.Sum) else algebra.product(parts)


def _inner_slopes(algebra: Algebra, operation: Operation, x: int) -> Iterator[Expanded]:
    """The chain rule's terms, one for each argument that moves with x."""
    function, arguments, _ = operation
    for place, argument in enumerate(arguments):
        if not depends_on(algebra, argument, x):
            continue
        if function is Statistic.MEAN:
            yield mean(algebra, derivative(algebra, argument, x))
        elif isinstance(function, Function):
            outer = _formula(algebra, slope_of(function, place), arguments)
            yield algebra.multiply(outer, derivative(algebra, argument, x))
        else:
            raise InputError(f"diff needs a smooth expression, and {function.name.lower()} of the variable is not")


def derivative(algebra: Algebra, value: Expanded, x: int) -> Expanded:
    partials: dict[int, Expanded] = {}
    for term, p in value.items():
        for i, partial in gradient(p).items():
            partials.setdefault(i, {})[term] = partial
    parts = [partials.pop(x, {})]
    for i, outer in partials.items():
        if operation := _operation(algebra, i):
            parts += [algebra.multiply(outer, inner) for inner in _inner_slopes(algebra, operation, x)]
    return added(parts)


def _one_monomial(value: Expanded) -> Monomial:
    """Of a product of variables, and else none."""
    p = value.get((), {})
    return min(p) if len(value) == len(p) == 1 and 1 in p.values() else ()


def _variable(algebra: Algebra, name: str, value: Expanded) -> int:
    m = _one_monomial(value)
    if len(m) != 1 or ((operation := _operation(algebra, m[0])) and operation.arguments):
        raise InputError(f"the second argument of {name} must be a variable")
    return m[0]


def _by_powers(algebra: Algebra, name: str, value: Expanded, x: int) -> dict[int, Expanded]:
    """The coefficient of each power of x."""
    if any(depends_on(algebra, {(): coordinate(i)}, x) for i in _held(value) - {x}):
        raise InputError(
            f"{name} needs a polynomial in its variable, without quotients, roots or other functions of it"
        )
    found: dict[int, Expanded] = {}
    for term, p in value.items():
        for m, c in p.items():
            found.setdefault(m.count(x), {}).setdefault(term, {})[tuple(i for i in m if i != x)] = c
    return found


def _evaluated(algebra: Algebra, powers: dict[int, Expanded], place: Expanded) -> Expanded:
    """By Horner's rule."""
    total: Expanded = {}
    for k in reversed(range(max(powers, default=0) + 1)):
        total = added([algebra.multiply(total, place), powers.get(k, {})])
    return total


def at_point(algebra: Algebra, value: Expanded, point: Point) -> Expanded:
    """With numbers for all variables, also inside the functions."""

    def image(i: int) -> Expanded:
        if (operation := _operation(algebra, i)) is None:
            return constant(point[i])
        arguments = [at_point(algebra, argument, point) for argument in operation.arguments]
        if isinstance(operation.function, Function):
            return algebra.applied(operation.function, *arguments)
        raise InputError("diff and its kin cannot hold a statistic here")

    terms = ((term, m, c) for term, p in value.items() for m, c in p.items())
    return added(algebra.product([constant(c, term), *map(image, m)]) for term, m, c in terms)


def _diff(algebra: Algebra, value: Expanded, x: Expanded, order: Expanded = UNIT) -> Expanded:
    variable = _variable(algebra, DIFF, x)
    for _ in range(checked_order(as_number(order))):
        value = derivative(algebra, value, variable)
    return value


def _at(algebra: Algebra, value: Expanded, x: Expanded, place: Expanded) -> Expanded:
    return _evaluated(algebra, _by_powers(algebra, "at", value, _variable(algebra, "at", x)), place)


def _integral(algebra: Algebra, value: Expanded, x: Expanded, first: Expanded, last: Expanded) -> Expanded:
    powers = _by_powers(algebra, "integral", value, _variable(algebra, "integral", x))
    primitive = {k + 1: algebra.multiply(c, constant(fmpq(1, k + 1))) for k, c in powers.items()}
    return less(_evaluated(algebra, primitive, last), _evaluated(algebra, primitive, first))


def _coefficient(algebra: Algebra, value: Expanded, product: Expanded) -> Expanded:
    """As a polynomial in the variables of the product, and in all the `for_all` names."""
    m = _one_monomial(product)
    if (not m and product != UNIT) or any(_operation(algebra, i) for i in m):
        raise InputError("the second argument of coefficient must be a product of variables, such as x^2*y")
    for x in {*m, *algebra.for_all}:
        value = _by_powers(algebra, "coefficient", value, x).get(m.count(x), {})
    return value


# With the numbers of arguments that each takes.
CALCULUS: dict[str, tuple[Callable[..., Expanded], tuple[int, ...]]] = {
    DIFF: (_diff, (2, 3)),
    "at": (_at, (3,)),
    "coefficient": (_coefficient, (2,)),
    "integral": (_integral, (4,)),
}
