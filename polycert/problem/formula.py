"""A model, expanded, and what it needs of the samples."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..exact.polynomials import accumulate, rational
from ..sampling.averages import Needs
from ..sampling.columns import constant_value
from ..sampling.terms import Term, averaged_in, is_random, parted, random_names
from .expansion import Expanded, Operation


class Constraint(NamedTuple):
    left: Expanded
    operator: str  # to 0: one of >=, > and ==
    source: str  # where the user wrote it
    is_assumed: bool = False  # from a SymPy symbol's assumptions


@dataclass(frozen=True)
class Formula:
    labels: tuple[str, ...]
    objective: Expanded  # to be minimized, after it is averaged
    constraints: tuple[Constraint, ...]
    operations: tuple[Operation, ...]
    integers: frozenset[int]
    rounds: bool  # whether an irrational constant was rounded
    rounds_set: bool  # whether that was in a constraint

    def _parts(self) -> Iterator[Expanded]:
        yield self.objective
        yield from (constraint.left for constraint in self.constraints)
        yield from (argument for operation in self.operations for argument in operation.arguments)

    @cached_property
    def terms(self) -> set[Term]:
        return {term for part in self._parts() for term in part if term}

    @cached_property
    def random_names(self) -> set[str]:
        return set().union(*map(random_names, self.terms))

    @cached_property
    def by_sample(self) -> frozenset[int]:
        """The operations, as variables, that differ from sample to sample."""
        return frozenset(i for i, operation in enumerate(self.operations, len(self.labels)) if operation.is_random)

    @cached_property
    def needs(self) -> Needs:
        means, rows = set().union(*map(averaged_in, self.terms)), set[Term]()
        for part in [self.objective, *(o.arguments[0] for o in self.operations if o.function == "mean")]:
            for term, p in part.items():
                for is_lifted in {not self.by_sample.isdisjoint(m) for m in p} if self.by_sample else [False]:
                    (rows if is_lifted else means).add(parted(term)[1])
        rows |= {parted(term)[1] for o in self.operations if o.is_random for part in o.arguments for term in part}
        return Needs(sorted(means - {()}), sorted(rows - {()}))

    def _means_in(self, part: Expanded) -> Iterator[int]:
        """For each term, how many of its factors are means."""
        first = len(self.labels)
        for term, p in part.items():
            held = [(atom, power) for atom, power in term if averaged_in(((atom, 1),))]
            own = sum(power if atom.function == "mean" and power > 0 else 2 for atom, power in held)
            for m in p if self.operations else [()]:
                count = own + sum(self.operations[i - first].function == "mean" for i in m if i >= first)
                yield count + 1 if count and (is_random(term) or self.by_sample.intersection(m)) else count

    @cached_property
    def has_means_in_set(self) -> bool:
        """Also where a mean stands inside a quotient or a root, which may be undefined."""
        parts = [
            *(c.left for c in self.constraints),
            *(a for o in self.operations if o.function != "mean" for a in o.arguments),
        ]
        return any(count for part in parts for count in self._means_in(part))

    @cached_property
    def most_means(self) -> int:
        """0 if the objective has no mean, 1 if it is linear in them, and else more."""
        inner = (2 for o in self.operations for part in o.arguments if any(self._means_in(part)))
        return max(itertools.chain(self._means_in(self.objective), inner), default=0)


def rounded(value: Expanded) -> Expanded:
    """With numbers in place of irrational constants. If there are none, `value` itself."""
    if not any(atom.function for term in value for atom, _ in term):
        return value
    total: Expanded = {}
    for term, p in value.items():
        constant = tuple(factor for factor in term if not random_names((factor,)))
        rest = tuple(factor for factor in term if factor not in constant)
        accumulate(total.setdefault(rest, {}), p, rational(constant_value(constant, {})))
    total = {term: p for term, p in total.items() if p}
    return value if total.keys() == value.keys() else total
