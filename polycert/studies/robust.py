"""The paper's ball shaped by the data: minimize mean(F) + kappa * sqrt(var(F) / N)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.special import chdtri

from ..certificate.spelling import safe_decimal
from ..errors import InputError
from ..exact.polynomials import Poly, in_order, log2, power_of_two, rational
from ..exact.rationals import exact
from ..limits import Clock
from ..problem.instance import Instance
from ..problem.model import Problem
from ..reductions.scaling import Scaling
from ..reductions.scaling_rules import natural_scaling
from ..results.result import Result
from ..sampling.spread import Spread
from ..sampling.terms import Term, term_product
from ..search.driver import search
from ..search.task import Options
from .uncertainty import checked_level, doubts, random_parts

_MOST_TERMS = 1_500  # random ones; each pair needs a mean
_RANK = 1e-11  # an eigenvalue of the coefficients' correlation matrix that is smaller counts as 0
_DIGITS = 10  # of the ball's polynomials, in a frame where their terms do not cancel


def _ball(instance: Instance, terms: list[Term], polynomials: list[Poly], means: Mapping[Term, Fraction]) -> list[Poly]:
    """b with var(F) = ||b||^2, as many as the coefficients' covariance has rank. Any rational b gives a true bound."""
    scaling = natural_scaling(Scaling.identity(instance.program))
    framed = list(map(scaling.from_user, polynomials))
    basis = sorted({m for p in framed for m in p})
    parts = fmpq_mat([[p.get(m, 0) for m in basis] for p in framed])
    scatter = fmpq_mat(
        [[rational(means.get(term_product(a, b), 1) - means[a] * means[b]) for b in terms] for a in terms]
    )
    covariance = (parts.transpose() * scatter * parts).tolist()
    varying = [i for i, row in enumerate(covariance) if row[i] > 0]
    if not varying:
        return []
    scales = {i: power_of_two(log2(covariance[i][i]) / 2) for i in varying}
    values, vectors = np.linalg.eigh(
        [[float(covariance[i][j] / scales[i] / scales[j]) for j in varying] for i in varying]
    )
    steps = np.rint(vectors[:, values > _RANK] * np.sqrt(values[values > _RANK]) * 10**_DIGITS).T.tolist()
    rows = (
        {basis[i]: scales[i] * fmpq(int(c), 10**_DIGITS) for i, c in zip(varying, row, strict=True) if c}
        for row in steps
    )
    return [in_order(scaling.to_user(row)) for row in rows]


def shaped(problem: Problem, level: float) -> tuple[Instance, Fraction, Spread]:
    """The problem with its ball, and epsilon = kappa / sqrt(N)."""
    terms, polynomials = random_parts(problem, "robust", "write the objective as mean(F) + k*std(F) yourself")
    if len(terms) > _MOST_TERMS:
        raise InputError(
            f"robust needs the covariance of {len(terms):,} random terms, which exceeds the limit of {_MOST_TERMS:,}"
        )
    data = problem.sampled(spread=terms, more=filter(None, (term_product(a, b) for a in terms for b in terms)))
    assert data.spread
    instance = problem.instance(data=data)
    ball = _ball(instance, terms, polynomials, data.means)
    reach = math.sqrt(chdtri(len(ball), 1 - level) / data.spread.count) if ball else 0.0
    epsilon = exact(safe_decimal(Fraction(reach), up=True, digits=6))
    return replace(instance, program=replace(instance.program, ball=tuple(ball))), epsilon, data.spread


def solve_robustly(problem: Problem, confidence: Any, options: Options, clock: Clock) -> Result:
    level = checked_level(confidence)
    instance, epsilon, spread = shaped(problem, level)
    result = search(instance, replace(options, epsilon=epsilon), clock)
    rank = len(instance.program.ball)
    statistics = {"confidence": level, "kappa": float(epsilon) * math.sqrt(spread.count), "rank": rank}
    return replace(result, statistics=statistics, warnings=[*result.warnings, *doubts(spread)])
