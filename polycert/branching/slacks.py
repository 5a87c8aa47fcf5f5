"""Slack variables, which a semidefinite relaxation is better without.

A *slack* s stands in one nonlinear equality c·s + q(x) = 0, and elsewhere only linearly or in constraints on itself.
Once s is replaced by −q/c, its bounds are constraints on x, which a relaxation of higher order multiplies by squares in
x alone. With s kept, that would take a clique that holds s too, with many more moments.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..exact.polynomials import (
    Poly,
    Substitution,
    coordinate,
    degree,
    evaluate,
    rational,
    scaled,
    to_float,
    variables_of,
)
from ..model.program import Program
from ..reductions.substitution import put_in


class WithoutSlacks:
    """`program` has the original's variables, and its constraints in their places. Those that are dropped are 0."""

    def __init__(self, original: Program) -> None:
        self.original = original
        self.equality_of = _slacks(original)
        self.values: dict[int, Poly] = {}
        for i, j in self.equality_of.items():
            h = original.equalities[j]
            self.values[i] = {m: -c / h[i,] for m, c in h.items() if m != (i,)}
        self.substitution = Substitution([self.values.get(i, coordinate(i)) for i in range(original.size)])
        self.program = replace(
            original,
            objective=self.substitution(original.objective),
            inequalities=tuple({} if self._is_on_one(g) else self.substitution(g) for g in original.inequalities),
            equalities=tuple(map(self.substitution, original.equalities)),
        )

    def _is_on_one(self, g: Poly) -> bool:
        """A node's box stands in for the constraints on a single slack."""
        held = variables_of(g)
        return len(held) == 1 and held <= self.values.keys()

    def point_back(self, x: np.ndarray) -> np.ndarray:
        exact = list(map(rational, x.tolist()))
        return np.array([to_float(evaluate(image, exact)) for image in self.substitution.images])

    def multipliers(self, remainder: Poly) -> dict[int, Poly]:
        """Of the slacks' equalities, such that the remainder less these multiples holds no slack."""
        rest, equalities = dict(remainder), self.original.equalities
        quotients = ((i, j, put_in(rest, i, self.values[i])) for i, j in self.equality_of.items())
        return {j: scaled(t, 1 / equalities[j][i,]) for i, j, t in quotients if t}


def _rows_of(polynomials: Sequence[Poly]) -> dict[int, list[int]]:
    rows = defaultdict(list)
    for k, p in enumerate(polynomials):
        for i in variables_of(p):
            rows[i].append(k)
    return rows


def _slacks(program: Program) -> dict[int, int]:
    """At most one for each quadratic equality, with that equality's number."""
    coupling = [program.objective, *program.equalities, *(g for g in program.inequalities if len(variables_of(g)) > 1)]
    curved = {i for p in coupling for m in p if len(m) > 1 for i in m}
    slack_of: dict[int, int] = {}
    for i, rows in sorted(_rows_of(program.equalities).items()):
        if len(rows) == 1 and i not in curved and degree(program.equalities[rows[0]]) == 2:
            slack_of.setdefault(rows[0], i)
    return {i: j for j, i in slack_of.items()}
