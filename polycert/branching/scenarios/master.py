"""The prices that the scenarios' known points suggest, by Kelley's cutting planes within a trust region.

A point with the first stage x and the cost c shows that γ_s <= c + λ_s·x. The master maximizes Σ γ_s under these cuts,
with Σ λ_s = 0. Its duals weigh each scenario's points so that all have the same mean first stage (Dantzig and Wolfe).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...limits import Clock
from ...solvers.highs import LinearProgram, Simplex
from ...solvers.sparse import Rows
from ...tolerances.branching import PRICE_INERTIA


class ScenarioPoint(NamedTuple):
    """A nearly feasible point of one scenario."""

    point: np.ndarray
    first_stage: np.ndarray
    cost: float  # without the prices


class Suggestion(NamedTuple):
    prices: np.ndarray  # a row for each scenario
    value: float  # no prices within the trust region give a better bound
    weights: list[np.ndarray]  # of each scenario's columns


def suggestion(
    columns: Sequence[Sequence[ScenarioPoint]], centre: np.ndarray, radius: float, widths: np.ndarray, clock: Clock
) -> Suggestion | None:
    """A price may move by radius/width from the centre. One that need not move stays, since its bound is then known.

    The LP's variables are each γ_s, and then the prices' moves up and down, all in units of the radius.
    """
    count, size = centre.shape
    owners = np.repeat(np.arange(count), list(map(len, columns)))
    x = np.array([column.first_stage for own in columns for column in own])
    values = np.array([column.cost for own in columns for column in own]) + (centre[owners] * x).sum(axis=1)
    least = np.full(count, np.inf)
    np.minimum.at(least, owners, values)
    slopes = ((x - x.mean(axis=0)) / widths).ravel()
    cuts, moves = np.arange(len(x)), count + np.arange(count * size)
    of_cuts, of_moves = np.repeat(cuts, size), moves.reshape(count, size)[owners].ravel()
    balances = len(x) + np.tile(np.arange(size), count)
    matrix = Rows.summed(
        np.concatenate([-np.ones(len(x)), slopes, -slopes, np.ones(len(moves)), -np.ones(len(moves))]),
        np.concatenate([cuts, of_cuts, of_cuts, balances, balances]),
        np.concatenate([owners, of_moves, of_moves + len(moves), moves, moves + len(moves)]),
        (len(x) + size, count + 2 * len(moves)),
    )
    program = LinearProgram(
        np.append(-np.ones(count), np.full(2 * len(moves), PRICE_INERTIA)),
        matrix,
        np.append((least[owners] - values) / radius, np.zeros(size)),
        np.append(np.full(len(x), np.inf), np.zeros(size)),
        np.append(np.full(count, -np.inf), np.zeros(2 * len(moves))),
        np.append(np.full(count, np.inf), np.ones(2 * len(moves))),
    )
    simplex = Simplex()
    simplex.load(program)
    if (vertex := simplex.solve(program.cost, clock)) is None or vertex.z is None:
        return None
    up, down = vertex.z[count:].reshape(2, count, size)
    weights = [vertex.duals[: len(x)][owners == s] for s in range(count)]
    value = float(least.sum() + radius * vertex.z[:count].sum())
    return Suggestion(centre + (up - down) * radius / widths, value, weights)
