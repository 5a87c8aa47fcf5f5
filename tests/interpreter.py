"""A naive interpreter of the language of problem files, at one point at a time. It shares no code with polycert.

Python's own parser reads the text. Rationals are exact. An irrational root is taken to 400 digits, and two numbers
that agree to 300 digits count as equal, which decides ties such as sqrt(2)*sqrt(2) >= 2 in expressions this small.
"""

import ast
import functools
import itertools
import math
import operator
import re
from dataclasses import dataclass, field
from fractions import Fraction

import mpmath

ROOT_DIGITS = 400
TIE = Fraction(1, 10**300)
PI = Fraction("3.14159265358979323846264338327950288419716939937510")

# The signs of left - right at which each relation holds.
SIGNS = {ast.Lt: {-1}, ast.LtE: {-1, 0}, ast.Eq: {0}, ast.NotEq: {-1, 1}, ast.GtE: {0, 1}, ast.Gt: {1}}


class Undefined(Exception):
    """A zero denominator, or a negative number under a root."""


def sign(x):
    return (x > TIE) - (x < -TIE)


def divide(a, b):
    if not sign(b):
        raise Undefined
    return a / b


@functools.lru_cache(maxsize=10_000)
def root(x, degree=2):
    if sign(x) < 0:
        raise Undefined
    if sign(x) == 0:
        return Fraction(0)
    with mpmath.workdps(ROOT_DIGITS):
        mantissa, exponent = mpmath.root(mpmath.mpf(x.numerator) / x.denominator, degree).man_exp
    return simplified(int(mantissa) * Fraction(2) ** int(exponent))


def simplified(x):
    """The short fraction that ties with x, or else x."""
    short = x.limit_denominator(10**20)
    return x if sign(short - x) else short


def power(base, exponent):
    if exponent.denominator > 1:
        base = root(base, exponent.denominator)
    value = base ** abs(exponent.numerator)
    return divide(1, value) if exponent < 0 else value


def floor(x):
    return Fraction(math.floor(x + TIE))


OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: divide, ast.Pow: power}
FUNCTIONS = {
    "sqrt": root,
    "abs": abs,
    "floor": floor,
    "ceil": lambda x: -floor(-x),
    "mod": lambda a, b: a - b * floor(divide(a, b)),
}
AGGREGATES = {"sum": sum, "prod": math.prod, "min": min, "max": max, "mean": lambda xs: sum(xs) / len(xs)}


@functools.cache
def parse(text):
    """Python's tree for the text. A range a..b becomes a|b, which also binds more loosely than +."""
    python = re.sub(r"\bif\(", "choose(", text).replace("^", "**").replace("..", "|")
    python = re.sub(r"(?<![\w.])\d+(\.\d+)?(e[-+]?\d+)?", r"'\g<0>'", python)  # no number passes through a float
    return ast.parse(f"({python})", mode="eval").body


@dataclass(frozen=True)
class Truth:
    """Whether a relation holds, by how much it is missed as it is written, and whether its strict parts hold."""

    holds: bool
    miss: Fraction
    holds_where_strict: bool

    @staticmethod
    def of(left, relation, right):
        holds = sign(left - right) in SIGNS[relation]
        return Truth(holds, Fraction(0) if holds else abs(left - right), holds or 0 in SIGNS[relation])

    @staticmethod
    def of_all(parts):
        miss = max((part.miss for part in parts), default=Fraction(0))
        return Truth(all(part.holds for part in parts), miss, all(part.holds_where_strict for part in parts))

    @staticmethod
    def of_any(parts):
        miss = min(part.miss for part in parts)
        return Truth(any(part.holds for part in parts), miss, any(part.holds_where_strict for part in parts))


