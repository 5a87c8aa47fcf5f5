"""Settling a problem in one variable: its minimum with a proof, or that it is empty or unbounded.

This is a cylindrical decomposition (Collins) in one dimension, built lazily. The line is split into cells until one
constraint is refuted on each, or all hold there and the objective is monotone. The lowest end of the feasible cells
gives the minimum. A second decomposition, with objective < bound as one more constraint, refutes every cell, and so is
the proof. All signs are exact, so a bound that is attained, also at an irrational point, is as easy as any other.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Budget
from ...certificate.contents import CertificateError, Leaf, UnverifiedCertificate
from ...certificate.lifting import lifted
from ...certificate.verifier import check
from ...exact.polynomials import degree, fractions, power_below, short_below
from ...limits import Clock, TooMuchWork
from ...model.program import Program, in_fractions
from ...points.pool import FeasiblePoint
from ...reductions.proof_tree import by_contradiction, certificate_by_cases
from ...reductions.scaling import Scaling
from ...reductions.weakening import stated
from ...tolerances.branching import INFIMUM_SHARE, SAME_POINT, TIE_SHARE
from ...tolerances.results import allowed_gap
from .cells import EQUATIONS
from .curve import Curve
from .decomposition import Decomposition
from .minimizers import CurvePoint, UnboundedEnd, lowest_point
from .roots import simplest

_MOST_LIFTED = 30  # the proof has a lemma for each of them on each cell
_ROUNDS = 8  # two or three, unless the objective falls again after it had seemed to reach its infimum
_EXACT_BITS = 100  # of a best value that is tried as the bound
_CHECKED_DEGREE = 60  # beyond it, a proof may exceed the verifier's limits, and is tried before the search relies on it


def applies(program: Program) -> bool:
    """Whether there is one variable beside the lifted ones, and no reduction has left out one of their equalities."""
    if program.own_size != 1 or len(program.lifting) > _MOST_LIFTED:
        return False
    needed = lifted(list(map(in_fractions, program.lifting)), 1, Budget()).equalities
    present = list(map(fractions, program.equalities))
    return all(h in present for h in needed) and all(d.function in EQUATIONS for d in program.lifting)


def settle(
    program: Program, wanted: fmpq | None, objective_scale: fmpq, clock: Clock
) -> Iterator[FeasiblePoint | UnboundedEnd | UnverifiedCertificate]:
    """Yield the minimizers and then a certificate that closes the gap, or one of emptiness, or an unbounded end.

    With a `wanted` bound, yield its certificate if it holds, and else the lowest points, which refute it. Raises
    TooMuchWork where the lifted variables cannot be eliminated (see `Cell._by_norm`), or the degree grows too high.
    """
    clock.say("roots: isolating")
    curve = Curve(program)
    bound = wanted
    for _ in range(_ROUNDS):
        decomposition = Decomposition(curve, bound, clock)
        if not decomposition.feasible:
            tree = decomposition.tree if bound is None else by_contradiction(program, bound, decomposition.tree)
            yield _within_limits(certificate_by_cases(program, bound, tree), program)
            return
        lowest = [lowest_point(cell, objective_scale) for cell in decomposition.feasible]
        if unbounded := next((end for end in lowest if isinstance(end, UnboundedEnd)), None):
            yield unbounded
            yield from _counterexample(program, unbounded, objective_scale, wanted)
            return
        points = [point for point in lowest if isinstance(point, CurvePoint)]
        minimizers = _minimizers(points, objective_scale)
        for point in minimizers if degree(program.objective) else minimizers[:1]:
            yield _feasible_point(program, point, objective_scale, wanted)
        if wanted is not None:
            return
        bound = _next_bound(min(points, key=lambda point: point.value), bound, objective_scale)


def _counterexample(
    program: Program, end: UnboundedEnd, objective_scale: fmpq, wanted: fmpq | None
) -> list[FeasiblePoint]:
    below = [point for point in end.descent if wanted is not None and point.value < wanted]
    return [_feasible_point(program, point, objective_scale, wanted) for point in below[:1]]


def _within_limits(certificate: UnverifiedCertificate, program: Program) -> UnverifiedCertificate:
    blocks = (block for case in certificate.cases if isinstance(case, Leaf) for block in case.sos)
    if any(len(block.constraints) > _CHECKED_DEGREE for block in blocks):
        try:
            check(stated(certificate, program, 2))
        except CertificateError as error:
            raise TooMuchWork(str(error)) from None
    return certificate


def _minimizers(points: list[CurvePoint], objective_scale: fmpq) -> list[CurvePoint]:
    """Those that tie with the best, the simplest first. Around one point, only the simplest exact one counts."""
    least = min(point.value for point in points)
    gap = allowed_gap(least, objective_scale)
    kept: list[CurvePoint] = []
    for point in sorted(points, key=lambda point: (point.is_rounded, point.x[0].height_bits())):
        is_new = all(abs(point.x[0] - other.x[0]) > SAME_POINT * (abs(other.x[0]) or 1) for other in kept)
        if is_new and point.value <= least + INFIMUM_SHARE * gap:
            kept.append(point)
    least = min(point.value for point in kept)
    return [point for point in kept if point.value <= least + TIE_SHARE * gap]


def _next_bound(best: CurvePoint, refuted: fmpq | None, objective_scale: fmpq) -> fmpq:
    """The infimum itself if it seems to be a simple rational, and else a short decimal just below the best value."""
    least = best.value
    gap = allowed_gap(least, objective_scale)
    guess = simplest(least - 4 * INFIMUM_SHARE * gap, least + INFIMUM_SHARE * gap)
    candidates = [least] if best.is_attained and least.height_bits() <= _EXACT_BITS else []
    if guess.q**2 * gap <= 1:  # every number has a neighbour with a longer denominator (Dirichlet)
        candidates.insert(0, guess)
    for bound in candidates:
        if refuted is None or bound < refuted:
            return bound
    return short_below(least - gap / 100, gap / 10)


def _feasible_point(program: Program, point: CurvePoint, objective_scale: fmpq, wanted: fmpq | None) -> FeasiblePoint:
    """At the origin of its own scaling, so that it stays exact however narrow the feasible set is.

    A point is later simplified within a share of its scale, which must not cost a narrow counterexample its margin.
    """
    zoom = fmpq(1)
    if wanted is not None and 0 < wanted - point.value < allowed_gap(point.value, objective_scale):
        zoom = (wanted - point.value) / max(1, abs(wanted))
    scale = [power_below(zoom * (abs(c) or 1)) for c in point.x]
    scaling = replace(Scaling.identity(program).moved(point.x, scale), objective_scale=objective_scale)
    return FeasiblePoint(scaling, np.zeros(program.size), point.x, point.value)
