"""The paper's method: minimize f_N + epsilon * ||[x]_2d||, and Algorithm 3.1 to choose epsilon."""

from dataclasses import replace

from flint import fmpq

from ..exact.polynomials import Q, to_float
from ..exact.program import Program
from ..relaxation.conic import Verdict
from ..relaxation.frame import Frame
from ..relaxation.ideal import Ideal
from ..relaxation.scaling import frame_around, natural_frame
from ..relaxation.shape import dense_shape, size_of
from ..relaxation.tolerances import allowed_gap
from .attempts import Outcome, explore, frame_of_moments, greatest, prove_empty, refusal, stoppable
from .findings import Findings, Settings
from .radius import exceeds, least_radius

FIRST_EPSILON = fmpq(1, 100)
_SHRINKS = (1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-2)  # shares of epsilon that are given up, in turn, to rounding
_REFRAMINGS = 5
_UNEXPLAINED = 4  # doublings after a failure above epsilon*, where the relaxation should have been bounded


def _is_done(findings: Findings, outcome: Outcome, settings: Settings) -> bool:
    """Whether the bound is as good as the relaxation's value allows."""
    if findings.settles(settings.wanted):
        return True
    if findings.bound is None or outcome.value is None:
        return False
    return outcome.value + outcome.error - findings.bound <= allowed_gap(findings.bound)


class _Method:
    def __init__(self, program: Program, settings: Settings) -> None:
        self.program, self.settings = program, settings
        self.shape = dense_shape(program, settings.order or program.least_order)
        self.findings = Findings(program, order=self.shape.order)
        self._star: list[tuple[float, float] | None] = []

    def fits(self) -> bool:
        size = size_of(self.program, self.shape, Ideal(self.program.equalities, 2))
        self.findings.obstacle = refusal(self.shape, size, self.settings)
        return not self.findings.obstacle

    def is_below_star(self, epsilon: Q) -> bool:
        """A solver's 'unbounded' is not to be trusted, nor its silence: epsilon* decides."""
        if not self._star:
            self._star.append(least_radius(self.program, self.shape.order, self.settings))
        self.findings.epsilon_star = self._star[0] and self._star[0][0]
        return exceeds(self._star[0], to_float(epsilon), self.findings.epsilon_star or 0.0)

    def solve(self, epsilon: Q) -> None:
        """One relaxation, solved again in a better frame or a smaller ball until it rounds well."""
        findings, shape, settings = self.findings, self.shape, self.settings
        findings.restart(epsilon)
        start = Frame.identity(self.program, epsilon, 2 * self.program.least_order)
        frame = natural_frame(start)
        outcome = greatest(findings, frame, shape, settings, _SHRINKS[0])
        if outcome.verdict is Verdict.EMPTY or not findings.pool.best and not findings.claims:
            prove_empty(findings, frame, shape, settings)
        if not findings.claims and not findings.emptiness and self.is_below_star(epsilon):
            findings.unbounded = True
            return
        for count in range(_REFRAMINGS):
            if _is_done(findings, outcome, settings):
                break
            better = frame_of_moments(frame, outcome.moments) if count != 1 else None
            if better is None and count < 2:
                explore(findings, frame, None, settings)
                better = frame_around(frame, [findings.pool.best.x]) if findings.pool.best else None
            if better:
                trial = greatest(findings, better, shape, settings, _SHRINKS[0])
                if outcome.error is None or (trial.error is not None and trial.error < outcome.error):
                    frame, outcome = better, trial
        for shrink in _SHRINKS[1:]:
            if _is_done(findings, outcome, settings) or outcome.moments is None or (findings.claims and shrink > 1e-5):
                break
            greatest(findings, frame, shape, settings, shrink)
        if findings.claims and not findings.settles(settings.wanted):
            explore(findings, frame, outcome.moments, settings)
        if not findings.emptiness and not findings.pool.best:
            prove_empty(findings, frame, shape, settings)
        if not findings.claims and not findings.emptiness and shape.order > self.program.least_order:
            lower = perturbed(self.program, epsilon, replace(settings, order=shape.order - 1), doubling=False)
            for claim in lower.claims:  # Q(g) grows with the order, so this proof lies in ours too
                findings.offer(claim._replace(order=shape.order))
                findings.evidence = lower.evidence


def perturbed(program: Program, epsilon: Q, settings: Settings, *, doubling: bool) -> Findings:
    """Solve at `epsilon`. With `doubling` this is Algorithm 3.1: double it while the relaxation is unbounded.

    That ends: the relaxation is bounded above epsilon*, and an empty set is proved empty instead.
    """
    method = _Method(program, settings)
    findings, failures = method.findings, 0
    findings.epsilon = epsilon
    with stoppable(findings):
        while method.fits():
            method.solve(epsilon)
            if findings.claims or findings.emptiness or not doubling:
                break
            failures += not method.is_below_star(epsilon)
            if failures > _UNEXPLAINED:
                break
            epsilon *= 2
            while method.is_below_star(epsilon):
                epsilon *= 2
    return findings
