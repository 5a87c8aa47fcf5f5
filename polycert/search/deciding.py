"""From a claim to its verdict: look for a counterexample, and for a proof with more and more effort."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .. import __version__
from ..certificate.contents import CertificateError, UnverifiedCertificate
from ..certificate.writer import to_data
from ..exact.polynomials import fraction, rational
from ..inequalities.points import RationalPoint
from ..inequalities.prover import AlgebraicProver
from ..inequalities.target import Target
from ..limits import Clock, OutOfTime
from ..problem.claims import DIGITS, Claim, denial_of
from ..results.certificate import Certificate
from ..results.verdict import Verdict
from ..solvers.choice import solver_named
from .driver import search
from .task import Options

PATIENCE = 45.0  # seconds, if no time limit is given
_SHARES = (0.15, 0.25, 0.55, 0.7)  # of the time that is left, for each level of effort
_IDENTITY_SECONDS = 3.0  # for one identity in place of a proof by cases, whose multipliers a program can then read
_BRIEF, _BRIEF_SECONDS = 4, 3.0  # steps, and the time for them, before a constant is enclosed more narrowly
_METHODS = "products of the hypotheses, AM-GM, orderings, sums of squares, and a search for the minimum"


Named = dict[str, Fraction]


def _target_of(claim: Claim) -> Target:
    program = claim.instance.program
    enclosures = {program.variables.index(name): ends for name, ends in claim.enclosures.items()}
    return Target(program, claim.bound if claim.is_bound else None, frozenset(claim.denied), enclosures)


@dataclass
class _Search:
    conjecture: Claim
    options: Options
    clock: Clock
    refusal: str = ""

    def __post_init__(self) -> None:
        self.prover = AlgebraicProver(_target_of(self.conjecture), solver_named(self.options.solver))
        self.points = self.prover.points

    def _named(self, x: RationalPoint) -> Named:
        return dict(zip(self.conjecture.names, map(fraction, x), strict=False))

    def _refuting(self, candidates: Iterable[RationalPoint]) -> Named | None:
        denial = denial_of(self.conjecture.written)
        return next((point for point in map(self._named, candidates) if self.conjecture.admits(point, denial)), None)

    def _is_feasible(self) -> bool:
        """Whether a point is known to meet the hypotheses."""
        claim = self.conjecture
        return any(claim.admits(self._named(x), claim.written) for x in self.points.under_hypotheses())

    def _equality_cases(self) -> list[Named]:
        claim = self.conjecture
        if not (claim.is_bound and claim.names):
            return []
        equality = ("compare", "==", *claim.written[2:])
        return list(map(self._named, self.points.equality_cases(lambda x: claim.admits(self._named(x), equality))))

    def _certified(self, claim: UnverifiedCertificate) -> Certificate | None:
        self.clock.say("verify: the certificate")
        try:
            about = {"polycert": __version__, "claim": self.conjecture.to_data()}
            certificate = Certificate(to_data(claim) | {"about": about})
        except CertificateError as error:
            self.refusal = str(error)
            return None
        return certificate.proving(self.conjecture)

    def by_plan(self, effort: int, is_vacuous: bool = False, is_termwise: bool = False) -> Certificate | None:
        clock = self.clock.within(_SHARES[effort] * self.clock.remaining)
        if is_termwise:
            found = self.prover.term_by_term(clock)
        elif is_vacuous:
            found = self.prover.contradictory_hypotheses(effort, clock)
        else:
            found = self.prover.by_cases(effort, clock)
        return self._certified(found) if found else None

    def by_climbing(self, count: int, share: float) -> Named | None:
        self.clock.say("points: looking for a counterexample")
        return self._refuting(self.points.by_local_search(count, self.clock.within(share * self.clock.remaining)))

    def by_minimizing(self, share: float) -> Certificate | Named | None:
        """As `solve` would, which suits claims with room to spare and claims in many variables."""
        conjecture, seconds = self.conjecture, share * self.clock.remaining
        wanted = fraction(conjecture.bound) if conjecture.is_bound else None
        instance = replace(conjecture.instance, has_objective=conjecture.is_bound)
        result = search(instance, replace(self.options, wanted=wanted, time_limit=seconds), self.clock, False)
        if result.certificate and conjecture.is_proved_by(result.certificate.claim):
            return self._certified(result.certificate.claim)
        exact = result.counterexample or (result.certificate and result.certificate.witness) or {}
        near = self.points.around(result.best_point) if result.best_point else ()
        found = [list(map(rational, exact.values()))[: self.points.size]] if exact else []
        return self._refuting(itertools.chain(near, found))

    def steps(self) -> Iterator[Any]:
        yield lambda: self._refuting(self.points.simple())
        if self.options.order is None:
            yield partial(self.by_plan, 0)
            yield partial(self.by_climbing, 6, 0.1)
            has_roots = any(definition.root for definition in self.conjecture.instance.program.lifting)
            steps = [partial(self.by_plan, 1), partial(self.by_plan, 2, is_termwise=True)]
            yield from steps[:: -1 if has_roots else 1]
            yield partial(self.by_climbing, 40, 0.1)
            yield partial(self.by_plan, 2)
            yield partial(self.by_minimizing, 0.25)
            yield partial(self.by_plan, 3)
        yield partial(self.by_minimizing, 0.9)

    def _proved(self, certificate: Certificate) -> Verdict:
        conjecture = self.conjecture
        equal = self._equality_cases()
        if conjecture.is_bound and certificate.proves_empty:
            return Verdict.proved(conjecture, certificate, is_vacuous=True)
        if not equal and not self._is_feasible():
            self.clock = self.clock.within(8.0)
            self.by_climbing(4, 0.2)
            equal = self._equality_cases()
            for effort in () if equal or self._is_feasible() else (0, 1):
                if empty := self.by_plan(effort, is_vacuous=True):
                    return Verdict.proved(conjecture, empty, is_vacuous=True)
        return Verdict.proved(conjecture, certificate, equal)

    def verdict(self, most_steps: int | None) -> Verdict:
        ending = "The time ran out"
        try:
            for step in itertools.islice(self.steps(), most_steps):
                if found := step():
                    is_proof = isinstance(found, Certificate)
                    return self._proved(found) if is_proof else Verdict.refuted(self.conjecture, found)
                if found == {}:
                    return Verdict.refuted(self.conjecture, {})
                self.clock.check()
            ending = "Nothing more is left to try"
        except KeyboardInterrupt:
            ending = "The search was interrupted"
        except (OutOfTime, MemoryError) as error:
            ending = "The memory ran out" if isinstance(error, MemoryError) else ending
        tried = _METHODS if self.options.order is None else f"the relaxation of order {self.options.order}"
        message = f"No proof and no rational counterexample was found. Tried: {tried}. {ending}."
        message += f" The verifier refused one proof: {self.refusal}." if self.refusal else ""
        return Verdict.open(self.conjecture, message)


def _as_identity(verdict: Verdict, options: Options, clock: Clock) -> Verdict:
    """With a certificate of version 1, if the claim is polynomial and one is found soon."""
    conjecture, program = verdict.conjecture, verdict.conjecture.instance.program
    if not conjecture.is_bound or program.lifting or program.strict or program.integers:
        return verdict
    if verdict.certificate is None or verdict.certificate.version == 1:
        return verdict
    found = _Search(conjecture, replace(options, format=1), clock.within(_IDENTITY_SECONDS)).by_minimizing(1.0)
    return replace(verdict, certificate=found) if isinstance(found, Certificate) else verdict


def decide(
    claim: Any, given: Any, integers: Any, options: Options, clock: Clock, prefers_identity: bool = False
) -> Verdict:
    """A constant such as pi is enclosed more and more narrowly."""
    clock = clock.within(options.time_limit or PATIENCE)
    for digits in DIGITS:
        conjecture = Claim(claim, given, integers, digits)
        is_last = not conjecture.constants or digits == DIGITS[-1]
        with np.errstate(all="ignore"):
            own = clock if is_last else clock.within(_BRIEF_SECONDS)
            verdict = _Search(conjecture, options, own).verdict(None if is_last else _BRIEF)
        if is_last or verdict.status != "open":
            break
    return _as_identity(verdict, options, clock) if prefers_identity else verdict
