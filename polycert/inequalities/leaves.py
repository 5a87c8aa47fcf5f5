"""The methods that refute a case as it stands, with the shortest proofs first and more work at each level of effort."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..exact.rings import degree, terms_of
from ..limits import Clock, OutOfTime, TooMuchWork
from ..solvers.conic import Solver
from .case import Case, Go
from .chart import Chart, Form, chart_of
from .facts import Fact, Proof, lemma, one
from .products import by_products, count_of, evidently
from .squares import by_squares
from .subdivision import by_orderings
from .tight import Survey, sampled_inside, survey

_SECONDS = (1.0, 2.0, 6.0, math.inf)  # for one method
_MONOMIALS = (130, 500, 1500, 5000)  # of a linear program
_ENTRIES = (0, 1200, 12_000, 80_000)  # of all Gram matrices
_RAISES = (0, 2, 3, 4)  # of the degree, by a multiplier
_CASES = (0, 12, 250, 2500)  # that are split further
_MOST_AXES = 12


@dataclass
class Leaves:
    solver: Solver
    clock: Clock
    failed: set[tuple] = field(default_factory=set)
    surveys: dict[tuple, Survey] = field(default_factory=dict)

    def surveyed(self, chart: Chart) -> Survey:
        if chart.key not in self.surveys:
            inside = sampled_inside(chart)
            self.surveys[chart.key] = survey(chart, self.clock) if inside is None else Survey(inside, [])
        return self.surveys[chart.key]

    def _squares(self, chart: Chart, lead: Callable[[], Form | None], most: int, clock: Clock) -> Proof | None:
        own = lead()
        return own and by_squares(chart, own, lambda: self.surveyed(chart), self.solver, clock, most)

    def _methods(self, case: Case, chart: Chart, effort: int, go: Go) -> Iterator[tuple[tuple, Callable]]:
        size, least = len(chart.axes), degree(chart.goal.form)
        most = max(map(degree, chart.forms))
        for total in range(least, most + (3 if chart.free else 2)):
            allowed = _MONOMIALS[effort] // (1 if total == least else 4) + size
            yield ("products", total, min(allowed, count_of(size, total))), partial(by_products, chart, total, allowed)
        if not effort or size > _MOST_AXES:
            return
        orderings = [] if chart.zeros else [(("orderings", effort), partial(by_orderings, chart, _CASES[effort]))]
        yield from orderings if effort > 1 and not chart.free else ()
        for lift in range(_RAISES[effort] + 1):
            total = (least if chart.facts and not lift else most if chart.zeros else least) + lift
            if count_of(size, total) <= (_MONOMIALS[effort] if chart.zeros else _MONOMIALS[-1]):
                for number, lead in enumerate(_leads(case, chart, total, go)):
                    method = partial(self._squares, chart, lead, _ENTRIES[effort])
                    yield ("squares", total, number, effort), method
            yield from orderings if not lift and (effort == 1 or chart.free) else ()

    def refute(self, case: Case, effort: int, go: Go) -> Proof | None:
        chart = chart_of(case)
        if (proof := evidently(chart)) or sampled_inside(chart) is not None:
            return proof
        for name, method in self._methods(case, chart, effort, go):
            if chart.key in self.surveys and self.surveys[chart.key].inside is not None:
                return None
            if (chart.key, name) not in self.failed:
                self.clock.say(
                    f"prove: {name[0]}, in {len(chart.axes)} coordinates at degree {degree(chart.goal.form)}"
                )
                with suppress(OutOfTime, TooMuchWork, OverflowError, np.linalg.LinAlgError):
                    if proof := method(self.clock.within(_SECONDS[effort])):
                        return proof
                    self.failed.add((chart.key, name))
                self.clock.check()
        return None


def _positive(case: Case, chart: Chart, total: int, go: Go) -> Form[Fact] | None:
    """A strict fact whose form has this degree."""
    y = chart.ring.gens()
    if chart.unit is not None or not total:
        return Form(one(case.ring), (chart.unit or chart.ring.constant(1)) ** total)
    if strict := [(fact, axis) for fact, axis in zip(chart.signs, y, strict=True) if fact and fact.is_strict]:
        return Form(strict[0][0] ** total, strict[0][1] ** total)
    power = 2 if chart.free else 1
    form = sum(axis**power for axis in y)
    if total % power or not case.goal.is_strict:
        return None
    fact = lemma(chart.in_variables(form), True, lambda denial: go(case.aside(case.goal).aiming(denial)))
    return Form(fact ** (total // power), form ** (total // power)) if fact else None


def _leads(case: Case, chart: Chart, total: int, go: Go) -> Iterator[Callable[[], Form | None]]:
    """Strict facts of this degree, one of which must be a term of any contradiction."""

    def padded(entry: Form) -> Form | None:
        rest = _positive(case, chart, total - degree(entry.form), go)
        return rest and Form(entry.known * rest.known, entry.form * rest.form)

    goal, unit = chart.goal, Form(one(case.ring), chart.ring.constant(1))
    if goal.known.is_strict:
        entries = [goal, Form(goal.known**2, goal.form**2)] if degree(goal.form) else [goal]
    else:
        positive = [m for m, c in terms_of(goal.form).items() if c < 0 and chart.is_positive(m)][:2]
        entries = [unit, *(entry for entry in chart.facts if entry.known.is_strict)]
        entries += [
            Form(math.prod(chart.term(m, 1).facts, start=unit.known), chart.ring.from_dict({m: 1})) for m in positive
        ]
    yield from (partial(padded, entry) for entry in entries if degree(entry.form) <= total)
