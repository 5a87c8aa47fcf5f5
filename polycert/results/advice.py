"""Why a search ended as it did, and what could help. Each sentence follows from what happened."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..limits import Cause, Failure
from ..tolerances.results import KNOWN_DIGITS
from .answer import Answer
from .summary import point_text

_MOST_CLASHING = 8  # constraints that are named
_CAUSES = {
    Cause.TIME: "the time ran out",
    Cause.HURRIED: "the time ran out for at least one method",
    Cause.INTERRUPTED: "the search was interrupted",
    Cause.MEMORY: "the memory ran out",
    Cause.TOO_LARGE: "{}",
    Cause.TOO_SLOW: "{}",
    Cause.TOO_MUCH_WORK: "an exact computation was too large ({})",
    Cause.OVERFLOW: "the problem's numbers are beyond the range of floating point",
    Cause.SOLVER: "the solver failed ({})",
    Cause.REFUSED: "the verifier refused the rounded certificate ({})",
    Cause.NOISE: "the gap is within the tolerance for each clique of variables",
}
_SMALLER = "use fewer variables, a lower degree or order, or (with --epsilon 0) terms that couple fewer variables"
_CURES = {
    Cause.TIME: "give a longer --time-limit",
    Cause.HURRIED: "give a longer --time-limit",
    Cause.TOO_SLOW: "give a longer --time-limit",
    Cause.NOISE: "give a --time-limit to go on",
    Cause.MEMORY: _SMALLER,
    Cause.TOO_LARGE: _SMALLER,
    Cause.TOO_MUCH_WORK: _SMALLER,
    Cause.OVERFLOW: "rescale the variables",
    Cause.SOLVER: "try another --solver",
}


def coefficients_note(answer: Answer) -> str:
    """A refutation is about the coefficients that were solved with, which need not be those that were written."""
    digits = answer.about.get("function_values_rounded_to_digits")
    parts = ["averaged over the samples"] if answer.is_sampled else []
    parts += [f"rounded to {digits} digits"] if digits else []
    return f" with its coefficients {' and '.join(parts)} (the true ones may differ in this)" if parts else ""


def _cause_of(failure: Failure) -> str:
    return _CAUSES[failure.cause].format(failure.detail)


def _unserved(samples: Sequence[int]) -> str:
    if len(samples) < 2:
        return f" No decision serves sample {samples[0]}." if samples else ""
    shown = list(map(str, samples[:_MOST_CLASHING]))
    last = shown.pop() if len(samples) <= _MOST_CLASHING else f"{len(samples) - _MOST_CLASHING} more"
    return f" No one decision serves the samples {', '.join(shown)} and {last} together."


def why_open(tried: Sequence[str], failure: Failure | None, refusal: Failure | None) -> str:
    """The message of a claim that is left open, from the methods that were begun and what ended the search."""
    ending = _cause_of(failure) if failure else "nothing more is left to try that fits in the time"
    methods = f" Tried: {'; '.join(dict.fromkeys(tried))}." if tried else ""
    refused = f" The verifier refused one proof: {refusal.detail}." if refusal else ""
    return f"No proof and no rational counterexample was found.{methods} {ending[0].upper()}{ending[1:]}.{refused}"


def why_no_star(failure: Failure | None) -> str:
    if failure is None:
        return "try another order or solver, or more time"
    return failure.detail or _cause_of(failure)


class Situation(NamedTuple):
    """How a search for the optimum or for a bound ended. Each method gives the message of one outcome."""

    answer: Answer
    failure: Failure | None  # None if everything was tried
    has_fixed_order: bool
    is_boxed: Callable[[], bool]  # whether the constraints bound every variable, which takes time to find out
    takes_epsilon: bool

    def _cause(self, otherwise: str) -> str:
        return _cause_of(self.failure) if self.failure else otherwise

    def _aside(self) -> str:
        return f" ({_cause_of(self.failure)})" if self.failure else ""

    def _advice(self, *more: str) -> str:
        cause = self.failure and self.failure.cause
        cures = []
        if cause is Cause.INTERRUPTED:
            return "."
        if cause in _CURES:
            cures.append(_CURES[cause])
        elif self.answer.epsilon:
            cures.append("try a higher --order")
        elif self.has_fixed_order:
            cures.append("leave out --order")
        if not self.is_boxed() and not self.answer.epsilon and cause is not Cause.NOISE:
            cures.append("add bounds on the variables")
        return f"; {', or '.join([*cures, *more])}." if cures or more else "."

    def refuted(self) -> str:
        return (
            f"The claim is false{coefficients_note(self.answer)}: the counterexample is exactly feasible and breaks it."
        )

    def unbounded(self, curve: str, is_integer: bool) -> str:
        answer = self.answer
        cure = ", or try --epsilon auto" if self.takes_epsilon else ""
        return (
            f"The problem is unbounded{coefficients_note(answer)}: ({', '.join(answer.variables)}) = {curve} is "
            f"feasible for all large {'whole ' if is_integer else ''}t and takes the objective to "
            f"{'+' if answer.maximizes else '-'}infinity; add constraints{cure}."
        )

    def no_bound(self, epsilon_star: float | None) -> str:
        order = self.answer.order
        if self.answer.epsilon:
            return (
                f"The relaxation of order {order} is unbounded at this epsilon, which is below epsilon* = "
                f"{epsilon_star:.6g}; try a larger one, or --epsilon auto."
            )
        where = f"at order {order}" if self.has_fixed_order else f"up to order {order}"
        doubt = "every variable is bounded" if self.is_boxed() else "the problem itself may be bounded"
        more = ["try --epsilon auto"] if self.takes_epsilon else []
        return f"No bound was found {where}{self._aside()}, though {doubt}{self._advice(*more)}"

    def unproved(self, is_open_claim: bool) -> str:
        if is_open_claim:
            advice = self._advice("solve without it for the best bound")
            return f"The claim was neither proved nor refuted{self._aside()}{advice}"
        cause = self._cause("no solution of a relaxation could be rounded to an exact certificate")
        return f"Nothing was proved: {cause}{self._advice()}"

    def gap(self, is_asked: bool) -> str:
        if is_asked:
            return "The bound that was asked for is proved."
        missing = "no point was found that attains it" if self.answer.best_point else "no feasible point was found"
        ending = f", and {self._cause('')}" if self.failure else ""
        return f"The bound is proved, but {missing}{ending}{self._advice()}"

    def feasible(self, is_witnessed: bool) -> str:
        how = "proved to exist" if is_witnessed else f"found, to {KNOWN_DIGITS} digits though not provably"
        return f"There is no objective, and a feasible point is {how}."

    def undecided(self) -> str:
        return f"No feasible point was found, and no proof that there is none{self._aside()}{self._advice()}"

    def optimal(self, is_exact: bool, is_witnessed: bool) -> str:
        how = "exactly" if is_exact else "to within the tolerance"
        point = (
            "a point" if is_witnessed else f"a point that is feasible to {KNOWN_DIGITS} digits, though not provably,"
        )
        return f"The bound is proved, and {point} attains it {how}."

    def empty(self, clashing: Sequence[str], inexact: bool, samples: Sequence[int] = ()) -> str:
        """`samples` are those whose constraints are enough for the proof."""
        if len(clashing) > _MOST_CLASHING:
            clashing = [*clashing[:_MOST_CLASHING], f"{len(clashing) - _MOST_CLASHING} more"]
        which = f" The proof uses only {'; '.join(clashing)}." if clashing else ""
        note = coefficients_note(self.answer) if inexact else ""
        return f"The problem{note} is proved to have no feasible point.{_unserved(samples)}{which}"

    def runs_off(self) -> str:
        return "The best points run off to infinity: the optimum seems to be approached but never attained."


class Cost(NamedTuple):
    """What a perturbation loses. The values are of the objective that is minimized."""

    epsilon: Fraction
    value: float  # at the perturbed problem's point
    rival_value: float
    rival: list[float]

    def _values(self, answer: Answer) -> tuple[str, str, str]:
        sign = -1 if answer.maximizes else 1
        return (
            "f_N" if answer.is_sampled else "the objective",
            f"{sign * self.value:.6g}",
            f"{sign * self.rival_value:.6g}",
        )

    def avoided(self, answer: Answer) -> str:
        name, value, rival = self._values(answer)
        return f"Epsilon is 0, because at epsilon {self.epsilon} {name} would be {value} in place of {rival}."

    def paid(self, answer: Answer) -> str:
        name, value, rival = self._values(answer)
        where = point_text(answer.variables, self.rival[: len(answer.variables)])
        if answer.certificate and answer.certificate.statement.ball:
            return (
                f"Allowing for the samples' error has a price: {name} is {value} at this point, but {rival} at {where}."
            )
        return (
            f"The penalty, not the {'data' if answer.is_sampled else 'objective'}, decides this point: "
            f"{name} is {value} there, but {rival} at {where}. The penalty depends on units; --epsilon 0 leaves it out."
        )
