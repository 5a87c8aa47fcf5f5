"""The entry to this package: the methods that look for a proof of one target."""

from contextlib import suppress

from ..certificate.contents import UnverifiedCertificate
from ..limits import Clock, OutOfTime
from ..solvers.conic import Solver
from .leaves import Leaves
from .plan import Plan
from .points import CandidatePoints
from .start import start_of
from .target import Target
from .termwise import by_terms
from .writing import certificate_of

EFFORTS = range(4)  # 0 solves only small linear programs; each further level allows larger programs and more cases
_TERMWISE_EFFORT = 2  # for the proof of each term's bound


class AlgebraicProver:
    """Each method returns a certificate that the caller must verify, or None if it fails or its time runs out.

    Keep one prover for all tries at a target: it remembers what has failed, and the points that were found.
    """

    def __init__(self, target: Target, solver: Solver) -> None:
        self.target = target
        self.points = CandidatePoints(target)
        self._leaves = Leaves(solver, Clock())

    def _plan(self, effort: int, clock: Clock) -> Plan:
        self._leaves.clock = clock
        return Plan(self._leaves, effort)

    def by_cases(self, effort: int, clock: Clock) -> UnverifiedCertificate | None:
        """Prove the target by case analysis, at one of the `EFFORTS`."""
        if self.target.is_small:
            with suppress(OutOfTime, RecursionError):
                start = start_of(self.target)
                if proof := self._plan(effort, clock).start(start.case):
                    return certificate_of(self.target.program, self.target.bound, proof, start.givens, start.denial)
        return None

    def term_by_term(self, clock: Clock) -> UnverifiedCertificate | None:
        """Prove a target that is a sum of quotients or roots, by a polynomial bound on each term."""
        if self.target.is_small:
            with suppress(OutOfTime, RecursionError):
                start = start_of(self.target)
                if proof := by_terms(start.case, self.points, self._plan(_TERMWISE_EFFORT, clock).refute, clock):
                    return certificate_of(self.target.program, self.target.bound, proof, start.givens, start.denial)
        return None

    def contradictory_hypotheses(self, effort: int, clock: Clock) -> UnverifiedCertificate | None:
        """Prove that the program's set is empty, without the help of the denial."""
        if self.target.is_small:
            with suppress(OutOfTime, RecursionError):
                start = start_of(self.target)
                if proof := self._plan(effort, clock).start(start.hypotheses):
                    return certificate_of(self.target.program, None, proof, start.givens, None)
        return None
