"""The steps that every search is made of. Each adds what it finds to the findings."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.verifier import Claim
from ..exact.polynomials import Point, Q, power_of_two, rational, to_float
from ..limits import OutOfTime, available_memory
from ..relaxation.conic import Iterate, Solution, Verdict, to_conic
from ..relaxation.frame import Frame
from ..relaxation.moments import Moments
from ..relaxation.pruning import pruned
from ..relaxation.shape import Shape, Size
from ..relaxation.system import build
from ..rounding.claims import length, to_claim
from ..rounding.faces import Prover, through
from ..rounding.greatest import Relaxation
from .findings import Evidence, Findings, Settings

INTERRUPTED = "the search was interrupted"

# By the number of moments, the share of the allowed error at which the solver stops: where iterations
# are cheap, a few more of them sharpen the candidate.
_STOPS = ((300, 1e-3), (1_000, 0.1), (math.inf, 0.5))
_ROUNDS = 4
_MANY_POINTS = 24  # minimizers; with more they probably form a curve
_LONGEST = 6 * 3600  # seconds: a longer relaxation is only started under an explicit time limit


class Outcome(NamedTuple):
    verdict: Verdict
    value: Q | None = None  # the relaxation's value in the user's units, if the solver came near it
    error: Q = None
    moments: Moments | None = None


@contextmanager
def stoppable(findings: Findings) -> Iterator[None]:
    """Whatever ends a search early, what it has found is kept."""
    try:
        with np.errstate(all="ignore"):
            yield
    except OutOfTime:
        findings.obstacle = "the time ran out"
    except KeyboardInterrupt:
        findings.obstacle = INTERRUPTED
    except MemoryError:
        findings.obstacle = "the memory ran out"
    except (OverflowError, np.linalg.LinAlgError):
        findings.obstacle = "the problem's numbers are beyond the range of floating point"


def refusal(shape: Shape, size: Size, settings: Settings) -> str:
    """Why a relaxation is not even built, or ''."""
    remaining, memory = settings.clock.remaining, available_memory()
    if size.memory > 0.9 * memory:
        need = f"about {size.memory / 1e9:,.1f} GB of memory where there are {memory / 1e9:,.1f} GB"
    elif size.seconds > (_LONGEST if math.isinf(remaining) else 5 * remaining + 5):
        need = f"roughly {size.seconds:,.0f} s" + (" and so a --time-limit" if math.isinf(remaining) else "")
    else:
        return ""
    return f"the relaxation of {shape} has {size}, and would need {need}"


def _evidence(frame: Frame, relaxation: Relaxation, moments: Moments, best: Iterate) -> Evidence:
    def user(own: float) -> float:
        return to_float(frame.user_value(rational(float(own))))

    known = np.isfinite(moments.mean).all()
    candidate = [to_float(c) for c in frame.user_point([rational(c) for c in moments.mean.tolist()])] if known else None
    error = to_float(rational(best.error) * frame.unit)
    plain, penalty = relaxation.conic.f @ best.y, np.linalg.norm(relaxation.conic.N.T @ best.y)
    return Evidence(candidate, moments.rank, moments.flat, user(plain + penalty), user(plain), error)


def relax(frame: Frame, shape: Shape, settings: Settings) -> Relaxation | None:
    """None if the relaxation is unbounded by exact reasoning."""
    settings.clock.say(f"build: {shape}")
    system = build(frame, shape, settings.clock)
    smaller = system if frame.ball and frame.norm_degree == 2 * shape.order else pruned(system)
    return Relaxation(frame, smaller, to_conic(smaller), shape.order, settings.wanted) if smaller else None


def harvest(
    findings: Findings, relaxation: Relaxation, shape: Shape, solution: Solution, settings: Settings
) -> Outcome:
    """Round a solution, and read points from its moments."""
    frame, best, before = relaxation.frame, solution.best, findings.bound
    findings.obstacle = solution.failure and f"the solver failed ({solution.failure})"
    if best is None or solution.verdict is not Verdict.STOPPED:
        settings.clock.check()
        return Outcome(solution.verdict)
    if claim := next(relaxation.claims(solution, settings.clock), None):
        findings.offer(claim)
    settings.clock.say("points: from the moments")
    read = partial(Moments, frame.program, shape, relaxation.system)
    before_best = takewhile(lambda it: it is not best, solution.iterates)
    coarser = [it for it in before_best if it.error > 30 * best.error and len(shape.cliques) == 1]
    moments = read(best.y, read(coarser[-1].y) if coarser else None)
    is_near = best.error < 1e-3 * max(1.0, abs(best.upper))
    evidence, old = _evidence(frame, relaxation, moments, best), findings.evidence
    if findings.bound != before or (
        is_near and (old is None or evidence.value - evidence.error > old.value - old.error)
    ):
        findings.evidence = evidence
    findings.pool.polish(frame, moments.atoms())
    if not is_near:
        return Outcome(Verdict.STOPPED, moments=moments)
    return Outcome(Verdict.STOPPED, frame.user_value(rational(best.upper)), rational(best.error) * frame.unit, moments)


def greatest(findings: Findings, frame: Frame, shape: Shape, settings: Settings, shrink: float = 0.0) -> Outcome:
    """Solve for the greatest bound. With `shrink`, the ball is smaller by that share, to leave room for rounding."""
    findings.order = max(findings.order, shape.order)
    relaxation = relax(frame, shape, settings)
    if relaxation is None:
        return Outcome(Verdict.PRUNED)
    if not any(relaxation.system.free):  # the equalities imply 1 = 0
        return Outcome(Verdict.EMPTY)
    share = next(share for rows, share in _STOPS if len(relaxation.conic.f) <= rows)
    solution = settings.solver(
        replace(relaxation.conic, radius=1 - shrink),
        lambda it: it.error <= share * relaxation.goal(it.lower),
        settings.clock.within(0.9 * settings.clock.remaining),
    )
    return harvest(findings, relaxation, shape, solution, settings)


def at_bound(frame: Frame, shape: Shape, bound: Q, prover: Prover, points: Sequence[Point] = ()) -> Claim | None:
    """A claim for exactly `bound`. `points` are feasible points, in the user's variables, that attain it."""
    prover.clock.say(f"build: {shape}, for a given bound")
    system = pruned(build(frame, shape, prover.clock, frame.own_value(bound)))
    if system and points:
        system = pruned(through(system, [frame.own_point(x) for x in points]))
    if system is None:
        prover.refuted = True
        return None
    claims = [to_claim(frame, face, squares, bound, shape.order) for face, squares in prover.solutions(system)]
    return min(claims, key=length, default=None)


