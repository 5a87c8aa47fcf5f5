"""What every statistical statement needs: a level, and samples of an objective that is one mean."""

from fractions import Fraction
from typing import Any

from ..errors import InputError, located
from ..exact.polynomials import Poly
from ..exact.rationals import exact
from ..problem.model import Problem
from ..sampling.sources import Source
from ..sampling.spread import Spread
from ..sampling.terms import Term


def checked_level(confidence: Any) -> float:
    with located("the confidence"):
        if not Fraction(1, 2) <= (level := exact(confidence)) <= 1 - Fraction(1, 10**9):
            raise InputError("it must be at least 0.5 and below 1, such as 0.95")
    return float(level)


def source_of(problem: Problem, purpose: str) -> Source:
    if not problem.is_stochastic:
        raise InputError(f"{purpose} needs a problem with random coefficients")
    if problem.source is None:
        raise InputError(f"{purpose} needs samples or distributions; [averages] do not show their spread")
    return problem.source


def check_one_mean(problem: Problem, purpose: str) -> Source:
    """The theory is for the mean of one function, over independent samples, on a fixed set."""
    source, formula = source_of(problem, purpose), problem.formula
    if problem.weights:
        raise InputError(f"{purpose} needs independent samples, and weighted scenarios are not that")
    if formula.has_means_in_set:
        raise InputError(
            f"{purpose} is not valid with a mean in a constraint, quotient or root: the set depends on the samples"
        )
    if formula.most_means:
        raise InputError(f"{purpose} is not valid for an objective that is not linear in its means, such as a variance")
    return source


def random_parts(problem: Problem, purpose: str, cure: str) -> tuple[list[Term], list[Poly]]:
    """The objective's random terms, and the polynomial that each multiplies."""
    check_one_mean(problem, purpose)
    if problem.formula.operations:
        raise InputError(f"{purpose} needs a polynomial problem, and this one is lifted: {cure}")
    terms = problem.formula.needs.means
    return terms, [problem.formula.objective[term] for term in terms]


def doubts(spread: Spread, size: int | None = None) -> list[str]:
    doubt = spread.doubt(size)
    return [f"The confidence may be well below its nominal level: {doubt}."] if doubt else []
