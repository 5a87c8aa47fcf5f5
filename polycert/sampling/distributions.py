"""The distributions, with SymPy's conventions: how to draw from each, and its exact moments."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError, quoted, suggestion
from ..problem.expansion import Expander
from ..problem.parser import Tree, parse_expression

Powers = tuple[int, ...]


@dataclass(frozen=True)
class Distribution:
    dimension: int
    draw: Callable[[np.random.Generator, int], np.ndarray]  # one row a sample, or a vector if the dimension is 1
    moment: Callable[[Powers], Fraction] | None  # E[product of xi_i^powers[i]]


def _require(condition: bool, reason: str) -> None:
    if not condition:
        raise InputError(reason)


def _recurrent(step: Callable[[list[Fraction], int], Fraction]) -> Callable[[Powers], Fraction]:
    """Moments from the rule that gives the k-th from those before it."""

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
    _require(1e-15 <= p <= 1, "Geometric(p) needs 1e-15 <= p <= 1")
    moment = _recurrent(lambda m, k: 1 + (1 - p) / p * sum(math.comb(k, j) * m[j] for j in range(k)))
    return Distribution(1, lambda rng, n: rng.geometric(float(p), n), moment)


def _poisson(rate: Fraction) -> Distribution:
    _require(0 < rate <= 1e15, "Poisson(rate) needs 0 < rate <= 1e15")
    moment = _recurrent(lambda m, k: rate * sum(math.comb(k - 1, j) * m[j] for j in range(k)))
    return Distribution(1, lambda rng, n: rng.poisson(float(rate), n), moment)


def _uniform(a: Fraction, b: Fraction) -> Distribution:
    _require(a < b, "Uniform(a, b) needs a < b")
    moment = _recurrent(lambda m, k: (b ** (k + 1) - a ** (k + 1)) / ((k + 1) * (b - a)))
    return Distribution(1, lambda rng, n: float(a) + float(b - a) * rng.random(n), moment)


def _normal(mean: Fraction, sd: Fraction) -> Distribution:
    _require(sd > 0, "Normal(mean, sd) needs sd > 0")
    return _multivariate_normal([mean], [[sd * sd]])


def _root(covariance: list[list[Fraction]]) -> list[np.ndarray]:
    """The columns of L with L L' = covariance, by exact elimination: the same on every machine."""
    rest, columns = np.array(covariance, dtype=object), []
    _require(bool((rest == rest.T).all()), "the covariance matrix is not symmetric")
    for k in range(len(rest)):
        column, pivot = rest[k].copy(), rest[k, k]
        _require(pivot > 0 or not column.any(), "the covariance matrix is not positive semidefinite")
        columns.append((column / (pivot or 1)).astype(float) * math.sqrt(pivot))
        rest = rest - np.outer(column, column) / (pivot or 1)
    return columns


def _multivariate_normal(mean: list[Fraction], covariance: list[list[Fraction]]) -> Distribution:
    size = len(mean)
    _require([len(row) for row in covariance] == [size] * size, f"the covariance matrix must be {size} by {size}")
    root = _root(covariance)

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        noise = rng.standard_normal((count, size))
        return sum((np.outer(noise[:, k], root[k]) for k in range(size)), np.array(mean, dtype=float))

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
_FAMILIES: dict[str, tuple[Callable[..., Distribution], list[int], str]] = {
    "Bernoulli": (_bernoulli, [0], "p"),
    "Geometric": (_geometric, [0], "p"),
    "Poisson": (_poisson, [0], "rate"),
    "Uniform": (_uniform, [0, 0], "a, b"),
    "Normal": (_normal, [0, 0], "mean, sd"),
    "MultivariateNormal": (_multivariate_normal, [1, 2], "[means], [[covariances], ...]"),
}


def _from_text(text: str) -> Distribution:
    tree = parse_expression(text)
    _require(tree[0] == "call", f"{quoted(text)} is not a distribution such as Uniform(0, 2)")
    _, name, parts = tree
    if name not in _FAMILIES:
        known = ", ".join(_FAMILIES)
        raise InputError(f"unknown distribution {quoted(name)}{suggestion(name, _FAMILIES)}; there are: {known}")
    build, depths, parameters = _FAMILIES[name]
    usage, expander = f"write {name}({parameters})", Expander(())

    def value(part: Tree, depth: int) -> Any:
        _require((part[:2] == ("call", "[]")) == (depth > 0), usage)
        if depth:
            return [value(item, depth - 1) for item in part[2]]
        number = expander.number(part)
        _require(abs(number) <= 1e150, "a parameter exceeds the limit of 1e150")
        return number

    _require(len(parts) == len(depths), usage)
    return build(*map(value, parts, depths))


def distribution(given: Any) -> Distribution:
    """From text such as 'Uniform(0, 2)', or from a frozen distribution of scipy.stats."""
    if isinstance(given, str):
        return _from_text(given)
    _require(hasattr(given, "rvs"), f"{quoted(given)} is neither text such as 'Uniform(0, 2)' nor from scipy.stats")

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        try:
            return np.asarray(given.rvs(size=count, random_state=rng)).reshape(count, -1)
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot draw from the distribution; give it its parameters first ({error})") from None

    return Distribution(draw(np.random.default_rng(0), 2).shape[1], draw, None)
