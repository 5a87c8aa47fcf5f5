"""From a claim to its verdict: the goal that a claim sets the search, and what is said of the outcome."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq

from ..exact.polynomials import fraction
from ..inequalities.target import Target
from ..limits import Cause, Clock, Failure
from ..problem.claims import DIGITS, EXACT, Claim
from ..results.advice import why_open
from ..results.certificate import Certificate
from ..results.verdict import Verdict
from ..solvers.conic import Solver
from .algebra import SHARES, as_stated, find_counterexample
from .conclusion import verified
from .goals import ReachBound
from .knowledge import Findings, Knowledge, Step
from .loop import run, run_steps
from .methods import METHODS
from .task import Options, Task

DEFAULT_TIME_LIMIT = 45.0
_IDENTITY_SECONDS = 3.0  # for one identity in place of a proof by cases, whose multipliers a program can then read
_BRIEF_STEPS = 4  # before a constant such as pi is enclosed more narrowly
_BRIEF_SECONDS = 3.0
_VACUITY_SECONDS = 8.0  # of which the search for a contradiction among the hypotheses takes its shares


class DecideClaim(ReachBound):
    """The goal of `prove`. The program only suggests counterexamples, and the claim as it was written judges them.

    For `a >= b` the program minimizes a - b. For any other claim it holds the denial, and is to be proved empty.
    """

    description = "prove or refute the claim"
    is_claim = True

    def __init__(self, claim: Claim, solver: Solver, most_steps: int | None = None) -> None:
        program = claim.instance.program
        enclosures = {program.variables.index(name): ends for name, ends in claim.enclosures.items()}
        bound = claim.bound if claim.is_bound else None
        super().__init__(claim.instance, solver, bound)
        self.target = Target(program, bound, frozenset(claim.denied), enclosures)
        self.claim = claim
        self.most_steps = most_steps
        self.points = self.prover(bound).points

    def is_settled(self, known: Knowledge) -> bool:
        """A point of the program may be no counterexample, if it is irrational or has a wrong value for pi."""
        if super().is_settled(known):
            return True
        return known.is_closed if self.bound is None else any(self._exact_points_below(known))

    def is_met(self, known: Knowledge) -> bool:
        is_over = self.most_steps is not None and len(known.tried) >= self.most_steps
        return is_over or self.is_proved(known) or known.counterexample is not None

    def named(self, x: list[fmpq]) -> dict[str, Fraction]:
        return dict(zip(self.claim.names, map(fraction, x), strict=False))

    def is_counterexample(self, x: list[fmpq], aim: fmpq | None) -> bool:
        return self.claim.fails_at(self.named(x))

    def _candidates(self, known: Knowledge) -> Iterable[list[fmpq]]:
        """The simplest points first."""
        return itertools.chain(self._simple_points_nearby(known), self._exact_points_below(known))

    def equality_cases(self) -> list[dict[str, Fraction]]:
        claim = self.claim
        if not (claim.is_bound and claim.names):
            return []
        return list(map(self.named, self.points.equality_cases(lambda x: claim.is_tight_at(self.named(x)))))

    def has_example(self) -> bool:
        """Whether a point is known that meets the hypotheses of the claim, which is true."""
        return any(self.claim.holds_at(self.named(x)) for x in self.points.under_hypotheses())


def _task(claim: Claim, options: Options, clock: Clock, most_steps: int | None = None) -> tuple[Task, DecideClaim]:
    task = options.task(claim.instance, clock)
    goal = DecideClaim(claim, task.solver, most_steps)
    return replace(task, goal=goal), goal


def _search(task: Task, goal: DecideClaim) -> tuple[Certificate | None, Knowledge, Failure | None]:
    """The verified proof if there is one, what is known, and the verifier's reason if it has refused a proof."""
    known = run(task, METHODS)
    refusal = None
    while goal.is_proved(known):
        checked = _checked(task, goal, known)
        if isinstance(checked, Certificate):
            return checked, known, refusal
        refusal = checked
        known = run(task, METHODS, replace(known, bounds=(), emptiness=None))
    return None, known, refusal


