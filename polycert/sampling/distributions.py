"""The distributions, with SymPy's conventions: how to draw from each, and its exact moments."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import fmpz

from ..errors import InputError, quoted

Powers = tuple[int, ...]

# The ranges in which NumPy can draw: counts must fit its integers, and a parameter's square must not underflow.
_MOST_COUNT = 1e15
_LEAST_PARAMETER = 1e-150


@dataclass(frozen=True)
class Distribution:
    """The law of one or several random variables. `moment` is None where the moments are not known exactly."""

    dimension: int
    draw: Callable[[np.random.Generator, int], np.ndarray]  # one row a sample, or a vector if the dimension is 1
    moment: Callable[[Powers], Fraction] | None  # E[product of xi_i^powers[i]]


def _require(condition: bool, reason: str) -> None:
    if not condition:
        raise InputError(reason)


def _recurrent(step: Callable[[list[Fraction], int], Fraction]) -> Callable[[Powers], Fraction]:
    """Moments from the rule `step(m, k)`, which gives m_k = E[xi^k] from the list m_0, ..., m_(k-1)."""

    def moment(powers: Powers) -> Fraction:
        known = [Fraction(1)]
        for k in range(1, powers[0] + 1):
            known.append(step(known, k))
        return known[-1]

    return moment


def _bernoulli(p: Fraction) -> Distribution:
    _require(0 <= p <= 1, "Bernoulli(p) needs 0 <= p <= 1")
    return Distribution(1, lambda rng, n: (rng.random(n) < float(p)).astype(int), _recurrent(lambda m, k: p))


def _geometric(p: Fraction) -> Distribution:
    """On 1, 2, ...: xi is 1 with probability p, and else 1 + a copy of xi."""
    _require(1 / _MOST_COUNT <= p <= 1, "Geometric(p) needs 1e-15 <= p <= 1")
    moment = _recurrent(lambda m, k: 1 + (1 - p) / p * sum(math.comb(k, j) * m[j] for j in range(k)))
    return Distribution(1, lambda rng, n: rng.geometric(float(p), n), moment)


def _poisson(rate: Fraction) -> Distribution:
    """E[xi g(xi)] = rate E[g(xi + 1)], so m_k = rate E[(xi + 1)^(k-1)]."""
    _require(0 < rate <= _MOST_COUNT, "Poisson(rate) needs 0 < rate <= 1e15")
    moment = _recurrent(lambda m, k: rate * sum(math.comb(k - 1, j) * m[j] for j in range(k)))
    return Distribution(1, lambda rng, n: rng.poisson(float(rate), n), moment)


def _uniform(a: Fraction, b: Fraction) -> Distribution:
    _require(a < b, "Uniform(a, b) needs a < b")
    moment = _recurrent(lambda m, k: (b ** (k + 1) - a ** (k + 1)) / ((k + 1) * (b - a)))
    return Distribution(1, lambda rng, n: float(a) + float(b - a) * rng.random(n), moment)


def _normal(mean: Fraction, sd: Fraction) -> Distribution:
    _require(sd > 0, "Normal(mean, sd) needs sd > 0")
    return _multivariate_normal([mean], [[sd * sd]])


def _log_normal(mean: Fraction, sd: Fraction) -> Distribution:
    _require(sd > 0, "LogNormal(mean, sd) needs sd > 0")

    def moment(powers: Powers) -> Fraction:
        raise InputError("the moments of a LogNormal are not rational, so there is no exact expectation: use samples")

    return Distribution(1, lambda rng, n: rng.lognormal(float(mean), float(sd), n), moment)


def _exponential(rate: Fraction) -> Distribution:
    _require(rate >= _LEAST_PARAMETER, "Exponential(rate) needs rate > 0")
    return _gamma(Fraction(1), 1 / rate)


def _gamma(shape: Fraction, scale: Fraction) -> Distribution:
    """m_k = scale^k shape (shape + 1) ... (shape + k - 1)."""
    _require(min(shape, scale) >= _LEAST_PARAMETER, "Gamma(shape, scale) needs both > 0")
    moment = _recurrent(lambda m, k: m[-1] * (shape + k - 1) * scale)
    return Distribution(1, lambda rng, n: rng.gamma(float(shape), float(scale), n), moment)


def _beta(a: Fraction, b: Fraction) -> Distribution:
    """m_k is the product of (a + j) / (a + b + j) over j < k."""
    _require(min(a, b) >= _LEAST_PARAMETER, "Beta(alpha, beta) needs both > 0")
    moment = _recurrent(lambda m, k: m[-1] * (a + k - 1) / (a + b + k - 1))
    return Distribution(1, lambda rng, n: rng.beta(float(a), float(b), n), moment)


def _binomial(count: Fraction, p: Fraction) -> Distribution:
    is_count = count.denominator == 1 and 0 <= count <= _MOST_COUNT
    _require(is_count and 0 <= p <= 1, "Binomial(n, p) needs a whole n >= 0 and 0 <= p <= 1")

    def moment(powers: Powers) -> Fraction:
        """From the factorial moments n (n - 1) ... (n - j + 1) p^j, by Stirling's numbers of the second kind."""
        parts = (math.perm(int(count), j) * p**j * int(fmpz.stirling_s2(powers[0], j)) for j in range(powers[0] + 1))
        return sum(parts, Fraction(0))

    return Distribution(1, lambda rng, n: rng.binomial(int(count), float(p), n), moment)


