"""The paper's ball shaped by the data: minimize mean(F) + kappa * sqrt(var(F) / N).

Let the coefficients of F have the covariance L L', of rank r. For many independent samples with a finite variance,
the error of their mean is L q / sqrt(N) with q nearly standard normal in r dimensions. So ||q|| <= kappa at the
confidence C, if kappa^2 is the C-quantile of chi^2_r. By Cauchy-Schwarz, then, at every x at once

    f(x) <= f_N(x) + kappa / sqrt(N) * ||b(x)||,  where b(x) = L' [x] and ||b(x)||^2 = var(F(x)).

This is Scheffé's simultaneous confidence band. Unlike the round ball, it does not depend on the variables' units.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.special import chdtri

from ..errors import InputError
from ..exact.polynomials import Poly, in_order, log2, power_of_two, rational
from ..limits import Clock
from ..model.instance import Instance
from ..points.scalings import natural_scaling
from ..problem.problem import Problem
from ..reductions.scaling import Scaling
from ..results.result import Result
from ..sampling.spread import Spread
from ..sampling.terms import Term, term_product
from ..search.driver import search
from ..search.task import Options
from ..tolerances.studies import COVARIANCE_RANK
from .uncertainty import checked_level, doubts, random_parts, rounded_up

_MOST_TERMS = 1_500  # random ones; each pair needs a mean
_BALL_DIGITS = 10  # of the ball's polynomials, in scaled variables, where their terms do not cancel
_EPSILON_DIGITS = 6


def _covariance(terms: list[Term], means: Mapping[Term, Fraction]) -> fmpq_mat:
    """mean(ab) - mean(a) mean(b) for all random terms a and b. The product of a term and its reciprocal is 1."""
    return fmpq_mat([[rational(means.get(term_product(a, b), 1) - means[a] * means[b]) for b in terms] for a in terms])


def _factor(covariance: list[list[fmpq]]) -> list[dict[int, fmpq]]:
    """The sparse columns of a rational L with L L' close to `covariance`, one for each unit of its rank.

    Rows and columns are first scaled by powers of 2 to a diagonal near 1, so that the rank does not depend on units.
    """
    scales = {i: power_of_two(log2(row[i]) / 2) for i, row in enumerate(covariance) if row[i] > 0}
    if not scales:
        return []
    correlation = [[float(covariance[i][j] / scales[i] / scales[j]) for j in scales] for i in scales]
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    kept = eigenvalues > COVARIANCE_RANK
    numerators = np.rint(eigenvectors[:, kept] * np.sqrt(eigenvalues[kept]) * 10**_BALL_DIGITS)
    return [
        {i: scales[i] * fmpq(int(c), 10**_BALL_DIGITS) for i, c in zip(scales, column, strict=True) if c}
        for column in numerators.T.tolist()
    ]


def _ball(instance: Instance, polynomials: list[Poly], covariance: fmpq_mat) -> list[Poly]:
    """b with ||b||^2 close to the variance of the sum of t_k p_k, where the t_k have this covariance.

    b is rounded. The certificate lists it, and its bound is true for any rational b.
    """
    scaling = natural_scaling(Scaling.identity(instance.program))
    scaled = list(map(scaling.from_user, polynomials))
    basis = sorted({monomial for p in scaled for monomial in p})
    coefficients = fmpq_mat([[p.get(monomial, 0) for monomial in basis] for p in scaled])
    columns = _factor((coefficients.transpose() * covariance * coefficients).tolist())
    return [in_order(scaling.to_user({basis[i]: c for i, c in column.items()})) for column in columns]


def _cure(problem: Problem) -> str:
    """A lifted objective has a random term for each sample, so a band that holds at every point would be useless."""
    cautious = "-cvar(-F, 0.9)" if problem.maximizes else "cvar(F, 0.9)"
    return (
        "`polycert assess` gives an interval for its true optimum, and a decision that is tested on fresh samples. "
        f"For a more cautious decision, replace the objective F by {cautious}"
    )


def shaped(problem: Problem, level: float) -> tuple[Instance, Fraction, Spread]:
    """The problem with its ball b, epsilon = kappa / sqrt(N), and the spread of the random terms."""
    terms, polynomials = random_parts(problem, "robust", _cure(problem))
    if len(terms) > _MOST_TERMS:
        raise InputError(
            f"robust needs the covariance of {len(terms):,} random terms, which exceeds the limit of {_MOST_TERMS:,}"
        )
    data = problem.sampled(spread=terms, more=filter(None, (term_product(a, b) for a in terms for b in terms)))
    assert data.spread
    instance = problem.instance(data=data)
    ball = _ball(instance, polynomials, _covariance(terms, data.means))
    radius = math.sqrt(chdtri(len(ball), 1 - level) / data.spread.count) if ball else 0.0
    program = replace(instance.program, ball=tuple(ball))
    return replace(instance, program=program), rounded_up(radius, _EPSILON_DIGITS), data.spread


def solve_robustly(problem: Problem, confidence: object, options: Options, clock: Clock) -> Result:
    """Minimize f_N plus kappa standard errors, which lies above the expectation at this confidence."""
    level = checked_level(confidence)
    instance, epsilon, spread = shaped(problem, level)
    result = search(instance, replace(options, epsilon=epsilon), clock)
    rank = len(instance.program.ball)
    statistics = {"confidence": level, "kappa": float(epsilon) * math.sqrt(spread.count), "rank": rank}
    return replace(result, statistics=statistics, warnings=[*result.warnings, *doubts(spread)])
