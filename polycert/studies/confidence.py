"""Epsilon from the data: a radius within which the true coefficients lie at a given confidence."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.special import fdtri

from ..certificate.spelling import safe_decimal
from ..errors import InputError
from ..exact.polynomials import Poly, degree, to_float
from ..exact.rationals import exact
from ..limits import Clock
from ..problem.model import Problem
from ..results.result import Result
from ..sampling.spread import Spread
from ..search.driver import search
from ..search.psaa import radius_star
from ..search.task import Options
from .uncertainty import checked_level, doubts, random_parts

_ABOVE_STAR = 1.1  # at epsilon* itself the optimum need not be attained


def radius(polynomials: Sequence[Poly], spread: Spread, level: float) -> float:
    """r with P(||f - f_N|| <= r) close to `level` for large N.

    N ||f - f_N||^2 tends to a sum of chi-squares, weighted by the eigenvalues of the coefficients' covariance.
    That is matched by three moments to one chi-square, which becomes an F since the covariance is estimated.
    """
    if spread.count < 2:
        raise InputError("confidence needs at least two samples")
    products = [[to_float(sum(c * b.get(m, 0) for m, c in a.items())) for b in polynomials] for a in polynomials]
    with np.errstate(all="ignore"):
        weighted = np.array(products) @ spread.covariance
    if not np.isfinite(weighted).all():
        raise InputError("the spread of the coefficients is beyond the range of floating point")
    if (total := np.trace(weighted)) <= 0:
        return 0.0
    second, third = (np.trace(np.linalg.matrix_power(weighted / total, k)) for k in (2, 3))
    freedom = second**3 / third**2
    quantile = 1 + math.sqrt(second * freedom) * (fdtri(freedom, spread.count - 1, level) - 1)
    return math.sqrt(total * quantile / spread.count)


def _rounded_up(value: float) -> Fraction:
    return exact(safe_decimal(Fraction(value), up=True, digits=3))


def solve_with_confidence(problem: Problem, confidence: Any, options: Options, clock: Clock) -> Result:
    level = checked_level(confidence)
    terms, polynomials = random_parts(problem, "confidence", "leave it out, and judge the answer with assess")
    data = problem.sampled(spread=terms)
    assert data.spread
    reach, instance = radius(polynomials, data.spread, level), problem.instance(data=data)
    # The norm must cover every random term, even one whose sample mean happens to be zero.
    program = replace(instance.program, stated_degree=max(map(degree, polynomials)))
    instance = replace(instance, program=program)
    result = search(instance, replace(options, epsilon=_rounded_up(reach), doubling=False), clock)
    if result.certificate is None and result.counterexample is None and clock.remaining > 0:
        star = radius_star(program, options, clock)
        raised = _ABOVE_STAR * star if isinstance(star, float) else 0.0
        if raised > reach:
            result = search(instance, replace(options, epsilon=_rounded_up(raised), doubling=True), clock)
    statistics = {"confidence": level, "radius": reach, "raised": result.epsilon > _rounded_up(reach)}
    return replace(result, statistics=statistics, warnings=[*result.warnings, *doubts(data.spread)])
