"""Orderings, and orderings of their differences, until no term has the wrong sign (Yang's difference substitution)."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq_mpoly

from ..exact.rings import degree, terms_of
from ..limits import Clock
from .chart import Chart, Form, is_news
from .facts import Proof, sealed, split
from .products import by_products, count_of, evidently

_MOST_DEPTH, _MOST_TERMS = 60, 5_000
_FEW_WRONG, _FEW_TERMS = 12, 70  # terms, up to which AM-GM is worth a try in every case
_MOST_WORK = 1.2e7  # terms of all cases times what expanding one costs, for the verifier to take seconds


@dataclass
class _Search:
    clock: Clock
    cases_left: float
    work_left: float = _MOST_WORK

    def _split(self, chart: Chart, line: fmpq_mpoly, places: tuple[int, int], then: Callable) -> Proof | None:
        """line >= 0 takes the place of one coordinate, and -line > 0 that of another."""
        return split(
            chart.in_variables(line),
            lambda side: then(chart.replacing(places[0], line, side), True),
            lambda side: then(chart.replacing(places[1], -line, side), False),
        )

    def refute(self, chart: Chart, corners: np.ndarray, depth: int = 0) -> Proof | None:
        """`corners` has the cone's edges, in the coordinates of the first one."""
        self.clock.check()
        chart = replace(chart, facts=tuple(entry for entry in chart.facts if is_news(chart, entry)))
        y, total = chart.ring.gens(), degree(chart.goal.form)
        if proof := evidently(chart):
            return self._closed(chart, proof)
        self.cases_left -= 1
        if self.cases_left < 0 or depth > _MOST_DEPTH or self.work_left < 0:
            return None

        def afresh(part: Chart, is_first: bool) -> Proof | None:
            return self.refute(part, corners, depth + 1)

        for i in chart.free[:1]:
            return self._split(chart, y[i], (i, i), afresh)
        for fact, line in (entry for entry in chart.facts if degree(entry.form) == 1):
            slopes = {m.index(1): c for m, c in terms_of(line).items()}
            up, down = ([i for i, c in slopes.items() if (c > 0) == kind] for kind in (True, False))
            if len(up) == 1 and down:
                return afresh(chart.replacing(up[0], line, fact), True)
            if up and down:
                i, j = up[0], down[0]
                return self._split(chart, slopes[i] * y[i] + slopes[j] * y[j], (i, j), afresh)
        if _has_point_on_an_edge(chart):
            return None
        is_nearly = _wrong(chart.goal.form) <= _FEW_WRONG or count_of(len(y), total) <= _FEW_TERMS
        if depth and is_nearly and (proof := by_products(chart, total, _MOST_TERMS, self.clock, is_thorough=False)):
            return self._closed(chart, proof)
        if len(y) < 2:
            return None
        i, j = _best_pair(chart, corners)

        def halved(part: Chart, is_first: bool) -> Proof | None:
            moved = corners.copy()
            moved[j if is_first else i] = corners[i] + corners[j]
            return self.refute(part, moved, depth + 1)

        return self._split(chart, y[i] - y[j], (i, j), halved)

    def _closed(self, chart: Chart, proof: Proof) -> Proof:
        size, total = len(chart.axes), degree(chart.goal.form)
        self.work_left -= count_of(size, total) * (1 + total) ** 2 * size / 6
        return proof


def _has_point_on_an_edge(chart: Chart) -> bool:
    """Where the goal and all facts are positive, so that no proof can exist."""
    return not chart.zeros and any(
        all(form(*corner) > 0 for _, form in (chart.goal, *chart.facts))
        for corner in np.eye(len(chart.axes), dtype=int).tolist()
    )


def _wrong(form: fmpq_mpoly) -> int:
    return sum(c > 0 for c in form.coeffs())


def _best_pair(chart: Chart, corners: np.ndarray) -> tuple[int, int]:
    """The two coordinates whose ordering leaves the fewest wrong terms, with a bias to long edges."""
    y, forms = chart.ring.gens(), [entry.form for entry in (chart.goal, *chart.facts)]
    points = corners / corners.sum(axis=1, keepdims=True)

    def left(i: int, j: int) -> float:
        images = [y[i] + y[j] if k == i else y[k] for k in range(len(y))]
        moved = [form.compose(*images) for form in forms]
        return min(_wrong(form) / len(form) * (1 if k == 0 else 4) for k, form in enumerate(moved))

    def score(pair: tuple[int, int]) -> float:
        i, j = pair
        length = float(np.abs(points[i] - points[j]).sum())
        plain = len(chart.axes[i] - chart.axes[j]) <= 2  # an ordering of two variables is the easiest to read
        return (math.sqrt(left(i, j)) + math.sqrt(left(j, i))) / (length + 1e-300) ** 0.25 / (1 + plain)

    return min(itertools.combinations(range(len(y)), 2), key=score)


def by_orderings(chart: Chart, most_cases: int, clock: Clock) -> Proof | None:
    def once(entry: Form) -> Form:
        return entry._replace(known=sealed(entry.known))

    signs = tuple(fact and sealed(fact) for fact in chart.signs)
    chart = replace(chart, signs=signs, goal=once(chart.goal), facts=tuple(map(once, chart.facts)))
    return _Search(clock, most_cases).refute(chart, np.eye(len(chart.axes)))
