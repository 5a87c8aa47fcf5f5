"""Incumbents for branch and bound. They are looked for in floats, and only a better one is worth exact work."""

import itertools
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from random import Random

import numpy as np
from flint import fmpq

from ..convex.vertex import optimal_vertex
from ..exact.polynomials import coordinate, degree, fixing, is_bound, minus, rational, to_float
from ..limits import Clock, TooMuchWork
from ..model.program import without_binary_equalities
from ..points.multistart import polished
from ..points.nlp import nlp_of
from ..points.pool import FeasiblePoint, Pool, exactly_at
from ..reductions.scaling import Scaling
from ..solvers.graphs import compiled
from ..solvers.highs import Simplex
from ..solvers.slp import SuccessiveLinear
from ..tolerances.branching import DESCENT_NOISE, SAME_DESCENT
from .boxes import NodeBox, box_scaling
from .linear import Heritage, LinearRelaxation
from .linearization import Linearization
from .moves import Moves

_MOST_MOVED = 2_000  # variables of a program that gets local moves, whose derivatives are dense
_MIP_TANGENTS = 12  # of each curve, since HiGHS cannot add any
_MIP_OPTIONS: dict[str, str | float] = {"mip_rel_gap": 1e-7, "mip_allow_restart": False}


class Heuristics:
    """Each method yields the feasible points that it finds and that `pool` could take."""

    def __init__(self, linearization: Linearization, scaling: Scaling, clock: Clock) -> None:
        self.linearization = linearization
        self.program = program = linearization.program
        self.scaling = scaling
        self.clock = clock
        self.stated = NodeBox.stated(program)
        self.integers = linearization.integer_columns - 1
        count = len(program.inequalities)
        bounds = {k for k, g in enumerate(program.inequalities) if is_bound(g) and k not in program.strict}
        kept = [k for k in without_binary_equalities(program) if k not in bounds]
        rows = {k: row for row, k in enumerate(kept, 1)}
        graphs = [graph._replace(row=rows[graph.row]) for graph in program.graphs]
        functions = compiled([program.objective, *map(program.constraints.__getitem__, kept)], graphs, program.size)
        is_nonlinear = np.isin(np.arange(program.size), linearization.nonlinear)
        self.solver = SuccessiveLinear(functions, np.array(kept) >= count, is_nonlinear)
        self._is_strict = np.isin(kept, list(program.strict))
        monomials = (m for p in (program.objective, *program.constraints) for m in p)
        self._is_linear_when_fixed = not graphs and all(
            sum(i not in program.integers for i in m) <= 1 for m in monomials
        )
        self._has_continuous_variables = not program.integers.issuperset(range(program.own_size))
        self._tried: set[bytes] = set()  # values of the integers

    def focus(self, box: NodeBox) -> None:
        """On a box that holds all better points, and is a finer measure of them than the stated bounds are."""
        self.scaling = box_scaling(self.program, box.ends, self.scaling.objective_scale)

    def from_point(self, start: np.ndarray, pool: Pool, box: NodeBox | None = None) -> Iterator[FeasiblePoint]:
        """Round the integers, give the lifted variables their true values, descend, and then try local moves.

        With a node's box, the descent must first find a feasible point there. It would else often slide back to a
        minimizer that is known. A float beside a jump may have the wrong step, so the start's own are tried too.
        """
        x = np.clip(start, self.stated.low, self.stated.high)
        integers = self.integers
        x[integers] = np.clip(np.rint(x), np.ceil(self.stated.low), np.floor(self.stated.high))[integers]
        if not np.isfinite(x).all() or (key := (x[integers] + 0.0).tobytes()) in self._tried:
            return
        if self._is_linear_when_fixed:
            self._tried.add(key)
        completed = self.program.definitions and self.program.completed(list(map(rational, x.tolist())))
        true = np.array(list(map(to_float, completed))) if completed else x
        found = list(self._with_integers_of(true, pool, box))
        is_at_jump = (true[integers] != x[integers]).any() and self._has_continuous_variables
        yield from found or (self._with_integers_of(x, pool, box) if is_at_jump else ())

    def _with_integers_of(self, x: np.ndarray, pool: Pool, box: NodeBox | None) -> Iterator[FeasiblePoint]:
        integers, low, high = self.integers, self.stated.low.copy(), self.stated.high.copy()
        low[integers] = high[integers] = x[integers]
        if not self._has_continuous_variables:
            found = x if self.solver.is_nearly_feasible(x) else None
        else:
            found = x if box is None else self.solver.descend(x, box.low, box.high, self.clock)
            found = None if found is None else self.solver.descend(found, low, high, self.clock)
        if found is None:
            return
        if len(integers) and len(x) <= _MOST_MOVED:
            found = Moves(self.solver, self._is_strict, integers, self.stated).improved(found, self.clock)
        if self._is_promising(found, pool):
            yield from self._confirmed(found, pool)

    def by_descent(self, start: np.ndarray, pool: Pool) -> Iterator[FeasiblePoint]:
        """By the general local solver, which is slower to load and to run, but sees curvature."""
        nlp = nlp_of(self.scaling)
        u = self.scaling.own_floats(list(map(rational, start.tolist())))
        yield from polished(nlp, [nlp.descend(u, self.clock)], pool, self.clock)

    def _is_promising(self, x: np.ndarray, pool: Pool) -> bool:
        """A descent ends a little short of its minimizer, so one nearly as good as the incumbent may beat it."""
        best = pool.incumbent
        if best is None:
            return True
        if not self._is_linear_when_fixed:
            known = np.array(list(map(to_float, best.x)))
            if np.allclose(known, x, rtol=SAME_DESCENT, atol=SAME_DESCENT * np.abs(known).mean()):
                return bool(self.solver.functions(x)[0] < to_float(best.value - DESCENT_NOISE * best.gap))
        return bool(self.solver.functions(x)[0] < to_float(best.value + best.gap))

    def _confirmed(self, x: np.ndarray, pool: Pool) -> Iterator[FeasiblePoint]:
        """By the exact LP where the integers leave a linear program, and else by Newton's method."""
        exact = list(map(rational, x.tolist()))
        if self._is_linear_when_fixed and (point := self._with_best_completion(exact)):
            yield point
            return
        yield from polished(nlp_of(self.scaling), [self.scaling.own_floats(exact)], pool, self.clock, descends=False)

    def _with_best_completion(self, x: list[fmpq]) -> FeasiblePoint | None:
        program = self.program
        if len(program.integers) == program.size:
            return exactly_at(program, x)
        held = fixing({i: x[i] for i in program.integers}, program.size)
        fixed = replace(
            program,
            objective=held(program.objective),
            inequalities=tuple(filter(degree, map(held, program.inequalities))),
            equalities=(
                *filter(degree, map(held, program.equalities)),
                *(minus(coordinate(i), x[i]) for i in program.integers),
            ),
        )
        with suppress(TooMuchWork):
            vertex = optimal_vertex(fixed, self.clock)
            return vertex and exactly_at(program, vertex.x)
        return None

    def by_mip(self, box: NodeBox, heritage: Heritage, limit: float, seconds: float) -> np.ndarray | None:
        """A start from HiGHS's branch and cut on the linear relaxation, with an objective below the limit."""
        simplex = Simplex(_MIP_OPTIONS)
        relaxation = LinearRelaxation(self.linearization, simplex, box, Heritage(heritage.cuts), is_integral=True)
        relaxation.add_tangents(_MIP_TANGENTS)
        if np.isfinite(limit):
            relaxation.add_cutoff(limit)
        simplex.stop_with(self.clock)
        return relaxation.integer_point(min(seconds, self.clock.remaining))

    def covered(self, box: NodeBox, x: np.ndarray, chance: Random) -> NodeBox | None:
        """The box with so many variables fixed near x that the rest is linear, as by Berthold and Gleixner.

        Products with a binary variable are exact already. None if there are no others, or if nothing would be left.
        """
        fixed = _cover(self.linearization, chance)
        if not fixed or self.program.integers <= fixed or self.linearization.extended.forms:
            return None
        rounded = x.copy()
        rounded[self.integers] = [np.floor(x[i] + chance.uniform(0.2, 0.8)) for i in self.integers]
        values = list(map(rational, np.clip(rounded, box.low, box.high).tolist()))
        return NodeBox.of(tuple((values[i],) * 2 if i in fixed else ends for i, ends in enumerate(box.ends)))


def _cover(linearization: Linearization, chance: Random) -> set[int]:
    """Variables that leave each monomial at most one factor that is not binary. Greedily, and a little at random."""
    products = [m for m in linearization.monomials if m and m[-1] < linearization.program.size]
    settled = set(linearization.binaries)
    while products := [left for m in products if len(left := tuple(i for i in m if i not in settled)) > 1]:
        counts = Counter(itertools.chain(*products))
        settled.add(max(counts, key=lambda i: counts[i] * chance.uniform(1, 1.5)))
    return settled - linearization.binaries
