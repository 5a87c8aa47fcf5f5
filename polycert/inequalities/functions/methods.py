"""The three ways to refute a case with exp, log, sin, cos or atan."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from flint import fmpq

from ...exact.rings import variables
from ...limits import Clock, TooMuchWork
from ...tolerances import inequalities as tol
from ..case import Case, Refute
from ..floats import relative
from ..points import CandidatePoints
from ..refutation import Inequality, Refutation, lemma
from ..start import Start
from .angles import Angles, in_basis
from .cells import by_cells
from .elimination import Elimination
from .variables import LiftedVariables

_STEPS = 60  # of one elimination in several variables
_BATCH = 100  # of samples
_RIGHT_ANGLES = (0, 1, 2, 4)  # the multiples of pi/2 that are tried as the ends of an angle's range


def in_one_variable(start: Start, gives_up_at: Callable[[fmpq], bool], clock: Clock) -> Refutation | None:
    """By Taylor polynomials, on cells. `gives_up_at` is asked at each place where a cell is split."""
    return by_cells(LiftedVariables(start), start.case(), 0, gives_up_at, clock)


def _samples(lifted: LiftedVariables, points: CandidatePoints) -> np.ndarray:
    """Points under the hypotheses, with the values of all variables."""
    seeds = lifted.margins.floats([*points.under_hypotheses(), [fmpq(1)] * points.size])
    return lifted.moderate(lifted.margins.completed(lifted.margins.sample(seeds, _BATCH)))


class _InSeveral(Elimination):
    """What is left without the functions goes to the algebraic methods."""

    def __init__(self, lifted: LiftedVariables, case: Case, samples: np.ndarray, algebraic: Refute, clock: Clock):
        super().__init__(lifted, replace(case, signs={}), samples, _STEPS, clock)
        self.algebraic = algebraic

    def is_basic(self, i: int) -> bool:
        return not self.lifted.heights[i]

    def refute_basic(self, goal: Inequality) -> Refutation | None:
        case = _about(self.case, self.lifted, set(range(self.lifted.margins.size)) | variables(goal.poly))
        return self.algebraic(replace(case, goals=(goal,), signs={}))


def _about(case: Case, lifted: LiftedVariables, held: set[int]) -> Case:
    """With only these variables, and the arguments of those that a polynomial defines."""
    for i, definition in reversed(lifted.definitions.items()):
        if i in held and i not in lifted.of("exp", "log", "sin", "cos", "atan"):
            held = held.union(*(m for p in definition.arguments for m in p))
    return case.within(held)


def in_several_variables(start: Start, points: CandidatePoints, algebraic: Refute, clock: Clock) -> Refutation | None:
    """By estimates that hold all over the set, such as tangents. Each function in turn serves as the reference."""
    lifted, case = LiftedVariables(start), start.case()
    samples = _samples(lifted, points)
    if not len(samples):
        return None
    for last in [set(), *({i} for i in lifted.of("exp", "log"))]:
        elimination = _InSeveral(lifted, case, samples, algebraic, clock)
        elimination.last |= last
        with suppress(TooMuchWork):
            if proof := elimination.refute_any(list(case.goals)):
                return proof
    return None


def _range_of(x: int, case: Case, lifted: LiftedVariables, samples: np.ndarray, algebraic: Refute) -> Case:
    """The case about x alone, with the multiples of pi/2 that the linear constraints keep it between."""
    linear = replace(case.within(set(range(lifted.margins.size)) | set(lifted.of("pi"))), pieces=())
    alone = case.within({i for i, stated in lifted.stated.items() if stated <= {x}})
    for pi, side in itertools.product(lifted.of("pi"), (1, -1)):
        distances = (k * case.ring.gen(pi) / 2 - side * case.ring.gen(x) for k in _RIGHT_ANGLES)
        distance = next((p for p in distances if (relative(p, samples) > -tol.ROUNDING).all()), None)
        if distance is not None and not alone.stating(distance):
            found = (lemma(distance, is_strict, lambda g: algebraic(linear.aiming(g))) for is_strict in (True, False))
            alone = alone.knowing(*itertools.islice(filter(None, found), 1))
    return alone


def _signs(
    case: Case, lifted: LiftedVariables, samples: np.ndarray, algebraic: Refute, clock: Clock
) -> Iterator[Inequality]:
    """Of the sines and cosines of one variable that have one sign, such as sin(A) > 0 in a triangle."""
    for t, side in itertools.product(lifted.of("sin", "cos"), (1, -1)):
        wave = side * case.ring.gen(t)
        if len(lifted.stated[t]) == 1 and (side * samples[:, t] >= 0).all():
            [x] = lifted.stated[t]
            refute = partial(_on_cells, _range_of(x, case, lifted, samples, algebraic), lifted, x, clock)
            yield from itertools.islice(filter(None, (lemma(wave, strict, refute) for strict in (True, False))), 1)


def _on_cells(case: Case, lifted: LiftedVariables, x: int, clock: Clock, goal: Inequality) -> Refutation | None:
    splits = itertools.count()
    return by_cells(lifted, case.aiming(goal), x, lambda _: next(splits) > _STEPS / 4, clock)


def by_identities(
    start: Start, angles: Angles, points: CandidatePoints, algebraic: Refute, clock: Clock
) -> Refutation | None:
    """By the addition formulas: first for all angles, and then with the signs that the hypotheses give."""
    lifted, whole = LiftedVariables(start), start.case()
    waves = set(lifted.of("sin", "cos"))

    def attempt(signs: list[Inequality]) -> Refutation | None:
        case = in_basis(whole.knowing(*signs), angles, lifted)
        held = variables(*(goal.poly for goal in case.goals)) | waves | {piece.variable for piece in case.pieces}
        return algebraic(_about(case, lifted, held))

    if proof := attempt([]):
        return proof
    samples = _samples(lifted, points)
    signs = list(_signs(whole, lifted, samples, algebraic, clock)) if len(samples) else []
    return attempt(signs) if signs else None