def _checked(task: Task, goal: DecideClaim, known: Knowledge) -> Certificate | Failure | None:
    checked = verified(task, known, {"claim": goal.claim.to_data()})
    if isinstance(checked, Certificate) and not goal.claim.is_proved_by(checked.claim):
        return Failure(Cause.REFUSED, "it is about another claim")
    return checked.proving(goal.claim) if isinstance(checked, Certificate) else checked


def _refute_hypotheses(task: Task, known: Knowledge, goal: DecideClaim, effort: int) -> Findings:
    if not (goal.has_example() or goal.equality_cases()):
        yield from as_stated(goal.prover(goal.bound).contradictory_hypotheses(effort, task.clock))


def _proved(task: Task, goal: DecideClaim, certificate: Certificate) -> Verdict:
    """With its equality cases, or else with the warning that it is true only because no point meets its hypotheses."""
    claim = goal.claim
    if claim.is_bound and certificate.proves_empty:
        return Verdict.proved(claim, certificate, is_vacuous=True)
    equal = goal.equality_cases()
    if equal or goal.has_example():
        return Verdict.proved(claim, certificate, equal)
    steps = [Step(find_counterexample, (goal.bound, 4), share=0.2)]
    steps += [Step(_refute_hypotheses, (goal, effort), share=SHARES[effort]) for effort in (0, 1)]
    known = run_steps(
        replace(task, clock=task.clock.within(_VACUITY_SECONDS)), "test whether the hypotheses can hold", steps
    )
    if known.emptiness and isinstance(empty := _checked(task, goal, known), Certificate):
        return Verdict.proved(claim, empty, is_vacuous=True)
    return Verdict.proved(claim, certificate, goal.equality_cases())


def _verdict(task: Task, goal: DecideClaim) -> Verdict:
    certificate, known, refusal = _search(task, goal)
    if certificate:
        return _proved(task, goal, certificate)
    if known.counterexample:
        return Verdict.refuted(goal.claim, goal.named(known.counterexample.x))
    return Verdict.open(goal.claim, why_open(known.tried, known.failure, refusal))


def _as_identity(verdict: Verdict, claim: Claim, options: Options, clock: Clock) -> Verdict:
    """With a certificate of version 1, if the claim is polynomial and one is found soon."""
    program = claim.instance.program
    if not claim.is_bound or program.lifting or program.strict or program.integers:
        return verdict
    if verdict.certificate is None or verdict.certificate.version == 1:
        return verdict
    identity, *_ = _search(*_task(claim, replace(options, format=1), clock.within(_IDENTITY_SECONDS)))
    return replace(verdict, certificate=identity) if identity else verdict


def _readings(text: object, given: object, integers: object, may_lift: bool) -> Iterator[tuple[Claim, bool]]:
    """The claim in each form that is tried, with whether its search is to be brief.

    A constant such as pi is enclosed ever more narrowly, as long as the claim stays algebraic that way.
    """
    first = Claim(text, given, integers)
    if not first.constants:
        yield first, False
    elif first.instance.program.graphs:
        yield Claim(text, given, integers, EXACT), False
    else:
        yield first, True
        yield Claim(text, given, integers, DIGITS[1]), True
        if may_lift:
            yield Claim(text, given, integers, EXACT), True
        yield Claim(text, given, integers, DIGITS[2]), False


def decide(
    text: object, given: object, integers: object, options: Options, clock: Clock, prefers_identity: bool = False
) -> Verdict:
    """Prove or refute a claim.

    A claim may have several readings as a program, which are tried in turn until one settles it. A brief reading gets
    only a few seconds. The proof is then shortened in the time that is left.
    """
    clock = clock.within(options.time_limit or DEFAULT_TIME_LIMIT)
    for claim, is_brief in _readings(text, given, integers, options.format > 2 and not options.order):
        if is_brief:
            most_steps = None if options.order or claim.digits == EXACT else _BRIEF_STEPS
            task, goal = _task(claim, options, clock.within(_BRIEF_SECONDS), most_steps)
        else:
            task, goal = _task(claim, options, clock)
        with np.errstate(all="ignore"):
            verdict = _verdict(task, goal)
        if verdict.status != "open" or clock.remaining <= 0:
            break
    verdict = _as_identity(verdict, claim, options, clock) if prefers_identity else verdict
    return replace(verdict, certificate=verdict.certificate and verdict.certificate.shortened(clock.remaining))
