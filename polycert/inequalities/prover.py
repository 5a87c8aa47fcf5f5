"""The entry to this package: the methods that look for a proof of one target."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from ..limits import Clock, OutOfTime
from ..model.program import Program
from ..solvers.conic import Solver
from .functions import methods as functions
from .functions.angles import angles_of
from .functions.variables import with_logarithms_of_roots, with_positive_exponentials
from .leaves import Leaves
from .plan import Plan
from .points import CandidatePoints
from .refutation import Refutation
from .start import Start
from .target import Target
from .termwise import by_terms
from .writing import certificate_of

_TERMWISE_EFFORT = 2  # for the proof of each term's bound


class AlgebraicProver:
    """Each method returns a certificate that the caller must verify, or None if it fails or its time runs out.

    Keep one prover for all tries at a target: it remembers what has failed, and the points that were found.
    """

    def __init__(self, target: Target, solver: Solver) -> None:
        self.target = target
        self.points = CandidatePoints(target)
        self._leaves = Leaves(solver, Clock())

    def by_cases(self, effort: int, clock: Clock) -> UnverifiedCertificate | None:
        """Prove the target by cases. Effort 0 solves only small linear programs, and 1 to 3 allow ever more."""
        plan = Plan(self._leaves, effort)
        return self._certificate(self.target, clock, lambda start: plan.refute(start.case()))

    def term_by_term(self, clock: Clock) -> UnverifiedCertificate | None:
        """Prove a target that is a sum of quotients or roots, by a polynomial bound on each term."""
        refute = Plan(self._leaves, _TERMWISE_EFFORT).refute
        return self._certificate(self.target, clock, lambda start: by_terms(start.case(), self.points, refute, clock))

    def in_one_variable(self, gives_up_at: Callable[[fmpq], bool], clock: Clock) -> UnverifiedCertificate | None:
        """Prove a target with functions of its only variable, unless `gives_up_at` says that it fails somewhere."""
        method = partial(functions.in_one_variable, gives_up_at=gives_up_at, clock=clock)
        return self._certificate(self._with_functions(with_logarithms_of_roots(self.target.program)), clock, method)

    def in_several_variables(self, effort: int, clock: Clock) -> UnverifiedCertificate | None:
        """Prove a target with functions, by estimates that hold all over its set."""
        refute = Plan(self._leaves, effort).refute
        method = partial(functions.in_several_variables, points=self.points, algebraic=refute, clock=clock)
        return self._certificate(self._with_functions(self.target.program), clock, method)

    def by_identities(self, effort: int, clock: Clock) -> UnverifiedCertificate | None:
        """Prove a target with sines and cosines, by the addition formulas."""
        if (angles := angles_of(self.target.program)) is None:
            return None
        refute = Plan(self._leaves, effort).refute
        method = partial(functions.by_identities, angles=angles, points=self.points, algebraic=refute, clock=clock)
        return self._certificate(self._with_functions(angles.program), clock, method)

    def _with_functions(self, program: Program) -> Target:
        """The target on this program, which may have further lifted variables."""
        count, more = len(self.target.program.inequalities), len(program.inequalities)
        denied = frozenset(k if k < count else k + more - count for k in self.target.denied)
        return replace(self.target, program=with_positive_exponentials(program), denied=denied)

    def contradictory_hypotheses(self, effort: int, clock: Clock) -> UnverifiedCertificate | None:
        """Prove that the program's set is empty, without the help of the denial."""
        plan = Plan(self._leaves, effort)
        emptiness = replace(self.target, bound=None)
        return self._certificate(emptiness, clock, lambda start: plan.refute(start.case(with_denial=False)))

    @np.errstate(all="ignore")  # a sample where something is undefined gives NaN, and is dropped
    def _certificate(
        self, target: Target, clock: Clock, method: Callable[[Start], Refutation | None]
    ) -> UnverifiedCertificate | None:
        if not target.is_small:
            return None
        self._leaves.clock = clock
        start = Start(target)
        try:
            proof = method(start)
            return certificate_of(start, proof) if proof else None
        except (OutOfTime, RecursionError):
            return None
