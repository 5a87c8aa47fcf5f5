"""What every statistical statement needs: a level, and samples of an objective that is one mean."""

from fractions import Fraction

from ..certificate.spelling import safe_decimal
from ..errors import InputError, located
from ..exact.polynomials import Poly
from ..exact.rationals import exact
from ..problem.problem import Problem
from ..sampling.sources import Source
from ..sampling.spread import Spread
from ..sampling.terms import Term
from ..tolerances.studies import LEAST_RISK


def checked_level(confidence: object) -> float:
    with located("the confidence"):
        level = exact(confidence)
        if not Fraction(1, 2) <= level <= 1 - LEAST_RISK:
            raise InputError("it must be at least 0.5 and below 1, such as 0.95")
    return float(level)


def source_of(problem: Problem, purpose: str) -> Source:
    """The problem's samples. `purpose` names what needs them, for the message if there are none."""
    if not problem.is_stochastic:
        raise InputError(f"{purpose} needs a problem with random coefficients")
    if problem.source is None:
        raise InputError(f"{purpose} needs samples or distributions; [averages] do not show their spread")
    return problem.source


def check_one_mean(problem: Problem, purpose: str) -> Source:
    """The problem's samples, if it is min E[F(x, xi)] over a fixed set and they are independent draws of xi.

    Only then is f_N(x) a mean of independent terms with the expectation f(x), which all our statistics assume.
    """
    source = source_of(problem, purpose)
    if problem.weights:
        raise InputError(f"{purpose} needs independent samples, and weighted scenarios are not that")
    if problem.formula.has_means_in_set:
        raise InputError(
            f"{purpose} is not valid with a mean in a constraint, quotient or root, nor with cvar or P there: "
            "the set depends on the samples"
        )
    if problem.formula.most_means:
        raise InputError(
            f"{purpose} is not valid for an objective that is not linear in its means, such as var or cvar"
        )
    return source


def random_parts(problem: Problem, purpose: str, cure: str) -> tuple[list[Term], list[Poly]]:
    """The t_k and p_k in F(x, xi) = sum of t_k(xi) p_k(x). `cure` is the advice for a lifted problem."""
    check_one_mean(problem, purpose)
    if problem.formula.operations or problem.formula.has_scenarios:
        kind = "has a constraint or recourse for each sample" if problem.formula.has_scenarios else "is lifted"
        raise InputError(f"{purpose} needs a polynomial problem, and this one {kind}: {cure}")
    terms = problem.formula.needs.means
    return terms, [problem.formula.objective[term] for term in terms]


def rounded_up(epsilon: float, digits: int) -> Fraction:
    """A short decimal for a radius. Rounding up can only raise the confidence."""
    return exact(safe_decimal(Fraction(epsilon), up=True, digits=digits))


def doubts(spread: Spread) -> list[str]:
    """The warning, if any, that the samples speak against the normal approximation."""
    doubt = spread.doubt()
    return [f"The confidence may be well below its nominal level: {doubt}."] if doubt else []
