"""The perturbation's norm in floats, with its derivatives."""

import numpy as np

from ..exact.polynomials import to_float
from ..reductions.scaling import Scaling
from .compiled import Compiled


class ShapedNorm:
    def __init__(self, scaling: Scaling) -> None:
        self._ball = Compiled(scaling.ball, scaling.user.size)

    def square(self, u: np.ndarray, order: int) -> list:
        """The squared norm, and its derivatives up to this order."""
        v, jacobian = self._ball(u), self._ball.jacobian(u) if order else np.zeros((self._ball.count, 0))
        second = [2 * (jacobian.T @ jacobian + self._ball.hessian(u, v))] if order > 1 else []
        return [v @ v, 2 * v @ jacobian, *second]


class RoundNorm:
    """Of all monomials, without listing them: their squares add up as the series of 1 / prod of (1 - t * x_i^2)."""

    def __init__(self, scaling: Scaling) -> None:
        self._x, self._top = Compiled(scaling.x_of_u, scaling.user.size), scaling.norm_degree
        self._scale = to_float(scaling.epsilon / scaling.unit) ** 2

    def square(self, u: np.ndarray, order: int) -> list:
        x, top = self._x(u), self._top
        powers = (x * x)[:, None] ** np.arange(top + 1)
        series, sums = np.ones(top + 1), powers.sum(axis=0)
        for k in range(1, top + 1):  # Newton's identities, in which no term is negative
            series[k] = sums[1 : k + 1] @ series[k - 1 :: -1] / k
        below = np.append(self._scale * np.cumsum(series)[::-1], np.zeros(top + 2))  # up to degree top, top - 1, ...
        if not order:
            return [below[0]]
        change, first = self._x.jacobian(u), powers @ below[1 : top + 2]  # by x_i^2
        if order == 1:
            return [below[0], 2 * x * first @ change]
        second = powers @ below[np.add.outer(np.arange(top + 1), np.arange(top + 1)) + 2] @ powers.T
        second = 4 * np.outer(x, x) * (second + np.diag(second.diagonal())) + np.diag(2 * first)
        return [below[0], 2 * x * first @ change, change.T @ second @ change]
