"""The perturbation's norm in floats, with its derivatives."""

from typing import NamedTuple

import numpy as np

from ..exact.polynomials import to_float
from ..reductions.scaling import Scaling
from ..solvers.evaluation import Compiled
from ..solvers.local import Smooth


class ShapedNorm:
    """The Euclidean norm of the polynomials that a shaped ball lists."""

    def __init__(self, scaling: Scaling) -> None:
        self._ball = Compiled(scaling.ball, scaling.user.size)

    def square(self, u: np.ndarray, order: int) -> list[np.ndarray]:
        """The squared norm, and its derivatives up to this order."""
        v = self._ball(u)
        if not order:
            return [v @ v]
        jacobian = self._ball.jacobian(u)
        if order == 1:
            return [v @ v, 2 * v @ jacobian]
        return [v @ v, 2 * v @ jacobian, 2 * (jacobian.T @ jacobian + self._ball.hessian(u, v))]


class RoundNorm:
    """The Euclidean norm of all monomials up to a degree, without listing them."""

    def __init__(self, scaling: Scaling) -> None:
        self._x = Compiled(scaling.x_of_u, scaling.user.size)
        self._top = scaling.norm_degree
        self._scale = to_float(scaling.epsilon / scaling.unit) ** 2

    def square(self, u: np.ndarray, order: int) -> list[np.ndarray]:
        """Return the squared norm, and its derivatives up to this order.

        With yᵢ = xᵢ², the squares of the monomials of degree k add up to the complete symmetric polynomial hₖ(y).
        Newton's identities k hₖ = Σⱼ pⱼ hₖ₋ⱼ give it from the power sums pⱼ, with no term negative. Its derivatives are
        ∂hₖ/∂yᵢ = Σⱼ yᵢʲ hₖ₋₁₋ⱼ, as follows from the generating function Π 1/(1 − t yᵢ).
        """
        x = self._x(u)
        top = self._top
        powers = (x * x)[:, None] ** np.arange(top + 1)
        power_sums = powers.sum(axis=0)
        complete = np.ones(top + 1)
        for k in range(1, top + 1):
            complete[k] = power_sums[1 : k + 1] @ complete[k - 1 :: -1] / k
        below = np.append(self._scale * np.cumsum(complete)[::-1], np.zeros(top + 2))  # up to degree top, top - 1, ...
        if not order:
            return [below[0]]
        change = self._x.jacobian(u)
        first = powers @ below[1 : top + 2]  # by y
        if order == 1:
            return [below[0], 2 * x * first @ change]
        second = powers @ below[np.add.outer(np.arange(top + 1), np.arange(top + 1)) + 2] @ powers.T
        second = 4 * np.outer(x, x) * (second + np.diag(second.diagonal())) + np.diag(2 * first)
        return [below[0], 2 * x * first @ change, change.T @ second @ change]


class Penalized(NamedTuple):
    """The function plain + norm. Where the norm is 0, its derivatives are taken as 0."""

    plain: Smooth
    norm: RoundNorm | ShapedNorm

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return self.plain(u) + np.sqrt(self.norm.square(u, 0)[0])

    def noise(self, u: np.ndarray) -> np.ndarray:
        return self.plain.noise(u)

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        square, slope = self.norm.square(u, 1)
        return self.plain.jacobian(u) + slope / (2 * np.sqrt(square) or 1)

    def hessian(self, u: np.ndarray, weights: np.ndarray) -> np.ndarray:
        square, slope, second = self.norm.square(u, 2)
        of_norm = (second - np.outer(slope, slope) / (2 * square or 1)) / (2 * np.sqrt(square) or 1)
        return self.plain.hessian(u, weights) + weights[0] * of_norm
