"""The search for epsilon = 0: relaxations and ways to round them, cheapest first, until the gap closes."""

import itertools
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..exact.polynomials import degree, to_float
from ..exact.program import Program
from ..limits import OutOfTime, available_memory
from ..points.rays import unbounded_ray
from ..relaxation.conic import Verdict
from ..relaxation.ideal import Ideal
from ..relaxation.shape import Shape, Size, dense_shape, multipliers, size_of
from ..relaxation.sparsity import chordal_cliques
from .attempts import complete_minimizers, explore, refusal, stoppable
from .findings import Findings, Settings
from .radius import exceeds, least_radius
from .state import State
from .strategies import STRATEGIES, Strategy, exact_optimum, given_bound, greatest_bound

SEARCH_SECONDS = 42.0  # after the first relaxation, unless the user sets a limit
_FURTHER_ORDERS = 6
_MOST_MULTIPLIERS = 1_500  # in a relaxation with products
_COSTLY_SECONDS = 4.0
_TIDY_SECONDS = 3.0  # for turning a closed gap into an exact optimum


class _Task(NamedTuple):
    rank: float
    seconds: float
    shape: Shape
    strategy: Strategy


class _Search:
    def __init__(self, findings: Findings, settings: Settings) -> None:
        self.findings, self.program = findings, findings.program
        self.state = State(findings, settings)
        self.cliques = tuple(chordal_cliques(self.program))
        self.ideal = Ideal(self.program.equalities, 2)
        self.least = settings.order or self.program.least_order

    def size(self, shape: Shape) -> Size:
        return size_of(self.program, shape, self.ideal)

    def _variants(self, order: int) -> Iterator[Shape]:
        """Sparse before dense, where that is much cheaper."""
        is_plain = self.state.settings.order is not None
        dense = replace(dense_shape(self.program, order), products=0 if is_plain else 1)
        sparse = replace(dense, cliques=self.cliques)
        is_worthwhile = len(self.cliques) > 1 and self.size(dense).seconds > max(0.3, 3 * self.size(sparse).seconds)
        for base in (sparse, dense) if is_worthwhile else (dense,):
            yield base
            richest, count = base, self._count(base)
            for products in () if is_plain else (2, 3):
                shape = replace(base, products=products)
                if math.comb(len(self.program.inequalities) // len(base.cliques), products) > 20 * _MOST_MULTIPLIERS:
                    break
                if count < (count := self._count(shape)) <= _MOST_MULTIPLIERS:
                    yield shape
                    richest = shape if products == 2 else richest
            if not is_plain and base is dense and 2 * order > degree(self.program.objective):
                yield replace(richest, denominator=True)

    def _count(self, shape: Shape) -> int:
        return sum(1 for _ in multipliers(self.program, shape))

    def _tasks(self) -> list[_Task]:
        settings, tasks, memory = self.state.settings, [], available_memory()
        for extra in range(1 if settings.order else _FURTHER_ORDERS + 1):
            sizes = [(shape, self.size(shape)) for shape in self._variants(self.least + extra)]
            sizes = [
                (s, size) for s, size in sizes if size.seconds < settings.clock.remaining and size.memory < memory / 2
            ]
            for (shape, size), strategy in itertools.product(sizes, STRATEGIES):
                seconds = size.precise_seconds if strategy.is_precise else size.seconds
                tasks.append(_Task((seconds + 0.05) * strategy.rank * 1.5**extra, seconds, shape, strategy))
            if not sizes:
                break
        return tasks

    def first(self) -> Shape | None:
        state, shape = self.state, next(self._variants(self.least))
        self.findings.obstacle = refusal(shape, self.size(shape), state.settings)
        if self.findings.obstacle:
            return None
        if state.settings.wanted is not None:
            given_bound(state, shape)
        if not state.is_settled:
            greatest_bound(state, shape)
        return shape

    def is_within_noise(self, shape: Shape) -> bool:
        """Whether a costly sparse relaxation has closed the gap to the tolerance for each of its cliques."""
        best, bound = self.findings.pool.best, self.findings.bound
        if best is None or bound is None or self.state.settings.wanted is not None or len(shape.cliques) == 1:
            return False
        return self.size(shape).seconds > _COSTLY_SECONDS and best.value - bound <= best.gap * len(shape.cliques)

    def further(self) -> None:
        findings, state = self.findings, self.state
        if not state.is_settled or (state.settings.wanted is None and not findings.emptiness and not state.is_complete):
            explore(findings, state.natural, None, state.settings)
        if not state.is_settled and not findings.claims:
            findings.ray = unbounded_ray(state.natural, findings.pool, state.settings.clock)
            if findings.ray:
                return
        tasks = [] if state.is_settled else self._tasks()
        while tasks and not state.is_settled:
            urgency = {shape: state.urgency(shape) for shape in {task.shape for task in tasks}}
            _, seconds, shape, strategy = tasks.pop(
                min(range(len(tasks)), key=lambda k: tasks[k].rank / urgency[tasks[k].shape])
            )
            if seconds > state.settings.clock.remaining or state.is_exhausted(shape):
                continue
            with suppress(OverflowError):  # one frame may overflow where the next does not
                strategy.run(state, shape)

    def tidy(self, shape: Shape) -> None:
        """Try for the minimum itself as the bound, where it is a simple rational."""
        state, optimum = self.state, self.state.simple_optimum()
        if optimum is None:
            return
        state.settings = state.settings.within(_TIDY_SECONDS)
        richer = (s for order in (shape.order, shape.order + 1) for s in self._variants(order))
        with suppress(OutOfTime, OverflowError):
            for other in dict.fromkeys([shape, *(s for s in richer if s.cliques == shape.cliques)]):
                is_likely = other == shape and optimum[1]  # the relaxation is tight, and simple points give the face
                affordable = _TIDY_SECONDS / (6 if is_likely else 20)
                if state.settings.order in (None, other.order) and self.size(other).seconds < affordable:
                    exact_optimum(state, other)

    def judge(self) -> None:
        """Without a bound: is every relaxation unbounded, or did we only fail? A solver's word is not enough."""
        findings, state = self.findings, self.state
        verdicts, shape = set(state.verdicts.values()), dense_shape(self.program, findings.order)
        is_claimed = bool(verdicts) and verdicts <= {Verdict.UNBOUNDED, Verdict.PRUNED}
        findings.unbounded = is_claimed
        if (
            verdicts != {Verdict.PRUNED}
            and not findings.obstacle
            and self.size(shape).seconds < min(5, state.settings.clock.remaining)
        ):
            star = least_radius(self.program, shape.order, state.settings)
            scale = to_float(max(map(abs, self.program.objective.values()), default=0))
            findings.unbounded = exceeds(star, 0.0, scale) or (is_claimed and star is not None)


def unperturbed(program: Program, settings: Settings) -> Findings:
    findings, began, search = Findings(program, order=settings.order or program.least_order), time.monotonic(), None
    with stoppable(findings):
        search = _Search(findings, settings)
        if (shape := search.first()) is None:
            return findings
        if math.isinf(settings.clock.remaining):
            search.state.settings = settings.within(SEARCH_SECONDS - min(15.0, time.monotonic() - began))
            if search.is_within_noise(shape):
                return findings
        search.further()
        shape = search.state.proved_by or shape
        if findings.is_closed and settings.wanted is None:
            if not search.state.is_complete:
                complete_minimizers(findings, search.state.natural, search.state.settings)
            search.tidy(shape)
    if search and not (findings.claims or findings.emptiness or findings.ray):
        with stoppable(findings):
            search.judge()
    return findings
