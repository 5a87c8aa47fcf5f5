"""Epsilon from the data: a radius within which the true coefficients lie at a given confidence.

epsilon ||[x]|| is the largest p(x) over the polynomials with ||p|| <= epsilon. So if ||f - f_N|| <= epsilon, then
f_N(x) + epsilon ||[x]|| >= f(x) at every x at once.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import fdtri

from ..errors import InputError
from ..exact.polynomials import Poly, degree, to_float
from ..limits import Clock
from ..problem.problem import Problem
from ..results.result import Result
from ..sampling.spread import Spread
from ..search.driver import search
from ..search.psaa import radius_star
from ..search.task import Options
from .uncertainty import checked_level, doubts, random_parts, rounded_up

_ABOVE_STAR = 1.1  # at epsilon* itself the optimum need not be attained
_EPSILON_DIGITS = 3


def radius(polynomials: Sequence[Poly], spread: Spread, level: float) -> float:
    """r with P(||f - f_N|| <= r) close to `level`, for many independent samples with a finite variance.

    The objective is the sum of t_k p_k over the `polynomials`, and `spread` has the covariance S of the random t_k.
    Let G be the Gram matrix of the p_k. By the central limit theorem, N ||f - f_N||^2 tends to the sum of
    lambda_i chi^2_1 over the eigenvalues of GS. With c_j = tr (GS)^j, that has the first three moments of

        c_1 + sqrt(c_2 h) (chi^2_h / h - 1),  where h = c_2^3 / c_3^2

    (Pearson's three-moment approximation). Since S is estimated, F(h, N - 1) takes the place of chi^2_h / h, which
    for one random term gives Student's interval.
    """
    if spread.count < 2:
        raise InputError("confidence needs at least two samples")
    gram = [[to_float(sum(c * q.get(m, 0) for m, c in p.items())) for q in polynomials] for p in polynomials]
    with np.errstate(all="ignore"):
        weighted = np.array(gram) @ spread.covariance
    if not np.isfinite(weighted).all():
        raise InputError("the spread of the coefficients is beyond the range of floating point")
    c1 = np.trace(weighted)
    if c1 <= 0:
        return 0.0
    # In units of c_1, so that the cubes do not overflow.
    c2, c3 = (np.trace(np.linalg.matrix_power(weighted / c1, j)) for j in (2, 3))
    freedom = c2**3 / c3**2
    quantile = 1 + math.sqrt(c2 * freedom) * (fdtri(freedom, spread.count - 1, level) - 1)
    return math.sqrt(c1 * quantile / spread.count)


def solve_with_confidence(problem: Problem, confidence: object, options: Options, clock: Clock) -> Result:
    """Solve the perturbed problem with the `radius` at this confidence for epsilon.

    Below epsilon* the relaxation is unbounded. Epsilon is then raised above it, which keeps the statement true, since
    a larger ball holds the true coefficients at least as often.
    """
    level = checked_level(confidence)
    terms, polynomials = random_parts(problem, "confidence", "leave it out, and judge the answer with assess")
    data = problem.sampled(spread=terms)
    assert data.spread
    ball_radius = radius(polynomials, data.spread, level)
    epsilon = rounded_up(ball_radius, _EPSILON_DIGITS)

    # The norm must cover every random term, even one whose sample mean happens to be zero.
    instance = problem.instance(data=data)
    instance = replace(instance, program=replace(instance.program, stated_degree=max(map(degree, polynomials))))

    result = search(instance, replace(options, epsilon=epsilon, doubling=False), clock)
    if result.certificate is None and result.counterexample is None and clock.remaining > 0:
        star = radius_star(instance, options, clock)
        if isinstance(star, float) and _ABOVE_STAR * star > ball_radius:
            raised = rounded_up(_ABOVE_STAR * star, _EPSILON_DIGITS)
            result = search(instance, replace(options, epsilon=raised, doubling=True), clock)
    statistics = {"confidence": level, "radius": ball_radius, "raised": result.epsilon > epsilon}
    return replace(result, statistics=statistics, warnings=[*result.warnings, *doubts(data.spread)])
