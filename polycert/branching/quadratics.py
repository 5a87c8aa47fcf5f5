"""A dense convex quadratic is relaxed as Σ s_k², with a new variable for each linear form s_k of its Cholesky factor.

That takes 2n columns in place of n²/2, and each tangent has two entries. The new variables belong to the linear
relaxation alone. In a proof, all the tangents of one square merge into one, since Σ λ_j·(s − t_j)² is Λ·(s − t)² plus
a number that is not negative, where Λ = Σ λ_j and t is the weighted mean of the t_j.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..convex.squares import ScaledMatrix
from ..exact.polynomials import Poly, accumulate, connected_parts, exact_root, minus, scaled, to_float, variables_of
from ..model.bounds import Bounds
from ..model.program import Program
from ..tolerances.convex import NEARLY_CONVEX
from .leaves import ValidRow

_LEAST_VARIABLES = 5  # of a quadratic; a smaller one keeps its monomials, and McCormick's inequalities for them
_LEAST_DENSITY = 2  # terms for each variable, likewise


class Factored(NamedTuple):
    """A part of the objective, or of minus an inequality, that is Σ (unit · form)² but for a rounding error."""

    source: tuple[int, ...]  # the number of that inequality, or nothing for the objective
    first: int  # the new variable of its first form
    unit: fmpq
    forms: list[Poly]  # with whole coefficients
    expanded: Poly  # Σ form²

    def shifted(self, touches: np.ndarray) -> ValidRow:
        """Σ (form − t)², where each t is the whole number that is nearest to its touch / unit."""
        shifts = [fmpq(int(t)) for t in np.rint(touches / to_float(self.unit)).tolist()]
        expanded = minus(self.expanded, -sum(t * t for t in shifts))
        for form, t in zip(self.forms, shifts, strict=True):
            accumulate(expanded, form, -2 * t)
        return ValidRow(squares=tuple(map(minus, self.forms, shifts)), expanded=expanded)


class Extended:
    """`program` has the new variables after all others, and their definitions after all other equalities."""

    def __init__(self, original: Program, bounds: Bounds) -> None:
        self.factored: list[Factored] = []
        self.forms: list[Poly] = []  # what the new variables stand for
        self._size = original.size
        self._bounds = bounds
        objective = self._replaced(original.objective, ())
        inequalities = tuple(self._replaced(g, (k,)) for k, g in enumerate(original.inequalities))
        definitions = (form | {(i,): fmpq(-1)} for i, form in enumerate(self.forms, original.size))
        self.program = replace(
            original,
            variables=(*original.variables, *[""] * len(self.forms)),
            objective=objective,
            inequalities=inequalities,
            equalities=(*original.equalities, *definitions),
        )

    def _replaced(self, p: Poly, source: tuple[int, ...]) -> Poly:
        if len(p) < _LEAST_VARIABLES * _LEAST_DENSITY:
            return p
        sign = -1 if source else 1
        for part in connected_parts({m: sign * c for m, c in p.items() if len(m) == 2}):
            if factored := self._factored(part, source):
                self.factored.append(factored)
                self.forms += [scaled(form, factored.unit) for form in factored.forms]
                squares = {(i, i): fmpq(sign) for i in range(factored.first, self._size + len(self.forms))}
                p = {m: c for m, c in p.items() if m not in part} | squares
        return p

    def _factored(self, part: Poly, source: tuple[int, ...]) -> Factored | None:
        """The rounding error needs bounds on the variables. A definite quadratic gives them, by its ellipsoid."""
        variables = variables_of(part)
        is_dense = len(variables) >= _LEAST_VARIABLES and len(part) > _LEAST_DENSITY * len(variables)
        if not is_dense or (matrix := ScaledMatrix.of(part)) is None:
            return None
        shifts = [NEARLY_CONVEX[0]]
        if all(map(self._bounds.is_bounded, variables)):
            shifts += [-shift for shift in NEARLY_CONVEX]
        if (shift := next(filter(matrix.is_definite, shifts), None)) is None:
            return None
        squares, rest = matrix.rounded(part, shift)
        weight = squares[0][0]
        expanded = scaled(accumulate(dict(part), rest, -1), 1 / weight)
        first = self._size + len(self.forms)
        return Factored(source, first, exact_root(weight, 2), [form for _, form in squares], expanded)

    def squares(
        self, weights: Mapping[tuple, fmpq], tangents: np.ndarray, nearest: np.ndarray
    ) -> Iterator[tuple[ValidRow, fmpq]]:
        """The merged tangents, for these weights of the sources.

        `tangents` has Σ λ and Σ λ·t for each new variable. A weight that they leave over has gone to the lower bound of
        its square, which is the tangent at the value that is `nearest` to 0.
        """
        for part in self.factored:
            if weight := weights.get(part.source):
                own = slice(part.first - self._size, part.first - self._size + len(part.forms))
                total, moment = tangents[:, own]
                left_over = np.maximum(to_float(weight) - total, 0)
                touches = (moment + left_over * nearest[own]) / (total + left_over)
                yield part.shifted(touches), weight * part.unit**2
