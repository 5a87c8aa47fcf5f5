"""Level by level: the relaxation's optimum, the linear program's bound beside it, and exact values that are proved."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ..exact.polynomials import fraction, rational, short_below, simplest_near, to_float
from ..limits import Clock, OutOfTime, TooMuchWork
from ..model.unknowns import KNOWN, Unknowns
from ..problem.requirements import obligations
from ..results.answer import Status
from ..results.certificate import Certificate
from ..results.found import Found
from ..results.several import SeveralClaims
from ..search.deciding import decide
from ..search.task import DEFAULT_TIME_LIMIT, Options
from ..solvers.choice import solver_named
from ..tolerances import unknowns as tol
from ..tolerances.results import allowed_gap
from .cleared import cleared
from .finite import FiniteProgram, FiniteProof, worst_case
from .relaxation import JointRelaxation
from .rounding import RelaxedOptimum, exact_values, optimum

_LEVELS = 4
_SHARE = 0.4  # of the time that is left, for one step
_ROUNDS = 25  # of cutting planes, in one step
_EXACT_EVERY = 4  # rounds
_SHORT_BITS = 24  # of a value that may be the optimum itself
_REACH = 10  # of the box around the relaxation's values, beside their size
_RADII = (1e2, 1e4, 1e6)  # of the box in which feasible values are looked for


class _Feasible(NamedTuple):
    values: list[fmpq]
    claims: list[Certificate]


class _Search:
    def __init__(self, unknowns: Unknowns, options: Options, clock: Clock) -> None:
        self.unknowns, self.clock, self.count = unknowns, clock, len(unknowns.labels)
        self.options, self.solver = replace(options, time_limit=clock.remaining), solver_named(options.solver)
        self.cleared = [cleared(requirement, unknowns.moments) for requirement in unknowns.requirements]
        self.is_optimized = bool(unknowns.objective.keys() - {KNOWN})
        self.feasible: _Feasible | None = None
        self.finite: FiniteProof | None = None
        self.level = -1  # the last one whose program was built
        self.is_too_large = False
        self._program: FiniteProgram | None = None

    @property
    def least(self) -> fmpq | None:
        return rational(self.finite.certificate.bound) if self.finite else None

    @property
    def is_empty(self) -> bool:
        return bool(self.finite and self.finite.certificate.states_empty)

    def is_near_bound(self, value: fmpq, share: float = 1.0) -> bool:
        return self.least is not None and value - self.least <= allowed_gap(value) * rational(share)

    @property
    def is_settled(self) -> bool:
        if self.feasible and self.is_optimized:
            return self.is_near_bound(self.unknowns.value(self.feasible.values))
        return self.is_empty or bool(self.feasible)

    def _share(self) -> Clock:
        return self.clock.within(_SHARE * self.clock.remaining)

    def _finite_program(self) -> FiniteProgram:
        self._program = self._program or FiniteProgram(self.unknowns, self.cleared, self.clock)
        return self._program

    def _keep(self, proof: FiniteProof | None) -> None:
        is_better = proof and (self.finite is None or proof.certificate.bound > self.finite.certificate.bound)
        if proof and (proof.certificate.states_empty or (is_better and self.is_optimized)):
            self.finite = proof

    def _try(self, values: list[fmpq] | None, clock: Clock) -> bool:
        """Whether they are better than those that are known, and proved feasible."""
        if values is None or (
            self.feasible and self.unknowns.value(values) >= self.unknowns.value(self.feasible.values)
        ):
            return False
        claims = []
        for claim, given, source in obligations(self.unknowns, values):
            self.clock.say(f"prove: {source}")
            if (certificate := decide(claim, given, (), self.options, clock).certificate) is None:
                return False
            claims.append(certificate)
        self.feasible = _Feasible(values, claims)
        return True

    def _bound(self, found: RelaxedOptimum) -> None:
        """Cutting planes around the relaxation's solution, until their bound meets its value."""
        program, clock = self._finite_program(), self._share()
        program.add_zeros(found.values)
        radius = _REACH * (1 + np.abs(found.values).max())
        for count in range(_ROUNDS):
            clock.say(f"points: round {count + 1} of cutting planes")
            if (values := program.in_box(found.values, radius, has_objective=True)) is None:
                return
            is_last = not program.cut_off(values) or clock.remaining <= 0
            if is_last or not count % _EXACT_EVERY:
                self._keep(program.exactly(values))
            if is_last or self.is_near_bound(rational(found.value), tol.NEAR_ENOUGH):
                return

    def _refute(self) -> None:
        """Cutting planes on the values that miss the rows by the least, until no values meet them."""
        program, clock = self._finite_program(), self._share()
        radii = list(_RADII)
        while radii and clock.remaining > 0:
            clock.say("points: looking for a contradiction")
            if (values := program.in_box(np.zeros(self.count), radii[0], has_objective=False)) is None:
                return
            if program.slacks(values).min(initial=0) < -tol.MISSED:
                self._keep(program.exactly(values))
                radii = [] if self.is_empty else radii[1:]
            elif not program.cut_off(values):
                return

    def _aims(self, found: RelaxedOptimum) -> Iterator[tuple[fmpq, bool]]:
        """Values for the objective: a simple one that may be the optimum, and then ever worse ones, which have room."""
        value = rational(found.value)
        simple = simplest_near(found.value, tol.SIMPLE_OPTIMUM * max(abs(found.value), tol.SMALL))
        if (least := self.least) is not None and self.is_near_bound(value) and least.height_bits() <= _SHORT_BITS:
            simple = least
        if int(simple.q) ** 2 * tol.SIMPLE_OPTIMUM * max(abs(found.value), 1) < tol.CHANCE_MATCH:
            yield simple, False
        for share in tol.BACK_OFF:
            room = allowed_gap(simple if abs(found.value) < tol.SOLVED else value) * rational(share)
            yield -short_below(-value - room * fmpq(3, 4), room / 2), True

    def _round(self, relaxation: JointRelaxation, found: RelaxedOptimum) -> None:
        for aim, has_room in self._aims(found):
            if self.feasible and aim >= self.unknowns.value(self.feasible.values):
                return
            with suppress(OutOfTime, TooMuchWork):
                values = exact_values(relaxation, self.count, aim, self.solver, self._share(), has_room)
                if self._try(values, self._share()):
                    return
            self.clock.check()

    def _at_level(self, level: int) -> None:
        self.clock.say(f"build: the semidefinite program of level {level}")
        relaxation = JointRelaxation(self.cleared, self.unknowns.objective, level, self.clock)
        self.level = level
        if not self.is_optimized:
            value = self.unknowns.objective.get(KNOWN, fmpq(0))
            self._try(exact_values(relaxation, self.count, value, self.solver, self.clock), self.clock)
        elif found := optimum(relaxation, self.count, self.solver, self._share()):
            if not self.is_near_bound(rational(found.value), tol.NEAR_ENOUGH):
                self._bound(found)
            self._round(relaxation, found)

    def run(self) -> None:
        with suppress(OutOfTime), self.clock.catching_interrupts(), np.errstate(all="ignore"):
            for level in range(_LEVELS):
                try:
                    self._at_level(level)
                except (TooMuchWork, MemoryError):
                    self.is_too_large = True
                except np.linalg.LinAlgError:
                    pass  # the next level has other matrices
                if level == 0 and not self.feasible:
                    with suppress(MemoryError):
                        self._refute()
                if self.is_settled or (self.is_too_large and self.level < level):
                    return

    def certificate(self) -> SeveralClaims | None:
        if not (self.feasible or self.finite):
            return None
        values, claims = self.feasible or (None, [])
        last = [Certificate.written(self.finite.certificate, {})] if self.finite else []
        return SeveralClaims.of(self.unknowns, values, claims + last, self.finite.places if self.finite else None)


