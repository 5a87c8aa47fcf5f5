"""The shared numerical pieces: evaluation in floats, intervals, the local solver and Newton's method."""

import itertools

import numpy as np
import pytest
from flint import fmpq

from polycert.exact.intervals import factor_table, float_term, monomial_intervals
from polycert.exact.polynomials import monomials
from polycert.exact.rings import ring_of, sparse
from polycert.points.newton import float_step, newton
from polycert.solvers.evaluation import Batched, Compiled


def test_a_batch_agrees_with_single_points_and_a_complex_step_with_the_gradient():
    x, _, z = ring_of(3).gens()
    p = 3 * x**5 * z - x * z**2 / 7 + 2
    points = np.random.default_rng(0).normal(size=(5, 3))
    single, batch = Compiled([sparse(p)], 3), Batched(p)
    assert batch(points) == pytest.approx([single(u)[0] for u in points])
    assert batch(points[0] + 1e-20j * np.eye(3)).imag * 1e20 == pytest.approx(single.jacobian(points[0])[0])
    assert Batched(0 * p)(points).tolist() == [0] * 5 and Batched(0 * p - 2).relative(points).tolist() == [-1] * 5


def test_the_intervals_of_monomials_are_their_ranges():
    box = [(-2.0, 3.0), (-1.5, -0.5), (0.0, 2.0)]
    listed = monomials(range(3), 4)
    least, most = monomial_intervals(*factor_table(listed), *np.array(box).T)
    grid = np.array(list(itertools.product([-2, 0, 3], [-1.5, -0.5], [0, 2])))
    for m, low, high in zip(listed, least, most, strict=True):
        values = grid[:, list(m)].prod(axis=1)
        assert (low, high) == (values.min(), values.max())
        assert float_term(1.0, m, box)[0] <= low <= high <= float_term(1.0, m, box)[1]


def test_newton_goes_beyond_the_range_of_doubles():
    def step(x, residuals):
        return float_step(np.array([[2 * float(x[0])]]), residuals)

    settings = {"aim": fmpq(1, 10**400), "grid": fmpq(1, 10**420), "most_steps": 40}
    end = newton(lambda x: [x[0] ** 2 - 2], step, [fmpq(3, 2)], **settings)
    assert end.has_converged and abs(end.x[0] ** 2 - 2) <= settings["aim"]
    assert not newton(lambda x: [x[0] ** 2 + 2], step, [fmpq(3, 2)], **settings).has_converged
