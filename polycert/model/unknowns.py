"""A program whose unknowns must make polynomials nonnegative at all points of some sets."""

from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import Monomial
from ..exact.polynomials import Point, Poly, combine, evaluate
from ..expressions.functions.base import Function
from ..expressions.functions.root import Root
from .conditions import Comparison
from .model import Model, Stated

KNOWN = -1  # in place of an unknown's number, for the part that holds none

Linear = dict[int, fmpq]  # by the unknowns, with the constant at KNOWN


class Ambiguity(NamedTuple):
    """All distributions of these names that have this support and these moments."""

    names: tuple[Stated, ...]
    support: tuple[Stated, ...]
    moments: tuple[Stated, ...]


class Quantified(NamedTuple):
    """A model as it was written, with what makes it a program of this kind."""

    model: Model
    for_all: tuple[Stated, ...]
    polynomials: tuple[tuple[Stated, object], ...]  # each head, such as V(x, y), with its degrees or its terms
    ambiguity: Ambiguity | None


class Template(NamedTuple):
    """An unknown polynomial. Its coefficients are the unknowns from `first` on, one for each term."""

    name: str
    arguments: tuple[str, ...]
    terms: tuple[Monomial, ...]
    first: int

    @property
    def head(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})"

    def at(self, values: Point) -> Poly:
        return {m: values[k] for k, m in enumerate(self.terms, self.first) if values[k]}


class Requirement(NamedTuple):
    """The gap, which is the sum of unknown * column, is >= 0 or is 0 at each point of the region where it is defined.

    The polynomials' variables are the `names`, and after those one for each function.
    """

    names: tuple[str, ...]
    functions: tuple[tuple[Function, Poly], ...]  # inverses and roots, with their arguments
    columns: dict[int, Poly]
    is_equation: bool
    region: tuple[Comparison[Poly], ...]
    source: str

    @property
    def is_rational(self) -> bool:
        """Whether its gap is rational at rational points."""
        return not any(isinstance(function, Root) for function, _ in self.functions)

    def gap(self, values: Point) -> Poly:
        return combine((1 if k == KNOWN else values[k], column) for k, column in self.columns.items())

    def row(self, point: Point) -> Linear | None:
        """The gap at a point of the region. None at any other, and where a function is undefined or irrational."""
        x = list(point)
        for function, argument in self.functions:
            if (value := function.rational(evaluate(argument, x))) is None:
                return None
            x.append(value)
        if not all(condition.holds_for(evaluate(condition.left, x)) for condition in self.region):
            return None
        return {k: c for k, column in self.columns.items() if (c := evaluate(column, x))}


@dataclass(frozen=True)
class Unknowns:
    """Minimize the objective subject to all the requirements."""

    written: Quantified
    labels: tuple[str, ...]  # of the variables, then the coefficients, then the multipliers of an ambiguity
    variables: int
    for_all: tuple[str, ...]  # the labels of those names, or of the ambiguity's
    templates: tuple[Template, ...]
    objective: Linear
    requirements: tuple[Requirement, ...]
    worst_case: tuple[int, ...] = ()  # the requirements whose multipliers are the weights of the worst distribution
    moments: tuple[Poly, ...] = ()  # whose means are bounded, which tells the scale of the names
    warnings: tuple[str, ...] = ()

    @property
    def sign(self) -> int:
        return -1 if self.written.model.maximizes else 1

    @property
    def has_objective(self) -> bool:
        return self.written.model.objective is not None

    def value(self, values: Point) -> fmpq:
        return sum((c if k == KNOWN else c * values[k] for k, c in self.objective.items()), fmpq(0))
