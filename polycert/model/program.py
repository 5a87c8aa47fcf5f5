"""A polynomial program with rational coefficients: what the search is given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq

from ..certificate.contents import Definition, Polynomial
from ..certificate.lifting import count_inequalities
from ..exact.polynomials import Point, Poly, coordinate, degree, evaluate, fractions, variables_of
from ..exact.reals import Undefined
from ..expressions.functions import handler_of
from ..expressions.functions.transcendental import Transcendental
from .graphs import Graph


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize `objective` where every inequality is >= 0 and every equality is 0.

    The variables are the user's, then the helper variables, then the lifted ones. To a certificate, a helper variable
    such as the value of a floor is an ordinary one with ordinary constraints.
    """

    variables: tuple[str, ...]
    objective: Poly
    inequalities: tuple[Poly, ...] = ()
    equalities: tuple[Poly, ...] = ()
    stated_degree: int = 1  # of the objective before any of its terms cancelled
    integers: frozenset[int] = frozenset()
    strict: frozenset[int] = frozenset()  # inequalities that are > 0; a relaxation takes them as >= 0
    lifting: tuple[Definition, ...] = ()  # what the last variables stand for, with arguments of our own type
    ball: tuple[Poly, ...] = ()  # under the perturbation's norm, in place of all monomials
    helpers: tuple[Definition, ...] = ()  # what the helper variables stand for

    @property
    def size(self) -> int:
        return len(self.variables)

    @cached_property
    def constraints(self) -> tuple[Poly, ...]:
        return self.inequalities + self.equalities

    @cached_property
    def in_fractions(self) -> list[Polynomial]:
        """The constraints as a certificate has them."""
        return list(map(fractions, self.constraints))

    @cached_property
    def least_order(self) -> int:
        """The least order of a relaxation in which every polynomial fits: the d of Nie, Yang and Zhong."""
        return (max(1, self.stated_degree, *map(degree, (self.objective, *self.constraints, *self.ball))) + 1) // 2

    def keeping(self, kept: Sequence[int]) -> "Program":
        """With only these of the constraints, given in ascending order."""
        count = len(self.inequalities)
        if len(kept) == len(self.constraints):
            return self
        return replace(
            self,
            inequalities=tuple(self.inequalities[k] for k in kept if k < count),
            equalities=tuple(self.equalities[k - count] for k in kept if k >= count),
            strict=frozenset(place for place, k in enumerate(kept) if k in self.strict),
        )

    def without_lifted_constraints(self) -> "Program":
        """Those come last of their kind."""
        count = len(self.inequalities)
        equalities = range(count, len(self.constraints) - len(self.lifting))
        return self.keeping([*range(self.own_inequalities), *equalities])

    def contains(self, point: Point) -> bool:
        values = ((evaluate(g, point), k) for k, g in enumerate(self.inequalities))
        holds = all(value > 0 or (value == 0 and k not in self.strict) for value, k in values)
        is_integer = all(point[i].q == 1 for i in self.integers)
        is_on_graphs = all(graph.holds_exactly(point) for graph in self.graphs)
        return holds and is_integer and is_on_graphs and not any(evaluate(h, point) for h in self.equalities)

    @cached_property
    def graphs(self) -> list[Graph]:
        """Of the transcendental variables, in the places of the last equalities that are 0 = 0."""
        lifted = ((i, handler_of(d), d.arguments[0]) for i, d in enumerate(self.lifting, self.own_size))
        found = [Graph(0, coordinate(i), f, a) for i, f, a in lifted if isinstance(f, Transcendental)]
        rows = [k for k, h in enumerate(self.equalities, len(self.inequalities)) if not h] if found else []
        return [graph._replace(row=row) for row, graph in zip(rows[len(rows) - len(found) :], found, strict=True)]

    @property
    def own_size(self) -> int:
        """The number of variables that are not lifted."""
        return self.size - len(self.lifting)

    @cached_property
    def lifted_inequalities(self) -> int:
        """How many of the inequalities, the last ones, define lifted variables."""
        return sum(map(count_inequalities, self.lifting))

    @property
    def own_inequalities(self) -> int:
        """The number of inequalities that define no lifted variable."""
        return len(self.inequalities) - self.lifted_inequalities

    @cached_property
    def definitions(self) -> list[tuple[int, Definition]]:
        """The helper variables and the lifted ones with their places, each after all that it depends on."""
        helpers = list(enumerate(self.helpers, self.own_size - len(self.helpers)))[::-1]
        ordered = []
        for i, definition in enumerate(self.lifting, self.own_size):
            while helpers and all(k < i for p in helpers[-1][1].arguments for k in variables_of(p)):
                ordered.append(helpers.pop())
            ordered.append((i, definition))
        return ordered + helpers[::-1]

    def completed(self, point: Point) -> list[fmpq] | None:
        """From the user's coordinates, all others: at their true values, and roots to many digits.

        None where one is undefined.
        """
        count = self.size - len(self.definitions)
        x = [*point[:count], *[fmpq(0)] * len(self.definitions)]
        for i, definition in self.definitions:
            try:
                x[i] = handler_of(definition).approximately(*(evaluate(p, x) for p in definition.arguments))
            except (Undefined, OverflowError):
                return None
        return x


def in_fractions(definition: Definition) -> Definition:
    """As the verifier has it."""
    return definition._replace(arguments=tuple(map(fractions, definition.arguments)))


def positive_roots(program: Program) -> list[Poly]:
    """The variables for roots of something that has a logarithm, so that they have one too."""
    positive = [own.arguments for own in program.lifting if own.function == "log"]
    lifted = enumerate(program.lifting, program.own_size)
    return [coordinate(i) for i, own in lifted if own.root and own.arguments in positive]


def _binary_in(h: Poly) -> int | None:
    """The variable b, if h is a multiple of b² − b."""
    return next((m[0] for m in h if len(m) == 1 and h.get(m + m) == -h[m]), None) if len(h) == 2 else None


def binaries_of(program: Program) -> set[int]:
    """The variables that an equality holds at 0 or 1, so that they need not be declared integers."""
    return {i for i in map(_binary_in, program.equalities) if i is not None}


def without_binary_equalities(program: Program) -> list[int]:
    """The numbers of all constraints but the equalities b² = b of integers, which say no more than 0 <= b <= 1."""
    count = len(program.inequalities)
    return [k for k, g in enumerate(program.constraints) if k < count or _binary_in(g) not in program.integers]
