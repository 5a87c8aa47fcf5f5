"""The requirements at finitely many points: a linear program, which Kelley's cutting planes improve.

It is solved in floats inside a box. The rows that are active there are then solved exactly, without the box.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from ..convex import linear
from ..exact.polynomials import rational, to_float
from ..limits import Clock, TooMuchWork
from ..model.unknowns import Unknowns
from ..problem.requirements import Place, finite_program
from ..reductions.weakening import used_constraints
from ..solvers.evaluation import Batched
from ..solvers.highs import solve_lp
from ..tolerances import unknowns as tol
from .cleared import ClearedRequirement
from .regions import Region

_STARTS = 9  # of local searches for each requirement, in a round
_EXACT_ROWS = 300  # of the exact program, at first
_MOST_EXACT = 20_000  # of its entries


class FiniteProof(NamedTuple):
    """Of a bound, or that there are no feasible values."""

    places: list[Place]
    certificate: UnverifiedCertificate


class FiniteProgram:
    """A row of `rows` has a coefficient for each unknown, and the constant last."""

    def __init__(self, unknowns: Unknowns, cleared: Sequence[ClearedRequirement], clock: Clock) -> None:
        self.unknowns, self.clock, self.count = unknowns, clock, len(unknowns.labels)
        self.regions: dict[int, Region] = {}
        for k, requirement in enumerate(unknowns.requirements):
            if requirement.is_rational:
                self.regions[k] = Region(requirement, cleared[k], clock)
        self.points: list[tuple[int, np.ndarray]] = []
        self.rows = np.zeros((0, self.count + 1))
        self.cost = np.array([to_float(unknowns.objective.get(k, fmpq(0))) for k in range(self.count)])
        for k, region in self.regions.items():
            self._add(k, region.samples)

    def _rows_at(self, number: int, points: np.ndarray) -> np.ndarray:
        """Scaled to a largest entry of 1. Where all the terms cancel, what is left is noise, and the row is 0."""
        region = self.regions[number]
        rows, sizes = np.zeros((2, len(points), self.count + 1))
        padded = region.padded(points)
        for k, column in region.cleared.columns.items():  # KNOWN is the last
            batched = Batched(column)
            rows[:, k], sizes[:, k] = batched(padded), batched.sizes(padded)
        largest = np.abs(rows).max(axis=1, keepdims=True)
        return rows / np.where(largest > tol.CANCELLED * sizes.max(axis=1, keepdims=True), largest, np.inf)

    def _add(self, number: int, points: np.ndarray) -> None:
        rows = self._rows_at(number, points)
        is_finite = np.isfinite(rows).all(axis=1) & rows.any(axis=1)
        self.points += [(number, x) for x in points[is_finite]]
        self.rows = np.vstack([self.rows, rows[is_finite]])

    def add_zeros(self, values: np.ndarray) -> None:
        """Around the points at which the gaps of a nearly optimal solution are least."""
        for k, region in self.regions.items():
            if region.size:
                least = region.least(values, 3 * _STARTS)
                self._add(k, np.vstack([least, region.around(least)]))

    def cut_off(self, values: np.ndarray) -> bool:
        """Add the points at which these values fail. False if there seem to be none."""
        before = len(self.points)
        for k, region in self.regions.items():
            least = region.least(values, _STARTS)
            self._add(k, least[self._rows_at(k, least) @ np.append(values, 1) < -tol.VIOLATED])
        return len(self.points) > before

    def in_box(self, centre: np.ndarray, radius: float, has_objective: bool) -> np.ndarray | None:
        """The values that are best for the objective, or else those that miss the rows by the least."""
        is_equation = np.array([self.unknowns.requirements[k].is_equation for k, _ in self.points], dtype=bool)
        rows = np.vstack([self.rows, -self.rows[is_equation]])
        matrix = np.column_stack([rows[:, :-1], np.ones(len(rows))])
        cost = np.append(self.cost, 0) if has_objective else np.append(0 * self.cost, 1)
        box = np.append(centre - radius, 0), np.append(centre + radius, 0 if has_objective else np.inf)
        self.clock.check()
        found = solve_lp(cost, matrix, (-rows[:, -1], np.full(len(rows), np.inf)), box, self.clock.remaining)
        return None if found is None else found[:-1]

    def slacks(self, values: np.ndarray) -> np.ndarray:
        is_equation = [self.unknowns.requirements[k].is_equation for k, _ in self.points]
        slacks = self.rows @ np.append(values, 1)
        return np.where(is_equation, -np.abs(slacks), slacks)

    def _in_turns(self, values: np.ndarray) -> np.ndarray:
        """The rows in an order that takes one from each requirement in turn, those with the least slack first."""
        by_slack = np.argsort(self.slacks(values), kind="stable")
        taken: Counter[int] = Counter()
        turns = []
        for row in by_slack:
            requirement, _ = self.points[row]
            turns.append(taken[requirement])
            taken[requirement] += 1
        return by_slack[np.argsort(turns, kind="stable")]

    def exactly(self, values: np.ndarray) -> FiniteProof | None:
        """From each requirement's rows with the least slack at these values. Only those that the proof uses stay."""
        order = self._in_turns(values)
        for count in (_EXACT_ROWS, _MOST_EXACT // (self.count + 1)):  # where many rows tie, the first few may not do
            places = self._places(order[: max(count, 2 * self.count)])
            if whole := self._settled(places):
                return self._settled([places[k] for k in used_constraints(whole.certificate)]) or whole
        return None

    def _places(self, chosen: np.ndarray) -> list[Place]:
        """Those of inequalities first, as a program has them."""
        found = ((k, self.regions[k].exactly(x)) for k, x in map(self.points.__getitem__, chosen))
        places = dict.fromkeys((k, point) for k, point in found if point is not None)
        return sorted(places, key=lambda place: self.unknowns.requirements[place[0]].is_equation)

    def _settled(self, places: list[Place]) -> FiniteProof | None:
        with suppress(TooMuchWork):
            found = next(linear.settle(finite_program(self.unknowns, places), self.clock), None)
            return FiniteProof(places, found) if isinstance(found, UnverifiedCertificate) else None
        return None


def worst_case(unknowns: Unknowns, proof: FiniteProof) -> list[dict[str, Any]] | None:
    """The multipliers of the points are their weights. Points that lie close together are shown as their mean."""
    atoms: list[tuple[int, np.ndarray, float]] = []
    for (k,), [(multiplier, _)] in proof.certificate.sos:
        number, point = proof.places[k]
        if number not in unknowns.worst_case or not point:
            continue
        x, weight = np.array(list(map(to_float, point))), to_float(rational(multiplier))
        for place, (other, y, share) in enumerate(atoms):
            if other == number and np.abs(x - y).max() <= tol.SAME_ATOM * np.abs(x).max():
                atoms[place] = number, y + (x - y) * weight / (share + weight), share + weight
                break
        else:
            atoms.append((number, x, weight))
    return [{"point": x.tolist(), "weight": weight} for _, x, weight in atoms] or None