def _in_sympy(unknowns: Unknowns, values: list[fmpq]) -> dict[str, Any]:
    import sympy

    found = {}
    for template in unknowns.templates:
        symbols = list(map(sympy.Symbol, template.arguments))
        terms = (
            sympy.Rational(int(c.p), int(c.q)) * sympy.Mul(*(symbols[i] for i in m))
            for m, c in template.at(values).items()
        )
        found[template.name] = sympy.Add(*terms)
    return found


def _why_it_ended(search: _Search) -> str:
    if search.clock.is_interrupted:
        return "the search was interrupted"
    if search.clock.remaining <= 0:
        return "the time ran out; give a longer --time-limit"
    if search.feasible and not search.finite and not all(own.is_rational for own in search.unknowns.requirements):
        return "a constraint with a root gives no bound on all values"
    if search.level < 0:
        return "the semidefinite program would be too large; use lower degrees or fewer names"
    if search.is_too_large:
        return "sums of squares of a low degree did not do, and those of a higher one would be too large"
    return "sums of squares of a higher degree did not help"


def _outcome(search: _Search) -> tuple[Status, str]:
    why = _why_it_ended(search)
    if search.is_empty:
        return Status.INFEASIBLE, "No values meet the constraints, even at the few points that the certificate lists."
    if search.is_settled and search.is_optimized:
        return Status.OPTIMAL, "Both bounds are proved, and they meet to within the tolerance."
    if search.is_settled:
        return Status.OPTIMAL, "The values are exact, and each constraint is proved for them."
    if search.feasible:
        return Status.BOUNDED, f"The values are proved feasible, but better ones may exist: {why}."
    if search.finite:
        return Status.BOUNDED, f"The bound is proved, but no feasible values were found: {why}."
    message = f"No values were found, which proves nothing: {why}."
    if search.level < 0 or search.clock.remaining <= 0:
        return Status.NO_BOUND, message
    cause = "no distribution has these moments" if search.unknowns.written.ambiguity else "the degrees are too low"
    if search.is_optimized:
        cause = f"the objective has no bound, or {cause}"
    return Status.NO_BOUND, f"{message} Perhaps {cause}."