def prove_empty(findings: Findings, frame: Frame, shape: Shape, settings: Settings) -> None:
    """Prove 0 >= 1 on the feasible set."""
    bare = Frame(replace(frame.user, objective={}), frame.x_of_u, frame.u_of_x)
    findings.emptiness = at_bound(bare, shape, fmpq(1), Prover(settings.solver, settings.clock))


def explore(findings: Findings, frame: Frame, moments: Moments | None, settings: Settings) -> None:
    """Local descents: from where the moments point, or without them from all over the frame."""
    settings.clock.say("points: local search")
    pool, size = findings.pool, frame.user.size
    if moments is None:
        starts = [np.zeros(size), *pool.scattered(np.zeros(size), 1.0, 40 if size <= 50 else 2)]
    else:
        scattered = pool.scattered(np.nan_to_num(moments.mean), moments.spread, 12 if size <= 50 else 1)
        starts = [*moments.atoms()[:8], *scattered]
    pool.descend(
        frame,
        (u for u in starts if np.isfinite(u).all()),
        settings.clock,
        2.0 if moments is None or findings.is_closed else 0.3,
    )


def complete_minimizers(findings: Findings, frame: Frame, settings: Settings) -> None:
    """With no flat truncation to list them, look around the minimizers until a round finds no new one."""
    pool, size = findings.pool, frame.user.size
    for _ in range(_ROUNDS if size <= 20 else 0):
        known = np.array([[to_float(c) for c in frame.own_point(point.x)] for point in pool.minimizers()])
        if len(known) > _MANY_POINTS:
            return
        centre, reach = known.mean(axis=0), np.maximum(np.ptp(known, axis=0), np.abs(known).max(axis=0).clip(1))
        mirrored = [x - 2 * (x - o) * flip for x in known[:4] for o in (centre, 0) for flip in (*np.eye(size), 1)]
        pool.descend(frame, [*mirrored, *pool.scattered(centre, reach, 24)], settings.clock, 1.5)
        if len(pool.minimizers()) <= len(known):
            return


def frame_of_moments(frame: Frame, moments: Moments | None) -> Frame | None:
    """A frame in which these moments would be near 1, if that is much unlike this one."""
    if moments is None:
        return None
    bits = np.log2(np.clip(moments.reach(), 2.0**-20, 2.0**40))
    if np.abs(bits).max() < 1.2:
        return None
    return frame.moved([fmpq(0)] * len(bits), [power_of_two(b) for b in bits.tolist()])
