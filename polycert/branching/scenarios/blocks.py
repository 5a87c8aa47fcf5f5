"""The parts into which a program falls without its first stage."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from ...exact.polynomials import Poly, accumulate, components, degree, variables_of
from ...model.program import Program, without_binary_equalities
from ...reductions.restriction import Restricted


class Scenario(NamedTuple):
    """With the first stage, the constraints on that alone, and an equal share of the objective's terms in it."""

    variables: list[int]
    constraints: list[int]
    cost: Poly
    shared: list[int]  # the places of the first stage among its variables


class Blocks:
    def __init__(self, program: Program, first_stage: int) -> None:
        """Split the program at its first `first_stage` variables.

        A function of the first stage alone belongs to that stage. The scenarios are the connected components of the
        other variables. Each gets the constraints of the first stage, and an equal share of its cost.
        """
        self.program = replace(program, helpers=())
        shared = set(range(first_stage))
        for i, definition in program.definitions:
            shared |= {i} if all(variables_of(p) <= shared for p in definition.arguments) else set()
        self.shared = sorted(shared)
        links = [*((i,) for i in range(program.size)), *program.objective, *map(variables_of, program.constraints)]
        labels = components([i for i in link if i not in shared] for link in links)

        def label_of(names: Sequence[int] | set[int]) -> int | None:
            return next((labels[i] for i in names if i not in shared), None)

        variables, constraints, costs = defaultdict(list), defaultdict(list), defaultdict[int | None, Poly](dict)
        for i, label in labels.items():
            variables[label].append(i)
        for k, g in enumerate(program.constraints):
            constraints[label_of(variables_of(g))].append(k)
        for m, c in program.objective.items():
            costs[label_of(m)][m] = c
        self.scenarios = []
        for label, own in variables.items():
            names = sorted([*shared, *own])
            cost = accumulate(costs[label], costs[None], fmpq(1, len(variables)))
            places = [place for place, i in enumerate(names) if i in shared]
            self.scenarios.append(Scenario(names, sorted(constraints[None] + constraints[label]), cost, places))

    @property
    def have_own_cases(self) -> bool:
        """Whether there are several, and they are not linear programs once the first stage is chosen."""
        program, shared = self.program, set(self.shared)
        polynomials = (program.objective, *map(program.constraints.__getitem__, without_binary_equalities(program)))
        curved = (m for p in polynomials if degree(p) > 1 for m in p if sum(i not in shared for i in m) > 1)
        return len(self.scenarios) > 1 and (any(curved) or not program.integers <= shared)

    def priced(self, scenario: Scenario, prices: Sequence[fmpq]) -> Restricted:
        """Its own program, which pays these prices for the first stage."""
        objective = accumulate(dict(scenario.cost), {(i,): c for i, c in zip(self.shared, prices, strict=True)})
        return Restricted(self.program, scenario.variables, scenario.constraints, objective)
