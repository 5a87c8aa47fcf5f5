"""Ways to get a bound out of one relaxation. The search walks STRATEGIES."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..exact.polynomials import Point, Q, fractions, minus
from ..relaxation.conic import Verdict
from ..relaxation.frame import Frame
from ..relaxation.shape import Shape
from ..relaxation.tolerances import allowed_gap
from ..rounding.faces import Prover
from ..rounding.greatest import short_below
from ..rounding.weakening import tightened
from .attempts import at_bound, explore, frame_of_moments, greatest, prove_empty
from .state import State


def _solve(state: State, shape: Shape, frame: Frame | None) -> None:
    findings = state.findings
    if (
        frame is None
        or shape.denominator
        or state.verdicts.get(shape) is Verdict.PRUNED
        or not state.is_new(shape, frame)
    ):
        return
    before, outcome = findings.bound, greatest(findings, frame, shape, state.settings)
    state.proved_by = state.proved_by if findings.bound == before else shape
    state.moments[shape] = frame, outcome.moments
    if outcome.value is not None or outcome.verdict is not Verdict.STOPPED or shape not in state.verdicts:
        state.verdicts[shape] = outcome.verdict
    if outcome.value is not None:
        state.ceilings[shape] = min(
            outcome.value + 3 * outcome.error, state.ceilings.get(shape, outcome.value + 3 * outcome.error)
        )
        state.values[shape] = outcome.value - 3 * outcome.error
    if outcome.moments and findings.is_closed:
        state.is_complete = outcome.moments.flat and outcome.moments.rank <= len(findings.pool.minimizers())
    if outcome.verdict is Verdict.EMPTY and not findings.pool.best:
        prove_empty(findings, frame, shape, state.settings)
    elif outcome.moments and not state.is_complete and (state.is_settled or state.is_new("explore", shape)):
        explore(findings, frame, outcome.moments, state.settings)


def greatest_bound(state: State, shape: Shape, kind: str = "natural") -> None:
    _solve(state, shape, state.frame(kind))


def _rescaled(state: State, shape: Shape) -> None:
    """Solve again in the frame that the last moments suggest."""
    for _ in range(2):
        if shape in state.moments and not state.is_settled:
            _solve(state, shape, frame_of_moments(*state.moments[shape]))


def _prove(
    state: State, shape: Shape, frame: Frame | None, bound: Q, precise: bool, points: list[Point] | None = None
) -> None:
    findings = state.findings
    if (
        frame is None
        or (findings.claims and bound <= findings.bound)
        or (shape in state.ceilings and bound > state.ceilings[shape])
    ):
        return
    if state.is_new(shape, frame, bound, precise):
        findings.order = max(findings.order, shape.order)
        prover = Prover(None if precise else state.settings.solver, state.settings.clock)
        if claim := at_bound(frame, shape, bound, prover, points or ()):
            findings.offer(claim)
            state.proved_by = shape
        elif prover.refuted and points is None and not shape.denominator:  # a large one can hide from the solver
            state.ceilings[shape] = bound - allowed_gap(bound, frame.objective_scale)
            state.values.pop(shape, None)


def given_bound(state: State, shape: Shape, kind: str = "natural", precise: bool = False) -> None:
    """Prove the bound that is wanted, or one just below the best point or the relaxation's value."""
    frame, best, bound = state.frame(kind), state.findings.pool.best, state.settings.wanted
    if bound is None:
        aim = state.values.get(shape) if state.falls_short(shape) or not best else best.value
        if aim is None:
            return
        gap = best.gap if best and aim == best.value else allowed_gap(aim)
        bound = short_below(aim - gap * 6 / 10, gap / 5)
    _prove(state, shape, frame, bound, precise)


def exact_optimum(state: State, shape: Shape, precise: bool = False) -> None:
    """Prove the value at simple minimizers. Every square must vanish there, which gives the face."""
    optimum = state.simple_optimum()
    if optimum is None or state.settings.wanted not in (None, optimum[0]):
        return
    for frame in map(state.frame, ["local"] if precise else ["natural", "aligned", "lower", "local"]):
        _prove(state, shape, frame, optimum[0], precise, optimum[1])


def _on_a_cone(state: State, shape: Shape) -> None:
    """Prove a simple optimum on the larger set where g >= c > 0 is loosened to g >= 0."""
    findings, optimum = state.findings, state.simple_optimum()
    program = findings.program
    loose = tuple(minus(g, min(g.get((), 0), 0)) for g in program.inequalities)
    if optimum is None or loose == program.inequalities or shape.denominator or shape.products > 1:
        return
    frame, prover = (
        Frame.identity(replace(program, inequalities=loose)),
        Prover(state.settings.solver, state.settings.clock),
    )
    if claim := at_bound(frame, replace(shape, products=0), optimum[0], prover, optimum[1]):
        findings.offer(tightened(claim, list(map(fractions, program.inequalities))))
        state.proved_by = shape


def _any_bound(state: State, shape: Shape) -> None:
    """Where nothing better is known, a loose bound is still worth having."""
    best = state.findings.pool.best
    if best is None or state.settings.wanted is not None:
        return
    for share in (10**2, 10**4, 10**6, 10**8):
        slack = allowed_gap(best.value) * share
        bound = short_below(best.value - slack, slack / 2)
        _prove(state, shape, state.frame("aligned") or state.natural, bound, False)


def _emptiness(state: State, shape: Shape) -> None:
    if not shape.denominator and not any(point.exact for point in state.findings.pool.points[:2]):
        prove_empty(state.findings, state.natural, shape, state.settings)


class Strategy(NamedTuple):
    run: Callable[[State, Shape], None]
    rank: float  # times the cost of one solve: the place in the queue
    is_precise: bool = False


STRATEGIES = [
    Strategy(greatest_bound, 1.0),
    Strategy(partial(greatest_bound, kind="local"), 1.1),
    Strategy(partial(greatest_bound, kind="aligned"), 1.2),
    Strategy(partial(greatest_bound, kind="lower"), 1.25),
    Strategy(_emptiness, 1.3),
    Strategy(exact_optimum, 1.4),
    Strategy(partial(given_bound, kind="local"), 1.5),
    Strategy(given_bound, 2.0),
    Strategy(partial(given_bound, kind="aligned"), 2.1),
    Strategy(partial(given_bound, kind="close"), 2.5),
    Strategy(partial(greatest_bound, kind="upper"), 2.6),
    Strategy(partial(given_bound, kind="lower"), 2.7),
    Strategy(partial(given_bound, kind="closer"), 2.8),
    Strategy(partial(greatest_bound, kind="close"), 2.85),
    Strategy(_on_a_cone, 2.9),
    Strategy(_rescaled, 3.0),
    Strategy(partial(given_bound, kind="local", precise=True), 1.5, is_precise=True),
    Strategy(partial(exact_optimum, precise=True), 3.0, is_precise=True),
    Strategy(_any_bound, 30.0),
]