class Scope:
    """Evaluates trees. `names` holds numbers, and lists counted from 1; `samples` holds (weight, row) pairs."""

    def __init__(self, names, samples=()):
        self.names = names
        self.samples = samples

    def read(self, text):
        return self.value(parse(text))

    def with_names(self, names):
        return Scope(self.names | names, self.samples)

    def value(self, node):
        match node:
            case ast.Constant(digits):
                return Fraction(digits)
            case ast.Name(name):
                found = self.names[name]
                return self.read(found) if isinstance(found, str) else found
            case ast.Subscript(family, index):
                return self.value(family)[int(self.value(index)) - 1]
            case ast.UnaryOp(ast.USub(), operand):
                return -self.value(operand)
            case ast.BinOp(first, ast.BitOr(), last):
                return [Fraction(i) for i in range(int(self.value(first)), int(self.value(last)) + 1)]
            case ast.BinOp(left, operation, right):
                return OPERATORS[type(operation)](self.value(left), self.value(right))
            case ast.GeneratorExp(element, loops):
                return [scope.value(element) for scope in self.looped(loops)]
            case ast.Call(ast.Name(name), arguments):
                return self.call(name, arguments)
        return self.relation(node)

    def relation(self, node):
        """Every side is evaluated, so that one which is undefined counts even where another decides."""
        if isinstance(node, ast.BoolOp):
            parts = [self.value(part) for part in node.values]
            return Truth.of_all(parts) if isinstance(node.op, ast.And) else Truth.of_any(parts)
        sides = [self.value(side) for side in (node.left, *node.comparators)]
        return Truth.of_all([Truth.of(sides[i], type(op), sides[i + 1]) for i, op in enumerate(node.ops)])

    def looped(self, loops):
        if not loops:
            yield self
            return
        for item in self.value(loops[0].iter):
            inner = self.with_names({loops[0].target.id: item})
            if all(inner.value(condition).holds for condition in loops[0].ifs):
                yield from inner.looped(loops[1:])

    def call(self, name, arguments):
        if name == "choose":
            condition, then, otherwise = arguments
            return self.value(then if self.value(condition).holds else otherwise)
        if name in FUNCTIONS:
            return FUNCTIONS[name](*map(self.value, arguments))
        if name in AGGREGATES and len(arguments) > 1:
            return AGGREGATES[name]([self.value(argument) for argument in arguments])
        if name in AGGREGATES and self.is_list(arguments[0]):
            return AGGREGATES[name](self.value(arguments[0]))
        return self.statistic(name, arguments)

    def is_list(self, node):
        return isinstance(node, ast.GeneratorExp) or isinstance(self.names.get(getattr(node, "id", None)), list)

    def statistic(self, name, arguments):
        columns = [[self.with_names(row).value(argument) for _, row in self.samples] for argument in arguments]
        if name in ("min", "max", "sum"):
            return AGGREGATES[name](columns[0])
        if name in ("mean", "E"):
            return self.mean(columns[0])
        a, b = columns[0], columns[-1]
        covariance = self.mean(map(operator.mul, a, b)) - self.mean(a) * self.mean(b)
        return {"var": covariance, "cov": covariance, "std": root(abs(covariance))}[name]

    def mean(self, values):
        weights = [weight for weight, _ in self.samples]
        return sum(map(operator.mul, weights, values)) / sum(weights)


@dataclass
class Model:
    """A problem as text. `grid` gives each variable, in order, the values at which the problem is tried."""

    grid: dict
    objective: str | None = None
    constraints: list = field(default_factory=list)
    maximizes: bool = False
    integers: list = field(default_factory=list)
    binaries: list = field(default_factory=list)
    define: dict = field(default_factory=dict)
    samples: dict = field(default_factory=dict)  # columns of decimals; one named "weight" holds the weights
    is_exhaustive: bool = False  # every feasible point is on the grid

    def points(self):
        return [dict(zip(self.grid, map(Fraction, p), strict=True)) for p in itertools.product(*self.grid.values())]

    def scope(self, point):
        names = {"pi": PI}
        for name, value in self.define.items():
            names[name] = [Fraction(str(item)) for item in value] if isinstance(value, list) else str(value)
        for name in self.grid:
            if "[" in name:
                names.setdefault(name.split("[")[0], []).append(point[name])
            else:
                names[name] = point[name]
        rows = [
            dict(zip(self.samples, (Fraction(str(cell)) for cell in cells), strict=True))
            for cells in zip(*self.samples.values(), strict=True)
        ]
        return Scope(names, [(row.get("weight", 1), row) for row in rows if row.get("weight", 1)])

    def value(self, point):
        """The objective, in which a random name outside any statistic is averaged. None where it is undefined."""
        text = self.objective or "0"
        try:
            return self.scope(point).read(f"mean(0 + {text})" if self.samples else text)
        except Undefined:
            return None

    def truths(self, point):
        """One for each constraint and each integer. None where anything is undefined, the objective included."""
        scope = self.scope(point)
        try:
            found = [scope.read(constraint) for constraint in self.constraints]
        except Undefined:
            return None
        truths = [truth for item in found for truth in (item if isinstance(item, list) else [item])]
        truths += [Truth.of(point[name], ast.Eq, round(point[name])) for name in self.integers]
        truths += [Truth.of(point[name], ast.Eq, int(2 * point[name] > 1)) for name in self.binaries]
        return None if self.value(point) is None else truths

    def is_feasible(self, point):
        truths = self.truths(point)
        return truths is not None and Truth.of_all(truths).holds


@dataclass
class Claim:
    """A relation that is asserted on the feasible set of `domain`, wherever it is defined."""

    text: str
    domain: Model

    def truth(self, point):
        """True or False, and None where nothing is asserted."""
        try:
            return self.domain.scope(point).read(self.text).holds if self.domain.is_feasible(point) else None
        except Undefined:
            return None

    def is_tight(self, point):
        """Whether two neighbouring sides of some relation in the claim are equal."""
        scope = self.domain.scope(point)
        top = parse(self.text)
        chains = top.values if isinstance(top, ast.BoolOp) else [top]
        pairs = [pair for chain in chains for pair in itertools.pairwise([chain.left, *chain.comparators])]
        return any(sign(scope.value(left) - scope.value(right)) == 0 for left, right in pairs)