def _student(freedom: Fraction) -> Distribution:
    """With n degrees of freedom only the moments below n exist. Odd ones are 0, and m_k = m_(k-2) n (k-1) / (n-k)."""
    _require(freedom >= _LEAST_PARAMETER, "StudentT(degrees of freedom) needs them > 0")

    def step(known: list[Fraction], k: int) -> Fraction:
        _require(k < freedom, f"StudentT({freedom}) has no moment of order {k}, so the expectation does not exist")
        return Fraction(0) if k % 2 else known[-2] * freedom * (k - 1) / (freedom - k)

    return Distribution(1, lambda rng, n: rng.standard_t(float(freedom), n), _recurrent(step))


def _cholesky(covariance: list[list[Fraction]]) -> list[np.ndarray]:
    """The columns of L with L L' = covariance, by exact elimination: the same on every machine."""
    rest = np.array(covariance, dtype=object)  # the Schur complement of the pivots so far
    columns = []
    _require(bool((rest == rest.T).all()), "the covariance matrix is not symmetric")
    for k in range(len(rest)):
        column = rest[k]
        pivot = column[k]
        _require(pivot > 0 or not column.any(), "the covariance matrix is not positive semidefinite")
        columns.append((column / (pivot or 1)).astype(float) * math.sqrt(pivot))
        rest = rest - np.outer(column, column) / (pivot or 1)
    return columns


def _multivariate_normal(mean: list[Fraction], covariance: list[list[Fraction]]) -> Distribution:
    size = len(mean)
    _require([len(row) for row in covariance] == [size] * size, f"the covariance matrix must be {size} by {size}")
    factor = _cholesky(covariance)

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        noise = rng.standard_normal((count, size))
        return sum((np.outer(noise[:, k], factor[k]) for k in range(size)), np.array(mean, dtype=float))

    def without(powers: Powers, i: int) -> Powers:
        return (*powers[:i], powers[i] - 1, *powers[i + 1 :])

    @cache
    def moment(powers: Powers) -> Fraction:
        """Stein's lemma: E[xi_i g] = mean_i E[g] + sum of covariance_ij E[dg/dxi_j]."""
        if not any(powers):
            return Fraction(1)
        i = next(i for i, e in enumerate(powers) if e)
        rest = without(powers, i)
        spread = sum(covariance[i][j] * e * moment(without(rest, j)) for j, e in enumerate(rest) if e)
        return mean[i] * moment(rest) + spread

    return Distribution(size, draw, moment)


# The builder, how deep in lists each parameter stands, and the parameters' names.
FAMILIES: dict[str, tuple[Callable[..., Distribution], list[int], str]] = {
    "Bernoulli": (_bernoulli, [0], "p"),
    "Geometric": (_geometric, [0], "p"),
    "Poisson": (_poisson, [0], "rate"),
    "Uniform": (_uniform, [0, 0], "a, b"),
    "Normal": (_normal, [0, 0], "mean, sd"),
    "LogNormal": (_log_normal, [0, 0], "mean, sd of the logarithm"),
    "Exponential": (_exponential, [0], "rate"),
    "Gamma": (_gamma, [0, 0], "shape, scale"),
    "Beta": (_beta, [0, 0], "alpha, beta"),
    "Binomial": (_binomial, [0, 0], "n, p"),
    "StudentT": (_student, [0], "degrees of freedom"),
    "MultivariateNormal": (_multivariate_normal, [1, 2], "[means], [[covariances], ...]"),
}


def from_scipy(given: Any) -> Distribution:
    """A frozen distribution of scipy.stats, or one of its newer objects such as Normal(mu=0, sigma=1).

    SciPy has no common type for these, so they are known by their methods. A trial draw gives the dimension.
    """
    is_frozen = hasattr(given, "rvs")
    is_newer = hasattr(given, "sample") and hasattr(given, "icdf")
    _require(is_frozen or is_newer, f"{quoted(given)} is neither text such as 'Uniform(0, 2)' nor from scipy.stats")

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        try:
            values = given.rvs(size=count, random_state=rng) if is_frozen else given.sample(count, rng=rng)
            return np.asarray(values).reshape(count, -1)
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot draw from the distribution; give it its parameters first ({error})") from None

    return Distribution(draw(np.random.default_rng(0), 2).shape[1], draw, None)