def solve_for_unknowns(unknowns: Unknowns, options: Options, clock: Clock) -> Found:
    """The best values that are proved feasible, and the other bound, with one certificate for both.

    One bound is the objective at values for which every requirement is proved. The other comes from the requirements at
    finitely many points, which are a linear program. Either may be missing, and the result then has only the other.
    """
    search = _Search(unknowns, options, clock.within(options.time_limit or DEFAULT_TIME_LIMIT))
    search.clock.defer_signals()
    search.run()
    clock.say("verify: the certificate")
    certificate, labels = search.certificate(), unknowns.labels[: unknowns.variables]
    result = Found(*_outcome(search), labels, Fraction(0), max(search.level + 1, 1), unknowns.sign < 0, certificate)
    result = replace(result, has_objective=unknowns.has_objective, warnings=list(unknowns.warnings))
    if certificate and certificate.finding:
        lower, upper = certificate.finding.ends
        if search.feasible and not search.is_optimized:
            lower = upper = upper if lower is None else lower
        result = replace(result, lower_bound=lower, upper_bound=upper)
    if search.finite and unknowns.worst_case and not search.is_empty:
        result = replace(result, worst_case=worst_case(unknowns, search.finite), about={"ambiguity": unknowns.for_all})
    if not search.feasible:
        return result
    values = search.feasible.values
    point = list(map(to_float, values[: unknowns.variables]))
    return replace(
        result,
        polynomials=_in_sympy(unknowns, values) if unknowns.templates else {},
        exact_point=list(map(fraction, values[: unknowns.variables])),
        best_point=point,
        minimizers=[point] if search.is_settled else [],
        value=unknowns.sign * to_float(unknowns.value(values)),
    )
