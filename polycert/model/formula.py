"""A model, expanded into polynomials whose coefficients are functions of the samples, and what it needs of those."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..exact.polynomials import Poly, variables_of
from ..expressions.functions.base import Function
from ..sampling.averages import Needs
from ..sampling.terms import Statistic, Term, atoms_in, inner_terms, is_random, parted, random_names, statistics_in
from .conditions import Comparison, Junction

Expanded = dict[Term, Poly]  # the sum of term(samples) * polynomial(x), without zero polynomials

_NONLINEAR = 2  # the degree in the means that is given to any other function of them


class Recourse:
    """In place of a function, for a variable that is chosen for each sample."""

    name = "recourse"


class Operation(NamedTuple):
    """What holds a variable and is no polynomial, such as abs(x) or mean(a*x). It counts as one more variable."""

    function: Function | Statistic | type[Recourse]
    arguments: tuple[Expanded, ...]
    is_random: bool  # whether it differs from sample to sample


class Constraint(NamedTuple):
    relation: Comparison[Expanded]  # with >=, > or ==
    source: str  # where the user wrote it
    disjunction: Junction[Expanded] | None = None  # the `or` that the relation stands for
    is_assumed: bool = False  # from a SymPy symbol's assumptions
    indices: str = ""  # of the loops in which it stands, such as 'i = 3'
    is_by_sample: bool = False  # whether it must hold for every sample

    def sides(self) -> list[Expanded]:
        return [self.relation.left, *(self.disjunction.sides() if self.disjunction else ())]


@dataclass(frozen=True)
class Formula:
    labels: tuple[str, ...]
    objective: Expanded  # to be minimized, after it is averaged
    constraints: tuple[Constraint, ...]
    operations: tuple[Operation, ...]  # as variables, they follow the labels
    integers: frozenset[int]
    rounds: bool  # whether an irrational constant was rounded
    rounds_set: bool  # whether that was in a constraint
    recourse: tuple[str, ...] = ()  # the labels of the first operations
    encloses: bool = False  # whether a constant such as pi is enclosed where it decides something

    @cached_property
    def _sides(self) -> list[Expanded]:
        return [side for constraint in self.constraints for side in constraint.sides()]

    @cached_property
    def terms(self) -> set[Term]:
        parts = [self.objective, *self._sides, *(a for operation in self.operations for a in operation.arguments)]
        return {term for part in parts for term in part if term}

    @cached_property
    def random_names(self) -> set[str]:
        return set().union(*map(random_names, self.terms))

    def numbered_operations(self) -> Iterator[tuple[int, Operation]]:
        return enumerate(self.operations, len(self.labels))

    @cached_property
    def by_sample(self) -> frozenset[int]:
        """The operations, as variables, that differ from sample to sample."""
        return frozenset(i for i, operation in self.numbered_operations() if operation.is_random)

    @cached_property
    def decisive(self) -> frozenset[int]:
        """The operations, as variables, whose arguments decide a constraint or a comparison."""
        found = _variables_in(self._sides) if self.operations else set()
        for i, (function, arguments, _) in reversed(list(self.numbered_operations())):
            if i in found or (isinstance(function, Function) and function.jumps):
                found |= {i, *_variables_in(arguments)}
        return frozenset(i for i in found if i >= len(self.labels))

    def _decisive_terms(self) -> set[Term]:
        """The random terms and the statistics' keys that must not be rounded, where they are rational."""
        parts = [*self._sides, *(a for i, o in self.numbered_operations() if i in self.decisive for a in o.arguments)]
        terms = {term for part in parts for term in part}
        jumps = {((a, 1),) for term in self.terms for a in atoms_in(term) if a.handler and a.handler.jumps}
        return {parted(term)[1] for term in terms}.union(*map(statistics_in, terms | jumps))

    @cached_property
    def needs(self) -> Needs:
        """A term is averaged, unless it meets an operation that differs by sample; then each sample's value counts."""
        means, rows = set().union(*map(statistics_in, self.terms)), set[Term]()
        averaged = [self.objective]
        for function, arguments, is_by_sample in self.operations:
            if function is Statistic.MEAN:
                averaged += arguments
            elif is_by_sample or isinstance(function, Statistic):
                rows |= {parted(term)[1] for argument in arguments for term in argument}
        for term, p in (item for part in averaged for item in part.items()):
            for is_lifted in {not self.by_sample.isdisjoint(m) for m in p} if self.by_sample else [False]:
                (rows if is_lifted else means).add(parted(term)[1])
        for constraint in filter(lambda own: own.is_by_sample, self.constraints):
            rows |= {parted(term)[1] for side in constraint.sides() for term in side}
        exact = frozenset(self._decisive_terms())
        return Needs(sorted(means - {()}), sorted(rows - {()}), exact, keeps_order=self.has_scenarios)

    @cached_property
    def has_scenarios(self) -> bool:
        """Whether there is recourse, or a constraint for every sample."""
        return bool(self.recourse) or any(constraint.is_by_sample for constraint in self.constraints)

    @cached_property
    def joins_scenarios(self) -> bool:
        """Whether a statistic holds recourse, so that two equal samples may be best served in different ways."""
        held = set(range(len(self.labels), len(self.labels) + len(self.recourse)))
        for i, (function, arguments, _) in self.numbered_operations():
            if not held.isdisjoint(_variables_in(arguments)):
                if isinstance(function, Statistic):
                    return True
                held.add(i)
        return False

    @cached_property
    def _degrees(self) -> dict[int, int]:
        return {i: _degree_of(operation.function) for i, operation in self.numbered_operations()}

    @property
    def decides_by_quotients(self) -> bool:
        """Whether a quotient by data takes part in a constraint, or in a comparison with a variable."""
        inner = (inner for term in self.needs.exact for atom in atoms_in(term) for inner in inner_terms(atom))
        return any(power < 0 for term in (*self.needs.exact, *inner) for _, power in term)

    def _degree_in_means(self, part: Expanded) -> int:
        """The most means that one of its terms multiplies. What is random there is averaged once more."""
        most = 0
        for term, p in part.items():
            own = sum(_degree_of(a.function, power) or _NONLINEAR for a, power in term if statistics_in(((a, 1),)))
            for m in p if self.operations else [()]:
                if count := own + sum(self._degrees.get(i, 0) for i in m):
                    most = max(most, count + (is_random(term) or not self.by_sample.isdisjoint(m)))
        return most

    @cached_property
    def has_means_in_set(self) -> bool:
        """Also where a statistic stands inside a quotient or a root, which may be undefined."""
        inner = (a for o in self.operations if isinstance(o.function, Function) for a in o.arguments)
        return any(map(self._degree_in_means, [*self._sides, *inner]))

    @cached_property
    def most_means(self) -> int:
        """0 if the objective has no statistic, 1 if it is linear in its means, and else more."""
        is_nested = any(self._degree_in_means(a) for operation in self.operations for a in operation.arguments)
        return max(self._degree_in_means(self.objective), _NONLINEAR * is_nested)


def _variables_in(parts: Iterable[Expanded]) -> set[int]:
    return {i for part in parts for p in part.values() for i in variables_of(p)}


def _degree_of(function: object, power: int = 1) -> int:
    if function is Statistic.MEAN and power > 0:
        return power
    return _NONLINEAR * isinstance(function, Statistic)
